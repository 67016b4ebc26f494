"""The table of a run's burns, with what would follow if each were missed."""

import math

import numpy as np

from sim.report import coasts, mission_words, units
from sim.report.coasts import Coast
from sim.report.page import Markup, badge, element, section, table
from sim.results.axes import tan_axes
from sim.results.moments import has_escape, is_pulse, needs_escape, safety_at
from sim.results.run import Burn, Run

_MAX_TABLE_BURNS = 2000
"""A longer table makes the page slow to open, and nobody reads it."""


def _range_cells(run: Run, t_s: float, bound_m: float | None, coast: Coast | None) -> list[object]:
    if needs_escape(run, t_s):
        return ["needs a thruster", ""]
    keep_out = safety_at(run, t_s).keep_out_m

    def cell(metres: float | None) -> object:
        if metres is None:
            return ""
        return badge(units.length(metres), "bad") if metres < keep_out else units.length(metres)

    return [cell(bound_m), cell(coast.least_m if coast else None)]


def _lead(run: Run, pulses: str | None, count: int) -> str:
    span = "its leg's horizon" if run.flown.legs else f"{run.flown.safety.horizon_orbits:g} orbits"
    lead = (
        "As the truth applied them, on the chaser's own TAN axes. The last two columns are the "
        f"least range over {span} if this burn and all later "
        "ones do not happen: as the flight code guaranteed it, and as the truth flies it. A "
        "guarantee of zero can also mean that the flight code had not yet finished its proof."
    )
    if has_escape(run):
        lead += f" Where safety needs a thruster, {mission_words.ESCAPE_MEANS}."
    if pulses:
        lead += f" Left out are {pulses}; see summary.json."
    if count > _MAX_TABLE_BURNS:
        lead += f" These are the first {_MAX_TABLE_BURNS:,}; summary.json has more."
    return lead


def burn_section(run: Run, after: Coast | None, missed: dict[Burn, Coast]) -> Markup:
    path, pulses = run.trajectory, mission_words.pulse_words(run)
    listed = [burn for burn in run.burns if not (pulses and is_pulse(burn.name))]
    duds = [burn for burn in run.unfired_burns if not (pulses and is_pulse(burn.name))]
    burns = listed[:_MAX_TABLE_BURNS]
    factor, unit = units.speed_unit(max((burn.size_m_s for burn in burns), default=0.0))
    axes = tan_axes(np.array([burn.chaser_eci for burn in burns]).reshape(-1, 6))
    starts = np.searchsorted(path.t_s, [burn.start_s for burn in burns])
    bounds = np.append(path.clearance_m, np.nan)[starts]
    lines: list[tuple[float, list[object]]] = []
    for burn, own_axes, bound in zip(burns, axes, bounds, strict=True):
        cells = [burn.name, f"{burn.t_s:,.1f}", f"{burn.duration_s:,.2f}"]
        parts = burn.size_m_s, *own_axes @ burn.dv_eci_m_s
        cells += [units.NONE if math.isnan(x) else f"{factor * x:z,.3f}" for x in parts]
        ranges = _range_cells(run, burn.start_s, bound, missed.get(burn))
        lines.append((burn.t_s, [*cells, *ranges]))
    for dud in duds[:_MAX_TABLE_BURNS]:
        name = element("span", dud.name, " ", badge(dud.cause.replace("_", " "), "bad"))
        lines.append((dud.t_s, [name, f"{dud.t_s:,.1f}", *[""] * 7]))
    rows = [cells for _, cells in sorted(lines, key=lambda line: line[0])]
    final = path.clearance_m[-1] if run.steps and coasts.is_whole(run) else None
    ends = _range_cells(run, run.duration_s, final, after)
    rows.append(["after the run", f"{run.duration_s:,.1f}", *[""] * 5, *ends])
    header = ["burn", "t (s)", "duration (s)", f"Δv ({unit})", "x", "y", "z"]
    header += ["if missed: guaranteed", "if missed: true"]
    return section("Burns", _lead(run, pulses, len(listed)), table(header, rows))
