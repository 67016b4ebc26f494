"""The shape of a leg: one part of a mission, which plans and asks for burns until it is done.

A leg never commands a thruster or changes the mode. It returns a trigger, and keeps its report.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from gnc.executive.burn_cycle import Burn
from gnc.executive.modes import Trigger
from gnc.guidance.plan import PLAN
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.navigation.estimate import Estimate
from gnc.planning.table import ENTRY
from gnc.vector import Vec

PASSIVE, ESCAPE_READY, CLOSE, IN_CORRIDOR = range(4)
"""How a leg is kept safe just now. Every coast is proved; or an escape is kept ready, and the coast
after a burn is proved in full, only for the time to react, or not at all, since the leg keeps to a
corridor that is watched at every tick."""

REPORT = np.dtype(
    [
        ("status", "i8"),  # WORKING while it runs; then OK, a doubt of its goal, or why it failed
        ("wake_s", "f8"),  # with WAIT
        ("request", ENTRY),  # with BURN_READY
        ("stopping_s", "f8"),  # with CLOSE, its coast is proved for this long past the reaction
        ("work_per_tick", "f8"),  # for the task in hand
        ("making_up", "?"),  # a burn went wrong, and the one that makes it up is next
        ("may_back_off", "?"),  # it could go on after a burn that leaves an unsafe coast
        ("safety", "i8"),
        ("at_end", "?"),  # its own work is done, and it goes on only because it must stay
        # Where it is meant to end, if at a point.
        ("has_end", "?"),
        ("end_frame", "i8"),
        ("end_m", "f8", 3),
        # For the telemetry and the ground.
        ("phase", "i8"),
        ("arrival_s", "f8"),  # zero without a plan
        ("plan", PLAN),  # the latest
    ],
    align=True,
)
Report = Annotated[Record, REPORT]
"""What a leg tells the executive."""


class Turn(NamedTuple):
    """What the executive tells a leg."""

    mode: int
    """COASTING, PLANNING or TARGETING."""
    before_flight: bool
    """No packet has come yet, and work takes no flight time."""
    first_plan_ticks: float
    """How many ticks' worth of work the mission's first plan has taken."""
    on_course: bool
    """The present coast enters the sphere within the horizon."""
    must_stay: bool
    """The leg may not end, because the operator has yet to say go."""
    is_held: bool
    """Nor may it move along its path, because the operator has said hold."""
    lacks_escape: bool
    """Its safety rests on an escape burn, and none has been proved yet."""
    start_m: Vec
    """Where the leg before it was meant to end, or else the estimate then. It is inertial."""
    law_address: int
    """For `gnc.guidance.law.call_law`."""


@compiled
def _accept_veto(
    p: Unused, state: Unused, estimate: Unused, burn: Unused, report: Unused
) -> Trigger:
    return Trigger.BURN_VETOED


@compiled
def _ignore(p: Unused, state: Unused, estimate: Unused, burn: Unused, report: Unused) -> None:
    return


@dataclass(frozen=True, kw_only=True)
class LegSpec:
    """One kind of leg. Its functions are compiled, and take the upload and its own state first."""

    name: str
    goals: tuple[int, ...] = ()
    """The values of `gnc.records.GOAL_*` for which a mission without legs is this one."""
    state: np.dtype[Any]
    """What it remembers. It is all zeros on entry."""
    enter: Callable[[Any, Any, Estimate, Turn, Report], Trigger]
    """Begin, in COASTING."""
    step: Callable[[Any, Any, Estimate, Turn, Report], tuple[Trigger, float]]
    """Do one piece of work, and return how much that was too."""
    vetoed: Callable[[Any, Any, Estimate, Burn, Report], Trigger] = _accept_veto
    """The burn that it asked for could not be proved safe. Returns BURN_VETOED or BURN_HELD."""
    commanded: Callable[[Any, Any, Estimate, Burn, Report], None] = _ignore
    ended: Callable[[Any, Any, Estimate, Burn, Report], None] = _ignore
    """The burn is over, and says what it still owes."""
    backing_off: Callable[[Any, Any, Estimate, Burn, Report], None] = _ignore
    """This burn is armed in place of the leg's own. Only a leg that `may_back_off` is told."""
