import math

import numpy as np
import pytest

from gnc.relative.linear import position_from_c
from gnc.safety.crossing import (
    crosses,
    crossing_anomalies,
    family_range_bound,
    projected_range_bound,
)
from tests.gnc import twobody
from tests.gnc.twobody import floats

TURN = np.linspace(0, math.tau, 2001)


def test_the_papers_example():
    anomalies = crossing_anomalies((112.0, -169.6, 0.0, 0.0, 0.0, 0.0))
    assert np.degrees(anomalies) == pytest.approx([48.7, 311.3], abs=0.05)


@pytest.mark.parametrize("e", [0.0, 0.3, 0.9])
def test_crossings_are_where_the_true_orbits_have_the_same_radius(e):
    rng = np.random.default_rng(1)
    a, seen = 2e7, set()

    def height(p, vector, anomaly):
        own = p / (1 + vector[0] * np.cos(anomaly) + vector[1] * np.sin(anomaly))
        return own - a * (1 - e * e) / (1 + e * np.cos(anomaly))

    for _ in range(30):
        c = floats([*rng.normal(size=4), 0, 0])
        _, vector, h = twobody.integrals(*twobody.chaser_from_c(a, e, np.eye(3), 0.0, c))
        conic = h @ h / twobody.MU, vector
        heights = height(*conic, TURN)
        assert crosses(c) == (heights.min() < 0 < heights.max())
        seen.add(crosses(c))
        if crosses(c):
            rising, falling = crossing_anomalies(c)
            assert height(*conic, rising - 1e-3) < 0 < height(*conic, rising + 1e-3)
            assert height(*conic, falling - 1e-3) > 0 > height(*conic, falling + 1e-3)
    assert seen == {True, False}


def test_orbits_that_touch_or_coincide():
    touching = (5.0, -3.0, -4.0, 0.0, 0.0, 0.0)
    assert crosses(touching)
    assert crossing_anomalies(touching) == pytest.approx([math.atan2(4, 3)] * 2)
    assert crosses((0.0,) * 6)
    assert crossing_anomalies((0.0,) * 6) == (0, 0)


def member(c1, cm, ratio, phase, alpha):
    size, beta = ratio * cm, alpha + phase
    in_plane = (c1, cm * math.cos(alpha), cm * math.sin(alpha), 0.0)
    return (*in_plane, size * math.cos(beta), size * math.sin(beta))


def test_no_member_of_a_family_beats_the_bound_and_one_meets_it():
    rng = np.random.default_rng(2)
    for _ in range(60):
        e = float(rng.choice([0.0, rng.uniform(0, 0.95)]))
        family = floats(
            rng.choice(options)
            for options in (
                [0, 10, *rng.normal(size=3) * 10],
                [0, 10, 10, 10, 10],
                [0, 1, *rng.normal(size=3) * 2],
                [0, math.pi / 2, *rng.normal(size=3)],
            )
        )
        bound = family_range_bound(e, *family)
        at_periapsis = [position_from_c(e, 0.0, member(*family, x)) for x in TURN]
        least = np.linalg.norm(np.array(at_periapsis)[:, 1:], axis=1).min()
        assert bound <= least
        assert bound**2 == pytest.approx(least**2, abs=1e-2)
        for alpha, anomaly in rng.uniform(0, math.tau, (40, 2)):
            c = member(*family, alpha)
            assert math.hypot(*position_from_c(e, anomaly, c)[1:]) >= bound
            assert projected_range_bound(e, c) == pytest.approx(bound, abs=1e-6)


def test_the_bound_in_closed_form():
    assert family_range_bound(0.5, 3.0, 10.0, 1.0, 0.0) == pytest.approx(7 / 1.5**2)
    assert family_range_bound(0.5, 0.0, 10.0, 0.2, 0.0) == pytest.approx(2 / 1.5)
    assert family_range_bound(0.5, 0.0, 10.0, 1.0, math.pi / 2) == 0
    assert projected_range_bound(0.5, (math.nan,) * 6) == 0
