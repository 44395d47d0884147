import json

from tests import markets


def test_inspect_positions_shows_holdings_and_skipped_rows(cli, tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("My book\nsymbol,quantity\nNA,5\nBF.B  270115P00032500,(2)\nTotal,\n")
    document = json.loads(cli("inspect", "positions", path, "--json").stdout)
    terms = ("kind", "underlying", "quantity", "expiry", "strike", "right")
    assert [[row[name] for name in terms] for row in document["positions"]] == [
        ["stock", "NA", 5, None, None, None],
        ["option", "BF.B", -2, "2027-01-15", 32.5, "P"],
    ]
    assert [row["row"] for row in document["skipped"]] == [1, 5]
    assert "32.5" in cli("inspect", "positions", path).stdout


def test_inspect_chains_names_the_option_that_supplies_a_date(cli, tmp_path):
    chains = markets.chains().query("underlying == 'AAA'").drop(columns="date")
    chains.to_csv(path := tmp_path / "c.csv", index=False)
    refused = cli("inspect", "chains", path)
    assert (refused.exit_code, "--quote-date" in refused.stderr) == (2, True)
    flags = ("inspect", "chains", path, "--quote-date", "2026-03-04")
    document = json.loads(cli(*flags, "--json").stdout)
    assert (document["dates"], document["quotes"]) == (["2026-03-04"], len(chains))
    assert "170 quotes on AAA" in cli(*flags).stdout


def test_status_counts_what_was_loaded(cli, store):
    document = json.loads(cli("status", "--store", store, "--json").stdout)
    rows = {table["table"]: table["rows"] for table in document["tables"]}
    assert rows == {table: len(frame) for table, frame in markets.tables().items()}
    assert "2026-03-04" in cli("status", "--store", store).stdout


def test_verify_names_damage_and_can_discard_it(cli, store):
    assert cli("verify", "--store", store).exit_code == 0
    (victim,) = (store / "chains").glob("*.h5")
    victim.write_bytes(victim.read_bytes()[:-100])
    result = cli("verify", "--store", store)
    assert (result.exit_code, victim.name in result.stdout) == (1, True)
    assert cli("verify", "--store", store, "--discard-damaged").exit_code == 0
    assert json.loads(cli("verify", "--store", store, "--json").stdout)["ok"]
