"""The frames in which a scenario gives places, for true states. The flight code has its own."""

import numpy as np

from gnc.jit import compiled
from gnc.vector import Axes, Vec, cross, dot, scale, unit
from sim.truth.directions import local_axes
from sim.truth.force import Scenario
from sim.truth.sun import SUN, Sun, fill_sun, sun_at

FRAMES = ("tan", "lvlh", "rtn", "eci", "sun")
TAN, LVLH, RTN, ECI, TOWARD_SUN = range(len(FRAMES))
SKY_FRAMES = FRAMES[ECI:]
"""Those that do not turn with the orbit."""

_AT_POLE2 = 1e-12
"""A Sun this near the pole leaves the y axis to rounding, so the inertial one is taken."""
_SPIN_SPAN_S = 600.0
"""The Sun turns by 10⁻⁴ rad in this time, so a difference gives its rate to a part in 10⁹."""


@compiled
def sky_axes(frame: int, sun: Sun, t: float) -> Axes:
    """Inertial axes; or x toward the Sun, and z as near the pole as that allows."""
    if frame == ECI:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    x = sun_at(sun, t)[0]
    level = -x[1], x[0], 0.0
    y = unit(level) if dot(level, level) > _AT_POLE2 else (0.0, 1.0, 0.0)
    return x, y, cross(x, y)


@compiled
def axes_of(frame: int, sun: Sun, t: float, r: Vec, v: Vec) -> Axes:
    """Any frame's, for a target at (`r`, `v`)."""
    if frame >= ECI:
        return sky_axes(frame, sun, t)
    x, y, z = local_axes(r, v, frame == TAN)
    return (scale(-1.0, z), x, scale(-1.0, y)) if frame == RTN else (x, y, z)


def sky_frame(scenario: Scenario, frame: str, t_s: float) -> tuple[np.ndarray, np.ndarray]:
    """One of the `SKY_FRAMES`: its axes as rows, and its angular velocity."""
    sun = np.zeros(1, SUN)[0]
    fill_sun(sun, scenario)
    before, axes, after = (
        np.array(sky_axes(FRAMES.index(frame), sun, t_s + shift * _SPIN_SPAN_S))
        for shift in (-0.5, 0.0, 0.5)
    )
    return axes, 0.5 * np.cross(axes, (after - before) / _SPIN_SPAN_S).sum(axis=0)
