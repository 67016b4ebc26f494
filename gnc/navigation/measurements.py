"""The filter's measurement update, for whatever sensors are in the list."""

import math
from typing import Annotated, NamedTuple

from gnc.jit import compiled, inlined, one_of, unrolled
from gnc.jit.aliases import Record, needed_by
from gnc.model import chaser_of, separation
from gnc.navigation.channels import (
    GATE_SIGMAS,
    LOCKED_OUT,
    LOST,
    Channel,
    admit,
    drain,
    note_innovation,
)
from gnc.navigation.kalman import (
    Kalman,
    Measurement,
    add_constants,
    add_variances,
    observe,
    set_row,
    total_variances,
    variance_along,
)
from gnc.navigation.record import Navigation
from gnc.navigation.sensor import MeanSample, Outlook, Packet, Prediction
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import OWN_AT, POSITION, RELATIVE, RELATIVE_AT
from gnc.vector import ZERO, Vec, add_scaled, cross, dot, load, norm, triad, unit

SensorParameters = Annotated[
    Record, needed_by(*(hook for s in SENSOR_MODELS for hook in (s.noise, s.bias_sigma)))
]

_TOUCHING_M = 1e-3
"""Nearer than this there is no line of sight, and the relative sensors are not used."""
_CAUTION = 0.5
"""After a gap the gate is wide, and lets an outlier in. So one sample alone may take no more than
two thirds off the variance, which leaves the samples after it room to overrule it."""
_GATE_KEPT, _SHRUNK = 0.7, 2.0
"""A gate that was over twice as wide some updates ago shows that the covariance rests on those few
samples. In steady flight it changes far more slowly than by this much in an update."""
_EXCESS_KEPT = 0.9
"""A sensor that has turned noisy is trusted again over a few dozen updates."""


class _Entry(NamedTuple):
    """A sensor's numbers, as compiled code can look them up."""

    flag: int
    first: int
    """Where its partition begins."""
    measures: int
    needs_direction: int
    rows: int
    bias_states: int


_SENSORS = tuple(
    _Entry(
        s.flag,
        RELATIVE_AT if s.partition == RELATIVE else OWN_AT,
        s.measures,
        int(s.partition == RELATIVE and not s.gives_direction),
        s.rows,
        s.bias_states,
    )
    for s in SENSOR_MODELS
)
_COUNT = len(_SENSORS)
_residual = one_of(SENSOR_MODELS, "residual")
_noise = one_of(SENSOR_MODELS, "noise")
_linearise = one_of(SENSOR_MODELS, "linearise")
_bias_sigma = one_of(SENSOR_MODELS, "bias_sigma")


@compiled
def doubt_biases(p: SensorParameters, nav: Navigation) -> None:
    """Add their stated uncertainty: at the start, and when the filter has been found wrong."""
    for k in range(_COUNT):
        channel, count, sigma = nav.channels[k], _SENSORS[k].bias_states, _bias_sigma(k, p)
        if not channel.bias_at and count and dot(sigma, sigma) > 0.0:
            channel.bias_at = add_constants(nav.kalman, count)
        for i in range(count if channel.bias_at else 0):
            state = channel.bias_at + i
            nav.kalman.covariance[state, state] += sigma[i] * sigma[i]


@compiled
def set_gates(p: SensorParameters, nav: Navigation, range2: float, wait: float) -> None:
    """Set each channel's noise and gate for the samples of the next `wait` seconds."""
    along_sight = variance_along(nav.kalman, separation(nav.pair)[0])
    for k in range(_COUNT):
        position, velocity = total_variances(nav.kalman, _SENSORS[k].first)
        growth = 2.0 * wait * wait * velocity  # Twice, as the two errors may be correlated.
        noise, allowed = _noise(k, p, Outlook(position, velocity, growth, along_sight, range2))
        channel = nav.channels[k]
        channel.noise, channel.gate = noise, GATE_SIGMAS * GATE_SIGMAS * allowed
        channel.recent_gate = max(channel.gate, _GATE_KEPT * channel.recent_gate)


@inlined
def _bias_of(nav: Navigation, sensor: _Entry, channel: Channel) -> Vec:
    # Without a state it reads the places of the motion, which stay zero.
    constants, first = nav.kalman.constants, channel.bias_at
    return (
        constants[first] if sensor.bias_states > 0 else 0.0,
        constants[first + 1] if sensor.bias_states > 1 else 0.0,
        constants[first + 2] if sensor.bias_states > 2 else 0.0,
    )


@inlined
def _screen_one(
    k: int, rejected: int, nav: Navigation, packet: Packet, distance: float, toward: Vec
) -> int:
    """Offer the packet's sample to channel `k`. `rejected` gathers the flags of those that fail."""
    sensor, channel, (r, v) = _SENSORS[k], nav.channels[k], chaser_of(nav.pair)
    usable = distance > _TOUCHING_M or sensor.first != RELATIVE_AT
    if not (packet.flags & sensor.flag and usable) or (sensor.needs_direction and nav.ambiguous):
        return rejected
    predicted = Prediction(r, v, distance, toward, _bias_of(nav, sensor, channel), channel.gate)
    residual, plausible = _residual(k, packet, predicted)
    if admit(channel, nav.pair.t_s, residual, plausible):
        return rejected
    # Channels that share a flag share a sample, which counts once.
    nav.rejected += not rejected & sensor.flag
    return rejected | sensor.flag


_screen_all = unrolled(_screen_one, _COUNT)


@inlined
def screen(nav: Navigation, packet: Packet) -> None:
    """Sort a packet's samples into the channels, and count those that are rejected."""
    offset = separation(nav.pair)[0]
    distance = norm(offset)
    _screen_all(0, nav, packet, distance, add_scaled(ZERO, -1.0 / distance, offset))


@compiled
def is_contradicted(nav: Navigation) -> bool:
    """Whether a sensor of the target has a run of rejected samples that agree with each other."""
    streak = 0
    for k in range(_COUNT):
        streak = max(streak, nav.channels[k].streak if _SENSORS[k].first == RELATIVE_AT else 0)
    return streak >= LOST


@compiled
def doubt_of(nav: Navigation) -> float:
    """By what share the relative sigmas may be too small.

    They may be if they rest on the last few samples, which nothing has yet confirmed, or on ranges
    alone, which the filter takes to say more about the direction than they do. In the first case
    they may be as large as they lately were, and in the second twice their size.
    """
    shrunk = 1.0
    for k in range(_COUNT):
        if _SENSORS[k].first == RELATIVE_AT:
            shrunk = max(shrunk, nav.channels[k].recent_gate / nav.channels[k].gate)
    unsighted_rad = (nav.seen_s - nav.sighted_s) * nav.rate_rad_s
    return max(math.sqrt(shrunk) - 1.0, min(1.0, unsighted_rad / math.pi))


@compiled
def _widen(kalman: Kalman, channel: Channel, sensor: _Entry, now: float) -> None:
    """The filter is locked out. Make it as uncertain as the rejected samples say that it is off.

    The error may have built up while they came, so a position's makes the velocity uncertain too,
    and the other way round.
    """
    channel.streak, channel.refused, channel.excess = 0, 0, 0.0
    size2 = dot(load(channel.rejected_last), load(channel.rejected_last))
    span2 = (now - channel.streak_s) ** 2
    position = size2 * (1.0 if sensor.measures == POSITION else span2)
    add_variances(kalman, sensor.first, position, position / span2)


@compiled
def _take_back(nav: Navigation, channel: Channel) -> None:
    """The sensor has turned out noisy just after it shrank the covariance, so that is undone."""
    variance = (channel.recent_gate - channel.gate) / GATE_SIGMAS**2
    add_variances(nav.kalman, RELATIVE_AT, variance, variance * nav.rate_rad_s**2)
    channel.recent_gate = channel.gate
    nav.resets += 1


@compiled
def fuse(nav: Navigation) -> bool:
    """Turn the channels' samples into corrections. True if a sensor had locked the filter out."""
    now, (offset, closing), kalman = nav.pair.t_s, separation(nav.pair), nav.kalman
    count = sum_t_s = 0.0
    for k in range(_COUNT):
        if _SENSORS[k].first == RELATIVE_AT:
            count, sum_t_s = count + nav.channels[k].count, sum_t_s + nav.channels[k].sum_t_s
    if count > 0.0:
        nav.has_seen, nav.seen_s = True, now
    # The line of sight as it was at the mean time of the samples that saw the target.
    line = add_scaled(offset, sum_t_s / count - now if count > 0.0 else 0.0, closing)
    sight, locked_out = triad(unit(line)), False
    normal = cross(load(nav.pair.chaser_r), load(nav.pair.chaser_v))
    for k in range(_COUNT):
        sensor, channel, excess = _SENSORS[k], nav.channels[k], nav.channels[k].excess
        if channel.count > 0.0:
            if sensor.first == RELATIVE_AT and not sensor.needs_direction:
                nav.sighted_s = now
            caution = _CAUTION / channel.count**2 if sensor.first == RELATIVE_AT else 0.0
            residual, age, noise = drain(channel, now)
            sample = MeanSample(
                residual, age, sight, norm(line), normal, _bias_of(nav, sensor, channel)
            )
            for row in range(sensor.rows):
                value, motion, bias = _linearise(k, sample, row)
                set_row(kalman, sensor.first, motion)
                for i in range(sensor.bias_states if channel.bias_at else 0):
                    kalman.sensitivity[channel.bias_at + i] = bias[i]
                seen = Measurement(
                    value, noise * (1.0 + channel.excess), channel.left[row], caution
                )
                channel.left[row], jump2 = observe(kalman, sensor.first, seen)
                note_innovation(channel, kalman.innovation, kalman.innovation_variance)
                channel.excess = max(channel.excess, jump2 / noise - 1.0)
            channel.excess *= _EXCESS_KEPT
        shrunk = sensor.first == RELATIVE_AT and channel.recent_gate > _SHRUNK * channel.gate
        if shrunk and (channel.refused > 1 or channel.excess > excess):
            _take_back(nav, channel)
        if channel.streak >= LOCKED_OUT:
            _widen(kalman, channel, sensor, now)
            nav.resets += sensor.first == RELATIVE_AT
            locked_out = True
    return locked_out
