"""From the ground's records of a finished run to its result."""

import numpy as np

from gnc.planning.table import burn_label, burn_name
from gnc.status import Event
from sim.execution.ground import MAX_LISTED_BURNS, Ground
from sim.execution.log import (
    CHASER_DOWN,
    MAX_SPELLS,
    OUT_OF_STEPS,
    ROW,
    TARGET_DOWN,
    last_row,
    phase_name,
)
from sim.results.plan import read_plan, why_infeasible
from sim.results.reasons import explain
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


def _why_aborted(ground: Ground, infeasible: str | None) -> str | None:
    log = ground.log[0]
    if log["ending"] in (TARGET_DOWN, CHASER_DOWN):
        craft = "target" if log["ending"] == TARGET_DOWN else "chaser"
        return f"the {craft} hit the central body's surface at t = {ground.world[0]['t_s']:.0f} s"
    if log["aborted_s"] >= 0.0:
        words = explain(int(log["abort_status"]))
        return infeasible or f"aborted at t = {log['aborted_s']:.0f} s: {words}"
    if log["ending"] == OUT_OF_STEPS:
        return f"the run reached the limit of {log['max_steps']:,} steps; raise guidance.step_s"
    return None


def _notes(ground: Ground) -> list[str]:
    notes = []
    w = ground.world[0]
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
    found = score(scenario, log)
    outcome, reason = judge(scenario, found, _why_aborted(ground, infeasible), ground.link_lost)
    arrived, held = bool(found.marks_s), int(log["mark_count"]) - 1
    burns, unfired = _burns(ground.burns)
    target, chaser = (tuple(map(float, state)) for state in ground.initial_states)
    return Run(
        scenario=case.nominal,
        flown=scenario,
        seed=case.seed,
        case=case.number,
        drawn=case.values,
        outcome=outcome,
        reason=reason,
        notes=(*(plan.notes if plan else ()), *_notes(ground)),
        arrival_s=found.marks_s[0] if arrived else None,
        miss_m=found.misses_m[0] if arrived else None,
        miss_vector_m=tuple(found.offsets_m[0]) if arrived else None,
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
        events=_events(log),
        rejected_measurements=int(ground.output[0]["telemetry"]["rejected"]),
        trajectory=_trajectory(ground),
        plan=plan,
    )
