"""The navigation filter's tick: an extended Kalman filter, or perfect sensors taken as they are.

Both spacecraft are propagated at every tick, and every sample is screened as it comes. The
costly part, the update, runs every few seconds and at each firing.
"""

import math
from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.matrix import add_outer, basis, fill, variance
from gnc.model import chaser_of, orbit_of, place, separation, target_of
from gnc.navigation.dynamics import (
    COVARIANCE_STEP_RAD,
    DynamicsParameters,
    apply_firing,
    catch_up,
    coast_to,
)
from gnc.navigation.kalman import take_correction
from gnc.navigation.measurements import SensorParameters, fuse, screen, set_gates, start_biases
from gnc.navigation.record import Navigation
from gnc.navigation.sensor import Packet
from gnc.navigation.states import VELOCITY
from gnc.orbit.frames import TAN, eci_from_local, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.records import FIRING, HAS_BEARING, HAS_GNSS, HAS_RANGE, HAS_RELATIVE_VELOCITY
from gnc.relative.linear import tan_from_c
from gnc.status import Event
from gnc.vector import (
    ZERO,
    Six,
    Vec,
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
)

NavigationParameters = Annotated[
    DynamicsParameters,
    SensorParameters,
    ("own_state", "relative_state", "c_sigma_m", "perfect_sensors"),
]

_UPDATE_S = 10.0
"""The longest time between updates. It is short beside any orbit, and saves nine updates in ten."""
_ROUNDING_S = 1e-9
"""Keeps the rounding of tick × step from putting an update off by a whole step."""
_OWN_POSITION_M2, _OWN_VELOCITY_M2_S2 = 1e6, 1.0
"""The chaser's own start is trusted to 1 km and 1 m/s, so loosely that the first fix decides."""
_EXACT_STATE = HAS_GNSS | HAS_BEARING | HAS_RANGE | HAS_RELATIVE_VELOCITY


@compiled
def _set_states(nav: Navigation, own: Six, relative: Six) -> None:
    place(nav.pair, nav.pair.t_s, split(add_scaled6(own, -1.0, relative)), split(own))


@compiled
def _look_ahead(p: NavigationParameters, nav: Navigation) -> None:
    """After a change of the covariance: set the next update, the gates and the reported sigma."""
    radius = norm(load(nav.pair.chaser_r))
    nav.rate_rad_s = math.sqrt(p.mu_m3_s2 / radius) / radius
    wait = min(_UPDATE_S, COVARIANCE_STEP_RAD / nav.rate_rad_s)
    nav.update_s = nav.pair.t_s + wait - _ROUNDING_S
    wait = max(wait, p.step_s)
    (r, v), (offset, closing) = target_of(nav.pair), separation(nav.pair)
    range2 = dot(offset, offset) + wait * wait * dot(closing, closing)
    set_gates(p, nav, range2, wait)
    # Averaging does not shrink a bias, so the stated ones are added to what the filter claims.
    axes, biased = frame_axes(TAN, r, v), (p.bearing_bias_rad**2 + p.range_bias**2) * range2
    for i in range(3):
        claimed = variance(nav.relative.covariance, join(axes[i], ZERO))
        nav.sigma_tan_m[i] = math.sqrt(claimed + biased)


@compiled
def start_navigation(p: NavigationParameters, nav: Navigation) -> None:
    """Begin from what the ground expects."""
    _set_states(nav, load6(p.own_state), load6(p.relative_state))
    orbit, (r, v) = orbit_of(p), target_of(nav.pair)
    for i in range(6):
        position, rate = tan_from_c(orbit, anomaly_at(orbit, 0.0), basis(i))
        dr, dv = eci_from_local(TAN, p.mu_m3_s2, r, v, position, rate)
        add_outer(nav.relative.covariance, p.c_sigma_m[i] * p.c_sigma_m[i], join(dr, dv))
        nav.own.covariance[i, i] = _OWN_POSITION_M2 if i < VELOCITY else _OWN_VELOCITY_M2_S2
    start_biases(p, nav)
    _look_ahead(p, nav)


@compiled
def _update(p: NavigationParameters, nav: Navigation) -> bool:
    """Take in the samples gathered since the last update. True if the filter had to be reset."""
    catch_up(p, nav)
    reset = fuse(nav)
    (r, v), (offset, closing) = chaser_of(nav.pair), separation(nav.pair)
    own = add_scaled6(join(r, v), 1.0, take_correction(nav.own))
    correction = take_correction(nav.relative)
    _set_states(nav, own, add_scaled6(join(offset, closing), 1.0, correction))
    store6(nav.corrected, add_scaled6(load6(nav.corrected), 1.0, correction))
    _look_ahead(p, nav)
    return reset


@compiled
def _follow_firing(p: NavigationParameters, nav: Navigation, packet: Packet, t: float) -> None:
    """Fly the estimate through what the thrusters fired since the last packet."""
    dv = sub(load(packet.fired_m_s), load(nav.fired_m_s))
    if not norm(dv) < norm(load(nav.pair.chaser_v)):  # No burn is as large as the orbital speed.
        nav.rejected += 1
        return
    coast_to(p, nav, packet.fired_at_s if packet.fired_at_s < t else t)
    _update(p, nav)  # Samples from before the firing must not be averaged with those after it.
    apply_firing(p, nav, dv)
    store(nav.fired_m_s, load(packet.fired_m_s))
    _look_ahead(p, nav)


@inlined
def _is_in_orbit(p: NavigationParameters, r: Vec, v: Vec) -> bool:
    """Above half the body's radius, and under escape speed: r v² < 2μ, squared. A NaN fails."""
    radius2 = dot(r, r)
    return radius2 > 0.25 * p.radius_m**2 and radius2 * dot(v, v) ** 2 < 4.0 * p.mu_m3_s2**2


@inlined
def _accept_exact(p: NavigationParameters, nav: Navigation, packet: Packet, t: float) -> bool:
    """Take perfect sensors at their word, if it describes two spacecraft in orbit."""
    (r, v), seen = split(load6(packet.own_state)), load(packet.bearing)
    offset, closing = scale(-packet.range_m, seen), load(packet.relative_velocity_m_s)
    rt, vt = sub(r, offset), sub(v, closing)
    if not (
        packet.flags & _EXACT_STATE == _EXACT_STATE
        and packet.range_m >= 0.0
        and _is_in_orbit(p, r, v)
        and _is_in_orbit(p, rt, vt)
    ):
        return False
    place(nav.pair, t, (rt, vt), (r, v))
    if nav.relative.covariance[VELOCITY, VELOCITY] != 0.0:
        fill(nav.relative.covariance, 0.0)
        store(nav.sigma_tan_m, ZERO)
    return True


@inlined
def navigate(p: NavigationParameters, nav: Navigation, packet: Packet) -> int:
    """Bring the estimate to the packet's time. Returns events."""
    t, before, events = packet.tick * p.step_s, nav.rejected, 0
    if t < nav.pair.t_s:
        return 0
    if load(packet.fired_m_s) != load(nav.fired_m_s):
        _follow_firing(p, nav, packet, t)
    if not packet.flags & FIRING:
        nav.this_burn_m_s = 0.0
    if not p.perfect_sensors:
        coast_to(p, nav, t)
        screen(nav, packet)
        if t >= nav.update_s and _update(p, nav):
            events = Event.FILTER_RESET.value
    elif not _accept_exact(p, nav, packet, t):
        coast_to(p, nav, t)
        nav.rejected += 1
    return events | (Event.MEASUREMENT_REJECTED.value if nav.rejected != before else 0)
