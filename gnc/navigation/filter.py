"""The navigation filter's tick: an extended Kalman filter, or perfect sensors taken as they are.

Both spacecraft are propagated at every tick, and every sample is screened as it comes. The
costly part, the update, runs every few seconds and at each firing.
"""

import math
from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.matrix import basis
from gnc.model import chaser_of, orbit_of, place, separation, target_of
from gnc.navigation.acquisition import AcquisitionParameters, acquire, is_ambiguous
from gnc.navigation.dynamics import (
    DynamicsParameters,
    advance_covariance,
    apply_firing,
    coast_to,
    doubt_forces,
    local_rate,
    schedule_update,
)
from gnc.navigation.exact import accept_exact
from gnc.navigation.kalman import (
    add_chaser_error,
    add_variances,
    copy_excess,
    follow_correction,
    set_coupling,
    take_corrections,
    total_variances,
    variance_along,
)
from gnc.navigation.measurements import (
    SensorParameters,
    doubt_biases,
    doubt_of,
    fuse,
    is_contradicted,
    screen,
    set_gates,
)
from gnc.navigation.record import Navigation
from gnc.navigation.sensor import Packet
from gnc.navigation.states import CONSTANTS_AT, OWN_AT, VELOCITY
from gnc.orbit.frames import TAN, eci_from_local, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.records import FIRING, HAS_BEARING, HAS_GNSS
from gnc.relative.linear import tan_from_c
from gnc.status import Event
from gnc.thrust import ThrustParameters, burn_duration
from gnc.vector import (
    Six,
    add_scaled6,
    dot,
    join,
    load,
    load6,
    norm,
    split,
    store,
    store6,
    sub,
)

NavigationParameters = Annotated[
    DynamicsParameters,
    SensorParameters,
    AcquisitionParameters,
    ThrustParameters,
    ("own_state", "relative_state", "c_sigma_m", "perfect_sensors"),
]

_OWN_POSITION_M2, _OWN_VELOCITY_M2_S2 = 1e6, 1.0
"""Against GNSS the ground's word is trusted only to 1 km and 1 m/s, so the first fix decides."""
_COUPLING_SHARE2 = 1e-11
"""An error in the chaser's own place turns the gravity gradient by its share of the radius. Under
three parts in a million, or 20 m in a low orbit, the process noise covers that."""


@compiled
def _set_states(nav: Navigation, own: Six, relative: Six) -> None:
    place(nav.pair, nav.pair.t_s, split(add_scaled6(own, -1.0, relative)), split(own))


@compiled
def _look_ahead(p: NavigationParameters, nav: Navigation) -> None:
    """After a change of the covariance: set the next update, the gates and the reported sigma."""
    radius, kalman = norm(load(nav.pair.chaser_r)), nav.kalman
    wait = schedule_update(p, nav)
    (r, v), (offset, closing) = target_of(nav.pair), separation(nav.pair)
    range2 = dot(offset, offset) + wait * wait * dot(closing, closing)
    set_gates(p, nav, range2, wait)
    nav.ambiguous, nav.doubt = is_ambiguous(kalman, offset), doubt_of(nav)
    placed = nav.has_fix and total_variances(kalman, OWN_AT)[0] < _COUPLING_SHARE2 * radius * radius
    set_coupling(kalman, not placed)
    axes = frame_axes(TAN, r, v)
    for i in range(3):
        nav.sigma_tan_m[i] = math.sqrt(variance_along(kalman, axes[i]))


@compiled
def start_navigation(p: NavigationParameters, nav: Navigation) -> None:
    """Begin from what the ground expects. It knows the target, so the errors are the chaser's."""
    _set_states(nav, load6(p.own_state), load6(p.relative_state))
    orbit, (r, v) = orbit_of(p), chaser_of(nav.pair)
    nav.kalman.count = CONSTANTS_AT
    set_coupling(nav.kalman, True)
    for i in range(6):
        position, rate = tan_from_c(orbit, anomaly_at(orbit, 0.0), basis(i))
        dr, dv = eci_from_local(TAN, p.mu_m3_s2, r, v, position, rate)
        add_chaser_error(nav.kalman, p.c_sigma_m[i] * p.c_sigma_m[i], join(dr, dv))
    # A long error along the track is not quite the straight line that the linear model makes of it.
    # J2 and the orbit's curvature turn this share of it into the other directions.
    along_m, radius = (1.0 + p.e) * p.c_sigma_m[3], norm(r)
    stray = along_m * (abs(p.j2) + (p.e * norm(separation(nav.pair)[0]) + 3.0 * along_m) / radius)
    for i in range(6):
        size = stray if i < VELOCITY else stray * local_rate(p, radius)
        add_chaser_error(nav.kalman, size * size, basis(i))
    doubt_forces(p, nav, 1.0)
    doubt_biases(p, nav)
    _look_ahead(p, nav)


@compiled
def _correct(p: NavigationParameters, nav: Navigation, linearised: bool) -> None:
    """Put the filter's corrections into the states."""
    (r, v), (offset, closing) = chaser_of(nav.pair), separation(nav.pair)
    relative, own = take_corrections(nav.kalman)
    copy_excess(nav.kalman, nav.pair)
    if linearised and norm(split(relative)[0]) < norm(offset):
        follow_correction(nav.kalman, offset, relative)
    own = add_scaled6(join(r, v), 1.0, own)
    _set_states(nav, own, add_scaled6(join(offset, closing), 1.0, relative))
    store6(nav.corrected, add_scaled6(load6(nav.corrected), 1.0, relative))
    _look_ahead(p, nav)


@compiled
def _update(p: NavigationParameters, nav: Navigation) -> int:
    """Take in the samples gathered since the last update. Returns events."""
    advance_covariance(p, nav)
    reset = fuse(nav)
    if reset:
        doubt_forces(p, nav, 1.0)
        doubt_biases(p, nav)
    _correct(p, nav, not reset)
    nav.lost = is_contradicted(nav)
    return Event.FILTER_RESET.value if reset else 0


@compiled
def _begin_gap(p: NavigationParameters, nav: Navigation) -> int:
    """Before skipped ticks are flown. Returns events."""
    # A sample is tied to the state by a straight line, which holds for seconds and not over a gap.
    events = _update(p, nav)
    set_coupling(nav.kalman, True)  # With no fix, the chaser's own error may grow to matter.
    return events


@compiled
def _follow_firing(p: NavigationParameters, nav: Navigation, packet: Packet, t: float) -> int:
    """Fly the estimate through what the thrusters fired since the last packet. Returns events."""
    dv = sub(load(packet.fired_m_s), load(nav.fired_m_s))
    if not norm(dv) < norm(load(nav.pair.chaser_v)):  # No burn is as large as the orbital speed.
        nav.rejected += 1
        return 0
    middle, lasted = min(t, packet.fired_at_s), burn_duration(p, norm(dv), nav.pair.spent_m_s)
    if nav.resumed_s > nav.pair.t_s and lasted > 0.0:
        # The packet gives the middle of the last step's firing only, which is near the burn's end.
        middle -= max(0.0, 0.5 * lasted - 0.25 * p.step_s)
    else:
        lasted = 0.0
    nav.behind = not coast_to(p, nav, middle)
    if nav.behind:
        return 0
    events = _update(p, nav)  # Samples from before the firing must not be averaged with later ones.
    apply_firing(p, nav, dv, lasted)
    store(nav.fired_m_s, load(packet.fired_m_s))
    _look_ahead(p, nav)
    return events


@compiled
def _prepare_for(p: NavigationParameters, nav: Navigation, packet: Packet) -> int:
    """What is needed before some packets can be screened: see `_is_unusual`. Returns events."""
    events = _update(p, nav)
    if packet.flags & HAS_GNSS and not nav.has_fix:
        nav.has_fix = True
        add_variances(nav.kalman, OWN_AT, _OWN_POSITION_M2, _OWN_VELOCITY_M2_S2)
    if nav.ambiguous and acquire(p, nav.kalman, separation(nav.pair)[0], packet):
        nav.has_seen, nav.seen_s = True, nav.pair.t_s
    _correct(p, nav, False)
    return events


@inlined
def _is_unusual(nav: Navigation, packet: Packet, t: float) -> bool:
    """The first packet after a gap, the first fix, or a bearing while the side is in doubt."""
    if packet.flags & HAS_GNSS and not nav.has_fix:
        return True
    return nav.resumed_s == t or (nav.ambiguous and packet.flags & HAS_BEARING != 0)


@inlined
def navigate(p: NavigationParameters, nav: Navigation, packet: Packet) -> int:
    """Bring the estimate to the packet's time, or toward it after a long gap. Returns events."""
    t, before, was_lost, events = packet.tick * p.step_s, nav.rejected, nav.lost, 0
    if t < nav.pair.t_s:
        return 0
    if t > nav.pair.t_s + 1.5 * p.step_s:
        nav.resumed_s = t
        if not (nav.behind or p.perfect_sensors):
            events = _begin_gap(p, nav)
    nav.behind, fired = False, load(packet.fired_m_s) != load(nav.fired_m_s)
    if fired:
        events |= _follow_firing(p, nav, packet, t)
    # A valve that is said to be open but gives nothing is taken as shut.
    if not (fired and packet.flags & FIRING):
        nav.this_burn_m_s = 0.0
    if nav.behind:
        return events
    if p.perfect_sensors:
        if not accept_exact(p, nav, packet, t):
            nav.behind = not coast_to(p, nav, t)
            nav.rejected += 1
    elif coast_to(p, nav, t):
        if _is_unusual(nav, packet, t):
            events |= _prepare_for(p, nav, packet)
        screen(nav, packet)
        if t >= nav.update_s:
            events |= _update(p, nav)
    else:
        nav.behind = True
    if nav.rejected != before:
        nav.lost = is_contradicted(nav)
        events |= Event.MEASUREMENT_REJECTED.value
    return events | (Event.NAVIGATION_LOST.value if nav.lost and not was_lost else 0)
