"""Made-up files in each layout, with the traps of that layout."""

import pytest

QUOTE = "date underlying root expiry strike right bid ask last implied_vol underlying_price"
CHAINS = {
    "cboe-table-old.dat": (
        "cboe-quote-table",
        [1, 2, 5],
        "2014-04-11,SPY,SPY,2014-04-17,185.5,C,2.05,2.15,2.1,,186.4",
        "2014-04-11,SPY,SPY,2014-04-17,185.5,P,1.15,1.25,1.2,,186.4",
        "2014-04-11,SPY,SPY7,2014-12-19,190,C,6,6.6,,,186.4",
        "2014-04-11,SPY,SPY7,2014-12-19,190,P,11,11.7,,,186.4",
    ),
    "cboe-table.csv": (
        "cboe-quote-table",
        [2, 3],
        "2026-03-13,SPX,SPX,2026-04-17,6600,C,151,153,150,0.17,6640.25",
        "2026-03-13,SPX,SPX,2026-04-17,6600,P,98,99.5,,0.175,6640.25",
        "2026-03-13,SPX,SPXW,2026-04-17,6600,C,152,154,,0.171,6640.25",
        "2026-03-13,SPX,SPXW,2026-04-17,6600,P,99,100.5,99,0.176,6640.25",
    ),
    "cboe.json": (
        "cboe-json",
        [],
        "2026-03-12,ACME,ACME,2026-04-17,50,C,2.9,3.1,3,0.33,51.5",
        "2026-03-12,ACME,ACME,2026-04-17,50,P,1.2,1.3,,,51.5",
        "2026-03-12,ACME,ACME,2026-04-17,45,P,0.2,0.3,,0.38,51.5",
    ),
    "cboe-datashop.csv": (
        "cboe-datashop",
        [3],
        "2026-03-04,VIX,VIXW,2026-03-11,20,C,1.4,1.5,1.45,,19.3",
    ),
    "deltaneutral.csv": (
        "deltaneutral",
        [],
        "2026-03-04,ACME,ACME,2026-04-02,50,C,2.6,2.8,2.7,3.4,51.5",
        "2026-03-04,ACME,ACME1,2026-04-02,50,P,1,1.1,,3.6,51.5",
    ),
    "ivolatility.csv": (
        "ivolatility",
        [],
        "2026-03-04,ACME,ACME,2026-04-02,50,C,2.6,2.8,,0.31,51.5",
        "2026-03-04,ACME,ACME,2026-04-02,20,P,0,0.05,,,51.5",
        "2026-03-04,ACME,ACME,2026-04-02,20,C,31,32,,,51.5",
    ),
    "optionmetrics-prices.csv": (
        "optionmetrics-prices",
        [5],
        "2026-03-13,SPX,SPXW,2026-04-17,6602.5,C,150,152,,0.17,",
        "2008-03-13,SPX,SPX,2008-03-20,1305,P,20,21,,,",
        "2008-03-13,SPX,SPXW,2008-03-31,1305,P,25,26,,0.27,",
    ),
    "yfinance-chain.csv": (
        "yfinance",
        [],
        "2026-03-13,BRK.B,BRK.B,2026-04-17,500,C,9.3,9.7,9.5,0.19,",
        "2026-03-13,BRK.B,BRK.B,2026-04-17,300,C,195,199,,,",
    ),
}

HOLDING = "account kind underlying quantity expiry strike right contract_month coupon"
STATEMENTS = {
    "ibkr-tws": (
        "U1,stock,BRK.B,30,,,,,",
        "U1,option,SPX,-2,2026-04-17,6600,P,,",
        "U1,future,/ES,1,,,,2026-06-01,",
        "U1,bond,91282CZZ1,25000,2034-11-15,,,,0.0425",
        "U1,unknown,,10,,,,,",
        "U1,cash,$EUR,-300,,,,,",
        "U1,cash,$USD,12000.5,,,,,",
    ),
    "ibkr-flex": (
        "U2,stock,NA,-300,,,,,",
        "U2,option,ACME,4,2026-04-17,52.5,C,,",
        "U2,future,/VX,-1,2026-04-15,,,2026-04-01,",
        "U2,future_option,/ES,2,2026-04-17,6400,P,2026-06-01,",
        "U2,bond,T 3 7/8 08/15/33,50000,2033-08-15,,,,0.03875",
        "U2,unknown,,100,,,,,",
    ),
    "ibkr-activity": (
        "U3,cash,$USD,1500.5,,,,,",
        "U3,stock,ACME,1200,,,,,",
        "U3,option,ACME,-12,2026-04-17,55,C,,",
    ),
    "thinkorswim": (
        "555X,stock,BRK.B,30,,,,,",
        "555X,option,BRK.B,-1,2026-04-17,520,C,,",
        "555X,stock,ACME,1200,,,,,",
        "555X,unknown,,2,,,,,",
        "555X,option,SPX,-3,2026-04-02,6500,P,,",
        "555X,future,/ES,-1,2026-06-18,,,2026-06-01,",
        "555X,future_option,/ES,1,2026-04-17,6400,P,,",
        "555X,unknown,,1,,,,,",
        "555X,cash,$USD,-1250.75,,,,,",
    ),
    "tastytrade": (
        "5WT1,stock,ACME,1200,,,,,",
        "5WT1,option,ACME,-12,2026-04-17,55,C,,",
        "5WT1,future,/MES,2,2026-06-18,,,2026-06-01,",
        "5WT1,future_option,/M2K,-1,2026-04-17,2400,P,2026-06-01,",
        "5WT1,unknown,,0.5,,,,,",
    ),
    "schwab": (
        "Individual ...111,stock,BRK.B,30,,,,,",
        "Individual ...111,option,ACME,-4,2026-04-17,52.5,C,,",
        "Individual ...111,cash,$USD,2000,,,,,",
        "Individual ...111,cash,$USD,-310.4,,,,,",
        "Roth ...222,bond,91282CZZ1,25000,2034-11-15,,,,0.0425",
        "Roth ...222,bond,91282CYY2,5000,,,,,",
        "Roth ...222,unknown,,420,,,,,",
    ),
    "fidelity": (
        "Z01,cash,$USD,3250.1,,,,,",
        "Z01,stock,BRK.B,30,,,,,",
        "Z01,option,ACME,-4,2026-04-17,52.5,C,,",
        "Z02,bond,912797ZZ9,10000,2026-06-11,,,,0",
        "Z02,cash,$USD,-120,,,,,",
    ),
}


@pytest.mark.parametrize("name", CHAINS)
def test_vendors(name, samples, read, lines):
    layout, skipped, *quotes = CHAINS[name]
    # The unit is meant for some other file of the same load, and must not touch a vendor's.
    reading = read("chains", samples / name, quote_date="2026-03-13", vol_unit="percent")
    assert reading.layout == layout
    assert lines(reading.frame, QUOTE) == quotes
    assert [row for row, _ in reading.skipped] == skipped


@pytest.mark.parametrize("name", STATEMENTS)
def test_brokers(name, samples, read, lines):
    path = samples / f"{name}.csv"
    reading = read("positions", path)
    frame = reading.frame
    assert reading.layout == name
    assert lines(frame, HOLDING) == list(STATEMENTS[name])
    assert frame.loc[frame["kind"] == "unknown", "problem"].str.len().gt(0).all()
    filled = {row for row, text in enumerate(path.read_text().splitlines(), 1) if text}
    accounted = [*frame["row"], *(row for row, _ in reading.skipped)]
    assert len(accounted) == len(set(accounted)) == len(filled) - 1  # all but the headings
    assert read("positions", frame).frame.equals(frame)


def test_a_surface_keeps_the_side_out_of_the_money(samples, read, refusal, lines):
    path = samples / "optionmetrics-surface.csv"
    assert "--underlying" in refusal("surfaces", path).cause
    assert "--surfaces" in refusal("chains", path).cause
    frame = read("surfaces", path, underlying="ACME").frame
    assert lines(frame, "days delta implied_vol") == [
        *("30,75,0.29", "30,25,0.22", "30,50,0.25", "60,40,0.24")
    ]


def test_a_chain_without_a_date_needs_one_that_fits(samples, refusal):
    path = samples / "yfinance-chain.csv"
    assert "--quote-date" in refusal("chains", path).cause
    assert "is later than" in refusal("chains", path, quote_date="2026-03-12").cause


def test_thinkorswim_shares_with_no_row_of_their_own(read, lines):
    text = """Instrument,Qty,Days,Mark
        A,+200,,9
        100 17 APR 26 10 CALL,-2,35,1
        B,-1,,9
        100 17 APR 26 10 CALL,-1,35,1"""
    assert lines(read("positions", text).frame, "kind underlying quantity") == [
        *("stock,A,200", "option,A,-2", "option,B,-1")
    ]


def test_a_users_table_is_not_taken_for_a_brokers(read):
    text = "symbol,description,quantity,market value,expiry,strike,right\nA,x,1,5,2026-04-17,5,C"
    reading = read("positions", text)
    assert (reading.layout, reading.frame["kind"].tolist()) == ("riskengine", ["option"])
