"""Timing from compiled code, more finely than the clock counts.

Many calls take less than one step of a coarse clock. So the watch starts as the clock ticks, and
when it stops, it counts how often the clock can be read before the next tick. It is then good
to about two readings.
"""

import functools

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array
from sim.bench.native import now_ns

COARSEST_STEP_S = 10e-6
"""Each of some millions of calls waits for three ticks, which on a coarser clock takes too long."""
_COARSE_READINGS = 3
"""A clock is coarse if it can be read so often in one step. With fewer, counting gains nothing."""
_TICKS = 2000
"""Enough to see the usual tick among interrupted ones, in two milliseconds of a coarse clock."""


@inlined
def _next_tick(now: int) -> tuple[int, int]:
    """The clock's next value, and the readings that it took to see it."""
    later, readings = now, 0
    while later == now:
        later, readings = now_ns(), readings + 1
    return later, readings


@inlined
def start_ns(step_ns: float) -> int:
    """The time to give to `elapsed_ns`. For both, `step_ns` is the result of `coarse_step_ns`."""
    now = now_ns()
    return _next_tick(now)[0] if step_ns > 0.0 else now


@inlined
def elapsed_ns(began: int, step_ns: float) -> int:
    now = now_ns()
    if step_ns == 0.0:
        return now - began
    stopped, readings = _next_tick(now)
    # A processor's pace varies, so time the readings now, over a step with no interruption.
    tick = stopped
    while True:
        later, in_step = _next_tick(tick)
        if later - tick < 1.5 * step_ns:
            return stopped - began - (later - tick) * readings // in_step
        tick = later


@compiled
def _watch_ticks(steps_ns: Array, readings: Array) -> None:
    now = _next_tick(now_ns())[0]
    for k in range(len(steps_ns)):
        later, readings[k] = _next_tick(now)
        steps_ns[k], now = later - now, later


def _ticks(count: int) -> np.ndarray:
    """The step and the number of readings, from each tick that is seen to the next."""
    seen = np.zeros((2, count), np.int64)
    _watch_ticks(*seen)
    return seen


def is_too_coarse() -> bool:
    return bool(1e-9 * _ticks(20)[0].min() > COARSEST_STEP_S)


@functools.cache
def coarse_step_ns() -> float:
    """The step of a coarse clock; zero for a fine one."""
    step_ns, readings = np.median(_ticks(_TICKS), axis=1)
    return float(step_ns) if readings >= _COARSE_READINGS else 0.0


@functools.cache
def resolution_s() -> float:
    """How finely a call is timed."""
    step_ns, readings = np.median(_ticks(_TICKS), axis=1)
    return 1e-9 * float(step_ns / readings) if readings >= _COARSE_READINGS else clock_step_s()


@compiled
def time_nothing(readings: Array, step_ns: float) -> None:
    for k in range(len(readings)):
        readings[k] = elapsed_ns(start_ns(step_ns), step_ns)


@functools.cache
def clock_step_s() -> float:
    """The clock's resolution as seen: its readings differ by about this much, or not at all."""
    readings = np.zeros(10_000, np.int64)
    time_nothing(readings, 0.0)
    values, counts = np.unique(readings, return_counts=True)
    values = values[counts >= 5]
    # A counter's period need not be whole nanoseconds, so one count can read as either of two.
    gaps = np.diff(values[np.append(np.diff(values) > 1, True)])
    return 1e-9 * float(gaps.min() if len(gaps) else 1)
