"""Any frame in which a goal or a path is given: one that turns with the orbit, or with the sky."""

from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.model import ModelParameters, Motion, Pair, separation, target_of
from gnc.orbit.frames import ECI, angular_velocity, frame_axes
from gnc.orbit.kepler import true_from_mean
from gnc.trig import sincos
from gnc.vector import (
    ZERO,
    Axes,
    Vec,
    add,
    add_scaled,
    along,
    cross,
    dot,
    load,
    onto,
    scale,
    sub,
    unit,
)

AxesParameters = Annotated[
    ModelParameters,
    ("sun_pole", "sun_eccentricity", "sun_mean_motion_rad_s", "sun_mean_anomaly_rad"),
]

_POLE = (0.0, 0.0, 1.0)
_AT_POLE2 = 1e-12
"""A Sun this near the pole leaves the y axis to rounding, so the inertial one is taken."""


@compiled
def _sun_frame(p: AxesParameters, t: float) -> tuple[Axes, Vec]:
    """x is toward the Sun, and z as near the pole as that allows.

    The Sun that turns evenly in `gnc.forces` would be off by centimetres at 150 m within days.
    """
    first, pole, e = load(p.sun_direction), load(p.sun_pole), p.sun_eccentricity
    anomaly = true_from_mean(p.sun_mean_anomaly_rad + p.sun_mean_motion_rad_s * t, e)
    s, c = sincos(anomaly - true_from_mean(p.sun_mean_anomaly_rad, e))
    x = add_scaled(scale(c, first), s, cross(pole, first))
    level = cross(_POLE, x)
    if not dot(level, level) > _AT_POLE2:
        return (x, (0.0, 1.0, 0.0), cross(x, (0.0, 1.0, 0.0))), ZERO
    # The rate is good to the square of the eccentricity.
    moving = scale(p.sun_mean_motion_rad_s * (1.0 + 2.0 * e * sincos(anomaly)[1]), cross(pole, x))
    y = unit(level)
    z = cross(x, y)
    spin = add_scaled(scale(dot(moving, level) / dot(level, level), _POLE), -dot(moving, z), y)
    return (x, y, z), spin


@compiled
def axes_at(p: AxesParameters, frame: int, t: float, target: Motion) -> tuple[Axes, Vec]:
    """A frame's axes and its angular velocity, both inertial."""
    r, v = target
    if frame < ECI:
        return frame_axes(frame, r, v), angular_velocity(frame, p.mu_m3_s2, r, v)
    if frame == ECI:
        return ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), _POLE), ZERO
    return _sun_frame(p, t)


@compiled
def inertial_from(p: AxesParameters, frame: int, t: float, target: Motion, local: Motion) -> Motion:
    """Inertial differences from the target, from a position and a rate in a frame."""
    axes, spin = axes_at(p, frame, t, target)
    offset = along(axes, local[0])
    return offset, add(along(axes, local[1]), cross(spin, offset))


@inlined
def seen_in(p: AxesParameters, frame: int, pair: Pair) -> Motion:
    """The chaser's position and rate in a frame."""
    (axes, spin), (offset, closing) = axes_at(p, frame, pair.t_s, target_of(pair)), separation(pair)
    return onto(axes, offset), onto(axes, sub(closing, cross(spin, offset)))
