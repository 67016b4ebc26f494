"""The life of one burn after a leg has asked for it: vetted, armed, commanded and checked."""

import math
from typing import Annotated

import numpy as np

from gnc.executive.modes import Trigger
from gnc.guidance.trims import is_slot
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import chaser_of, period
from gnc.navigation.estimate import Estimate
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import propagate
from gnc.planning.table import (
    AVOID,
    HOLD,
    MAIN,
    MAX_NUMBER,
    RETRY,
    TRIM,
    Entry,
    family_of,
    label,
    number_of,
)
from gnc.records import COMMAND, CUTS_REQUIRED, VETO
from gnc.safety.cut import CUT, begin_cut, extend_cut
from gnc.safety.proof import extend_proof, proof_done, proof_time, reaction_s
from gnc.safety.vetting import CUT_BURN, VETTING, Vetting, VettingParameters, begin_vetting, explain
from gnc.thrust import ThrustParameters, allowed_from, burn_duration
from gnc.vector import Vec, along, load, norm, scale, store, sub

BurnParameters = Annotated[VettingParameters, ThrustParameters, "cut_burns"]
Command = Annotated[Record, COMMAND]

BURN = np.dtype(
    [
        # The burn in hand.
        ("label", "i8"),
        ("start_s", "f8"),
        ("duration_s", "f8"),
        ("dv_m_s", "f8", 3),  # inertial
        ("vetting", VETTING),
        ("cut", CUT),
        ("is_close", "?"),  # an escape is ready, so the coast after it need be safe only briefly
        ("is_vetted", "?"),  # its coast is proved, as that after a pulse or an escape is not
        ("proving_cut", "?"),  # the whole burn has passed, and its fractions are being proved
        ("veto", VETO),  # what its vetting took off the predicted range
        # What was proved of the coast after it, up to when, and from which estimate. The clearance
        # is zero without a keep-out sphere, and for a burn that is commanded late.
        ("clearance_m", "f8"),
        ("proved_until_s", "f8"),
        ("resets", "i8"),
        ("tick", "i8"),  # at which it was commanded
        ("fired_before_m_s", "f8", 3),  # the drive's running total then
        ("vetoed_last", "?"),  # no burn has been commanded since the last veto
        # What became of the last burn that ended.
        ("owed_m_s", "f8", 3),  # commanded less fired, inertial
        ("make_up_label", "i8"),  # for a burn that makes that up; zero if none is needed
        ("was_as_proved", "?"),
        ("clear_until_s", "f8"),  # the end of what was proved of the coast after it; or zero
        ("was_avoidance", "?"),
        # The numbers that have been given out, over the whole mission.
        ("planned_before", "i8"),  # by earlier legs. A leg numbers its own from 1
        ("planned", "i8"),
        ("trims", "i8"),
        ("hold_burns", "i8"),
        ("avoidance_burns", "i8"),
    ],
    align=True,
)
Burn = Annotated[Record, BURN]

_UNDER_LIMIT = 1.0 - 1e-12
"""A burn that is cut down to the limit stays under it when it is turned to inertial axes."""
_ROUNDING_S = 1e-6
"""A burn that is later than this is not the one that was proved."""
_GRACE_STEPS = 2.0
"""A command that the link has delayed by this much still counts as the burn that was expected."""
_STALE_ORBITS = 1.0 / 256.0
"""A burn that is later than that and this, 20 s in a low orbit, is no longer the one that was aimed
and vetted: its direction alone is off by over a degree."""
_STUCK_DURATIONS, _STUCK_ORBITS = 10.0, 1.0 / 8.0
"""A valve that is open so many times as long as commanded, and this long too, is stuck. A shorter
overburn can still be taken back."""
_AS_PROVED_SHARE = 1e-6
"""The drive counts valve time, so a burn that it reports as further off than rounding was cut or
stuck, and its vetting says nothing of it."""
_MISSED_SHARE = 0.5
"""With less than this fired, the burn is tried again under its own name."""
_OFF_NOMINAL_SHARE = 0.05
"""A burn that is off by more is made up at once. Less is left to the next burn's correction."""


@inlined
def _limited(p: BurnParameters, dv: Vec) -> Vec:
    size = norm(dv)
    return scale(p.max_burn_m_s * _UNDER_LIMIT / size, dv) if 0.0 < p.max_burn_m_s < size else dv


@compiled
def propose(
    p: BurnParameters,
    burn: Burn,
    estimate: Estimate,
    request: Entry,
    is_close: bool,
    stopping_s: float,
) -> None:
    """Hold a leg's request to the limits on size and time, and begin to prove it safe.

    If it `is_close`, that is only for the time to react, and then `stopping_s`.
    """
    dv = _limited(p, load(request.dv_m_s))
    duration = burn_duration(p, norm(dv), estimate.pair.spent_m_s)
    start = allowed_from(p, request.t_s, 0.5 * duration) - 0.5 * duration
    begin_vetting(p, burn.vetting, estimate, start + 0.5 * duration, dv, duration, 0.0)
    if is_close:
        burn.vetting.proof.end_s -= max(0.0, p.horizon_s - reaction_s(p) - stopping_s)
    load_burn(p, burn, estimate, request.label, start, burn.vetting)
    burn.clearance_m, burn.proving_cut, burn.is_close = 0.0, False, is_close
    burn.is_vetted = p.keep_out_m > 0.0


@compiled
def load_at_once(
    p: BurnParameters, burn: Burn, estimate: Estimate, code: int, dv_tan: Vec, clearance_m: float
) -> None:
    """For a burn that the guard answers for: a pulse in a corridor, or the escape itself."""
    (r, v), dv, t = chaser_of(estimate.pair), _limited(p, dv_tan), estimate.pair.t_s
    duration = burn_duration(p, norm(dv), estimate.pair.spent_m_s)
    if family_of(code) == AVOID and duration > 0.0:  # It was proved on the axes of its middle.
        r, v = propagate(p.mu_m3_s2, r, v, 0.5 * duration)
    burn.label, burn.start_s, burn.duration_s = code, t, duration
    store(burn.dv_m_s, along(frame_axes(TAN, r, v), dv))
    burn.clearance_m, burn.resets = clearance_m if dv == dv_tan else 0.0, estimate.resets
    burn.proved_until_s, burn.is_vetted = t + duration + proof_time(p), False


@compiled
def load_burn(
    p: BurnParameters, burn: Burn, estimate: Estimate, code: int, start: float, vetting: Vetting
) -> None:
    burn.label, burn.start_s, burn.duration_s = code, start, vetting.duration_s
    store(burn.dv_m_s, load(vetting.dv_m_s))
    burn.clearance_m, burn.resets = vetting.proof.claim_m, estimate.resets
    burn.proved_until_s = vetting.proof.end_s - p.horizon_s


@compiled
def vet(p: BurnParameters, burn: Burn) -> tuple[Trigger, float]:
    """Do one piece. Returns BURN_CLEARED, BURN_VETOED or CONTINUE, and the work done."""
    proof, veto = burn.vetting.proof, burn.veto
    if burn.proving_cut:
        finished, spent = extend_cut(p, burn.cut, burn.vetting)
        if burn.cut.bound_m < p.keep_out_m:
            whole_m = veto.predicted_range_m
            for k in range(len(veto.margins_m)):
                whole_m -= veto.margins_m[k]
            veto.margins_m[CUT_BURN] = whole_m - burn.cut.bound_m
            return Trigger.BURN_VETOED, spent
        return Trigger.BURN_CLEARED if finished else Trigger.CONTINUE, spent
    if not proof_done(proof):
        return Trigger.CONTINUE, extend_proof(p, proof)
    burn.clearance_m, passed = proof.claim_m, proof.bound_m >= p.keep_out_m
    if passed and (p.cut_burns != CUTS_REQUIRED or burn.is_close):
        return Trigger.BURN_CLEARED, 1.0
    explain(p, burn.vetting, veto)
    if passed:
        burn.proving_cut = True
        begin_cut(p, burn.cut, burn.vetting, p.keep_out_m)
    return Trigger.CONTINUE if passed else Trigger.BURN_VETOED, 1.0


@compiled
def is_stale(p: BurnParameters, burn: Burn, estimate: Estimate) -> bool:
    """Whether the armed burn's time has passed, or its estimate has proved wrong."""
    late = estimate.pair.t_s - burn.start_s > _GRACE_STEPS * p.step_s + _STALE_ORBITS * period(p)
    return late or estimate.lost or estimate.resets != burn.resets


@inlined
def is_finite(burn: Burn) -> bool:
    return math.isfinite(norm(load(burn.dv_m_s)) + burn.start_s)


@compiled
def _next_label(burn: Burn, family: int) -> int:
    """Count one more trim, holding burn or avoidance burn, and name it."""
    if family == HOLD:
        burn.hold_burns += 1
        count = burn.hold_burns
    elif family == AVOID:
        burn.avoidance_burns += 1
        count = burn.avoidance_burns
    else:
        burn.trims += 1
        count = burn.trims
    return label(family, (count - 1) % MAX_NUMBER + 1, 0)


@inlined
def label_in_mission(burn: Burn) -> int:
    """Planned burns are numbered on from leg to leg."""
    if family_of(burn.label) != MAIN:
        return int(burn.label)
    number = (burn.planned_before + number_of(burn.label) - 1) % MAX_NUMBER + 1
    return int(burn.label - number_of(burn.label) + number)


@compiled
def issue(p: BurnParameters, burn: Burn, estimate: Estimate, command: Command) -> None:
    """Command the armed burn. A slot gets its number only now, so that the numbers have no gaps."""
    if is_slot(burn.label):
        burn.label = _next_label(burn, family_of(burn.label))
    if burn.start_s < estimate.pair.t_s - _ROUNDING_S:
        burn.clearance_m, burn.is_vetted = 0.0, False
    burn.clear_until_s = burn.proved_until_s + p.horizon_s if burn.is_vetted else 0.0
    burn.start_s = max(burn.start_s, estimate.pair.t_s)
    store(burn.fired_before_m_s, load(estimate.fired_m_s))
    command.label, command.start_s = label_in_mission(burn), burn.start_s
    if family_of(burn.label) == MAIN:
        burn.planned = max(burn.planned, burn.planned_before + number_of(burn.label))
    burn.tick, burn.vetoed_last = command.tick, False
    store(command.dv_m_s, load(burn.dv_m_s))


@compiled
def is_over(p: BurnParameters, burn: Burn, estimate: Estimate) -> bool:
    """Whether the commanded burn has fired and stopped, or is too late to begin."""
    # Near the sphere there is no time to wait out a long burn that has not begun.
    is_urgent = family_of(burn.label) == AVOID or family_of(burn.label) == HOLD
    due_s = burn.start_s if is_urgent else burn.start_s + burn.duration_s
    overdue = estimate.pair.t_s >= due_s + _GRACE_STEPS * p.step_s
    fired = load(estimate.fired_m_s) != load(burn.fired_before_m_s)
    return estimate.this_burn_m_s == 0.0 and (fired or overdue)


@compiled
def is_stuck(p: BurnParameters, burn: Burn, estimate: Estimate) -> bool:
    limit = max(_STUCK_DURATIONS * burn.duration_s, _STUCK_ORBITS * period(p))
    return estimate.pair.t_s > burn.start_s + limit + _GRACE_STEPS * p.step_s


@compiled
def check(burn: Burn, estimate: Estimate) -> Trigger:
    """Compare what was fired with what was commanded."""
    wanted, fired = load(burn.dv_m_s), sub(load(estimate.fired_m_s), load(burn.fired_before_m_s))
    owed = sub(wanted, fired)
    off_nominal = norm(owed) > _OFF_NOMINAL_SHARE * norm(wanted)
    store(burn.owed_m_s, owed)
    burn.was_as_proved = norm(owed) <= _AS_PROVED_SHARE * norm(wanted)
    burn.was_avoidance = family_of(burn.label) == AVOID
    if norm(fired) < _MISSED_SHARE * norm(wanted):
        burn.make_up_label = burn.label + RETRY
        return Trigger.BURN_MISSED
    is_made_up = off_nominal and not burn.was_avoidance
    burn.make_up_label = _next_label(burn, TRIM) if is_made_up else 0
    return Trigger.BURN_OFF_NOMINAL if off_nominal else Trigger.BURN_ENDED


@compiled
def leaves_time(p: BurnParameters, burn: Burn, estimate: Estimate) -> bool:
    """Whether the last burn's proof still shows the coast clear for half the time to react."""
    holds = burn.was_as_proved and estimate.resets == burn.resets and not estimate.lost
    return holds and estimate.pair.t_s + 0.5 * reaction_s(p) < burn.clear_until_s
