import itertools
import math

import numpy as np
import pytest

from gnc.planning.tangential import Conic, find_starts, intersections, sequence, transfer
from gnc.records import START_BEST, START_EQUAL_BURNS, START_LEAST_ECCENTRICITY
from gnc.status import Status
from tests.gnc import twobody

PARKING = Conic(1.0, 0.2, 0.0)
GOAL = Conic(2.0, 0.4, math.radians(60))
CROSSING = Conic(1.1, 0.5, 2.0)


def search(initial, final, rule=START_BEST, earliest=0.0, radius=0.0):
    return find_starts(1.0, radius, initial, final, rule, earliest)


def fuel(plan):
    return abs(plan.dv1) + abs(plan.dv2)


def state_on(orbit, angle):
    a = orbit.p / (1 - orbit.e**2)
    return twobody.state(a, orbit.e, 0, 0, orbit.argp, angle - orbit.argp, 1.0)


def assert_on(orbit, r, v):
    _, vector, h = twobody.integrals(r, v, 1.0)
    wanted = (orbit.p, orbit.e * math.cos(orbit.argp), orbit.e * math.sin(orbit.argp))
    assert (h @ h, *vector[:2]) == pytest.approx(wanted, abs=1e-9)


def assert_flies(initial, final, plan):
    assert plan.status == Status.OK
    assert 0 < plan.angle < math.tau
    assert_on(plan.orbit, *twobody.burn(*state_on(initial, plan.start), (plan.dv1, 0, 0)))
    assert_on(
        final, *twobody.burn(*state_on(plan.orbit, plan.start + plan.angle), (plan.dv2, 0, 0))
    )


def test_the_papers_transfer_from_periapsis():
    plan = transfer(1.0, 0.0, PARKING, GOAL, 0.0)
    assert math.degrees(plan.angle) == pytest.approx(147.80, abs=0.005)
    assert (plan.dv1, plan.dv2) == pytest.approx((0.1212, 0.1709), abs=5e-5)
    assert plan.orbit[:2] == pytest.approx((1.2121, 0.4545), abs=5e-5)


def test_the_papers_best_start():
    plan = search(PARKING, GOAL)[0]
    assert np.degrees([plan.start, plan.angle]) == pytest.approx([82.40, 140.68], abs=0.01)
    assert (plan.dv1, plan.dv2) == pytest.approx((0.2108, 0.0668), abs=5e-5)
    aligned = search(PARKING, Conic(2.0, 0.4, 0.0), earliest=-1.0)[0]
    assert (aligned.start, fuel(aligned)) == pytest.approx((0, 0.2635), abs=5e-5)


def test_the_papers_equal_burns():
    plans = search(PARKING, GOAL, START_EQUAL_BURNS)
    for plan, start, dv in zip(plans, (26.61, 165.10), (0.1438, 0.1528), strict=True):
        assert math.degrees(plan.start) == pytest.approx(start, abs=0.01)
        assert plan.dv1 == pytest.approx(dv, abs=5e-5)
        assert plan.dv2 == pytest.approx(plan.dv1, rel=1e-10)


def test_the_papers_least_eccentricity():
    plan = search(PARKING, GOAL, START_LEAST_ECCENTRICITY)[0]
    assert math.degrees(plan.start) == pytest.approx(186.86, abs=0.01)
    assert (plan.orbit.e, fuel(plan)) == pytest.approx((0.0745, 0.3054), abs=5e-5)


def test_galileo_has_two_minima_and_the_lower_is_taken():
    best, other = search(Conic(1.0, 0.233, 0.0), Conic(1.1019, 0.1561, 0.0), earliest=2.0)
    assert (best.start, other.start) == pytest.approx((math.tau, math.pi), abs=1e-5)
    assert (fuel(best), fuel(other)) == pytest.approx((0.038207, 0.038224), abs=5e-7)


def random_pair(rng):
    initial = Conic(1.0, float(rng.choice([0, rng.uniform(0, 0.9)])), rng.uniform(0, 6))
    if rng.random() < 0.3:  # nearly touching
        angle, ratio = np.array([rng.uniform(0, 6)]), np.array([rng.uniform(0.7, 1.02)])
        p, e, argp = sequence(1.0, initial, angle, ratio, 7.0)[1]
        return initial, Conic(p * (1 + rng.normal() * 10 ** rng.uniform(-7, -1.5)), e, argp)
    return initial, Conic(math.exp(rng.normal() * 0.6), rng.uniform(0, 0.9), rng.uniform(0, 6))


def test_the_search_is_global_and_its_transfers_fly():
    rng = np.random.default_rng(1)
    for _ in range(60):
        initial, final = random_pair(rng)
        radius = rng.uniform(0.5, 0.99) * min(o.p / (1 + o.e) for o in (initial, final))
        grid = [transfer(1.0, radius, initial, final, x) for x in np.linspace(0, math.tau, 720)]
        allowed = [plan for plan in grid if plan.status == Status.OK]
        best = search(initial, final, START_BEST, 1.0, radius)[0]
        roundest = search(initial, final, START_LEAST_ECCENTRICITY, 1.0, radius)[0]
        assert fuel(best) <= min(map(fuel, allowed)) + 1e-12
        assert roundest.orbit.e <= min(plan.orbit.e for plan in allowed) + 1e-12
        for plan in (best, roundest, *allowed[::200]):
            assert_flies(initial, final, plan)
            assert plan.orbit.p / (1 + plan.orbit.e) >= radius * (1 - 1e-12)
        equal = search(initial, final, START_EQUAL_BURNS, 1.0, radius)[0]
        for a, b in itertools.pairwise(grid):
            changes = (abs(a.dv1) - abs(a.dv2)) * (abs(b.dv1) - abs(b.dv2)) < 0
            if changes and a.dv1 * b.dv1 > 0 and abs(a.angle - b.angle) < 0.1:  # no pole between
                assert_flies(initial, final, equal)
                assert abs(equal.dv1) == pytest.approx(abs(equal.dv2))
                assert fuel(equal) <= max(fuel(a), fuel(b)) + 1e-4


def test_starts_at_and_near_an_intersection_are_forbidden():
    meet, *angles = intersections(PARKING, CROSSING)
    assert meet
    assert not intersections(PARKING, GOAL)[0]
    for angle in angles:
        assert state_on(PARKING, angle)[0] == pytest.approx(state_on(CROSSING, angle)[0])
        for offset in (0.0, 1e-12, -1e-6, 0.01, -0.01):
            plan = transfer(1.0, 0.3, PARKING, CROSSING, angle + offset)
            assert (plan.status, plan.dv1, plan.dv2) == (Status.FORBIDDEN_START, 0, 0)
    assert_flies(PARKING, CROSSING, search(PARKING, CROSSING)[0])


def test_circles_get_a_hohmann_transfer_at_once():
    low, high = Conic(1.0, 0.0, 0.0), Conic(4.0, 0.0, 0.0)
    plan = search(low, high, earliest=2.5)[0]
    assert plan[1:5] == pytest.approx((2.5, math.pi, math.sqrt(1.6) - 1, 0.5 - math.sqrt(0.1)))
    assert search(low, high, START_EQUAL_BURNS)[0].status == Status.FORBIDDEN_START


@pytest.mark.parametrize("rule", [START_BEST, START_EQUAL_BURNS, START_LEAST_ECCENTRICITY])
def test_equal_orbits_need_no_burn(rule):
    assert search(GOAL, GOAL, rule, 1.0)[0][:5] == (Status.OK, 1.0, math.pi, 0, 0)


def test_orbits_that_touch_need_one_burn():
    circle, raised = Conic(1.0, 0.0, 0.0), Conic(1.21, 0.21, 1.0)
    assert transfer(1.0, 0.0, circle, raised, 1.0)[3:5] == pytest.approx((0.1, 0))
    assert transfer(1.0, 0.0, circle, raised, 3.0)[2:5] == pytest.approx((math.tau - 2, 0, 0.1))
    assert fuel(search(circle, raised)[0]) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "bad", [Conic(1.0, 1.0, 0.0), Conic(0.0, 0.1, 0.0), Conic(math.nan, 0.1, 0.0)]
)
def test_what_is_not_an_ellipse_is_refused(bad):
    for pair in ((bad, GOAL), (GOAL, bad)):
        assert transfer(1.0, 0.0, *pair, 0.0).status == Status.UNREACHABLE
        assert search(*pair)[0].status == Status.UNREACHABLE


def test_no_transfer_dips_below_the_surface():
    assert search(PARKING, GOAL, radius=0.9)[0].status == Status.OK
    assert transfer(1.0, 0.9, PARKING, GOAL, 0.0).status == Status.FORBIDDEN_START
    assert search(PARKING, GOAL, radius=1.3)[0].status == Status.FORBIDDEN_START


def test_a_sequence_follows_the_papers_polar_equation_and_two_body_burns():
    angles, ratios = np.array([0.5, 2.0, 2.0, 9.0]), np.array([1.1, 0.9, 1.05, 1.15])
    weights = (1 - ratios**2) / np.cumprod(ratios**2)
    for angle in np.linspace(0, 12, 25):
        terms = weights * (1 - np.cos(angle - angles)) * (angle > angles)
        radius = 1 / (1 + 0.2 * math.cos(angle) + terms.sum())  # QM (2)
        assert sequence(1.0, PARKING, angles, ratios, angle)[2] == pytest.approx(radius)
    orbit, total = PARKING, 0.0
    for k in range(4):
        r, v = state_on(orbit, angles[k])
        total += abs(ratios[k] - 1) * np.linalg.norm(v)
        _, orbit, _, spent = sequence(1.0, PARKING, angles[: k + 1], ratios[: k + 1], 12.0)
        assert_on(orbit, r, ratios[k] * v)
        assert spent == pytest.approx(total)


@pytest.mark.parametrize(
    ("angles", "ratios", "status"),
    [
        ([0.0, 1.0], [1.6, 0.6], Status.OK),  # a hyperbolic arc, ended in time
        ([0.0, 3.0], [1.6, 0.6], Status.UNREACHABLE),
        ([0.0], [1.6], Status.UNREACHABLE),
        ([2.0, 1.0], [1.1, 1.1], Status.UNREACHABLE),
        ([1.0], [0.0], Status.UNREACHABLE),
        ([1.0, 2.0], [1.1], Status.UNREACHABLE),
        ([], [], Status.OK),
    ],
)
def test_sequences_that_cannot_be_flown(angles, ratios, status):
    assert sequence(1.0, PARKING, np.array(angles), np.array(ratios), 4.0)[0] == status
