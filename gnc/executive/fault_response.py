"""What the executive does about an unsafe coast, and about burns that do not fire."""

import math
from typing import Annotated

import numpy as np

from gnc.budget import MAX_WORK_PER_TICK
from gnc.executive.modes import Trigger
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import period
from gnc.navigation.estimate import Estimate
from gnc.safety.avoidance import AVOIDANCE, AvoidanceParameters, begin_avoidance, search_avoidance
from gnc.safety.monitor import Verdict
from gnc.safety.proof import proof_work
from gnc.safety.vetting import VETTING_WORK
from gnc.vector import load, norm

FAULTS = np.dtype(
    [
        ("misses", "i8"),  # burns in a row that did not fire
        ("avoidances", "i8"),  # searches begun
        ("gave_up", "?"),  # a search found no burn that helps
        ("settled_m", "f8"),  # the clearance that the last avoidance burn settled for
        ("search", AVOIDANCE),
    ],
    align=True,
)
Faults = Annotated[Record, FAULTS]

_MAX_MISSES = 3
"""One or two in a row may be a lost command or a sticking valve. Three are a failed thruster."""
_MAX_AVOIDANCES = 8
"""Bounds the fuel that an alarm which keeps coming back can spend."""
_MAKE_UP_ORBITS = 0.125
"""A burn that went wrong is made up within minutes, which restores the safe plan. So while that is
pending, avoidance waits unless the breach is nearer than this."""
_SETTLED_SHARE = 0.9
"""If the last avoidance burn could not clear the sphere, another is sought only when the clearance
has fallen below this share of what it reached. Until then it would find nothing better."""
_URGENT_TICKS = 1000.0
"""At the usual pace a search can take about this long. With a breach nearer, it takes all the
work that a tick allows."""
_OVERRIDE_ORBITS = 0.25
"""Avoidance keeps to `first_burn_s` only if that leaves this long for the burn to take effect."""


@inlined
def thrusters_failed(faults: Faults) -> bool:
    return faults.misses >= _MAX_MISSES


@compiled
def note_burn(faults: Faults, outcome: Trigger, was_avoidance: bool, clearance_m: float) -> None:
    """Keep count of a burn that has ended."""
    missed = outcome == Trigger.BURN_MISSED
    faults.misses = faults.misses + 1 if missed else 0
    if was_avoidance:
        faults.settled_m = 0.0 if missed else clearance_m


@compiled
def must_avoid(
    p: AvoidanceParameters, faults: Faults, verdict: Verdict, t: float, making_up: bool
) -> bool:
    """For an unsafe coast: whether to seek an avoidance burn now.

    `making_up` says that the leg is about to make up a burn that went wrong.
    """
    if making_up and faults.avoidances == 0 and verdict.breach_s - t > _MAKE_UP_ORBITS * period(p):
        return False
    settled = faults.settled_m > 0.0 and verdict.bound_m > _SETTLED_SHARE * faults.settled_m
    spent = faults.gave_up or faults.avoidances >= _MAX_AVOIDANCES
    return not (settled or spent or thrusters_failed(faults))


@compiled
def begin_search(
    p: AvoidanceParameters, faults: Faults, estimate: Estimate, verdict: Verdict
) -> None:
    faults.avoidances += 1
    begin_avoidance(p, faults.search, estimate, verdict.breach_s)


@inlined
def search_pace(p: AvoidanceParameters, verdict: Verdict, t: float, pace: float) -> float:
    """The work that a tick may spend on the search, if so far that was `pace`."""
    return MAX_WORK_PER_TICK if verdict.breach_s - t < _URGENT_TICKS * p.step_s else pace


@compiled
def advance_search(
    p: AvoidanceParameters, faults: Faults, estimate: Estimate, verdict: Verdict, pace: float
) -> tuple[bool, float]:
    """Do one piece. Returns whether the search is over, and the work. It may have `gave_up`."""
    # A candidate is proved for the time at which its proof will be done.
    ticks = math.floor((proof_work(p, p.horizon_s) + 2.0 * VETTING_WORK) / pace) + 1.0
    start = estimate.pair.t_s + ticks * p.step_s
    if verdict.breach_s > p.first_burn_s + _OVERRIDE_ORBITS * period(p):
        start = max(start, p.first_burn_s)
    over, spent = search_avoidance(p, faults.search, estimate, start)
    faults.gave_up = over and not norm(load(faults.search.dv_m_s)) > 0.0
    return over, spent
