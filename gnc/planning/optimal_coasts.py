"""The closest approaches of a plan's coasts, and the cone's cuts that keep them outside the sphere.

Coast k is the path flown if only the first k burns are made.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.cone import EFFORT_PER_STEP, MAX_CUTS, column_effect
from gnc.planning.optimal_work import (
    Workspace,
    add_candidate,
    local_rates,
    target_orbit,
)
from gnc.planning.table import Table
from gnc.relative.linear import coast, position_rows, tan_from_c
from gnc.trig import TAU
from gnc.vector import (
    ZERO,
    Vec,
    add_scaled6,
    dot,
    dot6,
    load,
    load6,
    norm,
    store6,
    unit,
)

_NEAR_RADII, _NEAR_STEP, _FAR_STEP = 1.3, 0.1, 0.35
"""The scan's step in ω Δt, within so many keep-out radii and beyond.

A dip in range that the scan misses is at most about step² / 2 deep: 0.5% near the sphere, and 6%
beyond, where there is 30% to spare.
"""
_MAX_ROOT_STEPS = 16
"""Bounds the search for one approach. Range is flat there, so a rough time gives a good range."""


@inlined
def parting_s(plan: Table, k: int) -> float:
    """A time that parts the first `k` burns from the rest, even after they have moved.

    Burns move less than half way to a neighbour.
    """
    if 0 < k < plan.count:
        return 0.5 * (plan.burns[k - 1].t_s + plan.burns[k].t_s)
    return math.inf if k >= plan.count else -math.inf


@inlined
def _horizon_of(work: Workspace, k: int) -> float:
    """For how long coast `k` must stay safe after the burn that should end it."""
    is_free = (k == 0 and work.frees_start) or (k == work.plan.count and work.frees_goal)
    return 0.0 if is_free else work.horizon_s


@compiled
def claim_cut(work: Workspace, distance: float) -> int:
    """The place among the cuts for an approach at this range, or −1. The nearest MAX_CUTS stay."""
    cone = work.cone
    slot = cone.cut_count
    if slot == MAX_CUTS:
        slot = 0
        for i in range(MAX_CUTS):
            slot = i if work.cut_range_m[i] > work.cut_range_m[slot] else slot
        if not distance < work.cut_range_m[slot]:
            return -1
    else:
        cone.cut_count += 1
    work.cut_range_m[slot] = distance
    return slot


@compiled
def record_approach(
    work: Workspace, t: float, anomaly: float, fraction: float, distance: float, side: Vec
) -> None:
    """Record an approach, with a cut that would put it outside the sphere in the direction `side`.

    It follows the first `work.index` burns, and `fraction` of the next.
    """
    cone, plan, k = work.cone, work.plan, work.index
    # The first coast is flown if the first burn is missed, however early that is, and the last
    # coast is the goal's. No plan can change an approach on those, so the search ends.
    first = k == 0 and fraction == 0.0
    too_soon = first and (work.span_count == 0 or t <= work.spans[0].start + _horizon_of(work, 0))
    at_goal = k == plan.count and t >= work.end_s and work.free_row < 0
    if distance < work.keep_out_m and (too_soon or at_goal):
        work.hopeless = 1
    work.nearest_m = min(work.nearest_m, distance)
    slot = claim_cut(work, distance)
    if slot < 0:
        return
    orbit = target_orbit(work)
    x, y, z = position_rows(orbit.e, anomaly)
    # side · position is `row` · C at `t`, and `normal` · C at the window's end.
    row = add_scaled6(add_scaled6(add_scaled6(x, side[0] - 1.0, x), side[1], y), side[2], z)
    drift = (
        coast(orbit, (1.0, 0.0, 0.0, 0.0, 0.0, 0.0), t - work.end_s)[3],
        coast(orbit, (0.0, 1.0, 0.0, 0.0, 0.0, 0.0), t - work.end_s)[3],
    )
    normal = add_scaled6(row, row[3], (drift[0], drift[1], 0.0, 0.0, 0.0, 0.0))
    cut = cone.cuts[slot]
    store6(cut.normal, normal)
    cut.least = work.cut_radius_m - dot6(normal, load6(work.c0))
    cut.before, cut.until, cut.share = parting_s(plan, k), parting_s(plan, k + 1), fraction


@compiled
def _record_coast(work: Workspace, t: float, anomaly: float, position: Vec) -> None:
    """Record a closest approach of the coast being scanned."""
    distance = norm(position)
    # The plane faces the chaser. A pass through the centre has no side, so it is pushed along y.
    side = unit(position) if distance > 1e-6 * work.keep_out_m else (0.0, 1.0, 0.0)
    record_approach(work, t, anomaly, 0.0, distance, side)


@compiled
def _sample_coast(work: Workspace, anomaly: float) -> tuple[float, Vec, float]:
    """The time, the position and range × range rate of the coast being scanned."""
    orbit = target_orbit(work)
    t = time_at(orbit, anomaly)
    position, rate = tan_from_c(orbit, anomaly, coast(orbit, load6(work.coast_c), t - work.end_s))
    work.cone.effort += 170
    return t, position, dot(position, rate)


@compiled
def _locate_approach(
    work: Workspace, low: float, closing: float, high: float, opening: float
) -> None:
    """Find and record the approach between two anomalies, by the Illinois method on range rate."""
    anomaly, t, position, side = low, 0.0, ZERO, 0.0
    for _ in range(_MAX_ROOT_STEPS):
        last, anomaly = anomaly, low + (high - low) * closing / (closing - opening)
        t, position, rate = _sample_coast(work, anomaly)
        # Stop once a step changes the range by less than about 1e-7 of itself.
        tolerance = 1e-7 * work.orbit.n * dot(position, position)
        if side != 0.0 and abs(rate * (anomaly - last)) < tolerance:
            break
        if rate < 0.0:
            low, closing, opening = anomaly, rate, opening * (0.5 if side < 0.0 else 1.0)
        else:
            high, opening, closing = anomaly, rate, closing * (0.5 if side > 0.0 else 1.0)
        side = -1.0 if rate < 0.0 else 1.0
    _record_coast(work, t, anomaly, position)


@inlined
def _revolutions_to_skip(low: float, high: float, drift: float, remaining: float) -> float:
    """The whole revolutions that cannot hold the least range, after one with x in [low, high].

    Only x changes from one to the next, and it grows by at most `drift`. Once it is positive all
    round, the range only grows. While it is negative all round, the next revolution is nearer.
    """
    # `low` and `high` come from samples, so the margin allows for extremes between those.
    revolutions, margin = np.floor(remaining / TAU), 0.1 * (high - low)
    if low > margin:
        return revolutions
    if -high > margin:  # The tiny term keeps a drift of zero from being divided by.
        return min(revolutions, np.floor((-high - margin) / (drift + 1e-300))) - 1.0
    return 0.0


@compiled
def scan(work: Workspace) -> bool:
    """Follow the plan's coasts a bounded way and record their approaches. True once all are done.

    A pass shows as a change of sign in the range rate, however brief it is. A minimum and a maximum
    within one step go unseen, but such a dip is shallow: range¨ ≥ −ω² range, so the range falls
    only slowly from a maximum.
    """
    orbit, plan, k = target_orbit(work), work.plan, work.index
    since = plan.burns[k - 1].t_s if k > 0 else work.start_s
    until = (plan.burns[k].t_s if k < plan.count else work.end_s) + _horizon_of(work, k)
    anomaly, last = anomaly_at(orbit, max(since, work.cursor_s)), anomaly_at(orbit, until)
    before, rate_before, t = anomaly, 0.0, since
    drift = coast(orbit, load6(work.coast_c), TAU / orbit.n)[3] - work.coast_c[3]
    revolution_start, low, high = anomaly, math.inf, -math.inf
    stop = work.cone.effort + EFFORT_PER_STEP
    while work.cone.effort < stop:  # Each sample adds to it.
        t, position, rate = _sample_coast(work, anomaly)
        if rate_before < 0.0 <= rate:
            _locate_approach(work, before, rate_before, anomaly, rate)
        # Either end of the coast can be a minimum too.
        at_start = anomaly == before and work.cursor_s < since
        if (at_start and rate >= 0.0) or (not anomaly < last and rate < 0.0):
            _record_coast(work, t, anomaly, position)
        if not anomaly < last:
            work.cursor_s = -math.inf
            work.index += 1
            if k == plan.count:
                return True
            work.cone.count = 0
            add_candidate(work, plan.burns[k].t_s)
            effect = column_effect(work.cone.columns[0], load(plan.burns[k].dv_m_s))
            store6(work.coast_c, add_scaled6(load6(work.coast_c), 1.0, effect))
            return False
        before, rate_before = anomaly, rate
        ahead = position[0] if drift > 0.0 else -position[0]
        low, high = min(low, ahead), max(high, ahead)
        if anomaly >= revolution_start + TAU:
            # C4 adds θ C4 to x, and θ is at most 1 + e.
            x_drift = (1.0 + orbit.e) * abs(drift)
            revolutions = _revolutions_to_skip(low, high, x_drift, last - anomaly)
            anomaly += TAU * max(revolutions, 0.0)
            revolution_start, low, high = anomaly, math.inf, -math.inf
            if revolutions > 0.0:
                rate_before = 0.0
                continue
        step = _NEAR_STEP if norm(position) < _NEAR_RADII * work.keep_out_m else _FAR_STEP
        anomaly = min(anomaly + step * local_rates(orbit, anomaly)[1], last)
    work.cursor_s = t
    return False
