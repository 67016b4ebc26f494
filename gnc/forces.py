"""The onboard models of drag and sunlight, which are simpler than the truth's and apart from them.

The air has one scale height. The shadow is a cylinder, and the Sun turns evenly at one distance.
Each force is a coefficient of the spacecraft's times a push that depends on where it is.
"""

from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.trig import sincos
from gnc.vector import ZERO, Vec, add_scaled, cross, dot, load, norm, scale

ForceParameters = Annotated[
    Record,
    ("radius_m", "ballistic_m2_kg", "density_kg_m3", "density_radius_m", "scale_height_m"),
    ("air_rotation_rad_s", "sunlight_m_s2", "sun_direction", "sun_turn_rad_s", "pole_tilt"),
]

DRAG, SUNLIGHT, FORCES = range(3)
"""The places of the two forces in a pair of coefficients or of pushes, and their number."""

Pushes = tuple[Vec, Vec]
"""The acceleration for a unit of each coefficient."""

_THICKEST, _THINNEST = -8.0, 40.0
"""In scale heights above the stated air. Lower down one exponential means nothing, and must not
make a prediction blow up. Higher up there is no air to speak of."""
_SQUARINGS = 6
"""The series is then taken at 1/64 of the argument, where it is good to 10⁻⁴ in any dense air."""
_EDGE_RAD = 0.009
"""The shadow's edge is blurred by this angle, about the Sun's width in the sky."""


@inlined
def pole_of(p: ForceParameters) -> Vec:
    return p.pole_tilt[0], p.pole_tilt[1], 1.0 + p.pole_tilt[2]


@inlined
def has_drag(p: ForceParameters) -> bool:
    return p.density_kg_m3 > 0.0


@inlined
def has_sunlight(p: ForceParameters) -> bool:
    return p.sunlight_m_s2[0] + p.sunlight_m_s2[1] > 0.0


@inlined
def has_forces(p: ForceParameters) -> bool:
    return has_drag(p) or has_sunlight(p)


@inlined
def _thinning(heights: float) -> float:
    """exp(`heights`), without the C library, whose last bits differ from machine to machine."""
    x = max(heights, _THICKEST) * (1.0 / (1 << _SQUARINGS))
    power = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0))))
    for _ in range(_SQUARINGS):
        power *= power
    return power


@inlined
def _drag_push(p: ForceParameters, r: Vec, v: Vec) -> Vec:
    heights = (norm(r) - p.density_radius_m) / p.scale_height_m
    if not heights < _THINNEST:
        return ZERO
    wind = add_scaled(v, -p.air_rotation_rad_s, cross(pole_of(p), r))
    return scale(-0.5 * p.density_kg_m3 * norm(wind) / _thinning(heights), wind)


@compiled
def toward_sun(p: ForceParameters, t: float) -> Vec:
    """Zero if sunlight is not modelled."""
    if not has_sunlight(p):
        return ZERO
    first, turn = load(p.sun_direction), load(p.sun_turn_rad_s)
    rate = norm(turn)
    if not 0.0 < rate < 1.0:
        return first
    s, c = sincos(rate * t)
    return add_scaled(scale(c, first), s / rate, cross(turn, first))


@inlined
def _lit_share(p: ForceParameters, sun: Vec, r: Vec, v: Vec, span_s: float) -> float:
    behind = -dot(r, sun)
    if not behind > 0.0:
        return 1.0
    aside = add_scaled(r, behind, sun)
    distance = norm(aside)
    # A long step may cross the edge. It is then lit for the share of the step that lies outside.
    edge = max(_EDGE_RAD * behind, span_s * abs(dot(aside, v)) / max(distance, p.radius_m))
    return min(1.0, max(0.0, 0.5 + (distance - p.radius_m) / edge))


@compiled
def pushes(p: ForceParameters, sun: Vec, r: Vec, v: Vec, span_s: float) -> Pushes:
    """On a spacecraft at (`r`, `v`), for a step of `span_s` whose middle that is."""
    drag = _drag_push(p, r, v) if has_drag(p) else ZERO
    return drag, scale(-_lit_share(p, sun, r, v, span_s), sun)


@inlined
def acceleration(push: Pushes, coefficients: tuple[float, float]) -> Vec:
    return add_scaled(scale(coefficients[DRAG], push[DRAG]), coefficients[SUNLIGHT], push[SUNLIGHT])
