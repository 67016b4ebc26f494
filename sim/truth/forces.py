"""Accelerations: gravity with J2, drag, solar pressure and thrust."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.vector import ZERO, Six, Vec, add_scaled, dot, join, load, norm, scale, split
from sim.truth.world import OPEN

EARTH_ATMOSPHERE = (
    # Base altitude (km), density there (kg/m³) and scale height (km): the piecewise exponential
    # fit to the US Standard Atmosphere and CIRA-72.
    (0, 1.225, 7.249),
    (25, 3.899e-2, 6.349),
    (30, 1.774e-2, 6.682),
    (40, 3.972e-3, 7.554),
    (50, 1.057e-3, 8.382),
    (60, 3.206e-4, 7.714),
    (70, 8.770e-5, 6.549),
    (80, 1.905e-5, 5.799),
    (90, 3.396e-6, 5.382),
    (100, 5.297e-7, 5.877),
    (110, 9.661e-8, 7.263),
    (120, 2.438e-8, 9.473),
    (130, 8.484e-9, 12.636),
    (140, 3.845e-9, 16.149),
    (150, 2.070e-9, 22.523),
    (180, 5.464e-10, 29.740),
    (200, 2.789e-10, 37.105),
    (250, 7.248e-11, 45.546),
    (300, 2.418e-11, 53.628),
    (350, 9.518e-12, 53.298),
    (400, 3.725e-12, 58.515),
    (450, 1.585e-12, 60.828),
    (500, 6.967e-13, 63.822),
    (600, 1.454e-13, 71.835),
    (700, 3.614e-14, 88.667),
    (800, 1.170e-14, 124.64),
    (900, 5.245e-15, 181.05),
    (1000, 3.019e-15, 268.00),
)

_SUN_RADIUS_RAD = 4.6505e-3
"""Seen from one astronomical unit."""
_OBLIQUITY = math.radians(23.43929111)
_CENTURY_S = 36525 * 86400.0


@inlined
def gravity(mu: float, oblateness: float, r: Vec) -> Vec:
    """The pull of a body whose pole is the z axis. `oblateness` is 3/2 J2 R²."""
    square = dot(r, r)
    inverse = 1.0 / square
    central = -mu * inverse * inverse * math.sqrt(square)
    if oblateness == 0.0:
        return scale(central, r)
    bulge = oblateness * inverse
    across = 1.0 + bulge * (1.0 - 5.0 * r[2] * r[2] * inverse)
    return (
        central * (across * r[0]),
        central * (across * r[1]),
        central * ((across + 2.0 * bulge) * r[2]),
    )


@compiled
def density(w: Record, altitude: float) -> float:
    """kg/m³ at `altitude` metres above the sphere."""
    k = w.layer_count - 1
    while k > 0 and altitude < w.layer_altitude_m[k]:
        k -= 1
    rise = (altitude - w.layer_altitude_m[k]) / w.layer_scale_m[k]
    return w.layer_density_kg_m3[k] * math.exp(-rise)


@compiled
def sun_from_earth(since_j2000_s: float) -> tuple[Vec, float]:
    """The Sun's direction on EME2000 axes, to 0.02°, and its distance in astronomical units."""
    centuries = since_j2000_s / _CENTURY_S
    mean = math.radians(357.5291 + 35999.0503 * centuries)
    s, c = math.sin(mean), math.cos(mean)
    longitude = mean + math.radians(282.9373 + 0.3226 * centuries + (1.9146 + 0.04 * c) * s)
    side = math.sin(longitude)
    direction = math.cos(longitude), side * math.cos(_OBLIQUITY), side * math.sin(_OBLIQUITY)
    return direction, 1.00028 - (0.01671 + 0.00028 * c) * c


@compiled
def sunlit(radius: float, sun: Vec, r: Vec) -> float:
    """The share of the Sun's disc that a body of this radius leaves uncovered, seen from `r`."""
    distance = norm(r)
    a, b = _SUN_RADIUS_RAD, math.asin(min(radius / distance, 1.0))
    c = math.acos(min(max(-dot(r, sun) / distance, -1.0), 1.0))
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return max(1.0 - (b / a) ** 2, 0.0)
    x = ((c - b) * (c + b) + a * a) / (2.0 * c)
    y = math.sqrt(max(a * a - x * x, 0.0))
    covered = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return 1.0 - covered / (math.pi * a * a)


@compiled
def _surface_force(w: Record, craft: int, sun: Vec, intensity: float, r: Vec, v: Vec) -> Vec:
    """Drag and solar pressure on a sphere, in newtons. The air turns with the body."""
    force = ZERO
    if w.drag_area_m2[craft] > 0.0:
        wind = v[0] + w.rotation_rad_s * r[1], v[1] - w.rotation_rad_s * r[0], v[2]
        air = density(w, norm(r) - w.radius_m)
        force = scale(-0.5 * air * w.drag_area_m2[craft] * norm(wind), wind)
    if w.solar_force_n[craft] > 0.0:
        light = intensity * sunlit(w.radius_m, sun, r)
        force = add_scaled(force, -light * w.solar_force_n[craft], sun)
    return force


@inlined
def chaser_mass(w: Record, t: float) -> float:
    drive = w.thrusters
    if drive.valve == OPEN:
        return drive.open_mass_kg - drive.flow_kg_s * (t - drive.open_s)
    return w.mass_kg


@compiled
def pushes(w: Record, t: float, r: Six, v: Six) -> Six:
    """The pair of accelerations from all but gravity."""
    on_target = on_chaser = ZERO
    if w.surface_forces:
        sun, distance = load(w.sun), 1.0
        if dot(sun, sun) == 0.0 and w.solar_force_n[0] + w.solar_force_n[1] > 0.0:
            sun, distance = sun_from_earth(w.epoch_s + t)
        intensity = 1.0 / (distance * distance)
        on_target = _surface_force(w, 0, sun, intensity, split(r)[0], split(v)[0])
        on_chaser = _surface_force(w, 1, sun, intensity, split(r)[1], split(v)[1])
    if w.thrusters.valve == OPEN:
        on_chaser = add_scaled(on_chaser, w.thrusters.thrust_n, load(w.thrusters.push))
    return join(scale(1.0 / w.target_mass_kg, on_target), scale(1.0 / chaser_mass(w, t), on_chaser))
