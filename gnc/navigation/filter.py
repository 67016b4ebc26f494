"""The navigation filter: the chaser's own state from GNSS, the relative one from bearing and range.

Both spacecraft are propagated with J2 at every tick. The two covariances are those of an extended
Kalman filter, kept apart because an error of metres in the absolute state moves the relative one
by a part in a million.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.matrix import add_outer, basis, factor, fill, row, variance
from gnc.model import PAIR, body_of, chaser_of, orbit_of, separation, set_pair, target_of
from gnc.navigation.estimate import ESTIMATE, add_burn_noise, observe, spread, traces
from gnc.navigation.measurements import CHANNEL, GATE_SIGMAS, LOCKED_OUT, drain, screen
from gnc.orbit.frames import TAN, eci_from_local, frame_axes, local_from_eci
from gnc.orbit.kepler import anomaly_at
from gnc.orbit.oblate import Body, gravity
from gnc.records import FIRING, HAS_BEARING, HAS_GNSS, HAS_RANGE, HAS_RELATIVE_VELOCITY
from gnc.relative.linear import c_from_tan, tan_from_c
from gnc.status import Event
from gnc.vector import (
    ZERO,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    dot,
    join,
    load,
    load6,
    norm,
    scale,
    split,
    store,
    store6,
    sub,
    triad,
    unit,
)

NAVIGATION = np.dtype(
    [
        ("pair", PAIR),
        ("own", ESTIMATE),
        ("relative", ESTIMATE),
        ("bearing", CHANNEL),
        ("range", CHANNEL),
        ("position", CHANNEL),
        ("velocity", CHANNEL),
        ("rate_rad_s", "f8"),  # the local orbital rate at the last update
        ("lag_s", "f8"),  # how far the covariances are behind the states
        ("update_s", "f8"),  # when the next update is due
        ("moved", "f8", 6),  # the corrections to the relative state since the monitor last looked
        ("fired_m_s", "f8", 3),  # the thruster drive's running total, as last accepted
        ("spent_m_s", "f8"),
        ("this_burn_m_s", "f8"),
        ("sigma_tan_m", "f8", 3),
        ("rejected", "i8"),
        ("has_seen", "?"),  # the target, by any sensor
        ("scratch", "f8", (6, 6)),
    ],
    align=True,
)

_UPDATE_S = 10.0
_UPDATE_RAD = 0.01
_SUBSTEP_RAD = 0.02
_MAX_SUBSTEPS = 256
_MODEL_ERROR = 1e-6
"""The onboard dynamics' relative error, which sets the least process noise."""
_EXACT_STATE = HAS_GNSS | HAS_BEARING | HAS_RANGE | HAS_RELATIVE_VELOCITY


@compiled
def start_navigation(p: Record, nav: Record) -> None:
    """Begin from what the ground expects."""
    set_pair(nav.pair, load6(p.own_state), load6(p.relative_state))
    r, v = target_of(nav.pair)
    orbit = orbit_of(p)
    for i in range(6):
        position, rate = tan_from_c(orbit, anomaly_at(orbit, 0.0), basis(i))
        dr, dv = eci_from_local(TAN, p.mu_m3_s2, r, v, position, rate)
        add_outer(nav.relative.covariance, p.c_sigma_m[i] * p.c_sigma_m[i], join(dr, dv))
        nav.own.covariance[i, i] = 1e6 if i < 3 else 1.0
    _prepare_gates(p, nav)


@inlined
def _substep(body: Body, r: Vec, v: Vec, h: float) -> tuple[Vec, Vec]:
    """Nyström's fourth-order step."""
    first = gravity(body, r, 1.0)
    middle = gravity(body, add_scaled(r, 0.5 * h, add_scaled(v, 0.25 * h, first)), 1.0)
    last = gravity(body, add_scaled(r, h, add_scaled(v, 0.5 * h, middle)), 1.0)
    sixth = h * (1.0 / 6.0)
    return (
        add_scaled(r, h, add_scaled(v, sixth, add_scaled(first, 2.0, middle))),
        add_scaled(v, sixth, add_scaled(add(first, last), 4.0, middle)),
    )


@compiled
def _catch_up(p: Record, nav: Record) -> None:
    """Bring the covariances to the states' time."""
    body, dt = body_of(p), nav.lag_s
    (rt, vt), (rc, vc) = target_of(nav.pair), chaser_of(nav.pair)
    radius, distance = norm(rc), norm(sub(rc, rt))
    rate2 = p.mu_m3_s2 / (radius * radius * radius)
    nav.rate_rad_s, nav.lag_s = math.sqrt(rate2), 0.0
    # An unknown steady acceleration is taken as noise that stays alike for two radians.
    bias = 0.1 * p.bearing_bias_rad
    unknown = p.drag_m_s2 + p.solar_m_s2 + (_MODEL_ERROR + bias) * rate2 * distance
    memory = 2.0 / p.mean_motion_rad_s
    spread(nav.relative, body, add_scaled(rt, -0.5 * dt, vt), dt, unknown * unknown * memory)
    unknown = _MODEL_ERROR * rate2 * radius
    spread(nav.own, body, add_scaled(rc, -0.5 * dt, vc), dt, unknown * unknown * 0.1 * memory)


@compiled
def _propagate(p: Record, nav: Record, t: float) -> None:
    pair, body = nav.pair, body_of(p)
    for left in range(_MAX_SUBSTEPS, 0, -1):
        h = t - pair.t_s
        if not h > 0.0:
            return
        whole = h * nav.rate_rad_s <= _SUBSTEP_RAD or left == 1
        if not whole:
            h = _SUBSTEP_RAD / nav.rate_rad_s
        rt, vt = _substep(body, load(pair.target_r), load(pair.target_v), h)
        rc, vc = _substep(body, load(pair.chaser_r), load(pair.chaser_v), h)
        store(pair.target_r, rt)
        store(pair.target_v, vt)
        store(pair.chaser_r, rc)
        store(pair.chaser_v, vc)
        pair.t_s = t if whole else pair.t_s + h
        nav.lag_s += h
        if nav.lag_s * nav.rate_rad_s > _UPDATE_RAD:
            _catch_up(p, nav)


@compiled
def _prepare_gates(p: Record, nav: Record) -> None:
    """Set each channel's noise and gate for the samples until the next update."""
    r, v = target_of(nav.pair)
    radius = norm(load(nav.pair.chaser_r))
    nav.rate_rad_s = math.sqrt(p.mu_m3_s2 / radius) / radius
    wait = min(_UPDATE_S, _UPDATE_RAD / nav.rate_rad_s)
    nav.update_s = nav.pair.t_s + wait - 1e-9
    wait = max(wait, p.step_s)
    offset, closing = separation(nav.pair)
    # The floors stand for rounding and linearisation, and keep a noiseless sensor's weight finite.
    reach2 = dot(offset, offset) + wait * wait * dot(closing, closing)
    position, velocity = traces(nav.relative)
    lengthwise = variance(nav.relative.covariance, join(unit(offset), ZERO))
    curved = position * position / (reach2 + position + 1.0)
    bearing2 = p.bearing_sigma_rad**2 + p.bearing_bias_rad**2 + 1e-10
    nav.bearing.noise = bearing2 * reach2 + curved + 1e-6
    nav.range.noise = (p.range_sigma**2 + p.range_bias**2 + 1e-10) * reach2 + curved + 1e-6
    nav.position.noise = p.gnss_position_sigma_m**2 + 1e-2
    nav.velocity.noise = p.gnss_velocity_sigma_m_s**2 + 1e-8
    gate, growth = GATE_SIGMAS * GATE_SIGMAS, 2.0 * wait * wait * velocity
    nav.bearing.gate = gate * (nav.bearing.noise + position - lengthwise + growth)
    nav.range.gate = gate * (nav.range.noise + lengthwise + growth)
    position, velocity = traces(nav.own)
    nav.position.gate = gate * (1.2 * nav.position.noise + position + 2.0 * wait * wait * velocity)
    nav.velocity.gate = gate * (1.2 * nav.velocity.noise + velocity)
    axes, biased = frame_axes(TAN, r, v), (p.bearing_bias_rad**2 + p.range_bias**2) * reach2
    for i in range(3):
        spread2 = variance(nav.relative.covariance, join(axes[i], ZERO))
        nav.sigma_tan_m[i] = math.sqrt(spread2 + biased)


@compiled
def _absorb(
    estimate: Record,
    channel: Record,
    now: float,
    axes: tuple[Vec, Vec, Vec],
    first: int,
    end: int,
    moving: bool,
) -> bool:
    """Update with a channel's mean residual on axes `first` to `end`. True after a lock-out."""
    if channel.count > 0.0:
        residual, age, noise = drain(channel, now)
        for i in range(first, end):
            h = join(ZERO, axes[i]) if moving else join(axes[i], scale(age, axes[i]))
            observe(estimate, h, dot(axes[i], residual), noise)
    if channel.streak < LOCKED_OUT:
        return False
    channel.streak = 0
    size2 = dot(load(channel.rejected_last), load(channel.rejected_last))
    for i in range(3):  # The error may have built up in as little as half a minute.
        estimate.covariance[i, i] += size2 * (1e3 if moving else 1.0)
        estimate.covariance[i + 3, i + 3] += size2 * (1.0 if moving else 1e-3)
    return True


@compiled
def _update(p: Record, nav: Record) -> int:
    """Take in the samples gathered since the last update. Returns events."""
    _catch_up(p, nav)
    now, (r, v), (offset, closing) = nav.pair.t_s, chaser_of(nav.pair), separation(nav.pair)
    # The line of sight as it was at the samples' mean time.
    count = nav.bearing.count + nav.range.count
    nav.has_seen |= count > 0.0
    age = (nav.bearing.sum_t_s + nav.range.sum_t_s) / count - now if count > 0.0 else 0.0
    axes = triad(unit(add_scaled(offset, age, closing)))
    inertial = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    reset = _absorb(nav.relative, nav.range, now, axes, 0, 1, False)
    reset |= _absorb(nav.relative, nav.bearing, now, axes, 1, 3, False)
    reset |= _absorb(nav.own, nav.position, now, inertial, 0, 3, False)
    reset |= _absorb(nav.own, nav.velocity, now, inertial, 0, 3, True)
    correction = load6(nav.relative.correction)
    own = add_scaled6(join(r, v), 1.0, load6(nav.own.correction))
    set_pair(nav.pair, own, add_scaled6(join(offset, closing), 1.0, correction))
    store6(nav.moved, add_scaled6(load6(nav.moved), 1.0, correction))
    store6(nav.own.correction, join(ZERO, ZERO))
    store6(nav.relative.correction, join(ZERO, ZERO))
    _prepare_gates(p, nav)
    return Event.FILTER_RESET.value if reset else 0


@compiled
def _fire(p: Record, nav: Record, sensors: Record, t: float) -> None:
    """Fly the estimate through what the thrusters fired since the last packet."""
    dv = sub(load(sensors.fired_m_s), load(nav.fired_m_s))
    size = norm(dv)
    if not size < norm(load(nav.pair.chaser_v)):
        nav.rejected += 1
        return
    _propagate(p, nav, sensors.fired_at_s if sensors.fired_at_s < t else t)
    _update(p, nav)
    store(nav.pair.chaser_v, add(load(nav.pair.chaser_v), dv))
    store(nav.fired_m_s, load(sensors.fired_m_s))
    # A burn's error is the same in all its steps, so its variance follows the square of the total.
    growth = size * (size + 2.0 * nav.this_burn_m_s)
    nav.this_burn_m_s += size
    nav.spent_m_s += size
    lengthwise = growth * (p.magnitude_sigma**2 + p.range_bias**2 + _MODEL_ERROR**2)
    sideways = growth * (p.pointing_sigma_rad**2 + p.bearing_bias_rad**2 + _MODEL_ERROR**2)
    add_burn_noise(nav.relative, dv, lengthwise, sideways)
    add_burn_noise(nav.own, dv, lengthwise, sideways)
    _prepare_gates(p, nav)


@inlined
def _accept_exact(p: Record, nav: Record, sensors: Record, t: float) -> bool:
    """Take perfect sensors at their word, if it describes two spacecraft in orbit."""
    (r, v), seen = split(load6(sensors.own_state)), load(sensors.bearing)
    offset, closing = scale(-sensors.range_m, seen), load(sensors.relative_velocity_m_s)
    rt, vt = sub(r, offset), sub(v, closing)
    escape2, lowest2 = 4.0 * p.mu_m3_s2 * p.mu_m3_s2, 0.25 * p.radius_m * p.radius_m
    if not (
        sensors.flags & _EXACT_STATE == _EXACT_STATE
        and sensors.range_m >= 0.0
        and lowest2 < dot(r, r) < escape2 / dot(v, v) ** 2
        and lowest2 < dot(rt, rt) < escape2 / dot(vt, vt) ** 2
    ):
        return False
    nav.pair.t_s = t
    store(nav.pair.target_r, rt)
    store(nav.pair.target_v, vt)
    store(nav.pair.chaser_r, r)
    store(nav.pair.chaser_v, v)
    return True


@inlined
def navigate(p: Record, nav: Record, sensors: Record) -> int:
    """Bring the estimate to the packet's time. Returns events."""
    t, before, events = sensors.tick * p.step_s, nav.rejected, 0
    if t < nav.pair.t_s:
        return 0
    if load(sensors.fired_m_s) != load(nav.fired_m_s):
        _fire(p, nav, sensors, t)
    if not sensors.flags & FIRING:
        nav.this_burn_m_s = 0.0
    if not p.perfect_sensors:
        _propagate(p, nav, t)
        nav.rejected += screen(nav, sensors)
        if t >= nav.update_s:
            events = _update(p, nav)
    elif _accept_exact(p, nav, sensors, t):
        if nav.relative.covariance[3, 3] != 0.0:
            fill(nav.relative.covariance, 0.0)
            store(nav.sigma_tan_m, ZERO)
    else:
        _propagate(p, nav, t)
        nav.rejected += 1
    return events | (Event.MEASUREMENT_REJECTED.value if nav.rejected != before else 0)


@compiled
def element_covariance(p: Record, nav: Record, out: Array) -> None:
    """Write the covariance of the C elements to `out`."""
    fill(out, 0.0)
    if traces(nav.relative)[1] == 0.0:
        return
    orbit, (r, v) = orbit_of(p), target_of(nav.pair)
    for i in range(6):
        for j in range(6):
            nav.scratch[i, j] = nav.relative.covariance[i, j]
    factor(nav.scratch)
    # The covariance may lag the state by a few seconds; the frame must be the one of its time.
    r = add_scaled(r, -nav.lag_s, v)
    v = add_scaled(v, -nav.lag_s, gravity(body_of(p), r, 1.0))
    anomaly = anomaly_at(orbit, nav.pair.t_s - nav.lag_s)
    for i in range(6):
        dr, dv = split(row(nav.scratch, i))
        position, rate = local_from_eci(TAN, p.mu_m3_s2, r, v, dr, dv)
        add_outer(out, 1.0, c_from_tan(orbit, anomaly, position, rate))
