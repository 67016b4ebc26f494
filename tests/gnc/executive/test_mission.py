"""A mission is a list of legs, and a goal alone is a mission of one."""

import itertools

import numpy as np
import pytest

import sim
from gnc.executive.legs import COAST, LEGS, TRANSFER
from gnc.executive.modes import Mode
from gnc.state import STATE
from gnc.status import Phase
from sim.execution.ground import Ground
from sim.execution.loop import TAPE, fly
from sim.setup.case import draw_case

STEP_S, COAST_S = 20.0, 5000.0
GOAL = "{kind='safe_orbit', point_m=[-80, -43.3, -25], true_anomaly_deg=130}"
TWO_LEGS = (
    "goal=none",
    f"legs=[{{kind='transfer', goal={GOAL}}}, {{kind='coast', duration_s=5000}}]",
)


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
    assert (mission["number"], LEGS[mission["kind"]]) == (0, leg)


def test_the_next_leg_begins_where_the_last_one_ended():
    alone, (ground, state) = flown(*started(f"goal={GOAL}")), started(*TWO_LEGS)
    both = flown(ground, state)
    assert both["command"]["label"][: len(alone)].tolist() == alone["command"]["label"].tolist()
    phases = [phase for phase, _ in itertools.groupby(both["telemetry"]["phase"])]
    assert phases[-3:] == [Phase.APPROACH, Phase.COAST, Phase.ARRIVED]
    assert (len(both) - len(alone)) * STEP_S == pytest.approx(COAST_S, abs=2 * STEP_S)
    assert not both["command"]["label"][len(alone) :].any()


def test_a_leg_that_fails_ends_the_mission():
    ground, state = started(*TWO_LEGS, "faults=[{kind='thrusters_lost',burn='M4'}]")
    flown(ground, state)
    executive = state[0]["executive"]
    assert (executive["machine"]["mode"], executive["mission"]["number"]) == (Mode.ABORTED, 0)
