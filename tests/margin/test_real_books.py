import pandas as pd
import pytest

from riskengine import Settings, calibrate, compute_margin
from tests.markets import book


@pytest.fixture(scope="module")
def positions(real_data):
    return pd.concat([pd.read_csv(real_data / "us-2026/positions.csv"), book(leg={"GOOG": 1000})])


@pytest.fixture(scope="module")
def result(us_2026, positions):
    return compute_margin(positions, calibrate(us_2026))


def test_every_position_is_priced(result, us_2026, real_data):
    assert result.complete
    assert compute_margin(real_data / "us-2026/market-maker.csv", us_2026).complete


def test_share_classes_hedge(result):
    assert result["share-classes"].initial_margin < result["leg"].initial_margin / 5


def test_long_calls_need_less_than_their_value(result):
    assert result["long-calls"].initial_margin < result["long-calls"].market_value


def test_long_vega_needs_more_than_with_frozen_vols(result, us_2026, positions):
    frozen = Settings().changed(model={"freeze_vols": True})
    older = compute_margin(positions, us_2026, settings=frozen)
    assert result["long-vega"].initial_margin > 1.5 * older["long-vega"].initial_margin


def test_thin_history_lists_its_fallbacks(result):
    assert {"SPCX", "UNH", "LULU", "SLF"} <= {n.symbol for n in result["thin-history"].fallbacks}
