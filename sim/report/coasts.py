"""The coasts that a run's report shows: after its end, and in place of each burn."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sim.execution.coast import coast
from sim.results.moments import needs_escape, safety_at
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
    keep_out_m: float
    """With `orbits`, what the leg in which it begins asks of it."""
    orbits: float


def _coast(run: Run, t_s: float, target: ArrayLike, chaser: ArrayLike, mass_kg: float) -> Coast:
    safety = safety_at(run, t_s)
    # Enough rows for a smooth curve on each orbit, within what keeps the page small.
    count = round(np.clip(200 * safety.horizon_orbits, 1024, 8192))
    horizon_s = safety.horizon_orbits * period_s(run.flown)
    rows, least_m = coast(run.flown, t_s, target, chaser, mass_kg, horizon_s, count)
    return Coast(Trajectory.from_rows(rows), least_m, safety.keep_out_m, safety.horizon_orbits)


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
    """What the truth does over the horizon if a burn, and all after it, do not happen.

    Where safety rests on an escape, nothing is claimed of that coast, and it is left out.
    """
    passive = [burn for burn in with_states(run) if not needs_escape(run, burn.start_s)]
    starts_s = [leg.start_s for leg in run.legs if leg.start_s] + [0.0]
    orbits = max(safety_at(run, t_s).horizon_orbits for t_s in starts_s)
    burns = foremost(passive, int(min(_MAX_COASTS, _MAX_ORBITS / orbits)))
    return {b: _coast(run, b.start_s, b.target_eci, b.chaser_eci, b.mass_kg) for b in burns}
