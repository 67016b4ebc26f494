"""Keeping the relative orbit that the last leg reached. `gnc.guidance.keeping` finds the burns."""

import math
from typing import Annotated

import numpy as np

from gnc.budget import work_per_tick
from gnc.executive.leg import LegSpec, Report, Turn
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.arrival import DOUBT_SIGMAS
from gnc.guidance.keeping import (
    KEEPING,
    KeepingParameters,
    aim_keeping,
    begin_keeping,
    error_size,
    kept_error,
)
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import period
from gnc.navigation.estimate import Estimate, relative_sigma_m_s
from gnc.planning.table import HOLD, label
from gnc.safety.proof import ProofParameters, proof_time
from gnc.status import Phase, Status
from gnc.thrust import (
    BURN_RAD,
    ThrustParameters,
    allowed_from,
    burn_duration,
    largest_burn,
    smallest_burn,
)
from gnc.vector import load, norm, scale, store

_Parameters = Annotated[
    KeepingParameters,
    ProofParameters,
    ThrustParameters,
    ("duration_s", "tolerance_m", "perfect_sensors"),
]

_STATE = np.dtype(
    [
        ("keeping", KEEPING),
        ("plan_s", "f8"),  # when the next burn is to be found
        ("ask_s", "f8"),  # and when the one that was found is to be asked for; or infinite
        ("result", "i8"),  # a Status: OK for as long as the orbit has been kept
        ("scratch", "f8", (6, 6)),
    ],
    align=True,
)
_State = Annotated[Record, _STATE]

_QUIET_SHARE = 0.4
"""Nothing is fired while the error is to stay under this share of the tolerance for an orbit."""
_REST_SHARE, _IDLE_SHARE = 0.05, 0.125
"""Of a plan's span: the wait after a burn, for the filter to see what it did; and after a plan that
gave none."""
_FAR_SHARE = 0.25
"""A burn that is further off is found again nearer its time."""
_ROUND_UP_SHARE = 0.5
"""A burn of at least this share of the least one is flown as that. A smaller one waits."""


@compiled
def _enter(p: _Parameters, leg: _State, estimate: Estimate, turn: Turn, report: Report) -> Trigger:
    report.phase, report.has_end = Phase.KEEP, False
    report.arrival_s, leg.ask_s = estimate.pair.t_s + p.duration_s, math.inf
    leg.plan_s = estimate.pair.t_s + 0.5 * p.step_s
    begin_keeping(p, leg.keeping, estimate.pair)
    return Trigger.CONTINUE


@compiled
def _plan(p: _Parameters, leg: _State, estimate: Estimate) -> float:
    work, pair, n = leg.keeping, estimate.pair, p.mean_motion_rad_s
    sigma_m = 0.0 if p.perfect_sensors else 2.0 * relative_sigma_m_s(p, estimate, leg.scratch) / n
    if error_size(kept_error(p, work, pair)) > p.tolerance_m + DOUBT_SIGMAS * sigma_m:
        leg.result = Status.GOAL_MISSED
    quiet, lead = max(_QUIET_SHARE * p.tolerance_m, DOUBT_SIGMAS * sigma_m), proof_time(p)
    spent = aim_keeping(p, work, pair, allowed_from(p, pair.t_s + lead, 0.0), quiet)
    span = work.orbits * period(p)
    leg.plan_s = pair.t_s + _IDLE_SHARE * span
    size, least = norm(load(work.dv_m_s)), smallest_burn(p, pair.spent_m_s)
    if not (work.burn_s < pair.t_s + _FAR_SHARE * span and size > _ROUND_UP_SHARE * least):
        return spent
    flown = max(min(size, largest_burn(p, BURN_RAD, n)), least)  # The rest is found next time.
    store(work.dv_m_s, scale(flown / size, load(work.dv_m_s)))
    half = 0.5 * burn_duration(p, flown, pair.spent_m_s)
    work.burn_s = max(work.burn_s, pair.t_s + lead + half)
    leg.ask_s, leg.plan_s = work.burn_s - half - lead, work.burn_s + half + _REST_SHARE * span
    return spent


@compiled
def _step(
    p: _Parameters, leg: _State, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    t = estimate.pair.t_s
    if turn.mode == Mode.TARGETING:
        leg.ask_s, report.request.t_s = math.inf, leg.keeping.burn_s
        report.request.label, report.work_per_tick = label(HOLD, 0, 0), work_per_tick(p)
        store(report.request.dv_m_s, load(leg.keeping.dv_m_s))
        return Trigger.BURN_READY, 1.0
    report.at_end = t >= report.arrival_s and not turn.before_flight
    if report.at_end and not turn.must_stay:
        report.status = leg.result
        return Trigger.GOAL_MET if leg.result == Status.OK else Trigger.CONTINUE, 1.0
    if t >= leg.ask_s:
        if turn.must_stay or leg.keeping.burn_s < report.arrival_s:
            return Trigger.BURN_DUE, 1.0
        leg.ask_s = math.inf
    if t >= leg.plan_s:
        return Trigger.CONTINUE, _plan(p, leg, estimate)
    report.wake_s = min(leg.ask_s, leg.plan_s, math.inf if report.at_end else report.arrival_s)
    return Trigger.WAIT, 1.0


KEEP = LegSpec(name="keep", state=_STATE, enter=_enter, step=_step)
