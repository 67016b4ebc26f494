import itertools
import math

import numpy as np
import pytest

from gnc.orbit.elements import Elements, elements_from_state, state_from_elements
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

ECCENTRICITIES = [0.0, 1e-15, 1e-13, 1e-9, 0.3, 0.95]
INCLINATIONS = [0.0, 1e-15, 1e-13, 1e-9, 0.9, math.pi / 2, math.pi - 1e-9, math.pi]


def elements_of(*orbit):
    return elements_from_state(MU, *map(floats, twobody.state(*orbit)))


@pytest.mark.parametrize("e", ECCENTRICITIES)
def test_no_conversion_moves_the_spacecraft(e):
    rng = np.random.default_rng(1)
    angles = [(0.0, 0.0, 0.0), (math.pi,) * 3, (1.0, 0.0, 0.0), *rng.uniform(0, math.tau, (8, 3))]
    for i, rest in itertools.product(INCLINATIONS, angles):
        orbit = Elements(2e7, e, i, *floats(rest))
        r, v = twobody.state(*orbit)
        found = elements_of(*orbit)
        assert all(0 <= angle < math.tau for angle in found[3:])
        for position, velocity in (state_from_elements(MU, orbit), state_from_elements(MU, found)):
            assert position == pytest.approx(r, abs=2e-6)
            assert velocity == pytest.approx(v, abs=2e-9)


def test_elements_come_back():
    rng = np.random.default_rng(2)
    for orbit in rng.uniform([7e6, 0.01, 0.01, 0, 0, 0], [4e7, 0.95, 3.1, 6, 6, 6], (100, 6)):
        assert elements_of(*orbit) == pytest.approx(orbit, rel=1e-11, abs=1e-12)


def test_angles_of_zero_do_not_come_back_as_whole_turns():
    for raan, argp in np.random.default_rng(3).uniform(0, 6, (50, 2)):
        assert elements_of(2e7, 0.3, 1.0, raan, argp, 0.0).anomaly == pytest.approx(0, abs=1e-14)
        assert elements_of(2e7, 0.3, 1.0, raan, 0.0, argp).argp == pytest.approx(0, abs=1e-14)


def test_undefined_angles_pass_their_share_on():
    assert elements_of(2e7, 0.3, 0.0, 1.0, 2.0, 0.5)[3:] == pytest.approx((0, 3.0, 0.5))
    assert elements_of(2e7, 0.3, math.pi, 0.5, 2.0, 0.5)[3:] == pytest.approx((0, 1.5, 0.5))
    assert elements_of(2e7, 0.0, 1.0, 1.0, 2.0, 0.5)[3:] == pytest.approx((1.0, 0, 2.5))
    assert elements_of(2e7, 0.0, 0.0, 1.0, 2.0, 0.5)[3:] == pytest.approx((0, 0, 3.5))
