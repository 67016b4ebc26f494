"""The defaults that do not hold at a body other than Earth: GNSS, and the pressure of sunlight."""

from typing import Any

from sim.scenario.errors import BadKeyError, brief
from sim.scenario.model import Body, Scenario
from sim.scenario.world import Truth

_PRESSURE_AT_1_AU_N_M2 = Truth().solar_pressure_n_m2
_FROM_SUN_AU = {
    # The semi-major axis of the orbit about the Sun, which moons share with their planet.
    ("mercury",): 0.3871,
    ("venus",): 0.7233,
    ("moon", "luna"): 1.0,
    ("mars", "phobos", "deimos"): 1.5237,
    ("vesta",): 2.362,
    ("ceres",): 2.767,
    ("jupiter", "io", "europa", "ganymede", "callisto"): 5.203,
    ("saturn", "mimas", "enceladus", "tethys", "dione", "rhea", "titan", "iapetus"): 9.537,
    ("uranus", "miranda", "ariel", "umbriel", "titania", "oberon"): 19.19,
    ("neptune", "triton"): 30.07,
    ("pluto", "charon"): 39.48,
}


def _has_sunlight(scenario: Scenario) -> bool:
    """Whether the truth's pressure is used: it acts, or the flight code is told that it does."""
    told = scenario.onboard.truth
    is_told = told is not None and "srp" in (told.forces or ()) and told.solar_pressure_n_m2 is None
    return is_told or "srp" in scenario.truth.forces


def _solar_pressure_n_m2(body: Body) -> float:
    for names, distance_au in _FROM_SUN_AU.items():
        if body.name.strip().lower() in names:
            return float(_PRESSURE_AT_1_AU_N_M2 / distance_au**2)
    raise BadKeyError(
        ("truth", "solar_pressure_n_m2"),
        f'is missing: "srp" needs it at a body whose distance from the Sun is not known by its '
        f"name, {brief(body.name)}; it is {_PRESSURE_AT_1_AU_N_M2:g} over that distance in au, "
        "squared",
    )


def _mentions_gnss(scenario: Scenario, sensors: dict[str, Any]) -> bool:
    dispersions = scenario.dispersions
    varied = (x.key.strip().lower() for x in (*dispersions.vary, dispersions.sweep) if x)
    return any(key.startswith(("gnss_", "sensors.gnss_")) for key in (*sensors, *varied))


def add_defaults(scenario: Scenario, tables: dict[str, Any]) -> None:
    """Write the defaults of a body other than Earth into the tables that made the scenario.

    It is done once, on loading: a saved scenario has every key, and cannot show which were given.
    """
    if _has_sunlight(scenario) and "solar_pressure_n_m2" not in tables.get("truth", ()):
        tables.setdefault("truth", {})["solar_pressure_n_m2"] = _solar_pressure_n_m2(scenario.body)
    sensors = scenario.sensors
    if (
        sensors
        and "gnss" not in sensors.without
        and not _mentions_gnss(scenario, tables["sensors"])
    ):
        tables["sensors"]["without"] = [*sensors.without, "gnss"]


def drop_unused_defaults(scenario: Scenario, tables: dict[str, Any]) -> None:
    """Earth's sunlight is not written down elsewhere, or adding "srp" to that file would use it."""
    is_earths = scenario.truth.solar_pressure_n_m2 == _PRESSURE_AT_1_AU_N_M2
    if is_earths and not (scenario.body.is_earth or _has_sunlight(scenario)):
        del tables["truth"]["solar_pressure_n_m2"]
