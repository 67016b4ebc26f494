"""A transfer's next burn: held, aimed, dropped or asked for, and what becomes of it."""

import math

from gnc.budget import MAX_WORK_PER_TICK, work_per_tick
from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import Report, Turn
from gnc.executive.legs.transfer_state import (
    Transfer,
    TransferParameters,
    half_duration,
    late_before,
    lead_time,
    passed_in_a_gap,
    plan_again,
    preparation_work,
    traits,
)
from gnc.executive.legs.transfer_waiting import (
    may_pass_later,
    must_wait,
    sigma_m_s,
    wait_for_navigation,
)
from gnc.executive.modes import Trigger
from gnc.guidance.long_burns import has_overgrown
from gnc.guidance.targeting import (
    begin_correction,
    correct,
    set_origin,
)
from gnc.guidance.trims import is_slot
from gnc.jit import compiled
from gnc.jit.aliases import Unused
from gnc.model import chaser_of, period
from gnc.navigation.estimate import Estimate
from gnc.orbit.frames import TAN, frame_axes
from gnc.planning.table import (
    MAIN,
    add_burn,
    copy_entry,
    family_of,
    is_retry,
    number_of,
    remove_burn,
)
from gnc.safety.vetting import VETTING_WORK
from gnc.status import Status
from gnc.thrust import allowed_from, smallest_burn
from gnc.vector import ZERO, load, norm, onto, store, sub

_REACHED_M, _REACHED_DEAD_BANDS = 1.0, 10.0
"""Overdue burns are flown only if, aimed anew, they come this near the goal."""

_FORBIDDEN_ORBITS = 1.0 / 32.0
"""A burn that a forbidden time puts off by more would do another job than it was planned for."""

_ROUNDING_M_S = 1e-9
"""A smaller burn is what rounding has left of nothing."""
_TRIM_SIGMAS = 2.0
"""A trim under this many sigmas of navigation error would mostly chase noise."""
_TRIM_DEAD_BAND_SHARE = 0.05
"""Nor is one flown that moves the chaser by less than this share of the dead band in a radian."""


@compiled
def _drop_burn(leg: Transfer, report: Report) -> None:
    remove_burn(leg.table, 0)
    report.making_up = False


@compiled
def _give_up_burn(leg: Transfer, t: float, report: Report) -> Trigger:
    """A trim that is too late is dropped. For a planned burn, the plan is made anew."""
    cause = Status.NO_NAVIGATION if leg.waits else Status.BURN_TOO_LATE
    if family_of(leg.table.burns[0].label) != MAIN:
        _drop_burn(leg, report)
    else:
        plan_again(leg, t, cause.value, report)
    return Trigger.CONTINUE


@compiled
def begin_targeting(
    p: TransferParameters, leg: Transfer, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    """Begin to correct the plan from the present state, for the burn that is next."""
    table, t = leg.table, estimate.pair.t_s
    burn = table.burns[0]
    # A burn that is only pushed back by a long one before it is aimed anew, and flown.
    is_over = leg.aim_s < late_before(p, leg, t) and not leg.probing
    if is_over or passed_in_a_gap(p, leg, estimate, burn.t_s):
        return _give_up_burn(leg, t, report)
    if family_of(burn.label) == MAIN and must_wait(p, leg, estimate):
        return wait_for_navigation(p, leg, estimate, report)
    # A burn that is close behind another is prepared in a hurry, and late only if it must be.
    work, half = preparation_work(p, leg, t), half_duration(p, leg, estimate)
    least_ticks = 0.0 if turn.before_flight else math.floor(work / MAX_WORK_PER_TICK) + 1.0
    ready_s = max(burn.t_s, t + least_ticks * p.step_s + half, p.first_burn_s + half)
    burn.t_s = allowed_from(p, ready_s, half)
    if family_of(burn.label) == MAIN and burn.t_s > ready_s + _FORBIDDEN_ORBITS * period(p):
        return _give_up_burn(leg, t, report)
    ticks = max(1.0, math.floor((burn.t_s - half - t) / p.step_s) - 1.0)
    report.work_per_tick = min(max(work_per_tick(p), work / ticks), MAX_WORK_PER_TICK)
    for k in range(table.count):  # What an earlier correction put in the slots is out of date.
        if is_slot(table.burns[k].label) and not leg.probing:
            store(table.burns[k].dv_m_s, ZERO)
    set_origin(leg.targeting, estimate.pair, traits(p).cross_track_only)
    begin_correction(leg.targeting, table)
    return Trigger.BURN_DUE


@compiled
def aim_burn(
    p: TransferParameters, leg: Transfer, estimate: Estimate, report: Report
) -> tuple[Trigger, float]:
    """Go on with the correction. Then ask for the next burn, if it is worth firing."""
    spent = 0.0
    if p.refine and not leg.probing and (leg.holding or not traits(p).feedback):
        held_s = leg.aim_s - report.arrival_s
        finished, spent = correct(p, leg.targeting, leg.table, leg.aim_s, held_s, p.dead_band_m)
        if not finished:
            return Trigger.CONTINUE, spent
        in_reach = leg.targeting.left_m < _REACHED_M + _REACHED_DEAD_BANDS * p.dead_band_m
        if leg.cause == Status.BURN_TOO_LATE and not in_reach:
            report.status = leg.cause
            return Trigger.CONTINUE, spent
        is_near = traits(p).linear and not leg.holding
        if is_near and has_overgrown(p, leg.table, estimate.pair.spent_m_s):
            plan_again(leg, estimate.pair.t_s, Status.THRUST_TOO_LOW.value, report)
            return Trigger.BURN_DROPPED, spent
    burn, least = leg.table.burns[0], max(smallest_burn(p, estimate.pair.spent_m_s), _ROUNDING_M_S)
    if is_slot(burn.label) and not leg.probing:
        noise = _TRIM_SIGMAS * sigma_m_s(p, leg, estimate)
        least = max(least, noise, _TRIM_DEAD_BAND_SHARE * p.dead_band_m * p.mean_motion_rad_s)
    # Either way the covariance has been mapped, or is about to be.
    spent += VETTING_WORK
    if least <= norm(load(burn.dv_m_s)) < math.inf:
        copy_entry(report.request, burn)
        return Trigger.BURN_READY, spent
    _drop_burn(leg, report)
    return Trigger.BURN_DROPPED, spent


@compiled
def on_vetoed(
    p: TransferParameters, leg: Transfer, estimate: Estimate, burn: Burn, report: Report
) -> Trigger:
    """A trim is dropped. A planned burn waits if that may help, or else its plan is made anew."""
    if family_of(burn.label) != MAIN:
        _drop_burn(leg, report)
        return Trigger.BURN_VETOED
    if may_pass_later(p, leg, estimate, burn):
        return wait_for_navigation(p, leg, estimate, report)
    if traits(p).feedback:
        report.status = Status.BURN_VETOED
    else:
        leg.vetoes += 1
        plan_again(leg, estimate.pair.t_s, Status.BURN_VETOED.value, report)
    return Trigger.BURN_VETOED


@compiled
def on_backing_off(p: Unused, leg: Transfer, estimate: Unused, burn: Burn, report: Unused) -> None:
    """The plan is void. The table holds that burn alone until it is over."""
    leg.table.count, leg.backing_off, leg.probing, leg.replan_s = 0, True, False, math.inf
    add_burn(leg.table, burn.start_s, ZERO, burn.label)


@compiled
def on_commanded(
    p: TransferParameters, leg: Transfer, estimate: Unused, burn: Burn, report: Unused
) -> None:
    remove_burn(leg.table, 0)
    if leg.probing:
        return
    if family_of(burn.label) == MAIN and not is_retry(burn.label):
        leg.burns_done, leg.vetoes = max(leg.burns_done, number_of(burn.label)), 0
    leg.has_burned, leg.plan_begun, leg.waits, leg.cause = True, True, 0, Status.OK


@compiled
def on_ended(
    p: TransferParameters, leg: Transfer, estimate: Estimate, burn: Burn, report: Report
) -> None:
    """Make up a real difference as soon as another burn can be prepared."""
    report.making_up = False
    has_fired = norm(sub(load(burn.dv_m_s), load(burn.owed_m_s))) > _ROUNDING_M_S
    if has_fired and not leg.holding:
        leg.burn_start_s, leg.burn_end_s = burn.start_s, burn.start_s + burn.duration_s
    if burn.make_up_label:
        t, (r, v) = estimate.pair.t_s, chaser_of(estimate.pair)
        owed = onto(frame_axes(TAN, r, v), load(burn.owed_m_s))
        later = t + lead_time(p, leg, t) + burn.duration_s
        report.making_up = add_burn(leg.table, later, owed, burn.make_up_label)
