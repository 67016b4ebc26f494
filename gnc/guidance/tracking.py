"""The next pulse along a forced path: the one after which the chaser can coast the longest.

A steady disturbance takes the same fuel however often it is answered, but every pulse also answers
the noise of the estimate. So the fewer the pulses, the nearer the fuel is to what the path needs.

The coast without a pulse is predicted in the nonlinear model, one sample after another. At each,
the linear model gives the pulse that fits the coast so far to the path, and the last one that kept
within the limits is taken.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gnc.axes import AxesParameters, axes_at
from gnc.budget import stride_work
from gnc.guidance.path import Path, place_at, progress
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import PAIR, Pair, copy_pair, orbit_of, separation, step_to, stride, target_of
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn, coast, position_rows
from gnc.thrust import ThrustParameters, burn_duration
from gnc.vector import (
    ZERO,
    Axes,
    Vec,
    add,
    add_scaled,
    along,
    cross,
    dot,
    dot6,
    load,
    norm,
    onto,
    scale,
    store,
    sub,
)

TrackingParameters = Annotated[AxesParameters, ThrustParameters]

_MAX_SAMPLES = 48
"""Enough to grow from two steps to a stride, and then to cover most of an orbit."""

_SAMPLE = np.dtype(
    [
        ("t_s", "f8"),  # from the pulse's start
        ("error_m", "f8", 3),  # without the pulse, on TAN axes
        ("effects_s", "f8", (3, 3)),  # on that, of each component of an impulse
    ],
    align=True,
)

TRACKING = np.dtype(
    [
        ("pair", PAIR),
        ("samples", _SAMPLE, _MAX_SAMPLES),
        ("first_error_m", "f8"),  # its size at the pulse's start
        # The answer.
        ("dv_m_s", "f8", 3),  # on TAN axes
        ("arc_s", "f8"),  # for how long the chaser then keeps within the limits
        ("free_s", "f8"),  # and for how long it does without any pulse
    ],
    align=True,
)
Tracking = Annotated[Record, TRACKING]


class Limits(NamedTuple):
    """What a coast must keep to."""

    band_m: float
    rate_m_s: float
    """From the schedule's velocity. It is infinite while the schedule is at rest."""
    narrowing_1_s: float
    """The share of its width that the corridor loses in a second."""
    longest_s: float
    left_s: float
    """Of the leg, after which nothing matters."""


_SHORTEST_STEPS = 2.0
"""Between pulses: a step to fire one, and a step to see it."""
_SAMPLES_PER_ARC, _GROWTH = 6.0, 0.2
"""The samples begin at this share of the last arc, and are then this share of their time apart."""
_ENOUGH_SAMPLES, _FINER, _MAX_TRIES = 3, 0.25, 5
"""An arc of fewer samples could stray between them unseen, and is sampled again, more finely."""
_EASY_DUTY, _MAX_DUTY, _EASING = 0.35, 0.8, 0.9
"""A pulse that takes more of its arc than the first share overshoots, to make up for its lag.
So the arc is made longer while that eases it, and in any case until it takes the second."""
_RETURN_RATE_SHARE = 0.3
"""On the move, an error is taken out at no more than this share of the limit on the rate, or as
fast as the corridor narrows. Starting and stopping that return costs fuel too."""
_RETURN_SHARE = 0.3
"""An error that is outside the band must shrink by this share in each arc. A fit that is free of
other errors takes off half."""
_MOVING_BAND_SHARE = 0.5
"""On the move, the band is about the returning error, which has the other half."""
_LAST_PULSE_PARTS, _LAST_BAND_SHARE = 8, 1.15
"""The last pulse of a leg need not centre the chaser for later, so only some eighths of it are
flown. The band is then wider, so that noise does not call for yet another."""
_SAMPLE_WORK, _FIT_WORK = 4.0, 0.2
"""A sample's frames and effects; and its part in one fit."""


@compiled
def error_from(p: TrackingParameters, path: Path, pair: Pair) -> Vec:
    """The chaser's place less the schedule's, on TAN axes."""
    r, v = target_of(pair)
    point = place_at(path, progress(path, pair.t_s)[0])[0]
    wanted = along(axes_at(p, path.frame, pair.t_s, (r, v))[0], point)
    return onto(frame_axes(TAN, r, v), sub(separation(pair)[0], wanted))


@inlined
def _effects_of(work: Tracking, k: int, duration: float) -> Axes:
    """Those of a pulse of this length, which lags an impulse at its start."""
    t, effects = work.samples[k].t_s, work.samples[k].effects_s
    share = 1.0 - 0.5 * duration / t if t >= duration else 0.5 * t / duration
    return (
        scale(share, load(effects[0])),
        scale(share, load(effects[1])),
        scale(share, load(effects[2])),
    )


@compiled
def _fit(work: Tracking, first: int, last: int, duration: float) -> Vec:
    """The pulse of least squares over these samples, each weighted by its span of time."""
    x, y, z, pull = ZERO, ZERO, ZERO, ZERO
    for k in range(first, last + 1):
        sample, effects = work.samples[k], _effects_of(work, k, duration)
        weight = sample.t_s - (work.samples[k - 1].t_s if k else 0.0)
        x = add_scaled(x, weight, onto(effects, effects[0]))
        y = add_scaled(y, weight, onto(effects, effects[1]))
        z = add_scaled(z, weight, onto(effects, effects[2]))
        pull = add_scaled(pull, -weight, onto(effects, load(sample.error_m)))
    inverse = cross(y, z), cross(z, x), cross(x, y)
    return scale(1.0 / dot(x, inverse[0]), onto(inverse, pull))


@compiled
def _first_stray(work: Tracking, limits: Limits, last: int, dv: Vec, duration: float) -> int:
    """The first sample up to `last` that this pulse leaves outside the limits; or the next."""
    before, before_s, end_s = ZERO, 0.0, work.samples[last].t_s
    for k in range(last + 1):
        t = work.samples[k].t_s
        error = add(load(work.samples[k].error_m), along(_effects_of(work, k, duration), dv))
        if limits.rate_m_s < math.inf:
            is_fast = norm(sub(error, before)) > limits.rate_m_s * (t - before_s)
            allowed = (
                -1.0 if is_fast and before_s >= duration else _MOVING_BAND_SHARE * limits.band_m
            )
        else:
            # While a long pulse builds up, the error cannot but go on as it was.
            returning = work.first_error_m * (1.0 - _RETURN_SHARE * t / end_s)
            allowed = math.inf if t < duration else max(limits.band_m, returning)
        if not norm(error) <= allowed:
            return k
        before, before_s = error, t
    return last + 1


@compiled
def _sample(p: TrackingParameters, work: Tracking, path: Path, k: int, start: float) -> None:
    """Fill sample `k` from the pair, for a pulse at `start`."""
    orbit, sample, t = orbit_of(p), work.samples[k], work.pair.t_s
    sample.t_s, then = t - start, anomaly_at(orbit, start)
    store(sample.error_m, error_from(p, path, work.pair))
    x, y, z = position_rows(orbit.e, anomaly_at(orbit, t))
    for i in range(3):
        axis = 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)
        c = coast(orbit, c_from_burn(orbit, then, axis), t - start)
        store(sample.effects_s[i], (dot6(x, c), dot6(y, c), dot6(z, c)))


@compiled
def _longest_arc(
    p: TrackingParameters, work: Tracking, path: Path, limits: Limits, spacing: float
) -> int:
    """From the pair, which is at the pulse's start. Returns the samples that the arc has."""
    pair, start, duration, count = work.pair, work.pair.t_s, 0.0, 0
    first, is_moving = error_from(p, path, pair), limits.rate_m_s < math.inf
    work.first_error_m, duty = norm(first), math.inf
    fading = _RETURN_RATE_SHARE * limits.rate_m_s / max(norm(first), limits.band_m)
    fading += limits.narrowing_1_s
    for k in range(_MAX_SAMPLES):
        elapsed = pair.t_s - start
        h = min(max(spacing, _GROWTH * elapsed), stride(p, pair)[0])
        is_end = elapsed + 1.5 * h >= limits.longest_s
        step_to(p, pair, start + (limits.longest_s if is_end else elapsed + h))
        _sample(p, work, path, k, start)
        sample = work.samples[k]
        if is_moving:  # The aim is then the returning error, at the arc's end.
            left = max(0.0, 1.0 - fading * sample.t_s)
            store(sample.error_m, add_scaled(load(sample.error_m), -left, first))
        dv = ZERO
        for _ in range(2 if p.acceleration_m_s2 > 0.0 else 1):
            dv = _fit(work, k if is_moving else 0, k, min(duration, sample.t_s))
            duration = burn_duration(p, norm(dv), pair.spent_m_s)
        duty, last_duty = duration / sample.t_s, duty
        is_flyable = duty <= _EASY_DUTY or _EASING * last_duty < duty <= _MAX_DUTY
        if count and not (is_flyable and _first_stray(work, limits, k, dv, duration) > k):
            break
        store(work.dv_m_s, dv)
        work.arc_s, count = sample.t_s, k + 1 if is_flyable else 0
        if is_end:
            return k + 1
    return count


@compiled
def _spare(p: TrackingParameters, work: Tracking, limits: Limits, count: int) -> None:
    """Take as little of the pulse as keeps within the limits until the leg is over."""
    dv, last = load(work.dv_m_s), count - 1
    for k in range(count - 2, -1, -1):
        last = k if work.samples[k].t_s >= limits.left_s else last
    wider = Limits(_LAST_BAND_SHARE * limits.band_m, math.inf, 0.0, limits.longest_s, limits.left_s)
    for parts in range(_LAST_PULSE_PARTS):
        part = scale(parts / _LAST_PULSE_PARTS, dv)
        duration = burn_duration(p, norm(part), work.pair.spent_m_s)
        if _first_stray(work, wider, last, part, duration) > last:
            store(work.dv_m_s, part)
            work.free_s = work.free_s if parts else work.arc_s
            return


@compiled
def aim_pulse(
    p: TrackingParameters, work: Tracking, path: Path, limits: Limits, now: Pair, start: float
) -> float:
    """Find the pulse that begins at `start`, within a stride from `now`. Returns the work."""
    shortest, spent, count = _SHORTEST_STEPS * p.step_s, 0.0, 0
    spacing = max(shortest, work.arc_s / _SAMPLES_PER_ARC)
    for _ in range(_MAX_TRIES):
        copy_pair(work.pair, now)
        if start > now.t_s:
            step_to(p, work.pair, start)
        count = _longest_arc(p, work, path, limits, spacing)
        spent += (count + 2) * (stride_work(p) + _SAMPLE_WORK + _FIT_WORK * count)
        if count >= _ENOUGH_SAMPLES or spacing <= shortest:
            break
        spacing = max(shortest, _FINER * min(spacing, work.arc_s))
    free = _first_stray(work, limits, count - 1, ZERO, 0.0) if count else 0
    work.free_s = work.samples[free - 1].t_s if free else 0.0
    if count and work.arc_s >= limits.left_s - p.step_s:
        _spare(p, work, limits, count)
    return spent
