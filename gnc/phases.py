"""The sequencer's phases, and the transitions that do not depend on a burn."""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import period
from gnc.planning.goal import goal_error
from gnc.planning.table import HOLD, MAIN, TRIM, family_of, number_of
from gnc.planning.trims import add_slots
from gnc.records import GOAL_ORBIT
from gnc.state import IDLE
from gnc.status import Event, Phase, Status, Strategy
from gnc.vector import dot6

_MAX_EXTENSIONS = 5


@compiled
def abort(s: Record, reason: Status) -> None:
    """Give up the goal. The first reason stands, and the monitor goes on watching."""
    if s.phase != Phase.ABORTED:
        s.events |= Event.ABORTED.value
    if s.status == Status.OK:
        s.status = reason
    s.phase, s.job, s.table.count, s.replan_s = Phase.ABORTED, IDLE, 0, math.inf


@compiled
def name_phase(p: Record, s: Record) -> None:
    """Until arrival, the phase follows from the next planned burn."""
    if s.phase >= Phase.HOLD or p.strategy == Strategy.COAST:
        return
    s.phase = Phase.APPROACH
    for k in range(s.table.count):
        code = s.table.burns[k].label
        if family_of(code) == MAIN:
            s.phase = number_of(code) if p.strategy == Strategy.DRIFT else Phase.TRANSFER.value
            return


@compiled
def arrive(p: Record, s: Record) -> None:
    """The time to meet the goal has come: settle for another orbit, hold, or finish."""
    pair = s.nav.pair
    if p.goal == GOAL_ORBIT and p.strategy != Strategy.N_IMPULSE and s.phase != Phase.HOLD:
        error = goal_error(p, pair, 0.0)
        if dot6(error, error) > p.dead_band_m**2 and s.extensions < _MAX_EXTENSIONS:
            s.extensions += 1
            s.arrival_s = s.aim_s = pair.t_s + period(p)
            add_slots(p, s.table, pair.t_s, s.aim_s, TRIM)
            return
    if s.phase == Phase.HOLD:
        s.orbits_held += 1
    else:
        s.events |= Event.ARRIVED.value
    if s.orbits_held < p.hold_orbits:
        s.phase, s.aim_s = Phase.HOLD, s.aim_s + period(p)
        add_slots(p, s.table, pair.t_s, s.aim_s, HOLD)
    else:
        s.phase = Phase.ARRIVED
