"""Figures of many runs. Each has a bounded number of points, however many runs there are."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sim.report import units
from sim.report.page import (
    BLUE,
    GRID,
    INK,
    ORANGE,
    RED,
    Markup,
    Trace,
    axis,
    columns,
    element,
    figure,
    key,
    label,
    notice,
    section,
)
from sim.report.sweep_words import value_words
from sim.report.wording import RESULT_NAMES, sphere_radii
from sim.results.campaign import Campaign, Driver
from sim.results.campaign_table import Table
from sim.results.columns import METRICS, MISS_AXES

MAX_DOTS = 4000
_EXTREMES = 200
_MAX_BARS = 8
BARE = {"showlegend": False, "margin": {"t": 8}}
HEIGHT = 280


def unit_for(metric: str, values: np.ndarray) -> tuple[float, str]:
    """The factor from SI, and the name, of a unit that suits these values of a metric."""
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
    if metric == "total_dv_m_s":
        return units.speed_unit(largest)
    return (1e3, "mm") if 0.0 < largest < 0.5 else units.length_unit(largest)


def _limits(campaign: Campaign, metric: str) -> list[float]:
    scenario = campaign.scenario
    own = (r for r in scenario.requirements if r.metric == metric and r.leg is None)
    limits = [r.below or r.above or 0.0 for r in own]
    return limits[:10] + (sphere_radii(scenario)[:1] if metric == "min_range_m" else [])


def _histogram(values: np.ndarray) -> Trace:
    low, high = float(values[0]), float(values[-1])
    if high - low <= 1e-5 * abs(high):
        pad = 0.01 * abs(high) or 1.0
        low, high = low - pad, high + pad
    bins = min(61, 1 + 2 * int(1.0 + len(values) ** (1 / 3)))
    counts, edges = np.histogram(values, bins, (low, high))
    return {
        "type": "bar",
        "name": "runs",
        "x": 0.5 * (edges[1:] + edges[:-1]),
        "y": counts,
        "width": edges[1] - edges[0],
        "marker": {"color": BLUE, "line": {"color": "#fff", "width": 0.5}},
    }


def _tail(worst_first: np.ndarray) -> Trace:
    """The share of runs at least as bad as each value, with every one of the worst runs."""
    ranks = np.unique(np.geomspace(1, len(worst_first), 400).round().astype(int))
    return {
        "name": "share of runs",
        "x": worst_first[ranks - 1],
        "y": ranks / len(worst_first),
        "mode": "lines+markers" if len(worst_first) <= 30 else "lines",
        "line": {"color": BLUE, "width": 2, "shape": "hv"},
    }


def distribution_section(campaign: Campaign, table: Table) -> Markup:
    content = []
    for metric in METRICS:
        values, name = table.numbers(metric), RESULT_NAMES[metric]
        values = np.sort(values[np.isfinite(values)])
        if len(values) < campaign.runs:
            lacking = f"{campaign.runs - len(values):,} of {campaign.runs:,} runs"
            content.append(
                notice(f"{lacking} are left out: they have no result for {name}.", "warn")
            )
        if len(values) == 0:
            continue
        factor, unit = unit_for(metric, values)
        values *= factor
        # A limit far from every run would squeeze them all into one bar.
        reach = 2.0 * (values[-1] - values[0])
        limits = [factor * limit for limit in _limits(campaign, metric)]
        line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
        lines = [
            line | {"x0": x, "x1": x, "line": {"color": RED, "width": 1.5, "dash": "dash"}}
            for x in limits
            if values[0] - reach <= x <= values[-1] + reach
        ]
        layout = {"xaxis": axis(f"{name} ({unit})"), "shapes": lines, **BARE}
        low = metric == "min_range_m"
        share = axis("share of runs", type="log", dtick=1, tickformat="~%", hoverformat=".3~%")
        content.append(
            columns(
                figure(
                    name.capitalize(),
                    [_histogram(values)],
                    layout | {"yaxis": axis("runs")},
                    HEIGHT,
                ),
                figure(
                    f"Runs with this {name} or {'less' if low else 'more'}",
                    [_tail(values if low else values[::-1])],
                    layout | {"yaxis": share},
                    HEIGHT,
                ),
            )
        )
    lead = (
        "On the right, the bad tail on a logarithmic scale. A dashed line is a requirement's limit "
        f"or the {'smallest ' * bool(campaign.legs)}keep-out radius, where one is near the runs."
    )
    return section("Distributions", lead, *content)


def scatter_section(campaign: Campaign, table: Table) -> Markup | None:
    goal, miss = campaign.scenario.flown_goal, table.numbers("miss_m")
    cases = np.flatnonzero(np.isfinite(miss))
    if goal is None or len(cases) == 0:
        return None
    lead = "Where each run arrived, less its goal, on the target's TAN axes."
    titles: Sequence[str] = ("x, along the velocity", "y, against the normal", "z, inward")
    if goal.kind == "orbit":
        lead = "The orbit that each run reached, less its goal."
        titles = ("δa", "a |δe|", "a × the planes' angle")
    if len(cases) > MAX_DOTS:
        lead += f" These are the first {MAX_DOTS:,} and the {_EXTREMES} furthest off."
        cases = np.union1d(cases[:MAX_DOTS], np.argsort(-miss)[:_EXTREMES])
    factor, unit = unit_for("miss_m", miss)
    offsets = [factor * table.numbers(name)[cases] for name in MISS_AXES]
    arrived = table.outcomes()[cases] == 0
    views = []
    for across, up in ((0, 2), (1, 2), (0, 1)):
        traces: list[Trace] = [
            {
                "name": name,
                "x": offsets[across][chosen],
                "y": offsets[up][chosen],
                "customdata": cases[chosen],
                "hovertemplate": "case %{customdata}<br>%{x:.4g}, %{y:.4g}",
                "mode": "markers",
                "marker": {"color": colour, "size": 4 if len(cases) > 300 else 6, "opacity": 0.55},
            }
            for name, colour, chosen in (("arrived", BLUE, arrived), ("other", RED, ~arrived))
        ]
        marker = {"color": INK, "size": 11, "symbol": "cross-thin", "line": {"width": 2}}
        traces.append({"name": "goal", "x": [0], "y": [0], "mode": "markers", "marker": marker})
        layout = {
            "xaxis": axis(f"{titles[across]} ({unit})"),
            "yaxis": axis(f"{titles[up]} ({unit})", scaleanchor="x"),
            **BARE,
        }
        caption = f"{titles[up].split(',')[0]} against {titles[across].split(',')[0]}"
        views.append(figure(caption, traces, layout, 340))
    legend = [("arrived", BLUE, "circle")] + [("another outcome", RED, "circle")] * (
        not arrived.all()
    )
    return section("Arrival scatter", lead, key(legend), columns(*views))


def _bars(name: str, drivers: Sequence[Driver]) -> Markup:
    shown = drivers[:_MAX_BARS][::-1]
    traces, names = [], [label(driver.input) for driver in shown]
    for title, field, colour in (
        ("size", "size_correlation", ORANGE),
        ("value", "correlation", BLUE),
    ):
        values = [getattr(driver, field) for driver in shown]
        colours = [colour if driver.significant else GRID for driver in shown]
        bar = {"type": "bar", "orientation": "h", "marker": {"color": colours}}
        traces.append({"name": title, "x": values, "y": names, **bar})
    layout = {
        "xaxis": axis("rank correlation", range=[-1, 1], hoverformat="+.3f"),
        "yaxis": {"type": "category", "ticksuffix": " "},
        **BARE,
    }
    return figure(f"Drivers of {name}", traces, layout, 80 + 30 * max(len(shown), 3))


def _against(metric: str, driver: Driver, table: Table, cases: np.ndarray) -> Markup:
    values, name = table.numbers(metric)[cases], RESULT_NAMES[metric]
    factor, unit = unit_for(metric, values)
    dots = {
        "x": table.numbers(driver.input)[cases],
        "customdata": cases,
        "y": factor * values,
        "mode": "markers",
        "marker": {"color": BLUE, "size": 4 if len(values) > 300 else 6, "opacity": 0.55},
        "hovertemplate": "case %{customdata}<br>%{x:.4g}, %{y:.4g}<extra></extra>",
    }
    layout = {"xaxis": axis(label(driver.input)), "yaxis": axis(f"{name} ({unit})"), **BARE}
    return figure(f"{name.capitalize()} against its strongest driver", [dots], layout, HEIGHT)


def _driver_figures(
    drivers: Mapping[str, Sequence[Driver]], table: Table, cases: range
) -> Iterator[Markup]:
    shown = np.array(cases[:MAX_DOTS], int)
    for result, found in drivers.items():
        if found:
            clear = [d for d in found if d.significant and result in METRICS][:1]
            views = [_against(result, driver, table, shown) for driver in clear]
            yield columns(_bars(RESULT_NAMES[result], found), *views)


def driver_section(campaign: Campaign, table: Table) -> Markup:
    sweep, content = campaign.scenario.dispersions.sweep, []
    if sweep and sweep.is_paired:
        for point in (point for point in campaign.sweep if any(point.drivers.values())):
            cases = range(sweep.values.index(point.value), campaign.runs, len(sweep.values))
            content.append(element("h3", f"With {value_words(point.value)}"))
            content += _driver_figures(point.drivers, table, cases)
    else:
        content += _driver_figures(campaign.drivers, table, range(campaign.runs))
    lead = (
        "How each value drawn goes with each result, by rank correlation. What no bar explains "
        "comes from the noise of the sensors and thrusters, or from inputs acting together."
    )
    if not content:
        return section(
            "Drivers", "No value that was drawn differs from run to run along with a result."
        )
    legend = [
        ("the value", BLUE, "square"),
        ("its distance from its median", ORANGE, "square"),
        ("no more than chance would give", GRID, "square"),
    ]
    return section("Drivers", lead, key(legend), *content)
