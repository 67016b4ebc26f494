"""The camera's bearing to the target: two angles, taken as metres across the line of sight."""

from typing import Annotated

from gnc.jit import inlined
from gnc.jit.aliases import Record
from gnc.navigation.sensor import (
    MeanSample,
    Outlook,
    Packet,
    Prediction,
    Row,
    SensorSpec,
    position_row,
)
from gnc.navigation.states import RELATIVE
from gnc.records import HAS_BEARING
from gnc.vector import ZERO, Vec, add_scaled, dot, load

BearingParameters = Annotated[Record, "bearing_sigma_rad", "bearing_bias_rad"]

_FLOOR_RAD2, _FLOOR_M2 = 1e-10, 1e-6
"""Even a noiseless camera is trusted only to 10 µrad and 1 mm, so that its weight stays finite."""
_UNIT_TOLERANCE = 1e-3
"""A bearing is a unit vector. This passes one that was rounded on its way, but not garbage."""


@inlined
def _residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    seen = load(packet.bearing)
    cosine = dot(seen, predicted.toward)
    across = add_scaled(seen, -cosine, predicted.toward)
    plausible = abs(dot(seen, seen) - 1.0) < _UNIT_TOLERANCE and cosine > 0.0
    return add_scaled(ZERO, -predicted.range_m, across), plausible


@inlined
def _noise(p: BearingParameters, outlook: Outlook) -> tuple[float, float]:
    # The bias is not estimated, so its stated size counts as noise.
    angle2 = p.bearing_sigma_rad**2 + p.bearing_bias_rad**2 + _FLOOR_RAD2
    noise = angle2 * outlook.range2 + outlook.nonlinearity + _FLOOR_M2
    return noise, noise + outlook.position - outlook.along_sight + outlook.growth


@inlined
def _linearise(sample: MeanSample, row: int) -> Row:
    return position_row(sample, sample.sight[1 + row])


BEARING = SensorSpec(
    name="bearing",
    flag=HAS_BEARING,
    partition=RELATIVE,
    residual=_residual,
    noise=_noise,
    rows=2,
    linearise=_linearise,
)
