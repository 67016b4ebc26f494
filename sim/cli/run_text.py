"""What `coelliptic run` prints of a result."""

from collections.abc import Iterable
from pathlib import Path

from sim.cli import common
from sim.cli.common import say
from sim.cli.link import link_facts
from sim.report import mission_words, units
from sim.report.wording import audit_words
from sim.results.moments import has_escape, is_pulse, safety_at
from sim.results.reasons import veto_words
from sim.results.run import Run

_MAX_BURN_LINES = 30
"""More would push the outcome off a terminal's screen, so only the first and last are shown."""
_MAX_LISTED = 12
"""Commands, or stretches of safety. More would push the table of legs off the screen."""
_MAX_VETO_LINES = 5
"""The last ones are those that led to the outcome."""


def _say_burns(result: Run) -> None:
    pulses = mission_words.pulse_words(result)
    factor, unit = units.speed_unit(max((burn.size_m_s for burn in result.burns), default=0.0))
    lines = [
        (b.t_s, [b.name, f"{b.t_s:.1f}", f"{factor * b.size_m_s:.3f}", f"{b.duration_s:.2f}", ""])
        for b in result.burns
    ]
    lines += [
        (b.t_s, [b.name, f"{b.t_s:.1f}", "-", "-", b.cause.replace("_", " ")])
        for b in result.unfired_burns
    ]
    rows = [row for _, row in sorted(lines) if not (pulses and is_pulse(row[0]))]
    if len(rows) > _MAX_BURN_LINES:
        rows[15:-5] = [[f"({len(rows) - 20} more)", "", "", "", ""]]
    if rows:
        common.say_table(("burn", "t (s)", f"dv ({unit})", "duration (s)", ""), rows)
    if pulses:
        say(f"  {'and ' * bool(rows)}{pulses}")
    elif not rows:
        say("  no burns")


def _say_list(title: str, entries: Iterable[tuple[str, str]]) -> None:
    listed = list(entries)
    width = max((len(name) for name, _ in listed), default=0)
    for k, (name, words) in enumerate(listed[:_MAX_LISTED]):
        say(f"  {'' if k else title:<12} {name:<{width}}  {words}")
    if len(listed) > _MAX_LISTED:
        say(f"  {'':<12} and {len(listed) - _MAX_LISTED} later ones in summary.json")


def _say_mission(result: Run) -> None:
    """A goal alone has no table of legs, but it may have commands, or need an escape."""
    if result.flown.legs:
        common.say_table(mission_words.LEG_HEADER, map(mission_words.leg_cells, result.legs))
        say()
    _say_list("commands", mission_words.command_words(result))
    if result.flown.legs or has_escape(result):
        _say_list("safety", mission_words.stretch_words(result))


def say_run(result: Run, report: Path | None) -> None:
    scenario = result.flown
    say(f"{scenario.name} (seed {result.seed}, case {result.case}): {result.outcome}")
    for failure in result.failed_audits:
        say(f"  AUDIT FAILED: {failure}")
    if result.reason:
        say(f"  {result.reason}")
    say()
    _say_burns(result)
    say()
    _say_mission(result)
    spent = f", {units.mass(result.propellant_kg)} of propellant" if result.propellant_kg else ""
    facts = {"fuel": units.speed(result.total_dv_m_s) + spent}
    if result.arrival_s is None:
        facts["miss"] = "none: it did not arrive"
    elif last := mission_words.missed_leg(result):
        facts["miss"] = f'{units.length(result.miss_m)} in "{last.name}"'
    elif scenario.flown_goal is not None:
        speed = "" if result.miss_m_s is None else f" and {units.speed(result.miss_m_s)}"
        facts["miss"] = f"{units.length(result.miss_m)}{speed} at t = {result.arrival_s:.1f} s"
        if result.reason_kind == "not_held":
            facts["miss"] = (
                f"{units.length(result.miss_m)} at worst; arrival at t = {result.arrival_s:.1f} s"
            )
    keep_out = safety_at(result, result.min_range_t_s).keep_out_m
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
        result.min_range_if_lost_m,
        result.clearance_excess_m,
        result.nav_within_3_sigma,
        has_escape(result),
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
        say(f"  {'veto':<12} {veto_words(veto, safety_at(result, veto.t_s).keep_out_m)}")
    if len(result.vetoes) > _MAX_VETO_LINES:
        say(f"  {'':<12} and {len(result.vetoes) - _MAX_VETO_LINES} earlier ones in summary.json")
    for note in result.notes:
        say(f"  {'note':<12} {note}")
