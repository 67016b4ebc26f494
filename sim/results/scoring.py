"""Scoring: how near the true states came to the goal, and the outcome that follows.

It reads the scenario and the log, and calls no flight code. The goal is worked out here from its
definition in the manual, so a flight code that aims at the wrong place is not agreed with.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from sim.results.axes import cross, frame_at, state_on, tan_axes, unit
from sim.results.mean_orbit import mean_orbit, precessed, state_from_elements
from sim.results.relative_orbits import place_on
from sim.scenario import Scenario
from sim.scenario.mission import Goal
from sim.scenario.model import ELEMENTS

Outcome = Literal["arrived", "missed", "aborted", "keep_out_violated", "link_lost"]

_DIFFERENCE_RAD = 1e-4
"""A goal's rate is found by differences over this much of the orbit, to a part in 10⁸."""


class Score(NamedTuple):
    """What the log shows. The marks are the arrival and the end of each orbit that was held."""

    marks_s: list[float]
    """Empty if the flight code never came to the end of its plan."""
    offsets_m: list[list[float]]
    """From the goal, at each mark: see `errors_from_goal`."""
    miss_m_s: float | None
    """The velocity error on arrival, after the last burn."""
    worst_held: tuple[float, list[float]] | None
    """The time and the offset at which the goal was held worst."""
    least_range_m: float
    least_range_s: float
    ranges_after_arrival_m: tuple[float, float] | tuple[None, None]
    """The least and the greatest."""

    @property
    def misses_m(self) -> list[float]:
        return [math.hypot(*offset) for offset in self.offsets_m]

    @property
    def max_hold_error_m(self) -> float | None:
        return math.hypot(*self.worst_held[1]) if self.worst_held else None


class Verdict(NamedTuple):
    outcome: Outcome
    kind: str | None = None
    """Of the reason: a short name by which a campaign tallies it."""
    reason: str | None = None


def states_of(record: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The target's and the chaser's states (..., 6), from the log's pairs `r` and `v`."""
    r, v = record["r"], record["v"]
    target = np.concatenate([r[..., :3], v[..., :3]], axis=-1)
    return target, np.concatenate([r[..., 3:], v[..., 3:]], axis=-1)


def first_state(scenario: Scenario, **changed: float | None) -> np.ndarray:
    """The target's state at t = 0, with those of its elements changed that are not None."""
    elements = {name: getattr(scenario.target, name) for name in ELEMENTS}
    elements |= {name: value for name, value in changed.items() if value is not None}
    return state_from_elements(scenario, *elements.values())


def orbit_errors(scenario: Scenario, t_s: np.ndarray, chaser: np.ndarray) -> np.ndarray:
    """The chaser's mean orbit less an "orbit" goal, at each time. In metres: δa, a |δe| in the
    goal's plane, and a times the angle between the planes, taken as its chord."""
    shape = {name: getattr(scenario.goal, name) for name in ELEMENTS if name != "true_anomaly_rad"}
    goal = precessed(scenario, first_state(scenario, **shape), t_s[:, None])
    found = mean_orbit(scenario, chaser)
    in_plane = cross(goal.normal, found.eccentricity - goal.eccentricity)
    angles = np.linalg.norm([in_plane, found.normal - goal.normal], axis=-1).T
    return np.hstack([found.a_m - goal.a_m, goal.a_m * angles])


def _target_orbit(scenario: Scenario) -> tuple[float, float]:
    """The eccentricity and the mean motion with which relative orbits are defined."""
    orbit = mean_orbit(scenario, first_state(scenario))
    e = float(np.linalg.norm(orbit.eccentricity))
    if not scenario.has_definite_periapsis:
        stated = first_state(scenario, true_anomaly_rad=0.0)[:3]
        toward = cross(unit(cross(orbit.normal, stated)), orbit.normal)
        e = max(0.0, float(orbit.eccentricity @ toward))
    return e, math.sqrt(scenario.body.mu_m3_s2 / orbit.a_m[0] ** 3)


def _carried(
    scenario: Scenario, goal: Goal, held_s: np.ndarray, late_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A relative orbit's place and rate on TAN axes, `late_s` after whole orbits of `held_s`."""
    e, n = _target_orbit(scenario)
    instant = _DIFFERENCE_RAD * (1.0 - e) ** 1.5 / n
    before, place, after = (
        place_on(goal, e, n, held_s, late_s + shift) for shift in (-instant, 0.0, instant)
    )
    return place, (after - before) / (2.0 * instant)


def errors_from_goal(
    scenario: Scenario, t_s: np.ndarray, late_s: np.ndarray, target: np.ndarray, chaser: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chaser's position and rate less the goal's, on TAN axes.

    The states are `late_s` after the times `t_s`, which are the arrival and whole orbits after it.
    For an "orbit" goal the first is `orbit_errors`. What does not apply is zero.
    """
    goal, none = scenario.flown_goal, np.zeros((len(t_s), 3))
    if goal is None or len(t_s) == 0:
        return none, none
    if goal.kind == "orbit":
        return orbit_errors(scenario, t_s + late_s, chaser), none
    if goal.position_m is not None:
        frame, rate = goal.frame, np.array(goal.velocity_m_s)
        place = np.array(goal.position_m) + late_s[:, None] * rate
    else:
        frame, (place, rate) = "tan", _carried(scenario, goal, t_s - t_s[0], late_s)
    axes, spin = frame_at(scenario, frame, t_s + late_s, target)
    found_place, found_rate = state_on(axes, spin, target, chaser)
    to_tan = np.einsum("nij,nkj->nik", tan_axes(target), axes)
    if scenario.strategy.traits.cross_track_only:
        to_tan[:, ::2] = 0.0
    offsets = np.einsum("nik,nk->ni", to_tan, found_place - place)
    return offsets, np.einsum("nik,nk->ni", to_tan, found_rate - rate)


def errors_at_marks(
    scenario: Scenario, marks: np.ndarray, settled: np.void, settling_s: float
) -> tuple[list[float], np.ndarray, np.ndarray]:
    """The times, offsets and rates of an arrival and of the orbits held after it.

    `settled` is the end of a burn that began at `settling_s`, and ended after the arrival was due.
    """
    marks, due_s = marks.copy(), marks["t_s"].copy()
    times = due_s.tolist()
    if settling_s < math.inf:  # The arrival is judged when the last burn is over.
        marks[0] = settled
        if settling_s > times[0]:
            times[0] = float(marks[0]["t_s"])
            # A relative orbit goes on meanwhile, but a state's place is where it was stated.
            if scenario.goal is not None and scenario.goal.kind == "state":
                due_s[0] = times[0]
    return times, *errors_from_goal(scenario, due_s, marks["t_s"] - due_s, *states_of(marks))


def score(scenario: Scenario, log: np.void) -> Score:
    """From a record of `sim.execution.log.LOG`. A mission's has only its least range."""
    # The planned time may have come and gone while a burn was still owed: that is no arrival.
    marks = log["marks"][: log["mark_count"] if log["declared"] and not scenario.legs else 0]
    least2, least_s, _ = min(log["earlier_ranges"].item(), log["ranges"].item())
    if len(marks) == 0:
        return Score([], [], None, None, math.sqrt(least2), least_s, (None, None))
    times, offsets, rates = errors_at_marks(scenario, marks, log["settled"], log["settling_s"])
    held = [*zip(times[1:], offsets[1:].tolist(), strict=True)]
    if log["farthest_m2"] >= 0.0:
        mark = np.atleast_1d(log["farthest"])
        offset = errors_from_goal(scenario, mark["t_s"], np.zeros(1), *states_of(mark))[0][0]
        held.append((float(mark["t_s"][0]), offset.tolist()))
    has_rate = scenario.flown_goal is None or scenario.flown_goal.kind != "orbit"
    return Score(
        marks_s=times,
        offsets_m=offsets.tolist(),
        miss_m_s=math.hypot(*rates[0]) if has_rate else None,
        worst_held=max(held, key=lambda item: math.hypot(*item[1]), default=None),
        least_range_m=math.sqrt(least2),
        least_range_s=least_s,
        ranges_after_arrival_m=(
            math.sqrt(log["ranges"]["least_m2"]),
            math.sqrt(log["ranges"]["greatest_m2"]),
        ),
    )


def judge_goal(scenario: Scenario, found: Score) -> Verdict:
    """For a flight that came to its arrival."""
    if (goal := scenario.flown_goal) is None:
        return Verdict("arrived")
    limit, speed_limit = f"goal.tolerance_m, {goal.tolerance_m:g} m", scenario.tolerance_m_s
    miss, held = found.misses_m[0], found.max_hold_error_m or 0.0
    if found.worst_held and not held <= goal.tolerance_m:
        misses = (
            f"the miss was {miss:.3f} m on arrival and {held:.3f} m at "
            f"t = {found.worst_held[0]:.0f} s, which is over {limit}"
        )
        if miss <= goal.tolerance_m:
            return Verdict("missed", "not_held", f"the goal was not held: {misses}")
        return Verdict("missed", "position_missed", f"the goal was not reached: {misses}")
    if not miss <= goal.tolerance_m:
        return Verdict("missed", "position_missed", f"the miss of {miss:.3f} m is over {limit}")
    if speed_limit is not None and not (found.miss_m_s or 0.0) <= speed_limit:
        name = "goal.tolerance_m_s" if goal.kind == "state" else "what goal.tolerance_m allows"
        reason = (
            f"the velocity error of {found.miss_m_s:.3g} m/s on arrival is over {name}, "
            f"{speed_limit:.3g} m/s"
        )
        return Verdict("missed", "velocity_missed", reason)
    return Verdict("arrived")


def entered_sphere(least_m: float, least_s: float, keep_out_m: float) -> str | None:
    """The reason, if this least range is inside it."""
    if not least_m < keep_out_m:
        return None
    return (
        f"the range fell to {least_m:.2f} m at t = {least_s:.0f} s, "
        f"inside the keep-out sphere of {keep_out_m:g} m"
    )


def judge(
    scenario: Scenario, found: Score, aborted: Verdict | None, link_lost: str | None
) -> Verdict:
    """The outcome and its reason, given why the run was aborted or lost its link, if it was."""
    if reason := entered_sphere(
        found.least_range_m, found.least_range_s, scenario.safety.keep_out_m
    ):
        reason = "; ".join(filter(None, [reason, aborted and aborted.reason, link_lost]))
        return Verdict("keep_out_violated", "keep_out_violated", reason)
    if link_lost is not None:
        return Verdict("link_lost", "link_lost", link_lost)
    if aborted:
        return aborted
    if not found.marks_s:
        reason = "the flight code reported arrival, but gave no time for it"
        return Verdict("missed", "no_arrival_time", reason)
    return judge_goal(scenario, found)
