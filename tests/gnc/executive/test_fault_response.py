"""When an unsafe coast is answered with a search for an avoidance burn."""

import math

import numpy as np
import pytest

from gnc.executive.fault_response import (
    FAULTS,
    must_avoid,
    note_burn,
    retry_later,
    thrusters_failed,
)
from gnc.executive.modes import Trigger
from gnc.parameters import UPLOAD
from gnc.safety.monitor import VERDICT

PERIOD_S = 8000.0
MISSED, FIRED = Trigger.BURN_MISSED, Trigger.BURN_ENDED


def alarm(breach_s):
    p, verdict = np.zeros(1, UPLOAD)[0], np.zeros(1, VERDICT)[0]
    p["mean_motion_rad_s"] = math.tau / PERIOD_S
    verdict["unsafe"], verdict["breach_s"] = True, breach_s
    return p, verdict


def avoids(faults, breach_s=500.0, t=0.0, making_up=False):
    p, verdict = alarm(breach_s)
    return must_avoid(p, faults, verdict, t, making_up)


@pytest.fixture
def faults():
    return np.zeros(1, FAULTS)[0]


def test_making_up_a_burn_goes_first_unless_the_breach_is_near(faults):
    assert avoids(faults, PERIOD_S / 7)
    assert not avoids(faults, PERIOD_S / 7, making_up=True)
    assert avoids(faults, PERIOD_S / 9, making_up=True)


@pytest.mark.parametrize(
    ("outcomes", "failed"),
    [([MISSED] * 2, False), ([MISSED] * 3, True), ([MISSED, MISSED, FIRED, MISSED], False)],
)
def test_three_misses_in_a_row_end_the_mission_but_not_avoidance(faults, outcomes, failed):
    for outcome in outcomes:
        note_burn(faults, outcome)
    assert thrusters_failed(faults) == failed
    assert avoids(faults)


@pytest.mark.parametrize(("breach_s", "wait_s"), [(1e6, 250.0), (400.0, 100.0), (-50.0, 31.25)])
def test_a_try_that_came_to_nothing_is_repeated_sooner_as_the_breach_nears(
    faults, breach_s, wait_s
):
    p, verdict = alarm(breach_s)
    retry_later(p, faults, verdict, 0.0)
    assert not avoids(faults, breach_s, t=wait_s - 1)
    assert avoids(faults, breach_s, t=wait_s + 1)
