"""The range finder, whose errors are in proportion to the range."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import HAS_RANGE, Upload
from sim.fields import Distance, Fraction, Frequency, Number, Table, Windows
from sim.truth.force import Scenario
from sim.truth.noise import normal, normal3
from sim.truth.schedule import Schedule, outlier_of, takes_sample
from sim.truth.sensor import InstrumentSpec, Packet, Scene

_TYPICAL_SIGMA = 0.005
"""An outlier is so many sigmas. For a sensor without noise, that of `dispersed` stands in."""


class _Keys(Table):
    range_sigma: Fraction = 0.0
    """The range's noise, as a fraction of the range."""
    range_bias: Annotated[Number, Field(gt=-1, le=1)] = 0.0
    """The range's bias, as a fraction of the range."""
    range_rate_hz: Frequency | None = None
    """How often range is measured; every step by default."""
    range_max_m: Distance | None = None
    """The distance beyond which there is no range."""
    range_outages_s: Windows = ()
    """[from, to] times without range."""


_RECORD = np.dtype([("sigma", "f8"), ("bias", "f8"), ("max_m", "f8")], align=True)
_Finder = Annotated[Record, _RECORD]


@compiled
def _spoiled(finder: _Finder, schedule: Schedule, distance: float, measured: float) -> float:
    (size, value), way = outlier_of(schedule), normal3(schedule.outlier_random)
    error = math.copysign(size * (finder.sigma or _TYPICAL_SIGMA) * distance, way[0])
    return measured + error if value == 0.0 else value


@inlined
def _sample(finder: _Finder, schedule: Schedule, scene: Scene, packet: Packet) -> int:
    if not (scene.range_m <= finder.max_m and takes_sample(schedule, scene.t_s)):
        return 0
    packet.range_m = scene.range_m * (1.0 + finder.bias + finder.sigma * normal(schedule.random))
    if schedule.outlier:
        packet.range_m = _spoiled(finder, schedule, scene.range_m, packet.range_m)
    return HAS_RANGE


def _fill(finder: _Finder, sensors: Any, scenario: Scenario) -> None:
    finder["sigma"], finder["bias"] = sensors.range_sigma, sensors.range_bias
    finder["max_m"] = math.inf if sensors.range_max_m is None else sensors.range_max_m


def _tell(p: Upload, sensors: Any) -> None:
    p["range_sigma"], p["range_bias"] = sensors.range_sigma, abs(sensors.range_bias)


RANGE_FINDER = InstrumentSpec(
    name="range",
    keys=_Keys,
    noises=("range_sigma",),
    biases=("range_bias",),
    record=_RECORD,
    fill=_fill,
    sample=_sample,
    tell=_tell,
)
