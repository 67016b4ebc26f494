"""Errors of direction, for the thrusters and the camera alike."""

import math

from gnc.jit import compiled, inlined
from gnc.vector import Axes, Vec, add_scaled, cross, dot, norm, scale, unit


@inlined
def across(direction: Vec, a: Vec) -> Vec:
    """The part of `a` that is perpendicular to the unit vector `direction`."""
    return add_scaled(a, -dot(a, direction), direction)


@compiled
def tilt(direction: Vec, angles: Vec) -> Vec:
    """A unit vector, turned toward the perpendicular vector `angles` by that vector's length."""
    angle = norm(angles)
    return add_scaled(scale(math.cos(angle), direction), math.sin(angle), unit(angles))


@compiled
def local_axes(r: Vec, v: Vec, along_velocity: bool) -> Axes:
    """A spacecraft's TAN axes, or else its LVLH axes."""
    south = unit(cross(v, r))
    forward = unit(v) if along_velocity else unit(cross(r, south))
    return forward, south, cross(forward, south)
