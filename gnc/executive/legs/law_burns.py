"""From a law's answer to a request for a burn. Every kind of leg that a law flies does this."""

import math
from typing import Annotated

from gnc.budget import MAX_WORK_PER_TICK
from gnc.executive.leg import PASSIVE, Report, Turn
from gnc.executive.modes import Trigger
from gnc.guidance.law import LawCall, LawParameters, ask_law, direction_and_size, leaves_orbit
from gnc.jit import compiled, inlined
from gnc.model import Pair, chaser_of, separation, target_of
from gnc.navigation.estimate import Estimate
from gnc.orbit.frames import LVLH, TAN, frame_axes, local_from_eci
from gnc.orbit.kepler import propagate
from gnc.records import CUTS_REQUIRED, ESCAPE_SPEED_SHARE
from gnc.safety.cut import CUT_PROOFS
from gnc.safety.proof import ProofParameters, proof_work, reaction_s
from gnc.safety.vetting import VETTING_WORK
from gnc.status import Status
from gnc.thrust import (
    BURN_RAD,
    PULSE_RAD,
    ThrustParameters,
    allowed_from,
    burn_duration,
    largest_burn,
    smallest_burn,
    swept_angle,
)
from gnc.vector import ZERO, Vec, add, along, dot, load, norm, onto, scale, store, unit

LawBurnParameters = Annotated[LawParameters, ProofParameters, ThrustParameters, "cut_burns"]

LAW_WORK = 2.0
"""Showing the law its view. What the law itself takes is not known, and is not counted."""
_LEAST_M_S = 1e-7
"""A smaller burn is a law's rounding, worth a centimetre a day. A far smaller one would not show in
the drive's running total, and would count as a thruster that has failed."""
_PROOF_MARGIN = 2.0
"""A proof that comes near the sphere splits its strides, and takes up to twice the usual work."""


@inlined
def consult_law(
    p: LawBurnParameters,
    call: LawCall,
    estimate: Estimate,
    turn: Turn,
    report: Report,
    time_left: float,
) -> Trigger:
    """BURN_DUE if the law wants a burn. It is not asked while none could be fired."""
    t = estimate.pair.t_s
    if estimate.lost or turn.lacks_escape or t < p.first_burn_s:
        return Trigger.WAIT
    if p.forbidden_count and allowed_from(p, t, 0.0) > t:
        return Trigger.WAIT
    status = ask_law(p, turn.law_address, call, estimate.pair, time_left)
    if status == Status.OK:
        return Trigger.WAIT if load(call.answer) == ZERO else Trigger.BURN_DUE
    if status == Status.LAW_NOT_FINITE and time_left == 0.0:
        return Trigger.WAIT  # Most laws divide by the time left, and have no more to say.
    report.status = status
    return Trigger.CONTINUE


@compiled
def _stopping_s(p: LawBurnParameters, pair: Pair, dv_lvlh: Vec) -> float:
    """How long an escape would take to undo the speed that this burn leaves.

    The flight code's own legs never gather more speed than they can lose. A law may, so the coast
    after its burn must be safe for this long too: braking all that time takes half the way.
    """
    (r, v), (offset, closing) = target_of(pair), separation(pair)
    position, rate = local_from_eci(LVLH, p.mu_m3_s2, r, v, offset, closing)
    rate = add(rate, dv_lvlh)
    if 0.0 < ESCAPE_SPEED_SHARE * p.max_burn_m_s < -dot(rate, unit(position)):
        return math.inf
    return burn_duration(p, norm(rate), pair.spent_m_s)


@compiled
def _vetting_s(p: LawBurnParameters, report: Report) -> float:
    """The flight time that the proof of a burn takes. Most fit in the tick that asks for it."""
    if not p.keep_out_m > 0.0:
        return 0.0
    work = proof_work(p, min(p.horizon_s, reaction_s(p) + report.stopping_s))
    if report.safety == PASSIVE:
        proofs = 1.0 + CUT_PROOFS if p.cut_burns == CUTS_REQUIRED else 1.0
        work = proofs * proof_work(p, p.horizon_s)
    return math.floor(_PROOF_MARGIN * (work + VETTING_WORK) / MAX_WORK_PER_TICK) * p.step_s


@compiled
def request_burn(
    p: LawBurnParameters, call: LawCall, estimate: Estimate, report: Report, code: int
) -> Trigger:
    """Ask for the law's burn under this label, within what the thrusters can and may do."""
    pair, (direction, size) = estimate.pair, direction_and_size(call)
    (rt, vt), (r, v) = target_of(pair), chaser_of(pair)
    size = min(size, p.max_burn_m_s) if p.max_burn_m_s > 0.0 else size
    if leaves_orbit(p, pair, scale(size, direction)):
        report.status = Status.LAW_LEAVES_ORBIT
        return Trigger.BURN_DROPPED
    least = max(smallest_burn(p, pair.spent_m_s), _LEAST_M_S)
    if size < least:
        return Trigger.BURN_DROPPED
    longest = BURN_RAD if report.safety == PASSIVE else PULSE_RAD
    size = max(least, min(size, largest_burn(p, longest, swept_angle(p, norm(r), 1.0))))
    report.stopping_s = _stopping_s(p, pair, scale(size, direction))
    half = 0.5 * burn_duration(p, size, pair.spent_m_s)
    middle = allowed_from(p, pair.t_s + _vetting_s(p, report) + half, half)
    if middle > pair.t_s:  # The law's axes are those of the burn's middle.
        rt, vt = propagate(p.mu_m3_s2, rt, vt, middle - pair.t_s)
        r, v = propagate(p.mu_m3_s2, r, v, middle - pair.t_s)
    dv = along(frame_axes(LVLH, rt, vt), scale(size, direction))
    report.request.t_s, report.request.label = middle, code
    store(report.request.dv_m_s, onto(frame_axes(TAN, r, v), dv))
    return Trigger.BURN_READY
