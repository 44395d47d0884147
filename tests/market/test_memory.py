import datetime as dt

import numpy as np
import pandas as pd
import pytest

from riskengine.errors import InputError
from riskengine.market.memory import MarketData
from riskengine.market.schema import MARKET_TABLES, TABLES, empty
from tests.market.frames import DAYS, assert_same_rows, chain, closes, kinds, table


@pytest.mark.parametrize("name", MARKET_TABLES)
def test_an_absent_table_reads_as_empty(name):
    market = MarketData()
    assert set(market.read(name, DAYS[0], DAYS[9], ["AAA"])) >= set(empty(name))
    assert len(market.read(name)) == len(market.dates(name)) == 0


def test_rows_come_sorted_and_selected():
    quotes = pd.concat([chain(day) for day in range(4)])
    market = MarketData(chains=quotes.sample(frac=1, random_state=0))
    expected = pd.concat([chain(1, ["BBB"]), chain(2, ["BBB"])], ignore_index=True)
    assert_same_rows(market.read("chains", DAYS[1], DAYS[2], ["BBB", "ZZZ"]), expected)
    assert market.dates("chains").tolist() == DAYS[:4]


def test_events_come_by_symbol_and_instruments_ignore_dates():
    market = MarketData(
        dividends=table("dividends", symbol=["B", "A"], ex_date=DAYS[:2], amount=1),
        instruments=table(
            "instruments", symbol=["A", "A"], since=[DAYS[50], None], leverage=[1, 2]
        ),
    )
    assert market.read("dividends")["symbol"].tolist() == ["A", "B"]
    assert market.read("instruments", DAYS[0], DAYS[1])["leverage"].tolist() == [2, 1]


@pytest.mark.parametrize("column", TABLES["chains"].columns)
def test_a_fingerprint_notices_every_column(column):
    changed = chain(0)
    value = {"f": 3.25, "M": pd.Timestamp(DAYS[5])}.get(changed[column].dtype.kind, "X")
    changed.loc[3, column] = value
    prints = {MarketData(chains=frame).fingerprint("chains") for frame in (chain(0), changed)}
    assert len(prints) == 2


def test_a_fingerprint_notices_values_that_swap_places_but_not_the_form_of_a_frame():
    def fingerprint(frame):
        return MarketData(chains=frame).fingerprint("chains")

    quotes = chain(0).assign(last=0.0)
    assert fingerprint(quotes) != fingerprint(quotes.assign(bid=quotes["bid"].to_numpy()[::-1]))
    assert fingerprint(quotes) != fingerprint(quotes.assign(bid=quotes["ask"], ask=quotes["bid"]))
    assert fingerprint(quotes) != fingerprint(quotes.assign(last=np.nan))
    categories = pd.CategoricalDtype(["ZZZ", "BBB", "AAA"])
    other_form = quotes[::-1].astype({"underlying": categories}).assign(last=-0.0)
    assert fingerprint(quotes) == fingerprint([other_form[:7], other_form[5:]])


def test_only_duplicates_that_conflict_are_reported_and_the_later_is_used():
    market = MarketData(closes=pd.concat([closes([10, 11, 12]), closes([10, 11.5])]))
    assert market.read("closes")["close"].tolist() == [10, 11.5, 12]
    (notice,) = market.notices
    assert notice.kind == "conflicting-duplicate"
    assert "1 row" in notice.message
    assert "2025-01-03, close 11.5 replaces 11.0" in notice.message


def test_rows_on_a_holiday_are_reported_and_set_aside():
    holiday = dt.date(2025, 1, 20)
    quotes = [chain(day, ["AAA"]) for day in (0, 20)] + [chain(0, ["AAA"]).assign(date=holiday)]
    market = MarketData(chains=quotes, rates=table("rates", date=[holiday], days=30, rate=0.04))
    assert kinds(market.notices) == [("AAA", "holiday-date")]
    assert market.read("chains")["date"].dt.date.unique().tolist() == [DAYS[0], DAYS[20]]
    assert market.dates("chains").tolist() == [DAYS[0], DAYS[20]]
    assert market.holidays("chains").tolist() == market.dates("rates").tolist() == [holiday]


def test_crossed_quotes_are_reported_and_kept():
    quotes = chain(0)
    quotes.loc[[0, 1], "bid"] = 9.0
    quotes.loc[15, "ask"] = 0.0  # no offer
    market = MarketData(chains=quotes)
    assert kinds(market.notices) == [("AAA", "crossed-quote")]
    assert "2 quotes" in market.notices[0].message
    assert_same_rows(market.read("chains"), quotes)


def test_unknown_tables_and_undated_rows_are_refused():
    with pytest.raises(InputError, match="no market table 'positions'"):
        MarketData(positions=empty("positions"))
    with pytest.raises(InputError, match="has no date"):
        MarketData(rates=table("rates", date=[None], days=30, rate=0.04))


def test_a_result_is_recalled_only_under_its_key():
    market = MarketData()
    market.remember("model", DAYS[0], "a", {"x": 1})
    assert market.recall("model", DAYS[0], "a") == {"x": 1}
    assert market.recall("model", DAYS[0], "b") is market.recall("model", DAYS[1], "a") is None
