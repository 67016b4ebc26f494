"""A toy strategy: one burn aims at the goal's position, and one there matches its rate."""

from typing import Annotated, Any

import numpy as np

from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import SOLVE_WORK, Description, Key, Parameter, StrategySpec
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.model import ModelParameters, orbit_of
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.table import add_burn
from gnc.records import Upload
from gnc.relative.linear import c_from_burn, coast, tan_from_c
from gnc.status import Status
from gnc.vector import Six, Vec, add_scaled6, cross, dot, load6, scale, store6, sub

Parameters = Annotated[ModelParameters, "goal_c_m", "goal_anomaly_rad", "transfer_s"]

_WORK = np.dtype([("start_s", "f8"), ("needed_m", "f8", 6)], align=True)
Work = Annotated[Record, _WORK]


@compiled
def _effect(p: Parameters, start_s: float, dv: Vec) -> Six:
    """The change in the C elements on arrival that a burn at `start_s` makes."""
    orbit = orbit_of(p)
    return coast(orbit, c_from_burn(orbit, anomaly_at(orbit, start_s), dv), p.transfer_s)


@compiled
def _position_effect(p: Parameters, start_s: float, dv: Vec) -> Vec:
    return tan_from_c(orbit_of(p), p.goal_anomaly_rad, _effect(p, start_s, dv))[0]


@compiled
def _begin(p: Parameters, work: Work, problem: Problem, plan: Plan) -> tuple[Status, float]:
    orbit = orbit_of(p)
    plan.arrival_s = time_at(orbit, p.goal_anomaly_rad)
    work.start_s = plan.arrival_s - p.transfer_s
    coasted = coast(orbit, load6(problem.c_m), plan.arrival_s - problem.earliest_s)
    store6(work.needed_m, add_scaled6(load6(p.goal_c_m), -1.0, coasted))
    return Status.UNREACHABLE if work.start_s < problem.earliest_s else Status.WORKING, SOLVE_WORK


@compiled
def _advance(p: Parameters, work: Work, problem: Unused, plan: Plan) -> tuple[Status, float]:
    """This would fit in `_begin`. It is apart to show how work is spread over ticks."""
    orbit, anomaly, start_s = orbit_of(p), p.goal_anomaly_rad, work.start_s
    position, rate = tan_from_c(orbit, anomaly, load6(work.needed_m))
    # Cramer's rule, on what a unit burn along each axis does to the position.
    x = _position_effect(p, start_s, (1.0, 0.0, 0.0))
    y = _position_effect(p, start_s, (0.0, 1.0, 0.0))
    z = _position_effect(p, start_s, (0.0, 0.0, 1.0))
    minors = dot(position, cross(y, z)), dot(position, cross(z, x)), dot(position, cross(x, y))
    first = scale(1.0 / dot(x, cross(y, z)), minors)
    second = sub(rate, tan_from_c(orbit, anomaly, _effect(p, start_s, first))[1])
    add_burn(plan.table, start_s, first, 0)
    add_burn(plan.table, plan.arrival_s, second, 0)
    return Status.OK, SOLVE_WORK


@compiled
def _report(p: Unused, work: Work, plan: Plan) -> None:
    plan.figures[0] = work.start_s


def _fill(p: Upload, guidance: Any) -> None:
    p["transfer_s"] = guidance.transfer_s


TWO_BURNS = StrategySpec(
    name="two_burns",
    goals=("state", "safe_orbit"),
    work=_WORK,
    begin=_begin,
    advance=_advance,
    report=_report,
    figures=("start_s",),
    keys=(Key("transfer_s", "The time between the two burns.", 4000.0, float, 1.0, 1e6),),
    parameters=(Parameter("transfer_s", float, 1.0, 1e6),),
    fill=_fill,
    describe=lambda figures, scenario: Description(
        notes=(f"leaves at {figures['start_s']:.0f} s",)
    ),
)
