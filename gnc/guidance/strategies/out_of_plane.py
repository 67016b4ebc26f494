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

_Parameters = Annotated[ModelParameters, "goal_c_m", "goal_anomaly_rad", "max_burn_m_s"]


@compiled
def _begin(p: _Parameters, work: Unused, problem: Problem, plan: Plan) -> tuple[Status, float]:
    orbit = orbit_of(p)
    plan.arrival_s = time_at(orbit, p.goal_anomaly_rad)
    if not problem.earliest_s <= plan.arrival_s:
        return Status.UNREACHABLE, SOLVE_WORK
    first, last = anomaly_at(orbit, problem.earliest_s), p.goal_anomaly_rad
    dc5, dc6 = p.goal_c_m[4] - problem.c_m[4], p.goal_c_m[5] - problem.c_m[5]
    status = add_out_of_plane(plan.table, orbit, first, last, dc5, dc6, p.max_burn_m_s, 1)
    number_burns(plan.table, problem.burns_done + 1)
    return status, SOLVE_WORK


OUT_OF_PLANE = StrategySpec(
    name="out_of_plane",
    goals=("state", "safe_orbit", "formation"),
    traits=Traits(cross_track_only=True),
    begin=_begin,
    shows_linear_plan=True,
)
