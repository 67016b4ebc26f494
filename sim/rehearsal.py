"""`plan`: the first plan, and a rehearsal of the flight that shows what it will meet."""

import dataclasses
import math
import os
from collections.abc import Iterator

from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.results.mission_plan import plan_from_flight
from sim.results.moments import added_commands, has_escape, safety_at
from sim.results.notes import scenario_notes
from sim.results.plan import Plan, make_plan
from sim.results.reasons import veto_words
from sim.results.run import Run
from sim.runner import fly_case
from sim.scenario import Scenario, as_scenario
from sim.scenario.campaign import Dispersions
from sim.scenario.code import law_flights
from sim.scenario.model import Onboard
from sim.setup.case import draw_case
from sim.setup.start import period_s
from sim.setup.upload import flight_parameters

_REHEARSALS = 3
"""With noise, two that agree are enough, and a third decides between two that do not."""
_COSTLY_SHARE = 1.5
"""Corrections add a few tens of percent to a plan's fuel. More shows that it does not hold."""
_MAX_STEPS = 200_000
"""A longer flight is rehearsed in longer steps, to stay within a tenth of a second or so."""
_LONGEST_STEP_RAD = 0.02
"""But not in steps longer than this much of the orbit at periapsis, which would change it."""
_LEAST_SAVING = 2.0
"""Steps that are not this many times longer save less than flying a mission twice would cost."""
_NOMINAL_ROWS = 16
"""A plan reads only the rows at the burns, which any trajectory has."""


def _in_longer_steps(scenario: Scenario, duration_s: float) -> Scenario:
    guidance = scenario.guidance
    longest_s = _LONGEST_STEP_RAD * period_s(scenario) / math.tau * (1.0 - scenario.target.e) ** 1.5
    step_s = max(guidance.step_s, min(duration_s / _MAX_STEPS, longest_s))
    return scenario.model_copy(update={"guidance": guidance.model_copy(update={"step_s": step_s})})


def _as_rehearsed(scenario: Scenario) -> Scenario:
    """With its stated errors, but with no faults, no keys varied and no command to abort."""
    changes = {
        "faults": (),
        "dispersions": Dispersions(c_sigma_m=scenario.dispersions.c_sigma_m),
        "commands": tuple(x for x in scenario.commands if x.command != "abort"),
    }
    return scenario.model_copy(update=changes)


def _without_errors(scenario: Scenario) -> Scenario:
    exact = {"magnitude_sigma": 0.0, "pointing_sigma_rad": 0.0}
    changes = {
        "thrusters": scenario.thrusters and scenario.thrusters.model_copy(update=exact),
        "sensors": None,
        "onboard": Onboard(force_sigma=scenario.onboard.force_sigma),
        "dispersions": Dispersions(),
    }
    return scenario.model_copy(update=changes)


def _with_every_go(ground: Ground) -> None:
    ground.log[0]["operator"]["says_go"] = True
    in_process(ground)


def _fly(scenario: Scenario, duration_s: float, case: int = 0, rows: int = 0) -> Run:
    """A flight of about `duration_s`, in longer steps if that saves time."""

    def fly(flown: Scenario) -> Run:
        drawn = draw_case(flown, 0, case)
        return fly_case(drawn, rows=rows, with_plan=False, audited=False, loop=_with_every_go)

    if law_flights(scenario):  # A law may count on its step.
        return fly(scenario)
    quicker = _in_longer_steps(scenario, duration_s)
    if not scenario.legs:
        return fly(quicker)
    # A leg's tolerance may be too tight for longer steps, so only an arrival in them is believed.
    is_worth_trying = quicker.guidance.step_s > _LEAST_SAVING * scenario.guidance.step_s
    return run if is_worth_trying and (run := fly(quicker)).outcome == "arrived" else fly(scenario)


def _plan_by_flying(scenario: Scenario) -> Plan:
    flight_parameters(scenario)  # Refuses what a run would, before longer steps can hide it.
    stated_s = math.fsum(leg.duration_s or 0.0 for leg in scenario.legs)
    return plan_from_flight(_fly(_without_errors(scenario), stated_s, rows=_NOMINAL_ROWS))


def _rehearse(scenario: Scenario, plan: Plan) -> list[Run]:
    thrusters, goal = scenario.thrusters, scenario.flown_goal
    duration_s = plan.arrival_s + (goal.hold_orbits * period_s(scenario) if goal else 0.0)
    errs = thrusters is not None and thrusters.magnitude_sigma + thrusters.pointing_sigma_rad > 0
    is_random = errs or scenario.sensors is not None or any(scenario.dispersions.c_sigma_m)
    runs: list[Run] = []
    for case in range(_REHEARSALS if is_random else 1):
        if case < 2 or runs[0].outcome != runs[1].outcome:
            runs.append(_fly(scenario, duration_s, case))
    return runs


def _warnings(scenario: Scenario, plan: Plan, runs: list[Run], typical: Run) -> Iterator[str]:
    goal, late_s = scenario.flown_goal, (typical.arrival_s or 0.0) - plan.arrival_s
    is_costly = typical.total_dv_m_s > _COSTLY_SHARE * plan.total_dv_m_s > 0.0
    if is_costly and typical.outcome == "arrived" and not (goal and goal.hold_orbits):
        yield f"A rehearsal took {typical.total_dv_m_s / plan.total_dv_m_s:.1f} times this fuel."
    if late_s > 0.5 * period_s(scenario):
        yield f"A rehearsal arrived {late_s / period_s(scenario):.1f} orbits later than this plan."
    vetoes = [(run, x) for run in runs for x in run.vetoes if (x.burn or "").startswith("M")]
    if vetoes and typical.reason_kind != "burn_vetoed":
        run, veto = vetoes[0]
        yield f"In a rehearsal, {veto_words(veto, safety_at(run, veto.t_s).keep_out_m)}."
    if plan.passively_safe and has_escape(typical):
        start_s = next(x.start_s for x in typical.safety_stretches if x.mode == "escape")
        yield f"In a rehearsal, safety needed a thruster from t = {start_s:.0f} s."
    if added_commands(typical) and not scenario.legs:  # A mission's plan names the legs.
        yield 'No "go" ends the scenario\'s "hold". The rehearsal gave it at once; a run needs it.'
    if any(command.command == "abort" for command in scenario.commands):
        yield 'The scenario\'s "abort" is left out of this plan and its rehearsal.'
    for run in runs:
        if run.outcome != typical.outcome:
            yield f'One of three rehearsals ended as "{run.outcome}"; a campaign gives the odds.'


def plan(scenario: Scenario | str | os.PathLike[str], *, allow_code: bool = False) -> Plan:
    """Plan a scenario, a file or a built-in's name from its nominal start, and rehearse it.

    Raises ScenarioError for bad input, and Infeasible if there is no plan.
    """
    scenario = as_scenario(scenario, allow_code)
    rehearsed = _as_rehearsed(scenario)
    found = make_plan(scenario) if scenario.has_one_plan else _plan_by_flying(rehearsed)
    runs = _rehearse(rehearsed, found)
    outcomes = [run.outcome for run in runs]
    typical = max(runs, key=lambda run: (outcomes.count(run.outcome), run.outcome != "arrived"))
    return dataclasses.replace(
        found,
        expected_outcome=typical.outcome,
        expected_reason=typical.reason,
        notes=(*found.notes, *scenario_notes(scenario), *_warnings(scenario, found, runs, typical)),
    )
