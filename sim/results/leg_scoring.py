"""Scoring a mission: each leg from the truth's log, and the outcome that follows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.results.axes import cross, frame_at, state_on
from sim.results.kept_orbit import kept_errors
from sim.results.mean_orbit import angle_in_plane, mean_orbit, precessed
from sim.results.mission import FlownLeg, LegPath
from sim.results.scoring import (
    Score,
    Verdict,
    entered_sphere,
    errors_at_marks,
    first_state,
    judge_goal,
    states_of,
)
from sim.scenario import Scenario
from sim.scenario.code import law_flights
from sim.scenario.legs import leg_scenario, leg_words, tolerance_of

_SHORT_STEPS = 2.0
"""A leg's start and end are each heard at a tick, so its length is known only to this."""
_MAX_REASONS = 3
"""More would not be read in one line, and each leg has its own."""
_REST_SHARE = 0.5
"""Of a path's speed. A law that ends faster has not braked; its errors alone would be far less."""


class LegScore(NamedTuple):
    leg: FlownLeg
    verdict: Verdict
    offset_m: list[float] | None = None
    """Its miss as a vector, as `Score` has it."""
    miss_m_s: float | None = None
    arrival_s: float | None = None


def _at_its_anomaly(flown: Scenario, mark: np.ndarray) -> Scenario:
    """A relative orbit that is reached after a duration is the one for the anomaly then."""
    goal = flown.goal
    if goal is None or goal.true_anomaly_rad is not None or goal.kind in ("state", "orbit"):
        return flown
    start = first_state(flown, true_anomaly_rad=None if flown.has_definite_periapsis else 0.0)
    turned = precessed(flown, start, mark["t_s"][:, None])
    periapsis = turned.eccentricity if flown.has_definite_periapsis else turned.outward
    anomaly = angle_in_plane(mean_orbit(flown, states_of(mark)[0]), periapsis).item()
    return flown.model_copy(update={"goal": goal.model_copy(update={"true_anomaly_rad": anomaly})})


def _arrival(flown: Scenario, entry: np.void) -> tuple[Verdict, Score | None]:
    mark = np.atleast_1d(entry["arrival"])
    if flown.goal is None or mark["t_s"][0] == math.inf:
        reason = "the flight code reported arrival, but gave no time for it"
        return Verdict("missed", "no_arrival_time", reason), None
    has_rate, flown = flown.goal.kind != "orbit", _at_its_anomaly(flown, mark)
    times, offsets, rates = errors_at_marks(flown, mark, entry["settled"], entry["settling_s"])
    speed = math.hypot(*rates[0]) if has_rate else None
    found = Score(times, offsets.tolist(), speed, None, math.inf, 0.0, (None, None))
    return judge_goal(flown, found), found


def _worst_error(
    scenario: Scenario, entries: np.ndarray, k: int, samples: np.ndarray
) -> tuple[float, float, float, float] | None:
    """The greatest error; and the time, error and limit at which it was worst for its limit."""
    entry = entries[k]
    if len(samples):
        errors = kept_errors(scenario, entries, k, samples)
        return errors.max(), samples["t_s"][errors.argmax()], errors.max(), entry["tolerance_m"]
    if entry["worst_limit_m"] > 0.0:
        return entry["max_error_m"], entry["worst_s"], entry["worst_m"], entry["worst_limit_m"]
    return None


def _unbraked(scenario: Scenario, entry: np.void, k: int) -> Verdict | None:
    """The flight code brakes at a path's end as well as it can, but a law may not even try."""
    leg, mark = scenario.legs[k], np.atleast_1d(entry["arrival"])
    if leg.kind not in ("approach", "fly_around") or k not in law_flights(scenario):
        return None
    target, chaser = states_of(mark)
    rate = state_on(*frame_at(scenario, leg.frame, mark["t_s"], target), target, chaser)[1]
    arc_m = abs(entry["angle_rad"]) * math.hypot(*cross(entry["axis"], entry["from_m"]))
    limit = _REST_SHARE * (leg.speed_m_s or arc_m / (leg.duration_s or math.inf))
    if (speed := math.hypot(*rate[0])) <= limit:
        return None
    reason = f"it ended at {speed:.3g} m/s, and not at rest to within {limit:.3g} m/s"
    return Verdict("missed", "velocity_missed", reason)


def _own_end(
    scenario: Scenario, entries: np.ndarray, k: int, samples: np.ndarray
) -> tuple[Verdict, float | None, Score | None]:
    """For a leg that has done its own work: how it ended, its miss, and a transfer's score."""
    leg, entry = scenario.legs[k], entries[k]
    if leg.goal is not None:
        verdict, found = _arrival(leg_scenario(scenario, leg), entry)
        return verdict, found.misses_m[0] if found else None, found
    arrived = _unbraked(scenario, entry, k) or Verdict("arrived")
    lasted, miss = entry["done_s"] - entry["start_s"], math.hypot(*entry["miss_m"])
    if leg.kind == "keep":
        miss = kept_errors(scenario, entries, k, samples[samples["t_s"] <= entry["done_s"]][-1:])[0]
    if lasted < (leg.duration_s or 0.0) - _SHORT_STEPS * scenario.guidance.step_s:
        reason = f"it lasted {lasted:.0f} s, and not its duration_s of {leg.duration_s:g} s"
        arrived = Verdict("missed", "cut_short", reason)
    if leg.is_forced and not miss <= entry["widths_m"][1]:
        reason = (
            f"it ended {miss:.3f} m from its point, over the {entry['widths_m'][1]:.4g} m allowed"
        )
        arrived = Verdict("missed", "position_missed", reason)
    return arrived, None if leg.kind == "coast" else float(miss), None


def score_leg(
    scenario: Scenario,
    entries: np.ndarray,
    k: int,
    samples: np.ndarray,
    end: Verdict | None,
    end_s: float,
) -> LegScore:
    """`samples` are the leg's own. `end` is why the run was cut off in it, if it was."""
    leg, entry = scenario.legs[k], entries[k]
    keep_out, tolerance = leg_scenario(scenario, leg).safety.keep_out_m, tolerance_of(leg)
    if entry["start_s"] == math.inf:
        unflown = FlownLeg(
            leg.name, leg.kind, "not_flown", tolerance_m=tolerance, keep_out_m=keep_out
        )
        return LegScore(unflown, Verdict("aborted", "not_flown", "it was never begun"))
    verdict, miss, found = Verdict("aborted", "not_done", "it was never finished"), None, None
    if is_done := entry["done_s"] < math.inf:
        verdict, miss, found = _own_end(scenario, entries, k, samples)
    worst = _worst_error(scenario, entries, k, samples)
    if worst and not worst[2] <= worst[3] and verdict.outcome == "arrived":
        kind = "left_corridor" if leg.kind in ("approach", "fly_around") else "not_held"
        _, t_s, error, limit = worst
        reason = f"the error was {error:.3f} m at t = {t_s:.0f} s, over the {limit:.4g} m allowed"
        verdict = Verdict("missed", kind, reason)
    least, verdict = math.sqrt(entry["least_m2"]), end or verdict
    if inside := entered_sphere(least, entry["least_s"], keep_out):
        reason = "; ".join(filter(None, [inside, end and end.reason]))
        verdict = Verdict("keep_out_violated", "keep_out_violated", reason)
    errors = [x for x in (miss if leg.goal else None, worst and float(worst[0])) if x is not None]
    ends = (tuple(entry[name].tolist()) for name in ("from_m", "to_m", "widths_m"))
    end_s = float(min(entry["end_s"], end_s))
    flown = FlownLeg(
        name=leg.name,
        kind=leg.kind,
        outcome=verdict.outcome,
        start_s=float(entry["start_s"]),
        end_s=end_s,
        miss_m=miss,
        max_error_m=max(errors, default=None),
        dv_m_s=float(entry["dv_m_s"]),
        reason=verdict.reason,
        tolerance_m=tolerance,
        waited_s=end_s - float(entry["done_s"]) if is_done else None,
        min_range_m=least,
        keep_out_m=keep_out,
        path=LegPath(leg.frame, *ends) if leg.is_forced else None,
    )
    if found:
        return LegScore(flown, verdict, found.offsets_m[0], found.miss_m_s, found.marks_s[0])
    return LegScore(flown, verdict, entry["miss_m"].tolist() if leg.is_forced and is_done else None)


def judge_mission(scenario: Scenario, scores: Sequence[LegScore]) -> Verdict:
    """The gravest of the legs' outcomes, with the reasons of all that were flown and fell short."""
    failed = [
        (k, score.verdict)
        for k, score in enumerate(scores)
        if score.verdict.outcome != "arrived"
        and (score.leg.start_s is not None or k == 0 or scores[k - 1].verdict.outcome == "arrived")
    ]
    if not failed:
        return Verdict("arrived")
    order = ("keep_out_violated", "link_lost", "aborted", "missed")
    failed.sort(key=lambda item: order.index(item[1].outcome))
    words = [
        f"in {leg_words(scenario, k)}, {verdict.reason}" for k, verdict in failed[:_MAX_REASONS]
    ]
    return failed[0][1]._replace(reason="; ".join(words))
