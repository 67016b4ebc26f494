"""The life of one burn after a leg has asked for it: vetted, armed, commanded and checked."""

import math
from typing import Annotated

import numpy as np

from gnc.executive.modes import Trigger
from gnc.guidance.trims import is_slot
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.navigation.estimate import Estimate
from gnc.planning.table import AVOID, HOLD, MAX_NUMBER, RETRY, TRIM, Entry, family_of, label
from gnc.records import COMMAND
from gnc.safety.proof import PROOF
from gnc.safety.vetting import VettingParameters, begin_vetting
from gnc.thrust import ThrustParameters, allowed_from, burn_duration
from gnc.vector import Vec, load, norm, scale, store, sub

BurnParameters = Annotated[VettingParameters, ThrustParameters]
Command = Annotated[Record, COMMAND]

BURN = np.dtype(
    [
        # The burn in hand.
        ("label", "i8"),
        ("start_s", "f8"),
        ("duration_s", "f8"),
        ("dv_m_s", "f8", 3),  # inertial
        ("proof", PROOF),  # of the coast after it
        ("clearance_m", "f8"),  # what that proved; zero without a keep-out sphere
        ("fired_before_m_s", "f8", 3),  # the drive's running total when it was commanded
        # What became of the last burn that ended.
        ("owed_m_s", "f8", 3),  # commanded less fired, inertial
        ("make_up_label", "i8"),  # for a burn that makes that up; zero if none is needed
        ("unlike_its_proof", "?"),  # it fired, but not as it was vetted
        ("was_avoidance", "?"),
        # The numbers that have been given out, over the whole mission.
        ("trims", "i8"),
        ("hold_burns", "i8"),
    ],
    align=True,
)
Burn = Annotated[Record, BURN]

_UNDER_LIMIT = 1.0 - 1e-12
"""A burn that is cut down to the limit stays under it when it is turned to inertial axes."""
_GRACE_STEPS = 2.0
"""A command that the link has delayed by this much still counts as the burn that was expected."""
_MISSED_SHARE = 0.5
"""With less than this fired, the burn is tried again under its own name."""
_OFF_NOMINAL_SHARE = 0.05
"""A burn that is off by more is made up at once. Less is left to the next burn's correction."""


@compiled
def propose(p: BurnParameters, burn: Burn, estimate: Estimate, request: Entry) -> None:
    """Hold a leg's request to the limits on size and time, and begin to prove it safe."""
    dv = load(request.dv_m_s)
    size = norm(dv)
    if 0.0 < p.max_burn_m_s < size:
        dv, size = scale(p.max_burn_m_s * _UNDER_LIMIT / size, dv), p.max_burn_m_s
    duration = burn_duration(p, size, estimate.spent_m_s)
    start = allowed_from(p, request.t_s, 0.5 * duration) - 0.5 * duration
    dv = begin_vetting(p, burn.proof, estimate, start + 0.5 * duration, dv, duration, 0.0)
    load_burn(burn, request.label, start, duration, dv, 0.0)


@compiled
def load_burn(
    burn: Burn, code: int, start: float, duration: float, dv: Vec, clearance: float
) -> None:
    burn.label, burn.start_s, burn.duration_s, burn.clearance_m = code, start, duration, clearance
    store(burn.dv_m_s, dv)


@compiled
def passes_vetting(p: BurnParameters, burn: Burn) -> bool:
    """Take the finished proof's result."""
    burn.clearance_m = burn.proof.bound_m
    return burn.clearance_m >= p.keep_out_m


@inlined
def is_finite(burn: Burn) -> bool:
    return math.isfinite(norm(load(burn.dv_m_s)) + burn.start_s)


@compiled
def _next_label(burn: Burn, family: int) -> int:
    """Count one more trim or holding burn, and name it."""
    if family == HOLD:
        burn.hold_burns += 1
        count = burn.hold_burns
    else:
        burn.trims += 1
        count = burn.trims
    return label(family, (count - 1) % MAX_NUMBER + 1, 0)


@compiled
def issue(burn: Burn, estimate: Estimate, command: Command) -> None:
    """Command the armed burn. A slot gets its number only now, so that the numbers have no gaps."""
    if is_slot(burn.label):
        burn.label = _next_label(burn, family_of(burn.label))
    burn.start_s = max(burn.start_s, estimate.pair.t_s)
    store(burn.fired_before_m_s, load(estimate.fired_m_s))
    command.label, command.start_s = burn.label, burn.start_s
    store(command.dv_m_s, load(burn.dv_m_s))


@compiled
def is_over(p: BurnParameters, burn: Burn, estimate: Estimate) -> bool:
    """Whether the commanded burn has fired and stopped, or is too late to begin."""
    overdue = estimate.pair.t_s >= burn.start_s + burn.duration_s + _GRACE_STEPS * p.step_s
    fired = load(estimate.fired_m_s) != load(burn.fired_before_m_s)
    return estimate.this_burn_m_s == 0.0 and (fired or overdue)


@compiled
def check(burn: Burn, estimate: Estimate) -> Trigger:
    """Compare what was fired with what was commanded."""
    wanted, fired = load(burn.dv_m_s), sub(load(estimate.fired_m_s), load(burn.fired_before_m_s))
    owed = sub(wanted, fired)
    off_nominal = norm(owed) > _OFF_NOMINAL_SHARE * norm(wanted)
    store(burn.owed_m_s, owed)
    burn.unlike_its_proof = off_nominal and norm(fired) > 0.0
    burn.was_avoidance = family_of(burn.label) == AVOID
    if norm(fired) < _MISSED_SHARE * norm(wanted):
        burn.make_up_label = burn.label + RETRY
        return Trigger.BURN_MISSED
    burn.make_up_label = _next_label(burn, TRIM) if off_nominal else 0
    return Trigger.BURN_OFF_NOMINAL if off_nominal else Trigger.BURN_ENDED
