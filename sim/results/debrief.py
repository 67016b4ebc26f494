"""From the ground's records of a finished run to its result."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnc.planning.table import burn_label, burn_name
from gnc.status import Event, Phase, Status
from sim.execution.ground import MAX_LISTED_BURNS, Ground
from sim.execution.log import MAX_SPELLS, ROW, last_row, phase_name
from sim.results.audit import audit
from sim.results.health import forces_of, sensors_of
from sim.results.journal import journal_notes, lost_commands, vetoes_of
from sim.results.leg_scoring import judge_mission
from sim.results.mission import FlownLeg
from sim.results.mission_debrief import (
    add_kept_errors,
    command_notes,
    commands_of,
    goal_as_leg,
    lateness_notes,
    score_legs,
    stretches_of,
    window_notes,
)
from sim.results.notes import belief_notes, scenario_notes
from sim.results.plan import read_plan, why_infeasible
from sim.results.punctuality import arrival_notes
from sim.results.reasons import why_aborted
from sim.results.run import Burn, EventSpell, HeldOrbit, PhaseChange, Run, UnfiredBurn
from sim.results.scoring import Score, Verdict, judge, score, states_of
from sim.results.trajectory import Trajectory
from sim.scenario.legs import leg_scenario
from sim.truth import thrusters

_CAUSES = {
    thrusters.MISSED: "missed",
    thrusters.LOST: "thrusters_lost",
    thrusters.TOO_SMALL: "below_min_impulse",
    thrusters.BUSY: "thrusters_busy",
    thrusters.INVALID: "invalid_command",
}
_EVENT_NAMES = {event.bit_length() - 1: str(event.name) for event in Event}
_RAW_ROW = np.dtype((np.void, ROW.itemsize))
"""NumPy joins and picks plain bytes many times as fast as records."""


def _trajectory(ground: Ground) -> Trajectory:
    """The regular rows, those at the edges of burns, and the last, each state only once."""
    log = ground.log[0]
    last = last_row(ground.world, log, ground.output)
    has_legs = bool(ground.case.scenario.legs)
    if len(ground.rows) == 0:
        return Trajectory.from_rows(last, has_legs)
    fired = ground.burns["firing"]["fate"] == thrusters.FIRED
    edges = np.stack([ground.burns[edge].view(_RAW_ROW)[fired] for edge in ("before", "after")], 1)
    edges = edges.ravel()
    regular = np.concatenate([ground.rows[: log["row_count"]].view(_RAW_ROW), last.view(_RAW_ROW)])
    on_edge = np.isin(regular.view(ROW)["t_s"], edges.view(ROW)["t_s"])
    raw = np.concatenate([regular[~on_edge], edges])
    raw = raw[np.argsort(raw.view(ROW)["t_s"], kind="stable")]
    t, v = raw.view(ROW)["t_s"], raw.view(ROW)["v"]
    differs = (t[1:] != t[:-1]) | (v[1:] != v[:-1]).any(axis=1)
    rows = raw[np.append(True, differs)].view(ROW)
    add_kept_errors(ground, rows)
    return Trajectory.from_rows(rows, has_legs)


def _burns(log: np.ndarray) -> tuple[tuple[Burn, ...], tuple[UnfiredBurn, ...]]:
    before, after = log["before"], log["after"]
    columns = (
        *(log["firing"][name] for name in ("label", "fate", "commanded_m_s", "dv_m_s")),
        *(edge[name] for name in ("t_s", "mass_kg") for edge in (before, after)),
        *states_of(before),
    )
    fired, unfired = [], []
    for row in zip(*(column.tolist() for column in columns), strict=True):
        code, fate, commanded, dv, start, end, mass, mass_left, target, chaser = row
        if fate != thrusters.FIRED:
            unfired.append(UnfiredBurn(burn_name(code), start, tuple(commanded), _CAUSES[fate]))
            continue
        fired.append(
            Burn(
                name=burn_name(code),
                t_s=0.5 * (start + end),
                duration_s=end - start,
                dv_eci_m_s=tuple(dv),
                commanded_eci_m_s=tuple(commanded),
                propellant_kg=mass - mass_left,
                start_s=start,
                end_s=end,
                target_eci=tuple(target),
                chaser_eci=tuple(chaser),
                mass_kg=mass,
            )
        )
    return tuple(fired), tuple(unfired)


def _events(log: np.void) -> tuple[EventSpell, ...]:
    spells = [
        EventSpell(_EVENT_NAMES[kind], *spell)
        for kind, count in enumerate(log["spell_counts"].tolist())
        if count
        for spell in log["spells"][kind * MAX_SPELLS :][:count].tolist()
    ]
    return tuple(sorted(spells, key=lambda spell: spell.t_s))


def _first_plan_notes(ground: Ground) -> list[str]:
    """No plan can mend a goal that is itself unsafe, and the vetoes do not say that it is."""
    goal, keep_out = ground.case.scenario.flown_goal, ground.case.scenario.safety.keep_out_m
    if goal is None or ground.first_plan is None or ground.first_plan[0]["status"] != Status.OK:
        return []
    if (least := ground.first_plan[0]["final_range_m"]) >= keep_out or ground.laws.address:
        return []
    return [f"by the first plan, the goal's own coast may come within {least:.1f} m of the target"]


def _back_off_notes(events: Sequence[EventSpell], avoided_s: float) -> list[str]:
    """An unsafe coast that did not lead to avoidance."""
    times = [f"{e.t_s:.0f}" for e in events if e.name == "COAST_UNSAFE" and e.t_s < avoided_s]
    words = f"the coast was unsafe at t = {', '.join(times)} s, and a burn to back off was sought"
    return [words] if times else []


def _notes(
    ground: Ground, outcome: str, marks_s: Sequence[float], events: Sequence[EventSpell]
) -> list[str]:
    notes, w = journal_notes(ground), ground.world[0]
    if marks_s:
        planned_s = 0.0 if ground.first_plan is None else float(ground.first_plan[0]["arrival_s"])
        notes += arrival_notes(ground.case.scenario, ground.log[0]["marks"][0], planned_s)
    notes += _first_plan_notes(ground)
    notes += _back_off_notes(events, ground.log[0]["avoided_s"])
    if outcome == "arrived" and ground.log[0]["phase"] == Phase.ABORTED:
        notes.append("the goal was met, but the flight code's navigation could not confirm that")
    waiting = {
        *w["thrusters"]["faults"]["label"],
        *w["schedules"]["outages"]["burn"].flat,
        *w["schedules"]["outliers"]["burn"].flat,
    }
    for fault in ground.case.faults:
        if fault.burn is not None and burn_label(fault.burn) in waiting:
            notes.append(f"the {fault.kind} fault had no effect: {fault.burn} was never commanded")
    if ground.unlisted_burns:
        notes.append(
            f"only the first {MAX_LISTED_BURNS:,} burns are listed; "
            f"the totals include {ground.unlisted_burns:,} more"
        )
    return notes


class _Ending(NamedTuple):
    """What a goal alone and a mission each make of the log."""

    verdict: Verdict
    legs: list[FlownLeg]
    arrival_s: float | None
    miss_m: float | None
    miss_vector_m: Sequence[float] | None
    miss_m_s: float | None
    max_hold_error_m: float | None
    notes: Sequence[str] = ()


def _goal_ending(ground: Ground, found: Score, aborted: Verdict | None) -> _Ending:
    verdict = judge(ground.case.scenario, found, aborted, ground.link_lost)
    if verdict.outcome == "missed" and ground.log[0]["abort_status"] == Status.ARRIVAL_UNCONFIRMED:
        reason = f"{verdict.reason}; navigation was by then too uncertain to tell"
        verdict = verdict._replace(reason=reason)
    legs = [goal_as_leg(ground, found, verdict)]
    if not found.marks_s:
        return _Ending(verdict, legs, None, None, None, None, None)
    miss = found.offsets_m[0]
    if verdict.kind == "not_held" and found.worst_held:  # A good arrival must not hide that.
        miss = max(miss, found.worst_held[1], key=lambda offset: math.hypot(*offset))
    held = found.max_hold_error_m
    return _Ending(verdict, legs, found.marks_s[0], math.hypot(*miss), miss, found.miss_m_s, held)


def _mission_ending(ground: Ground, aborted: Verdict | None) -> _Ending:
    """Its miss is that of the last leg that has one."""
    scenario, scores = ground.case.scenario, score_legs(ground, aborted)
    verdict, legs = judge_mission(scenario, scores), [score.leg for score in scores]
    holds = [leg.max_error_m for leg in legs if leg.kind == "hold" and leg.max_error_m is not None]
    held, notes = (
        max(holds, default=None),
        [*lateness_notes(scenario, legs), *window_notes(scenario, legs)],
    )
    if legs[-1].waited_s is None or aborted or ground.link_lost:
        return _Ending(verdict, legs, None, None, None, None, held, notes)
    last = next((score for score in scores[::-1] if score.leg.miss_m is not None), scores[-1])
    arrival_s, miss = scores[-1].arrival_s or legs[-1].end_s, last.leg.miss_m or 0.0
    return _Ending(verdict, legs, arrival_s, miss, last.offset_m, last.miss_m_s, held, notes)


def debrief(ground: Ground, with_plan: bool = True) -> Run:
    """The result of a run that is over. `with_plan` adds the first plan and its notes."""
    case, w, log = ground.case, ground.world[0], ground.log[0]
    scenario, plan, infeasible = case.scenario, None, None
    if ground.first_plan is not None:
        first = leg_scenario(scenario, scenario.legs[0]) if scenario.legs else scenario
        infeasible = why_infeasible(first, ground.first_plan)
        if with_plan and scenario.has_one_plan and not infeasible:
            plan = read_plan(scenario, ground.parameters, ground.first_plan)
        if ground.first_plan[0]["status"] == Status.START_UNSAFE:  # That ends no run.
            infeasible = None
    found, events, (burns, unfired) = score(scenario, log), _events(log), _burns(ground.burns)
    unfired = tuple(sorted((*unfired, *lost_commands(ground)), key=lambda burn: burn.t_s))
    vetoes, audited = vetoes_of(ground, events), audit(ground)
    aborted = why_aborted(ground, infeasible, vetoes, burns, unfired)
    end = (
        _mission_ending(ground, aborted) if scenario.legs else _goal_ending(ground, found, aborted)
    )
    (outcome, kind, reason), commands = end.verdict, commands_of(ground)
    held = len(found.marks_s) - 1
    target, chaser = (tuple(map(float, state)) for state in ground.initial_states)
    return Run(
        scenario=case.nominal,
        flown=scenario,
        seed=case.seed,
        case=case.number,
        drawn=case.values,
        outcome=outcome,
        reason=reason,
        notes=(
            *(plan.notes if plan else ()),
            *_notes(ground, outcome, found.marks_s, events),
            *end.notes,
            *command_notes(commands),
            *audited.notes,
            *ground.laws.notes,
            *scenario_notes(scenario),
            *belief_notes(scenario, case.told),
        ),
        arrival_s=end.arrival_s,
        miss_m=end.miss_m,
        miss_vector_m=tuple(end.miss_vector_m) if end.miss_vector_m else None,
        min_range_m=found.least_range_m,
        min_range_t_s=found.least_range_s,
        min_range_after_arrival_m=found.ranges_after_arrival_m[0],
        max_range_after_arrival_m=found.ranges_after_arrival_m[1],
        total_dv_m_s=ground.total_dv_m_s,
        propellant_kg=scenario.chaser.mass_kg - float(w["thrusters"]["mass_kg"]),
        hold_dv_per_orbit_m_s=ground.hold_dv_m_s / held if held > 0 else None,
        held_orbits=tuple(map(HeldOrbit, found.marks_s[1:], found.misses_m[1:])),
        duration_s=float(w["t_s"]),
        steps=int(w["tick"]),
        loop_wall_s=ground.wall_s,
        command_sha256=ground.commands.hexdigest(),
        initial_state={"target_eci": target, "chaser_eci": chaser},
        burns=burns,
        unfired_burns=unfired,
        phases=tuple(
            PhaseChange(phase_name(phase), t)
            for t, phase in log["phases"][: log["phase_count"]].tolist()
        ),
        events=events,
        rejected_measurements=int(ground.output[0]["telemetry"]["rejected"]),
        trajectory=_trajectory(ground),
        plan=plan,
        reason_kind=kind,
        miss_m_s=end.miss_m_s,
        max_hold_error_m=end.max_hold_error_m,
        vetoes=vetoes,
        min_range_if_lost_m=audited.min_range_if_lost_m,
        clearance_excess_m=audited.clearance_excess_m,
        nav_within_3_sigma=audited.nav_within_3_sigma,
        failed_audits=audited.failures,
        sensors=sensors_of(ground),
        estimated_forces=forces_of(ground),
        legs=tuple(
            dataclasses.replace(leg, min_range_if_lost_m=audited.if_lost_by_leg_m.get(k))
            for k, leg in enumerate(end.legs)
        ),
        safety_stretches=stretches_of(ground),
        commands=commands,
    )
