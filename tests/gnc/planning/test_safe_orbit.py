import math

import numpy as np
import pytest

from gnc.planning.linear_transfer import cotangential, tangent_burn
from gnc.planning.safe_orbit import connecting_delta_a, drift_burn, drift_orbit_bounds, safe_orbit
from gnc.relative.linear import coelliptic
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

POINT, ALIGNMENT = (-80.0, -43.3, -25.0), math.radians(130)


@pytest.mark.parametrize("e", [0.0, 0.3, 0.95])
def test_the_orbit_has_the_point_drift_ratio_and_phase_asked_for(e):
    rng = np.random.default_rng(1)
    a = 7e6 / (1 - e)
    for _ in range(30):
        point, da = floats(rng.normal(size=3)), rng.normal()
        anomaly, ratio, phase = rng.uniform((0, 0.3, -3), (6, 3, 3))
        ok, c = safe_orbit(e, anomaly, point, da, ratio, phase)
        assert ok
        chaser = twobody.chaser_from_c(a, e, np.eye(3), anomaly, c)
        found = twobody.relative("tan", twobody.state(a, e, 0, 0, 0, anomaly), chaser)
        assert found == pytest.approx(point, abs=1e-5 + 3 * np.dot(c, c) / (a * (1 - e) ** 4))
        assert twobody.integrals(*chaser)[0] - a == pytest.approx(da, abs=1e-4)
        assert complex(*c[4:]) / complex(*c[1:3]) == pytest.approx(ratio * np.exp(1j * phase))


@pytest.mark.parametrize(
    ("e", "anomaly", "ratio", "phase", "x"),
    [
        (0.0, 1.0, 1.0, math.pi / 2, 1.0),
        (0.0, 1.0, 1.0, math.pi / 2 + 1e-5, 1.0),
        (0.5, 1.0 + math.acos(-math.cos(1.0) / 0.8), 1.0, 1.0, 1.0),
        (0.3, 1.0, 0.0, 0.0, 1.0),
        (0.3, 1.0, 1e-6, 0.0, 1.0),
        (0.3, math.nan, 1.0, 0.0, 1.0),
        (0.3, 1.0, 1.0, 0.0, math.inf),
    ],
)
def test_singular_orbits_are_refused(e, anomaly, ratio, phase, x):
    assert safe_orbit(e, anomaly, (x, 2.0, 3.0), 0.0, ratio, phase) == (False, (0,) * 6)


def test_apoapsis_of_a_very_eccentric_orbit_is_not_singular():
    assert safe_orbit(0.95, math.pi, POINT, 0.0, 1.0, 0.0)[0]


@pytest.mark.parametrize(
    ("e", "gap", "da", "most"),
    [
        (0.0, 1609.9 - 331.5, -50.0, 2),
        (0.1, 1604.9 - 345.7, -51.2, 2),
        (0.2, 1593.8 - 364.4, -53.2, 2),
        (0.3, 1575.7 - 388.3, -56.0, 2),
        (0.4, 1548.6 - 418.8, -59.8, 1),
        (0.5, 1508.4 - 460.3, -65.2, 1),
    ],
)
def test_the_papers_table_2(e, gap, da, most):
    found = connecting_delta_a(e, safe_orbit(e, ALIGNMENT, POINT, 0.0, 1.0, 0.0)[1], -1.0)
    assert found == pytest.approx(da, abs=0.05)
    orbit = twobody.ellipse(13394e3, e)
    start = twobody.true_anomaly(twobody.mean_anomaly(math.radians(50), e) + 600 * orbit.n, e)
    angle, _, dv2 = cotangential(orbit, start, coelliptic(e, found + 100, 0.0))
    assert drift_orbit_bounds(orbit, start + angle, gap, found, dv2) == (2, most)
    assert drift_orbit_bounds(orbit, start + angle, -gap, -found, -dv2) == (2, most)
    assert drift_orbit_bounds(orbit, start + angle, -gap, found, dv2) == (0, 0)


def test_bounds_stay_whole_numbers_without_drift():
    orbit = twobody.ellipse(2e7, 0.3)
    assert drift_orbit_bounds(orbit, 0.0, 0.0, 0.0, 0.0) == (0, 0)
    assert drift_orbit_bounds(orbit, 0.0, 100.0, -1e-300, 0.0) == (1_000_000, 1_000_000)


@pytest.mark.parametrize("e", [0.0, 0.3, 0.95])
@pytest.mark.parametrize("side", [-1.0, 1.0])
def test_the_connecting_orbit_touches_from_its_side(e, side):
    rng = np.random.default_rng(2)
    for c in rng.normal(size=(20, 6)) * 100:
        dc = np.subtract(coelliptic(e, connecting_delta_a(e, floats(c), side), 0.0), c)
        assert side * dc[0] == pytest.approx(math.hypot(dc[1], dc[2]))
        anomaly, _ = tangent_burn(twobody.ellipse(2e7, e), floats(dc))
        assert dc[:3] @ [1, math.cos(anomaly), math.sin(anomaly)] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(("e", "anomaly", "orbits"), [(0.0, 1.0, 1), (0.3, 4.0, 2), (0.8, 2.0, 5)])
def test_the_drift_correction_shifts_only_c4_on_two_body_motion(e, anomaly, orbits):
    a = 4e7
    dv = drift_burn(twobody.ellipse(a, e), anomaly, 10.0, float(orbits))
    assert dv < 0
    target = twobody.state(a, e, 0, 0, 0, anomaly)
    duration = orbits * math.tau * math.sqrt(a**3 / MU)
    chaser = twobody.burn(*twobody.coast(*twobody.burn(*target, (dv, 0, 0)), duration), (-dv, 0, 0))
    wanted = twobody.chaser_from_c(a, e, np.eye(3), anomaly, (0, 0, 0, 10, 0, 0))
    assert chaser[0] == pytest.approx(wanted[0], abs=1e-4)
    assert chaser[1] == pytest.approx(wanted[1], abs=1e-7)
