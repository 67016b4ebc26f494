"""The truth's log of a mission's legs: when each was flown, and how well it kept to its path.

The paths are worked out here from the scenario, by their definitions in the manual. The flight code
only says when a leg begins and ends.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import MAX_LEGS
from gnc.vector import (
    Six,
    Vec,
    add_scaled,
    along,
    cross,
    dot,
    load,
    load6,
    norm,
    onto,
    scale,
    store,
    store6,
    sub,
    unit,
)
from sim.truth.frames import TAN, axes_of
from sim.truth.motion import apart
from sim.truth.sun import SUN
from sim.truth.world import World

NOTHING, POINT, LINE, ARC, ORBIT = range(5)
"""What the chaser is to keep to. The last is a relative orbit, which is judged from samples."""

MARK = np.dtype([("t_s", "f8"), ("r", "f8", 6), ("v", "f8", 6)], align=True)
"""Both true states at one time."""
SAMPLE = np.dtype([("leg", "i8"), ("mark", MARK)], align=True)

_MAX_SAMPLES = 512
"""That are held until Python takes them."""

LEG_ENTRY = np.dtype(
    [
        # From the scenario.
        ("is_transfer", "?"),
        ("shape", "i8"),  # for a transfer, what it keeps to if it goes on after arriving
        ("frame", "i8"),
        ("has_point", "?"),
        ("axis", "f8", 3),
        ("angle_rad", "f8"),
        ("tolerance_m", "f8"),
        ("last_tolerance_m", "f8"),
        ("slope", "f8"),
        ("horizon_s", "f8"),
        # The path, in its frame. Its end is the leg's point, if that has one.
        ("from_m", "f8", 3),
        ("to_m", "f8", 3),
        ("widths_m", "f8", 2),  # the corridor's half-width at those
        ("swept_rad", "f8"),  # about an arc's axis, so far
        # What came of it. Times are infinite for what has not happened.
        ("start_s", "f8"),
        ("done_s", "f8"),  # its own work
        ("end_s", "f8"),
        ("start", MARK),  # of keeping a relative orbit
        ("arrival", MARK),  # a path's end; a transfer's, with the next two as in the log
        ("settled", MARK),
        ("settling_s", "f8"),
        ("miss_m", "f8", 3),  # from the path's end when it was done, on TAN axes
        ("max_error_m", "f8"),
        # Where the error was the greatest share of its limit.
        ("worst_s", "f8"),
        ("worst_m", "f8"),
        ("worst_limit_m", "f8"),
        ("least_m2", "f8"),  # the range, squared
        ("least_s", "f8"),
        ("dv_m_s", "f8"),
    ],
    align=True,
)
LegEntry = Annotated[Record, LEG_ENTRY]

LEG_LOG = np.dtype(
    [
        ("count", "i8"),  # zero for a goal alone
        ("number", "i8"),  # of the leg that is being flown
        ("watching", "i8"),  # the shape that is being kept to just now
        ("error_m", "f8"),  # from it, and its limit; NaN unless it is a path
        ("limit_m", "f8"),
        # Where the last leg was meant to end, if at a point. At first it is the stated start.
        ("has_end", "?"),
        ("end_frame", "i8"),
        ("end_m", "f8", 3),
        ("sun", SUN),
        ("sample_every_s", "f8"),
        ("sample_s", "f8"),  # the next one
        ("sample_count", "i8"),
        ("samples", SAMPLE, _MAX_SAMPLES),
        ("entries", LEG_ENTRY, MAX_LEGS),
    ],
    align=True,
)
LegLog = Annotated[Record, LEG_LOG]


@compiled
def set_mark(mark: Annotated[Record, MARK], t: float, r: Six, v: Six) -> None:
    mark.t_s = t
    store6(mark.r, r)
    store6(mark.v, v)


@compiled
def place_in(w: World, legs: LegLog, frame: int, t: float) -> Vec:
    """The chaser's position in a frame."""
    return onto(axes_of(frame, legs.sun, t, load(w.r), load(w.v)), apart(load6(w.r)))


@compiled
def _turned(w: World, legs: LegLog, t: float, vector: Vec, source: int, frame: int) -> Vec:
    r, v = load(w.r), load(w.v)
    inertial = along(axes_of(source, legs.sun, t, r, v), vector)
    return vector if source == frame else onto(axes_of(frame, legs.sun, t, r, v), inertial)


@compiled
def _on_arc(entry: LegEntry, angle: float) -> Vec:
    axis, start = load(entry.axis), load(entry.from_m)
    centre = scale(dot(start, axis), axis)
    level = add_scaled(centre, math.cos(angle), sub(start, centre))
    return add_scaled(level, math.sin(angle), cross(axis, start))


@compiled
def take_sample(w: World, legs: LegLog, t: float) -> None:
    """Of a relative orbit that is being kept. Its elements change little but by burns."""
    if legs.watching == ORBIT and legs.sample_count < _MAX_SAMPLES:
        sample, legs.sample_count = legs.samples[legs.sample_count], legs.sample_count + 1
        sample.leg, legs.sample_s = legs.number, t + legs.sample_every_s
        set_mark(sample.mark, t, load6(w.r), load6(w.v))


@inlined
def has_sample_room(legs: LegLog) -> bool:
    return bool(legs.sample_count < _MAX_SAMPLES // 2)


@compiled
def _off_path(entry: LegEntry, place: Vec) -> tuple[float, float]:
    """The distance from the path, and the share of a line that lies behind."""
    start, way = load(entry.from_m), sub(load(entry.to_m), load(entry.from_m))
    if entry.shape == ARC:
        axis, last = load(entry.axis), _on_arc(entry, entry.swept_rad)
        level = dot(last, place) - dot(last, axis) * dot(place, axis)
        entry.swept_rad += math.atan2(dot(axis, cross(last, place)), level)
        angle = max(min(0.0, entry.angle_rad), min(entry.swept_rad, max(0.0, entry.angle_rad)))
        return norm(sub(place, _on_arc(entry, angle))), 0.0
    length2 = dot(way, way)
    share = max(0.0, min(dot(sub(place, start), way) / length2, 1.0)) if length2 > 0.0 else 0.0
    return norm(sub(place, add_scaled(start, share, way))), share


@compiled
def watch_leg(w: World, legs: LegLog, t: float) -> None:
    """After each of the truth's substeps, while there is something to keep to."""
    if legs.watching == ORBIT:
        if t >= legs.sample_s:
            take_sample(w, legs, t)
        return
    entry = legs.entries[legs.number]
    error, share = _off_path(entry, place_in(w, legs, entry.frame, t))
    limit = entry.widths_m[0] + share * (entry.widths_m[1] - entry.widths_m[0])
    legs.error_m, legs.limit_m, entry.max_error_m = error, limit, max(entry.max_error_m, error)
    if not error * entry.worst_limit_m < entry.worst_m * limit:
        entry.worst_s, entry.worst_m, entry.worst_limit_m = t, error, limit


@compiled
def _lay_path(w: World, legs: LegLog, entry: LegEntry, t: float) -> None:
    start = place_in(w, legs, entry.frame, t)
    if legs.has_end:
        start = _turned(w, legs, t, load(legs.end_m), legs.end_frame, entry.frame)
    store(entry.from_m, load(entry.to_m) if entry.shape == POINT and entry.has_point else start)
    entry.widths_m[0] = entry.widths_m[1] = entry.tolerance_m
    if entry.shape == LINE:
        far = entry.tolerance_m + entry.slope * norm(sub(load(entry.to_m), start))
        entry.widths_m[0 if norm(load(entry.to_m)) <= norm(start) else 1] = far
        entry.widths_m[0] = max(entry.widths_m[0], entry.last_tolerance_m)
    elif not entry.has_point:
        store(entry.to_m, _on_arc(entry, entry.angle_rad) if entry.shape == ARC else start)


@compiled
def begin_watch(w: World, legs: LegLog, t: float) -> None:
    """As a leg begins, or a transfer begins to go on."""
    entry = legs.entries[legs.number]
    legs.watching, legs.sample_s = entry.shape, t
    if entry.shape == ORBIT and t > 0.0:  # At t = 0 it is the stated start.
        set_mark(entry.start, t, load6(w.r), load6(w.v))
    if POINT <= entry.shape <= ARC:
        _lay_path(w, legs, entry, t)
    legs.has_end, legs.end_frame = POINT <= entry.shape <= ARC, entry.frame
    store(legs.end_m, load(entry.to_m))
    if legs.watching:
        watch_leg(w, legs, t)


@compiled
def begin_leg(w: World, legs: LegLog, t: float) -> None:
    entry = legs.entries[legs.number]
    entry.start_s, entry.least_m2, entry.least_s = t, dot(apart(load6(w.r)), apart(load6(w.r))), t
    if entry.is_transfer:
        legs.has_end, legs.end_frame = entry.has_point, entry.frame
        store(legs.end_m, load(entry.to_m))
    else:
        begin_watch(w, legs, t)


@compiled
def note_done(w: World, legs: LegLog, t: float) -> None:
    """The leg has done its own work."""
    entry = legs.entries[legs.number]
    entry.done_s = t
    if not entry.is_transfer and POINT <= entry.shape <= ARC:
        set_mark(entry.arrival, t, load6(w.r), load6(w.v))
        miss = sub(place_in(w, legs, entry.frame, t), load(entry.to_m))
        # At the right place on the wrong turn, an arc's end is still far off.
        if entry.shape == ARC and abs(entry.swept_rad - entry.angle_rad) > math.pi:
            radius = norm(cross(load(entry.axis), load(entry.from_m)))
            miss = scale(radius * abs(entry.swept_rad - entry.angle_rad), unit(load(entry.from_m)))
        store(entry.miss_m, _turned(w, legs, t, miss, entry.frame, TAN))


@compiled
def end_leg(w: World, legs: LegLog, t: float) -> None:
    take_sample(w, legs, t)
    legs.entries[legs.number].end_s, legs.watching = t, NOTHING
    legs.error_m = legs.limit_m = math.nan


@inlined
def note_range(legs: LegLog, least_m2: float, least_s: float) -> None:
    """What follows an abort counts toward the leg that was given up."""
    entry = legs.entries[legs.number]
    if least_m2 < entry.least_m2:
        entry.least_m2, entry.least_s = least_m2, least_s
