"""Drawn problems for the optimal planner with burns that may stop part way."""

import math
from dataclasses import replace

import numpy as np

from tests.gnc.planning.cones import (
    Plan,
    Problem,
    control,
    least_range,
    positions,
    random_rendezvous,
    small_burns,
    transition,
)
from tests.gnc.twobody import ellipse

KEEP_OUT_M = 30.0


def check_safe(problem, plan):
    """All that a plan promises. Partial burns are followed for 4% longer than the horizon."""
    problem.check(plan)
    assert problem.least_range(plan) >= problem.keep_out
    longer = replace(problem, horizon_orbits=1.04 * problem.horizon_orbits)
    assert longer.least_range_if_cut(plan) >= problem.keep_out


def _orbit(rng):
    e = rng.choice([0, *rng.uniform(0, 0.7, 3)])
    return ellipse(max(13394e3, 7e6 / (1 - e)), e, m0=rng.uniform(0, math.tau))


def _at_rest(orbit, t, along_track):
    """The elements at `t` of a chaser at rest on the V-bar."""
    rows = np.array([positions(orbit, c, t, t + np.array([-0.1, 0, 0.1])) for c in np.eye(6)]).T
    return np.linalg.solve(np.vstack([rows[1], rows[2] - rows[0]]), [along_track, 0, 0, 0, 0, 0])


def _ends_are_clear(problem):
    """Whether the first coast and the goal's keep 10% clear of the sphere."""
    orbit, tf, horizon = problem.orbit, problem.tf, 3.2 * problem.period
    ends = (problem.coasted, tf, 0, horizon), (problem.goal, tf, tf, tf + horizon)
    return min(least_range(orbit, *end) for end in ends) > 1.1 * problem.keep_out


def _with_clear_ends(draw):
    def redraw(rng):
        while not _ends_are_clear(problem := draw(rng)):
            pass
        return replace(problem, cut_burns=True)

    return redraw


safe_orbit = _with_clear_ends(random_rendezvous)


@_with_clear_ends
def approach(rng):
    """From up to 25 km away to rest on the V-bar, 50 to 200 m to either side."""
    problem = random_rendezvous(rng)
    along_track = rng.uniform(50, 200) * rng.choice([-1, 1])
    return replace(problem, goal=_at_rest(problem.orbit, problem.tf, along_track))


@_with_clear_ends
def hop(rng):
    """From a hold point to rest on the V-bar. One in four crosses to the target's other side."""
    orbit = _orbit(rng)
    tf = rng.uniform(0.6, 4) * math.tau / orbit.n
    c0 = np.array([0, 0, 0, -(10 ** rng.uniform(2, 3.3)), 0, 0])
    goal = _at_rest(orbit, tf, rng.uniform(50, 200) * rng.choice([-1, -1, -1, 1]))
    return Problem(orbit, 0.0, tf, c0, goal, keep_out=KEEP_OUT_M)


def _drift_free(rng, e):
    c = rng.normal(size=6) * [0, 80, 80, 200, 80, 80]
    c[0] = 2 * e * c[1] / (1 + e * e)
    return c


@_with_clear_ends
def formation(rng):
    """From up to 25 km away, or from one drift-free orbit, to another."""
    problem = random_rendezvous(rng)
    c0 = _drift_free(rng, problem.orbit.e) if rng.random() < 0.5 else problem.c0
    return replace(problem, c0=c0, goal=_drift_free(rng, problem.orbit.e))


def known_to_exist(rng):
    """The ends of a drawn plan, and a sphere 90% as large as it clears, which the optimum enters.

    Half lie in the target's plane, where a fan has the least room to go round the sphere.
    """
    while True:
        orbit = _orbit(rng)
        tf = rng.uniform(1, 5) * math.tau / orbit.n
        times = np.sort(rng.uniform(0, tf, rng.integers(2, 6)))
        y = rng.integers(2)
        burns = rng.normal(size=(len(times), 3)) * [10, 40 * y, 40] * orbit.n
        goal = _drift_free(rng, orbit.e) * [1, 1, 1, 1, y, y]
        coasted = goal - np.einsum("kij,kj->i", control(orbit, times, tf), burns)
        c0 = transition(orbit, -tf) @ coasted
        problem = Problem(orbit, 0.0, tf, c0, goal, horizon_orbits=3.2, cut_burns=True)
        plan = Plan(None, times, burns, 0, None, None)
        clear = 0.9 * min(problem.least_range(plan), problem.least_range_if_cut(plan))
        problem.horizon_orbits = 3.0
        if clear > 20 and problem.least_range_if_cut(problem.solve()) < clear:
            return replace(problem, keep_out=clear)


def split_burns(rng):
    return small_burns(approach(rng))
