"""The allowances for drag and sunlight, against their effect in the linear model, summed finely."""

import numpy as np
import pytest

from gnc.disturbance import drag_reach, solar_reach
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.parameters import UPLOAD
from gnc.relative.linear import c_from_burn, delta_a_row, drift_rate, position_rows

STEPS = 600
"""To an orbit. The sums are good to a few percent with these, at the first time looked at."""


def displacements(orbit, t, anomaly, forces):
    """The most on each TAN axis over some histories of force, at each time."""
    effects = np.array(
        [[c_from_burn(orbit, a, tuple(axis)) for axis in np.eye(3)] for a in anomaly]
    )
    c = np.cumsum(np.einsum("fni,nij->fnj", forces, effects), 1) * t[1]
    c[..., 3] += np.cumsum(c @ delta_a_row(orbit.e), 1) * t[1] * drift_rate(orbit)
    rows = np.array([position_rows(orbit.e, a) for a in anomaly])
    return np.abs(np.einsum("nij,fnj->fni", rows, c)).max(0)


@pytest.mark.parametrize("e", [0, 0.05, 0.3, 0.75])
@pytest.mark.parametrize("start", [0, 2, 4, 5.8])
def test_no_direction_shadow_or_start_moves_the_chaser_further(e, start):
    p, orbit = np.zeros(1, UPLOAD)[0], Ellipse(6.8e6 / (1 - e), e, 1.0, start)
    p["a_m"], p["e"], p["mean_motion_rad_s"], p["drag_m_s2"], p["solar_m_s2"] = orbit.a, e, 1, 1, 1
    t = np.arange(2 * STEPS) * 2 * np.pi / STEPS
    anomaly = np.array([anomaly_at(orbit, x) for x in t])
    radius = (1 - e * e) / (1 + e * np.cos(anomaly))
    heading = anomaly + np.pi / 2 - np.arctan2(e * np.sin(anomaly), 1 + e * np.cos(anomaly))
    light = []
    for away in np.linspace(0, 2 * np.pi, 12, endpoint=False):
        force = np.stack([np.cos(heading - away), np.ones_like(t), -np.sin(heading - away)], 1)
        dark = (np.cos(anomaly - away) > 0) & (
            np.abs(radius * np.sin(anomaly - away)) < 0.9 * (1 - e)
        )
        light += [force, force * ~dark[:, None]]
    air = np.exp((1 - e - radius) * orbit.a / 55e3) * (2 / radius - 1)
    drag = np.outer(air / air.mean(), (1, 0.06, 0))[None]
    looked_at = slice(STEPS // 10, None, 20)
    for reach, forces in ((solar_reach, np.array(light)), (drag_reach, drag)):
        allowed = np.array([reach(p, x + t[1]) for x in t[looked_at]])
        shares = displacements(orbit, t, anomaly, forces)[looked_at] / allowed
        assert 0.4 < shares.max() < 1.02
