import math

import numpy as np
import pytest

from gnc.planning.far_transfer import plan_far_transfer
from gnc.planning.table import TABLE, burn_name
from gnc.records import START_BEST, START_EQUAL_BURNS, START_GIVEN, START_LEAST_ECCENTRICITY
from gnc.status import Status
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

NOW = 500.0
GALILEO = (26192e3, 0.233, 0.9, 1.0, 0.5)
GALILEO_GOAL = (27977e3, 0.1561, 0.9, 1.0, 0.5, 3.0)


def plan(chaser, goal, rule=START_BEST, start=0.0, periapsis=(0.0, 0.0, 0.0)):
    table = np.zeros(1, TABLE)[0]
    table["count"] = 5
    r, v, goal_r, goal_v = map(floats, (*chaser, *goal))
    status = plan_far_transfer(
        table, MU, 6378e3, r, v, NOW, goal_r, goal_v, rule, start, periapsis, 1e-6
    )
    return status, table["burns"][: table["count"]]


def assert_arrives(chaser, goal, burns):
    t = NOW
    for burn in burns:
        assert burn["t_s"] >= t
        chaser = twobody.burn(*twobody.coast(*chaser, burn["t_s"] - t), burn["dv_m_s"])
        t = burn["t_s"]
    reached, wanted = twobody.integrals(*chaser), twobody.integrals(*goal)
    assert reached[0] == pytest.approx(wanted[0], abs=1e-3)
    assert reached[1] == pytest.approx(wanted[1], abs=1e-10)


@pytest.mark.parametrize(
    "rule", [START_BEST, START_GIVEN, START_EQUAL_BURNS, START_LEAST_ECCENTRICITY]
)
@pytest.mark.parametrize("i", [0.0, 1.0, math.pi])
def test_every_rule_reaches_the_goal_orbit(rule, i):
    chaser = twobody.state(1e7 / 0.96, 0.2, i, 2.0, 1.0, 4.0)
    goal = twobody.state(2e7 / 0.84, 0.4, i, 2.0, 1.0 + math.pi / 3, 0.0)
    status, burns = plan(chaser, goal, rule)
    assert status == Status.OK
    assert [burn_name(code) for code in burns["label"]] == ["M1", "M2"]
    assert_arrives(chaser, goal, burns)
    fuel = abs(burns["dv_m_s"]).sum() / math.sqrt(MU / 1e7)
    assert fuel == pytest.approx([0.2776, 0.2921, 0.2876, 0.3054][rule], abs=1e-4)


@pytest.mark.parametrize("rule", [START_BEST, START_GIVEN])
@pytest.mark.parametrize("anomaly", [0.0, 1e-12, -1e-12])
def test_a_start_within_rounding_of_now_is_taken_now(rule, anomaly):
    _, burns = plan(twobody.state(*GALILEO, anomaly), twobody.state(*GALILEO_GOAL), rule)
    assert burns["t_s"][0] == pytest.approx(NOW, abs=1e-6)


def test_a_start_just_missed_waits_a_revolution():
    _, burns = plan(twobody.state(*GALILEO, 1e-4), twobody.state(*GALILEO_GOAL), START_GIVEN)
    assert burns["t_s"][0] == pytest.approx(NOW + math.tau * math.sqrt(26192e3**3 / MU), abs=1.0)


def test_a_circular_chaser_counts_from_the_direction_given():
    chaser, goal = twobody.state(7e6, 0, 1, 2, 3, 0.5), twobody.state(9e6, 0.1, 1, 2, 0, 0)
    periapsis, n = floats(twobody.rotation(1, 2, 3)[:, 0]), math.sqrt(MU / 7e6**3)
    for direction, angle in ((periapsis, 1.5), ((0.0, 0.0, 0.0), 2.0)):
        _, burns = plan(chaser, goal, START_GIVEN, 2.0, direction)
        assert burns["t_s"][0] == pytest.approx(NOW + angle / n)
        assert_arrives(chaser, goal, burns)


@pytest.mark.parametrize("rule", [START_BEST, START_GIVEN])
def test_orbits_that_touch_get_one_burn_and_equal_ones_none(rule):
    rng = np.random.default_rng(1)
    for _ in range(50):
        orbit = (2e7, float(rng.choice([0, 0.3])), *rng.uniform(0, 3, 3))
        chaser, meeting = (twobody.state(*orbit, x) for x in rng.uniform(0, 6, 2))
        status, burns = plan(chaser, meeting, rule)
        assert (status, len(burns)) == (Status.OK, 0)
        goal = twobody.burn(*meeting, (50.0, 0, 0))
        _, burns = plan(chaser, goal, rule)
        assert abs(burns["dv_m_s"]).sum() <= 50 + 1e-6
        assert_arrives(chaser, goal, burns)
    _, burns = plan(meeting, goal, rule=START_BEST)
    assert burns["t_s"].tolist() == [NOW]


def test_refusals_leave_the_table_empty():
    r, v = twobody.state(*GALILEO, 1.0)
    cases = [
        (twobody.state(27977e3, 0.1, 0.9 + 2e-6, 1.0, 0.5, 0.0), Status.NOT_COPLANAR),
        ((r, -v), Status.NOT_COPLANAR),
        ((r, 2 * v), Status.UNREACHABLE),
        ((r, math.nan * v), Status.UNREACHABLE),
        ((0 * r, 0 * v), Status.UNREACHABLE),
    ]
    for goal, expected in cases:
        status, burns = plan((r, v), goal)
        assert (status, len(burns)) == (expected, 0)
