"""From a campaign's table to its statistics, verdicts and worst cases."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sim.montecarlo import binomial
from sim.montecarlo.drivers import find_drivers
from sim.montecarlo.store import Store
from sim.results.campaign import (
    LATER_FIELDS,
    Campaign,
    LegStatistics,
    MetricStatistics,
    Reason,
    Risk,
    Statistics,
    SweepPoint,
    Verdict,
    WorstCase,
)
from sim.results.campaign_table import Table
from sim.results.columns import (
    AUDITS,
    FAILED,
    LEG_OUTCOMES,
    LEG_RESULTS,
    METRICS,
    OTHER_METRICS,
    OUTCOMES,
    Row,
    drawn_names,
    leg_column,
)
from sim.scenario import Scenario
from sim.scenario.campaign import LEG_METRICS, Requirement
from sim.scenario.legs import leg_number

WORST_CASES = 5
"""How many are listed for each result: enough to show a pattern, and few enough to fly again."""
_RISK_CONFIDENCE = 0.95
"""For the risks that every campaign reports. It is the default of a requirement too."""

Results = Mapping[str, np.ndarray]
"""The metrics with NaN for null, and "outcome" as places in `OUTCOMES`.

For a leg those are places in `LEG_OUTCOMES`, which begins with them.
"""


def _metric_statistics(values: np.ndarray) -> MetricStatistics:
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return MetricStatistics(0)
    percentiles = np.percentile(values, [0, 1, 50, 99, 100]).tolist()
    mean = float(np.sum(values / len(values)))  # Divided first, so that the sum cannot overflow.
    return MetricStatistics(len(values), *percentiles, mean)  # type: ignore[call-arg]


def _arrived(results: Results) -> np.ndarray:
    return results["outcome"] == OUTCOMES.index("arrived")


def _safe(results: Results) -> np.ndarray:
    """Nothing is known of a failed case, so it does not count as safe."""
    return ~np.isin(results["outcome"], [OUTCOMES.index(o) for o in ("keep_out_violated", FAILED)])


def _of_leg(results: Results, leg: int) -> Results:
    own = {name: results[leg_column(leg, name)] for name in LEG_RESULTS}
    return own | {"total_dv_m_s": own["dv_m_s"]}


def _holds(requirement: Requirement, scenario: Scenario, results: Results) -> np.ndarray:
    """A run without the metric is a violation: NaN is neither below nor above a limit."""
    if requirement.leg is not None and (leg := leg_number(scenario, requirement.leg)) is not None:
        results = _of_leg(results, leg)
    if requirement.metric is None:
        return _arrived(results) if requirement.outcome == "arrived" else _safe(results)
    values = results[requirement.metric]
    # A mission's holds are legs with tolerances of their own, and no part of its miss.
    if requirement.metric == "miss_m" and "max_hold_error_m" in results and not scenario.legs:
        values = np.fmax(values, results["max_hold_error_m"])  # A goal that is held must stay met.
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
        miss_m=_metric_statistics(results["miss_m"]),
        min_range_m=_metric_statistics(results["min_range_m"]),
        total_dv_m_s=_metric_statistics(results["total_dv_m_s"]),
        risks={"unsafe": risk(_safe(results)), "not_arrived": risk(_arrived(results))},
        requirements=tuple(
            judge(r, violations(_holds(r, scenario, results)), runs) for r in scenario.requirements
        ),
    )


def _sweep(scenario: Scenario, results: Results) -> tuple[SweepPoint, ...]:
    sweep, runs = scenario.dispersions.sweep, len(results["outcome"])
    if sweep is None:
        return ()
    cases: dict[float, list[np.ndarray]] = {}
    for place, value in enumerate(sweep.values[:runs]):
        cases.setdefault(float(value), []).append(np.arange(place, runs, len(sweep.values)))
    points = []
    for value, parts in cases.items():
        chosen = np.concatenate(parts)
        part = statistics({k: v[chosen] for k, v in results.items()}, scenario)
        points.append(SweepPoint(**vars(part), key=sweep.key, value=value))
    return tuple(points)


def _worst_case(row: Row) -> WorstCase:
    fields = ("case", "outcome", *METRICS, "reason", "command_sha256")
    drawn = {k: row[k] for k in drawn_names(row) if row[k] is not None and np.isfinite(row[k])}
    return WorstCase(**{name: row.get(name) for name in fields}, drawn=drawn)  # type: ignore[arg-type]


def _worst(store: Store, results: Results) -> dict[str, tuple[WorstCase, ...]]:
    chosen: dict[str, list[int]] = {}
    for name in METRICS:
        worst_first = results[name] if name == "min_range_m" else -results[name]
        order = np.argsort(worst_first, kind="stable")[:WORST_CASES]
        chosen[name] = order[np.isfinite(worst_first[order])].tolist()
    for place, outcome in enumerate(OUTCOMES):
        cases = np.flatnonzero(results["outcome"] == place)[:WORST_CASES].tolist()
        if cases and outcome != "arrived":
            chosen[outcome] = cases
    if cases := np.flatnonzero(results.get("failed_audits", np.zeros(0)) > 0)[
        :WORST_CASES
    ].tolist():
        chosen["failed_audit"] = cases
    rows = store.rows([case for cases in chosen.values() for case in cases])
    return {name: tuple(_worst_case(rows[k]) for k in cases) for name, cases in chosen.items()}


def _reasons(store: Store, table: Table) -> tuple[Reason, ...]:
    tally = table.tally("reason_kind")
    rows = store.rows([case for *_, case in tally])
    return tuple(
        Reason(kind, count, case, rows[case]["outcome"], rows[case]["reason"])
        for kind, count, case in tally
    )


def _leg_results(scenario: Scenario, table: Table) -> Iterator[tuple[str, np.ndarray]]:
    for leg in range(len(scenario.legs)):
        for result in LEG_RESULTS:
            name = leg_column(leg, result)
            yield name, table.leg_outcomes(name) if result == "outcome" else table.numbers(name)


def _legs(scenario: Scenario, results: Results) -> Iterator[LegStatistics]:
    for k, leg in enumerate(scenario.legs):
        own = _of_leg(results, k)
        counts = np.bincount(own["outcome"], minlength=len(LEG_OUTCOMES)).tolist()
        metrics = {name: _metric_statistics(own[name]) for name in LEG_METRICS}
        outcomes = dict(zip(LEG_OUTCOMES, counts, strict=True))
        yield LegStatistics(leg.name, leg.kind, outcomes, **metrics)


def _later_fields(
    scenario: Scenario, store: Store, table: Table, results: Results
) -> dict[str, Any]:
    if "reason_kind" not in store.columns:  # The first release flew it.
        return {"not_recorded": LATER_FIELDS}
    fuel, arrived = results["total_dv_m_s"], _arrived(results)
    return {
        "reasons": _reasons(store, table),
        "arrived_dv_m_s": _metric_statistics(fuel[arrived]),
        "not_arrived_dv_m_s": _metric_statistics(fuel[~arrived]),
        "audits": {name: _metric_statistics(results[name]) for name in AUDITS},
        "failed_audit_runs": int(np.count_nonzero(results["failed_audits"] > 0)),
        "legs": tuple(_legs(scenario, results)),
    }


def summarise(
    scenario: Scenario, store: Store, parquet: Path | bytes, loop_wall_s: float
) -> Campaign:
    """The campaign whose table has been written from the store to `parquet`."""
    table = Table(parquet)
    metrics = {name: table.numbers(name) for name in METRICS}
    others = (name for name in (*OTHER_METRICS, "failed_audits") if name in store.columns)
    results = metrics | {name: table.numbers(name) for name in others}
    results["outcome"] = table.outcomes()
    results.update(_leg_results(scenario, table))
    whole = statistics(results, scenario)
    verdicts = [verdict.verdict == "pass" for verdict in whole.requirements]
    inputs = ((name, table.numbers(name)) for name in store.drawn)
    return Campaign(
        **vars(whole),
        scenario=scenario,
        seed=store.manifest.seed,
        passed=all(verdicts) if verdicts else whole.outcomes["arrived"] == whole.runs,
        steps=int(table.numbers("steps").sum()),
        loop_wall_s=loop_wall_s,
        code_sha256=store.manifest.code_sha256,
        sweep=_sweep(scenario, results),
        drivers=find_drivers(inputs, metrics | {"not_arrived": ~_arrived(results)}),
        worst=_worst(store, results),
        folder=store.folder.absolute(),
        _parquet=parquet,
        **_later_fields(scenario, store, table, results),
    )
