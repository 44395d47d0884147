"""The planted market with a fortnight of flat surfaces, whose prices are known in closed form."""

import datetime as dt

import numpy as np
import pandas as pd

import riskengine
from riskengine.instruments.calendar import sessions
from tests import markets

DATES = sessions(dt.date(2026, 2, 17), markets.DATE).tolist()
SETTINGS = riskengine.Settings().changed(model={"scenarios": 1_000})
VOLS = dict(zip(DATES, 0.2 + 0.01 * np.sin(np.arange(len(DATES))), strict=True))


def close(symbol, date):
    return markets.closes().set_index(["symbol", "date"])["close"][symbol, pd.Timestamp(date)]


def tables():
    grid = pd.MultiIndex.from_product(
        [DATES, [30, 182, 365], [25, 50, 75]], names=["date", "days", "delta"]
    ).to_frame(index=False)
    surfaces = grid.assign(underlying="SPX", implied_vol=grid["date"].map(VOLS))
    return {"closes": markets.closes(), "surfaces": surfaces, "rates": markets.rates(DATES[0])}


def backtest(positions, first=0, last=0, *, given=None, **options):
    """From ``DATES[first]`` to ``DATES[last]``. ``given`` replaces some of the tables."""
    market = riskengine.market_data(**tables() | (given or {}))
    options.setdefault("workers", riskengine.Threads(1))
    return riskengine.run_backtest(
        positions, market, DATES[first], DATES[last], SETTINGS, **options
    )


def option(account="put", quantity=-1, **terms):
    return pd.DataFrame([{"account": account, "symbol": "SPX", "quantity": quantity, **terms}])
