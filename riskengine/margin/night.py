"""A night's margins beside those of the night before, and the record that the store keeps."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskengine.margin.results import MarginResult
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Notice


@dataclass(frozen=True)
class Night:
    """``previous`` maps accounts to their initial margin in the last run of an earlier date.

    ``notices`` has those about the positions file, and then the model's.
    """

    model: RiskModel
    margins: MarginResult
    previous_date: dt.date | None
    previous: dict[str, float]
    notices: tuple[Notice, ...]

    @classmethod
    def after(
        cls,
        earlier: tuple[dt.date, Any] | None,
        model: RiskModel,
        margins: MarginResult,
        doubts: tuple[Notice, ...],
    ) -> "Night":
        """``earlier`` is the date and ``record`` of the night before, if there was one."""
        notices = (*doubts, *model.notices)
        if earlier is None:
            return cls(model, margins, None, {}, notices)
        table = earlier[1]["margins"]
        previous = dict(zip(table["account"], table["initial_margin"].tolist(), strict=True))
        return cls(model, margins, earlier[0], previous, notices)

    @property
    def changes(self) -> dict[str, float | None]:
        """The rise in each account's initial margin. None for an account that is new."""
        return {
            a.account: a.initial_margin - self.previous[a.account]
            if a.account in self.previous
            else None
            for a in self.margins.accounts
        }

    @property
    def absent(self) -> list[str]:
        """Accounts that were margined the night before, and not tonight."""
        return sorted(set(self.previous) - set(self.changes)) if self.margins.accounts else []

    def record(self, positions: pd.DataFrame) -> dict[str, Any]:
        return {
            "positions": positions,
            "margins": self.margins.to_frame(),
            "settings": self.model.settings.model_dump_json(exclude={"reading"}),
            "fingerprint": self.model.fingerprint,
            "version": self.margins.version,
        }

    def to_frame(self) -> pd.DataFrame:
        frame = self.margins.to_frame()
        frame.insert(0, "date", self.model.date.isoformat())
        return frame.assign(margin_change=pd.array(list(self.changes.values()), dtype=float))

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``riskengine run``."""
        document, changes = self.margins.to_dict(), self.changes
        for account in document["accounts"]:
            account["margin_change"] = changes[account["account"]]
        return document | {
            "previous_date": self.previous_date and self.previous_date.isoformat(),
            "absent_accounts": self.absent,
            "notices": [dict(vars(notice)) for notice in self.notices],
        }
