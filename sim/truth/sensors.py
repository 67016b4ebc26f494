"""The sensor packet: bearing, range, the chaser's own state and the thruster drive's count."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import FIRING, HAS_BEARING, HAS_GNSS, HAS_RANGE, HAS_RELATIVE_VELOCITY
from gnc.vector import (
    ZERO,
    Six,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    cross,
    dot,
    join,
    load,
    load6,
    norm,
    scale,
    split,
    store,
    store6,
    unit,
)
from sim.truth.motion import relative
from sim.truth.noise import normal, normal3
from sim.truth.thrusters import across, tilt
from sim.truth.world import BEARING, GNSS, IDLE, RANGE

# An outlier is so many sigmas. For a sensor without noise, these stand in.
_BEARING_FLOOR_RAD = math.radians(0.05)
_RANGE_FLOOR = 0.005
_POSITION_FLOOR_M = 10.0
_VELOCITY_FLOOR_M_S = 0.01

_EARLY_S = 1e-7
"""Keeps the rounding of tick × step from putting off a sample or a window by a whole step."""


@compiled
def _survey(sensor: Record, t: float) -> bool:
    """Whether the sensor works at `t`. Notes the outlier that is due, and when to look again."""
    sensor.outlier, sensor.quiet_s = 0, math.inf
    for k in range(sensor.outage_count):
        outage = sensor.outages[k]
        if not outage.burn and t < outage.to_s:
            sensor.quiet_s = min(sensor.quiet_s, outage.from_s)
    if sensor.quiet_s <= t:
        return False
    for k in range(sensor.outlier_count):
        outlier = sensor.outliers[k]
        if not outlier.burn and (t < outlier.to_s or not outlier.struck):
            sensor.quiet_s = min(sensor.quiet_s, outlier.from_s)
            if t >= outlier.from_s:
                sensor.outlier, outlier.struck = k + 1, 1
    return True


@inlined
def _cue(fault: Record, label: int, t: float) -> None:
    if fault.burn == label:
        fault.burn, fault.from_s, fault.to_s = 0, t, t + fault.to_s


@compiled
def cue_faults(w: Record, label: int, t: float) -> None:
    """Start the outages and outliers that wait for the burn `label`, which is due at `t`."""
    for kind in range(3):
        sensor = w.sensors[kind]
        sensor.quiet_s = min(sensor.quiet_s, t)
        for k in range(sensor.outage_count):
            _cue(sensor.outages[k], label, t)
        for k in range(sensor.outlier_count):
            _cue(sensor.outliers[k], label, t)


@inlined
def _samples(sensor: Record, t: float) -> bool:
    """Whether the sensor gives a sample at the tick at `t`."""
    if sensor.rate_hz > 0.0:
        if t < sensor.due_s:
            return False
        sensor.due_s = (math.floor(t * sensor.rate_hz) + 1.0) / sensor.rate_hz
    return t < sensor.quiet_s or _survey(sensor, t)


@inlined
def _or(sigma: float, floor: float) -> float:
    return sigma if sigma > 0.0 else floor


@compiled
def _spoil(w: Record, kind: int, distance: float, packet: Record) -> None:
    """Turn the packet's sample of this kind into an outlier."""
    sensor = w.sensors[kind]
    outlier = sensor.outliers[sensor.outlier - 1]
    size, value = outlier.size_sigma, outlier.value
    garbage = value, value, value
    way = normal3(sensor.outlier_random)
    if kind == BEARING:
        bearing = load(packet.bearing)
        angles = scale(size * _or(sensor.sigma, _BEARING_FLOOR_RAD), unit(across(bearing, way)))
        store(packet.bearing, tilt(bearing, angles) if value == 0.0 else garbage)
    elif kind == RANGE:
        error = math.copysign(size * _or(sensor.sigma, _RANGE_FLOOR) * distance, way[0])
        packet.range_m = packet.range_m + error if value == 0.0 else value
    else:
        speed = _or(w.gnss_velocity_sigma_m_s, _VELOCITY_FLOOR_M_S)
        errors = join(
            scale(_or(sensor.sigma, _POSITION_FLOOR_M), unit(way)),
            scale(speed, unit(normal3(sensor.outlier_random))),
        )
        state = add_scaled6(load6(packet.own_state), size, errors)
        store6(packet.own_state, state if value == 0.0 else join(garbage, garbage))


@compiled
def _bias(w: Record, sight: Vec) -> Vec:
    """The camera's misalignment: it leads the line of sight around the orbit's normal."""
    pole = cross(split(load6(w.r))[1], split(load6(w.v))[1])
    return scale(w.bearing_bias_rad, unit(cross(pole, sight)))


@inlined
def _bearing(w: Record, sight: Vec) -> Vec:
    camera = w.sensors[BEARING]
    angles = scale(camera.sigma, across(sight, normal3(camera.random)))
    if w.bearing_bias_rad != 0.0:
        angles = add(angles, _bias(w, sight))
    square = dot(angles, angles)
    if square > 1e-4:
        return tilt(sight, angles)
    # The same by series, which is exact to rounding for angles this small.
    cosine = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    return add_scaled(scale(cosine, sight), 1.0 - square * (1 / 6 - square * (1 / 120)), angles)


@inlined
def _gnss(w: Record, own: Six) -> Six:
    receiver = w.sensors[GNSS]
    r, v = split(add_scaled6(own, 1.0, load6(w.gnss_bias)))
    return join(
        add_scaled(r, receiver.sigma, normal3(receiver.random)),
        add_scaled(v, w.gnss_velocity_sigma_m_s, normal3(receiver.random)),
    )


@inlined
def measure(w: Record, packet: Record) -> None:
    """Fill the packet for the present tick. What was not measured is zero."""
    drive = w.thrusters
    packet.tick = w.tick
    store(packet.fired_m_s, load(drive.fired_m_s))
    packet.fired_at_s = drive.fired_at_s
    flags = 0 if drive.valve == IDLE else FIRING

    offset = relative(w.r, w.r_low)
    distance = norm(offset)
    sight = scale(-1.0 / distance, offset) if distance > 0.0 else (1.0, 0.0, 0.0)
    own = join(split(load6(w.r))[1], split(load6(w.v))[1])
    if w.perfect_sensors:
        packet.flags = flags | HAS_GNSS | HAS_BEARING | HAS_RANGE | HAS_RELATIVE_VELOCITY
        store6(packet.own_state, own)
        store(packet.bearing, sight)
        packet.range_m = distance
        store(packet.relative_velocity_m_s, relative(w.v, w.v_low))
        return

    t = w.tick * w.step_s + _EARLY_S
    store(packet.relative_velocity_m_s, ZERO)
    if _samples(w.sensors[GNSS], t):
        flags |= HAS_GNSS
        store6(packet.own_state, _gnss(w, own))
        if w.sensors[GNSS].outlier:
            _spoil(w, GNSS, distance, packet)
    else:
        store6(packet.own_state, join(ZERO, ZERO))
    if _samples(w.sensors[BEARING], t):
        flags |= HAS_BEARING
        store(packet.bearing, _bearing(w, sight))
        if w.sensors[BEARING].outlier:
            _spoil(w, BEARING, distance, packet)
    else:
        store(packet.bearing, ZERO)
    ranger = w.sensors[RANGE]
    if distance <= w.range_max_m and _samples(ranger, t):
        flags |= HAS_RANGE
        packet.range_m = distance * (1.0 + w.range_bias + ranger.sigma * normal(ranger.random))
        if ranger.outlier:
            _spoil(w, RANGE, distance, packet)
    else:
        packet.range_m = 0.0
    packet.flags = flags
