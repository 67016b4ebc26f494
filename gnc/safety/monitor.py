"""The monitor: it keeps a proof of the present coast fresh, and gives its verdict on it.

Where safety rests on an escape burn instead, it leaves the watch to `gnc.safety.guard`.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import work_per_tick
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import copy_pair, period, separation
from gnc.navigation.estimate import Estimate, error_covariance
from gnc.safety.avoidance import AvoidanceParameters
from gnc.safety.errors import set_scaled
from gnc.safety.guard import GUARD, SETTLING_S, WARNING, reset_guard, settling_s, stand_guard
from gnc.safety.proof import (
    PROOF,
    ProofParameters,
    begin_proof,
    extend_proof,
    proof_done,
    proof_time,
)
from gnc.status import Event
from gnc.vector import ZERO, add_scaled6, dot, load6, split, store, store6

VERDICT = np.dtype(
    [
        ("unsafe", "?"),  # the coast calls for an avoidance burn
        ("clearance_m", "f8"),  # the least range that is guaranteed, as the telemetry gives it
        # From the latest proof, as far as it has come.
        ("on_course", "?"),  # the estimate itself enters the sphere within the horizon
        ("breach_s", "f8"),  # when the chaser may first be inside the sphere; infinite for never
        ("guarded", "?"),  # the clearance is an escape's, and the coast is not judged
        ("escape", WARNING),
    ],
    align=True,
)
Verdict = Annotated[Record, VERDICT]
"""What the monitor concludes. Nothing outside `gnc.safety` writes it."""

_CLAIM = np.dtype([("range_m", "f8"), ("until_s", "f8")], align=True)
"""A proved clearance, and the last time from which its proof covers a whole horizon."""

MONITOR = np.dtype(
    [
        ("verdict", VERDICT),
        ("proof", PROOF),
        ("proving", "?"),
        ("renew_s", "f8"),  # when the next proof must begin
        # Navigation's running totals when the latest proof began.
        ("spent_m_s", "f8"),
        ("corrected", "f8", 6),
        ("resets", "i8"),
        ("distrusted_s", "f8"),  # when the estimate was last not to be believed
        # The coast that was last proved to the end, and the fuel spent before it.
        ("coast", _CLAIM),
        ("coast_spent_m_s", "f8"),
        # The latest burn, as it was vetted.
        ("burn", _CLAIM),
        ("burn_is_due", "?"),  # it is commanded, and not yet over
        ("guard", GUARD),
    ],
    align=True,
)
Monitor = Annotated[Record, MONITOR]

BurnNews = Annotated[
    Record, "clearance_m", "proved_until_s", "resets", "was_as_proved", "was_avoidance"
]
"""What the monitor reads of the executive's burn."""

_RENEW_ORBITS = 0.125
"""How often the proof is renewed at least. Each reaches past the horizon by this, and by the time
that the next will take, so the horizon is always covered."""
_WAIT_ORBITS, _WAIT_ON_COURSE_ORBITS = 0.5, 0.125
"""A breach that is in doubt waits for better navigation until it is this near. Half an orbit is
what a burn along the track takes to make its full change of height. While it settles, only an
estimate that itself enters the sphere raises the alarm, and only at the shorter notice."""
_CERTAIN_SHARE = 0.1
"""A breach is not in doubt if the error of height is under this share of the sphere's radius."""
_RECHECK_ORBITS = 1.0 / 128.0
"""While a breach is predicted the proof is renewed this often, but not within a minute."""
_MOVED_SHARE2, _MOVED_M2 = 0.01, 1.0
"""The proof is renewed once the estimate has moved by a tenth of the clearance, or by a metre if
that is more. Smaller corrections are noise, which the proof's margin covers."""
_GREAT_DOUBT, _SLIGHT_DOUBT = 1.0, 0.1
"""A proof that took the sigmas as over twice their size claims little. It is renewed, once, when
they are trusted to a tenth."""
_HEIGHT_PER_SPEED2 = 16.0
"""A change δv along the track changes the height by up to 4 δv / n. This is that 4, squared."""
_BURN_EVENTS = (Event.BURN_COMMANDED | Event.BURN_ENDED | Event.BURN_MISSED).value
_BEGIN_WORK = 20.0
"""Mapping the covariance to C elements."""
_MAX_STRIDES_PER_TICK = 2000
"""Bounds the loop. The budget ends it first, since a stride is at least three units of work."""


@compiled
def _judge(p: ProofParameters, monitor: Monitor, t: float) -> None:
    """Act on the proof as far as it has come, so that a near breach does not wait for the rest."""
    proof, verdict = monitor.proof, monitor.verdict
    monitor.proving = not proof_done(proof)
    verdict.breach_s = proof.breach_s
    if monitor.proving:
        monitor.coast.range_m = min(monitor.coast.range_m, proof.claim_m)
    else:
        monitor.coast_spent_m_s = monitor.spent_m_s
        monitor.coast.range_m, monitor.coast.until_s = proof.claim_m, proof.end_s - p.horizon_s
    breached = p.keep_out_m > 0.0 and proof.breach_s < proof.start_s + p.horizon_s
    on_course, orbits_left = proof.nominal_m < p.keep_out_m, (proof.breach_s - t) / period(p)
    imminent = proof.nominal_breach_s - t < _WAIT_ON_COURSE_ORBITS * period(p)
    certain = p.sigma_multiple * math.sqrt(proof.covariance[0, 0]) < _CERTAIN_SHARE * p.keep_out_m
    settled = t >= monitor.distrusted_s + settling_s(p)
    verdict.on_course = breached and on_course
    verdict.unsafe = breached and (
        (settled and orbits_left < _WAIT_ORBITS) or (on_course and (certain or imminent))
    )
    if breached:
        again = t + max(0.5 * SETTLING_S, _RECHECK_ORBITS * period(p))
        monitor.renew_s = min(monitor.renew_s, again)


@compiled
def prove_coast(p: ProofParameters, monitor: Monitor, estimate: Estimate, restart: bool) -> None:
    """Do one tick's share of the proof, after starting it anew if asked."""
    proof, t, work = monitor.proof, estimate.pair.t_s, 0.0
    if restart:
        copy_pair(proof.pair, estimate.pair)
        error_covariance(p, estimate, proof.covariance)
        proof.known_s, proof.doubt = t, estimate.doubt
        set_scaled(proof.effects, 0.0, proof.effects)
        monitor.renew_s = t + _RENEW_ORBITS * period(p)
        begin_proof(p, proof, p.horizon_s + monitor.renew_s - t + proof_time(p), 0.0)
        monitor.spent_m_s = estimate.pair.spent_m_s
        store6(monitor.corrected, load6(estimate.corrected))
        work = _BEGIN_WORK
    for _ in range(_MAX_STRIDES_PER_TICK):
        if work >= work_per_tick(p) or proof_done(proof):
            break
        work += extend_proof(p, proof)
    _judge(p, monitor, t)


@inlined
def _is_stale(p: ProofParameters, monitor: Monitor, estimate: Estimate) -> bool:
    """Whether the proof has grown old, is contradicted by the range, or was for another state."""
    offset = separation(estimate.pair)[0]
    dr, dv = split(add_scaled6(load6(estimate.corrected), -1.0, load6(monitor.corrected)))
    clearance2, n2 = monitor.coast.range_m**2, p.mean_motion_rad_s**2
    moved = n2 * dot(dr, dr) + _HEIGHT_PER_SPEED2 * dot(dv, dv)
    return (
        estimate.pair.t_s >= monitor.renew_s
        or dot(offset, offset) < clearance2
        or (monitor.proof.doubt > _GREAT_DOUBT and estimate.doubt < _SLIGHT_DOUBT)
        or moved > n2 * (_MOVED_SHARE2 * clearance2 + _MOVED_M2)
    )


@compiled
def distrust(monitor: Monitor, estimate: Estimate) -> None:
    """The estimate is not to be believed, so all that was proved from it is void."""
    monitor.coast.until_s = monitor.burn.until_s = monitor.renew_s = -math.inf
    monitor.proving, monitor.resets, monitor.distrusted_s = (
        False,
        estimate.resets,
        estimate.pair.t_s,
    )
    monitor.verdict.unsafe, monitor.verdict.clearance_m = False, 0.0


@inlined
def _state_clearance(monitor: Monitor, estimate: Estimate) -> None:
    """Until a new proof covers a burn, the clearance is no more than its vetting proved."""
    coast, burn, t = monitor.coast, monitor.burn, estimate.pair.t_s
    fired = estimate.pair.spent_m_s != monitor.coast_spent_m_s
    clearance = coast.range_m if t <= (burn.until_s if fired else coast.until_s) else 0.0
    if fired or monitor.burn_is_due:
        clearance = min(clearance, burn.range_m)
    monitor.verdict.clearance_m = clearance


@compiled
def change_sphere(monitor: Monitor, estimate: Estimate, longer_s: float) -> None:
    """Judge anew, for a leg whose horizon is longer by this than the last one's."""
    monitor.coast.until_s -= max(0.0, longer_s)
    monitor.burn.until_s -= max(0.0, longer_s)
    monitor.proving, monitor.renew_s = False, -math.inf
    monitor.verdict.unsafe = monitor.verdict.on_course = False
    if longer_s > 0.0:
        monitor.verdict.clearance_m = 0.0
    reset_guard(monitor.guard, monitor.verdict.escape, estimate)


@compiled
def _change_watch(monitor: Monitor, estimate: Estimate, guarded: bool) -> None:
    """Under guard no coast is proved, so after it only the latest burn's own proof holds."""
    change_sphere(monitor, estimate, 0.0)
    monitor.verdict.guarded, monitor.verdict.clearance_m = guarded, 0.0
    monitor.coast.range_m, monitor.coast.until_s = math.inf, -math.inf
    monitor.resets = estimate.resets
    store(monitor.guard.ready.velocity_m_s, ZERO)
    store(monitor.verdict.escape.dv_m_s, ZERO)
    if guarded:
        monitor.burn.range_m = 0.0


@inlined
def watch(p: AvoidanceParameters, monitor: Monitor, estimate: Estimate, guarded: bool) -> None:
    """The monitor's tick: go on with the proof, or begin another after a burn or when stale."""
    if guarded != monitor.verdict.guarded:
        _change_watch(monitor, estimate, guarded)
    if guarded:
        stand_guard(p, monitor.guard, monitor.verdict.escape, estimate)
        monitor.verdict.clearance_m = monitor.verdict.escape.clearance_m
        return
    if estimate.lost or estimate.resets != monitor.resets:
        distrust(monitor, estimate)
        return
    if estimate.this_burn_m_s > 0.0:  # While the valve is open there is no coast to speak for.
        monitor.verdict.clearance_m = 0.0
        return
    burned = estimate.pair.spent_m_s != monitor.spent_m_s
    restart = burned or (not monitor.proving and _is_stale(p, monitor, estimate))
    if restart or monitor.proving:
        prove_coast(p, monitor, estimate, restart)
    _state_clearance(monitor, estimate)


@compiled
def follow_burns(monitor: Monitor, estimate: Estimate, events: int, burn: BurnNews) -> None:
    """Take note of a burn that has just ended, of one that has just been commanded, or of both."""
    vetted, guarded = monitor.burn, monitor.verdict.guarded
    if events & (Event.BURN_ENDED.value | Event.BURN_MISSED.value):
        # The next burn may already be in hand, so only the news of the last one is read here.
        monitor.burn_is_due = False
        vetted.range_m = vetted.range_m if burn.was_as_proved else 0.0
        if burn.was_avoidance:  # Whether or not it fired, only a new proof can call for another.
            monitor.renew_s, monitor.verdict.unsafe = -math.inf, False
    if events & Event.BURN_COMMANDED.value:
        range_m, until_s = burn.clearance_m, burn.proved_until_s
        # Outside a guard, there may be no proof yet that covers the burn before it.
        if estimate.pair.spent_m_s != monitor.coast_spent_m_s and not guarded:
            range_m, until_s = min(range_m, vetted.range_m), min(until_s, vetted.until_s)
        is_void = estimate.lost or estimate.resets != burn.resets
        vetted.range_m, vetted.until_s = 0.0 if is_void else range_m, until_s
        monitor.burn_is_due = True
    if events & _BURN_EVENTS and not guarded:
        _state_clearance(monitor, estimate)
