import math
from dataclasses import replace

import numpy as np
import pytest

from gnc.status import Status
from tests.gnc.planning.cones import (
    Problem,
    control,
    hold_point,
    least_range,
    random_rendezvous,
    rendezvous,
    small_burns,
    transition,
)
from tests.gnc.twobody import ellipse


def safely_solved(problem):
    plan = problem.solve()
    assert plan.status == Status.OK
    problem.check(plan)
    assert problem.least_range(plan) >= problem.keep_out * (1 - 1e-6)
    assert plan.bound <= plan.work["free_dv_m_s"][0] <= plan.cost * (1 + 1e-12)
    return plan


@pytest.mark.parametrize(("e", "mm_s"), [(0, 28.8), (0.1, 29.3), (0.3, 31.1), (0.5, 36.8)])
@pytest.mark.parametrize("keep_out", [30.0, 60.0])
def test_safety_costs_little_on_the_rendezvous_of_peters_and_noomen(e, mm_s, keep_out):
    plan = safely_solved(rendezvous(e, keep_out=keep_out))
    assert 1e3 * plan.work["free_dv_m_s"][0] == pytest.approx(mm_s, abs=0.05)
    assert 1e3 * plan.cost < 1.01 * mm_s


def _forbidden_middle(problem):
    return replace(problem, forbidden=((0.1 * problem.tf, 0.6 * problem.tf),))


def _any_phase(problem):
    return replace(problem, goal=np.zeros(6), free_phase=True)


@pytest.mark.parametrize("vary", [replace, hold_point, small_burns, _forbidden_middle, _any_phase])
def test_random_rendezvous(vary):
    rng, unsafe = np.random.default_rng(0), 0
    for _ in range(25):
        problem = vary(random_rendezvous(rng))
        unsafe += problem.least_range(replace(problem, keep_out=0).solve()) < 30
        safely_solved(problem)
    assert unsafe > 0 or vary is _any_phase


def test_a_free_phase_does_not_end_inside_the_sphere():
    problem = replace(rendezvous(0.1, keep_out=30.0), goal=np.zeros(6), free_phase=True)
    final = problem.coasts(replace(problem, keep_out=0).solve())[-1]
    problem.c0 = problem.c0 - final  # The optimum now stops on the target.
    problem.horizon_orbits = 0.1
    assert abs(problem.coasts(safely_solved(problem))[-1][3]) >= 30


@pytest.mark.parametrize("seed", range(40))
def test_the_scan_finds_the_least_range_however_brief_the_pass(seed):
    """A coast of up to 100 orbits that flies by the target at up to 20 m/s."""
    rng = np.random.default_rng(seed)
    e = rng.choice([0, 0.3, 0.7, 0.95])
    orbit = ellipse(7e6 / (1 - e), e, m0=rng.uniform(0, math.tau))
    tf = rng.choice([1.5, 50]) * math.tau / orbit.n
    moment = rng.uniform(0, tf)
    velocity = rng.normal(size=3) * 10 ** rng.uniform(-4, 1)
    c = control(orbit, [moment], moment)[0] @ velocity + [0, 0, 0, *rng.normal(0, 20, 3)]
    c0, goal = transition(orbit, -moment) @ c, transition(orbit, tf - moment) @ c
    problem = Problem(orbit, 0.0, tf, c0, goal, horizon_orbits=50, forbidden=((-1, 2 * tf),))
    least = least_range(orbit, goal, tf, 0, tf + 50 * problem.period)
    assert replace(problem, keep_out=0.999 * least).solve().status == Status.OK
    assert replace(problem, keep_out=1.001 * least).solve().status == Status.NO_SAFE_PLAN


def test_an_unsafe_goal_is_refused_at_once_with_the_free_optimum():
    problem = replace(rendezvous(0.1, keep_out=30.0), goal=np.array([0, 0, 0, 10.0, 0, 0]))
    plan = problem.solve()
    assert plan.status == Status.NO_SAFE_PLAN
    assert plan.calls < 10
    problem.check(plan)
    assert plan.cost == pytest.approx(plan.bound, rel=1e-4)


def test_a_search_that_finds_nothing_ends_with_the_free_optimum():
    """Two burns in a minute from one side of the target to the other must pass close to it."""
    ahead, orbit = np.array([0, 0, 0, 50.0, 0, 0]), ellipse(7e6, 0)
    problem = Problem(orbit, 0.0, 60.0, -ahead, ahead, keep_out=30.0, spacing=59.0)
    plan = problem.solve()
    assert plan.status == Status.NO_SAFE_PLAN
    problem.check(plan)
    assert plan.cost == pytest.approx(plan.bound, rel=1e-4)
