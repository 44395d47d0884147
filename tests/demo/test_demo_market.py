import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

from riskengine.demo import quotes
from riskengine.demo.market import simulate_market
from riskengine.demo.universe import UNIVERSE


@pytest.fixture(scope="module")
def market():
    return simulate_market()


@pytest.fixture(scope="module")
def returns(market):
    closes = market.tables()["closes"]
    return np.log(closes.pivot(index="date", columns="symbol", values="adjusted_close")).diff()[1:]


def test_the_market_is_the_same_every_time(market):
    np.testing.assert_array_equal(simulate_market().closes, market.closes)


def test_tails_are_fat_and_vols_cluster(returns):
    assert kurtosis(returns["SPX"]) > 1
    size = returns["SPX"].abs()
    assert size.rolling(10).mean().corr(size.rolling(10).mean().shift(10)) > 0.2


def test_stocks_move_most_with_their_sector(returns):
    sector = UNIVERSE["sector"][UNIVERSE["sector"] != ""]
    correlation = returns[sector.index].corr().to_numpy()
    same = sector.to_numpy()[:, None] == sector.to_numpy()
    peers = correlation[same & ~np.eye(len(sector), dtype=bool)]
    assert peers.mean() > correlation[~same].mean() + 0.15


def test_reports_move_prices(market, returns):
    reports = market.tables()["earnings"].set_index(["date", "symbol"]).index
    moves = returns.stack()
    assert moves[moves.index.isin(reports)].std() > 2 * moves.std()


def test_adjusted_closes_add_back_the_dividends(market, returns):
    tables = market.tables()
    close = tables["closes"].query("symbol == 'OSPREY'").set_index("date")["close"]
    paid = tables["dividends"].query("symbol == 'OSPREY'").set_index("ex_date")["amount"]
    total = np.log((close + paid.reindex(close.index).fillna(0)) / close.shift())[1:]
    assert total.to_numpy() == pytest.approx(returns["OSPREY"].to_numpy(), abs=3e-4)


def test_vols_are_skewed_and_rise_when_the_index_falls(market, returns):
    month = quotes.surfaces(market).query("underlying == 'SPX' and days == 30")
    vols = month.pivot(index="date", columns="delta", values="implied_vol")
    assert (vols[75] > 1.1 * vols[50]).all()
    assert pd.Series(np.log(vols[50])).diff().corr(returns["SPX"]) < -0.6
