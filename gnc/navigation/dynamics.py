"""The filter's time update: both spacecraft and their covariance, through coasts and burns."""

import math
from typing import Annotated

from gnc.disturbance import DisturbanceParameters, drag_here
from gnc.jit import compiled, inlined
from gnc.model import body_of, chaser_of, place, target_of
from gnc.navigation.kalman import add_chaser_error, add_variances, propagate_covariance
from gnc.navigation.layout import OWN_AT, RELATIVE_AT
from gnc.navigation.record import Navigation
from gnc.orbit.oblate import Body, gravity
from gnc.vector import ZERO, Vec, add, add_scaled, join, load, norm, store, sub, triad, unit

DynamicsParameters = Annotated[
    DisturbanceParameters, "magnitude_sigma", "pointing_sigma_rad", "gnss_position_sigma_m"
]

COVARIANCE_STEP_RAD = 0.01
"""The covariance's leapfrog step is of second order, so this leaves it errors of about 10⁻⁵."""
_SUBSTEP_RAD = 0.02
"""The states' step is of fourth order. This length keeps its error under `_MODEL_ERROR`."""
_CATCH_UP_SUBSTEPS = 256
"""Bounds a tick's work after a gap, to 0.8 of an orbit more than a step needs."""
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


@inlined
def local_rate(p: DynamicsParameters, radius: float) -> float:
    """The orbital rate at this radius. Deep inside the body, steps must not get endlessly short."""
    radius = max(radius, 0.5 * p.radius_m)
    return math.sqrt(p.mu_m3_s2 / radius) / radius


@compiled
def advance_covariance(p: DynamicsParameters, nav: Navigation) -> None:
    """Bring the covariance to the states' time."""
    dt, (rt, vt), (rc, vc) = nav.lag_s, target_of(nav.pair), chaser_of(nav.pair)
    radius, distance = norm(rc), norm(sub(rc, rt))
    rate2 = p.mu_m3_s2 / (radius * radius * radius)
    nav.rate_rad_s, nav.lag_s = local_rate(p, radius), 0.0
    middles = add_scaled(rt, -0.5 * dt, vt), add_scaled(rc, -0.5 * dt, vc)
    propagate_covariance(nav.kalman, body_of(p), middles[0], middles[1], dt)
    memory = _MEMORY_RAD / p.mean_motion_rad_s
    # GNSS may be off for good by as much as its stated error, and that turns the gravity gradient.
    model_error = _MODEL_ERROR + p.gnss_position_sigma_m / radius
    unknown = drag_here(p, radius) + p.solar_m_s2 + model_error * rate2 * distance
    # While nothing is measured, drag keeps adding up: its variance grows as the time squared.
    blind = 2.0 * (nav.pair.t_s - nav.seen_s)
    noise = unknown * unknown * memory + p.drag_m_s2 * drag_here(p, radius) * blind
    add_variances(nav.kalman, RELATIVE_AT, 0.0, noise * dt)
    unknown = _MODEL_ERROR * rate2 * radius
    add_variances(nav.kalman, OWN_AT, 0.0, unknown * unknown * _OWN_NOISE_SHARE * memory * dt)


@compiled
def coast_to(p: DynamicsParameters, nav: Navigation, t: float) -> bool:
    """Fly the estimate toward `t`, and say whether it got there. The covariance follows."""
    pair, body = nav.pair, body_of(p)
    # However long a step is, a tick covers more than two of them, so the estimate does catch up.
    needed = min(2.0 * p.step_s * p.mean_motion_rad_s / (1.0 - p.e), _LONGEST_STEP_RAD)
    for _ in range(_CATCH_UP_SUBSTEPS + int(needed * (1.0 / _SUBSTEP_RAD))):
        h = t - pair.t_s
        if not h > 0.0:
            return True
        whole = not h * nav.rate_rad_s > _SUBSTEP_RAD
        if not whole:
            h = _SUBSTEP_RAD / nav.rate_rad_s
        target, chaser = _substep(body, target_of(pair), h), _substep(body, chaser_of(pair), h)
        place(pair, t if whole else pair.t_s + h, target, chaser)
        nav.lag_s += h
        if nav.lag_s * nav.rate_rad_s > COVARIANCE_STEP_RAD:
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
    nav.spent_m_s += size
    # An impulse differs from a burn that sweeps an angle by about that angle squared, over 12.
    unlike = _MODEL_ERROR + (lasted_s * nav.rate_rad_s) ** 2 / 12.0
    axes = triad(unit(dv))
    for i in range(3):
        sigma = p.pointing_sigma_rad if i else p.magnitude_sigma
        add_chaser_error(nav.kalman, growth * (sigma**2 + unlike**2), join(ZERO, axes[i]))
    if lasted_s > 0.0:  # Its middle is known only to a part of a step.
        add_chaser_error(nav.kalman, (0.5 * p.step_s) ** 2, join(dv, ZERO))
