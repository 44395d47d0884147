"""The record of an account or a group of accounts, from the daily rows."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskengine.backtest.hedging import PNL_PARTS
from riskengine.backtest.panel import HALF_A_CENT, Panel, breached
from riskengine.backtest.procyclicality import Procyclicality, procyclicality
from riskengine.backtest.significance import Significance, significance
from riskengine.backtest.verdict import explanation, verdict
from riskengine.instruments.calendar import as_days, sessions_between
from riskengine.settings.model import ModelSettings

# Each limit's column in the daily rows, and the name under which its breaches are counted.
LIMITS = {"var_99": "var_99", "es_99": "es_99", "initial_margin": "margin"}


@dataclass(frozen=True)
class Breaches:
    """Of the account-days that were valued, how many lost more than each limit."""

    observations: int
    var_99_breaches: int
    es_99_breaches: int
    margin_breaches: int

    @property
    def rates(self) -> dict[str, float | None]:
        counts = {limit: getattr(self, f"{limit}_breaches") for limit in LIMITS.values()}
        total = self.observations
        return {f"{limit}_rate": n / total if total else None for limit, n in counts.items()}

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | self.rates


@dataclass(frozen=True)
class Shortfall:
    """The account-day on which the loss was largest beside the margin, in dollars."""

    date: dt.date
    account: str
    loss: float
    margin: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {
            "date": self.date.isoformat(),
            "shortfall": max(self.loss - self.margin, 0.0),
            "loss_over_margin": self.loss / self.margin if self.margin > HALF_A_CENT else None,
        }


@dataclass(frozen=True)
class Record:
    """``earnings`` is the part of ``breaches`` with a report inside the horizon.

    Means are over the valued account-days. ``mean_pnl`` has the Greeks' parts if it was hedged.
    """

    name: str
    accounts: tuple[str, ...]
    breaches: Breaches
    earnings: Breaches
    unvalued: int
    mean_var_99: float | None
    mean_margin: float | None
    mean_pnl: dict[str, float]
    worst: Shortfall | None
    procyclicality: Procyclicality
    tests: Significance

    @property
    def verdict(self) -> str:
        """Of VaR: ``too low``, ``too high``, ``consistent`` or ``not tested``."""
        return verdict(self.tests, self.breaches.var_99_breaches)

    @property
    def explanation(self) -> str:
        seen = self.breaches
        return explanation(
            self.tests, seen.observations, seen.var_99_breaches, seen.margin_breaches
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.breaches.to_dict(),
            "unvalued": self.unvalued,
            "mean_margin": self.mean_margin,
            "mean_var_99": self.mean_var_99,
            **{f"mean_{name}": mean for name, mean in self.mean_pnl.items()},
            "verdict": self.verdict,
            "explanation": self.explanation,
            **asdict(self.tests),
            "earnings": self.earnings.to_dict(),
            "worst_shortfall": self.worst and self.worst.to_dict(),
            "procyclicality": asdict(self.procyclicality),
        }

    def figures(self) -> dict[str, Any]:
        """The main figures, flat, for a row of a table."""
        tests, light = self.tests, self.tests.traffic_light
        scores = {name: getattr(tests, name) for name in ("kupiec", "christoffersen", "z1", "z2")}
        return {
            **self.breaches.to_dict(),
            "unvalued": self.unvalued,
            "earnings_observations": self.earnings.observations,
            "earnings_var_99_rate": self.earnings.rates["var_99_rate"],
            "mean_var_99": self.mean_var_99,
            "mean_margin": self.mean_margin,
            "worst_loss_over_margin": self.worst and self.worst.to_dict()["loss_over_margin"],
            **asdict(self.procyclicality),
            **{f"{name}_p_value": score and score.p_value for name, score in scores.items()},
            "traffic_light": light and light.zone,
            "verdict": self.verdict,
        }


class Ledger:
    """Daily rows as (dates, accounts) arrays, from which any accounts' record can be drawn."""

    def __init__(self, daily: pd.DataFrame, settings: ModelSettings) -> None:
        self._settings = settings
        self.dates, row = np.unique(as_days(daily["date"]), return_inverse=True)
        column, accounts = pd.factorize(daily["account"], sort=True)
        self.accounts = pd.Index(accounts)
        self._session = sessions_between(self.dates[0], self.dates)
        self._parts = [name for name in ("pnl", *PNL_PARTS) if name in daily]
        self._figures = {}
        for name in (*LIMITS, "tail_sd", "earnings", *self._parts):
            self._figures[name] = np.full((len(self.dates), len(accounts)), np.nan)
            self._figures[name][row, column] = daily[name].to_numpy(dtype=float)

    def of(self, accounts: Iterable[str]) -> dict[str, np.ndarray]:
        """Each column of the daily rows, for these accounts."""
        columns = self.accounts.get_indexer(pd.Index(list(accounts)))
        return {name: values[:, columns] for name, values in self._figures.items()}

    def record(self, name: str, accounts: Iterable[str]) -> Record:
        accounts = tuple(accounts)
        own = self.of(accounts)
        pnl, margin = own["pnl"], own["initial_margin"]
        valued = np.isfinite(pnl)
        tail = (own[figure] for figure in ("var_99", "es_99", "tail_sd"))
        panel = Panel(self._session, self._settings.horizon, pnl, *tail)
        means = {figure: float(v[valued].mean()) for figure, v in own.items() if valued.any()}
        return Record(
            name=name,
            accounts=accounts,
            breaches=_breaches(own, valued),
            earnings=_breaches(own, valued & (own["earnings"] == 1)),
            unvalued=int((np.isfinite(own["earnings"]) & ~valued).sum()),
            mean_var_99=means.get("var_99"),
            mean_margin=means.get("initial_margin"),
            mean_pnl={part: means[part] for part in self._parts if part in means},
            worst=self._worst(accounts, -pnl, margin),
            procyclicality=procyclicality(self._session, margin),
            tests=significance(panel, self._settings.seed),
        )

    def _worst(
        self, accounts: tuple[str, ...], loss: np.ndarray, margin: np.ndarray
    ) -> Shortfall | None:
        if not (loss > HALF_A_CENT).any():
            return None
        cell = np.unravel_index(np.nanargmax(loss / np.fmax(margin, HALF_A_CENT)), loss.shape)
        date, account = self.dates[cell[0]].item(), accounts[cell[1]]
        return Shortfall(date, account, float(loss[cell]), float(margin[cell]))


def _breaches(own: dict[str, np.ndarray], days: np.ndarray) -> Breaches:
    counts = (int((breached(own["pnl"], own[limit]) & days).sum()) for limit in LIMITS)
    return Breaches(int(days.sum()), *counts)
