"""The statistics of a paired sweep, on made-up runs."""

import numpy as np
import pytest
from scipy import stats

from sim.montecarlo.comparing import discordance_p_value, mean_difference
from sim.montecarlo.judging import statistics
from sim.montecarlo.sweeps import comparisons, sweep_points, worst_of
from sim.results.campaign import Difference
from sim.results.columns import METRICS, OUTCOMES
from sim.scenario.campaign import Sweep
from tests.sim.montecarlo.scenes import entry, quick

NAMES = Sweep(key="guidance.strategy", values=("a", "b"))


def runs(outcomes, fuel=None):
    fuel = np.ones(len(outcomes)) if fuel is None else np.array(fuel, float)
    return dict.fromkeys(METRICS, fuel) | {"outcome": np.array([*map(OUTCOMES.index, outcomes)])}


@pytest.mark.parametrize("pairs", [2, 3, 30, 1000])
def test_the_interval_is_scipys(pairs):
    a, b = np.random.default_rng(pairs).normal([[0.3], [0.0]], size=(2, pairs))
    found, expected = mean_difference(a - b), stats.ttest_rel(a, b)
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval(0.95)))
    assert found.excludes_zero == (expected.pvalue < 0.05)


@pytest.mark.parametrize(
    ("law", "pairs", "coverage"),
    [
        *(("normal", *row) for row in ((10, 0.95), (30, 0.94), (300, 0.95))),
        *(("exponential", *row) for row in ((10, 0.90), (30, 0.93), (300, 0.94))),
        *(("lognormal", *row) for row in ((10, 0.85), (30, 0.88), (300, 0.94))),
    ],
)
def test_the_coverage_is_what_the_manual_says(law, pairs, coverage):
    mean = {"normal": 0.0, "exponential": 1.0, "lognormal": np.exp(0.5)}[law]
    samples = getattr(np.random.default_rng(0), law)(size=(3000, pairs))
    covered = np.mean([x.low <= mean <= x.high for x in map(mean_difference, samples)])
    # Three standard errors of so many trials, and the manual's rounding.
    assert covered == pytest.approx(
        coverage, abs=3 * (coverage * (1 - coverage) / 3000) ** 0.5 + 0.005
    )


def test_too_few_pairs_give_no_interval_and_equal_ones_a_point():
    assert mean_difference(np.zeros(0)) == Difference(0)
    assert mean_difference(np.array([2.0])) == Difference(1, 2.0)
    assert mean_difference(np.zeros(3)) == Difference(3, 0.0, 0.0, 0.0, False)
    assert mean_difference(np.full(3, 0.1)) == Difference(3, 0.1, 0.1, 0.1, True)
    assert np.isfinite(mean_difference(np.array([1e200, -1e200])).high)


@pytest.mark.parametrize("split", [(0, 1), (5, 0), (0, 6), (3, 3), (3, 4), (40, 61)])
def test_the_test_of_arrivals_is_scipys(split):
    expected = stats.binomtest(split[0], sum(split)).pvalue
    assert discordance_p_value(*split) == pytest.approx(expected)


def test_only_whole_rounds_in_which_both_arrived_are_paired():
    rounds = (
        ["arrived arrived"] * 2 + ["arrived aborted"] * 5 + ["arrived failed", "missed aborted"]
    )
    fuel = [1, 2, 1, 4, *[1, 0] * 5, 1, np.nan, 9, 0, 100]
    (found,) = comparisons(NAMES, runs(" ".join([*rounds, "arrived"]).split(), fuel))
    assert (found.value, found.baseline, found.rounds, found.left_out) == ("b", "a", 9, 7)
    assert (found.total_dv_m_s.pairs, found.total_dv_m_s.mean) == (2, pytest.approx(2.0))
    assert (found.only_value_arrived, found.only_baseline_arrived) == (0, 6)
    assert (found.arrival_p_value, found.arrivals_differ) == (pytest.approx(1 / 32), True)


def test_a_value_that_was_not_flown_has_no_pairs_and_an_unpaired_sweep_no_comparison():
    (found,) = comparisons(NAMES, runs(["arrived"]))
    assert (found.rounds, found.miss_m, found.arrivals_differ) == (0, Difference(0), False)
    assert comparisons(NAMES.model_copy(update={"paired": False}), runs(["arrived"] * 4)) == ()


def judged(values, outcomes):
    sweep = f'[dispersions.sweep]\nkey = "target.e"\nvalues = {values}\npaired = true\n'
    scenario = quick(sweep + entry("requirements", outcome="arrived", probability=0.7))
    results = runs(outcomes)
    points, pooled = sweep_points(scenario, results, None, []), statistics(results, scenario)
    return points, pooled, worst_of(points, pooled)


@pytest.mark.parametrize(
    ("values", "outcomes", "verdict"),
    [
        ([0.1, 0.2], ["arrived"] * 17, "too_few_runs"),  # Each needs nine.
        ([0.1, 0.2], ["arrived"] * 18, "pass"),
        ([0.1, 0.1], ["arrived"] * 16, "too_few_runs"),
        ([0.1] * 9 + [0.2], ["arrived"] * 9, "too_few_runs"),
        ([k / 100 for k in range(10)], (["arrived"] * 9 + ["aborted"]) * 9, "fail"),
    ],
)
def test_pooling_would_pass_but_each_value_must(values, outcomes, verdict):
    points, pooled, whole = judged(values, outcomes)
    assert (pooled.requirements[0].verdict, whole.requirements[0].verdict) == ("pass", verdict)
    assert [point.value for point in points] == list(dict.fromkeys(values))
    bounds = [point.risks["not_arrived"].upper_bound for point in points]
    assert whole.risks["not_arrived"].upper_bound == max(bounds)
