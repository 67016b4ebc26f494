import math

import numpy as np
import pytest

from gnc.planning.cone import CONE, MAX_COLUMNS, NO_CAP, add_column, collect, solve, start
from gnc.planning.table import TABLE
from gnc.status import Status
from tests.gnc.planning.cones import clarabel_cost
from tests.gnc.twobody import floats


def random_matrices(rng, count):
    matrices = rng.normal(size=(count, 6, 3))
    matrices[:, :4, 1] = matrices[:, 4:, 0] = matrices[:, 4:, 2] = 0
    return matrices


def reachable(rng, matrices):
    return np.einsum("jik,jk->i", matrices, rng.normal(size=(len(matrices), 3)))


def offer(cone, matrices):
    for matrix in matrices:
        xy, z = floats(matrix[:, 0] + matrix[:, 1]), floats(matrix[:, 2])
        add_column(cone[0], float(cone["count"][0]), xy, z)


def pose(matrices, change, cap=None, cuts=(), free_row=-1):
    cone = np.zeros(1, CONE)
    offer(cone, matrices)
    cone["cut_count"] = len(cuts)
    cone["cuts"][0, : len(cuts)] = list(cuts)
    start(cone[0], floats(change), free_row, cap or NO_CAP, 1e-8)
    return cone


def answer(cone):
    """The status, and a burn for each column."""
    status = next(s for s in (solve(cone[0]) for _ in range(999)) if s != Status.WORKING)
    table, burns = np.zeros(1, TABLE), np.zeros((cone["count"][0], 3))
    assert collect(cone[0], table[0], 1, 1e-13)
    used = table["burns"][0, : table["count"][0]]
    burns[used["t_s"].astype(int)] = used["dv_m_s"]
    return status, burns


def judge(matrices, change, cap=None):
    """The burns' sizes, once they are shown to do what is asked at the least cost."""
    status, burns = answer(pose(matrices, change, cap))
    least, sizes = clarabel_cost(matrices, change, cap), np.linalg.norm(burns, axis=1)
    assert status == (Status.OK if math.isfinite(least) else Status.UNREACHABLE)
    if status == Status.OK:
        assert sizes.sum() == pytest.approx(least, rel=1e-6, abs=1e-8)
        miss = np.einsum("jik,jk->i", matrices, burns) - change
        assert (np.abs(miss) <= 1e-12 * least * np.abs(matrices).max(axis=(0, 2))).all()
    return sizes


@pytest.mark.parametrize("count", [2, 3, 10, 72, MAX_COLUMNS])
def test_random_problems_with_rows_of_all_sizes(count):
    rng = np.random.default_rng(count)
    for _ in range(10):
        matrices = random_matrices(rng, count) * 10 ** rng.uniform(-2, 3, (6, 1))
        assert np.count_nonzero(judge(matrices, reachable(rng, matrices))) <= 6


@pytest.mark.parametrize("seed", range(20))
def test_capped_burns_are_all_full_but_six(seed):
    rng = np.random.default_rng(seed)
    matrices = random_matrices(rng, 40)
    change = reachable(rng, matrices)
    cap = clarabel_cost(matrices, change) / rng.uniform(2, 22)
    sizes = judge(matrices, change, cap)
    assert sizes.max() <= cap * (1 + 1e-10)
    assert np.count_nonzero((sizes > 0) & (sizes < cap * (1 - 1e-3))) <= 6


def _equal_rows(matrices):
    matrices[:, 1] = 2 * matrices[:, 0]
    matrices[:, 5] = -matrices[:, 4]


def _empty_rows(matrices):
    matrices[:, 3:] = 0


def _equal_columns(matrices):
    matrices[1:] = matrices[0]


def _repeated_and_empty_columns(matrices):
    matrices[3:6], matrices[6:9], matrices[9:] = matrices[:3], -matrices[:3], 0


@pytest.mark.parametrize(
    "spoil", [_equal_rows, _empty_rows, _equal_columns, _repeated_and_empty_columns]
)
def test_degenerate_matrices_with_right_sides_in_and_out_of_reach(spoil):
    rng = np.random.default_rng(1)
    for _ in range(10):
        matrices = random_matrices(rng, 12)
        spoil(matrices)
        judge(matrices, reachable(rng, matrices))
        judge(matrices, reachable(rng, matrices[:1]))
        judge(matrices, rng.normal(size=6))


def test_zeros_on_the_right_side_give_exact_zeros():
    rng = np.random.default_rng(2)
    matrices = random_matrices(rng, 20)
    assert not judge(matrices, np.zeros(6)).any()
    assert not answer(pose(matrices, [1, 2, 3, 4, 0, 0]))[1][:, 1].any()
    for row in np.eye(6):
        judge(matrices, row)


def test_a_free_row_is_left_out():
    rng = np.random.default_rng(3)
    matrices, change, kept = random_matrices(rng, 20), rng.normal(size=6), [0, 1, 2, 4, 5]
    cost = np.linalg.norm(answer(pose(matrices, change, free_row=3))[1], axis=1).sum()
    assert cost == pytest.approx(clarabel_cost(matrices[:, kept], change[kept]), rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("share", [0, 1])
def test_cuts_bind_the_burns_before_them_and_a_share_of_the_next(seed, share):
    rng = np.random.default_rng(seed)
    matrices, change, cap = random_matrices(rng, 30), rng.normal(size=6), [None, 0.4][seed % 2]
    cuts = [(rng.uniform(4, 24), rng.normal(size=6), rng.normal()) for _ in range(12)]
    cuts = [(*cut, cut[0] + 3, share * rng.random()) for cut in cuts]
    t = np.arange(30)[:, None]
    rows = [
        ((normal @ matrices) * np.select([t < before, t < until], [1, part]), low)
        for before, normal, low, until, part in cuts
    ]
    status, burns = answer(pose(matrices, change, cap, cuts))
    least = clarabel_cost(matrices, change, cap, rows)
    assert status == Status.OK
    assert np.linalg.norm(burns, axis=1).sum() == pytest.approx(least, rel=1e-6)
    assert least > 1.001 * clarabel_cost(matrices, change, cap)
    assert all((row * burns).sum() > low - 1e-9 for row, low in rows)


def test_columns_can_join_a_solved_problem():
    rng = np.random.default_rng(4)
    matrices, change = random_matrices(rng, 40), rng.normal(size=6)
    cone = pose(matrices[:5], change)
    answer(cone)
    offer(cone, matrices[5:])
    cost = np.linalg.norm(answer(cone)[1], axis=1).sum()
    assert cost == pytest.approx(clarabel_cost(matrices, change), rel=1e-6)
