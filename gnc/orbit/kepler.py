"""Kepler's equation, the anomalies and two-body motion, for 0 ≤ e < 1.

Anomalies are unwrapped: each conversion keeps the count of revolutions.
"""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.trig import atan2, sincos, wrap
from gnc.vector import Vec, add_scaled, dot, norm, scale

_MAX_ITERATIONS = 60
"""Enough for bisection alone to reach the last bit. Halley's steps usually need three."""


class Ellipse(NamedTuple):
    """The target's orbit as the linear model sees it, and where the target is at t = 0."""

    a: float
    """Semi-major axis, m."""
    e: float
    n: float
    """Mean motion, rad/s."""
    m0: float
    """Mean anomaly at t = 0, rad."""


@compiled
def _solve(mean: float, e_cos: float, e_sin: float) -> tuple[float, float, float]:
    """x, sin x and cos x where x − e_cos sin x + e_sin (1 − cos x) = mean.

    This is Kepler's equation counted from an eccentric anomaly E0, with e cos E0 and e sin E0
    given. Halley's steps are kept inside a bracket of the root, so they cannot cycle or run off.
    """
    # The terms in sin x and cos x add up to at most e, which is under 1.
    low, high = mean - e_sin - 1.0, mean - e_sin + 1.0
    # The first guess is the linearised equation's root for a short arc, or the bracket's middle.
    x = min(max(mean / (1.0 - e_cos), low), high) if abs(mean) < 0.5 else mean - e_sin
    s, c = 0.0, 1.0
    for _ in range(_MAX_ITERATIONS):
        s, c = sincos(x)
        error = x - e_cos * s + e_sin * (1.0 - c) - mean
        slope = 1.0 - e_cos * c + e_sin * s
        step = -error * slope / (slope * slope - 0.5 * error * (e_cos * s + e_sin * c))
        # Halley's method triples the digits, so from here one more step reaches rounding. It is so
        # small that a series can update the sine and cosine.
        if abs(error) < 1e-6 * slope * slope:
            half = 0.5 * step * step
            return x + step, s + (step * c - half * s), c - (step * s + half * c)
        if error > 0.0:
            high = x
        else:
            low = x
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return x, s, c


@compiled
def true_from_mean(mean: float, e: float) -> float:
    reduced = wrap(mean)
    eccentric, s, c = _solve(reduced, e, 0.0)
    beta = e / (1.0 + math.sqrt(1.0 - e * e))
    return eccentric + 2.0 * atan2(beta * s, 1.0 - beta * c) + (mean - reduced)


@compiled
def centre(e_cos: float, e_sin: float) -> float:
    """The equation of the centre, ϑ − M, from e cos ϑ and e sin ϑ, which stay defined at e = 0."""
    eta = math.sqrt(1.0 - e_cos * e_cos - e_sin * e_sin)
    return 2.0 * atan2(e_sin, 1.0 + eta + e_cos) + eta * e_sin / (1.0 + e_cos)


@compiled
def mean_from_true(anomaly: float, e: float) -> float:
    s, c = sincos(anomaly)
    return anomaly - centre(e * c, e * s)


@inlined
def anomaly_at(orbit: Ellipse, t: float) -> float:
    """The true anomaly at time `t`."""
    return true_from_mean(orbit.m0 + orbit.n * t, orbit.e)


@inlined
def time_at(orbit: Ellipse, anomaly: float) -> float:
    """The time at which the true anomaly is `anomaly`."""
    return (mean_from_true(anomaly, orbit.e) - orbit.m0) / orbit.n


@compiled
def propagate(mu: float, r: Vec, v: Vec, dt: float) -> tuple[Vec, Vec]:
    """Position and velocity after `dt` seconds on an ellipse, by Lagrange's coefficients."""
    r0 = norm(r)
    alpha = 2.0 / r0 - dot(v, v) / mu
    speed = math.sqrt(mu * alpha)
    n = speed * alpha
    e_cos = 1.0 - r0 * alpha
    e_sin = dot(r, v) * speed / mu
    _, s, c = _solve(wrap(n * dt), e_cos, e_sin)
    versine = s * s / (1.0 + c) if c > 0.0 else 1.0 - c  # 1 − cos x, free of cancellation
    radius0 = r0 * alpha  # Both radii are in units of a.
    radius1 = radius0 + e_cos * versine + e_sin * s
    g = (radius0 * s + e_sin * versine) / n
    return (
        add_scaled(r, 1.0, add_scaled(scale(-versine / radius0, r), g, v)),
        add_scaled(v, -1.0 / radius1, add_scaled(scale(n * s / radius0, r), versine, v)),
    )
