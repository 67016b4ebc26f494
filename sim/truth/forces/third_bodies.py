"""The Sun and the Moon: their pull on each spacecraft, less that on the Earth."""

import functools
import math
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Annotated, Any

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import Vec, add_scaled, dot, scale, sub
from sim.truth.force import Craft, ForceSpec, Problem, Scenario
from sim.truth.tables import DAY_S, TABLE, Series, tai_of, value_at

_AU_M = 149597870700.0
_STEP_S = DAY_S / 4
"""A cubic then follows the Moon to 0.2 km, far closer than ERFA's series knows it."""

_RECORD = np.dtype([("mu_m3_s2", "f8"), ("places", TABLE)], align=True)
_Body = Annotated[Record, _RECORD]


@inlined
def _over_cube(r: Vec) -> Vec:
    square = dot(r, r)
    return scale(1.0 / (square * math.sqrt(square)), r)


@compiled
def _force(body: _Body, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    place = value_at(body.places, t, 0), value_at(body.places, t, 1), value_at(body.places, t, 2)
    on_earth = _over_cube(place)
    on_target = add_scaled(_over_cube(sub(place, target.r)), -1.0, on_earth)
    on_chaser = add_scaled(_over_cube(sub(place, chaser.r)), -1.0, on_earth)
    mu = body.mu_m3_s2
    return scale(mu * target.mass_kg, on_target), scale(mu * chaser.mass_kg, on_chaser)


def _third_body(
    name: str, mu_m3_s2: float, nearest_m: float, place_au: Callable[..., np.ndarray]
) -> ForceSpec:
    """`place_au` takes ERFA and a date in TT, which is within 2 ms of the TDB that it wants."""

    @functools.lru_cache(maxsize=16)
    def series(epoch: datetime) -> Series:
        from erfa import ufunc as erfa

        day, fraction = erfa.taitt(*tai_of(epoch))[:2]
        return Series(_STEP_S, lambda t_s: _AU_M * place_au(erfa, day, fraction + t_s / DAY_S))

    def fill(body: _Body, scenario: Scenario) -> None:
        body["mu_m3_s2"] = mu_m3_s2

    def tell(p: Upload, scenario: Scenario) -> None:
        """The greatest gradient of its pull, which is along the line to it."""
        target = scenario.target
        p["tide_s2"] += 2.0 * mu_m3_s2 / (nearest_m - target.a_m * (1.0 + target.e)) ** 3

    def problems(scenario: Scenario) -> Iterator[Problem]:
        apoapsis_m = scenario.target.a_m * (1.0 + scenario.target.e)
        if name in scenario.truth.forces and not scenario.body.is_earth:
            yield "truth", "forces", f'has "{name}", whose place is known only as seen from Earth'
        elif name in scenario.truth.forces and apoapsis_m > 0.75 * nearest_m:
            yield "truth", "forces", f'has "{name}", which this orbit comes too near to stay one'

    return ForceSpec(
        name=name,
        problems=problems,
        record=_RECORD,
        fill=fill,
        tabulate=lambda body, scenario, t: [series(scenario.epoch).cover(body["places"], t)],
        force=_force,
        smooth_rad=lambda scenario: math.inf,
        tell=tell,
    )


def _sun_au(erfa: Any, day: float, fraction: np.ndarray) -> np.ndarray:
    return -erfa.epv00(day, fraction)[0]["p"]


def _moon_au(erfa: Any, day: float, fraction: np.ndarray) -> np.ndarray:
    return erfa.moon98(day, fraction)["p"]


# The gravitational parameters are those of JPL's DE440.
SUN = _third_body("sun", 1.32712440041e20, 1.471e11, _sun_au)
MOON = _third_body("moon", 4.902800118e12, 3.564e8, _moon_au)
