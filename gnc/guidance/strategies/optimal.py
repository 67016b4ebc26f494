"""The least fuel at free times, with a proof of it. `gnc.planning.optimal` solves it."""

from collections.abc import Mapping
from typing import Annotated, Any

from gnc.budget import MAX_WORK_PER_TICK
from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import BURN_SPACING_STEPS, SOLVE_WORK, Description, StrategySpec, Traits
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.model import ModelParameters, orbit_of
from gnc.orbit.kepler import time_at
from gnc.planning import optimal
from gnc.planning.optimal import advance_optimal, begin_optimal, bound_for, guard_cut_burns
from gnc.planning.table import number_burns, total_dv
from gnc.records import CUTS_REQUIRED, GOAL_ORBIT, GUARD_ARRIVAL, GUARD_START, GUARD_THROUGHOUT
from gnc.relative.linear import coast
from gnc.safety.proof import reaction_s
from gnc.status import Status
from gnc.vector import load6

_Parameters = Annotated[
    ModelParameters,
    ("goal", "goal_c_m"),
    ("horizon_s", "forbidden_count", "cut_burns"),
]
_Work = Annotated[Record, optimal.OPTIMAL]

_BURN_LIMIT_SHARE = 0.999
"""Planned burns stay this far under the limit, which leaves refining room to enlarge them."""
_WIDER_ATTEMPTS = 2
"""A plan whose proof fails is sought again around a wider sphere, at a whole search each time."""


@compiled
def _begin(p: _Parameters, work: _Work, problem: Problem, plan: Plan) -> tuple[Status, float]:
    orbit = orbit_of(p)
    plan.arrival_s = time_at(orbit, problem.arrival_rad)
    # Long burns must lie wholly within the window, and clear of each other.
    half = 0.5 * problem.burn_s
    spacing = BURN_SPACING_STEPS * p.step_s + problem.spacing_s
    if not problem.earliest_s + half <= plan.arrival_s - half:
        return Status.UNREACHABLE, SOLVE_WORK
    begin_optimal(
        work,
        orbit,
        problem.earliest_s + half,
        plan.arrival_s - half,
        coast(orbit, load6(problem.c_m), half),
        coast(orbit, load6(p.goal_c_m), -half),
        p.goal == GOAL_ORBIT,
        _BURN_LIMIT_SHARE * problem.largest_burn_m_s,
        problem.keep_out_m,
        reaction_s(p) if problem.guarding & GUARD_THROUGHOUT else p.horizon_s,
        spacing,
        problem.forbidden_s,
        p.forbidden_count,
    )
    work.frees_start = problem.guarding & GUARD_START
    work.frees_goal = problem.guarding & GUARD_ARRIVAL
    if p.cut_burns == CUTS_REQUIRED:
        guard_cut_burns(work)
    return Status.WORKING, SOLVE_WORK


@compiled
def _advance(p: Unused, work: _Work, problem: Problem, plan: Plan) -> tuple[Status, float]:
    status = advance_optimal(work, plan.table)
    if status == Status.OK:
        number_burns(plan.table, problem.burns_done + 1)
    return status, MAX_WORK_PER_TICK


@compiled
def _alternatives(p: Unused, work: Unused) -> tuple[int, Status]:
    return _WIDER_ATTEMPTS, Status.NO_SAFE_PLAN


@compiled
def _report(p: ModelParameters, work: _Work, plan: Plan) -> None:
    plan.figures[0] = bound_for(work, orbit_of(p), plan.table)
    plan.figures[1] = max(0.0, total_dv(plan.table) - work.free_dv_m_s)


def _describe(figures: Mapping[str, float], scenario: Any) -> Description:
    without_sphere = {} if scenario.safety.keep_out_m else {"safety_cost_dv_m_s": None}
    return Description({**figures, **without_sphere})


OPTIMAL = StrategySpec(
    name="optimal",
    goals=("safe_orbit", "state", "orbit", "formation"),
    traits=Traits(limits_burns=True, spaces_burns=True),
    work=optimal.OPTIMAL,
    begin=_begin,
    advance=_advance,
    alternatives=_alternatives,
    report=_report,
    figures=("lower_bound_dv_m_s", "safety_cost_dv_m_s"),
    keeps_forbidden_times=True,
    describe=_describe,
)
