"""The relative position, from the chaser's GNSS and that of a target that sends its own across."""

from typing import Annotated

from gnc.jit import inlined
from gnc.jit.aliases import Record
from gnc.navigation.sensor import (
    INERTIAL_AXES,
    MeanSample,
    Outlook,
    Packet,
    Prediction,
    Row,
    SensorSpec,
    position_row,
)
from gnc.navigation.states import RELATIVE
from gnc.records import HAS_RELATIVE_GNSS
from gnc.vector import Vec, add_scaled, dot, load

_FLOOR_M2 = 1e-6
"""Even a noiseless fix is trusted only to 1 mm, so that its weight stays finite."""
_THREE_AXES = 1.2
"""Widens the gate for the noise of three axes, as for the chaser's own GNSS."""


@inlined
def _residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    seen = load(packet.relative_velocity_m_s)  # With this sensor's flag, it holds a position.
    residual = add_scaled(seen, predicted.range_m, predicted.toward)
    # A fix that is off by the orbit's own size is garbage.
    return residual, dot(residual, residual) < dot(predicted.r, predicted.r)


@inlined
def _noise(p: Annotated[Record, "relative_gnss_sigma_m"], outlook: Outlook) -> tuple[float, float]:
    noise = p.relative_gnss_sigma_m**2 + _FLOOR_M2
    return noise, _THREE_AXES * noise + outlook.position + outlook.growth


@inlined
def _linearise(sample: MeanSample, row: int) -> Row:
    return position_row(sample, INERTIAL_AXES[row])


RELATIVE_GNSS = SensorSpec(
    name="relative_gnss",
    flag=HAS_RELATIVE_GNSS,
    partition=RELATIVE,
    gives_direction=True,
    residual=_residual,
    noise=_noise,
    rows=3,
    linearise=_linearise,
)
