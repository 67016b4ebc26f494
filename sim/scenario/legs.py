"""A mission's legs: each as a scenario of its own, and where each one leaves the chaser."""

from typing import NamedTuple, TypeVar

from sim.fields import Numbers, Table
from sim.scenario.guidance import Guidance
from sim.scenario.mission import Leg
from sim.scenario.model import Scenario

_Table = TypeVar("_Table", bound=Table)


class Point(NamedTuple):
    """A place relative to the target."""

    frame: str
    position_m: tuple[float, float, float]


def _overlaid(table: _Table, own: Table | None) -> _Table:
    given = {key: value for key, value in (vars(own) if own else {}).items() if value is not None}
    return table.model_copy(update=given) if given else table


def own_guidance(scenario: Scenario, leg: Leg) -> Guidance:
    """The leg's keys over the scenario's, and likewise each of a law's parameters."""
    guidance, shared = _overlaid(scenario.guidance, leg.guidance), scenario.guidance.parameters
    if shared and guidance.parameters is not shared:
        return guidance.model_copy(
            update={"parameters": Numbers(shared | (guidance.parameters or {}))}
        )
    return guidance


def leg_scenario(scenario: Scenario, leg: Leg) -> Scenario:
    """The scenario with this leg's goal, guidance and safety, and no legs."""
    guidance = own_guidance(scenario, leg)
    if leg.kind != "transfer":
        guidance = guidance.model_copy(update={"strategy": "coast"})
    safety = _overlaid(scenario.safety, leg.safety)
    if safety.mode is None and leg.is_forced:
        safety = safety.model_copy(update={"mode": "escape"})
    changes = {"goal": leg.goal, "guidance": guidance, "safety": safety, "legs": ()}
    return scenario.model_copy(update=changes)


def leg_number(scenario: Scenario, name: str) -> int | None:
    """The place of the leg of this name, in any letter case."""
    names = [leg.name.strip().casefold() for leg in scenario.legs]
    wanted = name.strip().casefold()
    return names.index(wanted) if wanted in names else None


def leg_words(scenario: Scenario, k: int) -> str:
    """How messages name a leg."""
    return f'leg "{scenario.legs[k].name}"'


def tolerance_of(leg: Leg) -> float | None:
    """A coast has none."""
    if leg.kind == "transfer":
        return leg.goal.tolerance_m if leg.goal else None
    return None if leg.kind == "coast" else leg.tolerance_m


def own_point(leg: Leg) -> Point | None:
    """Where a leg's own keys say that it ends."""
    goal = leg.goal
    if goal is not None and goal.point_m is not None:
        return Point("tan", goal.point_m)
    table = goal or leg
    return None if table.position_m is None else Point(table.frame, table.position_m)


def awaits_go(scenario: Scenario, k: int) -> bool:
    """Whether leg `k` goes on until the operator's go."""
    return any(leg.wait_for_go for leg in scenario.legs[k + 1 : k + 2])


def kept_delta_a_m(scenario: Scenario, k: int, at_start_m: float) -> float:
    """The δa by which the relative orbit that leg `k` keeps is meant to drift.

    It is its goal's, or that of the chaser's start unless that is within the tolerance of none.
    """
    leg, before = scenario.legs[k], scenario.legs[max(k - 1, 0)]
    if goal := leg.goal or before.goal:
        return goal.delta_a_m
    if k > 0:
        return kept_delta_a_m(scenario, k - 1, at_start_m) if before.kind == "keep" else 0.0
    return at_start_m if abs(at_start_m) > leg.tolerance_m else 0.0
