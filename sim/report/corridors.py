"""Each approach in its corridor and each fly-around on its arc, in the leg's own frame."""

from collections.abc import Iterator

import numpy as np

from sim.report.page import (
    INK,
    MUTED,
    Markup,
    Trace,
    axis,
    columns,
    figure,
    leg_colour,
    section,
)
from sim.results.axes import frame_at, unit
from sim.results.mission import LegPath
from sim.results.run import Run

_MAX_POINTS = 1500
"""Of one leg's path: more than its plot has pixels across."""
_Z_IS_DOWN = ("tan", "lvlh")
_ALLOWED = {"mode": "lines", "fill": "toself", "fillcolor": MUTED + "1c", "hoverinfo": "skip"}
_ALLOWED_EDGE = {"line": {"color": MUTED + "88", "width": 1}}
_MEANT = {"mode": "lines", "line": {"color": MUTED, "width": 1, "dash": "dot"}, "hoverinfo": "skip"}


def _flown(run: Run, k: int, frame: str) -> np.ndarray:
    """The chaser's positions in the frame during leg `k`, (n, 3)."""
    path, leg = run.trajectory, run.legs[k]
    rows = np.flatnonzero(((leg.start_s or 0.0) <= path.t_s) & (path.t_s <= (leg.end_s or 0.0)))
    if len(rows) == 0:
        return np.empty((0, 3))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MAX_POINTS)).round().astype(int)]
    axes, _ = frame_at(run.flown, frame, path.t_s[rows], path.target_eci[rows])
    return np.einsum("nij,nj->ni", axes, (path.chaser_eci - path.target_eci)[rows, :3])


def _trace(name: str, points: np.ndarray, style: Trace) -> Trace:
    return {"name": name, "x": points[:, 0], "y": points[:, 1], **style}


def _view(
    caption: str, k: int, shapes: list[np.ndarray], names: list[str], frame: str, to_scale: bool
) -> Markup:
    """The `shapes` are in the view's plane: what is allowed, what is meant, and what was flown."""
    allowed, meant, flown = shapes
    line = {"mode": "lines", "line": {"color": leg_colour(k), "width": 1.8}}
    end = {"mode": "markers", "marker": {"color": leg_colour(k), "size": 8, "symbol": "diamond"}}
    traces = [
        _trace("corridor", allowed, _ALLOWED | _ALLOWED_EDGE),
        _trace("path", meant, _MEANT),
        _trace("flown", flown, line),
        _trace("end", meant[-1:], end),
    ]
    across, up = (axis(f"{name} (m)", hoverformat=",.3f", zeroline=False) for name in names)
    if names[1] == "z" and frame in _Z_IS_DOWN:
        up["autorange"] = "reversed"
    if to_scale:
        up["scaleanchor"] = "x"
        dot = {"mode": "markers", "marker": {"color": INK, "size": 7}}
        traces.append(_trace("target", np.zeros((1, 2)), dot))
    layout = {"xaxis": across, "yaxis": up, "showlegend": False, "margin": {"t": 8}}
    return figure(f"{caption}, {frame} frame", traces, layout, 380 if to_scale else 300)


def _line_views(run: Run, k: int, path: LegPath) -> Iterator[Markup]:
    """From two sides, each with the axis nearest the line across."""
    ends, flown = np.array([path.from_m, path.to_m]), _flown(run, k, path.frame)
    way = ends[1] - ends[0]
    if not way.any():
        return
    along = int(np.abs(way).argmax())
    for other in (x for x in (2, 1, 0) if x != along):
        plane = [along, other]
        side = np.outer(path.widths_m, unit(np.array([-way[other], way[along]])))
        edges = ends[:, plane] + side, (ends[:, plane] - side)[::-1]
        shapes = [np.vstack([*edges, edges[0][:1]]), ends[:, plane], flown[:, plane]]
        names = ["xyz"[x] for x in plane]
        yield _view(f"{run.legs[k].name}: {'-'.join(names)}", k, shapes, names, path.frame, False)


def _arc_view(run: Run, k: int, path: LegPath) -> Markup:
    """Along the axis of the turn."""
    leg = run.flown.legs[k]
    pole, start = unit(np.array(leg.axis)), np.array(path.from_m)
    first, second = (x for x in range(3) if x != np.abs(pole).argmax())
    across = unit(np.eye(3)[first] - pole[first] * pole)
    up = np.cross(pole, across)
    plane = np.array([across, up * np.sign(up[second])])
    angles = np.linspace(0.0, np.clip(leg.angle_rad or 0.0, -2 * np.pi, 2 * np.pi), 181)
    arc = np.outer(np.cos(angles), start) + np.outer(np.sin(angles), np.cross(pole, start))
    arc = arc @ plane.T
    share = path.widths_m[0] / max(float(np.linalg.norm(arc[0])), path.widths_m[0])
    band = np.vstack([arc * (1.0 + share), arc[::-1] * (1.0 - share), arc[:1] * (1.0 + share)])
    names = [
        "xyz"[x] if np.isclose(row[x], 1.0) else f"nearest {'xyz'[x]} in the arc's plane"
        for x, row in zip((first, second), plane, strict=True)
    ]
    meant = np.vstack([arc, plane @ path.to_m])
    shapes = [band, meant, _flown(run, k, path.frame) @ plane.T]
    return _view(f"{leg.name}: along its axis", k, shapes, names, path.frame, True)


def corridors_section(run: Run) -> Markup | None:
    views: list[Markup] = []
    for k, leg in enumerate(run.legs):
        if leg.path and leg.kind == "approach":
            views += _line_views(run, k, leg.path)
        elif leg.path and leg.kind == "fly_around":
            views.append(_arc_view(run, k, leg.path))
    lead = (
        "The true path in each corridor, which is grey and ends at the diamond. An approach's "
        "axes are stretched. A corridor is round, so a path can leave it and yet look inside from "
        "these sides: the leg's error decides."
    )
    return section("Corridors", lead, columns(*views)) if views else None
