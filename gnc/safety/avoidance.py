"""The search for an avoidance burn: the smallest on a ladder that leaves a safe, departing orbit.

Each rung tries the 26 directions toward the faces, edges and corners of a cube. The linear model
picks out those that drift away, and a proof like the monitor's judges them.
"""

from typing import Annotated

import numpy as np

from gnc.budget import stride_work, strides
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import elements_of, orbit_of, separation
from gnc.navigation.estimate import Estimate
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn, coast, delta_a, position_from_c
from gnc.safety.firing import firing_work
from gnc.safety.proof import extend_proof, proof_done
from gnc.safety.vetting import VETTING, VETTING_WORK, VettingParameters, begin_vetting
from gnc.thrust import ThrustParameters, burn_duration
from gnc.trig import TAU
from gnc.vector import ZERO, Six, Vec, add_scaled6, load, load6, norm, scale, store, store6, unit

AvoidanceParameters = Annotated[VettingParameters, ThrustParameters]

AVOIDANCE = np.dtype(
    [
        ("c_m", "f8", 6),
        ("t_s", "f8"),  # of those elements
        ("smallest_m_s", "f8"),  # the lowest rung
        ("wanted_m", "f8"),  # the clearance that ends the search
        ("tried", "i8"),  # candidates
        ("proving", "?"),
        ("best_m_s", "f8", 3),  # on TAN axes
        ("best_m", "f8"),
        # The burn being proved. When the search is over, it is the one to command.
        ("start_s", "f8"),
        ("vetting", VETTING),
    ],
    align=True,
)
Avoidance = Annotated[Record, AVOIDANCE]

_DIRECTIONS = 27
"""Each axis takes −1, 0 or +1. The very first, with three zeros, is the coast to improve on."""
_RUNGS = 10
"""Each doubles the size, so the last is 512 times the smallest burn that could help."""
_CANDIDATES = _DIRECTIONS * _RUNGS
_ELLIPSE_POINTS = 12
"""Places on the relative ellipse that must be past the target. They only sift; the proof judges."""
_MARGIN = 1.25
"""The clearance wanted, over the sphere's radius, so that noise does not raise the alarm again."""
_WORTH_FLYING = 1.1
"""A burn that cannot clear the sphere must do this much better than the coast. Without that, an
alarm that no burn can end would spend all the fuel."""
_LONGEST_RAD = 1.0
"""No other burn can begin while one lasts, so a longer one would shut out a better answer."""
_SIFTING_WORK = 3.0
"""A candidate that the linear model turns down."""


@compiled
def begin_avoidance(
    p: AvoidanceParameters, search: Avoidance, estimate: Estimate, breach_s: float
) -> None:
    store6(search.c_m, elements_of(p, estimate.pair))
    search.t_s, search.tried, search.proving, search.best_m = estimate.pair.t_s, 0, False, 0.0
    store(search.best_m_s, ZERO)
    offset, closing = separation(estimate.pair)
    left = max(breach_s - search.t_s, norm(offset) / max(norm(closing), 1e-9), p.step_s)
    # The lowest rung changes δa by the sphere's radius, or moves the chaser by half of it in the
    # time that is left, and is well above the minimum impulse.
    search.smallest_m_s = p.keep_out_m * max(0.5 * p.mean_motion_rad_s, 0.5 / left)
    search.smallest_m_s = max(search.smallest_m_s, 2.0 * p.min_burn_m_s)
    # No burn can clear more than the present range. From close by, ask for halfway between that
    # and the sphere; from inside it, for 95% of the range.
    within_reach = 0.5 * (norm(offset) + min(p.keep_out_m, 0.9 * norm(offset)))
    search.wanted_m = min(_MARGIN * p.keep_out_m, within_reach)


@compiled
def _candidate(p: AvoidanceParameters, search: Avoidance) -> Vec:
    rung, index = search.tried // _DIRECTIONS, search.tried % _DIRECTIONS
    size = search.smallest_m_s * (1 << rung)
    if p.max_burn_m_s > 0.0:
        size = min(size, p.max_burn_m_s)
    # Along the track comes first and across the plane last, as burns in the plane make it drift.
    digits = (0.0, 1.0, -1.0)
    return scale(size, unit((digits[index % 3], digits[index // 9], digits[index // 3 % 3])))


@compiled
def has_departed(e: float, c: Six, radius: float) -> bool:
    """Whether the whole relative ellipse is past the target by this radius, and drifting on."""
    da = delta_a(e, c)
    if not abs(da) > 0.5 * radius:  # A slower drift might be undone by errors.
        return False
    for k in range(_ELLIPSE_POINTS):
        ahead = position_from_c(e, k * (TAU / _ELLIPSE_POINTS), c)[0]
        if not (-ahead if da > 0.0 else ahead) > radius:
            return False
    return True


@compiled
def _departs(p: AvoidanceParameters, search: Avoidance, t: float, dv: Vec) -> bool:
    """Whether it has done so by the horizon, after this burn."""
    orbit = orbit_of(p)
    c = coast(orbit, load6(search.c_m), t - search.t_s)
    c = coast(orbit, add_scaled6(c, 1.0, c_from_burn(orbit, anomaly_at(orbit, t), dv)), p.horizon_s)
    return has_departed(p.e, c, p.keep_out_m)


@compiled
def _judge_coast(p: AvoidanceParameters, search: Avoidance) -> bool:
    """Set what a burn must beat, from the proof without one. True if none is needed."""
    bound = search.vetting.proof.bound_m
    if bound < min(search.wanted_m, p.keep_out_m):
        search.best_m = min(_WORTH_FLYING * bound, p.keep_out_m)
        return False
    # Inside the sphere no burn can better the present range, but one may be needed to leave.
    return bound >= p.keep_out_m or _departs(p, search, search.start_s, ZERO)


@compiled
def search_avoidance(
    p: AvoidanceParameters, search: Avoidance, estimate: Estimate, start: float
) -> tuple[bool, float]:
    """Do one piece, for a burn that begins at `start`. Returns whether it is over, and the work.

    If no burn gives the wanted clearance, the one that gives the most is proved again and taken.
    If none helps, the burn that `vetting` then holds is zero.
    """
    proof = search.vetting.proof
    if search.proving:
        if not proof_done(proof):
            return False, extend_proof(p, proof)
        search.proving = False
        if search.tried == 1:
            return _judge_coast(p, search), 1.0
        better = proof.bound_m > search.best_m
        if better:
            search.best_m = proof.bound_m
            store(search.best_m_s, load(search.vetting.dv_tan_m_s))
        return (better and proof.bound_m >= search.wanted_m) or search.tried > _CANDIDATES, 1.0
    last = search.tried >= _CANDIDATES
    dv = load(search.best_m_s) if last else _candidate(p, search)
    search.tried += 1
    duration = burn_duration(p, norm(dv), estimate.pair.spent_m_s)
    # With a short horizon nothing may count as departing, so the upper rungs do not insist.
    lenient = search.tried > _CANDIDATES // 2
    usable = norm(dv) > 0.0 and duration * p.mean_motion_rad_s < _LONGEST_RAD
    if not (last or search.tried == 1 or (usable and (lenient or _departs(p, search, start, dv)))):
        return False, _SIFTING_WORK
    # A proof is cut short once it is worse than the best so far, or too poor to be worth flying.
    enough = 0.0 if last or search.tried == 1 else max(search.best_m, 0.25 * search.wanted_m)
    middle = start + 0.5 * duration
    begin_vetting(p, search.vetting, estimate, middle, dv, duration, enough)
    search.start_s, search.proving = start, True
    lead = strides(p, proof.start_s - estimate.pair.t_s) * stride_work(p)
    return False, VETTING_WORK + lead + firing_work(p, search.vetting.origin, duration)
