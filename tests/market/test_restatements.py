"""Each case runs through a store, load by load, and through frames given together."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskengine.market.memory import MarketData
from riskengine.store import Counts, Store
from tests.market.frames import DAYS, closes, kinds, returns_of, walk

PRICES = walk(30)
TRUE_RETURNS = np.diff(np.log(PRICES))


@pytest.fixture
def load(tmp_path):
    """Loads files in turn, and gives the returns and the last report."""

    def load(*frames):
        store = Store(tmp_path)
        reports = [store.add({"closes": frame}) for frame in frames]
        snapshot, stamp = store.snapshot(), store.stamp()
        assert store.add({"closes": frames[-1]}).total == Counts(unchanged=len(frames[-1]))
        assert store.stamp() == stamp
        days = len(snapshot.dates("closes"))
        returns = returns_of(snapshot, days)
        assert_allclose(returns_of(MarketData(closes=frames), days), returns, atol=1e-12)
        return returns, reports[-1]

    return load


@pytest.mark.parametrize("first", [0, 17, 19])
@pytest.mark.parametrize("factor", [0.99, 0.5, 10])
def test_restated_closes_join_without_a_false_return(load, first, factor):
    returns, report = load(closes(PRICES[:20]), closes(PRICES[first:] * factor, first))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)
    assert report.total == Counts(added=10, restated=20 - first)
    assert ("AAA", "restated-closes") in kinds(report.notices)
    guessed = (first, factor) == (19, 0.99)
    assert (("AAA", "restated-or-corrected") in kinds(report.notices)) == guessed


@pytest.mark.parametrize("first", [17, 19])
def test_restated_adjusted_closes_join_without_a_false_return(load, first):
    traded = PRICES * np.where(np.arange(30) < 20, 1, 0.98)  # a dividend of 2% on day 20
    new = closes(traded[first:], first, adjusted_close=PRICES[first:] * 0.98)
    returns, report = load(closes(traded[:20], adjusted_close=PRICES[:20]), new)
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)
    assert kinds(report.notices) == [("AAA", "restated-closes")]


@pytest.mark.parametrize(
    ("event", "factor"), [(25, 0.98), (25, 0.5), (25, 10), (20, 0.98), (20, 10)]
)
def test_adjusted_closes_join_even_without_a_shared_day(load, event, factor):
    traded = PRICES * np.where(np.arange(30) < event, 1, factor)
    old = closes(traded[:20], adjusted_close=PRICES[:20] * (factor if event == 20 else 1))
    returns, report = load(old, closes(traded[20:], 20, adjusted_close=PRICES[20:] * factor))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)
    assert kinds(report.notices) == [("AAA", "restated-closes")] * (event != 20)


def test_prices_rounded_to_cents_still_join(load):
    returns, report = load(closes(PRICES[:20].round(2)), closes((PRICES[16:] * 0.99).round(2), 16))
    assert_allclose(returns, TRUE_RETURNS, atol=2e-4)
    assert report.total == Counts(added=10, restated=4)


@pytest.mark.parametrize("end", [11, 14])
def test_older_history_on_another_scale_joins(load, end):
    returns, _ = load(closes(PRICES[10:], 10), closes(PRICES[:end] * 1.03))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)


@pytest.mark.parametrize("hole", [16, 19])
def test_a_restated_file_may_lack_a_day_that_the_store_has(load, hole):
    restated = PRICES * 0.9
    restated[hole] = np.nan
    returns, _ = load(closes(PRICES[:20]), closes(restated[13:], 13))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)


def test_an_old_file_loaded_again_after_a_restatement_changes_no_return(load):
    old = closes(PRICES[:20])
    assert_allclose(load(old, closes(PRICES[15:] / 2, 15), old)[0], TRUE_RETURNS, atol=1e-12)


@pytest.mark.parametrize(
    ("wrong", "factor", "file"),
    [
        (slice(29, 30), 1.01, slice(29, 30)),  # the last day, alone
        (slice(29, 30), 1.01, slice(25, 30)),
        (slice(12, 13), 1.01, slice(12, 13)),
        (slice(12, 13), 1.01, slice(12, 30)),  # the first day of the file
        (slice(12, 13), 2.0, slice(12, 30)),
        (slice(12, 13), 1.01, slice(0, 13)),
        (slice(12, 15), 100.0, slice(12, 15)),  # three days in cents
    ],
)
def test_a_correction_changes_the_returns_beside_it(load, wrong, factor, file):
    printed = PRICES.copy()
    printed[wrong] *= factor
    returns, report = load(closes(printed), closes(PRICES[file], file.start))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)
    assert report.total.corrected == wrong.stop - wrong.start
    assert kinds(report.notices) == [("AAA", "correction")]


@pytest.mark.parametrize("factor", [1.1, 0.99])
def test_the_last_close_may_be_corrected_together_with_new_days(load, factor):
    printed = np.r_[PRICES[:19], PRICES[19] * factor]
    returns, report = load(closes(printed), closes(PRICES[19:], 19))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)
    assert report.total == Counts(added=10, corrected=1)


def test_a_wrong_guess_is_undone_as_its_notice_says(load):
    printed = np.r_[PRICES[:19], PRICES[19] * 1.01]
    returns, _ = load(closes(printed), closes(PRICES[19:], 19), closes(PRICES[18:20], 18))
    assert_allclose(returns, TRUE_RETURNS, atol=1e-12)


@pytest.mark.parametrize("file", [slice(0, 20), slice(15, 25), slice(19, 30)])
def test_a_vendor_may_adjust_a_split_that_it_first_missed(load, file):
    missed = PRICES * np.where(np.arange(30) < 20, 4, 1)
    assert_allclose(load(closes(missed), closes(PRICES[file], file.start))[0], TRUE_RETURNS)


def test_raw_closes_are_only_ever_corrected(load):
    returns, report = load(closes([10, 10, 10], raw=True), closes([9.9, 9.9, 9.9], 1, raw=True))
    assert_allclose(returns, [np.log(0.99), 0, 0])
    assert report.total == Counts(added=1, corrected=2)


def test_a_restatement_leaves_earlier_dates_and_other_symbols_alone(tmp_path):
    store, other = Store(tmp_path), closes(walk(20, 1), symbol="BBB")
    store.add({"closes": [closes(PRICES[:20]), other]})
    before = store.snapshot()
    store.add({"closes": closes(PRICES[17:] / 2, 17)})
    after = store.snapshot()
    assert after.fingerprint("closes", end=DAYS[16]) == before.fingerprint("closes", end=DAYS[16])
    assert after.read("closes", symbols=["BBB"])["close"].tolist() == other["close"].tolist()


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(2, 6), st.sampled_from([1, 0.995, 0.5, 3])), max_size=4))
def test_any_run_of_overlapping_downloads_gives_the_true_returns(downloads):
    files, end, scale = [closes(PRICES[:10])], 10, 1
    for overlap, factor in downloads:
        scale *= factor
        files.append(closes(PRICES[end - overlap : end + 2] * scale, end - overlap))
        end += 2
    assert_allclose(returns_of(MarketData(closes=files), end), TRUE_RETURNS[: end - 1], atol=1e-12)
