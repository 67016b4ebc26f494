"""Predict a burn table through the nonlinear model, and nudge its burns until it meets the goal.

The burn times stay fixed. The nudges are a weighted least-squares step of Newton's method, with
sensitivities from the linear model.
"""

import math

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.matrix import add_outer, basis, fill, solve
from gnc.model import (
    PAIR,
    apply_burn,
    chaser_of,
    copy_pair,
    orbit_of,
    step_toward,
    stride_work,
    strides,
)
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at, propagate
from gnc.orbit.oblate import Body
from gnc.planning.goal import goal_error, in_metres, orbit_error
from gnc.planning.table import MAX_BURNS
from gnc.records import GOAL_ORBIT
from gnc.relative.linear import c_from_burn, coast, tan_from_c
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
    load,
    load6,
    norm,
    scale,
    split,
    store,
    store6,
)

TARGETING = np.dtype(
    [
        ("origin", PAIR),
        ("pair", PAIR),
        ("next", "i8"),  # the burn that the prediction meets next
        ("steps", "i8"),  # Newton's steps taken
        ("passes", "i8"),  # solutions still to make for this step
        ("error_m", "f8", 6),
        ("effects", "f8", (MAX_BURNS, 3, 6)),  # on the error, for each burn and axis, per Δv / n
        ("previous_m_s", "f8", (MAX_BURNS, 3)),  # the burns before the last step
        ("previous_error_m", "f8"),
        ("weights", "f8", MAX_BURNS),
        ("normal", "f8", (6, 6)),
        ("multipliers", "f8", 6),
    ],
    align=True,
)

MAX_STEPS = 4
TOLERANCE_M = 5e-4
_FIRST_PASSES = 3
_BURN_WORK = 8.0
_POSITION_DAMPING, _RATE_DAMPING = 0.003, 0.02
"""An error is left alone if burns have less than this leverage on it, so that none runs away."""


@compiled
def begin_prediction(work: Record) -> None:
    copy_pair(work.pair, work.origin)
    work.next = 0


@compiled
def prediction_work(p: Record, table: Record, duration: float) -> float:
    coasting = strides(p, duration) * stride_work(p) if p.j2 != 0.0 else 0.0
    return coasting + (table.count + 2) * (2.0 * _BURN_WORK + stride_work(p))


@compiled
def _orbit_error_after(p: Record, work: Record, table: Record, end: float, dv: Vec) -> Six:
    """The error from a goal orbit if the next burn were `dv` larger, on two-body arcs.

    The burns that follow are flown too, because a large one then comes at another place.
    """
    t, (r, v) = work.pair.t_s, chaser_of(work.pair)
    for k in range(work.next, table.count):
        burn = table.burns[k]
        r, v = propagate(p.mu_m3_s2, r, v, max(0.0, burn.t_s - t))
        v = add(v, along(frame_axes(TAN, r, v), add(load(burn.dv_m_s), dv)))
        t, dv = max(t, burn.t_s), ZERO
    return orbit_error(Body(p.mu_m3_s2, 0.0), load6(p.goal_state), end, r, v)


@compiled
def _note_effects(p: Record, work: Record, table: Record, end: float) -> None:
    orbit, t = orbit_of(p), work.pair.t_s
    anomaly = anomaly_at(orbit, t)
    for i in range(3):
        push = scale(orbit.n, split(basis(i))[0])  # One metre's worth.
        if p.goal == GOAL_ORBIT:
            before = _orbit_error_after(p, work, table, end, ZERO)
            effect = add_scaled6(before, -1.0, _orbit_error_after(p, work, table, end, push))
        else:
            c = c_from_burn(orbit, anomaly, push)
            position, rate = tan_from_c(orbit, p.goal_anomaly_rad, coast(orbit, c, end - t))
            effect = in_metres(p, position, rate)
        for j in range(6):
            work.effects[work.next, i, j] = effect[j]


@compiled
def predict(
    p: Record, work: Record, table: Record, end: float, held_s: float
) -> tuple[bool, float]:
    """Take the prediction one piece toward `end`. Returns whether it is there, and the work."""
    burning = work.next < table.count
    stop = min(table.burns[work.next].t_s, end) if burning else end
    if work.pair.t_s < stop:
        step_toward(p, work.pair, stop)
        return False, stride_work(p)
    if burning:
        _note_effects(p, work, table, end)
        apply_burn(work.pair, load(table.burns[work.next].dv_m_s))
        work.next += 1
        return False, _BURN_WORK
    store6(work.error_m, goal_error(p, work.pair, held_s))
    return True, _BURN_WORK


@compiled
def error_size(work: Record) -> float:
    """The error in metres, with its rates weighted as the nudges weight them."""
    position, rate = split(load6(work.error_m))
    share = _POSITION_DAMPING / _RATE_DAMPING
    return math.sqrt(dot(position, position) + share * share * dot(rate, rate))


@compiled
def _nudge(p: Record, work: Record, table: Record) -> None:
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
            planned = min(norm(load(table.burns[k].dv_m_s)) / largest, 3.0)
            work.weights[k] = max(0.01, 0.25 * (work.weights[k] / largest + planned))


@compiled
def begin_correction(work: Record, table: Record) -> None:
    begin_prediction(work)
    work.steps = work.passes = 0
    for k in range(table.count):
        work.weights[k] = 1.0 if norm(load(table.burns[k].dv_m_s)) > 0.0 else 0.3


@compiled
def correct(
    p: Record, work: Record, table: Record, end: float, held_s: float, dead_band: float
) -> tuple[bool, float]:
    """Do one piece of the correction. Returns whether it is finished, and the work done.

    A plan that already comes within `dead_band` metres of the goal is left as it is.
    """
    if work.origin.t_s > end:  # A burn that is late for the arrival has nothing left to aim at.
        return True, 0.0
    if work.passes > 0:
        _nudge(p, work, table)
        if work.passes == 0:
            work.steps += 1
            begin_prediction(work)
        return False, 6.0 + table.count
    there, spent = predict(p, work, table, end, held_s)
    if not there:
        return False, spent
    wanted = max(TOLERANCE_M, dead_band if work.steps == 0 else 0.1 * dead_band)
    error = error_size(work)
    if work.steps > 0 and not error < work.previous_error_m:  # The step did harm: take it back.
        for k in range(table.count):
            store(table.burns[k].dv_m_s, load(work.previous_m_s[k]))
        return True, spent
    if work.steps == MAX_STEPS or not wanted < error < math.inf:
        return True, spent
    work.previous_error_m = error
    work.passes = _FIRST_PASSES if work.steps == 0 else 1
    return False, spent
