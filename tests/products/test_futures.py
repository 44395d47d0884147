import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import riskengine
from riskengine.instruments.futures import index_expiries, vix_expiries
from tests import linked_markets as linked
from tests import markets
from tests.linked_markets import base_charges, changes, contracts
from tests.markets import DATE, RATE


def test_expiries_follow_the_exchanges_rules():
    months = ["2018-02", "2020-03", "2022-03", "2024-06", "2025-03"]
    known = ["2018-02-14", "2020-03-18", "2022-03-15", "2024-06-18", "2025-03-18"]
    assert vix_expiries(months).astype(str).tolist() == known
    assert index_expiries(["2026-03", "2026-06"]).astype(str).tolist() == [
        "2026-03-20",
        "2026-06-18",
    ]


def test_an_index_future_is_the_forward_and_has_no_value():
    valued = contracts(linked.model(), "/ESM26", "/MESM26")
    np.testing.assert_allclose(valued["mark"], 5000 * np.exp(RATE * 106 / 365), rtol=1e-4)
    assert valued["multiplier"].tolist() == [50, 5]
    assert valued["value"].tolist() == [0, 0]
    charges = base_charges(linked.model(), alone={"SPY": 1e6}, both={"SPY": 1e6, "/ESM26": -1e6})
    assert charges["both"] < charges["alone"] / 10


def test_without_the_index_a_future_needs_a_settlement():
    closes, chains = markets.closes(), markets.chains()
    given = {"closes": closes.query("symbol != 'SPX'"), "chains": chains.query("root != 'SPXW'")}
    assert "no settlement" in contracts(linked.model_of(**given), "/ESM26")["problem"].iloc[0]
    settled = pd.DataFrame([{"date": DATE, "symbol": "ES", "month": 2, "settlement": 5060.25}])
    model = linked.model_of(futures=settled, **given)
    valued = contracts(model, "/MESM26", "/ESU26", "./ESM26 260417P4800")
    assert valued["factor"].tolist() == ["SPY"] * 3
    assert (valued["mark"].iloc[0], valued["fallback"].iloc[0]) == (5060.25, "")
    assert valued["mark"].iloc[1] == pytest.approx(5060.25 * np.exp(RATE * 92 / 365), rel=1e-3)


def test_a_users_own_future():
    own = pd.DataFrame([{"symbol": "/AA", "kind": "future", "tracks": "AAA", "multiplier": 7}])
    model = linked.model_of(instruments=own)
    assert model.market.catalog.group("AA") == "AA"
    valued = contracts(model, "/AAM26").iloc[0]
    assert valued["exposure"] == pytest.approx(700 * np.exp(RATE * 106 / 365), rel=1e-3)


def test_a_future_that_moves_with_a_fund_takes_no_level_from_it():
    own = pd.DataFrame([{"symbol": "/XS", "kind": "future", "tracks": "SPY", "multiplier": 7}])
    assert "no settlement" in contracts(linked.model_of(instruments=own), "/XSM26").problem.iloc[0]
    settled = pd.DataFrame([{"date": DATE, "symbol": "/XS", "month": 2, "settlement": 5060.0}])
    valued = contracts(linked.model_of(instruments=own, futures=settled), "/XSM26", "/XSU26")
    np.testing.assert_allclose(valued["mark"], [5060, 5060 * np.exp(RATE * 92 / 365)], rtol=1e-3)


@pytest.mark.parametrize(("settlement", "refused"), [(506, True), (4700, False), (50_600, True)])
def test_a_settlement_on_another_scale_than_the_index_is_not_believed(settlement, refused):
    settled = pd.DataFrame([{"date": DATE, "symbol": "ES", "month": 2, "settlement": settlement}])
    valued = contracts(linked.model_of(futures=settled), "/ESM26", "/ESU26", "./ESM26 260417P4800")
    assert valued["problem"].str.contains("far from SPX").tolist() == [refused] * 3


@pytest.mark.parametrize("symbol", ["260417P4800", "260417C5200", "260618P5600", "260618C4500"])
def test_options_on_futures_agree_with_quantlib(symbol):
    option = contracts(linked.model(), f"./ESM26 {symbol}").iloc[0]
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(DATE)
    expiry, days = ql.Date.from_date(option["expiry"].date()), ql.Actual365Fixed()
    process = ql.BlackProcess(
        ql.QuoteHandle(ql.SimpleQuote(contracts(linked.model(), "/ESM26")["mark"].iloc[0])),
        ql.YieldTermStructureHandle(ql.FlatForward(today, option["rate"], days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), option["vol"], days)
        ),
    )
    right = ql.Option.Call if option["right"] == "C" else ql.Option.Put
    payoff, quarterly = ql.PlainVanillaPayoff(right, option["strike"]), "0618" in symbol
    exercise = ql.AmericanExercise(today, expiry) if quarterly else ql.EuropeanExercise(expiry)
    theirs = ql.VanillaOption(payoff, exercise)
    engine = ql.QdFpAmericanEngine if quarterly else ql.AnalyticEuropeanEngine
    theirs.setPricingEngine(engine(process))
    assert option["mark"] == pytest.approx(theirs.NPV(), rel=1e-4 if quarterly else 1e-9)
    assert option["value"] == pytest.approx(50 * option["mark"])


@pytest.mark.parametrize(
    ("call", "put", "future"),
    [
        ("./ESM26 260417C5000", "./ESM26 260417P5000", "/ESM26"),
        ("VIX260415C00022000", "VIX260415P00022000", "/VXJ26"),
    ],
)
def test_a_call_less_a_put_moves_like_the_future(call, put, future):
    model = linked.model()
    both, hedge = (
        changes(model, contracts(model, call, put)),
        changes(model, contracts(model, future)),
    )
    np.testing.assert_allclose(both[0] - both[1], hedge[0], rtol=0.01, atol=0.01 * hedge.std())


def test_vix_options_take_their_vols_from_the_future():
    valued = contracts(linked.model(), "VIX260415C00022000", "VIX260617P00019000")
    np.testing.assert_allclose(valued["vol"], linked.VIX_VOL, atol=0.003)
    expected = linked.vix_future(pd.Timestamp(DATE), valued["expiry"])
    np.testing.assert_allclose(valued["spot"], expected, rtol=1e-3)


def test_a_vix_option_is_never_valued_on_spot():
    calls = linked.vix_chain().query("right == 'C'")
    blind = contracts(linked.model_of(chains=calls, futures=None), "VIX260617C00022000").iloc[0]
    assert "spot VIX" in blind["problem"]
    valued = contracts(linked.model_of(chains=calls), "VIX260617C00030000").iloc[0]
    assert valued["vol"] == pytest.approx(linked.VIX_VOL, abs=0.003)


def test_the_vix_curve_moves_most_at_the_short_end_and_rolls_down():
    model = linked.model()
    assert (np.diff(model.factors.sd[model.factors.rows("/VX")]) < 0).all()
    valued = contracts(model, "/VXK26", {"symbol": "/VX", "days": 74})
    assert valued["contract"].tolist() == ["/VXK26", "/VX 2026-05-17"]

    class Still:
        def moves(self, owner):
            return np.zeros((7, 1), np.float32)

    rolled = changes(model, valued, model.scenarios_of(Still(), 1, 2 / 365))[0, 0]
    assert rolled == pytest.approx(valued["mark"].iloc[1] - valued["mark"].iloc[0], rel=1e-4)


@pytest.mark.parametrize("dropped", [False, True])
def test_months_give_the_same_model_as_expiries_however_they_roll(dropped):
    by_expiry, day = linked.futures(), dt.date(2026, 2, 18)
    by_month = by_expiry.copy()
    if dropped:
        last_day = by_month["date"].isin(by_month["expiry"])
        by_month = by_month.assign(month=by_month["month"] - last_day).query("month > 0")
    given = by_expiry.drop(columns="month"), by_month.drop(columns="expiry")
    dated, placed = (linked.model_of(day, futures=table, chains=None) for table in given)
    np.testing.assert_allclose(placed.factors.sd, dated.factors.sd, rtol=1e-6)
    assert contracts(placed, "/VXJ26")["mark"].equals(contracts(dated, "/VXJ26")["mark"])


def test_real_vix_options(real_data):
    market = riskengine.market_data(chains=real_data / "files/chains/cboe-datashop-vix.csv")
    model = riskengine.calibrate(market, dt.date(2016, 6, 1))
    quotes = model.market.surfaces.quotes.query("bid > 0 and expiry > '2016-06-01'")
    held = quotes.rename(columns={"root": "symbol"})[["symbol", "expiry", "strike", "right"]]
    valued = contracts(model, *held.to_dict("records"))
    assert (valued["problem"] == "").all()
    assert (
        valued["vol"][(valued["strike"] / valued["spot"]).between(0.7, 2)].between(0.3, 2.5).all()
    )
    assert valued.groupby("expiry")["spot"].first().iloc[-1] > 1.25 * 14.65
    near = valued[np.abs(np.log(valued["strike"] / valued["spot"])) < 0.15]
    vols = near.pivot_table("vol", ["expiry", "strike"], "right").dropna()
    assert (vols["C"] - vols["P"]).abs().median() < 0.015
    assert np.isfinite(changes(model, valued)).all()
