"""The density of Earth's air by NRLMSISE-00 (Picone et al., 2002), from a table.

The table has its logarithm by time, height, latitude and local time. A cubic along each follows
the model to about 1%, which is a tenth of the model's own error.
"""

import functools
import math
from datetime import datetime
from typing import Annotated

import numpy as np

from gnc.jit import compiled, doubles_at, inlined
from gnc.jit.aliases import Record
from gnc.vector import Vec, load, onto
from sim.truth.force import Scenario, extra_package
from sim.truth.spin import EARTH_RATE_RAD_S, earth_at
from sim.truth.tables import DAY_S, TABLE, Series, cubic_weights, place_in

DEFAULT_F107, DEFAULT_AP = 150.0, 15.0
"""About their means over a solar cycle."""

_EQUATOR_M, _FLATTENING = 6378137.0, 1.0 / 298.257223563
_STEP_S = DAY_S / 8
"""At one local time the air still differs with longitude, in waves of a day and of half a day."""
_LOWEST_M, _HEIGHT_FACTOR, _HEIGHTS = 70e3, 1.125, 33
"""The heights rise by this factor, since the scale height grows with them, to 3,000 km. Beyond
either end the logarithm goes on in a straight line."""
_LATITUDE_RAD, _LATITUDES = math.pi / 12, 15
"""From one step beyond the south pole to one beyond the north."""
_HOURS = 12

MSIS = np.dtype(
    [
        ("logs", TABLE),
        ("equator", "f8", (3, 3)),  # its axes
        ("midnight_rad", "f8"),  # the angle on it of the meridian whose mean time is 0 h at t = 0
    ],
    align=True,
)
Msis = Annotated[Record, MSIS]


@functools.lru_cache(maxsize=8)
def _series(epoch: datetime, f107: float, f107_mean: float, ap: float) -> Series:
    pymsis = extra_package("pymsis", 'atmosphere = "msis"')
    heights_km = 1e-3 * _LOWEST_M * _HEIGHT_FACTOR ** np.arange(_HEIGHTS)
    north = np.degrees(_LATITUDE_RAD) * (np.arange(_LATITUDES) - _LATITUDES // 2)
    is_over_pole = np.abs(north) > 90.001
    north = np.where(is_over_pole, np.sign(north) * 180.0 - north, north).clip(-90.0, 90.0)
    start = np.datetime64(epoch.replace(tzinfo=None), "s")

    def row(t_s: float) -> np.ndarray:
        date = start + np.timedelta64(round(t_s), "s")
        turned = (date - date.astype("datetime64[D]")) / np.timedelta64(1, "D")
        east = 360.0 * ((np.arange(_HOURS) / _HOURS - turned) % 1.0)
        # With its indices given, pymsis downloads nothing. Version 0 is NRLMSISE-00.
        found = pymsis.calculate(
            date, east, north, heights_km, f107, f107_mean, [[ap] * 7], version=0
        )
        logs = np.log(found[0, ..., 0].astype(float)).transpose(2, 1, 0)
        return np.where(is_over_pole[:, None], np.roll(logs, _HOURS // 2, axis=2), logs).ravel()

    return Series(_STEP_S, lambda t_s: np.array([*map(row, t_s)]))


def tabulate_msis(msis: Msis, scenario: Scenario, until_s: float) -> np.ndarray:
    """Fill the record. Returns the table, to be kept."""
    truth, epoch = scenario.truth, scenario.epoch
    msis["equator"], angle = earth_at(epoch)
    since_midnight = epoch - epoch.replace(hour=0, minute=0, second=0, microsecond=0)
    msis["midnight_rad"] = angle - math.tau * since_midnight.total_seconds() / DAY_S
    f107, ap = truth.f107 or DEFAULT_F107, DEFAULT_AP if truth.ap is None else truth.ap
    return _series(epoch, f107, truth.f107_mean or f107, ap).cover(msis["logs"], until_s)


@inlined
def _geodetic(r: Vec) -> tuple[float, float]:
    """Latitude and height on the WGS 84 ellipsoid, by one step of Bowring's method."""
    level, slim = math.hypot(r[0], r[1]), 1.0 - _FLATTENING
    squash, reduced = 1.0 - slim * slim, math.atan2(r[2], slim * level)
    latitude = math.atan2(
        r[2] + squash / slim * _EQUATOR_M * math.sin(reduced) ** 3,
        level - squash * _EQUATOR_M * math.cos(reduced) ** 3,
    )
    s, c = math.sin(latitude), math.cos(latitude)
    return latitude, level * c + r[2] * s - _EQUATOR_M * math.sqrt(1.0 - squash * s * s)


@inlined
def _height_weights(height: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four of the table's heights, and their weights."""
    highest, growth = _LOWEST_M * _HEIGHT_FACTOR ** (_HEIGHTS - 1), _HEIGHT_FACTOR - 1.0
    if not height > _LOWEST_M:
        beyond = (_LOWEST_M - height) / (growth * _LOWEST_M)
        return 0, (1.0 + beyond, -beyond, 0.0, 0.0)
    if height > highest:
        beyond = (height - highest) * _HEIGHT_FACTOR / (growth * highest)
        return _HEIGHTS - 4, (0.0, 0.0, -beyond, 1.0 + beyond)
    steps = math.log(height / _LOWEST_M) / math.log(_HEIGHT_FACTOR)
    first = max(0, min(int(steps) - 1, _HEIGHTS - 4))
    return first, cubic_weights(steps - first - 1.0)


@compiled
def msis_density(msis: Msis, t: float, inertial: Vec) -> float:
    """In kg/m³."""
    axes, table = (load(msis.equator[0]), load(msis.equator[1]), load(msis.equator[2])), msis.logs
    r, logs = onto(axes, inertial), doubles_at(table.address, table.rows * table.width)
    (latitude, height), (row, share) = _geodetic(r), place_in(table, t)
    midnight = msis.midnight_rad + (EARTH_RATE_RAD_S - math.tau / DAY_S) * t
    hours = (math.atan2(r[1], r[0]) - midnight) / math.tau % 1.0 * _HOURS
    norths = latitude / _LATITUDE_RAD + _LATITUDES // 2
    hour, north = max(0, min(int(hours), _HOURS)), max(1, min(int(norths), _LATITUDES - 3))
    (level, by_height), by_time = _height_weights(height), cubic_weights(share)
    by_north, by_hour, total = cubic_weights(norths - north), cubic_weights(hours - hour), 0.0
    for i in range(4):
        for j in range(4):
            for k in range(4):
                first = (
                    ((row - 1 + i) * _HEIGHTS + level + j) * _LATITUDES + north - 1 + k
                ) * _HOURS
                ring = 0.0
                for m in range(4):
                    ring += by_hour[m] * logs[first + (hour + _HOURS - 1 + m) % _HOURS]
                total += by_time[i] * by_height[j] * by_north[k] * ring
    return math.exp(total)
