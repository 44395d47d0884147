"""The planted market, with funds, VIX futures and options, rate history and special contracts."""

import datetime as dt
from functools import cache

import numpy as np
import pandas as pd

import riskengine
from riskengine.instruments.futures import listed_expiries
from tests import markets
from tests.markets import DATE, RATE

SETTINGS = riskengine.Settings().changed(model={"scenarios": 4000})
VIX_VOL = 0.9
TRACKING = 0.0005
# One of each product, with the product that must value it.
HOLDINGS = {
    "SSO": "stock",
    "VXX": "stock",
    "SDS260618C00030000": "fund_option",
    "/ESM26": "future",
    "./ESM26 260417P4800": "future_option",
    "/VXK26": "vix_future",
    "VIX260415C00022000": "vix_option",
    "VAR-OLD": "variance_swap",
    "91282CAA1": "bond",
    "AAA1260618C00100000": "adjusted_option",
}


def _wide_closes():
    return markets.closes().pivot(index="date", columns="symbol", values="close")


@cache
def vix_levels():
    """The log of spot VIX, which reverts to its mean and rises as SPX falls."""
    spx = np.log(_wide_closes()["SPX"]).diff().fillna(0)
    shocks = -5 * spx + 0.035 * np.random.default_rng(2).standard_normal(len(spx))
    return shocks.ewm(alpha=0.02, adjust=False).mean() / 0.02


def vix_future(date, expiry):
    days = (pd.to_datetime(expiry) - pd.to_datetime(date)) / pd.Timedelta(days=1)
    fade = np.exp(-np.asarray(days) / 120)
    season = 1 - 0.03 * (np.asarray(pd.to_datetime(expiry), "M8[M]").astype(int) % 2)
    return season * (22 - 4 * fade) * np.exp(np.asarray(vix_levels()[date]) * fade)


def futures():
    """By expiry, with the place on the curve too. A contract is listed through its last day."""
    rows = pd.MultiIndex.from_product([vix_levels().index, range(1, 8)], names=["date", "month"])
    rows = rows.to_frame(index=False)
    rows["expiry"] = listed_expiries(True, rows["date"], rows["month"])
    return rows.assign(symbol="/VX", settlement=vix_future(rows["date"], rows["expiry"]))


@cache
def _closes():
    wide, noise = _wide_closes(), np.random.default_rng(3)
    spy, days = wide["SPY"].pct_change().fillna(0), wide.index
    held = days[:-1] + pd.Timedelta(days=30)
    rolled = np.append(0, vix_future(days[1:], held) / vix_future(days[:-1], held) - 1)
    for fund, returns in {"SSO": 2 * spy, "SDS": -2 * spy, "VXX": rolled}.items():
        path = np.cumprod(1 + np.asarray(returns)) * np.exp(noise.normal(0, TRACKING, len(days)))
        wide[fund] = 30 * path / path[-1]
    wide["VIX"] = 18 * np.exp(vix_levels())
    return wide.reset_index().melt("date", var_name="symbol", value_name="close")


def closes():
    return _closes().copy()


def vix_chain(date=DATE):
    """A flat smile on each future."""
    expiries = pd.to_datetime(["2026-03-18", "2026-04-15", "2026-05-19", "2026-06-17"])
    grid = pd.MultiIndex.from_product(
        [expiries, np.arange(12.0, 40), ["C", "P"]], names=["expiry", "strike", "right"]
    ).to_frame(index=False)
    date = pd.Timestamp(date)
    years = ((grid["expiry"] - date).dt.days - 6.5 / 24) / 365
    forward = vix_future(date, grid["expiry"])
    price = markets.black(grid["right"] == "C", forward, grid["strike"], years, VIX_VOL)
    quotes = {"bid": np.maximum(price - 0.01, 0), "ask": price + 0.01}
    spot = 18 * np.exp(vix_levels()[date])
    return grid.assign(date=date, underlying="VIX", root="VIX", underlying_price=spot, **quotes)


def rates():
    """Parallel moves of 5 basis points a day, ending on the planted flat curve."""
    days = vix_levels().index
    level = np.cumsum(np.random.default_rng(4).normal(0, 5e-4, len(days)))
    shifts = pd.DataFrame({"date": days, "shift": level - level[-1]})
    rows = shifts.merge(pd.DataFrame({"days": [30, 182, 365, 730, 1826, 3652, 10957]}), "cross")
    return rows.assign(rate=2 * np.expm1(RATE / 2) + rows.pop("shift"))


def instruments():
    swap = {"kind": "variance_swap", "tracks": "SPX", "expiry": "2026-06-18"}
    return pd.DataFrame(
        [
            {"symbol": "VAR-NEW", **swap},
            {"symbol": "VAR-OLD", **swap, "strike": 20, "start": "2026-01-02"},
            {"symbol": "91282CAA1", "kind": "note", "expiry": "2033-02-15", "coupon": 0.035},
            {"symbol": "TBILL", "kind": "bill", "expiry": "2026-06-04"},
            {"symbol": "AAA1", "kind": "option", "deliverable": "50 AAA + 20 CCC + $1,000"},
        ]
    )


def tables(dates=(DATE,)):
    chains = [chain(date) for date in dates for chain in (markets.chains, vix_chain)]
    return {
        "closes": closes(),
        "chains": pd.concat(chains, ignore_index=True).fillna({"style": ""}),
        "rates": rates(),
        "futures": futures().drop(columns="month"),
        "instruments": instruments(),
    }


def model_of(date=None, settings=SETTINGS, **changed):
    """With some tables replaced, or left out if they are None."""
    given = {name: table for name, table in (tables() | changed).items() if table is not None}
    return riskengine.calibrate(riskengine.market_data(**given), date, settings)


@cache
def model():
    return model_of()


def contracts(source, *rows):
    """What a model makes of some holdings, each a symbol or a dict of terms."""
    table = pd.DataFrame([{"symbol": row} if isinstance(row, str) else row for row in rows])
    positions = riskengine.read_positions(table.assign(quantity=1))
    return source.contracts(positions.astype({"kind": "str", "underlying": "str", "root": "str"}))


def changes(source, valued, scenarios=None):
    """(contracts, scenarios) price changes of contracts of one product and factor."""
    pricer = source.pricer(valued["product"].iloc[0], valued)
    return pricer.changes(np.arange(len(valued)), scenarios or source.scenarios).in_scenario_order()


def base_charges(source, **accounts):
    """Base charges of ``account={symbol: notional}``."""
    held = markets.book(**accounts).rename(columns={"quantity": "notional"})
    result = riskengine.compute_margin(held, source)
    assert result.complete, [account.unpriced for account in result.accounts]
    return {account.account: account.base for account in result.accounts}


def before(days):
    return DATE - dt.timedelta(days)
