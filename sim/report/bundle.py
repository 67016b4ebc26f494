"""The paths of many runs around the keep-out sphere."""

from collections.abc import Callable, Mapping

import numpy as np

from sim.report import units
from sim.report.page import (
    BLUE,
    INK,
    ORANGE,
    RED,
    Markup,
    Trace,
    axis,
    columns,
    figure,
    key,
    section,
)
from sim.report.wording import sphere_radii
from sim.results.campaign import Campaign

_ALONG, _INWARD = "x, along the velocity", "z, inward"

_Projection = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _disc(radius: float, angle_rad: float) -> Trace:
    angles = np.linspace(0.0, angle_rad, 65)
    outline = {"x": radius * np.cos(angles), "y": radius * np.sin(angles), "mode": "lines"}
    look = {"fill": "toself", "fillcolor": RED + "26", "line": {"color": RED, "width": 1}}
    return {"name": "keep-out sphere", "hoverinfo": "name", **outline, **look}


class _Bundle:
    def __init__(self, campaign: Campaign, tracks: Mapping[int, bytes]) -> None:
        self.keep_out = min(sphere_radii(campaign.scenario), default=0.0)
        self.marked = {
            worst.case: (name, colour)
            for metric, name, colour in (
                ("miss_m", "greatest miss", ORANGE),
                ("min_range_m", "closest", RED),
            )
            for worst in campaign.worst[metric][:1]
            if worst.case in tracks
        }
        # The marked cases are drawn last, on top of the others.
        order = sorted(tracks, key=lambda case: case in self.marked)
        self.paths = {case: np.frombuffer(tracks[case], "<f4").reshape(-1, 3) for case in order}
        self.points = np.vstack(list(self.paths.values()))
        # The close views span twice the typical least range or the sphere, whichever is larger, and
        # at least a metre, on each side of the target.
        self.half_width = 2.0 * max(campaign.min_range_m.p50 or 0.0, self.keep_out, 0.5)

    def view(
        self, caption: str, titles: tuple[str, str], project: _Projection, near: bool
    ) -> Markup:
        """One projection, whole or `near` the target. z is drawn down, and a distance up."""
        radial = titles[1] != _INWARD
        factor, unit = units.length_unit(
            self.half_width if near else float(np.abs(self.points).max())
        )
        traces = [_disc(factor * self.keep_out, np.pi * (2 - radial))] if self.keep_out else []
        for case, path in self.paths.items():
            if near:
                # Leave out distant points: those along the line of sight would look near.
                far = np.linalg.norm(path, axis=1, keepdims=True) > 2.0 * self.half_width
                path = np.where(far, np.nan, path)
            across, up = project(factor * path)
            colour, width = (self.marked[case][1], 2) if case in self.marked else (BLUE + "48", 1)
            line = {"mode": "lines", "line": {"color": colour, "width": width}}
            traces.append({"name": f"case {case}", "x": across, "y": up, **line})
        dot = {"mode": "markers", "marker": {"color": INK, "size": 7}}
        traces.append({"name": "target", "x": [0], "y": [0], **dot})
        x, y = (axis(f"{title} ({unit})", hoverformat=",.2f") for title in titles)
        end = factor * self.half_width
        if near:
            x["range"] = [-end, end]
            y |= {"range": [0.0, end] if radial else [0.6 * end, -0.6 * end], "scaleanchor": "x"}
        else:
            y["autorange"] = "reversed"
        layout = {"xaxis": x, "yaxis": y, "showlegend": False, "margin": {"t": 8}}
        return figure(caption, traces, layout, 360)


def lacking_paths(campaign: Campaign, tracks: Mapping[int, bytes]) -> list[int]:
    """The worst cases that a report would draw, had their paths been saved."""
    worst = {case.case for name in ("miss_m", "min_range_m") for case in campaign.worst[name][:1]}
    return sorted(worst - tracks.keys())


def bundle_section(campaign: Campaign, tracks: Mapping[int, bytes]) -> Markup | None:
    """`tracks` holds positions on TAN axes by case, as little-endian single-precision triples."""
    if not tracks:
        flew = campaign.min_range_m.count
        return section("Trajectories", "None is saved in the folder.") if flew else None
    bundle = _Bundle(campaign, tracks)
    side, front = (_ALONG, _INWARD), ("y, against the normal", _INWARD)
    views = [
        bundle.view("x-z: whole runs, axes stretched", side, lambda p: (p[:, 0], p[:, 2]), False),
        bundle.view(
            "About the x axis: every range is true",
            (_ALONG, "distance from the x axis"),
            lambda p: (p[:, 0], np.hypot(p[:, 1], p[:, 2])),
            True,
        ),
        bundle.view("x-z: near the target, to scale", side, lambda p: (p[:, 0], p[:, 2]), True),
        bundle.view("y-z: near the target, to scale", front, lambda p: (p[:, 1], p[:, 2]), True),
    ]
    legend = [("a run", BLUE, "line")]
    legend += [(f"{name}: case {k}", colour, "line") for k, (name, colour) in bundle.marked.items()]
    legend += [("keep-out sphere", RED + "66", "circle")] * bool(bundle.keep_out)
    lead = (
        f"The true paths of {len(tracks)} runs, the first ones and the worst, on the target's TAN "
        "axes. A path that crosses the sphere in the x-z or y-z view may pass beside it; in the "
        "one about the x axis it cannot."
    )
    if campaign.legs and bundle.keep_out:
        lead += f" Each leg has its own sphere, and the smallest is drawn: {bundle.keep_out:g} m."
    if lacking := lacking_paths(campaign, tracks):
        cases = " and ".join(map(str, lacking))
        lead += f" The path of case {cases}, among the worst, was not recorded."
    return section("Trajectories", lead, key(legend), columns(*views))
