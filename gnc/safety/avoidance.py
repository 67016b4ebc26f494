"""The search for an avoidance burn: the smallest on a ladder that leaves a safe, departing orbit.

Each rung tries the 26 directions toward the faces, edges and corners of a cube. The linear model
picks out those that drift away, and the monitor's proof judges them.
"""

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import burn_duration, elements_of, orbit_of, separation, stride_work, strides
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn, coast, delta_a, position_from_c
from gnc.safety.proof import extend_proof, proof_done
from gnc.safety.vetting import VETTING_WORK, begin_vetting
from gnc.trig import TAU
from gnc.vector import ZERO, Vec, add_scaled6, load, load6, norm, scale, store, store6, unit

AVOIDANCE = np.dtype(
    [
        ("c_m", "f8", 6),
        ("t_s", "f8"),  # of those elements
        ("smallest_m_s", "f8"),
        ("wanted_m", "f8"),
        ("tried", "i8"),
        ("proving", "?"),
        ("trial_m_s", "f8", 3),
        ("best_m_s", "f8", 3),  # on TAN axes
        ("best_m", "f8"),
        # The burn being proved, ready to command.
        ("start_s", "f8"),
        ("dv_m_s", "f8", 3),
    ],
    align=True,
)

_DIRECTIONS, _RUNGS = 27, 10
_ELLIPSE_POINTS = 12
_MARGIN = 1.25
_LONGEST_RAD = 1.0
"""A burn that lasts longer than this much of the orbit cannot be proved as an impulse."""


@compiled
def begin_avoidance(p: Record, search: Record, nav: Record, breach: float) -> None:
    store6(search.c_m, elements_of(p, nav.pair))
    search.t_s, search.tried, search.proving, search.best_m = nav.pair.t_s, 0, False, 0.0
    store(search.best_m_s, ZERO)
    offset, closing = separation(nav.pair)
    left = max(breach - search.t_s, norm(offset) / max(norm(closing), 1e-9), p.step_s)
    search.smallest_m_s = p.keep_out_m * max(0.5 * p.mean_motion_rad_s, 0.5 / left)
    search.smallest_m_s = max(search.smallest_m_s, 2.0 * p.min_burn_m_s)
    search.wanted_m = min(
        _MARGIN * p.keep_out_m, 0.5 * (norm(offset) + min(p.keep_out_m, 0.9 * norm(offset)))
    )


@compiled
def _candidate(p: Record, search: Record) -> Vec:
    index, size = (
        search.tried % _DIRECTIONS,
        search.smallest_m_s * (1 << search.tried // _DIRECTIONS),
    )
    if p.max_burn_m_s > 0.0:
        size = min(size, p.max_burn_m_s)
    digits = (0.0, 1.0, -1.0)
    return scale(size, unit((digits[index % 3], digits[index // 9], digits[index // 3 % 3])))


@compiled
def _departs(p: Record, search: Record, t: float, dv: Vec) -> bool:
    """Whether the whole relative ellipse is past the target by the horizon, and drifting on."""
    orbit = orbit_of(p)
    c = coast(orbit, load6(search.c_m), t - search.t_s)
    c = coast(orbit, add_scaled6(c, 1.0, c_from_burn(orbit, anomaly_at(orbit, t), dv)), p.horizon_s)
    da = delta_a(p.e, c)
    if not abs(da) > 0.5 * p.keep_out_m:
        return False
    for k in range(_ELLIPSE_POINTS):
        ahead = position_from_c(p.e, k * (TAU / _ELLIPSE_POINTS), c)[0]
        if not (-ahead if da > 0.0 else ahead) > p.keep_out_m:
            return False
    return True


@compiled
def search_avoidance(
    p: Record, search: Record, proof: Record, nav: Record, start: float
) -> tuple[bool, float]:
    """Do one piece, for a burn that begins at `start`. Returns whether it is over, and the work.

    If no burn gives the wanted clearance, the one that gives the most is proved again and taken.
    A zero `dv_m_s` then means that none helps.
    """
    total = _DIRECTIONS * _RUNGS
    if search.proving:
        if not proof_done(proof):
            return False, extend_proof(p, proof)
        search.proving = False
        if proof.bound_m > search.best_m:
            search.best_m = proof.bound_m
            store(search.best_m_s, load(search.trial_m_s))
        return proof.bound_m >= search.wanted_m or search.tried > total, 1.0
    last = search.tried >= total
    dv = load(search.best_m_s) if last else _candidate(p, search)
    search.tried += 1
    duration = burn_duration(p, norm(dv), nav.spent_m_s)
    # With a short horizon nothing may count as departing, so the upper rungs do not insist.
    lenient = search.tried > total // 2
    usable = norm(dv) > 0.0 and duration * p.mean_motion_rad_s < _LONGEST_RAD
    if not (last or (usable and (lenient or _departs(p, search, start, dv)))):
        return False, 3.0
    store(search.trial_m_s, dv)
    enough = 0.0 if last else max(search.best_m, 0.25 * search.wanted_m)
    store(search.dv_m_s, begin_vetting(p, proof, nav, start + 0.5 * duration, dv, duration, enough))
    search.start_s, search.proving = start, True
    return False, VETTING_WORK + strides(p, proof.start_s - nav.pair.t_s) * stride_work(p)
