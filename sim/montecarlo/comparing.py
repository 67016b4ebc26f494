"""Two values of a paired sweep, compared round by round.

The runs of a round share their draws and noise, so most of their scatter cancels in the difference.
The rounds are independent of each other, and each gives one sample.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr, stdtrit

from sim.results.campaign import Comparison, Difference, SweptValue
from sim.results.columns import METRICS, OUTCOMES

CONFIDENCE = 0.95
"""The customary level, and that of a campaign's risks."""


def mean_difference(differences: np.ndarray) -> Difference:
    """The mean with Student's two-sided interval, which takes two samples or more."""
    pairs = len(differences)
    if pairs < 2:
        return Difference(pairs, float(differences[0]) if pairs else None)
    if differences.min() == differences.max():
        mean, half_width = float(differences[0]), 0.0  # Free of the rounding of a sum.
    else:
        # Scaled first, so that the squares neither overflow nor vanish.
        scale = float(np.abs(differences).max())
        mean = scale * float(np.mean(differences / scale))
        error = scale * float(np.std(differences / scale, ddof=1)) / math.sqrt(pairs)
        half_width = float(stdtrit(pairs - 1, 0.5 + 0.5 * CONFIDENCE)) * error
    return Difference(pairs, mean, mean - half_width, mean + half_width, abs(mean) > half_width)


def discordance_p_value(only_one: int, only_other: int) -> float:
    """McNemar's exact test: the chance of a split so uneven, either way, if neither is better."""
    if only_one == only_other:
        return 1.0
    return min(1.0, 2.0 * float(bdtr(min(only_one, only_other), only_one + only_other, 0.5)))


def compare(
    value: SweptValue,
    runs: Mapping[str, np.ndarray],
    baseline: SweptValue,
    baseline_runs: Mapping[str, np.ndarray],
) -> Comparison:
    """Each mapping has the metrics and the "outcome" of one value's runs, in order of round."""
    # The baseline flies first, so in an incomplete last round it may have no partner.
    rounds = min(len(runs["outcome"]), len(baseline_runs["outcome"]))
    ours, theirs = (
        each["outcome"][:rounds] == OUTCOMES.index("arrived") for each in (runs, baseline_runs)
    )
    # A run that gave up early spent little fuel and kept its distance, which is no merit.
    both = np.flatnonzero(ours & theirs)
    differences = {name: runs[name][both] - baseline_runs[name][both] for name in METRICS}
    only_value, only_baseline = int(np.sum(ours & ~theirs)), int(np.sum(theirs & ~ours))
    p_value = discordance_p_value(only_value, only_baseline)
    return Comparison(
        value=value,
        baseline=baseline,
        confidence=CONFIDENCE,
        rounds=rounds,
        left_out=rounds - len(both),
        only_value_arrived=only_value,
        only_baseline_arrived=only_baseline,
        arrival_p_value=p_value,
        arrivals_differ=p_value < 1.0 - CONFIDENCE,
        **{name: mean_difference(each[np.isfinite(each)]) for name, each in differences.items()},
    )
