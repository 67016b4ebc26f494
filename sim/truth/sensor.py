"""The shape of a sensor in the truth. `gnc.navigation.sensor` has that of its model on board."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from gnc.jit.aliases import Record
from gnc.records import SENSORS, Upload
from gnc.vector import Vec
from sim.fields import Table
from sim.truth.force import Need, Scenario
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
    """As a fault's `sensor` and `sensors.without` spell it."""
    keys: type[Table]
    """Those that it adds to [sensors], among them NAME_rate_hz and NAME_outages_s."""
    noises: tuple[str, ...]
    """With `biases`, the keys that `tell` reads, which are all that [onboard.sensors] may give."""
    biases: tuple[str, ...] = ()
    """Of these, `tell` must pass on only the size."""
    is_fitted: Callable[[Any], bool] = lambda sensors: True
    """Whether a chaser with that table has one, unless `without` names it."""
    needs: Callable[[Scenario], Iterable[Need]] = lambda scenario: ()
    """Keys whose defaults will not do in this scenario, which has a [sensors] table."""
    record: np.dtype[Any]
    """Its constants."""
    fill: Callable[[Record, Any, Scenario], None]
    """(record, sensors, scenario): set them from that table."""
    sample: Callable[[Any, Schedule, Scene, Packet], int]
    """Compiled: if its schedule has a sample, write that to the packet and return its flag."""
    tell: Callable[[Upload, Any], None]
    """(p, sensors): add to the upload what the flight code is told of it."""
