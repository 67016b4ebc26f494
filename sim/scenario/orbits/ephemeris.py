"""An ephemeris with velocities: which of its states serve at an instant, and those in GCRF."""

import bisect
import functools
from collections.abc import Callable

import numpy as np

from sim.scenario.epochs import Instant
from sim.scenario.orbits import frames, interpolation, motion
from sim.scenario.orbits.source import Setting

KEPT_STEPS = 64
"""The steps for which work is kept. Callers go forward in time, and so seldom need more."""


def _near(count: int, time: Callable[[int], Instant], when: Instant) -> list[int]:
    """The two states around an instant, and some on each side that are not crowded together."""

    def since(k: int) -> float:
        return time(k).since(when)

    places = range(count)
    after = min(max(bisect.bisect(places, 0.0, key=since), 1), count - 1)
    picked = sorted({max(after - 1, 0), after})
    # Two states at one time are the two sides of an impulse. At that time, the later one holds.
    last = bisect.bisect(places, since(after), key=since) - 1
    if since(after) < motion.SAME_EPOCH_S:
        return [*picked[:-1], last]
    gap_s = interpolation.LEAST_STEP_SHARE * (since(after) - since(picked[0]))
    for _ in range(interpolation.NEIGHBOURS):
        earlier = bisect.bisect_left(places, since(picked[0]) - gap_s, key=since) - 1
        later = bisect.bisect(places, since(picked[-1]) + gap_s, key=since)
        picked = [k for k in (earlier, *picked, later) if k in places]
    return picked


class States:
    """States that are read and converted only where they are needed.

    `read` gives some of them in m and m/s, and how far rounding may have moved each number.
    """

    def __init__(
        self,
        count: int,
        time: Callable[[int], Instant],
        read: Callable[[tuple[int, ...]], tuple[np.ndarray, np.ndarray]],
        frame: str,
        frame_epoch: Instant | None = None,
    ) -> None:
        @functools.lru_cache(KEPT_STEPS)
        def in_gcrf(picked: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
            matrices = np.array([frames.matrix(frame, frame_epoch or time(k)) for k in picked])
            return frames.turned(matrices, *read(picked))

        self._count, self._time, self._in_gcrf = count, time, in_gcrf

    def at(self, when: Instant, setting: Setting) -> np.ndarray:
        picked = tuple(_near(self._count, self._time, when))
        times_s = np.array([self._time(k).since(when) for k in picked])
        states, blurs = self._in_gcrf(picked)
        # A copy, since the result may be one of the states, and those are kept.
        return interpolation.interpolate(times_s, states.copy(), blurs, setting)
