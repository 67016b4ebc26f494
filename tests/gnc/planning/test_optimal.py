import math
from dataclasses import replace

import numpy as np
import pytest

from gnc.planning.optimal import OPTIMAL, advance_optimal, bound_for
from gnc.planning.out_of_plane import out_of_plane
from gnc.planning.table import TABLE, burn_name
from gnc.status import Status
from tests.gnc.planning.cones import (
    Problem,
    anomalies,
    coelliptic,
    control,
    finish,
    random_problem,
    rendezvous,
)
from tests.gnc.twobody import ellipse


def solved(problem, work=None, gap=1e-4):
    plan = problem.solve(work)
    assert plan.status == Status.OK
    problem.check(plan)
    assert plan.cost <= plan.bound * (1 + gap)
    return plan


def transfer(e, orbits, goal, m0=0.0, **options):
    orbit = ellipse(2e7, e, m0=m0)
    return Problem(orbit, 0.0, orbits * math.tau / orbit.n, np.zeros(6), np.array(goal), **options)


@pytest.mark.parametrize(("e", "mm_s"), [(0, 28.8), (0.1, 29.3), (0.3, 31.1), (0.5, 36.8)])
def test_the_rendezvous_of_peters_and_noomen(e, mm_s):
    plan = solved(rendezvous(e))
    assert 1e3 * plan.cost == pytest.approx(mm_s, abs=0.05)
    assert plan.work["free_dv_m_s"][0] == pytest.approx(plan.cost)
    assert [burn_name(code) for code in plan.table["burns"]["label"][0, :2]] == ["M1", "M2"]


def test_the_bound_holds_over_the_whole_window_and_is_close():
    rng = np.random.default_rng(0)
    for _ in range(150):
        problem = random_problem(rng)
        plan = solved(problem)
        dual = plan.work["dual"][0]
        primer = dual @ control(
            problem.orbit, np.union1d(problem.grid(500), plan.times), problem.tf
        )
        assert np.linalg.norm(primer, axis=1).max() <= 1 + 1e-8
        assert plan.bound == pytest.approx(dual @ (problem.goal - problem.coasted), rel=1e-9)
        assert (plan.sizes > 1e-4 * plan.cost).all()
        assert plan.calls <= 10


def test_clarabel_on_a_fine_grid_does_no_better():
    rng = np.random.default_rng(1)
    for _ in range(25):
        problem = random_problem(rng, orbits=(0.003, 3))
        plan, least = solved(problem), problem.clarabel_cost(150)
        assert plan.bound <= least * (1 + 1e-6)
        assert plan.cost == pytest.approx(least, rel=2e-3)


def test_the_closed_form_for_out_of_plane_motion():
    rng = np.random.default_rng(2)
    for _ in range(300):
        e, goal = rng.choice([0, rng.uniform(0, 0.95)]), [0, 0, 0, 0, *rng.normal(0, 500, 2)]
        problem = transfer(e, rng.uniform(0.02, 1.3), goal, rng.uniform(0, math.tau))
        window = anomalies(problem.orbit, [0, problem.tf])
        closed = out_of_plane(problem.orbit, *window, *goal[4:])
        plan, least = solved(problem), abs(closed.dv1) + abs(closed.dv2)
        assert plan.bound <= least * (1 + 1e-9)
        assert plan.cost == pytest.approx(least, rel=1e-4)
        assert len(plan.times) <= 2
        assert not plan.burns[:, [0, 2]].any()


@pytest.mark.parametrize("orbits", [0.5, 1, 7.3])
def test_hohmann(orbits):
    problem = transfer(0, orbits, coelliptic(0, 100, 0), free_phase=True)
    plan = solved(problem)
    assert plan.cost == pytest.approx(50 * problem.orbit.n, rel=1e-4)
    assert len(plan.times) <= 3


@pytest.mark.parametrize("e", [0, 0.4, 0.95])
@pytest.mark.parametrize("share", [0, 0.37, 1])
def test_what_one_tangential_burn_does_takes_no_more(e, share):
    problem = transfer(e, 0.9, np.zeros(6), m0=-0.37 * 0.9 * math.tau)
    goal = control(problem.orbit, [share * problem.tf], problem.tf)[0] @ [0.01, 0, 0]
    plan = solved(replace(problem, goal=goal))
    assert plan.cost <= 0.01 * (1 + 1e-4)
    assert share != 0.37 or e == 0 or len(plan.times) == 1


def test_equal_passes_give_one_burn_on_the_first():
    problem = transfer(0.2, 5, [0, 0, 0, 0, 300, 200])
    (when,) = solved(problem).times
    assert when < problem.period


def test_a_window_of_one_instant():
    problem = transfer(0.3, 0, np.zeros(6), m0=1.0)
    goal = control(problem.orbit, [0.0], 0.0)[0] @ [0.1, -0.2, 0.3]
    assert solved(replace(problem, goal=goal)).burns == pytest.approx(np.array([[0.1, -0.2, 0.3]]))
    assert replace(problem, goal=goal + 1).solve().status == Status.UNREACHABLE


def test_no_burns_if_the_coast_arrives():
    problem = rendezvous(0.3, forbidden=((0, 1e6),))
    plan = solved(replace(problem, goal=problem.coasted))
    assert (len(plan.times), plan.bound) == (0, 0)


def test_forbidden_times_push_burns_to_their_edges():
    problem = rendezvous(0.3)
    free = solved(problem)
    windows = [(t - 2000, t + 2000) for t in free.times]
    windows += [(windows[0][1], windows[0][1] + 500), (0, 600)]  # They may touch and overlap.
    assert solved(replace(problem, forbidden=tuple(windows))).bound > 1.001 * free.cost


@pytest.mark.parametrize("e", [0, 0.3])
@pytest.mark.parametrize("max_burn", [0.02, 0.005, 0.0006])
def test_large_burns_are_split(e, max_burn):
    plan = solved(rendezvous(e, max_burn=max_burn), gap=2e-4)
    assert len(plan.times) <= plan.cost / max_burn + 6


def test_limited_burns_far_apart_are_split_over_revolutions():
    problem = transfer(0.6, 12, coelliptic(0.6, 500, 0), free_phase=True, spacing=2000.0)
    plan = solved(replace(problem, max_burn=problem.solve().cost / 10))
    assert np.ptp(plan.times) > 4 * problem.period


def test_random_limits_and_spacings():
    rng = np.random.default_rng(3)
    for _ in range(60):
        problem = random_problem(rng, orbits=(1, 50), spacing=rng.choice([0, 1, 10]))
        problem.max_burn = problem.solve().cost / rng.uniform(1, 30)
        plan = solved(problem, gap=0.1)
        assert (plan.sizes > 1e-4 * problem.max_burn).all()


def test_burns_that_would_be_too_close_are_set_apart():
    problem = rendezvous(0.1)
    spacing = 1.2 * np.diff(solved(problem).times).min()
    assert len(solved(replace(problem, spacing=spacing), gap=0.2).times) >= 2


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"forbidden": ((0, 3e4), (3e4, 1e5))}, Status.UNREACHABLE),
        ({"tf": 0.0}, Status.UNREACHABLE),
        ({"tf": math.nan}, Status.UNREACHABLE),
        ({"tf": math.inf}, Status.UNREACHABLE),
        ({"goal": np.full(6, math.nan)}, Status.UNREACHABLE),
        ({"orbit": ellipse(1e7, 1.0)}, Status.UNREACHABLE),
        ({"spacing": 1e5}, Status.UNREACHABLE),
        ({"max_burn": 1e-4}, Status.TOO_MANY_BURNS),
        ({"max_burn": 1e-3, "spacing": 5000.0}, Status.BURN_TOO_LARGE),
    ],
)
def test_failures_have_names_and_leave_no_burns(changes, status):
    work = rendezvous(0.1).solve().work
    plan = replace(rendezvous(0.1), **changes).solve(work)
    assert (plan.status, len(plan.times)) == (status, 0)


@pytest.mark.parametrize(
    "problem",
    [
        rendezvous(0),
        rendezvous(0.1, max_burn=0.004),
        rendezvous(0.3, keep_out=30.0),
        rendezvous(0.5, keep_out=60.0),
        transfer(0, 5, coelliptic(0, 300, -6000)),
        transfer(0.2, 5, [0, 0, 0, 0, 300, 200]),
    ],
)
def test_a_small_shift_of_the_start_shifts_the_plan_a_little(problem):
    rng = np.random.default_rng(4)
    first, moved = problem.solve(), problem.goal != 0
    for size in (1e-3, 0.03):
        shifted = replace(problem, c0=problem.c0 + size * rng.normal(size=6) * moved)
        again = solved(shifted, first.work.copy(), gap=0.01 if problem.keep_out else 6e-4)
        main = again.sizes > 0.01 * again.cost
        assert again.times[main] == pytest.approx(first.times, abs=0.01 * problem.period)
        assert again.burns[main] == pytest.approx(first.burns, abs=0.02 * first.cost)


def test_an_unrelated_answer_in_the_workspace_does_no_harm():
    rng, work = np.random.default_rng(5), np.zeros(1, OPTIMAL)
    for _ in range(50):
        solved(random_problem(rng), work, gap=2e-4)


def test_the_bound_follows_an_altered_table():
    problem = rendezvous(0.3)
    plan = solved(problem)
    assert bound_for(plan.work[0], problem.orbit, plan.table[0]) == pytest.approx(plan.bound)
    plan.burns[0] += 1e-5
    plan.times[1] += 5
    bound = bound_for(plan.work[0], problem.orbit, plan.table[0])
    assert (
        plan.cost / 1.0001 < bound <= solved(replace(problem, goal=problem.coasts(plan)[-1])).cost
    )


def test_the_workspace_is_small_and_idle_when_zero():
    assert OPTIMAL.itemsize < 64 * 1024
    plan = finish(advance_optimal, np.zeros(1, OPTIMAL))
    assert (plan.status, plan.calls, len(plan.times)) == (Status.OK, 1, 0)


def test_the_table_is_untouched_until_the_answer():
    work, table = np.zeros(1, OPTIMAL), np.zeros(1, TABLE)
    rendezvous(0.5, keep_out=30.0).begin(work)
    while advance_optimal(work[0], table[0]) == Status.WORKING:
        assert table["count"] == 0
    assert work["calls"] > 1
    assert table["count"] > 0
