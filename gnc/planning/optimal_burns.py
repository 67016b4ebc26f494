"""From the cone's solution to burns that can be flown: few, apart, small enough and exact."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.planning.cone import MAX_COLUMNS, column_effect, column_primer, start
from gnc.planning.optimal_work import MOVABLE, ZERO6, copy_burns, nearest_allowed, offer
from gnc.planning.table import MAX_BURNS, remove_burn, total_dv
from gnc.trig import TAU, wrap
from gnc.vector import (
    Six,
    add,
    add_scaled,
    add_scaled6,
    dot,
    dot6,
    load,
    load6,
    norm,
    scale,
    store,
    store6,
    unit,
)

CAP_MARGIN = 1.0 - 1e-9
"""Burns aim this far under the cap, so that rounding cannot lift them over it."""

_EVERYWHERE = 64


@inlined
def _at_cap(work: Record, size: float) -> bool:
    return work.spread != 0 and size > 0.99999 * work.cap


@inlined
def _follows(work: Record, plan: Record, k: int) -> bool:
    """Whether burn `k` is so close behind the one before that they must move together."""
    if not (work.spread and k < plan.count):
        return False
    return plan.burns[k].t_s - plan.burns[k - 1].t_s < 2.5 * work.spacing_s + 5e-3 / work.orbit[2]


@compiled
def _accumulate(gram: Array, weight: float, g: Six) -> None:
    for i in range(6):
        for k in range(6):
            gram[i, k] += weight * g[i] * g[k]


@compiled
def _multipliers(gram: Array, miss: Six, free_row: int) -> Six:
    """Solve gram × y = miss by elimination. A row that no burn can move gets no weight."""
    for i in range(6):
        gram[i, 6] = miss[i]
        gram[i, i] *= 1.0 + 1e-14
    for i in range(6):
        gain = 1.0 / gram[i, i] if gram[i, i] > 1e-18 and i != free_row else 0.0
        for k in range(7):
            gram[i, k] *= gain
        for row in range(6):
            factor = gram[row, i] if row != i else 0.0
            for k in range(7):
                gram[row, k] -= factor * gram[i, k]
    return gram[0, 6], gram[1, 6], gram[2, 6], gram[3, 6], gram[4, 6], gram[5, 6]


@compiled
def _linearise(work: Record, plan: Record, moving: bool) -> Six:
    """What `plan` leaves undone. Its columns go to the cone, and its sensitivities to `gram`."""
    cone = work.cone
    for i in range(36):
        work.gram[i // 6, i % 6] = 0.0
    miss, slope, mass = load6(work.change), ZERO6, 0.0
    for k in range(plan.count):
        t, u = plan.burns[k].t_s, load(plan.burns[k].dv_m_s)
        size = norm(u)
        cone.count = k
        omega = offer(work, t)
        effect = column_effect(cone.columns[k], u)
        miss = add_scaled6(miss, -1.0, effect)
        locked = unit(u) if _at_cap(work, size) else (0.0, 0.0, 0.0)
        for i in range(3):
            axis = (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2))
            free = add_scaled(axis, -locked[i], locked)
            _accumulate(work.gram, size, column_effect(cone.columns[k], free))
        if moving:
            offer(work, t + 1e-6 / omega)
            later = column_effect(cone.columns[k + 1], u)
            slope = add_scaled6(slope, 1e6, add_scaled6(later, -1.0, effect))
            mass += size if nearest_allowed(work, t)[1] else math.inf
            if not _follows(work, plan, k + 1):
                _accumulate(work.gram, 1.0 / mass, slope)
                store6(work.slopes[k], add_scaled6(ZERO6, 1.0 / (omega * mass), slope))
                slope, mass = ZERO6, 0.0
    cone.effort += 500 + 150 * plan.count
    return miss


@compiled
def correct(work: Record, plan: Record) -> bool:
    """Make `plan` reach the goal to rounding, by the least change. False if it cannot.

    These are Gauss-Newton steps. A change counts as its square over the burn's size, as fuel does
    near an optimum. Burns at the cap only turn. Unless there are many, times change too.
    """
    moving = plan.count <= MOVABLE
    steps = 7 if moving else 4
    for step in range(steps + 1):
        miss = _linearise(work, plan, moving)
        error = 0.0
        for i in range(6):
            error += abs(miss[i]) if i != work.free_row else 0.0
        if not error > work.rounding_m or step == steps:
            return error <= 100.0 * work.rounding_m
        y, first = _multipliers(work.gram, miss, work.free_row), 0
        for k in range(plan.count):
            burn = plan.burns[k]
            u = load(burn.dv_m_s)
            size, turn = norm(u), column_primer(work.cone.columns[k], y)
            if _at_cap(work, size):
                turned = add_scaled(add_scaled(u, -dot(turn, u) / size, u), size, turn)
                store(burn.dv_m_s, scale(min(size, CAP_MARGIN * work.cap), unit(turned)))
            else:
                store(burn.dv_m_s, add_scaled(u, size, turn))
            if moving and not _follows(work, plan, k + 1):
                shift = dot6(load6(work.slopes[k]), y)
                for i in range(first, k + 1):
                    plan.burns[i].t_s = nearest_allowed(work, plan.burns[i].t_s + shift)[0]
                first = k + 1
    return False


@compiled
def flyable(work: Record, plan: Record) -> bool:
    """Whether the burns are allowed, in order, far enough apart and within the cap."""
    earliest = work.start_s
    for k in range(plan.count):
        t = plan.burns[k].t_s
        allowed = t >= earliest and nearest_allowed(work, t)[0] == t
        if not (allowed and norm(load(plan.burns[k].dv_m_s)) <= work.cap):
            return False
        earliest = t + work.spacing_s
    return True


@compiled
def drop_burn(work: Record, index: int) -> bool:
    """Put the plan less one burn in `work.trial`. False if that burn is too large to try without.

    A close neighbour takes it over, or else a burn at the same place on another revolution.
    """
    trial = work.trial
    copy_burns(trial, work.plan, -math.inf)
    t, u = trial.burns[index].t_s, load(trial.burns[index].dv_m_s)
    remove_burn(trial, index)
    work.cone.count = 0
    omega, n = offer(work, t), work.orbit[2]
    heir, offset, nearest = -1, 0.0, 0.1
    for k in range(trial.count):
        apart = n * (t - trial.burns[k].t_s)
        distance = abs(wrap(apart)) * omega / n + (0.07 if abs(apart) > math.pi else 0.0)
        room = not work.spread or norm(u) + norm(load(trial.burns[k].dv_m_s)) < work.cap
        if distance < nearest and room:
            heir, offset, nearest = k, wrap(apart) / n, distance
    if heir < 0:
        return norm(u) < 0.05 * min(work.cap, total_dv(work.plan))
    burn = trial.burns[heir]
    own = load(burn.dv_m_s)
    if not work.spread:  # A piece of a split burn has no room to move by itself.
        burn.t_s = nearest_allowed(work, burn.t_s + offset * norm(u) / (norm(u) + norm(own)))[0]
    store(burn.dv_m_s, add(own, u))
    return True


@compiled
def _offer_apart(work: Record, t: float, most: int) -> None:
    """Offer the allowed time nearest to `t`, unless it is too close to one on offer."""
    t = nearest_allowed(work, t)[0]
    cone = work.cone
    cone.effort += 50 + cone.count
    for j in range(cone.count):
        if abs(cone.columns[j].t - t) < work.spacing_s + 1e-6:
            return
    if cone.count < most:
        offer(work, t)


@compiled
def pose_spread(work: Record) -> None:
    """Pose, a part at a time, the problem with the cap and on times that are far enough apart.

    First come the plan's own times and their neighbours. Then come the same places `work.index`
    revolutions away, fewer each time, and last some times all over the window, and `work.spread`.
    """
    plan, away = work.plan, work.index
    if away == 0:
        work.cone.count = work.cone.cut_count = 0
    work.index += 1
    period, gap = TAU / work.orbit[2], work.spacing_s + 2e-6
    wanted = False
    for place in range(2 * MAX_BURNS + 4):
        shift = gap * ((place + 1) // 2) * (1 - 2 * (place % 2))
        for k in range(plan.count):
            pieces = norm(load(plan.burns[k].dv_m_s)) / work.cap
            if place >= (2.0 * pieces + 4.0 if away == 0 else (pieces - 0.5) / away):
                continue
            for side in (1, -1):
                t = plan.burns[k].t_s + side * away * period + shift
                if work.start_s - gap < t < work.end_s + gap and (away > 0 or side > 0):
                    _offer_apart(work, t, MAX_COLUMNS - _EVERYWHERE)
                    wanted = True
    work.cone.effort += 1000 * plan.count
    if not wanted or away >= MAX_BURNS:
        for place in range(_EVERYWHERE):
            t = work.start_s + (work.end_s - work.start_s) * place / (_EVERYWHERE - 1.0)
            _offer_apart(work, t, MAX_COLUMNS)
        work.spread = 1
        start(work.cone, load6(work.change), work.free_row, CAP_MARGIN * work.cap, 1e-6)
