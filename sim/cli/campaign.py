"""`coelliptic campaign`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli import common
from sim.cli.common import say
from sim.report import units

if TYPE_CHECKING:
    from sim.montecarlo import Campaign

_MAX_SWEEP_LINES = 30
"""About a screenful; summary.json has the rest."""
_MAX_DRIVERS = 3
"""The strongest drivers that are named for each result, to keep to about one line."""


def _say_tables(result: "Campaign") -> None:
    from sim.report.mission_words import CAMPAIGN_LEG_HEADER, campaign_leg_cells
    from sim.report.wording import fuel_rows, headline

    fields = ("min", "p50", "p99", "max")
    results = (
        ("miss", result.miss_m, units.length),
        ("least range", result.min_range_m, units.length),
        *((*row, units.speed) for row in fuel_rows(result)),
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
            f"{point.value:.10g}",
            f"{point.outcomes['arrived']:,}/{point.runs:,}",
            units.length(point.miss_m.max),
            units.length(point.min_range_m.min),
            units.speed(point.total_dv_m_s.p50),
            headline(point) if point.requirements else "",
        ]
        for point in result.sweep[:_MAX_SWEEP_LINES]
    ]
    header = (result.sweep[0].key, "arrived", "max miss", "min range", "median fuel", "")
    common.say_table(header, rows)
    if len(result.sweep) > len(rows):
        say(f"  and {len(result.sweep) - len(rows):,} more values in summary.json")


def _facts(result: "Campaign") -> Iterator[tuple[str, str]]:
    from sim.report import wording

    if wording.sphere_radii(result.scenario):
        yield wording.unsafe_name(result), wording.risk_words(result.risks["unsafe"], result.runs)
    yield "not arrived", wording.risk_words(result.risks["not_arrived"], result.runs)
    for name, drivers in result.drivers.items():
        if strong := [wording.driver_words(driver) for driver in drivers if driver.significant]:
            yield "drivers", f"of {wording.RESULT_NAMES[name]}: {', '.join(strong[:_MAX_DRIVERS])}"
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
    yield "flown", f"{result.steps:,} steps, which took {units.duration(result.loop_wall_s)}"


def _say_result(result: "Campaign", folder: Path) -> None:
    from sim.report.wording import display_name, failed_audit_words, headline, verdict_words

    runs = f"{result.runs:,} run{'s' * (result.runs > 1)}"
    say(f"{result.scenario.name} (seed {result.seed}, {runs}): {headline(result)}")
    if result.failed_audit_runs:
        say(f"  AUDIT FAILED {failed_audit_words(result)}")
    say("  " + ", ".join(f"{n:,} {display_name(name)}" for name, n in result.outcomes.items() if n))
    say()
    _say_tables(result)
    say()
    for verdict in result.requirements:
        say(f"  {display_name(verdict.verdict).upper()}: {verdict.name}")
        say(f"    {verdict_words(verdict)}")
    if result.requirements:
        say()
    for name, value in (*_facts(result), ("report", str(folder / "report.html"))):
        say(f"  {name:<17} {value}")


def command(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=common.SCENARIO_HELP)],
    runs: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="Fly cases 0 to N - 1.")],
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The random seed.")] = 0,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="W", help="Processes; by default one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Fly on this Dask scheduler's workers instead."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results' folder; by default its own in results/."),
    ] = None,
    overrides: common.SetOption = None,
    allow_code: common.CodeOption = False,
    as_json: common.JsonOption = False,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the runs as CSV.")] = False,
) -> None:
    """Fly many dispersed runs, and judge the scenario's requirements.

    The same command resumes an interrupted campaign, and a greater --runs extends one. The exit
    status is 0 only if every requirement passes or, without requirements, every run arrives.
    """
    loaded = common.load_scenario(scenario, overrides, allow_code)

    from sim.montecarlo import CampaignError, campaign
    from sim.montecarlo.manifest import default_folder

    folder = default_folder(loaded, seed) if out is None else out
    try:
        with common.stops_as_interrupt():
            result = campaign(
                loaded,
                runs,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                out=folder,
                csv=csv,
                progress=True,
            )
    except CampaignError as error:
        common.fail(error)
    except (KeyboardInterrupt, OSError):
        if any(folder.glob("chunks/*.parquet")):
            common.note(f"the finished runs are kept in {folder}; the same command resumes")
        raise

    if as_json:
        common.say_json(result.as_dict())
        common.note(f"report: {folder / 'report.html'}")
    else:
        _say_result(result, folder)
    if not result.passed:
        raise typer.Exit(common.NOT_MET)
