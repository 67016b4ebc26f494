"""The truth's audit of the flight code: were its claims true, and what if the thrusters had failed?

From the start, and from the end of each burn, the truth coasts on as if nothing were fired again.
That one coast checks every clearance that was stated before the next burn.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnc.planning.table import burn_name
from sim.execution.claims import CLEARANCE
from sim.execution.coast import least_ranges
from sim.execution.ground import Ground
from sim.results.scoring import states_of
from sim.truth.thrusters import FIRED

_ROUNDING_M = 1e-6
"""A clearance can be the very range at which it was stated, so less than this is no excess."""
_LEAST_INSIDE = 0.9
"""A sound filter has 99.7% of its errors inside 3σ over many runs. But its errors last for much of
an orbit, so a few percent outside in one run is still chance."""
_MAX_ORBITS = 20_000.0
"""Of coasting in one audit: some tens of seconds."""


class Audit(NamedTuple):
    min_range_if_lost_m: float | None
    clearance_excess_m: float | None
    nav_within_3_sigma: float | None
    failures: tuple[str, ...]
    notes: tuple[str, ...]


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


def _coast(ground: Ground, arc: _Arc, stated: np.ndarray) -> tuple[float, np.ndarray]:
    """The least range over the horizon from the arc's start, and over that of each clearance."""
    horizon = float(ground.log[0]["horizon_s"])
    starts = np.append(arc.t_s, np.maximum(stated["first_s"], arc.t_s))
    ends = np.append(arc.t_s, stated["last_s"]) + horizon
    times = np.union1d(starts, ends)
    least = least_ranges(ground.case.scenario, arc.target, arc.chaser, arc.mass_kg, times.tolist())
    spans = np.column_stack([times.searchsorted(starts), times.searchsorted(ends)])
    within = np.minimum.reduceat(np.append(least, math.inf), spans.ravel())[::2]
    return float(within[0]), within[1:]


def coast_checks(ground: Ground) -> Iterator[tuple[_Arc, np.ndarray, float, np.ndarray]]:
    """For each coast: the clearances stated of it, and what `_coast` finds."""
    clearances, arcs = np.frombuffer(b"".join(ground.clearances), CLEARANCE), _arcs(ground)
    edges = clearances["burns_fired"].searchsorted(range(len(arcs) + 1))
    for k, arc in enumerate(arcs):
        stated = clearances[edges[k] : edges[k + 1]]
        yield arc, stated, *_coast(ground, arc, stated)


def _audit_coasts(ground: Ground) -> tuple[float, float, list[str], list[str]]:
    log, keep_out = ground.log[0], ground.case.scenario.safety.keep_out_m
    if_lost, lost_after, excess, worst, notes = math.inf, None, 0.0, "", []
    for count, (arc, stated, least, true) in enumerate(coast_checks(ground)):
        if count <= 1 or least < if_lost:  # The start counts only if nothing was fired.
            if_lost, lost_after = least, arc.after
        if len(stated) and (most := (stated["range_m"] - true).max()) > excess + _ROUNDING_M:
            j, excess = (stated["range_m"] - true).argmax(), float(most)
            worst = (
                f"the clearance of {stated['range_m'][j]:.2f} m stated from t = "
                f"{stated['first_s'][j]:.0f} s was too high: that coast comes to {true[j]:.2f} m"
            )
        if count * log["horizon_s"] > _MAX_ORBITS * log["period_s"]:
            break
    if count < log["claims"]["burns_fired"]:
        notes.append(f"the audit of clearances and lost thrusters covers the first {count:,} burns")
    failures = [worst] if worst else []
    if if_lost < keep_out:
        when = f"after {lost_after}" if lost_after else "at the start"
        failures.append(
            f"had the thrusters been lost {when}, the range would have fallen to {if_lost:.2f} m, "
            f"inside the keep-out sphere of {keep_out:g} m"
        )
    return if_lost, excess, failures, notes


def audit(ground: Ground) -> Audit:
    """Of a run that is over. Unless the ground was `audited`, only the sigmas are checked."""
    claims = ground.log[0]["claims"]
    inside = int(claims["errors_inside"]) / int(claims["errors"]) if claims["errors"] else None
    if_lost, excess, failures, notes = (
        _audit_coasts(ground) if ground.audited else (None, None, [], [])
    )
    if inside is not None and inside < _LEAST_INSIDE:
        failures.append(
            f"only {inside:.1%} of the navigation errors were inside the stated 3 sigma"
        )
    return Audit(if_lost, excess, inside, tuple(failures), tuple(notes))
