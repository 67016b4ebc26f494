"""Making a plan, in pieces that fit a tick: solve, refine against the nonlinear model, prove.

Refining first moves the start that the linear planner is shown by the error that the nonlinear
prediction finds, so that burn times can follow; then it nudges the burns for what is left.
"""

import math

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import (
    MAX_WORK_PER_TICK,
    body_of,
    burn_duration,
    chaser_of,
    copy_pair,
    elements_of,
    orbit_of,
    separation,
    target_of,
)
from gnc.orbit.frames import TAN, local_from_eci
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.orbit.oblate import mean_state
from gnc.planning.drift import DRIFT, plan_drift
from gnc.planning.far_transfer import plan_far_transfer
from gnc.planning.goal import mean_orbit_at
from gnc.planning.n_impulse import advance_revolution, begin_revolution
from gnc.planning.optimal import advance_optimal, begin_optimal, bound_for
from gnc.planning.optimal_work import OPTIMAL
from gnc.planning.out_of_plane import add_out_of_plane
from gnc.planning.table import MAIN, TABLE, add_burn, label, number_burns, total_dv
from gnc.planning.targeting import (
    TOLERANCE_M,
    begin_correction,
    begin_prediction,
    correct,
    error_size,
    predict,
)
from gnc.records import GOAL_ORBIT
from gnc.relative.linear import c_from_tan, coast
from gnc.safety.survey import SURVEY, begin_survey, extend_survey
from gnc.status import Status, Strategy
from gnc.vector import add_scaled6, load, load6, norm, scale, split, store6

_LEAD_IN, _SOLVE, _ITERATE, _PREDICT, _NUDGE, _SURVEY = range(6)

PLANNER = np.dtype(
    [
        ("stage", "i8"),
        ("earliest_s", "f8"),  # for the first burn
        ("attempt", "i8"),  # plans given up as unsafe
        ("margin", "f8"),  # on the keep-out radius, for what the proof will take off a linear plan
        ("round", "i8"),  # of refining, or the revolution being solved
        ("thorough", "?"),  # prove the whole plan, and look ahead through all revolutions
        ("c_m", "f8", 6),  # the start that the linear planner is shown, at `earliest_s`
        ("arrival_s", "f8"),
        ("revolutions_done", "i8"),
        ("revolution_end_s", "f8"),
        ("burns_done", "i8"),
        ("lower_bound_m_s", "f8"),
        ("safety_cost_m_s", "f8"),
        ("drift", DRIFT),
        ("optimal", OPTIMAL),
        ("revolution", TABLE),
        ("survey", SURVEY),
    ],
    align=True,
)

_MAX_ROUNDS = 6
_MAX_ATTEMPTS = 6
_SOLVE_WORK = 30.0
_TIGHT, _ROOMY, _WARY, _WIDER = 1.01, 1.3, 2.2, 0.15


@compiled
def _restart(s: Record) -> None:
    s.planner.stage, s.planner.round, s.table.count = _LEAD_IN, 0, 0
    begin_prediction(s.targeting)


@compiled
def begin_plan(p: Record, s: Record, earliest: float, thorough: bool) -> None:
    """Start to plan from the present estimate, with no burn before `earliest`."""
    planner = s.planner
    copy_pair(s.targeting.origin, s.nav.pair)
    planner.earliest_s = max(earliest, p.first_burn_s)
    planner.attempt, planner.thorough = 0, thorough
    errors = p.magnitude_sigma + p.pointing_sigma_rad + (1 - p.perfect_sensors) + abs(p.j2)
    planner.margin = (_WARY if s.vetoed else _ROOMY) if errors > 0.0 else _TIGHT
    _restart(s)


@compiled
def _linear_start(p: Record, s: Record) -> None:
    orbit, origin = orbit_of(p), s.targeting.origin
    c = elements_of(p, origin)
    if p.strategy == Strategy.OUT_OF_PLANE:  # Serra et al. pose their problem in y and its rate.
        (r, v), (offset, closing) = target_of(origin), separation(origin)
        position, rate = local_from_eci(TAN, p.mu_m3_s2, r, v, offset, closing)
        c = c_from_tan(orbit, anomaly_at(orbit, origin.t_s), position, rate)
    store6(s.planner.c_m, coast(orbit, c, s.planner.earliest_s - origin.t_s))


@compiled
def _solve_relative(p: Record, s: Record) -> Status:
    planner, orbit, goal = s.planner, orbit_of(p), load6(p.goal_c_m)
    c, t, spacing = load6(planner.c_m), planner.earliest_s, 3.0 * p.step_s
    if p.strategy == Strategy.DRIFT:
        rank = planner.attempt % _MAX_ATTEMPTS if planner.round == 0 else -1
        status = plan_drift(p, planner.drift, s.table, c, t, spacing, rank)
        planner.arrival_s = planner.drift.arrival_s
        return status
    planner.arrival_s, s.table.count = time_at(orbit, p.goal_anomaly_rad), 0
    if not t <= planner.arrival_s:
        return Status.UNREACHABLE
    if p.strategy == Strategy.OUT_OF_PLANE:
        first, last = anomaly_at(orbit, t), p.goal_anomaly_rad
        dc5, dc6 = goal[4] - c[4], goal[5] - c[5]
        status = add_out_of_plane(s.table, orbit, first, last, dc5, dc6, p.max_burn_m_s, 1)
        number_burns(s.table, planner.burns_done + 1)
        return status
    radius = planner.margin * p.keep_out_m + 0.2 if p.keep_out_m > 0.0 else 0.0
    begin_optimal(
        planner.optimal,
        orbit,
        t,
        planner.arrival_s,
        c,
        goal,
        p.goal == GOAL_ORBIT,
        0.999 * p.max_burn_m_s,
        radius,
        p.horizon_s,
        spacing,
        p.forbidden_s,
        p.forbidden_count,
    )
    return Status.WORKING


@compiled
def _solve_far(p: Record, s: Record) -> Status:
    """Plan toward a goal orbit from the prediction's state, in mean elements."""
    body, pair = body_of(p), s.targeting.pair
    r, v = chaser_of(pair)
    r, v = mean_state(body, r, v)
    goal_r, goal_v = mean_orbit_at(body, load6(p.goal_state), pair.t_s)
    if p.strategy == Strategy.N_IMPULSE:
        begin_revolution(
            s.planner.optimal, body.mu, r, v, pair.t_s, goal_r, goal_v, p.impulses, p.max_burn_m_s
        )
        return Status.WORKING
    # J2 and navigation errors tilt the planes a little, and trims take that out.
    tolerance = 1e-6 + 4.0 * abs(p.j2) if s.starting else 0.1
    rule, start, periapsis = p.start_rule, p.start_anomaly_rad, load(p.own_periapsis)
    status = plan_far_transfer(
        s.table,
        body.mu,
        p.radius_m,
        r,
        v,
        pair.t_s,
        goal_r,
        goal_v,
        rule,
        start,
        periapsis,
        tolerance,
    )
    for k in range(s.table.count):
        if 0.0 < p.max_burn_m_s < norm(load(s.table.burns[k].dv_m_s)):
            return Status.BURN_TOO_LARGE
    return status


@compiled
def _append_revolution(p: Record, s: Record) -> Status:
    """Add the solved revolution to the table. WORKING if the next one is to be solved too."""
    planner, end = s.planner, s.planner.optimal.end_s
    for k in range(planner.revolution.count):
        burn = planner.revolution.burns[k]
        code = label(MAIN, planner.burns_done + s.table.count + 1, 0)
        if not add_burn(s.table, burn.t_s, load(burn.dv_m_s), code) and planner.round == 0:
            return Status.TOO_MANY_BURNS
    if planner.round == 0:
        planner.revolution_end_s = end
    planner.round += 1
    left = p.revolutions - planner.revolutions_done - planner.round
    planner.arrival_s, planner.earliest_s = end + left * (end - planner.earliest_s), end
    return Status.WORKING if left > 0 and planner.thorough else Status.OK


@compiled
def _solved(p: Record, s: Record) -> Status:
    """Move on from a linear solution."""
    planner, table = s.planner, s.table
    if p.strategy == Strategy.N_IMPULSE:
        status = _append_revolution(p, s)
        if status != Status.OK:
            planner.stage = _LEAD_IN
            return status
    if p.strategy == Strategy.OPTIMAL:
        number_burns(table, planner.burns_done + 1)
    if p.goal == GOAL_ORBIT:  # With nothing to fly it would be 0, which in telemetry means none.
        planner.arrival_s = max(planner.arrival_s, p.step_s)
    if table.count > 0 and p.refine:  # The goal is judged once the burns are over.
        last = table.burns[table.count - 1]
        half = 0.5 * burn_duration(p, norm(load(last.dv_m_s)), 0.0)
        if p.goal == GOAL_ORBIT:
            planner.arrival_s = max(planner.arrival_s, last.t_s + 2.0 * (half + p.step_s))
        else:
            last.t_s = min(last.t_s, planner.arrival_s - half)
    if not p.refine or p.strategy == Strategy.N_IMPULSE or p.strategy == Strategy.COAST:
        return _refined(p, s)
    planner.stage = _PREDICT
    begin_prediction(s.targeting)
    return Status.WORKING


@compiled
def _predicted(p: Record, s: Record) -> None:
    """Show the planner a start that is off by the error found, or go on to nudge the burns."""
    planner, orbit = s.planner, orbit_of(p)
    planner.round += 1
    again = p.goal != GOAL_ORBIT and planner.round < _MAX_ROUNDS
    if again and TOLERANCE_M < error_size(s.targeting) < math.inf:
        position, rate = split(load6(s.targeting.error_m))
        error = c_from_tan(orbit, p.goal_anomaly_rad, position, scale(orbit.n, rate))
        error = coast(orbit, error, planner.earliest_s - planner.arrival_s)
        store6(planner.c_m, add_scaled6(load6(planner.c_m), -1.0, error))
        planner.stage = _SOLVE
    else:
        planner.stage = _NUDGE
        begin_correction(s.targeting, s.table)


@compiled
def _has_alternatives(p: Record) -> bool:
    free = p.strategy == Strategy.DRIFT and p.drift_orbits == 0
    return p.keep_out_m > 0.0 and (free or p.strategy == Strategy.OPTIMAL)


@compiled
def _refined(p: Record, s: Record) -> Status:
    planner = s.planner
    if p.strategy == Strategy.OPTIMAL:
        planner.lower_bound_m_s = bound_for(planner.optimal, orbit_of(p), s.table)
        planner.safety_cost_m_s = max(0.0, total_dv(s.table) - planner.optimal.free_dv_m_s)
    if not (planner.thorough or _has_alternatives(p)):
        return Status.OK
    planner.stage = _SURVEY
    begin_survey(p, planner.survey, s.proof, s.table, s.targeting.origin)
    return Status.WORKING


@compiled
def _surveyed(p: Record, s: Record) -> Status:
    """Keep a safe plan. Otherwise try the next; if none is safe, "drift" keeps the cheapest."""
    planner = s.planner
    if planner.survey.least_range_m >= p.keep_out_m or not _has_alternatives(p):
        return Status.OK
    if p.strategy == Strategy.OPTIMAL and planner.attempt == 2:
        return Status.NO_SAFE_PLAN
    if planner.attempt == _MAX_ATTEMPTS:
        return Status.TOO_CLOSE if planner.drift.shortfall_m > 0.0 else Status.OK
    planner.attempt += 1
    planner.margin += _WIDER
    _restart(s)
    return Status.WORKING


@compiled
def advance_plan(p: Record, s: Record) -> tuple[Status, float]:
    """Do one piece. Returns WORKING until the plan is in `s.table` or has failed, and the work."""
    planner, work, table = s.planner, s.targeting, s.table
    far = p.strategy == Strategy.COTANGENTIAL or p.strategy == Strategy.N_IMPULSE
    status, spent = Status.WORKING, _SOLVE_WORK
    if planner.stage == _LEAD_IN and not far:
        _linear_start(p, s)
        planner.stage = _SOLVE
        return status, 10.0
    if planner.stage == _LEAD_IN or planner.stage == _PREDICT:
        end = planner.earliest_s if planner.stage == _LEAD_IN else planner.arrival_s
        there, spent = predict(p, work, table, end, 0.0)
        if there and planner.stage == _LEAD_IN:
            planner.stage = _SOLVE
        elif there:
            _predicted(p, s)
        return status, spent
    if planner.stage == _NUDGE:
        finished, spent = correct(p, work, table, planner.arrival_s, 0.0, 0.0)
        return _refined(p, s) if finished else status, spent
    if planner.stage == _SURVEY:
        finished, spent = extend_survey(p, planner.survey, s.proof, table)
        return _surveyed(p, s) if finished else status, spent

    if planner.stage == _ITERATE:
        spent = MAX_WORK_PER_TICK
        if far:
            status = advance_revolution(planner.optimal, planner.revolution)
        else:
            status = advance_optimal(planner.optimal, table)
    elif p.strategy == Strategy.COAST:
        status, planner.arrival_s = Status.OK, p.horizon_s
    elif far:
        status, spent, planner.arrival_s = _solve_far(p, s), MAX_WORK_PER_TICK, planner.earliest_s
    else:
        status = _solve_relative(p, s)
    if status == Status.WORKING:
        planner.stage = _ITERATE
    elif status == Status.OK:
        status = _solved(p, s)
    elif status == Status.NO_SAFE_PLAN and planner.attempt == 0 and planner.margin > _TIGHT:
        # The goal may be that near.
        status, planner.margin = Status.WORKING, _ROOMY if planner.margin > _ROOMY else _TIGHT
        _restart(s)
    return status, spent
