"""What a transfer remembers, and how long the preparing of its next burn takes."""

from typing import Annotated

import numpy as np

from gnc.budget import work_per_tick
from gnc.executive.leg import Report
from gnc.guidance.arrival import ArrivalParameters
from gnc.guidance.attempts import traits_of
from gnc.guidance.pipeline import PLANNER, GuidanceParameters
from gnc.guidance.strategy import Traits
from gnc.guidance.targeting import (
    TARGETING,
    correction_work,
)
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import period
from gnc.navigation.estimate import Estimate
from gnc.planning.table import (
    TABLE,
)
from gnc.records import CUTS_REQUIRED
from gnc.safety.cut import CUT_PROOFS
from gnc.safety.proof import proof_work
from gnc.safety.vetting import VETTING_WORK
from gnc.thrust import burn_duration
from gnc.vector import load, norm

TransferParameters = Annotated[
    GuidanceParameters,
    ArrivalParameters,
    "hold_orbits",
    "has_point",
    "dead_band_m",
    "c_sigma_m",
    "bearing_sigma_rad",
]

TRANSFER_STATE = np.dtype(
    [
        ("table", TABLE),  # the burns and slots still to come
        ("aim_s", "f8"),  # when the goal is to be met: on arrival, then after each orbit held
        # When the last burn before holding began and ended.
        ("burn_start_s", "f8"),
        ("burn_end_s", "f8"),
        ("replan_s", "f8"),  # when the next plan is due; infinite for none
        ("holding", "?"),
        ("orbits_held", "i8"),
        ("extensions", "i8"),  # arrivals put off, because the goal was not yet met
        ("has_planned", "?"),  # a plan has been sought
        ("has_burned", "?"),
        ("is_closing", "?"),  # its last planned burn is in hand, or flown
        ("plan_begun", "?"),  # a burn of the present plan has been flown
        ("burns_done", "i8"),  # planned ones, without retries
        ("cycles_done", "i8"),  # of a feedback strategy
        ("waits", "i8"),  # of the next burn, for better navigation
        ("probes", "i8"),  # burns flown to make the range observable
        ("probed_s", "f8"),  # when the last one had shown what it could
        ("probing", "?"),  # the table holds such a burn, and a new plan follows it
        ("backing_off", "?"),  # the same for a burn that leaves an unsafe coast
        ("cause", "i8"),  # a Status: what has made the next plan necessary; OK if nothing has
        ("new_plans", "i8"),  # made for such a cause
        ("vetoes", "i8"),  # since the last planned burn was flown
        ("result", "i8"),  # a Status: OK for as long as the goal has been met and held
        ("planner", PLANNER),
        ("targeting", TARGETING),
        ("scratch", "f8", (6, 6)),
    ],
    align=True,
)
Transfer = Annotated[Record, TRANSFER_STATE]

_SPARE_TICKS = 3.0
"""A burn's preparation begins this much earlier than its work alone needs."""
_LATE_ORBITS = 1.0 / 32.0
"""A burn that is later, by 11° of the orbit, does another job than it was planned for."""
_MAX_NEW_PLANS = 8
"""If burns are still vetoed, late or blind after so many new plans, the cause is not going away."""


@inlined
def traits(p: TransferParameters) -> Traits:
    """Of the scenario's strategy."""
    return traits_of(p.strategy)


@compiled
def plan_again(leg: Transfer, t: float, cause: int, report: Report) -> None:
    """Give the plan up for this `Status`, and the rendezvous too if that has happened too often."""
    if leg.new_plans < _MAX_NEW_PLANS:
        leg.new_plans, leg.replan_s, leg.cause = leg.new_plans + 1, t, cause
    else:
        report.status = cause


@compiled
def preparation_work(p: TransferParameters, leg: Transfer, t: float) -> float:
    """About the most work that targeting and vetting the next burn take."""
    targeting = correction_work(p, leg.table, leg.aim_s - t)
    proofs = (1.0 + CUT_PROOFS if p.cut_burns == CUTS_REQUIRED else 1.0) if p.keep_out_m else 0.0
    return targeting + 3.0 * VETTING_WORK + proofs * proof_work(p, p.horizon_s)


@compiled
def lead_time(p: TransferParameters, leg: Transfer, t: float) -> float:
    """How long before a burn's start its preparation begins."""
    return (preparation_work(p, leg, t) / work_per_tick(p) + _SPARE_TICKS) * p.step_s


@compiled
def half_duration(p: TransferParameters, leg: Transfer, estimate: Estimate) -> float:
    return 0.5 * burn_duration(p, norm(load(leg.table.burns[0].dv_m_s)), estimate.pair.spent_m_s)


@compiled
def late_before(p: TransferParameters, leg: Transfer, t: float) -> float:
    """What was due before this time is no longer as it was planned."""
    return t - _LATE_ORBITS * period(p) - lead_time(p, leg, t)


@compiled
def passed_in_a_gap(p: TransferParameters, leg: Transfer, estimate: Estimate, due: float) -> bool:
    return due < late_before(p, leg, estimate.pair.t_s) < estimate.resumed_s
