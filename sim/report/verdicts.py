"""The sections of a run's report that say why: its vetoes, and the truth's audit."""

from gnc.records import MARGIN_CAUSES
from sim.report import units
from sim.report.page import GREEN, RED, SERIES, Markup, Trace, axis, figure, label, section, table
from sim.report.wording import audit_words
from sim.results.moments import has_escape, safety_at
from sim.results.reasons import cause_words
from sim.results.run import Run, Veto

_MAX_BARS = 12
"""The last vetoes are plotted, since they led to the outcome. The table has them all."""


def _bars(name: str, rows: list[str], lengths: list[float], colour: str) -> Trace:
    style = {"type": "bar", "orientation": "h", "marker": {"color": colour}}
    return {"name": name, "y": rows, "x": lengths, "hovertemplate": "%{x:,.2f} m", **style}


def _veto_figure(vetoes: list[Veto], radii: list[float]) -> Markup:
    rows = [label(f"{veto.burn} at {veto.t_s:,.0f} s") for veto in vetoes]
    traces = [_bars("left", rows, [veto.clearance_m or 0.0 for veto in vetoes], GREEN)]
    for cause, colour in zip(MARGIN_CAUSES, SERIES, strict=True):
        if any(margins := [veto.margins_m[cause] for veto in vetoes]):
            traces.append(_bars(cause_words(cause), rows, margins, colour))
    sphere = {"type": "line", "y0": 0, "y1": 1, "yref": "paper", "name": "keep-out"}
    sphere |= {"line": {"color": RED, "dash": "dash"}}
    longest = max(*radii, *(veto.predicted_range_m or 0.0 for veto in vetoes))
    layout = {
        "barmode": "stack",
        "xaxis": axis("predicted least range (m)", range=[0, 1.05 * longest]),
        "yaxis": {"type": "category", "autorange": "reversed"},
        "shapes": [sphere | {"x0": x, "x1": x, "showlegend": x == radii[0]} for x in radii],
        "showlegend": True,
        "legend": {"traceorder": "normal"},
    }
    return figure("", traces, layout, 110 + 40 * len(rows))


def veto_section(run: Run) -> Markup | None:
    if "vetoes" in run.not_recorded and any(event.name == "BURN_VETOED" for event in run.events):
        return section("Vetoes", "The timeline has their times. Their margins were not recorded.")
    if not run.vetoes:
        return None
    header = ["burn", "t (s)", "times", "predicted", *map(cause_words, MARGIN_CAUSES), "left"]
    rows = []
    for veto in run.vetoes:
        ranges = veto.predicted_range_m, *map(veto.margins_m.get, MARGIN_CAUSES), veto.clearance_m
        rows.append(
            [veto.burn or units.NONE, f"{veto.t_s:,.1f}", veto.count, *map(units.length, ranges)]
        )
    explained = [veto for veto in run.vetoes if veto.margins_m][-_MAX_BARS:]
    if not explained:
        return section("Vetoes", "This flight computer does not say why.", table(header, rows))
    lead = (
        "Each bar is the least range that was predicted for the coast after a burn. The margins "
        "come off it, and the burn was vetoed because what is left is inside the keep-out sphere."
    )
    radii = sorted({safety_at(run, veto.t_s).keep_out_m for veto in explained})
    if len(radii) > 1:
        lead += " Each is judged by its own leg's sphere."
    if has_escape(run):
        lead += " Where safety needs a thruster, a burn is judged by the escape that it leaves."
    plot = _veto_figure(explained, radii)
    return section("Vetoes", lead, plot, table(header, rows))


def audit_section(run: Run) -> Markup:
    if "failed_audits" in run.not_recorded:
        return section("The truth's audit", "It was not recorded: the run was never audited.")
    lead = (
        "The truth coasts on from the start and from every burn, to check each clearance that the "
        "flight code stated. It also checks the estimate against the sigma stated for it."
    )
    if has_escape(run):
        lead += (
            " Where safety needs a thruster, no coast is claimed safe, so one that enters the "
            "sphere fails no audit. The escape's own clearance is not audited."
        )
    rows = audit_words(
        run.min_range_if_lost_m, run.clearance_excess_m, run.nav_within_3_sigma, has_escape(run)
    )
    return section("The truth's audit", lead, table(("of", "found"), rows, numbers=False))
