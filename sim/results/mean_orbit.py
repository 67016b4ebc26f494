"""The mean orbits of true states, in which goals under J2 are defined.

The theory is Brouwer's, to first order in J2, in polar-nodal variables. The flight code aims by the
same theory, since another would differ from it by metres. It does not aim by this code.
"""

from typing import NamedTuple

import numpy as np

from sim.results.axes import cross, unit
from sim.scenario import Scenario

_Z_AXIS = np.array([0.0, 0.0, 1.0])


class MeanOrbit(NamedTuple):
    """Each has a row for each state, so the lengths are columns."""

    a_m: np.ndarray
    eccentricity: np.ndarray
    """The vector, toward periapsis."""
    normal: np.ndarray
    latus_m: np.ndarray
    outward: np.ndarray
    """The direction of the mean position."""


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(a * b, axis=-1, keepdims=True)


def _turned(vectors: np.ndarray, axis: np.ndarray, angle: np.ndarray | float) -> np.ndarray:
    """Rodrigues' rotation about a unit `axis`."""
    along = _dot(axis, vectors) * axis
    return along + np.cos(angle) * (vectors - along) + np.sin(angle) * cross(axis, vectors)


def state_from_elements(
    scenario: Scenario, a: float, e: float, i: float, raan: float, argp: float, anomaly: float
) -> np.ndarray:
    latus = a * (1.0 - e * e)
    node = np.array([np.cos(raan), np.sin(raan), 0.0])
    normal = _turned(_Z_AXIS, node, i)
    periapsis, out = _turned(node, normal, argp), _turned(node, normal, argp + anomaly)
    velocity = np.sqrt(scenario.body.mu_m3_s2 / latus) * cross(normal, out + e * periapsis)
    return np.concatenate([latus / (1.0 + e * np.cos(anomaly)) * out, velocity])


def mean_orbit(scenario: Scenario, states: np.ndarray) -> MeanOrbit:
    """Of inertial states (..., 6). Without J2 it is the osculating orbit."""
    mu, bulge = scenario.body.mu_m3_s2, scenario.acting_j2 * scenario.body.radius_m**2
    r, v, pole = states[..., :3], states[..., 3:], np.array(scenario.pole)
    radius, out, normal = np.sqrt(_dot(r, r)), unit(r), unit(cross(r, v))
    # The size comes from the energy, which J2 conserves.
    potential = mu / radius * (1.0 + 0.5 * bulge / radius**2 * (1.0 - 3.0 * _dot(out, pole) ** 2))
    a = mu / (2.0 * potential - _dot(v, v))
    climb, momentum = _dot(out, v), _dot(cross(r, v), normal)
    if bulge:
        radius, climb, momentum, out, normal = _without_short_periods(
            mu, bulge, pole, radius, climb, momentum, out, normal
        )
    e_cos, e_sin = momentum**2 / (mu * radius) - 1.0, momentum * climb / mu
    return MeanOrbit(a, e_cos * out - e_sin * cross(normal, out), normal, momentum**2 / mu, out)


def _without_short_periods(
    mu: float,
    bulge: float,
    pole: np.ndarray,
    radius: np.ndarray,
    climb: np.ndarray,
    momentum: np.ndarray,
    out: np.ndarray,
    normal: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The mean radius, radial speed, angular momentum, and the directions of r and of that."""
    latus = momentum**2 / mu
    small, rho = bulge / (4.0 * latus**2), latus / radius
    e_cos, e_sin = rho - 1.0, momentum * climb / mu
    eta = np.sqrt(1.0 - e_cos**2 - e_sin**2)
    centre = 2.0 * np.arctan2(e_sin, eta + rho) + eta * e_sin / rho  # true less mean anomaly
    cos_i = _dot(normal, pole)
    sin2_i = 1.0 - cos_i**2
    twice_latitude = 2.0 * np.arctan2(_dot(out, pole), _dot(cross(normal, out), pole))
    c, s, zonal = np.cos(twice_latitude), np.sin(twice_latitude), 3.0 * cos_i**2 - 1.0

    in_radius = zonal * (1.0 + e_cos / (1.0 + eta) + 2.0 * eta / rho) - sin2_i * c
    in_climb = 2.0 * rho**2 * sin2_i * s - zonal * e_sin * (eta + rho**2 / (1.0 + eta))
    in_tilt = (3.0 + 4.0 * e_cos) * c + 2.0 * e_sin * s
    in_node = cos_i * (6.0 * centre - (3.0 + 4.0 * e_cos) * s + 2.0 * e_sin * (3.0 + c))
    in_latitude = (
        (3.0 - 15.0 * cos_i**2) * centre
        + (3.0 - 3.5 * sin2_i + 2.0 * zonal * e_cos) * s
        - e_sin * (10.0 - 12.0 * sin2_i + zonal * (1.0 + rho) / (1.0 + eta))
        - e_sin * (2.0 - 4.0 * sin2_i) * c
    )
    # The three angles make one small rotation, which stays defined at e = 0 and at i = 0.
    turn = small * (in_latitude * normal + in_node * pole - cos_i * in_tilt * cross(pole, normal))
    out, normal = unit(out + cross(turn, out)), normal + cross(turn, normal)
    return (
        radius + small * latus * in_radius,
        climb + small * momentum / latus * in_climb,
        momentum * (1.0 - small * sin2_i * in_tilt),
        out,
        unit(normal - _dot(normal, out) * out),
    )


def precessed(
    scenario: Scenario, state: np.ndarray, t_s: np.ndarray, with_apse: bool = True
) -> MeanOrbit:
    """The mean orbit of one state, as J2 has turned its periapsis and its node by each time.

    Its `outward` direction is turned with them.
    """
    body, (a, eccentricity, normal, latus, out) = scenario.body, mean_orbit(scenario, state)
    mean_motion = np.sqrt(body.mu_m3_s2 * ((1.0 - _dot(eccentricity, eccentricity)) / latus) ** 3)
    angle = 0.75 * scenario.acting_j2 * (body.radius_m / latus) ** 2 * mean_motion * t_s
    pole = np.array(scenario.pole)
    cos_i = normal @ pole
    apse, node = with_apse * (5.0 * cos_i**2 - 1.0) * angle, -2.0 * cos_i * angle
    eccentricity, out = (_turned(_turned(x, normal, apse), pole, node) for x in (eccentricity, out))
    return MeanOrbit(a, eccentricity, _turned(normal, pole, node), latus, out)


def angle_in_plane(orbit: MeanOrbit, origin: np.ndarray) -> np.ndarray:
    """From a direction near the orbit's plane to its mean position."""
    sine = _dot(cross(origin, orbit.outward), orbit.normal)
    return np.arctan2(sine, _dot(origin, orbit.outward))


def mean_longitude(orbit: MeanOrbit, origin: np.ndarray) -> np.ndarray:
    """The same, less the equation of the centre."""
    e_cos = _dot(orbit.eccentricity, orbit.outward)
    e_sin = _dot(cross(orbit.eccentricity, orbit.outward), orbit.normal)
    eta, rho = np.sqrt(1.0 - e_cos**2 - e_sin**2), 1.0 + e_cos
    return angle_in_plane(orbit, origin) - 2.0 * np.arctan2(e_sin, eta + rho) - eta * e_sin / rho
