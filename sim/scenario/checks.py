"""What must hold between the values of a scenario whose keys are each in range."""

import math
import re
from collections.abc import Iterable
from typing import Any

from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategy import Arrival
from sim.scenario import keys, onboard
from sim.scenario.campaign import LEG_METRICS, Requirement, Sweep
from sim.scenario.errors import BadKeyError, KeyPath, brief, dotted
from sim.scenario.legs import leg_scenario
from sim.scenario.mission import Goal
from sim.scenario.mission_checks import check_mission, in_leg, known_leg
from sim.scenario.model import OWN_AREAS, Scenario, ToldSensors
from sim.scenario.world import BIASES
from sim.scenario.writer import to_tables
from sim.truth.force import Need
from sim.truth.forces import FORCES
from sim.truth.sensors import INSTRUMENTS


def _periapsis(scenario: Scenario, table: str, a_m: float, e: float) -> None:
    if a_m * (1 - e) <= scenario.body.radius_m:
        raise BadKeyError(
            (table, "a_m"),
            f"with e = {e:g} puts the periapsis inside the body: {a_m * (1 - e) / 1e3:.6g} km from "
            f"the centre, where the radius is {scenario.body.radius_m / 1e3:.7g} km",
        )


def _body_and_forces(scenario: Scenario) -> None:
    needed: list[Need] = []
    if scenario.body.name.lower() != "earth":
        needed += [("body", key, "a body other than Earth") for key in ("mu_m3_s2", "radius_m")]
    needed += [need for force in FORCES for need in force.needs(scenario)]
    if sensors := scenario.sensors:
        needed += [need for x in filter(sensors.has, INSTRUMENTS) for need in x.needs(scenario)]
    if scenario.uses_sun_frame and not scenario.body.is_earth:
        needed.append(("truth", "sun_direction", 'frame = "sun", at a body other than Earth,'))
    if (scenario.body.pole_ra_rad is None) != (scenario.body.pole_dec_rad is None):
        needed += [("body", key, "a pole") for key in ("pole_ra_rad", "pole_dec_rad")]
    for table, key, problem in (x for force in FORCES for x in force.problems(scenario)):
        raise BadKeyError((table, key), problem)
    for table, key, whose in needed:
        if key not in getattr(scenario, table).model_fields_set:
            raise BadKeyError((table, key), f"is missing: {whose} needs it")


def _either(names: Iterable[str]) -> str:
    return " or ".join(f'"{name}"' for name in names)


def _goal(scenario: Scenario, goal: Goal, is_first: bool) -> None:
    strategy, target = scenario.strategy, scenario.target
    if goal.kind not in strategy.goals:
        problem = f'"{goal.kind}" does not go with strategy = "{strategy.name}"'
        raise BadKeyError(("goal", "kind"), f"{problem}, which takes {_either(strategy.goals)}")
    if goal.kind == "orbit":
        _periapsis(scenario, "goal", goal.a_m or target.a_m, target.e if goal.e is None else goal.e)
    # A goal across the track alone is not a place, so it cannot be inside the sphere.
    for key in () if strategy.traits.cross_track_only else ("point_m", "position_m", "radius_m"):
        place = getattr(goal, key)
        distance = math.hypot(*place) if isinstance(place, tuple) else place
        if distance is not None and distance < scenario.safety.keep_out_m:
            raise BadKeyError(
                ("goal", key),
                f"is {distance:.6g} m from the target, inside the keep-out sphere of "
                f"{scenario.safety.keep_out_m:g} m (safety.keep_out_m)",
            )
    start, end = target.true_anomaly_rad % math.tau, goal.true_anomaly_rad
    timed = strategy.arrival is Arrival.FIXED and goal.revolution == 0 and is_first
    if timed and end is not None and end < math.tau and end % math.tau <= start:
        raise BadKeyError(
            ("goal", "revolution"),
            f"= 0 puts the arrival, at {math.degrees(end):g}°, no later than the start, at "
            f"{math.degrees(start):g}°",
        )


def _guidance(scenario: Scenario, is_first: bool) -> None:
    """Of a scenario with one goal, or of one leg as such."""
    strategy = scenario.strategy
    if not strategy.goals:
        return
    if scenario.goal is None:
        raise BadKeyError(("goal",), f'is missing: strategy = "{strategy.name}" needs it')
    _goal(scenario, scenario.goal, is_first)
    if scenario.guidance.forbidden_s and not strategy.keeps_forbidden_times:
        able = _either(other.name for other in STRATEGIES if other.keeps_forbidden_times)
        problem = f'is for strategy = {able} only; "{strategy.name}" might burn in those times'
        raise BadKeyError(("guidance", "forbidden_s"), problem)


def _legs(scenario: Scenario) -> None:
    check_mission(scenario)
    for k, leg in enumerate(scenario.legs):
        try:
            _guidance(leg_scenario(scenario, leg), k == 0)
        except BadKeyError as fault:
            raise in_leg(scenario, k, fault) from None
    if not scenario.legs:
        _guidance(scenario, True)


def _faults(scenario: Scenario) -> None:
    last = None if scenario.legs else scenario.strategy.last_burn(scenario.guidance)
    for k, fault in enumerate(scenario.faults):
        if fault.burn is None:
            continue
        name = re.fullmatch(r"([MTHA])([1-9][0-9]{0,3})(\.[1-9][0-9]{0,2})?", fault.burn)
        if not name:
            problem = f"must name a burn such as M4, M3.2, T1, H1 or A1, not {brief(fault.burn)}"
            raise BadKeyError(("faults", k, "burn"), problem)
        if last and name[1] == "M" and int(name[2]) > last:
            problem = f'is {fault.burn}, but "{scenario.strategy.name}" has only M1 to M{last}'
            raise BadKeyError(("faults", k, "burn"), problem)


def _never_met(scenario: Scenario, requirement: Requirement) -> str | None:
    """Why no run could meet a requirement, if that is plain from the scenario."""
    goal, metric, dispersions = scenario.flown_goal, requirement.metric, scenario.dispersions
    drawn = [x.key.lower() for x in (*dispersions.vary, dispersions.sweep) if x is not None]
    is_held = goal is not None and (goal.hold_orbits or any("hold_orbits" in k for k in drawn))
    if requirement.leg is not None and metric not in (None, "total_dv_m_s", *LEG_METRICS):
        return f"is {metric}, which a leg does not have; it has {', '.join(LEG_METRICS)}"
    if requirement.leg is None and metric in ("max_error_m", "dv_m_s", "duration_s"):
        return f"is {metric}, which only a leg has; name one with `leg`"
    if metric == "max_hold_error_m" and not (
        is_held or any(x.kind == "hold" for x in scenario.legs)
    ):
        return "is max_hold_error_m, which needs goal.hold_orbits or a hold"
    if metric == "miss_m_s" and goal is not None and goal.kind == "orbit":
        return 'is miss_m_s, which an "orbit" goal does not have; use miss_m'
    if metric == "nav_within_3_sigma" and (requirement.above or 0.0) >= 1.0:
        return "is a share from 0 to 1, so `above` must be less than 1, such as 0.9"
    if metric == "clearance_excess_m" and requirement.below is not None and requirement.below <= 0:
        return "is never negative, so `below` must be more than 0, such as 0.001"
    return None


def _requirements(scenario: Scenario) -> None:
    for k, requirement in enumerate(scenario.requirements):
        limited = requirement.below is not None or requirement.above is not None
        if requirement.outcome is None and not (requirement.metric and limited):
            problem = "needs a metric with a limit (below or above), or an outcome"
            raise BadKeyError(("requirements", k), problem)
        if requirement.outcome is not None and limited:
            raise BadKeyError(("requirements", k, "outcome"), "takes no limit (below or above)")
        if requirement.leg is not None:
            leg = scenario.legs[known_leg(scenario, requirement.leg, ("requirements", k, "leg"))]
            if leg.kind == "coast" and requirement.metric in ("miss_m", "max_error_m"):
                problem = f"is {requirement.metric}, which a coast does not have"
                raise BadKeyError(("requirements", k, "metric"), problem)
        if never := _never_met(scenario, requirement):
            raise BadKeyError(("requirements", k, "metric"), never)


def check(scenario: Scenario) -> None:
    """Raise for the first thing that does not fit."""
    _body_and_forces(scenario)
    _periapsis(scenario, "target", scenario.target.a_m, scenario.target.e)
    if scenario.chaser.a_m is not None and scenario.chaser.e is not None:
        _periapsis(scenario, "chaser", scenario.chaser.a_m, scenario.chaser.e)
    _legs(scenario)
    _faults(scenario)
    _requirements(scenario)


def number_at(tables: dict[str, Any], key: keys.Key) -> float | None:
    """The number at a key, in the key's unit; None if the scenario leaves it out."""
    if key.path[0] == "onboard" and key.path[2:]:
        told = number_at(onboard.overlaid(tables), key._replace(path=key.path[1:]))
        return abs(told) if told and key.field in BIASES else told
    value: Any = tables
    if key.field == "mass_kg" and key.path[0] != "target":
        return tables.get("thrusters", tables["chaser"])["mass_kg"]
    if key.field in OWN_AREAS and key.path[1:] == (key.field,):
        craft = tables[str(key.path[0])]
        return craft.get(key.field, craft["area_m2"])
    for part in key.path:
        if isinstance(part, int) and isinstance(value, list) and part < len(value):
            value = value[part]
        elif isinstance(part, str) and isinstance(value, dict):
            value = value.get(part)
        elif value is not None or isinstance(part, int):
            raise BadKeyError(key.spelled, "is not in this scenario")
    if isinstance(value, list):
        raise BadKeyError(key.spelled, f"is a list; name one entry, as in {key.spelled[-1]}[0]")
    if key.path[-1] == keys.NUMBERS:
        raise BadKeyError(key.spelled, "is a table; name one entry, as in parameters.gain")
    if not keys.is_numeric(key.model, key.field):
        raise BadKeyError(key.spelled, "is not a number")
    return None if value is None else value / key.factor


def _can_be_unknown(key: keys.Key) -> bool:
    """Whether it is a fact about the world that the flight code is told."""
    if key.path[0] == "sensors":
        return key.field in ToldSensors.model_fields
    return key.path[0] in ("body", *onboard.TABLES) or key.field == "c_sigma_m"


def _unknown(path: KeyPath, key: keys.Key, value: float | None) -> None:
    name = dotted(key.spelled)
    if not _can_be_unknown(key):
        is_order = key.path[0] in ("goal", "legs", "guidance", "safety", "onboard")
        why = "is itself what the flight code is told" if is_order else "is never told to it"
        problem = f"= false hides a truth from the flight code, but {name} {why}"
        raise BadKeyError((*path, "known"), problem)
    if value is None:
        problem = (
            f"= false tells the flight code the scenario's {name}, but the scenario gives none"
        )
        raise BadKeyError((*path, "known"), problem)


def _sweeps_names(scenario: Scenario, sweep: Sweep) -> bool:
    """Whether it steps through strategies and laws. Raises if its key and values do not fit."""
    try:
        key = keys.parse_key(sweep.key).path
    except BadKeyError:
        return False  # That is reported as for any key.
    takes_names = key[-2:] in (("guidance", "strategy"), ("guidance", "law"))
    for k, value in enumerate(sweep.values):
        path = ("dispersions", "sweep", "values", k)
        if isinstance(value, str) != takes_names:
            kind = 'a strategy or "FILE.py:FUNCTION"' if takes_names else "a number"
            raise BadKeyError(path, f"must be {kind}, not {brief(value)}")
        if takes_names and value in sweep.values[:k]:
            raise BadKeyError(path, f"is {brief(value)} a second time")
    takers = [x for x in scenario.legs if x.goal and not (x.guidance and x.guidance.strategy)]
    if takes_names and key[0] == "guidance" and scenario.legs and not takers:
        problem = (
            "reaches only transfers that lack their own, and there is none; name a leg, as legs[0]."
        )
        raise BadKeyError(("dispersions", "sweep", "key"), problem + dotted(key))
    return takes_names


def check_dispersions(scenario: Scenario) -> None:
    """Raise unless each varied key is a number of this scenario, varied once."""
    dispersions, tables = scenario.dispersions, to_tables(scenario)
    varied: list[tuple[KeyPath, Any]] = [
        (("dispersions", "vary", k), vary) for k, vary in enumerate(dispersions.vary)
    ]
    if dispersions.sweep and not _sweeps_names(scenario, dispersions.sweep):
        varied.append((("dispersions", "sweep"), dispersions.sweep))
    seen = set()
    for path, entry in varied:
        try:
            key = keys.parse_key(entry.key)
            value = number_at(tables, key)
        except BadKeyError as error:
            problem = f"cannot be varied: {dotted(error.path)} {error.problem}"
            raise BadKeyError((*path, "key"), problem) from None
        is_twin = key.path[-2:] == ("thrusters", "mass_kg")
        quantity = (*key.path[:-2], "chaser", "mass_kg") if is_twin else key.path
        if quantity in seen:
            raise BadKeyError((*path, "key"), f"varies {entry.key} a second time")
        seen.add(quantity)
        siblings = tables["onboard"] if key.path[0] == "onboard" else tables
        if key.field == "area_m2" and siblings.get(str(key.path[-2]), {}).keys() >= set(OWN_AREAS):
            problem = f"is {entry.key}, which has no effect beside {' and '.join(OWN_AREAS)}"
            raise BadKeyError((*path, "key"), f"{problem}; vary those")
        if entry is dispersions.sweep:
            continue
        if keys.is_whole(key.model, key.field):
            problem = f"is {entry.key}, a whole number, which only [dispersions.sweep] can vary"
            raise BadKeyError((*path, "key"), problem)
        if not entry.known:
            _unknown(path, key, value)
        if entry.law == "normal" and entry.mean is None and value is None:
            raise BadKeyError((*path, "mean"), f"is missing: the scenario gives no {entry.key}")
        if entry.law == "uniform" and entry.high < entry.low:
            raise BadKeyError((*path, "high"), f"must be at least low, {entry.low:g}")
