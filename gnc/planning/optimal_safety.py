"""The search for a cheap plan that stays outside the keep-out sphere whichever burn is missed.

The problem is not convex, so this is a local method with many starts. One attempt repeats:

1. Scan the coast after each burn for its closest approaches.
2. Put a plane, tangent to the sphere, at each of the nearest. These are the cone's cuts.
3. Solve again, with each burn free to move a little, and with empty burns at random times.

An empty burn has no Δv yet: it is a time at which the solver may put one.

If burns may stop part way, step 1 scans their fans instead: see `gnc.planning.optimal_fans`. Most
first guesses then pass right through the sphere, and the safe plan is far from the free optimum. So
each attempt draws its own way out, and holds on to the cuts that bind until its plan is safe.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.orbit.kepler import time_at
from gnc.planning.cone import NO_CAP, binds, collect, copy_cut, count_as_made, start
from gnc.planning.optimal_burns import (
    CAP_MARGIN,
    flyable,
    join_pieces,
    make_exact,
    reaches_goal,
    split_in_place,
)
from gnc.planning.optimal_coasts import claim_cut
from gnc.planning.optimal_work import (
    IDLE,
    MAX_HELD_CUTS,
    MAX_UNSPLIT_BURNS,
    NEXT_ATTEMPT,
    SCAN_COASTS,
    SOLVE_NUDGE,
    SOLVE_SAFE,
    SOLVE_SPLIT,
    ZERO6,
    Workspace,
    add_candidate,
    copy_burns,
    nearest_allowed,
    target_orbit,
)
from gnc.planning.table import add_burn, total_dv
from gnc.trig import TAU
from gnc.vector import ZERO, add, load, load6, store, store6

RANDOM_SEED = 1_234_567
"""Any value would do. Every problem starts from it, so that one problem always gets one answer."""

_CHECK_OPTIMUM, _FROM_PREVIOUS, _FROM_OPTIMUM = range(3)
"""The first attempts: the free optimum as it is, the previous answer, and the optimum moved."""
_MAX_ATTEMPTS = 40
"""More starts may find a cheaper safe plan, but delay the answer."""
_GOOD_ENOUGH = 1.002
"""A safe plan within this factor of the free optimum ends the search: little is left to gain."""
_CUT_RADIUS = 1.002
"""Cuts lie this many keep-out radii out, because solving again shifts each closest approach a
little from the time of its cut. A larger margin costs fuel, and a smaller one more rounds."""
_CUT_TOLERANCE = 2e-5
"""The solver's tolerance here. It is looser than for the optimum, as the cuts are approximate."""

_MOVES = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.0, 0.0, 0.0)
"""How far a burn may move in each round, in ω Δt: a trust region that shrinks."""
_FIXED_ROUNDS = 3
"""The last rounds move no burn. They only renew the cuts, so a plan that is safe skips them."""
_ADDING_ROUNDS = 4
"""Only the first rounds add burns, so that later ones can settle their times."""
ROUND_AFTER_SPLIT = 2
"""A plan that has just been split goes on from this round, so two more may add burns to it."""
_SAVING_PER_MOVE = 0.6
"""An attempt is given up at a cost of (1 + this × the round's move) × that of the best safe plan.

It is a guess at what the remaining rounds can save. If it is too small, attempts that would have
won are given up; if too large, calls are spent on attempts that lose.
"""

# With partial burns. These were chosen by the success rate and the cost on drawn V-bar hops.
_FAN_CUT_RADIUS, _FAN_RADIUS_PER_MOVE = 1.008, 0.15
"""Cuts lie further out, as an approach shifts in fraction as well as in time. While burns still
move far they lie further yet, so that early rounds are safe more often."""
_FAN_TOLERANCE = 1e-2
"""A rough solution takes far fewer pivots, and more rounds gain more than exact ones."""
_FAN_SAVING_PER_MOVE = 1.5
"""As _SAVING_PER_MOVE. The first way out of the sphere is often far costlier than the last."""
_FAN_EXTRA_ROUNDS = 3
"""An attempt that is not safe yet gets these too, as a fan has more approaches to settle."""
_FAN_MAX_ATTEMPTS = 100
"""Many attempts are given up early, so more fit. Mostly it is the calls that run out first."""
_LOST_ROUND, _LOST_RADII = 8, 0.3
"""An attempt that is still this deep in the sphere at this round seldom gets out."""
_RUNAWAY_COST = 40.0
"""Cuts that contradict each other drive the cost up without limit. An attempt is given up, safe or
not, at this many times the free optimum plus n × the radius, the scale of a way round the sphere.
At half of this, some attempts that would have come back are lost."""
_NUDGE_RADII = 0.7
"""A plan that is no deeper than this in the sphere is nudged out. Its cuts still describe it."""
_FAN_FRESH_STARTS = 0.4
"""The share of new starts that keep none of the best plan's times, to leave its way round."""
_FAN_SIMILAR_COST = 0.1
"""A safe plan made from the previous answer ends the search if their costs differ by less than this
share. It is wide because a fresh search seldom comes nearer than that to the same cost."""


@compiled
def _random(work: Workspace) -> float:
    """Uniform in (0, 1), by Park and Miller's generator."""
    work.random = work.random * 48271 % 2147483647
    return work.random / 2147483647.0


@compiled
def _add_empty(work: Workspace, t: float, max_burns: int) -> None:
    """Give the plan an empty burn at the allowed time nearest `t`, if there is room for it."""
    t = nearest_allowed(work, t)[0]
    # A burn within about 1° of another, or 0.3% of a short window, would add nothing new.
    room = work.spacing_s + 0.003 * min(work.end_s - work.start_s, TAU / work.orbit.n)
    for k in range(work.plan.count):
        if abs(work.plan.burns[k].t_s - t) < room:
            return
    if work.plan.count < max_burns:
        add_burn(work.plan, t, ZERO, 0)


@compiled
def _add_random_burns(work: Workspace, max_burns: int) -> None:
    """Add empty burns at random times, until the plan has `max_burns` or the draws run out."""
    orbit = target_orbit(work)
    for _ in range(MAX_UNSPLIT_BURNS + 2):  # Two spare draws, for times that are refused.
        # Optima often burn on the window's edges, so one draw in six falls outside and is clamped.
        t = work.start_s + (1.2 * _random(work) - 0.1) * (work.end_s - work.start_s)
        # Half are made uniform in true anomaly instead of time, which favours periapsis.
        if _random(work) < 0.5:
            t = time_at(orbit, orbit.m0 + orbit.n * t)
        _add_empty(work, t, max_burns)


@inlined
def _move(work: Workspace) -> float:
    return _MOVES[min(work.round, len(_MOVES) - 1)]


@inlined
def _max_attempts(work: Workspace) -> int:
    return _FAN_MAX_ATTEMPTS if work.partial_burns else _MAX_ATTEMPTS


@compiled
def hold_binding_cuts(work: Workspace) -> None:
    """Remember the cuts that shaped the solution, so that the next one does not swing back."""
    work.held_count = 0
    for k in range(work.cone.cut_count):
        if binds(work.cone, k) and work.held_count < MAX_HELD_CUTS:
            copy_cut(work.held[work.held_count], work.cone.cuts[k])
            work.held_count += 1


@compiled
def _copy_escape(work: Workspace, to: int, source: int) -> None:
    a, b = work.escapes[to], work.escapes[source]
    a.retreat, a.phase_rad, a.turn = b.retreat, b.phase_rad, b.turn


@compiled
def begin_scan(work: Workspace) -> int:
    """Start a round on `work.plan`. Returns the next stage, as do the functions below."""
    first_to_add = _FROM_PREVIOUS if work.partial_burns else _FROM_OPTIMUM
    if work.attempt >= first_to_add and work.round < _ADDING_ROUNDS:
        count = work.plan.count  # A split plan that is over the usual limit may grow by two.
        _add_random_burns(work, count + 2 if count > MAX_UNSPLIT_BURNS else MAX_UNSPLIT_BURNS)
    work.index = work.cone.cut_count = work.hopeless = work.fan.active = 0
    radii = _FAN_CUT_RADIUS + _FAN_RADIUS_PER_MOVE * _move(work)
    work.cut_radius_m = (radii if work.partial_burns else _CUT_RADIUS) * work.keep_out_m
    work.cursor_s, work.nearest_m = -math.inf, math.inf
    store6(work.coast_c, load6(work.c0))
    return SCAN_COASTS


@compiled
def _pose_with_cuts(work: Workspace) -> int:
    """Pose the problem with three columns for each burn: at its time, earlier and later.

    The burns of a split plan stay where they are, and get one column each.
    """
    plan = work.plan
    work.cone.count = 0
    move = 0.0 if work.split else _move(work)
    for k in range(plan.count):
        t = plan.burns[k].t_s
        reach = move / add_candidate(work, t)
        for other in (k - 1, k + 1):
            room = reach
            if 0 <= other < plan.count:
                # Under half the spare time, so neighbours stay apart even if both move.
                room = max(0.0, 0.45 * (abs(plan.burns[other].t_s - t) - work.spacing_s))
            if not work.split:
                add_candidate(work, nearest_allowed(work, t + (other - k) * min(room, reach))[0])
    # A safe plan lets go of the held cuts, which by now only cost it fuel.
    for k in range(work.held_count if work.nearest_m < work.keep_out_m else 0):
        slot = claim_cut(work, -1.0)  # Nearer than any approach, so it always gets a place.
        copy_cut(work.cone.cuts[slot], work.held[k])
    cap = CAP_MARGIN * work.cap if work.split else NO_CAP
    tolerance = _FAN_TOLERANCE if work.partial_burns else _CUT_TOLERANCE
    start(work.cone, load6(work.change), work.free_row, cap, tolerance)
    work.round += 1
    return SOLVE_SAFE


@compiled
def _pose_nudge(work: Workspace) -> int:
    """Pose the least change to the burns that meets the cuts and still reaches the goal.

    The cheapest plan that meets them may be far from this one, and unsafe in other places.
    """
    plan, cone = work.plan, work.cone
    cone.count = 0
    for k in range(plan.count):
        add_candidate(work, plan.burns[k].t_s)
        count_as_made(cone, k, load(plan.burns[k].dv_m_s))
    start(cone, ZERO6, work.free_row, NO_CAP, _FAN_TOLERANCE)
    cone.rounding = 1e-12 * total_dv(plan)  # `start` takes it from the change, which is zero.
    work.round += 1
    return SOLVE_NUDGE


@compiled
def end_nudge(work: Workspace) -> int:
    """Add the cone's solution to the plan."""
    collect(work.cone, work.trial, 1, 0.0)
    for k in range(work.plan.count):
        for j in range(work.trial.count):
            burn, change = work.plan.burns[k], work.trial.burns[j]
            if burn.t_s == change.t_s:
                store(burn.dv_m_s, add(load(burn.dv_m_s), load(change.dv_m_s)))
    return begin_scan(work) if make_exact(work, work.plan) else NEXT_ATTEMPT


@compiled
def end_scan(work: Workspace) -> int:
    """Keep the plan if it is the best safe one yet, and decide how to go on."""
    cost, partial = total_dv(work.plan), work.partial_burns != 0
    # With partial burns a later start may miss the goal, so its last coast proves nothing.
    if work.hopeless and (work.attempt == _CHECK_OPTIMUM or not partial):
        work.attempt = _max_attempts(work)
    if partial:
        lost = work.round >= _LOST_ROUND and work.nearest_m < _LOST_RADII * work.keep_out_m
        if lost or cost > _RUNAWAY_COST * (work.free_dv_m_s + work.orbit.n * work.keep_out_m):
            return NEXT_ATTEMPT
    safe, fits = work.nearest_m >= work.keep_out_m, flyable(work, work.plan)
    extra_rounds = -_FIXED_ROUNDS if safe else _FAN_EXTRA_ROUNDS if partial else 0
    settled = work.round >= len(_MOVES) + extra_rounds
    if safe and fits and cost < work.safe_dv_m_s:
        copy_burns(work.best, work.plan, -math.inf)
        work.safe_dv_m_s, work.free_dv_m_s = cost, min(cost, work.free_dv_m_s)
        _copy_escape(work, 1, 0)
        # A previous answer that is still safe is taken too, so that plans do not jump.
        similar = abs(cost - work.previous_dv_m_s) < _FAN_SIMILAR_COST * work.previous_dv_m_s
        steady = work.attempt == _FROM_PREVIOUS and (similar or not partial)
        if cost <= _GOOD_ENOUGH * work.free_dv_m_s or steady:
            return IDLE
    saving = _FAN_SAVING_PER_MOVE if partial else _SAVING_PER_MOVE
    cost_limit = (1.0 + saving * _move(work)) * work.safe_dv_m_s
    if not _CHECK_OPTIMUM < work.attempt < _max_attempts(work) or cost > cost_limit:
        return NEXT_ATTEMPT
    if partial and safe and not fits and not work.split and work.round > _ADDING_ROUNDS:
        work.held_count = 0
        worth_it = cost < work.safe_dv_m_s and split_in_place(work)
        return begin_scan(work) if worth_it else NEXT_ATTEMPT
    if settled:
        work.index = 0
        return SOLVE_SPLIT if safe and not fits and not work.split else NEXT_ATTEMPT
    # A nudge that gained under 0.1% has too few burns to work with, so it is not repeated.
    near = work.nearest_m > max(_NUDGE_RADII * work.keep_out_m, 1.001 * work.nudged_from_m)
    nudge = partial and near and not safe and work.round >= _ADDING_ROUNDS
    work.nudged_from_m = work.nearest_m if nudge else 0.0
    return _pose_nudge(work) if nudge else _pose_with_cuts(work)


@compiled
def _choose_escape(work: Workspace, from_best: bool) -> None:
    """Keep the way out of the sphere that gave the best plan, or draw one. No kind always wins."""
    escape = work.escapes[0]
    if from_best:
        _copy_escape(work, 0, 1)
    else:
        escape.retreat, escape.phase_rad = _random(work) < 0.5, TAU * _random(work)
        escape.turn = np.floor(2.0 * _random(work) + 0.5) - 1.0  # Zero half of the time.


@compiled
def next_attempt(work: Workspace) -> int:
    """Start from the previous answer, from the best plan so far, or from new times."""
    work.attempt += 1
    work.round, work.held_count, work.nudged_from_m = 0, 0, 0.0
    if work.attempt >= _max_attempts(work):
        return IDLE
    if work.attempt == _FROM_PREVIOUS and work.trial.count == 0:
        work.attempt += 1
    from_previous = work.attempt == _FROM_PREVIOUS
    # Every fourth attempt tries to improve the best plan, and the other three explore.
    improve = work.attempt % 4 == 3
    if work.partial_burns:
        improve = improve and work.safe_dv_m_s < math.inf
        _choose_escape(work, from_previous or improve)
    if work.attempt <= _FROM_OPTIMUM or improve:
        copy_burns(work.plan, work.trial if from_previous else work.best, -math.inf)
        # The previous answer joins at a late round, with small moves, so that it changes little.
        work.round = _ADDING_ROUNDS + 1 if from_previous else 0
        work.split = work.plan.count > MAX_UNSPLIT_BURNS or total_dv(work.plan) > work.cap
        if work.partial_burns and not from_previous and work.split:
            join_pieces(work)
        if not work.partial_burns or reaches_goal(work, work.plan):
            return begin_scan(work)
        # A plan that misses the goal is only a start. It may need more burns, and is not safe.
        work.round = min(work.round, _ADDING_ROUNDS - 1)
        stage = begin_scan(work)
        work.nearest_m = 0.0
        return stage
    work.plan.count = work.cone.cut_count = work.split = 0
    period = TAU / work.orbit.n
    # A new start mixes the best plan's times with random ones, of which there is room for one at
    # least. The odds below set the mix: keeping more of the old times explores less.
    fresh = work.partial_burns != 0 and _random(work) < _FAN_FRESH_STARTS
    for k in range(0 if fresh else work.best.count):
        t = work.best.burns[k].t_s
        if _random(work) < 0.5:  # The same place on any revolution is nearly as good.
            anywhere = work.start_s + _random(work) * (work.end_s - work.start_s)
            t += period * np.floor((anywhere - t) / period + 0.5)
        if _random(work) < 0.6:
            _add_empty(work, t, MAX_UNSPLIT_BURNS - 1)
    _add_random_burns(work, MAX_UNSPLIT_BURNS)
    return _pose_with_cuts(work)
