import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gnc.orbit.kepler import (
    _solve,
    anomaly_at,
    mean_from_true,
    propagate,
    time_at,
    true_from_mean,
)
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

NEAR = np.concatenate([[0.0], 10.0 ** np.arange(-16, 0), -(10.0 ** np.arange(-16, 0))])
MEANS = np.concatenate([NEAR, math.pi + NEAR, NEAR - math.pi, np.linspace(-20, 20, 801)])


@pytest.mark.parametrize("e", [0.0, 1e-12, 0.3, 0.8, 0.95, 0.99, 0.9999, 1 - 1e-9])
def test_keplers_equation_is_solved_at_both_apses_and_between(e):
    for mean in MEANS:
        reduced = math.remainder(mean, math.tau)
        x = _solve(reduced, e, 0.0)[0]
        assert x - e * math.sin(x) == pytest.approx(reduced, rel=1e-15, abs=1e-15)


@pytest.mark.parametrize("e", [0.0, 0.3, 0.95, 0.99])
def test_anomalies_match_a_bracketing_solver_and_keep_their_revolutions(e):
    for mean in MEANS[::3]:
        anomaly = twobody.true_anomaly(mean, e)
        assert true_from_mean(mean, e) == pytest.approx(anomaly, abs=1e-12)
        assert mean_from_true(anomaly, e) == pytest.approx(mean, abs=2e-13)


def test_the_clock_runs_both_ways():
    orbit = twobody.ellipse(2e7, 0.7, m0=2.0)
    for t in (-5e4, 0.0, 123.0, 1e6):
        anomaly = anomaly_at(orbit, t)
        assert anomaly == pytest.approx(twobody.true_anomaly(2.0 + orbit.n * t, 0.7), abs=1e-11)
        assert time_at(orbit, anomaly) == pytest.approx(t, abs=1e-8)


@pytest.mark.parametrize(("e", "i"), [(0, 0), (0, math.pi), (0.3, 0.9), (0.95, 0), (0.99, 2.0)])
def test_propagation_matches_the_anomalies(e, i):
    rng = np.random.default_rng(1)
    a = 7e6 / (1 - e)
    period = math.tau * math.sqrt(a**3 / MU)
    for anomaly in (0.0, math.pi, *rng.uniform(0, 6, 6)):
        r, v = twobody.state(a, e, i, 1.0, 2.0, anomaly)
        for dt in (0.0, 1e-3, 1.0, period / 2, *rng.uniform(-3, 3, 6) * period):
            end = twobody.true_anomaly(twobody.mean_anomaly(anomaly, e) + math.tau * dt / period, e)
            wanted = twobody.state(a, e, i, 1.0, 2.0, end)
            found = propagate(MU, floats(r), floats(v), dt)
            # The state fixes the period to a few roundings times 2 / (1 − e).
            slip = (1e-14 * abs(dt) + 1e-15 * period) / (1 - e)
            assert found[0] == pytest.approx(wanted[0], abs=slip * np.linalg.norm(wanted[1]))
            assert found[1] == pytest.approx(wanted[1], abs=slip * MU / (wanted[0] @ wanted[0]))


def test_propagation_matches_newtons_law():
    r, v = twobody.state(2.6e7, 0.74, 1.1, 1.0, 4.7, 5.0)

    def rates(_, y):
        return [*y[3:], *(-MU * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    end = solve_ivp(rates, (0, 5e4), [*r, *v], "DOP853", rtol=1e-13, atol=1e-10).y[:, -1]
    found = propagate(MU, floats(r), floats(v), 5e4)
    assert found[0] == pytest.approx(end[:3], abs=1e-3)
    assert found[1] == pytest.approx(end[3:], abs=1e-6)


def test_the_solver_ends_on_bad_input():
    assert math.isnan(true_from_mean(math.nan, 0.5))
    assert np.isnan(propagate(MU, (7e6, 0.0, 0.0), (0.0, 2e4, 0.0), 10.0)).all()
