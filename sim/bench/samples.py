"""Times of calls that are repeated exactly, and what is reported of them.

The flight code is deterministic, so call k does the same work in every replay. The least of its
times is the code's own; anything above that is the operating system's or another program's.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sim.bench.stopwatch import coarse_step_ns, resolution_s, time_nothing

Replay = Callable[[np.ndarray, int], None]
"""Makes a series of calls afresh, and writes the nanoseconds of each block of so many."""

_BLOCK_S = 30e-6
"""A thousand times the clock's cost, and a small part of the time between two interruptions."""


@dataclass(frozen=True)
class Figures:
    """The times of a set of calls, in seconds."""

    count: int
    median_s: float
    p999_s: float
    max_s: float
    """The code's own: the longest call, with each at its least over the replays."""
    raw_max_s: float
    """The longest of all readings, with interruptions."""


@dataclass(frozen=True)
class Samples:
    """Each call's least and greatest time over the replays, in seconds."""

    least_s: np.ndarray
    most_s: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Samples":
        return Samples(self.least_s[chosen], self.most_s[chosen])

    def figures(self) -> Figures:
        median, p999, longest = np.quantile(self.least_s, [0.5, 0.999, 1.0], method="higher")
        raw = self.most_s.max()
        return Figures(len(self.least_s), float(median), float(p999), float(longest), float(raw))


def pooled(parts: Iterable[Samples]) -> Samples:
    least, most = zip(*((part.least_s, part.most_s) for part in parts), strict=True)
    return Samples(np.concatenate(least), np.concatenate(most))


def _extremes(replay: Replay, count: int, replays: int, block: int) -> np.ndarray:
    readings = np.zeros(-(-count // block), np.int64)
    extremes = np.array([np.full(len(readings), np.inf), np.zeros(len(readings))])
    for _ in range(replays):
        replay(readings, block)
        np.minimum(extremes[0], readings, out=extremes[0])
        np.maximum(extremes[1], readings, out=extremes[1])
    return 1e-9 * extremes


def sample(replay: Replay, count: int, replays: int) -> Samples:
    """Time each of `count` calls. One too short to resolve counts as half the resolution."""
    times_s = _extremes(replay, count, replays, 1) - clock_cost_s(replays)
    return Samples(*np.maximum(times_s, resolution_s() / 2))


def mean_s(replay: Replay, singles: Samples, replays: int) -> float:
    """The mean call, from blocks long beside the clock's cost, yet seldom interrupted."""
    count, cost = len(singles.least_s), clock_cost_s(replays)
    block = 1 + int(_BLOCK_S / (singles.least_s.mean() + cost + 1e-9))
    return float((_extremes(replay, count, replays, block)[0] - cost).sum()) / count


@functools.cache
def clock_cost_s(replays: int) -> float:
    """What the same method gives for no work at all. It is taken off every reading."""

    def replay(readings: np.ndarray, _block: int) -> None:
        time_nothing(readings, coarse_step_ns())

    return max(float(np.median(_extremes(replay, 10_000, replays, 1)[0])), 0.0)
