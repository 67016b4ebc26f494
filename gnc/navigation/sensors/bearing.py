"""The camera's bearing to the target: two angles, taken as metres across the line of sight."""

from typing import Annotated

from gnc.jit import inlined
from gnc.jit.aliases import Record
from gnc.navigation.sensor import (
    BIAS_NOISE_SHARE,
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
from gnc.vector import ZERO, Vec, add_scaled, cross, dot, load, scale, sub, unit

BearingParameters = Annotated[Record, "bearing_sigma_rad", "bearing_bias_rad"]

_FLOOR_RAD2, _FLOOR_M2 = 1e-10, 1e-6
"""Even a noiseless camera is trusted only to 10 µrad and 1 mm, so that its weight stays finite."""
_UNIT_TOLERANCE = 1e-3
"""A bearing is a unit vector. This passes one that was rounded on its way, but not garbage."""


@inlined
def is_direction(seen: Vec) -> bool:
    return abs(dot(seen, seen) - 1.0) < _UNIT_TOLERANCE


@inlined
def _residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    seen, expected = load(packet.bearing), predicted.toward
    if predicted.bias[0] != 0.0:  # The camera's bias leads the sight around the orbit's normal.
        lead = unit(cross(cross(predicted.r, predicted.v), expected))
        expected = unit(add_scaled(expected, predicted.bias[0], lead))
    # The whole chord, and not its part across the sight, which is zero for the opposite direction.
    return add_scaled(ZERO, -predicted.range_m, sub(seen, expected)), is_direction(seen)


@inlined
def _noise(p: BearingParameters, outlook: Outlook) -> tuple[float, float]:
    # An angle times an uncertain range is not linear: the error across the sight is multiplied by
    # the range's share of error. The other terms keep that finite when it reaches the target.
    across = max(0.0, outlook.position - outlook.along_sight)
    share2 = outlook.position / (outlook.range2 + outlook.position + 1.0)
    curving = share2 * (across + share2 * outlook.position)
    angle = max(p.bearing_sigma_rad, BIAS_NOISE_SHARE * p.bearing_bias_rad)
    noise = (angle * angle + _FLOOR_RAD2) * outlook.range2 + curving + _FLOOR_M2
    across += outlook.growth
    return noise, noise + across + p.bearing_bias_rad**2 * outlook.range2


@inlined
def _linearise(sample: MeanSample, row: int) -> Row:
    axis = sample.sight[1 + row]
    residual, motion, _ = position_row(sample, axis)
    shift = scale(sample.range_m, unit(cross(sample.normal, sample.sight[0])))
    return residual, motion, (dot(axis, shift), 0.0, 0.0)


@inlined
def _bias_sigma(p: BearingParameters) -> Vec:
    return p.bearing_bias_rad, 0.0, 0.0


BEARING = SensorSpec(
    name="bearing",
    flag=HAS_BEARING,
    partition=RELATIVE,
    gives_direction=True,
    residual=_residual,
    noise=_noise,
    rows=2,
    linearise=_linearise,
    bias_states=1,
    bias_sigma=_bias_sigma,
)
