"""A campaign's result, as the terminal shows it."""

from collections.abc import Iterator
from pathlib import Path

from sim.cli import common
from sim.cli.common import say
from sim.report import sweep_words, units, wording
from sim.report.mission_words import CAMPAIGN_LEG_HEADER, campaign_leg_cells
from sim.results.campaign import Campaign

_MAX_SWEEP_LINES = 30
"""About a screenful; summary.json has the rest."""
_MAX_COMPARISONS = 5
"""Likewise, at six lines each."""
_MAX_DRIVERS = 3
"""The strongest drivers that are named for each result, to keep to about one line."""


def _say_tables(result: Campaign) -> None:
    fields = ("min", "p50", "p99", "max")
    results = (
        ("miss", result.miss_m, units.length),
        ("least range", result.min_range_m, units.length),
        *((*row, units.speed) for row in wording.fuel_rows(result)),
    )
    rows = [[name, *(unit(getattr(x, field)) for field in fields)] for name, x, unit in results]
    common.say_table(("", "min", "median", "99%", "max"), rows)
    if result.legs:
        say()
        common.say_table(CAMPAIGN_LEG_HEADER, map(campaign_leg_cells, result.legs))
    if not result.sweep:
        return
    say()
    rows = [
        [
            sweep_words.value_words(point.value),
            f"{point.outcomes['arrived']:,}/{point.runs:,}",
            units.length(point.miss_m.max),
            units.length(point.min_range_m.min),
            units.speed(point.total_dv_m_s.p50),
            wording.headline(point) if point.requirements else "",
        ]
        for point in result.sweep[:_MAX_SWEEP_LINES]
    ]
    header = (result.sweep[0].key, "arrived", "max miss", "min range", "median fuel", "")
    common.say_table(header, rows)
    if len(result.sweep) > len(rows):
        say(f"  and {len(result.sweep) - len(rows):,} more values in summary.json")


def _say_comparisons(result: Campaign) -> None:
    for each in result.comparisons[:_MAX_COMPARISONS]:
        header = (sweep_words.comparison_title(each), *sweep_words.DIFFERENCE_HEADER)
        common.say_table(header, sweep_words.difference_rows(each))
        say(f"  {sweep_words.arrival_words(each)}")
        say()
    if more := result.comparisons[_MAX_COMPARISONS:]:
        say(f"  and {len(more):,} more comparisons in summary.json")
        say()


def _driver_lines(result: Campaign) -> Iterator[str]:
    own = {
        f" with {sweep_words.value_words(x.value)}": x.drivers for x in result.sweep if x.drivers
    }
    for whose, found in (own or {"": result.drivers}).items():
        for name, drivers in found.items():
            if strong := [wording.driver_words(x) for x in drivers if x.significant]:
                yield f"of {wording.RESULT_NAMES[name]}{whose}: {', '.join(strong[:_MAX_DRIVERS])}"


def _facts(result: Campaign) -> Iterator[tuple[str, str]]:
    if wording.sphere_radii(result.scenario):
        name = wording.unsafe_name(result)
        yield from ((name, line) for line in sweep_words.risk_lines(result, "unsafe"))
    yield from (("not arrived", line) for line in sweep_words.risk_lines(result, "not_arrived"))
    yield from (("drivers", line) for line in _driver_lines(result))
    for reason in result.reasons:
        tally = f"{reason.count:,} for {wording.display_name(reason.kind)}"
        yield (
            wording.display_name(reason.outcome),
            f"{tally}, as case {reason.case}: {reason.reason}",
        )
        yield "", result.command(reason.case)
    for outcome in result.outcomes if "reasons" in result.not_recorded else ():
        for first in result.worst.get(outcome, ())[:1]:
            yield wording.display_name(outcome), f"case {first.case}: {first.reason}"
            yield "", result.command(first.case)
    for name, words in wording.worst_audit_words(result):
        yield f"worst {name}", words
    for name, title in (("miss_m", "greatest miss"), ("min_range_m", "closest")):
        for worst in result.worst[name][:1]:
            yield title, result.command(worst.case)
    if result.not_recorded:
        yield "not recorded", wording.not_recorded_words(result.not_recorded)
    if result.link:
        yield "link", wording.link_words(result.link)
    yield "flown", f"{result.steps:,} steps, which took {units.duration(result.loop_wall_s)}"


def say_campaign(result: Campaign, folder: Path) -> None:
    runs = sweep_words.runs_words(result)
    say(f"{result.scenario.name} (seed {result.seed}, {runs}): {wording.headline(result)}")
    if result.failed_audit_runs:
        say(f"  AUDIT FAILED {wording.failed_audit_words(result)}")
    say(
        "  "
        + ", ".join(
            f"{n:,} {wording.display_name(name)}" for name, n in result.outcomes.items() if n
        )
    )
    say()
    _say_tables(result)
    say()
    _say_comparisons(result)
    if result.requirements and result.is_judged_by_value:
        say(f"  {sweep_words.BY_VALUE}")
    for k, verdict in enumerate(result.requirements):
        say(f"  {wording.display_name(verdict.verdict).upper()}: {verdict.name}")
        for line in sweep_words.verdict_lines(result, k):
            say(f"    {line}")
    if result.requirements:
        say()
    for name, value in (*_facts(result), ("report", str(folder / "report.html"))):
        say(f"  {name:<17} {value}")
