"""A toy model of the range finder, which estimates an offset as well as the scale error."""

import dataclasses
from typing import Annotated

from gnc.jit import inlined
from gnc.jit.aliases import Record
from gnc.navigation.sensor import MeanSample, Packet, Prediction, Row, position_row
from gnc.navigation.sensors.range import RANGE
from gnc.vector import ZERO, Vec, add_scaled

OFFSET_SIGMA_M = 2.0


@inlined
def _residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    excess = packet.range_m - predicted.range_m * (1.0 + predicted.bias[0]) - predicted.bias[1]
    return add_scaled(ZERO, -excess, predicted.toward), packet.range_m > 0.0


@inlined
def _linearise(sample: MeanSample, row: int) -> Row:
    residual, motion, _ = position_row(sample, sample.sight[0])
    return residual, motion, (sample.range_m, 1.0, 0.0)


@inlined
def _bias_sigma(p: Annotated[Record, "range_bias"]) -> Vec:
    # A state with no sigma is left out, so a scenario with no bias flies as it did.
    return p.range_bias, OFFSET_SIGMA_M if p.range_bias > 0.0 else 0.0, 0.0


SCALED_RANGE = dataclasses.replace(
    RANGE, residual=_residual, linearise=_linearise, bias_states=2, bias_sigma=_bias_sigma
)
