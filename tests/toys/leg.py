"""A toy leg, flown in place of the coast: wait, ask for one burn along the track, and finish."""

from typing import Annotated

import numpy as np

from gnc.executive.leg import LegSpec, Report, Turn
from gnc.executive.modes import Mode, Trigger
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.navigation.estimate import Estimate
from gnc.planning.table import MAIN, label
from gnc.records import GOAL_NONE
from gnc.status import Status
from gnc.vector import store

BURN_S, BURN_M_S, END_S = 600.0, -0.01, 900.0

_STATE = np.dtype([("asked", "?")], align=True)
_State = Annotated[Record, _STATE]


@compiled
def _enter(p: Unused, state: Unused, estimate: Unused, turn: Turn, report: Report) -> Trigger:
    report.arrival_s = END_S
    return Trigger.CONTINUE


@compiled
def _step(
    p: Unused, state: _State, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    if turn.mode == Mode.TARGETING:
        state.asked, report.request.t_s, report.request.label = True, BURN_S, label(MAIN, 1, 0)
        store(report.request.dv_m_s, (BURN_M_S, 0.0, 0.0))
        return Trigger.BURN_READY, 1.0
    report.wake_s = END_S if state.asked else 0.5 * BURN_S  # which leaves time for the proof
    if estimate.pair.t_s < report.wake_s:
        return Trigger.WAIT, 1.0
    if not state.asked:
        return Trigger.BURN_DUE, 1.0
    report.status = Status.OK
    return Trigger.GOAL_MET, 1.0


NUDGE = LegSpec(name="nudge", goals=(GOAL_NONE,), state=_STATE, enter=_enter, step=_step)
