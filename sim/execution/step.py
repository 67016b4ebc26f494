"""The truth's step: take the flight code's output, and fly on to the next tick."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.status import Phase
from gnc.vector import dot, load, load6, store, sub
from sim.execution.log import expect_arrival, log_events, log_mark, log_phase, log_row
from sim.truth.motion import lowest_m2, move, relative, substep_end
from sim.truth.sensors import cue_faults, measure
from sim.truth.thrusters import accept, meter, switch
from sim.truth.world import (
    ARMED,
    CHASER_DOWN,
    FINISHED,
    FLYING,
    IDLE,
    MAX_LOG,
    OPEN,
    OUT_OF_STEPS,
    TARGET_DOWN,
)


@inlined
def _listen(w: Record, output: Record, t: float) -> None:
    telemetry = output.telemetry
    store(w.error_m, sub(load(telemetry.relative_position_m), relative(w.r, w.r_low)))
    if telemetry.phase != w.phase:
        log_phase(w, telemetry.phase, t)
        w.declared |= w.phase == Phase.HOLD or w.phase == Phase.ARRIVED
        if w.phase == Phase.ABORTED and w.aborted_s < 0.0:
            w.aborted_s, w.abort_status = t, telemetry.status
    if w.phase == Phase.ABORTED or w.phase == Phase.AVOID:
        w.mark_s, w.arrival_s = math.inf, 0.0
    elif telemetry.arrival_s != w.arrival_s:
        expect_arrival(w, telemetry.arrival_s, t)
    if telemetry.events:
        log_events(w, telemetry.events, t)
    if output.command.label:
        accept(w, output, t)
    if w.thrusters.valve == IDLE or t == 0.0:
        w.clearance_m = telemetry.clearance_m


@inlined
def _finished(w: Record, t: float) -> bool:
    """The flight code is done, and the horizon after an abort or a failure has been flown."""
    if w.phase != Phase.ARRIVED and w.phase != Phase.ABORTED:
        return False
    drive = w.thrusters
    trouble = max(w.aborted_s, drive.missed_s, drive.lost_s if drive.lost_s <= t else -math.inf)
    return drive.valve == IDLE and w.mark_s == math.inf and t >= trouble + w.horizon_s


@inlined
def fly_step(w: Record, output: Record, rows: Array) -> None:
    """Fly from the present tick to the next, in substeps that stop at each edge of a burn."""
    t, end = w.tick * w.step_s, (w.tick + 1) * w.step_s
    drive = w.thrusters
    _listen(w, output, t)
    while True:
        if t >= w.row_s and t < end:
            log_row(w, output.telemetry, t, rows)
        while drive.edge_s <= t:
            if drive.valve == ARMED:
                cue_faults(w, drive.burn.label, t)
            switch(w, output.telemetry, t)
        if t >= end:
            break
        square = lowest_m2(load6(w.r))
        if not square > w.radius_m * w.radius_m:
            w.ending = TARGET_DOWN if dot(load(w.r), load(w.r)) == square else CHASER_DOWN
            break
        later = substep_end(w, square, t, min(end, drive.edge_s))
        while w.mark_s < later:
            log_mark(w, t)
        move(w, t, later - t)
        t = later
    if drive.valve == OPEN:
        meter(w, output.telemetry, t)
    w.tick += 1
    w.t_s = t
    if w.ending == FLYING:
        if _finished(w, t):
            w.ending = FINISHED
        elif w.tick >= w.max_steps:
            w.ending = OUT_OF_STEPS


@inlined
def may_step(w: Record) -> bool:
    """False once the run is over, and while the logs of commands and burns wait to be emptied."""
    return w.ending == FLYING and w.command_count < MAX_LOG - 1


@compiled
def halves(
    world: Array, sensors: Array, output: Array, rows: Array, advance: bool, sense: bool
) -> bool:
    """For Python, on length-1 arrays: `fly_step`, `measure`, or one and then the other.

    Returns whether the next step may follow at once.
    """
    w = world[0]
    if advance and may_step(w):
        fly_step(w, output[0], rows)
    if sense:
        measure(w, sensors[0])
    return may_step(w)
