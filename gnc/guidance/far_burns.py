"""The long burns of a transfer to another orbit, spread over revolutions.

What only changes the orbit's size is flown as a spiral, with pieces all the way round. The
strategy then plans the rest from the spiral's end, and any burn of that which is still too long is
flown a piece at each pass of its place. The place along the goal orbit is free, so being later does
no harm, but that J2 turns the two planes apart meanwhile. One more burn turns them back.
"""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.goal import mean_states
from gnc.guidance.long_burns import (
    LONGEST_PIECE_RAD,
    PIECE_RAD,
    WHOLE_RAD,
    as_finite,
    burn_angle,
    longest_within,
)
from gnc.guidance.plan import Plan
from gnc.jit import compiled, inlined
from gnc.model import Pair, body_of, chaser_of
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import mean_from_true, propagate
from gnc.orbit.oblate import mean_axis, point_mass, secular_rates
from gnc.planning.table import (
    MAIN,
    MAX_BURNS,
    PIECE,
    Table,
    add_burn,
    copy_table,
    label,
    next_number,
    total_dv,
)
from gnc.status import Status
from gnc.thrust import ThrustParameters, after_burn, burn_duration
from gnc.trig import TAU, atan2, next_pass
from gnc.vector import Vec, add, along, cross, dot, load, norm, onto, scale, sub, unit

FarParameters = Annotated[ThrustParameters, "goal_state"]

_ROOM = MAX_BURNS - 6
"""The table's places for pieces. The rest are for trims and retries."""
_SPIRAL_SHARE = 0.95
"""Of what the spiral could do. The rest leaves the strategy two orbits that do not touch."""
_SPIRAL_MAX_E = 0.1
"""On a longer ellipse a burn at periapsis does so much more that a spiral would waste fuel."""
_SPIRAL_MAX_SHARE = 0.25
"""Of the orbital speed. Up to there a spiral costs at most 1% more than two impulses."""
_SPIRAL_MAX_TURN = 0.2
"""A change of plane is cheap only if it rides on the other burns. So there is no spiral if that
change, as a burn, is over this share of them."""
_SPIRAL_ROOM = _ROOM - 10
"""The rest is for what the strategy adds."""
_PIECES_PER_ORBIT = (8, 6, 4, 3)
"""The most that fit, with the time between them, and leave room in the table."""
_LARGE_SHARE, _LARGE_PIECE_RAD, _LARGE_PIECES = 0.05, 0.3, 4
"""A burn of over that share of the speed also lifts the place where it is made, which another
burn must undo. So it is split sooner, into up to so many pieces."""
_MATCHING_ROUNDS, _SLIGHT_SHARE = 4, 1e-3
"""Each round may change a piece by a tenth, and leaves about a tenth of its error. A burn that was
enlarged by less than that share is as good as an impulse."""
_TURN_SHARE = 0.01
"""A smaller turn of the plane, beside the transfer's fuel, is left to refining."""


@inlined
def _axis(mu: float, r: Vec, v: Vec) -> float:
    return mean_axis(point_mass(mu), r, v)


@compiled
def _time_to(mu: float, r: Vec, v: Vec, direction: Vec) -> float:
    """Until the orbit through (`r`, `v`) next passes this direction in its plane."""
    a, shape, out = _axis(mu, r, v), eccentricity_vector(mu, r, v), unit(r)
    ahead = cross(unit(cross(r, v)), out)
    now = atan2(-dot(shape, ahead), dot(shape, out))
    then = next_pass(now + atan2(dot(direction, ahead), dot(direction, out)), now)
    return (
        (mean_from_true(then, norm(shape)) - mean_from_true(now, norm(shape)))
        * a
        * math.sqrt(a / mu)
    )


@compiled
def plan_spiral(p: FarParameters, table: Table, start: Pair, number: int) -> float:
    """Fill the table with a spiral from `start`, as burn `number`. Returns when it is over.

    That is at once if the burns would be short anyway, or if a spiral does not suit the transfer.
    """
    mu, t, (r, v, goal_r, goal_v) = p.mu_m3_s2, start.t_s, mean_states(p, start)
    shape, goal_shape = eccentricity_vector(mu, r, v), eccentricity_vector(mu, goal_r, goal_v)
    a, speed = _axis(mu, r, v), math.sqrt(mu / _axis(mu, r, v))
    # Between circles a spiral costs the difference of their speeds. The burns that change the shape
    # change the size too, and take their part of that.
    whole = speed - math.sqrt(mu / _axis(mu, goal_r, goal_v))
    size = _SPIRAL_SHARE * (abs(whole) - 0.5 * speed * norm(sub(goal_shape, shape)))
    turn = speed * norm(sub(unit(cross(r, v)), unit(cross(goal_r, goal_v))))
    angle = burn_angle(p, a, size, start.spent_m_s)
    suits = max(norm(shape), norm(goal_shape)) < _SPIRAL_MAX_E and turn < _SPIRAL_MAX_TURN * size
    if not (suits and size < _SPIRAL_MAX_SHARE * speed and angle > 2.0 * WHOLE_RAD):
        return t
    for each_orbit in _PIECES_PER_ORBIT:
        gap = TAU / each_orbit
        piece_rad = min(longest_within(p, gap * a / speed) * speed / a, LONGEST_PIECE_RAD)
        count = each_orbit * np.ceil(angle / (piece_rad * each_orbit))
        if piece_rad > 0.0 and count <= _SPIRAL_ROOM:
            piece, spent = math.copysign(size / count, whole), start.spent_m_s
            for k in range(int(count)):
                # Each lies in the middle of its share of a revolution.
                half = 0.5 * gap * mu / speed**3
                finite = as_finite(p, mu / speed**2, (piece, 0.0, 0.0), spent)
                add_burn(table, t + half, finite, label(MAIN, number, k))
                speed, spent = speed - piece, spent + norm(finite)
                t += half + 0.5 * gap * mu / speed**3
            return t
    return t


@compiled
def _like_impulse(p: FarParameters, r: Vec, v: Vec, dv: Vec, spent: float) -> Vec:
    """The finite burn, on TAN axes, that stands for the inertial impulse `dv`.

    One along the track must change the period by just as much, or the next piece misses its place.
    """
    axes, mu = frame_axes(TAN, r, v), p.mu_m3_s2
    finite, before = as_finite(p, norm(r), onto(axes, dv), spent), 1.0 / _axis(mu, r, v)
    if abs(finite[0]) > 0.5 * norm(finite) > 0.5 * norm(dv) * (1.0 + _SLIGHT_SHARE):
        for _ in range(_MATCHING_ROUNDS):
            duration = burn_duration(p, norm(finite), spent)
            later_r, later_v = after_burn(p, (r, v), along(axes, finite), duration)
            wanted, got = (
                1.0 / _axis(mu, r, add(v, dv)) - before,
                1.0 / _axis(mu, later_r, later_v) - before,
            )
            finite = scale(min(max(wanted / got, 0.9), 1.1), finite)
    return finite


_Progress = tuple[Vec, Vec, float, float, float]
"""The mean state after the burns so far, its time, the fuel spent, and how far the goal's node has
got ahead of the chaser's."""


@compiled
def _add_pieces(
    p: FarParameters,
    table: Table,
    start: Pair,
    state: _Progress,
    dv: Vec,
    code: int,
    piece_rad: float,
) -> tuple[bool, _Progress]:
    """Add the impulse `dv`, at this state. False if the table has no room for its pieces."""
    body, mu, (r, v, t, spent, behind) = body_of(p), p.mu_m3_s2, state
    first_r, first_v, goal_r, goal_v = mean_states(p, start)
    # Under J2 the time from one periapsis to the next follows from the energy.
    true_r, true_v = chaser_of(start)
    energy = 1.0 / mean_axis(body, true_r, true_v) - 1.0 / _axis(mu, first_r, first_v)
    angle = burn_angle(p, norm(r), norm(dv), spent)
    count = 1 + int(min(angle / piece_rad, MAX_BURNS)) if angle > WHOLE_RAD else 1
    if norm(dv) > _LARGE_SHARE * norm(v):
        count = max(count, 1 + int(min(angle / _LARGE_PIECE_RAD, _LARGE_PIECES - 1)))
    piece = along(frame_axes(TAN, r, v), scale(1.0 / count, dv))
    if table.count + count > (_ROOM if count > 1 else MAX_BURNS):
        return False, state
    for k in range(count):
        finite = _like_impulse(p, r, v, piece, spent)
        free_s = start.t_s
        if table.count:
            last = table.burns[table.count - 1]
            free_s = last.t_s + 0.5 * burn_duration(p, norm(load(last.dv_m_s)), spent)
        begins_early = t - 0.5 * burn_duration(p, norm(finite), spent) < free_s
        if k > 0 or (begins_early and angle > PIECE_RAD):
            a = 1.0 / (1.0 / _axis(mu, r, v) + energy)
            wait = TAU * a * math.sqrt(a / mu)
            behind += wait * (secular_rates(body, goal_r, goal_v)[1] - secular_rates(body, r, v)[1])
            t += wait
        add_burn(table, t, finite, code + k * PIECE)
        v, spent = add(v, piece), spent + norm(finite)
    return True, (r, v, t, spent, behind)


@compiled
def _turn_plane(
    p: FarParameters,
    table: Table,
    start: Pair,
    state: _Progress,
    piece_rad: float,
    spiral_m_s: float,
) -> tuple[bool, _Progress]:
    """Add the burn that brings the plane back to the goal's, unless refining can do that.

    It can if the turn is small, or if a spiral has pieces all round the orbit to put it on.
    """
    mu, (r, v, t, spent, behind) = p.mu_m3_s2, state
    goal_r, goal_v = mean_states(p, start)[2:]
    normal, goal_normal = unit(cross(r, v)), unit(cross(goal_r, goal_v))
    turn = add(sub(goal_normal, normal), scale(behind, cross((0.0, 0.0, 1.0), goal_normal)))
    if not norm(turn) * norm(v) > _TURN_SHARE * spent + _SPIRAL_MAX_TURN * spiral_m_s:
        return True, state
    # A burn along the normal at the place u turns the normal toward u × normal. It costs least
    # at the higher of the two places.
    place = unit(cross(normal, turn))
    side = -1.0 if dot(place, eccentricity_vector(mu, r, v)) > 0.0 else 1.0
    clear_s = LONGEST_PIECE_RAD * norm(r) / norm(v)  # Room for half of this and of the last burn.
    later_r, later_v = propagate(mu, r, v, clear_s)
    wait = clear_s + _time_to(mu, later_r, later_v, scale(side, place))
    r, v = propagate(mu, r, v, wait)
    dv = (
        0.0,
        -side * norm(turn) * norm(cross(r, v)) / norm(r),
        0.0,
    )  # TAN's y is against the normal.
    code = label(MAIN, next_number(table, 0), 0)
    return _add_pieces(p, table, start, (r, v, t + wait, spent, 0.0), dv, code, piece_rad)


@compiled
def _spread(
    p: FarParameters,
    plan: Plan,
    whole: Table,
    first: int,
    start: Pair,
    piece_rad: float,
    turns: bool,
) -> bool:
    table, t, (r, v) = plan.table, start.t_s, mean_states(p, start)[:2]
    table.count, fits, state = first, True, (r, v, t, start.spent_m_s, 0.0)
    spiral_m_s = total_dv(table)
    for k in range(first, whole.count):
        if fits:
            burn, (r, v, now, spent, behind) = whole.burns[k], state
            r, v = propagate(p.mu_m3_s2, r, v, burn.t_s - t)
            state, t = (r, v, burn.t_s + (now - t), spent, behind), burn.t_s
            fits, state = _add_pieces(
                p, table, start, state, load(burn.dv_m_s), burn.label, piece_rad
            )
    if fits and turns and p.j2 != 0.0 and table.count > whole.count:
        fits, state = _turn_plane(p, table, start, state, piece_rad, spiral_m_s)
    if fits:
        plan.cycle_end_s += state[2] - t
        plan.arrival_s += state[2] - t
    return fits


@compiled
def spread_over_revolutions(
    p: FarParameters, plan: Plan, scratch: Table, first: int, start: Pair, is_whole: bool
) -> Status:
    """Make finite the table's burns from number `first` on, which are a plan from `start`.

    `is_whole` says that no later plan will mend the plane.
    """
    if p.acceleration_m_s2 == 0.0:
        return Status.OK
    copy_table(scratch, plan.table)
    for piece_rad in (PIECE_RAD, WHOLE_RAD, LONGEST_PIECE_RAD):
        if _spread(p, plan, scratch, first, start, piece_rad, is_whole):
            return Status.OK
    return Status.THRUST_TOO_LOW
