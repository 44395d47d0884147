"""What a margin calculation returns. All amounts are dollars."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskengine import __version__
from riskengine.arrays import Float64Array, IntArray
from riskengine.margin.wrong_way import WrongWay
from riskengine.notices import Notice, Unpriced
from riskengine.settings import Settings

FIGURES = (
    *("market_value", "var_99", "base", "dependence", "concentration"),
    *("initial_margin", "liquidation", "total_requirement", "standard_error"),
    *("collateral", "excess"),
)


@dataclass(frozen=True)
class Driver:
    """One of an account's riskiest groups: its ES(99.5%) alone, and its part of the base charge."""

    group: str
    alone: float
    contribution: float


@dataclass(frozen=True)
class RiskProfile:
    """An account's P&L as a histogram, with one more edge than counts, and what drives it."""

    edges: Float64Array
    counts: IntArray
    drivers: tuple[Driver, ...]


@dataclass(frozen=True)
class AccountMargin:
    """One account's margin. Figures that its rules do not have are None.

    ``market_value`` leaves out positions pledged as ``collateral``; the charges cover both.
    ``liquidation`` is None unless the settings charge it, and ``wrong_way`` is None where the
    collateral was not examined.
    """

    account: str
    market_value: float
    collateral: float
    initial_margin: float
    unpriced: tuple[Unpriced, ...]
    fallbacks: tuple[Notice, ...]
    var_99: float | None = None
    base: float | None = None
    dependence: float | None = None
    concentration: float | None = None
    standard_error: float | None = None
    liquidation: float | None = None
    wrong_way: tuple[WrongWay, ...] | None = field(default=None, compare=False)
    profile: RiskProfile | None = field(default=None, repr=False, compare=False)

    @property
    def total_requirement(self) -> float:
        """The margin plus the cost of closing the book today. Negative is a credit."""
        return self.initial_margin + (self.liquidation or 0.0) - self.market_value

    @property
    def excess(self) -> float:
        """Collateral beyond the total requirement. Negative is a deficit."""
        return self.collateral - self.total_requirement

    @property
    def complete(self) -> bool:
        """False if the figures leave out a position that could not be valued."""
        return not self.unpriced

    def figures(self) -> dict[str, float]:
        return {name: value for name in FIGURES if (value := getattr(self, name)) is not None}

    def to_dict(self) -> dict[str, Any]:
        flagged = {"wrong_way": [dict(vars(flag)) for flag in self.wrong_way or ()]}
        return {
            "account": self.account,
            **self.figures(),
            **(flagged if self.collateral and self.wrong_way is not None else {}),
            "complete": self.complete,
            "unpriced": [dict(vars(entry)) for entry in self.unpriced],
            "fallbacks": [dict(vars(notice)) for notice in self.fallbacks],
        }


@dataclass(frozen=True)
class MarginResult:
    """Accounts in order of name, with all that is needed to reproduce their figures."""

    date: dt.date
    as_of: dict[str, str]
    rules: str
    accounts: tuple[AccountMargin, ...]
    settings: Settings
    fingerprint: str
    version: str = __version__

    def __getitem__(self, account: str) -> AccountMargin:
        return {margin.account: margin for margin in self.accounts}[account]

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, float_format="{:,.0f}".format)
        return f"Margin on {self.date} under {self.rules} rules\n{table}"

    @property
    def complete(self) -> bool:
        return all(account.complete for account in self.accounts)

    def to_frame(self) -> pd.DataFrame:
        """A row for each account, with counts of its unpriced positions and fallbacks."""
        rows = [
            {"account": a.account, **a.figures(), "complete": a.complete}
            | {"unpriced": len(a.unpriced), "fallbacks": len(a.fallbacks)}
            for a in self.accounts
        ]
        figures = (f for f in FIGURES if f != "liquidation" or self.settings.liquidation.charge)
        columns = ["account", *figures, "complete", "unpriced", "fallbacks"]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``riskengine margin``."""
        return self.document([account.to_dict() for account in self.accounts])

    def document(self, accounts: list[dict[str, Any]]) -> dict[str, Any]:
        """Any findings on these accounts, with what is needed to reproduce them."""
        return {
            "date": self.date.isoformat(),
            "as_of": self.as_of,
            "rules": self.rules,
            "accounts": accounts,
            "settings": self.settings.model_dump(mode="json", exclude={"reading"}),
            "fingerprint": self.fingerprint,
            "version": self.version,
        }


@dataclass(frozen=True)
class RulesComparison:
    """The same accounts under each rule set: ``comparison["tims"]`` is a ``MarginResult``."""

    results: tuple[MarginResult, ...]

    def __getitem__(self, rules: str) -> MarginResult:
        return {result.rules: result for result in self.results}[rules]

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, float_format="{:,.0f}".format)
        return f"Initial margin on {self.results[0].date}\n{table}"

    @property
    def complete(self) -> bool:
        return all(result.complete for result in self.results)

    def to_frame(self) -> pd.DataFrame:
        """A row for each account, with its initial margin under each rule set."""
        rows = [
            [same[0].account, *(a.initial_margin for a in same), all(a.complete for a in same)]
            for same in zip(*(result.accounts for result in self.results), strict=True)
        ]
        return pd.DataFrame(rows, columns=["account", *(r.rules for r in self.results), "complete"])

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``riskengine margin --rules all``."""
        accounts = [
            {"account": account.account} | {r.rules: r.accounts[i].to_dict() for r in self.results}
            for i, account in enumerate(self.results[0].accounts)
        ]
        return self.results[0].document(accounts) | {"rules": "all"}
