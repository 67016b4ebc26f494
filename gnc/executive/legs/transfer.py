"""A transfer to a goal by any strategy, and the orbits for which that goal is then held.

The leg plans, corrects all the remaining burns before each one from the present estimate, and asks
for them in turn. docs/algorithms/sequencer.md tells the same story in words.
"""

import math

from gnc.budget import MAX_WORK_PER_TICK, work_per_tick
from gnc.executive.leg import CLOSE, ESCAPE_READY, PASSIVE, LegSpec, Report, Turn
from gnc.executive.legs.transfer_burns import (
    aim_burn,
    begin_targeting,
    on_backing_off,
    on_commanded,
    on_ended,
    on_vetoed,
)
from gnc.executive.legs.transfer_state import (
    TRANSFER_STATE,
    Transfer,
    TransferParameters,
    half_duration,
    lead_time,
    passed_in_a_gap,
    plan_again,
    traits,
)
from gnc.executive.legs.transfer_waiting import end_probe
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.arrival import (
    arrival_error,
    is_at_rest,
    is_worth_retrying,
    judge_arrival,
    judge_hold,
)
from gnc.guidance.attempts import traits_of
from gnc.guidance.goal import goal_error
from gnc.guidance.search import Request, advance_plan, begin_plan
from gnc.guidance.trims import add_slots
from gnc.jit import compiled
from gnc.model import Pair, period
from gnc.navigation.estimate import Estimate
from gnc.planning.table import (
    HOLD,
    MAIN,
    TRIM,
    copy_table,
    family_of,
    number_of,
    remove_burn,
)
from gnc.records import (
    GOAL_ORBIT,
    GOAL_RELATIVE_ORBIT,
    GOAL_STATE,
    GUARD_ARRIVAL,
    GUARD_START,
    GUARD_THROUGHOUT,
)
from gnc.status import Phase, Status
from gnc.vector import dot6, load6

_DECIDING_WORK = 15.0
"""Choosing the next task, which may look at the covariance."""
_REPLAN_SHARE, _REPLAN_SPARE_TICKS = 1.2, 2.0
"""A new plan is taken to need a little more time than the first one did."""
_FIRST_PLAN_TICKS = 20.0
"""What a later leg's first plan is given, in a hurry. If it takes much longer, it is made again."""
_RETRY_ORBITS = 0.3
"""After a search that found no plan. It is no simple fraction, so each try sees another place."""
_WATCH_ORBITS = 1.0 / 64.0
"""A point at rest is looked at this often, which finds the top of a swing to within 0.5%."""
_MAX_EXTENSIONS = 5
"""Each orbit of trims shrinks the error many times. What five leave is noise, or beyond reach."""
_MAX_RETRIES = 2
"""A relative orbit that was missed can be met on a later revolution. A third miss is no chance."""
_CYCLE_END_S = 1e-3
"""A cycle's last burn lies at its very end, and rounding must not move it into the next."""


@compiled
def _planning_time(
    p: TransferParameters, leg: Transfer, t: float, first_plan_ticks: float
) -> float:
    """How long it is from the start of a new plan to the earliest burn in it."""
    if traits(p).feedback:
        return 0.0  # Its first burn comes a whole interval after its cycle begins.
    # Of a search through many attempts, only the one that was chosen is made again.
    ticks = leg.planner.work / MAX_WORK_PER_TICK if leg.planner.hurried else first_plan_ticks
    ticks = _REPLAN_SHARE * ticks + _REPLAN_SPARE_TICKS if leg.has_planned else _FIRST_PLAN_TICKS
    return ticks * p.step_s + lead_time(p, leg, t)


@compiled
def _safety(p: TransferParameters, leg: Transfer) -> int:
    if p.guarding & GUARD_THROUGHOUT or (p.guarding & GUARD_ARRIVAL and leg.is_closing):
        return CLOSE
    return ESCAPE_READY if p.guarding & GUARD_START and not leg.has_burned else PASSIVE


@compiled
def _is_last_burn_next(leg: Transfer) -> bool:
    """Or whether the planned ones are all flown."""
    for k in range(1, leg.table.count):
        if family_of(leg.table.burns[k].label) == MAIN:
            return False
    return not leg.probing


@compiled
def _begin_plan(
    p: TransferParameters, leg: Transfer, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    report.may_back_off = traits(p).linear and not traits(p).cross_track_only
    before, is_first, troubled = turn.before_flight, not leg.has_planned, leg.new_plans > 0
    notice = 0.0 if before else _planning_time(p, leg, estimate.pair.t_s, turn.first_plan_ticks)
    request = Request(
        notice, leg.burns_done, leg.cycles_done, before, is_first, troubled, leg.vetoes
    )
    leg.has_planned = True
    begin_plan(p, leg.planner, report.plan, estimate, request)
    return Trigger.PLAN_DUE


@compiled
def _enter(
    p: TransferParameters, leg: Transfer, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    leg.aim_s, report.phase = (
        estimate.pair.t_s,
        Phase.COAST if turn.before_flight else Phase.TRANSFER,
    )
    report.safety = _safety(p, leg)
    return _begin_plan(p, leg, estimate, turn, report)


@compiled
def _take_plan(p: TransferParameters, leg: Transfer, t: float, turn: Turn, report: Report) -> None:
    table = leg.table
    copy_table(table, report.plan.table)
    report.arrival_s = leg.aim_s = report.plan.arrival_s
    first = table.burns[0].t_s if table.count else leg.planner.problem.earliest_s
    if p.refine and not traits(p).feedback:
        add_slots(p, table, first, leg.aim_s, TRIM)
    leg.replan_s, leg.cause, report.making_up = math.inf, Status.OK, False
    leg.plan_begun = False
    sigmas = load6(p.c_sigma_m)
    if turn.before_flight and (not p.perfect_sensors or dot6(sigmas, sigmas) > 0.0):
        # The ground's idea of the start is only a guess: plan again as late as possible.
        leg.replan_s = max(0.0, first - _planning_time(p, leg, t, turn.first_plan_ticks) - p.step_s)


@compiled
def _keep_old_plan(leg: Transfer, t: float) -> None:
    """No new plan was found, but the burns that are overdue may still reach the goal from now."""
    for k in range(leg.table.count - 1, -1, -1):
        burn = leg.table.burns[k]
        if burn.t_s < t and family_of(burn.label) != MAIN:
            remove_burn(leg.table, k)
        else:
            burn.t_s = max(burn.t_s, t)
    leg.replan_s = math.inf


@compiled
def _plan(
    p: TransferParameters, leg: Transfer, now: Pair, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    t, (status, spent) = now.t_s, advance_plan(p, leg.planner, report.plan, now)
    if status == Status.WORKING:
        report.work_per_tick = MAX_WORK_PER_TICK if leg.planner.hurried else work_per_tick(p)
        return Trigger.CONTINUE, spent
    if status == Status.OK and not (leg.vetoes and report.plan.least_range_m < p.keep_out_m):
        _take_plan(p, leg, t, turn, report)
        return Trigger.PLANNED if leg.planner.problem.is_first else Trigger.REPLANNED, spent
    is_late = leg.cause == Status.BURN_TOO_LATE and leg.has_burned
    is_sound = leg.cause == Status.OK and leg.table.count > 0 and not traits(p).linear
    if (is_late or is_sound) and t < leg.aim_s and not traits(p).feedback:
        _keep_old_plan(leg, t)
        return Trigger.REPLANNED, spent
    # The reason is what made a new plan necessary, if anything did.
    cause = status if leg.cause == Status.OK else leg.cause
    if (
        turn.before_flight
        and turn.on_course
        and report.may_back_off
        and status != Status.DRIFTING_AWAY
    ):
        report.plan.status = cause = Status.START_UNSAFE.value
    elif turn.before_flight or not traits(p).linear:
        report.status = cause
        return Trigger.CONTINUE, spent
    # The coast is safe, and from further along it there may be a way.
    leg.table.count = 0
    plan_again(leg, t + _RETRY_ORBITS * period(p), cause, report)
    return Trigger.PLAN_PUT_OFF, spent


@compiled
def _arrive(p: TransferParameters, leg: Transfer, estimate: Estimate, report: Report) -> Trigger:
    """The time to meet the goal has come: try another orbit, hold, or finish."""
    t = estimate.pair.t_s
    if p.goal == GOAL_ORBIT and not leg.holding and leg.extensions < _MAX_EXTENSIONS:
        error, feedback = goal_error(p, estimate.pair, 0.0), traits(p).feedback
        # Feedback flies the revolutions that the scenario asks for, and more only if finite
        # burns have spoiled their aim.
        if feedback and p.acceleration_m_s2 > 0.0 and is_worth_retrying(p, estimate, error, False):
            leg.extensions, leg.cycles_done, leg.replan_s = (
                leg.extensions + 1,
                leg.cycles_done + 1,
                t,
            )
            return Trigger.CONTINUE
        if not feedback and dot6(error, error) > p.dead_band_m**2:
            leg.extensions += 1
            report.arrival_s = leg.aim_s = t + period(p)
            add_slots(p, leg.table, t, leg.aim_s, TRIM)
            return Trigger.CONTINUE
    if leg.result == Status.OK:
        cross_track, held_s = traits(p).cross_track_only, leg.aim_s - report.arrival_s
        scratch, last_burn_s = leg.targeting.pair, (leg.burn_start_s, leg.burn_end_s)
        error = arrival_error(p, estimate, scratch, leg.aim_s, held_s, last_burn_s)
        may_retry = p.goal == GOAL_RELATIVE_ORBIT and not leg.holding and p.refine
        if (
            may_retry
            and leg.extensions < _MAX_RETRIES
            and is_worth_retrying(p, estimate, error, cross_track)
        ):
            leg.extensions, leg.new_plans = leg.extensions + 1, leg.new_plans + 1
            leg.replan_s, leg.cause = t, Status.GOAL_MISSED
            return Trigger.CONTINUE
        leg.result = judge_arrival(p, estimate, error, cross_track, held_s == 0.0)
    trigger = Trigger.GOAL_MET if leg.result == Status.OK and not leg.holding else Trigger.CONTINUE
    leg.orbits_held += leg.holding
    if leg.orbits_held < p.hold_orbits:
        report.may_back_off = False
        leg.holding, leg.aim_s, report.phase = True, leg.aim_s + period(p), Phase.HOLD
        add_slots(p, leg.table, t, leg.aim_s, HOLD)
    else:
        report.status = leg.result
    return trigger


@compiled
def _phase(leg: Transfer, report: Report) -> int:
    """Until arrival, the phase follows from the next planned burn."""
    if leg.holding or leg.probing:
        return report.phase
    for k in range(leg.table.count):
        code = leg.table.burns[k].label
        if family_of(code) == MAIN:
            named = (
                traits_of(report.plan.strategy).burns_name_phases and number_of(code) <= Phase.M5
            )
            return number_of(code) if named else Phase.TRANSFER.value
    return Phase.APPROACH.value


@compiled
def _decide(
    p: TransferParameters, leg: Transfer, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    """Begin the task that is due: a new plan, the next burn, or the arrival. Or wait for it."""
    t, table, next_cycle_s = estimate.pair.t_s, leg.table, leg.planner.next_cycle_s
    report.wake_s, report.work_per_tick, report.phase = (
        math.inf,
        work_per_tick(p),
        _phase(leg, report),
    )
    report.safety = _safety(p, leg)
    if turn.before_flight and not p.refine:  # The ground is to see such a plan as it was solved.
        report.wake_s = t + 0.5 * p.step_s
        return Trigger.WAIT
    if leg.probing and table.count == 0:
        end_probe(p, leg, t)
    if leg.backing_off:  # Fired, stale or needless, that burn is over.
        leg.backing_off, leg.table.count, report.making_up = False, 0, False
        plan_again(leg, t, Status.UNSAFE_COAST.value, report)
    is_watching = leg.holding and leg.result == Status.OK and is_at_rest(p)
    if is_watching:
        leg.result = judge_hold(p, estimate, traits(p).cross_track_only)
    cycle_flown = table.count == 0 or table.burns[0].t_s > next_cycle_s + _CYCLE_END_S
    if cycle_flown and next_cycle_s < leg.replan_s == math.inf and not report.making_up:
        leg.cycles_done, leg.replan_s = leg.cycles_done + 1, next_cycle_s
    if leg.replan_s < math.inf:
        report.wake_s = leg.replan_s
        if t >= report.wake_s and not turn.before_flight:
            if passed_in_a_gap(p, leg, estimate, leg.replan_s) and not leg.vetoes:
                leg.cause = Status.BURN_TOO_LATE
            return _begin_plan(p, leg, estimate, turn, report)
    elif table.count > 0:
        report.wake_s = table.burns[0].t_s - half_duration(p, leg, estimate) - lead_time(p, leg, t)
        if t >= report.wake_s:
            leg.is_closing |= _is_last_burn_next(leg) and next_cycle_s == math.inf
            report.safety = _safety(p, leg)
            return begin_targeting(p, leg, estimate, turn, report)
    else:
        report.wake_s = leg.aim_s
        if t >= report.wake_s and not turn.before_flight:
            return _arrive(p, leg, estimate, report)
    if is_watching:
        report.wake_s = min(report.wake_s, t + _WATCH_ORBITS * period(p))
    return Trigger.WAIT


@compiled
def _step(
    p: TransferParameters, leg: Transfer, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    if turn.mode == Mode.PLANNING:
        return _plan(p, leg, estimate.pair, turn, report)
    if turn.mode == Mode.TARGETING:
        return aim_burn(p, leg, estimate, report)
    return _decide(p, leg, estimate, turn, report), _DECIDING_WORK


TRANSFER = LegSpec(
    name="transfer",
    goals=(GOAL_STATE, GOAL_RELATIVE_ORBIT, GOAL_ORBIT),
    state=TRANSFER_STATE,
    enter=_enter,
    step=_step,
    vetoed=on_vetoed,
    commanded=on_commanded,
    ended=on_ended,
    backing_off=on_backing_off,
)
