"""From the ground's records of a finished run to its result."""

import math
from collections.abc import Sequence

import numpy as np

from gnc.planning.table import burn_label, burn_name
from gnc.status import Event, Phase, Status
from sim.execution.ground import MAX_LISTED_BURNS, Ground
from sim.execution.log import MAX_SPELLS, ROW, last_row, phase_name
from sim.results.audit import audit
from sim.results.health import forces_of, sensors_of
from sim.results.journal import journal_notes, lost_commands, vetoes_of
from sim.results.notes import belief_notes, scenario_notes
from sim.results.plan import read_plan, why_infeasible
from sim.results.punctuality import arrival_notes
from sim.results.reasons import why_aborted
from sim.results.run import Burn, EventSpell, HeldOrbit, PhaseChange, Run, UnfiredBurn
from sim.results.scoring import judge, score, states_of
from sim.results.trajectory import Trajectory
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
    if len(ground.rows) == 0:
        return Trajectory.from_rows(last)
    fired = ground.burns["firing"]["fate"] == thrusters.FIRED
    edges = np.stack([ground.burns[edge].view(_RAW_ROW)[fired] for edge in ("before", "after")], 1)
    edges = edges.ravel()
    regular = np.concatenate([ground.rows[: log["row_count"]].view(_RAW_ROW), last.view(_RAW_ROW)])
    on_edge = np.isin(regular.view(ROW)["t_s"], edges.view(ROW)["t_s"])
    raw = np.concatenate([regular[~on_edge], edges])
    raw = raw[np.argsort(raw.view(ROW)["t_s"], kind="stable")]
    t, v = raw.view(ROW)["t_s"], raw.view(ROW)["v"]
    differs = (t[1:] != t[:-1]) | (v[1:] != v[:-1]).any(axis=1)
    return Trajectory.from_rows(raw[np.append(True, differs)].view(ROW))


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
    if (least := ground.first_plan[0]["final_range_m"]) >= keep_out:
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


def debrief(ground: Ground, with_plan: bool = True) -> Run:
    """The result of a run that is over. `with_plan` adds the first plan and its notes."""
    case, w, log = ground.case, ground.world[0], ground.log[0]
    scenario, plan, infeasible = case.scenario, None, None
    if ground.first_plan is not None:
        infeasible = why_infeasible(scenario, ground.first_plan)
        if with_plan and not infeasible:
            plan = read_plan(scenario, ground.parameters, ground.first_plan)
        if ground.first_plan[0]["status"] == Status.START_UNSAFE:  # That ends no run.
            infeasible = None
    found, events, (burns, unfired) = score(scenario, log), _events(log), _burns(ground.burns)
    unfired = tuple(sorted((*unfired, *lost_commands(ground)), key=lambda burn: burn.t_s))
    vetoes, audited = vetoes_of(ground, events), audit(ground)
    aborted = why_aborted(ground, infeasible, vetoes, burns, unfired)
    outcome, kind, reason = judge(scenario, found, aborted, ground.link_lost)
    if outcome == "missed" and log["abort_status"] == Status.ARRIVAL_UNCONFIRMED:
        reason = f"{reason}; navigation was by then too uncertain to tell"
    arrived, held = bool(found.marks_s), int(log["mark_count"]) - 1
    miss = found.offsets_m[0] if arrived else None
    if kind == "not_held" and found.worst_held:  # A good arrival must not hide that.
        miss = max(found.offsets_m[0], found.worst_held[1], key=lambda offset: math.hypot(*offset))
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
            *audited.notes,
            *scenario_notes(scenario),
            *belief_notes(scenario, case.told),
        ),
        arrival_s=found.marks_s[0] if arrived else None,
        miss_m=math.hypot(*miss) if miss else None,
        miss_vector_m=tuple(miss) if miss else None,
        min_range_m=found.least_range_m,
        min_range_t_s=found.least_range_s,
        min_range_after_arrival_m=found.ranges_after_arrival_m[0],
        max_range_after_arrival_m=found.ranges_after_arrival_m[1],
        total_dv_m_s=ground.total_dv_m_s,
        propellant_kg=scenario.chaser.mass_kg - float(w["thrusters"]["mass_kg"]),
        hold_dv_per_orbit_m_s=ground.hold_dv_m_s / held if arrived and held else None,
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
        miss_m_s=found.miss_m_s,
        max_hold_error_m=found.max_hold_error_m,
        vetoes=vetoes,
        min_range_if_lost_m=audited.min_range_if_lost_m,
        clearance_excess_m=audited.clearance_excess_m,
        nav_within_3_sigma=audited.nav_within_3_sigma,
        failed_audits=audited.failures,
        sensors=sensors_of(ground),
        estimated_forces=forces_of(ground),
    )
