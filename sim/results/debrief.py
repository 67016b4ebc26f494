"""From the ground's records of a finished run to its result."""

import math

import numpy as np

from gnc.jit.aliases import Record
from gnc.planning.table import burn_name
from gnc.status import Event, Status
from sim.setup.goal import offset_m
from sim.execution.ground import MAX_LISTED_BURNS, Ground
from sim.results.reasons import explain
from sim.results.run import Burn, EventSpell, HeldOrbit, Outcome, PhaseChange, Run, UnfiredBurn
from sim.results.trajectory import Trajectory, phase_name, states_of
from sim.truth import world as truth
from sim.setup.world import burn_label

_CAUSES = {
    truth.MISSED: "missed",
    truth.LOST: "thrusters_lost",
    truth.TOO_SMALL: "below_min_impulse",
    truth.BUSY: "thrusters_busy",
    truth.INVALID: "invalid_command",
}
_EVENT_NAMES = {event.bit_length() - 1: str(event.name) for event in Event}
_RAW_ROW = np.dtype((np.void, truth.ROW.itemsize))
"""NumPy joins and picks plain bytes many times as fast as records."""


def _trajectory(ground: Ground) -> Trajectory:
    w, telemetry = ground.world[0], ground.output[0]["telemetry"]
    last = np.zeros(1, truth.ROW)
    for name in ("t_s", "r", "v", "mass_kg", "error_m", "phase"):
        last[name] = w[name]
    last["clearance_m"], last["sigma_tan_m"] = telemetry["clearance_m"], telemetry["sigma_tan_m"]
    if len(ground.rows) == 0:
        return Trajectory.from_rows(last)
    fired = ground.burns["fate"] == truth.FIRED
    edges = np.stack([ground.burns[edge].view(_RAW_ROW)[fired] for edge in ("before", "after")], 1)
    edges = edges.ravel()
    regular = np.concatenate([ground.rows[: w["row_count"]].view(_RAW_ROW), last.view(_RAW_ROW)])
    on_edge = np.isin(regular.view(truth.ROW)["t_s"], edges.view(truth.ROW)["t_s"])
    raw = np.concatenate([regular[~on_edge], edges])
    raw = raw[np.argsort(raw.view(truth.ROW)["t_s"], kind="stable")]
    t, v = raw.view(truth.ROW)["t_s"], raw.view(truth.ROW)["v"]
    differs = (t[1:] != t[:-1]) | (v[1:] != v[:-1]).any(axis=1)
    return Trajectory.from_rows(raw[np.append(True, differs)].view(truth.ROW))


def _burns(log: np.ndarray) -> tuple[tuple[Burn, ...], tuple[UnfiredBurn, ...]]:
    before, after = log["before"], log["after"]
    columns = (
        *(log[name] for name in ("label", "fate", "commanded_m_s", "dv_m_s")),
        *(edge[name] for name in ("t_s", "mass_kg") for edge in (before, after)),
        *states_of(before),
    )
    fired, unfired = [], []
    for row in zip(*(column.tolist() for column in columns), strict=True):
        code, fate, commanded, dv, start, end, mass, mass_left, target, chaser = row
        if fate != truth.FIRED:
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


def _events(w: Record) -> tuple[EventSpell, ...]:
    spells = [
        EventSpell(_EVENT_NAMES[kind], *spell)
        for kind, count in enumerate(w["spell_counts"].tolist())
        if count
        for spell in w["spells"][kind * truth.MAX_SPELLS :][:count].tolist()
    ]
    return tuple(sorted(spells, key=lambda spell: spell.t_s))


def _why_aborted(w: Record, infeasible: str | None) -> str | None:
    if w["ending"] in (truth.TARGET_DOWN, truth.CHASER_DOWN):
        craft = "target" if w["ending"] == truth.TARGET_DOWN else "chaser"
        return f"the {craft} hit the central body's surface at t = {w['t_s']:.0f} s"
    if w["aborted_s"] >= 0.0:
        status = int(w["abort_status"])
        words = explain(Status(status)) if status <= max(Status) else f"unknown status {status}"
        return infeasible or f"aborted at t = {w['aborted_s']:.0f} s: {words}"
    if w["ending"] == truth.OUT_OF_STEPS:
        return f"the run reached the limit of {w['max_steps']:,} steps; raise guidance.step_s"
    return None


def _judge(
    ground: Ground, least: tuple[float, float], miss: float | None, aborted: str | None
) -> tuple[Outcome, str | None]:
    scenario = ground.case.scenario
    if least[0] < scenario.safety.keep_out_m:
        reason = (
            f"the range fell to {least[0]:.2f} m at t = {least[1]:.0f} s, "
            f"inside the keep-out sphere of {scenario.safety.keep_out_m:g} m"
        )
        return "keep_out_violated", "; ".join(filter(None, [reason, aborted, ground.link_lost]))
    if ground.link_lost is not None:
        return "link_lost", ground.link_lost
    if aborted:
        return "aborted", aborted
    if miss is None:
        return "missed", "the flight code reported arrival, but gave no time for it"
    if scenario.goal is not None and not miss <= scenario.goal.tolerance_m:
        limit = scenario.goal.tolerance_m
        return "missed", f"the miss of {miss:.3f} m is over goal.tolerance_m, {limit:g} m"
    return "arrived", None


def _notes(ground: Ground) -> list[str]:
    notes = []
    w = ground.world[0]
    waiting = {
        *w["thrusters"]["faults"]["label"],
        *w["sensors"]["outages"]["burn"].flat,
        *w["sensors"]["outliers"]["burn"].flat,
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


def debrief(ground: Ground) -> Run:
    """The result of a run that is over."""
    case, w = ground.case, ground.world[0]
    scenario, plan = case.scenario, ground.plan

    # The planned time may have come and gone while a burn was still owed: that is no arrival.
    marks = w["marks"][: w["mark_count"] if w["declared"] else 0]
    arrived = len(marks) > 0
    moments = list(zip(marks["t_s"].tolist(), *states_of(marks), strict=True))
    offsets = [offset_m(scenario, t, a, b, t - moments[0][0]).tolist() for t, a, b in moments]
    misses = [math.hypot(*offset) for offset in offsets]
    miss = misses[0] if arrived else None
    held = int(w["mark_count"]) - 1

    square, least_s = min(
        (w["earlier_least_m2"], w["earlier_least_s"]), (w["least_m2"], w["least_s"])
    )
    least = math.sqrt(square), float(least_s)
    outcome, reason = _judge(ground, least, miss, _why_aborted(w, ground.infeasible))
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
        arrival_s=moments[0][0] if arrived else None,
        miss_m=miss,
        miss_vector_m=tuple(offsets[0]) if arrived else None,
        min_range_m=least[0],
        min_range_t_s=least[1],
        min_range_after_arrival_m=math.sqrt(w["least_m2"]) if arrived else None,
        max_range_after_arrival_m=math.sqrt(w["greatest_m2"]) if arrived else None,
        total_dv_m_s=ground.total_dv_m_s,
        propellant_kg=scenario.chaser.mass_kg - float(w["mass_kg"]),
        hold_dv_per_orbit_m_s=ground.hold_dv_m_s / held if arrived and held else None,
        held_orbits=tuple(map(HeldOrbit, marks["t_s"][1:].tolist(), misses[1:])),
        duration_s=float(w["t_s"]),
        steps=int(w["tick"]),
        loop_wall_s=ground.wall_s,
        command_sha256=ground.commands.hexdigest(),
        initial_state={"target_eci": target, "chaser_eci": chaser},
        burns=burns,
        unfired_burns=unfired,
        phases=tuple(
            PhaseChange(phase_name(phase), t)
            for t, phase in w["phases"][: w["phase_count"]].tolist()
        ),
        events=_events(w),
        rejected_measurements=int(ground.output[0]["telemetry"]["rejected"]),
        trajectory=_trajectory(ground),
        plan=plan,
    )
