import math

import numpy as np
import pytest

from gnc.orbit.frames import LVLH, TAN, eci_from_local, local_from_eci
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import (
    c_from_burn,
    c_from_tan,
    coast,
    coelliptic,
    delta_a,
    position_from_c,
    tan_from_c,
)
from tests.gnc import twobody
from tests.gnc.twobody import floats

ORBITS = pytest.mark.parametrize(
    ("e", "i"), [(0.0, 0.0), (0.0, math.pi), (1e-9, 1.0), (0.3, 0.9), (0.7, math.pi), (0.95, 0.0)]
)
ANOMALIES = (0.0, 1.0, 2.9, math.pi, 4.4)


def setting(e, i, anomaly):
    a = 7e6 / (1 - e)
    orbit = twobody.ellipse(a, e, m0=twobody.mean_anomaly(anomaly, e))
    return orbit, twobody.state(a, e, i, 1.0, 2.0, anomaly)


def odd_part(function):
    """A function's linear term: half the difference of its values at +1 and −1."""
    return (function(1) - function(-1)) / 2


@ORBITS
@pytest.mark.parametrize("anomaly", ANOMALIES)
def test_map_and_transition_are_the_derivatives_of_two_body_motion(e, i, anomaly):
    orbit, target = setting(e, i, anomaly)
    axes = twobody.rotation(i, 1.0, 2.0)
    # C1 and C2 get small steps, as the drift that they start is hundreds of times their size.
    for c in np.diag([10 * (1 - e)] * 2 + [100] * 4):
        pair = {k: twobody.chaser_from_c(orbit.a, e, axes, anomaly, k * c) for k in (1, -1)}
        for t in (0.0, 8.0 / orbit.n):
            position, rate = tan_from_c(orbit, anomaly_at(orbit, t), coast(orbit, floats(c), t))
            exact = (
                twobody.relative("tan", target, pair[1], t)
                - twobody.relative("tan", target, pair[-1], t)
            ) / 2
            assert position == pytest.approx(exact, abs=1e-5 * np.linalg.norm(exact) + 1e-6)
            early, late = (
                position_from_c(e, anomaly_at(orbit, t + dt), coast(orbit, floats(c), t + dt))
                for dt in (-0.05, 0.05)
            )
            assert rate == pytest.approx(np.subtract(late, early) / 0.1, rel=1e-6, abs=1e-9)


@ORBITS
def test_c_elements_are_the_papers_differences_of_classical_elements(e, i):
    """PN (6), (17) and (51)."""
    orbit, target = setting(e, i, 1.0)
    a, eta, argp = orbit.a, math.sqrt(1 - e * e), 2.0
    da, de, di, draan, dargp, dm = 20.0, 2e-7, -1e-6, 3e-6, 2e-6, -1e-6
    p, turn = a * eta**2, dargp + math.cos(i) * draan
    c1 = eta**2 * da - 2 * a * e * de
    c = (
        c1,
        e * c1 - p * de,
        -e * p * turn,
        a * (turn + dm / eta),
        -p * (math.cos(argp) * di + math.sin(i) * math.sin(argp) * draan),
        p * (math.sin(argp) * di - math.sin(i) * math.cos(argp) * draan),
    )

    def position(k):
        place = twobody.true_anomaly(orbit.m0 + k * dm, e + k * de)
        angles = (i + k * di, 1.0 + k * draan, argp + k * dargp, place)
        return twobody.relative("tan", target, twobody.state(a + k * da, e + k * de, *angles))

    assert delta_a(e, c) == pytest.approx(da)
    assert position_from_c(e, 1.0, c) == pytest.approx(odd_part(position), rel=1e-6, abs=1e-5)


@ORBITS
def test_a_burn_changes_only_the_rate_and_the_inverse_map_inverts(e, i):
    rng = np.random.default_rng(1)
    for anomaly in ANOMALIES:
        orbit, _ = setting(e, i, anomaly)
        dv, c = floats(rng.normal(size=3)), floats(rng.normal(size=6) * 100)
        position, rate = tan_from_c(orbit, anomaly, c_from_burn(orbit, anomaly, dv))
        assert position == pytest.approx((0, 0, 0), abs=1e-12 / orbit.n)
        assert rate == pytest.approx(dv, abs=1e-11)
        assert c_from_tan(orbit, anomaly, *tan_from_c(orbit, anomaly, c)) == pytest.approx(c)


@pytest.mark.parametrize("e", [0.0, 0.5, 0.95])
def test_a_coelliptic_orbit_keeps_its_height_over_the_flight_path(e):
    """PN (65): z = −δa / cos γ."""
    c = coelliptic(e, -100.0, 5000.0)
    assert delta_a(e, c) == pytest.approx(-100)
    for anomaly in ANOMALIES:
        climb = math.atan2(e * math.sin(anomaly), 1 + e * math.cos(anomaly))
        assert position_from_c(e, anomaly, c)[1:] == pytest.approx((0, 100 / math.cos(climb)))


@pytest.mark.parametrize(
    ("e", "t", "expected"),
    [
        (0.1, 13260.0, (-2908.182251, 6.202753, 195.536435)),
        (0.7, 69060.0, (-10326.759185, 6.202434, 3260.691970)),
    ],
)
def test_yamanaka_ankersen_values_from_the_beyond_library(e, t, expected):
    mu, a, start = 3.9860093683947e14, 6878136.3 / (1 - e), math.radians(45)
    orbit = twobody.ellipse(a, e, mu, twobody.mean_anomaly(start, e))

    def convert(source, frame, anomaly, position, rate):
        r, v = map(floats, twobody.state(a, e, 0.5, 0, 0, anomaly, mu))
        return local_from_eci(frame, mu, r, v, *eci_from_local(source, mu, r, v, position, rate))

    c = c_from_tan(orbit, start, *convert(LVLH, TAN, start, (100.0, 10.0, 10.0), (0.1, 0.1, 0.1)))
    end = anomaly_at(orbit, t)
    position, _ = convert(TAN, LVLH, end, *tan_from_c(orbit, end, coast(orbit, c, t)))
    assert position == pytest.approx(expected, abs=2e-6)
