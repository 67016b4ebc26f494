"""A mission is a list of legs. A scenario makes one of a single leg; here a second is added."""

import itertools

import numpy as np
import pytest

import sim
from gnc.executive.legs import COAST, LEGS, TRANSFER
from gnc.executive.modes import Mode
from gnc.state import STATE
from gnc.status import Event, Phase
from sim.execution.ground import Ground
from sim.execution.loop import TAPE, fly
from sim.setup.case import draw_case

STEP_S = 20.0


def started(*overrides):
    ground = Ground(draw_case(sim.load("pn_e03", [f"guidance.step_s={STEP_S}", *overrides])))
    state = np.zeros(1, STATE)
    fly(ground.parameters, state, True, *ground.arrays, np.zeros(0, TAPE), 0)
    return ground, state


def flown(ground, state, steps=10_000):
    tape = np.zeros(steps, TAPE)
    return tape[: fly(ground.parameters, state, False, *ground.arrays, tape, steps)]["output"]


@pytest.mark.parametrize(("strategy", "leg"), [("drift", TRANSFER), ("coast", COAST)])
def test_a_goal_is_a_mission_of_one_leg(strategy, leg):
    mission = started(f"guidance.strategy={strategy}")[1][0]["executive"]["mission"]
    assert (mission["count"], LEGS[mission["kind"]]) == (1, leg)


def test_the_next_leg_begins_where_the_last_one_ended():
    alone, (ground, state) = flown(*started()), started()
    mission = state[0]["executive"]["mission"]
    mission["kinds"][1], mission["count"] = LEGS.index(COAST), 2
    both = flown(ground, state)
    assert both[: len(alone) - 1].tobytes() == alone[:-1].tobytes()
    phases = [phase for phase, _ in itertools.groupby(both["telemetry"]["phase"])]
    assert phases[-3:] == [Phase.APPROACH, Phase.COAST, Phase.ARRIVED]
    first, second = np.flatnonzero(both["telemetry"]["events"] & Event.ARRIVED)
    assert (second - first) * STEP_S == pytest.approx(ground.parameters[0]["horizon_s"], abs=STEP_S)
    assert not both["command"]["label"][first:].any()
    assert mission["report"]["plan"]["least_range_m"] > 30  # The coast proved its own range.


def test_a_leg_that_fails_ends_the_mission():
    ground, state = started("faults=[{kind='thrusters_lost',burn='M4'}]")
    executive = state[0]["executive"]
    executive["mission"]["kinds"][1], executive["mission"]["count"] = LEGS.index(COAST), 2
    flown(ground, state)
    assert (executive["machine"]["mode"], executive["mission"]["entered"]) == (Mode.ABORTED, 1)
