"""The time that two ephemerides share, and the dates in it at which both have a state."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from sim.comparison.ephemeris import Ephemeris, Segment
from sim.scenario import ScenarioError
from sim.scenario.epochs import Instant
from sim.scenario.model import Body
from sim.scenario.orbits.motion import SAME_EPOCH_S

_LEAST_SHARED = 0.1
"""Of the sparser file's dates. Files that share fewer do so by chance, and too seldom to use."""
_OWN_STEP_S = 60.0
"""Between the dates tried where the files overlap by less than one of their steps."""


def nearest(times: np.ndarray, wanted: np.ndarray | float) -> np.ndarray:
    """Of sorted times, the nearest to each that is wanted."""
    after = np.searchsorted(times, wanted).clip(0, len(times) - 1)
    earlier, later = times[np.maximum(after - 1, 0)], times[after]
    return np.where(wanted - earlier <= later - wanted, earlier, later)


def _among(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if not len(times):
        return np.zeros(len(wanted), bool)
    return np.abs(nearest(times, wanted) - wanted) < SAME_EPOCH_S


class Arc:
    """A time within one segment of each file, and so free of any manoeuvre that they mark."""

    def __init__(
        self, origin: Instant, start_s: float, stop_s: float, parts: list[tuple[Ephemeris, Segment]]
    ) -> None:
        self.start_s, self.stop_s, self._origin, self._parts = start_s, stop_s, origin, parts
        dates = (np.unique([x.since(origin) for x in segment.dates]) for _, segment in parts)
        inside = (x[(x > start_s - SAME_EPOCH_S) & (x < stop_s + SAME_EPOCH_S)] for x in dates)
        sparse, dense = sorted(inside, key=len)
        self._shared = sparse[_among(dense, sparse)]
        is_enough = len(self._shared) > max(_LEAST_SHARED * len(sparse), 1)
        self.grid = self._shared if is_enough else sparse if len(sparse) > 1 else dense
        """The dates to start and to compare at: those shared, or else the sparser file's."""
        if len(self.grid) < 2:
            self.grid = np.arange(start_s, stop_s + SAME_EPOCH_S, _OWN_STEP_S)
        # Coasts from different starts pass the same dates.
        self.states = functools.cache(self._states)

    def _states(self, t_s: float, body: Body) -> np.ndarray:
        when = self._origin.after(t_s)
        return np.array([file.state(segment, when, body) for file, segment in self._parts])

    def period_s(self, t_s: float, body: Body) -> float:
        """The target's, of its osculating orbit."""
        return self._parts[0][0].period_s(self.states(t_s, body)[0], body)

    def are_shared(self, times: np.ndarray) -> np.ndarray:
        return _among(self._shared, times)


def _pieces(file: Ephemeris, origin: Instant) -> Iterator[tuple[float, float, Segment]]:
    """Where segments overlap, the later one holds."""
    starts = [segment.start.since(origin) for segment in file.segments]
    for segment, (start, following) in zip(
        file.segments, itertools.pairwise([*starts, np.inf]), strict=True
    ):
        yield start, min(segment.stop.since(origin), following), segment


class Span:
    """The arcs in order. Their times count from `origin`, at which the first starts."""

    def __init__(self, target: Ephemeris, chaser: Ephemeris) -> None:
        base = target.segments[0].start
        both = itertools.product(_pieces(target, base), _pieces(chaser, base))
        found = [
            (start, stop, [(target, a[2]), (chaser, b[2])])
            for a, b in both
            if (stop := min(a[1], b[1])) - (start := max(a[0], b[0])) > SAME_EPOCH_S
        ]
        if not found:
            runs = (
                f"{x.path} runs from {x.segments[0].start.text(3)} to {x.segments[-1].stop.text(3)}"
                for x in (target, chaser)
            )
            raise ScenarioError(f"the files have no time in common: {', and '.join(runs)} UTC")
        first = found[0][0]
        self.origin = base.after(first)
        self.arcs = [Arc(self.origin, a - first, b - first, parts) for a, b, parts in found]
        self.length_s = self.arcs[-1].stop_s

    def date(self, t_s: float) -> str:
        return self.origin.after(t_s).text(3)
