"""The shape of a strategy: all that the flight code and the ground know of one.

A strategy only solves its problem. Refining the burns, proving them safe, trimming and flying them
is the same for all, and differs only by the traits that a strategy declares here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from gnc.guidance.plan import Plan, Problem
from gnc.jit import compiled
from gnc.jit.aliases import EMPTY, Unused
from gnc.records import Upload
from gnc.status import Status

SOLVE_WORK = 30.0
"""The work of a solution in closed form."""
BURN_SPACING_STEPS = 3.0
"""Burns are this far apart at least: a step to fire one, to see it end, and to prepare the next."""

GOAL_KINDS = ("safe_orbit", "state", "orbit", "formation")
"""The values of a scenario's `goal.kind`."""


class Key(NamedTuple):
    """A key of the scenario's [guidance] table. Its name ends in its SI unit, if it has one."""

    name: str
    description: str
    default: int | float | str | None
    kind: type | tuple[str, ...]
    """int, float, or the words to choose from."""
    low: float | None = None
    high: float | None = None


class Parameter(NamedTuple):
    """A number that is uploaded for one strategy, with the range that the flight code accepts.

    The upload gains a field of this name at its end. Those of protocol 1's own strategies are
    already in `gnc.records.PARAMETERS`.
    """

    name: str
    kind: type
    low: float
    high: float


class Arrival(Enum):
    """What settles the time of arrival."""

    FIXED = auto()
    """The goal's anomaly and revolution."""
    PHASED = auto()
    """The goal's anomaly, on the revolution that the strategy chooses."""
    FREE = auto()
    """The last burn: the goal is an orbit, and no place on it."""


class Traits(NamedTuple):
    """How the flight code treats a strategy's plans."""

    plans: bool = True
    """Otherwise it is a law, and none of the rest applies."""
    linear: bool = True
    """It plans in the C elements. Otherwise it is given inertial states, and may go far."""
    cross_track_only: bool = False
    """It aims at y and its rate alone, and leaves the motion in the plane as it is."""
    feedback: bool = False
    """It plans a cycle at a time, and the next cycle mends the errors of the last. So its plans
    are not refined or trimmed, and a veto ends the rendezvous."""
    limits_burns: bool = False
    """It keeps to the problem's `largest_burn_m_s`."""
    spaces_burns: bool = False
    """It keeps to the problem's `burn_s`, `spacing_s` and `forbidden_s`."""
    hands_over: bool = False
    """If it has no plan that can be flown, the fallback strategy is asked."""
    burns_name_phases: bool = False
    """The coasts before its burns M1 to M5 are the phases of those names."""


class Description(NamedTuple):
    """What the ground tells a user about a plan, beyond its burns."""

    fields: Mapping[str, Any] = {}
    """Optional fields of `sim.Plan`."""
    notes: tuple[str, ...] = ()


@compiled
def _solved(p: Unused, work: Unused, problem: Unused, plan: Unused) -> tuple[Status, float]:
    return Status.OK, 0.0


@compiled
def _no_alternatives(p: Unused, work: Unused) -> tuple[int, Status]:
    return 0, Status.OK


@compiled
def _no_figures(p: Unused, work: Unused, plan: Unused) -> None:
    return


@dataclass(frozen=True, kw_only=True)
class StrategySpec:
    """One strategy. Below, `p` is the upload, `guidance` the scenario's table of that name."""

    name: str
    """As `guidance.strategy` spells it."""
    goals: tuple[str, ...]
    """The values of `goal.kind` that it takes."""
    traits: Traits = Traits()  # noqa: RUF009 (a tuple, which cannot change)

    # On board. These functions are compiled.
    work: np.dtype[Any] = EMPTY
    """What it remembers. It is all zeros when a leg begins, and is kept from plan to plan."""
    begin: Callable[[Any, Any, Problem, Plan], tuple[Status, float]] = _solved
    """(p, work, problem, plan): fill the plan's table and arrival, or return WORKING, or fail.

    It returns the work done too. It is called again for each round of refining, with an empty
    table if the strategy is linear. Otherwise it adds to any that lead to its start.
    Burns with the label 0 are numbered for it.
    """
    advance: Callable[[Any, Any, Problem, Plan], tuple[Status, float]] = _solved
    """The same, and called for as long as the answer is WORKING."""
    alternatives: Callable[[Any, Any], tuple[int, Status]] = _no_alternatives
    """(p, work): how many more attempts it can make if a plan is not safe, and the status if none
    is. With OK the last one is kept, and shown as unsafe."""
    report: Callable[[Any, Any, Plan], None] = _no_figures
    """(p, work, plan): write the plan's figures. It is called after a failure too."""
    figures: tuple[str, ...] = ()
    """Their names."""

    # On the ground.
    keys: tuple[Key, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    fill: Callable[[Upload, Any], None] = lambda p, guidance: None
    """(p, guidance): set its parameters from its keys."""
    arrival: Arrival = Arrival.FIXED
    least_orbits: Callable[[Any], int] = lambda guidance: 0
    """The whole orbits that its flight is sure to last, beyond the wait for the first burn."""
    last_burn: Callable[[Any], int | None] = lambda guidance: None
    """The number of its last burn, if it has one, against which faults are checked."""
    keeps_forbidden_times: bool = False
    """It plans around `guidance.forbidden_s`."""
    shows_linear_plan: bool = False
    """`plan` gives its burns as solved, since refining would spoil a certified optimum."""
    two_tangential_burns: bool = False
    """The report shows the three orbits of such a transfer, and its fuel against its start."""
    describe: Callable[[Mapping[str, float], Any], Description] = lambda figures, _: Description()
    """(figures, scenario)."""
    remedy: Callable[[Status, Mapping[str, float]], str] = lambda status, figures: ""
    """(status, figures): what to add to the reason for a failure."""

    def __post_init__(self) -> None:
        if not set(self.goals) <= set(GOAL_KINDS):
            raise ValueError(f'the goals of "{self.name}" must be among {GOAL_KINDS}')
