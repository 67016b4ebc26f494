"""The pressure of sunlight on a sphere, with the body's shadow and its penumbra."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from gnc.jit import inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import ZERO, Vec, cross, norm, scale, unit
from sim.fields import Number, Table
from sim.truth.force import Ballistics, Craft, ForceSpec, Scenario, needed_off_earth
from sim.truth.sun import SUN, fill_sun, sun_at, sunlit

_MODEL_ERROR = 0.005
"""The share of the force that the onboard model misses, with its sharp shadow and a Sun that turns
evenly. A grazing eclipse in a geostationary orbit comes nearest, at about 0.3%."""
_TURN_S = 5 * 86400.0
"""The Sun's rate is uploaded as its mean over this long, about half of a slow rendezvous."""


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
        ("sun", SUN),
        ("force_n", "f8", 2),  # on the target and on the chaser, in full light
    ],
    align=True,
)
_Light = Annotated[Record, _RECORD]


@inlined
def _force_on(light: _Light, full: float, sun: Vec, intensity: float, craft: Craft) -> Vec:
    if full == 0.0:
        return ZERO
    return scale(-intensity * sunlit(light.sun.body_radius_m, sun, craft.r) * full, sun)


@inlined
def _force(light: _Light, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    sun, distance = sun_at(light.sun, t)
    intensity = 1.0 / (distance * distance)
    return (
        _force_on(light, light.force_n[0], sun, intensity, target),
        _force_on(light, light.force_n[1], sun, intensity, chaser),
    )


def _areas_m2(scenario: Scenario) -> list[float]:
    return [c.reflectivity * c.acting_solar_area_m2 for c in (scenario.target, scenario.chaser)]


def _fill(light: _Light, scenario: Scenario) -> None:
    fill_sun(light["sun"], scenario)
    light["force_n"] = np.multiply(scenario.truth.solar_pressure_n_m2, _areas_m2(scenario))


def _tell(p: Upload, scenario: Scenario) -> None:
    sun, pressure = np.zeros(1, SUN)[0], scenario.truth.solar_pressure_n_m2
    fill_sun(sun, scenario)
    (first, distance), (later, _) = sun_at(sun, 0.0), sun_at(sun, _TURN_S)
    axis = cross(first, later)
    p["sun_direction"] = first
    p["sun_turn_rad_s"] = scale(math.asin(norm(axis)) / _TURN_S, unit(axis))
    told = Ballistics.of(scenario, _areas_m2(scenario))
    p["sunlight_m_s2"] = np.multiply(told, pressure / distance**2)
    p["solar_m_s2"] += told.difference * pressure
    p["modelled_solar_m_s2"] = told.modelled(_MODEL_ERROR, p["force_sigma"]) * pressure


SOLAR_PRESSURE = ForceSpec(
    name="srp",
    keys=_Keys,
    needs=lambda scenario: needed_off_earth(scenario, "srp", "truth", "sun_direction"),
    record=_RECORD,
    fill=_fill,
    force=_force,
    tell=_tell,
)
