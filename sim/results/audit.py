"""The truth's audit of the flight code: were its claims true, and what if the thrusters had failed?

From the start, and from the end of each burn, the truth coasts on as if nothing were fired again.
That one coast checks every clearance that was stated before the next burn.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gnc.planning.table import burn_name
from sim.execution.claims import CLEARANCE
from sim.execution.coast import least_ranges
from sim.execution.ground import Ground
from sim.results.scoring import states_of
from sim.scenario.legs import leg_scenario
from sim.scenario.mission import Safety
from sim.setup.start import period_s
from sim.truth.thrusters import FIRED

_ROUNDING_M = 1e-6
"""A clearance can be the very range at which it was stated, so less than this is no excess."""
_LEAST_INSIDE = 0.9
"""A sound filter has 99.7% of its errors inside 3σ over many runs. But its errors last for much of
an orbit, so a few percent outside in one run is still chance."""
_MAX_ORBITS = 20_000.0
"""Of coasting in one audit: some tens of seconds."""
_MAX_SUBSTEPS = 5e7
"""As long a time, where a user's force sets their length."""


class Audit(NamedTuple):
    min_range_if_lost_m: float | None
    clearance_excess_m: float | None
    nav_within_3_sigma: float | None
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    if_lost_by_leg_m: Mapping[int, float]
    """For each leg in which a burn was fired."""


class _Arc(NamedTuple):
    """Where a coast begins."""

    after: str | None
    """The burn's name."""
    t_s: float
    target: np.ndarray
    chaser: np.ndarray
    mass_kg: float


def _arcs(ground: Ground) -> list[_Arc]:
    fired = ground.burns[ground.burns["firing"]["fate"] == FIRED]
    target, chaser = map(np.array, ground.initial_states)
    ends = fired["after"]
    names = map(burn_name, fired["firing"]["label"].tolist())
    later = map(_Arc, names, ends["t_s"].tolist(), *states_of(ends), ends["mass_kg"].tolist())
    return [_Arc(None, 0.0, target, chaser, ground.case.scenario.chaser.mass_kg), *later]


def _legs_at(ground: Ground, t_s: np.ndarray) -> np.ndarray:
    """The leg in which a burn that ends at each time was fired: at a change, the one before."""
    starts = ground.log[0]["legs"]["entries"]["start_s"][1 : len(ground.case.scenario.legs)]
    return starts.searchsorted(t_s)


def _safeties(ground: Ground) -> list[Safety]:
    scenario = ground.case.scenario
    return [leg_scenario(scenario, leg).safety for leg in scenario.legs] or [scenario.safety]


def _coast(
    ground: Ground, arc: _Arc, stated: np.ndarray, horizons: np.ndarray
) -> tuple[float, np.ndarray]:
    """The least range over the horizon from the arc's start, and over that of each clearance."""
    starts = np.append(arc.t_s, np.maximum(stated["first_s"], arc.t_s))
    ends = np.append(arc.t_s, stated["last_s"])
    ends += horizons[_legs_at(ground, np.append(arc.t_s, np.nextafter(ends[1:], math.inf)))]
    times = np.union1d(starts, ends)
    least = least_ranges(ground.case.scenario, arc.target, arc.chaser, arc.mass_kg, times.tolist())
    spans = np.column_stack([times.searchsorted(starts), times.searchsorted(ends)])
    within = np.minimum.reduceat(np.append(least, math.inf), spans.ravel())[::2]
    return float(within[0]), within[1:]


def coast_checks(ground: Ground) -> Iterator[tuple[_Arc, np.ndarray, float, np.ndarray]]:
    """For each coast: the clearances stated of it, and what `_coast` finds."""
    clearances, arcs = np.frombuffer(b"".join(ground.clearances), CLEARANCE), _arcs(ground)
    edges = clearances["burns_fired"].searchsorted(range(len(arcs) + 1))
    horizons = period_s(ground.case.scenario) * np.array(
        [x.horizon_orbits for x in _safeties(ground)]
    )
    for k, arc in enumerate(arcs):
        stated = clearances[edges[k] : edges[k + 1]]
        yield arc, stated, *_coast(ground, arc, stated, horizons)


def _audit_coasts(ground: Ground, inside: float | None) -> Audit:
    """Where safety rests on an escape, no coast was said to be safe, and none fails the audit."""
    log, safeties = ground.log[0], _safeties(ground)
    guards = log["stretches_s"][: log["stretch_count"]]
    by_leg, lost, excess, worst, orbits = dict[int, float](), (0.0, ""), 0.0, "", 0.0
    most_orbits = _MAX_ORBITS
    if ground.case.scenario.truth.force:  # Its substeps are much shorter.
        most_orbits = _MAX_SUBSTEPS * ground.world[0]["substep_s"] / period_s(ground.case.scenario)
    for count, (arc, stated, least, true) in enumerate(coast_checks(ground)):
        if count == 1:  # The start counts only if nothing was fired.
            by_leg, lost = {}, (0.0, "")
        leg = int(_legs_at(ground, np.array(arc.t_s)))
        by_leg[leg], keep_out = min(by_leg.get(leg, math.inf), least), safeties[leg].keep_out_m
        is_passive = guards.searchsorted(arc.t_s, "right" if count == 0 else "left") % 2 == 0
        if keep_out - least > lost[0] and (is_passive or (arc.after or "").startswith("A")):
            when = f"after {arc.after}" if arc.after else "at the start"
            lost = (
                keep_out - least,
                (
                    f"had the thrusters been lost {when}, the range would have fallen to "
                    f"{least:.2f} m, inside the keep-out sphere of {keep_out:g} m"
                ),
            )
        if len(stated) and (most := (stated["range_m"] - true).max()) > excess + _ROUNDING_M:
            j, excess = (stated["range_m"] - true).argmax(), float(most)
            worst = (
                f"the clearance of {stated['range_m'][j]:.2f} m stated from t = "
                f"{stated['first_s'][j]:.0f} s was too high: that coast comes to {true[j]:.2f} m"
            )
        if orbits > most_orbits:
            break
        orbits += safeties[leg].horizon_orbits
    note = f"the audit of clearances and lost thrusters covers the first {count:,} burns"
    notes = (note,) if count < log["claims"]["burns_fired"] else ()
    failures = tuple(filter(None, (worst, lost[1])))
    return Audit(min(by_leg.values()), excess, inside, failures, notes, by_leg)


def audit(ground: Ground) -> Audit:
    """Of a run that is over. Unless the ground was `audited`, only the sigmas are checked."""
    claims = ground.log[0]["claims"]
    inside = int(claims["errors_inside"]) / int(claims["errors"]) if claims["errors"] else None
    found = (
        _audit_coasts(ground, inside) if ground.audited else Audit(None, None, inside, (), (), {})
    )
    if inside is None or inside >= _LEAST_INSIDE:
        return found
    failure = f"only {inside:.1%} of the navigation errors were inside the stated 3 sigma"
    return found._replace(failures=(*found.failures, failure))
