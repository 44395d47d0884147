import datetime as dt

import pandas as pd
import pytest

from riskengine import InputError
from riskengine.instruments.catalog import Catalog
from riskengine.market.schema import conform


def catalog(*rows, date=None):
    return Catalog(conform("instruments", pd.DataFrame(rows)), date)


def test_products_on_one_reference_share_a_group():
    described = Catalog().describe(["SPX", "IVV", "SDS", "VXX", "GOOG", "NA"])
    assert described["group"].tolist() == ["SPX", "SPX", "SPX", "SPX", "GOOGL", "NA"]
    assert described["broad"].tolist() == [True, True, True, False, False, False]
    assert [Catalog().direction(s) for s in ("IVV", "SDS", "VXX", "SVXY")] == [1, -1, -1, 1]


def test_a_tracker_stands_in_for_a_reference_but_a_leveraged_fund_does_not():
    assert Catalog().stand_in("SPY", {"VOO", "SSO"}) == "VOO"
    assert Catalog().stand_in("SPY", {"SSO", "VIX"}) is None


def test_leverage_is_that_of_the_date():
    assert Catalog(date=dt.date(2018, 2, 27))["SVXY"].leverage == -1
    assert Catalog(date=dt.date(2018, 2, 28))["SVXY"].leverage == -0.5


def test_users_rows_add_to_the_built_in_ones_from_their_date():
    rows = [
        {"symbol": "MINE", "kind": "fund", "tracks": "QQQ", "leverage": 2},
        {"symbol": "MINE", "kind": "fund", "leverage": 3, "since": pd.Timestamp("2026-01-02")},
    ]
    assert catalog(*rows, date=dt.date(2025, 6, 2))["MINE"].leverage == 2
    later = catalog(*rows, date=dt.date(2026, 1, 2))
    assert (later["MINE"].leverage, later.group("MINE")) == (3, "NDX")


def test_a_circle_of_references_is_refused():
    with pytest.raises(InputError, match="SPY tracks SPX tracks SPY"):
        catalog({"symbol": "SPX", "tracks": "SPY"}).describe(["SPY"])
