"""The next burn that keeps a relative orbit, by its mean elements.

The error is predicted two orbits ahead, and the burns of least fuel are found that would take it out
by then. Only the first of them is flown. On a circular orbit under J2, that comes to a small burn
every half orbit, where it turns the relative eccentricity and inclination vectors back best.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import stride_work, strides
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.matrix import add_outer, basis, fill, solve
from gnc.model import (
    PAIR,
    ModelParameters,
    Pair,
    copy_pair,
    elements_of,
    orbit_in_step,
    period,
    step_toward,
)
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.relative.linear import c_from_burn, coast, delta_a
from gnc.trig import TAU, sincos
from gnc.vector import (
    ZERO,
    Six,
    Vec,
    add,
    add_scaled6,
    dot6,
    load,
    load6,
    norm,
    scale,
    split,
    store,
    store6,
)

KeepingParameters = Annotated[ModelParameters, "kept_delta_a_m", "kept_turn_rad_s"]

_SLOTS = 32
"""Places for a burn in the two orbits. One that is off by half their spacing loses 2%."""

KEEPING = np.dtype(
    [
        # What is kept: the differences below, as they were at a time.
        ("kept_m", "f8", 6),
        ("kept_s", "f8"),
        ("pair", PAIR),
        ("times_s", "f8", _SLOTS),
        ("effects", "f8", (_SLOTS, 3, 6)),  # on the last error, for each axis, per Δv / n
        ("burns_m", "f8", (_SLOTS, 3)),  # Δv / n
        ("normal", "f8", (6, 6)),
        ("multipliers", "f8", 6),
        # The answer.
        ("burn_s", "f8"),
        ("dv_m_s", "f8", 3),  # on TAN axes
    ],
    align=True,
)
Keeping = Annotated[Record, KEEPING]

ALONG_TRACK_ALLOWANCE = 0.75 * math.pi
"""Two burns half an orbit apart that move the eccentricity vector across the whole tolerance swing
the chaser along the track by this many tolerances. So that error counts by so much less."""

_MAX_STRIDES = 512
"""Bounds an orbit's prediction, which takes 32 strides on a circle and under 200 at e = 0.99."""
_PASSES = 10
"""Weighting each slot by its last burn gathers the burns where they do most. With more passes,
slight differences between the two orbits would gather them all in one, and the error would swing."""
_DAMPING = 0.02
"""An error is left alone if burns have less than this leverage on it."""
_SMALL_SHARE = 0.25
"""A slot with less than this share of the largest burn is no place for one."""
_SOLVE_WORK = 2.5 * _SLOTS * _PASSES


@compiled
def _differences(e: float, c: Six) -> Six:
    """From C elements: δa, and a times the differences in mean longitude, in the eccentricity
    vector and in the orbit's normal, the vectors on the axes of the target's periapsis."""
    eta2 = 1.0 - e * e
    eta, ex, ey = math.sqrt(eta2), (e * c[0] - c[1]) / eta2, -c[2] / eta2
    return delta_a(e, c), eta * c[3] + e * ey / (1.0 + eta), ex, ey, -c[5] / eta2, c[4] / eta2


@compiled
def begin_keeping(p: KeepingParameters, work: Keeping, pair: Pair) -> None:
    """Keep the relative orbit that this pair is on."""
    store6(work.kept_m, _differences(p.e, elements_of(p, pair)))
    work.kept_m[0], work.kept_s = p.kept_delta_a_m, pair.t_s


@compiled
def kept_error(p: KeepingParameters, work: Keeping, pair: Pair) -> Six:
    elapsed, (da, along, ex, ey, wx, wy) = pair.t_s - work.kept_s, load6(work.kept_m)
    (s, c), along = (
        sincos(p.kept_turn_rad_s * elapsed),
        along - 1.5 * p.mean_motion_rad_s * da * elapsed,
    )
    kept = da, along, c * ex + s * ey, c * ey - s * ex, c * wx + s * wy, c * wy - s * wx
    return add_scaled6(_differences(p.e, elements_of(p, pair)), -1.0, kept)


@inlined
def error_size(error: Six) -> float:
    """What the tolerance limits."""
    shape, tilt = norm((error[2], error[3], 0.0)), norm((error[4], error[5], 0.0))
    return max(abs(error[0]), abs(error[1]) / ALONG_TRACK_ALLOWANCE, shape, tilt)


@compiled
def predict_orbit(p: KeepingParameters, work: Keeping) -> Six:
    """Fly the pair on for an orbit. Returns its error then."""
    end = work.pair.t_s + period(p)
    for _ in range(_MAX_STRIDES):
        if not work.pair.t_s < end:
            break
        step_toward(p, work.pair, end)
    return kept_error(p, work, work.pair)


@compiled
def _note_effects(p: KeepingParameters, work: Keeping, now: Pair, earliest: float) -> None:
    orbit = orbit_in_step(p, now)
    first, last = anomaly_at(orbit, earliest), anomaly_at(orbit, work.pair.t_s)
    for k in range(_SLOTS):
        anomaly = first + (last - first) * k / _SLOTS
        t = work.times_s[k] = time_at(orbit, anomaly)
        for i in range(3):
            c = c_from_burn(orbit, anomaly, scale(orbit.n, split(basis(i))[0]))
            store6(work.effects[k, i], _differences(p.e, coast(orbit, c, work.pair.t_s - t)))
        store(work.burns_m[k], (1.0, 0.0, 0.0))


@compiled
def _reweight(work: Keeping, error: Six) -> float:
    """Solve for the least squares, weighted by the last burns. Returns the largest new one."""
    largest = found = 1e-300
    for k in range(_SLOTS):
        largest = max(largest, norm(load(work.burns_m[k])))
    fill(work.normal, 0.0)
    for i in range(6):
        work.normal[i, i], work.multipliers[i] = _DAMPING**2, -error[i]
    for k in range(_SLOTS):
        for i in range(3):
            add_outer(work.normal, norm(load(work.burns_m[k])) / largest, load6(work.effects[k, i]))
    solve(work.normal, work.multipliers)
    for k in range(_SLOTS):
        weight = norm(load(work.burns_m[k])) / largest
        for i in range(3):
            work.burns_m[k, i] = weight * dot6(load6(work.effects[k, i]), load6(work.multipliers))
        found = max(found, norm(load(work.burns_m[k])))
    return found


@compiled
def _first_burn(work: Keeping, largest: float) -> tuple[float, Vec]:
    """Neighbouring slots share one burn. Returns the time of the first such group, and its sum."""
    total, weight, moment, last, is_falling = ZERO, 0.0, 0.0, 0.0, False
    for k in range(_SLOTS):
        burn = load(work.burns_m[k])
        size = norm(burn)
        if is_falling and size > last:  # The next group begins.
            if weight > _SMALL_SHARE * largest:
                break
            total, weight, moment = ZERO, 0.0, 0.0
        total, weight, moment = add(total, burn), weight + size, moment + size * work.times_s[k]
        is_falling, last = size < last, size
    return moment / weight, total


@compiled
def aim_keeping(
    p: KeepingParameters, work: Keeping, now: Pair, earliest: float, quiet_m: float
) -> float:
    """Find the next burn from `earliest` on. Returns the work.

    There is none if the error stays under `quiet_m` for an orbit.
    """
    copy_pair(work.pair, now)
    work.burn_s, spent = math.inf, strides(p, period(p)) * stride_work(p)
    soon = predict_orbit(p, work)
    if max(error_size(kept_error(p, work, now)), error_size(soon)) < quiet_m:
        return spent
    last = predict_orbit(p, work)
    # The δa that holds the chaser along the track is not quite zero under J2, so go by its drift.
    drifting = (soon[1] - last[1]) / (1.5 * TAU)
    _note_effects(p, work, now, earliest)
    largest = 0.0
    for _ in range(_PASSES):
        largest = _reweight(work, (drifting, last[1], last[2], last[3], last[4], last[5]))
    work.burn_s, burn = _first_burn(work, largest)
    store(work.dv_m_s, scale(p.mean_motion_rad_s, burn))
    return 2.0 * spent + _SOLVE_WORK
