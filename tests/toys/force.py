"""A toy force: a leak that pushes the chaser along the inertial z axis, and dies away."""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import ZERO, Vec
from sim.fields import Duration, Number, Table
from sim.truth.force import Craft, ForceSpec, Scenario

_RECORD = np.dtype([("force_n", "f8"), ("decay_s", "f8")], align=True)
_Leak = Annotated[Record, _RECORD]


class _Keys(Table):
    leak_n: Number = 0.0
    """The leak's force at t = 0."""
    leak_decay_s: Duration = 1e4
    """Its time constant."""


@compiled
def _force(leak: _Leak, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    return ZERO, (0.0, 0.0, leak.force_n * math.exp(-t / leak.decay_s))


def _fill(leak: _Leak, scenario: Scenario) -> None:
    leak["force_n"], leak["decay_s"] = scenario.truth.leak_n, scenario.truth.leak_decay_s


def _tell(p: Upload, scenario: Scenario) -> None:
    """Like sunlight, it is a small push in a fixed direction."""
    p["solar_m_s2"] += abs(scenario.truth.leak_n) / scenario.chaser.mass_kg


LEAK = ForceSpec(name="leak", keys=_Keys, record=_RECORD, fill=_fill, force=_force, tell=_tell)
