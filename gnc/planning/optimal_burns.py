"""From the cone's solution to burns that can be flown: few, apart, small enough and exact."""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array
from gnc.planning.cone import MAX_COLUMNS, column_effect, column_primer, start
from gnc.planning.optimal_work import (
    MAX_RETIMED_BURNS,
    MAX_UNSPLIT_BURNS,
    SOLVER_TOLERANCE,
    ZERO6,
    Workspace,
    add_candidate,
    copy_burns,
    nearest_allowed,
)
from gnc.planning.table import MAX_BURNS, Table, add_burn, remove_burn, total_dv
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

_AT_CAP = 0.99999
"""A burn above this share of the cap may not grow. Corrections leave it a little off the cap."""
_PIECE_SHARE = 0.97
"""Equal pieces stay under this share of the cap, which leaves room to correct them."""
_STALLED = 100.0
"""Corrections aim at `rounding_m`, but an ill-conditioned plan may stall this many times above."""
_WINDOW_COLUMNS = 64
"""Columns kept for an even grid over the window, in case those near the burns are not enough."""
_MERGE_DISTANCE = 0.1
"""Burns this near in ω Δt have nearly the same effect for each m/s, so merging them is tried."""
_OTHER_REVOLUTION = 0.07
"""Added to the distance of a burn on another revolution, whose effect on C4 is different."""
_DROPPABLE = 0.05
"""A burn that merges with none may be dropped if it is under this share of the cost and the cap.

A larger share, like a larger _MERGE_DISTANCE, spends more effort on trials that are then refused.
"""


@inlined
def _at_cap(work: Workspace, size: float) -> bool:
    return work.split != 0 and size > _AT_CAP * work.cap


@inlined
def _moves_with_previous(work: Workspace, plan: Table, k: int) -> bool:
    """Whether burn `k` is so close behind the one before that they must move together."""
    if not (work.split and k < plan.count):
        return False
    # Pieces of a split burn are one spacing apart, or two if one between them was dropped. The
    # second term also joins burns within 0.3° of mean anomaly, which might otherwise change order.
    return plan.burns[k].t_s - plan.burns[k - 1].t_s < 2.5 * work.spacing_s + 5e-3 / work.orbit.n


@compiled
def _accumulate(gram: Array, weight: float, g: Six) -> None:
    """Add weight × g gᵀ to `gram`."""
    for i in range(6):
        for k in range(6):
            gram[i, k] += weight * g[i] * g[k]


@compiled
def _multipliers(gram: Array, residual: Six, free_row: int) -> Six:
    """Solve gram × y = residual by elimination. A row that no burn can move gets no weight."""
    for i in range(6):
        gram[i, 6] = residual[i]
        gram[i, i] *= 1.0 + 1e-14  # With few burns the matrix is singular but for this.
    for i in range(6):
        # A pivot this small belongs to a row that the burns do not move.
        gain = 1.0 / gram[i, i] if gram[i, i] > 1e-18 and i != free_row else 0.0
        for k in range(7):
            gram[i, k] *= gain
        for row in range(6):
            factor = gram[row, i] if row != i else 0.0
            for k in range(7):
                gram[row, k] -= factor * gram[i, k]
    return gram[0, 6], gram[1, 6], gram[2, 6], gram[3, 6], gram[4, 6], gram[5, 6]


@compiled
def _linearise(work: Workspace, plan: Table, retime: bool) -> Six:
    """The change in C that `plan` leaves unmade.

    Its burns' columns replace the cone's, and the normal equations go to `work.gram`. With `retime`
    the burns' times are unknowns too, one for each group that moves together.
    """
    cone = work.cone
    for i in range(36):
        work.gram[i // 6, i % 6] = 0.0
    residual, slope, weight = load6(work.change), ZERO6, 0.0
    for k in range(plan.count):
        t, u = plan.burns[k].t_s, load(plan.burns[k].dv_m_s)
        size = norm(u)
        cone.count = k
        omega = add_candidate(work, t)
        effect = column_effect(cone.columns[k], u)
        residual = add_scaled6(residual, -1.0, effect)
        locked = unit(u) if _at_cap(work, size) else (0.0, 0.0, 0.0)
        for i in range(3):
            axis = (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2))
            free = add_scaled(axis, -locked[i], locked)
            _accumulate(work.gram, size, column_effect(cone.columns[k], free))
        if retime:
            # A forward difference over ω Δt = 1e-6: its truncation and rounding are both small.
            add_candidate(work, t + 1e-6 / omega)
            later = column_effect(cone.columns[k + 1], u)
            slope = add_scaled6(slope, 1e6, add_scaled6(later, -1.0, effect))
            # An infinite weight holds a burn that is on the edge of an allowed span in place.
            weight += size if nearest_allowed(work, t)[1] else math.inf
            if not _moves_with_previous(work, plan, k + 1):
                _accumulate(work.gram, 1.0 / weight, slope)
                store6(work.slopes[k], add_scaled6(ZERO6, 1.0 / (omega * weight), slope))
                slope, weight = ZERO6, 0.0
    cone.effort += 500 + 150 * plan.count
    return residual


@inlined
def _error(work: Workspace, residual: Six) -> float:
    error = 0.0
    for i in range(6):
        error += abs(residual[i]) if i != work.free_row else 0.0
    return error


@compiled
def reaches_goal(work: Workspace, plan: Table) -> bool:
    """Whether `plan` is as exact as `make_exact` leaves one."""
    return _error(work, _linearise(work, plan, False)) <= _STALLED * work.rounding_m


@compiled
def make_exact(work: Workspace, plan: Table) -> bool:
    """Make `plan` reach the goal to rounding, by the least change. False if it cannot.

    These are Gauss-Newton steps. A change counts as its square over the burn's size, as fuel does
    near an optimum. Burns at the cap only turn. Unless there are many, times change too.
    """
    retime = plan.count <= MAX_RETIMED_BURNS
    # Either count takes about one call's effort on the largest plan that it is used for.
    steps = 7 if retime else 4
    for step in range(steps + 1):
        residual = _linearise(work, plan, retime)
        error = _error(work, residual)
        if not error > work.rounding_m or step == steps:
            return error <= _STALLED * work.rounding_m
        y, first = _multipliers(work.gram, residual, work.free_row), 0
        for k in range(plan.count):
            burn = plan.burns[k]
            u = load(burn.dv_m_s)
            size, update = norm(u), column_primer(work.cone.columns[k], y)
            if _at_cap(work, size):
                turned = add_scaled(add_scaled(u, -dot(update, u) / size, u), size, update)
                store(burn.dv_m_s, scale(min(size, CAP_MARGIN * work.cap), unit(turned)))
            else:
                store(burn.dv_m_s, add_scaled(u, size, update))
            if retime and not _moves_with_previous(work, plan, k + 1):
                shift = dot6(load6(work.slopes[k]), y)
                for i in range(first, k + 1):
                    plan.burns[i].t_s = nearest_allowed(work, plan.burns[i].t_s + shift)[0]
                first = k + 1
    return False


@compiled
def flyable(work: Workspace, plan: Table) -> bool:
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
def drop_burn(work: Workspace, index: int) -> bool:
    """Put the plan less one burn in `work.trial`. False if that is not worth trying.

    The burn is merged with a close neighbour, or with one at the same place on another revolution.
    If there is neither, it is dropped, provided that it is small.
    """
    trial = work.trial
    copy_burns(trial, work.plan, -math.inf)
    t, u = trial.burns[index].t_s, load(trial.burns[index].dv_m_s)
    remove_burn(trial, index)
    work.cone.count = 0
    omega, n = add_candidate(work, t), work.orbit.n
    receiver, offset, nearest = -1, 0.0, _MERGE_DISTANCE
    for k in range(trial.count):
        apart = n * (t - trial.burns[k].t_s)
        penalty = _OTHER_REVOLUTION if abs(apart) > math.pi else 0.0
        distance = abs(wrap(apart)) * omega / n + penalty
        room = not work.split or norm(u) + norm(load(trial.burns[k].dv_m_s)) < work.cap
        if distance < nearest and room:
            receiver, offset, nearest = k, wrap(apart) / n, distance
    if receiver < 0:
        return norm(u) < _DROPPABLE * min(work.cap, total_dv(work.plan))
    burn = trial.burns[receiver]
    own = load(burn.dv_m_s)
    if not work.split:  # A piece of a split burn has no room to move by itself.
        burn.t_s = nearest_allowed(work, burn.t_s + offset * norm(u) / (norm(u) + norm(own)))[0]
    store(burn.dv_m_s, add(own, u))
    return True


@compiled
def split_in_place(work: Workspace) -> bool:
    """Replace each burn over the cap with a train of equal pieces. False if they cannot be flown.

    To stop within a train is nearly to stop within the burn, so a plan whose partial burns are safe
    stays so, or nearly. That does not hold for `pose_split`, which moves burns to other times.
    """
    plan, whole, gap = work.plan, work.trial, work.spacing_s + 2e-6  # A margin for rounding.
    copy_burns(whole, plan, -math.inf)
    plan.count, work.split, earliest = 0, 1, work.start_s
    for k in range(whole.count):
        u = load(whole.burns[k].dv_m_s)
        pieces = 1.0 + np.floor(norm(u) / (_PIECE_SHARE * work.cap))
        if not plan.count + pieces <= MAX_BURNS:
            return False
        length = (pieces - 1.0) * gap
        first = nearest_allowed(work, max(whole.burns[k].t_s - 0.5 * length, earliest))[0]
        first = nearest_allowed(work, first + length)[0] - length
        for i in range(int(pieces)):
            add_burn(plan, nearest_allowed(work, first + i * gap)[0], scale(1.0 / pieces, u), 0)
        earliest = first + length + gap
    return make_exact(work, plan) and flyable(work, plan)


@compiled
def join_pieces(work: Workspace) -> None:
    """Make each train of pieces one burn, at its start. The plan is then no longer exact."""
    plan = work.plan
    for k in range(plan.count - 1, 0, -1):
        if _moves_with_previous(work, plan, k):
            burn, piece = plan.burns[k - 1], plan.burns[k]
            store(burn.dv_m_s, add(load(burn.dv_m_s), load(piece.dv_m_s)))
            remove_burn(plan, k)
    work.split = plan.count > MAX_UNSPLIT_BURNS


@compiled
def _add_spaced_candidate(work: Workspace, t: float, max_columns: int) -> None:
    """Add a column at the allowed time nearest to `t`, unless it is too close to another."""
    t = nearest_allowed(work, t)[0]
    cone = work.cone
    cone.effort += 50 + cone.count
    for j in range(cone.count):
        if abs(cone.columns[j].t - t) < work.spacing_s + 1e-6:  # A margin for rounding.
            return
    if cone.count < max_columns:
        add_candidate(work, t)


@compiled
def pose_split(work: Workspace) -> None:
    """Pose the problem with the cap, on times that are far enough apart. It takes several calls.

    The first adds columns at and beside the plan's own burns. Each later one adds columns at the
    same places one more revolution away, counted in `work.index`. The last also adds a grid over
    the whole window, and sets `work.split`.
    """
    plan, revolutions = work.plan, work.index
    if revolutions == 0:
        work.cone.count = work.cone.cut_count = 0
    work.index += 1
    # The gap has twice the margin that `_add_spaced_candidate` asks for, so neighbours pass it.
    period, gap = TAU / work.orbit.n, work.spacing_s + 2e-6
    in_window = False
    for slot in range(2 * MAX_BURNS + 4):
        shift = gap * ((slot + 1) // 2) * (1 - 2 * (slot % 2))  # 0, −1, +1, −2, +2, ... gaps
        for k in range(plan.count):
            pieces = norm(load(plan.burns[k].dv_m_s)) / work.cap
            # On its own revolution a burn gets enough slots to put all its pieces on either side,
            # and four to spare. Other revolutions get fewer the farther away they are.
            if slot >= (2.0 * pieces + 4.0 if revolutions == 0 else (pieces - 0.5) / revolutions):
                continue
            for side in (1, -1):
                t = plan.burns[k].t_s + side * revolutions * period + shift
                if work.start_s - gap < t < work.end_s + gap and (revolutions > 0 or side > 0):
                    _add_spaced_candidate(work, t, MAX_COLUMNS - _WINDOW_COLUMNS)
                    in_window = True
    work.cone.effort += 1000 * plan.count
    if not in_window or revolutions >= MAX_BURNS:
        for slot in range(_WINDOW_COLUMNS):
            t = work.start_s + (work.end_s - work.start_s) * slot / (_WINDOW_COLUMNS - 1.0)
            _add_spaced_candidate(work, t, MAX_COLUMNS)
        work.split = 1
        start(work.cone, load6(work.change), work.free_row, CAP_MARGIN * work.cap, SOLVER_TOLERANCE)
