"""Files that are easy to read wrongly without noticing."""

import pandas as pd
import pytest

from riskengine.readers import read_table

TOS = "Instrument,Qty,Days,Trade Price,Mark\n"


@pytest.mark.parametrize("gap", ["", " "])
def test_quotation_marks_in_a_name_are_kept(read, gap):
    rows = ['"The ""Alpha"""', '"""Beta"" fund"', '"plain"', '="007"']
    text = "symbol,account,quantity\n" + "".join(f"A,{gap}{row},1\n" for row in rows)
    names = ['The "Alpha"', '"Beta" fund', "plain", "007"]
    assert read("positions", text).frame["account"].tolist() == names
    frame = pd.DataFrame({"account": names, "symbol": "A", "quantity": 1})
    assert read_table("positions", frame).frame["account"].tolist() == names


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity,L/S\nAA,2,S\nBB,3,L\n",
        "Symbol,Quantity,Position\nAA,2,Short\nBB,3,Long\n",
        "Symbol,Quantity,Type\nAA,2,Short\nBB,3,Long\n",
        "Symbol,Quantity,Way\nAA,2,SELL\nBB,3,BUY\n",
        "Symbol,Quantity,Strategy\nAA,-2,Long\nBB,3,Short\n",
        "Symbol,Description,Quantity,Market Value,Long/Short\nAA,a,2,9,short\nBB,b,3,9,long\n",
        "Symbol,Description,Quantity,Current Value,Direction\nAA,a,2,9,short\nBB,b,3,9,long\n",
    ],
)
def test_a_short_is_never_read_as_a_long(read, text):
    assert read("positions", text).frame["quantity"].tolist() == [-2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "Underlying,Qty,Exp,Strike Px,Put or Call\nAA,1,2026-12-18,40,P\nBB,5,,,\n",
        "Underlying,Qty,Expiry,Strike,Flavour\nAA,1,2026-12-18,40,Put\nBB,5,,,\n",
        "Underlying,Contract,Qty\nAA,AA261218P00040000,1\nBB,,5\n",
        "Symbol,Description,Qty\nAA,AA 12/18/2026 40.00 P,1\nBB,BB INC CL C,5\n",
    ],
)
def test_an_option_is_never_read_as_its_stock(read, lines, text):
    held = lines(read("positions", text).frame, "kind underlying expiry strike right quantity")
    assert held == ["option,AA,2026-12-18,40,P,1", "stock,BB,,,,5"]


def test_a_put_whose_other_terms_have_unknown_headings_is_unpriced(read):
    frame = read("positions", "Symbol,Qty,Until,K,Flavour\nAA,1,2026-12-18,40,Put\n").frame
    assert frame["kind"].tolist() == ["unknown"]


def test_an_option_in_a_column_of_unclear_meaning_needs_a_mapping(read, refusal):
    text = "Symbol,Hedge,Qty\nAA,AA261218P00040000,1\n"
    assert "reading.columns.positions" in str(refusal("positions", text))
    mapped = read("positions", text, columns={"positions": {"symbol": "Symbol"}})
    assert mapped.frame["kind"].tolist() == ["stock"]


def test_accounts_in_sections_are_not_netted(read, refusal):
    text = "Account A\nsymbol,quantity\nAA,1\n\nAccount B\nsymbol,quantity\nAA,-1\n"
    assert refusal("positions", text).row == 5
    assert len(read("positions", "Account A\nsymbol,quantity\nAA,1\nAccount ends\n").frame) == 1


def test_thinkorswim_statements_of_two_accounts(read, lines):
    text = "".join(
        f"Position Statement for {account} (margin) on 9/29/26 22:14:27\n{TOS}"
        f"RH,{shares},,,\nRH,{shares},,1,1\nCash & Sweep Vehicle,$5\n"
        for account, shares in (("111", "+20"), ("222", "-30"))
    )
    held = lines(read("positions", text).frame, "account underlying quantity")
    assert held == ["111,RH,20", "111,$USD,5", "222,RH,-30", "222,$USD,5"]


def test_thinkorswim_options_do_not_fall_to_the_underlying_before(read, lines):
    option = "100 16 OCT 26 30 CALL,-1,17,2,2\n"
    text = TOS + "".join(f"{name},,,,$5\n{option}" for name in ("AA", "BF B", "?? ??"))
    held = lines(read("positions", text + "Subtotals:,,,$1,$5\n").frame, "kind underlying")
    assert held == ["option,AA", "option,BF.B", "unknown,"]


def test_a_flex_query_of_several_days_gives_each_accounts_last(read, lines):
    rows = ["U1,STK,AA,20260730,5", "U1,STK,BB,20260730,1", "U1,STK,AA,20260731,6"]
    text = "\n".join(["ClientAccountID,AssetClass,Symbol,ReportDate,Quantity", *rows])
    reading = read("positions", text + "\nU2,STK,AA,20260730,7")
    assert lines(reading.frame, "account underlying quantity") == ["U1,AA,6", "U2,AA,7"]
    assert [skipped.row for skipped in reading.skipped] == [2, 3]


def test_a_fund_whose_name_ends_in_total_is_a_holding(read, lines):
    text = "Symbol,Description,Quantity,Current Value\n,INDEX TRUST TOTAL,10,$100\n,Total,,$100\n"
    assert lines(read("positions", text).frame, "kind quantity") == ["unknown,10"]


def test_schwab_with_columns_of_terms(read, lines):
    text = (
        "Symbol,Description,Qty (Quantity),Mkt Val (Market Value),Strike Price,Call/Put\n"
        "AA 12/18/2026 40.00 P,PUT AA,-2,-$80,40,Put\nCash & Cash Investments,--,--,$5,--,--\n"
    )
    assert lines(read("positions", text).frame, "kind quantity") == ["option,-2", "cash,5"]


@pytest.mark.parametrize("scale", [1, 1000])
def test_optionmetrics_strikes_that_a_user_has_divided(read, scale):
    rows = (f"2026-07-31,SPX,2026-08-21,C,{k * scale},1\n" for k in (6000, 6005, 6025))
    reading = read("chains", "date,ticker,exdate,cp_flag,strike_price,best_bid\n" + "".join(rows))
    assert reading.frame["strike"].tolist() == [6000, 6005, 6025]
    assert [notice.kind for notice in reading.notices] == ["strike-unit"] * (scale == 1)


@pytest.mark.parametrize(
    "text",
    ["Date,Settle,Volume\n{},5,100", "date,permno,prc\n{},10001,5", "Date,Name,PX\n{},AA,5"],
)
def test_fields_are_not_taken_for_tickers(refusal, text):
    assert "missing column close" in str(refusal("closes", text.format("2026-07-30")))


def test_fred_yields_and_yfinance_splits(read, lines):
    fred = read("rates", "observation_date,DGS3MO,DGS2\n2026-07-30,4.3,4.1\n", rate_unit="percent")
    assert lines(fred.frame, "days rate") == ["91,0.043", "730,0.041"]
    text = "Date,Dividends,Stock Splits\n2020-08-07,0.2,0.0\n2020-08-31,0.0,4.0\n"
    assert lines(read("splits", text, underlying="AA").frame, "date ratio") == ["2020-08-31,4"]


def test_inspect_sums_up_a_long_list_of_skipped_rows(cli, tmp_path):
    (path := tmp_path / "p.csv").write_text("symbol,quantity\nAA,1\n" + "Total,1\n" * 500)
    shown = cli("inspect", "positions", path).stdout
    assert "3, 4, 5" in shown and "470 more" in shown and len(shown.splitlines()) < 20
