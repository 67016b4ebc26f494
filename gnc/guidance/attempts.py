"""What the planner tries next when a plan cannot be flown: wider, then later and gentler.

The scenario's strategy goes through its own alternatives. Then come the detours, by the fallback
strategy if the scenario's hands over. The first plan that keeps the margins of its vetoes is flown.
If none does, the safe one that comes nearest is made again, and flown.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gnc.forces import has_forces
from gnc.guidance.long_burns import room_for
from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategies import FALLBACK_STRATEGY, STRATEGIES
from gnc.guidance.strategy import Traits
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import orbit_of, period
from gnc.orbit.kepler import anomaly_at
from gnc.records import GOAL_ORBIT
from gnc.status import Status
from gnc.thrust import ThrustParameters
from gnc.trig import TAU

AttemptParameters = Annotated[
    ThrustParameters,
    ("strategy", "goal", "goal_anomaly_rad", "keep_out_m", "perfect_sensors"),
    ("magnitude_sigma", "pointing_sigma_rad"),
]

_TRAITS = tuple(strategy.traits for strategy in STRATEGIES)
_FALLBACK = STRATEGIES.index(FALLBACK_STRATEGY)

CHOICE = np.dtype(
    [
        ("detour", "i8"),  # zero for the scenario's strategy, at the scenario's time
        ("alternative", "i8"),  # of that strategy
        ("margin", "f8"),  # the sphere that a linear plan is to clear, over the real one
    ],
    align=True,
)

ATTEMPTS = np.dtype(
    [
        ("now", CHOICE),
        ("best", CHOICE),  # so far
        ("best_m", "f8"),  # how near it came; negative if there has been no plan
        ("settled", "?"),  # `now` is that one again
        ("failure", "i8"),  # a Status: why the first attempt gave no plan
        ("wanted_m", "f8"),  # the vetted range that ends the search
        ("needs_margins", "?"),  # the thrusters or the sensors have errors
    ],
    align=True,
)
Attempts = Annotated[Record, ATTEMPTS]


class _Detour(NamedTuple):
    later_orbits: float
    margin: float
    gentle_radii: float
    """If not zero, no burn moves the chaser by more than so many keep-out radii in a radian. At
    two, an error of 2% in it takes a whole orbit to drift by one radius."""


_MARGIN_IDEAL, _MARGIN_WITH_ERRORS, _MARGIN_WIDE = 1.01, 1.3, 2.2
"""A proof takes more off the range the more errors there are, and a veto has shown that it takes
more than was allowed for. A wider margin costs fuel; a narrower one risks another veto."""
_DETOURS = (
    _Detour(0.0, _MARGIN_WITH_ERRORS, 0.0),
    _Detour(1.0, _MARGIN_WIDE, 0.0),
    _Detour(1.0, _MARGIN_WIDE, 2.0),
    _Detour(2.0, _MARGIN_WITH_ERRORS, 0.7),
    _Detour(3.0, _MARGIN_WIDE, 0.0),
    _Detour(4.0, _MARGIN_WITH_ERRORS, 0.25),
)
"""Each is a whole search, of up to some hundred ticks, so there are few, and they differ widely."""
_MARGIN_STEP = 0.45
"""Added for each of a strategy's own alternatives. Two such steps reach the wide margin."""
_MARGIN_M = 0.2
"""For the part of the proof's slack that does not grow with the range."""
_NAVIGATION_SHARE = 0.1
"""Of the sphere's radius, kept for the navigation errors that a veto will take off. Near the target
they are a metre or so."""
_GROWN_SHARE = 1.4
"""A burn beside a forbidden time keeps room to grow by its corrections."""
_GENTLE_SPACING_ORBITS = 1.0 / 64.0
"""Between gentle burns, so that the filter sees the error of one and the next can mend it."""


@inlined
def traits_of(strategy: int) -> Traits:
    return _TRAITS[strategy]


@inlined
def strategy_of(p: AttemptParameters, attempts: Attempts) -> int:
    return _FALLBACK if attempts.now.detour and traits_of(p.strategy).hands_over else p.strategy


@inlined
def _take(choice: Annotated[Record, CHOICE], source: Annotated[Record, CHOICE]) -> None:
    choice.detour, choice.alternative, choice.margin = (
        source.detour,
        source.alternative,
        source.margin,
    )


@compiled
def _go_to(attempts: Attempts, detour: int) -> None:
    now = attempts.now
    now.detour, now.alternative = detour, 0
    now.margin = _DETOURS[detour - 1].margin if detour else _MARGIN_WITH_ERRORS
    if not attempts.needs_margins and detour <= 1:
        now.margin = _MARGIN_IDEAL


@compiled
def _last_detour(p: AttemptParameters, attempts: Attempts, problem: Problem) -> int:
    """At first, a time that the scenario gives is put off only for safety or the thrust."""
    traits, failure = traits_of(p.strategy), attempts.failure
    is_blocked = failure == Status.NO_SAFE_PLAN or failure == Status.THRUST_TOO_LOW
    may_be_late = not problem.is_first or (is_blocked and attempts.best_m <= 0.0)
    return len(_DETOURS) if traits.linear and (traits.hands_over or may_be_late) else 0


@compiled
def begin_attempts(
    p: AttemptParameters, attempts: Attempts, problem: Problem, vetoes: int, afresh: bool
) -> None:
    """After so many `vetoes` in a row, the first attempts are passed over. Unless it is `afresh`,
    the search goes on from the detour that the last plan took."""
    errors = p.magnitude_sigma + p.pointing_sigma_rad + abs(p.j2) > 0.0 or has_forces(p)
    attempts.needs_margins = errors or not p.perfect_sensors
    attempts.best_m, attempts.settled, attempts.failure = -1.0, False, Status.OK
    attempts.wanted_m = p.keep_out_m * (1.0 if p.perfect_sensors else 1.0 + _NAVIGATION_SHARE)
    detour = max(vetoes - 1, 0) if afresh else attempts.now.detour
    _go_to(attempts, min(detour, _last_detour(p, attempts, problem)))
    if vetoes and attempts.needs_margins and attempts.now.detour < 2:
        attempts.now.margin = _MARGIN_WIDE


@compiled
def pose(p: AttemptParameters, attempts: Attempts, problem: Problem, orbits: float) -> None:
    """Set the problem's sphere, arrival and limit. A detour takes at least so many `orbits`."""
    now, limit, problem.spacing_s = attempts.now, math.inf, 0.0
    problem.attempt, problem.arrival_rad = now.alternative, p.goal_anomaly_rad
    problem.keep_out_m = now.margin * p.keep_out_m + _MARGIN_M if p.keep_out_m > 0.0 else 0.0
    if now.detour:
        detour = _DETOURS[now.detour - 1]
        soonest = anomaly_at(orbit_of(p), problem.earliest_s) + TAU * orbits
        revolutions = max(0.0, np.ceil((soonest - p.goal_anomaly_rad) / TAU))
        # A time that the scenario gave has been tried, unless the strategy chooses its own.
        revolutions = max(revolutions, 0.0 if traits_of(p.strategy).hands_over else 1.0)
        problem.arrival_rad += TAU * (revolutions + detour.later_orbits)
        if detour.gentle_radii and p.keep_out_m > 0.0 and p.goal != GOAL_ORBIT:
            limit = detour.gentle_radii * p.keep_out_m * p.mean_motion_rad_s
            problem.spacing_s = _GENTLE_SPACING_ORBITS * period(p)
    for other in (p.max_burn_m_s, p.acceleration_m_s2 * problem.longest_burn_s):
        limit = min(limit, other) if other > 0.0 else limit
    problem.spacing_s = max(problem.spacing_s, room_for(p, problem.burn_s))
    for k in range(2 * p.forbidden_count):
        problem.forbidden_s[k] = p.forbidden_s[k] + (k % 2 - 0.5) * _GROWN_SHARE * problem.burn_s
    problem.largest_burn_m_s = limit if limit < math.inf else 0.0


@compiled
def narrow(attempts: Attempts) -> bool:
    """No plan clears the widened sphere, perhaps because the goal does not. Try a narrower one."""
    now = attempts.now
    if not now.margin > _MARGIN_IDEAL or now.alternative or attempts.settled:
        return False
    now.margin = _MARGIN_WITH_ERRORS if now.margin > _MARGIN_WITH_ERRORS else _MARGIN_IDEAL
    return True


@compiled
def is_good(p: AttemptParameters, attempts: Attempts, plan: Plan) -> bool:
    """Whether a surveyed plan ends the search. If not, it is noted."""
    if plan.hits_body:
        return False
    is_safe = plan.least_range_m >= p.keep_out_m
    # Any safe plan beats any other. Of unsafe ones the first is shown, which is the cheapest.
    merit = p.keep_out_m + min(plan.vetted_range_m, attempts.wanted_m) if is_safe else 0.0
    if merit > attempts.best_m:
        attempts.best_m = merit
        _take(attempts.best, attempts.now)
    return attempts.settled or (is_safe and plan.vetted_range_m >= attempts.wanted_m)


@compiled
def try_next(p: AttemptParameters, attempts: Attempts, problem: Problem, alternatives: int) -> bool:
    """Go on, if the strategy has so many `alternatives`. False if nothing is left to try."""
    now = attempts.now
    if attempts.settled:
        return False
    if now.alternative < alternatives and not now.detour:
        now.alternative, now.margin = now.alternative + 1, now.margin + _MARGIN_STEP
    elif now.detour < _last_detour(p, attempts, problem):
        _go_to(attempts, now.detour + 1)
    elif attempts.best_m >= 0.0:
        attempts.settled = True
        _take(now, attempts.best)
    else:
        return False
    return True
