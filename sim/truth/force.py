"""The shape of a force: all that the scenario, the truth and the upload know of one."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from gnc.jit.aliases import EMPTY, Record
from gnc.records import Upload
from gnc.vector import Vec
from sim.fields import Table

Scenario = Any
"""A `sim.Scenario`. That is put together from the forces' keys, so it cannot be imported here."""

Need = tuple[str, str, str]
"""A table, a key that must be given in it, and what needs that key."""
Problem = tuple[str, str, str]
"""A table, a key of it, and what is wrong with that key."""


class MissingPackage(ImportError):
    """The scenario needs one that is not installed."""


def extra_package(name: str, user: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        problem = f'{user} needs the package {name}: install coelliptic with its "earth" extra'
        raise MissingPackage(problem) from None


class Craft(NamedTuple):
    """A spacecraft's inertial state and its mass."""

    r: Vec
    v: Vec
    mass_kg: float


@dataclass(frozen=True, kw_only=True)
class ForceSpec:
    name: str
    """As `truth.forces` spells it."""
    keys: type[Table] = Table
    """Those that it adds to the scenario's [truth] table."""
    needs: Callable[[Scenario], Iterable[Need]] = lambda scenario: ()
    """Keys whose defaults will not do in this scenario."""
    problems: Callable[[Scenario], Iterable[Problem]] = lambda scenario: ()
    """Whatever else is wrong with its keys. Like `needs`, it is asked even if it does not act."""
    record: np.dtype[Any] = EMPTY
    """Its constants."""
    fill: Callable[[Record, Scenario], None] = lambda record, scenario: None
    tabulate: Callable[[Record, Scenario, float], list[np.ndarray]] = lambda record, scenario, t: []
    """Point its record at tables that reach to this time, and return them: `sim.truth.tables`."""
    smooth_rad: Callable[[Scenario], float] = lambda scenario: 0.0
    """If five samples follow it over an angle of the orbit, that angle: `sim.truth.sampling`."""
    force: Callable[[Any, float, Craft, Craft], tuple[Vec, Vec]] | None = None
    """Compiled: (record, t, target, chaser) gives the inertial force on each, in newtons."""
    tell: Callable[[Upload, Scenario], None] = lambda p, scenario: None
    """Add to the upload what the flight code is told of it. If that is nothing, the monitor's
    guarantee does not cover this force.

    The flight code allows for two kinds of acceleration between the spacecraft. Add the mean size
    to `drag_m_s2` if it acts along the track, and to `solar_m_s2` if it is fixed in space.
    Gravity that it leaves out goes in `gravity_error`, `gradient_error` and `tide_s2`.
    """


def needed_off_earth(scenario: Scenario, force: str, table: str, *keys: str) -> list[Need]:
    """Keys whose defaults are Earth's, if this force acts at another body."""
    wanted = force in scenario.truth.forces and not scenario.body.is_earth
    return [(table, key, f'"{force}" at a body other than Earth') for key in keys if wanted]


class Ballistics(NamedTuple):
    """Each spacecraft's coefficient × area / mass, by which a force parts them."""

    target: float
    chaser: float

    @classmethod
    def of(cls, scenario: Scenario, areas_m2: Sequence[float]) -> "Ballistics":
        """`areas_m2` are the target's and the chaser's, each times its coefficient."""
        return cls(areas_m2[0] / scenario.target.mass_kg, areas_m2[1] / scenario.chaser.mass_kg)

    @property
    def difference(self) -> float:
        """With 1% of the larger added, because even twins meet the force at different places."""
        return abs(self.chaser - self.target) + 0.01 * max(self)

    def modelled(self, model_error: float, force_sigma: float) -> float:
        """The part of `difference` that the flight code predicts, and need not allow for.

        Its model is off by the share `model_error` of the true difference, which may be a sigma
        larger than the one that it is told.
        """
        missed = model_error * (abs(self.chaser - self.target) + force_sigma * max(self))
        return max(0.0, self.difference - missed)
