"""The flight code's first plan, as users see it."""

import dataclasses
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.guidance.strategies.drift import DriftDesign
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.table import burn_name
from gnc.relative.formation import range_extremes
from gnc.status import Status
from sim.execution.loop import start_flight
from sim.results.reasons import explain
from sim.scenario import Scenario, load
from sim.setup.upload import check_steps, flight_parameters


class Infeasible(Exception):
    """A valid scenario that has no plan. The message gives the reason and a remedy."""


@dataclass(frozen=True)
class PlannedBurn:
    name: str
    t_s: float
    true_anomaly_deg: float
    """The target's, unwrapped."""
    dv_tan_m_s: tuple[float, float, float]
    """On the chaser's own TAN axes."""
    min_range_if_missed_m: float
    """Guaranteed over the horizon, if this burn and all later ones do not happen."""


@dataclass(frozen=True)
class Plan:
    """A burn table with its fuel and its passive safety. Ranges are guaranteed lower bounds."""

    scenario: str
    arrival_s: float
    total_dv_m_s: float
    safe: bool
    """Whether every arc, every missed burn and the final orbit stay outside the keep-out sphere."""
    final_min_range_m: float
    burns: tuple[PlannedBurn, ...]
    notes: tuple[str, ...] = ()
    lower_bound_dv_m_s: float | None = None
    """For "optimal": no plan in the window needs less."""
    safety_cost_dv_m_s: float | None = None
    """For "optimal" with a keep-out sphere: the fuel that passive safety added."""
    drift: DriftDesign | None = None
    formation_range_m: tuple[float, float] | None = None
    """For a "formation" goal: the least and the greatest range over an orbit."""

    def as_dict(self) -> dict[str, Any]:
        """What `plan --json` prints: the fields that apply."""
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}


def plan(scenario: Scenario | str | os.PathLike[str]) -> Plan:
    """Plan a scenario, a file or a built-in's name from its nominal start.

    Raises ScenarioError for bad input, and Infeasible if there is no plan.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    parameters = flight_parameters(scenario)
    parameters["refine"] = not scenario.strategy.shows_linear_plan
    first_plan = start_flight(parameters)["first_plan"]
    found = read_plan(scenario, parameters, first_plan)
    check_steps(scenario, found.arrival_s)
    return found


def _figures(scenario: Scenario, first_plan: np.ndarray) -> dict[str, float]:
    return dict(zip(scenario.strategy.figures, first_plan[0]["figures"].tolist(), strict=False))


def why_infeasible(scenario: Scenario, first_plan: np.ndarray) -> str | None:
    """The reason and a remedy, if a length-1 array of `gnc.guidance.plan.PLAN` holds no plan."""
    status, strategy = Status(first_plan[0]["status"]), scenario.strategy
    if status == Status.OK:
        return None
    words = explain(status), strategy.remedy(status, _figures(scenario, first_plan))
    return f'"{strategy.name}" is infeasible: {"; ".join(filter(None, words))}'


def read_plan(scenario: Scenario, parameters: np.ndarray, first_plan: np.ndarray) -> Plan:
    """The plan in such an array. Raises Infeasible if there is none."""
    if reason := why_infeasible(scenario, first_plan):
        raise Infeasible(reason)
    p, record, goal = parameters[0], first_plan[0], scenario.flown_goal
    clock = ("a_m", "e", "mean_motion_rad_s", "mean_anomaly_rad")
    orbit = Ellipse(*(float(p[name]) for name in clock))
    burns = tuple(
        PlannedBurn(
            burn_name(int(burn["label"])),
            float(burn["t_s"]),
            math.degrees(anomaly_at(orbit, float(burn["t_s"]))),
            tuple(burn["dv_m_s"].tolist()),
            float(burn["range_if_missed_m"]),
        )
        for burn in record["table"]["burns"][: record["table"]["count"]]
    )
    notes = [
        f"{burn.name} is under the thrusters' minimum impulse; other burns will stand in for it."
        for burn in burns
        if 0.0 < math.hypot(*burn.dv_tan_m_s) < p["min_burn_m_s"]
    ]
    own = scenario.strategy.describe(_figures(scenario, first_plan), scenario)
    is_formation = goal is not None and goal.kind == "formation"
    goal_c_m = tuple(p["goal_c_m"].tolist())
    return Plan(
        scenario=scenario.name,
        arrival_s=float(record["arrival_s"]),
        total_dv_m_s=math.fsum(math.hypot(*burn.dv_tan_m_s) for burn in burns),
        safe=bool(record["least_range_m"] >= scenario.safety.keep_out_m),
        final_min_range_m=float(record["final_range_m"]),
        burns=burns,
        notes=(*notes, *own.notes),
        formation_range_m=range_extremes(orbit.e, goal_c_m) if is_formation else None,
        **own.fields,
    )
