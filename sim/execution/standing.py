"""Following how the flight code says that it stands: its leg, its guard and its waiting."""

import math

from gnc.jit import compiled
from gnc.records import ORDER_GO
from gnc.status import LEG_MASK, LEG_SHIFT, Standing
from sim.execution.leg_log import begin_leg, begin_watch, end_leg, note_done
from sim.execution.log import MAX_STRETCHES, NO_GO, Log, log_mark
from sim.execution.orders import add_order, has_more, hear, note_leg_start
from sim.truth.world import World


@compiled
def _finish_work(w: World, log: Log, t: float) -> None:
    """A transfer's arrival is the log's first mark, which the next transfer will use again."""
    entry = log.legs.entries[log.legs.number]
    if entry.done_s < math.inf:
        return
    note_done(w, log.legs, t)
    if entry.is_transfer and log.mark_count == 0 and log.mark_s < t + w.step_s:
        log_mark(w, log, t)
    if entry.is_transfer and log.mark_count > 0:
        entry.arrival, entry.settled, entry.settling_s = log.marks[0], log.settled, log.settling_s
    log.mark_s, log.mark_count = math.inf, 0


@compiled
def _begin_next(w: World, log: Log, t: float) -> None:
    begin_leg(w, log.legs, t)
    note_leg_start(log.operator, log.legs.number, t)
    log.horizon_s = log.legs.entries[log.legs.number].horizon_s
    log.arrival_s, log.declared = 0.0, 0


@compiled
def _follow_legs(w: World, log: Log, standing: int, t: float) -> None:
    legs = log.legs
    if legs.entries[0].start_s == math.inf:
        _begin_next(w, log, t)
    # Over a link that loses answers, the ground may never hear of a short leg.
    for _ in range(legs.number, min(standing >> LEG_SHIFT & LEG_MASK, legs.count - 1)):
        _finish_work(w, log, t)
        end_leg(w, legs, t)
        legs.number += 1
        _begin_next(w, log, t)
    entry = legs.entries[legs.number]
    if standing & Standing.AT_END.value and entry.done_s == math.inf:
        _finish_work(w, log, t)
        if entry.is_transfer:
            begin_watch(w, legs, t)


@compiled
def follow_standing(w: World, log: Log, standing: int, t: float) -> None:
    """When the telemetry's word above the events has changed."""
    if log.legs.count and log.legs.entries[log.legs.number].end_s == math.inf:
        _follow_legs(w, log, standing, t)
    hear(log.operator, standing, t)
    if (standing & Standing.GUARDED.value != 0) != (log.stretch_count % 2 == 1):
        # When there is no more room, the last guarded stretch is taken up again.
        log.stretch_count += 1 if log.stretch_count < MAX_STRETCHES else -1
        if log.stretch_count % 2 == 0 or log.stretches_s[log.stretch_count - 1] == 0.0:
            log.stretches_s[log.stretch_count - 1] = t
    log.standing, log.idle_s = standing, math.inf


@compiled
def mind_waiting(log: Log, arrival_s: float, t: float) -> None:
    """While the flight waits for a go. If none is to come, the run ends an orbit later."""
    is_still = log.standing & Standing.AT_END.value or arrival_s == 0.0
    if has_more(log.operator) or not is_still:
        log.idle_s = math.inf
    elif log.operator.says_go:
        add_order(log.operator, ORDER_GO, -1, t)
    else:
        log.idle_s = min(log.idle_s, t)
        log.ending = NO_GO if t >= log.idle_s + log.period_s else log.ending
