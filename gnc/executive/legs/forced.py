"""The legs that follow a forced path with pulses: a hold, an approach and a fly-around.

At every tick the leg looks at where the chaser is. It gives up if that is outside the corridor, and
aims a pulse when the last one's arc is over or the chaser strays from it. A user's law can
take the place of that aiming, but not in the operator's hold, nor past the leg's end.
"""

import math

from gnc.axes import axes_at, inertial_from, seen_in
from gnc.budget import MAX_WORK_PER_TICK
from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import PASSIVE, LegSpec, Report, Turn
from gnc.executive.legs.forced_state import (
    FORCED_STATE,
    Forced,
    ForcedParameters,
    enter_approach,
    enter_fly_around,
    enter_hold,
    local_rate,
)
from gnc.executive.legs.law_burns import consult_law, request_burn
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.arrival import DOUBT_SIGMAS
from gnc.guidance.law import set_goal
from gnc.guidance.path import off_path, place_at, progress, rest_s, schedule
from gnc.guidance.tracking import Limits, aim_pulse
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Unused
from gnc.model import Motion, period, target_of
from gnc.navigation.estimate import Estimate, speed_sigma_m_s
from gnc.orbit.frames import LVLH, TAN, frame_axes, local_from_eci
from gnc.planning.table import HOLD, label
from gnc.safety.guard import settling_s
from gnc.safety.proof import proof_work
from gnc.safety.vetting import VETTING_WORK
from gnc.status import Status
from gnc.thrust import PULSE_RAD, allowed_from, burn_duration, largest_burn, smallest_burn
from gnc.vector import Vec, add_scaled, along, dot, load, norm, onto, scale, store, sub

_BAND_SHARES, _BAND_SIGMAS = (0.3, 0.6, 0.8), 3.0
"""Coasts are planned within the middle share of the tolerance. If so many sigmas of navigation
do not then fit within the last share, the band gives way, down to the first."""
_STRAY_SHARE = 1.25
"""Of the band, or of the error at the last pulse. Beyond it, the next is aimed at once."""
_WIDE_SIGMAS = 8.0
"""Where the corridor is wider than the tolerance, so many sigmas of it are used, to spare fuel."""
_SPEED_SHARE, _SPEED_SIGMAS = 0.1, 3.0
"""The velocity is kept to this share of the set speed, unless it is known worse than that."""
_RATE_STEPS, _LOOSEST_SPEED_SHARE = 5.0, 0.5
"""Against strong gravity the limit is eased, up to this share, so that arcs last ten steps."""
_MOVING_ARC_ORBITS = 0.125
"""An arc on the move is aimed at its end, which across the plane fails at half an orbit."""
_LAST_ARC_ORBITS = 0.125
"""Even at a hold's end, a pulse is aimed over this long: a hurried return takes a large one."""
_WAIT_SHARE = 0.25
"""No pulse is fired while the coast alone lasts this share of the time that one would give."""
_HOLD_MARGIN_SHARE = 0.25
"""A hold that is past its tolerance, but by less than this share of its way to the sphere, is
brought back and counted as missed. Only beyond that has it left its corridor."""
_TOO_FAST_SHARE = 1.5
"""Of the set speed. The pulses themselves keep within a tenth of it."""
_BLIND_S, _BLIND_STEPS, _BLIND_WAY_SHARE = 40.0, 4.0, 0.25
"""With no sample of the target for four updates, an approach goes on for only this share of the
way to the sphere."""
_WATCH_WORK = 2.0


@inlined
def _width_m(leg: Forced, share: float) -> float:
    return float(leg.widths_m[0] + share * (leg.widths_m[1] - leg.widths_m[0]))


@compiled
def _is_blind(p: ForcedParameters, estimate: Estimate, state: Motion, width: float) -> bool:
    """Whether navigation can no longer tell that the chaser is in its corridor."""
    t, sigma, (position, rate) = estimate.pair.t_s, norm(load(estimate.sigma_tan_m)), state
    if p.perfect_sensors or t < settling_s(p):
        return False
    unseen_s, distance = t - estimate.seen_s, norm(position)
    if unseen_s < max(_BLIND_S, _BLIND_STEPS * p.step_s):
        return sigma > width
    way = -dot(position, rate) / distance * unseen_s
    return p.sigma_multiple * sigma > width or way > _BLIND_WAY_SHARE * (distance - p.keep_out_m)


@compiled
def _watch(
    p: ForcedParameters, leg: Forced, estimate: Estimate, state: Motion, speed: float
) -> Status:
    """WORKING, or why the leg must be given up. `speed` is the schedule's."""
    path, (position, rate) = leg.path, state
    distance, share = off_path(path, position)
    width, doubt = _width_m(leg, share), DOUBT_SIGMAS * norm(load(estimate.sigma_tan_m))
    if distance > width + doubt:
        leg.result = Status.GOAL_MISSED
    if path.length_m == 0.0:
        width = max(width, _HOLD_MARGIN_SHARE * (norm(load(path.origin_m)) - p.keep_out_m))
    if not distance <= width + doubt:
        return Status.LEFT_CORRIDOR
    if _is_blind(p, estimate, state, width):
        return Status.NAVIGATION_LOST
    allowed = _TOO_FAST_SHARE * max(speed, path.cruise_m_s) + leg.stray_m_s
    is_fast = speed > 0.0 and -dot(position, rate) > allowed * norm(position)
    return Status.TOO_FAST if is_fast and leg.stray_m_s > 0.0 else Status.WORKING


@compiled
def _least_rate_m_s(p: ForcedParameters, estimate: Estimate) -> float:
    """The velocity cannot be kept closer than it is known, or than a pulse can change it."""
    return max(_SPEED_SIGMAS * speed_sigma_m_s(estimate), smallest_burn(p, estimate.pair.spent_m_s))


@compiled
def _limits(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, start: float
) -> Limits:
    path, sigma = leg.path, norm(load(estimate.sigma_tan_m))
    way = progress(path, start)[0]
    width = _width_m(leg, way / path.length_m if way > 0.0 else 0.0)
    tightest = min(p.tolerance_m, p.next_tolerance_m) if p.next_tolerance_m else p.tolerance_m
    used = min(width, max(tightest, _WIDE_SIGMAS * sigma))
    band = min(_BAND_SHARES[1] * used, _BAND_SHARES[2] * used - _BAND_SIGMAS * sigma)
    band = max(band, _BAND_SHARES[0] * used)
    if start >= rest_s(path):
        left = math.inf if turn.must_stay else leg.end_s - start
        longest = max(_LAST_ARC_ORBITS * period(p), min(left, period(p)))
        return Limits(band, math.inf, 0.0, longest, left)
    pull = 3.0 * local_rate(p, estimate) ** 2 * norm(place_at(path, way)[0])
    rate = min(_RATE_STEPS * p.step_s * pull, _LOOSEST_SPEED_SHARE * path.cruise_m_s)
    rate = max(rate, _SPEED_SHARE * path.cruise_m_s, _least_rate_m_s(p, estimate))
    slope = max(0.0, leg.widths_m[0] - leg.widths_m[1]) / path.length_m
    narrowing = slope * path.cruise_m_s / width
    return Limits(band, rate, narrowing, _MOVING_ARC_ORBITS * period(p), math.inf)


@compiled
def _braking(p: ForcedParameters, leg: Forced, estimate: Estimate) -> Vec:
    """The pulse that leaves the chaser at rest in the path's frame, on TAN axes."""
    pair, (r, v) = estimate.pair, target_of(estimate.pair)
    axes, rate = (
        axes_at(p, leg.path.frame, pair.t_s, (r, v))[0],
        seen_in(p, leg.path.frame, pair)[1],
    )
    return onto(frame_axes(TAN, r, v), along(axes, scale(-1.0, rate)))


@compiled
def _ask(p: ForcedParameters, estimate: Estimate, report: Report, dv: Vec, start: float) -> float:
    """Ask for this pulse, within what the thrusters can do. Returns how long it lasts."""
    spent, size = estimate.pair.spent_m_s, norm(dv)
    most = largest_burn(p, PULSE_RAD, local_rate(p, estimate))
    flown = max(min(size, most), smallest_burn(p, spent))
    duration = burn_duration(p, flown, spent)
    report.request.t_s, report.request.label = start + 0.5 * duration, label(HOLD, 0, 0)
    store(report.request.dv_m_s, scale(flown / size, dv))
    return duration


@compiled
def _aim(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    t, work, start = estimate.pair.t_s, leg.tracking, estimate.pair.t_s
    if report.safety == PASSIVE and p.keep_out_m > 0.0:  # The pulse waits for its proof.
        vetting = 2.0 * (proof_work(p, p.horizon_s) + VETTING_WORK)
        start += (math.floor(vetting / MAX_WORK_PER_TICK) + 1.0) * p.step_s
    least, noise = smallest_burn(p, estimate.pair.spent_m_s), speed_sigma_m_s(estimate)
    leg.aimed_s = t
    if leg.must_brake and t >= rest_s(leg.path) and not leg.stopped:
        dv, leg.must_brake, leg.aim_s = _braking(p, leg, estimate), False, t + p.step_s
        if not max(least, noise) < norm(dv) < math.inf:
            return Trigger.BURN_DROPPED, _WATCH_WORK
        _ask(p, estimate, report, dv, start)
        return Trigger.BURN_READY, _WATCH_WORK
    limits = _limits(p, leg, estimate, turn, start)
    spent, dv = aim_pulse(p, work, leg.path, limits, estimate.pair, start), load(work.dv_m_s)
    leg.stray_m, leg.stray_m_s = (
        _STRAY_SHARE * max(limits.band_m, work.first_error_m),
        limits.rate_m_s,
    )
    # A pulse that is too small to fire, or to tell from noise, is put off for as long as may be.
    is_due = (
        work.free_s < _WAIT_SHARE * work.arc_s if norm(dv) > max(least, noise) else not work.free_s
    )
    if not (is_due and 0.5 * least < norm(dv) < math.inf):
        leg.aim_s = t + max(
            work.free_s if work.free_s == work.arc_s else 0.8 * work.free_s, p.step_s
        )
        if work.free_s == work.arc_s < limits.left_s:
            leg.aim_s = t + max((1.0 - _WAIT_SHARE) * work.arc_s, p.step_s)
        return Trigger.BURN_DROPPED, spent
    duration = _ask(p, estimate, report, dv, start)
    leg.aim_s = t + max(work.arc_s - 0.5 * duration, duration) - 0.5 * p.step_s
    if norm(load(report.request.dv_m_s)) < norm(dv) or 0.0 < p.max_burn_m_s < norm(dv):
        leg.aim_s = t  # It is only a part of what is needed.
    return Trigger.BURN_READY, spent


@compiled
def _follow_law(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    """Its goal is where the schedule comes to rest, or on an arc the point that moves along it."""
    t, path, (r, v) = estimate.pair.t_s, leg.path, target_of(estimate.pair)
    if t < leg.aim_s:
        return Trigger.WAIT
    leg.aim_s = report.wake_s
    leg.stray_m_s = max(_SPEED_SHARE * path.cruise_m_s, _least_rate_m_s(p, estimate))
    way, speed = progress(path, t) if path.radius_m > 0.0 else (path.to_m, 0.0)
    point, heading = place_at(path, way)
    goal = point, scale(speed, heading)
    if path.frame != LVLH:
        offset, closing = inertial_from(p, path.frame, t, (r, v), goal)
        goal = local_from_eci(LVLH, p.mu_m3_s2, r, v, offset, closing)
    set_goal(leg.call, goal)
    time_left = max(0.0, max(leg.end_s, rest_s(path)) - t)
    leg.must_brake &= leg.stopped or t < rest_s(path)  # This call is its chance to.
    return consult_law(p, leg.call, estimate, turn, report, time_left)


@compiled
def _decide(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    t, path = estimate.pair.t_s, leg.path
    report.wake_s, report.work_per_tick = t + 0.5 * p.step_s, MAX_WORK_PER_TICK
    way, speed = progress(path, t)
    must_stop = turn.is_held or turn.lacks_escape or t < p.first_burn_s
    if must_stop != leg.stopped and way < path.length_m:
        leg.stopped, leg.aim_s = must_stop, t
        if p.law_hash and turn.is_held and path.radius_m == 0.0:  # A law keeps its own pace.
            position, rate = seen_in(p, path.frame, estimate.pair)
            way, speed = off_path(path, position)[1] * path.length_m, dot(rate, load(path.heading))
        schedule(path, t, way, speed, leg.stopped)
    leg.stopped &= path.to_m < path.length_m
    report.arrival_s = 0.0 if leg.stopped else max(leg.end_s, rest_s(path))
    if turn.before_flight:
        report.wake_s = t
        return Trigger.WAIT
    state = seen_in(p, path.frame, estimate.pair)
    report.status = _watch(p, leg, estimate, state, speed)
    is_at_rest = t >= rest_s(path) and not leg.stopped
    report.at_end = is_at_rest and t >= leg.end_s and not leg.must_brake
    if report.status != Status.WORKING:
        return Trigger.CONTINUE
    if report.at_end and not turn.must_stay:
        report.status = leg.result
        return Trigger.GOAL_MET if leg.result == Status.OK else Trigger.CONTINUE
    leg.is_laws = p.law_hash != 0 and not (report.at_end or (leg.stopped and turn.is_held))
    if leg.is_laws:
        return _follow_law(p, leg, estimate, turn, report)
    point, heading = place_at(path, way)
    strays = norm(sub(state[0], point)) > leg.stray_m or (
        norm(add_scaled(state[1], -speed, heading)) > 2.0 * leg.stray_m_s
    )
    is_due = t >= leg.aim_s or (strays and t > leg.aimed_s + 1.5 * p.step_s)
    is_due = is_due or (is_at_rest and leg.must_brake)
    can_fire = allowed_from(p, t, 0.0) == t and (p.perfect_sensors or estimate.has_seen)
    return Trigger.BURN_DUE if is_due and can_fire and t > leg.aimed_s else Trigger.WAIT


@compiled
def _step(
    p: ForcedParameters, leg: Forced, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    if turn.mode == Mode.TARGETING and leg.is_laws:
        return request_burn(p, leg.call, estimate, report, label(HOLD, 0, 0)), VETTING_WORK
    if turn.mode == Mode.TARGETING:
        return _aim(p, leg, estimate, turn, report)
    return _decide(p, leg, estimate, turn, report), _WATCH_WORK


@compiled
def _on_vetoed(p: Unused, leg: Forced, estimate: Unused, burn: Unused, report: Report) -> Trigger:
    """A law may try another burn. Otherwise a path whose coasts are not safe is given up."""
    if leg.is_laws:
        leg.call.vetoes += 1.0
    else:
        report.status = Status.BURN_VETOED
    return Trigger.BURN_VETOED


@compiled
def _on_ended(p: Unused, leg: Forced, estimate: Estimate, burn: Burn, report: Unused) -> None:
    if not burn.was_as_proved:
        leg.aim_s = estimate.pair.t_s


HOLD_POINT, APPROACH, FLY_AROUND = (
    LegSpec(
        name=name, state=FORCED_STATE, enter=enter, step=_step, vetoed=_on_vetoed, ended=_on_ended
    )
    for name, enter in (
        ("hold", enter_hold),
        ("approach", enter_approach),
        ("fly_around", enter_fly_around),
    )
)
