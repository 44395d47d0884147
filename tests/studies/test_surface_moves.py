import numpy as np
import pandas as pd
import pytest

import riskengine
from riskengine import InputError
from tests.studies import planted
from tests.studies.planted import LEVEL, SKEW, TERM, market, moving_surface


@pytest.mark.parametrize("shapes", [(LEVEL,), (LEVEL, TERM, SKEW)])
def test_the_planted_number_of_components_is_found(shapes):
    tables = moving_surface(*shapes)
    study = riskengine.study_components(market(tables))
    (name,) = study["names"].to_dict("records")
    assert (name["days"], name["series"]) == (40, 53)
    assert name["significant"] == name["for_99"] == len(shapes)

    levels = [
        tables["closes"]["close"],
        tables["surfaces"]["implied_vol"].to_numpy().reshape(41, 52),
    ]
    changes = np.diff(np.log(np.column_stack(levels)), axis=0)
    exact = np.linalg.svd(changes / np.linalg.norm(changes, axis=0), compute_uv=False) ** 2
    assert study["eigenvalues"]["eigenvalue"][:4].to_numpy() == pytest.approx(exact[:4], abs=1e-3)
    price, vol = study["loadings"].query("component == 1")["loading"].iloc[[0, 33]]
    assert price * vol < 0


def test_two_pivots_give_back_a_move_in_level_and_term():
    study = riskengine.study_pivot_schemes(market(moving_surface(LEVEL, TERM)))
    assert study["schemes"]["pivots"].tolist() == [2, 4, 5, 6, 7, 9, 12]
    assert study["schemes"]["worst_point"].min() > 0.9999
    assert study["books"].query("book != '91-day butterfly'")["explained"].min() > 0.99


def test_only_schemes_with_wings_give_back_a_move_in_skew():
    study = riskengine.study_pivot_schemes(market(moving_surface(LEVEL, SKEW)))
    explained = study["schemes"].set_index("pivots")["grid_explained"]
    assert explained[2] == pytest.approx(1 / (1 + np.mean(SKEW**2)), abs=0.02)
    assert explained.drop(2).min() > 0.999
    reversal = study["books"].query("book == '91-day risk reversal'").set_index("pivots")
    assert reversal["explained"][2] < 0.1
    assert reversal["explained"][9] > 0.9


def test_on_a_skew_a_risk_reversal_needs_the_smile_to_widen_with_the_vol():
    tables = moving_surface(LEVEL)
    tables["surfaces"]["implied_vol"] *= np.exp(0.006 * (tables["surfaces"]["delta"] - 50))
    books = riskengine.study_pivot_schemes(market(tables))["books"].set_index(["pivots", "book"])
    reversal = books.loc[12, "182-day risk reversal"]
    assert reversal["explained"] < 0.5 < 0.9 < reversal["widened"]


def test_points_beyond_the_data_and_moves_across_a_gap_are_left_out():
    tables = moving_surface(LEVEL, kept=planted.TENORS > 30)
    surfaces = tables["surfaces"]
    surfaces = surfaces[surfaces["date"] != surfaces["date"].unique()[20]]
    newcomer = surfaces.tail(39).assign(underlying="NEW")
    given = market(tables | {"surfaces": pd.concat([surfaces, newcomer])})
    study = riskengine.study_pivot_schemes(given, ["XYZ", "NEW"])
    assert (study.figures["moves"], study.figures["points"]) == (38, 39)
    assert not study["books"]["book"].str.startswith("30").any()
    assert {(notice.symbol, notice.kind) for notice in study.notices} == {
        ("XYZ", "grid-beyond-data"),
        ("XYZ", "filled-pivots"),
        ("NEW", "too-little-history"),
        ("", "books-beyond-data"),
    }


@pytest.mark.parametrize("study", [riskengine.study_components, riskengine.study_pivot_schemes])
def test_too_few_days_are_refused_with_the_number_needed(study):
    with pytest.raises(InputError, match=r"needs 30 daily moves.*12 dates up to 2026-03-04"):
        study(market(moving_surface(LEVEL, days=12)))
