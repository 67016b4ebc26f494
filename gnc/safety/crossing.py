"""Whether two relative orbits cross, and how close a family of them comes (PN III.C and IV.B).

`dc` is the difference of two sets of C elements. Against the target itself it is the chaser's C.
"""

import math

from gnc.jit import compiled, inlined
from gnc.orbit.elements import principal
from gnc.trig import atan2, sincos
from gnc.vector import Six

_BISECTIONS = 60
"""More than a float's 53 bits. Fewer would loosen the bound, but never make it wrong."""


@inlined
def amplitude(dc: Six) -> float:
    """Cm, the size of the in-plane oscillation in metres, PN (29)."""
    return math.sqrt(dc[1] * dc[1] + dc[2] * dc[2])


@inlined
def crosses(dc: Six) -> bool:
    """True if the orbits cross or touch, seen along the orbit normal: |ΔC1| ≤ ΔCm."""
    return abs(dc[0]) <= amplitude(dc)


@compiled
def crossing_anomalies(dc: Six) -> tuple[float, float]:
    """The true anomalies of the two crossings in [0, 2π), PN (30).

    ΔC1 + ΔC2 cos ϑ + ΔC3 sin ϑ rises through zero at the first and falls at the second. For orbits
    that touch or do not cross, both are the anomaly at which it is nearest to zero.
    """
    c1, c2, c3 = dc[0], dc[1], dc[2]
    cs = math.sqrt(max(0.0, c2 * c2 + c3 * c3 - c1 * c1))
    return (
        principal(atan2(-c2 * cs - c1 * c3, c3 * cs - c1 * c2)),
        principal(atan2(c2 * cs - c1 * c3, -c3 * cs - c1 * c2)),
    )


@compiled
def projected_range_bound(e: float, c: Six) -> float:
    """A lower bound in metres on the linear model's range, for all time and any C4.

    It is the distance from the origin to the y-z ellipse of PN (54), with the scale factors of
    periapsis, where they are largest. The square of that distance is the least of |A u + b|² over
    unit vectors u. Its Lagrange dual is maximised here, so every iterate errs on the safe side.
    """
    ky = 1.0 / (1.0 + e)
    kz = ky * ky
    y_cos, y_sin = -ky * c[5], ky * c[4]
    z_mean, z_cos, z_sin = kz * c[0], kz * c[1], kz * c[2]
    # The eigenvalues of AᵀA are `small` and `small + gap`; g is Aᵀb on its eigenvectors.
    m11, m22 = y_cos * y_cos + z_cos * z_cos, y_sin * y_sin + z_sin * z_sin
    m12 = y_cos * y_sin + z_cos * z_sin
    gap = math.sqrt((m11 - m22) * (m11 - m22) + 4.0 * m12 * m12)
    small = 0.5 * (m11 + m22 - gap)
    s, k = sincos(0.5 * atan2(2.0 * m12, m11 - m22))
    g_large, g_small = z_mean * (k * z_cos + s * z_sin), z_mean * (k * z_sin - s * z_cos)
    square = z_mean * z_mean + small
    low, high = 0.0, abs(g_large) + abs(g_small)
    if high > 0.0:
        for _ in range(_BISECTIONS):
            shift = 0.5 * (low + high)
            u_large, u_small = g_large / (gap + shift), g_small / shift
            if u_large * u_large + u_small * u_small > 1.0:
                low = shift
            else:
                high = shift
        square -= high + g_large * g_large / (gap + high) + g_small * g_small / high
    # Take off some tens of roundings of the terms above, so that they cannot raise the bound.
    square -= 1e-14 * (z_mean * z_mean + m11 + m22)
    return math.sqrt(square) if square > 0.0 else 0.0


@compiled
def family_range_bound(e: float, c1: float, cm: float, ratio: float, phase: float) -> float:
    """The least range in metres of all orbits with this C1, Cm, amplitude ratio λ and phase τ0.

    The family's members differ in α and C4 (PN IV.B). One of them comes exactly this close.
    """
    s, c = sincos(phase)
    return projected_range_bound(e, (c1, cm, 0.0, 0.0, ratio * cm * c, ratio * cm * s))
