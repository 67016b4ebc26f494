"""A transfer by a user's law, which is asked for a burn at every tick until the goal's time."""

from typing import Annotated

import numpy as np

from gnc.budget import MAX_WORK_PER_TICK
from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import CLOSE, PASSIVE, LegSpec, Report, Turn
from gnc.executive.legs.law_burns import LAW_WORK, LawBurnParameters, consult_law, request_burn
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.arrival import ArrivalParameters, arrival_error, judge_arrival
from gnc.guidance.law import LAW_CALL, begin_law, set_goal
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.model import PAIR, Motion, orbit_of
from gnc.navigation.estimate import Estimate
from gnc.orbit.elements import state_on_axes
from gnc.orbit.frames import LVLH, TAN, eci_from_local, local_from_eci
from gnc.orbit.kepler import time_at
from gnc.planning.table import MAIN, MAX_NUMBER, family_of, label
from gnc.records import GOAL_STATE, GUARD_ARRIVAL, GUARD_START, GUARD_THROUGHOUT
from gnc.relative.linear import tan_from_c
from gnc.safety.vetting import VETTING_WORK
from gnc.status import Phase, Status
from gnc.vector import load, load6, split

_Parameters = Annotated[LawBurnParameters, ArrivalParameters, "guarding"]

_STATE = np.dtype(
    [
        ("call", LAW_CALL),
        ("asked_s", "f8"),  # when the law was last asked
        ("is_over", "?"),  # that was with no time left
        ("burns_done", "i8"),
        # When the last burn that fired began and ended.
        ("burn_start_s", "f8"),
        ("burn_end_s", "f8"),
        ("scratch", PAIR),
    ],
    align=True,
)
_State = Annotated[Record, _STATE]

_ROUNDING_STEPS = 1e-6
"""A leg that lasts a whole number of steps ends on a tick, whatever rounding does."""
_GUARDS = GUARD_THROUGHOUT | GUARD_START | GUARD_ARRIVAL
"""Nobody knows which of a law's burns is the last, so a guard for either end is for all of it."""


@compiled
def _goal_on_lvlh(p: _Parameters) -> Motion:
    """The goal's position and rate, on the axes that the target has on arrival."""
    if p.goal == GOAL_STATE and p.goal_frame == LVLH:
        return split(load6(p.goal_state))
    mu, axes = p.mu_m3_s2, ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    r, v = state_on_axes(mu, p.a_m, p.e, axes, p.goal_anomaly_rad)
    position, rate = tan_from_c(orbit_of(p), p.goal_anomaly_rad, load6(p.goal_c_m))
    offset, closing = eci_from_local(TAN, mu, r, v, position, rate)
    return local_from_eci(LVLH, mu, r, v, offset, closing)


@compiled
def _enter(p: _Parameters, leg: _State, estimate: Estimate, turn: Turn, report: Report) -> Trigger:
    begin_law(p, leg.call)
    set_goal(leg.call, _goal_on_lvlh(p))
    leg.asked_s, report.work_per_tick = estimate.pair.t_s - p.step_s, MAX_WORK_PER_TICK
    report.arrival_s = report.plan.arrival_s = time_at(orbit_of(p), p.goal_anomaly_rad)
    report.phase, report.may_back_off = Phase.TRANSFER, True
    report.safety = CLOSE if p.guarding & _GUARDS else PASSIVE
    return Trigger.CONTINUE


@compiled
def _arrive(p: _Parameters, leg: _State, estimate: Estimate, report: Report) -> Trigger:
    aim = report.arrival_s
    error = arrival_error(p, estimate, leg.scratch, aim, 0.0, (leg.burn_start_s, leg.burn_end_s))
    report.status = judge_arrival(p, estimate, error, False, True)
    return Trigger.GOAL_MET if report.status == Status.OK else Trigger.CONTINUE


@compiled
def _step(
    p: _Parameters, leg: _State, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    t = estimate.pair.t_s
    if turn.mode == Mode.TARGETING:
        code = label(MAIN, leg.burns_done % MAX_NUMBER + 1, 0)
        return request_burn(p, leg.call, estimate, report, code), VETTING_WORK
    report.wake_s = t + 0.5 * p.step_s
    if turn.before_flight:
        report.wake_s = t
        return Trigger.WAIT, LAW_WORK
    if t <= leg.asked_s:
        return Trigger.WAIT, LAW_WORK
    if leg.is_over:
        return _arrive(p, leg, estimate, report), LAW_WORK
    time_left = report.arrival_s - t
    leg.asked_s, leg.is_over = t, time_left < _ROUNDING_STEPS * p.step_s
    trigger = consult_law(p, leg.call, estimate, turn, report, 0.0 if leg.is_over else time_left)
    if leg.is_over and trigger == Trigger.WAIT and t >= report.arrival_s:
        return _arrive(p, leg, estimate, report), LAW_WORK
    return trigger, LAW_WORK


@compiled
def _on_vetoed(p: Unused, leg: _State, estimate: Unused, burn: Unused, report: Unused) -> Trigger:
    leg.call.vetoes += 1.0
    return Trigger.BURN_VETOED


@compiled
def _on_commanded(p: Unused, leg: _State, estimate: Unused, burn: Burn, report: Unused) -> None:
    leg.burns_done += family_of(burn.label) == MAIN


@compiled
def _on_ended(p: Unused, leg: _State, estimate: Unused, burn: Burn, report: Unused) -> None:
    """What did not fire is not made up: the law sees where the chaser is, and asks anew."""
    if load(burn.owed_m_s) != load(burn.dv_m_s):
        leg.burn_start_s, leg.burn_end_s = burn.start_s, burn.start_s + burn.duration_s


LAW_TRANSFER = LegSpec(
    name="law",
    state=_STATE,
    enter=_enter,
    step=_step,
    vetoed=_on_vetoed,
    commanded=_on_commanded,
    ended=_on_ended,
)
