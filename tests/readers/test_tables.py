"""What the values of each table mean."""

import json

import pandas as pd
import pytest

from riskengine.readers.inspection import inspect_chains, inspect_positions


def test_positions(read, samples, lines):
    frame = read("positions", samples / "positions.csv").frame
    assert lines(frame, "account kind underlying quantity expiry strike right collateral row") == [
        "007,stock,ACME,1200,,,,False,2",
        "007,option,ACME,-15,2026-04-17,1250,P,False,3",
        "Müller & Söhne,stock,NA,-2500.5,,,,False,4",
        "Müller & Söhne,stock,TRUE,40,,,,False,5",
        "Müller & Söhne,cash,$USD,125000.25,,,,True,6",
    ]


def test_terms_in_columns(read, lines):
    text = """symbol,quantity,notional,right,expiry,strike,days,moneyness,delta
        SPXW,1,9,put,2026-04-17,6000,35,,-0.2
        SPX,,-5,C,,,30,105%,
        SPX,,-5,C,,,30,,0.25
        SPX,,-5,P,,,30,,-25
        /VX,,7,,,,30,,
        /ESM26,2,,P,2026-04-17,6400,,,
        A,3,,,,0,,,1
        A140419C00005000,1,,,,,,,"""
    frame = read("positions", text).frame
    assert lines(frame, "kind underlying root notional expiry strike days moneyness delta") == [
        "option,SPX,SPXW,,2026-04-17,6000,,,",
        "option,SPX,SPX,-5,,,30,1.05,",
        "option,SPX,SPX,-5,,,30,,25",
        "option,SPX,SPX,-5,,,30,,75",
        "future,/VX,/VX,7,,,30,,",
        "future_option,/ES,/ES,,2026-04-17,6400,,,",
        "stock,A,,,,,,,",
        "option,A,A,,2014-04-17,5,,,",
    ]
    assert read("positions", frame).frame.equals(frame)


def test_a_holding_that_is_not_understood_is_kept_with_its_problem(read):
    text = """account,symbol,quantity,right,strike,type,currency
        Total,what is this,1,,,,
        Total,A,2,C,5,,
        Total,A,3,,,option,
        Total,SAP,4,,,,EUR"""
    frame = read("positions", text).frame
    assert frame["quantity"].tolist() == [1, 2, 3, 4]
    assert set(frame["kind"]) == {"unknown"}
    assert frame["problem"].str.len().min() > 0


def test_a_total_is_skipped_but_not_the_ticker_sum(read):
    reading = read("positions", "symbol,quantity\nSUM,1\nTOT,2\nTotal,3")
    assert (reading.frame["symbol"].tolist(), reading.skipped) == (
        ["SUM", "TOT"],
        ((4, "a total"),),
    )


def test_a_side_signs_the_quantity(read):
    frame = read("positions", "symbol,quantity,side\nA,1,Long\nA,2,Short\nA,-3,Sell").frame
    assert frame["quantity"].tolist() == [1, -2, -3]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("acount,symbol,quantity\nx,A,1", "unused-column"),
        ("account,symbol,quantity\nx,A,1\n,B,1", "no-account"),
        ("symbol,quantity,right,days,delta\nA,1,P,30,25", "put-delta"),
        ("symbol,quantity\n", "empty-table"),
    ],
)
def test_likely_mistakes_get_a_notice(read, text, kind):
    assert [notice.kind for notice in read("positions", text).notices] == [kind]


def test_many_rows_with_a_ragged_end(read):
    rows = "".join(f"ACME260417C{strike:08},{strike}\n" for strike in range(1, 60_001))
    for text in (rows, rows + "End of the export\n"):
        frame = read("positions", f"symbol,quantity\n{text}").frame
        assert (frame["strike"] == frame["quantity"] / 1000).all()
        assert frame["row"].tolist() == list(range(2, 60_002))


def test_zeros_that_mean_nothing_and_roots_as_underlyings(read, lines):
    text = "date,symbol,expiry,strike,right,bid,last,iv\n2026-03-13,SPXW,2026-04-17,5,c,0,0,0"
    frame = read("chains", text).frame
    assert lines(frame, "underlying root bid last implied_vol") == ["SPX,SPXW,0,,"]


def test_earnings_times(read):
    times = {"Bef-mkt": "before", "AMC": "after", "15:59": "before", "16:00": "after"}
    times |= {"4:05 PM": "after", "12:30 AM": "before", "": "", "TNS": ""}
    text = "symbol,date,time\n" + "".join(f"A,2026-03-13,{time}\n" for time in times)
    frame = read("earnings", text + "A,2026-03-14T00:30:00Z,").frame
    assert frame["time"].tolist() == [*times.values(), "after"]
    assert set(frame["date"]) == {pd.Timestamp("2026-03-13")}


def test_ratios_and_tenors_in_words(read):
    splits = "symbol,date,ratio\nA,2026-03-13,3:2\nB,2026-03-13,1-for-10"
    assert read("splits", splits).frame["ratio"].tolist() == [1.5, 0.1]
    rates = "date,tenor,rate (%)\n2026-03-13,3M,4\n2026-03-13,2Y,0.1"
    assert read("rates", rates).frame[["days", "rate"]].to_numpy().tolist() == [
        *([91, 0.04], [730, 0.001])
    ]


def test_wide_tables(read, lines):
    closes = read("closes", ",NA,vix_3m\n2026-03-12,7,\n2026-03-13,8,21", raw_closes=True).frame
    assert lines(closes, "date symbol close raw") == [
        *("2026-03-12,NA,7,True", "2026-03-13,NA,8,True", "2026-03-13,VIX3M,21,True")
    ]
    futures = read("futures", "date,ux1,UX2 Index\n2026-03-13,19,20").frame
    assert lines(futures, "symbol month settlement") == ["/VX,1,19", "/VX,2,20"]


@pytest.mark.parametrize("by_ticker", [False, True])
@pytest.mark.parametrize("names", [["Price", "Ticker"], None])
def test_closes_as_yfinance_saves_them(read, lines, by_ticker, names):
    columns = pd.MultiIndex.from_product(
        [["Adj Close", "Close", "Volume"], ["A", "BF-B"]], names=names
    )
    index = pd.DatetimeIndex(["2026-03-12", "2026-03-13"], name="Date")
    saved = pd.DataFrame([[1, None, 2, None, 0, 0], [3, 4, 5, 6, 9, 9]], index, columns)
    saved = saved.swaplevel(axis=1) if by_ticker else saved
    for source in (saved, saved.to_csv(), saved.to_parquet()):
        assert lines(read("closes", source).frame, "date symbol close adjusted_close") == [
            *("2026-03-12,A,2,1", "2026-03-13,A,5,3", "2026-03-13,BF.B,6,4")
        ]


def test_inspections_as_json(samples):
    held = json.loads(
        json.dumps(inspect_positions(samples / "fidelity.csv").to_dict(), allow_nan=False)
    )
    option = {"account": "Z01", "kind": "option", "underlying": "ACME", "quantity": -4}
    option |= {"expiry": "2026-04-17", "strike": 52.5, "right": "C"}
    assert option.items() <= held["positions"][2].items()
    assert held["positions"][1]["expiry"] is None
    assert held["skipped"][0] == {"row": 8, "reason": "a note"}
    quotes = inspect_chains(samples / "cboe-datashop.csv").to_dict()
    expected = {"layout": "cboe-datashop", "dates": ["2026-03-04"], "underlyings": ["VIX"]}
    assert (expected | {"quotes": 1}).items() <= quotes.items()
