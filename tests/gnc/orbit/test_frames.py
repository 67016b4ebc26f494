import math

import numpy as np
import pytest

from gnc.orbit.frames import LVLH, RTN, TAN, eci_from_local, frame_axes, local_from_eci
from tests.gnc import twobody
from tests.gnc.twobody import MU, floats

FRAMES = {"tan": TAN, "lvlh": LVLH, "rtn": RTN}


def test_axes_at_periapsis_of_an_equatorial_orbit():
    r, v = (7e6, 0.0, 0.0), (0.0, 8e3, 0.0)
    assert frame_axes(RTN, r, v) == pytest.approx(np.eye(3))
    for frame in (TAN, LVLH):
        assert frame_axes(frame, r, v) == pytest.approx(
            np.array([[0, 1, 0], [0, 0, -1], [-1, 0, 0]])
        )


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize(("e", "i"), [(0, 0), (0, math.pi), (0.3, 0.9), (0.95, 2.0)])
def test_rates_are_the_derivatives_of_positions_and_convert_back(name, e, i):
    dr, dv = (300.0, -500.0, 200.0), (0.2, 0.1, -0.3)
    for anomaly in (0.0, 1.0, 2.8, math.pi, 4.5):
        target = twobody.state(7e6 / (1 - e), e, i, 1.0, 2.0, anomaly)
        chaser = target[0] + dr, target[1] + dv
        r, v = map(floats, target)
        position, rate = local_from_eci(FRAMES[name], MU, r, v, dr, dv)
        assert position == pytest.approx(twobody.relative(name, target, chaser), abs=1e-5)
        assert rate == pytest.approx(twobody.relative_rate(name, target, chaser, 5.0), abs=1e-6)
        assert eci_from_local(FRAMES[name], MU, r, v, position, rate) == pytest.approx(
            np.array([dr, dv])
        )
