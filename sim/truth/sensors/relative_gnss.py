"""Relative GNSS: a cooperative target sends its own measurements over a crosslink."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import HAS_RELATIVE_GNSS, Upload
from gnc.vector import Vec, add_scaled, scale, store, unit
from sim.fields import Distance, Frequency, Table, Windows
from sim.truth.force import Scenario
from sim.truth.noise import normal3
from sim.truth.schedule import Schedule, outlier_of, takes_sample
from sim.truth.sensor import InstrumentSpec, Packet, Scene


class _Keys(Table):
    relative_gnss_sigma_m: Annotated[Distance, Field(gt=0)] | None = None
    """The noise of the relative position by GNSS, on each axis; without it, there is none."""
    relative_gnss_rate_hz: Frequency | None = None
    """How often relative GNSS measures; every step by default."""
    relative_gnss_outages_s: Windows = ()
    """[from, to] times without relative GNSS."""


_RECORD = np.dtype([("sigma_m", "f8")], align=True)
_Crosslink = Annotated[Record, _RECORD]


@compiled
def _spoiled(crosslink: _Crosslink, schedule: Schedule, fix: Vec) -> Vec:
    (size, value), way = outlier_of(schedule), unit(normal3(schedule.outlier_random))
    return add_scaled(fix, size * crosslink.sigma_m, way) if value == 0.0 else (value, value, value)


@inlined
def _sample(crosslink: _Crosslink, schedule: Schedule, scene: Scene, packet: Packet) -> int:
    if not takes_sample(schedule, scene.t_s):
        return 0
    offset = scale(-scene.range_m, scene.sight)
    fix = add_scaled(offset, crosslink.sigma_m, normal3(schedule.random))
    if schedule.outlier:
        fix = _spoiled(crosslink, schedule, fix)
    # The packet cannot grow, and only perfect sensors have another use for this field.
    store(packet.relative_velocity_m_s, fix)
    return HAS_RELATIVE_GNSS


def _fill(crosslink: _Crosslink, sensors: Any, scenario: Scenario) -> None:
    crosslink["sigma_m"] = sensors.relative_gnss_sigma_m


def _tell(p: Upload, sensors: Any) -> None:
    p["relative_gnss_sigma_m"] = sensors.relative_gnss_sigma_m or 0.0


CROSSLINK = InstrumentSpec(
    name="relative_gnss",
    keys=_Keys,
    noises=("relative_gnss_sigma_m",),
    is_fitted=lambda sensors: sensors.relative_gnss_sigma_m is not None,
    record=_RECORD,
    fill=_fill,
    sample=_sample,
    tell=_tell,
)
