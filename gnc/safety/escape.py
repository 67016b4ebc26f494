"""The search for an escape burn: one that leaves the target for good, from anywhere near here.

An escape is the velocity that the chaser is to have after it, on TAN axes, so the pulses that are
flown meanwhile do not change it. Its proof has room for the chaser to move, as an error of position
beside navigation's. docs/algorithms/missions.md gives the argument.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.matrix import add_outer, basis
from gnc.model import Motion, elements_of, orbit_of, period
from gnc.navigation.estimate import Estimate
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn, c_from_tan, coast
from gnc.safety.avoidance import AvoidanceParameters, has_departed
from gnc.safety.errors import set_scaled
from gnc.safety.proof import CLAIM_FACTOR, extend_proof, proof_done
from gnc.safety.vetting import VETTING, VETTING_WORK, begin_vetting, prove_fractions
from gnc.thrust import burn_duration
from gnc.vector import (
    ZERO,
    Vec,
    add_scaled,
    add_scaled6,
    dot,
    load,
    load6,
    norm,
    scale,
    split,
    store,
    store6,
    sub,
    unit,
)

ESCAPE = np.dtype(
    [
        ("velocity_m_s", "f8", 3),
        ("candidate", "i8"),  # its place in the search's order
        ("clearance_m", "f8"),  # what is proved of it; zero for nothing
        # The state that it is for, and how far from that the proof holds.
        ("position_m", "f8", 3),
        ("rate_m_s", "f8", 3),
        ("room_m", "f8"),
        ("room_m_s", "f8"),
        ("duration_s", "f8"),
    ],
    align=True,
)
Escape = Annotated[Record, ESCAPE]

ESCAPE_SEARCH = np.dtype(
    [
        ("c_m", "f8", 6),
        ("slowest_m_s", "f8"),  # the lowest rung
        ("margin_m", "f8"),  # from the sphere, less navigation's error
        ("first", "i8"),  # the candidate that is tried before all others
        ("tried", "i8"),
        ("proving", "?"),
        ("trial", ESCAPE),
        ("best", ESCAPE),  # when the search is over, the one to keep ready
        ("vetting", VETTING),
    ],
    align=True,
)
EscapeSearch = Annotated[Record, ESCAPE_SEARCH]

_DIRECTIONS, _RUNGS = 27, 6
"""Each axis takes −1, 0 or +1, and each rung doubles the speed."""
_AWAY_SHARE = 0.7
"""Of the direction away from the target, added to each, so that the range opens at once."""
_RADII_PER_RADIAN, _RANGES_PER_RADIAN = 4.0, 0.25
"""The least speed, in keep-out radii and in present ranges. Along the track, the first passes 16
radii under the target, and the second a whole range."""
_DRAG_HORIZONS = 10.0
"""Unlike drag must need this many horizons to undo the drift."""
_MIN_BURNS = 4.0
"""So that the burn is still one that fires when the chaser already moves its way."""
_GENTLE_RAD, _LONGEST_RAD = 0.25, 1.0
"""Of the orbit, for the burn of the lowest rung and for any. No other can begin while one lasts."""
_LEAST_ORBITS = 2.0
"""However short the horizon is, an escape is proved and must have departed over this long."""
_ROOM_SHARE, _LEAST_ROOM_SHARE, _ROOM_RAD = 0.25, 0.02, 0.5
"""The room is as far as the chaser moves in this angle of the orbit, but at least 2% of the range
and at most a quarter of the margin. More would need a faster escape, and less more proofs."""
_SPEED_ROOMS, _SPEED_ERROR_SHARE = (0.5, 3.0), 0.03
"""The room in velocity, over the escape's speed. Within these limits, it is such that the
thrusters' error in making up for it is this share of that speed."""
_WANTED_SHARE = 0.3
"""Of the margin. A clearance that keeps this much ends the search; the room takes up to 0.42."""
_MAX_DOUBT = 1.0
"""Sigmas that have only just shrunk are taken as twice their size. A coast's clearance takes them
as large as they lately were, but that would leave no escape for minutes after every outage."""
_SIFTING_WORK = 3.0
"""A candidate that the linear model turns down."""


@inlined
def _span_s(p: AvoidanceParameters) -> float:
    return max(p.horizon_s, _LEAST_ORBITS * period(p))


@inlined
def _doubted(estimate: Estimate) -> float:
    """The factor on navigation's sigmas."""
    return float(1.0 + min(estimate.doubt, _MAX_DOUBT))


@inlined
def _position_error_m(p: AvoidanceParameters, estimate: Estimate) -> float:
    return float(
        CLAIM_FACTOR * p.sigma_multiple * _doubted(estimate) * norm(load(estimate.sigma_tan_m))
    )


@compiled
def room_used(p: AvoidanceParameters, escape: Escape, state: Motion) -> float:
    """The share of its room that this position and rate on TAN axes take up."""
    change = norm(sub(state[1], load(escape.rate_m_s)))
    # Another velocity carries the chaser on until the burn has taken it out.
    carried = change * (p.step_s + escape.duration_s + burn_duration(p, change, 0.0))
    moved = norm(sub(state[0], load(escape.position_m))) + carried
    return max(moved / escape.room_m, change / escape.room_m_s)


@compiled
def begin_escape(
    p: AvoidanceParameters, search: EscapeSearch, estimate: Estimate, state: Motion, first: int
) -> None:
    """`state` is the estimate's position and rate on TAN axes."""
    n, distance, speed, trial = p.mean_motion_rad_s, norm(state[0]), norm(state[1]), search.trial
    slowest = n * max(_RADII_PER_RADIAN * p.keep_out_m, _RANGES_PER_RADIAN * distance)
    slowest = max(slowest, speed, _DRAG_HORIZONS * p.drag_m_s2 * _span_s(p))
    for limit in (p.acceleration_m_s2 * _GENTLE_RAD / n, 0.5 * p.max_burn_m_s):
        slowest = min(slowest, limit) if limit > 0.0 else slowest
    search.slowest_m_s = max(slowest, _MIN_BURNS * p.min_burn_m_s)
    search.margin_m = distance - p.keep_out_m - _position_error_m(p, estimate)
    search.first, search.tried, search.proving = first, 0, False
    search.best.candidate, search.best.clearance_m = -1, 0.0
    store6(search.c_m, elements_of(p, estimate.pair))
    store(trial.position_m, state[0])
    store(trial.rate_m_s, state[1])
    room = max(speed * _ROOM_RAD / n, _LEAST_ROOM_SHARE * distance)
    trial.room_m, trial.clearance_m = min(room, _ROOM_SHARE * abs(search.margin_m)), 0.0


@compiled
def _velocity(search: EscapeSearch, candidate: int) -> Vec:
    rung, index, away = (
        candidate // _DIRECTIONS,
        candidate % _DIRECTIONS,
        load(search.trial.position_m),
    )
    # Along the track comes first, to the side that widens the height that the chaser already has.
    side, digits = -1.0 if away[2] >= 0.0 else 1.0, (0.0, 1.0, -1.0)
    corner = side * digits[(index + 1) % 3], digits[index // 9], digits[index // 3 % 3]
    direction = unit(add_scaled(unit(corner), _AWAY_SHARE, unit(away)))
    return scale(search.slowest_m_s * (1 << rung), direction)


@compiled
def _is_promising(p: AvoidanceParameters, search: EscapeSearch, t: float, dv: Vec) -> bool:
    """By the linear model: the trial opens the range at once, and drifts away for good."""
    trial, orbit, position = search.trial, orbit_of(p), load(search.trial.position_m)
    if (
        dot(load(trial.velocity_m_s), position) < 0.0
        or trial.duration_s * orbit.n > _LONGEST_RAD
        or 0.0 < p.max_burn_m_s < norm(dv)
    ):
        return False
    c = add_scaled6(load6(search.c_m), 1.0, c_from_burn(orbit, anomaly_at(orbit, t), dv))
    # With weak thrust, no more is asked than the lowest rung can do.
    radius = max(p.keep_out_m, min(norm(position), 2.0 * search.slowest_m_s / orbit.n))
    return has_departed(p.e, coast(orbit, c, _span_s(p)), radius)


@compiled
def _begin_proof(p: AvoidanceParameters, search: EscapeSearch, estimate: Estimate, dv: Vec) -> None:
    trial, vetting, orbit = search.trial, search.vetting, orbit_of(p)
    middle = estimate.pair.t_s + 0.5 * trial.duration_s
    begin_vetting(p, vetting, estimate, middle, dv, trial.duration_s, 0.0)
    set_scaled(vetting.covariance, _doubted(estimate) ** 2, vetting.covariance)
    vetting.proof.doubt = 0.0
    # As so many sigmas, the room is covered together with four of navigation's in the claim's five.
    place = trial.room_m / max(p.sigma_multiple, 1e-3)
    speed, anomaly = trial.room_m_s * _thruster_sigma(p), anomaly_at(orbit, middle)
    for i in range(3):
        axis = split(basis(i))[0]
        add_outer(vetting.covariance, place * place, c_from_tan(orbit, anomaly, axis, ZERO))
        add_outer(vetting.covariance, speed * speed, c_from_burn(orbit, anomaly, axis))
    prove_fractions(p, vetting, 1.0, 1.0, 0.0)
    vetting.proof.end_s += _span_s(p) - p.horizon_s
    while_firing = vetting.during_m - trial.room_m - _position_error_m(p, estimate)
    vetting.proof.claim_m = min(vetting.proof.claim_m, while_firing)


@inlined
def _thruster_sigma(p: AvoidanceParameters) -> float:
    return max(p.magnitude_sigma, p.pointing_sigma_rad)


@compiled
def search_escape(
    p: AvoidanceParameters, search: EscapeSearch, estimate: Estimate, state: Motion
) -> tuple[bool, float]:
    """Do one piece. Returns whether the search is over, and the work.

    If no escape could be proved, `best` is the first that was promising, with no clearance. If
    there was none such either, its candidate is negative.
    """
    trial, best, proof = search.trial, search.best, search.vetting.proof
    if search.proving:
        is_useful = proof.claim_m > max(p.keep_out_m, best.clearance_m)
        if is_useful and not proof_done(proof):
            return False, extend_proof(p, proof)
        search.proving = False
        if is_useful:
            search.best = trial
            best.clearance_m = proof.claim_m
        return best.clearance_m > p.keep_out_m + _WANTED_SHARE * search.margin_m, 1.0
    if search.tried > _DIRECTIONS * _RUNGS:
        return True, 1.0
    trial.candidate = search.tried - 1 if search.tried else search.first
    search.tried += 1
    velocity = _velocity(search, trial.candidate)
    dv = sub(velocity, state[1])
    store(trial.velocity_m_s, velocity)
    store(trial.position_m, state[0])
    store(trial.rate_m_s, state[1])
    trial.duration_s = burn_duration(p, norm(dv), estimate.pair.spent_m_s)
    rooms = _SPEED_ERROR_SHARE / _thruster_sigma(p) if _thruster_sigma(p) > 0.0 else math.inf
    trial.room_m_s = norm(velocity) * max(_SPEED_ROOMS[0], min(rooms, _SPEED_ROOMS[1]))
    if not _is_promising(p, search, estimate.pair.t_s, dv):
        return False, _SIFTING_WORK
    if best.candidate < 0:
        search.best = trial
    if not search.margin_m > 0.0:  # No burn can clear the sphere by more than the chaser does now.
        return True, _SIFTING_WORK
    _begin_proof(p, search, estimate, dv)
    search.proving = True
    return False, 2.0 * VETTING_WORK
