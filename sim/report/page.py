"""The parts of a report page.

An ordinary string is always text, and is escaped. Only what these functions return is markup.
Figures are Plotly's JSON, written directly, because importing Plotly takes longer than a run.
"""

import base64
import html
import importlib.util
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnc import __version__
from sim.results.jsonable import jsonable

INK, MUTED, GRID = "#1c2430", "#667085", "#e6e9ef"
BLUE, ORANGE, GREEN, RED = "#1f63b4", "#e07b00", "#12876a", "#cc2f3c"
SERIES = ("#7a4fbf", "#0097b2", "#c2478f", "#8a6d1a", "#5b8c00", "#56607a")
"""Colours for things that have no meaning of their own."""
_LEG_COLOURS = (BLUE, ORANGE, GREEN, *SERIES)
"""Without red, which is the keep-out sphere's."""
TONES = {
    "arrived": "good",
    "missed": "warn",
    "aborted": "warn",
    "link_lost": "warn",
    "keep_out_violated": "bad",
    "not_flown": "plain",
}
"""How each outcome is coloured."""

_HERE = Path(__file__).parent
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#c5cbd6",
    "zerolinecolor": "#c5cbd6",
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 8},
}
_THEME = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "color": INK},
        "colorway": [BLUE, ORANGE, GREEN, *SERIES],
        "margin": {"l": 64, "r": 16, "t": 36, "b": 48},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}

Trace = dict[str, Any]


class Markup(str):
    """A string that is HTML already."""


def _join(parts: Iterable[object]) -> Markup:
    return Markup("".join(p if isinstance(p, Markup) else html.escape(str(p)) for p in parts))


def element(tag: str, *content: object, kind: str = "") -> Markup:
    """An element whose CSS class is `kind`."""
    attribute = f' class="{html.escape(kind)}"' if kind else ""
    return Markup(f"<{tag}{attribute}>{_join(content)}</{tag}>")


def label(text: object) -> str:
    """Users' text for use inside a figure, where Plotly would act on tags and on %{...}."""
    return html.escape(str(text), quote=False).replace("%", "&#37;")


def section(title: str, lead: str, *content: Markup) -> Markup:
    """A card with a heading and a sentence or two on how to read it."""
    return element("section", element("h2", title), element("p", lead, kind="lead"), *content)


def columns(*content: Markup) -> Markup:
    """Side by side, where the window is wide enough."""
    return element("div", *content, kind="columns")


def folded(summary: str, *content: Markup) -> Markup:
    return element("details", element("summary", summary), *content)


def notice(text: str, tone: str = "plain") -> Markup:
    """A line that stands out. A `tone` is "good", "warn", "bad" or "plain"."""
    return element("p", text, kind=f"notice {tone}")


def badge(text: str, tone: str) -> Markup:
    return element("span", text, kind=f"badge {tone}")


def tiles(items: Iterable[tuple[str, str, str]]) -> Markup:
    """Headline figures, each a name, a value and a remark."""
    boxes = (
        element("div", element("span", name), element("strong", value), element("small", remark))
        for name, value, remark in items
    )
    return element("div", *boxes, kind="tiles")


def leg_colour(number: int) -> str:
    return _LEG_COLOURS[number % len(_LEG_COLOURS)]


def swatch(colour: str, shape: str) -> Markup:
    """For use inside an element of the kind "key"."""
    return Markup(f'<i class="{html.escape(shape)}" style="color:{html.escape(colour)}"></i>')


def key(entries: Iterable[tuple[str, str, str]]) -> Markup:
    """A legend for several figures: names, colours, and "line" or a marker's symbol."""
    marks = (element("span", swatch(colour, shape), name) for name, colour, shape in entries)
    return element("p", *marks, kind="key")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numbers: bool = True) -> Markup:
    """A table. With `numbers`, all columns but the first are set to the right."""
    head = element("thead", element("tr", *(element("th", name) for name in header)))
    lines = (element("tr", *(element("td", cell) for cell in row)) for row in rows)
    whole = element("table", head, element("tbody", *lines), kind="numbers" if numbers else "")
    return element("div", whole, kind="scroll")


def _plotly_json(value: Any) -> Any:
    """`value` as JSON holds it, with arrays of floats in Plotly's binary form."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        # Single precision overflows at 3.4e38. NaN leaves a gap in the curve instead.
        data = np.where(np.abs(value) < 1e38, value, np.nan).astype("<f4")
        shape = ",".join(map(str, data.shape))
        return {"dtype": "f4", "shape": shape, "bdata": base64.b64encode(data.tobytes()).decode()}
    if isinstance(value, dict):
        return {key: _plotly_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plotly_json(item) for item in value]
    return jsonable(value)


def _script_json(value: Any) -> str:
    """JSON that cannot end the script element that holds it."""
    return json.dumps(_plotly_json(value), separators=(",", ":")).replace("<", "\\u003c")


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}


def figure(caption: str, traces: Sequence[Trace], layout: dict[str, Any], height: int) -> Markup:
    """A Plotly figure. Arrays of floats are kept to single precision."""
    data = _script_json({"data": traces, "layout": layout})
    plot = Markup(
        f'<div class="plot" style="height:{int(height)}px"></div>'
        f'<script type="application/json">{data}</script>'
    )
    return element("figure", element("figcaption", caption), plot)


def _plotly_js() -> str:
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise FileNotFoundError("the report needs the plotly package, which is not installed")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def page(title: str, subtitle: str, verdict: Markup, *content: Markup) -> str:
    """The whole document. It is self-contained, and forbids the browser to fetch anything."""
    header = element("header", element("h1", title, verdict), element("p", subtitle))
    footer = element("footer", f"coelliptic {__version__}")
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">',
            '<link rel="icon" href="data:,">',
            element("title", title, " · coelliptic"),
            f"<style>{(_HERE / 'page.css').read_text('utf-8')}</style>\n</head>\n<body>",
            element("main", header, *content, footer),
            f'<script type="application/json" id="theme">{_script_json(_THEME)}</script>',
            f"<script>{_plotly_js()}</script>",
            f"<script>{(_HERE / 'page.js').read_text('utf-8')}</script>",
            "</body>\n</html>\n",
        ]
    )
