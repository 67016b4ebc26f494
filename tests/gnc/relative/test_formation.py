import math

import numpy as np
import pytest

from gnc.relative.formation import formation, local_elements, range_extremes, shape_parameters
from gnc.relative.linear import delta_a, position_from_c
from tests.gnc import twobody
from tests.gnc.twobody import floats

A, INCLINATION, ARGP = 2e7, 0.9, 0.7


def drift_free(rng, e):
    c = rng.normal(size=6) * 100
    c[0] = 2 * e * c[1] / (1 + e * e)
    return floats(c)


def rtn(e, anomaly, c):
    target = twobody.state(A, e, 0, 0, 0, anomaly)
    turn = twobody.axes_of("rtn", *target) @ twobody.axes_of("tan", *target).T
    return turn @ position_from_c(e, anomaly, c)


def papers_set(e, family, half_radius):
    """FME section 4.3: the differences in e, i, Ω, ω and M."""
    eta, s, c = math.sqrt(1 - e * e), math.sin(ARGP), math.cos(ARGP)
    sin_i, tan_i, root = math.sin(INCLINATION), math.tan(INCLINATION), math.sqrt(3)
    if family == 0:
        k = root / eta**2
        return half_radius / A * np.array([1, k * s, -k * c / sin_i, k * c / tan_i, 0])
    k = root * e / eta**3
    return (
        half_radius / (A * e) * np.array([0, k * c, k * s / sin_i, -1 / eta**3 - k * s / tan_i, 1])
    )


@pytest.mark.parametrize(
    ("e", "family", "least", "greatest"),
    [
        (0.1, 0, 933, 1084),
        (0.3, 0, 833, 1334),
        (0.6, 0, 737, 2222),
        (0.1, 1, 959, 1061),
        (0.3, 1, 927, 1273),
        (0.6, 1, 1014, 2188),
    ],
)
def test_families_are_the_papers_sets_on_two_body_motion(e, family, least, greatest):
    c = formation(e, family, 1000.0, 0.0)
    assert range_extremes(e, c) == pytest.approx((least, greatest), abs=1.0)
    de, di, draan, dargp, dm = papers_set(e, family, 500.0)
    for anomaly in np.linspace(0, math.tau, 9):
        place = twobody.true_anomaly(twobody.mean_anomaly(anomaly, e) + dm, e + de)
        chaser = twobody.state(A, e + de, INCLINATION + di, draan, ARGP + dargp, place)
        exact = twobody.relative("tan", twobody.state(A, e, INCLINATION, 0, ARGP, anomaly), chaser)
        assert position_from_c(e, anomaly, c) == pytest.approx(exact, abs=0.5)


@pytest.mark.parametrize("family", [0, 1])
@pytest.mark.parametrize("phase", [0.0, 1.0, -2.5])
def test_a_circular_orbit_has_true_circles_and_phase_leads_along_them(family, phase):
    c = formation(0.0, family, 250.0, phase)
    assert range_extremes(0.0, c) == pytest.approx((250, 250))
    ahead = position_from_c(0.0, 0.4 + phase, formation(0.0, family, 250.0, 0.0))
    assert position_from_c(0.0, 0.4, c) == pytest.approx(ahead)
    local = local_elements(0.0, c)
    assert (local.a, local.e, local.argp) == pytest.approx((250, 0, 0))
    # FME section 4.1: planes through T, 60° to either side of the orbit's.
    assert math.degrees(local.i) == pytest.approx(120)
    assert math.degrees(local.raan) == pytest.approx((270, 90)[family])
    assert delta_a(0.7, formation(0.7, family, 250.0, phase)) == pytest.approx(0, abs=1e-10)


def on_ellipse(local, mean):
    axes, angle = twobody.rotation(local.i, local.raan, local.argp), mean + local.phase
    offset = [math.cos(angle), math.sqrt(1 - local.e**2) * math.sin(angle), 0]
    return local.centre + local.a * axes @ offset


def test_local_elements_give_back_the_motion_about_a_circular_orbit():
    rng = np.random.default_rng(1)
    degenerate = [floats(row) for row in 50 * np.eye(6)[1:]] + [(0.0,) * 6]
    for c in degenerate + [drift_free(rng, 0.0) for _ in range(30)]:
        local = local_elements(0.0, c)
        assert 0 <= local.argp < math.pi
        for mean in (0.0, 1.0, 4.0):
            assert on_ellipse(local, mean) == pytest.approx(rtn(0.0, mean, c), abs=1e-5)


@pytest.mark.parametrize("e", [0.02, 0.3, 0.8])
def test_local_elements_are_the_least_squares_ellipse(e):
    c = drift_free(np.random.default_rng(2), e)
    means = np.linspace(0, math.tau, 256, endpoint=False)
    basis = np.column_stack([np.ones_like(means), np.cos(means), np.sin(means)])
    track = [rtn(e, twobody.true_anomaly(mean, e), c) for mean in means]
    fit = basis @ np.linalg.lstsq(basis, track, rcond=None)[0]
    local = local_elements(e, c)
    assert np.array([on_ellipse(local, mean) for mean in means]) == pytest.approx(fit, abs=0.01)


@pytest.mark.parametrize("e", [0.0, 1e-12, 1e-6, 0.3, 0.95])
def test_shape_parameters_give_back_the_motion(e):
    rng = np.random.default_rng(3)
    same_e = [formation(e, 1, 100.0, 0.0), (0.0, 0.0, 0.0, 70.0, 0.0, 0.0), (0.0,) * 6]
    for c in same_e + [drift_free(rng, e) for _ in range(10)]:
        size, k0, k1, k2, k3, k4, origin = shape_parameters(e, c)
        for anomaly in (0.3, 2.0, 4.0):
            s, k = math.sin(anomaly - origin), math.cos(anomaly - origin)
            rho = 1 + e * k
            shape = [
                -k0 * k + e * k1 * s,
                k0 * (1 + 1 / rho) * s + k1 * rho + k2 / rho,
                (k3 * k + k4 * s) / rho,
            ]
            assert size * np.array(shape) == pytest.approx(rtn(e, anomaly, c), abs=1e-6)


def test_shape_parameters_of_the_two_sets():
    assert shape_parameters(0.3, formation(0.3, 0, 1000.0, 0.0)) == pytest.approx(
        (500, 1, 0, 0, math.sqrt(3), 0, 0)
    )
    second = shape_parameters(0.3, formation(0.3, 1, 1000.0, 0.0))
    assert second[1:] == pytest.approx((0, 1, -1, 0, 0.3 * math.sqrt(3), 0))


@pytest.mark.parametrize("e", [0.0, 0.4, 0.95])
def test_range_extremes_match_dense_sampling(e):
    rng = np.random.default_rng(4)
    for _ in range(8):
        c = drift_free(rng, e)
        ranges = [math.hypot(*position_from_c(e, x, c)) for x in np.linspace(0, math.tau, 4000)]
        least, greatest = range_extremes(e, c)
        assert min(ranges) * (1 - 1e-3) < least <= min(ranges)
        assert max(ranges) <= greatest < max(ranges) * (1 + 1e-3)


def test_range_extremes_find_a_collision_between_samples():
    through_target = (0.0, 0.0, 0.0, 0.0, 100 * math.cos(0.123), 100 * math.sin(0.123))
    assert range_extremes(0.0, through_target) == pytest.approx((0, 100), abs=1e-7)
