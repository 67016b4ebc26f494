"""Times of calls that are repeated exactly, and what is reported of them.

The flight code is deterministic, so call k does the same work in every replay. The least of its
times is the code's own; anything above that is the operating system's or another program's.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Array
from sim.bench.native import now_ns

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
    """Time each of `count` calls."""
    return Samples(*np.maximum(_extremes(replay, count, replays, 1) - clock_cost_s(replays), 0.0))


def mean_s(replay: Replay, singles: Samples, replays: int) -> float:
    """The mean call, from blocks long beside the clock's cost, yet seldom interrupted."""
    count, cost = len(singles.least_s), clock_cost_s(replays)
    block = 1 + int(_BLOCK_S / (singles.least_s.mean() + cost + 1e-9))
    return float((_extremes(replay, count, replays, block)[0] - cost).sum()) / count


@compiled
def _read_clock(readings: Array) -> None:
    for k in range(len(readings)):
        began = now_ns()
        readings[k] = now_ns() - began


@functools.cache
def clock_cost_s(replays: int) -> float:
    """What the same method gives for no work at all. It is taken off every reading."""
    return float(
        np.median(_extremes(lambda readings, _: _read_clock(readings), 10_000, replays, 1)[0])
    )


def clock_step_s() -> float:
    """The clock's resolution as seen: its readings differ by about this much, or not at all."""
    readings = np.zeros(10_000, np.int64)
    _read_clock(readings)
    values, counts = np.unique(readings, return_counts=True)
    values = values[counts >= 5]
    # A counter's period need not be whole nanoseconds, so one count can read as either of two.
    gaps = np.diff(values[np.append(np.diff(values) > 1, True)])
    return 1e-9 * float(gaps.min() if len(gaps) else 1)
