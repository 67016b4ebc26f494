"""How navigation stood at the end of a run: its use of each sensor, and the forces it estimated."""

import numpy as np

from gnc.navigation.sensor import SensorSpec
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import VELOCITY
from gnc.records import HEALTH
from sim.execution.ground import Ground
from sim.results.run import ForceEstimate, SensorUse
from sim.scenario import Scenario
from sim.truth.sun import SUN, fill_sun, sun_at

_BIAS_UNITS = {"range": "fraction", "bearing": "rad"}
"""Other sensors' biases are in the unit of their innovations."""


def _health(ground: Ground) -> np.void:
    return np.frombuffer(ground.health or bytes(HEALTH.itemsize), HEALTH)[0]


def _sensor_use(model: SensorSpec, entry: np.void) -> SensorUse:
    unit, used = "m/s" if model.measures == VELOCITY else "m", int(entry["used"])
    bias, sigma = (
        tuple(entry[key][: model.bias_states].tolist()) for key in ("bias", "bias_sigma")
    )
    return SensorUse(
        name=model.name,
        used=used,
        rejected=int(entry["rejected"]),
        last_used_s=float(entry["last_used_s"]) if used else None,
        innovation_rms=float(entry["innovation_rms"]) if used else None,
        innovation_unit=unit,
        innovation_ratio=float(entry["innovation_ratio"]) if used else None,
        bias=bias if any(sigma) else None,
        bias_sigma=sigma if any(sigma) else None,
        bias_unit=_BIAS_UNITS.get(model.name, unit) if any(sigma) else None,
    )


def sensors_of(ground: Ground) -> tuple[SensorUse, ...]:
    entries = zip(SENSOR_MODELS, _health(ground)["sensors"], strict=False)
    return tuple(_sensor_use(model, x) for model, x in entries if x["used"] or x["rejected"])


def _true_drag_m2_kg(scenario: Scenario, mass_kg: float) -> float:
    target, chaser = (
        c.drag_coefficient * c.acting_drag_area_m2 for c in (scenario.target, scenario.chaser)
    )
    return chaser / mass_kg - target / scenario.target.mass_kg


def _true_sunlight_m_s2(scenario: Scenario, mass_kg: float, t_s: float) -> float:
    sun = np.zeros(1, SUN)[0]
    fill_sun(sun, scenario)
    pressure = scenario.truth.solar_pressure_n_m2 / sun_at(sun, t_s)[1] ** 2
    target, chaser = (
        c.reflectivity * c.acting_solar_area_m2 for c in (scenario.target, scenario.chaser)
    )
    return pressure * (chaser / mass_kg - target / scenario.target.mass_kg)


def forces_of(ground: Ground) -> tuple[ForceEstimate, ...]:
    """Those that the flight code models. Of one that does not act, the true difference is zero."""
    health, scenario, w = _health(ground), ground.case.scenario, ground.world[0]
    mass_kg, t_s, found = float(w["thrusters"]["mass_kg"]), float(w["t_s"]), []
    if sigma := float(health["ballistic_sigma_m2_kg"]):
        true = _true_drag_m2_kg(scenario, mass_kg) if "drag" in scenario.truth.forces else 0.0
        found.append(ForceEstimate("drag", "m2/kg", float(health["ballistic_m2_kg"]), sigma, true))
    if sigma := float(health["sunlight_sigma_m_s2"]):
        true = (
            _true_sunlight_m_s2(scenario, mass_kg, t_s) if "srp" in scenario.truth.forces else 0.0
        )
        found.append(ForceEstimate("srp", "m/s2", float(health["sunlight_m_s2"]), sigma, true))
    return tuple(found)
