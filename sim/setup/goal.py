"""A scenario's goal in the flight code's terms."""

import math

from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategy import Arrival
from gnc.orbit.elements import state_on_axes
from gnc.orbit.frames import TAN, eci_from_local, local_from_eci
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.safe_orbit import safe_orbit
from gnc.relative.formation import formation, range_extremes
from gnc.relative.linear import c_from_tan
from gnc.trig import TAU
from gnc.vector import Six
from sim.scenario import Scenario, ScenarioError
from sim.scenario.mission import Goal
from sim.setup.start import (
    FRAMES,
    Reference,
    c_of,
    given_elements,
    reference_of,
    state_of,
)
from sim.truth.frames import SKY_FRAMES

_LINEAR_REACH = 0.02
"""The share of the orbit's size within which the linear model is trusted to reach an orbit."""


def goal_anomaly(scenario: Scenario, goal: Goal, reference: Reference) -> float:
    """The target's unwrapped true anomaly on arrival; if it is phased, the first that could do."""
    start = anomaly_at(reference.orbit, scenario.guidance.first_burn_s)
    anomaly = goal.true_anomaly_rad
    if anomaly is None and goal.kind == "orbit" and goal.revolution is None:
        return start + 2.0 * TAU  # Two revolutions pass every place on the orbit twice.
    anomaly = anomaly or 0.0
    if goal.revolution is None or scenario.strategy.arrival is Arrival.PHASED:
        return anomaly + TAU * math.floor((start + 1e-9 - anomaly) / TAU + 1.0)
    anomaly = (anomaly if anomaly >= 0.0 else anomaly % TAU) + TAU * goal.revolution
    if anomaly <= start and scenario.strategy.arrival is Arrival.FIXED:
        raise ScenarioError(
            f"goal.revolution: arrival at t = {time_at(reference.orbit, anomaly):.0f} s is not "
            "after guidance.first_burn_s; use a later revolution"
        )
    return anomaly


def is_at_rest(scenario: Scenario) -> bool:
    """Whether the goal is a point that would not move by its tolerance in a radian of the orbit."""
    goal = scenario.flown_goal
    if goal is None or goal.position_m is None:
        return False
    return math.hypot(*goal.velocity_m_s) < goal.tolerance_m * reference_of(scenario).orbit.n


def goal_orbit_state(scenario: Scenario, goal: Goal) -> Six:
    """A state at t = 0 on an "orbit" goal: the target's, if the orbit is the target's."""
    elements = given_elements(goal, scenario.target)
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
    if goal.frame in SKY_FRAMES:  # They depend on the time, so the flight code finds them.
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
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
    if not scenario.strategy.traits.linear:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    c = c_of(reference, goal_orbit_state(scenario, goal))
    if not max(map(abs, c[:3] + c[4:])) < _LINEAR_REACH * orbit.a:
        far = (s for s in STRATEGIES if "orbit" in s.goals and not s.traits.linear)
        others = " or ".join(f'"{strategy.name}"' for strategy in far)
        raise ScenarioError(
            f'goal: "{scenario.strategy.name}" needs an orbit near the target\'s; use {others}'
        )
    return c
