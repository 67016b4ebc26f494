"""What the flight code allows for the drag, sunlight and gravity that its models do not predict.

It is told only their mean size. All sizes are of the difference between the two spacecraft.
"""

import math
from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.model import ModelParameters
from gnc.trig import TAU
from gnc.vector import Vec, scale

DisturbanceParameters = Annotated[
    ModelParameters,
    ("drag_m_s2", "solar_m_s2", "modelled_drag_m_s2", "modelled_solar_m_s2"),
    ("gravity_error", "gradient_error", "tide_s2"),
]

_SCALE_HEIGHT_M = 5e4
"""Of the air where spacecraft fly. It only shapes drag around the orbit; the mean is uploaded."""
_NEAREST_SUN = 1.04
"""Sunlight is this much stronger than its mean when the Earth is at perihelion."""


@inlined
def unmodelled_drag(p: DisturbanceParameters) -> float:
    return max(0.0, p.drag_m_s2 - p.modelled_drag_m_s2)


@inlined
def unmodelled_sunlight(p: DisturbanceParameters) -> float:
    return max(0.0, p.solar_m_s2 - p.modelled_solar_m_s2)


@inlined
def _peak_over_mean(p: DisturbanceParameters) -> float:
    """Drag at periapsis over its mean: King-Hele's result for a e ≫ H, joined to 1 on a circle."""
    return math.sqrt(1.0 + TAU * p.a_m * p.e / _SCALE_HEIGHT_M) / (1.0 - p.e)


@compiled
def drag_here(p: DisturbanceParameters, radius: float) -> float:
    """About the drag at this radius. A cubic stands in for the exponential, and errs high."""
    if p.drag_m_s2 == 0.0:
        return 0.0
    thinning = 1.0 + max(0.0, radius - p.a_m * (1.0 - p.e)) / (3.0 * _SCALE_HEIGHT_M)
    return unmodelled_drag(p) * _peak_over_mean(p) / (thinning * thinning * thinning)


@compiled
def drag_reach(p: DisturbanceParameters, elapsed: float) -> Vec:
    """The most that drag can move the chaser in this time, on each TAN axis."""
    # A steady force f along the track changes δa by 2 f t / n, which builds up 1.5 f t² of drift.
    # On an ellipse it acts at periapsis, where it does more: it comes in pulses, of which the
    # first may be due at once, and it changes the apoapsis by twice δa.
    n, peak, stretch = p.mean_motion_rad_s, _peak_over_mean(p), (1.0 + p.e) / (1.0 - p.e)
    pulsed = 1.0 - 1.0 / peak
    span, early = elapsed + pulsed * 0.5 * TAU / n, peak * elapsed * elapsed
    # Even on a circle, the height swings about its mean by as much as a radian adds to it.
    height = min(early, 2.0 * (1.0 + pulsed) * math.sqrt(stretch) * max(span, elapsed + 1 / n) / n)
    drift = 1.5 * min(early, stretch * span * span)
    # The air turns with the body, so a small share of drag acts across the plane.
    return scale(unmodelled_drag(p), (2.0 * height + drift, 0.1 * height, height))


@compiled
def solar_reach(p: DisturbanceParameters, elapsed: float) -> Vec:
    """The same for a force that is fixed in space, and may be switched off in the body's shadow.

    Over an angle τ of a circular orbit it changes the eccentricity by 1.5 τ f / (n² a). That shows
    once in height and twice along the track, where as much again can come from drift. The other
    terms are fitted above the worst direction, shadow and start, which a test integrates.
    """
    angle, e = p.mean_motion_rad_s * elapsed, p.e
    unit_m = _NEAREST_SUN * unmodelled_sunlight(p) / p.mean_motion_rad_s**2
    growth, stretch = angle * min(angle, 2.0), math.sqrt((1.0 + e) / (1.0 - e))
    along = 3.0 * growth * min(1.0, 0.2 + 0.05 * angle * angle) * stretch * (1.0 + 0.35 * e)
    height = min(angle * angle, 1.5 * angle + 3.3)
    return unit_m * along, unit_m * growth * (0.5 + 0.45 * e), unit_m * height


@inlined
def has_unmodelled_gravity(p: DisturbanceParameters) -> bool:
    return bool(p.gravity_error + p.tide_s2 > 0.0)


@compiled
def gravity_reach(p: DisturbanceParameters, elapsed: float, radius: float) -> Vec:
    """The same for gravity, as a share of the greatest range so far. `radius` is the target's now.

    The form of each term is from the linear model. The numbers are fitted, a fifth above the
    worst of 4,500 drawn coasts at Earth: docs/algorithms/safety.md.
    """
    angle, slim = p.mean_motion_rad_s * elapsed, 1.0 - p.e
    speed = math.sqrt(max(2.0 * p.a_m / radius - 1.0, slim / 2.0))  # over that on a circle
    # A pull that is left out has a potential that differs between the two spacecraft. That is a
    # δa, which is greatest if it arises at periapsis. Its drift is a delay, which shows as a
    # distance by the speed. A round orbit can also keep step with the body, and be pulled steadily.
    along = angle * (speed * (10.0 + 5.0 / slim) / slim + 0.8 * angle * slim**4)
    # The two orbits also turn at different rates, and the δa itself shows within half an orbit.
    across = 13.0 * angle * max(1.0, speed) + min(angle, 2.0) * (4.0 + 2.0 / slim) / slim
    tide = angle * p.tide_s2 / p.mean_motion_rad_s**2
    across = p.gravity_error * across + 1.3 * tide
    return p.gravity_error * along + 2.1 * tide * math.sqrt((1.0 + p.e) / slim), across, across
