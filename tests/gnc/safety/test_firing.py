"""The model of a finite burn, and the bound along it, against an integration of the thrust."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gnc.model import PAIR
from gnc.parameters import UPLOAD
from gnc.safety.firing import range_while_firing
from gnc.thrust import after_burn
from tests.gnc.twobody import MU, coast


def drawn(seed):
    """A burn of up to three radians, near a target on an ellipse. The states are at its middle."""
    rng, p = np.random.default_rng(seed), np.zeros(1, UPLOAD)[0]
    p["mu_m3_s2"], p["radius_m"], radius = MU, 6.378e6, rng.uniform(7.5e6, 2e7)
    speed, rate = math.sqrt(MU / radius), math.sqrt(MU / radius**3)
    target = np.array(
        [radius, 0, 0, speed * rng.uniform(-0.1, 0.1), speed * rng.uniform(1, 1.2), 0]
    )
    chaser = target + 150 * np.concatenate([rng.normal(size=3), rate * rng.normal(size=3)])
    return p, target, chaser, 150 * rate * rng.normal(size=3), rng.uniform(0.05, 3) / rate


def flown(chaser, dv, duration):
    def rates(_, state):
        return [*state[3:], *(dv / duration - MU * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    start = np.concatenate(coast(chaser[:3], chaser[3:], -0.5 * duration, MU))
    span, exact = (-0.5 * duration, 0.5 * duration), {"rtol": 1e-13, "atol": 1e-8}
    return solve_ivp(rates, span, start, "DOP853", dense_output=True, **exact).sol


@pytest.mark.parametrize("seed", range(12))
def test_a_finite_burn_leaves_the_orbit_that_its_thrust_does(seed):
    p, _, chaser, dv, duration = drawn(seed)
    r, v = after_burn(p, (tuple(chaser[:3]), tuple(chaser[3:])), tuple(dv), duration)
    end = coast(np.array(r), np.array(v), 0.5 * duration, MU)[0]
    true = flown(chaser, dv, duration)(0.5 * duration)[:3]
    assert math.dist(end, true) < 1e-4 * np.linalg.norm(dv) * duration


@pytest.mark.parametrize("seed", range(12))
def test_the_range_along_a_burn_is_bounded_closely(seed):
    p, target, chaser, dv, duration = drawn(seed)
    pair = np.zeros(1, PAIR)[0]
    pair["target_r"], pair["target_v"], pair["chaser_r"], pair["chaser_v"] = np.reshape(
        [target, chaser], (4, 3)
    )
    path, times = flown(chaser, dv, duration), np.linspace(-0.5, 0.5, 200) * duration
    true = min(math.dist(path(t)[:3], coast(target[:3], target[3:], t, MU)[0]) for t in times)
    bound = range_while_firing(p, pair, tuple(dv), duration, 0.0)[1]
    assert 0.95 * true - 3 < bound < true
