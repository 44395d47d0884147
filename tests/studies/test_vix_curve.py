import numpy as np
import pytest

import riskengine
from riskengine import InputError
from tests import markets
from tests.studies.planted import market, vix_futures


def test_two_planted_components_and_a_planted_slope_are_recovered():
    study = riskengine.study_vix_curve(market(vix_futures()))
    assert study.figures["moves"] == 199
    assert study.figures["first_share"] < 0.99 < 0.999 < study.figures["two_share"]
    maturities = study["maturities"].set_index("days")
    assert maturities.index.tolist() == [30, 60, 90, 120, 150, 180]
    assert maturities["roll_cost"][60:].to_numpy() == pytest.approx(0.5, abs=0.005)
    assert maturities["volatility"][120] == pytest.approx(0.02 * np.sqrt(252), rel=0.1)
    contracts = study["contracts"]
    between = np.interp(90, contracts["days"], contracts["settlement"])
    assert maturities["latest"][90] == pytest.approx(between)
    assert [notice.kind for notice in study.notices] == ["maturities-beyond-data"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (vix_futures(days=20), "needs 60 daily moves.*there are 19"),
        (vix_futures(months=2), "load the first four months"),
        ({"closes": markets.closes()}, "needs 61 sessions of settlements of /VX"),
    ],
)
def test_too_little_data_is_refused_with_what_is_needed(tables, message):
    with pytest.raises(InputError, match=message):
        riskengine.study_vix_curve(market(tables))
