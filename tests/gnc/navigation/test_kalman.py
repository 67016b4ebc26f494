"""The Kalman equations against their matrix forms, with and without added states."""

import numpy as np
import pytest
from scipy.linalg import expm

from gnc.navigation.kalman import observe, partition_record, propagate_covariance, take_correction
from gnc.navigation.states import MOTION_BLOCKS, OWN, RELATIVE, Block, lay_out
from gnc.orbit.oblate import Body
from tests.gnc.twobody import MU

SIZES = pytest.mark.parametrize("size", [6, 9])


def drawn(size):
    rng = np.random.default_rng(size)
    partition, root = np.zeros(1, partition_record(size))[0], rng.normal(size=(size, size))
    partition["covariance"] = root @ root.T
    return partition, root @ root.T, rng


def test_blocks_follow_one_another_in_their_own_partition():
    added = [Block("drag", RELATIVE, 1), Block("clock", OWN, 2), Block("camera", RELATIVE, 3)]
    first, size = lay_out([*MOTION_BLOCKS, *added])
    assert [first[name] for name in ("own_velocity", "drag", "clock", "camera")] == [3, 6, 6, 7]
    assert size == 10


@SIZES
def test_measurements_one_by_one_make_the_batch_update(size):
    partition, covariance, rng = drawn(size)
    rows, residuals, noises = rng.normal(size=(4, size)), rng.normal(size=4), rng.uniform(1, 2, 4)
    for partition["sensitivity"], residual, noise in zip(rows, residuals, noises, strict=True):
        observe(partition, residual, noise)
    gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + np.diag(noises))
    motion = take_correction(partition)
    assert [*motion, *partition["constants"][6:]] == pytest.approx(gain @ residuals)
    assert partition["covariance"] == pytest.approx(covariance - gain @ rows @ covariance)
    assert not partition["correction"].any()


@SIZES
def test_the_covariance_follows_the_gravity_gradient_and_constants_stay(size):
    (partition, covariance, _), r, dt = drawn(size), np.array([4e6, -5e6, 3e6]), 2.0
    radius, rates = np.linalg.norm(r), np.zeros((size, size))
    rates[:3, 3:6] = np.eye(3)
    rates[3:6, :3] = MU / radius**3 * (3 * np.outer(r, r) / radius**2 - np.eye(3))
    propagate_covariance(partition, Body(MU, 0.0), tuple(r), dt, 0.0)
    # The step is of second order. Without the gradient it would be off by 10⁻⁵.
    expected = expm(rates * dt) @ covariance @ expm(rates * dt).T
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert partition["covariance"] / scale == pytest.approx(expected / scale, abs=2e-6)
    assert np.array_equal(partition["covariance"][6:, 6:], covariance[6:, 6:])
