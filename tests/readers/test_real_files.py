"""Real exports, each against figures taken from the raw file with the standard library."""

import csv
import json
import re

import pytest


def raw_rows(path, titles=0):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [[cell.strip() for cell in row] for row in csv.reader(file)][titles:]
    return rows[0], [row for row in rows[1:] if row]


@pytest.mark.parametrize(
    ("name", "layout", "columns", "scale"),
    [
        ("cboe-datashop-padded", "cboe-datashop", "strike option_type bid_1545", 1),
        ("cboe-datashop-vix", "cboe-datashop", "strike option_type bid_eod", 1),
        ("deltaneutral-padded", "deltaneutral", "Strike Type Bid", 1),
        ("deltaneutral-vxx", "deltaneutral", "strike type bid", 1),
        ("ivolatility-aapl", "ivolatility", "strike call/put bid", 1),
        ("optionmetrics-prices", "optionmetrics-prices", "strike_price cp_flag best_bid", 1000),
        ("spy-2011", "riskengine", "strike right bid", 1),
        ("yfinance-spx", "yfinance", "strike option_type bid", 1),
    ],
)
def test_chains_in_rows(real_data, read, name, layout, columns, scale):
    path = real_data / "files" / "chains" / f"{name}.csv"
    header, rows = raw_rows(path)
    strike, right, bid = map(header.index, columns.split())
    vanilla = [row for row in rows if "BVZ" not in row]
    reading = read("chains", path, quote_date="2026-01-30")
    frame = reading.frame
    assert reading.layout == layout
    assert len(reading.skipped) == len(rows) - len(vanilla)
    assert frame["strike"].tolist() == [float(row[strike]) / scale for row in vanilla]
    assert frame["right"].tolist() == [row[right][0].upper() for row in vanilla]
    assert frame["bid"].fillna(-1).tolist() == [float(row[bid] or -1) for row in vanilla]
    assert (frame["expiry"].dt.day_of_week < 5).all()


@pytest.mark.parametrize(
    ("name", "titles", "date"),
    [("2013.dat", 2, "2013-12-19"), ("2020.dat", 2, "2020-06-22"), ("2022.csv", 3, "2022-12-12")],
)
def test_cboe_tables(real_data, read, lines, name, titles, date):
    path = real_data / "files" / "chains" / f"cboe-quote-table-{name}"
    header, rows = raw_rows(path, titles)
    rows = [row for row in rows if "-" not in row[header.index("Calls")]]
    strikes = [
        row[header.index("Strike")] if "Strike" in header else row[0].split()[2] for row in rows
    ]
    frame = read("chains", path).frame
    assert set(lines(frame, "date")) == {date}
    for right, side in (("C", "Calls"), ("P", "Puts")):
        quotes, bid = frame[frame["right"] == right], header.index("Bid", header.index(side))
        assert quotes["strike"].tolist() == [float(strike) for strike in strikes]
        assert quotes["bid"].tolist() == [float(row[bid]) for row in rows]


def test_cboe_json(real_data, read, lines):
    path = real_data / "files" / "chains" / "cboe-delayed-quotes.json"
    options = json.loads(path.read_text())["data"]["options"]
    frame = read("chains", path).frame
    assert set(lines(frame, "date underlying")) == {"2023-09-20,RUT"}
    assert frame["strike"].tolist() == [int(each["option"][-8:]) / 1000 for each in options]
    assert frame["ask"].tolist() == [each["ask"] for each in options]


def test_optionmetrics_surface(real_data, read):
    path = real_data / "files" / "chains" / "optionmetrics-surface.csv"
    _, rows = raw_rows(path)
    reading = read("surfaces", path, underlying="AMZN")
    frame = reading.frame
    assert len(frame) + len(reading.skipped) == len(rows)
    assert not frame.duplicated(["date", "days", "delta"]).any()
    puts = [float(row[5]) for row in rows if row[4] == "-25.0"]
    assert frame.loc[frame["delta"] == 75, "implied_vol"].tolist() == puts


@pytest.mark.parametrize(
    ("name", "column", "options", "cash"),
    [
        ("fidelity", 4, 1, 0),
        ("ibkr-flex", 1, 1, 0),
        ("ibkr-tws", 1, 14, 170_574),
        ("schwab-2019", 2, 0, 500.21),
        ("schwab", 1, 1, 0),
        ("tastytrade", 3, 40, 0),
        ("thinkorswim", 1, 7, 2310.4),
    ],
)
def test_brokers(real_data, read, name, column, options, cash):
    path = real_data / "files" / "positions" / f"{name}.csv"
    text = path.read_text(encoding="utf-8-sig").splitlines()
    rows = list(csv.reader(text))
    reading = read("positions", path)
    frame = reading.frame
    assert len(frame) + len(reading.skipped) + 1 == sum(map(bool, text))
    assert set(frame["problem"]) == {""}
    assert frame.loc[frame["kind"] == "cash", "quantity"].sum() == cash
    held = frame[frame["kind"] != "cash"]
    assert held["quantity"].tolist() == [
        float(rows[n - 1][column].replace(",", "")) for n in held["row"]
    ]
    struck = held[held["kind"].str.endswith("option")]
    assert len(struck) == options
    for row, strike, right in struck[["row", "strike", "right"]].to_numpy():
        assert re.search(rf"[ ,$]{strike:g}(\.00)?[ ,]{right}", text[row - 1])


@pytest.mark.parametrize(
    ("table", "name"),
    [("futures", "vix-futures.csv"), ("closes", "vix-indices.csv"), ("closes", "vvix.csv")],
)
def test_wide_files(real_data, read, table, name):
    _, rows = raw_rows(path := real_data / "volatility" / name)
    values = read(table, path).frame["close" if table == "closes" else "settlement"]
    assert values.tolist() == [float(cell) for row in rows for cell in row[1:] if cell]
