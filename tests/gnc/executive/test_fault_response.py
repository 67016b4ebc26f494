"""When an unsafe coast is answered with a search for an avoidance burn."""

import math

import numpy as np
import pytest

from gnc.executive.fault_response import FAULTS, must_avoid, note_burn
from gnc.executive.modes import Trigger
from gnc.parameters import UPLOAD
from gnc.safety.monitor import VERDICT

PERIOD_S = 8000.0
MISSED, FIRED = Trigger.BURN_MISSED, Trigger.BURN_ENDED


def avoids(faults, breach_s=500.0, bound_m=0.0, making_up=False):
    p, verdict = np.zeros(1, UPLOAD)[0], np.zeros(1, VERDICT)[0]
    p["mean_motion_rad_s"] = math.tau / PERIOD_S
    verdict["unsafe"], verdict["breach_s"], verdict["bound_m"] = True, breach_s, bound_m
    return must_avoid(p, faults, verdict, 0.0, making_up)


@pytest.fixture
def faults():
    return np.zeros(1, FAULTS)[0]


def test_making_up_a_burn_goes_first_unless_the_breach_is_near(faults):
    assert avoids(faults, PERIOD_S / 7)
    assert not avoids(faults, PERIOD_S / 7, making_up=True)
    assert avoids(faults, PERIOD_S / 9, making_up=True)


@pytest.mark.parametrize(
    ("outcomes", "tries"),
    [([MISSED] * 2, True), ([MISSED] * 3, False), ([MISSED, MISSED, FIRED, MISSED], True)],
)
def test_three_misses_in_a_row_are_a_failed_thruster(faults, outcomes, tries):
    for outcome in outcomes:
        note_burn(faults, outcome, False, 0.0)
    assert avoids(faults) == tries


def test_after_the_best_that_could_be_done_only_a_worse_coast_calls_for_more(faults):
    note_burn(faults, FIRED, True, 20.0)
    assert not avoids(faults, bound_m=19.0)
    assert avoids(faults, bound_m=17.0)
    note_burn(faults, MISSED, True, 20.0)
    assert avoids(faults, bound_m=19.0)
