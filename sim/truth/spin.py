"""How the central body is turned: its pole, and the axes that are fixed in it."""

import functools
import math
from datetime import datetime

import numpy as np

from gnc.jit import compiled, inlined
from gnc.vector import Axes, Vec, add_scaled, along, scale
from sim.truth.force import Scenario
from sim.truth.tables import DAY_S, Series, Table, tai_of, value_at

Z_AXIS = (0.0, 0.0, 1.0)
EARTH_RATE_RAD_S = math.tau * 1.00273781191135448 / DAY_S
"""Of the Earth rotation angle, by its definition."""

_STEP_S = DAY_S
"""The quickest nutation that matters takes two weeks, so a cubic is good to 10⁻⁹ rad."""
_PRECESSION, _WOBBLE, _ANGLE = 0, 9, 18
"""The columns: two matrices by rows, and the body's angle less its rate times the time."""


@functools.lru_cache(maxsize=64)
def earth_at(epoch: datetime) -> tuple[np.ndarray, float]:
    """The axes of its equator as rows, of which the last is its pole; and its angle from those."""
    from sim.orientation import turning

    found = turning(*tai_of(epoch))
    return found.precession, float(found.angle)


def _equator(scenario: Scenario) -> np.ndarray:
    """As the IAU has it for other bodies, x is the equator's rising node on the x-y plane."""
    ra, dec = scenario.body.pole_ra_rad, scenario.body.pole_dec_rad
    if dec is None:
        return np.eye(3)
    node = np.array([-math.sin(ra), math.cos(ra), 0.0])
    pole = np.array([math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)])
    return np.array([node, np.cross(pole, node), pole])


def pole_of(scenario: Scenario) -> Vec:
    """At t = 0. Earth's moves by 10⁻⁴ rad a year, which only its gravity field follows."""
    if scenario.has_real_earth:
        x, y, z = earth_at(scenario.epoch)[0][2].tolist()
    else:
        x, y, z = _equator(scenario)[2].tolist()
    return x, y, z


@functools.lru_cache(maxsize=16)
def _earths_series(epoch: datetime) -> Series:
    from sim.orientation import turning

    (day, fraction), first = tai_of(epoch), earth_at(epoch)[1]

    def rows(t_s: np.ndarray) -> np.ndarray:
        precession, angle, wobble = turning(day, fraction + t_s / DAY_S)
        gained = (angle - first - EARTH_RATE_RAD_S * t_s + math.pi) % math.tau - math.pi
        return np.column_stack([precession.reshape(-1, 9), wobble.reshape(-1, 9), first + gained])

    return Series(_STEP_S, rows)


def spin_series(scenario: Scenario) -> Series:
    """For `body_axes`."""
    if scenario.has_real_earth:
        return _earths_series(scenario.epoch)
    row = [*_equator(scenario).flat, *np.eye(3).flat, scenario.body.prime_meridian_rad or 0.0]
    return Series(_STEP_S, lambda t_s: np.tile(row, (len(t_s), 1)))


@inlined
def _row(table: Table, t: float, column: int) -> Vec:
    return (
        value_at(table, t, column),
        value_at(table, t, column + 1),
        value_at(table, t, column + 2),
    )


@compiled
def _matrix(table: Table, t: float, column: int) -> Axes:
    return _row(table, t, column), _row(table, t, column + 3), _row(table, t, column + 6)


@compiled
def body_axes(table: Table, rate: float, t: float) -> Axes:
    """In inertial space. For Earth they are the ITRF's."""
    (x, y, z), wobble = _matrix(table, t, _PRECESSION), _matrix(table, t, _WOBBLE)
    angle = rate * t + value_at(table, t, _ANGLE)
    s, c = math.sin(angle), math.cos(angle)
    turned = add_scaled(scale(c, x), s, y), add_scaled(scale(c, y), -s, x), z
    return along(turned, wobble[0]), along(turned, wobble[1]), along(turned, wobble[2])
