"""The pressure of sunlight on a sphere, with the body's shadow and its penumbra."""

import math
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import ZERO, Vec, dot, load, norm, scale
from sim.fields import Number, Table
from sim.truth.force import Craft, ForceSpec, Scenario, ballistic_difference, needed_off_earth

_SUN_RADIUS_RAD = 4.6505e-3
"""Seen from one astronomical unit."""
_OBLIQUITY = math.radians(23.43929111)
_CENTURY_S = 36525 * 86400.0
_J2000 = datetime(2000, 1, 1, 11, 58, 55, 816000, tzinfo=UTC)


def _with_a_length(vector: Vec) -> Vec:
    if not 1e-100 < math.hypot(*vector) < 1e100:
        raise ValueError("must be a vector with a length")
    return vector


class _Keys(Table):
    sun_direction: (
        Annotated[tuple[Number, Number, Number], AfterValidator(_with_a_length)] | None
    ) = None
    """A fixed inertial vector toward the Sun; by default it follows from the epoch."""
    solar_pressure_n_m2: Annotated[Number, Field(ge=0, le=1)] = 4.56e-6
    """The pressure of sunlight."""


_RECORD = np.dtype(
    [
        ("radius_m", "f8"),
        ("force_n", "f8", 2),  # on the target and on the chaser, in full light at 1 au
        ("sun", "f8", 3),  # a fixed direction, or zero to follow the calendar
        ("epoch_s", "f8"),  # from J2000
    ],
    align=True,
)
_Light = Annotated[Record, _RECORD]


@compiled
def sun_from_earth(since_j2000_s: float) -> tuple[Vec, float]:
    """The Sun's direction on EME2000 axes, to 0.02°, and its distance in astronomical units."""
    # The Sun's mean anomaly, its longitude of perigee, and the equation of the centre.
    centuries = since_j2000_s / _CENTURY_S
    mean = math.radians(357.5291 + 35999.0503 * centuries)
    s, c = math.sin(mean), math.cos(mean)
    longitude = mean + math.radians(282.9373 + 0.3226 * centuries + (1.9146 + 0.04 * c) * s)
    side = math.sin(longitude)
    direction = math.cos(longitude), side * math.cos(_OBLIQUITY), side * math.sin(_OBLIQUITY)
    return direction, 1.00028 - (0.01671 + 0.00028 * c) * c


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


@inlined
def _force_on(light: _Light, full: float, sun: Vec, intensity: float, craft: Craft) -> Vec:
    if full == 0.0:
        return ZERO
    return scale(-intensity * sunlit(light.radius_m, sun, craft.r) * full, sun)


@inlined
def _force(light: _Light, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    sun, distance = load(light.sun), 1.0
    if dot(sun, sun) == 0.0:
        sun, distance = sun_from_earth(light.epoch_s + t)
    intensity = 1.0 / (distance * distance)
    return (
        _force_on(light, light.force_n[0], sun, intensity, target),
        _force_on(light, light.force_n[1], sun, intensity, chaser),
    )


def _fill(light: _Light, scenario: Scenario) -> None:
    truth, crafts = scenario.truth, (scenario.target, scenario.chaser)
    light["radius_m"] = scenario.body.radius_m
    light["force_n"] = [
        truth.solar_pressure_n_m2 * c.reflectivity * c.acting_solar_area_m2 for c in crafts
    ]
    light["epoch_s"] = (scenario.epoch - _J2000).total_seconds()
    if truth.sun_direction is not None:
        light["sun"] = np.divide(truth.sun_direction, math.hypot(*truth.sun_direction))


def _tell(p: Upload, scenario: Scenario) -> None:
    areas = [c.reflectivity * c.acting_solar_area_m2 for c in (scenario.target, scenario.chaser)]
    p["solar_m_s2"] += ballistic_difference(scenario, areas) * scenario.truth.solar_pressure_n_m2


SOLAR_PRESSURE = ForceSpec(
    name="srp",
    keys=_Keys,
    needs=lambda scenario: needed_off_earth(scenario, "srp", "truth", "sun_direction"),
    record=_RECORD,
    fill=_fill,
    force=_force,
    tell=_tell,
)
