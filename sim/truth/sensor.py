"""The shape of a sensor in the truth. `gnc.navigation.sensor` has that of its model on board."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from gnc.jit.aliases import Record
from gnc.records import SENSORS, Upload
from gnc.vector import Vec
from sim.fields import Table
from sim.truth.schedule import Schedule

Packet = Annotated[Record, SENSORS]


class Scene(NamedTuple):
    """What there is to be sensed."""

    t_s: float
    r: Vec
    """With `v`, the chaser's inertial state."""
    v: Vec
    range_m: float
    sight: Vec
    """The unit vector from the chaser to the target."""


@dataclass(frozen=True, kw_only=True)
class InstrumentSpec:
    name: str
    """As a fault's `sensor` spells it."""
    keys: type[Table]
    """Those that it adds to [sensors], among them NAME_rate_hz and NAME_outages_s."""
    record: np.dtype[Any]
    """Its constants."""
    fill: Callable[[Record, Any], None]
    """(record, sensors): set them from that table."""
    sample: Callable[[Any, Schedule, Scene, Packet], int]
    """Compiled: if its schedule has a sample, write that to the packet and return its flag."""
    tell: Callable[[Upload, Any], None]
    """(p, sensors): add to the upload what the flight code is told of it."""
