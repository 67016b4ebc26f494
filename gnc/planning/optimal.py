"""Minimum-fuel burns to any relative orbit, at free times, with a proof of how good they are.

Solve the cone program on a few burn times, search the whole window for where the primer vector is
still longer than 1, add those times, and repeat. The work is spread over calls of bounded length.
"""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Array, Record
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.cone import NO_CAP, collect, solve, start
from gnc.planning.optimal_burns import correct, drop_burn, flyable, pose_spread
from gnc.planning.optimal_primer import offer_grid, search_primer
from gnc.planning.optimal_safety import begin_scan, end_scan, next_attempt, scan
from gnc.planning.optimal_work import (
    ATTEMPT,
    FEW,
    GRID,
    IDLE,
    OPTIMAL,
    RECALL,
    SCAN,
    SEARCH,
    SIMPLIFY,
    SOLVE_FREE,
    SOLVE_SPREAD,
    ZERO6,
    copy_burns,
    set_window,
)
from gnc.planning.table import MAX_BURNS, number_burns, total_dv
from gnc.relative.linear import c_from_burn, coast
from gnc.status import Status
from gnc.vector import Six, add_scaled6, dot6, load, load6, norm, store6

__all__ = ["MAX_CALLS", "OPTIMAL", "advance_optimal", "begin_optimal", "bound_for"]

MAX_CALLS = 256
"""`advance_optimal` has its answer after this many calls at the latest."""

_EFFORT = 120_000
"""A call begins no new step after this much work; see `CONE`."""
_ROUNDS = 40
_GAP = 3e-5
"""The share of the cost that may be lost in finding the optimum, and again in simplifying it."""
_WORST_GAP = 1e-3
_OUTCOMES = (
    Status.UNREACHABLE,
    Status.BURN_TOO_LARGE,
    Status.TOO_MANY_BURNS,
    Status.NOT_CONVERGED,
    Status.NO_SAFE_PLAN,
)


@compiled
def begin_optimal(
    work: Record,
    orbit: Ellipse,
    t0: float,
    tf: float,
    c0: Six,
    goal: Six,
    free_phase: bool,
    max_burn: float,
    keep_out: float,
    horizon_s: float,
    spacing_s: float,
    forbidden: Array,
    forbidden_count: int,
) -> None:
    """Pose the transfer from the C elements `c0` at `t0` to `goal` at `tf`, in SI units.

    `free_phase` lets C4 end anywhere. `max_burn` and `keep_out` are zero for none. `forbidden`
    holds pairs of times between which no burn may lie, and burns are at least `spacing_s` apart.
    The workspace's last answer is kept if it suits this problem too, so that plans do not jump.
    """
    work.orbit[0], work.orbit[1], work.orbit[2], work.orbit[3] = orbit
    work.start_s, work.end_s, work.free_row = t0, tf, 3 if free_phase else -1
    work.cap = max_burn if max_burn > 0.0 else NO_CAP
    work.keep_out_m, work.horizon_s, work.spacing_s = keep_out, horizon_s, max(spacing_s, 1e-3)
    c = coast(orbit, c0, tf - t0)
    store6(work.c0, c)
    store6(work.change, add_scaled6(goal, -1.0, c))
    store6(work.dual, ZERO6)
    work.rounding_m = 1e-12 * (1.0 + math.sqrt(dot6(c, c) + dot6(goal, goal)))
    work.lower_bound_m_s = work.free_dv_m_s = 0.0
    work.calls = work.round = work.attempt = work.spread = work.plan.count = 0
    work.random, work.safe_dv_m_s = 1_234_567, math.inf
    work.stage, work.status = GRID, Status.OK.value
    set_window(work, forbidden, forbidden_count)
    sound = math.isfinite(work.rounding_m + orbit.m0 + horizon_s + keep_out) and orbit.n > 0.0
    if not (sound and 0.0 <= orbit.e < 1.0 and t0 <= tf):
        work.stage = _fail(work, Status.UNREACHABLE.value)


@compiled
def _fail(work: Record, status: int) -> int:
    """Give up. Like the steps below, it returns the next stage."""
    work.status, work.best.count = status, 0
    return IDLE


@compiled
def _settle(work: Record) -> int:
    """Make the plan exact, and go on to look for burns that it can do without."""
    if not correct(work, work.plan):
        return _fail(work, Status.NOT_CONVERGED.value)
    work.allowed_m_s, work.index = (1.0 + _GAP) * total_dv(work.plan), 0
    return SIMPLIFY


@compiled
def _begin(work: Record) -> int:
    if correct(work, work.plan):  # With no burns at all.
        return RECALL
    if work.span_count == 0:
        return _fail(work, Status.UNREACHABLE.value)
    offer_grid(work)
    start(work.cone, load6(work.change), work.free_row, NO_CAP, 1e-6)
    return SOLVE_FREE


@compiled
def _end_search(work: Record) -> int:
    """Take the bound that the search has proved, and stop if the solution is close to it."""
    dual = add_scaled6(ZERO6, 1.0 / work.peak, load6(work.cone.prices))
    bound = dot6(dual, load6(work.change))
    if bound > work.lower_bound_m_s:
        work.lower_bound_m_s = bound
        store6(work.dual, dual)
    collect(work.cone, work.plan, 1, 1e-11 * work.lower_bound_m_s)
    excess = total_dv(work.plan) / work.lower_bound_m_s - 1.0
    work.round += 1
    if excess > _GAP and work.round < _ROUNDS:
        return SOLVE_FREE
    return _settle(work) if excess < _WORST_GAP else _fail(work, Status.NOT_CONVERGED.value)


@compiled
def _simplify(work: Record) -> int:
    """Try the plan without one of its burns. After the last, spread it if it cannot be flown."""
    plan, trial = work.plan, work.trial
    if work.index < plan.count:
        simpler = drop_burn(work, plan.count - 1 - work.index) and correct(work, trial)
        work.index += 1
        fits = not work.spread or flyable(work, trial)
        if simpler and fits and total_dv(trial) <= work.allowed_m_s:
            copy_burns(plan, trial, -math.inf)
            work.index = 0
        return SIMPLIFY
    if flyable(work, plan):
        return RECALL
    if work.spread:
        return _fail(work, Status.NOT_CONVERGED.value)
    if total_dv(plan) > MAX_BURNS * work.cap:
        return _fail(work, Status.TOO_MANY_BURNS.value)
    work.index = 0
    return SOLVE_SPREAD


@compiled
def _recall(work: Record) -> int:
    """Fit the last answer to this problem. Take it if it is as good, or keep it for the search."""
    plan, trial = work.plan, work.trial
    copy_burns(trial, work.best, work.start_s)
    before, cost = total_dv(trial), total_dv(plan)
    most = MAX_BURNS if cost > work.cap and work.spread else FEW
    fits = correct(work, trial) and flyable(work, trial) and trial.count <= most
    after = total_dv(trial)
    for k in range(trial.count if trial.count > plan.count else 0):
        fits = fits and norm(load(trial.burns[k].dv_m_s)) > 1e-4 * after
    if fits and after <= (1.0004 if work.spread else 1.0001) * cost:
        copy_burns(plan, trial, -math.inf)
    if not (fits and abs(after - before) < 0.05 * before):
        trial.count = 0
    copy_burns(work.best, plan, -math.inf)
    work.free_dv_m_s = total_dv(plan)
    if not work.keep_out_m > 0.0:
        return IDLE
    work.status = Status.NO_SAFE_PLAN.value
    return begin_scan(work)


@compiled
def _solved(work: Record, status: Status) -> int:
    """Go on from the cone's solution."""
    stage, searching = work.stage, work.status == Status.NO_SAFE_PLAN.value
    if stage == SOLVE_FREE:
        if status == Status.UNREACHABLE:
            return _fail(work, status.value)
        work.index, work.cursor_s, work.peak = 0, -math.inf, 0.0
        return SEARCH
    group = 1 if work.spread else 3
    dust = (2e-3 if searching else 1e-11) * min(work.cap, work.lower_bound_m_s)
    fits = collect(work.cone, work.plan, group, dust)
    if searching:
        sound = fits and status != Status.UNREACHABLE and correct(work, work.plan)
        work.round = 2 if stage == SOLVE_SPREAD else work.round
        return begin_scan(work) if sound else ATTEMPT
    if status == Status.UNREACHABLE:
        return _fail(work, Status.BURN_TOO_LARGE.value if work.cap < NO_CAP else status.value)
    return _settle(work) if fits else _fail(work, Status.TOO_MANY_BURNS.value)


@compiled
def _step(work: Record) -> int:
    stage = work.stage
    if stage == GRID:
        return _begin(work)
    if stage == SEARCH:
        return _end_search(work) if search_primer(work) else SEARCH
    if stage == SIMPLIFY:
        return _simplify(work)
    if stage == RECALL:
        return _recall(work)
    if stage == ATTEMPT:
        return next_attempt(work)
    if stage == SCAN:
        return end_scan(work) if scan(work) else SCAN
    if stage == SOLVE_SPREAD and not work.spread:
        pose_spread(work)
        return SOLVE_SPREAD
    status = solve(work.cone)
    return stage if status == Status.WORKING else _solved(work, status)


@compiled
def advance_optimal(work: Record, table: Record) -> Status:
    """Do a bounded share of the work. `table` is written only when the answer is not WORKING.

    OK comes with the burns, and NO_SAFE_PLAN with the optimum that ignores the keep-out sphere.
    UNREACHABLE, BURN_TOO_LARGE, TOO_MANY_BURNS and NOT_CONVERGED come with an empty table.
    """
    work.cone.effort = 0
    work.calls += 1
    while work.stage != IDLE and work.cone.effort < _EFFORT:
        work.cone.effort += 500
        work.stage = _step(work)
    if work.stage != IDLE:
        if work.calls < MAX_CALLS:
            return Status.WORKING
        searching = work.status == Status.NO_SAFE_PLAN.value
        work.stage = IDLE if searching else _fail(work, Status.NOT_CONVERGED.value)
    copy_burns(table, work.best, -math.inf)
    number_burns(table, 1)
    if work.status == Status.NO_SAFE_PLAN.value and work.safe_dv_m_s < math.inf:
        return Status.OK
    for status in _OUTCOMES:
        if work.status == status.value:
            return status
    return Status.OK


@compiled
def bound_for(work: Record, orbit: Ellipse, table: Record) -> float:
    """The least Δv, m/s, of any burns in the solved problem's window that do what `table` does."""
    dual, bound = load6(work.dual), 0.0
    for k in range(table.count):
        burn = table.burns[k]
        effect = c_from_burn(orbit, anomaly_at(orbit, burn.t_s), load(burn.dv_m_s))
        bound += dot6(dual, coast(orbit, effect, work.end_s - burn.t_s))
    return max(bound, 0.0)
