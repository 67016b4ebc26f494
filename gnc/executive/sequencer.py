"""The sequencer: it gives each tick's work to whoever has it in the present mode.

That is the leg, the burn cycle or the fault response. Each says what came of it, and the table in
`gnc.executive.modes` settles the next mode.
"""

import math

from gnc.budget import MAX_WORK_PER_TICK, work_per_tick
from gnc.executive import burn_cycle, fault_response
from gnc.executive.burn_cycle import Command
from gnc.executive.journal import note_missed, note_veto
from gnc.executive.leg import CLOSE, IN_CORRIDOR, PASSIVE, Turn
from gnc.executive.mission import (
    Legs,
    enter_leg,
    is_done,
    load_lingering,
    load_next,
    must_linger,
    must_stay,
    step_leg,
    tell_backing_off,
    tell_commanded,
    tell_ended,
    tell_vetoed,
)
from gnc.executive.modes import (
    Mode,
    Trigger,
    abort,
    accepts,
    give_reason,
    is_between_burns,
    take,
)
from gnc.executive.record import Executive, ExecutiveParameters, is_guarded
from gnc.jit import compiled, inlined
from gnc.navigation.estimate import Estimate
from gnc.planning.table import AVOID, TRIM, label
from gnc.safety.avoidance import begin_avoidance
from gnc.safety.guard import settling_s
from gnc.safety.monitor import Verdict
from gnc.status import Event, Status
from gnc.thrust import smallest_burn
from gnc.vector import load, norm, scale

_MAX_PIECES_PER_TICK = 4000
"""Bounds the loop. The budget ends it first, since nearly every piece is a unit of work or more."""


@inlined
def _turn(ex: Executive) -> Turn:
    mission = ex.mission
    return Turn(
        ex.machine.mode,
        ex.before_flight,
        ex.first_plan_ticks,
        ex.on_course,
        must_stay(mission),
        mission.orders.held,
        ex.lacks_escape,
        load(mission.start_m),
        ex.law_address,
    )


@compiled
def _follow_leg(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, trigger: Trigger
) -> None:
    """Act on what the leg has returned, and on its report."""
    machine, report = ex.machine, ex.mission.report
    take(machine, trigger)
    if is_done(report.status):
        machine.wake_s = math.inf  # `move_on` follows, at the tick's end.
    elif report.status != Status.WORKING:
        abort(machine, report.status)
    elif machine.mode == Mode.VETTING and report.safety == IN_CORRIDOR:
        request, ex.backing_off = report.request, False
        burn_cycle.load_at_once(p, ex.burn, estimate, request.label, load(request.dv_m_s), 0.0)
        take(machine, Trigger.BURN_CLEARED)
    elif machine.mode == Mode.VETTING:
        ex.backing_off = False
        is_close = report.safety == CLOSE
        burn_cycle.propose(p, ex.burn, estimate, report.request, is_close, report.stopping_s)
        if not p.keep_out_m > 0.0:  # Without a sphere there is nothing to prove.
            take(machine, Trigger.BURN_CLEARED)
    elif trigger == Trigger.WAIT and machine.mode == Mode.COASTING:
        machine.wake_s = report.wake_s
    ex.work_per_tick = report.work_per_tick


@inlined
def _hurry_for(p: ExecutiveParameters, ex: Executive, estimate: Estimate, start: float) -> None:
    """A proof that takes longer than was expected gets all the work of its burn's last ticks."""
    if start < estimate.pair.t_s + 2.0 * p.step_s:
        ex.work_per_tick = MAX_WORK_PER_TICK


@compiled
def _vet(p: ExecutiveParameters, ex: Executive, estimate: Estimate) -> float:
    _hurry_for(p, ex, estimate, ex.burn.start_s)
    trigger, spent = burn_cycle.vet(p, ex.burn)
    if trigger == Trigger.BURN_VETOED:
        note_veto(ex.journal, ex.burn, estimate.pair.t_s)
        ex.burn.vetoed_last = True
        _follow_leg(p, ex, estimate, tell_vetoed(p, ex.mission, estimate, ex.burn))
    else:
        take(ex.machine, trigger)
    return spent


@compiled
def _begin_avoiding(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict
) -> None:
    give_reason(ex.machine, Status.UNSAFE_COAST.value)
    take(ex.machine, Trigger.COAST_UNSAFE)
    begin_avoidance(p, ex.faults.search, estimate, verdict.breach_s)


@compiled
def _answer_unsafe_coast(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict
) -> None:
    """Back off if the mission can then go on. Otherwise give it up, and avoid the sphere."""
    machine, faults, report, t = ex.machine, ex.faults, ex.mission.report, estimate.pair.t_s
    making_up = report.making_up and machine.reason == Status.OK
    is_in_hand = ex.backing_off and (
        machine.mode == Mode.BACK_OFF_SEARCH or machine.mode == Mode.ARMED
    )
    if is_in_hand or not fault_response.must_avoid(p, faults, verdict, t, making_up):
        return
    can_go_on = report.may_back_off and accepts(machine, Trigger.BACK_OFF_DUE)
    ex.backing_off = can_go_on and fault_response.can_back_off(p, faults, verdict, t)
    if ex.backing_off:
        faults.back_offs += 1
        take(machine, Trigger.BACK_OFF_DUE)
        begin_avoidance(p, faults.search, estimate, verdict.breach_s)
    else:
        _begin_avoiding(p, ex, estimate, verdict)


@compiled
def _seek_avoidance(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict
) -> float:
    faults, search, t = ex.faults, ex.faults.search, estimate.pair.t_s
    pace = ex.work_per_tick = fault_response.search_pace(p, verdict, t, work_per_tick(p))
    if search.proving:
        _hurry_for(p, ex, estimate, search.start_s)
    over, spent = fault_response.advance_search(p, faults, estimate, verdict, pace)
    is_found = over and norm(load(search.vetting.dv_m_s)) > 0.0  # The search has proved it.
    if ex.machine.mode == Mode.BACK_OFF_SEARCH:
        if over and search.vetting.proof.bound_m >= p.keep_out_m:
            code = label(TRIM, 0, 0)
            burn_cycle.load_burn(p, ex.burn, estimate, code, search.start_s, search.vetting)
            take(ex.machine, Trigger.BURN_CLEARED if is_found else Trigger.BURN_DROPPED)
            if not is_found:  # The coast is safe after all. The monitor is given time to see that.
                fault_response.retry_later(p, faults, verdict, t)
            tell_backing_off(p, ex.mission, estimate, ex.burn)
        elif over or estimate.lost:
            _begin_avoiding(p, ex, estimate, verdict)
    elif is_found:
        code = label(AVOID, 0, 0)
        burn_cycle.load_burn(p, ex.burn, estimate, code, search.start_s, search.vetting)
        take(ex.machine, Trigger.BURN_CLEARED)
    elif over or estimate.lost:
        fault_response.retry_later(p, faults, verdict, t)
        take(ex.machine, Trigger.FAILED)
    return spent


@compiled
def _end_burn(p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict) -> None:
    burn, outcome = ex.burn, burn_cycle.check(ex.burn, estimate)
    if load(estimate.fired_m_s) == load(burn.fired_before_m_s):
        note_missed(ex.journal, burn)
    fault_response.note_burn(ex.faults, outcome)
    take(ex.machine, outcome)
    if burn.was_avoidance and (
        outcome != Trigger.BURN_MISSED or fault_response.thrusters_failed(ex.faults)
    ):
        ex.mission.report.safety = PASSIVE  # An escape is over, and the monitor judges its coast.
    if not (burn.was_avoidance or fault_response.thrusters_failed(ex.faults)):
        tell_ended(p, ex.mission, estimate, burn)
        _follow_leg(p, ex, estimate, Trigger.CONTINUE)
    elif not burn.was_avoidance:
        abort(ex.machine, Status.THRUSTERS_FAILED.value)
    elif fault_response.thrusters_failed(ex.faults):
        fault_response.retry_later(p, ex.faults, verdict, estimate.pair.t_s)


@compiled
def _work(p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict) -> None:
    """Work until this tick's share is spent, or there is nothing to do but wait."""
    machine, t, spent = ex.machine, estimate.pair.t_s, 0.0
    ex.on_course = verdict.on_course
    ex.lacks_escape = is_guarded(ex) and t < settling_s(p) and not verdict.escape.was_proved
    if verdict.unsafe and accepts(machine, Trigger.COAST_UNSAFE) and not ex.before_flight:
        _answer_unsafe_coast(p, ex, estimate, verdict)
    if accepts(machine, Trigger.BURN_ENDED):
        if burn_cycle.is_over(p, ex.burn, estimate):
            _end_burn(p, ex, estimate, verdict)
        elif burn_cycle.is_stuck(p, ex.burn, estimate):
            abort(machine, Status.VALVE_STUCK.value)
    for _ in range(_MAX_PIECES_PER_TICK):
        if machine.reason != Status.OK and is_between_burns(machine):
            take(machine, Trigger.FAILED)  # By the operator's word, or the guard's.
        mode = machine.mode
        if spent >= ex.work_per_tick or t < machine.wake_s:
            return
        if mode == Mode.COASTING or mode == Mode.PLANNING or mode == Mode.TARGETING:
            trigger, work = step_leg(p, ex.mission, estimate, _turn(ex))
            _follow_leg(p, ex, estimate, trigger)
            spent += work
        elif mode == Mode.VETTING:
            spent += _vet(p, ex, estimate)
        elif mode == Mode.AVOID_SEARCH or mode == Mode.BACK_OFF_SEARCH:
            spent += _seek_avoidance(p, ex, estimate, verdict)
        else:
            return


@compiled
def _command_if_due(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, command: Command
) -> None:
    """Command the armed burn if it starts within the coming step."""
    if not burn_cycle.is_finite(ex.burn):
        abort(ex.machine, Status.NO_NAVIGATION.value)  # The estimate is no longer an orbit.
    elif burn_cycle.is_stale(p, ex.burn, estimate):
        take(ex.machine, Trigger.BURN_STALE)
    elif ex.burn.start_s < estimate.pair.t_s + p.step_s:
        burn_cycle.issue(p, ex.burn, estimate, command)
        take(ex.machine, Trigger.BURN_COMMANDED)
        if ex.machine.mode == Mode.BURNING:
            tell_commanded(p, ex.mission, estimate, ex.burn)


@compiled
def _escape(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict, command: Command
) -> None:
    """Command the burn that the guard has ready, once a search that is under way has ended."""
    warning, dv = verdict.escape, load(verdict.escape.dv_m_s)
    if warning.is_pending or not verdict.guarded or estimate.this_burn_m_s > 0.0:
        return
    # With no escape, the monitor must see to the coast. So it does if there is time for that and
    # the escape has no proof: a long burn that is not proved can be worse than none.
    can_wait = warning.clearance_m == 0.0 and burn_cycle.leaves_time(p, ex.burn, estimate)
    if can_wait or not 0.0 < norm(dv) < math.inf:
        ex.mission.report.safety = PASSIVE
        return
    size = max(norm(dv), smallest_burn(p, estimate.pair.spent_m_s))
    dv = dv if size == norm(dv) else scale(size / norm(dv), dv)
    burn_cycle.load_at_once(p, ex.burn, estimate, label(AVOID, 0, 0), dv, warning.clearance_m)
    take(ex.machine, Trigger.ESCAPE_DUE)
    burn_cycle.issue(p, ex.burn, estimate, command)
    take(ex.machine, Trigger.BURN_COMMANDED)


@inlined
def sequence(
    p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict, command: Command
) -> None:
    """The executive's tick. It fills the command if one is due."""
    machine = ex.machine
    if verdict.guarded and verdict.escape.alarm != Status.OK and machine.reason == Status.OK:
        give_reason(machine, verdict.escape.alarm)
        machine.wake_s = -math.inf
    if estimate.pair.t_s >= machine.wake_s or verdict.unsafe:
        _work(p, ex, estimate, verdict)
        if accepts(machine, Trigger.BURN_COMMANDED):
            _command_if_due(p, ex, estimate, command)
    if machine.mode == Mode.ABORTED and is_guarded(ex):
        _escape(p, ex, estimate, verdict, command)


@inlined
def has_leg_ended(ex: Executive) -> bool:
    return ex.machine.mode == Mode.COASTING and is_done(ex.mission.report.status)


@compiled
def _enter_leg(p: ExecutiveParameters, ex: Executive, estimate: Estimate) -> None:
    ex.burn.planned_before, ex.faults.back_offs = ex.burn.planned, 0
    _follow_leg(p, ex, estimate, enter_leg(p, ex.mission, estimate, _turn(ex)))


@compiled
def move_on(p: ExecutiveParameters, upload: Legs, ex: Executive, estimate: Estimate) -> bool:
    """After a leg has ended: linger, enter the next, or finish. True if it was the next."""
    mission, machine, status = ex.mission, ex.machine, ex.mission.report.status
    is_last = mission.number + 1 >= mission.count
    # A later leg that keeps its own tolerance confirms the arrival before it.
    is_told = status != Status.ARRIVAL_UNCONFIRMED or (is_last and not must_linger(mission))
    if mission.result == Status.OK and is_told:
        mission.result = status
    if mission.lingers:  # The arrival has been told already.
        machine.events &= ~Event.ARRIVED.value
    if must_linger(mission):
        load_lingering(p, mission, estimate)
    elif is_last:
        mission.report.safety, mission.report.at_end = PASSIVE, True
        give_reason(machine, mission.result)
        take(machine, Trigger.MISSION_DONE if machine.reason == Status.OK else Trigger.FAILED)
        return False
    else:
        mission.number += 1
        load_next(p, upload, mission, estimate)
    _enter_leg(p, ex, estimate)
    return not mission.lingers


@compiled
def start_mission(p: ExecutiveParameters, upload: Legs, ex: Executive, estimate: Estimate) -> None:
    """Enter the first leg. `prepare` then works on it until `is_ready`, and `launch` follows."""
    ex.before_flight = True
    load_next(p, upload, ex.mission, estimate)
    _enter_leg(p, ex, estimate)


@inlined
def prepare(p: ExecutiveParameters, ex: Executive, estimate: Estimate, verdict: Verdict) -> None:
    """Do a tick's worth of work before flight."""
    ex.first_plan_ticks += ex.machine.mode == Mode.PLANNING
    _work(p, ex, estimate, verdict)


@inlined
def is_ready(ex: Executive) -> bool:
    """Whether all that is left has to wait for the flight."""
    return ex.machine.wake_s > -math.inf or ex.machine.mode == Mode.ARMED


@inlined
def launch(ex: Executive) -> None:
    if ex.machine.mode == Mode.PLANNING:
        abort(ex.machine, Status.NOT_CONVERGED.value)
    ex.before_flight = False
