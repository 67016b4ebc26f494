"""A scenario's goal: in the flight code's terms, and as the miss of two true states."""

import math

import numpy as np

from gnc.orbit.elements import state_on_axes
from gnc.orbit.frames import TAN, eci_from_local, local_from_eci
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.goal import orbit_error
from gnc.planning.safe_orbit import safe_orbit
from gnc.relative.formation import formation, range_extremes
from gnc.relative.linear import c_from_tan, coast, position_from_c
from gnc.trig import TAU
from gnc.vector import Six
from sim.scenario import Scenario, ScenarioError
from sim.scenario.model import Goal
from sim.setup.start import (
    FRAMES,
    Reference,
    body_of,
    c_of,
    elements_of,
    reference_of,
    six,
    state_of,
)

_LINEAR_REACH = 0.02
"""The share of the orbit's size within which "optimal" trusts its linear model."""


def goal_of(scenario: Scenario) -> Goal | None:
    return None if scenario.guidance.strategy == "coast" else scenario.goal


def goal_anomaly(scenario: Scenario, goal: Goal, reference: Reference) -> float:
    """The target's unwrapped true anomaly on arrival; for "drift", the first that could serve."""
    start = anomaly_at(reference.orbit, scenario.guidance.first_burn_s)
    anomaly = goal.true_anomaly_rad
    if anomaly is None and goal.kind == "orbit" and goal.revolution is None:
        return start + 2.0 * TAU
    anomaly = anomaly or 0.0
    if goal.revolution is None or scenario.guidance.strategy == "drift":
        return anomaly + TAU * math.floor((start + 1e-9 - anomaly) / TAU + 1.0)
    anomaly = (anomaly if anomaly >= 0.0 else anomaly % TAU) + TAU * goal.revolution
    if anomaly <= start and scenario.guidance.strategy in ("optimal", "out_of_plane"):
        raise ScenarioError(
            f"goal.revolution: arrival at t = {time_at(reference.orbit, anomaly):.0f} s is not "
            "after guidance.first_burn_s; use a later revolution"
        )
    return anomaly


def goal_orbit_state(scenario: Scenario, goal: Goal) -> Six:
    """A state at t = 0 on an "orbit" goal: the target's, if the orbit is the target's."""
    elements = elements_of(goal, scenario.target)
    return state_of(scenario, elements._replace(anomaly=scenario.target.true_anomaly_rad))


def goal_elements(scenario: Scenario, goal: Goal, reference: Reference, anomaly: float) -> Six:
    """The goal's C elements on arrival."""
    orbit, mu = reference.orbit, reference.body.mu
    if goal.point_m is not None:
        shape = (goal.delta_a_m, goal.amplitude_ratio, goal.phase_rad)
        exists, c = safe_orbit(orbit.e, anomaly, goal.point_m, *shape)
        if not exists:
            raise ScenarioError(
                "goal: the safe orbit through point_m is singular (of unbounded size) at this "
                "true_anomaly_deg; change that, phase_deg or amplitude_ratio"
            )
        return c
    if goal.position_m is not None:
        axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
        r, v = state_on_axes(mu, orbit.a, orbit.e, axes, anomaly)
        dr, dv = eci_from_local(FRAMES[goal.frame], mu, r, v, goal.position_m, goal.velocity_m_s)
        return c_from_tan(orbit, anomaly, *local_from_eci(TAN, mu, r, v, dr, dv))
    if goal.radius_m is not None:
        c = formation(orbit.e, int(goal.family == "anomaly"), goal.radius_m, goal.phase_rad)
        if (least := range_extremes(orbit.e, c)[0]) < scenario.safety.keep_out_m:
            raise ScenarioError(
                f"goal.radius_m: the formation comes within {least:.1f} m of the target, "
                "inside the keep-out sphere (safety.keep_out_m)"
            )
        return c
    if scenario.guidance.strategy != "optimal":
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    c = c_of(reference, goal_orbit_state(scenario, goal))
    if not max(map(abs, c[:3] + c[4:])) < _LINEAR_REACH * orbit.a:
        raise ScenarioError(
            'goal: "optimal" needs an orbit near the target\'s; use "cotangential" or "n_impulse"'
        )
    return c


def _axes(frame: str, state: np.ndarray) -> np.ndarray:
    """Rows x, y and z. The miss is the truth's, so the flight code's frames are not used."""
    out, ahead = state[:3] / np.linalg.norm(state[:3]), state[3:] / np.linalg.norm(state[3:])
    normal = _cross(out, ahead)
    normal /= np.linalg.norm(normal)
    if frame == "tan":
        return np.array([ahead, -normal, _cross(normal, ahead)])
    level = _cross(normal, out)
    return np.array([level, -normal, -out] if frame == "lvlh" else [out, level, normal])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def orbit_errors(scenario: Scenario, t_s: float, chaser_eci: np.ndarray) -> np.ndarray:
    """The chaser's orbit less an "orbit" goal, in metres: δa, a |δe|, a × the planes' angle."""
    assert scenario.goal is not None
    state, goal = six(chaser_eci), goal_orbit_state(scenario, scenario.goal)
    error = orbit_error(body_of(scenario), goal, float(t_s), state[:3], state[3:])
    return np.array([-error[0], math.hypot(*error[1:3]), math.hypot(*error[3:])])


def offset_m(
    scenario: Scenario,
    t_s: float,
    target_eci: np.ndarray,
    chaser_eci: np.ndarray,
    held_s: float = 0.0,
) -> np.ndarray:
    """The chaser's position less the goal's on TAN axes, `held_s` after arrival.

    For an "orbit" goal it is `orbit_errors`.
    """
    goal = goal_of(scenario)
    if goal is None:
        return np.zeros(3)
    if goal.kind == "orbit":
        return orbit_errors(scenario, t_s, chaser_eci)
    target = np.asarray(target_eci)
    axes = _axes("tan", target)
    if goal.position_m is not None:
        wanted = axes @ (goal.position_m @ _axes(goal.frame, target))
    elif goal.point_m is not None and not held_s * goal.delta_a_m:
        wanted = goal.point_m
    else:
        reference = reference_of(scenario)
        anomaly = goal_anomaly(scenario, goal, reference)
        c = coast(reference.orbit, goal_elements(scenario, goal, reference, anomaly), held_s)
        wanted = position_from_c(reference.orbit.e, anomaly, c)
    offset = axes @ (np.asarray(chaser_eci)[:3] - target[:3]) - wanted
    return offset * (0.0, 1.0, 0.0) if scenario.guidance.strategy == "out_of_plane" else offset


def miss_m(
    scenario: Scenario,
    t_s: float,
    target_eci: np.ndarray,
    chaser_eci: np.ndarray,
    held_s: float = 0.0,
) -> float:
    """The size of `offset_m`."""
    return float(np.linalg.norm(offset_m(scenario, t_s, target_eci, chaser_eci, held_s)))
