"""Each question's answer, by the same calls as the commands. Docstrings show in the API docs."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from riskengine.analysis.explanation import Explanation
from riskengine.analysis.shocks import read_shocks
from riskengine.analysis.trades import WhatIfResult, assigned, trades_reading
from riskengine.api.analysis import WhatIf
from riskengine.api.margins import compare_rules
from riskengine.errors import InputError
from riskengine.margin.accounts import margin_book
from riskengine.margin.book import build_book
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Notice
from riskengine.readers.positions import DEFAULT_ACCOUNT
from riskengine.service import questions
from riskengine.service.books import Books, SentBook
from riskengine.service.desk import Desk
from riskengine.service.refusals import Refusal

MOST_HEDGED_ACCOUNTS = 50
# Each holds a request to under a gigabyte: its moves of risk factors, and its answer.
MOST_SHOCKED_MOVES, MOST_STRESS_FIGURES = 50_000_000, 1_000_000

Document = dict[str, Any]


@dataclass(frozen=True)
class Answers:
    """Made for one request, from the desk that was current when its work began."""

    desk: Desk
    books: Books
    warnings: list[Notice] = field(default_factory=list)

    def warned(self, answer: Document | pd.DataFrame) -> Document | pd.DataFrame:
        """With what the reader assumed about the rows, which a command prints as warnings."""
        if isinstance(answer, pd.DataFrame) or not self.warnings:
            return answer
        return answer | {"warnings": [vars(notice) for notice in self.warnings]}

    def margin(self, question: questions.MarginQuestion) -> Document:
        """Each account's margin: the JSON of `riskengine margin`. Check each `complete`."""
        positions, model = self._book(question).positions, self.desk.model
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
        if question.shocks is not None and question.model_fields_set & {"prices", "vols"}:
            raise InputError("ask for a grid (prices, vols) or for shocks, not both")
        sent, trades = self._read(question)
        _check_stress(question, sent, trades, self.desk.model)
        book = self.desk.what_if(sent, question.account, question.rules)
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

    def _book(self, question: questions.BookQuestion) -> SentBook:
        book = self.books.of(question)
        self.warnings.extend(book.notices)
        return book

    def _asked(self, question: questions.TradeQuestion) -> tuple[WhatIf, pd.DataFrame]:
        book, trades = self._read(question)
        return self.desk.what_if(book, question.account, question.rules), trades

    def _read(self, question: questions.TradeQuestion) -> tuple[SentBook, pd.DataFrame]:
        """Trades are read first, so that a slip is found before any work."""
        reading = self.desk.model.settings.reading
        book = self._book(question)
        rows: Any = question.trades
        trades = book.positions.iloc[:0]
        if rows:
            read = trades_reading(rows, reading)
            trades = read.frame
            self.warnings.extend(read.notices)
        tried = int((trades["account"] == DEFAULT_ACCOUNT).sum()) * len(book.accounts)
        if question.account is None and tried > reading.limits.rows:
            cause = f"trying these against every account makes {tried:,} rows; name an account"
            raise Refusal(413, cause, "trades")
        return book, trades


def _check_stress(
    question: questions.StressQuestion, book: SentBook, trades: pd.DataFrame, model: RiskModel
) -> None:
    """Tables that are each within their limits can still multiply into more than memory holds."""
    account = question.account
    tables = book.only(account).positions, assigned(trades, book.accounts, account)
    held = {pair for t in tables for pair in zip(t["account"], t["underlying"], strict=True)}
    if question.shocks is None:
        figures = len(question.prices) * len(question.vols) * len({name for name, _ in held})
    else:
        shocks = read_shocks(question.shocks, model.settings.reading)
        if len(shocks) > (most := MOST_SHOCKED_MOVES // len(model.factors.owners)):
            cause = f"there are {len(shocks):,} rows, and the limit with this model is {most:,}"
            raise Refusal(413, cause, "shocks")
        figures = shocks["name"].nunique() * len(held)
    if figures > MOST_STRESS_FIGURES:
        cause = (
            f"the answer would hold {figures:,} figures, and the limit is {MOST_STRESS_FIGURES:,}"
        )
        raise Refusal(413, f"{cause}; ask for fewer stresses, or name an account")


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
