"""The market on one evening: all that is needed to value a contract, and nothing about risk."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskengine.arrays import DAYS_PER_YEAR, Float64Array, IntArray
from riskengine.calibration.rates import RateCurve
from riskengine.calibration.surfaces import Surfaces
from riskengine.instruments.calendar import as_days
from riskengine.instruments.catalog import Catalog
from riskengine.instruments.listing import Listing
from riskengine.instruments.symbols import is_adjusted
from riskengine.notices import Notice

# The symbol of notices about the rate curve.
RATES = "$RATES"


@dataclass(frozen=True)
class MarketState:
    """Prices, surfaces, rates and dividends as known on ``date``.

    ``underlyings`` is indexed by ticker. Beside the catalog's columns it has ``price``, which
    values the stock, ``spot``, which values its options, and the ``price_date`` and ``quote_date``
    of its data. Both prices are NaN where ``problem`` says why.
    """

    date: dt.date
    underlyings: pd.DataFrame
    surfaces: Surfaces
    curve: RateCurve
    rate_problem: str  # why nothing that needs rates can be valued, or empty
    dividends: pd.DataFrame  # symbol, ex_date, amount, projected; all ahead
    futures: pd.DataFrame  # each root's latest settlements that are fresh enough
    instruments: pd.DataFrame  # the user's table
    as_of: dict[str, str]  # each input's latest date
    notices: tuple[Notice, ...]

    @cached_property
    def catalog(self) -> Catalog:
        return Catalog(self.instruments, self.date)

    def lookup(self, column: str, symbols: pd.Series) -> np.ndarray:
        """A column of ``underlyings`` for each symbol, with NaN or NaT for an unknown one."""
        return self.underlyings[column].reindex(symbols.astype("str")).to_numpy()

    def price_problems(self, symbols: pd.Series) -> np.ndarray:
        """Why each symbol has no price, or an empty string."""
        problems = self.lookup("problem", symbols).astype(object)
        unknown = pd.isna(problems)
        names = symbols[unknown].astype("str")
        problems[unknown] = (f"no close or quote up to {self.date} for " + names).to_numpy()
        return problems

    def quote_rows(self, options: pd.DataFrame) -> IntArray:
        """Each option's row in ``surfaces.quotes``, or -1 if it is not listed."""
        standard, listing = self._listing
        return np.append(standard, -1)[listing.find(options)]

    def dividend_table(self, symbols: pd.Series) -> tuple[IntArray, Float64Array, Float64Array]:
        """Each symbol's row in two (schedules, dividends) arrays: years to go, and amounts."""
        payers, years, amounts = self._schedules
        return payers.get_indexer(pd.Index(symbols.astype("str"))) + 1, years, amounts

    @cached_property
    def _listing(self) -> tuple[IntArray, Listing]:
        quotes = self.surfaces.quotes
        adjusted = [root for root in quotes["root"].unique() if is_adjusted(root)]
        standard = np.flatnonzero(~quotes["root"].isin(adjusted))
        return standard, Listing(quotes.iloc[standard] if adjusted else quotes)

    @cached_property
    def _schedules(self) -> tuple[pd.Index, Float64Array, Float64Array]:
        """Row 0 is for the names that pay nothing."""
        payer, payers = pd.factorize(self.dividends["symbol"].astype("str"), sort=True)
        place = pd.Series(payer).groupby(payer).cumcount().to_numpy()
        years = np.zeros((len(payers) + 1, place.max(initial=0) + 1))
        amounts = np.zeros_like(years)
        days = (as_days(self.dividends["ex_date"]) - as_days(self.date)).astype(float)
        years[payer + 1, place] = days / DAYS_PER_YEAR
        amounts[payer + 1, place] = self.dividends["amount"].to_numpy()
        return pd.Index(payers), years, amounts
