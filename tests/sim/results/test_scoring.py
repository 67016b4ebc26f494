"""Scoring's own geometry, against motion that is integrated or built from elements."""

import math

import numpy as np
import pytest

from sim.results.mean_orbit import mean_orbit, precessed
from sim.results.scoring import errors_from_goal
from tests.gnc.twobody import axes_of, state
from tests.missions.flying import ORBITS, integrate, orbit, period, variant


def target_of(scenario, **changed):
    names = ("a_m", "e", "i_rad", "raan_rad", "argp_rad", "true_anomaly_rad")
    elements = [getattr(scenario.target, name) + changed.get(name, 0.0) for name in names]
    return np.concatenate(state(*elements, scenario.body.mu_m3_s2))


@pytest.mark.parametrize("name", ORBITS)
def test_the_mean_orbit_of_a_coast_under_j2_only_precesses(tmp_path, name):
    scenario = variant(tmp_path, target=orbit(name), truth={"forces": ["j2"]})
    start = target_of(scenario)
    solution = integrate(scenario, start, start + 1e-3, period(scenario))
    states = solution(solution.ts)[:6].T
    expected = precessed(scenario, start, solution.ts[:, None])

    def worst(found):
        gaps = found.eccentricity - expected.eccentricity, found.normal - expected.normal
        return np.abs(gaps).max()

    osculating = mean_orbit(variant(tmp_path, target=orbit(name)), states)
    mean = mean_orbit(scenario, states)
    assert worst(mean) < 0.02 * worst(osculating)
    assert np.ptp(mean.a_m) < 1e-9 * scenario.target.a_m


@pytest.mark.parametrize("frame", ["tan", "lvlh", "rtn"])
def test_the_offset_from_a_point_is_on_tan_axes_whatever_the_goals_frame(tmp_path, frame):
    goal = {"kind": "state", "frame": frame, "position_m": [300, -150, 80], "true_anomaly_deg": 99}
    scenario = variant(tmp_path, goal=goal, guidance={"strategy": "optimal"})
    target, offset = target_of(scenario), np.array([1.0, 2.0, -3.0])
    chaser, (r, v) = target.copy(), (target[:3], target[3:])
    chaser[:3] += goal["position_m"] @ axes_of(frame, r, v) + offset @ axes_of("tan", r, v)
    found = errors_from_goal(scenario, np.zeros(1), np.zeros(1), target[None], chaser[None])[0]
    assert found[0] == pytest.approx(offset, abs=1e-6)


@pytest.mark.parametrize(
    ("changed", "axis"), [({"a_m": 1.0}, 0), ({"e": 1 / 13394e3}, 1), ({"i_rad": 1 / 13394e3}, 2)]
)
def test_a_metre_in_each_element_is_a_metre_from_an_orbit_goal(tmp_path, changed, axis):
    scenario = variant(tmp_path, goal={"kind": "orbit"}, guidance={"strategy": "n_impulse"})
    chaser = target_of(scenario, true_anomaly_rad=math.radians(77), **changed)
    found = errors_from_goal(
        scenario, np.zeros(1), np.zeros(1), target_of(scenario)[None], chaser[None]
    )[0]
    assert found[0] == pytest.approx(np.eye(3)[axis], abs=1e-5)
