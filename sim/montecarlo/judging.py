"""The statistics, risks and verdicts of a set of independent runs."""

from collections.abc import Mapping

import numpy as np

from sim.montecarlo import binomial
from sim.results.campaign import MetricStatistics, Risk, Statistics, Verdict
from sim.results.columns import FAILED, LEG_RESULTS, OUTCOMES, leg_column
from sim.scenario import Scenario
from sim.scenario.campaign import Requirement
from sim.scenario.legs import leg_number

_RISK_CONFIDENCE = 0.95
"""For the risks that every campaign reports. It is the default of a requirement too."""

Results = Mapping[str, np.ndarray]
"""The metrics with NaN for null, and "outcome" as places in `OUTCOMES`.

For a leg those are places in `LEG_OUTCOMES`, which begins with them.
"""


def metric_statistics(values: np.ndarray) -> MetricStatistics:
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return MetricStatistics(0)
    percentiles = np.percentile(values, [0, 1, 50, 99, 100]).tolist()
    mean = float(np.sum(values / len(values)))  # Divided first, so that the sum cannot overflow.
    return MetricStatistics(len(values), *percentiles, mean)  # type: ignore[call-arg]


def has_arrived(results: Results) -> np.ndarray:
    return results["outcome"] == OUTCOMES.index("arrived")


def _safe(results: Results) -> np.ndarray:
    """Nothing is known of a failed case, or of what follows a lost link, so neither is safe."""
    not_safe = ("keep_out_violated", "link_lost", FAILED)
    return ~np.isin(results["outcome"], [OUTCOMES.index(outcome) for outcome in not_safe])


def of_leg(results: Results, leg: int) -> Results:
    own = {name: results[leg_column(leg, name)] for name in LEG_RESULTS}
    return own | {"total_dv_m_s": own["dv_m_s"]}


def _holds(requirement: Requirement, scenario: Scenario, results: Results) -> np.ndarray:
    """A run without the metric is a violation: NaN is neither below nor above a limit."""
    if requirement.leg is not None and (leg := leg_number(scenario, requirement.leg)) is not None:
        results = of_leg(results, leg)
    if requirement.metric is None:
        return has_arrived(results) if requirement.outcome == "arrived" else _safe(results)
    values = results[requirement.metric]
    # A mission's holds are legs with tolerances of their own, and no part of its miss.
    if requirement.metric == "miss_m" and "max_hold_error_m" in results and not scenario.legs:
        values = np.fmax(values, results["max_hold_error_m"])  # A goal that is held must stay met.
    # A lost link cuts the run short, so its least range and its fuel prove nothing.
    values = np.where(results["outcome"] == OUTCOMES.index("link_lost"), np.nan, values)
    return values < requirement.below if requirement.above is None else values > requirement.above


def judge(requirement: Requirement, violations: int, runs: int) -> Verdict:
    """It passes if the runs show that it holds, and fails if they show that it does not."""
    risk, confidence = 1.0 - requirement.probability, requirement.confidence
    least = binomial.lower_bound(violations, runs, confidence)
    most = binomial.upper_bound(violations, runs, confidence)
    shown, refuted = most <= risk, least > risk
    needed = at_rate = None
    if not (shown or refuted):
        needed = binomial.runs_needed(violations, risk, confidence)
        at_rate = binomial.runs_needed_at_rate(violations, runs, risk, confidence)
    return Verdict(
        name=requirement.name,
        verdict="pass" if shown else "fail" if refuted else "too_few_runs",
        probability=requirement.probability,
        confidence=confidence,
        runs=runs,
        violations=violations,
        violation_lower_bound=least,
        violation_upper_bound=most,
        runs_needed=needed,
        runs_needed_at_this_rate=at_rate,
    )


def statistics(results: Results, scenario: Scenario) -> Statistics:
    runs = len(results["outcome"])

    def violations(holds: np.ndarray) -> int:
        return runs - int(np.count_nonzero(holds))

    def risk(holds: np.ndarray) -> Risk:
        count = violations(holds)
        return Risk(count, binomial.upper_bound(count, runs, _RISK_CONFIDENCE), _RISK_CONFIDENCE)

    counts = np.bincount(results["outcome"], minlength=len(OUTCOMES)).tolist()
    return Statistics(
        runs=runs,
        outcomes=dict(zip(OUTCOMES, counts, strict=True)),
        miss_m=metric_statistics(results["miss_m"]),
        min_range_m=metric_statistics(results["min_range_m"]),
        total_dv_m_s=metric_statistics(results["total_dv_m_s"]),
        risks={"unsafe": risk(_safe(results)), "not_arrived": risk(has_arrived(results))},
        requirements=tuple(
            judge(r, violations(_holds(r, scenario, results)), runs) for r in scenario.requirements
        ),
    )
