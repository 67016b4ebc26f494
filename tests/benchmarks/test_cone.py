"""The cone solver beside Clarabel, and the length of the optimal planner's calls."""

import math
import timeit
from dataclasses import replace

import clarabel
import numpy as np
import pytest

from gnc.jit import compiled, entry_point
from gnc.orbit.nonsingular import gauss_rows, nonsingular_from_state
from gnc.planning.n_impulse import advance_revolution, begin_revolution
from gnc.planning.optimal import OPTIMAL, advance_optimal
from gnc.planning.table import TABLE, total_dv
from gnc.status import Status
from tests.gnc.planning.cones import AS_EXAMPLES, clarabel_problem, rendezvous
from tests.gnc.twobody import MU, floats, state


@entry_point
@compiled
def revolution(work, table, r, v, goal_r, goal_v):
    begin_revolution(work[0], MU, r, v, 0.0, goal_r, goal_v, 72, 0.0)
    while advance_revolution(work[0], table[0]) == Status.WORKING:
        pass
    return total_dv(table[0])


@entry_point
@compiled
def advance(work, table):
    return advance_optimal(work[0], table[0]) == Status.WORKING


def best_time(function, repeat):
    return min(timeit.repeat(function, number=1, repeat=repeat))


@pytest.mark.benchmark(group="cone")
def test_72_impulses_ten_times_as_fast_as_clarabel(benchmark):
    """Ours counts all from states to burn table. Clarabel's counts its solve, without set-up."""
    chaser, goal = (
        tuple(map(floats, state(1e3 * a, e, *np.radians(angles))))
        for a, e, *angles in AS_EXAMPLES[2][:2]
    )
    own, wanted = (np.array(nonsingular_from_state(MU, *x)) for x in (chaser, goal))
    places = own + np.outer(np.arange(1, 73), [0, 0, 0, 0, 0, math.tau / 72])
    units = np.array([own[0], 1, 1, 1, 1])
    matrices = np.array([gauss_rows(MU, floats(x))[:5] for x in places]) / units[:, None]
    problem = clarabel_problem(matrices, (wanted - own)[:5] / units, tolerance=1e-7)
    peer = clarabel.DefaultSolver(*problem)
    arguments = (np.zeros(1, OPTIMAL), np.zeros(1, TABLE), *chaser, *goal)
    assert revolution(*arguments) == pytest.approx(peer.solve().obj_val, rel=1e-6)
    benchmark(revolution, *arguments)
    theirs, ours = best_time(peer.solve, 50), best_time(lambda: revolution(*arguments), 500)
    benchmark.extra_info.update(clarabel_s=theirs, times_as_fast=theirs / ours)
    assert theirs / ours >= 10


@pytest.mark.benchmark(group="cone")
@pytest.mark.parametrize(
    "options",
    [{}, {"max_burn": 0.00065}, {"keep_out": 75.0}, {"keep_out": 75.0, "max_burn": 0.002}],
    ids=["free", "limited", "keep_out", "both"],
)
def test_optimal_plan(benchmark, options):
    problem, table, runs = replace(rendezvous(0.5), **options), np.zeros(1, TABLE), []

    def plan():
        work, calls, working = np.zeros(1, OPTIMAL), [], True
        problem.begin(work)
        while working:
            began = timeit.default_timer()
            working = advance(work, table)
            calls.append(timeit.default_timer() - began)
        runs.append(calls)

    benchmark.pedantic(plan, rounds=9, warmup_rounds=1)
    longest = np.min(runs, axis=0).max()  # The least over runs takes out interruptions.
    benchmark.extra_info.update(calls=len(runs[0]), longest_call_s=longest)
    assert table["count"] >= 2
