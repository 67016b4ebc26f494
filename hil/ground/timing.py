"""Measured times: their statistics, and the retransmission timeout that follows from them."""

import math
from dataclasses import dataclass

import numpy as np

_BATCH = 1024
"""Durations are binned this many at a time, so that `add` seldom pays for a call into NumPy."""
_SHORTEST_S, _BINS_PER_DECADE, _BINS = 1e-8, 200, 2200
"""A logarithmic histogram from 10 ns to 1000 s. A bin is 1.2% wide, so its middle is within 0.6% of
any duration in it."""
_FEWEST_FOR_STEP = 10
"""So many durations on a fine clock have a common factor only once in a thousand runs."""


@dataclass(frozen=True)
class DurationStatistics:
    """Statistics of a duration in seconds. The percentiles are good to 0.6%."""

    count: int
    min: float
    mean: float
    p50: float
    p99: float
    max: float
    sigma: float
    resolution: float | None = None
    """The step that all the durations are multiples of: the clock's, if that is whole nanoseconds.
    None if there are too few to tell."""


class Durations:
    """Collects any number of durations in constant memory."""

    def __init__(self) -> None:
        self._batch: list[float] = []
        self._histogram = np.zeros(_BINS, np.int64)
        self._sum = self._squares = self._max = 0.0
        self._min = math.inf
        self._step_ns = 0

    def add(self, duration_s: float) -> None:
        self._batch.append(duration_s)
        if len(self._batch) >= _BATCH:
            self._bin_batch()

    def _bin_batch(self) -> None:
        if self._batch:
            values = np.array(self._batch)
            self._batch.clear()
            decades = np.log10(np.maximum(values / _SHORTEST_S, 1.0))
            bins = np.minimum(decades * _BINS_PER_DECADE, _BINS - 1).astype(np.int64)
            self._histogram += np.bincount(bins, minlength=_BINS)
            self._sum += float(values.sum())
            self._squares += float(np.square(values).sum())
            self._min = min(self._min, float(values.min()))
            self._max = max(self._max, float(values.max()))
            whole_ns = np.rint(1e9 * values).astype(np.int64)
            self._step_ns = math.gcd(self._step_ns, int(np.gcd.reduce(whole_ns)))

    def statistics(self) -> DurationStatistics | None:
        """The statistics so far, or None without a sample."""
        self._bin_batch()
        cumulative = np.cumsum(self._histogram)
        count = int(cumulative[-1])
        if count == 0:
            return None
        bins = np.searchsorted(cumulative, [0.5 * count, 0.99 * count])
        middles = _SHORTEST_S * 10 ** ((bins + 0.5) / _BINS_PER_DECADE)
        p50, p99 = np.clip(middles, self._min, self._max).tolist()
        mean = self._sum / count
        sigma = math.sqrt(max(0.0, self._squares / count - mean * mean))
        step_s = 1e-9 * self._step_ns if self._step_ns and count >= _FEWEST_FOR_STEP else None
        return DurationStatistics(count, self._min, mean, p50, p99, self._max, sigma, step_s)


class RetransmissionTimer:
    """The smoothed round trip plus four deviations (Jacobson 1988), without TCP's long floor."""

    _MARGIN_S = 150e-6
    """Added for the operating system's delay in waking a process, which on loopback can exceed the
    round trip itself."""

    def __init__(self, first_timeout_s: float) -> None:
        self.timeout_s = first_timeout_s
        self._mean: float | None = None
        self._deviation = 0.0

    def update(self, round_trip_s: float) -> None:
        mean = self._mean
        if mean is None:
            mean, self._deviation = round_trip_s, round_trip_s / 2
        # One stall of either computer must not slow the recovery from the next few losses, so a
        # sample is capped at the timeout. After a lasting rise, each sample still raises the
        # timeout by a factor until it has caught up.
        error = (round_trip_s if round_trip_s < self.timeout_s else self.timeout_s) - mean
        # The gains of 1/8 and 1/4 are Jacobson's.
        self._mean = mean = mean + error / 8
        self._deviation += (abs(error) - self._deviation) / 4
        # The extra quarter keeps the timeout clear of a round trip that hardly varies.
        self.timeout_s = 1.25 * mean + 4 * self._deviation + self._MARGIN_S
