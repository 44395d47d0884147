"""Small canonical frames for the tests of market data and of the store."""

import datetime as dt

import numpy as np
import pandas as pd

from riskengine.instruments.calendar import sessions
from riskengine.market.prices import price_history
from riskengine.market.schema import conform

DAYS = sessions(dt.date(2025, 1, 2), dt.date(2026, 12, 31)).tolist()


def walk(days, seed=0):
    """Prices that move by about 1% a day."""
    return 100 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.01, days)))


def closes(prices, first=0, symbol="AAA", **columns):
    """Closes on consecutive sessions from ``DAYS[first]``. A NaN price leaves its day out."""
    dates = DAYS[first : first + len(prices)]
    frame = pd.DataFrame({"date": dates, "symbol": symbol, "close": prices, **columns})
    return conform("closes", frame.dropna(subset="close"))


def chain(day, underlyings=("AAA", "BBB"), strikes=5):
    keys = pd.MultiIndex.from_product(
        [underlyings, [DAYS[-1]], 90.0 + np.arange(strikes), ["C", "P"]],
        names=["underlying", "expiry", "strike", "right"],
    ).to_frame(index=False)
    bid = 1.01 + day / 100 + keys["strike"] / 1000
    return conform("chains", keys.assign(date=DAYS[day], bid=bid, ask=bid + 0.1, volume=7))


def table(name, **columns):
    return conform(name, pd.DataFrame(columns))


def returns_of(source, days):
    """The first symbol's returns from ``DAYS[1]`` to ``DAYS[days - 1]``."""
    return price_history(source, DAYS[days - 1], days - 1).returns[:, 0]


def kinds(notices):
    return sorted((notice.symbol, notice.kind) for notice in notices)


def assert_same_rows(left, right):
    """Equal but for whether text is categorical."""
    left, right = (
        frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str"))
        for frame in (left, right)
    )
    pd.testing.assert_frame_equal(left, right, check_exact=True)
