"""One attempt at a plan, in pieces that fit a tick: solve, refine in the nonlinear model, prove.

The strategy solves. Refining first shifts the start that a linear strategy is shown by the error
that the nonlinear prediction finds, so that burn times can follow; then it adjusts the burns for
what is left. The survey proves the result. `gnc.guidance.search` decides what comes of it.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import stride_work
from gnc.guidance.attempts import (
    ATTEMPTS,
    AttemptParameters,
    traits_of,
)
from gnc.guidance.far_burns import plan_spiral, spread_over_revolutions
from gnc.guidance.goal import GoalParameters
from gnc.guidance.long_burns import crowded_length, has_overgrown, make_finite, piece_length
from gnc.guidance.plan import PROBLEM, Plan
from gnc.guidance.strategies import STRATEGIES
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
from gnc.model import (
    Pair,
    body_of,
    chaser_of,
    copy_pair,
    elements_of,
    is_perturbed,
    orbit_of,
    separation,
    step_toward,
    target_of,
)
from gnc.orbit.frames import TAN, local_from_eci
from gnc.orbit.kepler import anomaly_at
from gnc.orbit.oblate import mean_axis
from gnc.planning.table import TABLE, is_finite, number_burns
from gnc.records import GOAL_ORBIT
from gnc.relative.linear import c_from_tan, coast
from gnc.status import Status
from gnc.thrust import burn_duration
from gnc.trig import TAU
from gnc.vector import add_scaled6, load, load6, norm, scale, split, store6

_begin = one_of(STRATEGIES, "begin")
_advance = one_of(STRATEGIES, "advance")
alternatives_of = one_of(STRATEGIES, "alternatives")

GuidanceParameters = Annotated[
    GoalParameters,
    SurveyParameters,
    AttemptParameters,
    ("refine", "guarding"),
    needed_by(*(f for s in STRATEGIES for f in (s.begin, s.advance, s.alternatives, s.report))),
]

_LEAD_IN, _LOOK_AHEAD, _BEGIN, _ADVANCE, _PREDICT, _CORRECT, _SURVEY = range(7)
"""The stages: two of finding the start, two of solving, two of refining, and prove."""

PLANNER = np.dtype(
    [
        ("stage", "i8"),
        ("thorough", "?"),  # prove the whole plan, and look ahead through all cycles of feedback
        ("attempts", ATTEMPTS),
        ("hurried", "?"),  # the plan is taking more work than usual
        ("begun_s", "f8"),  # the present attempt
        ("work", "f8"),  # that it has taken
        ("notice_s", "f8"),  # from then to its earliest burn
        ("solved", "i8"),  # burns in the table that lead to the start: a spiral, or earlier cycles
        ("scratch", TABLE),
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

_GROWTH = 1.1
"""A problem is posed again with more room only if that much more is needed, so the series ends."""
_MANY_BURNS = 8
"""A plan with more takes so long to refine and prove that it is done in a hurry."""


@compiled
def restart(planner: Planner, plan: Plan, origin: Pair) -> None:
    """Begin an attempt at the problem that is posed, by the plan's strategy."""
    planner.stage, planner.solved, planner.next_cycle_s = _LEAD_IN, 0, math.inf
    plan.table.count = planner.problem.round = 0
    set_origin(planner.targeting, origin, traits_of(plan.strategy).cross_track_only)
    begin_prediction(planner.targeting)


@inlined
def is_surveyed(planner: Planner) -> bool:
    """Whether an attempt that is over has its ranges."""
    return planner.stage == _SURVEY


@compiled
def _lead_in(p: GuidanceParameters, planner: Planner, plan: Plan) -> float:
    """Work toward the start at the earliest burn time, in the strategy's form. Returns the work."""
    problem, targeting, traits = planner.problem, planner.targeting, traits_of(plan.strategy)
    if not traits.linear:
        there, spent = predict(p, targeting, plan.table, problem.earliest_s, 0.0)
        if there and plan.table.count == 0 and p.acceleration_m_s2 > 0.0:
            end_s = plan_spiral(p, plan.table, targeting.pair, problem.burns_done + 1)
            planner.solved, problem.earliest_s = plan.table.count, end_s
            there = plan.table.count == 0
        if there:
            copy_pair(problem.start, targeting.pair)
            copy_pair(problem.coasted, targeting.pair)
            planner.stage = _LOOK_AHEAD if traits.feedback and is_perturbed(p) else _BEGIN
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
def _look_ahead(p: GuidanceParameters, planner: Planner) -> float:
    """Coast on from the start for one of the chaser's revolutions. Returns the work."""
    start, coasted = planner.problem.start, planner.problem.coasted
    r, v = chaser_of(start)
    a = mean_axis(body_of(p), r, v)
    end = start.t_s + TAU * a * math.sqrt(a / p.mu_m3_s2)
    if coasted.t_s < end:
        step_toward(p, coasted, end)
    else:
        planner.stage = _BEGIN
    return stride_work(p)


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


@inlined
def has_choices(p: GuidanceParameters, planner: Planner, plan: Plan) -> bool:
    """Whether the planner may pick among plans. A scenario can fix its strategy's design."""
    count = alternatives_of(plan.strategy, p, planner.strategy)[0]
    after_trouble = planner.thorough and not planner.problem.is_first
    return p.keep_out_m > 0.0 and (count > 0 or after_trouble)


@compiled
def _refined(p: GuidanceParameters, planner: Planner, plan: Plan) -> Status:
    """Go on to the survey, unless nothing would come of its verdict."""
    choosing = has_choices(p, planner, plan)
    if not (planner.thorough or choosing):
        return Status.OK
    planner.stage, with_errors = _SURVEY, choosing and planner.attempts.needs_margins
    planner.survey.guarding = planner.problem.guarding
    begin_survey(p, planner.survey, plan, planner.targeting.origin, with_errors)
    return Status.WORKING


@compiled
def _make_flyable(p: GuidanceParameters, planner: Planner, plan: Plan) -> Status:
    """Turn impulses into finite burns. THRUST_TOO_LOW if they must be planned as such."""
    problem, spent = planner.problem, planner.targeting.origin.spent_m_s
    if not traits_of(plan.strategy).linear:
        is_whole = not traits_of(plan.strategy).feedback
        return spread_over_revolutions(
            p, plan, planner.scratch, planner.solved, problem.start, is_whole
        )
    longest = piece_length(p, plan.table, spent)
    if longest > 0.0 and (problem.longest_burn_s == 0.0 or longest < problem.longest_burn_s):
        problem.longest_burn_s = problem.burn_s = longest
        return Status.THRUST_TOO_LOW
    if longest > 0.0 and not traits_of(plan.strategy).limits_burns:
        return Status.THRUST_TOO_LOW
    crowded = crowded_length(p, plan.table, spent) if traits_of(plan.strategy).spaces_burns else 0.0
    if crowded > _GROWTH * problem.burn_s:
        problem.burn_s = crowded
        return Status.THRUST_TOO_LOW
    make_finite(p, plan.table, problem.earliest_s, spent)
    return Status.OK


@compiled
def _solved(p: GuidanceParameters, planner: Planner, plan: Plan) -> Status:
    """Go on from the strategy's answer: to its next cycle, to refining, or to the survey."""
    problem, feedback = planner.problem, traits_of(plan.strategy).feedback
    if not (is_finite(plan.table) and math.isfinite(plan.arrival_s)):
        return Status.NOT_CONVERGED
    if plan.table.count > 0 and plan.table.burns[0].label == 0:
        number_burns(plan.table, problem.burns_done + 1)
    status = _make_flyable(p, planner, plan)
    if status != Status.OK:
        return status
    planner.hurried |= plan.table.count > _MANY_BURNS and not feedback
    if feedback:
        if problem.round == 0 and plan.cycles_left > 0:
            planner.next_cycle_s = plan.cycle_end_s
        problem.round, problem.earliest_s = problem.round + 1, plan.cycle_end_s
        if plan.cycles_left > 0 and planner.thorough:
            planner.stage, planner.solved = _LEAD_IN, plan.table.count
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
        plan.table.count = planner.solved
        status, spent = _begin(plan.strategy, p, planner.strategy, planner.problem, plan)
    else:
        status, spent = _advance(plan.strategy, p, planner.strategy, planner.problem, plan)
    planner.stage = _ADVANCE
    return _solved(p, planner, plan) if status == Status.OK else status, spent


@compiled
def _predicted(p: GuidanceParameters, planner: Planner, plan: Plan) -> None:
    """Show the strategy a start that is off by the error found, or go on to adjust the burns."""
    problem, targeting, orbit = planner.problem, planner.targeting, orbit_of(p)
    problem.round += 1
    again = p.goal != GOAL_ORBIT and problem.round < _MAX_ROUNDS
    if again and TOLERANCE_M < error_size(p, targeting) < math.inf:
        position, rate = split(load6(targeting.error_m))
        error = c_from_tan(orbit, p.goal_anomaly_rad, position, scale(orbit.n, rate))
        error = coast(orbit, error, problem.earliest_s - plan.arrival_s)
        store6(problem.c_m, add_scaled6(load6(problem.c_m), -1.0, error))
        planner.stage = _BEGIN
    else:
        planner.stage = _CORRECT
        begin_correction(targeting, plan.table)


@compiled
def _has_diverged(p: GuidanceParameters, planner: Planner, plan: Plan) -> bool:
    """Whether refining has left the plan further from the goal than the flight can mend."""
    limit = max(_DIVERGED_M, norm(separation(planner.targeting.origin)[0]))
    is_overgrown = has_overgrown(p, plan.table, planner.targeting.origin.spent_m_s)
    return p.goal != GOAL_ORBIT and (is_overgrown or not planner.targeting.left_m < limit)


@compiled
def advance_attempt(p: GuidanceParameters, planner: Planner, plan: Plan) -> tuple[Status, float]:
    """Do one piece of the present attempt."""
    status = Status.WORKING
    if planner.stage == _LEAD_IN:
        spent = _lead_in(p, planner, plan)
    elif planner.stage == _LOOK_AHEAD:
        spent = _look_ahead(p, planner)
    elif planner.stage == _PREDICT:
        finished, spent = predict(p, planner.targeting, plan.table, plan.arrival_s, 0.0)
        if finished:
            _predicted(p, planner, plan)
    elif planner.stage == _CORRECT:
        finished, spent = correct(p, planner.targeting, plan.table, plan.arrival_s, 0.0, 0.0)
        if finished:
            diverged = _has_diverged(p, planner, plan)
            status = Status.NOT_CONVERGED if diverged else _refined(p, planner, plan)
    elif planner.stage == _SURVEY:
        finished, spent = extend_survey(p, planner.survey, plan)
        status = Status.OK if finished else status
    else:
        status, spent = _solve(p, planner, plan)
    return status, spent
