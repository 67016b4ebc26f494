"""Carrying a file's state to another time, and what an error in it does to the orbit."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim.scenario.model import Body
from sim.scenario.orbits.source import FileError, Setting

MAX_PROPAGATION_S = 30 * 86400.0
"""Bounds the time that integrating takes. A state from further off most likely has a wrong
epoch."""
SAME_EPOCH_S = 1e-5
"""Dates this close are one epoch. The scenario's is rounded to a microsecond."""
_WARN_PROPAGATION_S = 1.0
"""Propagating for longer brings a warning. Within a second the forces left out hardly matter."""
TOLERANCE_M = 3.0
"""A semi-major axis that may be off by more than this brings a warning. It is 3% of a typical
drift orbit's height."""


def period_s(body: Body, state: np.ndarray) -> float:
    """The period of the state's orbit, which must be an ellipse clear of the body."""
    r, v, mu = state[:3], state[3:], body.mu_m3_s2
    radius = math.hypot(*r)
    if radius <= body.radius_m:
        raise FileError(f"the state is inside the body, {radius / 1e3:.6g} km from its centre")
    if math.hypot(*v) >= math.sqrt(2 * mu / radius):
        raise FileError("the state is not on an elliptic orbit (e ≥ 1); is it in km and km/s?")
    a = 1 / (2 / radius - v @ v / mu)
    e = math.sqrt(max(1 - np.sum(np.cross(r, v) ** 2) / (mu * a), 0.0))
    if a * (1 - e) <= body.radius_m:
        raise FileError(
            f"the orbit's periapsis is inside the body, {a * (1 - e) / 1e3:.6g} km from its centre"
        )
    return math.tau * math.sqrt(a**3 / mu)


def _solved(
    body: Body, j2: float, state: np.ndarray, span: tuple[float, float], *, dense: bool = False
) -> Any:
    from scipy.integrate import solve_ivp

    def rates(_t: float, s: np.ndarray) -> list[float]:
        x, y, z, *velocity = s.tolist()
        r2 = x * x + y * y + z * z
        point_mass, oblate = -body.mu_m3_s2 / r2**1.5, 1.5 * j2 * body.radius_m**2 / r2
        equatorial = point_mass * (1 + oblate * (1 - 5 * z * z / r2))
        return [
            *velocity,
            equatorial * x,
            equatorial * y,
            (equatorial + 2 * point_mass * oblate) * z,
        ]

    return solve_ivp(rates, span, state, "DOP853", dense_output=dense, rtol=1e-13, atol=1e-9)


def path(body: Body, state: np.ndarray, dt_s: float) -> Callable[[ArrayLike], np.ndarray]:
    """The states from this one to `dt_s` later, by their time, under the point mass and J2."""
    found: Callable[[ArrayLike], np.ndarray]
    found = _solved(body, body.j2, state, (0.0, dt_s), dense=True).sol
    return found


def propagate(body: Body, j2: float, state: np.ndarray, dt_s: float) -> np.ndarray:
    """The state `dt_s` later, under the point mass and this J2."""
    period = period_s(body, state)
    if abs(dt_s) < 1e-9:
        return state
    if abs(dt_s) > MAX_PROPAGATION_S:
        raise FileError(
            f"its state is {abs(dt_s) / 86400:.1f} days from the scenario's epoch, and is carried "
            f"for at most {MAX_PROPAGATION_S / 86400:g}"
        )
    # Two-body motion repeats, so whole periods need no integration.
    span = (0.0, dt_s if j2 else math.remainder(dt_s, period))
    return np.asarray(_solved(body, j2, state, span).y[:, -1])


def propagate_to_epoch(state: np.ndarray, dt_s: float, setting: Setting) -> np.ndarray:
    """One state brought to the epoch by the gravity that the run itself will have."""
    carried = propagate(setting.body, setting.body.j2 * setting.with_j2, state, dt_s)
    if abs(dt_s) > _WARN_PROPAGATION_S:
        model = "two-body motion and J2" if setting.with_j2 else "two-body motion"
        setting.warn(f"its state is carried {dt_s:+.0f} s to the epoch by {model} alone")
    return carried


def size_m(mu: float, state: np.ndarray, change: np.ndarray) -> float:
    """The most that so large a change of the state moves the semi-major axis, by the vis-viva law.

    That is also more than the change of position.
    """
    r, v = math.hypot(*state[:3]), math.hypot(*state[3:])
    a = 1 / (2 / r - v * v / mu)
    dr, dv = math.hypot(*change[:3]), math.hypot(*change[3:])
    return max(2 * a * a * (dr / r**2 + v * dv / mu), dr)


def axis_gradient(mu: float, state: np.ndarray) -> np.ndarray:
    """The semi-major axis's derivatives by the state's six numbers."""
    r, v = math.hypot(*state[:3]), math.hypot(*state[3:])
    a = 1 / (2 / r - v * v / mu)
    return 2 * a * a * np.concatenate([state[:3] / r**3, state[3:] / mu])
