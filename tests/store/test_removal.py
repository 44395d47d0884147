import json

import pytest

from riskengine.errors import InputError
from riskengine.market.memory import MarketData
from riskengine.store import Counts, Store
from tests.market.frames import DAYS, assert_same_rows, closes, kinds, table, walk


def earnings(**days):
    rows = [(symbol, DAYS[day]) for symbol in days for day in days[symbol]]
    return table("earnings", symbol=[row[0] for row in rows], date=[row[1] for row in rows])


def dividends(symbol, *days):
    return table("dividends", symbol=symbol, ex_date=[DAYS[day] for day in days], amount=0.5)


def test_an_earnings_date_that_has_moved_replaces_the_old_one(tmp_path):
    store = Store(tmp_path)
    store.add({"earnings": earnings(AAA=[0, 63], BBB=[63], CCC=[60, 63])})
    news = {"earnings": earnings(AAA=[68, 130], CCC=[60, 63, 65])}
    report = store.add(news)
    assert report.total == Counts(added=3, unchanged=2, removed=1)
    assert kinds(report.notices) == [("AAA", "moved-earnings")]
    assert f"{DAYS[68]} replaces {DAYS[63]}" in report.notices[0].message
    expected = MarketData(earnings=earnings(AAA=[0, 68, 130], BBB=[63], CCC=[60, 63, 65]))
    assert_same_rows(store.snapshot().read("earnings"), expected.read("earnings"))
    assert store.snapshot().fingerprint("earnings") == expected.fingerprint("earnings")
    assert store.add(news).total == Counts(unchanged=5)


def test_a_dividend_near_a_stored_one_is_reported_unless_they_are_weekly(tmp_path):
    store = Store(tmp_path)
    store.add({"dividends": [dividends("AAA", 0, 63), dividends("WKLY", 50, 55, 60)]})
    report = store.add({"dividends": [dividends("AAA", 65), dividends("WKLY", 65)]})
    assert report.total == Counts(added=2)
    assert kinds(report.notices) == [("AAA", "possibly-moved-dividend")]


def test_wrong_rows_are_taken_out_by_their_keys(cli, tmp_path):
    store, wrong = Store(tmp_path / "store"), tmp_path / "wrong.csv"
    store.add({"dividends": [dividends("AAA", 0, 63), dividends("BBB", 63)]})
    wrong.write_text(f"symbol,ex_date,amount\nAAA,{DAYS[63]},9\nAAA,{DAYS[64]},9\n")
    result = cli("load", "--store", store.path, "--dividends", wrong, "--remove", "--json")
    document = json.loads(result.stdout)
    assert document["tables"]["dividends"]["removed"] == 1
    assert [notice["kind"] for notice in document["notices"]] == ["not-in-store"]
    expected = MarketData(dividends=[dividends("AAA", 0), dividends("BBB", 63)])
    assert_same_rows(store.snapshot().read("dividends"), expected.read("dividends"))
    assert store.snapshot().fingerprint("dividends") == expected.fingerprint("dividends")
    assert store.verify().ok


def test_a_close_that_joins_two_scales_goes_only_with_the_later_ones(tmp_path):
    store, prices = Store(tmp_path), walk(12)
    store.add({"closes": closes(prices[:8])})
    store.add({"closes": (restated := closes(prices[5:] / 2, 5))})
    with pytest.raises(InputError, match="joins restated prices"):
        store.remove({"closes": restated[:1]})
    assert len(store.snapshot().read("closes")) == 12
    assert store.remove({"closes": restated}).total == Counts(removed=7)
