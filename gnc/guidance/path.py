"""A forced path: a point, a line or an arc in one frame, and the schedule along it.

The schedule is a trapezoid: a steady change to the cruising speed, the cruise, and steady braking.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.trig import sincos
from gnc.vector import Vec, add_scaled, cross, dot, load, norm, scale, store, sub, unit

PATH = np.dtype(
    [
        ("frame", "i8"),
        ("origin_m", "f8", 3),  # a line's start, or an arc's centre
        ("heading", "f8", 3),  # the unit vector along it at its start; zero for a point
        ("outward", "f8", 3),  # an arc's, from its centre to its start
        ("radius_m", "f8"),  # zero unless it is an arc
        ("length_m", "f8"),
        ("cruise_m_s", "f8"),
        ("acceleration_m_s2", "f8"),
        # The schedule: where it began and how fast, its top speed, and where it comes to rest.
        ("from_m", "f8"),
        ("from_m_s", "f8"),
        ("top_m_s", "f8"),
        ("to_m", "f8"),
        ("times_s", "f8", 4),  # of its start, the start and the end of the cruise, and its end
    ],
    align=True,
)
Path = Annotated[Record, PATH]


@compiled
def set_line(path: Path, start: Vec, end: Vec) -> None:
    store(path.origin_m, start)
    store(path.heading, unit(sub(end, start)))
    path.length_m = norm(sub(end, start))


@compiled
def set_arc(path: Path, start: Vec, axis: Vec, angle: float) -> None:
    """About an axis through the target, by the right-hand rule."""
    centre = scale(dot(start, axis), axis)
    outward, path.radius_m = unit(sub(start, centre)), norm(sub(start, centre))
    store(path.origin_m, centre)
    store(path.outward, outward)
    store(path.heading, scale(math.copysign(1.0, angle), cross(axis, outward)))
    path.length_m = path.radius_m * abs(angle)


@compiled
def place_at(path: Path, way: float) -> tuple[Vec, Vec]:
    """The point so many metres along the path, and the direction there."""
    origin, heading, outward = load(path.origin_m), load(path.heading), load(path.outward)
    if path.radius_m == 0.0:
        return add_scaled(origin, way, heading), heading
    s, c = sincos(way / path.radius_m)
    radial = add_scaled(scale(c, outward), s, heading)
    return add_scaled(origin, path.radius_m, radial), add_scaled(scale(c, heading), -s, outward)


@compiled
def off_path(path: Path, position: Vec) -> tuple[float, float]:
    """The distance from the path, and for a line the share of it that lies behind."""
    heading, offset = load(path.heading), sub(position, load(path.origin_m))
    if path.radius_m > 0.0:
        axis = cross(load(path.outward), heading)
        height = dot(offset, axis)
        wide = norm(add_scaled(offset, -height, axis)) - path.radius_m
        return norm((height, wide, 0.0)), 0.0
    way = max(0.0, min(dot(offset, heading), path.length_m))
    return norm(add_scaled(offset, -way, heading)), way / path.length_m if way > 0.0 else 0.0


@compiled
def progress(path: Path, t: float) -> tuple[float, float]:
    """How far along the path the schedule is, and its speed."""
    times, top = path.times_s, path.top_m_s
    if t >= times[3]:
        return path.to_m, 0.0
    if t >= times[2]:
        speed = path.acceleration_m_s2 * (times[3] - t)
        return path.to_m - 0.5 * speed * (times[3] - t), speed
    ramp = min(t, times[1]) - times[0]
    speed = path.from_m_s + math.copysign(path.acceleration_m_s2 * ramp, top - path.from_m_s)
    return path.from_m + 0.5 * (path.from_m_s + speed) * ramp + top * max(0.0, t - times[1]), speed


@inlined
def rest_s(path: Path) -> float:
    """When the schedule comes to rest."""
    return float(path.times_s[3])


@compiled
def schedule(path: Path, t: float, way: float, speed: float, stops: bool) -> None:
    """From this place and speed, to rest at the path's end, or as soon as may be if it `stops`."""
    a, times, left = path.acceleration_m_s2, path.times_s, max(0.0, path.length_m - way)
    speed = max(0.0, min(speed, math.sqrt(2.0 * a * left)))
    braking = 0.5 * speed * speed / a if speed > 0.0 else 0.0
    left = braking if stops else left
    top = speed if stops else min(path.cruise_m_s, math.sqrt(a * (left + braking)))
    path.from_m, path.from_m_s, path.top_m_s = way, speed, top
    path.to_m = way + left if stops else path.length_m
    times[0] = times[1] = times[2] = times[3] = t
    if top > 0.0:
        ramp = abs(top - speed) / a
        cruise = max(0.0, left - 0.5 * (speed + top) * ramp - 0.5 * top * top / a) / top
        times[1], times[2], times[3] = t + ramp, t + ramp + cruise, t + ramp + cruise + top / a
