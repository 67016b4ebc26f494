"""Whether an arrival came when the goal asked for it. The flight code may choose a later time."""

import math

import numpy as np

from gnc.guidance.strategy import Arrival
from gnc.orbit.kepler import anomaly_at, time_at
from sim.scenario import Scenario
from sim.setup.goal import goal_anomaly
from sim.setup.start import period_s, reference_of

_PLACE_RAD = math.radians(0.5)
"""A flight code that is told the true orbit keeps its time far better than this."""


def arrival_notes(scenario: Scenario, mark: np.void, planned_s: float) -> list[str]:
    """`scenario` is the true one, and `mark` the log's record of the arrival.

    `planned_s` is that of the first plan, or zero if it is not known.
    """
    goal, arrival = scenario.flown_goal, scenario.strategy.arrival
    if goal is None or arrival is Arrival.FREE:
        return []
    reference = reference_of(scenario)
    asked = goal_anomaly(scenario, goal, reference)
    late = anomaly_at(reference.orbit, float(mark["t_s"])) - asked
    orbits, notes = round(late / math.tau), []
    if orbits > 0 and arrival is Arrival.FIXED:
        notes.append(
            f"no plan could keep the goal's time, t = {time_at(reference.orbit, asked):.0f} s; "
            f"the arrival was {orbits} orbit{'s' * (orbits > 1)} later"
        )
    elif planned_s and (since := round((mark["t_s"] - planned_s) / period_s(scenario))) > 0:
        notes.append(
            f"the plan was made anew in flight; the arrival was {since} "
            f"orbit{'s' * (since > 1)} later than the first plan's, t = {planned_s:.0f} s"
        )
    if abs(off := late - math.tau * orbits) > _PLACE_RAD:
        notes.append(
            f"at the arrival the target was {abs(math.degrees(off)):.1f}° "
            f"{'past' if off > 0 else 'short of'} goal.true_anomaly_deg"
        )
    return notes
