"""The next burn that keeps a relative orbit, by its mean elements.

The error is predicted two orbits ahead. The burns are found that make least the sum of their fuel
and of the squared error along the way, and only the first of them is flown. On a circular orbit
under J2 that comes to a small burn every half orbit, where it best turns back the relative
eccentricity and inclination vectors.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import stride_work, strides
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.matrix import add_outer, basis, fill, times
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
from gnc.relative.linear import c_from_burn, delta_a
from gnc.trig import TAU, sincos
from gnc.vector import (
    ZERO,
    Six,
    Vec,
    add,
    add_scaled6,
    dot6,
    join,
    load,
    load6,
    norm,
    scale,
    split,
    store,
    store6,
)

KeepingParameters = Annotated[ModelParameters, "kept_delta_a_m", "kept_turn_rad_s", "tolerance_m"]

_SLOTS = 32
"""Places for a burn in the two orbits. One that is off by half their spacing loses 2%."""

_SLOT = np.dtype(
    [
        ("t_s", "f8"),
        ("error_m", "f8", 6),  # with no burn before it
        ("effects", "f8", (3, 6)),  # on that, of each axis of a burn here, per Δv / n
        ("burn_m", "f8", 3),  # Δv / n
        # The best burn on each axis is −(gain · what earlier burns have changed + offset).
        ("gains", "f8", (3, 6)),
        ("offsets_m", "f8", 3),
    ],
    align=True,
)

KEEPING = np.dtype(
    [
        # What is kept: the differences below, as they were at a time.
        ("kept_m", "f8", 6),
        ("kept_s", "f8"),
        ("pair", PAIR),
        ("slots", _SLOT, _SLOTS + 1),  # the last is the end, and has no burn
        ("cost", "f8", (6, 6)),  # of a change that is carried into a slot, to second order
        # The answer.
        ("orbits", "f8"),  # that it spans
        ("burn_s", "f8"),
        ("dv_m_s", "f8", 3),  # on TAN axes
    ],
    align=True,
)
Keeping = Annotated[Record, KEEPING]

ALONG_TRACK_ALLOWANCE = 0.75 * math.pi
"""Two burns half an orbit apart that move the eccentricity vector across the whole tolerance swing
the chaser along the track by this many tolerances. So that error counts by so much less."""

_LONGEST_ORBITS, _SHORTEST_ORBITS, _SPAN_TOLERANCES = 2.0, 0.5, 4.0
"""The span of a plan. It is shorter if the error would grow by so many tolerances in it, so that
the slots are close enough together, though burns then cost more."""
_MAX_STRIDES = 64
"""Bounds the prediction between two slots, which takes two strides on a circle."""
_PASSES = 12
"""Fuel is not quadratic, so each pass weights every slot by the burn that the last one gave it.
That gathers the burns where they do most."""
_WORTH_SHARE = 0.1
"""An error of this share of the tolerance, borne for both orbits, is worth the fuel to end it."""
_WEIGHTS = (1.0, 1.0 / ALONG_TRACK_ALLOWANCE**2, 1.0, 1.0, 1.0, 1.0)
_SMALL_SHARE = 0.1
"""A slot with less than this share of the largest burn is no place for one."""
_GROUP_SLOTS = 2
"""A burn between two slots shows in both. One in more is steady thrust, to be flown in pieces."""
_SLOT_WORK, _PASS_WORK = 14.0, 3.0
"""For each slot: its mean elements and effects, and its part in a pass."""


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
def _predict(p: KeepingParameters, work: Keeping, now: Pair, earliest: float) -> float:
    """Fill the slots' errors and effects. Returns the greatest error in the first half of them."""
    orbit, greatest = orbit_in_step(p, now), 0.0
    first = anomaly_at(orbit, earliest)
    copy_pair(work.pair, now)
    for k in range(_SLOTS + 1):
        slot, anomaly = work.slots[k], first + work.orbits * TAU * k / _SLOTS
        slot.t_s = time_at(orbit, anomaly)
        for _ in range(_MAX_STRIDES):
            if not work.pair.t_s < slot.t_s:
                break
            step_toward(p, work.pair, slot.t_s)
        store6(slot.error_m, kept_error(p, work, work.pair))
        if 2 * k <= _SLOTS:
            greatest = max(greatest, error_size(load6(slot.error_m)))
        for i in range(3):
            c = c_from_burn(orbit, anomaly, scale(orbit.n, split(basis(i))[0]))
            store6(slot.effects[i], _differences(p.e, c))
    return greatest


@compiled
def _find_gains(p: KeepingParameters, work: Keeping) -> None:
    """Riccati's recursion, from the last slot back. `slope` is the cost's first-order part."""
    cost, slope = work.cost, join(ZERO, ZERO)
    fill(cost, 0.0)
    for k in range(_SLOTS - 1, -1, -1):
        slot, later = work.slots[k], work.slots[k + 1]
        angle = p.mean_motion_rad_s * (later.t_s - slot.t_s)
        price = angle / (_LONGEST_ORBITS * TAU * _WORTH_SHARE * p.tolerance_m)
        for i in range(6):
            cost[i, i] += price * _WEIGHTS[i]
            slope = add_scaled6(slope, price * _WEIGHTS[i] * later.error_m[i], basis(i))
        # Between the slots, δa adds up along the track.
        for i in range(6):
            cost[0, i] -= 1.5 * angle * cost[1, i]
        for i in range(6):
            cost[i, 0] -= 1.5 * angle * cost[i, 1]
        slope, weight = (
            add_scaled6(slope, -1.5 * angle * slope[1], basis(0)),
            norm(load(slot.burn_m)),
        )
        for i in range(3):
            effect = load6(slot.effects[i])
            pull = times(cost, effect)
            share = weight / (1.0 + weight * dot6(effect, pull))
            store6(slot.gains[i], add_scaled6(join(ZERO, ZERO), share, pull))
            slot.offsets_m[i] = share * dot6(effect, slope)
            slope = add_scaled6(slope, -slot.offsets_m[i], pull)
            add_outer(cost, -share, pull)


@compiled
def _find_burns(p: KeepingParameters, work: Keeping) -> float:
    """From the gains. Returns the largest."""
    change, largest = join(ZERO, ZERO), 0.0
    for k in range(_SLOTS):
        slot = work.slots[k]
        for i in range(2, -1, -1):
            slot.burn_m[i] = -dot6(load6(slot.gains[i]), change) - slot.offsets_m[i]
            change = add_scaled6(change, slot.burn_m[i], load6(slot.effects[i]))
        angle = p.mean_motion_rad_s * (work.slots[k + 1].t_s - slot.t_s)
        change = add_scaled6(change, -1.5 * angle * change[0], basis(1))
        largest = max(largest, norm(load(slot.burn_m)))
    return largest


@compiled
def _first_burn(work: Keeping, largest: float) -> tuple[float, Vec]:
    """Neighbouring slots share one burn. Returns the time of the first such group, and its sum."""
    total, weight, moment, taken = ZERO, 0.0, 0.0, 0
    for k in range(_SLOTS):
        burn, t = load(work.slots[k].burn_m), work.slots[k].t_s
        if norm(burn) >= _SMALL_SHARE * largest:
            total, weight, moment = add(total, burn), weight + norm(burn), moment + norm(burn) * t
            taken += 1
        elif taken:
            break
        if taken == _GROUP_SLOTS:
            break
    return moment / weight, total


@compiled
def aim_keeping(
    p: KeepingParameters, work: Keeping, now: Pair, earliest: float, quiet_m: float
) -> float:
    """Find the next burn from `earliest` on. Returns the work.

    There is none if the error stays under `quiet_m` for an orbit.
    """
    work.burn_s, work.orbits = math.inf, _LONGEST_ORBITS
    spent = strides(p, work.orbits * period(p)) * stride_work(p) + _SLOTS * _SLOT_WORK
    greatest, largest = _predict(p, work, now, earliest), 0.0
    if not greatest > quiet_m:
        return spent
    first, later = load6(work.slots[0].error_m), load6(work.slots[_SLOTS // 2].error_m)
    da, _, ex, ey, wx, wy = add_scaled6(later, -1.0, first)
    growth = work.orbits * error_size((da, 0.0, ex, ey, wx, wy))
    if growth > _SPAN_TOLERANCES * p.tolerance_m:
        work.orbits = max(_SHORTEST_ORBITS, work.orbits * _SPAN_TOLERANCES * p.tolerance_m / growth)
        greatest, spent = _predict(p, work, now, earliest), 2.0 * spent
    for k in range(_SLOTS):
        store(work.slots[k].burn_m, (greatest / _SLOTS, 0.0, 0.0))
    for _ in range(_PASSES):
        _find_gains(p, work)
        largest = _find_burns(p, work)
    work.burn_s, burn = _first_burn(work, largest)
    store(work.dv_m_s, scale(p.mean_motion_rad_s, burn))
    return spent + _PASSES * _SLOTS * _PASS_WORK
