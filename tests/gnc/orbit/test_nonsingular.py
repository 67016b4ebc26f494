import math

import numpy as np
import pytest

from gnc.orbit.nonsingular import (
    gauss_rows,
    hill_from_nonsingular,
    nonsingular_from_state,
    state_from_nonsingular,
)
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


def state_of(elements):
    return tuple(np.array(x) for x in state_from_nonsingular(MU, floats(elements)))


@pytest.mark.parametrize("orbit", ORBITS)
def test_conversions_follow_the_definition(orbit):
    r, v = twobody.state(*orbit)
    assert elements_of(r, v) == pytest.approx(by_definition(*orbit), rel=1e-13, abs=1e-14)
    back = state_of(by_definition(*orbit))
    assert back[0] == pytest.approx(r, abs=1e-6)
    assert back[1] == pytest.approx(v, abs=1e-9)


@pytest.mark.parametrize("i", [math.pi, math.pi - 1e-12, math.pi - 1e-8, math.pi - 1e-5])
def test_retrograde_equatorial_states_are_kept_and_nothing_is_nan(i):
    r, v = twobody.state(1e7, 0.2, i, 1.0, 2.0, 3.0)
    elements = elements_of(r, v)
    assert state_of(elements)[0] == pytest.approx(r, abs=1e-7 * np.linalg.norm(r))
    assert np.isfinite(gauss_rows(MU, floats(elements))).all()


@pytest.mark.parametrize("orbit", ORBITS)
def test_gauss_rows_are_the_derivatives_of_the_elements(orbit):
    r, v = twobody.state(*orbit)
    kicks = 1e-3 * twobody.axes_of("rtn", r, v)
    slopes = np.array([elements_of(r, v + dv) - elements_of(r, v - dv) for dv in kicks]).T / 2e-3
    rows = np.array(gauss_rows(MU, by_definition(*orbit)))
    assert rows[0] == pytest.approx(slopes[0], abs=1e-7 * abs(slopes[0]).max())
    assert rows[1:] == pytest.approx(slopes[1:], abs=1e-7 * abs(slopes[1:]).max())


@pytest.mark.parametrize("orbit", ORBITS)
@pytest.mark.parametrize("element", range(6))
def test_hill_map_is_the_derivative_of_two_body_motion(orbit, element):
    chief = np.array(by_definition(*orbit))
    step = np.eye(6)[element] * 1e-6 * (orbit[0] if element == 0 else 1.0)
    target, plus, minus = state_of(chief), state_of(chief + step), state_of(chief - step)
    position, rate = hill_from_nonsingular(MU, floats(chief), floats(step))
    exact = (twobody.relative("rtn", target, plus) - twobody.relative("rtn", target, minus)) / 2
    exact_rate = (
        twobody.relative_rate("rtn", target, plus, 10.0)
        - twobody.relative_rate("rtn", target, minus, 10.0)
    ) / 2
    assert position == pytest.approx(exact, abs=1e-12 * orbit[0])
    assert rate == pytest.approx(exact_rate, abs=1e-6 * np.linalg.norm(exact_rate) + 1e-7)


def test_the_papers_validation_against_clohessy_wiltshire():
    """AS Table 1 and Figures 2 and 3: bounded errors for the map, growing ones for the other."""
    a = 42164e3
    n = math.sqrt(MU / a**3)
    chief = twobody.state(a, 1e-4, math.radians(0.001), 0, 0, 0)
    deputy = twobody.state(a, 1.1e-4, math.radians(0.002), 0, 0, 0)
    x, _, _ = twobody.relative("rtn", chief, deputy)
    _, vy, vz = twobody.relative_rate("rtn", chief, deputy, 30.0)
    map_errors, rate_errors, hill_errors = [], [], []
    for t in np.linspace(0, 4 * math.tau / n, 81):
        pair = twobody.coast(*chief, t), twobody.coast(*deputy, t)
        own = elements_of(*pair[0])
        difference = elements_of(*pair[1]) - own
        difference[5] = math.remainder(difference[5], math.tau)
        position, rate = hill_from_nonsingular(MU, floats(own), floats(difference))
        exact = twobody.relative("rtn", *pair)
        s, c = math.sin(n * t), math.cos(n * t)
        hill = (
            (4 - 3 * c) * x + 2 * (1 - c) * vy / n,
            6 * (s - n * t) * x + (4 * s - 3 * n * t) * vy / n,
            s * vz / n,
        )
        map_errors.append(abs(position - exact).max())
        rate_errors.append(abs(rate - twobody.relative_rate("rtn", *pair, 30.0)).max())
        hill_errors.append(abs(hill - exact).max())
    assert max(map_errors) < 0.02
    assert max(rate_errors) < 3e-6
    assert max(map_errors[60:]) == pytest.approx(max(map_errors[:21]), rel=1e-2)
    assert hill_errors[80] == pytest.approx(4 * hill_errors[20], rel=1e-2)
    assert hill_errors[80] > 100 * max(map_errors)
