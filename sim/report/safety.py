"""The section on range and safety, for a run that has legs or that needed an escape."""

from collections.abc import Iterator

import numpy as np

from sim.report import mission_words, units
from sim.report.history import curve, hours, range_axis, time_axis
from sim.report.page import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Markup,
    Trace,
    figure,
    key,
    label,
    section,
    table,
)
from sim.results.moments import escape_s, has_escape
from sim.results.run import Run

_SHADES = {"passive": GREEN + "14", "escape": ORANGE + "22"}
_LETTERS_ACROSS = 130
"""About so many fit along the time axis, and a leg's name is cut to its share of them."""


def _spheres(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Times and radii for a stepped line, with a gap where there is no sphere."""
    flown = [leg for leg in run.legs if leg.start_s is not None]
    radii = [leg.keep_out_m or np.nan for leg in flown]
    edges = [*(leg.start_s for leg in flown), run.duration_s][: len(flown) + 1]
    return np.repeat(np.array(edges, float), 2)[1:-1], np.repeat(np.array(radii, float), 2)


def _leg_marks(run: Run) -> Iterator[Trace]:
    for leg in run.legs if run.flown.legs else ():
        if leg.start_s is not None and leg.duration_s is not None:
            start_h = leg.start_s / 3600.0
            room = int(_LETTERS_ACROSS * leg.duration_s / max(run.duration_s, 1.0))
            name = leg.name if len(leg.name) <= room else f"{leg.name[: room - 1]}…" * (room > 2)
            text = {"text": label(name), "textposition": "end", "textangle": 0}
            yield {
                **{"type": "line", "x0": start_h, "x1": start_h, "y0": 0, "y1": 1, "yref": "paper"},
                "line": {"color": "#c5cbd6", "width": 1},
                "label": text | {"xanchor": "left", "yanchor": "bottom", "font": {"size": 12}},
            }


def _figure(run: Run, has_sphere: bool) -> tuple[Markup, Markup]:
    path, (edges_s, radii) = run.trajectory, _spheres(run)
    lines = [("true range", path.range_m, BLUE), ("coast's clearance", path.clearance_m, GREEN)]
    if path.escape_clearance_m is not None and has_escape(run):
        lines.append(("escape's clearance", path.escape_clearance_m, ORANGE))
    traces = [
        curve(name, path.t_s, np.where(values > 0.0, values, np.nan), colour, width=1.5)
        for name, values, colour in lines[::-1]
    ]
    traces.append(curve("keep-out", edges_s, radii, RED, width=1.5, dash="dash"))
    shade = {"type": "rect", "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    shades = [
        shade
        | dict(zip(("x0", "x1"), hours([x.start_s, x.end_s]).tolist(), strict=True))
        | {"fillcolor": _SHADES[x.mode], "line": {"width": 0}}
        for x in run.safety_stretches
        if has_sphere
    ]
    layout = {
        "xaxis": time_axis(run) | {"showgrid": False},
        "yaxis": range_axis([path.range_m, radii], 0.0),
        "shapes": [*shades, *_leg_marks(run)],
        "showlegend": False,
    }
    legend = [(name, colour, "line") for name, _, colour in lines]
    if has_sphere:
        legend += [("keep-out radius", RED, "line"), ("passive", GREEN + "44", "square")]
        legend += [("needs a thruster", ORANGE + "55", "square")] * has_escape(run)
    return key(legend), figure("", traces, layout, 420)


def _lead(run: Run, has_sphere: bool) -> str:
    if not has_sphere:
        return "There is no keep-out sphere, so safety is not judged."
    passive = (
        "Where safety is passive, the flight code proves that each coast stays outside the sphere "
        "over its horizon with no further burn, and the clearance is that coast's."
    )
    if not has_escape(run):
        return f"Safety never rested on an escape burn: it was passive throughout. {passive}"
    guarded_s = sum(x.end_s - x.start_s for x in run.safety_stretches if x.mode == "escape")
    return (
        f"Safety needed a working thruster for {units.duration(guarded_s)} of "
        f"{units.duration(run.duration_s)}. There {mission_words.ESCAPE_MEANS}; the clearance is "
        f"the escape's. {passive}"
    )


def _leg_table(run: Run) -> Markup:
    rows = (
        (
            leg.name,
            units.length(leg.min_range_m),
            f"{leg.keep_out_m:g} m" if leg.keep_out_m else "none",
            units.duration(guarded_s) if (guarded_s := escape_s(run, leg)) else "never",
            units.length(leg.min_range_if_lost_m),
        )
        for leg in run.legs
        if leg.start_s is not None
    )
    return table(
        ("leg", "least range", "keep-out", "needs a thruster", "if thrusters are lost"), rows
    )


def safety_section(run: Run) -> Markup:
    has_sphere = any(leg.keep_out_m for leg in run.legs)
    tables = [_leg_table(run)] if run.flown.legs else []
    if has_sphere:
        tables.append(table(("safety", "when"), mission_words.stretch_words(run), numbers=False))
    figures = _figure(run, has_sphere)
    return section("Range and safety", _lead(run, has_sphere), *figures, *tables)
