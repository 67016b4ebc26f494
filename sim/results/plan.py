"""Planning without flying: the flight code's first plan, read out of its state."""

import dataclasses
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.jit.aliases import Record
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.table import burn_name
from gnc.relative.formation import range_extremes
from gnc.status import Status
from sim.execution.in_process import start_flight
from sim.results.reasons import explain
from sim.scenario import Scenario, load
from sim.setup.start import period_s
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
class DriftDesign:
    """The five-burn strategy's phasing in the linear model, as in Table 2 of Peters and Noomen."""

    drift_orbits: int
    min_drift_orbits: int
    max_drift_orbits: int
    c4_at_m2_m: float
    c4_at_m4_m: float
    c4_at_m5_m: float
    coelliptic_delta_a_m: float
    transfer_delta_a_m: float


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
    # This plan is the linear model's certified optimum. In flight it is refined like any other.
    parameters["refine"] = scenario.guidance.strategy != "out_of_plane"
    return read_plan(scenario, parameters, start_flight(parameters))


def read_plan(scenario: Scenario, parameters: np.ndarray, state: np.ndarray) -> Plan:
    """The plan in a flight state that has just been started."""
    p, s = parameters[0], state[0]
    planner, goal, strategy = s["planner"], scenario.goal, scenario.guidance.strategy
    if s["status"] != Status.OK:
        raise Infeasible(_reason(scenario, s))
    check_steps(scenario, s["arrival_s"] + p["hold_orbits"] * period_s(scenario))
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
        for burn in s["first_plan"]["burns"][: s["first_plan"]["count"]]
    )
    total, survey = math.fsum(math.hypot(*burn.dv_tan_m_s) for burn in burns), planner["survey"]
    extras: dict[str, Any] = {}
    notes = [
        f"{burn.name} is under the thrusters' minimum impulse; other burns will stand in for it."
        for burn in burns
        if 0.0 < math.hypot(*burn.dv_tan_m_s) < p["min_burn_m_s"]
    ]
    if strategy == "drift":
        extras["drift"] = design = _drift_design(planner["drift"])
        notes += _drift_notes(scenario, design)
    elif strategy == "optimal":
        extras["lower_bound_dv_m_s"] = float(planner["lower_bound_m_s"])
        if scenario.safety.keep_out_m:
            extras["safety_cost_dv_m_s"] = float(planner["safety_cost_m_s"])
    if goal and goal.kind == "formation" and strategy != "coast":
        extras["formation_range_m"] = range_extremes(orbit.e, tuple(p["goal_c_m"].tolist()))
    safe = bool(survey["least_range_m"] >= scenario.safety.keep_out_m)
    final = float(survey["final_range_m"])
    return Plan(
        scenario.name, float(s["arrival_s"]), total, safe, final, burns, tuple(notes), **extras
    )


def _reason(scenario: Scenario, s: Record) -> str:
    reason = explain(s["status"])
    if s["status"] == Status.TOO_CLOSE:
        drift = s["planner"]["drift"]
        reason += (
            f"; start at least {math.ceil(drift['shortfall_m']) + 1} m farther "
            f"{'behind' if drift['side'] < 0 else 'ahead'} (chaser.along_track_m), "
            'or use the "optimal" strategy'
        )
    return f'"{scenario.guidance.strategy}" is infeasible: {reason}'


def _drift_design(drift: Record) -> DriftDesign:
    counts = (int(drift[name]) for name in ("orbits", "least_orbits", "most_orbits"))
    heights = (float(drift[name]) for name in ("coelliptic_delta_a_m", "transfer_delta_a_m"))
    values: list[Any] = [*counts, *drift["c4_m"].tolist(), *heights]
    return DriftDesign(*values)


def _drift_notes(scenario: Scenario, design: DriftDesign) -> tuple[str, ...]:
    low, high, chosen = design.min_drift_orbits, design.max_drift_orbits, design.drift_orbits
    bounds = f"the bounds of Peters and Noomen (at least {low}, at most {high})"
    if low <= chosen <= high:
        return ()
    if scenario.guidance.drift_orbits is not None:
        return (f"drift_orbits = {chosen} is outside {bounds}.",)
    if low > high:
        return (
            f"No whole number of drift orbits fits {bounds}; {chosen} is the cheapest safe one.",
        )
    return (
        f"No safe number of drift orbits lies within {bounds}; {chosen} is the cheapest safe one.",
    )
