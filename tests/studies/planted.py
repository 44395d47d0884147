"""Markets whose answers are known, built without the engine."""

import datetime as dt

import numpy as np
import pandas as pd

import riskengine
from riskengine.instruments.calendar import sessions
from riskengine.instruments.futures import listed_expiries
from tests import markets

TENORS, DELTAS = np.repeat([30, 91, 182, 365], 13), np.tile(np.arange(20, 85, 5), 4)
# Ways for the 52 log vols to move. The engine interpolates linearly in 1 / sqrt(days).
LEVEL = np.ones(52)
TERM = (TENORS**-0.5 - np.mean(TENORS**-0.5)) / np.std(TENORS**-0.5)
SKEW = (np.clip(DELTAS, 25, 75) - 50) / 18


def last_sessions(count):
    return sessions(dt.date(2020, 1, 1), markets.DATE)[-count:]


def closes(returns):
    """From a frame of daily log returns, with a column for each name."""
    levels = 100 * np.exp(returns.cumsum()).set_axis(last_sessions(len(returns)))
    return levels.rename_axis("date").reset_index().melt("date", None, "symbol", "close")


def moving_surface(*shapes, days=41, kept=slice(None)):
    """XYZ's vols move by a few independent ``shapes``, and its price against the first."""
    draws = np.random.default_rng(3).standard_normal((days, len(shapes)))
    shocks = np.linalg.qr(draws)[0] * np.sqrt(days)
    vols = 0.3 * np.exp((0.004 * shocks @ np.array(shapes)).cumsum(axis=0))
    surfaces = pd.DataFrame(
        {
            "date": last_sessions(days).repeat(len(TENORS[kept])),
            "underlying": "XYZ",
            "days": np.tile(TENORS[kept], days),
            "delta": np.tile(DELTAS[kept], days),
            "implied_vol": vols[:, kept].ravel(),
        }
    )
    return {"surfaces": surfaces, "closes": closes(pd.DataFrame({"XYZ": -0.002 * shocks[:, 0]}))}


def sectors(count=4, size=30):
    """Independent sectors A, B and so on, the first the most closely knit."""
    generator, returns = np.random.default_rng(5), {}
    for sector, together in zip("ABCDEF"[:count], np.linspace(0.7, 0.25, count), strict=True):
        common, *own = generator.standard_normal((size + 1, 500))
        for number, noise in enumerate(own):
            score = np.sqrt(together) * common + np.sqrt(1 - together) * noise
            returns[f"{sector}{chr(65 + number // 26)}{chr(65 + number % 26)}"] = score
    returns = pd.DataFrame(returns)
    return returns * np.resize([0.01, 0.02], returns.shape[1])


MEMBERS = pd.DataFrame(
    {"weight": [0.4, 0.2, 0.15, 0.1, 0.1, 0.05], "vol": [0.2, 0.25, 0.3, 0.35, 0.4, 0.5]},
    index=["AAA", "BBB", "CCC", "DDD", "EEE", "FFF"],
)


def index_market(implied, realised, weights=MEMBERS["weight"]):
    """Three days of flat surfaces at one correlation, and closes at another."""
    count, risk = len(MEMBERS), (weights * MEMBERS["vol"]).to_numpy()
    matrix = implied + (1 - implied) * np.eye(count)
    vols = {**MEMBERS["vol"], "SPX": np.sqrt(risk @ matrix @ risk)}
    grid = pd.MultiIndex.from_product(
        [last_sessions(3), list(vols), [30, 182, 365], [25, 50, 75]],
        names=["date", "underlying", "days", "delta"],
    ).to_frame(index=False)
    draws = np.linalg.qr(np.random.default_rng(2).standard_normal((500, count + 1)))[0]
    scores = np.sqrt(realised) * draws[:, :1] + np.sqrt(1 - realised) * draws[:, 1:]
    returns = pd.DataFrame(scores * MEMBERS["vol"].to_numpy(), columns=MEMBERS.index)
    return {
        "closes": closes(returns.assign(SPX=returns @ weights)),
        "surfaces": grid.assign(implied_vol=grid["underlying"].map(vols)),
    }


def vix_futures(days=200, months=7, slope=0.5):
    """Log prices rise by ``slope`` a year along the curve, and move by a level and a tilt."""
    dates = last_sessions(days)
    level, tilt = (np.random.default_rng(4).standard_normal((2, days)) * [[0.02], [0.006]]).cumsum(
        1
    )
    date, month = dates.repeat(months), np.tile(np.arange(1, months + 1), days)
    years = (listed_expiries(True, date, month) - date).astype(float) / 365
    steepness = slope + (tilt - tilt.mean()).repeat(months) * 4
    log_price = level.repeat(months) + steepness * (years - 0.3)
    rows = {"date": date, "symbol": "/VX", "month": month, "settlement": 20 * np.exp(log_price)}
    return {"futures": pd.DataFrame(rows)}


def market(tables):
    return riskengine.market_data(**tables)
