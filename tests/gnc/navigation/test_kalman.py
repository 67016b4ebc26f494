"""The Kalman equations against their matrix forms, with the partitions coupled and apart."""

import numpy as np
import pytest
from scipy.linalg import expm

from gnc.navigation.kalman import (
    KALMAN,
    Measurement,
    follow_correction,
    observe,
    propagate_covariance,
    set_coupling,
    take_corrections,
)
from gnc.navigation.layout import MAX_STATES as STATES
from gnc.navigation.states import CONSTANTS_AT, OWN_AT
from gnc.orbit.oblate import Body
from tests.gnc.twobody import MU

EITHER_WAY = pytest.mark.parametrize("coupled", [False, True])


def drawn(coupled):
    rng = np.random.default_rng(int(coupled))
    kalman, root = np.zeros(1, KALMAN)[0], rng.normal(size=(STATES, STATES))
    root[CONSTANTS_AT:] *= coupled  # The filter is apart only if it has no constant to estimate.
    kalman["count"] = STATES if coupled else CONSTANTS_AT
    kalman["covariance"], kalman["coupled"] = root @ root.T, True
    set_coupling(kalman, coupled)
    return kalman, kalman["covariance"].copy(), rng


def gradient(r):
    radius = np.linalg.norm(r)
    return MU / radius**3 * (3 * np.outer(r, r) / radius**2 - np.eye(3))


@EITHER_WAY
def test_measurements_one_by_one_make_the_batch_update(coupled):
    kalman, covariance, rng = drawn(coupled)
    rows, residuals, noises = rng.normal(size=(4, STATES)), rng.normal(size=4), rng.uniform(1, 2, 4)
    rows[:2, OWN_AT:CONSTANTS_AT] = rows[2:, :OWN_AT] = 0
    for k, first in enumerate((0, 0, OWN_AT, OWN_AT)):
        kalman["sensitivity"] = rows[k]
        observe(kalman, first, Measurement(residuals[k], noises[k], 0.0, 0.0))
    gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + np.diag(noises))
    relative, own = take_corrections(kalman)
    constants = kalman["constants"][CONSTANTS_AT:]
    assert [*relative, *own, *constants] == pytest.approx(gain @ residuals)
    assert kalman["covariance"] == pytest.approx(covariance - gain @ rows @ covariance)
    assert not kalman["correction"].any()


@EITHER_WAY
def test_the_covariance_follows_the_gravity_gradient_and_the_forces(coupled):
    (kalman, covariance, _), dt = drawn(coupled), 2.0
    target, chaser = np.array([4e6, -5e6, 3e6]), np.array([5e6, -4e6, 3e6])
    rates = np.zeros((STATES, STATES))
    for first, r in ((0, target), (OWN_AT, chaser)):
        rates[first : first + 3, first + 3 : first + 6] = np.eye(3)
        rates[first + 3 : first + 6, first : first + 3] = gradient(r)
    rates[3:6, OWN_AT : OWN_AT + 3] = coupled * (gradient(chaser) - gradient(target))
    pushes = (1e-4, -2e-4, 3e-4), (-3e-4, 1e-4, 2e-4)
    kalman["force_at"] = CONSTANTS_AT, CONSTANTS_AT + 1
    rates[3:6, CONSTANTS_AT : CONSTANTS_AT + 2] = np.transpose(pushes)
    propagate_covariance(kalman, Body(MU, 0.0), tuple(target), tuple(chaser), pushes, dt)
    # The step is of second order. Without the gradient it would be off by 10⁻⁵.
    expected = expm(rates * dt) @ covariance @ expm(rates * dt).T
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected))) + 1e-300
    assert kalman["covariance"] / scale == pytest.approx(expected / scale, abs=2e-6)
    constants = np.s_[CONSTANTS_AT:, CONSTANTS_AT:]
    assert np.array_equal(kalman["covariance"][constants], covariance[constants])


@EITHER_WAY
def test_an_error_along_the_estimate_turns_with_it(coupled):
    kalman, covariance, rng = drawn(coupled)
    offset, correction, turn = rng.normal(size=3), rng.normal(size=6), np.eye(STATES)
    turn[:6, :3] += np.outer(correction, offset) / (offset @ offset)
    follow_correction(kalman, tuple(offset), tuple(correction))
    assert kalman["covariance"] == pytest.approx(turn @ covariance @ turn.T)


@pytest.mark.parametrize(("before", "believed"), [(0.0, False), (-50.0, False), (50.0, True)])
def test_a_large_residual_counts_in_full_only_if_it_was_there_before(before, believed):
    kalman = np.zeros(1, KALMAN)[0]
    kalman["covariance"], kalman["sensitivity"][0] = np.eye(STATES), 1.0
    kalman["count"] = CONSTANTS_AT
    observe(kalman, 0, Measurement(50.0, 1.0, before, 0.0))
    assert kalman["correction"][0] == pytest.approx(25.0 if believed else 0.0, abs=0.1)
