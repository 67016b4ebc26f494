"""The truth's world at t = 0, built from a case."""

import math
import weakref
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gnc.planning.table import burn_label
from sim.scenario import Scenario
from sim.scenario.world import Sensors, Thrusters
from sim.setup.case import Case
from sim.setup.code import faults_of_the_scenario, fill_force
from sim.truth.force import ForceSpec
from sim.truth.forces.users import USERS_FORCE
from sim.truth.motion import SUBSTEP_RAD
from sim.truth.sampling import LONGEST_RAD
from sim.truth.schedule import Schedule, never_sample
from sim.truth.sensors import INSTRUMENTS
from sim.truth.thrusters import LOSE, OVERBURN, SKIP, Drive
from sim.truth.world import SMALL_FORCES, WORLD

USERS_SUBSTEP_S = 1.0
"""A user's force may switch on and off, as a target's burn does. So it is looked at twice in this
time at least, in a run and in its audit alike."""

_SHORT_STEP_RAD = 0.00125
"""What an orbit at the body's surface may turn through in a short step: one second at Earth."""
_SHORT_STEP_MAX_E = 0.85
"""On a longer ellipse, the fourth-order rule's error at periapsis grows too much by apoapsis."""
_EFFECTS = {"missed_burn": SKIP, "overburn": OVERBURN, "thrusters_lost": LOSE}
_GARBAGE = {None: 0.0, "nan": math.nan, "absurd": 1e30}
_PERFECT_THRUSTERS, _PERFECT_SENSORS = Thrusters(), Sensors()
_TABLES: dict[int, dict[str, list[np.ndarray]]] = {}
"""Those of each world that exists, by its id and by force."""


def _stream(case: Case, source: str) -> np.ndarray:
    return np.frombuffer(case.entropy(source), "<u8")


def _set_thrusters(drive: Drive, case: Case) -> None:
    given = case.scenario.thrusters or _PERFECT_THRUSTERS
    thrust, exhaust = given.thrust_n or 0.0, given.exhaust_speed_m_s
    drive["thrust_n"], drive["exhaust_speed_m_s"] = thrust, exhaust
    drive["flow_kg_s"] = thrust / exhaust if exhaust else 0.0
    drive["min_impulse_n_s"] = given.min_impulse_n_s
    drive["magnitude_sigma"] = given.magnitude_sigma
    drive["pointing_sigma_rad"] = given.pointing_sigma_rad
    drive["random"] = _stream(case, "thrusters")
    drive["lost_s"], drive["missed_s"] = math.inf, -math.inf
    for fault in case.faults:
        if fault.kind in _EFFECTS and fault.burn is not None:
            entry = burn_label(fault.burn), _EFFECTS[fault.kind], fault.factor
            drive["faults"][drive["fault_count"]] = entry
            drive["fault_count"] += 1
        elif fault.kind == "thrusters_lost":
            drive["lost_s"] = min(drive["lost_s"], fault.t_s)


def _set_schedule(schedule: Schedule, name: str, sensors: Sensors, case: Case) -> None:
    outages, outliers = [(0, *window) for window in getattr(sensors, f"{name}_outages_s")], []
    for fault in case.faults:
        burn = 0 if fault.burn is None else burn_label(fault.burn)
        if fault.kind == "sensor_outage" and fault.sensor in (name, "all"):
            outages.append((burn, fault.t_s, fault.t_s + (fault.duration_s or math.inf)))
        elif fault.kind == "sensor_outlier" and fault.sensor in (name, "all"):
            end = fault.t_s + (fault.duration_s or 0.0)
            outliers.append((burn, fault.t_s, end, fault.size_sigma, _GARBAGE[fault.value], 0))
    schedule["rate_hz"] = getattr(sensors, f"{name}_rate_hz") or 0.0
    schedule["random"] = _stream(case, name)
    if outages:
        schedule["outage_count"] = len(outages)
        schedule["outages"][: len(outages)] = outages
    if outliers:
        schedule["outlier_count"] = len(outliers)
        schedule["outliers"][: len(outliers)] = outliers
        schedule["outlier_random"] = _stream(case, f"{name} outliers")


def _steps_are_short(scenario: Scenario, step_s: float) -> bool:
    """Whether the fourth-order rule will do, in one substep a step."""
    body, e = scenario.body, max(scenario.target.e, scenario.chaser.e or 0.0)
    turn = step_s * math.sqrt(body.mu_m3_s2 / body.radius_m**3)
    return turn <= _SHORT_STEP_RAD and e <= _SHORT_STEP_MAX_E


def _acting(scenario: Scenario) -> Iterator[tuple[int, ForceSpec]]:
    """The small forces that act, with their places."""
    for place, force in enumerate(SMALL_FORCES):
        if scenario.truth.force if force is USERS_FORCE else force.name in scenario.truth.forces:
            yield place, force


def tabulate(world: np.ndarray, scenario: Scenario, until_s: float) -> None:
    """Give the world's forces the tables that they need up to this time on the scenario's clock."""
    for _, force in _acting(scenario):
        with faults_of_the_scenario():
            tables = force.tabulate(world[0]["forces"][force.name], scenario, until_s)
        # The world has only their addresses, so they must live for as long as it does.
        if tables and id(world) not in _TABLES:
            _TABLES[id(world)] = {}
            weakref.finalize(world, _TABLES.pop, id(world))
        _TABLES.get(id(world), {})[force.name] = tables


def bare_world(
    scenario: Scenario, step_s: float, target: ArrayLike, chaser: ArrayLike, until_s: float = 0.0
) -> np.ndarray:
    """The spacecraft at these states, with the scenario's forces, and nothing to fire or sense.

    It can be flown up to `until_s` on the scenario's clock, and beyond that after `tabulate`.
    """
    world, states, body = np.zeros(1, WORLD), np.array([target, chaser], float), scenario.body
    w = world[0]
    w["step_s"], w["short_steps"] = step_s, _steps_are_short(scenario, step_s)
    w["substep_rad"], w["substep_s"] = SUBSTEP_RAD, math.inf
    w["r"], w["v"] = states[:, :3].ravel(), states[:, 3:].ravel()
    w["target_mass_kg"], w["thrusters"]["mass_kg"] = (
        scenario.target.mass_kg,
        scenario.chaser.mass_kg,
    )
    w["perfect_sensors"], w["thrusters"]["edge_s"] = 1, math.inf
    w["mu_m3_s2"], w["radius_m"] = body.mu_m3_s2, body.radius_m
    w["oblateness"] = 1.5 * scenario.acting_j2 * body.radius_m**2
    w["pole"], w["window"]["longest_rad"] = scenario.pole, LONGEST_RAD
    for place, force in _acting(scenario):
        with faults_of_the_scenario():
            (fill_force if force is USERS_FORCE else force.fill)(w["forces"][force.name], scenario)
            smooth_rad = force.smooth_rad(scenario)
        way = "sampled" if smooth_rad else "acting"
        w[way][w[f"{way}_count"]] = place
        w[f"{way}_count"] += 1
        w["window"]["longest_rad"] = min(w["window"]["longest_rad"], smooth_rad or math.inf)
    if scenario.truth.force:
        w["substep_s"] = min(scenario.guidance.step_s, USERS_SUBSTEP_S)
        w["short_steps"] &= step_s <= w["substep_s"]
    tabulate(world, scenario, until_s)
    return world


def build_world(case: Case, target: ArrayLike, chaser: ArrayLike) -> np.ndarray:
    """The world of a case, with its spacecraft at these inertial states."""
    scenario = case.scenario
    world = bare_world(scenario, scenario.guidance.step_s, target, chaser)
    w = world[0]
    _set_thrusters(w["thrusters"], case)
    if not scenario.has_perfect_sensors:
        w["perfect_sensors"], sensors = 0, scenario.sensors or _PERFECT_SENSORS
        for instrument, schedule in zip(INSTRUMENTS, w["schedules"], strict=True):
            if sensors.has(instrument):
                instrument.fill(w["instruments"][instrument.name], sensors, scenario)
                _set_schedule(schedule, instrument.name, sensors, case)
            else:
                never_sample(schedule)
    return world
