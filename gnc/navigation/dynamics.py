"""The filter's time update: both spacecraft and their covariances, through coasts and burns."""

import math
from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.model import ModelParameters, body_of, chaser_of, place, target_of
from gnc.navigation.kalman import add_burn_noise, propagate_covariance
from gnc.navigation.record import Navigation
from gnc.orbit.oblate import Body, gravity
from gnc.vector import Vec, add, add_scaled, load, norm, store, sub

DynamicsParameters = Annotated[
    ModelParameters,
    ("drag_m_s2", "solar_m_s2", "magnitude_sigma", "pointing_sigma_rad"),
    ("bearing_bias_rad", "range_bias"),
]

COVARIANCE_STEP_RAD = 0.01
"""The covariance's leapfrog step is of second order, so this leaves it errors of about 10⁻⁵."""
_SUBSTEP_RAD = 0.02
"""The states' step is of fourth order. This length keeps its error under `_MODEL_ERROR`."""
_MAX_SUBSTEPS = 256
"""Bounds a tick's work. That is 0.8 of an orbit; the last substep takes all that is left."""
_MODEL_ERROR = 1e-6
"""The onboard dynamics' relative error, of the order of J2². It sets the least process noise."""
_MEMORY_RAD = 2.0
"""An unknown steady acceleration is taken as noise that stays alike over this much of the orbit,
about as long as it takes to turn with the orbit into another direction."""
_BIAS_SHARE = 0.1
"""A camera's bias makes the relative orbit look as if it broke the laws of motion. This share of
the bias is allowed as a relative error of the dynamics, so that the filter can follow."""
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


@compiled
def catch_up(p: DynamicsParameters, nav: Navigation) -> None:
    """Bring the covariances to the states' time."""
    body, dt = body_of(p), nav.lag_s
    (rt, vt), (rc, vc) = target_of(nav.pair), chaser_of(nav.pair)
    radius, distance = norm(rc), norm(sub(rc, rt))
    rate2 = p.mu_m3_s2 / (radius * radius * radius)
    nav.rate_rad_s, nav.lag_s = math.sqrt(rate2), 0.0
    memory = _MEMORY_RAD / p.mean_motion_rad_s
    model_error = _MODEL_ERROR + _BIAS_SHARE * p.bearing_bias_rad
    unknown = p.drag_m_s2 + p.solar_m_s2 + model_error * rate2 * distance
    noise = unknown * unknown * memory
    propagate_covariance(nav.relative, body, add_scaled(rt, -0.5 * dt, vt), dt, noise)
    unknown = _MODEL_ERROR * rate2 * radius
    noise = unknown * unknown * _OWN_NOISE_SHARE * memory
    propagate_covariance(nav.own, body, add_scaled(rc, -0.5 * dt, vc), dt, noise)


@compiled
def coast_to(p: DynamicsParameters, nav: Navigation, t: float) -> None:
    """Fly the estimate on to `t`. The covariances follow in longer steps."""
    pair, body = nav.pair, body_of(p)
    for left in range(_MAX_SUBSTEPS, 0, -1):
        h = t - pair.t_s
        if not h > 0.0:
            return
        whole = h * nav.rate_rad_s <= _SUBSTEP_RAD or left == 1
        if not whole:
            h = _SUBSTEP_RAD / nav.rate_rad_s
        target, chaser = _substep(body, target_of(pair), h), _substep(body, chaser_of(pair), h)
        place(pair, t if whole else pair.t_s + h, target, chaser)
        nav.lag_s += h
        if nav.lag_s * nav.rate_rad_s > COVARIANCE_STEP_RAD:
            catch_up(p, nav)


@compiled
def apply_firing(p: DynamicsParameters, nav: Navigation, dv: Vec) -> None:
    """Add what the thrusters fired in one step, and its errors."""
    size = norm(dv)
    store(nav.pair.chaser_v, add(load(nav.pair.chaser_v), dv))
    # A burn's error is the same in all its steps, so its variance follows the square of the total.
    growth = size * (size + 2.0 * nav.this_burn_m_s)
    nav.this_burn_m_s += size
    nav.spent_m_s += size
    # Seen through a biased sensor, a burn seems to be off by that bias too.
    lengthwise = growth * (p.magnitude_sigma**2 + p.range_bias**2 + _MODEL_ERROR**2)
    sideways = growth * (p.pointing_sigma_rad**2 + p.bearing_bias_rad**2 + _MODEL_ERROR**2)
    add_burn_noise(nav.relative, dv, lengthwise, sideways)
    add_burn_noise(nav.own, dv, lengthwise, sideways)
