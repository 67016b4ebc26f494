"""From a plan's impulses to burns that the thrusters can fly.

A burn keeps one inertial direction, so one that sweeps an angle does less than an impulse of its
size. Each is made larger by that much. One that would lose too much is split into pieces.
"""

import math

from gnc.jit import compiled, inlined
from gnc.model import ModelParameters, orbit_of
from gnc.orbit.kepler import anomaly_at
from gnc.planning.table import Table
from gnc.thrust import ThrustParameters, burn_duration, efficiency, swept_angle
from gnc.trig import sincos
from gnc.vector import Vec, load, norm, scale, store

WHOLE_RAD = 1.0
"""An impulse that would take no longer is flown as one burn, which costs up to 5% more."""
PIECE_RAD = 0.7
"""The pieces of a longer one take at most this, which costs 2%. Shorter ones save little,
and need more revolutions and more room in the table."""
LONGEST_PIECE_RAD = 1.5
"""If the table is too small for those, pieces grow up to this, which costs 13%."""
_SLIGHT_RAD = 0.02
"""A shorter burn loses under 2 parts in 10⁵, which is left to refining."""
_STRETCH_ROUNDS = 4
"""Of finding the size from the loss, and the loss from the size. Each gains a factor of 5."""
_ROOM_SHARE, _ROOM_STEPS = 1.15, 6.0
"""A piece grows when it is made finite and when it is corrected, and after it the next one must be
aimed and vetted."""


@inlined
def room_for(p: ModelParameters, longest_s: float) -> float:
    """The time from one piece to the next, if they follow closely."""
    return _ROOM_SHARE * longest_s + _ROOM_STEPS * p.step_s if longest_s > 0.0 else 0.0


@inlined
def longest_within(p: ModelParameters, room_s: float) -> float:
    """The inverse of `room_for`."""
    return (room_s - _ROOM_STEPS * p.step_s) / _ROOM_SHARE


@compiled
def burn_angle(p: ThrustParameters, radius: float, size: float, spent: float) -> float:
    return swept_angle(p, radius, burn_duration(p, size, spent))


@compiled
def as_finite(p: ThrustParameters, radius: float, dv: Vec, spent: float) -> Vec:
    """The burn that does what the impulse `dv` does."""
    angle, stretch = min(burn_angle(p, radius, norm(dv), spent), LONGEST_PIECE_RAD), 1.0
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
        if burn_angle(p, radius, norm(load(table.burns[k].dv_m_s)), spent) > WHOLE_RAD:
            longest = min(longest, PIECE_RAD / swept_angle(p, radius, 1.0))
    return longest if longest < math.inf else 0.0


@compiled
def crowded_length(p: ThrustParameters, table: Table, spent: float) -> float:
    """How long the longest burn lasts, if any reaches into a forbidden time or another burn."""
    longest, is_crowded, free_s = 0.0, False, -math.inf
    for k in range(table.count):
        t = table.burns[k].t_s
        half = 0.5 * burn_duration(p, norm(load(table.burns[k].dv_m_s)), spent)
        is_crowded |= (free_s - (t - half)) * p.mean_motion_rad_s > _SLIGHT_RAD
        for j in range(p.forbidden_count):
            is_crowded |= p.forbidden_s[2 * j] - half < t < p.forbidden_s[2 * j + 1] + half
        longest, free_s = max(longest, 2.0 * half), t + half
    return longest if is_crowded else 0.0


@compiled
def has_overgrown(p: ThrustParameters, table: Table, spent: float) -> bool:
    """For a plan near the target: whether corrections have made a burn too long to do its job."""
    for k in range(table.count if p.acceleration_m_s2 > 0.0 else 0):
        radius, size = _target_radius(p, table.burns[k].t_s), norm(load(table.burns[k].dv_m_s))
        if burn_angle(p, radius, size, spent) > LONGEST_PIECE_RAD:
            return True
    return False


@compiled
def make_finite(p: ThrustParameters, table: Table, earliest: float, spent: float) -> None:
    """For a plan near the target: enlarge each burn, and begin none before its time."""
    for k in range(table.count if p.acceleration_m_s2 > 0.0 else 0):
        burn = table.burns[k]
        radius, dv = _target_radius(p, burn.t_s), load(burn.dv_m_s)
        if burn_angle(p, radius, norm(dv), spent) > _SLIGHT_RAD:
            store(burn.dv_m_s, as_finite(p, radius, dv, spent))
            half = 0.5 * burn_duration(p, norm(load(burn.dv_m_s)), spent)
            following = table.burns[k + 1].t_s if k + 1 < table.count else math.inf
            burn.t_s = min(max(burn.t_s, earliest + half), following)
