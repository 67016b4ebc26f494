"""Screening of sensor samples, and their sums between two updates of the filter.

Every sample is compared with the predicted state as it comes. The filter then takes each sensor's
mean residual as one measurement at the mean time, which over a few seconds loses nothing.
"""

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import chaser_of, separation
from gnc.records import HAS_BEARING, HAS_GNSS, HAS_RANGE
from gnc.vector import ZERO, Vec, add, add_scaled, dot, load, load6, norm, split, store, sub

GATE_SIGMAS = 6.0

LOCKED_OUT = 30
"""So many rejected samples in a row that agree with each other show that the filter is wrong."""

CHANNEL = np.dtype(
    [
        ("count", "f8"),
        ("sum", "f8", 3),  # of the accepted residuals, in m or m/s
        ("sum_t_s", "f8"),
        ("noise", "f8"),  # one sample's variance on each axis
        ("gate", "f8"),  # the greatest squared residual accepted
        ("rejected_last", "f8", 3),
        ("streak", "i8"),
    ],
    align=True,
)


@compiled
def _reject(channel: Record, residual: Vec) -> None:
    change = sub(residual, load(channel.rejected_last))
    agrees = dot(change, change) < 50.0 * channel.noise + 0.01 * dot(residual, residual)
    channel.streak = channel.streak + 1 if agrees else 1
    store(channel.rejected_last, residual)


@inlined
def _take(channel: Record, t: float, residual: Vec, plausible: bool) -> int:
    """Add a sample to its channel. Returns 1 if it is rejected, else 0."""
    if not plausible:
        return 1
    if not dot(residual, residual) <= channel.gate:
        _reject(channel, residual)
        return 1
    channel.count += 1.0
    channel.sum_t_s += t
    channel.streak = 0
    store(channel.sum, add(load(channel.sum), residual))
    return 0


@compiled
def drain(channel: Record, now: float) -> tuple[Vec, float, float]:
    """Empty a channel. Returns its mean residual, that mean's time from `now`, and its variance."""
    share = 1.0 / channel.count
    mean = add_scaled(ZERO, share, load(channel.sum))
    age = channel.sum_t_s * share - now
    channel.count = channel.sum_t_s = 0.0
    store(channel.sum, ZERO)
    return mean, age, channel.noise * share


@inlined
def screen(nav: Record, sensors: Record) -> int:
    """Sort a packet's samples into the channels. Returns how many were rejected.

    Each test of plausibility is written so that a NaN fails it.
    """
    t, rejected = nav.pair.t_s, 0
    offset = separation(nav.pair)[0]
    distance = norm(offset)
    if distance > 1e-3:
        toward = add_scaled(ZERO, -1.0 / distance, offset)
        if sensors.flags & HAS_BEARING:
            seen = load(sensors.bearing)
            cosine = dot(seen, toward)
            residual = add_scaled(ZERO, -distance, add_scaled(seen, -cosine, toward))
            plausible = abs(dot(seen, seen) - 1.0) < 1e-3 and cosine > 0.0
            rejected += _take(nav.bearing, t, residual, plausible)
        if sensors.flags & HAS_RANGE:
            excess = sensors.range_m - distance
            near = -0.9 * distance < excess < 9.0 * distance or excess * excess < nav.range.gate
            residual = add_scaled(ZERO, -excess, toward)
            rejected += _take(nav.range, t, residual, near and sensors.range_m > 0.0)
    if sensors.flags & HAS_GNSS:
        (r, v), (seen_r, seen_v) = chaser_of(nav.pair), split(load6(sensors.own_state))
        dr, dv = sub(seen_r, r), sub(seen_v, v)
        plausible = dot(dr, dr) < 0.01 * dot(r, r) and dot(dv, dv) < 0.01 * dot(v, v)
        rejected += max(
            _take(nav.position, t, dr, plausible), _take(nav.velocity, t, dv, plausible)
        )
    return rejected
