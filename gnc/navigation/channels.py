"""A sensor's channel: its gate, and the sum of its samples between two updates of the filter.

Every sample is compared with the predicted state as it comes. The filter then takes each sensor's
mean residual as one measurement at the mean time, which over a few seconds loses nothing.
"""

from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.vector import ZERO, Vec, add, add_scaled, dot, load, store, sub

GATE_SIGMAS = 6.0
"""A good sample is this far off less than once in 10⁷, which is months of flight at 1 Hz."""

LOST, LOCKED_OUT = 4, 30
"""After a few rejected samples in a row that agree with each other, either the sensor or the filter
is wrong, and nothing can be claimed. After thirty it is taken to be the filter.

Outliers that are mere noise point every way, and cannot keep up such a run.
"""

_AGREEING_VARIANCES, _AGREEING_SHARE = 50.0, 0.01
"""Two residuals agree if the square of their difference is under 50 of one axis's noise variances
(it averages 6), plus the square of a tenth of their size, for an error that is still changing."""

CHANNEL = np.dtype(
    [
        ("count", "f8"),
        ("sum", "f8", 3),  # of the accepted residuals, in m or m/s
        ("sum_t_s", "f8"),
        ("noise", "f8"),  # one sample's variance on each axis
        ("gate", "f8"),  # the greatest squared residual accepted
        ("recent_gate", "f8"),  # the widest of the last few updates
        ("left", "f8", 3),  # each row's residual after the last update
        ("excess", "f8"),  # how many times noisier than stated it has lately been, less one
        ("rejected_last", "f8", 3),
        ("refused", "i8"),  # samples in a row that were rejected
        ("streak", "i8"),  # and that agree
        ("streak_s", "f8"),  # when they began
        ("bias_at", "i8"),  # the sensor's first state in the filter; zero if it has none
        # For the report of its health.
        ("used", "i8"),  # samples
        ("rejected", "i8"),
        ("used_s", "f8"),  # the latest
        ("innovations", "f8"),  # their number, and the sums of their squares
        ("innovations2", "f8"),
        ("ratios2", "f8"),  # each over its expected variance
    ],
    align=True,
)
Channel = Annotated[Record, CHANNEL]


@compiled
def _reject(channel: Channel, t: float, residual: Vec, plausible: bool) -> None:
    channel.refused, channel.rejected = channel.refused + 1, channel.rejected + 1
    if channel.refused > 1:  # What slips through the gate in such a spell is likely as bad.
        channel.excess = max(channel.excess, 0.5 * channel.recent_gate / channel.noise)
    if not plausible:  # A sensor that gives garbage at times is not believed against the filter.
        channel.streak = max(0, channel.streak - 2)
        return
    change = sub(residual, load(channel.rejected_last))
    allowed = _AGREEING_VARIANCES * channel.noise + _AGREEING_SHARE * dot(residual, residual)
    channel.streak = channel.streak + 1 if dot(change, change) < allowed else 1
    channel.streak_s = t if channel.streak == 1 else channel.streak_s
    store(channel.rejected_last, residual)


@inlined
def admit(channel: Channel, t: float, residual: Vec, plausible: bool) -> bool:
    """Add a sample to the channel if it passes the gate."""
    if not (plausible and dot(residual, residual) <= channel.gate):
        _reject(channel, t, residual, plausible)
        return False
    channel.count += 1.0
    channel.sum_t_s, channel.used_s = channel.sum_t_s + t, t
    channel.streak = channel.refused = 0
    store(channel.sum, add(load(channel.sum), residual))
    return True


@compiled
def drain(channel: Channel, now: float) -> tuple[Vec, float, float]:
    """Empty a channel. Returns its mean residual, that mean's time from `now`, and its variance."""
    share = 1.0 / channel.count
    mean = add_scaled(ZERO, share, load(channel.sum))
    age = channel.sum_t_s * share - now
    channel.used += int(channel.count)
    channel.count = channel.sum_t_s = 0.0
    store(channel.sum, ZERO)
    return mean, age, channel.noise * share


@inlined
def note_innovation(channel: Channel, innovation: float, variance: float) -> None:
    channel.innovations += 1.0
    channel.innovations2 += innovation * innovation
    channel.ratios2 += innovation * innovation / variance
