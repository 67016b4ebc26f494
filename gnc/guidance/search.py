"""The search for a plan that can be flown: one attempt after another, until one will do.

`gnc.guidance.pipeline` makes each attempt, and `gnc.guidance.attempts` says which comes next.
"""

import math
from typing import NamedTuple

from gnc.guidance.attempts import (
    begin_attempts,
    is_good,
    narrow,
    pose,
    strategy_of,
    traits_of,
    try_next,
)
from gnc.guidance.pipeline import (
    GuidanceParameters,
    Planner,
    advance_attempt,
    alternatives_of,
    has_choices,
    is_surveyed,
    restart,
)
from gnc.guidance.plan import Plan
from gnc.guidance.strategies import STRATEGIES
from gnc.jit import clear, compiled, one_of
from gnc.model import (
    Pair,
    period,
    separation,
)
from gnc.navigation.estimate import Estimate, error_covariance
from gnc.records import GUARD_START
from gnc.safety.errors import set_scaled
from gnc.status import Status
from gnc.thrust import burn_duration
from gnc.vector import load, norm

_report = one_of(STRATEGIES, "report")

_DETOUR_TICKS = 40.0
"""What a detour's search is given at first. Most take under half of that, and a few far more."""
_LATE_ORBITS, _NOTICE_GROWTH = 1.0 / 64.0, 1.5
"""A plan whose first burn is overdue by this much when it is done is made again, with this many
times the notice that it needed."""
_NEAR_M, _FAR_ORBITS = 1000.0, 6.0
"""A detour takes an orbit, and as many more as the root of the range in these units, up to this.
That trades time against fuel about as the five-burn strategy does: 5 orbits from 16 km."""


class Request(NamedTuple):
    """What a leg asks of the planner."""

    notice_s: float
    """From the start of planning to the earliest burn."""
    burns_done: int
    cycles_done: int
    """Of feedback."""
    before_flight: bool
    is_first: bool
    """Of its leg."""
    after_trouble: bool
    """The plan replaces one that could not be flown. Like a first plan, it must be proved."""
    vetoes: int
    """In a row, with no burn between them."""


@compiled
def _begin_attempt(p: GuidanceParameters, planner: Planner, plan: Plan, now: Pair) -> None:
    """Each attempt starts from the latest estimate, since those before it have taken time."""
    problem, strategy = planner.problem, strategy_of(p, planner.attempts)
    if strategy != plan.strategy:
        clear(planner.strategy)
    if planner.attempts.now.detour and not problem.before_flight:
        planner.notice_s = max(planner.notice_s, _DETOUR_TICKS * p.step_s)
    plan.strategy, planner.begun_s, planner.work = strategy, now.t_s, 0.0
    problem.earliest_s = max(now.t_s + planner.notice_s, p.first_burn_s)
    orbits = min(1.0 + math.sqrt(norm(separation(now)[0]) / _NEAR_M), _FAR_ORBITS)
    pose(p, planner.attempts, problem, orbits)
    restart(planner, plan, now)


@compiled
def begin_plan(
    p: GuidanceParameters, planner: Planner, plan: Plan, estimate: Estimate, request: Request
) -> None:
    problem = planner.problem
    problem.burns_done, problem.cycles_done = request.burns_done, request.cycles_done
    problem.before_flight, problem.is_first = request.before_flight, request.is_first
    problem.guarding = p.guarding & ~(GUARD_START if request.burns_done else 0)
    if request.after_trouble:
        problem.longest_burn_s = problem.burn_s = 0.0
    planner.thorough, planner.notice_s = request.is_first or request.after_trouble, request.notice_s
    in_flight = planner.thorough and not request.before_flight
    planner.hurried |= in_flight
    # The errors of a first guess say little of those that the burns will meet.
    error_covariance(p, estimate, planner.survey.covariance)
    set_scaled(planner.survey.covariance, 1.0 * in_flight, planner.survey.covariance)
    begin_attempts(p, planner.attempts, problem, request.vetoes, in_flight)
    _begin_attempt(p, planner, plan, estimate.pair)


@compiled
def _is_overdue(p: GuidanceParameters, planner: Planner, plan: Plan, t: float) -> bool:
    """Whether planning has outlasted the first burn's time. If so, the notice is lengthened."""
    if plan.table.count == 0 or traits_of(plan.strategy).feedback:
        return False
    burn = plan.table.burns[0]
    start = burn.t_s - 0.5 * burn_duration(p, norm(load(burn.dv_m_s)), 0.0)
    if not (t > start + _LATE_ORBITS * period(p) and t > planner.begun_s + planner.notice_s):
        return False
    planner.notice_s = _NOTICE_GROWTH * (t - planner.begun_s)
    return True


@compiled
def _after_plan(p: GuidanceParameters, planner: Planner, plan: Plan, t: float) -> int:
    """An attempt has made a plan. Returns WORKING for another, or how the planning ends."""
    attempts, problem = planner.attempts, planner.problem
    count, if_unsafe = alternatives_of(plan.strategy, p, planner.strategy)
    surveyed = is_surveyed(planner)
    is_unsafe = surveyed and plan.least_range_m < p.keep_out_m
    if surveyed and plan.hits_body:
        return _after_failure(p, planner, plan, Status.HITS_BODY, count)
    if is_unsafe and if_unsafe != Status.OK:
        return _after_failure(p, planner, plan, if_unsafe, count)
    if surveyed and has_choices(p, planner, plan) and not is_good(p, attempts, plan):
        try_next(p, attempts, problem, count)
        return Status.WORKING.value
    return Status.WORKING.value if _is_overdue(p, planner, plan, t) else Status.OK.value


@compiled
def _after_failure(
    p: GuidanceParameters, planner: Planner, plan: Plan, status: Status, alternatives: int
) -> int:
    """The same for an attempt that has failed. The first reason is the one that is given."""
    attempts, problem = planner.attempts, planner.problem
    # With burns cut to the length that the thrust allows, that is what stands in the way.
    is_own_limit = status == Status.BURN_TOO_LARGE and p.max_burn_m_s == problem.largest_burn_m_s
    if problem.burn_s > 0.0 and status != Status.NO_SAFE_PLAN and not is_own_limit:
        status = Status.THRUST_TOO_LOW
    if attempts.failure == Status.OK:
        attempts.failure = status
        _report(plan.strategy, p, planner.strategy, plan)
    # A start that drifts away is a slip in the scenario, unless errors in flight have made it so.
    is_final = problem.before_flight and status in (Status.DRIFTING_AWAY, Status.BURN_TOO_LARGE)
    if is_final and not attempts.now.detour:
        return status.value
    return (
        Status.WORKING.value if try_next(p, attempts, problem, alternatives) else attempts.failure
    )


@compiled
def advance_plan(
    p: GuidanceParameters, planner: Planner, plan: Plan, now: Pair
) -> tuple[int, float]:
    """Do one piece. Returns the work too. The `Status` is WORKING until planning is over."""
    problem, burn_s = planner.problem, planner.problem.burn_s
    status, spent = advance_attempt(p, planner, plan)
    planner.work += spent
    if status == Status.WORKING:
        return status.value, spent
    can_split = problem.burn_s != burn_s and traits_of(plan.strategy).limits_burns
    if status == Status.OK:
        outcome = _after_plan(p, planner, plan, now.t_s)
    elif can_split or (status == Status.NO_SAFE_PLAN and narrow(planner.attempts)):
        outcome = Status.WORKING.value
    else:
        outcome = _after_failure(p, planner, plan, status, 0)
    if outcome == Status.WORKING:
        planner.hurried = True
        _begin_attempt(p, planner, plan, now)
    elif outcome == Status.OK:
        plan.cause = planner.attempts.failure
        _report(plan.strategy, p, planner.strategy, plan)
    else:
        plan.strategy = p.strategy
        clear(planner.strategy)
    return outcome, spent
