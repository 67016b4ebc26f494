import math
from fractions import Fraction

import numpy as np
import pytest

from sim.montecarlo import binomial
from sim.montecarlo.judging import judge, statistics
from sim.report.wording import bound_words, verdict_words
from sim.results.columns import OUTCOMES
from sim.scenario.campaign import Requirement
from tests.sim.montecarlo.scenes import quick

SAFE = Requirement(outcome="safe", probability=0.99)


def chance_of_at_most(violations, runs, chance):
    p = Fraction(chance)
    return float(
        sum(math.comb(runs, k) * p**k * (1 - p) ** (runs - k) for k in range(violations + 1))
    )


@pytest.mark.parametrize(("violations", "runs"), [(0, 1), (0, 300), (1, 20), (7, 400), (19, 20)])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_bounds_meet_their_definition_in_exact_arithmetic(violations, runs, confidence):
    upper = binomial.upper_bound(violations, runs, confidence)
    assert chance_of_at_most(violations, runs, upper) == pytest.approx(1 - confidence, rel=1e-9)
    lower = binomial.lower_bound(violations + 1, runs, confidence)
    assert chance_of_at_most(violations, runs, lower) == pytest.approx(confidence, rel=1e-9)


@pytest.mark.parametrize(("violations", "needed"), [(0, 299), (1, 473), (2, 628), (3, 773)])
def test_a_requirement_passes_from_exactly_the_runs_that_it_asks_for(violations, needed):
    assert chance_of_at_most(violations, needed, 0.01) <= 0.05
    assert chance_of_at_most(violations, needed - 1, 0.01) > 0.05
    short = judge(SAFE, violations, needed - 1)
    assert (short.verdict, short.runs_needed) == ("too_few_runs", needed)
    assert judge(SAFE, violations, needed).verdict == "pass"


def test_runs_needed_at_the_rate_seen():
    verdict = judge(SAFE, 2, 400)
    runs = verdict.runs_needed_at_this_rate
    assert runs > verdict.runs_needed
    assert judge(SAFE, math.ceil(runs / 200), runs).verdict == "pass"
    hopeless = judge(SAFE, 2, 100)
    assert (hopeless.verdict, hopeless.runs_needed_at_this_rate) == ("too_few_runs", None)
    assert "would not pass" in verdict_words(hopeless)


def test_it_fails_once_the_runs_refute_it():
    assert chance_of_at_most(2, 100, 0.01) < 0.95 < chance_of_at_most(3, 100, 0.01)
    assert [judge(SAFE, k, 100).verdict for k in (3, 4, 100)] == ["too_few_runs", "fail", "fail"]


def test_no_violations_is_not_no_risk():
    verdict = judge(SAFE, 0, 10**7)
    assert verdict.violation_upper_bound == pytest.approx(-math.expm1(math.log(0.05) / 1e7))
    assert "at most 0.0000300%" in verdict_words(verdict)
    assert bound_words(0.0100001, 0.9) == "at most 1.01%, at 90% confidence"
    assert bound_words(0.0199999, 0.9, upper=False) == "at least 1.99%, at 90% confidence"


def test_runs_without_a_result_are_violations():
    outcomes = ["arrived", "missed", "aborted", "keep_out_violated", "failed"]
    results = {
        "outcome": np.array([OUTCOMES.index(name) for name in outcomes]),
        "miss_m": np.array([0.5, 3.0, np.nan, 0.5, np.nan]),
        "min_range_m": np.array([90.0, 90.0, 500.0, 10.0, np.nan]),
        "total_dv_m_s": np.array([1.0, 1.0, 0.2, 2.0, np.nan]),
    }
    wanted = [
        ({"metric": "miss_m", "below": 1.0}, 3),
        ({"metric": "miss_m", "above": 0.0}, 2),
        ({"metric": "min_range_m", "above": 30.0}, 2),
        ({"metric": "total_dv_m_s", "below": 2.0}, 2),
        ({"outcome": "arrived"}, 4),
        ({"outcome": "safe"}, 2),
    ]
    requirements = [Requirement(probability=0.9, **keys) for keys, _ in wanted]
    found = statistics(results, quick().model_copy(update={"requirements": requirements}))
    assert [v.violations for v in found.requirements] == [count for _, count in wanted]
    assert (found.miss_m.count, found.miss_m.p50, found.miss_m.max) == (3, 0.5, 3.0)
