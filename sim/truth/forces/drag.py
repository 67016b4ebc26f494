"""Atmospheric drag on a sphere, in air that turns with the body."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import ZERO, Vec, add_scaled, cross, load, norm, scale
from sim.fields import ANY_CASE, Distance, Number, Table
from sim.truth.air_told import layered_air, msis_air, tell_drag
from sim.truth.force import Ballistics, Craft, ForceSpec, Need, Problem, Scenario, needed_off_earth
from sim.truth.msis import MSIS, msis_density, tabulate_msis
from sim.truth.spin import pole_of

EARTH_ATMOSPHERE = (
    # Base altitude (km), density there (kg/m³) and scale height (km): the piecewise exponential
    # fit to the US Standard Atmosphere and CIRA-72.
    (0, 1.225, 7.249),
    (25, 3.899e-2, 6.349),
    (30, 1.774e-2, 6.682),
    (40, 3.972e-3, 7.554),
    (50, 1.057e-3, 8.382),
    (60, 3.206e-4, 7.714),
    (70, 8.770e-5, 6.549),
    (80, 1.905e-5, 5.799),
    (90, 3.396e-6, 5.382),
    (100, 5.297e-7, 5.877),
    (110, 9.661e-8, 7.263),
    (120, 2.438e-8, 9.473),
    (130, 8.484e-9, 12.636),
    (140, 3.845e-9, 16.149),
    (150, 2.070e-9, 22.523),
    (180, 5.464e-10, 29.740),
    (200, 2.789e-10, 37.105),
    (250, 7.248e-11, 45.546),
    (300, 2.418e-11, 53.628),
    (350, 9.518e-12, 53.298),
    (400, 3.725e-12, 58.515),
    (450, 1.585e-12, 60.828),
    (500, 6.967e-13, 63.822),
    (600, 1.454e-13, 71.835),
    (700, 3.614e-14, 88.667),
    (800, 1.170e-14, 124.64),
    (900, 5.245e-15, 181.05),
    (1000, 3.019e-15, 268.00),
)

_LAYER_KEYS = ("density_kg_m3", "density_altitude_m", "scale_height_m")
_Flux = Annotated[Number, Field(ge=50, le=400)]


class _Keys(Table):
    atmosphere: Annotated[Literal["exponential", "msis"], ANY_CASE] = "exponential"
    """The model of the air's density; "msis" is Earth's by NRLMSISE-00."""
    f107: _Flux | None = None
    """For "msis": the Sun's radio flux at 10.7 cm, in solar flux units; 150 by default."""
    f107_mean: _Flux | None = None
    """For "msis": its mean over 81 days; f107 by default."""
    # In greater storms the model gives negative densities over the poles, near 120 km.
    ap: Annotated[Number, Field(ge=0, le=200)] | None = None
    """For "msis": the daily geomagnetic index; 15 by default."""
    density_kg_m3: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """An exponential atmosphere's density at its reference altitude; Earth's by default."""
    density_altitude_m: Distance | None = None
    """That reference altitude."""
    scale_height_m: Annotated[Distance, Field(gt=0)] | None = None
    """That atmosphere's scale height."""


_RECORD = np.dtype(
    [
        ("radius_m", "f8"),
        ("rotation_rad_s", "f8"),
        ("pole", "f8", 3),
        ("area_m2", "f8", 2),  # the target's and the chaser's, times their drag coefficients
        ("msis", MSIS),  # if it has a table, the layers are not used
        ("layer_count", "i8"),
        ("layers", "f8", (len(EARTH_ATMOSPHERE), 3)),  # base altitude, density, scale height
    ],
    align=True,
)
_Drag = Annotated[Record, _RECORD]


@compiled
def density(drag: _Drag, altitude: float) -> float:
    """kg/m³ at `altitude` metres above the sphere."""
    layers, k = drag.layers, drag.layer_count - 1
    while k > 0 and altitude < layers[k, 0]:
        k -= 1
    return layers[k, 1] * math.exp(-(altitude - layers[k, 0]) / layers[k, 2])


@compiled
def _force_on(drag: _Drag, t: float, area: float, craft: Craft) -> Vec:
    if area == 0.0:
        return ZERO
    r, v = craft.r, craft.v
    wind = add_scaled(v, -drag.rotation_rad_s, cross(load(drag.pole), r))
    if drag.msis.logs.rows:
        return scale(-0.5 * msis_density(drag.msis, t, r) * area * norm(wind), wind)
    return scale(-0.5 * density(drag, norm(r) - drag.radius_m) * area * norm(wind), wind)


@inlined
def _force(drag: _Drag, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    return _force_on(drag, t, drag.area_m2[0], target), _force_on(drag, t, drag.area_m2[1], chaser)


def _layers(scenario: Scenario) -> np.ndarray:
    """The scenario's atmosphere, in SI units."""
    truth = scenario.truth
    if truth.density_kg_m3 is None:
        return np.array(EARTH_ATMOSPHERE) * (1e3, 1.0, 1e3)
    return np.array([[truth.density_altitude_m, truth.density_kg_m3, truth.scale_height_m]])


def _needs(scenario: Scenario) -> list[Need]:
    keys = _LAYER_KEYS
    begun = any(getattr(scenario.truth, key) is not None for key in keys)
    return [
        *needed_off_earth(scenario, "drag", "body", "rotation_rad_s"),
        *needed_off_earth(scenario, "drag", "truth", *keys),
        *(("truth", key, "an exponential atmosphere") for key in keys if begun),
    ]


def _is_msis(scenario: Scenario) -> bool:
    return bool(scenario.truth.atmosphere == "msis")


def _problems(scenario: Scenario) -> Iterator[Problem]:
    if _is_msis(scenario) and not scenario.body.is_earth:
        yield "truth", "atmosphere", 'is "msis", which is a model of Earth\'s air'
    if _is_msis(scenario) and scenario.truth.density_kg_m3 is not None:
        yield "truth", "density_kg_m3", 'does not go with atmosphere = "msis"; give only one'


def _areas_m2(scenario: Scenario) -> list[float]:
    return [c.drag_coefficient * c.acting_drag_area_m2 for c in (scenario.target, scenario.chaser)]


def _fill(drag: _Drag, scenario: Scenario) -> None:
    layers = _layers(scenario)
    drag["radius_m"], drag["rotation_rad_s"] = scenario.body.radius_m, scenario.body.rotation_rad_s
    drag["area_m2"], drag["pole"] = _areas_m2(scenario), pole_of(scenario)
    drag["layer_count"], drag["layers"][: len(layers)] = len(layers), layers


def _tabulate(drag: _Drag, scenario: Scenario, until_s: float) -> list[np.ndarray]:
    return [tabulate_msis(drag["msis"], scenario, until_s)] if _is_msis(scenario) else []


def _tell(p: Upload, scenario: Scenario) -> None:
    air = msis_air(scenario) if _is_msis(scenario) else layered_air(_layers(scenario))
    tell_drag(p, scenario, Ballistics.of(scenario, _areas_m2(scenario)), air)


DRAG = ForceSpec(
    name="drag",
    keys=_Keys,
    needs=_needs,
    problems=_problems,
    record=_RECORD,
    fill=_fill,
    tabulate=_tabulate,
    force=_force,
    # The layers have edges, and cost less than sampling them would.
    smooth_rad=lambda scenario: math.inf if _is_msis(scenario) else 0.0,
    tell=_tell,
)
