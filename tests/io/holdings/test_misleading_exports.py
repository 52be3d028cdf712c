"""Exports that give a plausible wrong book if each row is simply added up."""

from pathlib import Path

import pandas as pd
import pytest

import multiherd as mh
from multiherd.io.holdings.dated import read_dated_holdings


def written(text):
    Path("held.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return "held.csv"


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Long Qty,Short Qty,Price|QAA,100,0,60|QBB,0,100,40",
        "Symbol,Long Market Value,Short Market Value|QAA,6000,|QBB,,(4000)|Total,6000,(4000)",
        "Symbol,Position Type,Market Value|QAA,Long,6000|QBB,Short Sale,4000",
        "Symbol,B/S,Market Value|QAA,B,6000|QBB,S,4000",
        "Symbol,Type,Market Value|QAA,buy,6000|QBB,sell,4000",
        "Symbol;Richtung;Kurswert|QAA;Kauf;6000|QBB;Verkauf;4000",
        "Symbol,Quantity,Market Value|QAA,100,6000|QBB,100 S,4000",
        "Symbol,Weight,Market Value|QAA,0.3,6000|QBB,-0.2,4000",
        "Symbol,Analyst Rating,Market Value|QAA,Sell,6000|QBB,Buy,-4000",
        "Symbol,Type,Quantity,Price,Notional,Value|QAA,Stock,100,60,,6000|QBB,CFD,-100,40,4000,25",
        "Symbol,Type,Quantity,Price,Value|QAA,CFD,100,60,6000|QBB,CFD,-100,40,-4000",
        "Symbol,Target Weight,Market Value|QAA,50%,6000|QBB,50%,-4000",
        "Symbol,Status,Value|QAA,Open,6000|QBB,Open,-4000|QBB,Closed,900|QCC,Closed,700",
        "Account,Symbol,Value|A,QAA,5000|B,QAA,1000|B,QBB,-4000|All accounts,QAA,6000",
        "Symbol,Date Acquired,Value|QAA,,6000|QAA,1/13/2020,5000|QAA,2/14/2021,1000|QBB,,-4000",
        "Symbol,LevelOfDetail,Value|QAA,SUMMARY,6000|QAA,LOT,6000|QBB,SUMMARY,-4000",
        "Account,Symbol,Note,Value|A,QAA,,3000|B,QAA,gift,3000|A,QBB,,-4000",
        "Net assets (in millions),5|Fees (in thousands): 3|Ticker,Value|QAA,6000|QBB,-4000",
        "Symbol,Bought,Value|QAA,2020-01-13,5000|QAA,2021-02-14,1000|QBB,2020-01-13,-4000",
        "Investments (in thousands)|Ticker,Shares,Value|QAA,100,6|QBB,-100,-4",
        "Symbol,Value|QAA,6000|QBB,-4000|Accrued dividends,12|Net Liquidation Value,2012",
    ],
)
def test_a_hedged_book(text):
    held = mh.read_holdings(written(text)).of(["QAA", "QBB", "QCC"])
    assert (held.amounts.tolist(), held.unit) == ([6000, -4000, 0], "money")


@pytest.mark.parametrize(
    ("text", "amounts", "unit"),
    [
        ("Ticker,Value,Weight|QAA,6000,60%|QBB,-4000,40%", [0.6, -0.4], "share"),
        ("Ticker,Index Weight,Fund Weight|QAA,50,60|QBB,50,40", [0.6, 0.4], "share"),
        ("Ticker,Index Weight|QAA,60|QBB,40", [0.6, 0.4], "share"),
        ("Ticker,Stk.|QAA,60|QBB,40", [60, 40], "count"),
        ("Ticker,Value (Rs. in Lakhs)|QAA,60|QBB,45", [6e6, 4.5e6], "money"),
        (
            "Symbol,Trade Date,Quantity,Price|QAA,2019-02-01,7,20|QBB,2020-02-03,9,3",
            [7, 9],
            "count",
        ),
    ],
)
def test_the_amounts(text, amounts, unit):
    held = mh.read_holdings(written(text))
    assert (held.amounts.tolist(), held.unit) == (amounts, unit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Action,Value|QAA,Buy,6000|QBB,Sell,4000", "may mark a short"),
        ("Symbol,Long Value,Short Value|QAA,6000,1000", "both long and short"),
        ("Symbol,Crncy,Value|QAA,usd,6000|QBB,jpy,400000", "JPY, USD"),
        ("Symbol,Quote Ccy,Value|QAA,USD,6000|QBB,VND,400000", "USD, VND"),
        ("Symbol,Value|USD,|QAA,6000|JPY,|QBB,400000", "JPY, USD"),
        ("Held in USD|Symbol,Value|QAA,6000||Held in JPY|Symbol,Value|QBB,400000", "JPY, USD"),
        ("Ticker,Shares,Price,Value|QAA,100000,60,6000|QBB,100000,40,4000", "in thousands"),
        ("Symbol,Type,Quantity,Price,Value|QAA,CFD,100,60,25", "Notional Value"),
        ("As Of,Symbol,Price,Value|2022-06-13,QAA,60,600|2022-06-14,QAA,60,600", "several dates"),
        ("Period,Symbol,Value|2022-05-31,QAA,5900|2022-06-30,QAA,6000", "several dates"),
        ("At 5/31/2022|Symbol,Value|QAA,59||At 6/30/2022|Symbol,Value|QAA,60", "several dates"),
        ("COB,Symbol,Value|20220613,QAA,5900|20220614,QAA,6000", "several dates"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(mh.InputError, match=message):
        mh.read_holdings(written(text))


@pytest.mark.parametrize(("base", "cash"), [("USD", 550), ("EUR", 500)])
def test_the_cash_of_interactive_brokers_is_in_the_currency_of_the_stocks(base, cash):
    text = (
        "Account Information,Header,Field Name,Field Value|"
        f"Account Information,Data,Base Currency,{base}|"
        "Cash Report,Header,Currency Summary,Currency,Total|"
        "Cash Report,Data,Starting Cash,Base Currency Summary,90|"
        "Cash Report,Data,Ending Cash,Base Currency Summary,550|"
        "Cash Report,Data,Ending Cash,USD,500|"
        "Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Close Price,Value|"
        "Open Positions,Data,Summary,USD,QAA,100,60,6000"
    )
    held = mh.read_holdings(written(text))
    assert (held.amounts.to_dict(), held.cash) == ({"QAA": 6000}, cash)


@pytest.mark.filterwarnings("ignore:.*passed over these columns")
@pytest.mark.parametrize(
    "text",
    [
        "id,date,QAA,QBB|1,2021-01-04,0.5,0.5|2,2021-02-01,0.6,0.4",
        "QAA,QBB,when|0.5,0.5,2021-01-04|0.6,0.4,2021-02-01",
    ],
)
def test_a_wide_table_with_its_dates_anywhere(text):
    assert read_dated_holdings(written(text)).values.tolist() == [[0.5, 0.5], [0.6, 0.4]]


def test_a_bad_first_row_of_a_wide_table_is_named():
    with pytest.raises(mh.InputError, match=r"line 2.*'abc'"):
        read_dated_holdings(written("date,QAA|2021-01-04,abc|2021-02-01,0.6|2021-03-01,0.7"))


def test_an_account_on_another_sheet_is_not_left_out():
    def save(second):
        with pd.ExcelWriter("held.xlsx") as book:
            pd.DataFrame({"Symbol": ["QAA"], "Value": [600]}).to_excel(book, index=False)
            pd.DataFrame(second).to_excel(book, sheet_name="Second", index=False)

    save({"Symbol": ["QBB"], "Market Value": [400]})
    with pytest.raises(mh.InputError, match="later sheets: Second"):
        mh.read_holdings("held.xlsx")
    assert mh.read_holdings("held.xlsx", sheet="Second").amounts.to_dict() == {"QBB": 400}
    save({"Notes": ["Prices are delayed."]})
    with pytest.warns(mh.DataWarning, match="read the sheet"):
        assert mh.read_holdings("held.xlsx").amounts.to_dict() == {"QAA": 600}
