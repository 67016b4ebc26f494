"""Figures of a mission's path on the target's TAN axes, whose ranges may span many decades."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sim.report import units
from sim.report.page import (
    INK,
    MUTED,
    RED,
    Markup,
    Trace,
    axis,
    columns,
    figure,
    key,
    label,
    leg_colour,
    section,
)
from sim.report.relative import TITLES
from sim.results.moments import is_pulse
from sim.results.run import Run
from sim.setup.start import period_s

_INNER_SHARE = 0.25
"""Within this share of the least range the scale is about linear, so the target has a place."""
_LEAST_M = 0.1
"""Stands in for a least range of nothing, which would make the logarithmic scale endless."""
_ZOOM = 4.0
"""A leg gets a view of its own if it lies this many times nearer than the last view reaches."""
_MAX_VIEWS = 4
_MAX_NAMED_LEGS = 12
"""With more, the names would cover the path, and the key serves."""
_MAX_MARKED_BURNS = 100
_OUT_OF_PLANE_SHARE = 0.2
"""Of the motion in x and z. A smaller one in y does not earn views of its own."""
_SMOOTH_ROWS = 32
"""For each orbit. With fewer, a chord is visibly off the curve."""
_AFTER = "#98a2b3"
_PLOT_PX = 1160, 540
"""The main figure on a wide screen, for placing the rings' names where they are seen."""


class _Part(NamedTuple):
    name: str
    colour: str
    points: np.ndarray
    stays: bool = False
    """Whether it is a hold, which may be too small to see as a line."""


_Projection = Callable[[np.ndarray], np.ndarray]


def _parts(run: Run) -> Iterator[_Part]:
    t_s, points, end_s = run.trajectory.t_s, run.trajectory.position_tan_m, 0.0
    for k, leg in enumerate(run.legs):
        if leg.start_s is not None and leg.end_s is not None and leg.start_s <= t_s[-1]:
            # From the row before its start, so that the legs join.
            first, end_s = max(int(t_s.searchsorted(leg.start_s, "right")) - 1, 0), leg.end_s
            own = points[first : t_s.searchsorted(end_s, "right")]
            yield _Part(leg.name, leg_colour(k), own, leg.kind == "hold")
    if run.arrival_s is None and end_s < t_s[-1]:
        yield _Part("afterwards", _AFTER, points[max(int(t_s.searchsorted(end_s)) - 1, 0) :])


def _trace(name: str, flat: np.ndarray, **style: object) -> Trace:
    return {"name": name, "x": flat[:, 0], "y": flat[:, 1], "hoverinfo": "name", **style}


def _circle(name: str, radius: float, **style: object) -> Trace:
    turn = np.linspace(0.0, 2.0 * np.pi, 241)
    flat = radius * np.column_stack([np.cos(turn), np.sin(turn)])
    return _trace(name, flat, mode="lines", **style)


def _radii(run: Run) -> list[float]:
    return sorted({leg.keep_out_m for leg in run.legs if leg.start_s is not None} - {0.0})


def _traces(run: Run, parts: list[_Part], project: _Projection, width: float) -> list[Trace]:
    """The spheres, the legs, the planned burns and the target."""
    traces = [
        _circle(
            f"keep-out {radius:g} m",
            float(project(np.array([[0.0, 0.0, radius]]))[0, 1]),
            fill="toself",
            fillcolor=RED + "12",
            line={"color": RED + "99", "width": 1},
        )
        for radius in _radii(run)
    ]
    for part in sorted(parts, key=lambda part: part.colour != _AFTER):
        line = {"color": part.colour, "width": width}
        traces.append(_trace(label(part.name), project(part.points), mode="lines", line=line))
    burns = [burn for burn in run.burns if not is_pulse(burn.name) and burn.name[0] != "T"]
    burns, path = burns[:_MAX_MARKED_BURNS], run.trajectory
    rows = path.t_s.searchsorted([burn.start_s for burn in burns]).clip(max=len(path) - 1)
    ring = {"color": "#fff", "size": 6, "line": {"color": INK, "width": 1.2}}
    traces.append(
        _trace("burns", project(path.position_tan_m[rows]), mode="markers", marker=ring)
        | {"hoverinfo": "text", "text": [f"{b.name}: {units.speed(b.size_m_s)}" for b in burns]}
    )
    for part in (part for part in parts if part.stays):
        dot = {"color": part.colour, "size": 13, "line": {"color": "#fff", "width": 2}}
        flat = project(part.points[-1:])
        traces.append(_trace(label(part.name), flat, mode="markers", marker=dot))
    target = {"color": INK, "size": 9, "symbol": "diamond"}
    return [*traces, _trace("target", np.zeros((1, 2)), mode="markers", marker=target)]


def _text(text: str, x: float, y: float, colour: str, size: int, **more: object) -> Trace:
    look = {"font": {"color": colour, "size": size}, "bgcolor": "#ffffffd0", "borderpad": 2}
    return {"text": text, "x": float(x), "y": float(y), "showarrow": False, **look, **more}


def _round_length(metres: float) -> str:
    return f"{metres / 1e3:,.3g} km" if metres >= 1e3 else f"{metres:.3g} m"


def _names(parts: list[_Part], project: _Projection) -> Iterator[Trace]:
    """A hold's goes above its dot, and any other's below the middle of its path."""
    for part in parts if len(parts) <= _MAX_NAMED_LEGS else ():
        flat = project(part.points)
        gone = np.linalg.norm(np.diff(flat, axis=0, prepend=flat[:1]), axis=1).cumsum()
        x, y = flat[-1 if part.stays else gone.searchsorted(0.5 * gone[-1])]
        shift = 22 if part.stays else -22
        yield _text(f"<b>{label(part.name[:24])}</b>", x, y, part.colour, 14, yshift=shift)


def _rings(
    run: Run, inner_m: float, middle: np.ndarray, half: np.ndarray
) -> tuple[list[Trace], list[Trace]]:
    """A ring for each decade of range, and the names of those and of the spheres.

    The view reaches `half` to each side of `middle`. Names keep to its edges, clear of the path:
    the rings' to the top, and the spheres' to the bottom.
    """
    last = int(math.log10(run.trajectory.range_m.max() + 1.0)) + 1
    decades = [10.0**k for k in range(math.ceil(math.log10(2.0 * inner_m)), last + 1)]
    style = {"line": {"color": "#d5dae3", "width": 1}, "hoverinfo": "skip"}
    rings = [_circle("range", math.asinh(metres / inner_m), **style) for metres in decades]
    named = [(metres, MUTED, "", -1.0) for metres in decades]
    named += [(metres, RED, "keep-out ", 1.0) for metres in _radii(run)]
    notes = []
    for metres, colour, words, edge in named:
        radius = math.asinh(metres / inner_m)
        down = float(np.clip(middle[1] + 0.94 * edge * half[1], -radius, radius))
        across = math.copysign(math.sqrt(radius**2 - down**2), middle[0])
        if abs(across - middle[0]) < 0.95 * half[0]:
            text = words + _round_length(metres)
            notes.append(_text(text, across, down, colour, 12))
    return rings, notes


def _whole(run: Run, parts: list[_Part]) -> Markup:
    """Each point is moved along its line to the target, so directions and spheres stay true."""
    inner_m = _INNER_SHARE * max(min([run.min_range_m, *_radii(run)]), _LEAST_M)

    def project(points: np.ndarray) -> np.ndarray:
        ranges = np.linalg.norm(points, axis=1, keepdims=True).clip(min=1e-9)
        return (points * np.arcsinh(ranges / inner_m) / ranges)[:, ::2]

    flat = project(np.vstack([np.zeros((1, 3)), *(part.points for part in parts)]))
    low, high = flat.min(axis=0), flat.max(axis=0)
    aspect = _PLOT_PX[1] / _PLOT_PX[0]
    half_width = max(0.56 * (high[0] - low[0]), 0.66 * (high[1] - low[1]) / aspect, 1.0)
    middle, half = 0.5 * (low + high), np.array([half_width, aspect * half_width])
    rings, notes = _rings(run, inner_m, middle, half)
    start = project(parts[0].points[:1])
    square = {"color": parts[0].colour, "size": 9, "symbol": "square"}
    traces = [*rings, *_traces(run, parts, project, 2.6)]
    traces.append(_trace("start", start, mode="markers", marker=square))
    first_m, shift = float(np.linalg.norm(parts[0].points[0])), -20 if parts[0].stays else 18
    notes += [
        _text(f"start, {_round_length(first_m)}", start[0, 0], start[0, 1], INK, 12, yshift=shift),
        _text("target", 0.0, 0.0, INK, 12, yshift=-18),
        *_names(parts, project),
    ]
    bare = {"showgrid": False, "showticklabels": False, "zeroline": False}
    layout = {
        "xaxis": axis(f"{TITLES[0]} →", range=[middle[0] - half[0], middle[0] + half[0]], **bare),
        "yaxis": axis(f"← {TITLES[2]}", range=[middle[1] + half[1], middle[1] - half[1]], **bare)
        | {"scaleanchor": "x"},
        "annotations": notes,
        "showlegend": False,
        "margin": {"l": 32, "r": 8, "t": 8, "b": 32},
    }
    caption = "The whole mission: true directions, and range on a logarithmic scale"
    return figure(caption, traces, layout, _PLOT_PX[1] + 40)


def _reaches(parts: list[_Part]) -> list[float]:
    """How far from the target each view reaches, from the widest."""
    found: list[float] = []
    for reach in sorted((np.linalg.norm(x.points, axis=1).max() for x in parts), reverse=True):
        if not found or 0.0 < _ZOOM * reach < found[-1]:
            found.append(float(reach))
    return found if len(found) <= _MAX_VIEWS else [*found[: _MAX_VIEWS - 1], found[-1]]


def _to_scale(run: Run, parts: list[_Part], reach: float, across: int) -> Markup:
    """The view of what lies within `reach`, with z down and axis number `across` to the right."""
    factor, unit = units.length_unit(reach)

    def project(points: np.ndarray) -> np.ndarray:
        # What is far away along the line of view would look near.
        is_far = np.abs(points[:, 1 - across, None]) > 1.5 * reach
        return np.where(is_far, np.nan, factor * points[:, [across, 2]])

    points = np.vstack([np.zeros((1, 3)), *(part.points for part in parts)])
    flat = project(points[np.linalg.norm(points, axis=1) <= reach])
    margin = 0.08 * max(np.ptp(flat, axis=0).max(), factor * _LEAST_M)
    low, high = flat.min(axis=0) - margin, flat.max(axis=0) + margin
    layout = {
        "xaxis": axis(f"{TITLES[across]} ({unit})", range=[low[0], high[0]]),
        "yaxis": axis(f"{TITLES[2]} ({unit})", range=[high[1], low[1]], scaleanchor="x"),
        "showlegend": False,
        "margin": {"t": 8},
    }
    caption = f"{'xy'[across]}-z: within {_round_length(reach)}, to scale"
    return figure(caption, _traces(run, parts, project, 1.8), layout, 300)


def _is_out_of_plane(parts: list[_Part], reach: float) -> bool:
    points = np.vstack([part.points for part in parts])
    near = points[np.linalg.norm(points, axis=1) <= reach]
    return bool(np.abs(near[:, 1]).max() > _OUT_OF_PLANE_SHARE * np.abs(near[:, ::2]).max())


def mission_path_section(run: Run) -> Markup | None:
    parts = [part for part in _parts(run) if len(part.points)]
    if not parts:
        return None
    views = [
        _to_scale(run, parts, reach, across)
        for reach in _reaches(parts)
        for across in range(1 + _is_out_of_plane(parts, reach))
    ]
    legend = [(part.name, part.colour, "circle" if part.stays else "line") for part in parts]
    legend += [("planned or avoiding burn", INK, "ring")]
    legend += [("keep-out spheres", RED + "66", "circle")] * bool(_radii(run))
    lead = (
        "The chaser's true path on the target's TAN axes, with the central body below. A sphere "
        "binds only in its own legs, and a path that crosses it in one view may pass beside it."
    )
    if len(run.trajectory) < _SMOOTH_ROWS * run.duration_s / period_s(run.flown):
        lead += " A run this long keeps few points of each orbit, so the lines cut corners."
    return section("Relative trajectory", lead, key(legend), _whole(run, parts), columns(*views))
