"""Predict a burn table through the nonlinear model, and adjust its burns until it meets the goal.

The burn times stay fixed. The adjustment is a weighted least-squares step of Newton's method, with
sensitivities from the linear model.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import stride_work, strides
from gnc.guidance.goal import GoalParameters, goal_error, orbit_error
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.matrix import add_outer, basis, fill, solve
from gnc.model import PAIR, Pair, chaser_of, copy_pair, is_perturbed, orbit_of, step_toward
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at, propagate
from gnc.orbit.oblate import point_mass
from gnc.planning.table import MAX_BURNS, Table
from gnc.records import GOAL_ORBIT
from gnc.relative.linear import c_from_burn, coast, tan_from_c
from gnc.thrust import ThrustParameters, apply_burn, burn_duration, efficiency, swept_angle
from gnc.vector import (
    ZERO,
    Six,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    along,
    dot,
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

TargetingParameters = Annotated[GoalParameters, ThrustParameters]

TARGETING = np.dtype(
    [
        ("origin", PAIR),  # where every prediction starts
        ("cross_track_only", "?"),  # only y and its rate count
        ("pair", PAIR),  # as far as the prediction has come
        ("next", "i8"),  # the burn that the prediction meets next
        ("steps", "i8"),  # Newton's steps taken
        ("passes", "i8"),  # solutions still to make for this step
        ("error_m", "f8", 6),
        ("effects", "f8", (MAX_BURNS, 3, 6)),  # on the error, for each burn and axis, per Δv / n
        ("previous_m_s", "f8", (MAX_BURNS, 3)),  # the burns before the last step
        ("left_m", "f8"),  # the least error that the correction has reached
        ("weights", "f8", MAX_BURNS),
        ("normal", "f8", (6, 6)),
        ("multipliers", "f8", 6),
    ],
    align=True,
)
Targeting = Annotated[Record, TARGETING]

TOLERANCE_M = 5e-4
"""A miss that is not worth another step: far under any sensor's error, and well above rounding."""
_MAX_STEPS = 4
"""Each of Newton's steps shrinks the miss by about the range over the orbit's radius."""
_DEAD_BAND_SHARE = 0.1
"""Once a correction is needed it aims well inside the dead band, so that the next one is not."""
_FIRST_PASSES = 3
"""The first step is solved this often, to find the weights. The later ones keep those."""
_SLOT_WEIGHT = 0.3
"""An empty slot's weight at first, beside a burn's 1: a change that rides on a burn costs less."""
_PLANNED_WEIGHT, _WEIGHT_SCALE, _LEAST_WEIGHT = 3.0, 0.25, 0.01
"""After that, a weight is the burn's change over the largest change, plus up to 3 for its planned
size, scaled to be 1 at most. None falls to zero, so that every burn can still help."""
_POSITION_DAMPING, _RATE_DAMPING = 0.003, 0.02
"""An error is left alone if burns have less than this leverage on it, so that none runs away.
Rates give way first, because the miss is judged on position."""
_CHANGE_STRETCH = 1.3
"""A long burn grows at its ends, where it does least, so a change does less than the burn itself:
as if the burn were 1.7 times as long. A turn acts all along it. This lies between the two."""
_BURN_WORK = 8.0
"""Finding a burn's effects on the error, or the error itself."""
_FINITE_WORK, _FOLLOWING_WORK = 4.0, 6.0
"""Flying a finite burn, and four Kepler arcs with their frames."""
_SOLVE_WORK = 6.0
"""Solving the 6 × 6 system. Each burn adds a unit."""


@compiled
def set_origin(work: Targeting, origin: Pair, cross_track_only: bool) -> None:
    copy_pair(work.origin, origin)
    work.cross_track_only = cross_track_only


@compiled
def _counted(work: Targeting, error: Six) -> Six:
    """The parts of an error that the strategy aims at."""
    return (0.0, error[1], 0.0, 0.0, error[4], 0.0) if work.cross_track_only else error


@compiled
def begin_prediction(work: Targeting) -> None:
    copy_pair(work.pair, work.origin)
    work.next = 0


@compiled
def _burn_work(p: TargetingParameters, following: int) -> float:
    """For an orbit, the effects of a burn take four flights through those that follow it."""
    finite = _FINITE_WORK if p.acceleration_m_s2 > 0.0 else 0.0
    return _BURN_WORK + finite + (_FOLLOWING_WORK * following if p.goal == GOAL_ORBIT else 0.0)


@compiled
def correction_work(p: TargetingParameters, table: Table, duration: float) -> float:
    """About the most work that `correct` takes: a prediction before each step, and one after."""
    coasting = strides(p, duration) * stride_work(p) if is_perturbed(p) else 0.0
    each = _BURN_WORK + _burn_work(p, table.count // 2) + stride_work(p)
    return (_MAX_STEPS + 1) * (coasting + (table.count + 2) * each)


@compiled
def _orbit_error_after(
    p: TargetingParameters, work: Targeting, table: Table, end: float, dv: Vec
) -> Six:
    """The error from a goal orbit if the next burn were `dv` larger, on two-body arcs.

    The burns that follow are flown too, because a large one then comes at another place.
    """
    t, (r, v) = work.pair.t_s, chaser_of(work.pair)
    for k in range(work.next, table.count):
        burn = table.burns[k]
        r, v = propagate(p.mu_m3_s2, r, v, max(0.0, burn.t_s - t))
        size = norm(load(burn.dv_m_s))
        gain = efficiency(swept_angle(p, norm(r), burn_duration(p, size, work.pair.spent_m_s)))
        v = add(v, along(frame_axes(TAN, r, v), add_scaled(dv, gain, load(burn.dv_m_s))))
        t, dv = max(t, burn.t_s), ZERO
    return orbit_error(point_mass(p.mu_m3_s2), load6(p.goal_state), end, r, v)


@compiled
def _note_effects(p: TargetingParameters, work: Targeting, table: Table, end: float) -> None:
    orbit, t = orbit_of(p), work.pair.t_s
    anomaly, size = anomaly_at(orbit, t), norm(load(table.burns[work.next].dv_m_s))
    before = _orbit_error_after(p, work, table, end, ZERO) if p.goal == GOAL_ORBIT else basis(0)
    duration = burn_duration(p, size, work.pair.spent_m_s)
    gain = efficiency(_CHANGE_STRETCH * swept_angle(p, norm(load(work.pair.chaser_r)), duration))
    for i in range(3):
        push = scale(gain * orbit.n, split(basis(i))[0])  # It moves the chaser about a metre.
        if p.goal == GOAL_ORBIT:
            effect = add_scaled6(before, -1.0, _orbit_error_after(p, work, table, end, push))
        else:
            c = c_from_burn(orbit, anomaly, push)
            position, rate = tan_from_c(orbit, p.goal_anomaly_rad, coast(orbit, c, end - t))
            effect = _counted(work, join(position, scale(1.0 / orbit.n, rate)))
        for j in range(6):
            work.effects[work.next, i, j] = effect[j]


@compiled
def predict(
    p: TargetingParameters, work: Targeting, table: Table, end: float, held_s: float
) -> tuple[bool, float]:
    """Take the prediction one piece toward `end`. Returns whether it is there, and the work."""
    burning = work.next < table.count
    stop = min(table.burns[work.next].t_s, end) if burning else end
    if work.pair.t_s < stop:
        step_toward(p, work.pair, stop)
        return False, stride_work(p)
    if burning:
        _note_effects(p, work, table, end)
        apply_burn(p, work.pair, load(table.burns[work.next].dv_m_s))
        work.next += 1
        return False, _burn_work(p, table.count - work.next)
    store6(work.error_m, _counted(work, goal_error(p, work.pair, held_s)))
    return True, _BURN_WORK


@compiled
def error_size(p: TargetingParameters, work: Targeting) -> float:
    """The error in metres, with rates weighted as the adjustment does. An orbit's has no rates."""
    position, rate = split(load6(work.error_m))
    share = 1.0 if p.goal == GOAL_ORBIT else _POSITION_DAMPING / _RATE_DAMPING
    return math.sqrt(dot(position, position) + share * share * dot(rate, rate))


@compiled
def _adjust(p: TargetingParameters, work: Targeting, table: Table) -> None:
    """Solve once. The last pass moves the burns; the others only sharpen the weights.

    Weighting each burn by its size makes least squares tend to least fuel: a change rides on a
    planned burn where it can, and otherwise gathers in the few places with the most leverage.
    """
    fill(work.normal, 0.0)
    for i in range(6):
        work.normal[i, i] = (_POSITION_DAMPING if i < 3 else _RATE_DAMPING) ** 2
        work.multipliers[i] = work.error_m[i]
    for k in range(table.count):
        for i in range(3):
            add_outer(work.normal, work.weights[k], load6(work.effects[k, i]))
    solve(work.normal, work.multipliers)
    work.passes -= 1
    pull, largest = load6(work.multipliers), 1e-300
    for k in range(table.count):
        effects, gain = work.effects[k], work.weights[k] * p.mean_motion_rad_s
        change = (
            dot6(load6(effects[0]), pull),
            dot6(load6(effects[1]), pull),
            dot6(load6(effects[2]), pull),
        )
        if work.passes == 0:
            burn = table.burns[k]
            store(work.previous_m_s[k], load(burn.dv_m_s))
            store(burn.dv_m_s, add_scaled(load(burn.dv_m_s), gain, change))
        else:
            work.weights[k] = gain * norm(change)
            largest = max(largest, work.weights[k])
    if work.passes > 0:
        for k in range(table.count):
            planned = min(norm(load(table.burns[k].dv_m_s)) / largest, _PLANNED_WEIGHT)
            weight = _WEIGHT_SCALE * (work.weights[k] / largest + planned)
            work.weights[k] = max(_LEAST_WEIGHT, weight)


@compiled
def begin_correction(work: Targeting, table: Table) -> None:
    begin_prediction(work)
    work.steps, work.passes, work.left_m = 0, 0, math.inf
    for k in range(table.count):
        work.weights[k] = 1.0 if norm(load(table.burns[k].dv_m_s)) > 0.0 else _SLOT_WEIGHT


@compiled
def correct(
    p: TargetingParameters,
    work: Targeting,
    table: Table,
    end: float,
    held_s: float,
    dead_band: float,
) -> tuple[bool, float]:
    """Do one piece of the correction. Returns whether it is finished, and the work done.

    A plan that already comes within `dead_band` metres of the goal is left as it is.
    """
    if work.origin.t_s > end:  # A burn that is late for the arrival has nothing left to aim at.
        return True, 0.0
    if work.passes > 0:
        _adjust(p, work, table)
        if work.passes == 0:
            work.steps += 1
            begin_prediction(work)
        return False, _SOLVE_WORK + table.count
    there, spent = predict(p, work, table, end, held_s)
    if not there:
        return False, spent
    wanted = max(TOLERANCE_M, dead_band if work.steps == 0 else _DEAD_BAND_SHARE * dead_band)
    error = error_size(p, work)
    if work.steps > 0 and not error < work.left_m:  # The step did harm: take it back.
        for k in range(table.count):
            store(table.burns[k].dv_m_s, load(work.previous_m_s[k]))
        return True, spent
    work.left_m = error
    if work.steps == _MAX_STEPS or not wanted < error < math.inf:
        return True, spent
    work.passes = _FIRST_PASSES if work.steps == 0 else 1
    return False, spent
