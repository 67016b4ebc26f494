"""The pull of a point mass with J2. It is all but a thousandth of any force."""

import math

from gnc.jit import inlined
from gnc.vector import Vec, add_scaled, dot, scale


@inlined
def gravity_at(mu: float, oblateness: float, pole: Vec, r: Vec) -> Vec:
    """`oblateness` is 3/2 J2 R²."""
    square = dot(r, r)
    inverse = 1.0 / square
    central = -mu * inverse * inverse * math.sqrt(square)
    if oblateness == 0.0:
        return scale(central, r)
    # Most scenarios have the pole on the z axis, and the integrator waits on this.
    is_upright = pole[2] == 1.0
    height, bulge = r[2] if is_upright else dot(r, pole), oblateness * inverse
    across = 1.0 + bulge * (1.0 - 5.0 * height * height * inverse)
    if not is_upright:
        return scale(central, add_scaled(scale(across, r), 2.0 * bulge * height, pole))
    return (
        central * (across * r[0]),
        central * (across * r[1]),
        central * ((across + 2.0 * bulge) * r[2]),
    )
