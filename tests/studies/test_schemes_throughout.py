"""Every scheme of pivots, through every part of the engine."""

import json

import numpy as np
import pandas as pd
import pytest

import riskengine
from pivots.scheme import SCHEMES
from tests import linked_markets, markets
from tests.backtest import planted

PUT, CALL = "AAA260618P00090000", "AAA270319C00120000"
BOOK = markets.book(vega={PUT: 10, CALL: 10, "SPXW260417C05000000": -1}, stock={"BBB": 100})


def with_pivots(pivots):
    return riskengine.Settings().changed(model={"pivots": pivots, "scenarios": 2_000})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schemes")
    chains = [markets.chains(date) for date in planted.DATES[-2:]]
    riskengine.load(folder / "store", **markets.tables() | {"chains": chains})
    return folder


@pytest.fixture(scope="module")
def nine(folder):
    return riskengine.WhatIf(BOOK, folder / "store", settings=with_pivots(9))


@pytest.mark.parametrize("pivots", SCHEMES)
def test_the_night_and_all_that_is_asked_of_its_model(cli, folder, nine, pivots):
    store, out, settings = folder / "store", folder / str(pivots), with_pivots(pivots)
    riskengine.run_night(store, BOOK, out, settings=settings)
    night = pd.read_csv(out / "margins.csv").set_index("account")["initial_margin"]
    assert night["vega"] == pytest.approx(nine.margin()["vega"].initial_margin, rel=0.15)
    assert f'"pivots":{pivots}' in (out / "margins.json").read_text().replace(" ", "")
    assert (out / "report.html").stat().st_size

    with riskengine.RiskArrays(out / "risk-arrays.h5") as arrays:
        from_arrays = riskengine.compute_margin(BOOK, arrays)["vega"].initial_margin
    assert from_arrays == pytest.approx(night["vega"], rel=1e-4)

    (config := out / "settings.toml").write_text(f"[model]\npivots = {pivots}\nscenarios = 2000")
    listed = cli("pivots", "AAA", "--store", store, "--config", config, "--json")
    rows = json.loads(listed.stdout)["pivots"]
    assert tuple((row["days"], row["delta"]) for row in rows) == SCHEMES[pivots].points

    what_if = riskengine.WhatIf(BOOK, store, settings=settings)
    traded = what_if.trade([f"-10 {PUT}"], "vega").after["vega"].initial_margin
    direct = riskengine.compute_margin(BOOK[BOOK["symbol"] != PUT], what_if.model)
    assert traded == pytest.approx(direct["vega"].initial_margin, rel=1e-4)
    assert what_if.explain(account="vega").to_dict()["accounts"]

    # A move of all vols alike is the same move under every scheme.
    grids = (each.stress_grid(account="vega")["vega"].pnl for each in (what_if, nine))
    assert np.asarray(next(grids)) == pytest.approx(np.asarray(next(grids)), rel=1e-3, abs=1)
    shock = pd.DataFrame([{"name": "up", "symbol": "AAA", "factor": "vol", "move": 0.3}])
    assert what_if.shocks(shock)["vega"].underlyings.loc["AAA", "up"] != 0
    assert what_if.replay([markets.DATE])["stock"].pnl == nine.replay([markets.DATE])["stock"].pnl


def backtest(pivots):
    put = planted.option(right="P", days=91, moneyness=0.95)
    market, dates = riskengine.market_data(**planted.tables()), [planted.DATES[7]] * 2
    one = riskengine.Threads(1)
    return riskengine.run_backtest(put, market, *dates, with_pivots(pivots), workers=one).daily


def test_the_backtest_has_the_same_outcomes_and_like_margins():
    daily = {pivots: backtest(pivots) for pivots in SCHEMES}
    for own in daily.values():
        assert own["pnl"].tolist() == pytest.approx(daily[9]["pnl"].tolist())
        margins = own["initial_margin"].tolist()
        assert margins == pytest.approx(daily[9]["initial_margin"].tolist(), rel=0.15)


def test_every_product_has_a_like_margin_under_every_scheme():
    held = list(linked_markets.HOLDINGS)
    positions = pd.DataFrame({"account": held, "symbol": held, "quantity": -10})
    given = positions, riskengine.market_data(**linked_markets.tables()), None
    vary = {"pivots": list(SCHEMES), "seed": [1]}
    study = riskengine.margin_sensitivity(*given, with_pivots(9), vary=vary)
    assert study.complete
    margins = study["margins"].query("setting == 'pivots'")
    assert len(margins) == 6 * len(held)
    assert margins["relative"].abs().max() < 0.25
    direct = riskengine.compute_margin(*given, with_pivots(4)).to_frame()["initial_margin"]
    assert margins.query("value == 4")["initial_margin"].tolist() == pytest.approx(direct.tolist())
