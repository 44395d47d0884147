"""What margin can be computed from: a calibrated model, or a risk-array file."""

import datetime as dt
from typing import Protocol

import pandas as pd

from riskengine.notices import Notice
from riskengine.products.moves import Scenarios
from riskengine.products.product import Pricer
from riskengine.settings import Settings


class RiskSource(Protocol):
    """``RiskModel`` documents each of these."""

    @property
    def date(self) -> dt.date: ...

    @property
    def as_of(self) -> dict[str, str]: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def fingerprint(self) -> str: ...

    @property
    def notices(self) -> tuple[Notice, ...]: ...

    @property
    def scenarios(self) -> Scenarios: ...

    def contracts(self, terms: pd.DataFrame) -> pd.DataFrame: ...

    def pricer(self, product: str, contracts: pd.DataFrame) -> Pricer: ...

    def is_index(self, group: str) -> bool: ...

    def notice_symbols(self, factor: str) -> list[str]: ...
