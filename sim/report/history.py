"""Figures of a run over time."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.report import units
from sim.report.coasts import with_states
from sim.report.page import (
    BLUE,
    GREEN,
    MUTED,
    ORANGE,
    RED,
    SERIES,
    Markup,
    Trace,
    axis,
    columns,
    figure,
    folded,
    label,
    leg_colour,
    section,
    table,
)
from sim.results.run import Run

_FAULT_EVENTS = (
    *("BURN_MISSED", "BURN_OFF_NOMINAL", "BURN_VETOED", "BURN_STALE"),
    *("COAST_UNSAFE", "NAVIGATION_LOST", "ABORTED"),
)
_PHASE_COLOURS = {"HOLD": GREEN, "ARRIVED": GREEN, "AVOID": ORANGE, "ABORTED": RED}
_LOG_AXIS_RATIO = 20.0
"""Above this ratio of greatest to least range, a linear axis would flatten the closest part."""
_DECADE_TICKS_RATIO = 1e4
"""Above this ratio, ticks at 1, 2 and 5 would crowd, so only the decades get one."""
_MANY_BURNS = 40
"""From this many, the burns' markers are drawn smaller so that they do not hide the curve."""
_MAX_MARKS = 200
"""In a lane of the timeline. Closer marks would overlap, and thousands are slow to draw."""


_Span = tuple[float, float, str]
"""From, to, and what."""


def hours(seconds: Any) -> np.ndarray:
    return np.asarray(seconds, float) / 3600.0


def time_axis(run: Run) -> dict[str, Any]:
    end = max(run.duration_s, 1.0) / 3600.0
    return axis("time (h)", range=[-0.01 * end, 1.01 * end], hoverformat=".3f", zeroline=False)


def curve(name: str, t_s: np.ndarray, values: np.ndarray, colour: str, **line: Any) -> Trace:
    style = {"color": colour, "width": 1.8, **line}
    return {"name": name, "x": hours(t_s), "y": values, "mode": "lines", "line": style}


def range_axis(series: Sequence[np.ndarray], keep_out: float) -> dict[str, Any]:
    """Logarithmic, if the ranges span enough for that to help."""
    values = np.concatenate([*series, [keep_out] * bool(keep_out)])
    positive = values[values > 0.0]
    if len(positive) and positive.max() > _LOG_AXIS_RATIO * positive.min():
        ticks = "D2" if positive.max() < _DECADE_TICKS_RATIO * positive.min() else 1
        log = {"type": "log", "dtick": ticks, "tickformat": ",~r", "minorloglabels": "complete"}
        return axis("range (m)", hoverformat=",.2f", **log)
    return axis("range (m)", rangemode="tozero", hoverformat=",.2f")


def keep_out_line(keep_out: float, end_h: float) -> list[Trace]:
    line = {"color": RED, "width": 1.5, "dash": "dash"}
    trace = {
        "name": "keep-out",
        "x": [0, end_h],
        "y": [keep_out] * 2,
        "mode": "lines",
        "line": line,
    }
    return [trace] if keep_out else []


def range_section(run: Run) -> Markup:
    path, keep_out = run.trajectory, run.flown.safety.keep_out_m
    clearance = np.where(path.clearance_m > 0.0, path.clearance_m, np.nan)
    traces = [
        curve("true range", path.t_s, path.range_m, BLUE),
        curve("guaranteed clearance", path.t_s, clearance, GREEN, shape="hv"),
        *keep_out_line(keep_out, run.duration_s / 3600.0),
    ]
    if burns := with_states(run):
        starts = [burn.start_s for burn in burns]
        traces.append(
            {
                "name": "burns",
                "x": hours(starts),
                "y": np.interp(starts, path.t_s, path.range_m),
                "text": [label(burn.name) for burn in burns],
                "mode": "markers",
                "marker": {"color": ORANGE, "size": 7 if len(starts) < _MANY_BURNS else 4},
            }
        )
    y = range_axis([path.range_m, path.clearance_m], keep_out)
    lead = (
        "The clearance is the least range that the flight code guarantees over the next "
        f"{run.flown.safety.horizon_orbits:g} orbits if the chaser never fires again."
    )
    if np.isnan(clearance).any():
        lead += " Where its line has a gap, as during a burn, it guarantees nothing."
    plot = figure("", traces, {"xaxis": time_axis(run), "yaxis": y}, 380)
    return section("Range and guaranteed clearance", lead, plot)


def holding_section(run: Run, arrival_s: float) -> Markup:
    path = run.trajectory
    held = path.t_s >= arrival_s
    ends = np.array([arrival_s, run.duration_s])
    traces = [curve("true range", path.t_s[held], path.range_m[held], BLUE)]
    least, greatest = run.min_range_after_arrival_m, run.max_range_after_arrival_m
    for name, value in (("least", least), ("greatest", greatest)):
        level = np.array([value, value], float)
        traces.append(curve(f"{name}, {units.length(value)}", ends, level, MUTED, dash="dot"))
    times = [arrival_s, *(orbit.t_s for orbit in run.held_orbits)]
    on_arrival = np.nan if run.reason_kind == "not_held" else run.miss_m  # That is then the worst.
    misses = np.array([on_arrival, *(orbit.miss_m for orbit in run.held_orbits)], float)
    trend = curve("miss", np.array(times), misses, GREEN) | {"mode": "lines+markers"}
    time = axis("time (h)", hoverformat=".3f")
    lead = (
        f"After arrival the range stayed between {units.length(least)} and "
        f"{units.length(greatest)}, for {units.speed(run.hold_dv_per_orbit_m_s)} an orbit. "
    )
    if "max_hold_error_m" in run.not_recorded:
        lead += "The worst miss while holding was not recorded."
    else:
        lead += f"The goal was held to within {units.length(run.max_hold_error_m)}."
    miss = axis("miss (m)", rangemode="tozero", hoverformat=".4f")
    return section(
        "Holding the goal",
        lead,
        columns(
            figure("Range", traces, {"xaxis": time, "yaxis": axis("range (m)")}, 340),
            figure(
                "Miss on arrival and after each orbit", [trend], {"xaxis": time, "yaxis": miss}, 340
            ),
        ),
    )


def stacked(run: Run, panels: Sequence[tuple[dict[str, Any], Sequence[Trace]]]) -> Markup:
    """Panels over one time axis, each a y axis and its traces. Only the first has a legend."""
    layout: dict[str, Any] = {"xaxis": time_axis(run) | {"anchor": f"y{len(panels)}"}}
    traces = []
    for k, (y, panel) in enumerate(panels):
        number, top = str(k + 1) if k else "", 1.0 - k / len(panels)
        layout[f"yaxis{number}"] = y | {"domain": [top - 0.9 / len(panels), top]}
        for trace in panel:
            shown = k == 0 and trace.get("showlegend", True)
            traces.append(
                trace | {"yaxis": f"y{number}", "showlegend": shown, "legendgroup": trace["name"]}
            )
    return figure("", traces, layout, 90 + 160 * len(panels))


def navigation_section(run: Run) -> Markup:
    path = run.trajectory
    errors, bounds = path.error_tan_m, 3.0 * path.sigma_tan_m
    answered = np.isfinite(errors).all(axis=1)  # In real time, a step may get no telemetry.
    if not bounds[answered].any():
        lead = "The sensors are perfect, so no filter runs and there is no envelope to show."
        lead = lead if answered.any() else "No telemetry came from the flight code."
        return section("Navigation error", lead)
    panels = []
    for name, error, bound in zip("xyz", errors.T, bounds.T, strict=True):
        edge = curve("±3σ", path.t_s, bound, BLUE + "88", width=1)
        lower = edge | {"y": -bound, "fill": "tonexty", "fillcolor": BLUE + "1f"}
        # Scale by a percentile: the large errors before the filter settles would flatten the rest.
        size = 1.5 * np.nanpercentile(np.maximum(bound, np.abs(error)), 95)
        y = axis(f"{name} (m)", range=[-size, size], hoverformat=",.3f")
        line = curve("estimate less truth", path.t_s, error, ORANGE, width=1.3)
        panels.append((y, [edge | {"showlegend": False}, lower, line]))
    inside = np.mean(np.abs(errors[answered]) <= bounds[answered])
    lead = (
        "The error in the estimated relative position, on the target's TAN axes, and the envelope "
        f"that the filter claims for it. {inside:.1%} of the points shown lie inside. "
        f"Measurements rejected: {run.rejected_measurements:,}. Double-click for the full scale."
    )
    return section("Navigation error", lead, stacked(run, panels))


def _words(name: str) -> str:
    return name if name[1:].isdigit() else name.replace("_", " ").lower()


def _merged(spans: Sequence[_Span]) -> Sequence[_Span]:
    """If there are too many, those that begin in one small part of their time become one."""
    if len(spans) <= _MAX_MARKS:
        return spans
    part_s = (spans[-1][0] - spans[0][0]) / _MAX_MARKS or 1.0
    groups = (list(group) for _, group in itertools.groupby(spans, lambda x: x[0] // part_s))
    return [(x[0][0], x[-1][1], f"{x[0][2]} to {x[-1][2]}") if x[1:] else x[0] for x in groups]


def _lane(lane: str, spans: Sequence[_Span], colour: str) -> Trace:
    """Marks at moments, joined by a line where something lasted."""
    spans = _merged(spans)
    times = [t for first, last, _ in spans for t in (first, last, np.nan)]
    return {
        "x": hours(times),
        "y": [label(lane)] * len(times),
        "hovertext": [label(text) for *_, text in spans for _ in range(3)],
        "hoverinfo": "text+x",
        "mode": "lines+markers",
        "marker": {"color": colour, "size": 8, "symbol": "diamond"},
        "line": {"color": colour, "width": 4},
    }


def timeline_section(run: Run) -> Markup:
    starts = hours([phase.t_s for phase in run.phases])
    names = [phase.name for phase in run.phases]
    shades = (BLUE, SERIES[5])
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": ["phase"] * len(names),
        "base": starts.tolist(),
        "x": np.diff(starts, append=run.duration_s / 3600.0).tolist(),
        "text": [label(_words(name)) for name in names],
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "hovertemplate": "%{text} from %{base:.3f} h<extra></extra>",
        "marker": {"color": [_PHASE_COLOURS.get(n, shades[k % 2]) for k, n in enumerate(names)]},
    }
    flown = [leg for leg in run.legs if run.flown.legs and leg.start_s is not None]
    leg_bars = bars | {
        "y": ["leg"] * len(flown),
        "base": hours([leg.start_s for leg in flown]).tolist(),
        "x": hours([leg.duration_s for leg in flown]).tolist(),
        "text": [label(leg.name) for leg in flown],
        "marker": {"color": [leg_colour(k) for k in range(len(flown))]},
    }
    lanes = {
        "fired": ([(b.start_s, b.end_s, b.name) for b in run.burns], ORANGE),
        "did not fire": ([(b.t_s, b.t_s, f"{b.name}: {b.cause}") for b in run.unfired_burns], RED),
    }
    log = [(phase.t_s, "phase", _words(phase.name)) for phase in run.phases]
    log += [(b.t_s, "did not fire", f"{b.name}: {_words(b.cause)}") for b in run.unfired_burns]
    log += [(leg.start_s or 0.0, "leg", leg.name) for leg in flown]
    for event in run.events:
        text = _words(event.name)
        spans, _ = lanes.setdefault(text, ([], RED if event.name in _FAULT_EVENTS else MUTED))
        if event.count > 1:
            text += f", {event.count:,} times up to t = {event.last_s:,.1f} s"
        spans.append((event.t_s, event.last_s, text))
        log.append((event.t_s, "event", text))
    traces = [leg_bars, bars] if flown else [bars]
    traces += [_lane(name, *lane) for name, lane in lanes.items() if lane[0]]
    layout = {
        "xaxis": time_axis(run),
        "yaxis": {"type": "category", "autorange": "reversed"},
        "barmode": "overlay",
        "showlegend": False,
        "margin": {"t": 8},
    }
    rows = ((f"{t:,.1f}", *rest) for t, *rest in sorted(log))
    return section(
        "Timeline",
        "The sequencer's phases and events, and what the thrusters really did.",
        figure("", traces, layout, 70 + 34 * len(traces)),
        folded("As a table", table(("t (s)", "kind", "what"), rows, numbers=False)),
    )
