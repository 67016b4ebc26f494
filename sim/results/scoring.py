"""Scoring: how near the true states came to the goal, and the outcome that follows.

It reads the scenario and the log, and calls no flight code. The goal is worked out here from its
definition in the manual, so a flight code that aims at the wrong place is not agreed with.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from sim.results.axes import cross, local_axes, tan_axes, unit
from sim.results.mean_orbit import mean_orbit, precessed, state_from_elements
from sim.scenario import Scenario
from sim.scenario.model import ELEMENTS, Goal

Outcome = Literal["arrived", "missed", "aborted", "keep_out_violated", "link_lost"]


class Score(NamedTuple):
    """What the log shows. The marks are the arrival and the end of each orbit that was held."""

    marks_s: list[float]
    """Empty if the flight code never reported arrival."""
    offsets_m: list[list[float]]
    """From the goal, at each mark: see `offsets_from_goal`."""
    least_range_m: float
    least_range_s: float
    ranges_after_arrival_m: tuple[float, float] | tuple[None, None]
    """The least and the greatest."""

    @property
    def misses_m(self) -> list[float]:
        return [math.hypot(*offset) for offset in self.offsets_m]


def states_of(record: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The target's and the chaser's states (..., 6), from the log's pairs `r` and `v`."""
    r, v = record["r"], record["v"]
    target = np.concatenate([r[..., :3], v[..., :3]], axis=-1)
    return target, np.concatenate([r[..., 3:], v[..., 3:]], axis=-1)


def _first_state(scenario: Scenario, **changed: float | None) -> np.ndarray:
    """The target's state at t = 0, with those of its elements changed that are not None."""
    elements = {name: getattr(scenario.target, name) for name in ELEMENTS}
    elements |= {name: value for name, value in changed.items() if value is not None}
    return state_from_elements(scenario, *elements.values())


def orbit_errors(scenario: Scenario, t_s: np.ndarray, chaser: np.ndarray) -> np.ndarray:
    """The chaser's mean orbit less an "orbit" goal, at each time. In metres: δa, a |δe| in the
    goal's plane, and a times the angle between the planes, taken as its chord."""
    shape = {name: getattr(scenario.goal, name) for name in ELEMENTS if name != "true_anomaly_rad"}
    goal = precessed(scenario, _first_state(scenario, **shape), t_s[:, None])
    found = mean_orbit(scenario, chaser)
    in_plane = cross(goal.normal, found.eccentricity - goal.eccentricity)
    angles = np.linalg.norm([in_plane, found.normal - goal.normal], axis=-1).T
    return np.hstack([found.a_m - goal.a_m, goal.a_m * angles])


def _target_orbit(scenario: Scenario) -> tuple[float, float]:
    """The eccentricity and the mean motion with which relative orbits are defined."""
    orbit = mean_orbit(scenario, _first_state(scenario))
    e = float(np.linalg.norm(orbit.eccentricity))
    if not scenario.has_definite_periapsis:
        stated = _first_state(scenario, true_anomaly_rad=0.0)[:3]
        toward = cross(unit(cross(orbit.normal, stated)), orbit.normal)
        e = max(0.0, float(orbit.eccentricity @ toward))
    return e, math.sqrt(scenario.body.mu_m3_s2 / orbit.a_m[0] ** 3)


def _on_safe_orbit(scenario: Scenario, goal: Goal, held_s: np.ndarray) -> np.ndarray:
    """The alignment point on TAN axes, as δa has moved it along the track in whole orbits."""
    if not goal.delta_a_m:
        return np.array(goal.point_m)
    e, n = _target_orbit(scenario)
    speed_ratio2 = (1.0 + 2.0 * e * math.cos(goal.true_anomaly_rad or 0.0) + e * e) / (1.0 - e * e)
    drift_m_s = -1.5 * n * goal.delta_a_m * math.sqrt(speed_ratio2)
    return np.array(goal.point_m) + np.outer(held_s, (drift_m_s, 0.0, 0.0))


def _on_formation(scenario: Scenario, goal: Goal, radius: float) -> np.ndarray:
    """The place on TAN axes, by equation (16) of Fontdecaba, Métris and Exertier."""
    (e, _), anomaly = _target_orbit(scenario), goal.true_anomaly_rad or 0.0
    # Their two families are a quarter turn apart on the circle, in planes that mirror each other.
    phase, tilt = goal.phase_rad, math.sqrt(3.0)
    if goal.family == "anomaly":
        phase, tilt = phase + 0.5 * math.pi, -tilt
    by_e, by_anomaly = 0.5 * radius * math.cos(phase), 0.5 * radius * math.sin(phase)
    by_anomaly /= math.sqrt(1.0 - e * e)
    s, c = math.sin(anomaly), math.cos(anomaly)
    radial, rho = by_anomaly * s - by_e * c, 1.0 + e * c
    level = (1.0 + 1.0 / rho) * (by_e * s + by_anomaly * c)
    climb = math.atan2(e * s, rho)  # the flight path angle, by which TAN is turned from RTN
    s, c = math.sin(climb), math.cos(climb)
    return np.array([c * level + s * radial, tilt * radial / rho, s * level - c * radial])


def offsets_from_goal(
    scenario: Scenario, t_s: np.ndarray, target: np.ndarray, chaser: np.ndarray
) -> np.ndarray:
    """The chaser's position less the goal's on TAN axes, on arrival and whole orbits after it.

    For an "orbit" goal they are `orbit_errors`, and without a goal they are zero.
    """
    goal = scenario.flown_goal
    if goal is None or len(t_s) == 0:
        return np.zeros((len(t_s), 3))
    if goal.kind == "orbit":
        return orbit_errors(scenario, t_s, chaser)
    apart = chaser[:, :3] - target[:, :3]
    if goal.position_m is not None:
        apart -= np.array(goal.position_m) @ local_axes(goal.frame, target)
    offsets = np.einsum("nij,nj->ni", tan_axes(target), apart)
    if goal.point_m is not None:
        offsets -= _on_safe_orbit(scenario, goal, t_s - t_s[0])
    elif goal.radius_m is not None:
        offsets -= _on_formation(scenario, goal, goal.radius_m)
    return offsets * (0.0, 1.0, 0.0) if scenario.strategy.traits.cross_track_only else offsets


def score(scenario: Scenario, log: np.void) -> Score:
    """From a record of `sim.execution.log.LOG`."""
    # The planned time may have come and gone while a burn was still owed: that is no arrival.
    marks = log["marks"][: log["mark_count"] if log["declared"] else 0]
    offsets = offsets_from_goal(scenario, marks["t_s"], *states_of(marks))
    least2, least_s, _ = min(log["earlier_ranges"].item(), log["ranges"].item())
    after = math.sqrt(log["ranges"]["least_m2"]), math.sqrt(log["ranges"]["greatest_m2"])
    ranges = after if len(marks) else (None, None)
    return Score(marks["t_s"].tolist(), offsets.tolist(), math.sqrt(least2), least_s, ranges)


def judge(
    scenario: Scenario, found: Score, aborted: str | None, link_lost: str | None
) -> tuple[Outcome, str | None]:
    """The outcome and its reason, given why the run was aborted or lost its link, if it was."""
    if found.least_range_m < scenario.safety.keep_out_m:
        reason = (
            f"the range fell to {found.least_range_m:.2f} m at t = {found.least_range_s:.0f} s, "
            f"inside the keep-out sphere of {scenario.safety.keep_out_m:g} m"
        )
        return "keep_out_violated", "; ".join(filter(None, [reason, aborted, link_lost]))
    if link_lost is not None:
        return "link_lost", link_lost
    if aborted:
        return "aborted", aborted
    if not found.marks_s:
        return "missed", "the flight code reported arrival, but gave no time for it"
    miss = found.misses_m[0]
    if scenario.goal is not None and not miss <= scenario.goal.tolerance_m:
        limit = scenario.goal.tolerance_m
        return "missed", f"the miss of {miss:.3f} m is over goal.tolerance_m, {limit:g} m"
    return "arrived", None
