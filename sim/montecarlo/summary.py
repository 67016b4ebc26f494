"""From a campaign's table to its statistics, verdicts and worst cases."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sim.montecarlo.drivers import drivers_of
from sim.montecarlo.judging import Results, has_arrived, metric_statistics, of_leg, statistics
from sim.montecarlo.store import Store
from sim.montecarlo.sweeps import comparisons, sweep_points, worst_of
from sim.results.campaign import (
    LATER_FIELDS,
    Campaign,
    LegStatistics,
    Reason,
    WorstCase,
    is_judged_by_value,
)
from sim.results.campaign_table import Table
from sim.results.columns import (
    AUDITS,
    LEG_OUTCOMES,
    LEG_RESULTS,
    METRICS,
    OTHER_METRICS,
    OUTCOMES,
    Row,
    drawn_names,
    leg_column,
    with_name,
)
from sim.scenario import Scenario
from sim.scenario.campaign import LEG_METRICS, Sweep

WORST_CASES = 5
"""How many are listed for each result: enough to show a pattern, and few enough to fly again."""


def _worst_case(row: Row, sweep: Sweep | None) -> WorstCase:
    fields = ("case", "outcome", *METRICS, "reason", "command_sha256")
    drawn = {k: row[k] for k in drawn_names(row) if row[k] is not None and np.isfinite(row[k])}
    drawn = with_name(drawn, sweep)
    return WorstCase(**{name: row.get(name) for name in fields}, drawn=drawn)  # type: ignore[arg-type]


def _worst(store: Store, results: Results, sweep: Sweep | None) -> dict[str, tuple[WorstCase, ...]]:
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
    return {
        name: tuple(_worst_case(rows[k], sweep) for k in cases) for name, cases in chosen.items()
    }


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
        own = of_leg(results, k)
        counts = np.bincount(own["outcome"], minlength=len(LEG_OUTCOMES)).tolist()
        metrics = {name: metric_statistics(own[name]) for name in LEG_METRICS}
        outcomes = dict(zip(LEG_OUTCOMES, counts, strict=True))
        yield LegStatistics(leg.name, leg.kind, outcomes, **metrics)


def _later_fields(
    scenario: Scenario, store: Store, table: Table, results: Results
) -> dict[str, Any]:
    if "reason_kind" not in store.columns:  # The first release flew it.
        return {"not_recorded": LATER_FIELDS}
    fuel, arrived = results["total_dv_m_s"], has_arrived(results)
    return {
        "reasons": _reasons(store, table),
        "arrived_dv_m_s": metric_statistics(fuel[arrived]),
        "not_arrived_dv_m_s": metric_statistics(fuel[~arrived]),
        "audits": {name: metric_statistics(results[name]) for name in AUDITS},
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
    sweep = scenario.dispersions.sweep
    # A place in a list of names is not a quantity, so it drives nothing.
    inputs = [
        name for name in store.drawn if not (sweep and sweep.is_by_name and name == sweep.key)
    ]
    points = sweep_points(scenario, results, table, inputs)
    whole = statistics(results, scenario)
    if is_judged_by_value(scenario):
        whole = worst_of(points, whole)
    verdicts = [verdict.verdict == "pass" for verdict in whole.requirements]
    return Campaign(
        **vars(whole),
        scenario=scenario,
        seed=store.manifest.seed,
        passed=all(verdicts) if verdicts else whole.outcomes["arrived"] == whole.runs,
        steps=int(table.numbers("steps").sum()),
        loop_wall_s=loop_wall_s,
        code_sha256=store.manifest.code_sha256,
        sweep=points,
        comparisons=comparisons(sweep, results),
        drivers=points[0].drivers
        if sweep and sweep.is_paired
        else drivers_of(results, table, inputs),
        worst=_worst(store, results, sweep),
        folder=store.folder.absolute(),
        link=store.manifest.link,
        _parquet=parquet,
        **_later_fields(scenario, store, table, results),
    )
