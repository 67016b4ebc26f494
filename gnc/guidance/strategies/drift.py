"""The five-burn rendezvous of Peters and Noomen. `gnc.planning.drift` has its mathematics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any

from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import (
    BURN_SPACING_STEPS,
    SOLVE_WORK,
    Arrival,
    Description,
    Key,
    Parameter,
    StrategySpec,
    Traits,
)
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.planning.drift import DESIGN, MAX_DRIFT_ORBITS, Design, DriftParameters, plan_drift
from gnc.records import Upload
from gnc.status import Status
from gnc.vector import load6

_CHEAPEST = 6
"""How many counts of drift orbits are tried for a safe one. Each costs a survey of a whole plan."""


@dataclass(frozen=True)
class DriftDesign:
    """The five-burn strategy's phasing in the linear model, as in Table 2 of Peters and Noomen."""

    drift_orbits: int
    min_drift_orbits: int
    max_drift_orbits: int
    c4_at_m2_m: float
    c4_at_m4_m: float
    c4_at_m5_m: float
    coelliptic_delta_a_m: float
    transfer_delta_a_m: float


@compiled
def _begin(
    p: DriftParameters, design: Design, problem: Problem, plan: Plan
) -> tuple[Status, float]:
    rank = problem.attempt if problem.round == 0 else -1
    c, spacing = load6(problem.c_m), BURN_SPACING_STEPS * p.step_s
    status = plan_drift(p, design, plan.table, c, problem.earliest_s, spacing, rank)
    plan.arrival_s = design.arrival_s
    return status, SOLVE_WORK


@compiled
def _alternatives(p: Annotated[Record, "drift_orbits"], design: Design) -> tuple[int, Status]:
    unsafe = Status.TOO_CLOSE if design.shortfall_m > 0.0 else Status.OK
    return 0 if p.drift_orbits else _CHEAPEST - 1, unsafe


@compiled
def _report(p: Unused, design: Design, plan: Plan) -> None:
    figures = plan.figures
    figures[0], figures[1], figures[2] = design.orbits, design.least_orbits, design.most_orbits
    figures[3], figures[4], figures[5] = design.c4_m[0], design.c4_m[1], design.c4_m[2]
    figures[6], figures[7] = design.coelliptic_delta_a_m, design.transfer_delta_a_m
    figures[8], figures[9] = design.side, design.shortfall_m


def _fill(p: Upload, guidance: Any) -> None:
    p["drift_orbits"] = guidance.drift_orbits or 0


def _describe(figures: Mapping[str, float], scenario: Any) -> Description:
    values: list[Any] = [
        (int if f.type is int else float)(figures[f.name]) for f in fields(DriftDesign)
    ]
    design = DriftDesign(*values)
    low, high, chosen = design.min_drift_orbits, design.max_drift_orbits, design.drift_orbits
    bounds = f"the bounds of Peters and Noomen (at least {low}, at most {high})"
    cheapest = f"{chosen} is the cheapest safe one"
    if low <= chosen <= high:
        return Description({"drift": design})
    if scenario.guidance.drift_orbits is not None:
        note = f"drift_orbits = {chosen} is outside {bounds}."
    elif low > high:
        note = f"No whole number of drift orbits fits {bounds}; {cheapest}."
    else:
        note = f"No safe number of drift orbits lies within {bounds}; {cheapest}."
    return Description({"drift": design}, (note,))


def _remedy(status: Status, figures: Mapping[str, float]) -> str:
    if status != Status.TOO_CLOSE or not figures["shortfall_m"] > 0.0:
        return ""
    return (
        f"start at least {math.ceil(figures['shortfall_m']) + 1} m farther "
        f"{'behind' if figures['side'] < 0 else 'ahead'} (chaser.along_track_m)"
    )


DRIFT = StrategySpec(
    name="drift",
    goals=("safe_orbit", "formation"),
    traits=Traits(burns_name_phases=True, hands_over=True),
    work=DESIGN,
    begin=_begin,
    alternatives=_alternatives,
    report=_report,
    figures=(*(field.name for field in fields(DriftDesign)), "side", "shortfall_m"),
    keys=(
        Key(
            "drift_orbits",
            'Whole orbits on the drift orbit, for "drift"; by default the planner chooses.',
            None,
            int,
            1,
            MAX_DRIFT_ORBITS,
        ),
    ),
    parameters=(Parameter("drift_orbits", int, 0, MAX_DRIFT_ORBITS),),
    fill=_fill,
    arrival=Arrival.PHASED,
    least_orbits=lambda guidance: guidance.drift_orbits or 1,
    last_burn=lambda guidance: 5,
    describe=_describe,
    remedy=_remedy,
)
