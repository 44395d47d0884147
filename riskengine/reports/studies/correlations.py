"""The pages of the two studies of correlation."""

import pandas as pd

from riskengine.reports import charts
from riskengine.reports.page import counted, number, percent
from riskengine.reports.studies.view import (
    IN_PERCENT,
    TWO_DIGITS,
    Columns,
    Section,
    Tile,
    View,
    bars,
    joined,
    scree,
    text_table,
    yes,
)
from riskengine.studies.result import Study

_TOP_NAMES = 6
_FIRST_ROWS, _AROUND_EDGE = 5, 2


def spectrum_view(study: Study) -> View:
    found, eigenvalues, density = study.figures, study["eigenvalues"], study["density"]
    by_score = f"{found['significant_at_99']:,} by Tracy-Widom at 99%"
    first = f"{percent(found['first_share'])} of the variance"
    tiles = [
        Tile("Risk factors", number(found["factors"]), f"over {found['days']:,} days"),
        Tile("Noise edge", TWO_DIGITS(found["edge"]), "Marchenko-Pastur"),
        Tile("Significant", number(found["significant"]), by_score),
        Tile("They hold", percent(found["explained"]), "of the variance"),
        Tile("First eigenvalue", number(found["first_eigenvalue"], 1), first),
        Tile("Names with proxy days", number(found["names_with_proxy_days"]), "partly the priors'"),
    ]
    x = density["eigenvalue"]
    bulk = charts.figure(
        bars(x, density["observed"], "Observed", charts.FAINT),
        charts.line(x, density["noise"], "Pure noise", charts.LOSS),
        charts.line(x, density["residual_noise"], "Noise of the variance left", charts.ACCENT),
        x="Eigenvalue",
        y="Density",
        bargap=0.05,
    )
    rank, count = eigenvalues["component"], found["significant"]
    shown = (rank <= _FIRST_ROWS) | ((rank - count - 0.5).abs() < _AROUND_EDGE)
    columns: Columns = {
        "Component": ("component", str),
        "Eigenvalue": ("eigenvalue", TWO_DIGITS),
        "Share": ("share", percent),
        "Cumulative": ("cumulative", percent),
        "Tracy-Widom score": ("tracy_widom", lambda score: number(score, 1)),
        "Above the edge": ("significant", yes),
    }
    leading = scree(eigenvalues.head(max(2 * count, 30)), found["edge"])
    spectrum = Section(
        "Eigenvalues",
        "Of the model's own correlations. The largest eigenvalue of pure noise scores above 2.02 "
        "one time in a hundred. The table has the first few, and those around the edge.",
        {"The largest": leading, "The bulk, against Marchenko-Pastur": bulk},
        text_table(eigenvalues[shown], columns),
    )
    portfolios = [_eigenportfolios(study)] if len(study["components"]) else []
    return View("Spectrum of the market", tiles, [spectrum, *portfolios])


def _eigenportfolios(study: Study) -> Section:
    held = study["eigenportfolios"]

    def largest(rows: pd.DataFrame) -> pd.Series:
        names = rows.groupby("component").head(_TOP_NAMES).groupby("component")["symbol"]
        return study["components"]["component"].map(names.agg(", ".join)).fillna("")

    components = study["components"].assign(
        long=largest(held[held["weight"] > 0]),
        short=largest(held[held["weight"] < 0][::-1]),
        closest=largest(held.sort_values("loading", key=abs, ascending=False)),
    )
    columns: Columns = {
        "Component": ("component", str),
        "Most held": ("long", str),
        "Most sold": ("short", str),
        "Most correlated, either way": ("closest", str),
        "Eigenvalue": ("eigenvalue", TWO_DIGITS),
        "In prices": ("price_share", percent),
        "Names held": ("long_share", percent),
    }
    note = (
        "A name's weight is its part of the eigenvector over its volatility, so quiet names "
        "weigh most. The part of a component that is not in prices is in vols and curves."
    )
    return Section("Eigenportfolios", note, table=text_table(components, columns, 4))


def implied_correlation_view(study: Study) -> View:
    found, tenors, history = study.figures, study["tenors"], study["history"]
    equal = any(notice.kind == "equal-weights" for notice in study.notices)
    covered = f"{percent(found['weight_covered'])} of the weights given"
    tiles = [
        Tile("Implied correlation", TWO_DIGITS(found["implied"]), f"at {found['days']} days"),
        Tile("The model's", TWO_DIGITS(found["model"]), "between the same members' prices"),
        Tile("Members", number(found["members"]), "equal weights assumed" if equal else covered),
    ]
    days, by_days = tenors["days"], {"tickvals": tenors["days"]}
    correlation = charts.figure(
        joined(days, tenors["implied"], "Implied", charts.ACCENT),
        joined(days, tenors["model"], "The model's", charts.CAUTION),
        x="Days to expiry",
        xaxis=by_days,
        yaxis={"rangemode": "tozero"},
    )
    vols = charts.figure(
        joined(days, tenors["index_vol"], found["index"], charts.ACCENT),
        joined(days, tenors["member_vol"], "Weighted mean of members", charts.MUTED),
        x="Days to expiry",
        xaxis=by_days,
        yaxis={**IN_PERCENT, "rangemode": "tozero"},
    )
    columns: Columns = {
        "Days": ("days", number),
        "Index vol": ("index_vol", percent),
        "Members' vol": ("member_vol", percent),
        "Implied": ("implied", TWO_DIGITS),
        "The model's": ("model", TWO_DIGITS),
        "Beyond the data": ("filled", yes),
    }
    by_tenor = Section(
        "By tenor",
        "The one correlation between all members that gives the index its vol at delta 50. The "
        "model's is the mean over the same pairs, weighted in the same way.",
        {"Correlation": correlation, "Implied vols": vols},
        text_table(tenors, columns),
    )
    sections = [by_tenor]
    if (dates := history["date"].nunique()) > 1:
        lines = (
            charts.line(rows["date"], rows["implied"], f"{tenor} days")
            for tenor, rows in history.groupby("days")
        )
        through_time = charts.figure(*lines, xaxis={"type": "date"}, showlegend=True)
        note = f"On {counted(dates, 'earlier date')}, from their pivots, at today's weights."
        sections.append(Section("Through time", note, {"Implied correlation": through_time}))
    return View(f"Implied correlation of {found['index']}", tiles, sections)
