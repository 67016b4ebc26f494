"""The ground's step: take the flight code's output, fly the truth a tick on, and log both."""

import math
from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.planning.table import FAMILY_BIT, HOLD
from gnc.records import OUTPUT
from gnc.status import EVENT_MASK, Phase, Standing, Status
from gnc.vector import dot, load, load6, norm, store, sub
from sim.execution.claims import has_room, note_claims
from sim.execution.leg_log import (
    end_leg,
    has_sample_room,
    note_range,
    set_mark,
    take_sample,
    watch_leg,
)
from sim.execution.log import (
    CHASER_DOWN,
    FINISHED,
    FLYING,
    MAX_PENDING,
    OUT_OF_STEPS,
    TARGET_DOWN,
    Log,
    Telemetry,
    expect_arrival,
    fill_row,
    log_events,
    log_held_point,
    log_mark,
    log_phase,
    log_ranges,
    log_row,
)
from sim.execution.orders import speak
from sim.execution.standing import follow_standing, mind_waiting
from sim.truth.motion import give_impulse, lowest_m2, move, relative, substep_end
from sim.truth.schedule import cue_faults
from sim.truth.sensing import measure
from sim.truth.sensor import Packet
from sim.truth.thrusters import ARMED, FIRED, IDLE, OPEN, accept, meter, start_burn
from sim.truth.world import World

_Output = Annotated[Record, OUTPUT]

_ROUNDING_SHARE = 1e-6
"""A burn that differs from its command by more, in the drive's count, was cut or stuck."""


@compiled
def _take_command(w: World, log: Log, output: _Output, t: float) -> None:
    log.commands[log.command_count] = output.command
    log.command_count += 1
    refused = log.burns[log.burn_count]
    if not accept(w.thrusters, output.command, t, refused.firing):
        fill_row(w, log, output.telemetry, t, refused.before)
        refused.after = refused.before
        log.burn_count += 1


@compiled
def _follow_phase(w: World, log: Log, telemetry: Telemetry, t: float) -> None:
    """A flight code that has flown all its burns and doubts the result has not given up."""
    phase, status = telemetry.phase, telemetry.status
    log_phase(log, phase, t)
    if phase == Phase.AVOID:
        log.avoided_s = min(log.avoided_s, t)
    doubts = status == Status.GOAL_MISSED or status == Status.ARRIVAL_UNCONFIRMED
    concluded = phase == Phase.ABORTED and doubts and log.avoided_s == math.inf
    log.declared |= phase == Phase.HOLD or phase == Phase.ARRIVED or concluded
    if phase == Phase.ABORTED and log.aborted_s < 0.0:
        log.abort_status = Status.UNSAFE_COAST.value if doubts and not concluded else status
        log.aborted_s = -math.inf if concluded else t
    is_over = phase == Phase.ARRIVED or concluded
    if is_over and log.standing & Standing.GUARDED.value:
        log.horizon_s = 0.0  # The mission ends close in, and what would follow is no part of it.
    is_open = log.legs.count and log.legs.entries[log.legs.number].end_s == math.inf
    if is_open and (is_over or phase == Phase.AVOID or phase == Phase.ABORTED):
        end_leg(w, log.legs, t)


@inlined
def _awaits_arrival(log: Log) -> bool:
    """In a mission, only a transfer has an arrival to mark."""
    entry = log.legs.entries[log.legs.number]
    return bool(log.legs.count == 0 or (entry.is_transfer and entry.done_s == math.inf))


@inlined
def _listen(w: World, log: Log, output: _Output, t: float) -> None:
    telemetry = output.telemetry
    error = sub(load(telemetry.relative_position_m), relative(w.r, w.r_low))
    store(log.error_m, error)
    events, standing = telemetry.events & EVENT_MASK, telemetry.events & ~EVENT_MASK
    if standing != log.standing:
        follow_standing(w, log, standing, t)
    if standing & Standing.WAITING.value and log.legs.count + log.operator.count:
        mind_waiting(log, telemetry.arrival_s, t)
    if telemetry.phase != log.phase:
        _follow_phase(w, log, telemetry, t)
    if log.aborted_s >= 0.0 or log.phase == Phase.AVOID:
        log.mark_s, log.arrival_s = math.inf, 0.0
    elif telemetry.arrival_s != log.arrival_s and _awaits_arrival(log):
        expect_arrival(log, telemetry.arrival_s, t, w.step_s)
    if events:
        log_events(log, events, t, w.step_s)
    if output.command.label:
        _take_command(w, log, output, t)
    # In real time a tick may get no answer, and then its estimate is NaN.
    answered = not math.isnan(error[0])
    log.stated_m = telemetry.clearance_m if answered and w.thrusters.valve != OPEN else 0.0
    log.escape_m = math.nan
    if standing & Standing.GUARDED.value:  # Nothing is then said of the coast.
        log.stated_m, log.escape_m = 0.0, telemetry.clearance_m if answered else 0.0
    if w.thrusters.valve == IDLE or t == 0.0:
        log.clearance_m = log.stated_m
    if answered:
        note_claims(w, log.claims, log.stated_m, error, telemetry, t)


@compiled
def _end_burn(w: World, log: Log, t: float) -> None:
    drive, firing = w.thrusters, w.thrusters.firing
    if firing.fate != FIRED:
        return
    log.claims.burns_fired += 1
    log.legs.entries[log.legs.number].dv_m_s += norm(load(firing.dv_m_s))
    take_sample(w, log.legs, t)
    commanded = norm(load(firing.commanded_m_s))
    if abs(drive.size_m_s - commanded) > _ROUNDING_SHARE * commanded:
        log.stated_m = 0.0  # It was stated for the burn as commanded.
    if log.mark_count > 0 and not log.declared and firing.label >> FAMILY_BIT < HOLD:
        set_mark(log.settled, t, load6(w.r), load6(w.v))
        log.settling_s = drive.open_s


@compiled
def _run_valve(w: World, log: Log, telemetry: Telemetry, t: float) -> None:
    """Start the armed burn, or bring an open one up to `t`, which may be its end."""
    drive, burn = w.thrusters, log.burn
    if drive.valve == ARMED:
        for k in range(len(w.schedules)):
            cue_faults(w.schedules[k], drive.firing.label, t)
        fill_row(w, log, telemetry, t, burn.before)
        burn.before.clearance_m = log.clearance_m
        take_sample(w, log.legs, t)
        if start_burn(drive, t):
            give_impulse(w, load(drive.firing.dv_m_s))
    else:
        meter(drive, w.tick * w.step_s, t)
    if drive.valve == IDLE:
        _end_burn(w, log, t)
    else:
        log.stated_m = 0.0
    burn.firing = drive.firing
    fill_row(w, log, telemetry, t, burn.after)
    if drive.valve == IDLE:
        log.burns[log.burn_count] = burn
        log.burn_count += 1


@inlined
def _finished(w: World, log: Log, t: float) -> bool:
    """The flight code is done, and the horizon after an abort or a failure has been flown."""
    if log.phase != Phase.ARRIVED and log.phase != Phase.ABORTED:
        return False
    drive = w.thrusters
    trouble = max(log.aborted_s, drive.missed_s, drive.lost_s if drive.lost_s <= t else -math.inf)
    return drive.valve == IDLE and log.mark_s == math.inf and t >= trouble + log.horizon_s


@inlined
def fly_step(w: World, log: Log, output: _Output, rows: Array) -> None:
    """Fly from the present tick to the next, in substeps that stop at each edge of a burn."""
    t, end = w.tick * w.step_s, (w.tick + 1) * w.step_s
    drive = w.thrusters
    _listen(w, log, output, t)
    while True:
        if t >= log.row_s and t < end:
            log_row(w, log, output.telemetry, t, rows)
        while drive.edge_s <= t:
            _run_valve(w, log, output.telemetry, t)
        if t >= end:
            break
        square = lowest_m2(load6(w.r))
        if not square > w.radius_m * w.radius_m:
            log.ending = TARGET_DOWN if dot(load(w.r), load(w.r)) == square else CHASER_DOWN
            break
        later = substep_end(w, square, t, min(end, drive.edge_s))
        while log.mark_s < later:
            log_mark(w, log, t)
        least_m2, least_s, last_m2 = move(w, t, later - t)
        log_ranges(log, least_m2, least_s, last_m2)
        t = later
        if log.legs.count:
            note_range(log.legs, least_m2, least_s)
            if log.legs.watching:
                watch_leg(w, log.legs, t)
        elif log.holds_point and log.mark_count > 0 and log.mark_s < math.inf:
            log_held_point(w, log, t)
    if drive.valve == OPEN:
        _run_valve(w, log, output.telemetry, t)
    w.tick += 1
    w.t_s = t
    if log.ending == FLYING:
        if _finished(w, log, t):
            log.ending = FINISHED
        elif w.tick >= log.max_steps:
            log.ending = OUT_OF_STEPS


@inlined
def may_step(log: Log) -> bool:
    """False once the run is over, and while the log waits for Python to take what it holds."""
    is_full = log.command_count >= MAX_PENDING - 1 or not has_sample_room(log.legs)
    return log.ending == FLYING and has_room(log.claims) and not is_full


@inlined
def fill_packet(w: World, log: Log, packet: Packet) -> None:
    """What goes up at the present tick: the sensors' samples, and the operator's order."""
    measure(w, packet)
    speak(log.operator, w.tick * w.step_s, packet)


@compiled
def step_ground(
    world: Array, log: Array, sensors: Array, output: Array, rows: Array, advance: bool, sense: bool
) -> bool:
    """For Python, on length-1 arrays: `fly_step`, `fill_packet`, or one and then the other.

    Returns whether the next step may follow at once.
    """
    if advance and may_step(log[0]):
        fly_step(world[0], log[0], output[0], rows)
    if sense:
        fill_packet(world[0], log[0], sensors[0])
    return may_step(log[0])
