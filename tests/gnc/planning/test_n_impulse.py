import math

import numpy as np
import pytest

from gnc.orbit.nonsingular import gauss_rows, nonsingular_from_state
from gnc.planning.n_impulse import advance_revolution, begin_revolution
from gnc.planning.optimal import OPTIMAL
from gnc.planning.table import burn_name
from gnc.status import Status
from tests.gnc.planning.cones import AS_EXAMPLES, clarabel_cost, finish
from tests.gnc.twobody import MU, burn, coast, floats, integrals, state


def orbit(a_km, e, *angles_deg):
    return state(1e3 * a_km, e, *np.radians(angles_deg))


def revolution(chaser, goal, impulses, max_burn=0.0, t=0.0):
    work = np.zeros(1, OPTIMAL)
    begin_revolution(work[0], MU, *map(floats, chaser), t, *map(floats, goal), impulses, max_burn)
    return finish(advance_revolution, work)


def fly(chaser, goal, impulses, revolutions, max_burn=0.0, pause=0.0):
    """The final state, and the cost of each revolution."""
    t, costs = 0.0, []
    for _ in range(revolutions):
        plan = revolution(chaser, goal, impulses, max_burn, t)
        assert plan.status == Status.OK
        assert not max_burn or (plan.sizes <= max_burn).all()
        for when, dv in zip(plan.times, plan.burns, strict=True):
            chaser, t = burn(*coast(*chaser, when - t), dv), when
        end = plan.work["end_s"][0]
        assert end >= t
        chaser, t = coast(*chaser, end + pause - t), end + pause
        costs.append(plan.cost)
    return chaser, costs


def assert_on_orbit(chaser, goal):
    (a, e, h), (goal_a, goal_e, goal_h) = integrals(*chaser), integrals(*goal)
    assert abs(a - goal_a) < 10
    assert np.linalg.norm(e - goal_e) * a < 10
    assert np.linalg.norm(h - goal_h) / np.linalg.norm(h) * a < 10


@pytest.mark.parametrize("pause", [0.0, 5.0])
@pytest.mark.parametrize(
    ("example", "revolutions", "total"), [(0, 1, 0.05366), (1, 3, 15.451), (2, 3, 16.828)]
)
def test_the_papers_examples_reach_the_global_optimum(example, revolutions, total, pause):
    start, end, impulses = AS_EXAMPLES[example]
    chaser, costs = fly(orbit(*start), orbit(*end), impulses, revolutions, pause=pause)
    assert sum(costs) == pytest.approx(total, rel=1e-3)
    assert_on_orbit(chaser, orbit(*end))


@pytest.mark.parametrize("seed", range(12))
def test_a_revolution_costs_what_clarabel_finds_on_the_gauss_equations(seed):
    rng = np.random.default_rng(seed)
    start = np.array(
        [3e4, rng.choice([0, 0.3, 0.7]), rng.choice([0, 40, 89]), *rng.uniform(0, 360, 3)]
    )
    chaser, goal = orbit(*start), orbit(*start + rng.uniform(0, [30, 2e-3, 0.1, 0.1, 0.1, 360]))
    impulses = int(rng.choice([3, 4, 12, 72, 360]))
    own, wanted = (np.array(nonsingular_from_state(MU, *map(floats, x))) for x in (chaser, goal))
    places = own + np.outer(np.arange(1, impulses + 1), [0, 0, 0, 0, 0, math.tau / impulses])
    units = np.array([own[0], 1, 1, 1, 1])
    matrices = np.array([gauss_rows(MU, floats(x))[:5] for x in places]) / units[:, None]
    free = revolution(chaser, goal, impulses)
    assert len(free.times) <= impulses
    assert free.cost == pytest.approx(clarabel_cost(matrices, (wanted - own)[:5] / units), rel=1e-6)
    cap = free.cost / min(impulses / 2, 25)
    least = clarabel_cost(matrices, (wanted - own)[:5] / units, cap)
    capped = revolution(chaser, goal, impulses, cap)
    if math.isinf(least):
        assert capped.status == Status.BURN_TOO_LARGE
    else:
        assert capped.cost == pytest.approx(least, rel=1e-5)


def test_burns_fall_on_the_steps_of_the_longitude_really_flown():
    start, end, impulses = AS_EXAMPLES[2]
    chaser, t = orbit(*start), 0.0
    plan = revolution(chaser, orbit(*end), impulses, 2.0)
    for when, dv in zip(plan.times, plan.burns, strict=True):
        chaser, t = coast(*chaser, when - t), when
        steps = nonsingular_from_state(MU, *map(floats, chaser))[5] * impulses / math.tau
        assert steps == pytest.approx(round(steps), abs=1e-8)
        chaser = burn(*chaser, dv)
    assert len(plan.times) >= 9
    assert burn_name(plan.table["burns"]["label"][0, 8]) == "M9"


@pytest.mark.parametrize("inclination", [90.0, 140.0, 179.95, 180.0])
def test_retrograde_and_polar_orbits(inclination):
    goal = orbit(20010, 0.102, inclination, 30, 41, 77)
    chaser, costs = fly(orbit(20000, 0.1, inclination - 0.05, 30, 40, 10), goal, 36, 3)
    assert_on_orbit(chaser, goal)
    assert costs[1] < 0.02 * costs[0]


def test_a_limit_on_the_burns_is_kept_all_the_way():
    start, end, _ = AS_EXAMPLES[2]
    chaser, costs = fly(orbit(*start), orbit(*end), 360, 3, max_burn=0.4)
    assert_on_orbit(chaser, orbit(*end))
    assert 16.8 < sum(costs) < 17.5


def test_no_burns_on_the_goal_orbit():
    plan = revolution(orbit(2e4, 0.3, 50, 1, 2, 3), orbit(2e4, 0.3, 50, 1, 2, 200), 36, t=100.0)
    assert (plan.status, len(plan.times)) == (Status.OK, 0)
    assert plan.work["end_s"][0] == pytest.approx(100 + math.tau * math.sqrt(2e7**3 / MU))


def test_failures_have_names_and_leave_no_burns():
    start, end, _ = AS_EXAMPLES[2]
    chaser, goal = orbit(*start), orbit(*end)
    for status, plan in [
        (Status.BURN_TOO_LARGE, revolution(chaser, goal, 12, 0.5)),
        (Status.TOO_MANY_BURNS, revolution(chaser, goal, 360, 0.15)),
        (Status.UNREACHABLE, revolution(chaser, goal, 1)),
        (Status.UNREACHABLE, revolution((chaser[0], 2 * chaser[1]), goal, 36)),
        (Status.UNREACHABLE, revolution((chaser[0] * math.nan, chaser[1]), goal, 36)),
        (Status.UNREACHABLE, revolution(chaser, orbit(4e5, 0, 10, 0, 0, 0), 36)),
    ]:
        assert (plan.status, len(plan.times)) == (status, 0)
