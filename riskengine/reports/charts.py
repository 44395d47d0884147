"""Figures as plain data in plotly's own terms, for the ``chart`` macro of ``parts.html``.

``static/charts.js`` gives them their common look, and draws each when it comes into view. It
shows every string as plain text, except a ``hovertemplate``: keep users' text out of those.
"""

from typing import Any

Trace = dict[str, Any]
Figure = dict[str, Any]

# Colours by the names that the stylesheet gives them. Series without one take them in turn.
ACCENT, LOSS, GAIN, CAUTION = "--accent", "--loss", "--gain", "--caution"
INK, MUTED, FAINT = "--ink", "--muted", "--faint"


def figure(*traces: Trace, x: str = "", y: str = "", height: int = 300, **layout: Any) -> Figure:
    """``x`` and ``y`` are the axes' titles, and ``layout`` adds to plotly's layout."""
    for axis, title in (("xaxis", x), ("yaxis", y)):
        layout[axis] = {"title": {"text": title}, **layout.get(axis, {})}
    return {"data": list(traces), "layout": {"height": height, **layout}}


def line(x: Any, y: Any, name: str = "", colour: str | None = None, **trace: Any) -> Trace:
    style = _coloured(colour) | {"width": 1.6} | trace.pop("line", {})
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style} | trace


def points(x: Any, y: Any, name: str = "", colour: str | None = None, **trace: Any) -> Trace:
    style = _coloured(colour) | {"size": 6} | trace.pop("marker", {})
    marks = {"type": "scatter", "mode": "markers", "marker": style}
    return marks | {"x": x, "y": y, "name": name} | trace


def level(y: float, name: str, colour: str = MUTED) -> dict[str, Any]:
    """A labelled line across the plot, for the layout's ``shapes``."""
    return {
        **{"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y},
        "line": {"color": colour, "width": 1, "dash": "dash"},
        "label": {"text": name, "textposition": "end", "font": {"color": colour}},
    }


def _coloured(colour: str | None) -> dict[str, Any]:
    return {} if colour is None else {"color": colour}
