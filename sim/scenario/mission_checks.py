"""What must hold of a mission's legs and commands. Every message names its leg."""

import math

import numpy as np

from gnc.guidance.strategy import Arrival
from gnc.records import ESCAPE_SPEED_SHARE, MAX_LEGS
from sim.scenario.errors import BadKeyError, KeyPath, brief, nearest
from sim.scenario.legs import (
    Point,
    awaits_go,
    leg_number,
    leg_scenario,
    leg_words,
    own_guidance,
    own_point,
    tolerance_of,
)
from sim.scenario.mission import Leg
from sim.scenario.model import Scenario

_LEAST_TOLERANCE_M = 1e-4
"""Positions in orbit are rounded to about 10⁻⁸ m, and a prediction adds up thousands of those."""
_LEAST_TRANSFER_STEPS = 25
"""A transfer that plans in flight takes 20 steps for that, and more to prove its first burn."""


def known_leg(scenario: Scenario, name: str, path: KeyPath) -> int:
    """The place of the leg that a command or a requirement names."""
    if (k := leg_number(scenario, name)) is not None:
        return k
    names = [leg.name for leg in scenario.legs]
    like = nearest(name, [other.lower() for other in names], 0.6)
    hint = f"did you mean {brief(like)}?" if like else f"the legs are {brief(names)}"
    problem = f"is {brief(name)}, which no leg is called; {hint if names else 'there are no legs'}"
    raise BadKeyError(path, problem)


def _check_timing(scenario: Scenario, k: int, leg: Leg) -> None:
    """Paths are within the leg."""
    if leg.kind != "transfer":
        is_open = leg.duration_s is None and leg.true_anomaly_rad is None
        if is_open and leg.kind != "approach" and not awaits_go(scenario, k):
            other = "true_anomaly_deg, or " if leg.kind == "coast" else ""
            problem = f"is missing: give it, or {other}wait_for_go in the next leg"
            raise BadKeyError(("duration_s",), problem)
        return
    strategy, goal = leg_scenario(scenario, leg).strategy, leg.goal
    least = _LEAST_TRANSFER_STEPS * scenario.guidance.step_s
    if goal is None:
        raise BadKeyError(("goal",), 'is missing: kind = "transfer" needs it')
    if not strategy.goals:
        problem = f'must be one that takes a goal, not "{strategy.name}"; or use kind = "coast"'
        raise BadKeyError(("guidance", "strategy"), problem)
    if leg.duration_s is None:
        if goal.true_anomaly_rad is None and goal.kind != "orbit":
            problem = "is missing: a transfer needs it, or the goal's true_anomaly_deg"
            raise BadKeyError(("duration_s",), problem)
    elif goal.true_anomaly_rad is not None or goal.revolution is not None:
        problem = (
            "and the goal's true_anomaly_deg or revolution both set the arrival; give only one"
        )
        raise BadKeyError(("duration_s",), problem)
    elif strategy.arrival is not Arrival.FIXED:
        problem = f'cannot be kept by "{strategy.name}", which chooses its own time; use "optimal"'
        raise BadKeyError(("duration_s",), problem)
    elif k and strategy.traits.plans and leg.duration_s < least:
        problem = f"must be at least {least:g}: planning in flight takes {_LEAST_TRANSFER_STEPS}"
        raise BadKeyError(("duration_s",), f"{problem} steps of guidance.step_s")
    elif leg.guidance and (leg.guidance.first_burn_s or 0.0) >= leg.duration_s:
        raise BadKeyError(("guidance", "first_burn_s"), "leaves no time before the leg's end")


def _in_frame(scenario: Scenario, point: Point, frame: str) -> np.ndarray | None:
    """None if the turn from one frame to the other depends on the time."""
    alike = {"lvlh", "rtn", *(("tan",) if scenario.target.e == 0.0 else ())}
    if point.frame != frame and not {point.frame, frame} <= alike:
        return None
    x, y, z = point.position_m
    if (point.frame == "rtn") == (frame == "rtn"):
        return np.array([x, y, z])
    return np.array([y, -z, -x] if point.frame == "rtn" else [-z, x, -y])


def _least_distance(start: np.ndarray, end: np.ndarray) -> float:
    """From the target to a straight path."""
    way = end - start
    return math.hypot(*start + np.clip(-(start @ way) / (way @ way), 0.0, 1.0) * way)


def _turned(leg: Leg, start: np.ndarray) -> np.ndarray:
    axis, angle = np.divide(leg.axis, math.hypot(*leg.axis)), leg.angle_rad or 0.0
    centre = (start @ axis) * axis
    if not math.dist(start, centre) > 1e-6 * math.hypot(*start):
        raise BadKeyError(("axis",), "goes through the chaser's place, so there is no arc to fly")
    return centre + math.cos(angle) * (start - centre) + math.sin(angle) * np.cross(axis, start)


def _join_path(scenario: Scenario, leg: Leg, last: Point | None, after: str) -> Point | None:
    """Check a forced leg against the point where it starts. Returns the one where it ends."""
    keep_out, end = leg_scenario(scenario, leg).safety.keep_out_m, own_point(leg)
    sphere = f"inside its keep-out sphere of {keep_out:g} m (safety.keep_out_m)"
    if end and not any(end.position_m):
        raise BadKeyError(("position_m",), "is the target's centre; stop short of it")
    if end and not math.hypot(*end.position_m) > keep_out:
        distance = math.hypot(*end.position_m)
        raise BadKeyError(("position_m",), f"is {distance:.6g} m from the target, {sphere}")
    if leg.angle_rad == 0.0:
        raise BadKeyError(("angle_rad",), "must not be zero")
    if last is None:
        return end
    start = _in_frame(scenario, last, leg.frame)
    if leg.kind == "hold" and end:
        gap = abs(math.hypot(*last.position_m) - math.hypot(*end.position_m))
        gap = gap if start is None else math.dist(start, end.position_m)
        if gap > leg.tolerance_m:
            problem = f"is {gap:.6g} m from {after}, over its tolerance of {leg.tolerance_m:g} m"
            raise BadKeyError(("position_m",), f"{problem}; put an approach or a transfer first")
    if start is None:
        return end
    if leg.kind == "approach" and end:
        if math.dist(start, end.position_m) == 0.0:
            raise BadKeyError(("position_m",), f"is {after}, so there is no line to fly")
        if (least := _least_distance(start, np.array(end.position_m))) < keep_out:
            problem = f"makes a line from {after} that passes {least:.6g} m from the target"
            raise BadKeyError(("position_m",), f"{problem}, {sphere}")
    x, y, z = (_turned(leg, start) if leg.kind == "fly_around" else start).tolist()
    return end or Point(leg.frame, (x, y, z))


def _join(scenario: Scenario, k: int, last: Point | None) -> Point | None:
    """Check that leg `k` can start at `last`. Returns where it ends, if that is known already."""
    leg, before = scenario.legs[k], scenario.legs[k - 1] if k else None
    after = f"where {leg_words(scenario, k - 1)} ends" if k else "the chaser's start"
    keep_out = leg_scenario(scenario, leg).safety.keep_out_m
    if last and math.hypot(*last.position_m) < keep_out and (k or leg.is_forced):
        distance = math.hypot(*last.position_m)
        problem = f"is {keep_out:g} m, but {after} is {distance:.6g} m from the target"
        raise BadKeyError(("safety", "keep_out_m"), problem)
    if leg.is_forced and before and before.goal and before.goal.kind == "orbit":
        problem = f"needs a place to start from, but {leg_words(scenario, k - 1)} ends anywhere"
        raise BadKeyError(
            ("kind",), f'{problem} on an "orbit"; put a transfer to a "state" between'
        )
    return _join_path(scenario, leg, last, after) if leg.is_forced else own_point(leg)


def _check_keys(scenario: Scenario, k: int, leg: Leg) -> None:
    if leg_number(scenario, leg.name) != k:
        raise BadKeyError(("name",), "is another leg's too")
    if leg.wait_for_go and k == 0:
        raise BadKeyError(("wait_for_go",), "has no leg before it to wait in; put a hold first")
    if leg.guidance and leg.guidance.step_s not in (None, scenario.guidance.step_s):
        raise BadKeyError(("guidance", "step_s"), "is the same for all legs: set it in [guidance]")
    is_by_law = leg.is_forced and own_guidance(scenario, leg).is_law
    if leg.guidance and leg.guidance.strategy and leg.kind != "transfer" and not is_by_law:
        key = "law" if leg.guidance.law else "strategy"
        raise BadKeyError(("guidance", key), f'does not go with kind = "{leg.kind}"')
    if leg.is_forced and (tolerance_of(leg) or 0.0) < _LEAST_TOLERANCE_M:
        raise BadKeyError(("tolerance_m",), f"must be at least {_LEAST_TOLERANCE_M:g}")
    flown = leg_scenario(scenario, leg)
    most = ESCAPE_SPEED_SHARE * (flown.guidance.max_burn_m_s or math.inf)
    if flown.safety.mode == "escape" and (leg.speed_m_s or 0.0) > most * (1.0 + 1e-12):
        problem = f"must be at most {most:g}, so that one burn of guidance.max_burn_m_s can escape"
        raise BadKeyError(("speed_m_s",), problem)


def in_leg(scenario: Scenario, k: int, fault: BadKeyError) -> BadKeyError:
    """A fault whose path is within leg `k`, as one of the scenario."""
    return BadKeyError(("legs", k, *fault.path), f"({leg_words(scenario, k)}) {fault.problem}")


def check_mission(scenario: Scenario) -> None:
    """Raise for the first leg or command that does not fit."""
    if scenario.legs and scenario.goal is not None:
        raise BadKeyError(("goal",), "and [[legs]] exclude each other; make it a transfer's goal")
    if len(scenario.legs) > MAX_LEGS:
        problem = f"is one too many: a mission has up to {MAX_LEGS} legs"
        raise in_leg(scenario, MAX_LEGS, BadKeyError((), problem))
    chaser = scenario.chaser
    last = chaser.position_m and Point(chaser.frame or "tan", chaser.position_m)
    for k, leg in enumerate(scenario.legs):
        try:
            _check_keys(scenario, k, leg)
            _check_timing(scenario, k, leg)
            last = _join(scenario, k, last)
        except BadKeyError as fault:
            raise in_leg(scenario, k, fault) from None
    for k, command in enumerate(scenario.commands):
        if command.leg is not None:
            known_leg(scenario, command.leg, ("commands", k, "leg"))
