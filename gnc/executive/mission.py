"""The mission: a list of legs, of which one is being flown. A goal is a mission of one leg."""

from typing import Annotated

import numpy as np

from gnc.budget import work_per_tick
from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import REPORT, Turn
from gnc.executive.legs import LEGS
from gnc.executive.modes import Trigger
from gnc.jit import clear, compiled, inlined, one_of
from gnc.jit.aliases import Record, needed_by, union
from gnc.model import ModelParameters
from gnc.navigation.estimate import Estimate
from gnc.status import Status

MAX_LEGS = 32
"""Bounds the list. A rendezvous with a hold between every two of its steps has about a dozen."""

MISSION = np.dtype(
    [
        ("kinds", "i8", MAX_LEGS),  # each leg's place in LEGS
        ("count", "i8"),
        ("entered", "i8"),  # how many of them have been begun
        ("kind", "i8"),  # of the leg that is being flown
        ("leg", union({leg.name: leg.state for leg in LEGS})),
        ("report", REPORT),
    ],
    align=True,
)
Mission = Annotated[Record, MISSION]

MissionParameters = Annotated[
    ModelParameters,
    "goal",
    needed_by(
        *(
            f
            for leg in LEGS
            for f in (leg.enter, leg.step, leg.vetoed, leg.commanded, leg.ended, leg.backing_off)
        )
    ),
]

_KINDS = {goal: kind for kind, leg in enumerate(LEGS) for goal in leg.goals}
_KIND_FOR_GOAL = tuple(_KINDS[goal] for goal in range(len(_KINDS)))

_enter = one_of(LEGS, "enter")
_step = one_of(LEGS, "step")
_vetoed = one_of(LEGS, "vetoed")
_commanded = one_of(LEGS, "commanded")
_ended = one_of(LEGS, "ended")
_backing_off = one_of(LEGS, "backing_off")


@inlined
def load_mission(p: MissionParameters, mission: Mission) -> None:
    mission.kinds[0], mission.count = _KIND_FOR_GOAL[p.goal], 1


@compiled
def next_leg(p: MissionParameters, mission: Mission, estimate: Estimate, turn: Turn) -> Trigger:
    """Enter the next leg, from the present estimate. MISSION_DONE if there is none."""
    if mission.entered == mission.count:
        return Trigger.MISSION_DONE
    mission.kind, mission.entered = mission.kinds[mission.entered], mission.entered + 1
    clear(mission.leg)
    clear(mission.report)
    mission.report.status, mission.report.work_per_tick = Status.WORKING, work_per_tick(p)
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
