import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

import riskengine
from riskengine import InputError
from tests import markets, planted


def flat(vol):
    return lambda k, years: vol + 0 * k


def study(chain, **tables):
    market = riskengine.market_data(chains=chain, rates=markets.rates(planted.DATE), **tables)
    return riskengine.study_smile(market)


def test_a_flat_smile_implies_a_lognormal_density_and_its_own_variance():
    found = study(planted.chain(vol=flat(0.3), carry=0.03))
    for days, own in found["density"].groupby("days"):
        years = days / 365
        median = 100 * np.exp((planted.RATE - 0.03 - 0.3**2 / 2) * years)
        true = lognorm.pdf(own["strike"], 0.3 * np.sqrt(years), scale=median)
        assert own["density"].to_numpy() == pytest.approx(true, abs=0.002 * true.max())
    expiries = found["expiries"]
    assert expiries["mass"].to_numpy() == pytest.approx(1, abs=1e-4)
    assert expiries["borrow"].to_numpy() == pytest.approx(0.03, abs=5e-4)
    paid = 100 * -np.expm1(-0.03 * expiries["days"].to_numpy() / 365)
    assert expiries["implied_dividends"].to_numpy() == pytest.approx(paid, abs=0.02)
    assert found["tenors"]["variance_vol"].to_numpy() == pytest.approx(0.3, abs=5e-4)
    assert found["arbitrage"].empty
    assert not expiries["calendar_breach"].any()


def test_a_skewed_density_has_the_forward_as_its_mean_and_the_fit_meets_the_quotes():
    vix = pd.DataFrame({"date": [planted.day(0)], "symbol": "VIX", "close": 27.5})
    found = study(planted.chain("SPX").assign(root="SPXW"), closes=vix)
    own = found["density"].query("days == 91")
    mean = np.trapezoid(own["density"] * own["strike"] ** 2, np.log(own["strike"]))
    assert mean == pytest.approx(100 * np.exp(planted.RATE * 91 / 365), rel=1e-3)
    quotes = found["quotes"]
    assert len(quotes) == 4 * 21
    assert (quotes["fitted_vol"] - quotes["implied_vol"]).abs().max() < 0.005
    assert found["pivots"]["implied_vol"].to_numpy() == pytest.approx(planted.true_pivots(), 0.01)
    assert found.figures["variance_vol_30"] > found.figures["atm_vol_30"] + 0.01
    assert found.figures["vix"] == 0.275


@pytest.mark.parametrize(("wider", "tradable"), [(0, True), (3, False)])
def test_a_planted_butterfly_is_tradable_only_beyond_the_spread(wider, tradable):
    chain = planted.chain(vol=flat(0.3))
    row = chain.index[(chain["expiry"] == planted.day(91)) & (chain["right"] == "C")][12]
    chain.loc[row, ["bid", "ask"]] += [0.6 - wider, 0.6 + wider]
    (breach,) = study(chain)["arbitrage"].to_dict("records")
    assert (breach["kind"], breach["strike"]) == ("butterfly", chain.loc[row, "strike"])
    assert breach["tradable"] == tradable
    assert 0.4 < breach["size"] < 0.6


def test_a_put_dearer_than_the_one_above_it_is_a_vertical_breach():
    chain = planted.chain(vol=flat(0.3))
    rows = chain.index[(chain["expiry"] == planted.day(91)) & (chain["right"] == "P")]
    chain.loc[rows[0], ["bid", "ask"]] = chain.loc[rows[1], "mid"] + np.array([0.05, 0.07])
    vertical = study(chain)["arbitrage"].query("kind == 'vertical'")
    assert vertical["strike"].tolist() == [chain.loc[rows[0], "strike"]]
    assert vertical["size"].tolist() == pytest.approx([0.06])


def test_last_trades_of_options_that_expired_that_day_are_no_arbitrage():
    chain = planted.chain(vol=flat(0.3))
    puts = chain[(chain["expiry"] == planted.day(91)) & (chain["right"] == "P")].iloc[-3:]
    expired = puts.assign(expiry=planted.day(0), bid=[9, 30, 11], ask=[9.1, 30.1, 11.1])
    assert study(pd.concat([chain, expired]))["arbitrage"].empty


def test_total_variance_that_falls_is_a_calendar_breach():
    chain = planted.chain(tenors=(80, 90), vol=lambda k, years: 0 * k + (0.3, 0.25)[years > 0.23])
    breaches = study(chain)["expiries"]["calendar_breach"].tolist()
    assert breaches == pytest.approx([0, 0.3 * np.sqrt(80 / 90) - 0.25], abs=1e-3)


def test_what_is_missing_is_named():
    market = riskengine.market_data(**markets.tables())
    with pytest.raises(InputError, match="no chain or surface for CCC; it has SPX"):
        riskengine.study_smile(market, "ccc")
    with pytest.raises(InputError, match="the nearest are of 2026-03-04"):
        riskengine.study_smile(market, date="2026-03-02")
    with pytest.raises(InputError, match="needs option chains or surfaces"):
        riskengine.study_smile(riskengine.market_data(closes=markets.closes()))
