"""The parameters that the ground gives the flight code for a scenario."""

import math

import numpy as np

from gnc import records
from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategy import Arrival
from gnc.orbit.elements import perifocal_axes
from gnc.orbit.kepler import time_at
from gnc.parameters import SETTINGS, UPLOAD, parameter_fault
from gnc.records import Upload
from gnc.status import Strategy
from sim.scenario import Scenario, ScenarioError
from sim.scenario.guidance import Guidance
from sim.scenario.keys import parse_key
from sim.scenario.legs import leg_scenario, leg_words
from sim.scenario.mission import Goal
from sim.scenario.model import Spacecraft
from sim.setup.case import Case
from sim.setup.code import faults_of_the_scenario
from sim.setup.goal import goal_anomaly, goal_elements, goal_orbit_state
from sim.setup.legs import fill_leg, guarding_of
from sim.setup.start import (
    FRAMES,
    Reference,
    c_of,
    chaser_start,
    given_elements,
    period_s,
    reference_of,
)
from sim.setup.told import told_scenario
from sim.truth.forces import FORCES
from sim.truth.sensors import INSTRUMENTS
from sim.truth.spin import Z_AXIS
from sim.truth.sun import tell_sun_path

MAX_STEPS = 30_000_000
"""Nearly a year at 1 s steps. More is a slip of `guidance.step_s`, and would seem to hang."""

_START_SIGMA_SHARE, _START_SIGMA_M = 0.0025, (1.0, 50.0)
"""Without `dispersions.c_sigma_m`, the filter takes the start to be known to this share of the
range, within these limits. It is the 5 m at 2 km of `dispersed`."""
_DOUBTFUL_SHARE = 0.05
"""If the scenario says that the start is not known, each element is doubted by this share too."""
_ALONG_TRACK_FACTOR = 10.0
"""Orbits are always known worst along the track."""
_LEAST_SIGMA_SHARE = 0.01
"""With that key, no element is trusted beyond this share of those: a zero could never be mended."""

_DEAD_BAND_IDEAL_M, _DEAD_BAND_PERTURBED_M, _DEAD_BAND_NOISY_M = 0.005, 0.03, 0.1
"""Each is about the miss that such a world leaves anyway, which it would waste fuel to chase."""
_DEAD_BAND_IDEAL_SHARE, _DEAD_BAND_REAL_SHARE = 0.002, 0.3
"""For an orbit, as shares of the tolerance. Mean elements and GNSS are good only to metres."""
_SHORTEST_FLIGHT_ORBITS = 0.1
"""A transfer is taken to last at least this long, to refuse tiny steps before planning in them."""


def check_steps(scenario: Scenario, arrival_s: float) -> None:
    """Refuse a flight that arrives then and holds its goal, if it has too many steps."""
    goal, step = scenario.flown_goal, scenario.guidance.step_s
    duration_s = arrival_s + (goal.hold_orbits * period_s(scenario) if goal else 0.0)
    if duration_s / step > MAX_STEPS:
        raise ScenarioError(
            f"guidance.step_s: {duration_s:.4g} s of flight in steps of {step:g} s is "
            f"{duration_s / step:.3g} steps, over the limit of {MAX_STEPS:,}; use a longer step"
        )


def flight_parameters(given: Scenario | Case) -> np.ndarray:
    """A length-1 array of `gnc.parameters.UPLOAD`, with what is told in a case or in the nominal.

    Raises ScenarioError if there can be none.
    """
    told = given.told if isinstance(given, Case) else told_scenario(given)
    try:
        return _upload(told)
    except ScenarioError as error:
        if not told.onboard.has_tables:
            raise
        raise ScenarioError(f"{error} (with the values of [onboard])") from None


def _upload(scenario: Scenario) -> np.ndarray:
    parameters = np.zeros(1, UPLOAD)
    p, reference = parameters[0], reference_of(scenario)
    _world(p, scenario, reference)
    _hardware(p, scenario)
    _start_sigmas(p, scenario)
    p["takes_orders"] = bool(scenario.commands)
    if scenario.legs:
        _mission(p, scenario, reference)
        check_steps(scenario, math.fsum(leg.duration_s or 0.0 for leg in scenario.legs))
    else:
        _guidance(p, scenario)
        if goal := scenario.flown_goal:
            _goal(p, scenario, goal, reference, goal_anomaly(scenario, goal, reference))
        p["guarding"] = guarding_of(scenario)
        check_steps(scenario, _earliest_arrival_s(p, scenario, reference))
    if fault := parameter_fault(parameters):
        raise ScenarioError(f"the flight code cannot take this scenario: {fault}")
    return parameters


def _mission(p: Upload, scenario: Scenario, reference: Reference) -> None:
    """Each leg is filled in as a scenario of its own would be, and then its fields are taken."""
    _guidance(p, scenario.model_copy(update={"guidance": _only_step(scenario.guidance)}))
    p["leg_count"] = len(scenario.legs)
    for k, leg in enumerate(scenario.legs):
        own, flown = np.zeros(1, SETTINGS)[0], leg_scenario(scenario, leg)
        _hardware(own, flown)
        _guidance(own, flown)
        if goal := leg.goal:
            # Where the leg's duration sets the anomaly, the flight code finds the goal's elements.
            is_open = goal.kind == "safe_orbit" and goal.true_anomaly_rad is None
            try:
                _goal(
                    own, flown, goal, reference, None if is_open else goal.true_anomaly_rad or 0.0
                )
            except ScenarioError as error:
                raise ScenarioError(f"legs[{k}].{error} ({leg_words(scenario, k)})") from None
        fill_leg(own, scenario, k, reference)
        p["legs"][k] = own[list(records.LEG.names or ())]
        for added in flown.strategy.parameters:
            if added.name not in (records.LEG.names or ()):
                p[added.name] = own[added.name]


def _only_step(guidance: Guidance) -> Guidance:
    return Guidance(strategy="coast", step_s=guidance.step_s)


def _world(p: Upload, scenario: Scenario, reference: Reference) -> None:
    chaser = chaser_start(scenario, reference)
    p["mu_m3_s2"], p["radius_m"] = scenario.body.mu_m3_s2, scenario.body.radius_m
    p["a_m"], p["e"], p["mean_motion_rad_s"], p["mean_anomaly_rad"] = reference.orbit
    p["periapsis"], p["normal"] = reference.periapsis, reference.normal
    p["apse_rate_rad_s"], p["node_rate_rad_s"] = reference.apse_rate, reference.node_rate
    p["own_state"], p["relative_state"] = chaser, np.subtract(chaser, reference.target)
    own = given_elements(scenario.chaser if scenario.chaser.form == "elements" else scenario.target)
    p["own_periapsis"] = perifocal_axes(own.i, own.raan, own.argp)[0]
    p["force_sigma"] = scenario.onboard.force_sigma
    for force in FORCES:
        if force.name in scenario.truth.forces:
            with faults_of_the_scenario():
                force.tell(p, scenario)
    p["pole_tilt"] = np.subtract(scenario.pole, Z_AXIS)
    if scenario.uses_sun_frame:
        tell_sun_path(p, scenario)


def _guidance(p: Upload, scenario: Scenario) -> None:
    guidance, safety = scenario.guidance, scenario.safety
    p["strategy"], p["refine"] = STRATEGIES.index(scenario.strategy), 1
    p["step_s"], p["first_burn_s"] = guidance.step_s, guidance.first_burn_s
    p["max_burn_m_s"], p["forbidden_count"] = guidance.max_burn_m_s or 0, len(guidance.forbidden_s)
    p["forbidden_s"][: 2 * len(guidance.forbidden_s)] = np.ravel(guidance.forbidden_s)
    p["keep_out_m"], p["sigma_multiple"] = safety.keep_out_m, safety.sigma_multiple
    # An escape burn answers a burn that stops part way, as it does one that is missed.
    must_cut = safety.cut_burns and safety.mode != "escape"
    p["cut_burns"] = records.CUTS_REQUIRED if must_cut else records.CUTS_IGNORED
    p["horizon_s"] = safety.horizon_orbits * period_s(scenario)
    # Protocol 1 checks all its fields, whichever strategy flies. Other added ones stay zero.
    for strategy in (*STRATEGIES[: len(Strategy)], scenario.strategy):
        strategy.fill(p, guidance)


def _hardware(p: Upload, scenario: Scenario) -> None:
    if thrusters := scenario.thrusters:
        p["acceleration_m_s2"] = (thrusters.thrust_n or 0.0) / scenario.chaser.mass_kg
        p["exhaust_speed_m_s"] = thrusters.exhaust_speed_m_s
        p["min_burn_m_s"] = thrusters.min_impulse_n_s / scenario.chaser.mass_kg
        p["magnitude_sigma"] = thrusters.magnitude_sigma
        p["pointing_sigma_rad"] = thrusters.pointing_sigma_rad
    p["perfect_sensors"] = scenario.has_perfect_sensors
    for instrument in INSTRUMENTS if scenario.sensors else ():
        instrument.tell(p, scenario.sensors)


def _has_doubtful_start(scenario: Scenario) -> bool:
    """Whether [onboard] or a dispersion that is not `known` bears on the chaser's start."""
    told = scenario.onboard.chaser
    paths: list[tuple[str | int, ...]] = [
        ("chaser", key) for key, value in (vars(told) if told else {}).items() if value is not None
    ]
    paths += [parse_key(vary.key).path[:2] for vary in scenario.dispersions.vary if not vary.known]
    return any(path[0] == "chaser" and path[1] not in Spacecraft.model_fields for path in paths)


def _start_sigmas(p: Upload, scenario: Scenario) -> None:
    """A filter is not told the true start, so it needs an uncertainty even without dispersions."""
    p["c_sigma_m"] = scenario.dispersions.c_sigma_m
    if scenario.has_perfect_sensors:
        return
    sigma = np.clip(_START_SIGMA_SHARE * math.hypot(*p["relative_state"][:3]), *_START_SIGMA_M)
    slim = 1.0 - p["e"]  # The elements' effect at apoapsis grows as this shrinks.
    floor = sigma * np.array([slim**2, slim**2, slim, _ALONG_TRACK_FACTOR, slim, slim])
    if _has_doubtful_start(scenario) and not p["c_sigma_m"].any():
        reference = reference_of(scenario)
        c = c_of(reference, chaser_start(scenario, reference))
        floor = np.maximum(floor, _DOUBTFUL_SHARE * np.abs(c))
    share = _LEAST_SIGMA_SHARE if p["c_sigma_m"].any() else 1.0
    p["c_sigma_m"] = np.maximum(p["c_sigma_m"], share * floor)


def _goal(
    p: Upload, scenario: Scenario, goal: Goal, reference: Reference, anomaly: float | None
) -> None:
    p["hold_orbits"], p["dead_band_m"] = goal.hold_orbits, _dead_band_m(p, scenario, goal)
    p["tolerance_m"], p["tolerance_m_s"] = goal.tolerance_m, scenario.tolerance_m_s or 0.0
    if anomaly is not None:
        p["goal_anomaly_rad"] = anomaly
        p["goal_c_m"] = goal_elements(scenario, goal, reference, anomaly)
    p["goal"] = records.GOAL_RELATIVE_ORBIT
    if goal.position_m is not None:
        p["goal"], p["goal_frame"] = records.GOAL_STATE, FRAMES[goal.frame]
        p["goal_state"] = goal.position_m + goal.velocity_m_s
    elif goal.kind == "orbit":
        p["goal"], p["goal_state"] = records.GOAL_ORBIT, goal_orbit_state(scenario, goal)


def _dead_band_m(p: Upload, scenario: Scenario, goal: Goal) -> float:
    if scenario.guidance.dead_band_m is not None:
        return scenario.guidance.dead_band_m
    noisy = not p["perfect_sensors"] or p["magnitude_sigma"] or p["pointing_sigma_rad"]
    if goal.kind == "orbit":
        real = noisy or scenario.truth.forces
        return goal.tolerance_m * (_DEAD_BAND_REAL_SHARE if real else _DEAD_BAND_IDEAL_SHARE)
    if noisy:
        return _DEAD_BAND_NOISY_M
    return _DEAD_BAND_PERTURBED_M if scenario.truth.forces else _DEAD_BAND_IDEAL_M


def _earliest_arrival_s(p: Upload, scenario: Scenario, reference: Reference) -> float:
    """The plan gives the real time. This much is certain before there is one."""
    guidance, strategy, period = scenario.guidance, scenario.strategy, period_s(scenario)
    if scenario.flown_goal is None:
        return p["horizon_s"]
    if strategy.arrival is Arrival.FIXED:
        return time_at(reference.orbit, p["goal_anomaly_rad"])
    return (
        guidance.first_burn_s + (_SHORTEST_FLIGHT_ORBITS + strategy.least_orbits(guidance)) * period
    )
