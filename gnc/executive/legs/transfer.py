"""A transfer to a goal by any strategy, and the orbits for which that goal is then held.

The leg plans, corrects all the remaining burns before each one from the present estimate, and asks
for them in turn. docs/algorithms/drift.md tells the same story in words.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import MAX_WORK_PER_TICK, work_per_tick
from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import LegSpec, Report, Turn
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.arrival import ArrivalParameters, judge_arrival, judge_hold
from gnc.guidance.goal import goal_error
from gnc.guidance.pipeline import PLANNER, GuidanceParameters, advance_plan, begin_plan, traits_of
from gnc.guidance.targeting import (
    TARGETING,
    begin_correction,
    correct,
    correction_work,
    set_origin,
)
from gnc.guidance.trims import add_slots, is_slot
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.model import chaser_of, period
from gnc.navigation.estimate import Estimate, own_sigma_m_s, relative_sigma_m_s
from gnc.orbit.frames import TAN, frame_axes
from gnc.planning.table import (
    HOLD,
    MAIN,
    TABLE,
    TRIM,
    add_burn,
    copy_entry,
    copy_table,
    family_of,
    is_retry,
    number_of,
    remove_burn,
    total_dv,
)
from gnc.records import CUTS_REQUIRED, GOAL_ORBIT, GOAL_RELATIVE_ORBIT, GOAL_STATE
from gnc.safety.cut import CUT_PROOFS
from gnc.safety.proof import proof_work
from gnc.safety.vetting import NAVIGATION, VETTING_WORK
from gnc.status import Phase, Status
from gnc.thrust import allowed_from, burn_duration, smallest_burn
from gnc.vector import ZERO, dot6, load, load6, norm, onto, store

_Parameters = Annotated[
    GuidanceParameters, ArrivalParameters, "hold_orbits", "dead_band_m", "c_sigma_m"
]

_STATE = np.dtype(
    [
        ("table", TABLE),  # the burns and slots still to come
        ("aim_s", "f8"),  # when the goal is to be met: on arrival, then after each orbit held
        ("replan_s", "f8"),  # when the next plan is due; infinite for none
        ("holding", "?"),
        ("orbits_held", "i8"),
        ("extensions", "i8"),  # revolutions added to settle into a goal orbit
        ("has_burned", "?"),
        ("burns_done", "i8"),  # planned ones, without retries
        ("cycles_done", "i8"),  # of a feedback strategy
        ("waits", "i8"),  # of the next burn, for better navigation
        ("after_veto", "?"),  # the plan replaces one that had a burn vetoed
        (
            "cause",
            "i8",
        ),  # a Status: what has made the next plan necessary; OK if nothing went wrong
        ("late_plans", "i8"),  # made because a burn's time had passed
        ("result", "i8"),  # a Status: OK for as long as the goal has been met and held
        ("planner", PLANNER),
        ("targeting", TARGETING),
        ("scratch", "f8", (6, 6)),
    ],
    align=True,
)
_Leg = Annotated[Record, _STATE]

_DECIDING_WORK = 15.0
"""Choosing the next task, which may look at the covariance."""
_SPARE_TICKS = 3.0
"""A burn's preparation begins this much earlier than its work alone needs."""
_REPLAN_SHARE, _REPLAN_SPARE_TICKS = 1.2, 2.0
"""A new plan is taken to need a little more time than the first one did."""

_SIGMA_SHARE = 0.2
"""A planned burn waits while one sigma of navigation error is worth more than this share of it."""
_SMALL_BURNS = 10.0
"""A small burn counts as a tenth of all that is left to fly, or it could wait for ever."""
_SIGMA_SHARE_IF_VETOED = 0.02
"""A burn that only uncertainty makes unsafe waits too, unless navigation is this good."""
_WAIT_ORBITS = 1.0 / 64.0
"""Minutes in a low orbit: long enough for many updates, too short to spoil the burn's timing."""
_MAX_WAITS_AT_FIRST, _MAX_WAITS_LATER = 128, 16
"""Before any burn the plan can be made anew, so two orbits are allowed. Later, a quarter of one."""

_LATE_ORBITS = 1.0 / 32.0
"""A burn that is later, by 11° of the orbit, does another job than it was planned for."""
_MAX_LATE_PLANS = 4
"""If burns are still late after so many new plans, the cause is not going away."""

_ROUNDING_M_S = 1e-9
"""A smaller burn is what rounding has left of nothing."""
_TRIM_SIGMAS = 2.0
"""A trim under this many sigmas of navigation error would mostly chase noise."""
_TRIM_DEAD_BAND_SHARE = 0.05
"""Nor is one flown that moves the chaser by less than this share of the dead band in a radian."""
_MAX_EXTENSIONS = 5
"""Each orbit of trims shrinks the error many times. What five leave is noise, or beyond reach."""
_CYCLE_END_S = 1e-3
"""A cycle's last burn lies at its very end, and rounding must not move it into the next."""


@compiled
def _preparation_work(p: _Parameters, leg: _Leg, t: float) -> float:
    """About the most work that targeting and vetting the next burn take."""
    targeting = correction_work(p, leg.table, leg.aim_s - t)
    proofs = (1.0 + CUT_PROOFS if p.cut_burns == CUTS_REQUIRED else 1.0) if p.keep_out_m else 0.0
    return targeting + 3.0 * VETTING_WORK + proofs * proof_work(p, p.horizon_s)


@compiled
def _lead_time(p: _Parameters, leg: _Leg, t: float) -> float:
    """How long before a burn's start its preparation begins."""
    return (_preparation_work(p, leg, t) / work_per_tick(p) + _SPARE_TICKS) * p.step_s


@compiled
def _planning_time(p: _Parameters, leg: _Leg, t: float, first_plan_ticks: float) -> float:
    """How long it is from the start of a new plan to the earliest burn in it."""
    if traits_of(p).feedback:
        return 0.0  # Its first burn comes a whole interval after its cycle begins.
    ticks = _REPLAN_SHARE * first_plan_ticks + _REPLAN_SPARE_TICKS
    return ticks * p.step_s + _lead_time(p, leg, t)


@compiled
def _half_duration(p: _Parameters, leg: _Leg, estimate: Estimate) -> float:
    return 0.5 * burn_duration(p, norm(load(leg.table.burns[0].dv_m_s)), estimate.spent_m_s)


@compiled
def _sigma_m_s(p: _Parameters, leg: _Leg, estimate: Estimate) -> float:
    """One sigma of the navigation error that matters to this goal, as a burn."""
    if p.perfect_sensors:
        return 0.0
    if p.goal == GOAL_ORBIT and not estimate.lost:
        return own_sigma_m_s(estimate)
    return relative_sigma_m_s(p, estimate, leg.scratch)


@compiled
def _begin_plan(
    p: _Parameters, leg: _Leg, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    earliest = t = estimate.pair.t_s
    if not turn.before_flight:
        earliest += _planning_time(p, leg, t, turn.first_plan_ticks)
    flown, first = (leg.burns_done, leg.cycles_done), turn.before_flight
    begin_plan(p, leg.planner, report.plan, estimate.pair, earliest, flown, first, leg.after_veto)
    return Trigger.PLAN_DUE


@compiled
def _take_plan(p: _Parameters, leg: _Leg, t: float, turn: Turn, report: Report) -> None:
    table = leg.table
    copy_table(table, report.plan.table)
    report.arrival_s = leg.aim_s = report.plan.arrival_s
    first = table.burns[0].t_s if table.count else leg.planner.problem.earliest_s
    if p.refine and not traits_of(p).feedback:
        add_slots(p, table, first, leg.aim_s, TRIM)
    leg.replan_s, leg.cause, report.making_up = math.inf, Status.OK, False
    sigmas = load6(p.c_sigma_m)
    if turn.before_flight and (not p.perfect_sensors or dot6(sigmas, sigmas) > 0.0):
        # The ground's idea of the start is only a guess: plan again as late as possible.
        leg.replan_s = max(0.0, first - _planning_time(p, leg, t, turn.first_plan_ticks) - p.step_s)


@compiled
def _plan(p: _Parameters, leg: _Leg, t: float, turn: Turn, report: Report) -> tuple[Trigger, float]:
    status, spent = advance_plan(p, leg.planner, report.plan)
    if status == Status.WORKING:
        return Trigger.CONTINUE, spent
    if status == Status.OK and not (leg.after_veto and report.plan.least_range_m < p.keep_out_m):
        _take_plan(p, leg, t, turn, report)
        return Trigger.PLANNED if turn.before_flight else Trigger.REPLANNED, spent
    # The reason is what made a new plan necessary, if anything did.
    status = Status.BURN_VETOED if status == Status.OK else status
    report.status = status.value if leg.cause == Status.OK else leg.cause
    return Trigger.CONTINUE, spent


@compiled
def _hold_burn(p: _Parameters, leg: _Leg, t: float, report: Report) -> Trigger:
    """Put the next burn off until the filter knows more. The first one is planned anew."""
    leg.waits += 1
    later = t + _WAIT_ORBITS * period(p)
    if leg.waits > (_MAX_WAITS_LATER if leg.has_burned else _MAX_WAITS_AT_FIRST):
        report.status = Status.NO_NAVIGATION
    elif leg.has_burned:
        dv, code = load(leg.table.burns[0].dv_m_s), leg.table.burns[0].label
        remove_burn(leg.table, 0)
        add_burn(leg.table, later + _lead_time(p, leg, t), dv, code)
    else:
        leg.replan_s, leg.cause = later, Status.NO_NAVIGATION
    return Trigger.BURN_HELD


@compiled
def _drop_burn(leg: _Leg, report: Report) -> None:
    remove_burn(leg.table, 0)
    report.making_up = False


@compiled
def _is_too_late(p: _Parameters, leg: _Leg, estimate: Estimate) -> bool:
    """Whether the next burn's time passed during a gap, or the arrival's has passed too.

    A burn that is only pushed back by the long one before it is aimed anew, and flown.
    """
    t, due = estimate.pair.t_s, leg.table.burns[0].t_s
    since = t - _LATE_ORBITS * period(p) - _lead_time(p, leg, t)
    return leg.aim_s < since or (due < since and estimate.resumed_s > since)


@compiled
def _give_up_burn(leg: _Leg, t: float, report: Report) -> Trigger:
    """A trim that is too late is dropped. For a planned burn, the plan is made anew."""
    cause = Status.NO_NAVIGATION if leg.waits else Status.BURN_TOO_LATE
    if family_of(leg.table.burns[0].label) != MAIN:
        _drop_burn(leg, report)
    elif leg.late_plans < _MAX_LATE_PLANS:
        leg.late_plans, leg.replan_s, leg.cause = leg.late_plans + 1, t, cause
    else:
        report.status = cause
    return Trigger.CONTINUE


@compiled
def _begin_targeting(
    p: _Parameters, leg: _Leg, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    """Begin to correct the plan from the present state, for the burn that is next."""
    table, t = leg.table, estimate.pair.t_s
    burn = table.burns[0]
    if _is_too_late(p, leg, estimate):
        return _give_up_burn(leg, t, report)
    if family_of(burn.label) == MAIN:
        size = max(norm(load(burn.dv_m_s)), total_dv(table) / _SMALL_BURNS)
        if _sigma_m_s(p, leg, estimate) > _SIGMA_SHARE * size:
            return _hold_burn(p, leg, t, report)
    # A burn that is close behind another is prepared in a hurry, and late only if it must be.
    work, half = _preparation_work(p, leg, t), _half_duration(p, leg, estimate)
    least_ticks = 0.0 if turn.before_flight else math.floor(work / MAX_WORK_PER_TICK) + 1.0
    burn.t_s = allowed_from(p, max(burn.t_s, t + least_ticks * p.step_s + half), half)
    ticks = max(1.0, math.floor((burn.t_s - half - t) / p.step_s) - 1.0)
    report.work_per_tick = min(max(work_per_tick(p), work / ticks), MAX_WORK_PER_TICK)
    for k in range(table.count):  # What an earlier correction put in the slots is out of date.
        if is_slot(table.burns[k].label):
            store(table.burns[k].dv_m_s, ZERO)
    set_origin(leg.targeting, estimate.pair, traits_of(p).cross_track_only)
    begin_correction(leg.targeting, table)
    return Trigger.BURN_DUE


@compiled
def _target(p: _Parameters, leg: _Leg, estimate: Estimate, report: Report) -> tuple[Trigger, float]:
    """Go on with the correction. Then ask for the next burn, if it is worth firing."""
    spent = 0.0
    if p.refine and (leg.holding or not traits_of(p).feedback):
        held_s = leg.aim_s - report.arrival_s
        finished, spent = correct(p, leg.targeting, leg.table, leg.aim_s, held_s, p.dead_band_m)
        if not finished:
            return Trigger.CONTINUE, spent
    burn, least = leg.table.burns[0], max(smallest_burn(p, estimate.spent_m_s), _ROUNDING_M_S)
    if is_slot(burn.label):
        noise = _TRIM_SIGMAS * _sigma_m_s(p, leg, estimate)
        least = max(least, noise, _TRIM_DEAD_BAND_SHARE * p.dead_band_m * p.mean_motion_rad_s)
    # Either way the covariance has been mapped, or is about to be.
    spent += VETTING_WORK
    if least <= norm(load(burn.dv_m_s)) < math.inf:
        copy_entry(report.request, burn)
        return Trigger.BURN_READY, spent
    _drop_burn(leg, report)
    return Trigger.BURN_DROPPED, spent


@compiled
def _arrive(p: _Parameters, leg: _Leg, estimate: Estimate, report: Report) -> Trigger:
    """The time to meet the goal has come: settle for another orbit, hold, or finish."""
    t = estimate.pair.t_s
    if p.goal == GOAL_ORBIT and not (traits_of(p).feedback or leg.holding):
        error = goal_error(p, estimate.pair, 0.0)
        if dot6(error, error) > p.dead_band_m**2 and leg.extensions < _MAX_EXTENSIONS:
            leg.extensions += 1
            report.arrival_s = leg.aim_s = t + period(p)
            add_slots(p, leg.table, t, leg.aim_s, TRIM)
            return Trigger.CONTINUE
    if leg.result == Status.OK:
        cross_track, held_s = traits_of(p).cross_track_only, leg.aim_s - report.arrival_s
        leg.result = judge_arrival(p, estimate, leg.targeting.pair, leg.aim_s, held_s, cross_track)
    trigger = Trigger.GOAL_MET if leg.result == Status.OK and not leg.holding else Trigger.CONTINUE
    leg.orbits_held += leg.holding
    if leg.orbits_held < p.hold_orbits:
        leg.holding, leg.aim_s, report.phase = True, leg.aim_s + period(p), Phase.HOLD
        add_slots(p, leg.table, t, leg.aim_s, HOLD)
    else:
        report.status = leg.result
    return trigger


@compiled
def _phase(p: _Parameters, leg: _Leg) -> int:
    """Until arrival, the phase follows from the next planned burn."""
    if leg.holding:
        return Phase.HOLD.value
    for k in range(leg.table.count):
        code = leg.table.burns[k].label
        if family_of(code) == MAIN:
            return number_of(code) if traits_of(p).burns_name_phases else Phase.TRANSFER.value
    return Phase.APPROACH.value


@compiled
def _decide(p: _Parameters, leg: _Leg, estimate: Estimate, turn: Turn, report: Report) -> Trigger:
    """Begin the task that is due: a new plan, the next burn, or the arrival. Or wait for it."""
    t, table, next_cycle_s = estimate.pair.t_s, leg.table, leg.planner.next_cycle_s
    report.wake_s, report.work_per_tick, report.phase = math.inf, work_per_tick(p), _phase(p, leg)
    if turn.before_flight and not p.refine:  # The ground is to see such a plan as it was solved.
        report.wake_s = t + 0.5 * p.step_s
        return Trigger.WAIT
    if leg.holding and leg.result == Status.OK:
        leg.result = judge_hold(p, estimate, traits_of(p).cross_track_only)
    cycle_flown = table.count == 0 or table.burns[0].t_s > next_cycle_s + _CYCLE_END_S
    if cycle_flown and next_cycle_s < leg.replan_s == math.inf and not report.making_up:
        leg.cycles_done, leg.replan_s = leg.cycles_done + 1, next_cycle_s
    if leg.replan_s < math.inf:
        report.wake_s = leg.replan_s
        if t >= report.wake_s and not turn.before_flight:
            return _begin_plan(p, leg, estimate, turn, report)
    elif table.count > 0:
        report.wake_s = (
            table.burns[0].t_s - _half_duration(p, leg, estimate) - _lead_time(p, leg, t)
        )
        if t >= report.wake_s:
            return _begin_targeting(p, leg, estimate, turn, report)
    else:
        report.wake_s = leg.aim_s
        if t >= report.wake_s and not turn.before_flight:
            return _arrive(p, leg, estimate, report)
    return Trigger.WAIT


@compiled
def _step(
    p: _Parameters, leg: _Leg, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    if turn.mode == Mode.PLANNING:
        return _plan(p, leg, estimate.pair.t_s, turn, report)
    if turn.mode == Mode.TARGETING:
        return _target(p, leg, estimate, report)
    return _decide(p, leg, estimate, turn, report), _DECIDING_WORK


@compiled
def _vetoed(p: _Parameters, leg: _Leg, estimate: Estimate, burn: Burn, report: Report) -> Trigger:
    """A trim is dropped. A planned burn waits if that may help, or else its plan is made anew."""
    if family_of(burn.label) != MAIN:
        _drop_burn(leg, report)
        return Trigger.BURN_VETOED
    if_certain_m, size = burn.veto.predicted_range_m, norm(load(burn.dv_m_s))
    for cause in range(len(burn.veto.margins_m)):
        if_certain_m -= burn.veto.margins_m[cause] if cause != NAVIGATION else 0.0
    safe_if_certain = if_certain_m >= p.keep_out_m
    if safe_if_certain and _sigma_m_s(p, leg, estimate) > _SIGMA_SHARE_IF_VETOED * size:
        return _hold_burn(p, leg, estimate.pair.t_s, report)
    if leg.after_veto or traits_of(p).feedback:
        report.status = Status.BURN_VETOED
    else:
        leg.after_veto, leg.replan_s, leg.cause = True, estimate.pair.t_s, Status.BURN_VETOED
    return Trigger.BURN_VETOED


@compiled
def _commanded(p: _Parameters, leg: _Leg, estimate: Unused, burn: Burn, report: Unused) -> None:
    if family_of(burn.label) == MAIN and not is_retry(burn.label):
        leg.burns_done += 1
        if traits_of(p).replans_after_each_burn:
            leg.after_veto = False
    remove_burn(leg.table, 0)
    leg.has_burned, leg.waits = True, 0


@compiled
def _ended(p: _Parameters, leg: _Leg, estimate: Estimate, burn: Burn, report: Report) -> None:
    """Make up a real difference as soon as another burn can be prepared."""
    report.making_up = False
    if burn.make_up_label:
        t, (r, v) = estimate.pair.t_s, chaser_of(estimate.pair)
        owed = onto(frame_axes(TAN, r, v), load(burn.owed_m_s))
        later = t + _lead_time(p, leg, t) + burn.duration_s
        report.making_up = add_burn(leg.table, later, owed, burn.make_up_label)


TRANSFER = LegSpec(
    name="transfer",
    goals=(GOAL_STATE, GOAL_RELATIVE_ORBIT, GOAL_ORBIT),
    state=_STATE,
    enter=_begin_plan,
    step=_step,
    vetoed=_vetoed,
    commanded=_commanded,
    ended=_ended,
)
