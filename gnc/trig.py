"""Trigonometry from + − × ÷ and square roots alone.

IEEE 754 fixes those to the last bit, but not a C library's sine. With these functions the flight
code gives the same bits on every processor and operating system. Errors stay within a few 1e-16.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined

TAU = 2.0 * math.pi

# π/2 in two parts. The first has 33 bits, so its product with a count of quadrants is exact.
# The second ends with the amount by which the float `math.pi / 2` falls short of π/2.
_QUARTER_HIGH = math.floor(math.pi / 2 * 2**32) / 2**32
_QUARTER_LOW = (math.pi / 2 - _QUARTER_HIGH) + 6.123233995736766e-17

# Taylor coefficients after the leading term, highest power first. The first term left out is under
# 1e-17 for angles up to π/4, and for tangents up to 0.2.
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(11, 0, -1))


@inlined
def _series(k: tuple[float, ...], x: float) -> float:
    """The polynomial with the eight coefficients `k`, in Estrin's order for a short latency."""
    x2 = x * x
    high = (k[0] * x + k[1]) * x2 + (k[2] * x + k[3])
    low = (k[4] * x + k[5]) * x2 + (k[6] * x + k[7])
    return high * (x2 * x2) + low


@compiled
def sincos(angle: float) -> tuple[float, float]:
    """Sine and cosine, to full accuracy for angles up to a million radians."""
    quadrants = np.floor(angle * (2.0 / math.pi) + 0.5)
    x = (angle - quadrants * _QUARTER_HIGH) - quadrants * _QUARTER_LOW
    x2 = x * x
    s = x + x * x2 * _series(_SIN, x2)
    c = 1.0 + x2 * _series(_COS, x2)
    quadrant = quadrants - 4.0 * np.floor(0.25 * quadrants)
    if quadrant == 0.0:
        return s, c
    if quadrant == 1.0:
        return c, -s
    if quadrant == 2.0:
        return -s, -c
    return -c, s


@compiled
def atan2(y: float, x: float) -> float:
    """The angle of (x, y) in (−π, π]; zero at the origin."""
    ax, ay = abs(x), abs(y)
    if ax == 0.0 and ay == 0.0:
        return 0.0
    t = ax / ay if ay > ax else ay / ax
    for _ in range(2):  # Halving the angle twice brings its tangent under 0.2.
        t /= 1.0 + math.sqrt(1.0 + t * t)
    tail = 0.0
    for coefficient in _ATAN:
        tail = (tail + coefficient) * t * t
    angle = 4.0 * (t + t * tail)
    if ay > ax:
        angle = 0.5 * math.pi - angle
    if x < 0.0:
        angle = math.pi - angle
    return -angle if y < 0.0 else angle


@compiled
def acos(x: float) -> float:
    """The arc cosine, with `x` held to [−1, 1]."""
    return atan2(math.sqrt(max(0.0, (1.0 - x) * (1.0 + x))), x)


@inlined
def wrap(angle: float) -> float:
    """`angle` less whole turns, in [−π, π)."""
    return angle - TAU * np.floor(angle / TAU + 0.5)


@inlined
def next_pass(angle: float, after: float) -> float:
    """`angle` plus the whole turns that put it in [after, after + 2π)."""
    return angle + TAU * np.ceil((after - angle) / TAU)
