"""The shape of a sensor on board. The filter keeps all the state, so its functions are pure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from gnc.jit import inlined
from gnc.jit.aliases import Record, Unused
from gnc.navigation.states import POSITION
from gnc.records import SENSORS
from gnc.vector import ZERO, Axes, Six, Vec, dot, join, scale

Packet = Annotated[Record, SENSORS]

BIAS_NOISE_SHARE = 0.2
"""A bias that goes with the range multiplies the range's own error, which no linear filter follows.
So such a sensor is taken as no less noisy than this share of its bias. With a twentieth, the filter
was seen to grow too sure of itself."""

INERTIAL_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Prediction(NamedTuple):
    """What the filter expects at the time of a sample."""

    r: Vec
    """With `v`, the chaser's inertial state."""
    v: Vec
    range_m: float
    toward: Vec
    """The unit vector from the chaser to the target."""
    bias: Vec
    """The estimate of this sensor's own states."""
    gate: float
    """The greatest squared residual that will be accepted."""


class Outlook(NamedTuple):
    """How well the sensor's partition is known until the next update. All are variances."""

    position: float
    """Summed over the three axes, as is `velocity`."""
    velocity: float
    growth: float
    """What the velocity's error can add to `position` by the next update."""
    along_sight: float
    """The part of the relative position's variance that lies along the line of sight."""
    range2: float
    """The square of the range, with the way that the chaser moves by the next update."""


class MeanSample(NamedTuple):
    """A sensor's samples since the last update, as one."""

    residual: Vec
    age_s: float
    """Their mean time less the update's, so not positive."""
    sight: Axes
    """Axes whose first lies along the line from the target to the chaser at about that time."""
    range_m: float
    normal: Vec
    """Along the chaser's angular momentum."""
    bias: Vec
    """The estimate of this sensor's own states."""


Row = tuple[float, Six, Vec]
"""One scalar measurement: its residual, and its sensitivities to the motion and to the bias."""


@inlined
def position_row(sample: MeanSample, axis: Vec) -> Row:
    """The measurement of position along `axis`. Being a little old, it sees the velocity too."""
    return dot(axis, sample.residual), join(axis, scale(sample.age_s, axis)), ZERO


@inlined
def _no_bias(p: Unused) -> Vec:
    return ZERO


@dataclass(frozen=True, kw_only=True)
class SensorSpec:
    """One sensor. Its functions are compiled."""

    name: str
    flag: int
    """The bit of a packet's `flags` which says that it holds a sample of this sensor."""
    partition: int
    measures: int = POSITION
    """The block that the residual is in: POSITION, in m, or VELOCITY, in m/s."""
    gives_direction: bool = False
    """Its samples tell on which side of the target the chaser is. Those of a relative sensor that
    does not are left unused while that side is in doubt."""
    residual: Callable[[Packet, Prediction], tuple[Vec, bool]]
    """The sample less the prediction, as an inertial vector, and whether the sample is plausible.

    One that is not can never persuade the filter that it is lost. A NaN must fail the test.
    """
    noise: Callable[[Any, Outlook], tuple[float, float]]
    """From the parameters: R, one sample's variance on each axis, and the variance that the gate
    is to allow for in the whole residual."""
    rows: int
    """How many scalar measurements a sample gives."""
    linearise: Callable[[MeanSample, int], Row]
    """Each of them, by its number."""
    bias_states: int = 0
    """Up to three constants of its own that the filter is to estimate. They start from zero."""
    bias_sigma: Callable[[Any], Vec] = _no_bias
    """From the parameters, their standard deviations at the start. With zero, none is estimated."""
