"""The monitor: it keeps a proof of the present coast fresh, and checks each step against it."""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import copy_pair, period, separation, work_per_tick
from gnc.navigation.filter import element_covariance
from gnc.safety.proof import PROOF, begin_proof, extend_proof, proof_done
from gnc.vector import ZERO, dot, join, load6, split, store6

MONITOR = np.dtype(
    [
        ("proof", PROOF),
        ("proving", "?"),
        ("unsafe", "?"),  # the last proof calls for an avoidance burn
        ("renew_s", "f8"),  # when the next proof must begin
        ("spent_m_s", "f8"),  # the fuel used when the last one began
        ("clearance_m", "f8"),
    ],
    align=True,
)

_RENEW_ORBITS = 0.125
_SETTLING_S = 120.0
"""The filter gets this long to shrink the initial uncertainty before that alone raises an alarm."""
_MAX_STRIDES_PER_TICK = 2000


@compiled
def _judge(p: Record, monitor: Record, t: float) -> None:
    """Act on the proof as far as it has come, so that a near breach does not wait for the rest."""
    proof = monitor.proof
    monitor.proving = not proof_done(proof)
    if not monitor.proving or proof.bound_m < monitor.clearance_m:
        monitor.clearance_m = proof.bound_m
    breached = p.keep_out_m > 0.0 and proof.breach_s < proof.start_s + p.horizon_s
    # A breach that is in doubt can wait for better navigation until it draws near.
    doubt = p.sigma_multiple * math.sqrt(proof.covariance[0, 0])
    on_course, left = proof.nominal_m < p.keep_out_m, (proof.breach_s - t) / period(p)
    pressing = (t >= _SETTLING_S and left < 0.5) or (on_course and left < 0.125)
    monitor.unsafe = breached and (pressing or (on_course and doubt < 0.1 * p.keep_out_m))
    if breached:
        monitor.renew_s = min(monitor.renew_s, t + max(0.5 * _SETTLING_S, period(p) / 128.0))


@compiled
def prove_coast(p: Record, monitor: Record, nav: Record, restart: bool) -> None:
    """Do one tick's share of the proof, after starting it anew if asked."""
    proof, work = monitor.proof, 0.0
    if restart:
        copy_pair(proof.pair, nav.pair)
        element_covariance(p, nav, proof.covariance)
        # It reaches past the horizon by the time until the next one, so there is never a gap.
        begin_proof(proof, p.horizon_s + _RENEW_ORBITS * period(p), 0.0)
        monitor.proving, monitor.unsafe, monitor.spent_m_s = True, False, nav.spent_m_s
        monitor.renew_s = nav.pair.t_s + 0.9 * _RENEW_ORBITS * period(p)
        store6(nav.moved, join(ZERO, ZERO))
        work = 20.0
    for _ in range(_MAX_STRIDES_PER_TICK):
        if work >= work_per_tick(p) or proof_done(proof):
            break
        work += extend_proof(p, proof)
    _judge(p, monitor, nav.pair.t_s)


@inlined
def watch(p: Record, monitor: Record, nav: Record) -> None:
    """Prove the coast again when it is due, after a burn, or once the estimate has moved."""
    restart = nav.spent_m_s != monitor.spent_m_s and nav.this_burn_m_s == 0.0
    if not (restart or monitor.proving):
        offset, (moved, turned) = separation(nav.pair)[0], split(load6(nav.moved))
        clearance2, n2 = monitor.clearance_m**2, p.mean_motion_rad_s**2
        restart = (
            nav.pair.t_s >= monitor.renew_s
            or dot(offset, offset) < clearance2
            or n2 * dot(moved, moved) + 16.0 * dot(turned, turned) > n2 * (0.01 * clearance2 + 1.0)
        )
    if restart or monitor.proving:
        prove_coast(p, monitor, nav, restart)
