"""The sequencer: it decides which job is next, and gives that job its share of each tick."""

import math

from gnc.burns import (
    MAX_FAILURES,
    check,
    half_duration,
    judge,
    lead_time,
    prepare,
    take_number,
    vet,
)
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import MAX_WORK_PER_TICK, period, work_per_tick
from gnc.phases import abort, arrive, name_phase
from gnc.planning.strategies import advance_plan, begin_plan
from gnc.planning.table import AVOID, TRIM, copy_table, label
from gnc.planning.targeting import correct
from gnc.planning.trims import add_slots
from gnc.safety.avoidance import begin_avoidance, search_avoidance
from gnc.safety.proof import extend_proof, proof_done, proof_work
from gnc.safety.vetting import VETTING_WORK
from gnc.state import ARMED, AVOIDING, BURNING, IDLE, PLANNING, TARGETING_BURN, VETTING
from gnc.status import Event, Phase, Status, Strategy
from gnc.vector import ZERO, dot6, load, load6, norm, store

_MAX_PIECES_PER_TICK = 4000
_MAX_AVOIDANCES = 8
_URGENT_TICKS = 1000.0
"""With a breach nearer than this, the avoidance search takes all the work that a tick allows."""


@compiled
def _planned(p: Record, s: Record, status: Status) -> None:
    """Take up a finished plan, or abort for the reason that there is none."""
    if status != Status.OK or (s.vetoed and s.planner.survey.least_range_m < p.keep_out_m):
        abort(s, Status.BURN_VETOED if s.vetoed else Status.NO_NAVIGATION if s.delays else status)
        return
    s.events |= Event.PLANNED.value if s.starting else Event.REPLANNED.value
    s.job, s.replan_s = IDLE, math.inf
    s.arrival_s = s.aim_s = s.planner.arrival_s
    if s.starting:
        copy_table(s.first_plan, s.table)
    if p.strategy == Strategy.COAST:
        return
    first = s.table.burns[0].t_s if s.table.count else s.planner.earliest_s
    if p.strategy != Strategy.N_IMPULSE and p.refine:
        add_slots(p, s.table, first, s.aim_s, TRIM)
    if s.starting and (not p.perfect_sensors or dot6(load6(p.c_sigma_m), load6(p.c_sigma_m)) > 0.0):
        # The ground's idea of the start is only a guess: plan again as late as possible.
        s.replan_s = max(0.0, first - _planning_time(p, s) - p.step_s)


@compiled
def _planning_time(p: Record, s: Record) -> float:
    if p.strategy == Strategy.N_IMPULSE:
        return 0.0  # Its first burn is a whole interval after the revolution begins.
    return (1.2 * s.plan_ticks + 2.0) * p.step_s + lead_time(p, s)


@compiled
def _choose(p: Record, s: Record) -> None:
    """With no job in hand, start the one that is due, or sleep until it is."""
    t, table, planner = s.nav.pair.t_s, s.table, s.planner
    s.wake_s, s.work_per_tick = math.inf, work_per_tick(p)
    name_phase(p, s)
    if s.phase >= Phase.ARRIVED or not p.refine:
        return
    feedback = p.strategy == Strategy.N_IMPULSE and planner.revolutions_done + 1 < p.revolutions
    flown = table.count == 0 or table.burns[0].t_s > planner.revolution_end_s + 1e-3
    if feedback and flown and s.replan_s == math.inf and not s.recovering:
        planner.revolutions_done += 1
        s.replan_s = planner.revolution_end_s
    if s.replan_s < math.inf:
        s.wake_s = s.replan_s
        if t >= s.wake_s and not s.starting:
            begin_plan(p, s, t + _planning_time(p, s), s.vetoed)
            s.job = PLANNING
    elif table.count > 0:
        s.wake_s = table.burns[0].t_s - half_duration(p, s) - lead_time(p, s)
        if t >= s.wake_s:
            prepare(p, s)
    else:
        s.wake_s = s.aim_s
        if t >= s.wake_s and not s.starting:
            arrive(p, s)


@compiled
def _avoid(p: Record, s: Record) -> float:
    t, search, shot = s.nav.pair.t_s, s.avoidance, s.shot
    if s.monitor.proof.breach_s - t < _URGENT_TICKS * p.step_s:
        s.work_per_tick = MAX_WORK_PER_TICK
    ticks = math.floor((proof_work(p, p.horizon_s) + 2.0 * VETTING_WORK) / s.work_per_tick) + 1.0
    start = t + ticks * p.step_s
    if s.monitor.proof.breach_s > p.first_burn_s + 0.25 * period(p):  # Safety overrides the limit.
        start = max(start, p.first_burn_s)
    over, spent = search_avoidance(p, search, s.proof, s.nav, start)
    if over and norm(load(search.dv_m_s)) > 0.0:
        s.job, shot.label = ARMED, label(AVOID, s.avoidances, 0)
        shot.start_s, shot.duration_s = search.start_s, 2.0 * (s.proof.start_s - search.start_s)
        shot.clearance_m = s.proof.bound_m
        store(shot.dv_m_s, load(search.dv_m_s))
    elif over:
        s.avoidances = _MAX_AVOIDANCES
        abort(s, Status.UNSAFE_COAST)
    return spent


@compiled
def _heed_monitor(p: Record, s: Record) -> None:
    """Drop everything for an avoidance burn, unless a burn is under way or will mend things."""
    monitor, t = s.monitor, s.nav.pair.t_s
    if s.job == BURNING or s.phase == Phase.AVOID or s.starting:
        return
    if s.recovering and monitor.proof.breach_s - t > 0.125 * period(p):
        return
    settled = s.avoided_m > 0.0 and monitor.proof.bound_m > 0.9 * s.avoided_m
    if settled or s.failures >= MAX_FAILURES or s.avoidances >= _MAX_AVOIDANCES:
        return
    s.events |= Event.COAST_UNSAFE.value
    s.phase, s.job, s.table.count, s.avoidances = Phase.AVOID, AVOIDING, 0, s.avoidances + 1
    s.work_per_tick = work_per_tick(p)
    begin_avoidance(p, s.avoidance, s.nav, monitor.proof.breach_s)


@compiled
def _work(p: Record, s: Record) -> float:
    """Do one piece of the job in hand. Returns the work done."""
    if s.job == PLANNING:
        status, spent = advance_plan(p, s)
        if status != Status.WORKING:
            _planned(p, s, status)
        return spent
    if s.job == TARGETING_BURN:
        finished, spent = p.strategy == Strategy.N_IMPULSE and s.phase != Phase.HOLD, 0.0
        if not finished:
            held = s.aim_s - s.arrival_s
            finished, spent = correct(p, s.targeting, s.table, s.aim_s, held, p.dead_band_m)
        if finished:
            vet(p, s)
        return spent + (VETTING_WORK if finished else 0.0)
    if s.job == VETTING:
        if not proof_done(s.proof):
            return extend_proof(p, s.proof)
        judge(p, s)
        return 1.0
    if s.job == AVOIDING:
        return _avoid(p, s)
    _choose(p, s)
    return 15.0


@compiled
def run_jobs(p: Record, s: Record) -> None:
    """Work until this tick's share is spent, or there is nothing to do but wait."""
    t, spent = s.nav.pair.t_s, 0.0
    if s.monitor.unsafe:
        _heed_monitor(p, s)
    if s.job == BURNING:
        # Two steps' grace let a command that the link delayed still count as this burn.
        overdue = t >= s.shot.start_s + s.shot.duration_s + 2.0 * p.step_s
        fired = load(s.nav.fired_m_s) != load(s.shot.fired_before_m_s)
        if s.nav.this_burn_m_s == 0.0 and (fired or overdue):
            check(p, s)
    for _ in range(_MAX_PIECES_PER_TICK):
        if s.job >= ARMED or spent >= s.work_per_tick or (s.job == IDLE and t < s.wake_s):
            return
        if s.job != IDLE:
            s.wake_s = t
        spent += _work(p, s)


@inlined
def sequence(p: Record, s: Record) -> None:
    if s.job != IDLE or s.nav.pair.t_s >= s.wake_s or s.monitor.unsafe:
        run_jobs(p, s)


@inlined
def issue(p: Record, s: Record, command: Record) -> None:
    """Command the armed burn if it starts within the coming step."""
    t, shot = s.nav.pair.t_s, s.shot
    if s.job == ARMED and not math.isfinite(norm(load(shot.dv_m_s)) + shot.start_s):
        abort(s, Status.NO_NAVIGATION)  # The estimate is no longer an orbit.
    if not (s.job == ARMED and shot.start_s < t + p.step_s):
        command.label, command.start_s = 0, 0.0
        store(command.dv_m_s, ZERO)
        return
    take_number(p, s)
    shot.start_s = max(shot.start_s, t)
    store(shot.fired_before_m_s, load(s.nav.fired_m_s))
    s.job, s.wake_s, s.events = BURNING, t, s.events | Event.BURN_COMMANDED.value
    s.monitor.clearance_m = min(s.monitor.clearance_m, shot.clearance_m)
    command.label, command.start_s = shot.label, shot.start_s
    store(command.dv_m_s, load(shot.dv_m_s))
