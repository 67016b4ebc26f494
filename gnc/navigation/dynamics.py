"""The filter's time update: both spacecraft and their covariance, through coasts and burns."""

import math
from typing import Annotated

from gnc.disturbance import DisturbanceParameters, drag_here, unmodelled_drag, unmodelled_sunlight
from gnc.forces import (
    DRAG,
    FORCES,
    SUNLIGHT,
    acceleration,
    has_drag,
    has_forces,
    has_sunlight,
    pushes,
    toward_sun,
)
from gnc.jit import compiled, inlined
from gnc.model import Motion, Pair, body_of, chaser_of, coefficients, midway, place, target_of
from gnc.navigation.kalman import (
    add_chaser_error,
    add_constants,
    add_variances,
    propagate_covariance,
)
from gnc.navigation.record import Navigation
from gnc.navigation.states import CONSTANTS_AT, OWN_AT, RELATIVE_AT
from gnc.orbit.oblate import Body, gravity
from gnc.vector import ZERO, Vec, add, add_scaled, join, load, norm, store, sub, triad, unit

DynamicsParameters = Annotated[
    DisturbanceParameters,
    "magnitude_sigma",
    "pointing_sigma_rad",
    "gnss_position_sigma_m",
    "force_sigma",
]

_UPDATE_S = 10.0
"""The longest time between updates. It is short beside any orbit, and saves nine updates in ten."""
_ROUNDING_S = 1e-9
"""Keeps the rounding of tick × step from putting an update off by a whole step."""
_COVARIANCE_STEP_RAD = 0.01
"""The covariance's leapfrog step is of second order, so this leaves it errors of about 10⁻⁵."""
_SUBSTEP_RAD = 0.02
"""The states' step is of fourth order. This length keeps its error under `_MODEL_ERROR`."""
_CATCH_UP_SUBSTEPS, _CATCH_UP_WITH_CONSTANTS = 256, 64
"""Bound a tick's work after a gap, to 0.8 of an orbit more than a step needs, or to 0.2 if the
covariance is larger."""
_LONGEST_STEP_RAD = 300.0
"""Twice the longest step, a day, in the lowest Earth orbit."""
_MODEL_ERROR = 1e-6
"""The onboard dynamics' relative error, of the order of J2². It sets the least process noise."""
_MEMORY_RAD = 2.0
"""An unknown steady acceleration is taken as noise that stays alike over this much of the orbit,
about as long as it takes to turn with the orbit into another direction."""
_OWN_NOISE_SHARE = 0.1
"""The chaser's own state gets this share of such noise. More would let GNSS noise into its
velocity, and less would make it lag behind the forces that the model leaves out."""
_OWN_FIELD_FACTOR = 1.5
"""Gravity that is stated to be left out really is there, and changes within a radian."""
_WANDER_SHARE = 0.002
"""In a radian of the orbit, a force's excess may change by this share of its first sigma: about 1%
of the force in ten orbits, as the air's layers, the Sun's distance and the mass change it."""


@inlined
def _substep(body: Body, state: tuple[Vec, Vec], h: float) -> tuple[Vec, Vec]:
    """Nyström's fourth-order step."""
    r, v = state
    first = gravity(body, r, 1.0)
    middle = gravity(body, add_scaled(r, 0.5 * h, add_scaled(v, 0.25 * h, first)), 1.0)
    last = gravity(body, add_scaled(r, h, add_scaled(v, 0.5 * h, middle)), 1.0)
    sixth = h * (1.0 / 6.0)
    return (
        add_scaled(r, h, add_scaled(v, sixth, add_scaled(first, 2.0, middle))),
        add_scaled(v, sixth, add_scaled(add(first, last), 4.0, middle)),
    )


@compiled
def _with_forces(
    p: DynamicsParameters, pair: Pair, h: float, target: Motion, chaser: Motion
) -> tuple[Motion, Motion]:
    """Add drag and sunlight, as they are in its middle, to a substep that ends at these states."""
    sun, (of_target, of_chaser) = toward_sun(p, pair.t_s + 0.5 * h), coefficients(p, pair)
    (rt, vt), (rc, vc) = midway(target_of(pair), target, h), midway(chaser_of(pair), chaser, h)
    on_target = acceleration(pushes(p, sun, rt, vt, h), of_target)
    on_chaser = acceleration(pushes(p, sun, rc, vc, h), of_chaser)
    return (
        (add_scaled(target[0], 0.5 * h * h, on_target), add_scaled(target[1], h, on_target)),
        (add_scaled(chaser[0], 0.5 * h * h, on_chaser), add_scaled(chaser[1], h, on_chaser)),
    )


@compiled
def doubt_forces(p: DynamicsParameters, nav: Navigation, share2: float) -> None:
    """Add this share of each modelled force's stated variance to that of its excess."""
    kalman = nav.kalman
    for k in range(FORCES):
        told = p.ballistic_m2_kg if k == DRAG else p.sunlight_m_s2
        variance = p.force_sigma**2 * (told[0] ** 2 + told[1] ** 2)
        if variance > 0.0 and (has_sunlight(p) if k == SUNLIGHT else has_drag(p)):
            if not kalman.force_at[k]:
                kalman.force_at[k] = add_constants(kalman, 1)
                nav.told_differences[k] = told[1] - told[0]
            kalman.covariance[kalman.force_at[k], kalman.force_at[k]] += share2 * variance


@inlined
def let_forces_wander(p: DynamicsParameters, nav: Navigation, dt: float) -> None:
    doubt_forces(p, nav, _WANDER_SHARE**2 * p.mean_motion_rad_s * dt)


@inlined
def _field_fading(p: DynamicsParameters, radius: float) -> float:
    """From periapsis to here. The field's lowest degree fades slowest, and that is the second."""
    return min(1.0, (p.a_m * (1.0 - p.e) / radius) ** 2)


@inlined
def noise_density(p: DynamicsParameters, radius: float, distance: float) -> float:
    """What unmodelled forces add to the relative velocity's variance in a second."""
    # GNSS may be off for good by as much as its stated error, and that turns the gravity gradient.
    model_error = _MODEL_ERROR + p.gnss_position_sigma_m / radius
    rate2 = p.mu_m3_s2 / (radius * radius * radius)
    unknown = drag_here(p, radius) + unmodelled_sunlight(p) + model_error * rate2 * distance
    unknown += (p.gradient_error * _field_fading(p, radius) * rate2 + p.tide_s2) * distance
    return unknown * unknown * (_MEMORY_RAD / p.mean_motion_rad_s)


@inlined
def local_rate(p: DynamicsParameters, radius: float) -> float:
    """The orbital rate at this radius. Deep inside the body, steps must not get endlessly short."""
    radius = max(radius, 0.5 * p.radius_m)
    return math.sqrt(p.mu_m3_s2 / radius) / radius


@inlined
def schedule_update(p: DynamicsParameters, nav: Navigation) -> float:
    """Set when the next update is due. Returns the time until then."""
    nav.rate_rad_s = local_rate(p, norm(load(nav.pair.chaser_r)))
    wait = min(_UPDATE_S, _COVARIANCE_STEP_RAD / nav.rate_rad_s)
    nav.update_s = nav.pair.t_s + wait - _ROUNDING_S
    return max(wait, p.step_s)


@compiled
def advance_covariance(p: DynamicsParameters, nav: Navigation) -> None:
    """Bring the covariance to the states' time."""
    dt, (rt, vt), (rc, vc) = nav.lag_s, target_of(nav.pair), chaser_of(nav.pair)
    radius, distance = norm(rc), norm(sub(rc, rt))
    rate2 = p.mu_m3_s2 / (radius * radius * radius)
    nav.rate_rad_s, nav.lag_s = local_rate(p, radius), 0.0
    middles = add_scaled(rt, -0.5 * dt, vt), add_scaled(rc, -0.5 * dt, vc)
    push = ZERO, ZERO
    if has_forces(p):
        pull = gravity(body_of(p), rt, 1.0)
        r, v = add_scaled(middles[0], 0.125 * dt * dt, pull), add_scaled(vt, -0.5 * dt, pull)
        push = pushes(p, toward_sun(p, nav.pair.t_s), r, v, dt)
        let_forces_wander(p, nav, dt)
    propagate_covariance(nav.kalman, body_of(p), middles[0], middles[1], push, dt)
    memory = _MEMORY_RAD / p.mean_motion_rad_s
    # While nothing is measured, drag keeps adding up: its variance grows as the time squared.
    blind = 2.0 * (nav.pair.t_s - nav.seen_s)
    noise = noise_density(p, radius, distance) + unmodelled_drag(p) * drag_here(p, radius) * blind
    add_variances(nav.kalman, RELATIVE_AT, 0.0, noise * dt)
    unknown = _MODEL_ERROR * rate2 * radius
    unknown += (
        _OWN_FIELD_FACTOR
        * (p.gravity_error * _field_fading(p, radius) * rate2 + p.tide_s2)
        * radius
    )
    add_variances(nav.kalman, OWN_AT, 0.0, unknown * unknown * _OWN_NOISE_SHARE * memory * dt)


@compiled
def coast_to(p: DynamicsParameters, nav: Navigation, t: float) -> bool:
    """Fly the estimate toward `t`, and say whether it got there. The covariance follows."""
    pair, body = nav.pair, body_of(p)
    # However long a step is, a tick covers more than two of them, so the estimate does catch up.
    needed = min(2.0 * p.step_s * p.mean_motion_rad_s / (1.0 - p.e), _LONGEST_STEP_RAD)
    more = _CATCH_UP_WITH_CONSTANTS if nav.kalman.count > CONSTANTS_AT else _CATCH_UP_SUBSTEPS
    for _ in range(more + int(needed * (1.0 / _SUBSTEP_RAD))):
        h = t - pair.t_s
        if not h > 0.0:
            return True
        whole = not h * nav.rate_rad_s > _SUBSTEP_RAD
        if not whole:
            h = _SUBSTEP_RAD / nav.rate_rad_s
        target, chaser = _substep(body, target_of(pair), h), _substep(body, chaser_of(pair), h)
        if has_forces(p):
            target, chaser = _with_forces(p, pair, h, target, chaser)
        place(pair, t if whole else pair.t_s + h, target, chaser)
        nav.lag_s += h
        if nav.lag_s * nav.rate_rad_s > _COVARIANCE_STEP_RAD:
            advance_covariance(p, nav)
    return not t > pair.t_s


@compiled
def apply_firing(p: DynamicsParameters, nav: Navigation, dv: Vec, lasted_s: float) -> None:
    """Add what the thrusters fired, and its errors. `lasted_s` is zero if it took one step at most.

    A longer firing was reported after a gap, and is applied as one impulse in its middle.
    """
    size = norm(dv)
    store(nav.pair.chaser_v, add(load(nav.pair.chaser_v), dv))
    # A burn's error is the same in all its steps, so its variance follows the square of the total.
    growth = size * (size + 2.0 * nav.this_burn_m_s)
    nav.this_burn_m_s += size
    nav.pair.spent_m_s += size
    # An impulse differs from a burn that sweeps an angle by about that angle squared, over 12.
    unlike = _MODEL_ERROR + (lasted_s * nav.rate_rad_s) ** 2 / 12.0
    axes = triad(unit(dv))
    for i in range(3):
        sigma = p.pointing_sigma_rad if i else p.magnitude_sigma
        add_chaser_error(nav.kalman, growth * (sigma**2 + unlike**2), join(ZERO, axes[i]))
    if lasted_s > 0.0:  # Its middle is known only to a part of a step.
        add_chaser_error(nav.kalman, (0.5 * p.step_s) ** 2, join(dv, ZERO))
