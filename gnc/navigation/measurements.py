"""The filter's measurement update, for whatever sensors are in the list."""

from typing import Annotated, NamedTuple

from gnc.jit import compiled, inlined, one_of, unrolled
from gnc.jit.aliases import Record, needed_by
from gnc.matrix import variance
from gnc.model import chaser_of, separation
from gnc.navigation.channels import GATE_SIGMAS, LOCKED_OUT, Channel, admit, drain
from gnc.navigation.kalman import Partition, observe, total_variances
from gnc.navigation.record import FIRST_STATE, Navigation
from gnc.navigation.sensor import MeanSample, Outlook, Packet, Prediction
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import MOTION_STATES, POSITION, RELATIVE, VELOCITY
from gnc.vector import ZERO, Vec, add_scaled, dot, join, load, norm, store6, triad, unit

SensorParameters = Annotated[
    Record, needed_by(*(hook for s in SENSOR_MODELS for hook in (s.noise, s.bias_sigma)))
]

_TOUCHING_M = 1e-3
"""Nearer than this there is no line of sight, and the relative sensors are not used."""
_LOST_RATE2 = 1e-3
"""An error that locks the filter out may have built up in as little as half a minute, so a
position's error makes the velocity uncertain too, and the other way round. This is 1 / (32 s)²."""


class _Entry(NamedTuple):
    """A sensor's numbers, as compiled code can look them up."""

    flag: int
    partition: int
    measures: int
    rows: int
    first_bias: int
    bias_states: int


_SENSORS = tuple(
    _Entry(s.flag, s.partition, s.measures, s.rows, FIRST_STATE[s.bias_block.name], s.bias_states)
    for s in SENSOR_MODELS
)
_COUNT = len(_SENSORS)
_residual = one_of(SENSOR_MODELS, "residual")
_noise = one_of(SENSOR_MODELS, "noise")
_linearise = one_of(SENSOR_MODELS, "linearise")
_bias_sigma = one_of(SENSOR_MODELS, "bias_sigma")


@inlined
def _partition_of(nav: Navigation, sensor: _Entry) -> Partition:
    return nav.relative if sensor.partition == RELATIVE else nav.own


@compiled
def start_biases(p: SensorParameters, nav: Navigation) -> None:
    for k in range(_COUNT):
        sensor, sigma = _SENSORS[k], _bias_sigma(k, p)
        for i in range(sensor.bias_states):
            state = sensor.first_bias + i
            _partition_of(nav, sensor).covariance[state, state] = sigma[i] * sigma[i]


@compiled
def set_gates(p: SensorParameters, nav: Navigation, range2: float, wait: float) -> None:
    """Set each channel's noise and gate for the samples of the next `wait` seconds."""
    along_sight = variance(nav.relative.covariance, join(unit(separation(nav.pair)[0]), ZERO))
    for k in range(_COUNT):
        position, velocity = total_variances(_partition_of(nav, _SENSORS[k]))
        # An error σ across the line of sight changes the range by about σ² over the range. The
        # other terms keep that finite when the uncertainty reaches as far as the target.
        nonlinearity = position * position / (range2 + position + 1.0)
        growth = 2.0 * wait * wait * velocity  # Twice, as the two errors may be correlated.
        outlook = Outlook(position, velocity, growth, along_sight, range2, nonlinearity)
        noise, allowed = _noise(k, p, outlook)
        nav.channels[k].noise, nav.channels[k].gate = noise, GATE_SIGMAS * GATE_SIGMAS * allowed


@inlined
def _bias_of(nav: Navigation, sensor: _Entry) -> Vec:
    constants, first = _partition_of(nav, sensor).constants, sensor.first_bias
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
    usable = distance > _TOUCHING_M or sensor.partition != RELATIVE
    if not (packet.flags & sensor.flag and usable):
        return rejected
    predicted = Prediction(r, v, distance, toward, _bias_of(nav, sensor), channel.gate)
    residual, plausible = _residual(k, packet, predicted)
    if plausible and admit(channel, nav.pair.t_s, residual):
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
def _widen(partition: Partition, channel: Channel, measures: int) -> None:
    """The filter is locked out. Make it as uncertain as the rejected samples say that it is off."""
    channel.streak = 0
    size2 = dot(load(channel.rejected_last), load(channel.rejected_last))
    position = size2 * (1.0 if measures == POSITION else 1.0 / _LOST_RATE2)
    velocity = size2 * (_LOST_RATE2 if measures == POSITION else 1.0)
    for i in range(3):
        partition.covariance[POSITION + i, POSITION + i] += position
        partition.covariance[VELOCITY + i, VELOCITY + i] += velocity


@compiled
def fuse(nav: Navigation) -> bool:
    """Turn the channels' samples into corrections. True if a sensor had locked the filter out."""
    now, (offset, closing) = nav.pair.t_s, separation(nav.pair)
    count = sum_t_s = 0.0
    for k in range(_COUNT):
        if _SENSORS[k].partition == RELATIVE:
            count, sum_t_s = count + nav.channels[k].count, sum_t_s + nav.channels[k].sum_t_s
    nav.has_seen |= count > 0.0
    # The line of sight as it was at the mean time of the samples that saw the target.
    line = add_scaled(offset, sum_t_s / count - now if count > 0.0 else 0.0, closing)
    sight, locked_out = triad(unit(line)), False
    for k in range(_COUNT):
        sensor, channel = _SENSORS[k], nav.channels[k]
        partition = _partition_of(nav, sensor)
        if channel.count > 0.0:
            residual, age, noise = drain(channel, now)
            for row in range(sensor.rows):
                value, motion, bias = _linearise(
                    k, MeanSample(residual, age, sight, norm(line)), row
                )
                store6(partition.sensitivity, motion)
                for state in range(MOTION_STATES, len(partition.sensitivity)):
                    i = state - sensor.first_bias
                    partition.sensitivity[state] = bias[i] if 0 <= i < sensor.bias_states else 0.0
                observe(partition, value, noise)
        if channel.streak >= LOCKED_OUT:
            _widen(partition, channel, sensor.measures)
            locked_out = True
    return locked_out
