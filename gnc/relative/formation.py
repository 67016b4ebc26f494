"""Drift-free relative orbits and formations, after Fontdecaba, Métris and Exertier (FME).

All is in the linear model. `c` is a set of C elements; any drift that it has is ignored.
"""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.orbit.elements import principal
from gnc.relative.linear import position_from_c
from gnc.trig import TAU, atan2, next_pass, sincos
from gnc.vector import ZERO, Six, Vec, add_scaled, cross, dot, norm, scale, unit

ECCENTRICITY_FAMILY, ANOMALY_FAMILY = range(2)
"""FME's sets 1 and 2."""

_CIRCULAR = 1e-8
"""FME's k1 and k2 divide by e. Below this they would cancel to half of their digits or fewer."""
_ROUNDING = 1e-12
"""A length under this share of the orbit's size, or such an angle, is taken for zero."""
_QUADRATURE_POINTS = 32
"""The trapezoidal rule converges geometrically on the smooth periodic terms of `_harmonics`."""
_RANGE_SAMPLES = 128
"""Samples of the range in one orbit. Two extremes within a step, 2.8°, can be taken for one."""
_HALVINGS = 30
"""These narrow a step to 5e-11 rad about an extreme, where the range is flat."""


class LocalElements(NamedTuple):
    """A relative ellipse on RTN axes, in metres and radians.

    With P and Q the perifocal axes of (i, raan, argp) and M the target's mean anomaly, the chaser
    is at centre + a cos(M + phase) P + a √(1 − e²) sin(M + phase) Q.
    """

    a: float
    e: float
    i: float
    """From N to the normal about which the chaser turns counterclockwise."""
    raan: float
    argp: float
    """In [0, π), as both ends of the major axis are alike; zero for a circle."""
    phase: float
    centre: Vec


class Shape(NamedTuple):
    """FME (16), with f = ϑ − origin and ρ = 1 + e cos f:

    R = size (−k0 cos f + e k1 sin f)
    T = size (k0 (1 + 1/ρ) sin f + k1 ρ + k2 / ρ)
    N = size (k3 cos f + k4 sin f) / ρ
    """

    size: float
    """a Δe in metres. If Δe = 0, the length that makes the largest |k| one."""
    k0: float
    """One, or zero if Δe = 0."""
    k1: float
    k2: float
    k3: float
    k4: float
    origin: float
    """Zero, but on a circular orbit the anomaly at which the chaser is lowest."""


@compiled
def formation(e: float, family: int, radius: float, phase: float) -> Six:
    """The C elements of a near-circular formation centred on the target, FME section 4.3.

    `radius` (m) is 2aΔe in the eccentricity family and 2aeΔM in the anomaly family: the circle's
    radius as e → 0. The families lie in planes that mirror each other. Phase zero is the paper's
    set, and `phase` (rad) puts the chaser that far ahead on the circle.
    """
    s, c = sincos(phase)
    eta = math.sqrt(1.0 - e * e)
    # The amounts of the two sets' in-plane motions, and the plane that they are tilted into.
    one, two, tilt = (c, s, 1.0) if family == ECCENTRICITY_FAMILY else (-s, c, -1.0)
    one, two, tilt = 0.5 * radius * one, 0.5 * radius * two / eta, math.sqrt(3.0) * tilt
    return (
        -2.0 * e * one,
        -(1.0 + e * e) * one,
        two,
        -e * two / (eta * eta),
        tilt * two,
        tilt * one,
    )


@compiled
def shape_parameters(e: float, c: Six) -> Shape:
    """The size and the four shape parameters: FME (17), each divided by Δe."""
    eta2 = 1.0 - e * e
    size = (e * c[0] - c[1]) / eta2
    if e > _CIRCULAR:
        origin, k1, k2, k3, k4 = 0.0, c[3] + c[2] / (e * eta2), -c[2] / e, c[5], -c[4]
    else:
        # ΔM and Δω are undefined, but the chaser's own apse line can stand in for the target's.
        origin = principal(atan2(-c[2], size))
        s, k = sincos(origin)
        size = size * k - c[2] * s
        k1, k2, k3, k4 = c[3], 0.0, c[5] * k - c[4] * s, -c[4] * k - c[5] * s
    largest = max(abs(k1), abs(k2), abs(k3), abs(k4))
    k0 = 1.0 if abs(size) > _ROUNDING * max(abs(c[2]), abs(c[3]), abs(k3), abs(k4)) else 0.0
    size = size if k0 else largest
    gain = 1.0 / size if size else 0.0
    return Shape(size, k0, gain * k1, gain * k2, gain * k3, gain * k4, origin)


@compiled
def _harmonics(e: float, c: Six) -> tuple[Vec, Vec, Vec]:
    """The mean RTN position, and its terms in cos M and sin M.

    In the eccentric anomaly the integrands are entire, so a few even steps are exact to rounding.
    """
    eta = math.sqrt(1.0 - e * e)
    mean, cosine, sine = ZERO, ZERO, ZERO
    for k in range(_QUADRATURE_POINTS):
        eccentric = TAU * k / _QUADRATURE_POINTS
        s, cos = sincos(eccentric)
        x, y, z = position_from_c(e, atan2(eta * s, cos - e), c)
        sin_gamma, cos_gamma, _ = unit((e * s, eta, 0.0))  # of the flight-path angle
        weight = (1.0 - e * cos) / _QUADRATURE_POINTS
        rtn = (sin_gamma * x - cos_gamma * z, cos_gamma * x + sin_gamma * z, -y)
        position = scale(weight, rtn)
        sin_m, cos_m = sincos(eccentric - e * s)
        mean = add_scaled(mean, 1.0, position)
        cosine = add_scaled(cosine, 2.0 * cos_m, position)
        sine = add_scaled(sine, 2.0 * sin_m, position)
    return mean, cosine, sine


@compiled
def local_elements(e: float, c: Six) -> LocalElements:
    """The local orbital elements, from the principal axes of FME (9).

    At e = 0 the relative orbit is exactly this ellipse. Otherwise the ellipse is its part at the
    orbital frequency (FME section 3.2), which is also the best fit to it over time.
    """
    centre, u, w = _harmonics(e, c)
    noise = _ROUNDING * (norm(centre) + norm(u) + norm(w))
    turn = 0.5 * atan2(2.0 * dot(u, w), dot(u, u) - dot(w, w))
    s, k = sincos(turn)
    major, minor = add_scaled(scale(k, u), s, w), add_scaled(scale(k, w), -s, u)
    a, b = norm(major), norm(minor)
    if a <= noise:
        return LocalElements(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, centre)
    # A line lies in many planes: take the one that holds T, or R if the line is within 26° of T.
    fallback = (0.0, 1.0, 0.0) if abs(major[1]) < 0.9 * a else (1.0, 0.0, 0.0)
    normal = unit(cross(major, minor if b > noise else fallback))
    sin_i = math.sqrt(normal[0] * normal[0] + normal[1] * normal[1])
    node = (-normal[1] / sin_i, normal[0] / sin_i, 0.0) if sin_i > _ROUNDING else (1.0, 0.0, 0.0)
    latitude = atan2(dot(major, cross(normal, node)), dot(major, node))
    circle = a - b <= noise
    argp = 0.0 if circle else max(0.0, 0.5 * next_pass(2.0 * latitude, -_ROUNDING))
    return LocalElements(
        a,
        0.0 if circle else math.sqrt((a - b) * (a + b)) / a,
        atan2(sin_i, normal[2]),
        principal(atan2(node[1], node[0])),
        argp,
        principal(latitude - argp - turn),
        centre,
    )


@inlined
def _range(e: float, anomaly: float, c: Six) -> float:
    return norm(position_from_c(e, anomaly, c))


@compiled
def _extreme(e: float, c: Six, anomaly: float, sign: float) -> float:
    """The least (`sign` +1) or greatest (−1) range within a sample's step of `anomaly`."""
    step, best = TAU / _RANGE_SAMPLES, sign * _range(e, anomaly, c)
    for _ in range(_HALVINGS):
        step *= 0.5
        for trial in (anomaly - step, anomaly + step):
            value = sign * _range(e, trial, c)
            if value < best:
                anomaly, best = trial, value
    return sign * best


@compiled
def range_extremes(e: float, c: Six) -> tuple[float, float]:
    """The least and the greatest range over an orbit, in metres."""
    step = TAU / _RANGE_SAMPLES
    before, here = _range(e, -step, c), _range(e, 0.0, c)
    least = greatest = here
    for k in range(_RANGE_SAMPLES):
        after = _range(e, (k + 1) * step, c)
        # A range that is constant to rounding has no extremes worth refining.
        if abs(before - here) + abs(after - here) > 1e-14 * here:
            if here <= min(before, after):
                least = min(least, _extreme(e, c, k * step, 1.0))
            if here >= max(before, after):
                greatest = max(greatest, _extreme(e, c, k * step, -1.0))
        before, here = here, after
    return least, greatest
