"""Classical orbital elements, to and from an inertial state."""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.trig import atan2, next_pass, sincos
from gnc.vector import Axes, Vec, add_scaled, along, cross, dot, norm, scale, unit

_UNDEFINED = 1e-14
"""An eccentricity or sin i below this is rounding, so the periapsis or the node is undefined."""


class Elements(NamedTuple):
    """Osculating elements, in metres and radians."""

    a: float
    e: float
    i: float
    raan: float
    argp: float
    anomaly: float
    """True anomaly."""


@compiled
def principal(angle: float) -> float:
    """`angle` in [0, 2π). What rounding put just below zero gives zero, not a whole turn."""
    return max(next_pass(angle, -_UNDEFINED), 0.0)


@compiled
def perifocal_axes(i: float, raan: float, argp: float) -> Axes:
    """P toward periapsis, Q a quarter turn ahead of it, and the normal W."""
    sin_i, cos_i = sincos(i)
    sin_n, cos_n = sincos(raan)
    sin_w, cos_w = sincos(argp)
    normal = (sin_i * sin_n, -sin_i * cos_n, cos_i)
    node = (cos_n, sin_n, 0.0)
    p = add_scaled(scale(cos_w, node), sin_w, cross(normal, node))
    return p, cross(normal, p), normal


@compiled
def state_on_axes(mu: float, a: float, e: float, axes: Axes, anomaly: float) -> tuple[Vec, Vec]:
    """Position and velocity on the orbit with these perifocal axes."""
    s, c = sincos(anomaly)
    p = a * (1.0 - e * e)
    radius, speed = p / (1.0 + e * c), math.sqrt(mu / p)
    position = along(axes, (radius * c, radius * s, 0.0))
    return position, along(axes, (-speed * s, speed * (e + c), 0.0))


@compiled
def state_from_elements(mu: float, orbit: Elements) -> tuple[Vec, Vec]:
    axes = perifocal_axes(orbit.i, orbit.raan, orbit.argp)
    return state_on_axes(mu, orbit.a, orbit.e, axes, orbit.anomaly)


@inlined
def semi_major_axis(mu: float, r: Vec, v: Vec) -> float:
    return 1.0 / (2.0 / norm(r) - dot(v, v) / mu)


@compiled
def eccentricity_vector(mu: float, r: Vec, v: Vec) -> Vec:
    return add_scaled(scale(1.0 / mu, cross(v, cross(r, v))), -1.0 / norm(r), r)


@compiled
def elements_from_state(mu: float, r: Vec, v: Vec) -> Elements:
    """The elements, with angles in [0, 2π).

    An equatorial orbit gets its node on the x axis, and a circular one its periapsis at the node.
    The other angles take up the difference, so that the state is always kept.
    """
    normal = unit(cross(r, v))
    sin_i = math.sqrt(normal[0] * normal[0] + normal[1] * normal[1])
    node = (-normal[1] / sin_i, normal[0] / sin_i, 0.0) if sin_i > _UNDEFINED else (1.0, 0.0, 0.0)
    ahead = cross(normal, node)
    vector = eccentricity_vector(mu, r, v)
    e = norm(vector)
    argp = atan2(dot(vector, ahead), dot(vector, node)) if e > _UNDEFINED else 0.0
    return Elements(
        semi_major_axis(mu, r, v),
        e,
        atan2(sin_i, normal[2]),
        principal(atan2(node[1], node[0])),
        principal(argp),
        principal(atan2(dot(r, ahead), dot(r, node)) - argp),
    )
