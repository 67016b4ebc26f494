import math

import numpy as np
import pytest

from gnc.trig import acos, atan2, next_pass, sincos, wrap


@pytest.mark.parametrize("span", [1e-8, 1.0, 10.0, 1e3, 1e6])
def test_sincos_matches_the_c_library(span):
    angles = [
        *np.random.default_rng(1).uniform(-span, span, 2000),
        *np.arange(-16, 17) * math.pi / 4,
    ]
    errors = [np.subtract(sincos(x), (math.sin(x), math.cos(x))) for x in angles]
    assert np.abs(errors).max() < 3e-16


def test_small_angles_keep_their_relative_accuracy():
    for x in (1e-300, -1e-20, 1e-9):
        assert (sincos(x)[0], atan2(x, 1.0)) == pytest.approx((x, x), rel=3e-16, abs=0)


def test_atan2_matches_the_c_library_in_every_quadrant_and_scale():
    rng = np.random.default_rng(2)
    points = rng.normal(size=(4000, 2)) * 10.0 ** rng.choice([0, 0, 0, -8, 150], size=(4000, 2))
    for y, x in [*points, (0.0, 1.0), (1.0, 0.0), (0.0, -1.0), (-1.0, 0.0), (-1.0, -1.0)]:
        assert atan2(y, x) == pytest.approx(math.atan2(y, x), rel=1e-15, abs=0)
    assert atan2(0.0, 0.0) == 0


def test_acos_is_accurate_at_its_ends_and_clamps():
    for x in [*np.linspace(-1, 1, 401), 1 - 1e-15, -1 + 1e-15]:
        assert acos(x) == pytest.approx(math.acos(x), rel=1e-15, abs=0)
    assert (acos(1.0000001), acos(-7.0)) == (0, math.pi)


def test_wrap_and_next_pass_remove_whole_turns():
    rng = np.random.default_rng(3)
    for angle, after in rng.uniform(-100, 100, (500, 2)):
        assert wrap(angle) == pytest.approx(math.remainder(angle, math.tau), abs=1e-13)
        assert next_pass(angle, after) - after == pytest.approx(
            (angle - after) % math.tau, abs=1e-13
        )
    assert next_pass(1.0, 1.0) == 1.0
    assert wrap(math.pi) == -math.pi


@pytest.mark.parametrize("x", [math.nan, math.inf])
def test_a_bad_angle_is_not_turned_into_a_good_one(x):
    assert np.isnan([*sincos(x), wrap(x)]).all()
