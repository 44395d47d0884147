"""Each question's answer, by the same calls as the commands. Docstrings show in the API docs."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from riskengine.analysis.explanation import Explanation
from riskengine.analysis.trades import WhatIfResult, read_trades
from riskengine.api.analysis import WhatIf
from riskengine.api.margins import compare_rules
from riskengine.margin.accounts import margin_book
from riskengine.margin.book import build_book
from riskengine.readers.positions import DEFAULT_ACCOUNT
from riskengine.service import questions
from riskengine.service.books import Books
from riskengine.service.desk import Desk
from riskengine.service.refusals import Refusal

MOST_HEDGED_ACCOUNTS = 50

Document = dict[str, Any]


@dataclass(frozen=True)
class Answers:
    """Made for one request, from the desk that was current when its work began."""

    desk: Desk
    books: Books

    def margin(self, question: questions.MarginQuestion) -> Document:
        """Each account's margin: the JSON of `riskengine margin`. Check each `complete`."""
        positions, model = self.books.of(question).positions, self.desk.model
        if question.rules == "all":
            return compare_rules(positions, model).to_dict()
        # As ``compute_margin``, which would read the table a second time.
        return margin_book(build_book(positions, model), model, question.rules).to_dict()

    def what_if(self, question: questions.WhatIfQuestion) -> Document:
        """Margin before and after trades: the JSON of `riskengine what-if`."""
        book, trades = self._asked(question)
        return book.trade(trades, question.account).to_dict()

    def what_if_table(self, question: questions.WhatIfQuestion) -> pd.DataFrame:
        """The same figures as CSV, with the trades and whatever was left unpriced."""
        book, trades = self._asked(question)
        return _result_table(book.trade(trades, question.account), trades, question.account)

    def explain(self, question: questions.ExplainQuestion) -> Document:
        """Contributions, Greeks, worst scenarios and the histogram of P&L, after any trades."""
        book, trades = self._asked(question)
        found = book.explain(trades, question.account, by_position=question.largest != 0)
        if question.largest:
            cut = tuple(_largest(account, question.largest) for account in found.accounts)
            found = replace(found, accounts=cut)
        return found.to_dict()

    def explain_table(self, question: questions.TradeQuestion) -> pd.DataFrame:
        """Every position's part of the charges, and its Greeks, as CSV."""
        book, trades = self._asked(question)
        found = book.explain(trades, question.account)
        tables = [
            own.positions.assign(account=margin.account, complete=margin.complete)
            for margin, own in zip(found.margins.accounts, found.accounts, strict=True)
        ]
        table = pd.concat([pd.DataFrame(columns=["date", "account"]), *tables])
        return table.assign(date=found.margins.date.isoformat())

    def stress(self, question: questions.StressQuestion) -> Document:
        """P&L on a grid of price against vol, or under shocks: the JSON of `riskengine stress`."""
        book, trades = self._asked(question)
        if question.shocks is not None:
            return book.shocks(question.shocks, trades, question.account).to_dict()
        return book.stress_grid(trades, question.account, question.prices, question.vols).to_dict()

    def hedge(self, question: questions.HedgeQuestion) -> Document:
        """The listed trades that cut margin most for their cost: the JSON of `riskengine hedge`."""
        book, trades = self._asked(question)
        named = set() if question.account else {*book.accounts, *trades["account"]}
        if len(named - {DEFAULT_ACCOUNT}) > MOST_HEDGED_ACCOUNTS:
            raise Refusal(413, f"at most {MOST_HEDGED_ACCOUNTS} accounts are hedged at once")
        search = question.max_trades, question.cost_weight
        return book.hedges(trades, question.account, *search).to_dict()

    def symbols(self, question: questions.SymbolQuestion) -> Document:
        """Tickers and listed options that match some text. A POST, to keep it out of URLs."""
        model, matches = self.desk.model, self.desk.symbols.search(question.text)
        found = [vars(match) for match in matches]
        return {"date": model.date.isoformat(), "fingerprint": model.fingerprint, "matches": found}

    def _asked(self, question: questions.TradeQuestion) -> tuple[WhatIf, pd.DataFrame]:
        """Trades are read first, so that a slip is found before any work."""
        reading = self.desk.model.settings.reading
        book = self.books.of(question)
        rows: Any = question.trades
        trades = read_trades(rows, reading) if rows else book.positions.iloc[:0]
        tried = int((trades["account"] == DEFAULT_ACCOUNT).sum()) * len(book.accounts)
        if question.account is None and tried > reading.limits.rows:
            cause = f"trying these against every account makes {tried:,} rows; name an account"
            raise Refusal(413, cause, "trades")
        return self.desk.what_if(book, question.account, question.rules), trades


def _largest(account: Explanation, count: int) -> Explanation:
    kept = account.positions["initial_margin"].abs().nlargest(count).index.sort_values()
    return replace(account, positions=account.positions.loc[kept])


def _result_table(result: WhatIfResult, trades: pd.DataFrame, account: str | None) -> pd.DataFrame:
    """A trade's ``change`` is its quantity, or its notional where the note says so."""
    figures = result.to_frame().rename(columns={"figure": "name"}).assign(section="margin")
    incomplete = [change.account for change in result.accounts if not change.after.complete]
    figures["note"] = figures["account"].isin(incomplete).map({True: "incomplete", False: ""})
    traded = {
        "section": "trade",
        "account": trades["account"].replace(DEFAULT_ACCOUNT, account or ""),
        "name": trades["symbol"],
        "change": trades["quantity"].fillna(trades["notional"]),
        "note": trades["quantity"].isna().map({True: "notional", False: ""}),
    }
    unpriced = [
        {"section": "unpriced", "account": a.account, "name": left.symbol, "note": left.reason}
        for a in result.after.accounts
        for left in a.unpriced
    ]
    table = pd.concat([figures, pd.DataFrame(traded), pd.DataFrame(unpriced)])
    table = table.assign(date=result.after.date.isoformat(), rules=result.after.rules)
    order = ["date", "rules", "section", "account", "name", "before", "after", "change", "note"]
    return table[order]
