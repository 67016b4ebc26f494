import math

import numpy as np
import pytest
from scipy.optimize import linprog

from gnc.planning.linear_transfer import (
    cotangential,
    crossing_burn,
    far_point,
    far_point_transfer,
    fuel_lower_bound,
    tangent_burn,
)
from gnc.relative.linear import c_from_burn, coast, coelliptic
from gnc.safety.crossing import crossing_anomalies
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

ECCENTRICITIES = pytest.mark.parametrize("e", [0.0, 0.3, 0.95])


def assert_reaches(orbit, dc, *burns):
    """The burns' effects on two-body motion add up to the first three of `dc`."""
    p, total = orbit.a * (1 - orbit.e**2), np.zeros(3)
    for anomaly, dv in burns:
        start = twobody.state(orbit.a, orbit.e, 0, 0, 0, anomaly)
        for sign in (1, -1):
            _, vector, h = twobody.integrals(*twobody.burn(*start, sign * np.array(dv)))
            dp = h @ h / MU - p
            change = [dp, orbit.e * dp - p * (vector[0] - orbit.e), -p * vector[1]]
            total += sign / 2 * np.array(change)
    assert total == pytest.approx(dc[:3], abs=1e-4)


def change(c1, cm, alpha):
    return floats([c1, cm * math.cos(alpha), cm * math.sin(alpha), 0, 0, 0])


@ECCENTRICITIES
def test_cotangential_transfers_reach_the_final_orbit(e):
    rng = np.random.default_rng(1)
    orbit = twobody.ellipse(2e7, e)
    for _ in range(40):
        dc, start = floats(rng.normal(size=6) * 20), rng.uniform(-7, 7)
        angle, dv1, dv2 = cotangential(orbit, start, dc)
        assert 0 < angle < math.tau
        assert_reaches(orbit, dc, (start, (dv1, 0, 0)), (start + angle, (dv2, 0, 0)))


def test_circular_orbits_get_a_hohmann_transfer():
    orbit = twobody.ellipse(7e6, 0.0)
    for da in (100.0, -100.0):
        dv = orbit.n * da / 4
        assert cotangential(orbit, 1.0, coelliptic(0.0, da, 0.0)) == pytest.approx(
            (math.pi, dv, dv)
        )


def test_singular_starts():
    orbit = twobody.ellipse(2e7, 0.3)
    assert cotangential(orbit, 1.0, (0.0, 1e-12, 0.0, 50.0, 0.0, 0.0)) == (math.pi, 0, 0)
    crossing = change(30, 100, 1.0)
    for anomaly in crossing_anomalies(crossing):
        assert cotangential(orbit, anomaly, crossing) == (math.pi, math.inf, -math.inf)
    touching = change(100, 100, 1.0)
    anomaly, dv = tangent_burn(orbit, touching)
    assert cotangential(orbit, anomaly, touching) == pytest.approx((math.pi, dv, 0))
    assert cotangential(orbit, anomaly - 2, touching) == pytest.approx((2, 0, dv))


@ECCENTRICITIES
@pytest.mark.parametrize("c1", [-60.0, 0.0, 35.0])
@pytest.mark.parametrize("which", [0, 1])
def test_the_alternatives_for_orbits_that_cross(e, c1, which):
    orbit, dc = twobody.ellipse(2e7, e), change(c1, 100, 4.0)
    start, dv1, dv2 = far_point_transfer(orbit, dc, which)
    assert far_point(dc) == pytest.approx(4.0)
    assert start == pytest.approx(4.0 - which * math.pi)
    assert_reaches(orbit, dc, (start, (dv1, 0, 0)), (start + math.pi, (dv2, 0, 0)))
    assert_reaches(orbit, dc, crossing_burn(orbit, dc, which))
    touching = change(100 - 200 * which, 100, c1)
    anomaly, dv = tangent_burn(orbit, touching)
    assert_reaches(orbit, touching, (anomaly, (dv, 0, 0)))


def test_the_papers_example():
    orbit, dc = twobody.ellipse(2e7, 0.2), (112.0, -169.6, 0.0, 0.0, 0.0, 0.0)
    costs = [
        fuel_lower_bound(orbit, dc, 0.0),
        np.abs(cotangential(orbit, 0.0, dc)[1:]).sum(),
        np.linalg.norm(crossing_burn(orbit, dc, 0)[1]),
    ]
    assert costs == pytest.approx([22.7e-3, 22.8e-3, 35.6e-3], abs=5e-5)


@pytest.mark.parametrize(
    ("e", "da", "bound"), [(0, 50, 10.18), (0.3, 44.0, 6.58), (0.5, 34.8, 4.10)]
)
def test_the_lower_bounds_of_table_4(e, da, bound):
    orbit = twobody.ellipse(13394e3, e)
    found = fuel_lower_bound(orbit, coelliptic(float(e), float(da), 0.0), 0.0)
    assert found * 1e3 == pytest.approx(bound, abs=0.02)


@ECCENTRICITIES
@pytest.mark.parametrize("revolutions", [0.02, 3.0])
def test_no_plan_beats_the_lower_bound(e, revolutions):
    orbit = twobody.ellipse(2e7, e, m0=-0.1)
    duration = revolutions * math.tau / orbit.n
    start, end = (twobody.true_anomaly(orbit.m0 + orbit.n * t, e) for t in (0, duration))
    effects = []
    for anomaly in np.linspace(start, end, 150):
        left = duration - (twobody.mean_anomaly(anomaly, e) - orbit.m0) / orbit.n
        for x in np.linspace(0, math.tau, 24, endpoint=False):
            burn = c_from_burn(orbit, anomaly, (math.cos(x), 0.0, math.sin(x)))
            effects.append(coast(orbit, burn, left))
    assert 0.99 < max(fuel_lower_bound(orbit, dc, duration) for dc in effects) <= 1 + 1e-12
    for dc in (0, 0, 0, 1000, 0, 0), *np.random.default_rng(2).normal(size=(3, 6)) * 100:
        least = linprog(np.ones(len(effects)), A_eq=np.array(effects).T[:4], b_eq=dc[:4]).fun
        assert 0 < fuel_lower_bound(orbit, floats(dc), duration) < least
