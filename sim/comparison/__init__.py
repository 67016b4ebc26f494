"""Holding the truth against two ephemerides, by coasting from their states."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from sim.comparison import coasts, schedule
from sim.comparison.ephemeris import Ephemeris
from sim.comparison.result import Comparison, summarise
from sim.comparison.setting import scenario_for
from sim.comparison.span import Span
from sim.results.notes import force_notes
from sim.scenario import ScenarioError, ScenarioWarning

DEFAULT_ORBITS = (1.0, 3.0)


def compare(
    target_file: Path,
    chaser_file: Path,
    *,
    target_object: str | None = None,
    chaser_object: str | None = None,
    orbits: Sequence[float] = DEFAULT_ORBITS,
    every_s: float | None = None,
    start: str | None = None,
    scenario_file: str | None = None,
    overrides: Sequence[str] = (),
    allow_code: bool = False,
) -> Comparison:
    """The truth's errors after so many orbits, from each of many starts. Raises ScenarioError."""
    for option, value in (*(("--orbits", x) for x in orbits), ("--every", every_s)):
        if value is not None and not 0 < value < math.inf:
            raise ScenarioError(f"{option} must be a number more than 0, not {value:g}")
    if every_s is not None and start is not None:
        raise ScenarioError("--every and --start exclude each other; give only one")
    pair = Ephemeris(target_file, target_object), Ephemeris(chaser_file, chaser_object)
    span = Span(*pair)
    scenario = scenario_for(*pair, span.origin, scenario_file, overrides, allow_code)
    orbits = sorted(set(orbits))
    planned = schedule.plan(span, scenario.body, orbits, every_s, start)
    flown = [coasts.fly(scenario, span, coast) for coast in planned.coasts]
    for caution in (*force_notes(scenario), *pair[0].cautions(), *pair[1].cautions()):
        warnings.warn(caution, ScenarioWarning, stacklevel=2)
    return summarise(scenario, span, planned, flown)
