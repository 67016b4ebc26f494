"""A toy strategy: one burn aims at the goal's position, and one there matches its rate."""

from typing import Annotated

from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import SOLVE_WORK, Description, Key, Parameter, StrategySpec
from gnc.jit import compiled
from gnc.jit.aliases import Unused
from gnc.model import ModelParameters, orbit_of
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.table import add_burn, number_burns
from gnc.relative.linear import c_from_burn, coast, tan_from_c
from gnc.status import Status
from gnc.vector import add_scaled6, cross, dot, load6, scale, sub

Parameters = Annotated[ModelParameters, "goal_c_m", "goal_anomaly_rad", "transfer_s"]


@compiled
def _effect(p: Parameters, start_s, dv):
    """The change in the C elements on arrival that a burn at `start_s` makes."""
    orbit = orbit_of(p)
    return coast(orbit, c_from_burn(orbit, anomaly_at(orbit, start_s), dv), p.transfer_s)


@compiled
def _begin(p: Parameters, work: Unused, problem: Problem, plan: Plan):
    orbit, anomaly = orbit_of(p), p.goal_anomaly_rad
    plan.arrival_s, plan.table.count = time_at(orbit, anomaly), 0
    start_s = plan.arrival_s - p.transfer_s
    if start_s < problem.earliest_s:
        return Status.UNREACHABLE, SOLVE_WORK
    coasted = coast(orbit, load6(problem.c_m), plan.arrival_s - problem.earliest_s)
    needed = add_scaled6(load6(p.goal_c_m), -1.0, coasted)
    position, rate = tan_from_c(orbit, anomaly, needed)
    # Cramer's rule, on what a unit burn along each axis does to the position.
    x = tan_from_c(orbit, anomaly, _effect(p, start_s, (1.0, 0.0, 0.0)))[0]
    y = tan_from_c(orbit, anomaly, _effect(p, start_s, (0.0, 1.0, 0.0)))[0]
    z = tan_from_c(orbit, anomaly, _effect(p, start_s, (0.0, 0.0, 1.0)))[0]
    minors = dot(position, cross(y, z)), dot(position, cross(z, x)), dot(position, cross(x, y))
    first = scale(1.0 / dot(x, cross(y, z)), minors)
    second = sub(rate, tan_from_c(orbit, anomaly, _effect(p, start_s, first))[1])
    add_burn(plan.table, start_s, first, 0)
    add_burn(plan.table, plan.arrival_s, second, 0)
    number_burns(plan.table, problem.burns_done + 1)
    plan.figures[0] = start_s
    return Status.OK, SOLVE_WORK


def _fill(p, guidance):
    p["transfer_s"] = guidance.transfer_s


TWO_BURNS = StrategySpec(
    name="two_burns",
    goals=("state", "safe_orbit"),
    begin=_begin,
    figures=("start_s",),
    keys=(Key("transfer_s", "The time between the two burns.", 4000.0, float, 1.0, 1e6),),
    parameters=(Parameter("transfer_s", float, 1.0, 1e6),),
    fill=_fill,
    describe=lambda figures, scenario: Description(
        notes=(f"leaves at {figures['start_s']:.0f} s",)
    ),
)
