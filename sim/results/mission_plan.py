"""The plan of a mission or of a law, read from its nominal flight.

The flight code plans each leg only when it comes to it, so no first plan covers a mission.
"""

import math
from collections.abc import Iterator

import numpy as np

from gnc.orbit.kepler import anomaly_at
from sim.results.axes import tan_axes
from sim.results.mission import FlownLeg
from sim.results.mission_debrief import lateness_notes
from sim.results.moments import (
    added_commands,
    escape_s,
    has_escape,
    leg_at,
    leg_commanded,
    needs_escape,
)
from sim.results.plan import Infeasible, Plan, PlannedBurn, PlannedLeg, clock_of
from sim.results.run import Run
from sim.scenario.legs import leg_words
from sim.setup.upload import flight_parameters


def _burns(run: Run) -> Iterator[PlannedBurn]:
    orbit, path = clock_of(flight_parameters(run.flown)), run.trajectory
    axes = tan_axes(np.array([burn.chaser_eci for burn in run.burns]).reshape(-1, 6))
    rows = path.t_s.searchsorted([burn.start_s for burn in run.burns])
    for burn, own_axes, row in zip(run.burns, axes, rows, strict=True):
        yield PlannedBurn(
            burn.name,
            burn.t_s,
            math.degrees(anomaly_at(orbit, burn.t_s)),
            tuple((own_axes @ burn.dv_eci_m_s).tolist()),
            0.0 if needs_escape(run, burn.start_s) else float(path.clearance_m[row]),
        )


def _leg(run: Run, leg: FlownLeg) -> PlannedLeg:
    guarded_s = escape_s(run, leg)
    return PlannedLeg(
        name=leg.name,
        kind=leg.kind,
        start_s=leg.start_s or 0.0,
        end_s=leg.end_s or 0.0,
        dv_m_s=leg.dv_m_s or 0.0,
        safety="escape" if guarded_s else "passive",
        escape_s=guarded_s,
        min_range_m=leg.min_range_m or 0.0,
        keep_out_m=leg.keep_out_m,
    )


def _notes(run: Run, unsafe_s: list[float]) -> Iterator[str]:
    if run.reason:
        yield f"Even without errors, {run.reason}."
    if not run.flown.legs:
        yield from ["Even without errors, a coast is not safe."] if unsafe_s else []
        return
    yield from (f"Even without errors, {note}." for note in lateness_notes(run.flown, run.legs))
    for k in sorted({leg_at(run, t_s) for t_s in unsafe_s}):
        yield f"Even without errors, a coast in {leg_words(run.flown, k)} is not safe."
    if waits := sorted({leg_commanded(run, command) for command in added_commands(run)}):
        yield (
            f'No "go" is given in {", ".join(leg_words(run.flown, k) for k in waits)}. This plan '
            "and its rehearsal give it at once; a run needs it in [[commands]], or from the "
            "keyboard with --realtime."
        )


def plan_from_flight(run: Run) -> Plan:
    """Raises Infeasible if the flight, which must have its trajectory, did not come to its end."""
    if run.arrival_s is None:
        raise Infeasible(f"the mission cannot be finished even without errors: {run.reason}")
    unsafe_s = [event.t_s for event in run.events if event.name == "COAST_UNSAFE"]
    safe = run.outcome != "keep_out_violated" and not unsafe_s
    has_sphere = any(leg.keep_out_m for leg in run.legs)
    return Plan(
        scenario=run.scenario.name,
        arrival_s=run.arrival_s,
        total_dv_m_s=run.total_dv_m_s,
        safe=safe,
        final_min_range_m=float(run.trajectory.clearance_m[-1]),
        burns=tuple(_burns(run)),
        notes=tuple(_notes(run, unsafe_s)),
        passively_safe=(safe and not has_escape(run)) if has_sphere else None,
        legs=tuple(_leg(run, leg) for leg in run.legs if run.flown.legs),
    )
