"""The range to the target."""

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
from gnc.records import HAS_RANGE
from gnc.vector import ZERO, Vec, add_scaled

RangeParameters = Annotated[Record, "range_sigma", "range_bias"]

_FLOOR_SHARE2, _FLOOR_M2 = 1e-10, 1e-6
"""Even a noiseless sensor is trusted only to 10 ppm and 1 mm, so that its weight stays finite."""


@inlined
def _residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    distance = predicted.range_m
    excess = packet.range_m - distance
    # A range is plausible within a factor of ten of the prediction, or within its uncertainty.
    near = -0.9 * distance < excess < 9.0 * distance or excess * excess < predicted.gate
    return add_scaled(ZERO, -excess, predicted.toward), near and packet.range_m > 0.0


@inlined
def _noise(p: RangeParameters, outlook: Outlook) -> tuple[float, float]:
    # The bias is not estimated, so its stated size counts as noise.
    share2 = p.range_sigma**2 + p.range_bias**2 + _FLOOR_SHARE2
    noise = share2 * outlook.range2 + outlook.nonlinearity + _FLOOR_M2
    return noise, noise + outlook.along_sight + outlook.growth


@inlined
def _linearise(sample: MeanSample, row: int) -> Row:
    return position_row(sample, sample.sight[0])


RANGE = SensorSpec(
    name="range",
    flag=HAS_RANGE,
    partition=RELATIVE,
    residual=_residual,
    noise=_noise,
    rows=1,
    linearise=_linearise,
)
