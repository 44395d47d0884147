"""The smile study's page."""

import numpy as np
import pandas as pd

from riskengine.reports import charts
from riskengine.reports.page import counted, number, percent
from riskengine.reports.studies.view import (
    FINE_PERCENT,
    IN_PERCENT,
    TWO_DIGITS,
    Columns,
    Section,
    Tile,
    View,
    day,
    joined,
    text_table,
    yes,
)
from riskengine.studies.result import Study

_DRAWN_DAYS = (30, 182, 365)  # the expiries nearest to these
_COLOURS = (charts.ACCENT, charts.CAUTION, charts.GAIN)
_REACH = (-3.5, 2.5)  # of the strikes drawn, in deviations from the forward
_MOST_BREACHES = 10


def smile_view(study: Study) -> View:
    found, expiries = study.figures, study["expiries"]
    vix = "VIX's method" if found["vix"] is None else f"VIX closed at {100 * found['vix']:.2f}"
    tiles = [
        Tile("Spot", TWO_DIGITS(found["spot"]), f"{counted(len(expiries), 'smile')} fitted"),
        Tile("30-day vol at the money", FINE_PERCENT(found["atm_vol_30"])),
        Tile("30-day variance, as a vol", FINE_PERCENT(found["variance_vol_30"]), vix),
        Tile("Median error of fit", TWO_DIGITS(100 * found["fit_error"]), "vol points"),
    ]
    fitted = expiries[expiries["quotes"] > 0]
    drawn = fitted.iloc[np.unique([(fitted["days"] - days).abs().argmin() for days in _DRAWN_DAYS])]
    smiles = Section(
        "Smiles",
        "The fit, with any out-of-the-money quotes, and the pivots of the nearest tenor.",
        {
            f"{day(row['expiry'])}, {row['days']:.0f} days": _smile(study, row)
            for _, row in drawn.iterrows()
        },
    )
    sections = [smiles, _implied(study, drawn), _forwards(expiries)]
    if found["marks"]:
        tiles.append(_arbitrage_tile(study))
        sections.append(_arbitrage(study))
    return View(f"Smile of {found['symbol']} on {study.date}", tiles, sections)


def _in_view(table: pd.DataFrame, expiry: pd.Series) -> pd.DataFrame:
    deviation = expiry["atm_vol"] * np.sqrt(expiry["days"] / 365)
    low, high = expiry["forward"] * np.exp(deviation * np.array(_REACH))
    rows: pd.Series = (table["days"] == expiry["days"]) & table["strike"].between(low, high)
    return table[rows]


def _smile(study: Study, expiry: pd.Series) -> charts.Figure:
    quotes, fit = _in_view(study["quotes"], expiry), _in_view(study["density"], expiry)
    away = np.abs(np.log(study["pivots"]["days"] / expiry["days"]))
    pivots = study["pivots"][away == away.min()]
    return charts.figure(
        charts.points(quotes["strike"], quotes["implied_vol"], "Quotes", charts.FAINT),
        charts.line(fit["strike"], fit["fitted_vol"], "Fit", charts.ACCENT),
        charts.points(
            expiry["forward"] * np.exp(pivots["log_moneyness"]),
            pivots["implied_vol"],
            f"Pivots at {pivots['days'].iloc[0]} days",
            charts.CAUTION,
            marker={"size": 9, "symbol": "diamond"},
        ),
        x="Strike",
        y="Implied vol",
        yaxis=IN_PERCENT,
    )


def _implied(study: Study, drawn: pd.DataFrame) -> Section:
    densities = []
    for (_, expiry), colour in zip(drawn.iterrows(), _COLOURS, strict=False):
        own = _in_view(study["density"], expiry)
        name = f"{expiry['days']:.0f} days"
        densities.append(charts.line(own["strike"], own["density"], name, colour))
    expiries = study["expiries"]
    term = charts.figure(
        joined(expiries["days"], expiries["variance_vol"], "Variance, as a vol", charts.ACCENT),
        joined(expiries["days"], expiries["atm_vol"], "At the money", charts.MUTED),
        x="Days to expiry",
        yaxis=IN_PERCENT,
    )
    columns: Columns = {
        "Days": ("days", number),
        "At the money": ("atm_vol", FINE_PERCENT),
        "Variance, as a vol": ("variance_vol", FINE_PERCENT),
        "Beyond the data": ("filled", yes),
    }
    density = charts.figure(*densities, x="Price at expiry", yaxis={"showticklabels": False})
    return Section(
        "Density and variance",
        "The density is the second derivative of call prices in the strike. The variance is what "
        "a strip of options at all strikes replicates, as in VIX.",
        {"Implied density": density, "Vol by expiry": term},
        text_table(study["tenors"], columns),
    )


def _forwards(expiries: pd.DataFrame) -> Section:
    days = expiries["days"]
    forward = charts.figure(joined(days, expiries["forward"]), x="Days to expiry", height=240)
    dividends = charts.figure(
        joined(days, expiries["implied_dividends"], "Implied by the forward", charts.ACCENT),
        charts.line(days, expiries["dividends"], "Scheduled", charts.MUTED, line={"shape": "hv"}),
        x="Days to expiry",
        height=240,
    )
    columns: Columns = {
        "Expiry": ("expiry", day),
        "Forward from": ("forward_source", str),
        "Days": ("days", lambda days: number(days, 1)),
        "Quotes": ("quotes", number),
        "Forward": ("forward", TWO_DIGITS),
        "Dividends": ("dividends", TWO_DIGITS),
        "Implied dividends": ("implied_dividends", TWO_DIGITS),
        "Borrow": ("borrow", FINE_PERCENT),
        "Vol": ("atm_vol", percent),
        "Fit error": ("fit_error", FINE_PERCENT),
        "Negative density": ("negative_mass", FINE_PERCENT),
        "Calendar breach": ("calendar_breach", FINE_PERCENT),
    }
    return Section(
        "Forwards",
        "Borrow is the yearly cost that rates and scheduled dividends leave unexplained: for an "
        "index without a schedule, its dividend yield. The last two columns are arbitrage in "
        "the fit.",
        {"Forward": forward, "Dividends to expiry, at present value": dividends},
        text_table(expiries, columns, 2),
    )


def _arbitrage_tile(study: Study) -> Tile:
    tradable = study.figures["tradable_breaches"]
    note = "no bids and offers to test them on" if tradable is None else f"{tradable:,} tradable"
    return Tile("Arbitrages at the marks", number(study.figures["breaches"]), note)


def _arbitrage(study: Study) -> Section:
    ranked = study["arbitrage"].sort_values(["tradable", "size"], ascending=False)
    columns: Columns = {
        "Spread": ("kind", str),
        "Expiry": ("expiry", day),
        "Right": ("right", str),
        "Strike": ("strike", TWO_DIGITS),
        "Credit a share": ("size", TWO_DIGITS),
        "Tradable": ("tradable", yes),
    }
    note = (
        "The largest credits, at the marks, from spreads that cannot lose. One is "
        "tradable only if it survives the bids and offers; the others are stale or rounded marks."
    )
    none = "No spread of neighbouring listed strikes gives a credit that it cannot lose."
    table = text_table(ranked.head(_MOST_BREACHES), columns, 3)
    return Section("Arbitrage", note if len(ranked) else none, table=table)
