import json
import subprocess
import sys

import pandas as pd
import pytest

from tests import markets
from tests.markets import book

KEYS = {
    *("account", "market_value", "var_99", "base", "dependence", "concentration"),
    *("initial_margin", "total_requirement", "standard_error", "unpriced", "fallbacks"),
}


@pytest.fixture
def positions(tmp_path):
    held = book(a={"AAA": 100, "AAA260417C00105000": -1, "$USD": 500}, **{"[red]=b": {"BBB": -50}})
    held.to_csv(tmp_path / "positions.csv", index=False)
    return tmp_path / "positions.csv"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_files_to_a_nights_outputs(cli, tmp_path, positions):
    flags = []
    for table, frame in markets.tables().items():
        frame.to_csv(tmp_path / f"{table}.csv", index=False)
        flags += [f"--{table}", tmp_path / f"{table}.csv"]
    store, out = tmp_path / "store", tmp_path / "night"
    assert cli("load", "--store", store, *flags).exit_code == 0
    result = cli("run", "--store", store, "--positions", positions, "--out", out, "--json")
    assert result.exit_code == 0
    document = json.loads(result.stdout)
    assert document["date"] == document["as_of"]["chains"] == "2026-03-04"
    assert all(set(account) >= KEYS for account in document["accounts"])
    assert json.loads((out / "margins.json").read_text()) == document
    margins = [account["initial_margin"] for account in document["accounts"]]
    assert pd.read_csv(out / "margins.csv")["initial_margin"].tolist() == pytest.approx(margins)
    assert {"report.html", "risk-arrays.h5"} <= {path.name for path in out.iterdir()}

    again = json.loads(cli("margin", positions, "--store", store, "--json").stdout)
    assert [account["initial_margin"] for account in again["accounts"]] == margins
    assert "[red]=b" in cli("margin", positions, "--store", store).stdout


def test_a_run_reports_the_change_since_the_night_before(cli, store, tmp_path):
    def run(date, **accounts):
        book(**accounts).to_csv(tmp_path / "p.csv", index=False)
        flags = ("--store", store, "--positions", tmp_path / "p.csv", "--date", date, "--json")
        return json.loads(cli("run", *flags).stdout)

    first = run("2026-03-03", kept={"AAA": 100}, closed={"BBB": 1})
    second = run("2026-03-04", kept={"AAA": 200}, new={"BBB": 1})
    kept, new = second["accounts"]
    assert kept["margin_change"] == kept["initial_margin"] - first["accounts"][1]["initial_margin"]
    assert new["margin_change"] is None
    assert (second["previous_date"], second["absent_accounts"]) == ("2026-03-03", ["closed"])


def test_an_unpriced_position_gives_exit_code_3(cli, store, tmp_path):
    book(a={"AAA": 1, "NOPE": 1}).to_csv(tmp_path / "p.csv", index=False)
    result = cli("margin", tmp_path / "p.csv", "--store", store)
    assert result.exit_code == 3
    assert "a (incomplete)" in result.stdout
    assert "NOPE" in result.stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,symbol,close\n2026-03-05,AAA,1\n2026-03-05,BBB,-2\n", ["bad.csv", "row 3", "close"]),
        ("date,underlying_name\n2026-03-05,AAA\n", ["bad.csv", "close"]),
    ],
)
def test_bad_input_changes_nothing(cli, store, tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    markets.rates("2026-03-05").to_csv(tmp_path / "good.csv", index=False)
    before = contents(store)
    flags = ("--rates", tmp_path / "good.csv", "--closes", tmp_path / "bad.csv")
    result = cli("load", "--store", store, *flags, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in words)
    assert contents(store) == before


def test_bad_settings_and_dates_are_refused(cli, store, positions, tmp_path):
    (tmp_path / "c.toml").write_text("[model]\ndecai = 0.9\n")
    before = contents(store)
    for flags, word in [
        (["--config", tmp_path / "c.toml"], "decai"),
        (["--scenarios", "0"], "scenarios"),
        (["--date", "2031-01-02"], "2031-01-02"),
        (["--out", positions], "positions.csv"),
    ]:
        result = cli("run", "--store", store, "--positions", positions, *flags)
        assert result.exit_code == 2
        assert word in result.stderr
    assert contents(store) == before
    assert cli("margin", positions, "--store", tmp_path / "absent").exit_code == 2
    assert not (tmp_path / "absent").exists()


def test_pivots(cli, store):
    document = json.loads(cli("pivots", "SPX", "--store", store, "--json").stdout)
    assert len(document["pivots"]) == 9
    assert set(document["pivots"][0]) >= {"underlying", "days", "delta", "implied_vol", "source"}
    assert "SPX" in cli("pivots", "--store", store).stdout
    assert cli("pivots", "CCC", "--store", store).exit_code == 2


def test_price_and_its_inverse(cli):
    terms = "price --right put --style american --spot 100 --strike 105 --days 365 --rate 0.05"
    flags = [*terms.split(), "--yield", "0.01", "--json"]
    assert json.loads(cli(*flags, "--vol", 0.3).stdout)["price"] == pytest.approx(12.894, abs=1e-3)
    implied = json.loads(cli(*flags, "--price", 12.894).stdout)
    assert implied["implied_vol"] == pytest.approx(0.3, abs=1e-4)
    assert "too low" in cli(*flags, "--price", 4).stderr
    for bad in (["--vol", "nan"], ["--vol", "0.2", "--dividend", "soon"], []):
        assert cli(*flags, *bad).exit_code == 2


def test_help_imports_none_of_the_engine():
    code = "import sys, riskengine.commands.app; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
