"""The range to the target."""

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
from gnc.records import HAS_RANGE
from gnc.vector import ZERO, Vec, add_scaled, dot, scale

RangeParameters = Annotated[Record, "range_sigma", "range_bias"]

_FLOOR_SHARE2, _FLOOR_M2 = 1e-10, 1e-6
"""Even a noiseless sensor is trusted only to 10 ppm and 1 mm, so that its weight stays finite."""
_ALIKE_SAMPLES = 1000.0
"""The error from the sight's curving stays the same for a radian of orbit, or about this many
samples. Its variance is taken so many times over, or averaging would seem to remove it."""


@inlined
def _residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    excess = packet.range_m - predicted.range_m * (1.0 + predicted.bias[0])
    # A range beyond the orbit's own size is garbage, unless the target is expected that far off.
    near = packet.range_m**2 < dot(predicted.r, predicted.r) or excess < predicted.range_m
    return add_scaled(ZERO, -excess, predicted.toward), near and packet.range_m > 0.0


@inlined
def _noise(p: RangeParameters, outlook: Outlook) -> tuple[float, float]:
    # An error σ across the line of sight lengthens the range by σ² over twice the range.
    across = max(0.0, outlook.position - outlook.along_sight)
    curving = across * across / (outlook.range2 + across + 1.0)
    share = max(p.range_sigma, BIAS_NOISE_SHARE * p.range_bias)
    noise = (share * share + _FLOOR_SHARE2) * outlook.range2 + _FLOOR_M2
    unknown = outlook.along_sight + outlook.growth + p.range_bias**2 * outlook.range2
    return noise + _ALIKE_SAMPLES * curving, noise + curving + unknown


@inlined
def _linearise(sample: MeanSample, row: int) -> Row:
    motion = position_row(sample, scale(1.0 + sample.bias[0], sample.sight[0]))[1]
    return dot(sample.sight[0], sample.residual), motion, (sample.range_m, 0.0, 0.0)


@inlined
def _bias_sigma(p: RangeParameters) -> Vec:
    return p.range_bias, 0.0, 0.0


RANGE = SensorSpec(
    name="range",
    flag=HAS_RANGE,
    partition=RELATIVE,
    residual=_residual,
    noise=_noise,
    rows=1,
    linearise=_linearise,
    bias_states=1,
    bias_sigma=_bias_sigma,
)
