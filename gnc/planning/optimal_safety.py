"""The search for a cheap plan that stays outside the keep-out sphere whichever burn is missed.

The problem is not convex, so this is a local method with many starts. One attempt repeats:

1. Scan the coast after each burn for its closest approaches.
2. Put a plane, tangent to the sphere, at each of the nearest. These are the cone's cuts.
3. Solve again, with each burn free to move a little, and with empty burns at random times.

An empty burn has no Δv yet: it is a time at which the solver may put one. Coast k is the path flown
if only the first k burns are made.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.cone import EFFORT_PER_STEP, MAX_CUTS, NO_CAP, column_effect, start
from gnc.planning.optimal_burns import CAP_MARGIN, flyable
from gnc.planning.optimal_work import (
    IDLE,
    MAX_UNSPLIT_BURNS,
    NEXT_ATTEMPT,
    SCAN_COASTS,
    SOLVE_SAFE,
    SOLVE_SPLIT,
    Workspace,
    add_candidate,
    copy_burns,
    local_rates,
    nearest_allowed,
    target_orbit,
)
from gnc.planning.table import add_burn, total_dv
from gnc.relative.linear import coast, position_rows, tan_from_c
from gnc.trig import TAU
from gnc.vector import ZERO, Vec, add_scaled6, dot, dot6, load, load6, norm, store6, unit

RANDOM_SEED = 1_234_567
"""Any value would do. Every problem starts from it, so that one problem always gets one answer."""

_CHECK_OPTIMUM, _FROM_PREVIOUS, _FROM_OPTIMUM = range(3)
"""The first attempts: the free optimum as it is, the previous answer, and the optimum moved."""
_MAX_ATTEMPTS = 40
"""More starts may find a cheaper safe plan, but delay the answer."""
_GOOD_ENOUGH = 1.002
"""A safe plan within this factor of the free optimum ends the search: little is left to gain."""
_CUT_RADIUS = 1.002
"""Cuts lie this many keep-out radii out, because solving again shifts each closest approach a
little from the time of its cut. A larger margin costs fuel, and a smaller one more rounds."""
_CUT_TOLERANCE = 2e-5
"""The solver's tolerance here. It is looser than for the optimum, as the cuts are approximate."""

_MOVES = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.0, 0.0, 0.0)
"""How far a burn may move in each round, in ω Δt: a trust region that shrinks."""
_FIXED_ROUNDS = 3
"""The last rounds move no burn. They only renew the cuts, so a plan that is safe skips them."""
_ADDING_ROUNDS = 4
"""Only the first rounds add burns, so that later ones can settle their times."""
ROUND_AFTER_SPLIT = 2
"""A plan that has just been split goes on from this round, so two more may add burns to it."""
_SAVING_PER_MOVE = 0.6
"""An attempt is given up at a cost of (1 + this × the round's move) × that of the best safe plan.

It is a guess at what the remaining rounds can save. If it is too small, attempts that would have
won are given up; if too large, calls are spent on attempts that lose.
"""

_NEAR_RADII, _NEAR_STEP, _FAR_STEP = 1.3, 0.1, 0.35
"""The scan's step in ω Δt, within so many keep-out radii and beyond.

A dip in range that the scan misses is at most about step² / 2 deep: 0.5% near the sphere, and 6%
beyond, where there is 30% to spare.
"""
_MAX_ROOT_STEPS = 16
"""Bounds the search for one approach. Range is flat there, so a rough time gives a good range."""


@compiled
def _random(work: Workspace) -> float:
    """Uniform in (0, 1), by Park and Miller's generator."""
    work.random = work.random * 48271 % 2147483647
    return work.random / 2147483647.0


@compiled
def _record_approach(work: Workspace, t: float, anomaly: float, position: Vec) -> None:
    """Record a closest approach of the coast being scanned. The nearest MAX_CUTS become cuts."""
    cone, plan, k = work.cone, work.plan, work.index
    distance = norm(position)
    # The first coast is flown if the first burn is missed, however early that is, and the last
    # coast is the goal's. No plan can change an approach on those, so the search ends.
    too_soon = k == 0 and (work.span_count == 0 or t <= work.spans[0].start + work.horizon_s)
    at_goal = k == plan.count and t >= work.end_s and work.free_row < 0
    if distance < work.keep_out_m and (too_soon or at_goal):
        work.attempt = _MAX_ATTEMPTS
    work.nearest_m = min(work.nearest_m, distance)
    slot = cone.cut_count
    if slot == MAX_CUTS:
        slot = 0
        for i in range(MAX_CUTS):
            slot = i if work.cut_range_m[i] > work.cut_range_m[slot] else slot
        if not distance < work.cut_range_m[slot]:
            return
    else:
        cone.cut_count += 1
    work.cut_range_m[slot] = distance
    orbit = target_orbit(work)
    # The plane faces the chaser. A pass through the centre has no side, so it is pushed along y.
    side = unit(position) if distance > 1e-6 * work.keep_out_m else (0.0, 1.0, 0.0)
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
    cut.least = _CUT_RADIUS * work.keep_out_m - dot6(normal, load6(work.c0))
    # The cut counts the burns before this coast. Burns move less than half way to a neighbour.
    cut.before = math.inf if k == plan.count else -math.inf
    if 0 < k < plan.count:
        cut.before = 0.5 * (plan.burns[k - 1].t_s + plan.burns[k].t_s)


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
    _record_approach(work, t, anomaly, position)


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
    until = (plan.burns[k].t_s if k < plan.count else work.end_s) + work.horizon_s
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
            _record_approach(work, t, anomaly, position)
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


@compiled
def _add_empty(work: Workspace, t: float, max_burns: int) -> None:
    """Give the plan an empty burn at the allowed time nearest `t`, if there is room for it."""
    t = nearest_allowed(work, t)[0]
    # A burn within about 1° of another, or 0.3% of a short window, would add nothing new.
    room = work.spacing_s + 0.003 * min(work.end_s - work.start_s, TAU / work.orbit.n)
    for k in range(work.plan.count):
        if abs(work.plan.burns[k].t_s - t) < room:
            return
    if work.plan.count < max_burns:
        add_burn(work.plan, t, ZERO, 0)


@compiled
def _add_random_burns(work: Workspace, max_burns: int) -> None:
    """Add empty burns at random times, until the plan has `max_burns` or the draws run out."""
    orbit = target_orbit(work)
    for _ in range(MAX_UNSPLIT_BURNS + 2):  # Two spare draws, for times that are refused.
        # Optima often burn on the window's edges, so one draw in six falls outside and is clamped.
        t = work.start_s + (1.2 * _random(work) - 0.1) * (work.end_s - work.start_s)
        # Half are made uniform in true anomaly instead of time, which favours periapsis.
        if _random(work) < 0.5:
            t = time_at(orbit, orbit.m0 + orbit.n * t)
        _add_empty(work, t, max_burns)


@compiled
def begin_scan(work: Workspace) -> int:
    """Start a round on `work.plan`. Returns the next stage, as do the functions below."""
    if work.attempt >= _FROM_OPTIMUM and work.round < _ADDING_ROUNDS:
        count = work.plan.count  # A split plan that is over the usual limit may grow by two.
        _add_random_burns(work, count + 2 if count > MAX_UNSPLIT_BURNS else MAX_UNSPLIT_BURNS)
    work.index = work.cone.cut_count = 0
    work.cursor_s, work.nearest_m = -math.inf, math.inf
    store6(work.coast_c, load6(work.c0))
    return SCAN_COASTS


@compiled
def _pose_with_cuts(work: Workspace) -> int:
    """Pose the problem with three columns for each burn: at its time, earlier and later.

    The burns of a split plan stay where they are, and get one column each.
    """
    plan = work.plan
    work.cone.count = 0
    move = 0.0 if work.split else _MOVES[min(work.round, len(_MOVES) - 1)]
    for k in range(plan.count):
        t = plan.burns[k].t_s
        reach = move / add_candidate(work, t)
        for other in (k - 1, k + 1):
            room = reach
            if 0 <= other < plan.count:
                # Under half the spare time, so neighbours stay apart even if both move.
                room = max(0.0, 0.45 * (abs(plan.burns[other].t_s - t) - work.spacing_s))
            if not work.split:
                add_candidate(work, nearest_allowed(work, t + (other - k) * min(room, reach))[0])
    cap = CAP_MARGIN * work.cap if work.split else NO_CAP
    start(work.cone, load6(work.change), work.free_row, cap, _CUT_TOLERANCE)
    work.round += 1
    return SOLVE_SAFE


@compiled
def end_scan(work: Workspace) -> int:
    """Keep the plan if it is the best safe one yet, and decide how to go on."""
    cost = total_dv(work.plan)
    safe, fits = work.nearest_m >= work.keep_out_m, flyable(work, work.plan)
    settled = work.round >= len(_MOVES) - (_FIXED_ROUNDS if safe else 0)
    if safe and fits and cost < work.safe_dv_m_s:
        copy_burns(work.best, work.plan, -math.inf)
        work.safe_dv_m_s, work.free_dv_m_s = cost, min(cost, work.free_dv_m_s)
        # A previous answer that is still safe is taken too, so that plans do not jump.
        if cost <= _GOOD_ENOUGH * work.free_dv_m_s or work.attempt == _FROM_PREVIOUS:
            return IDLE
    move = _MOVES[min(work.round, len(_MOVES) - 1)]
    cost_limit = (1.0 + _SAVING_PER_MOVE * move) * work.safe_dv_m_s
    if not _CHECK_OPTIMUM < work.attempt < _MAX_ATTEMPTS or cost > cost_limit:
        return NEXT_ATTEMPT
    if settled:
        work.index = 0
        return SOLVE_SPLIT if safe and not fits and not work.split else NEXT_ATTEMPT
    return _pose_with_cuts(work)


@compiled
def next_attempt(work: Workspace) -> int:
    """Start from the previous answer, from the best plan so far, or from new times."""
    work.attempt += 1
    work.round = 0
    if work.attempt >= _MAX_ATTEMPTS:
        return IDLE
    if work.attempt == _FROM_PREVIOUS and work.trial.count == 0:
        work.attempt += 1
    from_previous = work.attempt == _FROM_PREVIOUS
    # Every fourth attempt tries to improve the best plan, and the other three explore.
    if work.attempt <= _FROM_OPTIMUM or work.attempt % 4 == 3:
        copy_burns(work.plan, work.trial if from_previous else work.best, -math.inf)
        # The previous answer joins at a late round, with small moves, so that it changes little.
        work.round = _ADDING_ROUNDS + 1 if from_previous else 0
        work.split = work.plan.count > MAX_UNSPLIT_BURNS or total_dv(work.plan) > work.cap
        return begin_scan(work)
    work.plan.count = work.cone.cut_count = work.split = 0
    period = TAU / work.orbit.n
    # A new start mixes the best plan's times with random ones, of which there is room for one at
    # least. The odds below set the mix: keeping more of the old times explores less.
    for k in range(work.best.count):
        t = work.best.burns[k].t_s
        if _random(work) < 0.5:  # The same place on any revolution is nearly as good.
            anywhere = work.start_s + _random(work) * (work.end_s - work.start_s)
            t += period * np.floor((anywhere - t) / period + 0.5)
        if _random(work) < 0.6:
            _add_empty(work, t, MAX_UNSPLIT_BURNS - 1)
    _add_random_burns(work, MAX_UNSPLIT_BURNS)
    return _pose_with_cuts(work)
