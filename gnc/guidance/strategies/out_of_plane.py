"""The least fuel across the plane, after Serra et al. `gnc.planning.out_of_plane` solves it."""

from typing import Annotated

from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import SOLVE_WORK, StrategySpec, Traits
from gnc.jit import compiled
from gnc.jit.aliases import Unused
from gnc.model import ModelParameters, orbit_of
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.out_of_plane import add_out_of_plane
from gnc.planning.table import number_burns
from gnc.status import Status

_Parameters = Annotated[ModelParameters, "goal_c_m"]


@compiled
def _begin(p: _Parameters, work: Unused, problem: Problem, plan: Plan) -> tuple[Status, float]:
    orbit = orbit_of(p)
    plan.arrival_s = time_at(orbit, problem.arrival_rad)
    if not problem.earliest_s <= plan.arrival_s:
        return Status.UNREACHABLE, SOLVE_WORK
    first, last = anomaly_at(orbit, problem.earliest_s), problem.arrival_rad
    dc5, dc6 = p.goal_c_m[4] - problem.c_m[4], p.goal_c_m[5] - problem.c_m[5]
    status = add_out_of_plane(plan.table, orbit, first, last, dc5, dc6, problem.largest_burn_m_s, 1)
    number_burns(plan.table, problem.burns_done + 1)
    return status, SOLVE_WORK


OUT_OF_PLANE = StrategySpec(
    name="out_of_plane",
    goals=("state", "safe_orbit", "formation"),
    traits=Traits(cross_track_only=True, limits_burns=True),
    begin=_begin,
    shows_linear_plan=True,
)
