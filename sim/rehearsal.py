"""`plan`: the first plan, and a rehearsal of the flight that shows what it will meet."""

import dataclasses
import math
import os
from collections.abc import Iterator

from sim.results.notes import scenario_notes
from sim.results.plan import Plan, make_plan
from sim.results.reasons import veto_words
from sim.results.run import Run
from sim.runner import fly_case
from sim.scenario import Scenario, load
from sim.scenario.campaign import Dispersions
from sim.setup.case import draw_case
from sim.setup.start import period_s

_REHEARSALS = 3
"""With noise, two that agree are enough, and a third decides between two that do not."""
_COSTLY_SHARE = 1.5
"""Corrections add a few tens of percent to a plan's fuel. More shows that it does not hold."""
_MAX_STEPS = 200_000
"""A longer flight is rehearsed in longer steps, to stay within a tenth of a second or so."""
_LONGEST_STEP_RAD = 0.02
"""But not in steps longer than this much of the orbit at periapsis, which would change it."""


def _as_rehearsed(scenario: Scenario, plan: Plan) -> Scenario:
    """With its stated errors, but with no faults and no keys varied."""
    guidance, goal, period = scenario.guidance, scenario.flown_goal, period_s(scenario)
    duration_s = plan.arrival_s + (goal.hold_orbits * period if goal else 0.0)
    longest_s = _LONGEST_STEP_RAD * period / math.tau * (1.0 - scenario.target.e) ** 1.5
    step_s = max(guidance.step_s, min(duration_s / _MAX_STEPS, longest_s))
    changes = {
        "faults": (),
        "dispersions": Dispersions(c_sigma_m=scenario.dispersions.c_sigma_m),
        "guidance": guidance.model_copy(update={"step_s": step_s}),
    }
    return scenario.model_copy(update=changes)


def _rehearse(scenario: Scenario) -> list[Run]:
    thrusters = scenario.thrusters
    errs = thrusters is not None and thrusters.magnitude_sigma + thrusters.pointing_sigma_rad > 0
    is_random = errs or scenario.sensors is not None or any(scenario.dispersions.c_sigma_m)
    runs: list[Run] = []
    for case in range(_REHEARSALS if is_random else 1):
        if case < 2 or runs[0].outcome != runs[1].outcome:
            runs.append(
                fly_case(draw_case(scenario, 0, case), rows=0, with_plan=False, audited=False)
            )
    return runs


def _warnings(scenario: Scenario, plan: Plan, runs: list[Run], typical: Run) -> Iterator[str]:
    goal, late_s = scenario.flown_goal, (typical.arrival_s or 0.0) - plan.arrival_s
    is_costly = typical.total_dv_m_s > _COSTLY_SHARE * plan.total_dv_m_s > 0.0
    if is_costly and typical.outcome == "arrived" and not (goal and goal.hold_orbits):
        yield f"A rehearsal took {typical.total_dv_m_s / plan.total_dv_m_s:.1f} times this fuel."
    if late_s > 0.5 * period_s(scenario):
        yield f"A rehearsal arrived {late_s / period_s(scenario):.1f} orbits later than this plan."
    vetoes = [veto for run in runs for veto in run.vetoes if (veto.burn or "").startswith("M")]
    if vetoes and typical.reason_kind != "burn_vetoed":
        yield f"In a rehearsal, {veto_words(vetoes[0], scenario.safety.keep_out_m)}."
    for run in runs:
        if run.outcome != typical.outcome:
            yield f'One of three rehearsals ended as "{run.outcome}"; a campaign gives the odds.'


def plan(scenario: Scenario | str | os.PathLike[str]) -> Plan:
    """Plan a scenario, a file or a built-in's name from its nominal start, and rehearse it.

    Raises ScenarioError for bad input, and Infeasible if there is no plan.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    found = make_plan(scenario)
    runs = _rehearse(_as_rehearsed(scenario, found))
    outcomes = [run.outcome for run in runs]
    typical = max(runs, key=lambda run: (outcomes.count(run.outcome), run.outcome != "arrived"))
    return dataclasses.replace(
        found,
        expected_outcome=typical.outcome,
        expected_reason=typical.reason,
        notes=(*found.notes, *scenario_notes(scenario), *_warnings(scenario, found, runs, typical)),
    )
