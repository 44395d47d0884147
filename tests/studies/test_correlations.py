import numpy as np
import pandas as pd
import pytest

import riskengine
from riskengine import InputError
from riskengine.studies.principal import spectrum_table
from riskengine.studies.spectrum import marchenko_pastur_density
from tests.studies.planted import MEMBERS, closes, index_market, market, sectors


def test_planted_sectors_are_counted_and_named():
    study = riskengine.study_spectrum(market({"closes": closes(sectors())}))
    assert study.figures["significant"] == study.figures["significant_at_99"] == 4
    assert study.figures["first_eigenvalue"] == pytest.approx(1 + 29 * 0.7, rel=0.1)
    top = study["eigenportfolios"].groupby("component").head(15)
    assert top.groupby("component")["symbol"].agg(lambda s: set(s.str[0])).tolist() == [
        {sector} for sector in "ABCD"
    ]
    first = study["eigenportfolios"].query("component == 1").set_index("symbol")["weight"]
    assert first.abs().sum() == pytest.approx(1)
    # Every other name has twice the volatility.
    assert first["AAA"] / first["AAB"] == pytest.approx(2, rel=0.25)


def test_noise_follows_marchenko_pastur():
    noise = 0.01 * np.random.default_rng(1).standard_normal((501, 250))
    returns = pd.DataFrame(noise).add_prefix("N").add_suffix("X")
    study = riskengine.study_spectrum(market({"closes": closes(returns)}))
    assert study.figures["significant_at_99"] == 0
    density = study["density"]
    gap = (density["observed"] - density["noise"]).cumsum() * 2 * density["eigenvalue"][0]
    assert gap.abs().max() < 0.02


@pytest.mark.parametrize(("series", "days"), [(100, 500), (2_000, 500)])
def test_the_density_of_noise_has_unit_mass_and_holds_all_the_variance(series, days):
    x = np.linspace(1e-3, 10, 20_000)
    density = marchenko_pastur_density(x, series, days)
    assert np.trapezoid(density, x) == pytest.approx(1, abs=1e-3)
    assert np.trapezoid(density * x, x) * min(series, days) == pytest.approx(series, rel=1e-3)


def test_the_table_gives_the_published_tracy_widom_scores():
    table = spectrum_table(np.array([3_742, 90.48, 80.04, 79.0]), 31_410, 500)
    assert table["tracy_widom"][:3].tolist() == pytest.approx([24_800, 73, 2.6], rel=0.01)
    assert table["significant"].tolist() == [True, True, True, False]


def test_a_spectrum_needs_names_and_days():
    with pytest.raises(InputError, match="at least 10 risk factors, and there are 4"):
        riskengine.study_spectrum(market({"closes": closes(sectors(2, 2))}))
    with pytest.raises(InputError, match=r"at least 127 sessions.*there are 50"):
        riskengine.study_spectrum(market({"closes": closes(sectors()[:50])}))


def test_a_constant_correlation_is_recovered_from_vols_and_from_closes():
    weights = {**100 * MEMBERS["weight"], "ZZZ": 25}
    # With all its factors kept, the model's correlations are the sample's.
    settings = riskengine.Settings().changed(model={"factors": 100})
    given = market(index_market(0.35, 0.6))
    study = riskengine.study_implied_correlation(given, weights=weights, settings=settings)
    assert study["tenors"]["implied"].to_numpy() == pytest.approx(0.35, abs=1e-3)
    assert study["tenors"]["model"].to_numpy() == pytest.approx(0.6, abs=0.03)
    assert study["history"]["implied"].tolist() == pytest.approx([0.35] * 6, abs=1e-4)
    assert study.figures["weight_covered"] == pytest.approx(0.8)
    assert ("ZZZ", "member-left-out") in {(n.symbol, n.kind) for n in study.notices}


def test_equal_weights_are_assumed_aloud():
    tables = index_market(0.5, 0.5, pd.Series(1 / 6, MEMBERS.index))
    study = riskengine.study_implied_correlation(market(tables))
    assert study.figures["implied"] == pytest.approx(0.5, abs=1e-3)
    assert "equal-weights" in {notice.kind for notice in study.notices}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("AAA,60%\nBBB,-40%", "row 3, column weight: a weight cannot be negative"),
        ("AAA,1\naaa,1", "row 3, column symbol: this member is listed twice"),
        ("AAA,1\nZZZ,1", "at least 2 members of SPX.*has 1"),
        ("AAA,0\nBBB,0", "at least 2 members of SPX.*has 0"),
    ],
)
def test_bad_weights_are_refused(tmp_path, rows, message):
    (file := tmp_path / "weights.csv").write_text(f"symbol,weight\n{rows}\n")
    with pytest.raises(InputError, match=message):
        riskengine.study_implied_correlation(market(index_market(0.3, 0.3)), weights=file)
