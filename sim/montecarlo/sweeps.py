"""A sweep's runs, value by value."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from sim.montecarlo.comparing import compare
from sim.montecarlo.drivers import drivers_of
from sim.montecarlo.judging import Results, statistics
from sim.results.campaign import Comparison, Statistics, SweepPoint, SweptValue
from sim.results.campaign_table import Table
from sim.scenario import Scenario
from sim.scenario.campaign import Sweep

_VALUES_WITH_DRIVERS = 6
"""Each takes a pass over the table and four figures. Few comparisons have more values."""


def _cases(sweep: Sweep, runs: int) -> dict[SweptValue, np.ndarray]:
    """Each value's cases. Where values are judged apart, one that is not yet flown has none."""
    is_whole = sweep.is_paired or sweep.is_by_name
    parts: dict[SweptValue, list[np.ndarray]] = {}
    for place, value in enumerate(sweep.values if is_whole else sweep.values[:runs]):
        # On the same draws, a value that comes again is the same run again, and no new evidence.
        if not (sweep.is_paired and value in parts):
            parts.setdefault(value, []).append(np.arange(place, runs, len(sweep.values)))
    return {value: np.concatenate(each) for value, each in parts.items()}


def _chosen(results: Results, cases: np.ndarray) -> Results:
    return {name: values[cases] for name, values in results.items()}


def sweep_points(
    scenario: Scenario, results: Results, table: Table, inputs: Sequence[str]
) -> tuple[SweepPoint, ...]:
    """`inputs` are the columns of the table that may drive a result."""
    sweep, points = scenario.dispersions.sweep, list[SweepPoint]()
    if sweep is None:
        return ()
    for value, cases in _cases(sweep, len(results["outcome"])).items():
        part = statistics(_chosen(results, cases), scenario)
        has_drivers = sweep.is_paired and len(points) < _VALUES_WITH_DRIVERS
        drivers = drivers_of(results, table, inputs, cases) if has_drivers else {}
        points.append(SweepPoint(**vars(part), key=sweep.key, value=value, drivers=drivers))
    return tuple(points)


def worst_of(points: Sequence[SweepPoint], whole: Statistics) -> Statistics:
    """`whole`, with the worst value's verdict on each requirement, and its bound on each risk.

    To pass wrongly, a value that is at fault must pass its own test. So a pass keeps its
    confidence for any number of values, however their runs depend on each other.
    """
    verdicts = zip(*(point.requirements for point in points), strict=True)
    return dataclasses.replace(
        whole,
        requirements=tuple(max(each, key=lambda verdict: verdict.severity) for each in verdicts),
        risks={
            name: max((point.risks[name] for point in points), key=lambda risk: risk.upper_bound)
            for name in whole.risks
        },
    )


def comparisons(sweep: Sweep | None, results: Results) -> tuple[Comparison, ...]:
    """Each value of a paired sweep against the first."""
    if sweep is None or not sweep.is_paired:
        return ()
    (baseline, first), *others = _cases(sweep, len(results["outcome"])).items()
    theirs = _chosen(results, first)
    return tuple(compare(value, _chosen(results, k), baseline, theirs) for value, k in others)
