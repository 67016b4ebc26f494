"""The search for a cheap plan that stays outside the keep-out sphere whichever burn is missed.

The problem is not convex, so this is a local method with many starts. One attempt repeats:

1. Scan the coast after each burn for its closest approaches.
2. Put a plane, tangent to the sphere, at each of the nearest. These are the cone's cuts.
3. Solve again, with each burn free to move a little, and with empty burns at random times.

The random numbers start from the same seed for every problem.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.cone import MAX_CUTS, NO_CAP, column_effect, start
from gnc.planning.optimal_burns import CAP_MARGIN, flyable
from gnc.planning.optimal_work import (
    ATTEMPT,
    FEW,
    IDLE,
    SCAN,
    SOLVE_SAFE,
    SOLVE_SPREAD,
    copy_burns,
    nearest_allowed,
    offer,
    orbit_of,
    pace,
)
from gnc.planning.table import add_burn, total_dv
from gnc.relative.linear import coast, position_rows, tan_from_c
from gnc.trig import TAU
from gnc.vector import ZERO, Vec, add_scaled6, dot, dot6, load, load6, norm, store6, unit

_CHECK, _RECALLED, _FROM_OPTIMUM = range(3)
"""The first attempts: the free optimum as it is, the last problem's answer, the optimum moved."""
_ATTEMPTS = 40
_GOOD_ENOUGH = 1.002
"""A safe plan that costs this much of the free optimum ends the search."""
_AIM = 1.002
"""Cuts lie this far out, as the next closest approach comes a little before or after the last."""
_MOVES = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.0, 0.0, 0.0)
"""How far a burn may move in each round, in ω Δt."""
_OPEN_ROUNDS = 4
"""The rounds that may add burns."""
_SLICE = 70_000
"""The effort after which `scan` hands back control."""


@compiled
def _random(work: Record) -> float:
    """Uniform in (0, 1), by Park and Miller's generator."""
    work.random = work.random * 48271 % 2147483647
    return work.random / 2147483647.0


@compiled
def _note_approach(work: Record, t: float, anomaly: float, position: Vec) -> None:
    """Count a closest approach of the coast in hand. The nearest ones become cuts."""
    cone, plan, k = work.cone, work.plan, work.index
    distance = norm(position)
    too_soon = k == 0 and (work.span_count == 0 or t <= work.spans[0].start + work.horizon_s)
    at_goal = k == plan.count and t >= work.end_s and work.free_row < 0
    if distance < work.keep_out_m and (too_soon or at_goal):
        work.attempt = _ATTEMPTS  # No plan can change this approach.
    work.nearest_m = min(work.nearest_m, distance)
    place = cone.cut_count
    if place == MAX_CUTS:
        place = 0
        for i in range(MAX_CUTS):
            place = i if work.cut_range_m[i] > work.cut_range_m[place] else place
        if not distance < work.cut_range_m[place]:
            return
    else:
        cone.cut_count += 1
    work.cut_range_m[place] = distance
    orbit = orbit_of(work)
    side = unit(position) if distance > 1e-6 * work.keep_out_m else (0.0, 1.0, 0.0)
    x, y, z = position_rows(orbit.e, anomaly)
    row = add_scaled6(add_scaled6(add_scaled6(x, side[0] - 1.0, x), side[1], y), side[2], z)
    drift = (
        coast(orbit, (1.0, 0.0, 0.0, 0.0, 0.0, 0.0), t - work.end_s)[3],
        coast(orbit, (0.0, 1.0, 0.0, 0.0, 0.0, 0.0), t - work.end_s)[3],
    )
    normal = add_scaled6(row, row[3], (drift[0], drift[1], 0.0, 0.0, 0.0, 0.0))
    cut = cone.cuts[place]
    store6(cut.normal, normal)
    cut.least = _AIM * work.keep_out_m - dot6(normal, load6(work.c0))
    cut.before = math.inf if k == plan.count else -math.inf
    if 0 < k < plan.count:
        cut.before = 0.5 * (plan.burns[k - 1].t_s + plan.burns[k].t_s)


@compiled
def _look(work: Record, anomaly: float) -> tuple[float, Vec, float]:
    """The time, the position and range × range rate of the coast in hand."""
    orbit = orbit_of(work)
    t = time_at(orbit, anomaly)
    position, rate = tan_from_c(orbit, anomaly, coast(orbit, load6(work.coasting), t - work.end_s))
    work.cone.effort += 170
    return t, position, dot(position, rate)


@compiled
def _close_in(work: Record, low: float, closing: float, high: float, opening: float) -> None:
    """Find and note the approach between two anomalies, by the Illinois method on range rate."""
    anomaly, t, position, side = low, 0.0, ZERO, 0.0
    for _ in range(16):
        last, anomaly = anomaly, low + (high - low) * closing / (closing - opening)
        t, position, rate = _look(work, anomaly)
        if side != 0.0 and abs(rate * (anomaly - last)) < 1e-7 * work.orbit[2] * dot(
            position, position
        ):
            break
        if rate < 0.0:
            low, closing, opening = anomaly, rate, opening * (0.5 if side < 0.0 else 1.0)
        else:
            high, opening, closing = anomaly, rate, closing * (0.5 if side > 0.0 else 1.0)
        side = -1.0 if rate < 0.0 else 1.0
    _note_approach(work, t, anomaly, position)


@inlined
def _laps_to_skip(low: float, high: float, drift: float, remaining: float) -> float:
    """The whole revolutions that cannot hold the least range, after one with x in [low, high].

    Only x changes from one to the next, and it grows by at most `drift`. Once it is positive all
    round, the range only grows. While it is negative all round, the next revolution is nearer.
    """
    laps, margin = np.floor(remaining / TAU), 0.1 * (high - low)
    if low > margin:
        return laps
    return min(laps, np.floor((-high - margin) / (drift + 1e-300))) - 1.0 if -high > margin else 0.0


@compiled
def scan(work: Record) -> bool:
    """Follow the plan's coasts a bounded way, noting their approaches. True once all are done.

    A pass shows as a change of sign in the range rate, however brief it is. Two changes within one
    step go unseen, but they are a ripple: range¨ ≥ −ω² range, so range falls slowly from a peak.
    """
    orbit, plan, k = orbit_of(work), work.plan, work.index
    since = plan.burns[k - 1].t_s if k > 0 else work.start_s
    until = (plan.burns[k].t_s if k < plan.count else work.end_s) + work.horizon_s
    anomaly, last = anomaly_at(orbit, max(since, work.cursor_s)), anomaly_at(orbit, until)
    before, rate_before, t = anomaly, 0.0, since
    drift = coast(orbit, load6(work.coasting), TAU / orbit.n)[3] - work.coasting[3]
    lap, low, high = anomaly, math.inf, -math.inf
    stop = work.cone.effort + _SLICE
    while work.cone.effort < stop:  # Each look adds to it.
        t, position, rate = _look(work, anomaly)
        if rate_before < 0.0 <= rate:
            _close_in(work, before, rate_before, anomaly, rate)
        at_start = anomaly == before and work.cursor_s < since
        if (at_start and rate >= 0.0) or (not anomaly < last and rate < 0.0):
            _note_approach(work, t, anomaly, position)
        if not anomaly < last:
            work.cursor_s = -math.inf
            work.index += 1
            if k == plan.count:
                return True
            work.cone.count = 0
            offer(work, plan.burns[k].t_s)
            effect = column_effect(work.cone.columns[0], load(plan.burns[k].dv_m_s))
            store6(work.coasting, add_scaled6(load6(work.coasting), 1.0, effect))
            return False
        before, rate_before = anomaly, rate
        ahead = position[0] if drift > 0.0 else -position[0]
        low, high = min(low, ahead), max(high, ahead)
        if anomaly >= lap + TAU:
            laps = _laps_to_skip(low, high, (1.0 + orbit.e) * abs(drift), last - anomaly)
            anomaly += TAU * max(laps, 0.0)
            lap, low, high = anomaly, math.inf, -math.inf
            if laps > 0.0:
                rate_before = 0.0
                continue
        step = 0.1 if norm(position) < 1.3 * work.keep_out_m else 0.35
        anomaly = min(anomaly + step * pace(orbit, anomaly)[1], last)
    work.cursor_s = t
    return False


@compiled
def _add_empty(work: Record, t: float, most: int) -> None:
    """Give the plan an empty burn at the allowed time nearest `t`, if there is room for it."""
    t = nearest_allowed(work, t)[0]
    room = work.spacing_s + 0.003 * min(work.end_s - work.start_s, TAU / work.orbit[2])
    for k in range(work.plan.count):
        if abs(work.plan.burns[k].t_s - t) < room:
            return
    if work.plan.count < most:
        add_burn(work.plan, t, ZERO, 0)


@compiled
def _pad(work: Record, most: int) -> None:
    """Fill the plan up with empty burns: some on the window's edges, some near periapsis."""
    orbit = orbit_of(work)
    for _ in range(FEW + 2):
        t = work.start_s + (1.2 * _random(work) - 0.1) * (work.end_s - work.start_s)
        if _random(work) < 0.5:
            t = time_at(orbit, orbit.m0 + orbit.n * t)
        _add_empty(work, t, most)


@compiled
def begin_scan(work: Record) -> int:
    """Start a round on `work.plan`. Returns the next stage, as do the functions below."""
    if work.attempt >= _FROM_OPTIMUM and work.round < _OPEN_ROUNDS:
        _pad(work, work.plan.count + 2 if work.plan.count > FEW else FEW)
    work.index = work.cone.cut_count = 0
    work.cursor_s, work.nearest_m = -math.inf, math.inf
    store6(work.coasting, load6(work.c0))
    return SCAN


@compiled
def _pose(work: Record) -> int:
    """Pose the problem with three columns for each burn: at its time, earlier and later."""
    plan = work.plan
    work.cone.count = 0
    move = 0.0 if work.spread else _MOVES[min(work.round, len(_MOVES) - 1)]
    for k in range(plan.count):
        t = plan.burns[k].t_s
        reach = move / offer(work, t)
        for other in (k - 1, k + 1):
            room = reach
            if 0 <= other < plan.count:
                room = max(0.0, 0.45 * (abs(plan.burns[other].t_s - t) - work.spacing_s))
            if not work.spread:
                offer(work, nearest_allowed(work, t + (other - k) * min(room, reach))[0])
    cap = CAP_MARGIN * work.cap if work.spread else NO_CAP
    start(work.cone, load6(work.change), work.free_row, cap, 2e-5)
    work.round += 1
    return SOLVE_SAFE


@compiled
def end_scan(work: Record) -> int:
    """Keep the plan if it is the best safe one yet, and decide how to go on."""
    cost = total_dv(work.plan)
    safe, fits = work.nearest_m >= work.keep_out_m, flyable(work, work.plan)
    settled = work.round >= len(_MOVES) - (3 if safe else 0)
    if safe and fits and cost < work.safe_dv_m_s:
        copy_burns(work.best, work.plan, -math.inf)
        work.safe_dv_m_s, work.free_dv_m_s = cost, min(cost, work.free_dv_m_s)
        if cost <= _GOOD_ENOUGH * work.free_dv_m_s or work.attempt == _RECALLED:
            return IDLE
    hope = 1.0 + 0.6 * _MOVES[min(work.round, len(_MOVES) - 1)]
    if not _CHECK < work.attempt < _ATTEMPTS or cost > hope * work.safe_dv_m_s:
        return ATTEMPT
    if settled:
        work.index = 0
        return SOLVE_SPREAD if safe and not fits and not work.spread else ATTEMPT
    return _pose(work)


@compiled
def next_attempt(work: Record) -> int:
    """Start from the last problem's answer, from the best plan so far, or from new times."""
    work.attempt += 1
    work.round = 0
    if work.attempt >= _ATTEMPTS:
        return IDLE
    if work.attempt == _RECALLED and work.trial.count == 0:
        work.attempt += 1
    recalled = work.attempt == _RECALLED
    if work.attempt <= _FROM_OPTIMUM or work.attempt % 4 == 3:
        copy_burns(work.plan, work.trial if recalled else work.best, -math.inf)
        work.round = _OPEN_ROUNDS + 1 if recalled else 0
        work.spread = work.plan.count > FEW or total_dv(work.plan) > work.cap
        return begin_scan(work)
    work.plan.count = work.cone.cut_count = work.spread = 0
    period = TAU / work.orbit[2]
    for k in range(work.best.count):
        t = work.best.burns[k].t_s
        if _random(work) < 0.5:  # The same place on any revolution is nearly as good.
            anywhere = work.start_s + _random(work) * (work.end_s - work.start_s)
            t += period * np.floor((anywhere - t) / period + 0.5)
        if _random(work) < 0.6:
            _add_empty(work, t, FEW - 1)
    _pad(work, FEW)
    return _pose(work)
