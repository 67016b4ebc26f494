"""The world at t = 0, built from a case."""

import math
import re
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from gnc.jit.aliases import Record
from gnc.planning.table import RETRY, label
from sim.scenario import Scenario
from sim.scenario.world import Sensors, Thrusters
from sim.setup.case import Case, entropy
from sim.truth.forces import EARTH_ATMOSPHERE
from sim.truth.world import BEARING, GNSS, LOSE, OVERBURN, RANGE, SKIP, WORLD

_J2000 = datetime(2000, 1, 1, 11, 58, 55, 816000, tzinfo=UTC)
_STANDARD_GRAVITY_M_S2 = 9.80665
_SHORT_STEP_RAD = 0.00125
"""What an orbit at the body's surface may turn through in a short step: one second at Earth."""
_SHORT_STEP_MAX_E = 0.85
_FIRST_ROW_SPACING_RAD = 0.004
_EFFECTS = {"missed_burn": SKIP, "overburn": OVERBURN, "thrusters_lost": LOSE}
_GARBAGE = {None: 0.0, "nan": math.nan, "absurd": 1e30}
_PERFECT_THRUSTERS, _PERFECT_SENSORS = Thrusters(), Sensors()


def burn_label(name: str) -> int:
    """The label of the burn called `name`, or one that no burn has."""
    parts = re.fullmatch(r"([MTHA])(\d{1,4})(?:\.(\d{1,3}))?(?:-RETRY(\d\d?))?", name.upper())
    if not parts:
        return -1
    family = " MTHA".index(parts[1])
    return label(family, int(parts[2]), int(parts[3] or 1) - 1) + RETRY * int(parts[4] or 0)


def _stream(case: Case, source: str) -> np.ndarray:
    return np.frombuffer(entropy(case.seed, case.number, source), "<u8")


def _set_forces(w: Record, scenario: Scenario) -> None:
    body, truth = scenario.body, scenario.truth
    crafts = scenario.target, scenario.chaser
    w["mu_m3_s2"], w["radius_m"] = body.mu_m3_s2, body.radius_m
    w["target_mass_kg"], w["mass_kg"] = (craft.mass_kg for craft in crafts)
    if "j2" in truth.forces:
        w["oblateness"] = 1.5 * body.j2 * body.radius_m**2
    if "drag" in truth.forces:
        if truth.density_kg_m3 is None:
            layers = np.array(EARTH_ATMOSPHERE) * (1e3, 1.0, 1e3)
        else:
            layers = np.array(
                [[truth.density_altitude_m, truth.density_kg_m3, truth.scale_height_m]]
            )
        count = w["layer_count"] = len(layers)
        for k, field in enumerate(("layer_altitude_m", "layer_density_kg_m3", "layer_scale_m")):
            w[field][:count] = layers[:, k]
        w["surface_forces"], w["rotation_rad_s"] = 1, body.rotation_rad_s
        w["drag_area_m2"] = [craft.drag_coefficient * craft.area_m2 for craft in crafts]
    if "srp" in truth.forces:
        w["surface_forces"], w["epoch_s"] = 1, (scenario.epoch - _J2000).total_seconds()
        w["solar_force_n"] = [
            truth.solar_pressure_n_m2 * c.reflectivity * c.area_m2 for c in crafts
        ]
        if truth.sun_direction is not None:
            w["sun"] = np.divide(truth.sun_direction, math.hypot(*truth.sun_direction))


def _set_thrusters(drive: Record, case: Case) -> None:
    given = case.scenario.thrusters or _PERFECT_THRUSTERS
    thrust, exhaust = given.thrust_n or 0.0, (given.isp_s or 0.0) * _STANDARD_GRAVITY_M_S2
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


def _set_sensors(w: Record, case: Case) -> None:
    s = case.scenario.sensors or _PERFECT_SENSORS
    w["bearing_bias_rad"], w["range_bias"] = s.bearing_bias_rad, s.range_bias
    w["range_max_m"] = math.inf if s.range_max_m is None else s.range_max_m
    w["gnss_velocity_sigma_m_s"] = s.gnss_velocity_sigma_m_s
    w["gnss_bias"] = s.gnss_position_bias_m + s.gnss_velocity_bias_m_s
    for kind, name, sigma, rate, windows in (
        (BEARING, "bearing", s.bearing_sigma_rad, s.bearing_rate_hz, s.bearing_outages_s),
        (RANGE, "range", s.range_sigma, s.range_rate_hz, s.range_outages_s),
        (GNSS, "gnss", s.gnss_position_sigma_m, s.gnss_rate_hz, s.gnss_outages_s),
    ):
        outages, outliers = [(0, *window) for window in windows], []
        for fault in case.faults:
            burn = 0 if fault.burn is None else burn_label(fault.burn)
            if fault.kind == "sensor_outage" and fault.sensor in (name, "all"):
                outages.append((burn, fault.t_s, fault.t_s + (fault.duration_s or math.inf)))
            elif fault.kind == "sensor_outlier" and fault.sensor in (name, "all"):
                end = fault.t_s + (fault.duration_s or 0.0)
                outliers.append((burn, fault.t_s, end, fault.size_sigma, _GARBAGE[fault.value], 0))
        sensor = w["sensors"][kind]
        sensor["sigma"], sensor["rate_hz"] = sigma, rate or 0.0
        sensor["random"] = _stream(case, name)
        if outages:
            sensor["outage_count"] = len(outages)
            sensor["outages"][: len(outages)] = outages
        if outliers:
            sensor["outlier_count"] = len(outliers)
            sensor["outliers"][: len(outliers)] = outliers
            sensor["outlier_random"] = _stream(case, f"{name} outliers")


def place(world: np.ndarray, target: ArrayLike, chaser: ArrayLike) -> None:
    """Put the spacecraft at these inertial states."""
    w, states = world[0], np.array([target, chaser], float)
    w["r"], w["v"] = states[:, :3].ravel(), states[:, 3:].ravel()
    w["least_m2"] = w["greatest_m2"] = math.dist(states[0, :3], states[1, :3]) ** 2


def _steps_are_short(scenario: Scenario, step_s: float) -> bool:
    """Whether the fourth-order rule will do, in one substep a step."""
    body, e = scenario.body, max(scenario.target.e, scenario.chaser.e or 0.0)
    turn = step_s * math.sqrt(body.mu_m3_s2 / body.radius_m**3)
    return turn <= _SHORT_STEP_RAD and e <= _SHORT_STEP_MAX_E


def bare_world(scenario: Scenario, step_s: float, max_steps: int) -> np.ndarray:
    """A world with the scenario's forces, idle thrusters and perfect sensors."""
    world = np.zeros(1, WORLD)
    w = world[0]
    w["step_s"], w["max_steps"], w["perfect_sensors"] = step_s, max_steps, 1
    w["mark_s"] = w["earlier_least_m2"] = w["thrusters"]["edge_s"] = math.inf
    w["aborted_s"], w["phase"], w["row_spacing_rad"] = -math.inf, -1, _FIRST_ROW_SPACING_RAD
    w["short_steps"] = _steps_are_short(scenario, step_s)
    _set_forces(w, scenario)
    return world


def build_world(case: Case, parameters: np.ndarray, max_steps: int) -> np.ndarray:
    """The world of a case, still to be given its spacecraft by `place`.

    Of the flight `parameters` it reads only what both sides must agree on: the kind of sensor
    packet, and how long the horizon and the holding last.
    """
    p = parameters[0]
    world = bare_world(case.scenario, case.scenario.guidance.step_s, max_steps)
    w = world[0]
    w["horizon_s"], w["hold_orbits"] = p["horizon_s"], p["hold_orbits"]
    w["period_s"] = math.tau / p["mean_motion_rad_s"]
    _set_thrusters(w["thrusters"], case)
    if not p["perfect_sensors"]:
        w["perfect_sensors"] = 0
        _set_sensors(w, case)
    return world
