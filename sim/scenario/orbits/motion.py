"""Bringing a file's states to t = 0: propagation of one, or interpolation between many."""

import math

import numpy as np

from sim.scenario.model import Body
from sim.scenario.orbits.source import FileError, Setting

MAX_PROPAGATION_S = 30 * 86400.0
"""Bounds the time that integrating takes. A state from further off most likely has a wrong
epoch."""
NODES = 8
"""The states of an ephemeris that are interpolated: four on each side, for degree 7."""
SAME_EPOCH_S = 1e-5
"""Dates this close are one epoch. The scenario's is rounded to a microsecond."""
_WARN_PROPAGATION_S = 1.0
"""Propagating for longer brings a warning. Within a second the forces left out hardly matter."""
_WARN_ERROR_M = 1.0
"""An estimated interpolation error above this brings a warning, since metres matter at close
range."""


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

    # Two-body motion repeats, so whole periods need no integration.
    span = (0.0, dt_s if j2 else math.remainder(dt_s, period))
    return solve_ivp(rates, span, state, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]


def propagate_to_epoch(state: np.ndarray, dt_s: float, setting: Setting) -> np.ndarray:
    """One state brought to the epoch by the gravity that the run itself will have."""
    carried = propagate(setting.body, setting.body.j2 * setting.with_j2, state, dt_s)
    if abs(dt_s) > _WARN_PROPAGATION_S:
        model = "two-body motion and J2" if setting.with_j2 else "two-body motion"
        setting.warn(f"its state is carried {dt_s:+.0f} s to the epoch by {model} alone")
    return carried


def _at_zero(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Lagrange's polynomial through the values, at time zero."""
    weights = [math.prod(other / (other - t) for other in times if other != t) for t in times]
    return np.array(weights) @ values


def interpolate(times_s: np.ndarray, states: np.ndarray, setting: Setting) -> np.ndarray:
    """The state at time zero, from an ephemeris's states around it.

    What is interpolated is their departure from the orbit through the nearest, so that steps as
    long as an orbit still give a usable state. That orbit has J2 if the states fit it better.
    """
    order = np.argsort(np.abs(times_s))
    times, states, body = times_s[order], states[order], setting.body
    if abs(times[0]) < SAME_EPOCH_S:
        return propagate(body, 0.0, states[0], -times[0])
    # A polynomial follows the departure for only about a radian of the orbit, so use the states
    # within that. Use the nearest on the other side of zero too, if it is within one period, so as
    # to interpolate and not extrapolate.
    radian_s = math.hypot(*states[0, :3]) / math.hypot(*states[0, 3:])
    used = np.abs(times) < radian_s
    used[0] = True
    for far in np.flatnonzero(times * times[0] < 0)[:1]:
        used[far] = abs(times[far]) < period_s(body, states[0])
    times, states = times[used], states[used]
    if len(times) == 1:
        return propagate_to_epoch(states[0], -times[0], setting)
    departures = {
        j2: states - [propagate(body, j2, states[0], t - times[0]) for t in times]
        for j2 in (0.0, body.j2)
    }
    j2 = min(departures, key=lambda each: np.abs(departures[each]).max())
    correction = _at_zero(times, departures[j2])
    # Estimate the error as the change when the furthest state is left out.
    error_m = math.hypot(*(correction - _at_zero(times[:-1], departures[j2][:-1]))[:3])
    if error_m > _WARN_ERROR_M:
        setting.warn(f"its states are too far apart to interpolate better than {error_m:.0f} m")
    return propagate(body, j2, states[0], -times[0]) + correction
