"""The sections of a campaign's report on its sweep: each value, and the paired differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.report import sweep_words, units, wording
from sim.report.distributions import BARE, HEIGHT, unit_for
from sim.report.page import (
    BLUE,
    INK,
    MUTED,
    Markup,
    Trace,
    axis,
    badge,
    columns,
    element,
    figure,
    label,
    notice,
    section,
    table,
)
from sim.report.sweep_words import value_words
from sim.report.wording import RESULT_NAMES
from sim.results.campaign import Campaign, Comparison, SweptValue, Verdict
from sim.results.columns import METRICS

MAX_ROWS = 200
"""A longer table would be too long to read; summary.json has the rest."""
_TONES = {"pass": "good", "too_few_runs": "warn", "fail": "bad"}
_MAX_SWEEP_VERDICTS = 8
"""Each takes a column of the sweep's table, which must stay narrow enough to read."""
_MAX_COMPARISONS = 20
"""Each takes a table of its own, and a line in each figure."""
_MAX_LABEL = 32
"""Characters of a name on an axis, so that the plot keeps its room. The tables have it whole."""


def verdict_badge(verdict: Verdict) -> Markup:
    return badge(wording.display_name(verdict.verdict), _TONES[verdict.verdict])


def _ticks(values: Sequence[SweptValue]) -> dict[str, Any]:
    """Labels for an axis of places, so that no name is read as a number or a date."""
    names = [value_words(value) for value in values]
    # The end of a law's name is its function, which tells it from the others.
    short = [name if len(name) <= _MAX_LABEL else f"…{name[-_MAX_LABEL:]}" for name in names]
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name) for name in short]}
    return ticks | {"range": [-0.5, len(names) - 0.5], "zeroline": False}


def _sweep_figures(campaign: Campaign) -> Markup:
    points, ticks = list(campaign.sweep), {}
    if isinstance(points[0].value, str):
        # Nothing lies between two names, so no line joins them.
        values, mode = np.arange(len(points), dtype=float), "markers"
        ticks = _ticks([point.value for point in points])
    else:
        points.sort(key=lambda point: point.value)
        values = np.array([point.value for point in points])
        mode = "lines+markers" if len(points) <= 60 else "lines"
    across = {"xaxis": axis(label(points[0].key), **ticks), **BARE}

    def curve(name: str, heights: np.ndarray, colour: str, **more: Any) -> Trace:
        return {
            "name": name,
            "x": values,
            "y": heights,
            "mode": mode,
            "line": {"color": colour},
            **more,
        }

    views = []
    for metric in METRICS:
        spreads = [getattr(point, metric) for point in points]
        marks = np.array([[s.min, s.p50, s.max] for s in spreads], float).T
        factor, unit = unit_for(metric, marks)
        least, median, greatest = factor * marks
        traces = [
            curve("least", least, MUTED, marker={"size": 4}),
            curve("greatest", greatest, MUTED, marker={"size": 4}),
            curve("median", median, BLUE),
        ]
        name = RESULT_NAMES[metric]
        views.append(
            figure(name.capitalize(), traces, across | {"yaxis": axis(f"{name} ({unit})")}, HEIGHT)
        )
    shares = np.array([point.outcomes["arrived"] / (point.runs or np.nan) for point in points])
    share = axis("share of runs", range=[-0.04, 1.04], tickformat=".0%")
    views.append(
        figure("Arrived", [curve("arrived", shares, BLUE)], across | {"yaxis": share}, HEIGHT)
    )
    return columns(*views)


def sweep_section(campaign: Campaign) -> Markup:
    swept = campaign.sweep[0].key
    header = [swept, "runs", "arrived", wording.unsafe_name(campaign), "median miss"]
    header += ["greatest miss", "least range", "median fuel"]
    header += [*(v.name[:40] for v in campaign.requirements[:_MAX_SWEEP_VERDICTS])]
    rows = (
        [
            value_words(point.value),
            *(
                f"{n:,}"
                for n in (point.runs, point.outcomes["arrived"], point.risks["unsafe"].violations)
            ),
            *map(units.length, (point.miss_m.p50, point.miss_m.max, point.min_range_m.min)),
            units.speed(point.total_dv_m_s.p50),
            *map(verdict_badge, point.requirements[:_MAX_SWEEP_VERDICTS]),
        ]
        for point in campaign.sweep[:MAX_ROWS]
    )
    lead = "For each value: the median in blue, and the least and the greatest in grey."
    if len(campaign.sweep) > MAX_ROWS:
        lead += f" The table has the first {MAX_ROWS} values; summary.json has all."
    return section(f"Sweep of {swept}", lead, _sweep_figures(campaign), table(header, rows))


def _difference_figure(metric: str, comparisons: Sequence[Comparison]) -> Markup:
    found = [getattr(comparison, metric) for comparison in comparisons]
    marks = np.array([[each.low, each.mean, each.high] for each in found], float).T
    factor, unit = unit_for(metric, marks)
    low, mean, high = factor * marks
    dots = {
        "name": "mean difference",
        "x": mean,
        "y": list(range(len(found))),
        "mode": "markers",
        "marker": {"color": [BLUE if each.excludes_zero else MUTED for each in found], "size": 9},
        "error_x": {"array": np.nan_to_num(0.5 * (high - low)), "color": MUTED},
        "hovertemplate": "%{x:.4g}<extra></extra>",
    }
    name, names = RESULT_NAMES[metric], _ticks([comparison.value for comparison in comparisons])
    layout = {
        "xaxis": axis(f"difference in {name} ({unit})", rangemode="tozero", zerolinecolor=INK),
        "yaxis": names | {"range": names["range"][::-1], "ticksuffix": " "},
        **BARE,
    }
    return figure(name.capitalize(), [dots], layout, 100 + 30 * len(found))


def comparison_section(campaign: Campaign) -> Markup:
    shown = campaign.comparisons[:_MAX_COMPARISONS]
    lead = (
        "In each round, every value flew the same draws and noise. A difference is a value's "
        f"result less that of {value_words(shown[0].baseline)}, over the rounds in which both "
        "arrived. Its interval is Student's for the mean, which is too narrow if a few large "
        "differences dominate. Blue marks one that excludes zero. The confidence is each one's own."
    )
    if len(campaign.comparisons) > len(shown):
        lead += f" These are the first {len(shown)}; summary.json has all."
    content = [columns(*(_difference_figure(metric, shown) for metric in sweep_words.COMPARED))]
    for each in shown:
        content += [
            element("h3", sweep_words.comparison_title(each)),
            notice(sweep_words.arrival_words(each), "warn" if each.left_out else "plain"),
            table(("", *sweep_words.DIFFERENCE_HEADER), sweep_words.difference_rows(each)),
        ]
    return section("Paired differences", lead, *content)
