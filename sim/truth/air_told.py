"""What the flight code is told of drag: its mean size, and one exponential for the air."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Array
from gnc.records import Upload
from gnc.vector import load
from sim.truth.force import Ballistics, Scenario
from sim.truth.msis import MSIS, Msis, msis_density, tabulate_msis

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
_MSIS_ERROR = 0.4
"""The same for air that is two or three times as dense by day as by night. Its swings within an
orbit mostly cancel, but not in the eccentricity, nor while the filter has seen only part of one."""


class Air(NamedTuple):
    log_density: Callable[[np.ndarray], np.ndarray]
    """At these heights above the sphere. The last axis goes round the target's orbit, in even
    steps of the eccentric anomaly."""
    model_error: float


def layered_air(layers: np.ndarray) -> Air:
    def log_density(altitude: np.ndarray) -> np.ndarray:
        layer = layers[np.searchsorted(layers[1:, 0], altitude, "right")]
        return np.log(layer[..., 1] + _VACUUM_KG_M3) + (layer[..., 0] - altitude) / layer[..., 2]

    return Air(log_density, _MODEL_ERROR)


@compiled
def _densities(msis: Msis, places: Array, found: Array) -> None:
    for k in range(len(places)):
        found[k] = msis_density(msis, 0.0, load(places[k]))


def _directions(scenario: Scenario) -> np.ndarray:
    """Toward the target, at each of the `_ORBIT_SAMPLES`."""
    target, half = scenario.target, np.linspace(0.0, math.pi, _ORBIT_SAMPLES, endpoint=False)
    stretch = math.sqrt((1.0 + target.e) / (1.0 - target.e))
    angle = target.argp_rad + 2.0 * np.arctan2(stretch * np.sin(half), np.cos(half))
    level = np.exp(1j * target.raan_rad) * (
        np.cos(angle) + 1j * np.sin(angle) * math.cos(target.i_rad)
    )
    return np.column_stack([level.real, level.imag, np.sin(angle) * math.sin(target.i_rad)])


def msis_air(scenario: Scenario) -> Air:
    """As it is at t = 0."""

    def log_density(altitude: np.ndarray) -> np.ndarray:
        places = (scenario.body.radius_m + altitude)[..., None] * _directions(scenario)
        msis, found = np.zeros(1, MSIS)[0], np.zeros(altitude.size)
        table = tabulate_msis(msis, scenario, 0.0)
        _densities(msis, places.reshape(-1, 3), found)
        del table  # It had to outlive that call.
        return np.log(found + _VACUUM_KG_M3).reshape(altitude.shape)

    return Air(log_density, _MSIS_ERROR)


def tell_drag(p: Upload, scenario: Scenario, told: Ballistics, air: Air) -> None:
    """The mean difference in drag over the target's orbit, and one exponential for its air."""
    a, e = scenario.target.a_m, scenario.target.e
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
    pressure = np.mean(weights * np.exp(air.log_density(altitude)))
    p["drag_m_s2"] += told.difference * pressure
    if not pressure * max(told) > _NEGLIGIBLE_M_S2:
        return
    # The exponential is fitted where the orbit meets its drag, wherever J2 may take it.
    heights = np.add.outer([-_FIT_SPAN_M, 0.0, _FIT_SPAN_M], a * size - body.radius_m - 0.5 * sag)
    logs = air.log_density(heights)
    weights = (weights * np.exp(logs - logs.max())).ravel()
    middle = np.average(heights.ravel(), weights=weights)
    slope, level = np.polyfit(heights.ravel() - middle, logs.ravel(), 1, w=np.sqrt(weights))
    p["density_kg_m3"], p["density_radius_m"] = math.exp(level), middle + body.radius_m
    p["scale_height_m"], p["air_rotation_rad_s"] = -1.0 / slope, body.rotation_rad_s
    p["ballistic_m2_kg"] = told
    p["modelled_drag_m_s2"] = told.modelled(air.model_error, p["force_sigma"]) * pressure
