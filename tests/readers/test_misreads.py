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
        "Symbol,Quantity,Long Short Indicator\nAA,2,S\nBB,3,L\n",
        "Symbol,Quantity,Is Short\nAA,2,TRUE\nBB,3,FALSE\n",
        "Symbol,Quantity,Type\nAA,2,Short\nBB,3,Margin\n",
        "Symbol,Quantity,Code\nAA,2,Sell to Open\nBB,3,Buy\n",
        "Symbol,Quantity,Side\nAA,2,Sell Short\nBB,3,Buy to Open\n",
        "Symbol,Long Qty,Short Qty\nAA,1,3\nBB,3,\n",
        "Symbol,Long Qty,Short Qty\nAA,0,(2)\nBB,3,0\n",
        "Symbol,Quantity,Short Qty\nAA,-2,2\nBB,3,0\n",
        "Symbol,Shares,Contracts\nAA261218P00040000,0,-2\nBB,3,\n",
        "Symbol,Description,Quantity,Market Value,Position Type\nAA,a,2,9,Short\nBB,b,3,9,Long\n",
        "Symbol,Description,Quantity,Current Value,Position Type\nAA,a,2,9,Short\nBB,b,3,9,Long\n",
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
        "Symbol,Quantity,Code\nAA,2,S\nBB,3,L\n",
        "Symbol,Quantity,Code\nAA,2,S\nBB,3,B\n",
        "Symbol,Quantity,Code\nAA,2,Short\nBB,3,Long\nCC,0,Flat\n",
        "Symbol,Quantity,Short Quantity\nAA,0,2\nBB,3,0\n",
        "Symbol,Shares,Contracts\nAA,200,-2\n",
    ],
)
def test_what_may_be_a_short_is_not_guessed(refusal, text):
    assert refusal("positions", text).row == 2


@pytest.mark.parametrize(
    "column", ["Term,Short,Long", "Type,S,S", "Cap,S,M", "Shares Short,900,800", "Is Short,N,N"]
)
def test_a_long_is_never_read_as_a_short(read, column):
    text = "Symbol,Quantity,{}\nAA,2,{}\nBB,3,{}\n".format(*column.split(","))
    reading = read("positions", text)
    assert reading.frame["quantity"].tolist() == [2, 3] and not reading.notices


def test_a_debit_does_not_silence_a_column_of_sides(read):
    (notice,) = read("positions", "Symbol,Quantity,Way\nAA,2,Short\n$USD,-3,\n").notices
    assert "column Way says short" in notice.message


@pytest.mark.parametrize(
    "text",
    [
        "Underlying,Qty,Exp,Strike Px,Put or Call\nAA,1,2026-12-18,40,P\nBB,5,,,\n",
        "Underlying,Qty,Expiry,Strike,Flavour\nAA,1,2026-12-18,40,Put\nBB,5,,,\n",
        "Symbol,Qty,Expiration Dt,Strike Prc,PC Ind\nAA,1,2026-12-18,40,P\nBB,5,,,\n",
        "Symbol,Description,Qty,Market Value\nAA,AA 12/18/2026 40.00 P,1,9\nBB,BB INC,5,9\n",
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


@pytest.mark.parametrize("others", ["", ",Market Value"])
@pytest.mark.parametrize("words", ["Dec 40 Put", "PUT AA INC $40 EXP 12/18/26"])
def test_an_option_described_in_loose_words_is_unpriced(read, words, others):
    text = f"Symbol,Description,Qty{others}\nAA,{words},1\nBB,NASDAQ 100 COVERED CALL,5\n"
    assert read("positions", text).frame["kind"].tolist() == ["unknown", "stock"]


def test_an_option_in_a_column_of_unclear_meaning_needs_a_mapping(read, refusal):
    text = "Symbol,Hedge,Qty\nAA,AA261218P00040000,1\n"
    assert "reading.columns.positions" in str(refusal("positions", text))
    mapped = read("positions", text, columns={"positions": {"symbol": "Symbol"}})
    assert mapped.frame["kind"].tolist() == ["stock"]


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Qty,Product\nES,2,Future\nBB,5,Stock\n",
        "Symbol,Qty,Type,Asset Category\nES,2,Margin,Index Futures\nBB,5,Margin,Stocks\n",
        "Symbol,Qty,Type\nCASH,2000,Cash\nBB,5,Cash\n",
    ],
)
def test_futures_and_cash_are_not_read_as_the_stocks_of_their_names(read, text):
    assert read("positions", text).frame["kind"].tolist() == ["unknown", "stock"]


@pytest.mark.parametrize("others", ["", ",Description,Market Value"])
def test_accounts_under_other_headings_are_not_netted_unseen(read, others):
    text = "{},Symbol,Quantity" + others + "\nA,AA,1\nB,AA,-1\n"
    for heading in ("Acct No", "Account Code", "Portfolio Name", "Client"):
        assert read("positions", text.format(heading)).frame["account"].tolist() == ["A", "B"]
    (notice,) = read("positions", text.format("Fund")).notices
    assert "column Fund is not used, so all rows are netted" in notice.message
    assert not read("positions", text.format("% Of Account")).notices


def test_positions_as_of_two_days_are_not_added_up(read, lines):
    text = "As Of,Symbol,Quantity\n2026-07-30,AA,1\n2026-07-31,{},1\n"
    assert lines(read("positions", text.format("AA")).frame, "date") == ["2026-07-30", "2026-07-31"]
    assert read("positions", text.format("BB")).frame["date"].isna().all()


def test_dates_of_purchases_do_not_close_holdings_unseen(read):
    text = "Date,Symbol,Quantity\n2026-01-30,AA,1\n2026-07-31,{},1\n"
    assert [n.kind for n in read("positions", text.format("BB")).notices] == ["dated-positions"]
    assert not read("positions", text.format("AA")).notices
    undated = read("positions", text.format("BB").replace("Date", "trade_date"))
    assert undated.frame["date"].isna().all() and not undated.notices


def test_an_option_on_one_share_is_doubted(read):
    text = "Symbol,Qty,Multiplier\nAA,5,1\nAA261218P00040000,-1,{}\n"
    assert [n.kind for n in read("positions", text.format(1)).notices] == ["unit-multiplier"]
    assert not read("positions", text.format(100)).notices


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


@pytest.mark.parametrize(
    ("written", "rate"), [("0.05", 0.0005), ("4.3", 0.043), ("0.043", 0.043), ("4.3%", 0.043)]
)
def test_freds_yields_are_percentages_however_low(read, written, rate):
    text = f"observation_date,DGS3MO\n2021-07-29,.\n2021-07-30,{written}\n"
    assert read("rates", text).frame["rate"].tolist() == [rate]


def test_tenors_in_years_are_not_read_as_days(read, refusal):
    text = "date,{},rate\n2026-07-30,1,0.04\n2026-07-30,{},0.045\n"
    assert "may be years" in str(refusal("rates", text.format("tenor", 10)))
    for heading, last in (("days", 10), ("tenor", 365)):
        assert read("rates", text.format(heading, last)).frame["days"].tolist() == [1, last]


@pytest.mark.parametrize("heading", ["adjusted", "closeadj", "Adj Price"])
def test_adjusted_closes_under_other_headings(read, lines, heading):
    frame = read("closes", f"date,symbol,close,{heading}\n2026-07-30,AA,10,5\n").frame
    assert lines(frame, "close adjusted_close") == ["10,5"]


def test_inspect_sums_up_a_long_list_of_skipped_rows(cli, tmp_path):
    (path := tmp_path / "p.csv").write_text("symbol,quantity\nAA,1\n" + "Total,1\n" * 500)
    shown = cli("inspect", "positions", path).stdout
    assert "3, 4, 5" in shown and "470 more" in shown and len(shown.splitlines()) < 20


@pytest.mark.parametrize(("quantity", "doubted"), [(2, True), (-2, False)])
def test_a_short_shown_only_by_its_value_is_doubted(read, quantity, doubted):
    found = read("positions", f"Symbol,Quantity,Market Value\nAA,{quantity},(90)\nBB,3,120\n")
    assert any("sign the shorts" in notice.message for notice in found.notices) == doubted
