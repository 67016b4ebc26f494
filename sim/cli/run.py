"""`coelliptic run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli import common
from sim.cli.common import say
from sim.cli.link import KeyOption, LinkOption, link_errors, link_facts, live_progress
from sim.report import units

if TYPE_CHECKING:
    from sim.results.run import Run

_MAX_BURN_LINES = 30
"""More would push the outcome off a terminal's screen, so only the first and last are shown."""
_MAX_VETO_LINES = 5
"""The last ones are those that led to the outcome."""


def _say_burns(result: "Run") -> None:
    factor, unit = units.speed_unit(max((burn.size_m_s for burn in result.burns), default=0.0))
    lines = [
        (b.t_s, [b.name, f"{b.t_s:.1f}", f"{factor * b.size_m_s:.3f}", f"{b.duration_s:.2f}", ""])
        for b in result.burns
    ]
    lines += [
        (b.t_s, [b.name, f"{b.t_s:.1f}", "-", "-", b.cause.replace("_", " ")])
        for b in result.unfired_burns
    ]
    rows = [row for _, row in sorted(lines)]
    if len(rows) > _MAX_BURN_LINES:
        rows[15:-5] = [[f"({len(rows) - 20} more)", "", "", "", ""]]
    if rows:
        common.say_table(("burn", "t (s)", f"dv ({unit})", "duration (s)", ""), rows)
    else:
        say("  no burns")


def _say_result(result: "Run", report: Path | None) -> None:
    from sim.report.wording import audit_words
    from sim.results.reasons import veto_words

    scenario = result.flown
    say(f"{scenario.name} (seed {result.seed}, case {result.case}): {result.outcome}")
    for failure in result.failed_audits:
        say(f"  AUDIT FAILED: {failure}")
    if result.reason:
        say(f"  {result.reason}")
    say()
    _say_burns(result)
    say()
    spent = f", {units.mass(result.propellant_kg)} of propellant" if result.propellant_kg else ""
    facts = {"fuel": units.speed(result.total_dv_m_s) + spent}
    if result.arrival_s is None:
        facts["miss"] = "none: it did not arrive"
    elif scenario.flown_goal is not None:
        speed = "" if result.miss_m_s is None else f" and {units.speed(result.miss_m_s)}"
        facts["miss"] = f"{units.length(result.miss_m)}{speed} at t = {result.arrival_s:.1f} s"
        if result.reason_kind == "not_held":
            facts["miss"] = (
                f"{units.length(result.miss_m)} at worst; arrival at t = {result.arrival_s:.1f} s"
            )
    keep_out = scenario.safety.keep_out_m
    facts["least range"] = f"{units.length(result.min_range_m)} at t = {result.min_range_t_s:.1f} s"
    facts["least range"] += f" (keep-out {keep_out:g} m)" if keep_out else ""
    if result.held_orbits:
        facts["holding"] = (
            f"{units.speed(result.hold_dv_per_orbit_m_s)} an orbit; range "
            f"{units.length(result.min_range_after_arrival_m)} to "
            f"{units.length(result.max_range_after_arrival_m)}; "
            f"worst miss {units.length(result.max_hold_error_m)}"
        )
    facts |= audit_words(
        result.min_range_if_lost_m, result.clearance_excess_m, result.nav_within_3_sigma
    )
    facts["flown"] = (
        f"{units.duration(result.duration_s)} in {result.steps:,} steps, "
        f"which took {units.duration(result.loop_wall_s)}"
    )
    if result.link:
        facts |= link_facts(result.link)
    if report is not None:
        facts["report"] = str(report)
    for name, value in facts.items():
        say(f"  {name:<12} {value}")
    for veto in result.vetoes[-_MAX_VETO_LINES:]:
        say(f"  {'veto':<12} {veto_words(veto, keep_out)}")
    if len(result.vetoes) > _MAX_VETO_LINES:
        say(f"  {'':<12} and {len(result.vetoes) - _MAX_VETO_LINES} earlier ones in summary.json")
    for note in result.notes:
        say(f"  {'note':<12} {note}")


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help=f"{common.SCENARIO_HELP} By default, the e = 0.3 rendezvous.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results' folder; by default a new one in results/."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The random seed.")] = 0,
    case: Annotated[
        int, typer.Option(min=0, metavar="K", help="Which of that seed's Monte Carlo cases to fly.")
    ] = 0,
    overrides: common.SetOption = None,
    link: LinkOption = None,
    realtime: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Fly so many simulated seconds in each second."),
    ] = None,
    key_file: KeyOption = None,
    record: Annotated[
        bool, typer.Option("--record", help="Keep every step's packets, for `replay`.")
    ] = False,
    as_json: common.JsonOption = False,
    csv: Annotated[
        bool, typer.Option("--csv", help="Also write the trajectory and the burns as CSV.")
    ] = False,
    ccsds: Annotated[
        bool, typer.Option("--ccsds", help="Also write CCSDS ephemerides and manoeuvres.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the results that DIR already holds.")
    ] = False,
) -> None:
    """Fly one closed loop against the truth, and write its report."""
    loaded = common.load_scenario(scenario, overrides)

    from sim.execution.wiring import Wiring
    from sim.results.folder import REPORT, claimed_folder
    from sim.runner import fly_wired
    from sim.setup.case import draw_case

    drawn = draw_case(loaded, seed, case)
    with common.stops_as_interrupt(), link_errors(), live_progress() as (notify, progress):
        wiring = Wiring(link, realtime, key_file, record, notify, progress)
        with claimed_folder(out, loaded.name, overwrite) as folder:
            result = fly_wired(drawn, wiring, folder)
            if csv or ccsds:
                from sim.exchange import write_ccsds, write_csv

                if csv:
                    write_csv(result, folder)
                if ccsds:
                    write_ccsds(result, folder)

    report = folder / REPORT if (folder / REPORT).exists() else None
    if as_json:
        common.say_json(result.as_dict())
        if result.outcome == "link_lost":
            common.note(result.reason)
        common.note(f"report: {report or 'there was no room for it'}")
    else:
        _say_result(result, report)
    if result.outcome != "arrived":
        raise typer.Exit(common.LINK_FAILURE if result.outcome == "link_lost" else common.NOT_MET)
