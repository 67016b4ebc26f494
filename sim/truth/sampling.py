"""Forces that are costly but smooth, sampled a few times a minute and not at every step.

At the start of a window both spacecraft are flown ahead to five times in it, and those forces are
found there. The steps within it take them from the polynomial through the five. The times are
Gauss's, so the sum over a window, which is what moves an orbit, is right to the tenth order.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.vector import Six, add_scaled6, load6, store6

LONGEST_RAD = 0.07
"""Of the orbit, for a window: about a minute in a low one. The flight ahead then stays within
centimetres of the true path, where these forces differ by 10⁻¹¹ m/s²."""
_STRAY_M = 0.5
"""Burns may take the chaser this far from that path. Then a new window begins."""
_ROUNDING_S = 1e-6

SAMPLES = 5
_PLACES = np.polynomial.legendre.leggauss(SAMPLES)[0]
SHARES = tuple((0.5 * (1.0 + _PLACES)).tolist())
"""Of a window, at which it is sampled."""
_POWERS = np.linalg.inv(np.vander(_PLACES))
"""Column k is the polynomial that is 1 at sample k and 0 at the others, highest power first."""

WINDOW = np.dtype(
    [
        ("longest_rad", "f8"),
        ("start_s", "f8"),  # on the scenario's clock
        ("length_s", "f8"),
        # Both accelerations, as a polynomial in a time that goes from -1 to 1.
        ("polynomial", "f8", (SAMPLES, 6)),
        # What burns have done since its start.
        ("burned_m_s", "f8"),
        ("strayed_m", "f8"),
    ],
    align=True,
)
Window = Annotated[Record, WINDOW]


@inlined
def covers(window: Window, t: float) -> bool:
    return bool(-_ROUNDING_S <= t - window.start_s <= window.length_s + _ROUNDING_S > _ROUNDING_S)


@inlined
def lasts(window: Window, t: float, h: float, thrust_m_s2: float) -> bool:
    """Take note of a substep from `t`, and say whether the window will do for it."""
    window.burned_m_s += thrust_m_s2 * h
    window.strayed_m += window.burned_m_s * h
    return covers(window, t) and covers(window, t + h) and window.strayed_m < _STRAY_M


@compiled
def open_window(window: Window, t: float, h: float, radian_s: float) -> None:
    """It is a whole number of substeps long, so that none of it is left over."""
    window.start_s, window.burned_m_s, window.strayed_m = t, 0.0, 0.0
    window.length_s = h * max(1.0, math.floor(window.longest_rad * radian_s / h))
    for k in range(SAMPLES):
        store6(window.polynomial[k], (0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


@compiled
def add_sample(window: Window, sample: int, accelerations: Six) -> None:
    for k in range(SAMPLES):
        row = window.polynomial[k]
        store6(row, add_scaled6(load6(row), _POWERS[k, sample], accelerations))


@inlined
def sampled_at(window: Window, t: float) -> Six:
    x, total = 2.0 * (t - window.start_s) / window.length_s - 1.0, load6(window.polynomial[0])
    for k in range(1, SAMPLES):
        total = add_scaled6(load6(window.polynomial[k]), x, total)
    return total
