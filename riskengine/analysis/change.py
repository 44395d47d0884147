"""The change in margin between two dates, split by its cause."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from riskengine.analysis.contributions import CHARGES
from riskengine.margin.accounts import margin_book
from riskengine.margin.book import build_book, held_on
from riskengine.margin.results import AccountMargin, MarginResult
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Notice
from riskengine.progress import Progress

CAUSES = ("positions", "market", "model")


@dataclass(frozen=True)
class ChangeByCause:
    """One account in four steps: as it was, then with the later positions, market, and model."""

    steps: tuple[AccountMargin, ...]

    @property
    def before(self) -> AccountMargin:
        return self.steps[0]

    @property
    def after(self) -> AccountMargin:
        return self.steps[-1]

    def causes(self, charge: str = "initial_margin") -> dict[str, float]:
        """The rise that each of ``CAUSES`` made. They add up to the whole."""
        levels = [step.figures().get(charge, 0.0) for step in self.steps]
        return {cause: levels[i + 1] - levels[i] for i, cause in enumerate(CAUSES)}

    def to_dict(self) -> dict[str, Any]:
        charged = [charge for charge in CHARGES if any(charge in s.figures() for s in self.steps)]
        return {
            "account": self.after.account,
            "before": self.before.to_dict(),
            "after": self.after.to_dict(),
            "change": self.after.initial_margin - self.before.initial_margin,
            **self.causes(),
            "charges": {charge: self.causes(charge) for charge in charged},
        }


@dataclass(frozen=True)
class MarginChange:
    """Every account of either date: ``change["name"].causes()`` splits one's rise in margin."""

    before: MarginResult
    after: MarginResult
    accounts: tuple[ChangeByCause, ...]
    notices: tuple[Notice, ...]

    def __getitem__(self, account: str) -> ChangeByCause:
        return {change.after.account: change for change in self.accounts}[account]

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, float_format="{:,.0f}".format)
        return f"Initial margin from {self.before.date} to {self.after.date}\n{table}"

    @property
    def complete(self) -> bool:
        return self.before.complete and self.after.complete

    def to_frame(self) -> pd.DataFrame:
        rows = [
            (a.after.account, a.before.initial_margin, *a.causes().values(), a.after.initial_margin)
            for a in self.accounts
        ]
        return pd.DataFrame(rows, columns=["account", "before", *CAUSES, "after"])

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``riskengine explain --change``."""
        return self.after.document([account.to_dict() for account in self.accounts]) | {
            "previous_date": self.before.date.isoformat(),
            "notices": [dict(vars(notice)) for notice in self.notices],
        }


def split_change(
    earlier: tuple[pd.DataFrame, RiskModel],
    later: tuple[pd.DataFrame, RiskModel],
    rules: str,
    progress: Progress,
) -> MarginChange:
    """Each date is its positions and its model.

    Positions change first, since the later ones can be valued on the earlier date, while the
    earlier ones may have expired by the later.
    """
    (old_positions, old), (new_positions, new) = earlier, later
    held = held_on(new_positions, new.date)
    new_positions = held.assign(date=pd.Series(pd.NaT, held.index, "M8[s]")) if len(held) else held
    stale = replace(old, market=new.market)
    stages = [(old_positions, old), *((new_positions, model) for model in (old, stale, new))]
    results: list[MarginResult] = []
    for positions, model in stages:
        results.append(margin_book(build_book(positions, model), model, rules))
        progress("Margins", len(results), len(stages))
    found = [{margin.account: margin for margin in result.accounts} for result in results]
    accounts = tuple(
        ChangeByCause(tuple(f.get(name, AccountMargin(name, 0.0, 0.0, 0.0, (), ())) for f in found))
        for name in sorted({*found[0], *found[-1]})
    )
    notices = {notice for account in accounts for notice in _late_entries(account, old.date)}
    return MarginChange(results[0], results[-1], accounts, tuple(sorted(notices)))


def _late_entries(change: ChangeByCause, date: dt.date) -> list[Notice]:
    """New positions that the earlier date cannot value, which so count under a later cause."""
    unpriced = [{entry.symbol for entry in step.unpriced} for step in change.steps]
    return [
        Notice(symbol, "late-entry", f"It has no margin on {date}, so it counts under {cause}.")
        for step, cause in enumerate(CAUSES[1:], 1)
        for symbol in unpriced[step] - unpriced[step + 1]
    ]
