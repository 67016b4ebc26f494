"""What a campaign gives back. docs/campaigns.md describes the fields."""

import copy
import json
import shlex
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from sim.results.folder import SCENARIO
from sim.scenario import Scenario

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT_VERSION = 1
LATER_FIELDS = (
    *("reasons", "arrived_dv_m_s", "not_arrived_dv_m_s", "audits", "failed_audit_runs"),
    *("legs", "comparisons", "link"),
)
"""The summary's keys that the first release did not write. Each new one joins them."""

SweptValue = float | str
"""A number, or the name of a strategy or a law."""

_NOT_IN_SUMMARY = ("folder", "finished", "notes", "not_recorded", "_parquet", "_saved")


def is_judged_by_value(scenario: Scenario) -> bool:
    """The runs of a round are not independent, and a good law must not carry a bad one."""
    sweep = scenario.dispersions.sweep
    return sweep is not None and (sweep.is_paired or sweep.is_by_name)


@dataclass(frozen=True)
class MetricStatistics:
    """One result over the `count` runs that have it. With none, the other fields are None."""

    count: int
    min: float | None = None
    p1: float | None = None
    p50: float | None = None
    p99: float | None = None
    max: float | None = None
    mean: float | None = None


@dataclass(frozen=True)
class Risk:
    """How often something went wrong, and the exact upper bound on its chance."""

    violations: int
    upper_bound: float
    confidence: float


@dataclass(frozen=True)
class Verdict:
    """One requirement, judged."""

    name: str
    verdict: Literal["pass", "fail", "too_few_runs"]
    probability: float
    confidence: float
    runs: int
    violations: int
    violation_lower_bound: float
    violation_upper_bound: float
    """One-sided bounds on the chance of a violation, at `confidence`. The upper is never zero."""
    runs_needed: int | None
    """With too few runs: how many in all would pass, if none of the new ones is a violation."""
    runs_needed_at_this_rate: int | None
    """And about how many if violations go on as they have; None if they are too frequent."""

    @property
    def severity(self) -> tuple[int, float]:
        """Orders the verdicts on one requirement, from the best to the worst."""
        return ("pass", "too_few_runs", "fail").index(self.verdict), self.violation_upper_bound


@dataclass(frozen=True)
class Driver:
    """The sensitivity of one result to one of the values drawn."""

    input: str
    correlation: float
    """Spearman's rank correlation."""
    size_correlation: float
    """The same for the input's distance from its median."""
    significant: bool
    """Whether either is more than chance would give."""


@dataclass(frozen=True)
class WorstCase:
    """One run that is worth flying again."""

    case: int
    outcome: str
    miss_m: float | None
    min_range_m: float | None
    total_dv_m_s: float | None
    reason: str | None
    command_sha256: str | None
    drawn: Mapping[str, SweptValue]


@dataclass(frozen=True)
class Reason:
    """The runs that did not arrive for one kind of reason, with the first of them."""

    kind: str
    count: int
    case: int
    outcome: str
    reason: str


@dataclass(frozen=True)
class LegStatistics:
    """One leg of a mission, over all runs."""

    name: str
    kind: str
    outcomes: Mapping[str, int]
    miss_m: MetricStatistics
    max_error_m: MetricStatistics
    dv_m_s: MetricStatistics
    duration_s: MetricStatistics
    min_range_m: MetricStatistics


@dataclass(frozen=True)
class Statistics:
    """The outcomes, metrics, risks and verdicts of a set of runs."""

    runs: int
    outcomes: Mapping[str, int]
    miss_m: MetricStatistics
    min_range_m: MetricStatistics
    total_dv_m_s: MetricStatistics
    risks: Mapping[str, Risk]
    """For "unsafe" and "not_arrived". A failed case counts as both."""
    requirements: tuple[Verdict, ...]


@dataclass(frozen=True)
class SweepPoint(Statistics):
    """The runs in which the swept key had one value."""

    key: str
    value: SweptValue
    drivers: Mapping[str, tuple[Driver, ...]] = field(default_factory=dict, repr=False)
    """As the campaign's, for the first few values of a paired sweep."""


@dataclass(frozen=True)
class Difference:
    """One result of a value less that of the baseline, over so many pairs of runs."""

    pairs: int
    mean: float | None = None
    low: float | None = None
    high: float | None = None
    """The confidence interval of the mean; None with fewer than two pairs."""
    excludes_zero: bool = False


@dataclass(frozen=True)
class Comparison:
    """One value of a paired sweep against the first, on the same draws."""

    value: SweptValue
    baseline: SweptValue
    confidence: float
    rounds: int
    """Those that both have flown."""
    left_out: int
    """The rounds in which either did not arrive. They are no part of the differences."""
    only_value_arrived: int
    only_baseline_arrived: int
    arrival_p_value: float
    """Of McNemar's exact test on those two counts."""
    arrivals_differ: bool
    total_dv_m_s: Difference
    miss_m: Difference
    min_range_m: Difference


@dataclass(frozen=True)
class CampaignLink:
    """What flew a campaign over a link."""

    urls: tuple[str, ...]
    emulator: str | None
    """Its name, if coelliptic started the flight computers itself."""
    flight_computer: str
    """As it describes itself."""
    layout: str
    """The hash of the record layout that it spoke."""
    authenticated: bool
    key_file: str | None
    """Where the key was, for the commands that fly a case again. The key is never saved."""

    @property
    def identity(self) -> str:
        """What makes it the same flight computer. A board may change its address or its key."""
        whose = f"{self.emulator} " if self.emulator else "flight computer "
        return f'the {whose}"{self.flight_computer}" with record layout {self.layout}'


@dataclass(frozen=True)
class Campaign(Statistics):
    """The results of a campaign."""

    scenario: Scenario = field(repr=False)
    seed: int
    passed: bool
    """Whether every requirement passed; without requirements, whether every run arrived."""
    steps: int
    loop_wall_s: float = field(compare=False)
    code_sha256: str = field(repr=False)
    sweep: tuple[SweepPoint, ...] = field(repr=False)
    drivers: Mapping[str, tuple[Driver, ...]] = field(repr=False)
    """For each of the three results and for "not_arrived", strongest first."""
    worst: Mapping[str, tuple[WorstCase, ...]] = field(repr=False)
    """For each of the three results, worst first; for each bad outcome, its first cases."""
    folder: Path | None = field(compare=False)
    """Where the files were written, as an absolute path."""
    _parquet: Path | bytes = field(compare=False, repr=False)
    reasons: tuple[Reason, ...] = field(default=(), repr=False)
    """The most frequent first."""
    arrived_dv_m_s: MetricStatistics | None = field(default=None, repr=False)
    """The fuel of the runs that arrived. An abort spends less or more, for another purpose."""
    not_arrived_dv_m_s: MetricStatistics | None = field(default=None, repr=False)
    audits: Mapping[str, MetricStatistics] = field(default_factory=dict, repr=False)
    """For each of the truth's three. Those that were not worked out have a count of zero."""
    failed_audit_runs: int | None = field(default=None, repr=False)
    legs: tuple[LegStatistics, ...] = field(default=(), repr=False)
    """A mission's. A goal alone has none."""
    comparisons: tuple[Comparison, ...] = field(default=(), repr=False)
    """For a paired sweep, each value against the first."""
    link: CampaignLink | None = field(default=None, repr=False)
    """None if the flight code flew in process."""
    finished: bool = field(default=True, compare=False, repr=False)
    """False if it was read from the runs that an interrupted campaign had saved."""
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What these results leave out."""
    not_recorded: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The fields that are None or empty only because an earlier release flew the campaign."""
    _saved: dict[str, Any] | None = field(default=None, compare=False, repr=False)

    @property
    def is_judged_by_value(self) -> bool:
        """Whether each of `requirements` and `risks` is that of the sweep's worst value."""
        return is_judged_by_value(self.scenario)

    def table(self) -> "pa.Table":
        """A row for each run, as in runs.parquet. Its `to_pandas()` gives a DataFrame."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        held = self._parquet
        content = held if isinstance(held, bytes) else held.read_bytes()
        return pq.ParquetFile(pa.BufferReader(content)).read().slice(0, self.runs)

    def command(self, case: int) -> str:
        """The shell command that flies a case again, from the scenario in the folder."""
        if self.folder is None:
            raise ValueError("the campaign has no folder; use sim.run(scenario, seed=, case=)")
        words = ["coelliptic", "run", str(self.folder / SCENARIO)]
        words += ["--seed", str(self.seed), "--case", str(case)]
        words += ["--allow-code"] if self.scenario.code else []
        if self.link:
            words += ["--link", *self.link.urls[:1]]
            words += ["--key-file", self.link.key_file] if self.link.key_file else []
        return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        if self._saved is not None:
            return copy.deepcopy(self._saved)
        summary = {"format_version": FORMAT_VERSION, "scenario": None, "seed": None, "passed": None}
        whole = {**summary, **vars(self), "scenario": self.scenario.name}
        for key in (*_NOT_IN_SUMMARY, *self.not_recorded):
            del whole[key]
        plain = json.loads(json.dumps(whole, default=asdict, allow_nan=False))
        for point in plain["sweep"]:
            if not point["drivers"]:  # Most values have none worked out.
                del point["drivers"]
        return plain
