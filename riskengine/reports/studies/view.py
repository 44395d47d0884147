"""The parts of a study's page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from riskengine.reports import charts
from riskengine.reports.page import number, percent

Format = Callable[[Any], str]
# Each heading's column of a frame, and the way to write it.
Columns = dict[str, tuple[str, Format]]

TWO_DIGITS: Format = partial(number, digits=2)
FINE_PERCENT: Format = partial(percent, digits=2)
IN_PERCENT = {"tickformat": ".1~%", "hoverformat": ".2%"}


class Tile(NamedTuple):
    name: str
    value: str
    note: str = ""


class TextTable(NamedTuple):
    """The first ``text_columns`` are words, and the rest are figures."""

    headings: list[str]
    rows: list[list[str]]
    text_columns: int


@dataclass(frozen=True)
class Section:
    """``note`` says how to read it, and ``figures`` are by heading."""

    title: str
    note: str
    figures: Mapping[str, charts.Figure] = field(default_factory=dict)
    table: TextTable | None = None


@dataclass(frozen=True)
class View:
    title: str
    tiles: Sequence[Tile]
    sections: Sequence[Section]


def text_table(frame: pd.DataFrame, columns: Columns, text_columns: int = 1) -> TextTable:
    """A column of flags that are all false is left out."""
    cells = {
        heading: [write(value) for value in frame[name]]
        for heading, (name, write) in columns.items()
        if write is not yes or frame[name].any()
    }
    rows = [list(row) for row in zip(*cells.values(), strict=True)]
    return TextTable(list(cells), rows, text_columns)


def day(date: pd.Timestamp) -> str:
    return f"{date:%Y-%m-%d}"


def yes(flag: bool) -> str:
    return "yes" if flag else ""


def joined(x: Any, y: Any, name: str = "", colour: str | None = None, **trace: Any) -> charts.Trace:
    """A line that shows its few points."""
    return charts.line(x, y, name, colour, mode="lines+markers", **trace)


def bars(x: Any, y: Any, name: str = "", colour: Any = charts.ACCENT, **trace: Any) -> charts.Trace:
    return {"type": "bar", "x": x, "y": y, "name": name, "marker": {"color": colour}} | trace


def scree(eigenvalues: pd.DataFrame, edge: float, **layout: Any) -> charts.Figure:
    """The eigenvalues of a ``spectrum_table`` in order, with the noise edge."""
    traces = (
        charts.points(rows["component"], rows["eigenvalue"], name, colour)
        for rows, name, colour in (
            (eigenvalues[eigenvalues["significant"]], "Above the edge", charts.ACCENT),
            (eigenvalues[~eigenvalues["significant"]], "Below", charts.FAINT),
        )
    )
    across = charts.line(
        [1, len(eigenvalues)], [edge, edge], "Noise edge", charts.LOSS, line={"dash": "dash"}
    )
    wide = eigenvalues["eigenvalue"].min() < 1e-3 * eigenvalues["eigenvalue"].max()
    logarithmic = {"type": "log", "dtick": 1 if wide else "D2", "tickformat": ",.4~g"}
    return charts.figure(
        *traces, across, x="Component", y="Eigenvalue", yaxis=logarithmic, **layout
    )
