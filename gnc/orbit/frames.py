"""The rotating frames TAN, LVLH and RTN, defined in docs/conventions.md.

Relative velocities are rates seen in the rotating frame, which turns as it does on the two-body
orbit through the state given.
"""

from gnc.jit import compiled, inlined
from gnc.vector import Axes, Vec, add, along, cross, dot, norm, onto, scale, sub, unit

TAN, LVLH, RTN, ECI, SUN = range(5)
"""The last two do not follow from the orbit, and are in `gnc.axes`."""


@compiled
def frame_axes(frame: int, r: Vec, v: Vec) -> Axes:
    """The frame's x, y and z axes in inertial space."""
    anti_normal = unit(cross(v, r))
    if frame == TAN:
        forward = unit(v)
        return forward, anti_normal, cross(forward, anti_normal)
    down = scale(-1.0, unit(r))
    if frame == LVLH:
        return cross(anti_normal, down), anti_normal, down
    return scale(-1.0, down), cross(anti_normal, down), scale(-1.0, anti_normal)


@inlined
def angular_velocity(frame: int, mu: float, r: Vec, v: Vec) -> Vec:
    """On inertial axes. LVLH and RTN turn with the position, and TAN with the velocity."""
    rate = mu / (norm(r) * dot(v, v)) if frame == TAN else 1.0
    return scale(rate / dot(r, r), cross(r, v))


@compiled
def local_from_eci(frame: int, mu: float, r: Vec, v: Vec, dr: Vec, dv: Vec) -> tuple[Vec, Vec]:
    """Position and rate in the frame of the spacecraft (r, v), from inertial differences."""
    axes = frame_axes(frame, r, v)
    return onto(axes, dr), onto(axes, sub(dv, cross(angular_velocity(frame, mu, r, v), dr)))


@compiled
def eci_from_local(
    frame: int, mu: float, r: Vec, v: Vec, position: Vec, rate: Vec
) -> tuple[Vec, Vec]:
    """Inertial differences from the spacecraft (r, v), from position and rate in its frame."""
    axes = frame_axes(frame, r, v)
    dr = along(axes, position)
    return dr, add(along(axes, rate), cross(angular_velocity(frame, mu, r, v), dr))
