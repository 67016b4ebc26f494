"""The filter's measurement update, for whatever sensors are in the list."""

from typing import Annotated, NamedTuple

from gnc.jit import compiled, inlined, one_of, unrolled
from gnc.jit.aliases import Record, needed_by
from gnc.model import chaser_of, separation
from gnc.navigation.channels import GATE_SIGMAS, LOCKED_OUT, LOST, Channel, admit, discount, drain
from gnc.navigation.kalman import (
    Kalman,
    add_variances,
    observe,
    set_row,
    total_variances,
    variance_along,
)
from gnc.navigation.layout import FIRST_STATE, OWN_AT, RELATIVE_AT
from gnc.navigation.record import Navigation
from gnc.navigation.sensor import MeanSample, Outlook, Packet, Prediction
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import POSITION, RELATIVE
from gnc.vector import ZERO, Vec, add_scaled, cross, dot, load, norm, triad, unit

SensorParameters = Annotated[
    Record, needed_by(*(hook for s in SENSOR_MODELS for hook in (s.noise, s.bias_sigma)))
]

_TOUCHING_M = 1e-3
"""Nearer than this there is no line of sight, and the relative sensors are not used."""
_LOST_RATE2 = 1e-3
"""An error that locks the filter out may have built up in as little as half a minute, so a
position's error makes the velocity uncertain too, and the other way round. This is 1 / (32 s)²."""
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
    first_bias: int
    bias_states: int


_SENSORS = tuple(
    _Entry(
        s.flag,
        RELATIVE_AT if s.partition == RELATIVE else OWN_AT,
        s.measures,
        int(s.partition == RELATIVE and not s.gives_direction),
        s.rows,
        FIRST_STATE[s.bias_block.name],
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
        sensor, sigma = _SENSORS[k], _bias_sigma(k, p)
        for i in range(sensor.bias_states):
            state = sensor.first_bias + i
            nav.kalman.covariance[state, state] += sigma[i] * sigma[i]
            nav.has_biases |= sigma[i] > 0.0


@compiled
def set_gates(p: SensorParameters, nav: Navigation, range2: float, wait: float) -> None:
    """Set each channel's noise and gate for the samples of the next `wait` seconds."""
    along_sight = variance_along(nav.kalman, separation(nav.pair)[0])
    for k in range(_COUNT):
        position, velocity = total_variances(nav.kalman, _SENSORS[k].first)
        growth = 2.0 * wait * wait * velocity  # Twice, as the two errors may be correlated.
        noise, allowed = _noise(k, p, Outlook(position, velocity, growth, along_sight, range2))
        nav.channels[k].noise, nav.channels[k].gate = noise, GATE_SIGMAS * GATE_SIGMAS * allowed


@inlined
def _bias_of(nav: Navigation, sensor: _Entry) -> Vec:
    constants, first = nav.kalman.constants, sensor.first_bias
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
    predicted = Prediction(r, v, distance, toward, _bias_of(nav, sensor), channel.gate)
    residual, plausible = _residual(k, packet, predicted)
    if not plausible:
        discount(channel)
    elif admit(channel, nav.pair.t_s, residual):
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
def _widen(kalman: Kalman, channel: Channel, sensor: _Entry) -> None:
    """The filter is locked out. Make it as uncertain as the rejected samples say that it is off."""
    channel.streak = 0
    size2 = dot(load(channel.rejected_last), load(channel.rejected_last))
    position = size2 * (1.0 if sensor.measures == POSITION else 1.0 / _LOST_RATE2)
    add_variances(kalman, sensor.first, position, position * _LOST_RATE2)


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
        sensor, channel = _SENSORS[k], nav.channels[k]
        if channel.count > 0.0:
            residual, age, noise = drain(channel, now)
            sample = MeanSample(residual, age, sight, norm(line), normal, _bias_of(nav, sensor))
            for row in range(sensor.rows):
                value, motion, bias = _linearise(k, sample, row)
                set_row(kalman, sensor.first, motion)
                for i in range(sensor.bias_states):
                    kalman.sensitivity[sensor.first_bias + i] = bias[i]
                assumed = noise * (1.0 + channel.excess)
                left, taken = observe(kalman, sensor.first, value, assumed, channel.left[row])
                channel.left[row] = left
                channel.excess = taken / noise - 1.0 if taken > assumed else channel.excess
            channel.excess *= _EXCESS_KEPT
        if channel.streak >= LOCKED_OUT:
            _widen(kalman, channel, sensor)
            nav.resets += sensor.first == RELATIVE_AT
            locked_out = True
    return locked_out
