"""In-plane transfers in the linear model (PN III).

`dc` is the final less the initial C elements, in metres. The transfers reach its first three; C4
follows from them. Burns are in m/s on TAN axes, and a single number is a tangential burn.
"""

import math

from gnc.jit import compiled, inlined
from gnc.orbit.elements import principal
from gnc.orbit.kepler import Ellipse
from gnc.relative.linear import delta_a
from gnc.safety.crossing import amplitude, crossing_anomalies
from gnc.trig import atan2, sincos
from gnc.vector import Six, Vec

_NO_CHANGE_M = 1e-9
"""A smaller change is taken for rounding, and gets no burns."""


@inlined
def _speed_per_metre(orbit: Ellipse, cos_anomaly: float) -> float:
    """V / 2p: the burn for each metre of PN's p ΔV*."""
    e = orbit.e
    eta2 = 1.0 - e * e
    return 0.5 * orbit.n * math.sqrt((1.0 + e * (e + 2.0 * cos_anomaly)) / eta2) / eta2


@compiled
def split_change(anomaly: float, change: Vec) -> tuple[float, float, float]:
    """The angle φ, and k1 and k2, that solve PN (7) by (11), (12) and (16).

    Each tangential burn adds k (1, −cos ϑ, −sin ϑ) to `change`; they are at `anomaly` and φ later.
    """
    s, c = sincos(anomaly)
    size = abs(change[0]) + abs(change[1]) + abs(change[2])
    p1, p2 = change[0] + change[1] * c + change[2] * s, change[1] * s - change[2] * c
    if not abs(p1) > 1e-14 * size:
        # The orbits meet here, to rounding. Beside a point where they only touch, p1 grows as the
        # square of p2, so p2's limit is about the square root of p1's.
        touching = abs(p2) <= 2e-7 * size
        return (math.pi, change[0], 0.0) if touching else (math.pi, math.inf, -math.inf)
    second = 0.5 * (p1 * p1 + p2 * p2) / p1
    return 2.0 * atan2(abs(p1), p2 if p1 > 0.0 else -p2), change[0] - second, second


@compiled
def cotangential(orbit: Ellipse, anomaly: float, dc: Six) -> tuple[float, float, float]:
    """The transfer angle in (0, 2π) and both burns, starting at `anomaly`.

    No change gives (π, 0, 0), and a start where the orbits touch gives (π, the one burn, 0).
    No transfer starts where they cross: the result is then (π, +∞, −∞).
    """
    if abs(dc[0]) + amplitude(dc) <= _NO_CHANGE_M:
        return math.pi, 0.0, 0.0
    angle, first, second = split_change(anomaly, (dc[0], dc[1], dc[2]))
    return (
        angle,
        _speed_per_metre(orbit, sincos(anomaly)[1]) * first,
        _speed_per_metre(orbit, sincos(anomaly + angle)[1]) * second,
    )


@compiled
def far_point(dc: Six) -> float:
    """PN's α (29), in [0, 2π). It and α + π are the starts farthest from the crossings."""
    return principal(atan2(dc[2], dc[1]))


@compiled
def far_point_transfer(orbit: Ellipse, dc: Six, which: int) -> tuple[float, float, float]:
    """The first alternative for orbits that cross, PN (32): the start and two burns, π apart.

    `which` is 0 to start at α and 1 to start at α + π. Both use the same two places and burns.
    """
    sign = 1.0 if which == 0 else -1.0
    anomaly = principal(far_point(dc) + (0.0 if which == 0 else math.pi))
    c, cm = sincos(anomaly)[1], sign * amplitude(dc)
    return (
        anomaly,
        0.5 * _speed_per_metre(orbit, c) * (dc[0] - cm),
        0.5 * _speed_per_metre(orbit, -c) * (dc[0] + cm),
    )


@compiled
def crossing_burn(orbit: Ellipse, dc: Six, which: int) -> tuple[float, Vec]:
    """The second alternative, PN (35) and (38): the anomaly of crossing 0 or 1, and one burn there.

    It reaches `dc` only if `crosses(dc)`.
    """
    e = orbit.e
    first, second = crossing_anomalies(dc)
    anomaly = first if which == 0 else second
    s, c = sincos(anomaly)
    gain = _speed_per_metre(orbit, c) / (1.0 + e * (e + 2.0 * c))
    along = (1.0 + e * e) * dc[0] - 2.0 * e * dc[1]
    inward = 2.0 * (1.0 + e * c) * (dc[1] * s - dc[2] * c)
    return anomaly, (gain * along, 0.0, gain * inward)


@compiled
def tangent_burn(orbit: Ellipse, dc: Six) -> tuple[float, float]:
    """The third alternative, PN (39) and (40): where the orbits touch, in [0, 2π), and the burn.

    It reaches `dc` only if |ΔC1| = ΔCm.
    """
    sign = -1.0 if dc[0] > 0.0 else 1.0
    anomaly = principal(atan2(sign * dc[2], sign * dc[1]))
    return anomaly, _speed_per_metre(orbit, sincos(anomaly)[1]) * dc[0]


@compiled
def fuel_lower_bound(orbit: Ellipse, dc: Six, duration: float) -> float:
    """A Δv in m/s below which no burns can make the in-plane change `dc`, PN (19).

    ΔC4 is what is wanted beyond coasting, within `duration` seconds; zero leaves it free. Two of
    the paper's terms can exceed the true cost, and are lowered. That for C4 also counts a burn's
    direct effect here, and that for the eccentricity vector also counts radial burns.
    """
    e, n = orbit.e, orbit.n
    eta2 = 1.0 - e * e
    eta = math.sqrt(eta2)
    c4_per_burn = 3.0 * (1.0 + e) * duration / eta2 + 2.0 * eta / (n * (1.0 - e))
    # The change in the eccentricity vector as a speed, n a Δe: along the apse line, and in all.
    apsidal = n * abs(e * dc[0] - dc[1]) / eta2
    whole = math.sqrt(apsidal * apsidal + (n * dc[2] / eta2) * (n * dc[2] / eta2))
    # The largest singular value of that vector's Gauss equations, reached at cos ϑ = −e.
    gain = math.sqrt(0.5 * (5.0 - 4.0 * e * e + math.sqrt(9.0 - 8.0 * e * e)))
    proved = max(whole / gain, apsidal / (2.0 * eta))
    return max(
        n * eta * abs(delta_a(e, dc)) / (2.0 * (1.0 + e)),
        abs(dc[3]) / c4_per_burn,
        min(whole / math.sqrt(4.0 - 3.0 * e * e), proved),
    )
