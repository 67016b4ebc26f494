"""The commanding and checking of one burn, without a flight around it."""

import numpy as np
import pytest

from gnc.executive.burn_cycle import BURN, check, is_over, is_stale, is_stuck, issue
from gnc.executive.modes import Trigger
from gnc.navigation.record import NAVIGATION
from gnc.parameters import SETTINGS, UPLOAD
from gnc.planning.table import burn_label, burn_name
from gnc.records import COMMAND

DV = np.array([0.03, 0.0, -0.04])
EARLIER = np.array([1.0, 2.0, 3.0])
"""The drive's running total before the burn."""


def commanded(start_s=100.5, now_s=100.0):
    """The burn M4, which lasts 10 s, with the estimate and the command."""
    burn, estimate, command = (np.zeros(1, dtype)[0] for dtype in (BURN, NAVIGATION, COMMAND))
    burn["label"], burn["dv_m_s"] = burn_label("M4"), DV
    burn["start_s"], burn["duration_s"] = start_s, 10.0
    estimate["pair"]["t_s"], estimate["fired_m_s"] = now_s, EARLIER
    issue(np.zeros(1, SETTINGS)[0], burn, estimate, command)
    return burn, estimate, command


@pytest.mark.parametrize(("start_s", "commanded_s"), [(100.5, 100.5), (97.0, 100.0)])
def test_a_command_keeps_its_time_unless_that_is_past(start_s, commanded_s):
    _, _, command = commanded(start_s)
    assert (burn_name(command["label"]), command["start_s"]) == ("M4", commanded_s)
    assert list(command["dv_m_s"]) == list(DV)


@pytest.mark.parametrize(
    ("now_s", "share", "firing", "over"),
    [
        (105.0, 0.0, False, False),  # It may yet come, delayed by the link.
        (112.0, 0.0, False, False),
        (113.0, 0.0, False, True),
        (105.0, 0.4, True, False),
        (105.0, 0.4, False, True),  # cut short
        (150.0, 5.0, True, False),  # a valve that is stuck open
    ],
)
def test_when_a_burn_is_over(now_s, share, firing, over):
    (burn, estimate, _), p = commanded(), np.zeros(1, UPLOAD)[0]
    p["step_s"], estimate["pair"]["t_s"] = 1.0, now_s
    estimate["fired_m_s"], estimate["this_burn_m_s"] = EARLIER + share * DV, 0.05 * share * firing
    assert is_over(p, burn, estimate) == over


@pytest.mark.parametrize(
    ("share", "outcome", "make_up"),
    [
        (0.0, Trigger.BURN_MISSED, "M4-retry1"),
        (0.49, Trigger.BURN_MISSED, "M4-retry1"),
        (0.51, Trigger.BURN_OFF_NOMINAL, "T1"),
        (0.94, Trigger.BURN_OFF_NOMINAL, "T1"),
        (0.96, Trigger.BURN_ENDED, None),
        (1.0, Trigger.BURN_ENDED, None),
        (1.04, Trigger.BURN_ENDED, None),
        (1.06, Trigger.BURN_OFF_NOMINAL, "T1"),
    ],
)
def test_what_was_fired_is_held_against_what_was_commanded(share, outcome, make_up):
    burn, estimate, _ = commanded()
    estimate["fired_m_s"] = EARLIER + share * DV
    assert check(burn, estimate) == outcome
    assert burn["make_up_label"] == (burn_label(make_up) if make_up else 0)
    assert burn["owed_m_s"] == pytest.approx((1 - share) * DV, abs=1e-15)
    assert burn["was_as_proved"] == (share == 1)


@pytest.mark.parametrize(
    ("now_s", "stale", "stuck"), [(110.0, False, False), (130.0, True, False), (900.0, True, True)]
)
def test_no_burn_is_waited_for_without_end(now_s, stale, stuck):
    (burn, estimate, _), p = commanded(), np.zeros(1, UPLOAD)[0]
    p["step_s"], p["mean_motion_rad_s"], estimate["pair"]["t_s"] = 1.0, 1e-3, now_s
    assert (is_stale(p, burn, estimate), is_stuck(p, burn, estimate)) == (stale, stuck)
