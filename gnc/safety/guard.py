"""The guard: where no coast is safe, it keeps an escape burn proved and ready, and calls for it."""

import math
from typing import Annotated

import numpy as np

from gnc.budget import MAX_WORK_PER_TICK
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import Motion, period, separation, target_of
from gnc.navigation.estimate import Estimate
from gnc.orbit.frames import TAN, local_from_eci
from gnc.safety.avoidance import AvoidanceParameters
from gnc.safety.escape import ESCAPE, ESCAPE_SEARCH, begin_escape, room_used, search_escape
from gnc.status import Status
from gnc.thrust import burn_duration, swept_angle
from gnc.vector import ZERO, cross, dot, load, norm, store, sub

WARNING = np.dtype(
    [
        ("alarm", "i8"),  # a Status: why the escape must be fired; OK if it need not be
        ("dv_m_s", "f8", 3),  # the escape from the latest sound estimate, on TAN axes; or zero
        ("clearance_m", "f8"),  # what is proved of that; zero for nothing
        ("is_pending", "?"),  # nothing is, but a search is under way and is worth waiting for
        ("was_proved", "?"),  # in this leg, ever
    ],
    align=True,
)
"""What the guard concludes. It is part of the monitor's verdict."""
GuardWarning = Annotated[Record, WARNING]

GUARD = np.dtype(
    [
        ("ready", ESCAPE),
        ("searching", "?"),
        ("renew_s", "f8"),  # when the next search must begin
        ("overtaken", "i8"),  # searches in a row whose proof the chaser had already left
        ("resets", "i8"),  # navigation's, when it was last looked at
        ("search", ESCAPE_SEARCH),
    ],
    align=True,
)
Guard = Annotated[Record, GUARD]

SETTLING_S, SETTLING_STEPS = 120.0, 12.0
"""At the start and after it was lost, the filter gets a dozen updates to shrink its uncertainty
before that alone alarms."""

_RENEW_SHARE = 0.85
"""Of its room, after which an escape is proved anew. The rest lasts while that is done."""
_RENEW_ORBITS, _RENEW_SHAPE = 0.125, 0.05
"""So it is after this long, or once the anomaly times the eccentricity has changed by this much,
since that is the share by which the same escape then has another effect."""
_RETRY_S = 10.0
"""After a search that proved nothing: the time between the filter's updates."""
_MAX_OVERTAKEN = 3
"""Starting or stopping takes three pulses, and each can come in the middle of a search."""
_WORK_PER_TICK = 0.5 * MAX_WORK_PER_TICK
"""A proof then takes a tick, which a chaser a few metres from the sphere needs."""
_MAX_PIECES_PER_TICK = 2000
"""Bounds the loop. The budget ends it first."""
_REACTION_STEPS, _STOPPING_SHARE = 2.0, 0.8
"""The chaser closes too fast if, after these steps, stopping takes this share of its way to the
sphere. The rest is for navigation's and the thrusters' errors."""


@inlined
def settling_s(p: Annotated[Record, "step_s"]) -> float:
    return max(SETTLING_S, SETTLING_STEPS * p.step_s)


@compiled
def reset_guard(guard: Guard, warning: GuardWarning, estimate: Estimate) -> None:
    """For a new sphere. Until there is a proof for it, the old escape is the one to fire."""
    guard.searching, guard.renew_s, guard.resets = False, -math.inf, estimate.resets
    guard.ready.candidate, guard.ready.clearance_m, guard.overtaken = 0, 0.0, 0
    warning.alarm, warning.was_proved, warning.is_pending = Status.OK, False, True
    warning.clearance_m = 0.0


@compiled
def _closes_too_fast(p: AvoidanceParameters, state: Motion) -> bool:
    position, rate = state
    distance, speed = norm(position), norm(rate)
    closing = -dot(position, rate) / distance
    if not (closing > 0.0 and norm(cross(position, rate)) < p.keep_out_m * speed):
        return False
    stopping = closing * (_REACTION_STEPS * p.step_s + 0.5 * burn_duration(p, speed, 0.0))
    return stopping > _STOPPING_SHARE * (distance - p.keep_out_m)


@compiled
def _search(p: AvoidanceParameters, guard: Guard, estimate: Estimate, state: Motion) -> None:
    """Do a tick's share, and take what it finds."""
    search, t, work, over = guard.search, estimate.pair.t_s, 0.0, False
    if not guard.searching:
        begin_escape(p, search, estimate, state, guard.ready.candidate)
    for _ in range(_MAX_PIECES_PER_TICK):
        over, spent = search_escape(p, search, estimate, state)
        work += spent
        if over or work >= _WORK_PER_TICK:
            break
    guard.searching = not over
    if over and search.best.clearance_m > 0.0:
        guard.ready = search.best
        rate = swept_angle(p, norm(load(estimate.pair.target_r)), 1.0) * (1.0 + p.e)
        guard.renew_s = t + min(_RENEW_ORBITS * period(p), _RENEW_SHAPE / max(p.e * rate, 1e-30))
    elif over:
        guard.renew_s = t + _RETRY_S
        if search.best.candidate >= 0 and guard.ready.clearance_m == 0.0:
            guard.ready = search.best


@inlined
def _room_used(p: AvoidanceParameters, guard: Guard, state: Motion) -> float:
    """Of the escape that is ready; infinite if none is proved."""
    return room_used(p, guard.ready, state) if guard.ready.clearance_m > 0.0 else math.inf


@compiled
def stand_guard(
    p: AvoidanceParameters, guard: Guard, warning: GuardWarning, estimate: Estimate
) -> None:
    """The guard's tick."""
    t, ready = estimate.pair.t_s, guard.ready
    is_settled, warning.alarm = t >= settling_s(p), Status.OK
    if estimate.lost or estimate.resets != guard.resets:
        # The burn stays as it was for the last estimate that the sensors bore out.
        was_proved = warning.was_proved
        reset_guard(guard, warning, estimate)
        warning.is_pending, warning.was_proved = False, was_proved
        warning.alarm = Status.NAVIGATION_LOST if is_settled else Status.OK
        return
    (r, v), (offset, closing) = target_of(estimate.pair), separation(estimate.pair)
    state = local_from_eci(TAN, p.mu_m3_s2, r, v, offset, closing)
    used = _room_used(p, guard, state)
    has_moved = _RENEW_SHARE < used < math.inf and guard.search.best.clearance_m > 0.0
    if guard.searching or has_moved or t >= guard.renew_s:
        _search(p, guard, estimate, state)
        used = _room_used(p, guard, state)
        is_overtaken = used > 1.0 and not guard.searching and guard.search.best.clearance_m > 0.0
        if is_overtaken and guard.overtaken < _MAX_OVERTAKEN:
            guard.overtaken, guard.searching = guard.overtaken + 1, True
            begin_escape(p, guard.search, estimate, state, ready.candidate)
        elif used <= 1.0:
            guard.overtaken = 0
    has_one = load(ready.velocity_m_s) != ZERO
    store(warning.dv_m_s, sub(load(ready.velocity_m_s), state[1]) if has_one else ZERO)
    warning.clearance_m = ready.clearance_m if used <= 1.0 else 0.0
    warning.is_pending = guard.searching and not used <= 1.0
    warning.was_proved |= used <= 1.0
    if not is_settled and not warning.was_proved:
        return
    if estimate.this_burn_m_s == 0.0 and _closes_too_fast(p, state):
        warning.alarm, warning.is_pending = Status.TOO_FAST, not has_one and guard.searching
    elif not (used <= 1.0 or guard.searching):
        warning.alarm = Status.NO_ESCAPE
