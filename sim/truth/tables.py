"""Tables over time, which are worked out in Python so that the loop stays compiled.

A run's length is not known beforehand, so a table grows ahead of the run. Its rows lie at fixed
times, and no value depends on how far it has grown.
"""

import functools
import math
from collections.abc import Callable
from datetime import datetime
from typing import Annotated

import numpy as np

from gnc.jit import doubles_at, inlined
from gnc.jit.aliases import Record

DAY_S = 86400.0

TABLE = np.dtype([("address", "i8"), ("rows", "i8"), ("width", "i8"), ("step_s", "f8")], align=True)
"""Where compiled code finds one. Row k is for the time (k - 1) × `step_s`."""
Table = Annotated[Record, TABLE]


def point_at(table: Table, rows: np.ndarray, step_s: float = 0.0) -> np.ndarray:
    """Returns the rows, which must be kept for as long as the record is used."""
    table["address"], table["step_s"] = rows.ctypes.data, step_s
    table["rows"], table["width"] = len(rows), rows[0].size
    return rows


class Series:
    """`make` gives a row for each of an array of times."""

    def __init__(self, step_s: float, make: Callable[[np.ndarray], np.ndarray]) -> None:
        self._step_s, self._make, self._rows = step_s, make, np.zeros(0)

    def cover(self, table: Table, until_s: float) -> np.ndarray:
        """`point_at` enough rows for a cubic through four of them at any time up to this."""
        rows, count = self._rows, 4 + math.ceil(until_s / self._step_s)
        if len(rows) < count:
            more = self._make((np.arange(len(rows), count) - 1.0) * self._step_s)
            rows = self._rows = np.concatenate([rows.reshape(-1, *more.shape[1:]), more])
        return point_at(table, rows, self._step_s)


@inlined
def place_in(table: Table, t: float) -> tuple[int, float]:
    """The row at or before `t`, which has one before it and two after; and the share of a step
    by which `t` is later."""
    steps = t / table.step_s + 1.0
    row = max(1, min(int(steps), table.rows - 3))
    return row, steps - row


@inlined
def cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Lagrange's, for the value at `x` from those at -1, 0, 1 and 2."""
    inner, outer = x * (x - 1.0) / 6.0, 0.5 * (x + 1.0) * (x - 2.0)
    return inner * (2.0 - x), outer * (x - 1.0), -outer * x, inner * (x + 1.0)


@inlined
def value_at(table: Table, t: float, column: int) -> float:
    row, share = place_in(table, t)
    numbers = doubles_at(table.address, table.rows * table.width)
    weights, total = cubic_weights(share), 0.0
    for k in range(4):
        total += weights[k] * numbers[(row - 1 + k) * table.width + column]
    return total


@functools.lru_cache(maxsize=64)
def tai_of(epoch: datetime) -> tuple[float, float]:
    """A date in UTC as a two-part Julian date in TAI."""
    from erfa import ufunc as erfa

    second = epoch.second + 1e-6 * epoch.microsecond
    day, fraction = erfa.utctai(*erfa.dtf2d("UTC", *epoch.timetuple()[:5], second)[:2])[:2]
    return float(day), float(fraction)
