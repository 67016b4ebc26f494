"""The mission: a list of legs, of which one is being flown. A goal is a mission of one leg."""

from typing import Annotated

import numpy as np

from gnc.axes import inertial_from
from gnc.budget import work_per_tick
from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import CLOSE, PASSIVE, REPORT, Turn
from gnc.executive.leg_settings import Settings, aim_at_goal, load_leg
from gnc.executive.legs import LEGS
from gnc.executive.legs.law import LAW_TRANSFER
from gnc.executive.modes import Trigger
from gnc.executive.orders import ORDERS
from gnc.guidance.arrival import ArrivalParameters, is_at_rest
from gnc.guidance.attempts import traits_of
from gnc.jit import clear, compiled, inlined, one_of
from gnc.jit.aliases import Record, needed_by, union
from gnc.model import period, separation, target_of
from gnc.navigation.estimate import Estimate
from gnc.orbit.frames import ECI
from gnc.records import (
    GOAL_RELATIVE_ORBIT,
    GUARD_HOLD,
    GUARD_THROUGHOUT,
    LEG_COAST,
    LEG_HOLD,
    LEG_KEEP,
    LEG_TRANSFER,
    MISSION_PARAMETERS,
)
from gnc.status import Status
from gnc.vector import ZERO, load, store

MISSION = np.dtype(
    [
        ("count", "i8"),  # of legs; zero for a goal alone
        ("number", "i8"),  # of the one that is being flown, from zero
        ("kind", "i8"),  # its place in LEGS
        # A transfer that must go on after arriving does so as a leg of another kind.
        ("lingers", "?"),
        ("linger_s", "f8"),  # for how long at least
        ("arrival_s", "f8"),  # when it arrived
        ("result", "i8"),  # a Status: OK for as long as every leg has met its goal
        ("start_m", "f8", 3),  # of this leg
        ("orders", ORDERS),
        ("leg", union({leg.name: leg.state for leg in LEGS})),
        ("report", REPORT),
    ],
    align=True,
)
Mission = Annotated[Record, MISSION]

MissionParameters = Annotated[
    Settings,
    ArrivalParameters,
    needed_by(
        *(
            f
            for leg in LEGS
            for f in (leg.enter, leg.step, leg.vetoed, leg.commanded, leg.ended, leg.backing_off)
        )
    ),
]

Legs = Annotated[Record, MISSION_PARAMETERS]

_KINDS = {goal: kind for kind, leg in enumerate(LEGS) for goal in leg.goals}
_KIND_FOR_GOAL = tuple(_KINDS[goal] for goal in range(len(_KINDS)))
_BY_LAW = LEGS.index(LAW_TRANSFER)

_enter = one_of(LEGS, "enter")
_step = one_of(LEGS, "step")
_vetoed = one_of(LEGS, "vetoed")
_commanded = one_of(LEGS, "commanded")
_ended = one_of(LEGS, "ended")
_backing_off = one_of(LEGS, "backing_off")


@inlined
def must_stay(mission: Mission) -> bool:
    return bool(mission.orders.held or mission.orders.gate_shut)


@inlined
def is_done(status: int) -> bool:
    """Whether a leg has flown all that it had to. If it doubts its goal, the mission goes on."""
    return (
        status == Status.OK or status == Status.GOAL_MISSED or status == Status.ARRIVAL_UNCONFIRMED
    )


@compiled
def _holds_point(p: MissionParameters) -> bool:
    return is_at_rest(p) and p.tolerance_m > 0.0 and not traits_of(p.strategy).cross_track_only


@compiled
def _mark_start(p: MissionParameters, mission: Mission, estimate: Estimate) -> None:
    """A leg starts where the last was meant to end, so that errors do not add up."""
    pair, report, start = estimate.pair, mission.report, separation(estimate.pair)[0]
    if report.has_end:
        end = load(report.end_m), ZERO
        start = inertial_from(p, report.end_frame, pair.t_s, target_of(pair), end)[0]
    store(mission.start_m, start)


@compiled
def _take_up(p: MissionParameters, mission: Mission, kind: int, guarded: bool) -> None:
    """Make ready to enter a leg of this kind."""
    report, mission.kind = mission.report, kind
    clear(mission.leg)
    clear(report)
    report.status, report.work_per_tick = Status.WORKING, work_per_tick(p)
    report.safety = CLOSE if guarded else PASSIVE
    report.has_end, report.end_frame = p.has_point != 0, p.goal_frame
    store(report.end_m, load(p.goal_state))


@compiled
def load_next(p: MissionParameters, upload: Legs, mission: Mission, estimate: Estimate) -> None:
    """Put leg `mission.number` in place, or the goal if there are no legs."""
    _mark_start(p, mission, estimate)
    mission.count, kind, exists = upload.leg_count, _KIND_FOR_GOAL[p.goal], True
    if mission.count:
        exists, kind = load_leg(p, upload.legs[mission.number], estimate.pair), p.leg_kind
    else:
        p.duration_s = p.horizon_s
        exists = p.goal_frame < ECI or aim_at_goal(p)
    if kind == LEG_TRANSFER and not traits_of(p.strategy).plans:
        kind = _BY_LAW
    mission.lingers, mission.linger_s, mission.orders.gate_shut = False, 0.0, p.awaits_go != 0
    # Otherwise the transfer meets its goal again each orbit.
    if mission.count or _holds_point(p) or kind == _BY_LAW:
        mission.linger_s, p.hold_orbits = p.hold_orbits * period(p), 0
    _take_up(p, mission, kind, p.guarding & GUARD_THROUGHOUT != 0)
    if not exists:
        mission.report.status = Status.UNREACHABLE


@inlined
def must_linger(mission: Mission) -> bool:
    """Whether a transfer that is done goes on. A goal alone is not held if it was missed."""
    is_wanted = mission.linger_s > 0.0 and (
        mission.count > 0 or mission.report.status != Status.GOAL_MISSED
    )
    is_transfer = mission.kind == LEG_TRANSFER or mission.kind == _BY_LAW
    return is_transfer and (is_wanted or must_stay(mission))


@compiled
def load_lingering(p: MissionParameters, mission: Mission, estimate: Estimate) -> None:
    """A point at rest is held and a relative orbit is kept. From other goals the chaser coasts."""
    kind, guarding = LEG_KEEP if p.goal == GOAL_RELATIVE_ORBIT else LEG_COAST, GUARD_THROUGHOUT
    if _holds_point(p):
        kind, guarding, p.has_point = LEG_HOLD, GUARD_THROUGHOUT | GUARD_HOLD, 1
    p.duration_s = max(0.0, mission.report.arrival_s + mission.linger_s - estimate.pair.t_s)
    mission.lingers, mission.arrival_s = True, mission.report.arrival_s
    p.law_hash = 0  # A law that has flown the transfer was not written to hold its goal.
    _take_up(p, mission, kind, p.guarding & guarding != 0)


@inlined
def enter_leg(p: MissionParameters, mission: Mission, estimate: Estimate, turn: Turn) -> Trigger:
    return _enter(mission.kind, p, mission.leg, estimate, turn, mission.report)


@inlined
def step_leg(
    p: MissionParameters, mission: Mission, estimate: Estimate, turn: Turn
) -> tuple[Trigger, float]:
    return _step(mission.kind, p, mission.leg, estimate, turn, mission.report)


@inlined
def tell_vetoed(p: MissionParameters, mission: Mission, estimate: Estimate, burn: Burn) -> Trigger:
    return _vetoed(mission.kind, p, mission.leg, estimate, burn, mission.report)


@inlined
def tell_commanded(p: MissionParameters, mission: Mission, estimate: Estimate, burn: Burn) -> None:
    _commanded(mission.kind, p, mission.leg, estimate, burn, mission.report)


@inlined
def tell_ended(p: MissionParameters, mission: Mission, estimate: Estimate, burn: Burn) -> None:
    _ended(mission.kind, p, mission.leg, estimate, burn, mission.report)


@inlined
def tell_backing_off(
    p: MissionParameters, mission: Mission, estimate: Estimate, burn: Burn
) -> None:
    _backing_off(mission.kind, p, mission.leg, estimate, burn, mission.report)
