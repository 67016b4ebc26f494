"""What a run gives back. Units are SI, and every state and range is the truth's."""

import copy
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sim.results.jsonable import jsonable
from sim.results.mission import FlownLeg, SafetyStretch, SentCommand
from sim.results.plan import Plan
from sim.results.scoring import Outcome
from sim.results.trajectory import Trajectory
from sim.scenario import Scenario

FORMAT_VERSION = 1

Vector = tuple[float, ...]


@dataclass(frozen=True)
class Burn:
    """A burn as the truth applied it."""

    name: str
    t_s: float
    """Its middle."""
    duration_s: float
    dv_eci_m_s: Vector
    commanded_eci_m_s: Vector
    propellant_kg: float
    start_s: float = field(repr=False)
    """With `end_s`, exactly the times of its two rows in the trajectory."""
    end_s: float = field(repr=False)
    target_eci: Vector = field(repr=False)
    """With `chaser_eci` and `mass_kg`, how things stood just before it."""
    chaser_eci: Vector = field(repr=False)
    mass_kg: float = field(repr=False)

    @property
    def size_m_s(self) -> float:
        return math.hypot(*self.dv_eci_m_s)


@dataclass(frozen=True)
class UnfiredBurn:
    """A burn that was commanded and did not fire."""

    name: str
    t_s: float
    commanded_eci_m_s: Vector
    cause: str


@dataclass(frozen=True)
class Veto:
    """A burn that could not be proved safe. A computer without a journal gives only the time."""

    burn: str | None
    t_s: float
    count: int
    """How often in a row it was vetoed. The rest is of the last time."""
    predicted_range_m: float | None
    """The least of the coast after it, by the estimate."""
    margins_m: Mapping[str, float]
    """What came off that, by cause."""
    clearance_m: float | None
    """What was left."""


@dataclass(frozen=True)
class PhaseChange:
    """The sequencer entered a phase."""

    name: str
    t_s: float


@dataclass(frozen=True)
class EventSpell:
    """An event, or a spell of `count` events of one kind."""

    name: str
    t_s: float
    last_s: float
    count: int


@dataclass(frozen=True)
class HeldOrbit:
    """The miss at the end of one of the orbits for which the goal is held."""

    t_s: float
    miss_m: float


@dataclass(frozen=True)
class SensorUse:
    """What the filter made of one kind of sample."""

    name: str
    used: int
    rejected: int
    last_used_s: float | None
    innovation_rms: float | None
    """Of what was measured less what the filter expected, on one axis."""
    innovation_unit: str
    """A bearing's is "m", across the line of sight."""
    innovation_ratio: float | None
    """The same in expected sigmas: about 1 for a sound filter."""
    bias: Vector | None
    """As estimated at the end. With its sigma and its unit, it is None if it was not."""
    bias_sigma: Vector | None
    bias_unit: str | None


@dataclass(frozen=True)
class ForceEstimate:
    """The chaser's less the target's at the end: of the ballistic coefficient for "drag", and of
    the acceleration in full sunlight for "srp"."""

    name: str
    unit: str
    estimated: float
    sigma: float
    true: float


LATER_FIELDS = (
    *("reason_kind", "miss_m_s", "max_hold_error_m", "vetoes"),
    *("min_range_if_lost_m", "clearance_excess_m", "nav_within_3_sigma", "failed_audits", "plan"),
    *("sensors", "estimated_forces", "legs", "safety_stretches", "commands"),
)
"""The summary's keys that the first release did not write. Each new one joins them."""

_NOT_IN_SUMMARY = ("flown", "trajectory", "folder", "not_recorded", "_saved")
_LISTS = (
    "held_orbits",
    "unfired_burns",
    "phases",
    "events",
    "vetoes",
    "sensors",
    "estimated_forces",
    "legs",
    "safety_stretches",
    "commands",
)
_BURN_KEYS = ("name", "t_s", "duration_s", "dv_eci_m_s", "commanded_eci_m_s", "propellant_kg")


@dataclass(frozen=True)
class Run:
    """One closed-loop run. docs/outputs.md describes the fields, which are those of the summary."""

    scenario: Scenario = field(repr=False)
    """As it was given: with `seed` and `case`, it gives this run again."""
    flown: Scenario = field(repr=False)
    """With this case's swept and varied values in place."""
    seed: int
    case: int
    drawn: Mapping[str, float] = field(repr=False)
    outcome: Outcome
    reason: str | None
    notes: tuple[str, ...]
    arrival_s: float | None
    miss_m: float | None
    miss_vector_m: Vector | None = field(repr=False)
    min_range_m: float
    min_range_t_s: float = field(repr=False)
    min_range_after_arrival_m: float | None = field(repr=False)
    max_range_after_arrival_m: float | None = field(repr=False)
    total_dv_m_s: float
    propellant_kg: float = field(repr=False)
    hold_dv_per_orbit_m_s: float | None = field(repr=False)
    held_orbits: tuple[HeldOrbit, ...] = field(repr=False)
    duration_s: float = field(repr=False)
    steps: int
    loop_wall_s: float = field(compare=False, repr=False)
    command_sha256: str = field(repr=False)
    initial_state: Mapping[str, Vector] = field(repr=False)
    burns: tuple[Burn, ...] = field(repr=False)
    unfired_burns: tuple[UnfiredBurn, ...] = field(repr=False)
    phases: tuple[PhaseChange, ...] = field(repr=False)
    events: tuple[EventSpell, ...] = field(repr=False)
    rejected_measurements: int = field(repr=False)
    trajectory: Trajectory = field(compare=False, repr=False)
    plan: Plan | None = field(default=None, compare=False, repr=False)
    """The flight code's first plan, where it was asked for and is to be had."""
    link: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    """Statistics of the link, by name, for the summary and a table in the report."""
    folder: Path | None = field(default=None, compare=False)
    """Where the files were written."""
    reason_kind: str | None = field(default=None, repr=False)
    miss_m_s: float | None = field(default=None, repr=False)
    max_hold_error_m: float | None = field(default=None, repr=False)
    vetoes: tuple[Veto, ...] = field(default=(), repr=False)
    min_range_if_lost_m: float | None = field(default=None, repr=False)
    clearance_excess_m: float | None = field(default=None, repr=False)
    nav_within_3_sigma: float | None = field(default=None, repr=False)
    failed_audits: tuple[str, ...] = field(default=(), repr=False)
    """A sentence for each of those three that the flight code failed."""
    sensors: tuple[SensorUse, ...] = field(default=(), repr=False)
    """Those that gave the filter any sample. A computer without a journal tells of none."""
    estimated_forces: tuple[ForceEstimate, ...] = field(default=(), repr=False)
    legs: tuple[FlownLeg, ...] = field(default=(), repr=False)
    """A goal alone is one transfer."""
    safety_stretches: tuple[SafetyStretch, ...] = field(default=(), repr=False)
    commands: tuple[SentCommand, ...] = field(default=(), repr=False)
    not_recorded: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The fields that are None or empty only because an earlier release saved the run."""
    _saved: dict[str, Any] | None = field(default=None, compare=False, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        if self._saved is not None:
            return copy.deepcopy(self._saved)
        summary = {"format_version": FORMAT_VERSION, **vars(self), "scenario": self.scenario.name}
        for key in (*_NOT_IN_SUMMARY, "plan", *(() if self.link else ("link",))):
            del summary[key]
        summary["burns"] = [{key: getattr(b, key) for key in _BURN_KEYS} for b in self.burns]
        for key in _LISTS:
            summary[key] = [asdict(item) for item in getattr(self, key)]
        return jsonable(summary | {"plan": self.plan and self.plan.as_dict()})
