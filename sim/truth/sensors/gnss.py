"""The GNSS receiver: the chaser's own position and velocity."""

import math
from typing import Annotated, Any

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import HAS_GNSS, Upload
from gnc.vector import Six, add_scaled, add_scaled6, join, load6, scale, split, store6, unit
from sim.fields import Distance, Frequency, Position, Speed, Table, Velocity, Windows
from sim.truth.force import Scenario
from sim.truth.noise import normal3
from sim.truth.schedule import Schedule, outlier_of, takes_sample
from sim.truth.sensor import InstrumentSpec, Packet, Scene

_TYPICAL_SIGMA_M, _TYPICAL_SIGMA_M_S = 10.0, 0.01
"""An outlier is so many sigmas. For a receiver without noise, those of `dispersed` stand in."""


class _Keys(Table):
    gnss_position_sigma_m: Distance = 0.0
    """The noise of the chaser's own position, on each axis."""
    gnss_velocity_sigma_m_s: Speed = 0.0
    """The noise of the chaser's own velocity, on each axis."""
    gnss_position_bias_m: Position = (0.0, 0.0, 0.0)
    """The bias of the chaser's own position."""
    gnss_velocity_bias_m_s: Velocity = (0.0, 0.0, 0.0)
    """The bias of the chaser's own velocity."""
    gnss_rate_hz: Frequency | None = None
    """How often GNSS measures; every step by default."""
    gnss_outages_s: Windows = ()
    """[from, to] times without GNSS."""


_RECORD = np.dtype([("sigma_m", "f8"), ("sigma_m_s", "f8"), ("bias", "f8", 6)], align=True)
_Receiver = Annotated[Record, _RECORD]


@compiled
def _spoiled(receiver: _Receiver, schedule: Schedule, fix: Six) -> Six:
    size, value = outlier_of(schedule)
    errors = join(
        scale(receiver.sigma_m or _TYPICAL_SIGMA_M, unit(normal3(schedule.outlier_random))),
        scale(receiver.sigma_m_s or _TYPICAL_SIGMA_M_S, unit(normal3(schedule.outlier_random))),
    )
    return (
        add_scaled6(fix, size, errors)
        if value == 0.0
        else (value, value, value, value, value, value)
    )


@inlined
def _sample(receiver: _Receiver, schedule: Schedule, scene: Scene, packet: Packet) -> int:
    if not takes_sample(schedule, scene.t_s):
        return 0
    r, v = split(add_scaled6(join(scene.r, scene.v), 1.0, load6(receiver.bias)))
    fix = join(
        add_scaled(r, receiver.sigma_m, normal3(schedule.random)),
        add_scaled(v, receiver.sigma_m_s, normal3(schedule.random)),
    )
    store6(packet.own_state, _spoiled(receiver, schedule, fix) if schedule.outlier else fix)
    return HAS_GNSS


def _fill(receiver: _Receiver, sensors: Any, scenario: Scenario) -> None:
    receiver["sigma_m"] = sensors.gnss_position_sigma_m
    receiver["sigma_m_s"] = sensors.gnss_velocity_sigma_m_s
    receiver["bias"] = sensors.gnss_position_bias_m + sensors.gnss_velocity_bias_m_s


def _tell(p: Upload, sensors: Any) -> None:
    # The sigmas include the biases, for a flight computer that is sent only the first layout.
    position, velocity = sensors.gnss_position_bias_m, sensors.gnss_velocity_bias_m_s
    p["gnss_position_sigma_m"] = math.hypot(sensors.gnss_position_sigma_m, *position)
    p["gnss_velocity_sigma_m_s"] = math.hypot(sensors.gnss_velocity_sigma_m_s, *velocity)
    p["gnss_position_bias_m"] = math.hypot(*position)
    p["gnss_velocity_bias_m_s"] = math.hypot(*velocity)


RECEIVER = InstrumentSpec(
    name="gnss",
    keys=_Keys,
    noises=("gnss_position_sigma_m", "gnss_velocity_sigma_m_s"),
    biases=("gnss_position_bias_m", "gnss_velocity_bias_m_s"),
    record=_RECORD,
    fill=_fill,
    sample=_sample,
    tell=_tell,
)
