"""Scenarios: the validated model, and the TOML files that it is read from and written to."""

from sim.scenario.builtin import DEFAULT, builtin_names
from sim.scenario.errors import ScenarioError, ScenarioWarning
from sim.scenario.loader import as_scenario, load, value_of, with_values
from sim.scenario.model import Scenario
from sim.scenario.writer import dumps

__all__ = [
    "DEFAULT",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "as_scenario",
    "builtin_names",
    "dumps",
    "load",
    "value_of",
    "with_values",
]
