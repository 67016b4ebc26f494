"""The ground: scenarios, the truth, the loop, campaigns and reports.

The names below are the public interface; docs/python.md describes them. Each is imported when it
is first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gnc import __version__

if TYPE_CHECKING:
    from sim.planning import Infeasible, Plan, plan
    from sim.result import Run
    from sim.runner import run
    from sim.scenario import Scenario, ScenarioError, load

__all__ = [
    "Infeasible",
    "Plan",
    "Run",
    "Scenario",
    "ScenarioError",
    "__version__",
    "load",
    "plan",
    "run",
]

_HOMES = {
    "sim.scenario": ("Scenario", "ScenarioError", "load"),
    "sim.planning": ("Infeasible", "Plan", "plan"),
    "sim.result": ("Run",),
    "sim.runner": ("run",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'sim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
