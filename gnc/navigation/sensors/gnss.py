"""The chaser's own position and velocity from GNSS. Each has a gate of its own."""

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
from gnc.navigation.states import OWN, VELOCITY
from gnc.records import HAS_GNSS
from gnc.vector import ZERO, Vec, dot, join, load6, split, sub

GnssParameters = Annotated[
    Record,
    ("gnss_position_sigma_m", "gnss_velocity_sigma_m_s"),
    ("gnss_position_bias_m", "gnss_velocity_bias_m_s"),
]
"""Each sigma is of the noise and the bias together."""

_FLOOR_M2, _FLOOR_M2_S2 = 1e-2, 1e-8
"""Even a noiseless fix is trusted only to 10 cm and 0.1 mm/s, so that its weight stays finite."""
_PLAUSIBLE_SHARE2 = 0.01
"""A fix that is off by a tenth of the radius or of the speed is not on this orbit at all."""
_THREE_AXES = 1.2
"""The noise of three axes adds up in the residual. This widens the gate to pass as many good
samples as it would on one axis."""


@inlined
def _residuals(packet: Packet, predicted: Prediction) -> tuple[Vec, Vec, bool]:
    (seen_r, seen_v), r, v = split(load6(packet.own_state)), predicted.r, predicted.v
    dr, dv = sub(seen_r, r), sub(seen_v, v)
    near = dot(dr, dr) < _PLAUSIBLE_SHARE2 * dot(r, r)
    return dr, dv, near and dot(dv, dv) < _PLAUSIBLE_SHARE2 * dot(v, v)


@inlined
def _position_residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    dr, _, plausible = _residuals(packet, predicted)
    return sub(dr, predicted.bias), plausible


@inlined
def _velocity_residual(packet: Packet, predicted: Prediction) -> tuple[Vec, bool]:
    _, dv, plausible = _residuals(packet, predicted)
    return sub(dv, predicted.bias), plausible


@inlined
def _position_noise(p: GnssParameters, outlook: Outlook) -> tuple[float, float]:
    whole = p.gnss_position_sigma_m**2 + _FLOOR_M2
    noise = max(whole - p.gnss_position_bias_m**2, _FLOOR_M2)
    return noise, _THREE_AXES * whole + outlook.position + outlook.growth


@inlined
def _velocity_noise(p: GnssParameters, outlook: Outlook) -> tuple[float, float]:
    whole = p.gnss_velocity_sigma_m_s**2 + _FLOOR_M2_S2
    noise = max(whole - p.gnss_velocity_bias_m_s**2, _FLOOR_M2_S2)
    return noise, _THREE_AXES * whole + outlook.velocity


@inlined
def _position_row(sample: MeanSample, row: int) -> Row:
    residual, motion, _ = position_row(sample, INERTIAL_AXES[row])
    return residual, motion, INERTIAL_AXES[row]


@inlined
def _velocity_row(sample: MeanSample, row: int) -> Row:
    axis = INERTIAL_AXES[row]
    return dot(axis, sample.residual), join(ZERO, axis), axis


@inlined
def _position_bias(p: GnssParameters) -> Vec:
    """The filter is told a bias's length, which may all lie on any one axis."""
    return p.gnss_position_bias_m, p.gnss_position_bias_m, p.gnss_position_bias_m


@inlined
def _velocity_bias(p: GnssParameters) -> Vec:
    return p.gnss_velocity_bias_m_s, p.gnss_velocity_bias_m_s, p.gnss_velocity_bias_m_s


GNSS_POSITION = SensorSpec(
    name="gnss_position",
    flag=HAS_GNSS,
    partition=OWN,
    residual=_position_residual,
    noise=_position_noise,
    rows=3,
    linearise=_position_row,
    bias_states=3,
    bias_sigma=_position_bias,
)
GNSS_VELOCITY = SensorSpec(
    name="gnss_velocity",
    flag=HAS_GNSS,
    partition=OWN,
    measures=VELOCITY,
    residual=_velocity_residual,
    noise=_velocity_noise,
    rows=3,
    linearise=_velocity_row,
    bias_states=3,
    bias_sigma=_velocity_bias,
)
