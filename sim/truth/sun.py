"""Where the Sun is, and how much of it the body hides: for its pressure and for the camera."""

import math
from datetime import UTC, datetime
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import Vec, dot, load, norm
from sim.truth.force import Scenario

_SUN_RADIUS_RAD = 4.6505e-3
"""Seen from one astronomical unit."""
_OBLIQUITY = math.radians(23.43929111)
_CENTURY_S = 36525 * 86400.0
_MEAN_ANOMALY_DEG = 357.5291, 35999.0503
_PERIGEE_DEG = 282.9373, 0.3226
"""Each at J2000, and its change in a century."""
_ECCENTRICITY = 0.016709
_J2000 = datetime(2000, 1, 1, 11, 58, 55, 816000, tzinfo=UTC)

SUN = np.dtype(
    [
        ("body_radius_m", "f8"),
        ("direction", "f8", 3),  # a fixed one, or zero to follow the calendar
        ("epoch_s", "f8"),  # from J2000
    ],
    align=True,
)
Sun = Annotated[Record, SUN]


def fill_sun(sun: Sun, scenario: Scenario) -> None:
    sun["body_radius_m"] = scenario.body.radius_m
    sun["epoch_s"] = (scenario.epoch - _J2000).total_seconds()
    if (fixed := scenario.truth.sun_direction) is not None:
        sun["direction"] = np.divide(fixed, math.hypot(*fixed))


@compiled
def sun_from_earth(since_j2000_s: float) -> tuple[Vec, float]:
    """The Sun's direction on EME2000 axes, to 0.02°, and its distance in astronomical units."""
    # The Sun's mean anomaly, its longitude of perigee, and the equation of the centre.
    centuries = since_j2000_s / _CENTURY_S
    mean = math.radians(_MEAN_ANOMALY_DEG[0] + _MEAN_ANOMALY_DEG[1] * centuries)
    s, c = math.sin(mean), math.cos(mean)
    perigee = _PERIGEE_DEG[0] + _PERIGEE_DEG[1] * centuries
    longitude = mean + math.radians(perigee + (1.9146 + 0.04 * c) * s)
    side = math.sin(longitude)
    direction = math.cos(longitude), side * math.cos(_OBLIQUITY), side * math.sin(_OBLIQUITY)
    return direction, 1.00028 - (0.01671 + 0.00028 * c) * c


@inlined
def sun_at(sun: Sun, t: float) -> tuple[Vec, float]:
    """Its direction, and its distance over the one at which its pressure is stated."""
    fixed = load(sun.direction)
    return (fixed, 1.0) if dot(fixed, fixed) > 0.0 else sun_from_earth(sun.epoch_s + t)


def tell_sun_path(p: Upload, scenario: Scenario) -> None:
    """As an ellipse, for the frame that points at the Sun. A fixed Sun has no mean motion."""
    sun = np.zeros(1, SUN)[0]
    fill_sun(sun, scenario)
    p["sun_direction"] = sun_at(sun, 0.0)[0]
    if scenario.truth.sun_direction is None:
        mean = _MEAN_ANOMALY_DEG[0] + _MEAN_ANOMALY_DEG[1] * sun["epoch_s"] / _CENTURY_S
        p["sun_pole"] = 0.0, -math.sin(_OBLIQUITY), math.cos(_OBLIQUITY)
        p["sun_eccentricity"], p["sun_mean_anomaly_rad"] = _ECCENTRICITY, math.radians(mean % 360)
        p["sun_mean_motion_rad_s"] = (
            math.radians(_MEAN_ANOMALY_DEG[1] + _PERIGEE_DEG[1]) / _CENTURY_S
        )


@compiled
def sunlit(radius: float, sun: Vec, r: Vec) -> float:
    """The share of the Sun's disc that a body of this radius leaves uncovered, seen from `r`."""
    # Two discs on the sky: the Sun's of radius a and the body's of radius b, with centres c apart.
    distance = norm(r)
    a, b = _SUN_RADIUS_RAD, math.asin(min(radius / distance, 1.0))
    c = math.acos(min(max(-dot(r, sun) / distance, -1.0), 1.0))
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return max(1.0 - (b / a) ** 2, 0.0)
    x = ((c - b) * (c + b) + a * a) / (2.0 * c)
    y = math.sqrt(max(a * a - x * x, 0.0))
    covered = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return 1.0 - covered / (math.pi * a * a)
