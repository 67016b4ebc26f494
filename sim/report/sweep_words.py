"""A sweep's values and comparisons in words, for the terminal and the report alike."""

from collections.abc import Callable, Iterator

from sim.report import units, wording
from sim.results.campaign import Campaign, Comparison, Difference, SweepPoint, SweptValue

COMPARED = ("total_dv_m_s", "miss_m", "min_range_m")
DIFFERENCE_HEADER = ("pairs", "mean difference", "95% interval", "")
BY_VALUE = "Each value is judged on its own runs, and a requirement passes only if all values do."

_MAX_JUDGED = 6
"""Of more values than this, only the worst have their evidence shown, to keep it to a few lines."""
_LEAST_ROUNDED = 1e-4
"""In millimetres to two decimals, a smaller difference would lose its digits, or look like none."""


def value_words(value: SweptValue) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def runs_words(campaign: Campaign) -> str:
    """How many runs there are, and for a paired sweep how they divide."""
    words, sweep = (
        f"{campaign.runs:,} run{'s' * (campaign.runs > 1)}",
        campaign.scenario.dispersions.sweep,
    )
    if sweep is None or not sweep.is_paired:
        return words
    rounds, more = divmod(campaign.runs, len(sweep.values))
    words += f": {rounds:,} round{'s' * (rounds != 1)} of {len(sweep.values):,}"
    return words + f", and {more:,} over" * bool(more)


def _worst(campaign: Campaign, badness: Callable[[SweepPoint], object]) -> list[SweepPoint]:
    if len(campaign.sweep) <= _MAX_JUDGED:
        return list(campaign.sweep)
    return sorted(campaign.sweep, key=badness, reverse=True)[:_MAX_JUDGED]  # type: ignore[arg-type]


def verdict_lines(campaign: Campaign, requirement: int) -> list[str]:
    """The evidence on the requirement at this place: of all runs, or of each value's."""
    if not campaign.is_judged_by_value:
        return [wording.verdict_words(campaign.requirements[requirement])]
    sweep, lines = campaign.scenario.dispersions.sweep, []
    for point in _worst(campaign, lambda point: point.requirements[requirement].severity):
        verdict = point.requirements[requirement]
        line = f"{value_words(point.value)}: {wording.display_name(verdict.verdict)}, "
        line += wording.verdict_words(verdict)
        if sweep and verdict.runs_needed:
            line += f" ({verdict.runs_needed:,} of each is --runs "
            line += f"{verdict.runs_needed * len(sweep.values)})"
        lines.append(line)
    return lines


def risk_lines(campaign: Campaign, risk: str) -> list[str]:
    """The same for one of the risks."""
    if not campaign.is_judged_by_value:
        return [wording.risk_words(campaign.risks[risk], campaign.runs)]
    return [
        f"{value_words(point.value)}: {wording.risk_words(point.risks[risk], point.runs)}"
        for point in _worst(campaign, lambda point: point.risks[risk].upper_bound)
    ]


def comparison_title(comparison: Comparison) -> str:
    return f"{value_words(comparison.value)} against {value_words(comparison.baseline)}"


def _finding(difference: Difference) -> str:
    if difference.mean is None or difference.low is None:
        return "too few pairs"
    way = "more" if difference.mean > 0.0 else "less"
    if difference.low == difference.high:
        return f"{way} by the same in every pair" if difference.mean else "equal in every pair"
    return way if difference.excludes_zero else "no difference shown"


def _signed(value: float | None, unit: Callable[[float | None], str]) -> str:
    if value and abs(value) < _LEAST_ROUNDED:
        return f"{value:+.2g} {unit(1.0).split()[-1]}"
    return "+" * (value is not None and value > 0.0) + unit(value)


def difference_rows(comparison: Comparison) -> Iterator[list[str]]:
    """Each result's name, and its cells under `DIFFERENCE_HEADER`."""
    for metric in COMPARED:
        found: Difference = getattr(comparison, metric)
        unit = units.speed if metric == "total_dv_m_s" else units.length
        ends = " to ".join(_signed(end, unit) for end in (found.low, found.high))
        cells = [f"{found.pairs:,}", _signed(found.mean, unit)]
        cells += [units.NONE if found.low is None else ends, _finding(found)]
        yield [wording.RESULT_NAMES[metric], *cells]


def arrival_words(comparison: Comparison) -> str:
    """Which rounds were left out, and what they show."""
    c = comparison
    if not c.left_out:
        return f"both arrived in {c.rounds:,} of {c.rounds:,} rounds"
    value, baseline = value_words(c.value), value_words(c.baseline)
    neither = c.left_out - c.only_value_arrived - c.only_baseline_arrived
    finding = "no difference in arrivals is shown"
    if c.arrivals_differ:
        way = "more" if c.only_value_arrived > c.only_baseline_arrived else "less"
        finding = f"{value} arrives {way} often"
    return (
        f"{c.left_out:,} of {c.rounds:,} rounds are left out: only {value} arrived in "
        f"{c.only_value_arrived:,}, only {baseline} in {c.only_baseline_arrived:,}, and neither in "
        f"{neither:,}; {finding} (p = {c.arrival_p_value:.2g})"
    )
