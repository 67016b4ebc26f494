"""What a forced leg remembers, and how it begins: as a hold, an approach or a fly-around."""

import math
from typing import Annotated

import numpy as np

from gnc.axes import axes_at, seen_in
from gnc.executive.leg import CLOSE, IN_CORRIDOR, Report, Turn
from gnc.executive.legs.law_burns import LawBurnParameters
from gnc.executive.modes import Trigger
from gnc.guidance.law import LAW_CALL, begin_law
from gnc.guidance.path import PATH, off_path, place_at, schedule, set_arc, set_line
from gnc.guidance.tracking import TRACKING, TrackingParameters
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import target_of
from gnc.navigation.estimate import Estimate
from gnc.orbit.frames import ECI, RTN
from gnc.status import Phase, Status
from gnc.thrust import swept_angle
from gnc.vector import ZERO, Vec, dot, load, norm, onto, store

ForcedParameters = Annotated[
    TrackingParameters,
    LawBurnParameters,
    ("goal_frame", "goal_state", "has_point", "duration_s", "perfect_sensors"),
    ("tolerance_m", "last_tolerance_m", "next_tolerance_m"),
    ("speed_m_s", "corridor_slope", "axis", "angle_rad"),
]

FORCED_STATE = np.dtype(
    [
        ("path", PATH),
        ("widths_m", "f8", 2),  # the corridor's half-width at its start and at its end
        ("end_s", "f8"),  # the leg lasts until then at least
        ("stopped", "?"),  # the schedule stops short of the path's end
        ("must_brake", "?"),  # the pulse that brings the chaser to rest is still to come
        ("is_laws", "?"),  # a user's law aims the pulses just now
        ("result", "i8"),  # a Status: OK for as long as the tolerance has been kept
        # When the next pulse is to be aimed, and the error that would call for it sooner.
        ("aim_s", "f8"),
        ("aimed_s", "f8"),
        ("stray_m", "f8"),
        ("stray_m_s", "f8"),
        ("tracking", TRACKING),
        ("call", LAW_CALL),
    ],
    align=True,
)
Forced = Annotated[Record, FORCED_STATE]

_RAMP_STEPS = 6.0
"""Starting and stopping take this long at least, which is three pulses."""
_THRUST_SHARE = 0.3
"""Of the thrust that gravity leaves, for starting and stopping. The rest is for errors, and lets an
escape stop the chaser well short of where the schedule would."""
_LEAST_SPARE_SHARE = 0.25
"""Of the whole thrust, if gravity might leave less. The bound on gravity is for the worst place."""
_ELSEWHERE_SHARE, _ELSEWHERE_SIGMAS = 0.25, 3.0
"""A hold's point that is this share of its range away, beyond doubt, is no error of arrival."""


@inlined
def local_rate(p: ForcedParameters, estimate: Estimate) -> float:
    return swept_angle(p, norm(load(estimate.pair.target_r)), 1.0)


@compiled
def _start_of(p: ForcedParameters, estimate: Estimate, turn: Turn) -> Vec:
    axes = axes_at(p, p.goal_frame, estimate.pair.t_s, target_of(estimate.pair))[0]
    return onto(axes, turn.start_m)


@compiled
def _pull_m_s2(p: ForcedParameters, estimate: Estimate, point: Vec) -> float:
    """About the most that holding this point takes. On the target's own track that is little."""
    lever = norm(point)
    if p.goal_frame < ECI:
        ahead = point[1] if p.goal_frame == RTN else point[0]
        lever = min(lever, math.sqrt(max(0.0, lever * lever - ahead * ahead)) + p.e * lever)
    return 3.0 * local_rate(p, estimate) ** 2 * lever


@compiled
def _ramp_m_s2(p: ForcedParameters, estimate: Estimate, speed: float, pull: float) -> float:
    """At which a path gains and loses this speed, against that pull and Coriolis's across it."""
    thrust, brisk = p.acceleration_m_s2, speed / (_RAMP_STEPS * p.step_s)
    across = 2.0 * local_rate(p, estimate) * speed
    spare = math.sqrt(max(0.0, thrust * thrust - across * across)) - pull
    return min(brisk, _THRUST_SHARE * max(spare, _LEAST_SPARE_SHARE * thrust)) if thrust else brisk


@compiled
def _begin(p: ForcedParameters, leg: Forced, estimate: Estimate, report: Report) -> Trigger:
    """Once the path is set. It begins at the speed that the chaser has along it."""
    path, t = leg.path, estimate.pair.t_s
    path.frame, leg.must_brake = p.goal_frame, path.length_m > 0.0
    leg.aim_s = leg.aimed_s = t
    position, rate = seen_in(p, path.frame, estimate.pair)
    schedule(path, t, 0.0, dot(rate, load(path.heading)), False)
    near = max(leg.widths_m[0], _ELSEWHERE_SHARE * norm(load(path.origin_m)))
    near += _ELSEWHERE_SIGMAS * norm(load(estimate.sigma_tan_m))
    is_elsewhere = path.length_m == 0.0 and off_path(path, position)[0] > near
    if is_elsewhere or off_path(path, ZERO)[0] < p.keep_out_m:
        report.status = Status.CANNOT_JOIN
    report.has_end, report.end_frame = True, path.frame
    store(report.end_m, place_at(path, path.length_m)[0])
    begin_law(p, leg.call)
    if report.safety == CLOSE and not p.law_hash:  # A law's pulses may go anywhere.
        report.safety = IN_CORRIDOR
    return Trigger.CONTINUE


@compiled
def enter_hold(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    point = load(p.goal_state) if p.has_point else _start_of(p, estimate, turn)
    set_line(leg.path, point, point)
    leg.widths_m[0] = leg.widths_m[1] = p.tolerance_m
    leg.end_s, report.phase = estimate.pair.t_s + p.duration_s, Phase.HOLD
    return _begin(p, leg, estimate, report)


@compiled
def enter_approach(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    path, start, end = leg.path, _start_of(p, estimate, turn), load(p.goal_state)
    set_line(path, start, end)
    far, is_inward = p.tolerance_m + p.corridor_slope * path.length_m, norm(end) <= norm(start)
    leg.widths_m[0] = max(far if is_inward else p.tolerance_m, p.last_tolerance_m)
    leg.widths_m[1], report.phase = p.tolerance_m if is_inward else far, Phase.APPROACH
    path.cruise_m_s = p.speed_m_s
    pull = max(_pull_m_s2(p, estimate, start), _pull_m_s2(p, estimate, end))
    path.acceleration_m_s2 = _ramp_m_s2(p, estimate, p.speed_m_s, pull)
    return _begin(p, leg, estimate, report)


@compiled
def enter_fly_around(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    """It cruises at the speed that ends the arc on time, or as soon as the thrust allows."""
    path, start, duration = leg.path, _start_of(p, estimate, turn), max(p.duration_s, p.step_s)
    set_arc(path, start, load(p.axis), p.angle_rad)
    leg.widths_m[0] = leg.widths_m[1] = p.tolerance_m
    pull = _pull_m_s2(p, estimate, (0.0, 0.0, norm(start)))
    a = path.acceleration_m_s2 = _ramp_m_s2(p, estimate, path.length_m / duration, pull)
    slack = math.sqrt(max(0.0, a * (a * duration * duration - 4.0 * path.length_m)))
    path.cruise_m_s = 0.5 * (a * duration - slack) if slack > 0.0 else math.sqrt(a * path.length_m)
    # A chaser that is already moving along the arc gets there a little early, and waits.
    leg.end_s, report.phase = estimate.pair.t_s + p.duration_s, Phase.FLY_AROUND
    return _begin(p, leg, estimate, report)
