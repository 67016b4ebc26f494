"""Motion about an oblate body: J2's acceleration, mean states and the slow turning of the orbit."""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.kepler import centre, propagate
from gnc.trig import sincos
from gnc.vector import Vec, add, add_scaled, cross, dot, norm, scale, unit

Z_AXIS = (0.0, 0.0, 1.0)


class Body(NamedTuple):
    mu: float
    """m³/s²."""
    bulge: float
    """J2 R², m². Zero for a point mass."""
    pole: Vec = Z_AXIS


@inlined
def point_mass(mu: float) -> Body:
    """Compiled code cannot leave the pole to its default."""
    return Body(mu, 0.0, Z_AXIS)


@inlined
def gravity(body: Body, r: Vec, central: float) -> Vec:
    """J2's acceleration, plus the point mass's if `central` is 1."""
    inverse2 = 1.0 / dot(r, r)
    pull = -body.mu * inverse2 * inverse2 * norm(r)
    # Most scenarios have the pole on the z axis, and the filter waits on this at every step.
    is_upright, oblate = body.pole[2] == 1.0, 1.5 * body.bulge * inverse2
    height = r[2] if is_upright else dot(r, body.pole)
    common = central + oblate * (1.0 - 5.0 * height * height * inverse2)
    if not is_upright:
        return add_scaled(scale(pull * common, r), 2.0 * pull * oblate * height, body.pole)
    return pull * common * r[0], pull * common * r[1], pull * (common + 2.0 * oblate) * r[2]


@compiled
def fly(body: Body, r: Vec, v: Vec, dt: float) -> tuple[Vec, Vec]:
    """One step of exact two-body arcs, with J2 as three kicks in Simpson's weights.

    Without J2 it is exact for any `dt`. With J2, keep `dt` to 0.2 rad of local orbital motion.
    """
    if body.bulge == 0.0:
        return propagate(body.mu, r, v, dt)
    for weight in (1.0, 4.0):
        r, v = propagate(body.mu, r, add_scaled(v, weight * dt / 6, gravity(body, r, 0.0)), dt / 2)
    return r, add_scaled(v, dt / 6, gravity(body, r, 0.0))


@compiled
def mean_axis(body: Body, r: Vec, v: Vec) -> float:
    """The mean semi-major axis, −μ / 2E, from the energy E that J2 conserves."""
    inverse2, height = 1.0 / dot(r, r), dot(r, body.pole)
    oblate = body.bulge * inverse2 * (1.0 - 3.0 * height * height * inverse2)
    return 1.0 / ((2.0 + oblate) / norm(r) - dot(v, v) / body.mu)


@compiled
def mean_state(body: Body, r: Vec, v: Vec) -> tuple[Vec, Vec]:
    """The state without J2's first-order short-period terms.

    These are Brouwer's terms in polar-nodal variables. Those of the three angles are applied as
    one small rotation, so nothing divides by e or sin i.
    """
    if body.bulge == 0.0:
        return r, v
    radius, momentum = norm(r), norm(cross(r, v))
    radial, normal = unit(r), unit(cross(r, v))
    transverse = cross(normal, radial)
    p, radial_rate = momentum * momentum / body.mu, dot(radial, v)
    kappa, sigma = p / radius - 1.0, p * radial_rate / momentum  # e cos ϑ and e sin ϑ
    eta = math.sqrt(1.0 - kappa * kappa - sigma * sigma)
    size = 0.25 * body.bulge / (p * p)
    up, rising = dot(radial, body.pole), dot(transverse, body.pole)
    c, sin2_i = dot(normal, body.pole), up * up + rising * rising  # cos i, sin² i
    cos_2u, sin_2u = 1.0, 0.0  # u is the argument of latitude. On the equator any value cancels.
    if sin2_i > 0.0:
        cos_2u = (rising * rising - up * up) / sin2_i
        sin_2u = 2.0 * up * rising / sin2_i
    centre_angle, zonal, rho = centre(kappa, sigma), 2.0 - 3.0 * sin2_i, 1.0 + kappa
    momentum_term = (3.0 + 4.0 * kappa) * cos_2u + 2.0 * sigma * sin_2u

    radius += size * p * (zonal * (kappa / (1.0 + eta) + 2.0 * eta / rho + 1.0) - sin2_i * cos_2u)
    rate_term = 2.0 * rho * rho * sin2_i * sin_2u - zonal * sigma * (eta + rho * rho / (1.0 + eta))
    radial_rate += size * momentum / p * rate_term
    momentum *= 1.0 - size * sin2_i * momentum_term
    mean_term = 5.0 - 6.0 * sin2_i + 0.5 * zonal * (2.0 + kappa) / (1.0 + eta)
    latitude = (
        -3.0 * (4.0 - 5.0 * sin2_i) * centre_angle
        + (3.0 - 3.5 * sin2_i + 2.0 * zonal * kappa) * sin_2u
        - 2.0 * sigma * (mean_term + (1.0 - 2.0 * sin2_i) * cos_2u)
    )
    node = c * (6.0 * centre_angle - (3.0 + 4.0 * kappa) * sin_2u + 2.0 * sigma * (3.0 + cos_2u))
    tilt = scale(-c * momentum_term, cross(body.pole, normal))
    rotation = scale(size, add_scaled(add_scaled(tilt, node, body.pole), latitude, normal))
    radial = unit(add(radial, cross(rotation, radial)))
    normal = add(normal, cross(rotation, normal))
    transverse = unit(cross(normal, radial))
    velocity = add_scaled(scale(radial_rate, radial), momentum / radius, transverse)
    return scale(radius, radial), velocity


@compiled
def secular_rates(body: Body, r: Vec, v: Vec) -> tuple[float, float]:
    """How fast the periapsis and the node turn, rad/s, from a mean state."""
    momentum, vector = cross(r, v), eccentricity_vector(body.mu, r, v)
    p, c = dot(momentum, momentum) / body.mu, dot(unit(momentum), body.pole)
    a = p / (1.0 - dot(vector, vector))
    rate = 0.75 * math.sqrt(body.mu / a) / a * body.bulge / (p * p)
    return rate * (5.0 * c * c - 1.0), -2.0 * rate * c


@compiled
def _rotate(x: Vec, axis: Vec, angle: float) -> Vec:
    s, c = sincos(angle)
    return add_scaled(add_scaled(scale(c, x), s, cross(axis, x)), (1.0 - c) * dot(axis, x), axis)


@compiled
def precess(pole: Vec, x: Vec, normal: Vec, apse_angle: float, node_angle: float) -> Vec:
    """A vector fixed in an orbit, after the orbit has turned about its normal and the pole."""
    return _rotate(_rotate(x, normal, apse_angle), pole, node_angle)
