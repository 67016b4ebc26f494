"""Atmospheric drag on a sphere, in air that turns with the body."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import ZERO, Vec, norm, scale
from sim.fields import Distance, Number, Table
from sim.truth.force import Ballistics, Craft, ForceSpec, Need, Scenario, needed_off_earth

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

_ORBIT_SAMPLES = 512
"""For the mean over an orbit. In a transfer orbit, a dozen of them lie in the dense air."""
_MODEL_ERROR = 0.005
"""The share of the drag that the onboard model misses with its one scale height. Most of what that
gets wrong is an error of size, which the filter estimates and follows."""
_FIT_SPAN_M = 1e4
"""J2 and the chaser's own orbit take it about this far above and below the target's ellipse."""
_VACUUM_KG_M3 = 1e-300
"""Stands for a density of zero, which has no logarithm."""
_NEGLIGIBLE_M_S2 = 1e-13
"""Less drag moves a spacecraft by a centimetre in three days, and is not worth a filter state."""


class _Keys(Table):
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
        ("area_m2", "f8", 2),  # the target's and the chaser's, times their drag coefficients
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
def _force_on(drag: _Drag, area: float, craft: Craft) -> Vec:
    if area == 0.0:
        return ZERO
    r, v = craft.r, craft.v
    wind = v[0] + drag.rotation_rad_s * r[1], v[1] - drag.rotation_rad_s * r[0], v[2]
    return scale(-0.5 * density(drag, norm(r) - drag.radius_m) * area * norm(wind), wind)


@inlined
def _force(drag: _Drag, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    return _force_on(drag, drag.area_m2[0], target), _force_on(drag, drag.area_m2[1], chaser)


def _layers(scenario: Scenario) -> np.ndarray:
    """The scenario's atmosphere, in SI units."""
    truth = scenario.truth
    if truth.density_kg_m3 is None:
        return np.array(EARTH_ATMOSPHERE) * (1e3, 1.0, 1e3)
    return np.array([[truth.density_altitude_m, truth.density_kg_m3, truth.scale_height_m]])


def _needs(scenario: Scenario) -> list[Need]:
    keys = _Keys.model_fields
    begun = any(getattr(scenario.truth, key) is not None for key in keys)
    return [
        *needed_off_earth(scenario, "drag", "body", "rotation_rad_s"),
        *needed_off_earth(scenario, "drag", "truth", *keys),
        *(("truth", key, "an exponential atmosphere") for key in keys if begun),
    ]


def _areas_m2(scenario: Scenario) -> list[float]:
    return [c.drag_coefficient * c.acting_drag_area_m2 for c in (scenario.target, scenario.chaser)]


def _fill(drag: _Drag, scenario: Scenario) -> None:
    layers = _layers(scenario)
    drag["radius_m"], drag["rotation_rad_s"] = scenario.body.radius_m, scenario.body.rotation_rad_s
    drag["area_m2"] = _areas_m2(scenario)
    drag["layer_count"], drag["layers"][: len(layers)] = len(layers), layers


def _log_density(layers: np.ndarray, altitude: np.ndarray) -> np.ndarray:
    layer = layers[np.searchsorted(layers[1:, 0], altitude, "right")]
    return np.log(layer[..., 1] + _VACUUM_KG_M3) + (layer[..., 0] - altitude) / layer[..., 2]


def _tell(p: Upload, scenario: Scenario) -> None:
    """The mean difference in drag over the target's orbit, and one exponential for its air."""
    a, e, layers = scenario.target.a_m, scenario.target.e, _layers(scenario)
    # r / a at even steps of the eccentric anomaly, which is also each step's share of the time.
    cosine = np.cos(np.linspace(0.0, math.tau, _ORBIT_SAMPLES, endpoint=False))
    size, body = 1.0 - e * cosine, scenario.body
    # J2 can take the path this much below the osculating ellipse on average, and swing it by as
    # much again. The air is densest if the lowest point of that swing falls on the periapsis.
    sag = 1.5 * abs(scenario.acting_j2) * body.radius_m**2 / (a * size)
    altitude = a * size - body.radius_m - sag * (1.0 + cosine)
    wind = body.rotation_rad_s * a * size * math.cos(scenario.target.i_rad)
    speed2 = (np.sqrt(body.mu_m3_s2 / a * (2.0 / size - 1.0)) + np.maximum(0.0, -wind)) ** 2
    weights = 0.5 * speed2 * size
    pressure = np.mean(weights * np.exp(_log_density(layers, altitude)))
    told = Ballistics.of(scenario, _areas_m2(scenario))
    p["drag_m_s2"] += told.difference * pressure
    if not pressure * max(told) > _NEGLIGIBLE_M_S2:
        return
    # The exponential is fitted where the orbit meets its drag, wherever J2 may take it.
    heights = np.add.outer([-_FIT_SPAN_M, 0.0, _FIT_SPAN_M], a * size - body.radius_m - 0.5 * sag)
    logs = _log_density(layers, heights)
    weights = (weights * np.exp(logs - logs.max())).ravel()
    middle = np.average(heights.ravel(), weights=weights)
    slope, level = np.polyfit(heights.ravel() - middle, logs.ravel(), 1, w=np.sqrt(weights))
    p["density_kg_m3"], p["density_radius_m"] = math.exp(level), middle + body.radius_m
    p["scale_height_m"], p["air_rotation_rad_s"] = -1.0 / slope, body.rotation_rad_s
    p["ballistic_m2_kg"] = told
    p["modelled_drag_m_s2"] = told.modelled(_MODEL_ERROR, p["force_sigma"]) * pressure


DRAG = ForceSpec(
    name="drag", keys=_Keys, needs=_needs, record=_RECORD, fill=_fill, force=_force, tell=_tell
)
