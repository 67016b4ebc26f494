"""The life of one burn: prepared from the present state, vetted, armed, commanded and checked."""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import (
    MAX_WORK_PER_TICK,
    burn_duration,
    chaser_of,
    copy_pair,
    period,
    smallest_burn,
    work_per_tick,
)
from gnc.navigation.estimate import traces
from gnc.orbit.frames import TAN, frame_axes
from gnc.phases import abort
from gnc.planning.table import (
    AVOID,
    HOLD,
    MAIN,
    MAX_NUMBER,
    RETRY,
    TRIM,
    add_burn,
    family_of,
    label,
    remove_burn,
    total_dv,
)
from gnc.planning.targeting import MAX_STEPS, begin_correction, prediction_work
from gnc.planning.trims import allowed_from, is_slot
from gnc.records import GOAL_ORBIT
from gnc.safety.proof import proof_work
from gnc.safety.vetting import VETTING_WORK, begin_vetting, velocity_doubt
from gnc.state import ARMED, IDLE, TARGETING_BURN, VETTING
from gnc.status import Event, Status, Strategy
from gnc.vector import ZERO, load, norm, onto, scale, store, sub

MAX_FAILURES = 3
_MAX_DELAYS = 128
_DELAY_ORBITS = 1.0 / 64.0
_DOUBT_SHARE = 0.2
"""A planned burn waits while one sigma of navigation error is over this share of it.

A small burn counts as a tenth of all that is left to fly.
"""
_OFF_NOMINAL = 0.05
_DUST_M_S = 1e-9


@compiled
def preparation_work(p: Record, s: Record) -> float:
    """About the most work that targeting and vetting the next burn take."""
    predictions = (MAX_STEPS + 1) * prediction_work(p, s.table, s.aim_s - s.nav.pair.t_s)
    return predictions + 3.0 * VETTING_WORK + (proof_work(p, p.horizon_s) if p.keep_out_m else 0.0)


@compiled
def lead_time(p: Record, s: Record) -> float:
    """How long before a burn's start its preparation begins."""
    return (preparation_work(p, s) / work_per_tick(p) + 3.0) * p.step_s


@compiled
def half_duration(p: Record, s: Record) -> float:
    return 0.5 * burn_duration(p, norm(load(s.table.burns[0].dv_m_s)), s.nav.spent_m_s)


@compiled
def _doubt(p: Record, s: Record) -> float:
    if p.perfect_sensors:
        return 0.0
    if p.goal == GOAL_ORBIT:
        return math.sqrt(traces(s.nav.own)[1] / 3.0)
    if not s.nav.has_seen:
        return math.inf
    return velocity_doubt(p, s.nav, s.proof.covariance)


@compiled
def _delay(p: Record, s: Record) -> None:
    """Hold the next burn back until the filter knows more. The first one is planned anew."""
    s.events |= Event.BURN_HELD.value
    s.job, s.delays = IDLE, s.delays + 1
    later = s.nav.pair.t_s + _DELAY_ORBITS * period(p)
    burn = s.table.burns[0]
    if s.delays > (_MAX_DELAYS if s.burns_flown == 0 else _MAX_DELAYS // 8):
        abort(s, Status.NO_NAVIGATION)
    elif s.burns_flown == 0:
        s.replan_s = later
    else:
        dv, code = load(burn.dv_m_s), burn.label
        remove_burn(s.table, 0)
        add_burn(s.table, later + lead_time(p, s), dv, code)


@compiled
def prepare(p: Record, s: Record) -> None:
    """Begin to correct the plan from the present state, for the burn that is next."""
    table, t = s.table, s.nav.pair.t_s
    burn = table.burns[0]
    if family_of(burn.label) == MAIN:
        size = max(norm(load(burn.dv_m_s)), total_dv(table) / 10.0)
        if _doubt(p, s) > _DOUBT_SHARE * size:
            _delay(p, s)
            return
    # A burn that is close behind another is prepared in a hurry, and late only if it must be.
    work, half = preparation_work(p, s), half_duration(p, s)
    soonest = t if s.starting else t + (math.floor(work / MAX_WORK_PER_TICK) + 1.0) * p.step_s
    burn.t_s = allowed_from(p, max(burn.t_s, soonest + half), half)
    ticks = max(1.0, math.floor((burn.t_s - half - t) / p.step_s) - 1.0)
    s.work_per_tick = min(max(work_per_tick(p), work / ticks), MAX_WORK_PER_TICK)
    for k in range(table.count):
        if is_slot(table.burns[k].label):
            store(table.burns[k].dv_m_s, ZERO)
    copy_pair(s.targeting.origin, s.nav.pair)
    begin_correction(s.targeting, table)
    s.job = TARGETING_BURN


@compiled
def skip(s: Record) -> None:
    remove_burn(s.table, 0)
    s.job, s.recovering = IDLE, False


@compiled
def vet(p: Record, s: Record) -> None:
    """Drop the corrected burn if it is not worth flying, or else begin to prove it safe."""
    burn, shot = s.table.burns[0], s.shot
    dv = load(burn.dv_m_s)
    size, least = norm(dv), max(smallest_burn(p, s.nav.spent_m_s), _DUST_M_S)
    if is_slot(burn.label):
        least = max(least, 2.0 * _doubt(p, s), 0.05 * p.dead_band_m * p.mean_motion_rad_s)
    if not least <= size < math.inf:
        skip(s)
        return
    if 0.0 < p.max_burn_m_s < size:
        dv, size = scale(p.max_burn_m_s * (1.0 - 1e-12) / size, dv), p.max_burn_m_s
    shot.label, shot.duration_s = burn.label, burn_duration(p, size, s.nav.spent_m_s)
    shot.start_s = allowed_from(p, burn.t_s, 0.5 * shot.duration_s) - 0.5 * shot.duration_s
    middle = shot.start_s + 0.5 * shot.duration_s
    store(shot.dv_m_s, begin_vetting(p, s.proof, s.nav, middle, dv, shot.duration_s, 0.0))
    shot.clearance_m = 0.0
    s.job = VETTING if p.keep_out_m > 0.0 else ARMED


@compiled
def judge(p: Record, s: Record) -> None:
    """Arm the burn if its proof holds. A veto drops a trim; a plan gets one more chance."""
    s.shot.clearance_m = s.proof.bound_m
    if s.proof.bound_m >= p.keep_out_m:
        s.job = ARMED
        return
    planned = family_of(s.shot.label) == MAIN
    if (
        planned
        and s.proof.nominal_m >= p.keep_out_m
        and _doubt(p, s) > 0.02 * norm(load(s.shot.dv_m_s))
    ):
        _delay(p, s)
        return
    s.events |= Event.BURN_VETOED.value
    if not planned:
        skip(s)
    elif not s.vetoed and p.strategy != Strategy.N_IMPULSE:
        s.job, s.vetoed, s.replan_s = IDLE, True, s.nav.pair.t_s
    else:
        abort(s, Status.BURN_VETOED)


@compiled
def _next_label(s: Record, family: int) -> int:
    """Count one more trim or holding burn, and name it."""
    if family == HOLD:
        s.hold_burns += 1
        count = s.hold_burns
    else:
        s.trims += 1
        count = s.trims
    return label(family, (count - 1) % MAX_NUMBER + 1, 0)


@compiled
def take_number(p: Record, s: Record) -> None:
    """The burn is being commanded: give a slot its number, and take the burn off the table."""
    family = family_of(s.shot.label)
    if family == AVOID:
        return
    if family == MAIN and not s.shot.label & 0xF * RETRY:
        s.planner.burns_done += 1
        s.vetoed &= p.strategy != Strategy.OPTIMAL  # Its fixed arrival bounds the new plans.
    if is_slot(s.shot.label):
        s.shot.label = _next_label(s, family)
    remove_burn(s.table, 0)
    s.burns_flown, s.delays = s.burns_flown + 1, 0


@compiled
def check(p: Record, s: Record) -> None:
    """Compare what was fired with what was commanded, and make up a real difference at once."""
    shot, family = s.shot, family_of(s.shot.label)
    wanted, fired = load(shot.dv_m_s), sub(load(s.nav.fired_m_s), load(shot.fired_before_m_s))
    owed, missed = sub(wanted, fired), norm(fired) < 0.5 * norm(wanted)
    s.job, s.recovering, s.failures = IDLE, False, s.failures + 1 if missed else 0
    s.events |= Event.BURN_MISSED.value if missed else Event.BURN_ENDED.value
    off_nominal = norm(owed) > _OFF_NOMINAL * norm(wanted)
    if off_nominal and norm(fired) > 0.0 and s.monitor.proving:
        s.monitor.clearance_m = 0.0  # The veto's proof was for another burn than this.
    if family == AVOID:
        s.avoided_m = 0.0 if missed else shot.clearance_m
        s.monitor.renew_s, s.monitor.unsafe = 0.0, False
        s.status = Status.UNSAFE_COAST
        abort(s, Status.UNSAFE_COAST)
    elif s.failures >= MAX_FAILURES:
        abort(s, Status.THRUSTERS_FAILED)
    elif off_nominal:
        s.events |= 0 if missed else Event.BURN_OFF_NOMINAL.value
        code = shot.label + RETRY if missed else _next_label(s, TRIM)
        r, v = chaser_of(s.nav.pair)
        later = s.nav.pair.t_s + lead_time(p, s) + shot.duration_s
        s.recovering = add_burn(s.table, later, onto(frame_axes(TAN, r, v), owed), code)
