"""The camera: the direction to the target, on inertial axes."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import HAS_BEARING, Upload
from gnc.vector import Vec, add, add_scaled, cross, dot, scale, store, unit
from sim.fields import AngleSigma, Frequency, Number, Table, Windows
from sim.truth.directions import across, tilt
from sim.truth.noise import normal3
from sim.truth.schedule import Schedule, outlier_of, takes_sample
from sim.truth.sensor import InstrumentSpec, Packet, Scene

_TYPICAL_SIGMA_RAD = math.radians(0.05)
"""An outlier is so many sigmas. For a camera without noise, that of `dispersed` stands in."""
_SERIES_RAD2 = 1e-4
"""Up to 0.01 rad, short series give the sine and cosine to rounding, and much faster."""


class _Keys(Table):
    bearing_sigma_rad: AngleSigma = 0.0
    """The camera's noise."""
    bearing_bias_rad: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """The camera's bias."""
    bearing_rate_hz: Frequency | None = None
    """How often the camera measures; every step by default."""
    bearing_outages_s: Windows = ()
    """[from, to] times without bearings."""


_RECORD = np.dtype([("sigma_rad", "f8"), ("bias_rad", "f8")], align=True)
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


@inlined
def _sample(camera: _Camera, schedule: Schedule, scene: Scene, packet: Packet) -> int:
    if not takes_sample(schedule, scene.t_s):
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


def _fill(camera: _Camera, sensors: Any) -> None:
    camera["sigma_rad"], camera["bias_rad"] = sensors.bearing_sigma_rad, sensors.bearing_bias_rad


def _tell(p: Upload, sensors: Any) -> None:
    p["bearing_sigma_rad"] = sensors.bearing_sigma_rad
    p["bearing_bias_rad"] = abs(sensors.bearing_bias_rad)


CAMERA = InstrumentSpec(
    name="bearing", keys=_Keys, record=_RECORD, fill=_fill, sample=_sample, tell=_tell
)
