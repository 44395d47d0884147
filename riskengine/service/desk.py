"""One model, and all that is kept for it. A request takes one desk, and so never mixes models."""

from typing import Any

import pandas as pd

from riskengine.analysis.portfolio import Once
from riskengine.api.analysis import WhatIf, check_account
from riskengine.api.margins import compute_margin
from riskengine.model.risk_model import RiskModel
from riskengine.readers import read_table
from riskengine.service.books import SentBook
from riskengine.service.kept_scenarios import keeping_scenarios
from riskengine.service.recent import Recent
from riskengine.service.symbols import SymbolIndex

MOST_BOOKS, MOST_BYTES = 16, 1 << 30


class Desk:
    def __init__(self, model: RiskModel) -> None:
        self.model = keeping_scenarios(model)
        self.symbols = SymbolIndex(model.market)
        self._priced = Recent[Once[WhatIf]](MOST_BOOKS, MOST_BYTES)

    def what_if(self, book: SentBook, account: str | None, rules: str) -> WhatIf:
        """The book with its P&L, which is worked out once however many clients ask."""
        key = (book.key, account, rules)
        if (priced := self._priced.get(key)) is None:
            if account is not None:
                check_account(account, book.accounts)
            positions = book.only(account).positions
            work = Once(lambda: WhatIf(positions, self.model, rules=rules))
            priced = self._priced.keep(key, work, self._bytes(positions))
        return priced()

    def warm(self) -> None:
        """Ask each kind of question once, so that no client waits for imports or kernels."""
        quotes = self.model.market.surfaces.quotes
        names = self.model.market.underlyings
        rows: list[dict[str, Any]] = [{"symbol": names.index[names["problem"] == ""][0]}]
        for underlying in quotes.drop_duplicates("style")["underlying"]:
            rows.append({"symbol": underlying, "right": "P", "days": 30, "moneyness": 1})
        text = pd.DataFrame(rows).assign(quantity=-100).to_csv(index=False)
        positions = read_table("positions", text.encode()).frame
        book = WhatIf(positions, self.model)
        book.explain([rows[-1] | {"quantity": 1}])
        book.stress_grid()
        book.hedges(max_trades=1)
        for rules in ("stans", "tims"):
            compute_margin(positions, self.model, rules=rules)

    def _bytes(self, positions: pd.DataFrame) -> int:
        """About what a ``WhatIf`` keeps: rows of P&L and of orders, and its contracts."""
        pairs = len(set(zip(positions["account"], positions["underlying"], strict=True)))
        return 8 * self.model.scenarios.count * 3 * pairs + 500 * len(positions)
