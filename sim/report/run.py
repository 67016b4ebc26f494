"""The report of one run."""

import math
from collections.abc import Iterator

import numpy as np

from sim.report import coasts, history, orbits, relative, sensors, units, verdicts, wording
from sim.report.coasts import Coast
from sim.report.page import Markup, badge, element, folded, notice, page, section, table, tiles
from sim.results.axes import tan_axes
from sim.results.run import Burn, Run
from sim.scenario import dumps

TONES = {
    "arrived": "good",
    "missed": "warn",
    "aborted": "warn",
    "link_lost": "warn",
    "keep_out_violated": "bad",
}
"""How each outcome is coloured."""

_MAX_TABLE_BURNS = 2000
"""A longer table makes the page slow to open, and nobody reads it."""


def _headlines(run: Run) -> Iterator[tuple[str, str, str]]:
    scenario, goal = run.flown, run.flown.flown_goal
    spent = f", {units.mass(run.propellant_kg)} of propellant" if run.propellant_kg else ""
    count = len(run.burns)
    yield "Fuel", units.speed(run.total_dv_m_s), f"{count:,} burn{'s' * (count != 1)}{spent}"
    if goal is not None:
        yield "Miss", units.length(run.miss_m), f"tolerance {goal.tolerance_m:g} m"
        if run.miss_m_s is not None:
            limit = units.speed(scenario.tolerance_m_s)
            yield "Velocity error", units.speed(run.miss_m_s), f"tolerance {limit}"
        elif "miss_m_s" in run.not_recorded and goal.kind != "orbit" and run.miss_m is not None:
            yield "Velocity error", units.NONE, wording.NOT_RECORDED
    keep_out = scenario.safety.keep_out_m
    sphere = f"keep-out {keep_out:g} m" if keep_out else "no keep-out sphere"
    yield "Least range", units.length(run.min_range_m), sphere
    if run.arrival_s is None:
        yield "Flown", units.duration(run.duration_s), "without arriving"
    else:
        yield "Arrival", units.duration(run.arrival_s), f"t = {run.arrival_s:,.1f} s"
    if run.held_orbits:
        yield "Holding", units.speed(run.hold_dv_per_orbit_m_s), "of fuel an orbit"
    step = scenario.guidance.step_s
    yield "Steps", f"{run.steps:,}", f"of {step:g} s, in {units.duration(run.loop_wall_s)}"


def _range_cell(metres: float | None, keep_out: float) -> object:
    if metres is None:
        return ""
    return badge(units.length(metres), "bad") if metres < keep_out else units.length(metres)


def _burn_section(run: Run, after: Coast | None, missed: dict[Burn, Coast]) -> Markup:
    keep_out, burns, path = (
        run.flown.safety.keep_out_m,
        run.burns[:_MAX_TABLE_BURNS],
        run.trajectory,
    )
    factor, unit = units.speed_unit(max((burn.size_m_s for burn in burns), default=0.0))
    axes = tan_axes(np.array([burn.chaser_eci for burn in burns]).reshape(-1, 6))
    starts = np.searchsorted(path.t_s, [burn.start_s for burn in burns])
    bounds = np.append(path.clearance_m, np.nan)[starts]
    lines: list[tuple[float, list[object]]] = []
    for burn, own_axes, bound in zip(burns, axes, bounds, strict=True):
        cells = [burn.name, f"{burn.t_s:,.1f}", f"{burn.duration_s:,.2f}"]
        parts = burn.size_m_s, *own_axes @ burn.dv_eci_m_s
        cells += [units.NONE if math.isnan(x) else f"{factor * x:z,.3f}" for x in parts]
        ranges = bound, missed[burn].least_m if burn in missed else None
        lines.append((burn.t_s, [*cells, *(_range_cell(x, keep_out) for x in ranges)]))
    for dud in run.unfired_burns[:_MAX_TABLE_BURNS]:
        name = element("span", dud.name, " ", badge(dud.cause.replace("_", " "), "bad"))
        lines.append((dud.t_s, [name, f"{dud.t_s:,.1f}", *[""] * 7]))
    rows = [cells for _, cells in sorted(lines, key=lambda line: line[0])]
    final = path.clearance_m[-1] if run.steps and coasts.is_whole(run) else None
    ends = [_range_cell(x, keep_out) for x in (final, after.least_m if after else None)]
    rows.append(["after the run", f"{run.duration_s:,.1f}", *[""] * 5, *ends])
    header = ["burn", "t (s)", "duration (s)", f"Δv ({unit})", "x", "y", "z"]
    header += ["if missed: guaranteed", "if missed: true"]
    lead = (
        "As the truth applied them, on the chaser's own TAN axes. The last two columns are the "
        f"least range over {run.flown.safety.horizon_orbits:g} orbits if this burn and all later "
        "ones do not happen: as the flight code guaranteed it, and as the truth flies it. A "
        "guarantee of zero can also mean that the flight code had not yet finished its proof."
    )
    if len(run.burns) > len(burns):
        lead += f" These are the first {len(burns):,}; summary.json has more."
    return section("Burns", lead, table(header, rows))


def _link_section(statistics: dict[str, object]) -> Markup:
    def text(value: object) -> str:
        return f"{value:,.6g}" if isinstance(value, float) else str(value)

    rows = ((name, units.NONE if x is None else text(x)) for name, x in statistics.items())
    return section("Link", "What happened on the wire.", table(("statistic", "value"), rows))


def _scenario_section(run: Run) -> Markup:
    again = f"coelliptic run scenario.toml --seed {run.seed} --case {run.case}"
    content = [element("pre", again)]
    if run.drawn:
        rows = ((name, f"{value:.9g}") for name, value in run.drawn.items())
        content.append(folded("Values drawn for this case", table(("name", "value"), rows)))
    content.append(folded("scenario.toml", element("pre", dumps(run.scenario))))
    late = run.link and run.link.get("missed_deadlines")
    what = "the same case, but without the missed deadlines" if late else "the run again"
    lead = (
        f"In the run's folder, and with the code that flew it, this flies {what}. This run's "
        f"commands' SHA-256 is {run.command_sha256}."
    )
    return section("Scenario", lead, *content)


def _sections(run: Run) -> Iterator[Markup]:
    goal = run.flown.flown_goal
    after, missed = coasts.after_end(run), coasts.if_missed(run)
    if goal is not None and goal.kind == "orbit":
        if run.flown.strategy.two_tangential_burns:
            yield orbits.cotangential_section(run, goal)
        yield orbits.errors_section(run)
    if vetoes := verdicts.veto_section(run):
        yield vetoes
    yield relative.path_section(run, after)
    yield history.range_section(run)
    yield verdicts.audit_section(run)
    if run.held_orbits and run.arrival_s is not None:
        yield history.holding_section(run, run.arrival_s)
    yield _burn_section(run, after, missed)
    if missed:
        yield relative.missed_section(run, after, missed)
    if run.steps:
        yield history.navigation_section(run)
        if estimates := sensors.sensors_section(run):
            yield estimates
        yield history.timeline_section(run)
    if run.link:
        yield _link_section(dict(run.link))
    yield _scenario_section(run)


def run_report(run: Run) -> str:
    """The page, as HTML."""
    scenario, target, tone = run.flown, run.flown.target, TONES[run.outcome]
    subtitle = " · ".join(
        [
            f"{scenario.guidance.strategy} strategy",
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
    return page(scenario.name, subtitle, verdict, *remarks, tiles(_headlines(run)), *_sections(run))
