"""Motion about an oblate body: J2's pull, mean states and the slow turning of the orbit."""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.kepler import centre, propagate
from gnc.trig import sincos
from gnc.vector import Vec, add, add_scaled, cross, dot, norm, scale, unit

POLE = (0.0, 0.0, 1.0)


class Body(NamedTuple):
    mu: float
    """m³/s²."""
    bulge: float
    """J2 R², m². Zero for a point mass."""


@inlined
def gravity(body: Body, r: Vec, central: float) -> Vec:
    """J2's acceleration, plus the point mass's if `central` is 1."""
    inverse2 = 1.0 / dot(r, r)
    pull = -body.mu * inverse2 * inverse2 * norm(r)
    oblate = 1.5 * body.bulge * inverse2
    common = central + oblate * (1.0 - 5.0 * r[2] * r[2] * inverse2)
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
    inverse2 = 1.0 / dot(r, r)
    oblate = body.bulge * inverse2 * (1.0 - 3.0 * r[2] * r[2] * inverse2)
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
    out, normal = unit(r), unit(cross(r, v))
    ahead = cross(normal, out)
    p, climb = momentum * momentum / body.mu, dot(out, v)
    kappa, sigma = p / radius - 1.0, p * climb / momentum  # e cos ϑ and e sin ϑ
    eta = math.sqrt(1.0 - kappa * kappa - sigma * sigma)
    size = 0.25 * body.bulge / (p * p)
    c, s2 = normal[2], out[2] * out[2] + ahead[2] * ahead[2]
    cos2, sin2 = 1.0, 0.0  # of twice the argument of latitude; on the equator any value cancels
    if s2 > 0.0:
        cos2, sin2 = (ahead[2] * ahead[2] - out[2] * out[2]) / s2, 2.0 * out[2] * ahead[2] / s2
    lead, flat, rho = centre(kappa, sigma), 2.0 - 3.0 * s2, 1.0 + kappa
    wobble = (3.0 + 4.0 * kappa) * cos2 + 2.0 * sigma * sin2

    radius += size * p * (flat * (kappa / (1.0 + eta) + 2.0 * eta / rho + 1.0) - s2 * cos2)
    swing = 2.0 * rho * rho * s2 * sin2 - flat * sigma * (eta + rho * rho / (1.0 + eta))
    climb += size * momentum / p * swing
    momentum *= 1.0 - size * s2 * wobble
    steady = 5.0 - 6.0 * s2 + 0.5 * flat * (2.0 + kappa) / (1.0 + eta)
    latitude = (
        -3.0 * (4.0 - 5.0 * s2) * lead
        + (3.0 - 3.5 * s2 + 2.0 * flat * kappa) * sin2
        - 2.0 * sigma * (steady + (1.0 - 2.0 * s2) * cos2)
    )
    node = c * (6.0 * lead - (3.0 + 4.0 * kappa) * sin2 + 2.0 * sigma * (3.0 + cos2))
    tilt = scale(-c * wobble, cross(POLE, normal))
    spin = scale(size, add_scaled(add_scaled(tilt, node, POLE), latitude, normal))
    out, normal = unit(add(out, cross(spin, out))), add(normal, cross(spin, normal))
    return scale(radius, out), add_scaled(
        scale(climb, out), momentum / radius, unit(cross(normal, out))
    )


@compiled
def secular_rates(body: Body, r: Vec, v: Vec) -> tuple[float, float]:
    """How fast the periapsis and the node turn, rad/s, from a mean state."""
    momentum, vector = cross(r, v), eccentricity_vector(body.mu, r, v)
    p, c = dot(momentum, momentum) / body.mu, unit(momentum)[2]
    a = p / (1.0 - dot(vector, vector))
    rate = 0.75 * math.sqrt(body.mu / a) / a * body.bulge / (p * p)
    return rate * (5.0 * c * c - 1.0), -2.0 * rate * c


@compiled
def _turn(x: Vec, axis: Vec, angle: float) -> Vec:
    s, c = sincos(angle)
    return add_scaled(add_scaled(scale(c, x), s, cross(axis, x)), (1.0 - c) * dot(axis, x), axis)


@compiled
def precess(x: Vec, normal: Vec, apse_angle: float, node_angle: float) -> Vec:
    """A vector fixed in an orbit, after the orbit has turned about its normal and the pole."""
    return _turn(_turn(x, normal, apse_angle), POLE, node_angle)
