import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from riskengine.market.memory import MarketData
from riskengine.market.prices import price_history
from tests.market.frames import DAYS, closes, kinds, returns_of, table, walk

SPLIT = table("splits", symbol=["AAA"], date=[DAYS[2]], ratio=2)
DIVIDEND = table("dividends", symbol=["AAA"], ex_date=[DAYS[3]], amount=1)
TRADED, ADJUSTED = [100, 102, 52, 50], [49, 49.98, 50.96, 49.98]
GROWTH = [1.02, 104 / 102, 51 / 52]


@pytest.mark.parametrize(
    ("frame", "growth", "notices"),
    [
        (closes(TRADED, raw=True), GROWTH, []),
        (closes(ADJUSTED), GROWTH, []),
        (closes(TRADED, adjusted_close=ADJUSTED), GROWTH, []),
        (closes(TRADED, adjusted_close=ADJUSTED, raw=True), GROWTH, []),
        (closes(TRADED), [1.02, 104 / 102, 50 / 52], ["split-applied"]),
        (closes([50, 51, 52, 50], raw=True), GROWTH, ["split-not-applied"]),
    ],
)
def test_splits_and_dividends_count_once(frame, growth, notices):
    history = price_history(MarketData(closes=frame, splits=SPLIT, dividends=DIVIDEND), DAYS[3], 3)
    assert_allclose(np.exp(history.returns[:, 0]), growth)
    assert_array_equal(history.closes[:, 0], frame["close"][1:])
    assert [notice.kind for notice in history.notices] == notices


def test_a_return_never_mixes_an_adjusted_close_with_a_plain_one():
    market = MarketData(closes=closes([100, 101, 102], adjusted_close=[80, 81, np.nan]))
    assert_allclose(np.exp(returns_of(market, 3)), [81 / 80, 102 / 101])


def test_the_move_across_a_gap_is_scaled_reported_and_whole_in_growth():
    history = price_history(MarketData(closes=closes([100, *[np.nan] * 3, 80, 88])), DAYS[5], 6)
    assert_allclose(history.returns[:, 0], [*[np.nan] * 4, np.log(0.8) / 2, np.log(1.1)])
    (notice,) = history.notices
    assert notice.kind == "gap-in-closes"
    assert "-20.0%" in notice.message
    assert_allclose(history.growth(DAYS[0], DAYS[5]), [0.88])
    assert_allclose(history.growth(DAYS[2], DAYS[4]), [0.8])
    assert np.isnan(history.growth(DAYS[0], DAYS[2])).all()


def test_events_inside_a_gap_are_applied_to_their_own_symbol():
    frames = [
        closes([100, 100, np.nan, np.nan, 49], symbol=name, raw=True) for name in ("A", "AAA")
    ]
    history = price_history(MarketData(closes=frames, splits=SPLIT, dividends=DIVIDEND), DAYS[4], 5)
    assert_allclose(history.growth(DAYS[0], DAYS[4]), [0.49, 1.0])


def test_a_close_on_a_holiday_is_no_session():
    stray = closes([1.0]).assign(date=dt.date(2025, 1, 9))
    history = price_history(MarketData(closes=[closes(walk(10)), stray]), DAYS[9], 10)
    assert_array_equal(history.closes[:, 0], walk(10))
    assert kinds(history.notices) == [("", "holiday-date")]


def test_unchanged_closes_are_reported_from_five_repeats():
    frames = [closes([9, *[10] * n, 11], symbol=f"S{n}") for n in (5, 6)]
    history = price_history(MarketData(closes=frames), DAYS[7], 8)
    assert kinds(history.notices) == [("S6", "unchanged-close")]


@pytest.mark.parametrize(
    ("moves", "found"),
    [
        ([1, 0.505], ["possible-split"]),
        ([1, 10.1], ["possible-split"]),
        ([0.8, 0.5], ["large-move"]),  # the second day of a crash
        ([1, 0.41], ["large-move"]),
        ([1, 0.75], []),
    ],
)
def test_a_jump_is_reported_and_never_altered(moves, found):
    prices = np.r_[walk(50), walk(50)[-1] * np.cumprod(moves)]
    history = price_history(MarketData(closes=closes(prices)), DAYS[51], 52)
    assert [notice.kind for notice in history.notices] == found
    assert all("--splits" in notice.message for notice in history.notices)
    assert_allclose(np.exp(history.returns[-2:, 0]), moves)


def untidy_tables(seed):
    rng, frames = np.random.default_rng(seed), []
    for name in "ABCD":
        prices = walk(40, rng) * np.where(np.arange(40) < 20, 2, 1)
        prices[8:15] = prices[8]
        start = rng.integers(40)
        prices[start : start + rng.integers(25)] = np.nan
        frames.append(closes(prices, 20, name, raw=name == "A"))
    splits = table("splits", symbol=["A", "B"], date=DAYS[40], ratio=2)
    return pd.concat(frames), splits


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(15, 59), st.integers(1, 60))
def test_until_is_the_history_of_a_market_that_ends_on_that_day(seed, day, count):
    frame, splits = untidy_tables(seed)
    cut = price_history(MarketData(closes=frame, splits=splits), DAYS[59], 50).until(
        DAYS[day], count
    )
    known = frame[frame["date"].dt.date <= DAYS[day]]
    then = price_history(MarketData(closes=known, splits=splits), DAYS[day], count)
    for name in ("dates", "symbols", "closes", "returns"):
        assert_array_equal(getattr(cut, name), getattr(then, name))
    assert cut.notices == then.notices


def test_a_history_does_not_answer_for_dates_it_has_not_read():
    history = price_history(MarketData(closes=closes(walk(40))), DAYS[30], 10)
    with pytest.raises(ValueError, match="ends on"):
        history.until(DAYS[25], 2).until(DAYS[26], 2)
    with pytest.raises(ValueError, match="ends on"):
        history.growth(DAYS[29], DAYS[31])
    with pytest.raises(ValueError, match="was read from"):
        history.until(DAYS[25], 10)


def test_a_real_split_is_mended_and_a_real_crash_stays(real_data):
    frame = pd.read_parquet(real_data / "leveraged" / "closes.parquet")
    frame = frame[frame["symbol"].isin(["SOXS", "SVXY"])]
    end, split_day = dt.date(2026, 7, 31), dt.date(2026, 5, 26)
    before = price_history(MarketData(closes=frame), end, 2520)
    suspects = [notice for notice in before.notices if notice.kind == "possible-split"]
    assert [(n.symbol, str(split_day) in n.message) for n in suspects] == [("SOXS", True)]

    splits = table("splits", symbol=["SOXS"], date=split_day, ratio=15)
    after = price_history(MarketData(closes=frame, splits=splits), end, 2520)
    assert after.growth(dt.date(2026, 5, 22), split_day)[0] == pytest.approx(0.81, abs=0.01)
    assert np.expm1(after.returns[:, 1].min()) == pytest.approx(-0.83, abs=0.005)
    assert ("SOXS", "split-applied") in kinds(after.notices)
    assert ("SOXS", "possible-split") not in kinds(after.notices)
