"""Safe orbits through a point, the co-elliptic orbits that touch them, and phasing (PN IV.C, V)."""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.orbit.kepler import Ellipse
from gnc.relative.linear import delta_a as delta_a_of
from gnc.relative.linear import position_rows
from gnc.trig import sincos
from gnc.vector import Six, Vec, dot6

MAX_GAIN = 1e3
"""A safe orbit is singular if PN (60) would magnify the alignment point by more than this.

Such an orbit would be about that many times the size of the point: 100 km for a point 100 m away.
"""

MAX_DRIFT_ORBITS = 1_000_000
"""Stands for "no limit" where there is no drift, since an integer cannot be infinite."""


@compiled
def safe_orbit(
    e: float, anomaly: float, point: Vec, delta_a: float, ratio: float, phase: float
) -> tuple[bool, Six]:
    """The C elements, at that moment, of the orbit through `point` (TAN, m) at `anomaly`.

    PN (58) to (63). `delta_a` (m) sets the drift, `ratio` is the out-of-plane over the in-plane
    amplitude λ, and `phase` is τ0. Gives (False, zeros) if that orbit is singular or nearly so.
    """
    s, c = sincos(anomaly)
    sin_p, cos_p = sincos(phase)
    sin_d, cos_d = s * cos_p - c * sin_p, c * cos_p + s * sin_p
    eta2, rho = 1.0 - e * e, 1.0 + e * c
    theta = math.sqrt(2.0 * rho - eta2)
    k, offset = 2.0 * e / (1.0 + e * e), eta2 * eta2 * delta_a / (1.0 + e * e)
    divisor = cos_p + k * cos_d
    y, z = rho * point[1] / ratio, rho * theta * point[2] + offset
    c2 = (s * y - cos_d * z) / divisor
    c3 = -((k + c) * y + sin_d * z) / divisor
    c1 = offset + k * c2
    row = position_rows(e, anomaly)[0]
    c4 = (point[0] - row[0] * c1 - row[1] * c2 - row[2] * c3) / theta
    result = (c1, c2, c3, c4, ratio * (c2 * cos_p - c3 * sin_p), ratio * (c2 * sin_p + c3 * cos_p))
    if MAX_GAIN * abs(divisor) * min(1.0, abs(ratio)) > rho and math.isfinite(dot6(result, result)):
        return True, result
    return False, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@compiled
def connecting_delta_a(e: float, c: Six, side: float) -> float:
    """δa in metres of the co-elliptic orbit that touches `c` from below (`side` −1) or above (+1).

    These are the roots of PN (66), whose discriminant is a sum of squares: both always exist.
    """
    eta2 = 1.0 - e * e
    cos_term = (2.0 * e * c[0] - (1.0 + e * e) * c[1]) / eta2
    return delta_a_of(e, c) + side * math.sqrt(cos_term * cos_term + c[2] * c[2]) / eta2


@inlined
def _delta_a_per_burn(orbit: Ellipse, anomaly: float) -> float:
    """2θ / nη: metres of δa for each m/s along the velocity."""
    e = orbit.e
    return 2.0 * math.sqrt((1.0 + e * (e + 2.0 * sincos(anomaly)[1])) / (1.0 - e * e)) / orbit.n


@inlined
def _drift_per_orbit(e: float) -> float:
    """Metres of C4 in one revolution, for each metre of δa."""
    return -3.0 * math.pi / math.sqrt(1.0 - e * e)


@compiled
def drift_burn(orbit: Ellipse, anomaly: float, c4_change: float, orbits: float) -> float:
    """The tangential burn in m/s that, undone `orbits` whole revolutions later, shifts only C4.

    `c4_change` (m) is the shift beyond the drift there would have been anyway. This is PN (68)
    with its sign corrected: a prograde burn makes the chaser fall behind.
    """
    return c4_change / (orbits * _drift_per_orbit(orbit.e) * _delta_a_per_burn(orbit, anomaly))


@inlined
def _count(orbits: float) -> int:
    """`orbits` as an integer in [0, MAX_DRIFT_ORBITS]. A NaN gives zero."""
    return int(min(orbits, MAX_DRIFT_ORBITS)) if orbits > 0.0 else 0


@compiled
def drift_orbit_bounds(
    orbit: Ellipse, anomaly: float, c4_gap: float, delta_a: float, dv2: float
) -> tuple[int, int]:
    """The least and the most revolutions between M2 and M4: PN (70) and (69).

    `c4_gap` is C4 at M4 less C4 at M2 (m), `delta_a` that of the connecting co-elliptic orbit, and
    `dv2` the cotangential transfer's second burn, at `anomaly`. Between the two counts the drift
    costs no fuel and stays outside the co-elliptic orbit. The least can exceed the most. Both are
    held to [0, MAX_DRIFT_ORBITS], and zero means that the drift runs the wrong way or too fast.
    """
    drift = _drift_per_orbit(orbit.e)
    transfer = delta_a - _delta_a_per_burn(orbit, anomaly) * dv2
    return (
        _count(np.ceil(c4_gap / (drift * transfer))),
        _count(np.floor(c4_gap / (drift * delta_a))),
    )
