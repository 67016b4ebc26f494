"""The camera: the direction to the target, on inertial axes."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import HAS_BEARING, Upload
from gnc.vector import Vec, add, add_scaled, cross, dot, scale, store, unit
from sim.fields import AngleSigma, Frequency, Number, Switch, Table, Windows
from sim.truth.directions import across, tilt
from sim.truth.force import Need, Scenario
from sim.truth.noise import normal3
from sim.truth.schedule import Schedule, outlier_of, takes_sample
from sim.truth.sensor import InstrumentSpec, Packet, Scene
from sim.truth.sun import SUN, fill_sun, sun_at, sunlit

_TYPICAL_SIGMA_RAD = math.radians(0.05)
"""An outlier is so many sigmas. For a camera without noise, that of `dispersed` stands in."""
_SERIES_RAD2 = 1e-4
"""Up to 0.01 rad, short series give the sine and cosine to rounding, and much faster."""
_LEAST_LIGHT = 0.5
"""The share of the Sun's disc that must light the target. A penumbra is crossed in seconds, so its
middle serves as the shadow's edge."""


class _Keys(Table):
    bearing_sigma_rad: AngleSigma = 0.0
    """The camera's noise."""
    bearing_bias_rad: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """The camera's bias."""
    bearing_rate_hz: Frequency | None = None
    """How often the camera measures; every step by default."""
    bearing_outages_s: Windows = ()
    """[from, to] times without bearings."""
    camera_needs_sunlight: Switch = False
    """Whether there is no bearing while the target is in the body's shadow."""
    sun_exclusion_rad: Annotated[Number, Field(ge=0, le=math.pi)] = 0.0
    """There is no bearing while the Sun is this near the line of sight."""


_RECORD = np.dtype(
    [
        ("sigma_rad", "f8"),
        ("bias_rad", "f8"),
        ("minds_sun", "i8"),  # if not, the rest is not looked at
        ("needs_sunlight", "i8"),
        ("exclusion_cosine", "f8"),
        ("sun", SUN),
    ],
    align=True,
)
_Camera = Annotated[Record, _RECORD]


@compiled
def _bias(camera: _Camera, scene: Scene) -> Vec:
    """The camera's misalignment: it leads the line of sight around the orbit's normal."""
    return scale(camera.bias_rad, unit(cross(cross(scene.r, scene.v), scene.sight)))


@compiled
def _spoiled(camera: _Camera, schedule: Schedule, bearing: Vec) -> Vec:
    (size, value), way = outlier_of(schedule), normal3(schedule.outlier_random)
    angles = scale(size * (camera.sigma_rad or _TYPICAL_SIGMA_RAD), unit(across(bearing, way)))
    return tilt(bearing, angles) if value == 0.0 else (value, value, value)


@compiled
def _is_blind(camera: _Camera, scene: Scene) -> bool:
    sun = sun_at(camera.sun, scene.t_s)[0]
    if dot(sun, scene.sight) > camera.exclusion_cosine:
        return True
    target = add_scaled(scene.r, scene.range_m, scene.sight)
    return (
        camera.needs_sunlight != 0 and sunlit(camera.sun.body_radius_m, sun, target) < _LEAST_LIGHT
    )


@inlined
def _sample(camera: _Camera, schedule: Schedule, scene: Scene, packet: Packet) -> int:
    if (camera.minds_sun != 0 and _is_blind(camera, scene)) or not takes_sample(
        schedule, scene.t_s
    ):
        return 0
    angles = scale(camera.sigma_rad, across(scene.sight, normal3(schedule.random)))
    if camera.bias_rad != 0.0:
        angles = add(angles, _bias(camera, scene))
    square = dot(angles, angles)
    if square > _SERIES_RAD2:
        bearing = tilt(scene.sight, angles)
    else:
        cosine = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
        sine_over_angle = 1.0 - square * (1 / 6 - square * (1 / 120))
        bearing = add_scaled(scale(cosine, scene.sight), sine_over_angle, angles)
    store(packet.bearing, _spoiled(camera, schedule, bearing) if schedule.outlier else bearing)
    return HAS_BEARING


def _minds_sun(sensors: Any) -> bool:
    return bool(sensors.camera_needs_sunlight or sensors.sun_exclusion_rad)


def _needs(scenario: Scenario) -> list[Need]:
    if scenario.body.is_earth or not _minds_sun(scenario.sensors):
        return []
    return [("truth", "sun_direction", "a camera that minds the Sun, at a body other than Earth,")]


def _fill(camera: _Camera, sensors: Any, scenario: Scenario) -> None:
    camera["sigma_rad"], camera["bias_rad"] = sensors.bearing_sigma_rad, sensors.bearing_bias_rad
    if _minds_sun(sensors):
        camera["minds_sun"], camera["needs_sunlight"] = 1, sensors.camera_needs_sunlight
        angle = sensors.sun_exclusion_rad
        camera["exclusion_cosine"] = math.cos(angle) if angle else math.inf
        fill_sun(camera["sun"], scenario)


def _tell(p: Upload, sensors: Any) -> None:
    p["bearing_sigma_rad"] = sensors.bearing_sigma_rad
    p["bearing_bias_rad"] = abs(sensors.bearing_bias_rad)


CAMERA = InstrumentSpec(
    name="bearing",
    keys=_Keys,
    noises=("bearing_sigma_rad",),
    biases=("bearing_bias_rad",),
    needs=_needs,
    record=_RECORD,
    fill=_fill,
    sample=_sample,
    tell=_tell,
)
