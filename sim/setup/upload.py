"""The parameters that the ground gives the flight code for a scenario."""

import math

import numpy as np

from gnc import records
from gnc.jit.aliases import Record
from gnc.limits import parameter_fault
from gnc.orbit.elements import perifocal_axes
from gnc.orbit.kepler import time_at
from gnc.status import Strategy
from gnc.trig import TAU
from sim.scenario import Scenario, ScenarioError
from sim.scenario.model import Spacecraft
from sim.setup.goal import goal_anomaly, goal_elements, goal_of, goal_orbit_state
from sim.setup.start import FRAMES, Reference, chaser_of, elements_of, period_s, reference_of
from sim.truth.forces import EARTH_ATMOSPHERE

MAX_STEPS = 30_000_000

_STANDARD_GRAVITY_M_S2 = 9.80665
_START_RULES = {
    "best": records.START_BEST,
    "equal_burns": records.START_EQUAL_BURNS,
    "least_eccentricity": records.START_LEAST_ECCENTRICITY,
}


def check_steps(scenario: Scenario, duration_s: float) -> None:
    """Refuse a flight of this length if it has too many steps."""
    step = scenario.guidance.step_s
    if duration_s / step > MAX_STEPS:
        raise ScenarioError(
            f"guidance.step_s: {duration_s:.4g} s of flight in steps of {step:g} s is "
            f"{duration_s / step:.3g} steps, over the limit of {MAX_STEPS:,}; use a longer step"
        )


def flight_parameters(scenario: Scenario) -> np.ndarray:
    """A length-1 array of `gnc.records.PARAMETERS`. Raises ScenarioError if there can be none."""
    parameters = np.zeros(1, records.PARAMETERS)
    p, reference = parameters[0], reference_of(scenario)
    _world(p, scenario, reference)
    _guidance(p, scenario)
    _hardware(p, scenario)
    _goal(p, scenario, reference)
    if fault := parameter_fault(parameters):
        raise ScenarioError(f"the flight code cannot take this scenario: {fault}")
    return parameters


def _world(p: Record, scenario: Scenario, reference: Reference) -> None:
    body, chaser = scenario.body, chaser_of(scenario, reference)
    p["mu_m3_s2"], p["radius_m"] = body.mu_m3_s2, body.radius_m
    p["j2"] = body.j2 if reference.body.bulge else 0.0
    p["a_m"], p["e"], p["mean_motion_rad_s"], p["mean_anomaly_rad"] = reference.orbit
    p["periapsis"], p["normal"] = reference.periapsis, reference.normal
    p["apse_rate_rad_s"], p["node_rate_rad_s"] = reference.apse_rate, reference.node_rate
    p["own_state"], p["relative_state"] = chaser, np.subtract(chaser, reference.target)
    if "drag" in scenario.truth.forces:
        p["drag_m_s2"] = _mismatch(scenario, "drag_coefficient") * _dynamic_pressure(scenario)
    if "srp" in scenario.truth.forces:
        p["solar_m_s2"] = _mismatch(scenario, "reflectivity") * scenario.truth.solar_pressure_n_m2


def _mismatch(scenario: Scenario, coefficient: str) -> float:
    """The difference in coefficient × area / mass, plus 1% for being in different places."""

    def loading(craft: Spacecraft) -> float:
        return getattr(craft, coefficient) * craft.area_m2 / craft.mass_kg

    chaser, target = loading(scenario.chaser), loading(scenario.target)
    return abs(chaser - target) + 0.01 * max(chaser, target)


def _dynamic_pressure(scenario: Scenario) -> float:
    """½ρv², averaged over the time of the target's orbit."""
    truth, a, e = scenario.truth, scenario.target.a_m, scenario.target.e
    size = 1.0 - e * np.cos(np.linspace(0.0, TAU, 512, endpoint=False))
    altitude = a * size - scenario.body.radius_m
    if truth.density_kg_m3 is None:
        layers = np.array(EARTH_ATMOSPHERE) * (1e3, 1.0, 1e3)
        base, density, height = layers[np.searchsorted(layers[1:, 0], altitude, "right")].T
    else:
        base, density, height = truth.density_altitude_m, truth.density_kg_m3, truth.scale_height_m
    speed2 = scenario.body.mu_m3_s2 / a * (2.0 / size - 1.0)
    return float(np.mean(0.5 * density * np.exp((base - altitude) / height) * speed2 * size))


def _guidance(p: Record, scenario: Scenario) -> None:
    guidance, safety = scenario.guidance, scenario.safety
    p["strategy"], p["refine"] = Strategy[guidance.strategy.upper()], 1
    p["step_s"], p["first_burn_s"] = guidance.step_s, guidance.first_burn_s
    p["drift_orbits"], p["max_burn_m_s"] = guidance.drift_orbits or 0, guidance.max_burn_m_s or 0
    p["impulses"], p["revolutions"] = guidance.impulses, guidance.revolutions
    p["start_rule"] = _START_RULES[guidance.start]
    if guidance.start_rad is not None:
        p["start_rule"], p["start_anomaly_rad"] = records.START_GIVEN, guidance.start_rad % TAU
    own = elements_of(scenario.chaser if scenario.chaser.form == "elements" else scenario.target)
    p["own_periapsis"] = perifocal_axes(own.i, own.raan, own.argp)[0]
    p["forbidden_count"] = len(guidance.forbidden_s)
    p["forbidden_s"][: 2 * len(guidance.forbidden_s)] = np.ravel(guidance.forbidden_s)
    p["keep_out_m"], p["sigma_multiple"] = safety.keep_out_m, safety.sigma_multiple
    p["horizon_s"] = safety.horizon_orbits * period_s(scenario)


def _hardware(p: Record, scenario: Scenario) -> None:
    if thrusters := scenario.thrusters:
        p["acceleration_m_s2"] = (thrusters.thrust_n or 0.0) / scenario.chaser.mass_kg
        p["exhaust_speed_m_s"] = (thrusters.isp_s or 0.0) * _STANDARD_GRAVITY_M_S2
        p["min_burn_m_s"] = thrusters.min_impulse_n_s / scenario.chaser.mass_kg
        p["magnitude_sigma"] = thrusters.magnitude_sigma
        p["pointing_sigma_rad"] = thrusters.pointing_sigma_rad
    sensor_faults = any(fault.kind.startswith("sensor") for fault in scenario.faults)
    p["perfect_sensors"] = scenario.sensors is None and not sensor_faults
    p["c_sigma_m"] = scenario.dispersions.c_sigma_m
    if sensors := scenario.sensors:
        p["bearing_sigma_rad"], p["range_sigma"] = sensors.bearing_sigma_rad, sensors.range_sigma
        p["bearing_bias_rad"] = abs(sensors.bearing_bias_rad)
        p["range_bias"] = abs(sensors.range_bias)
        # A GNSS bias barely touches the relative state, so it only widens the filter's gate.
        position, velocity = sensors.gnss_position_bias_m, sensors.gnss_velocity_bias_m_s
        p["gnss_position_sigma_m"] = math.hypot(sensors.gnss_position_sigma_m, *position)
        p["gnss_velocity_sigma_m_s"] = math.hypot(sensors.gnss_velocity_sigma_m_s, *velocity)
    if not p["perfect_sensors"]:
        # A filter is not told the true start: without dispersions it doubts the ground's word too.
        doubt = min(max(0.0025 * math.hypot(*p["relative_state"][:3]), 1.0), 50.0)
        slim = 1.0 - p["e"]  # The elements' effect at apoapsis grows as this shrinks.
        floor = doubt * np.array([slim**2, slim**2, slim, 10.0, slim, slim])
        p["c_sigma_m"] = np.maximum(p["c_sigma_m"], 0.01 * floor if p["c_sigma_m"].any() else floor)


def _goal(p: Record, scenario: Scenario, reference: Reference) -> None:
    goal, guidance, period = goal_of(scenario), scenario.guidance, period_s(scenario)
    if goal is None:
        check_steps(scenario, p["horizon_s"])
        return
    anomaly = goal_anomaly(scenario, goal, reference)
    p["goal_anomaly_rad"], p["hold_orbits"] = anomaly, goal.hold_orbits
    p["goal_c_m"] = goal_elements(scenario, goal, reference, anomaly)
    p["goal"] = records.GOAL_RELATIVE_ORBIT
    if goal.position_m is not None:
        p["goal"], p["goal_frame"] = records.GOAL_STATE, FRAMES[goal.frame]
        p["goal_state"] = goal.position_m + goal.velocity_m_s
    elif goal.kind == "orbit":
        p["goal"], p["goal_state"] = records.GOAL_ORBIT, goal_orbit_state(scenario, goal)

    noisy = not p["perfect_sensors"] or p["magnitude_sigma"] or p["pointing_sigma_rad"]
    if guidance.dead_band_m is not None:
        p["dead_band_m"] = guidance.dead_band_m
    elif goal.kind == "orbit":
        p["dead_band_m"] = goal.tolerance_m * (0.3 if noisy or scenario.truth.forces else 0.002)
    else:
        p["dead_band_m"] = 0.1 if noisy else 0.03 if scenario.truth.forces else 0.005

    # The plan gives the real length. This much is certain, and spares planning in tiny steps.
    least = guidance.first_burn_s + 0.1 * period
    if guidance.strategy in ("optimal", "out_of_plane"):
        least = time_at(reference.orbit, anomaly)
    elif guidance.strategy == "drift":
        least += period * (guidance.drift_orbits or 1)
    check_steps(scenario, least + goal.hold_orbits * period)
