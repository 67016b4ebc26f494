"""The report of one run."""

import math
from collections.abc import Iterator

from sim.report import (
    coasts,
    history,
    legs,
    mission_words,
    orbits,
    relative,
    sensors,
    units,
    verdicts,
    wording,
)
from sim.report.burns import burn_section
from sim.report.corridors import corridors_section
from sim.report.mission_path import mission_path_section
from sim.report.page import (
    TONES,
    Markup,
    badge,
    element,
    folded,
    notice,
    page,
    section,
    table,
    tiles,
)
from sim.report.safety import safety_section
from sim.results.moments import added_commands, has_escape, safety_at
from sim.results.run import Run
from sim.scenario import dumps


def _headlines(run: Run) -> Iterator[tuple[str, str, str]]:
    scenario, goal = run.flown, run.flown.flown_goal
    spent = f", {units.mass(run.propellant_kg)} of propellant" if run.propellant_kg else ""
    count = len(run.burns)
    yield "Fuel", units.speed(run.total_dv_m_s), f"{count:,} burn{'s' * (count != 1)}{spent}"
    if scenario.legs:
        arrived = sum(leg.outcome == "arrived" for leg in run.legs)
        yield "Legs", f"{arrived} of {len(run.legs)}", "arrived"
    if last := mission_words.missed_leg(run):
        yield "Miss", units.length(run.miss_m), f'in "{last.name[:40]}"'
    if goal is not None:
        yield "Miss", units.length(run.miss_m), f"tolerance {goal.tolerance_m:g} m"
        if run.miss_m_s is not None:
            limit = units.speed(scenario.tolerance_m_s)
            yield "Velocity error", units.speed(run.miss_m_s), f"tolerance {limit}"
        elif "miss_m_s" in run.not_recorded and goal.kind != "orbit" and run.miss_m is not None:
            yield "Velocity error", units.NONE, wording.NOT_RECORDED
    keep_out = safety_at(run, run.min_range_t_s).keep_out_m
    sphere = f"keep-out {keep_out:g} m" if keep_out else "no keep-out sphere"
    sphere += " in that leg" * bool(scenario.legs)
    yield "Least range", units.length(run.min_range_m), sphere
    if run.arrival_s is None:
        yield "Flown", units.duration(run.duration_s), "without arriving"
    else:
        yield "Arrival", units.duration(run.arrival_s), f"t = {run.arrival_s:,.1f} s"
    if run.held_orbits:
        yield "Holding", units.speed(run.hold_dv_per_orbit_m_s), "of fuel an orbit"
    step = scenario.guidance.step_s
    yield "Steps", f"{run.steps:,}", f"of {step:g} s, in {units.duration(run.loop_wall_s)}"


def _link_section(statistics: dict[str, object]) -> Markup:
    def text(value: object) -> str:
        return f"{value:,.6g}" if isinstance(value, float) else str(value)

    rows = ((name, units.NONE if x is None else text(x)) for name, x in statistics.items())
    return section("Link", "What happened on the wire.", table(("statistic", "value"), rows))


def _unrepeatable(run: Run) -> Iterator[str]:
    """What shaped the run, but is not in its scenario."""
    link = run.link or {}
    if link.get("missed_deadlines"):
        yield "the missed deadlines"
    if added_commands(run):
        yield "the commands from the keyboard"
    elif link.get("mode") == "real_time" and run.reason_kind == "no_go":
        yield "any wait for a command from the keyboard"


def _scenario_section(run: Run) -> Markup:
    again = f"coelliptic run scenario.toml --seed {run.seed} --case {run.case}"
    content = [element("pre", again)]
    if run.drawn:
        rows = ((name, f"{value:.9g}") for name, value in run.drawn.items())
        content.append(folded("Values drawn for this case", table(("name", "value"), rows)))
    content.append(folded("scenario.toml", element("pre", dumps(run.scenario))))
    lacking = " or ".join(_unrepeatable(run))
    what = f"the same case, but without {lacking}" if lacking else "the run again"
    lead = (
        f"In the run's folder, and with the code that flew it, this flies {what}. This run's "
        f"commands' SHA-256 is {run.command_sha256}."
    )
    return section("Scenario", lead, *content)


def _sections(run: Run) -> Iterator[Markup | None]:
    goal = run.flown.flown_goal
    after, missed = coasts.after_end(run), coasts.if_missed(run)
    if goal is not None and goal.kind == "orbit":
        if run.flown.strategy.two_tangential_burns:
            yield orbits.cotangential_section(run, goal)
        yield orbits.errors_section(run)
    if run.flown.legs:
        yield legs.legs_section(run)
    if run.commands:
        yield legs.commands_section(run)
    yield verdicts.veto_section(run)
    if run.flown.legs:
        yield from (mission_path_section(run), safety_section(run))
        yield from (legs.errors_section(run), corridors_section(run))
    else:
        yield relative.path_section(run, after)
        yield safety_section(run) if has_escape(run) else history.range_section(run)
    yield verdicts.audit_section(run)
    if run.held_orbits and run.arrival_s is not None:
        yield history.holding_section(run, run.arrival_s)
    yield burn_section(run, after, missed)
    yield from relative.missed_sections(run, after, missed)
    if run.steps:
        yield history.navigation_section(run)
        yield sensors.sensors_section(run)
        yield history.timeline_section(run)
    if run.link:
        yield _link_section(dict(run.link))
    yield _scenario_section(run)


def run_report(run: Run) -> str:
    """The page, as HTML."""
    scenario, target, tone = run.flown, run.flown.target, TONES[run.outcome]
    subtitle = " · ".join(
        [
            wording.guidance_words(scenario),
            f"{scenario.body.name}, a = {target.a_m / 1e3:,.6g} km, e = {target.e:.4g}, "
            f"i = {math.degrees(target.i_rad):.4g}°",
            ", ".join(scenario.truth.forces) or "two-body",
            f"seed {run.seed}, case {run.case}",
        ]
    )
    remarks = [notice(f"Audit failed: {failure}", "bad") for failure in run.failed_audits]
    remarks += [notice(run.reason, tone)] if run.reason else []
    remarks += map(notice, run.notes)
    if run.not_recorded:
        coasted = "The coasts are worked out from the saved states, with today's truth."
        remarks.append(notice(f"{wording.earlier_release_words(run.not_recorded)} {coasted}"))
    if not coasts.is_whole(run):
        end = (
            f"The saved trajectory ends at t = {run.trajectory.t_s[-1]:,.1f} s, before the run did."
        )
        remarks.append(notice(end, "warn"))
    verdict = badge(run.outcome.replace("_out_", "-out ").replace("_", " "), tone)
    sections = filter(None, _sections(run))
    return page(scenario.name, subtitle, verdict, *remarks, tiles(_headlines(run)), *sections)
