"""Finding the target when the chaser's uncertainty reaches to its other side.

The usual update is linearised about the expected line of sight, which then means little. Here it is
linearised about the line that is seen, on which the chaser is known to lie.
"""

import math
from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.navigation.channels import GATE_SIGMAS
from gnc.navigation.kalman import (
    Kalman,
    Measurement,
    observe,
    set_row,
    total_variances,
    variance_along,
)
from gnc.navigation.sensor import Packet
from gnc.navigation.sensors.bearing import is_direction
from gnc.navigation.states import RELATIVE_AT
from gnc.records import HAS_BEARING, HAS_RANGE
from gnc.vector import ZERO, Vec, add, dot, join, load, norm, scale, triad, unit

AcquisitionParameters = Annotated[
    Record, "bearing_sigma_rad", "bearing_bias_rad", "range_sigma", "range_bias"
]

_SIDE_SIGMAS = 4.0
"""With the target this many standard deviations away, the side is right but once in 30,000."""
_NEAR_COSINE = 0.95
"""A bearing within 18° of the expected one needs no help from here, unless it has a range."""
_COARSE_SHARE = 0.03
"""A sample is taken as no better than this share of the range, since the usual update is about to
use it too. That still settles the side, and leaves an error small enough to linearise about."""
_LEAST_RANGE_SIGMAS = 0.8
"""The mean of a normal error that is known to be positive, in standard deviations."""


@inlined
def is_ambiguous(kalman: Kalman, offset: Vec) -> bool:
    return _SIDE_SIGMAS**2 * total_variances(kalman, RELATIVE_AT)[0] > dot(offset, offset)


@compiled
def _keep_in_front(kalman: Kalman, offset: Vec, side: Vec) -> None:
    """A bearing alone leaves the chaser anywhere on a line. Keep it to the half that was seen."""
    variance = variance_along(kalman, side)
    short = _LEAST_RANGE_SIGMAS * math.sqrt(variance) - dot(
        side, add(offset, load(kalman.correction))
    )
    for i in range(kalman.count if short > 0.0 and variance > 0.0 else 0):
        kalman.correction[i] += short / variance * dot(side, load(kalman.covariance[i]))


@compiled
def acquire(p: AcquisitionParameters, kalman: Kalman, offset: Vec, packet: Packet) -> bool:
    """Work out the correction for a packet, if it needs one and the covariance allows it."""
    if not (packet.flags & HAS_BEARING and is_direction(load(packet.bearing))):
        return False
    axes = triad(unit(scale(-1.0, load(packet.bearing))))
    farthest = norm(offset) + GATE_SIGMAS * math.sqrt(total_variances(kalman, RELATIVE_AT)[0])
    ranged = packet.flags & HAS_RANGE != 0 and 0.0 < packet.range_m < farthest
    if not ranged and dot(axes[0], offset) > _NEAR_COSINE * norm(offset):
        return False
    distance = packet.range_m if ranged else farthest / GATE_SIGMAS + norm(offset)
    share = _COARSE_SHARE + p.bearing_sigma_rad + p.bearing_bias_rad + p.range_sigma + p.range_bias
    noise = (share * distance) ** 2
    # Without a range, the chaser is at least not behind the target.
    ahead = distance - dot(axes[0], offset) if ranged else max(0.0, -dot(axes[0], offset))
    residuals = ahead, -dot(axes[1], offset), -dot(axes[2], offset)
    for i in range(3):
        if residuals[i] ** 2 > GATE_SIGMAS**2 * (variance_along(kalman, axes[i]) + noise):
            return False
    for i in range(0 if ranged else 1, 3):
        set_row(kalman, RELATIVE_AT, join(axes[i], ZERO))
        observe(kalman, RELATIVE_AT, Measurement(residuals[i], noise, residuals[i], 0.0))
    if not ranged:
        _keep_in_front(kalman, offset, axes[0])
    return True
