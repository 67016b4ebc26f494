"""`coelliptic plan`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli import common
from sim.cli.common import JsonOption, SetOption, say

if TYPE_CHECKING:
    from sim.results.plan import Plan, PlannedLeg
    from sim.scenario import Scenario


def _floor(range_m: float | None) -> str:
    """A lower bound stays one when it is rounded down."""
    return "" if range_m is None else f"{math.floor(range_m * 10) / 10:.1f}"


def _safety(scenario: "Scenario", plan: "Plan") -> str:
    keep_out = scenario.safety.keep_out_m
    cut = [burn.name for burn in plan.burns if (burn.min_range_if_cut_m or 0.0) < keep_out]
    if_cut = f"a coast may come within {keep_out:g} m if {' or '.join(cut)} stops part way"
    if not keep_out:
        return "not judged: there is no keep-out sphere"
    if not plan.safe:
        return (
            f"UNSAFE: {if_cut}"
            if cut and scenario.safety.cut_burns
            else f"UNSAFE: a coast may come within {keep_out:g} m"
        )
    if not plan.passively_safe:
        return f"NOT passive: it needs a thruster for an escape, to stay outside {keep_out:g} m"
    if cut:
        missed = f"passively safe outside {keep_out:g} m against missed burns"
        return f"{missed}, but NOT cut ones: {if_cut}"
    both = f"passively safe outside {keep_out:g} m, against missed burns and cut ones"
    if scenario.safety.cut_burns or not plan.burns:
        return both
    return f"{both} as planned; only safety.cut_burns checks the cuts of burns re-aimed in flight"


def _mission_safety(plan: "Plan") -> str:
    guarded = [f'"{leg.name}"' for leg in plan.legs if leg.safety == "escape"]
    if plan.passively_safe is None:
        return "not judged: there is no keep-out sphere"
    if not plan.safe:
        return "UNSAFE: the notes say where"
    if plan.passively_safe:
        return "passively safe outside each leg's sphere"
    return f"NOT passive: it needs a thruster for an escape in {', '.join(guarded)}"


def _speed(plan: "Plan", m_s: float) -> str:
    """In the unit that suits the plan."""
    return f"{1e3 * m_s:z.2f}" if plan.total_dv_m_s < 1 else f"{m_s:z.4f}"


def _say_burns(plan: "Plan", unit: str) -> None:
    header = ("burn", "time [s]", "anomaly [deg]", f"dv [{unit}]", "x", "y", "z")
    rows = [
        (
            burn.name,
            f"{burn.t_s:.1f}",
            f"{burn.true_anomaly_deg:.2f}",
            *(_speed(plan, x) for x in (math.hypot(*burn.dv_tan_m_s), *burn.dv_tan_m_s)),
            _floor(burn.min_range_if_missed_m),
            _floor(burn.min_range_if_cut_m),
        )
        for burn in plan.burns
    ]
    say()
    common.say_table((*header, "if missed [m]", "if cut [m]"), rows)
    say("  (the target's anomaly; the chaser's TAN axes; the least range if this burn")
    say("  does not fire, or stops part way, and no later one fires)")


def _leg_safety(leg: "PlannedLeg") -> str:
    if not leg.keep_out_m:
        return "not judged"
    is_partial = 0.0 < leg.escape_s < leg.end_s - leg.start_s
    return f"escape for {leg.escape_s:.0f} s" if is_partial else leg.safety


def _say_legs(plan: "Plan", unit: str) -> None:
    header = ("leg", "kind", "from [s]", "to [s]", f"dv [{unit}]", "least range [m]")
    rows = [
        (
            leg.name,
            leg.kind.replace("_", " "),
            *(f"{t_s:.0f}" for t_s in (leg.start_s, leg.end_s)),
            _speed(plan, leg.dv_m_s),
            _floor(leg.min_range_m),
            f"{leg.keep_out_m:g}",
            _leg_safety(leg),
        )
        for leg in plan.legs
    ]
    say()
    common.say_table((*header, "keep-out [m]", "safety"), rows)
    say("  (from a flight without errors; --json has its burns)")


def _goal_facts(scenario: "Scenario", plan: "Plan", unit: str) -> Iterator[tuple[str, str]]:
    if plan.lower_bound_dv_m_s is not None:
        yield "lower bound", f"{_speed(plan, plan.lower_bound_dv_m_s)} {unit}: no plan needs less"
    if plan.safety_cost_dv_m_s is not None:
        yield "cost of safety", f"{_speed(plan, plan.safety_cost_dv_m_s)} {unit}"
    if plan.drift:
        yield "drift orbits", str(plan.drift.drift_orbits)
    if plan.formation_range_m:
        yield "formation", "range from {:.1f} to {:.1f} m".format(*plan.formation_range_m)
    safety = scenario.safety
    span = "the time to react" if safety.mode == "escape" else f"{safety.horizon_orbits:g} orbits"
    yield "final orbit", f"range at least {_floor(plan.final_min_range_m)} m for {span}"
    yield "safety", _safety(scenario, plan)


def _show(scenario: "Scenario", plan: "Plan") -> None:
    from sim.report.wording import guidance_words

    unit = "mm/s" if plan.total_dv_m_s < 1 else "m/s"
    if plan.legs:
        say(f"{plan.scenario}: {guidance_words(scenario)}")
        _say_legs(plan, unit)
    else:
        say(f'{plan.scenario}: strategy "{scenario.guidance.strategy}"')
        if plan.burns:
            _say_burns(plan, unit)
    say()
    facts = {
        "arrival": f"{plan.arrival_s:.1f} s ({plan.arrival_s / 3600:.3f} h)",
        "fuel": f"{_speed(plan, plan.total_dv_m_s)} {unit} in {len(plan.burns)} "
        + ("burn" if len(plan.burns) == 1 else "burns"),
    }
    facts |= [("safety", _mission_safety(plan))] if plan.legs else _goal_facts(scenario, plan, unit)
    facts["rehearsal"] = str(plan.expected_outcome)
    if plan.expected_reason:
        facts["rehearsal"] = f"WARNING: {plan.expected_outcome}. {plan.expected_reason}"
    for name, fact in (*facts.items(), *(("note", note) for note in plan.notes)):
        say(f"  {name:<16}{fact}")


def _plan_one(source: str, overrides: list[str] | None, allow_code: bool, as_json: bool) -> int:
    from sim.rehearsal import plan
    from sim.results.plan import Infeasible
    from sim.scenario import ScenarioError

    scenario = None
    try:
        scenario = common.load_scenario(source, overrides, allow_code)
        result = plan(scenario)
    except (ScenarioError, Infeasible) as error:
        if as_json:
            name = scenario.name if scenario else Path(source).stem
            common.say_json({"scenario": name, "error": str(error)})
        # The loader's messages name the file already.
        common.note(f"error: {source}: {error}" if scenario else f"error: {error}")
        return common.NOT_MET if isinstance(error, Infeasible) else common.BAD_INPUT
    if as_json:
        common.say_json(result.as_dict())
    else:
        _show(scenario, result)
    return common.SUCCESS if result.safe else common.NOT_MET


def command(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help=common.SCENARIO_HELP)
    ],
    overrides: SetOption = None,
    allow_code: common.CodeOption = False,
    as_json: JsonOption = False,
) -> None:
    """The burns or a mission's legs, fuel and safety, and what a rehearsal of the flight meets.

    With --json, each scenario gives one line. The exit status is the worst of them all: 1 for a
    plan that is infeasible or unsafe, 2 for a bad scenario.
    """
    worst = common.SUCCESS
    for k, source in enumerate(scenarios):
        if k and not as_json:
            say()
        worst = max(worst, _plan_one(source, overrides, allow_code, as_json))
    raise typer.Exit(worst)
