"""From the ground's records of a finished run to its legs, its safety and its commands."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gnc.guidance.strategy import Arrival
from sim.execution.ground import Ground
from sim.execution.leg_log import ORBIT, SAMPLE
from sim.execution.orders import ORDERS
from sim.results.kept_orbit import kept_errors
from sim.results.leg_scoring import LegScore, score_leg
from sim.results.mission import FlownLeg, SafetyStretch, SentCommand
from sim.results.scoring import Score, Verdict
from sim.scenario import Scenario
from sim.scenario.legs import leg_scenario, leg_words
from sim.setup.start import period_s

_ORDER_NAMES = {number: name for name, number in ORDERS.items()}
_LATE_SHARE = 1.05
"""A leg's duration is kept to a step or two, unless its plan or its thrust made it much longer."""
_LATE_CAUSES = {
    "transfer": "no plan for that time was safe, or could be flown after the steps that planning "
    "takes (guidance.step_s)",
    "fly_around": "it was held, or the thrust is too low for that time",
}


def score_legs(ground: Ground, aborted: Verdict | None) -> list[LegScore]:
    scenario, legs, end_s = (
        ground.case.scenario,
        ground.log[0]["legs"],
        float(ground.world[0]["t_s"]),
    )
    samples = np.frombuffer(b"".join(ground.samples), SAMPLE)
    end = Verdict("link_lost", "link_lost", ground.link_lost) if ground.link_lost else aborted
    return [
        score_leg(
            scenario,
            legs["entries"],
            k,
            samples["mark"][samples["leg"] == k],
            end if k == legs["number"] else None,
            end_s,
        )
        for k in range(len(scenario.legs))
    ]


def goal_as_leg(ground: Ground, found: Score, verdict: Verdict) -> FlownLeg:
    """A goal alone is a mission of one transfer, and no goal one of a coast."""
    scenario, goal = ground.case.scenario, ground.case.scenario.flown_goal
    kind, miss = (
        "transfer" if goal else "coast",
        found.misses_m[0] if goal and found.marks_s else None,
    )
    end_s = found.marks_s[-1] if found.marks_s else float(ground.world[0]["t_s"])
    return FlownLeg(
        name=f"{kind} 1",
        kind=kind,
        outcome=verdict.outcome,
        start_s=0.0,
        end_s=end_s,
        miss_m=miss,
        max_error_m=None if miss is None else max(miss, found.max_hold_error_m or 0.0),
        dv_m_s=ground.total_dv_m_s,
        reason=verdict.reason,
        tolerance_m=goal.tolerance_m if goal else None,
        waited_s=end_s - found.marks_s[0] if found.marks_s else None,
        min_range_m=found.least_range_m,
        keep_out_m=scenario.safety.keep_out_m,
    )


def stretches_of(ground: Ground) -> tuple[SafetyStretch, ...]:
    log = ground.log[0]
    edges = [
        0.0,
        *log["stretches_s"][: log["stretch_count"]].tolist(),
        float(ground.world[0]["t_s"]),
    ]
    return tuple(
        SafetyStretch("escape" if k % 2 else "passive", start, end)
        for k, (start, end) in enumerate(itertools.pairwise(edges))
        if start < end
    )


def commands_of(ground: Ground) -> tuple[SentCommand, ...]:
    """The scenario's in their order, and then any others."""
    operator, found = ground.log[0]["operator"], []
    for order in operator["orders"][: operator["count"]]:
        sent, heard = (
            None if t == math.inf else float(t) for t in (order["sent_s"], order["acknowledged_s"])
        )
        name = _ORDER_NAMES[order["order"]]
        if heard is None:
            found.append(
                SentCommand(name, "not_sent" if sent is None else "unanswered", sent, None)
            )
        else:
            found.append(
                SentCommand(name, "refused" if order["refused"] else "obeyed", sent, heard)
            )
    return tuple(found)


def add_kept_errors(ground: Ground, rows: np.ndarray) -> None:
    """Fill in the errors of the trajectory's rows in which a relative orbit was kept."""
    scenario, entries = ground.case.scenario, ground.log[0]["legs"]["entries"]
    for k, entry in enumerate(entries[: len(scenario.legs)]):
        since = entry["done_s" if entry["is_transfer"] else "start_s"]
        chosen = (rows["leg"] == k) & (since <= rows["t_s"]) & (rows["t_s"] <= entry["end_s"])
        if entry["shape"] == ORBIT and chosen.any():
            rows["leg_error_m"][chosen] = kept_errors(scenario, entries, k, rows[chosen])
            rows["leg_limit_m"][chosen] = entry["tolerance_m"]


def command_notes(commands: Sequence[SentCommand]) -> Iterator[str]:
    for k, command in enumerate(commands):
        name, when = f'"{command.command}"', f"sent at t = {command.sent_s or 0.0:.0f} s"
        if command.outcome == "not_sent":
            yield f"commands[{k}], {name}, was never sent: the run ended before its time"
        elif command.outcome == "unanswered":
            yield f"the {name} {when} was never acknowledged"
        elif command.outcome == "refused":
            why = (
                "nothing was waiting for it" if command.command == "go" else "the mission was over"
            )
            yield f"the {name} {when} was refused: {why}"


def lateness_notes(scenario: Scenario, legs: Sequence[FlownLeg]) -> Iterator[str]:
    """A transfer that finds no plan for its own time takes a later one."""
    for k, (leg, flown) in enumerate(zip(scenario.legs, legs, strict=True)):
        if flown.waited_s is None or flown.duration_s is None:
            continue
        lasted, most = flown.duration_s - flown.waited_s, leg.duration_s
        if most is None and leg.goal and leg.goal.true_anomaly_rad is not None:
            is_fixed = leg_scenario(scenario, leg).strategy.arrival is Arrival.FIXED
            most = (1 + (leg.goal.revolution or 0)) * period_s(scenario) if is_fixed else None
        if most and lasted > _LATE_SHARE * most + 10.0 * scenario.guidance.step_s:
            took = f"took {lasted:.0f} s, which is longer than it was given"
            yield f"{leg_words(scenario, k)} {took}; {_LATE_CAUSES.get(leg.kind, 'it was put off')}"


def window_notes(scenario: Scenario, legs: Sequence[FlownLeg]) -> Iterator[str]:
    """A path cannot be kept without pulses."""
    for k, (leg, flown) in enumerate(zip(scenario.legs, legs, strict=True)):
        if not leg.is_forced or flown.outcome == "arrived" or flown.start_s is None:
            continue
        guidance = leg_scenario(scenario, leg).guidance
        windows = {
            "first_burn_s": [(0.0, guidance.first_burn_s)],
            "forbidden_s": guidance.forbidden_s,
        }
        for key, spans in windows.items():
            if any(a < (flown.end_s or math.inf) and flown.start_s < b for a, b in spans):
                yield f"guidance.{key} kept {leg_words(scenario, k)} from firing for a time"
