"""Figures of the chaser's path on the target's TAN axes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.report import units
from sim.report.coasts import Coast, foremost, is_whole, with_states
from sim.report.history import keep_out_line, range_axis
from sim.report.page import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    RED,
    SERIES,
    Markup,
    Trace,
    axis,
    columns,
    figure,
    key,
    label,
    section,
)
from sim.results.moments import has_escape
from sim.results.run import Burn, Run

TITLES = ("x, along the velocity", "y, against the normal", "z, inward")
_MAX_NAMED = 12
"""With more burns than this, only hovering tells their names."""
_COASTS = (*SERIES, ORANGE, GREEN)
"""The colours of the missed burns' coasts, as many as are drawn."""
_HEIGHT = 360
_BARE = {"showlegend": False, "margin": {"t": 8}}
_WALL = {
    "showbackground": True,
    "backgroundcolor": "#f4f6f9",
    "gridcolor": "#d5dae3",
    "zeroline": False,
    "showspikes": False,
    "nticks": 6,
    "tickfont": {"size": 11},
    "hoverformat": ",.2f",
}


@dataclass(frozen=True)
class _Shape:
    """Points on TAN axes, (n, 3) in metres, and how to draw them."""

    points: np.ndarray
    style: Trace
    frames_view: bool = True


def _line(name: str, points: np.ndarray, colour: str, width: float, framed: bool) -> _Shape:
    style = {"name": name, "mode": "lines", "line": {"color": colour, "width": width}}
    return _Shape(points, style, framed)


def _dots(name: str, points: np.ndarray, marker: Trace, **more: Any) -> _Shape:
    return _Shape(points, {"name": name, "mode": "markers", "marker": marker, **more})


def _flown(run: Run) -> list[_Shape]:
    path = run.trajectory
    points = path.position_tan_m
    shapes = [
        _line("flown", points, BLUE, 2.0, True),
        _dots("start", points[:1], {"color": BLUE, "size": 8, "symbol": "square"}),
        _dots("target", np.zeros((1, 3)), {"color": INK, "size": 7}),
    ]
    for name, size, major in (("burns", 9, True), ("corrections (small dots)", 5, False)):
        burns = [burn for burn in with_states(run) if (burn.name[0] in "MA") == major]
        if burns:
            named = major and len(burns) <= _MAX_NAMED
            shapes.append(
                _dots(
                    name,
                    points[np.searchsorted(path.t_s, [burn.start_s for burn in burns])],
                    {"color": ORANGE, "size": size if len(burns) <= _MAX_NAMED else 4},
                    mode="markers+text" if named else "markers",
                    text=[label(burn.name) for burn in burns],
                    textposition=[
                        ("top center", "bottom center")[k % 2] for k in range(len(burns))
                    ],
                    hovertext=[f"{label(b.name)}: {units.speed(b.size_m_s)}" for b in burns],
                )
            )
    if run.arrival_s is not None and run.flown.flown_goal is not None and is_whole(run):
        arrival = np.array([[np.interp(run.arrival_s, path.t_s, part) for part in points.T]])
        shapes.append(_dots("arrival", arrival, {"color": GREEN, "size": 9, "symbol": "diamond"}))
    return shapes


def _bounds(shapes: Sequence[_Shape], keep_out: float, reach: float | None) -> np.ndarray:
    """The view's low and high corner: around the shapes, or their part within `reach` metres."""
    ball = np.array([[-keep_out] * 3, [keep_out] * 3])
    points = np.vstack([ball, *(shape.points for shape in shapes if shape.frames_view or reach)])
    points = points[np.linalg.norm(points, axis=1) <= (reach or np.inf)]
    low, high = points.min(axis=0), points.max(axis=0)
    widest = max((high - low).max(), 1e-2)
    margin = np.maximum(0.1 * (high - low), widest * (0.05 if reach else 1e-3))
    return np.array([low - margin, high + margin])


def _key(shapes: Sequence[_Shape], keep_out: float) -> Markup:
    entries = [
        (style["name"], style["line"]["color"], "line")
        if "line" in style
        else (style["name"], style["marker"]["color"], style["marker"].get("symbol", "circle"))
        for style in (shape.style for shape in shapes)
    ]
    return key(entries + [("keep-out sphere", RED + "66", "circle")] * bool(keep_out))


def _sphere(radius: float) -> Trace:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 33), np.linspace(0, np.pi, 17))
    return {
        "type": "surface",
        "name": "keep-out sphere",
        "x": radius * np.cos(around) * np.sin(down),
        "y": radius * np.sin(around) * np.sin(down),
        "z": radius * np.cos(down),
        "colorscale": [[0, RED], [1, RED]],
        "opacity": 0.3,
        "showscale": False,
        "hoverinfo": "name",
        "contours": {name: {"highlight": False} for name in "xyz"},
    }


def _solid(caption: str, shapes: Sequence[_Shape], keep_out: float, reach: float | None) -> Markup:
    bounds = _bounds(shapes, keep_out, reach)
    factor, unit = units.length_unit(np.abs(bounds).max())
    traces = [_sphere(keep_out * factor)] if keep_out else []
    for shape in shapes:
        trace = {"type": "scatter3d", **shape.style}
        trace |= dict(zip("xyz", shape.points.T * factor, strict=True))
        # WebGL draws lines thinner and markers larger than SVG does.
        if "line" in trace:
            trace["line"] = trace["line"] | {"width": 2.0 * trace["line"]["width"]}
        else:
            trace["marker"] = trace["marker"] | {"size": 0.5 * trace["marker"]["size"]}
        traces.append(trace)
    spans = bounds[1] - bounds[0]
    ratios = np.maximum(spans / spans.max(), 0.0 if reach else 0.4)
    ratios *= 1.85 / np.linalg.norm(ratios)
    scene: dict[str, Any] = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", ratios.tolist(), strict=True)),
        "camera": {"eye": {"x": 1.1, "y": -2.0, "z": 0.8}, "center": {"z": -0.2}},
    }
    for k, name in enumerate("xyz"):
        # Turning y and z over puts the central body below, and keeps the axes right-handed.
        ends = (bounds[:: -1 if k else 1, k] * factor).tolist()
        scene[f"{name}axis"] = axis(f"{name} ({unit})", range=ends, **_WALL)
    layout = {"scene": scene, "margin": dict.fromkeys("lrtb", 0), "showlegend": False}
    return figure(caption, traces, layout, 440)


def _flat(
    caption: str, shapes: Sequence[_Shape], keep_out: float, reach: float | None, across: int
) -> Markup:
    """The view with z down and axis number `across` to the right."""
    bounds = _bounds(shapes, keep_out, reach)
    factor, unit = units.length_unit(np.abs(bounds).max())
    traces = []
    if keep_out:
        turn = np.linspace(0, 2 * np.pi, 65)
        traces.append(
            {
                "name": "keep-out sphere",
                "x": keep_out * factor * np.cos(turn),
                "y": keep_out * factor * np.sin(turn),
                "mode": "lines",
                "fill": "toself",
                "fillcolor": RED + "26",
                "line": {"color": RED, "width": 1},
                "hoverinfo": "name",
            }
        )
    for shape in shapes:
        points = shape.points * factor
        if reach is not None:
            # What is far away along the line of view would look near.
            hidden = np.abs(shape.points[:, 1 - across]) > reach
            points = np.where(hidden[:, None], np.nan, points)
        traces.append({"x": points[:, across], "y": points[:, 2], **shape.style})
    ends = (bounds * factor).T.tolist()
    layout = {
        "xaxis": axis(f"{TITLES[across]} ({unit})", range=ends[across], hoverformat=",.2f"),
        "yaxis": axis(f"{TITLES[2]} ({unit})", range=ends[2][::-1], hoverformat=",.2f"),
    }
    if reach is not None:
        layout["yaxis"]["scaleanchor"] = "x"
    return figure(caption, traces, layout | _BARE, _HEIGHT)


def _reach(run: Run, after: Coast | None, keep_out: float) -> float | None:
    """The half-width of a view that shows the end game, or None if the chaser never comes near."""
    farthest = run.trajectory.range_m.max()
    if run.flown.goal is not None and run.flown.goal.kind == "orbit" and not keep_out:
        return None
    nearest = max(run.min_range_m, keep_out)
    last = 0.0
    if after and run.arrival_s is not None:
        last = min(after.path.range_m.max(), 6.0 * nearest)
    reach = max(2.0 * nearest, 1.2 * last, 1.0)
    return float(reach) if reach < 2.0 * farthest else None


def path_section(run: Run, after: Coast | None) -> Markup:
    keep_out = run.flown.safety.keep_out_m
    shapes, reach = _flown(run), _reach(run, after, keep_out)
    if after:
        stays = after.path.range_m.max() < 1.5 * run.trajectory.range_m.max()
        shapes.insert(0, _line("coast after the run", after.path.position_tan_m, GREEN, 1.0, stays))
    views: list[tuple[str, float | None]] = [("whole run, axes stretched", None)]
    if reach is not None:
        views.append(("near the target, to scale", reach))
    solids = columns(*(_solid(f"3D: {name}", shapes, keep_out, size) for name, size in views))
    flats = [
        _flat(f"{plane}: {name}", shapes, keep_out, size, across)
        for across, plane in ((0, "x-z"), (1, "y-z"))
        for name, size in views
    ]
    lead = (
        "The chaser's true path on the target's TAN axes, with the central body below. "
        "Drag to turn or zoom."
    )
    return section("Relative trajectory", lead, _key(shapes, keep_out), solids, columns(*flats))


def _missed_section(run: Run, after: Coast | None, missed: dict[Burn, Coast]) -> Markup:
    """For coasts that all have one sphere and one horizon."""
    first = next(iter(missed.values()))
    keep_out, reach = first.keep_out_m, _reach(run, after, first.keep_out_m)
    shapes = [_line("flown", run.trajectory.position_tan_m, BLUE + "44", 4.0, True)]
    ranges = []
    for burn, colour in zip(foremost(list(missed), len(_COASTS)), _COASTS, strict=False):
        path = missed[burn].path
        shapes.append(_line(label(burn.name), path.position_tan_m, colour, 1.3, True))
        ranges.append({"x": path.t_s / 3600.0, "y": path.range_m, **shapes[-1].style})
    shapes.append(_dots("target", np.zeros((1, 3)), {"color": INK, "size": 7}))
    layout = {
        "xaxis": axis("time since the burn was due (h)", hoverformat=".3f"),
        "yaxis": range_axis([trace["y"] for trace in ranges], keep_out),
        **_BARE,
    }
    ranges += keep_out_line(keep_out, ranges[0]["x"][-1])
    lead = (
        "The coast that follows if a burn and all later ones do not happen, flown with the truth "
        f"for {first.orbits:g} orbits. A path that crosses the sphere in one "
        "view may pass beside it: the range decides."
    )
    if run.flown.legs:
        sphere = f"a sphere of {keep_out:g} m" if keep_out else "no sphere"
        lead += f" These burns are of legs with {sphere}."
    if has_escape(run):
        lead += " Those made while safety needed a thruster are left out."
    views = [_flat("x-z: whole coasts, axes stretched", shapes, keep_out, None, 0)]
    views.append(figure("Range on each coast", ranges, layout, _HEIGHT))
    if reach is not None:
        views += [
            _flat(f"{plane}: near the target, to scale", shapes, keep_out, reach, across)
            for across, plane in ((0, "x-z"), (1, "y-z"))
        ]
    return section("If a burn is missed", lead, _key(shapes, keep_out), columns(*views))


def missed_sections(run: Run, after: Coast | None, missed: dict[Burn, Coast]) -> Iterator[Markup]:
    """One for each sphere and horizon, which differ only between the legs of a mission."""
    groups: dict[tuple[float, float], dict[Burn, Coast]] = {}
    for burn, coast in missed.items():
        groups.setdefault((coast.keep_out_m, coast.orbits), {})[burn] = coast
    return (_missed_section(run, after, group) for group in groups.values())
