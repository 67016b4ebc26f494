"""Which of the values drawn move each result, by rank correlation.

Spearman's coefficient sees a trend but not a V, and a miss that grows with an error of either sign
is a V. So each result is also correlated with the input's distance from its median.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import NormalDist

import numpy as np

from sim.montecarlo.judging import Results, has_arrived
from sim.results.campaign import Driver
from sim.results.campaign_table import Table
from sim.results.columns import METRICS

_FALSE_ALARM = 0.01
"""About how often chance alone marks any driver of one result as significant."""


def _normalised_ranks(values: np.ndarray) -> np.ndarray | None:
    """Ranks, shared among ties, with zero mean and unit length; None if all values are equal."""
    # scipy.stats.rankdata gives the same, but importing it would add to every campaign's time and
    # peak memory.
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return None
    ranks = (np.cumsum(counts) - 0.5 * counts)[places] - 0.5 * len(values)
    return ranks / math.sqrt(np.sum(ranks * ranks))


def _correlations(drawn: np.ndarray, result: np.ndarray) -> tuple[float, float, int] | None:
    """With the value and with its distance from the median, and the number of cases in them."""
    both = np.isfinite(drawn) & np.isfinite(result)
    x = drawn[both]
    inputs, results = _normalised_ranks(x), _normalised_ranks(result[both])
    if inputs is None or results is None:
        return None
    # Two values, such as a fault's 0 and 1, cannot make a V.
    sizes = (
        _normalised_ranks(np.abs(x - np.median(x)))
        if np.any((x > x.min()) & (x < x.max()))
        else None
    )
    size = 0.0 if sizes is None else float(np.sum(sizes * results))
    return float(np.sum(inputs * results)), size, len(x)


def find_drivers(
    inputs: Iterable[tuple[str, np.ndarray]], results: Mapping[str, np.ndarray]
) -> dict[str, tuple[Driver, ...]]:
    """For each result, the inputs that vary, strongest first. NaN stands for no value."""
    found: dict[str, dict[str, tuple[float, float, int]]] = {result: {} for result in results}
    for name, drawn in inputs:
        for result, values in results.items():
            if correlations := _correlations(drawn, values):
                found[result][name] = correlations
    return {result: _ranked(correlations) for result, correlations in found.items()}


def drivers_of(
    results: Results, table: Table, inputs: Iterable[str], cases: np.ndarray | slice = slice(None)
) -> dict[str, tuple[Driver, ...]]:
    """Of a campaign's results by these columns of its table, over cases that are independent."""
    driven = {name: results[name] for name in METRICS} | {"not_arrived": ~has_arrived(results)}
    return find_drivers(
        ((name, table.numbers(name)[cases]) for name in inputs),
        {name: values[cases] for name, values in driven.items()},
    )


def _ranked(correlations: Mapping[str, tuple[float, float, int]]) -> tuple[Driver, ...]:
    # Between independent values, a coefficient has variance 1 / (n - 1). The false-alarm rate is
    # shared (Bonferroni) among four tails for each input: two tests, each two-sided.
    limit = -NormalDist().inv_cdf(_FALSE_ALARM / (4 * max(len(correlations), 1)))
    drivers = [
        Driver(name, trend, size, max(abs(trend), abs(size)) * math.sqrt(count - 1) > limit)
        for name, (trend, size, count) in correlations.items()
    ]
    return tuple(sorted(drivers, key=lambda d: -max(abs(d.correlation), abs(d.size_correlation))))
