"""Navigation with perfect sensors: the motion is taken as given, and only the forces are learnt."""

from gnc.forces import FORCES, pushes, toward_sun
from gnc.jit import compiled, inlined
from gnc.model import Motion, midway, place, separation, step_to, stride, target_of
from gnc.navigation.dynamics import (
    DynamicsParameters,
    let_forces_wander,
    noise_density,
    schedule_update,
)
from gnc.navigation.kalman import (
    Measurement,
    copy_excess,
    forget_motion_errors,
    observe,
    set_row,
    take_corrections,
)
from gnc.navigation.record import Navigation
from gnc.navigation.sensor import Packet
from gnc.navigation.states import CONSTANTS_AT, RELATIVE_AT, VELOCITY
from gnc.records import HAS_BEARING, HAS_GNSS, HAS_RANGE, HAS_RELATIVE_VELOCITY
from gnc.vector import ZERO, Vec, dot, join, load, load6, norm, scale, split, store, sub

_EXACT_STATE = HAS_GNSS | HAS_BEARING | HAS_RANGE | HAS_RELATIVE_VELOCITY
_ROUNDING_SHARE = 1e-14
"""Of the orbital speed: what rounding leaves in a difference of predicted velocities."""


@inlined
def _is_in_orbit(p: DynamicsParameters, r: Vec, v: Vec) -> bool:
    """Above half the body's radius, and under escape speed: r v² < 2μ, squared. A NaN fails."""
    radius2 = dot(r, r)
    return radius2 > 0.25 * p.radius_m**2 and radius2 * dot(v, v) ** 2 < 4.0 * p.mu_m3_s2**2


@compiled
def _learn_forces(
    p: DynamicsParameters, nav: Navigation, t: float, target: Motion, closing: Vec
) -> None:
    """What the model misses of the relative velocity over one step is the forces' excess."""
    pair, kalman, h, before = nav.pair, nav.kalman, t - nav.pair.t_s, target_of(nav.pair)
    if not 0.0 < h <= stride(p, pair)[0]:
        return
    step_to(p, pair, t)
    wait, (offset, expected), (r, v) = (
        schedule_update(p, nav),
        separation(pair),
        midway(before, target, h),
    )
    push, missed = pushes(p, toward_sun(p, t - 0.5 * h), r, v, h), sub(closing, expected)
    # This one step stands for all of those until the next update.
    noise = noise_density(p, norm(r), norm(offset)) * h * h / wait + _ROUNDING_SHARE**2 * dot(v, v)
    let_forces_wander(p, nav, wait)
    for i in range(3):
        set_row(kalman, RELATIVE_AT, join(ZERO, ZERO))
        for k in range(FORCES):
            if kalman.force_at[k]:
                kalman.sensitivity[kalman.force_at[k]] = h * push[k][i]
        observe(kalman, RELATIVE_AT, Measurement(missed[i], noise, 0.0, 0.0))
    take_corrections(kalman)
    copy_excess(kalman, pair)


@inlined
def accept_exact(p: DynamicsParameters, nav: Navigation, packet: Packet, t: float) -> bool:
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
    if nav.kalman.covariance[VELOCITY, VELOCITY] != 0.0:  # At the start, or after a firing.
        forget_motion_errors(nav.kalman)
        store(nav.sigma_tan_m, ZERO)
    elif nav.kalman.count > CONSTANTS_AT and t >= nav.update_s:
        _learn_forces(p, nav, t, (rt, vt), closing)
    place(nav.pair, t, (rt, vt), (r, v))
    return True
