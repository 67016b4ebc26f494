import math

import numpy as np
import pytest

from gnc.orbit.nonsingular import gauss_rows, nonsingular_from_state
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

ORBITS = [
    (42164e3, 0.0, 0.0, 0.0, 0.0, 1.0),
    (42164e3, 1e-4, 1e-5, 2.0, 3.0, 4.0),
    (7000e3, 0.0, 1.7, 5.0, 0.0, 2.0),
    (26600e3, 0.74, 1.1, 1.0, 4.7, 2.5),
    (2e8, 0.95, 2.8, 4.0, 1.0, 5.5),
]


def by_definition(a, e, i, raan, argp, anomaly):
    apse, half = argp + raan, math.sin(i / 2)
    return (
        a,
        e * math.sin(apse),
        e * math.cos(apse),
        half * math.sin(raan),
        half * math.cos(raan),
        (apse + anomaly) % math.tau,
    )


def elements_of(r, v):
    return np.array(nonsingular_from_state(MU, floats(r), floats(v)))


@pytest.mark.parametrize("orbit", ORBITS)
def test_elements_follow_the_definition(orbit):
    r, v = twobody.state(*orbit)
    assert elements_of(r, v) == pytest.approx(by_definition(*orbit), rel=1e-13, abs=1e-14)


@pytest.mark.parametrize("i", [math.pi, math.pi - 1e-12, math.pi - 1e-8, math.pi - 1e-5])
def test_retrograde_equatorial_states_give_finite_elements(i):
    r, v = twobody.state(1e7, 0.2, i, 1.0, 2.0, 3.0)
    elements = elements_of(r, v)
    assert np.isfinite(elements).all()
    assert elements[0] == pytest.approx(1e7)
    assert math.hypot(*elements[1:3]) == pytest.approx(0.2)
    assert math.hypot(*elements[3:5]) == pytest.approx(1.0)
    assert np.isfinite(gauss_rows(MU, floats(elements))).all()


@pytest.mark.parametrize("orbit", ORBITS)
def test_gauss_rows_are_the_derivatives_of_the_elements(orbit):
    r, v = twobody.state(*orbit)
    kicks = 1e-3 * twobody.axes_of("rtn", r, v)
    slopes = np.array([elements_of(r, v + dv) - elements_of(r, v - dv) for dv in kicks]).T / 2e-3
    rows = np.array(gauss_rows(MU, by_definition(*orbit)))
    assert rows[0] == pytest.approx(slopes[0], abs=1e-7 * abs(slopes[0]).max())
    assert rows[1:] == pytest.approx(slopes[1:], abs=1e-7 * abs(slopes[1:]).max())
