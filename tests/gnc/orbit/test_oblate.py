"""The onboard J2 model and the mean elements, against an independent integration."""

import math

import numpy as np
import pytest

from gnc.orbit.oblate import mean_axis, mean_state
from gnc.relative.exact import c_from_states
from sim.setup.start import c_of, chaser_start, reference_of
from tests.gnc.twobody import chaser_from_c, floats, integrals, rotation
from tests.missions.flying import ORBITS, integrate, orbit, period, variant

J2 = {"forces": ["j2"]}
C = (-300.0, -150.0, 200.0, 8000.0, 100.0, -250.0)


@pytest.mark.parametrize("name", ORBITS)
def test_mean_elements_lose_the_short_period_terms(tmp_path, name):
    scenario = variant(tmp_path, target=orbit(name), truth=J2)
    reference, span = reference_of(scenario), period(scenario)
    solution = integrate(scenario, reference.target, np.add(reference.target, 1e-3), span)
    raw, mean, axis = [], [], []
    for state in solution(solution.ts).T:
        r, v = floats(state[:3]), floats(state[3:6])
        axis.append(mean_axis(reference.body, r, v))
        for rows, (x, u) in ((raw, (r, v)), (mean, mean_state(reference.body, r, v))):
            a, vector, h = integrals(np.array(x), np.array(u), reference.body.mu)
            rows.append([a / scenario.target.a_m, *vector, *h / np.linalg.norm(h)])

    def wobble(rows):
        rows = np.array(rows)
        trend = np.polynomial.polynomial.polyfit(solution.ts, rows, 1)
        return np.abs(rows - trend[0] - np.outer(solution.ts, trend[1])).max()

    assert np.ptp(axis) < 1e-9 * scenario.target.a_m
    # On an ellipse the secular turning comes in a step at periapsis; the mean state smooths it.
    assert wobble(mean) < 0.02 * wobble(raw)


@pytest.mark.parametrize("name", ORBITS)
def test_exact_elements_match_the_independent_construction(tmp_path, name):
    scenario = variant(tmp_path, target=orbit(name), chaser={"c_m": C})
    reference, t = reference_of(scenario), scenario.target
    axes = rotation(t.i_rad, t.raan_rad, t.argp_rad)
    built = np.concatenate(
        chaser_from_c(t.a_m, t.e, axes, t.true_anomaly_rad, C, reference.body.mu)
    )
    assert c_of(reference, floats(built)) == pytest.approx(C, abs=1e-5)
    assert chaser_start(scenario, reference) == pytest.approx(built, abs=1e-5)


@pytest.mark.parametrize("name", ORBITS)
def test_a_mean_start_drifts_at_its_mean_rate(tmp_path, name):
    chaser = {"delta_a_m": 500, "along_track_m": 25000}
    target = {**orbit(name), "true_anomaly_deg": 350}
    scenario = variant(tmp_path, target=target, chaser=chaser, truth=J2)
    reference = reference_of(scenario)
    body, ellipse = reference[:2]
    start, span = chaser_start(scenario, reference), math.tau / ellipse.n
    end = integrate(scenario, reference.target, start, span)(span)
    before = c_of(reference, start)
    after = c_from_states(
        body, ellipse, reference.periapsis, floats(end[:6]), floats(end[:6] + end[6:])
    )
    drift = -3 * math.pi * 500 / math.sqrt(1 - ellipse.e**2)
    assert before[3] == pytest.approx(25000, abs=1e-4)
    assert after[3] - before[3] == pytest.approx(drift, rel=0.01)
