"""Making a plan, in pieces that fit a tick: solve, refine against the nonlinear model, prove.

The strategy solves. Refining first shifts the start that a linear strategy is shown by the error
that the nonlinear prediction finds, so that burn times can follow; then it adjusts the burns for
what is left. The survey proves the result. If that is not safe, the strategy is asked for another.
"""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.goal import GoalParameters
from gnc.guidance.plan import PROBLEM, Plan
from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategy import Traits
from gnc.guidance.survey import SURVEY, SurveyParameters, begin_survey, extend_survey
from gnc.guidance.targeting import (
    TARGETING,
    TOLERANCE_M,
    begin_correction,
    begin_prediction,
    correct,
    error_size,
    predict,
    set_origin,
)
from gnc.jit import compiled, inlined, one_of
from gnc.jit.aliases import Record, needed_by, union
from gnc.model import Pair, copy_pair, elements_of, orbit_of, separation, target_of
from gnc.orbit.frames import TAN, local_from_eci
from gnc.orbit.kepler import anomaly_at
from gnc.planning.table import is_finite, number_burns
from gnc.records import GOAL_ORBIT
from gnc.relative.linear import c_from_tan, coast
from gnc.status import Status
from gnc.thrust import burn_duration
from gnc.vector import add_scaled6, load, load6, norm, scale, split, store6

_TRAITS = tuple(strategy.traits for strategy in STRATEGIES)
_begin = one_of(STRATEGIES, "begin")
_advance = one_of(STRATEGIES, "advance")
_alternatives = one_of(STRATEGIES, "alternatives")
_report = one_of(STRATEGIES, "report")

GuidanceParameters = Annotated[
    GoalParameters,
    SurveyParameters,
    ("strategy", "refine", "perfect_sensors"),
    needed_by(*(f for s in STRATEGIES for f in (s.begin, s.advance, s.alternatives, s.report))),
]

_LEAD_IN, _BEGIN, _ADVANCE, _PREDICT, _CORRECT, _SURVEY = range(6)
"""The stages: find the start, two of solving, two of refining, and prove."""

PLANNER = np.dtype(
    [
        ("stage", "i8"),
        ("thorough", "?"),  # prove the whole plan, and look ahead through all cycles of feedback
        ("margin", "f8"),  # the sphere that a linear plan is to clear, over the real one
        ("next_cycle_s", "f8"),  # when feedback must plan again; infinite if it need not
        ("problem", PROBLEM),
        ("targeting", TARGETING),
        ("survey", SURVEY),
        ("strategy", union({s.name: s.work for s in STRATEGIES})),
    ],
    align=True,
)
Planner = Annotated[Record, PLANNER]

_MAX_ROUNDS = 6
"""Of shifting the start. Each shrinks the error by about the range over the orbit's radius."""
_DIVERGED_M = 1000.0
"""A refined plan that misses by more than this, and than the whole way, has diverged. A smaller
miss is left to the corrections before each burn, which start from nearer and often mend it."""
_LINEAR_START_WORK = 10.0
"""Mean elements of both spacecraft."""

_MARGIN_IDEAL, _MARGIN_WITH_ERRORS, _MARGIN_AFTER_VETO = 1.01, 1.3, 2.2
"""A proof takes more off the range the more errors there are, and a veto has shown that it takes
more than was allowed for. A wider margin costs fuel; a narrower one risks another veto."""
_MARGIN_STEP = 0.15
"""Added for each plan that the survey finds unsafe."""
_MARGIN_M = 0.2
"""For the part of the proof's slack that does not grow with the range."""


@inlined
def traits_of(p: Annotated[Record, "strategy"]) -> Traits:
    return _TRAITS[p.strategy]


@compiled
def _begin_attempt(p: GuidanceParameters, planner: Planner, plan: Plan) -> None:
    planner.stage, planner.problem.round, plan.table.count = _LEAD_IN, 0, 0
    widened = planner.margin * p.keep_out_m + _MARGIN_M
    planner.problem.keep_out_m = widened if p.keep_out_m > 0.0 else 0.0
    begin_prediction(planner.targeting)


@compiled
def begin_plan(
    p: GuidanceParameters,
    planner: Planner,
    plan: Plan,
    origin: Pair,
    earliest: float,
    flown: tuple[int, int],
    before_flight: bool,
    after_veto: bool,
) -> None:
    """Start to plan from `origin`, with no burn before `earliest`.

    `flown` is the number of planned burns, and of cycles of feedback, that are already done.
    """
    problem = planner.problem
    set_origin(planner.targeting, origin, traits_of(p).cross_track_only)
    problem.earliest_s, problem.attempt = max(earliest, p.first_burn_s), 0
    problem.burns_done, problem.cycles_done = flown
    problem.before_flight, planner.thorough = before_flight, before_flight or after_veto
    planner.margin, planner.next_cycle_s = _MARGIN_IDEAL, math.inf
    if p.magnitude_sigma + p.pointing_sigma_rad + abs(p.j2) > 0.0 or not p.perfect_sensors:
        planner.margin = _MARGIN_AFTER_VETO if after_veto else _MARGIN_WITH_ERRORS
    _begin_attempt(p, planner, plan)


@compiled
def _lead_in(p: GuidanceParameters, planner: Planner, plan: Plan) -> float:
    """Work toward the start at the earliest burn time, in the strategy's form. Returns the work."""
    problem, targeting, traits = planner.problem, planner.targeting, traits_of(p)
    if not traits.linear:
        there, spent = predict(p, targeting, plan.table, problem.earliest_s, 0.0)
        if there:
            copy_pair(problem.start, targeting.pair)
            planner.stage = _BEGIN
        return spent
    orbit, origin = orbit_of(p), targeting.origin
    c = elements_of(p, origin)
    if traits.cross_track_only:  # That problem is posed in y and its rate, not in mean elements.
        (r, v), (offset, closing) = target_of(origin), separation(origin)
        position, rate = local_from_eci(TAN, p.mu_m3_s2, r, v, offset, closing)
        c = c_from_tan(orbit, anomaly_at(orbit, origin.t_s), position, rate)
    store6(problem.c_m, coast(orbit, c, problem.earliest_s - origin.t_s))
    planner.stage = _BEGIN
    return _LINEAR_START_WORK


@compiled
def _fit_arrival(p: GuidanceParameters, plan: Plan) -> None:
    """The goal is judged once the burns are over: move the last burn, or a free arrival."""
    if p.goal == GOAL_ORBIT:  # With nothing to fly it would be 0, which in telemetry means none.
        plan.arrival_s = max(plan.arrival_s, p.step_s)
    if plan.table.count > 0 and p.refine:
        last = plan.table.burns[plan.table.count - 1]
        half = 0.5 * burn_duration(p, norm(load(last.dv_m_s)), 0.0)
        if p.goal == GOAL_ORBIT:
            plan.arrival_s = max(plan.arrival_s, last.t_s + 2.0 * (half + p.step_s))
        else:
            last.t_s = min(last.t_s, plan.arrival_s - half)


@compiled
def _refined(p: GuidanceParameters, planner: Planner, plan: Plan) -> Status:
    """Go on to the survey, unless nothing would come of its verdict."""
    can_choose = p.keep_out_m > 0.0 and _alternatives(p.strategy, p, planner.strategy)[0] > 0
    if not (planner.thorough or can_choose):
        return Status.OK
    planner.stage = _SURVEY
    begin_survey(p, planner.survey, plan, planner.targeting.origin)
    return Status.WORKING


@compiled
def _solved(p: GuidanceParameters, planner: Planner, plan: Plan) -> Status:
    """Go on from the strategy's answer: to its next cycle, to refining, or to the survey."""
    problem, feedback = planner.problem, traits_of(p).feedback
    if not (is_finite(plan.table) and math.isfinite(plan.arrival_s)):
        return Status.NOT_CONVERGED
    if plan.table.count > 0 and plan.table.burns[0].label == 0:
        number_burns(plan.table, problem.burns_done + 1)
    if feedback:
        if problem.round == 0 and plan.cycles_left > 0:
            planner.next_cycle_s = plan.cycle_end_s
        problem.round, problem.earliest_s = problem.round + 1, plan.cycle_end_s
        if plan.cycles_left > 0 and planner.thorough:
            planner.stage = _LEAD_IN
            return Status.WORKING
    _fit_arrival(p, plan)
    if feedback or not p.refine:
        return _refined(p, planner, plan)
    planner.stage = _PREDICT
    begin_prediction(planner.targeting)
    return Status.WORKING


@compiled
def _solve(p: GuidanceParameters, planner: Planner, plan: Plan) -> tuple[Status, float]:
    if planner.stage == _BEGIN:
        if not traits_of(p).feedback:
            plan.table.count = 0
        status, spent = _begin(p.strategy, p, planner.strategy, planner.problem, plan)
    else:
        status, spent = _advance(p.strategy, p, planner.strategy, planner.problem, plan)
    planner.stage = _ADVANCE
    if status == Status.OK:
        return _solved(p, planner, plan), spent
    first_attempt = planner.problem.attempt == 0
    if status == Status.NO_SAFE_PLAN and first_attempt and planner.margin > _MARGIN_IDEAL:
        # The goal itself may lie within the margin, so try the next narrower one.
        wide = planner.margin > _MARGIN_WITH_ERRORS
        planner.margin = _MARGIN_WITH_ERRORS if wide else _MARGIN_IDEAL
        _begin_attempt(p, planner, plan)
        return Status.WORKING, spent
    return status, spent


@compiled
def _predicted(p: GuidanceParameters, planner: Planner, plan: Plan) -> None:
    """Show the strategy a start that is off by the error found, or go on to adjust the burns."""
    problem, targeting, orbit = planner.problem, planner.targeting, orbit_of(p)
    problem.round += 1
    again = p.goal != GOAL_ORBIT and problem.round < _MAX_ROUNDS
    if again and TOLERANCE_M < error_size(targeting) < math.inf:
        position, rate = split(load6(targeting.error_m))
        error = c_from_tan(orbit, p.goal_anomaly_rad, position, scale(orbit.n, rate))
        error = coast(orbit, error, problem.earliest_s - plan.arrival_s)
        store6(problem.c_m, add_scaled6(load6(problem.c_m), -1.0, error))
        planner.stage = _BEGIN
    else:
        planner.stage = _CORRECT
        begin_correction(targeting, plan.table)


@compiled
def _has_diverged(p: GuidanceParameters, planner: Planner) -> bool:
    """Whether refining has left the plan further from the goal than the flight can mend."""
    limit = max(_DIVERGED_M, norm(separation(planner.targeting.origin)[0]))
    return p.goal != GOAL_ORBIT and not planner.targeting.left_m < limit


@compiled
def _surveyed(p: GuidanceParameters, planner: Planner, plan: Plan) -> Status:
    """Keep a plan that is safe or has no alternative. Otherwise ask for the next."""
    count, if_none_is_safe = _alternatives(p.strategy, p, planner.strategy)
    if plan.least_range_m >= p.keep_out_m and not plan.hits_body:
        return Status.OK
    if planner.problem.attempt == count:
        return Status.HITS_BODY if plan.hits_body else if_none_is_safe if count else Status.OK
    planner.problem.attempt += 1
    planner.margin += _MARGIN_STEP
    _begin_attempt(p, planner, plan)
    return Status.WORKING


@compiled
def advance_plan(p: GuidanceParameters, planner: Planner, plan: Plan) -> tuple[Status, float]:
    """Do one piece. Returns WORKING until the plan is made or has failed, and the work done."""
    status = Status.WORKING
    if planner.stage == _LEAD_IN:
        spent = _lead_in(p, planner, plan)
    elif planner.stage == _PREDICT:
        finished, spent = predict(p, planner.targeting, plan.table, plan.arrival_s, 0.0)
        if finished:
            _predicted(p, planner, plan)
    elif planner.stage == _CORRECT:
        finished, spent = correct(p, planner.targeting, plan.table, plan.arrival_s, 0.0, 0.0)
        if finished:
            diverged = _has_diverged(p, planner)
            status = Status.NOT_CONVERGED if diverged else _refined(p, planner, plan)
    elif planner.stage == _SURVEY:
        finished, spent = extend_survey(p, planner.survey, plan)
        if finished:
            status = _surveyed(p, planner, plan)
    else:
        status, spent = _solve(p, planner, plan)
    if status != Status.WORKING:
        _report(p.strategy, p, planner.strategy, plan)
    return status, spent
