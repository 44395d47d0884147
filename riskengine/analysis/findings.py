"""The frame around any finding on each account: its date, its settings, and what was left out."""

from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import pandas as pd

from riskengine.margin.results import MarginResult
from riskengine.notices import Notice


class Finding(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


F = TypeVar("F", bound=Finding)


@dataclass(frozen=True)
class Findings(Generic[F]):
    """One finding for each account of ``margins``, in order: ``findings["name"]`` is one."""

    margins: MarginResult
    accounts: tuple[F, ...]
    notices: tuple[Notice, ...] = ()

    def __getitem__(self, account: str) -> F:
        names = (margin.account for margin in self.margins.accounts)
        return dict(zip(names, self.accounts, strict=True))[account]

    @property
    def complete(self) -> bool:
        return self.margins.complete

    def to_dict(self) -> dict[str, Any]:
        """The JSON of the command. Each account has its ``margin``, with what is unpriced."""
        accounts = [
            {"account": margin.account, "margin": margin.to_dict()} | finding.to_dict()
            for margin, finding in zip(self.margins.accounts, self.accounts, strict=True)
        ]
        return self.margins.document(accounts) | {"notices": [dict(vars(n)) for n in self.notices]}


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table's rows as JSON takes them."""
    columns = {name: column.tolist() for name, column in table.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
