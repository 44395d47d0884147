"""The commands what-if, explain, hedge and stress, and margin's rule sets."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import riskengine
from tests import markets

BOOK = markets.book(a={"AAA": 500, "SPY260618P00475000": -20}, b={"CCC": -100})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    riskengine.load(folder / "store", **markets.tables())
    BOOK.to_csv(folder / "book.csv", index=False)
    (folder / "shocks.csv").write_text("name,symbol,move\ncrash,SPX,-20%\n")
    return folder


@pytest.fixture
def ask(cli, folder):
    return lambda name, *more: cli(name, folder / "book.csv", "--store", folder / "store", *more)


def test_what_if_equals_the_margin_of_the_combined_book(ask, folder):
    filed = markets.book(b={"BBB260515C00051000": -4})
    filed.to_csv(folder / "trades.csv", index=False)
    result = ask("what-if", "--trade", "-100 AAA", "--trades", folder / "trades.csv", "--json")
    assert result.exit_code == 0
    both = pd.concat([BOOK, filed, markets.book(a={"AAA": -100}, b={"AAA": -100})])
    full = riskengine.compute_margin(both, folder / "store")
    accounts = json.loads(result.stdout)["accounts"]
    assert [account["account"] for account in accounts] == ["a", "b"]
    for account in accounts:
        before, after, expected = account["before"], account["after"], full[account["account"]]
        assert {n: after[n] for n in expected.figures()} == pytest.approx(expected.figures(), 1e-5)
        assert account["change"] == after["initial_margin"] - before["initial_margin"]
        assert account["changes"]["base"] == after["base"] - before["base"]


def test_a_new_process_agrees_and_starts_without_the_slow_imports(ask, folder):
    more = ["--trade", "3 AAA260618C00100000", "--json"]
    expected = json.loads(ask("what-if", *more).stdout)
    program = (
        "import atexit, sys; from riskengine.commands import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    words = ["what-if", folder / "book.csv", "--store", folder / "store", *more]
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert json.loads(done.stdout) == expected
    slow = {"sklearn", "dask", "plotly", "fastapi", "exchange_calendars", "scipy.linalg"}
    assert not slow & set(done.stderr.split())


def test_an_unpriced_trade_marks_its_account(ask):
    result = ask("what-if", "--trade", "5 NOPE", "--account", "b")
    assert result.exit_code == 3
    assert "b (incomplete)" in result.stdout
    assert "NOPE" in result.stdout


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["what-if", "--trade", "1 AAA"], "in concentration"),
        (["what-if", "--trade", "1 AAA", "--rules", "tims", "--account", "a"], "TIMS rules"),
        (["explain", "--top", "1"], "1 more"),
        (["explain", "--rules", "tims"], "30-day vol"),
        (["hedge", "--account", "b"], "on fresh scenarios"),
        (["stress", "--prices", "-10%,0.05", "--account", "b"], "-1,000"),
        (["stress", "--replay", "2025-04-03"], "not on record"),
        (["margin", "--rules", "all"], "OCC"),
        (["margin", "--rules", "tims"], "3,000"),
    ],
)
def test_each_command_speaks_to_people_and_to_scripts(ask, words, shown):
    assert shown in ask(*words).stdout
    result = ask(*words, "--json")
    assert result.exit_code == 0
    assert json.loads(result.stdout)["date"] == "2026-03-04"


def test_shocks_come_from_a_file(ask, folder):
    assert "crash" in ask("stress", "--shocks", folder / "shocks.csv").stdout
    document = json.loads(ask("stress", "--shocks", folder / "shocks.csv", "--json").stdout)
    long, short = (account["stresses"][0]["pnl"] for account in document["accounts"])
    assert long < 0 < short


def test_explain_defaults_to_the_nights_in_the_store(cli, store):
    riskengine.run_night(store, markets.book(a={"CCC": 100}), date="2026-03-03")
    night = riskengine.run_night(store, markets.book(a={"CCC": 150}))
    (moved,) = json.loads(cli("explain", "--store", store, "--change", "--json").stdout)["accounts"]
    parts = moved["positions"] + moved["market"] + moved["model"]
    assert parts == pytest.approx(night.changes["a"])
    assert "from 2026-03-03 to 2026-03-04" in cli("explain", "--store", store, "--change").stdout
    (why,) = json.loads(cli("explain", "--store", store, "--json").stdout)["accounts"]
    assert [(row["contract"], row["quantity"]) for row in why["positions"]] == [("CCC", 150)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["what-if"], "give a trade"),
        (["what-if", "--trade", "AAA"], "QUANTITY SYMBOL"),
        (["hedge", "--account", "z"], "no account 'z'"),
        (["explain", "--change"], "no run with positions"),
        (["stress", "--prices", "lots"], "not a list of moves"),
        (["stress", "--vols", "0", "--replay", "2025-04-03"], "ask for one of"),
    ],
)
def test_bad_input_is_refused(ask, words, message):
    result = ask(*words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
