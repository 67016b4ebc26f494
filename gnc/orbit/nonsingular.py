"""The nonsingular elements of Anderson and Schaub (AS), for 0 ≤ e < 1 and i < 180°.

A set is a `Six`: (a, ξ, η, ζ, ψ, λ), in metres and radians, with

    ξ = e sin(ω + Ω)      ζ = sin(i/2) sin Ω      λ = ϑ + ω + Ω
    η = e cos(ω + Ω)      ψ = sin(i/2) cos Ω

At i = 180° a state still has finite elements, but their derivatives have no limit. For orbits near
it, work on axes turned half a turn about x: (x, −y, −z).
"""

import math

from gnc.jit import compiled, inlined
from gnc.orbit.elements import eccentricity_vector, principal, semi_major_axis
from gnc.trig import atan2, sincos
from gnc.vector import Axes, Six, Vec, cross, dot, unit

Rows = tuple[Vec, Vec, Vec, Vec, Vec, Vec]


@inlined
def _cos_half_i(zeta: float, psi: float) -> float:
    """cos(i/2), kept above zero so that what is divided by it stays finite."""
    return math.sqrt(max(1.0 - zeta * zeta - psi * psi, 1e-30))


@compiled
def _axes(zeta: float, psi: float) -> Axes:
    """The direction that longitudes count from, the one a quarter turn ahead, and the normal."""
    k = 2.0 * _cos_half_i(zeta, psi)
    first = (1.0 - 2.0 * zeta * zeta, 2.0 * zeta * psi, -k * zeta)
    second = (2.0 * zeta * psi, 1.0 - 2.0 * psi * psi, k * psi)
    return first, second, cross(first, second)


@compiled
def nonsingular_from_state(mu: float, r: Vec, v: Vec) -> Six:
    """The elements of an inertial state, with λ in [0, 2π)."""
    x, y, z = unit(cross(r, v))
    sin_i = math.sqrt(x * x + y * y)
    # k is sin(i/2) / sin i, in whichever form is free of cancellation. At i = 180°, to rounding,
    # the node is undefined and is put on the x axis.
    if z >= 0.0:
        k = 1.0 / math.sqrt(2.0 * (1.0 + z))
        zeta, psi = k * x, -k * y
    elif sin_i > 1e-14:
        k = math.sqrt(0.5 * (1.0 - z)) / sin_i
        zeta, psi = k * x, -k * y
    else:
        zeta, psi = 0.0, 1.0
    first, second, _ = _axes(zeta, psi)
    e = eccentricity_vector(mu, r, v)
    longitude = principal(atan2(dot(r, second), dot(r, first)))
    return semi_major_axis(mu, r, v), dot(e, second), dot(e, first), zeta, psi, longitude


@compiled
def gauss_rows(mu: float, elements: Six) -> Rows:
    """The change in each element for each m/s of a burn on RTN axes: AS (62) to (67)."""
    a, xi, eta, zeta, psi, longitude = elements
    s, c = sincos(longitude)
    p = a * (1.0 - xi * xi - eta * eta)
    r, h = p / (1.0 + eta * c + xi * s), math.sqrt(mu * p)
    normal = r / (h * _cos_half_i(zeta, psi))
    turn = normal * (psi * s - zeta * c)
    size = 2.0 * a * a / h
    return (
        (size * (eta * s - xi * c), size * p / r, 0.0),
        (-p * c / h, ((p + r) * s + r * xi) / h, eta * turn),
        (p * s / h, ((p + r) * c + r * eta) / h, -xi * turn),
        (0.0, 0.0, 0.5 * normal * ((1.0 - zeta * zeta) * s - zeta * psi * c)),
        (0.0, 0.0, 0.5 * normal * ((1.0 - psi * psi) * c - zeta * psi * s)),
        (0.0, 0.0, turn),
    )
