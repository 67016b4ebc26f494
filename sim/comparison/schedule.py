"""Where the coasts start, and the dates at which each is compared with the files."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.comparison.span import Arc, Span, nearest
from sim.scenario import ScenarioError, epochs
from sim.scenario.model import Body

_DEFAULT_STARTS = 48
"""Two an hour in a day: they fall all round a low orbit, and take seconds with a full field."""
_POINTS_PER_ORBIT = 24
"""Errors swing once or twice an orbit, so these find the greatest to a few percent."""
_END_SLACK = 0.03
"""Of the coast or of an orbit, whichever is less: how far its end may move to reach a state. That
is enough for a step of five minutes in low orbit."""


class Coast(NamedTuple):
    arc: Arc
    times: np.ndarray  # the start, and then where it is compared
    ends: dict[float, float]  # the time for each number of orbits that the arc has room for


class Schedule(NamedTuple):
    coasts: list[Coast]
    left_out: dict[float, int]  # for each number of orbits, the starts that meet a segment's end


def _asked_start(span: Span, text: str) -> float:
    date, _, scale = text.strip().upper().rpartition(" ")
    try:
        when = epochs.parse(date, scale) if date and scale[0].isalpha() else epochs.parse(text)
    except ValueError as error:
        raise ScenarioError(f"--start: {error}") from None
    t_s = when.since(span.origin)
    # Dates are printed to a millisecond, and one that was printed must do.
    if not any(arc.start_s - 1e-3 <= t_s <= arc.stop_s + 1e-3 for arc in span.arcs):
        raise ScenarioError(
            f"--start: the files do not both cover {when.text(3)} UTC; they share "
            f"{span.date(0.0)} to {span.date(span.length_s)}{', with gaps' * (len(span.arcs) > 1)}"
        )
    return t_s


def _starts(span: Span, wanted: np.ndarray) -> list[tuple[Arc, float]]:
    """The nearest dates of the grids. Where two arcs meet, a start belongs to the later."""
    edges, found = [arc.start_s - 1e-3 for arc in span.arcs], {}
    for t_s in wanted.tolist():
        arc = span.arcs[max(bisect.bisect(edges, t_s) - 1, 0)]
        found[float(nearest(arc.grid, t_s))] = arc
    return [(found[t_s], t_s) for t_s in sorted(found)]


def _spread(span: Span, every_s: float | None, shortest_s: float) -> np.ndarray:
    if every_s is None:
        # An arc's start has the most room, so with those no coast that fits is missed.
        firsts = [arc.start_s for arc in span.arcs if arc.stop_s - arc.start_s > shortest_s]
        return np.r_[np.linspace(0, max(span.length_s - shortest_s, 0), _DEFAULT_STARTS), firsts]
    grid = np.concatenate([arc.grid for arc in span.arcs])
    if every_s < span.length_s / len(grid):
        return grid
    return np.arange(0, span.length_s, every_s)


def _end(arc: Arc, start_s: float, orbits: float, period_s: float) -> float:
    exact_s = start_s + orbits * period_s
    near_s = float(nearest(arc.grid, exact_s))
    return near_s if abs(near_s - exact_s) < _END_SLACK * min(orbits, 1) * period_s else exact_s


def _times(arc: Arc, start_s: float, ends: list[float], period_s: float) -> np.ndarray:
    """Those between are picked alike for every start, so that few states need be read."""
    firsts = np.unique(arc.grid // (period_s / _POINTS_PER_ORBIT), return_index=True)[1]
    points = arc.grid[firsts]
    return np.unique([start_s, *ends, *points[(points > start_s) & (points < max(ends))]])


def _no_room(span: Span, orbits: float, period_s: float, first_s: float, is_cut: bool) -> str:
    needed = f"--orbits {orbits:g} needs {orbits * period_s:.0f} s"
    if is_cut:
        cause = "every start meets the end of a segment before that, where there may be a manoeuvre"
        return f"{needed}, but {cause}"
    return (
        f"{needed}, but the files share only {span.length_s - first_s:.0f} s, from "
        f"{span.date(first_s)} to {span.date(span.length_s)} UTC; ask for fewer orbits"
    )


def plan(
    span: Span, body: Body, orbits: Sequence[float], every_s: float | None, start: str | None
) -> Schedule:
    """Each start serves for as many of the numbers of `orbits`, in rising order, as fit."""
    first = span.arcs[0]
    usual_s = first.period_s(float(first.grid[0]), body)
    if start is None:
        starts = _starts(span, _spread(span, every_s, orbits[0] * usual_s))
    else:
        starts = _starts(span, np.array([_asked_start(span, start)]))
    coasts, left_out = [], dict.fromkeys(orbits, 0)
    for arc, t_s in starts:
        period_s, ends = arc.period_s(t_s, body), {}
        for count in orbits:
            end_s = _end(arc, t_s, count, period_s)
            if t_s < end_s <= max(arc.stop_s, arc.grid[-1]):
                ends[count] = end_s
            elif t_s < end_s <= span.length_s:
                left_out[count] += 1
        if ends:
            coasts.append(Coast(arc, _times(arc, t_s, list(ends.values()), usual_s), ends))
    for count in orbits:
        if not any(count in coast.ends for coast in coasts):
            raise ScenarioError(_no_room(span, count, usual_s, starts[0][1], left_out[count] > 0))
    return Schedule(coasts, left_out)
