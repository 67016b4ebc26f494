"""Errors of direction, for the thrusters and the camera alike."""

import math

from gnc.jit import compiled, inlined
from gnc.vector import Vec, add_scaled, dot, norm, scale, unit


@inlined
def across(direction: Vec, a: Vec) -> Vec:
    """The part of `a` that is perpendicular to the unit vector `direction`."""
    return add_scaled(a, -dot(a, direction), direction)


@compiled
def tilt(direction: Vec, angles: Vec) -> Vec:
    """A unit vector, turned toward the perpendicular vector `angles` by that vector's length."""
    angle = norm(angles)
    return add_scaled(scale(math.cos(angle), direction), math.sin(angle), unit(angles))
