"""The coasts that a run's report shows: after its end, and in place of each burn."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sim.execution.coast import coast
from sim.results.run import Burn, Run
from sim.results.trajectory import Trajectory
from sim.setup.start import period_s

_MAX_COASTS = 48
_MAX_ORBITS = 300
"""Coasts are flown for so many burns, or for so many orbits in all: about a second."""


@dataclass(frozen=True)
class Coast:
    path: Trajectory
    least_m: float


def horizon_s(run: Run) -> float:
    return run.flown.safety.horizon_orbits * period_s(run.flown)


def _coast(run: Run, t_s: float, target: ArrayLike, chaser: ArrayLike, mass_kg: float) -> Coast:
    # Enough rows for a smooth curve on each orbit, within what keeps the page small.
    count = round(np.clip(200 * run.flown.safety.horizon_orbits, 1024, 8192))
    rows, least_m = coast(run.flown, t_s, target, chaser, mass_kg, horizon_s(run), count)
    return Coast(Trajectory.from_rows(rows), least_m)


def is_whole(run: Run) -> bool:
    """Whether the trajectory reaches the run's end. A saved one may have been cut since."""
    return bool(run.trajectory.t_s[-1] >= run.duration_s)


def with_states(run: Run) -> list[Burn]:
    """The burns that the trajectory reaches."""
    return [burn for burn in run.burns if not math.isnan(burn.mass_kg)]


def after_end(run: Run) -> Coast | None:
    path = run.trajectory
    if not is_whole(run):
        return None
    return _coast(run, run.duration_s, path.target_eci[-1], path.chaser_eci[-1], path.mass_kg[-1])


def foremost(burns: list[Burn], count: int) -> list[Burn]:
    """Up to `count` of the burns, in their order. Planned and avoidance burns go before trims."""
    chosen: list[Burn] = []
    for major in (True, False):
        group = [burn for burn in burns if (burn.name[0] in "MA") == major]
        room = min(count - len(chosen), len(group))
        chosen += [group[k] for k in np.linspace(0, len(group) - 1, room).round().astype(int)]
    return sorted(chosen, key=lambda burn: burn.t_s)


def if_missed(run: Run) -> dict[Burn, Coast]:
    """What the truth does over the horizon if a burn, and all after it, do not happen."""
    count = int(min(_MAX_COASTS, _MAX_ORBITS / run.flown.safety.horizon_orbits))
    burns = foremost(with_states(run), count)
    return {b: _coast(run, b.start_s, b.target_eci, b.chaser_eci, b.mass_kg) for b in burns}
