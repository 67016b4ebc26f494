"""From a plan's impulses to burns that the thrusters can fly.

A burn keeps one inertial direction, so one that sweeps an angle does less than an impulse of its
size. Each is made larger by that much. One that would lose too much is split into pieces.
"""

import math

from gnc.guidance.plan import Plan
from gnc.jit import compiled, inlined
from gnc.model import ModelParameters, Pair, body_of, chaser_of, orbit_of
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at, propagate
from gnc.orbit.oblate import Body, mean_axis, mean_state
from gnc.planning.table import MAX_BURNS, PIECE, Table, add_burn, copy_table
from gnc.status import Status
from gnc.thrust import ThrustParameters, burn_duration, efficiency, swept_angle
from gnc.trig import TAU, sincos
from gnc.vector import Vec, add, along, load, norm, onto, scale, store

_WHOLE_RAD = 1.0
"""An impulse that would take no longer is flown as one burn, which costs up to 5% more."""
_PIECE_RAD = 0.7
"""The pieces of a longer one take at most this, which costs 2%. Shorter ones would save little,
and a transfer would take more revolutions and more room in the table."""
_LONGEST_PIECE_RAD = 1.5
"""If the table is too small for those, pieces grow up to this, which costs 13%."""
_SPARE_PLACES = 12
"""In the table, for the trims and retries."""
_SLIGHT_RAD = 0.02
"""A shorter burn loses under 2 parts in 10⁵, which is left to refining."""
_STRETCH_ROUNDS = 4
"""Of finding the size from the loss and the loss from the size. Each gains a factor of 5 or more."""
_ROOM_SHARE, _ROOM_STEPS = 1.15, 6.0
"""A piece grows when it is made finite and when it is corrected, and after it the next one must be
aimed and vetted."""


@inlined
def room_for(p: ModelParameters, longest_s: float) -> float:
    """The time from one piece to the next, if they follow closely."""
    return _ROOM_SHARE * longest_s + _ROOM_STEPS * p.step_s if longest_s > 0.0 else 0.0


@compiled
def _angle(p: ThrustParameters, radius: float, size: float, spent: float) -> float:
    return swept_angle(p, radius, burn_duration(p, size, spent))


@compiled
def _finite(p: ThrustParameters, radius: float, dv: Vec, spent: float) -> Vec:
    """The burn that does what the impulse `dv` does."""
    angle, stretch = min(_angle(p, radius, norm(dv), spent), _LONGEST_PIECE_RAD), 1.0
    for _ in range(_STRETCH_ROUNDS if angle > _SLIGHT_RAD else 0):
        stretch = 1.0 / efficiency(stretch * angle)
    if 0.0 < p.max_burn_m_s < stretch * norm(dv):
        stretch = max(1.0, p.max_burn_m_s / norm(dv))
    return scale(stretch, dv)


@compiled
def _target_radius(p: ThrustParameters, t: float) -> float:
    return p.a_m * (1.0 - p.e * p.e) / (1.0 + p.e * sincos(anomaly_at(orbit_of(p), t))[1])


@compiled
def piece_length(p: ThrustParameters, table: Table, spent: float) -> float:
    """For a plan near the target: how long its burns may last, or zero if all can stay whole."""
    longest = math.inf
    for k in range(table.count if p.acceleration_m_s2 > 0.0 else 0):
        radius = _target_radius(p, table.burns[k].t_s)
        if _angle(p, radius, norm(load(table.burns[k].dv_m_s)), spent) > _WHOLE_RAD:
            longest = min(longest, _PIECE_RAD / swept_angle(p, radius, 1.0))
    return longest if longest < math.inf else 0.0


@compiled
def make_finite(p: ThrustParameters, table: Table, earliest: float, spent: float) -> None:
    """For a plan near the target: enlarge each burn, and begin none before its time."""
    for k in range(table.count if p.acceleration_m_s2 > 0.0 else 0):
        burn = table.burns[k]
        radius, dv = _target_radius(p, burn.t_s), load(burn.dv_m_s)
        if _angle(p, radius, norm(dv), spent) > _SLIGHT_RAD:
            store(burn.dv_m_s, _finite(p, radius, dv, spent))
            half = 0.5 * burn_duration(p, norm(load(burn.dv_m_s)), spent)
            following = table.burns[k + 1].t_s if k + 1 < table.count else math.inf
            burn.t_s = min(max(burn.t_s, earliest + half), following)


@compiled
def _spread(
    p: ThrustParameters, plan: Plan, whole: Table, first: int, start: Pair, piece_rad: float
) -> bool:
    """One try of `spread_over_revolutions`. False if the table has no room for the pieces."""
    body, mu, table, (r, v) = body_of(p), p.mu_m3_s2, plan.table, chaser_of(start)
    # Under J2 the time from one periapsis to the next follows from the energy.
    energy = 1.0 / mean_axis(body, r, v)
    r, v = mean_state(body, r, v)
    energy -= 1.0 / mean_axis(Body(mu, 0.0), r, v)
    table.count, t, delay, spent = first, start.t_s, 0.0, start.spent_m_s
    for k in range(first, whole.count):
        burn = whole.burns[k]
        r, v = propagate(mu, r, v, burn.t_s - t)
        t, dv, axes = burn.t_s, load(burn.dv_m_s), frame_axes(TAN, r, v)
        angle = _angle(p, norm(r), norm(dv), spent)
        pieces = 1 if not angle > _WHOLE_RAD else 1 + int(min(angle / piece_rad, MAX_BURNS))
        piece = along(axes, scale(1.0 / pieces, dv))
        if pieces > 1 and table.count + pieces > MAX_BURNS - _SPARE_PLACES:
            return False
        for part in range(pieces):
            finite = _finite(p, norm(r), onto(frame_axes(TAN, r, v), piece), spent)
            half = 0.5 * burn_duration(p, norm(finite), spent)
            begins_early = t + delay - half < start.t_s and angle > _WHOLE_RAD
            if part > 0 or begins_early:
                a = 1.0 / (1.0 / mean_axis(Body(mu, 0.0), r, v) + energy)
                delay += TAU * a * math.sqrt(a / mu)
            if not add_burn(table, t + delay, finite, burn.label + part * PIECE):
                return False
            v, spent = add(v, piece), spent + norm(finite)
    plan.cycle_end_s += delay
    plan.arrival_s += delay
    return True


@compiled
def spread_over_revolutions(
    p: ThrustParameters, plan: Plan, scratch: Table, first: int, start: Pair
) -> Status:
    """For a goal that is an orbit: fly each long burn in pieces, one at each pass of its place.

    The pieces add up to the same orbit, and all that follows is only later. The burns from number
    `first` on are those of a plan from `start`.
    """
    if p.acceleration_m_s2 == 0.0:
        return Status.OK
    copy_table(scratch, plan.table)
    for piece_rad in (_PIECE_RAD, _WHOLE_RAD, _LONGEST_PIECE_RAD):
        if _spread(p, plan, scratch, first, start, piece_rad):
            return Status.OK
    return Status.THRUST_TOO_LOW
