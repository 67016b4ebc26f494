"""The schedule along a forced path, against its own derivatives."""

import numpy as np
import pytest

from gnc.guidance.path import PATH, progress, schedule


@pytest.mark.parametrize("seed", range(20))
def test_a_schedule_is_smooth_keeps_its_limits_and_ends_at_rest(seed):
    rng, path = np.random.default_rng(seed), np.zeros(1, PATH)[0]
    length, cruise, ramp = rng.uniform([1, 0.01, 1e-4], [300, 0.3, 1e-2])
    path["length_m"], path["cruise_m_s"], path["acceleration_m_s2"] = length, cruise, ramp
    way, stops = rng.uniform(0, length), seed % 3 == 0
    speed = rng.uniform(0, 1) * min(2 * cruise, np.sqrt(2 * ramp * (length - way)))
    schedule(path, 50.0, way, speed, stops)
    t, h = np.linspace(50.0, path["times_s"][3] + 1, 2000, retstep=True)
    ways, speeds = np.array([progress(path, when) for when in t]).T
    assert (ways[0], speeds[0]) == pytest.approx((way, speed))
    assert (ways[-1], speeds[-1]) == pytest.approx(
        (way + speed**2 / ramp / 2 if stops else length, 0)
    )
    assert np.diff(ways) / h == pytest.approx((speeds[1:] + speeds[:-1]) / 2, abs=ramp * h)
    assert np.abs(np.diff(speeds)).max() <= ramp * h * (1 + 1e-9)
    assert speeds.max() <= max(cruise, speed) * (1 + 1e-12)
