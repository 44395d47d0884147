"""A backtest's tables as headings and rows of text, for the page and for the terminal."""

from collections.abc import Sequence
from typing import Any

from riskengine.backtest.comparison import Comparison
from riskengine.backtest.hedging import PNL_PARTS
from riskengine.backtest.records import Record
from riskengine.backtest.results import Backtest
from riskengine.backtest.significance import Score
from riskengine.reports.page import MISSING, number, percent

Table = tuple[list[str], list[list[str]]]


def headline_records(backtest: Backtest) -> list[Record]:
    """Each group, and each account that is in none."""
    pooled = {account for accounts in backtest.members.values() for account in accounts}
    alone = (backtest.accounts[name] for name in backtest.ledger.accounts if name not in pooled)
    return [*backtest.groups.values(), *alone]


def record_table(records: Sequence[Record]) -> Table:
    headings = ["Book", "Account-days", "Not valued", "VaR 99%", "ES 99%", "Margin"]
    headings += ["VaR over earnings", "Mean margin", "VaR is"]
    rows = [
        [
            record.name,
            number(record.breaches.observations),
            number(record.unvalued),
            *(percent(rate, 2) for rate in record.breaches.rates.values()),
            percent(record.earnings.rates["var_99_rate"], 2),
            number(record.mean_margin),
            record.verdict,
        ]
        for record in records
    ]
    return headings, rows


def score_table(records: Sequence[Record]) -> Table:
    headings = ["Book", "VaR breaches", "A right model's", "Traffic light", "Kupiec p"]
    headings += ["Christoffersen p", "Z1 (p)", "Z2 (p)"]
    rows = [
        [
            record.name,
            number(record.breaches.var_99_breaches),
            "{:,} to {:,}".format(*tests.breach_range) if tests.breach_range else MISSING,
            tests.traffic_light.zone if tests.traffic_light else MISSING,
            *map(_p_value, (tests.kupiec, tests.christoffersen)),
            *(
                f"{number(z.statistic, 2)} ({_p_value(z)})" if z else MISSING
                for z in (tests.z1, tests.z2)
            ),
        ]
        for record in records
        for tests in [record.tests]
    ]
    return headings, rows


def strain_table(records: Sequence[Record]) -> Table:
    headings = ["Book", "Worst day", "Its loss", "Its margin", "Peak to trough"]
    headings += ["Largest rise in 2 days", "in 30 days"]
    rows = [
        [
            record.name,
            str(worst.date) if worst else MISSING,
            number(worst.loss if worst else None),
            number(worst.margin if worst else None),
            number(swings.peak_to_trough, 1),
            percent(swings.largest_rise_2_days, 0),
            percent(swings.largest_rise_30_days, 0),
        ]
        for record in records
        for worst, swings in [(record.worst, record.procyclicality)]
    ]
    return headings, rows


def greeks_table(records: Sequence[Record]) -> Table:
    headings = ["Book", "P&L", "Delta", "Gamma", "Vega", "Theta", "The rest"]
    parts = ["pnl", *PNL_PARTS]
    return headings, [[r.name, *(number(r.mean_pnl.get(part)) for part in parts)] for r in records]


def unvalued_table(backtest: Backtest) -> Table:
    """The longest spells first."""
    spells: Any = backtest.unvalued.sort_values("days", ascending=False, kind="stable")
    rows = [[s.account, s.reason, number(s.days), s.first, s.last] for s in spells.itertuples()]
    return ["Account", "Why, on the first", "Days", "First", "Last"], rows


def fallback_table(backtest: Backtest) -> Table:
    """A row for each kind."""
    rows = [
        [
            str(kind).replace("-", " "),
            ": ".join(filter(None, cases[["symbol", "message"]].iloc[0])),
            number(len(cases)),
            number(cases["days"].max()),
            cases["first"].min(),
            cases["last"].max(),
        ]
        for kind, cases in backtest.fallbacks.groupby("kind")
    ]
    return ["Kind", "For example", "Symbols", "Most days", "First", "Last"], rows


def notice_table(backtest: Backtest) -> Table:
    return ["Symbol", "Doubt"], [[notice.symbol, notice.message] for notice in backtest.notices]


def comparison_table(comparison: Comparison) -> Table:
    """A row for each setting. A cell has breaches of VaR and margin, and the relative margin."""
    table = comparison.table
    margin = table["mean_margin"].astype(float)
    first = margin.groupby(table["group"]).transform("first")
    relative = margin / first.where(first > 0)
    cells = table.assign(
        cell=[
            f"{percent(var, 2)} / {percent(passed, 2)} / {number(ratio, 2)}"
            for var, passed, ratio in zip(
                table["var_99_rate"], table["margin_rate"], relative, strict=True
            )
        ]
    )
    rows = [[str(name), *own["cell"]] for name, own in cells.groupby("setting", sort=False)]
    return ["Setting", *table["group"].unique()], rows


def _p_value(score: Score | None) -> str:
    if score is None:
        return MISSING
    return "<0.001" if score.p_value < 0.001 else number(score.p_value, 3)
