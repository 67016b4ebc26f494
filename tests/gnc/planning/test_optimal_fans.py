import math
from dataclasses import replace

import numpy as np
import pytest

from gnc.status import Status
from tests.gnc.planning import cut_burns
from tests.gnc.planning.cones import (
    Problem,
    control,
    positions,
    rendezvous,
    times_between,
    transition,
)
from tests.gnc.twobody import ellipse

HOP = Problem(
    ellipse(7e6, 0),
    0.0,
    15000.0,
    np.array([0, 0, 0, -1000.0, 0, 0]),
    np.array([0, 0, 0, -100.0, 0, 0]),
    keep_out=30.0,
    cut_burns=True,
)


def safely_solved(problem, work=None):
    plan = problem.solve(work)
    assert plan.status == Status.OK
    cut_burns.check_safe(problem, plan)
    return plan


def least_on_a_grid(problem, plan):
    """By brute force in time and fraction, which takes no segment's distance on trust."""
    c, fractions, least = problem.coasts(plan), np.linspace(0, 1, 401)[:, None, None], math.inf
    for k, since in enumerate(plan.times):
        t = times_between(problem.orbit, since, since + 3 * problem.period, 200)
        a, b = (positions(problem.orbit, c[i], problem.tf, t) for i in (k, k + 1))
        least = min(least, np.linalg.norm(a + fractions * (b - a), axis=1).min())
    return least


def test_a_hop_that_is_safe_for_missed_burns_only_is_planned_anew():
    unguarded = replace(HOP, cut_burns=False).solve()
    assert unguarded.status == Status.OK
    assert least_on_a_grid(HOP, unguarded) < 10
    plan = safely_solved(HOP)
    assert least_on_a_grid(HOP, plan) >= 30
    assert plan.cost < 2 * 900 * HOP.orbit.n / 4  # What a hop with two radial burns takes.


@pytest.mark.parametrize("e", [0, 0.1, 0.2, 0.3, 0.4, 0.5])
@pytest.mark.parametrize("revolution", [2, 3, 4])
def test_the_rendezvous_of_peters_and_noomen(e, revolution):
    problem = rendezvous(e, keep_out=39.2, cut_burns=True)  # 30 m, widened as for errors.
    problem.tf += (revolution - 3) * problem.period
    plan = safely_solved(problem)
    assert plan.cost < 1.3 * plan.bound


@pytest.mark.parametrize(
    "draw",
    [
        cut_burns.safe_orbit,
        cut_burns.formation,
        cut_burns.known_to_exist,
        cut_burns.approach,
        cut_burns.split_burns,
        cut_burns.hop,
    ],
    ids=["safe_orbit", "formation", "known_to_exist", "approach", "split_burns", "hop"],
)
def test_drawn_problems(draw):
    rng = np.random.default_rng(1)
    for _ in range(4):
        problem = draw(rng)
        plan = safely_solved(problem)
    assert least_on_a_grid(problem, plan) >= problem.keep_out


def test_a_fan_is_judged_by_its_least_range_however_brief_the_pass():
    """One burn at a fixed time, a part of which flies by the target at up to 20 m/s."""
    rng, judged = np.random.default_rng(2), 0
    for _ in range(24):
        e = rng.choice([0, 0.3, 0.7, 0.95])
        orbit = ellipse(7e6 / (1 - e), e, m0=rng.uniform(0, math.tau))
        moment = rng.uniform(0.1, 3) * math.tau / orbit.n
        velocity, burn = rng.normal(size=(2, 3)) * 10 ** rng.uniform(-2, 1)
        passing = control(orbit, [moment], moment)[0] @ velocity + [0, 0, 0, *rng.normal(0, 20, 3)]
        effect = control(orbit, [0.0], 0.0)[0] @ burn
        c0 = transition(orbit, -moment) @ passing - rng.uniform(0.1, 0.9) * effect
        problem = Problem(orbit, 0.0, 0.0, c0, c0 + effect, cut_burns=True)
        plan = problem.solve()
        least = replace(problem, horizon_orbits=3.12).least_range_if_cut(plan)
        judged += least < 0.9 * problem.least_range(plan)
        assert replace(problem, keep_out=0.999 * least).solve().status == Status.OK
        assert replace(problem, keep_out=1.00001 * least).solve().status == Status.NO_SAFE_PLAN
    assert judged > 16


@pytest.mark.parametrize(
    "problem", [HOP, replace(HOP, max_burn=0.03), rendezvous(0.3, keep_out=39.2, cut_burns=True)]
)
def test_a_small_shift_of_the_start_keeps_the_plan(problem):
    rng, first = np.random.default_rng(3), safely_solved(problem)
    work = first.work.copy()
    for _ in range(3):
        shift = transition(problem.orbit, problem.t0 - problem.tf) @ rng.normal(0, 0.01, 6)
        again = safely_solved(replace(problem, c0=problem.c0 + shift), work)
        assert again.calls < 20
        assert again.cost == pytest.approx(first.cost, rel=0.01)


def test_what_is_left_of_the_plan_is_kept_after_each_burn():
    first = safely_solved(HOP)
    for k in range(1, len(first.times)):
        t0 = first.times[k - 1] + 1
        c0 = transition(HOP.orbit, t0 - HOP.tf) @ HOP.coasts(first)[k] + 0.001
        again = safely_solved(replace(HOP, t0=t0, c0=c0), first.work.copy())
        assert again.cost < first.sizes[k:].sum() + 0.02 * first.cost


def test_an_unrelated_answer_in_the_workspace_does_no_harm():
    rng, work = np.random.default_rng(4), HOP.solve().work
    for draw in (cut_burns.split_burns, cut_burns.hop, cut_burns.safe_orbit, cut_burns.approach):
        safely_solved(draw(rng), work)


def test_a_previous_answer_that_would_hit_the_target_does_not_end_the_search():
    work = HOP.solve().work
    work["best"]["count"], burn = 1, work["best"]["burns"][0, 0]
    burn["t_s"], burn["dv_m_s"] = 0.0, (-1000 / (9 * HOP.period), 0, 0)  # There in three orbits.
    safely_solved(HOP, work)


def test_the_next_problem_begins_without_the_guard():
    work, unguarded = HOP.solve().work, replace(HOP, cut_burns=False)
    work["best"]["count"] = 0
    assert unguarded.solve(work).table.tobytes() == unguarded.solve().table.tobytes()


def test_without_a_sphere_the_guard_changes_nothing():
    plans = [replace(HOP, keep_out=0, cut_burns=guard).solve() for guard in (False, True)]
    assert plans[0].table.tobytes() == plans[1].table.tobytes()


def test_an_unsafe_goal_is_refused_at_once_with_the_free_optimum():
    plan = replace(HOP, goal=np.array([0, 0, 0, -10.0, 0, 0])).solve()
    assert (plan.status, plan.calls < 10) == (Status.NO_SAFE_PLAN, True)
    assert plan.cost == pytest.approx(plan.bound, rel=1e-4)
