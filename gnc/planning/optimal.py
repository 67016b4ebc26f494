"""Minimum-fuel burns to any relative orbit, at free times, with a proof of how good they are.

Solve the cone program on a few burn times, search the whole window for where the primer vector is
still longer than 1, add those times, and repeat. Each call does a bounded share of the work.

The plan is then simplified, split if a burn is over the cap, compared with the previous answer, and
made safe if there is a keep-out sphere. `gnc.planning.optimal_work` lists the stages.
"""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Array
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.cone import NO_CAP, NO_FREE_ROW, collect, solve, start
from gnc.planning.optimal_burns import drop_burn, flyable, make_exact, pose_split
from gnc.planning.optimal_coasts import scan
from gnc.planning.optimal_fans import scan_fans
from gnc.planning.optimal_primer import add_grid, search_primer
from gnc.planning.optimal_safety import (
    RANDOM_SEED,
    ROUND_AFTER_SPLIT,
    begin_scan,
    end_nudge,
    end_scan,
    hold_binding_cuts,
    next_attempt,
)
from gnc.planning.optimal_work import (
    C4_ROW,
    GRID,
    IDLE,
    MAX_UNSPLIT_BURNS,
    NEXT_ATTEMPT,
    OPTIMAL,
    SCAN_COASTS,
    SEARCH_PRIMER,
    SIMPLIFY,
    SOLVE_FREE,
    SOLVE_NUDGE,
    SOLVE_SPLIT,
    SOLVER_TOLERANCE,
    WARM_START,
    ZERO6,
    Workspace,
    copy_burns,
    set_window,
)
from gnc.planning.table import MAX_BURNS, Table, number_burns, total_dv
from gnc.relative.linear import c_from_burn, coast
from gnc.status import Status
from gnc.vector import Six, add_scaled6, dot6, load, load6, norm, store6

__all__ = [
    "MAX_CALLS",
    "OPTIMAL",
    "advance_optimal",
    "begin_optimal",
    "bound_for",
    "guard_cut_burns",
]

MAX_CALLS = 256
"""`advance_optimal` has its answer after this many calls at the latest."""

_EFFORT_PER_CALL = 120_000
"""A call begins no new step after this much effort. See the cone solver's EFFORT_PER_STEP."""
_MAX_ROUNDS = 40
"""Bounds the rounds of solving and searching, so that a stalled gap does not use all the calls."""
_GAP = 3e-5
"""The share of the cost that may be lost in finding the optimum, and again in simplifying it.

It must stay above the 8e-6 by which the primer search's bound can fall short.
"""
_WORST_GAP = 1e-3
"""If the rounds run out, a plan this near its bound is still better than a failure."""
_MIN_SPACING_S = 1e-3
"""Keeps burns at distinct times, even if the caller asks for no spacing."""
_NEGLIGIBLE = 1e-11
"""A burn under this share of the cost is the solver's rounding, and is left out."""
_NEGLIGIBLE_IN_SEARCH = 2e-3
"""The search for a safe plan leaves out larger ones, which frees their places for new times."""
_KEEP_PREVIOUS, _KEEP_PREVIOUS_SPLIT = 1.0001, 1.0004
"""The previous answer is kept if it costs at most this many times the new one.

Larger factors give steadier plans for more fuel. Split plans get more room, as their fixed times
make their cost less repeatable.
"""
_SIMILAR_COST = 0.05
"""If refitting changes the previous answer's cost by more than this share, the problem is too
different for the search for a safe plan to start from it."""
_OUTCOMES = (
    Status.UNREACHABLE,
    Status.BURN_TOO_LARGE,
    Status.TOO_MANY_BURNS,
    Status.NOT_CONVERGED,
    Status.NO_SAFE_PLAN,
)
"""`work.status` is a plain integer, which is turned back into a Status by searching these."""


@compiled
def begin_optimal(
    work: Workspace,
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
    work.orbit.a, work.orbit.e, work.orbit.n, work.orbit.m0 = orbit
    work.start_s, work.end_s, work.free_row = t0, tf, C4_ROW if free_phase else NO_FREE_ROW
    work.cap = max_burn if max_burn > 0.0 else NO_CAP
    work.keep_out_m, work.horizon_s = keep_out, horizon_s
    work.partial_burns = work.frees_start = work.frees_goal = 0
    work.spacing_s = max(spacing_s, _MIN_SPACING_S)
    c = coast(orbit, c0, tf - t0)
    store6(work.c0, c)
    store6(work.change, add_scaled6(goal, -1.0, c))
    store6(work.dual, ZERO6)
    # Some thousands of roundings of the elements' size, and above zero even if they are zero.
    work.rounding_m = 1e-12 * (1.0 + math.sqrt(dot6(c, c) + dot6(goal, goal)))
    work.lower_bound_m_s = work.free_dv_m_s = 0.0
    work.calls = work.round = work.attempt = work.split = work.plan.count = 0
    work.random, work.safe_dv_m_s = RANDOM_SEED, math.inf
    work.stage, work.status = GRID, Status.OK.value
    set_window(work, forbidden, forbidden_count)
    valid = math.isfinite(work.rounding_m + orbit.m0 + horizon_s + keep_out) and orbit.n > 0.0
    if not (valid and 0.0 <= orbit.e < 1.0 and t0 <= tf):
        work.stage = _fail(work, Status.UNREACHABLE.value)


@compiled
def guard_cut_burns(work: Workspace) -> None:
    """Require also that a burn which stops at any fraction, with none after it, is safe.

    Call it right after `begin_optimal`. It holds for that problem only.
    """
    work.partial_burns = 1


@compiled
def _fail(work: Workspace, status: int) -> int:
    """Give up. Like the steps below, it returns the next stage."""
    work.status, work.best.count = status, 0
    return IDLE


@compiled
def _begin_simplify(work: Workspace) -> int:
    """Make the plan exact, and go on to look for burns that it can do without."""
    if not make_exact(work, work.plan):
        return _fail(work, Status.NOT_CONVERGED.value)
    work.max_simplified_m_s, work.index = (1.0 + _GAP) * total_dv(work.plan), 0
    return SIMPLIFY


@compiled
def _pose_on_grid(work: Workspace) -> int:
    if make_exact(work, work.plan):  # The plan is still empty: does coasting reach the goal?
        return WARM_START
    if work.span_count == 0:
        return _fail(work, Status.UNREACHABLE.value)
    add_grid(work)
    start(work.cone, load6(work.change), work.free_row, NO_CAP, SOLVER_TOLERANCE)
    return SOLVE_FREE


@compiled
def _end_search(work: Workspace) -> int:
    """Take the bound that the search has proved, and stop if the solution is close to it."""
    dual = add_scaled6(ZERO6, 1.0 / work.primer_bound, load6(work.cone.prices))
    bound = dot6(dual, load6(work.change))
    if bound > work.lower_bound_m_s:
        work.lower_bound_m_s = bound
        store6(work.dual, dual)
    collect(work.cone, work.plan, 1, _NEGLIGIBLE * work.lower_bound_m_s)
    excess = total_dv(work.plan) / work.lower_bound_m_s - 1.0
    work.round += 1
    if excess > _GAP and work.round < _MAX_ROUNDS:
        return SOLVE_FREE
    return _begin_simplify(work) if excess < _WORST_GAP else _fail(work, Status.NOT_CONVERGED.value)


@compiled
def _simplify(work: Workspace) -> int:
    """Try the plan without one of its burns. After the last, split it if it cannot be flown."""
    plan, trial = work.plan, work.trial
    if work.index < plan.count:
        simpler = drop_burn(work, plan.count - 1 - work.index) and make_exact(work, trial)
        work.index += 1
        fits = not work.split or flyable(work, trial)
        if simpler and fits and total_dv(trial) <= work.max_simplified_m_s:
            copy_burns(plan, trial, -math.inf)
            work.index = 0
        return SIMPLIFY
    if flyable(work, plan):
        return WARM_START
    if work.split:
        return _fail(work, Status.NOT_CONVERGED.value)
    if total_dv(plan) > MAX_BURNS * work.cap:
        return _fail(work, Status.TOO_MANY_BURNS.value)
    work.index = 0
    return SOLVE_SPLIT


@compiled
def _warm_start(work: Workspace) -> int:
    """Fit the previous answer to this problem, and take it if it is as good as the new one.

    If it still suits the problem it stays in `work.trial`, as a start for the safety search.
    """
    plan, trial = work.plan, work.trial
    copy_burns(trial, work.best, work.start_s)
    before, cost = total_dv(trial), total_dv(plan)
    max_burns = MAX_BURNS if cost > work.cap and work.split else MAX_UNSPLIT_BURNS
    work.previous_dv_m_s, partial = before, work.partial_burns != 0 and work.keep_out_m > 0.0
    if partial and before > work.cap:  # The safe plan may be split though the optimum is not.
        work.split, max_burns = 1, MAX_BURNS
    fits = make_exact(work, trial) and flyable(work, trial) and trial.count <= max_burns
    after = total_dv(trial)
    # Do not keep an extra burn that has shrunk to 0.01% of the cost.
    for k in range(trial.count if trial.count > plan.count else 0):
        fits = fits and norm(load(trial.burns[k].dv_m_s)) > 1e-4 * after
    if fits and after <= (_KEEP_PREVIOUS_SPLIT if work.split else _KEEP_PREVIOUS) * cost:
        copy_burns(plan, trial, -math.inf)
    if not (fits and abs(after - before) < _SIMILAR_COST * before):
        trial.count = 0
        if partial:  # Its way round the sphere was hard to find, so it is tried even unfitted.
            copy_burns(trial, work.best, work.start_s)
            trial.count = trial.count if trial.count <= max_burns and flyable(work, trial) else 0
    copy_burns(work.best, plan, -math.inf)
    work.free_dv_m_s = total_dv(plan)
    if not work.keep_out_m > 0.0:
        return IDLE
    work.status = Status.NO_SAFE_PLAN.value
    return begin_scan(work)


@compiled
def _solved(work: Workspace, status: Status) -> int:
    """Go on from the cone's solution."""
    stage, searching = work.stage, work.status == Status.NO_SAFE_PLAN.value
    if stage == SOLVE_FREE:
        if status == Status.UNREACHABLE:
            return _fail(work, status.value)
        work.index, work.cursor_s, work.primer_bound = 0, -math.inf, 0.0
        return SEARCH_PRIMER
    if stage == SOLVE_NUDGE:
        return end_nudge(work)
    group = 1 if work.split else 3  # The safety search gives an unsplit burn three columns.
    share = _NEGLIGIBLE_IN_SEARCH if searching else _NEGLIGIBLE
    min_burn = share * min(work.cap, work.lower_bound_m_s)
    fits = collect(work.cone, work.plan, group, min_burn)
    if searching:
        valid = fits and status != Status.UNREACHABLE and make_exact(work, work.plan)
        work.round = ROUND_AFTER_SPLIT if stage == SOLVE_SPLIT else work.round
        if work.partial_burns:
            hold_binding_cuts(work)
        return begin_scan(work) if valid else NEXT_ATTEMPT
    if status == Status.UNREACHABLE:
        return _fail(work, Status.BURN_TOO_LARGE.value if work.cap < NO_CAP else status.value)
    return _begin_simplify(work) if fits else _fail(work, Status.TOO_MANY_BURNS.value)


@compiled
def _step(work: Workspace) -> int:
    """Do a bounded part of the present stage, and return the next."""
    stage = work.stage
    if stage == GRID:
        return _pose_on_grid(work)
    if stage == SEARCH_PRIMER:
        return _end_search(work) if search_primer(work) else SEARCH_PRIMER
    if stage == SIMPLIFY:
        return _simplify(work)
    if stage == WARM_START:
        return _warm_start(work)
    if stage == NEXT_ATTEMPT:
        return next_attempt(work)
    if stage == SCAN_COASTS:
        done = scan_fans(work) if work.partial_burns else scan(work)
        return end_scan(work) if done else SCAN_COASTS
    if stage == SOLVE_SPLIT and not work.split:
        pose_split(work)
        return SOLVE_SPLIT
    status = solve(work.cone)
    return stage if status == Status.WORKING else _solved(work, status)


@compiled
def advance_optimal(work: Workspace, table: Table) -> Status:
    """Do a bounded share of the work. `table` is written only when the answer is not WORKING.

    OK comes with the burns, and NO_SAFE_PLAN with the optimum that ignores the keep-out sphere.
    UNREACHABLE, BURN_TOO_LARGE, TOO_MANY_BURNS and NOT_CONVERGED come with an empty table.
    """
    work.cone.effort = 0
    work.calls += 1
    while work.stage != IDLE and work.cone.effort < _EFFORT_PER_CALL:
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
def bound_for(work: Workspace, orbit: Ellipse, table: Table) -> float:
    """The least Δv, m/s, of any burns in the solved problem's window that do what `table` does."""
    dual, bound = load6(work.dual), 0.0
    for k in range(table.count):
        burn = table.burns[k]
        effect = c_from_burn(orbit, anomaly_at(orbit, burn.t_s), load(burn.dv_m_s))
        bound += dot6(dual, coast(orbit, effect, work.end_s - burn.t_s))
    return max(bound, 0.0)
