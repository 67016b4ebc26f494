"""Exact one-sided bounds on a probability, from a count of violations (Clopper and Pearson)."""

import functools
import math
from collections.abc import Callable

from scipy.special import betaincinv

_MAX_RUNS = 1 << 53
"""Beyond this a float cannot hold every whole number, so the search gives up."""


def upper_bound(violations: int, runs: int, confidence: float) -> float:
    """The chance of a violation at which so few or fewer come up with chance 1 - `confidence`."""
    if violations >= runs:
        return 1.0
    return float(betaincinv(violations + 1, runs - violations, confidence))


def lower_bound(violations: int, runs: int, confidence: float) -> float:
    """The chance of a violation at which so many or more come up with chance 1 - `confidence`."""
    if violations == 0:
        return 0.0
    return float(betaincinv(violations, runs - violations + 1, 1.0 - confidence))


def _fewest_runs(enough: Callable[[int], bool], too_few: int) -> int | None:
    """A number of runs above `too_few` that is enough while one fewer is not, by bisection."""
    many = too_few + 1
    while not enough(many):
        too_few, many = many, 2 * many
        if many > _MAX_RUNS:
            return None
    while many - too_few > 1:
        middle = (many + too_few) // 2
        too_few, many = (too_few, middle) if enough(middle) else (middle, many)
    return many


@functools.lru_cache(maxsize=1024)
def runs_needed(violations: int, risk: float, confidence: float) -> int | None:
    """The fewest runs in all that bound the chance by `risk`, if no further one is a violation."""
    return _fewest_runs(lambda runs: upper_bound(violations, runs, confidence) <= risk, violations)


@functools.lru_cache(maxsize=1024)
def runs_needed_at_rate(violations: int, runs: int, risk: float, confidence: float) -> int | None:
    """About how many runs pass if violations go on at the rate seen; None if that is too high."""
    if violations >= risk * runs:
        return None
    return _fewest_runs(
        lambda n: upper_bound(math.ceil(violations * n / runs), n, confidence) <= risk, runs
    )
