"""The sections of a run's report on its legs and commands, and on each leg's error over time."""

import numpy as np

from sim.report import mission_words, units
from sim.report.history import curve, hours
from sim.report.page import (
    RED,
    TONES,
    Markup,
    axis,
    badge,
    columns,
    element,
    figure,
    leg_colour,
    section,
    swatch,
    table,
)
from sim.results.run import Run


def legs_section(run: Run) -> Markup:
    rows = []
    for k, leg in enumerate(run.legs):
        name, kind, outcome, *figures = mission_words.leg_cells(leg)
        mark = element("span", swatch(leg_colour(k), "line"), name, kind="key")
        rows.append([mark, kind, badge(outcome, TONES[leg.outcome]), *figures])
    content = [table(mission_words.LEG_HEADER, rows)]
    if reasons := [(leg.name, leg.reason) for leg in run.legs if leg.reason]:
        content.append(table(("leg", "why it fell short"), reasons, numbers=False))
    lead = (
        "The miss is from a leg's goal, or the end of its path. The greatest error is from its "
        "path or relative orbit at any instant. A corridor's tolerance is its half-width, from its "
        "start to its end. Every figure is the truth's."
    )
    return section("Legs", lead, *content)


def commands_section(run: Run) -> Markup:
    rows = mission_words.command_words(run)
    lead = "The operator's, and what the flight code answered."
    return section("Commands", lead, table(("command", "outcome"), rows, numbers=False))


def _error_figure(run: Run, k: int, chosen: np.ndarray) -> Markup:
    leg, path = run.legs[k], run.trajectory.columns()
    t_s, error, limit = (path[name][chosen] for name in ("t_s", "leg_error_m", "leg_limit_m"))
    fill = {"fill": "tozeroy", "fillcolor": leg_colour(k) + "22"}
    traces = [
        curve("error", t_s, error, leg_colour(k), width=1.4) | fill,
        curve("tolerance", t_s, limit, RED, width=1.5, dash="dash"),
    ]
    layout = {
        "xaxis": axis("time (h)", range=hours(t_s[[0, -1]]).tolist(), hoverformat=".3f"),
        "yaxis": axis("error (m)", rangemode="tozero", hoverformat=",.4f"),
        "showlegend": False,
        "margin": {"t": 8},
    }
    caption = f"{leg.name}: at most {units.length(leg.max_error_m)}"
    return figure(caption, traces, layout, 230)


def errors_section(run: Run) -> Markup | None:
    path = run.trajectory.columns()
    watched = np.isfinite(path["leg_error_m"])
    chosen = ((k, watched & (path["leg"] == k)) for k in range(len(run.legs)))
    figures = [_error_figure(run, k, rows) for k, rows in chosen if rows.sum() > 1]
    lead = (
        "The distance from each leg's point, path or relative orbit. The dashed line is its "
        "tolerance. A transfer has such an error only while it goes on after arriving."
    )
    return section("Error in each leg", lead, columns(*figures)) if figures else None
