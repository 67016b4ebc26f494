"""`coelliptic plan`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli import common
from sim.cli.common import JsonOption, SetOption, say

if TYPE_CHECKING:
    from sim.results.plan import Plan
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
    if cut:
        missed = f"passively safe outside {keep_out:g} m against missed burns"
        return f"{missed}, but NOT cut ones: {if_cut}"
    both = f"passively safe outside {keep_out:g} m, against missed burns and cut ones"
    if scenario.safety.cut_burns or not plan.burns:
        return both
    return f"{both} as planned; only safety.cut_burns checks the cuts of burns re-aimed in flight"


def _show(scenario: "Scenario", plan: "Plan") -> None:
    unit, scale, digits = ("mm/s", 1e3, 2) if plan.total_dv_m_s < 1 else ("m/s", 1.0, 4)

    def speed(m_s: float) -> str:
        return f"{m_s * scale:z.{digits}f}"

    say(f'{plan.scenario}: strategy "{scenario.guidance.strategy}"')
    if plan.burns:
        header = ("burn", "time [s]", "anomaly [deg]", f"dv [{unit}]", "x", "y", "z")
        rows = [
            (
                burn.name,
                f"{burn.t_s:.1f}",
                f"{burn.true_anomaly_deg:.2f}",
                *map(speed, (math.hypot(*burn.dv_tan_m_s), *burn.dv_tan_m_s)),
                _floor(burn.min_range_if_missed_m),
                _floor(burn.min_range_if_cut_m),
            )
            for burn in plan.burns
        ]
        say()
        common.say_table((*header, "if missed [m]", "if cut [m]"), rows)
        say("  (the target's anomaly; the chaser's TAN axes; the least range if this burn")
        say("  does not fire, or stops part way, and no later one fires)")
    say()
    facts = {
        "arrival": f"{plan.arrival_s:.1f} s ({plan.arrival_s / 3600:.3f} h)",
        "fuel": f"{speed(plan.total_dv_m_s)} {unit} in {len(plan.burns)} "
        + ("burn" if len(plan.burns) == 1 else "burns"),
    }
    if plan.lower_bound_dv_m_s is not None:
        facts["lower bound"] = f"{speed(plan.lower_bound_dv_m_s)} {unit}: no plan needs less"
    if plan.safety_cost_dv_m_s is not None:
        facts["cost of safety"] = f"{speed(plan.safety_cost_dv_m_s)} {unit}"
    if plan.drift:
        facts["drift orbits"] = str(plan.drift.drift_orbits)
    if plan.formation_range_m:
        facts["formation"] = "range from {:.1f} to {:.1f} m".format(*plan.formation_range_m)
    orbits = scenario.safety.horizon_orbits
    facts["final orbit"] = (
        f"range at least {_floor(plan.final_min_range_m)} m for {orbits:g} orbits"
    )
    facts["safety"] = _safety(scenario, plan)
    facts["rehearsal"] = str(plan.expected_outcome)
    if plan.expected_reason:
        facts["rehearsal"] = f"WARNING: {plan.expected_outcome}. {plan.expected_reason}"
    for name, fact in (*facts.items(), *(("note", note) for note in plan.notes)):
        say(f"  {name:<16}{fact}")


def _plan_one(source: str, overrides: list[str] | None, as_json: bool) -> int:
    from sim.rehearsal import plan
    from sim.results.plan import Infeasible
    from sim.scenario import ScenarioError

    scenario = None
    try:
        scenario = common.load_scenario(source, overrides)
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
    as_json: JsonOption = False,
) -> None:
    """The burn table, fuel and passive safety, and what a rehearsal of the flight meets.

    With --json, each scenario gives one line. The exit status is the worst of them all: 1 for a
    plan that is infeasible or unsafe, 2 for a bad scenario.
    """
    worst = common.SUCCESS
    for k, source in enumerate(scenarios):
        if k and not as_json:
            say()
        worst = max(worst, _plan_one(source, overrides, as_json))
    raise typer.Exit(worst)
