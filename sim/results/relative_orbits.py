"""Where a "safe_orbit" or a "formation" goal is at any time, from its definition in the papers."""

import math

import numpy as np

from sim.scenario.mission import Goal

_KEPLER_STEPS = 30
"""Newton's steps. From π they converge at any eccentricity, and in fewer than this."""


def _anomaly_after(e: float, n: float, anomaly: float, dt: np.ndarray) -> np.ndarray:
    """The true anomaly `dt` after this one."""
    ratio = math.sqrt((1.0 - e) / (1.0 + e))
    first = 2.0 * math.atan2(ratio * math.sin(0.5 * anomaly), math.cos(0.5 * anomaly))
    mean = (first - e * math.sin(first) + n * dt) % math.tau
    eccentric = np.full_like(mean, math.pi)
    for _ in range(_KEPLER_STEPS):
        step = (eccentric - e * np.sin(eccentric) - mean) / (1.0 - e * np.cos(eccentric))
        eccentric -= step
        if np.abs(step).max() < 1e-14:
            break
    return 2.0 * np.arctan2(np.sin(0.5 * eccentric), ratio * np.cos(0.5 * eccentric))


def _safe_orbit_rows(goal: Goal, e: float, anomaly: np.ndarray) -> np.ndarray:
    """The matrices (..., 3, 4) that give a safe orbit's position from C1 to C4.

    They are equations (25), (54) and (61) of Peters and Noomen.
    """
    s, c, none = np.sin(anomaly), np.cos(anomaly), np.zeros_like(anomaly)
    rho, shifted = 1.0 + e * c, anomaly - goal.phase_rad
    theta = np.sqrt(2.0 * rho - 1.0 + e * e)
    kx, ky, kz = 1.0 / (rho * theta * (1.0 - e * e)), goal.amplitude_ratio / rho, -1 / (rho * theta)
    x = (
        kx * e * (theta**2 + 2.0) * s,
        -2.0 * kx * (rho + e * e) * s,
        2.0 * kx * (e + c) * rho,
        theta,
    )
    y = none, ky * np.sin(shifted), -ky * np.cos(shifted), none
    return np.moveaxis(np.array([x, y, (kz, kz * c, kz * s, none)]), (0, 1), (-2, -1))


def _on_safe_orbit(
    goal: Goal, e: float, n: float, anomaly: np.ndarray, since_s: np.ndarray
) -> np.ndarray:
    """The orbit has the goal's δa, by their equation (6), and passes through its point."""
    at_point = _safe_orbit_rows(goal, e, np.array(goal.true_anomaly_rad or 0.0))
    delta_a = np.array([1.0 + e * e, -2.0 * e, 0.0, 0.0]) / (1.0 - e * e) ** 2
    c = np.linalg.solve([*at_point, delta_a], [*(goal.point_m or ()), goal.delta_a_m])
    drift = -1.5 * n * goal.delta_a_m / math.sqrt(1.0 - e * e) * since_s
    return np.einsum(
        "nij,nj->ni", _safe_orbit_rows(goal, e, anomaly), c + np.outer(drift, (0, 0, 0, 1))
    )


def _on_formation(goal: Goal, e: float, anomaly: np.ndarray, radius: float) -> np.ndarray:
    """By equation (16) of Fontdecaba, Métris and Exertier."""
    # Their two families are a quarter turn apart on the circle, in planes that mirror each other.
    phase, tilt = goal.phase_rad, math.sqrt(3.0)
    if goal.family == "anomaly":
        phase, tilt = phase + 0.5 * math.pi, -tilt
    by_e, by_anomaly = 0.5 * radius * math.cos(phase), 0.5 * radius * math.sin(phase)
    by_anomaly /= math.sqrt(1.0 - e * e)
    s, c = np.sin(anomaly), np.cos(anomaly)
    radial, rho = by_anomaly * s - by_e * c, 1.0 + e * c
    level = (1.0 + 1.0 / rho) * (by_e * s + by_anomaly * c)
    climb = np.arctan2(e * s, rho)  # the flight path angle, by which TAN is turned from RTN
    s, c = np.sin(climb), np.cos(climb)
    return np.stack([c * level + s * radial, tilt * radial / rho, s * level - c * radial], -1)


def place_on(goal: Goal, e: float, n: float, held_s: np.ndarray, late_s: np.ndarray) -> np.ndarray:
    """The goal's position on TAN axes, `late_s` after whole orbits that have lasted `held_s`."""
    anomaly = _anomaly_after(e, n, goal.true_anomaly_rad or 0.0, late_s)
    if goal.radius_m is not None:
        return _on_formation(goal, e, anomaly, goal.radius_m)
    return _on_safe_orbit(goal, e, n, anomaly, held_s + late_s)
