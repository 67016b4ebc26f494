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
from gnc.safety.avoidance import AVOIDANCE, AvoidanceParameters, search_avoidance
from gnc.safety.monitor import Verdict
from gnc.safety.proof import proof_work
from gnc.safety.vetting import VETTING_WORK

FAULTS = np.dtype(
    [
        ("misses", "i8"),  # burns in a row that did not fire
        ("retry_s", "f8"),  # no search for an avoidance burn begins before this
        ("back_offs", "i8"),  # begun so far
        ("search", AVOIDANCE),
    ],
    align=True,
)
Faults = Annotated[Record, FAULTS]

_MAX_MISSES = 3
"""One or two in a row may be a lost command or a sticking valve. Three are a failed thruster."""
_RETRY_SHARE, _RETRY_ORBITS = 0.25, (1.0 / 256.0, 1.0 / 32.0)
"""When no burn is found, or none fires, avoidance tries again after this share of the time to the
breach, within these limits: 20 s to 3 min in a low orbit. Navigation, the link or a valve may have
recovered by then, and the tries come faster as time runs out."""
_MAKE_UP_ORBITS = 0.125
"""A burn that went wrong is made up within minutes, which restores the safe plan. So while that is
pending, avoidance waits unless the breach is nearer than this."""
_BACK_OFF_ORBITS, _MAX_BACK_OFFS = 0.25, 4
"""With a nearer breach there would be no second chance, so the mission is given up. So it is if
the plans keep leading back to an unsafe coast."""
_URGENT_TICKS = 1000.0
"""At the usual pace a search can take about this long. With a breach nearer, it takes all the
work that a tick allows."""
_OVERRIDE_ORBITS = 0.25
"""Avoidance keeps to `first_burn_s` only if that leaves this long for the burn to take effect."""


@inlined
def thrusters_failed(faults: Faults) -> bool:
    return faults.misses >= _MAX_MISSES


@compiled
def note_burn(faults: Faults, outcome: Trigger) -> None:
    """Keep count of a burn that has ended."""
    faults.misses = faults.misses + 1 if outcome == Trigger.BURN_MISSED else 0


@compiled
def retry_later(p: AvoidanceParameters, faults: Faults, verdict: Verdict, t: float) -> None:
    orbits = _RETRY_SHARE * (verdict.breach_s - t) / period(p)
    faults.retry_s = t + period(p) * max(_RETRY_ORBITS[0], min(orbits, _RETRY_ORBITS[1]))


@compiled
def must_avoid(
    p: AvoidanceParameters, faults: Faults, verdict: Verdict, t: float, making_up: bool
) -> bool:
    """For an unsafe coast: whether to seek an avoidance burn now.

    `making_up` says that the leg is about to make up a burn that went wrong.
    """
    can_wait = making_up and verdict.breach_s - t > _MAKE_UP_ORBITS * period(p)
    return t >= faults.retry_s and not can_wait


@compiled
def can_back_off(p: AvoidanceParameters, faults: Faults, verdict: Verdict, t: float) -> bool:
    """For an unsafe coast: whether there is time to leave it without giving the mission up."""
    has_time = verdict.breach_s - t > _BACK_OFF_ORBITS * period(p)
    return has_time and faults.back_offs < _MAX_BACK_OFFS and faults.misses == 0


@inlined
def search_pace(p: AvoidanceParameters, verdict: Verdict, t: float, pace: float) -> float:
    """The work that a tick may spend on the search, if so far that was `pace`."""
    return MAX_WORK_PER_TICK if verdict.breach_s - t < _URGENT_TICKS * p.step_s else pace


@compiled
def advance_search(
    p: AvoidanceParameters, faults: Faults, estimate: Estimate, verdict: Verdict, pace: float
) -> tuple[bool, float]:
    """Do one piece. Returns whether the search is over, and the work."""
    # A candidate is proved for the time at which its proof will be done.
    ticks = math.floor((proof_work(p, p.horizon_s) + 2.0 * VETTING_WORK) / pace) + 1.0
    start = estimate.pair.t_s + ticks * p.step_s
    if verdict.breach_s > p.first_burn_s + _OVERRIDE_ORBITS * period(p):
        start = max(start, p.first_burn_s)
    return search_avoidance(p, faults.search, estimate, start)
