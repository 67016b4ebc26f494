"""The ground: scenarios, the truth, the loop, campaigns and reports.

The names below are the public interface; docs/python.md describes them. Each is imported when it
is first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gnc import __version__

if TYPE_CHECKING:
    from hil.errors import LinkError
    from sim.montecarlo import Campaign, CampaignError, CampaignWarning, campaign
    from sim.rehearsal import plan
    from sim.results.decoding import ReadError
    from sim.results.plan import Infeasible, Plan
    from sim.results.run import Run
    from sim.runner import run
    from sim.saved import read
    from sim.scenario import Scenario, ScenarioError, ScenarioWarning, load

__all__ = [
    "Campaign",
    "CampaignError",
    "CampaignWarning",
    "Infeasible",
    "LinkError",
    "Plan",
    "ReadError",
    "Run",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "__version__",
    "campaign",
    "load",
    "plan",
    "read",
    "run",
]

_HOMES = {
    "sim.scenario": ("Scenario", "ScenarioError", "ScenarioWarning", "load"),
    "sim.results.plan": ("Infeasible", "Plan"),
    "sim.rehearsal": ("plan",),
    "sim.montecarlo": ("Campaign", "CampaignError", "CampaignWarning", "campaign"),
    "hil.errors": ("LinkError",),
    "sim.results.run": ("Run",),
    "sim.runner": ("run",),
    "sim.saved": ("read",),
    "sim.results.decoding": ("ReadError",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'sim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
