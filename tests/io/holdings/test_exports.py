"""Invented files in the shapes of brokers' and funds' exports."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh

STOCKS = ["QAA", "QBB", "QCC", "CASH", "USD"]


def read(text, encoding="utf-8", **options):
    Path("held.csv").write_text(text, encoding=encoding)
    return mh.read_holdings("held.csv", **options)


def held_of(text, stocks=STOCKS, **options):
    held = read(text, **options).of(stocks)
    return held.amounts[held.amounts != 0].to_dict(), held.unit, held.cash


# Each holds 6,000 of QAA and 4,000 of QBB, and this much cash.
BROKERS = {
    "fidelity": (
        "Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,"
        "Total Gain/Loss Percent,Percent Of Account,Cost Basis Total,Type\n"
        "Z1,Own,QMMXX**,HELD IN MONEY MARKET,,,$400.00,,5.41%,,Cash,\n"
        'Z1,Own,QAA,ALPHA,50,$60.00,"$3,000.00",+20.00%,40.54%,$2500.00,Cash,\n'
        'Z1,Own,QBB,BETA,100,$40.00,"$4,000.00",-20.00%,54.05%,$5000.00,Margin,\n'
        "Z1,Own,Pending Activity,,,,$100.00,,,,\n"
        "Z2,Pension,QAA,ALPHA,50,$60.00,$3000.00,+1.00%,100.00%,$2970.00,Cash,\n\n"
        '"An invented notice, of 2 parts."\n\n"Date downloaded 06/14/2022 3:32 PM ET"\n',
        500,
    ),
    "schwab": (
        '"Positions for All-Accounts as of 04:15 PM ET, 2022/06/14"\n\n"Own ...123"\n'
        '"Symbol","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis",'
        '"% of Acct (% of Account)","Security Type",\n'
        '"QAA","100","$60.00","$6,000.00","$10.00","92.31%","Equity",\n'
        '"Cash & Cash Investments","--","--","$500.00","--","7.69%","Cash and Money Market",\n'
        '"Account Total","--","--","$6,500.00","$10.00","--","--",\n\n"Pension"\n'
        '"Symbol","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis",'
        '"% of Acct (% of Account)","Security Type",\n'
        '"QBB","100","$40.00","$4,000.00","Incomplete","100%","ETFs & Closed End Funds",\n'
        '"Positions Total","--","--","$4,000.00","--","--","--",\n',
        500,
    ),
    "etrade": (
        "Account Summary\nAccount,Net Account Value,Total Gain $\nOwn -0001,10500.00,12.00\n\n"
        "View Summary - All Positions\nSymbol,Security type(s),Sort by,Sort order,\n"
        ",All,Symbol,Asc,\n\n"
        "Symbol,Last Price $,Change %,Qty #,Price Paid $,Total Gain $,Value $\n"
        "QAA,60.00,.76,100.0000,42.15,1785.00,6000.000\nQBB,40.00,--,100.0000,50,-1000,4000.000\n"
        "CASH,,,,,,500.00,\nTOTAL,,,,9215.00,785.00,10500.00,\n\nGenerated at Jun 14 2022\n",
        500,
    ),
    "vanguard": (
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
        "111,EXAMPLE MONEY MARKET FUND,QMMXX,475,1,475,\n111,CASH,null,25,1,25,\n"
        "111,TOTAL MARKET FUND,QAA,100,60,6000,\n222,BETA,QBB,100,40,4000,\n\n\n"
        "Account Number,Trade Date,Transaction Type,Symbol,Shares,Share Price,Net Amount,\n"
        "111,2022-06-01,Buy,QCC,5,170,-850,\n",
        500,
    ),
    "interactive brokers": (
        "Statement,Header,Field Name,Field Value\nStatement,Data,Title,Activity Statement\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,"
        "Cost Price,Cost Basis,Close Price,Value,Unrealized P/L,Code\n"
        "Open Positions,Data,Summary,Stocks,USD,QAA,100,1,50,5000,60,6000,1000,\n"
        "Open Positions,Data,Lot,Stocks,USD,QAA,100,,50,5000,60,6000,1000,ST\n"
        "Open Positions,Data,Summary,Stocks,USD,QBB,100,1,50,5000,40,4000,-1000,\n"
        "Open Positions,Total,,Stocks,USD,,,,,10000,,10000,0,\n"
        "Trades,Header,DataDiscriminator,Symbol,Quantity,Proceeds\nTrades,Data,Order,QCC,1,-5\n",
        0,
    ),
    "rates to the base currency": (
        "CurrencyPrimary,FXRateToBase,AssetClass,Symbol,Quantity,MarkPrice,PositionValue\n"
        "USD,1,STK,QAA,100,60,6000\nJPY,0.008,STK,QBB,100,5000,500000\n",
        0,
    ),
    "degiro": (
        "Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR\n"
        'CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"500,00","500,00"\n'
        'ALPHA,QAA,100,"66,00",USD,"6600,00","6000,00"\nBETA,QBB,100,"40,00",EUR,"4000,00","4000,00"\n',
        500,
    ),
    "trading 212": (
        '"Slice","Name","Invested value","Value","Result","Owned quantity"\n'
        '"QAA","Alpha","5000","6000","1000","1.9366"\n"QBB","Beta","5000","4000","-1000","100"\n'
        '"Total","My pie","10000","10000","0","-"\n',
        0,
    ),
    "comdirect": (
        '"Depot vom 14.06.2022";\n\n"Stück/Nom.";"Bezeichnung";"WKN";"Währung";"Akt. Kurs";'
        '"Diff. %";"Wert in EUR";"Kaufwert in EUR";"Datum"\n'
        '"1.000";"Alpha";"QAA";"USD";"6,60";"+1,2%";"6.000,00";"5.000,00";"13.06.2022"\n'
        '"100";"Beta";"QBB";"EUR";"40,00";"-0,3%";"4.000,00";"5.000,00";"14.06.2022"\n\n'
        '"Depotwert";"EUR";"10.000,00"\n"Kaufwert";"EUR";"10.000,00"\n',
        0,
    ),
    "china": (
        "导出时间,2022-06-14\n证券代码,证券名称,股票余额,可用余额,成本价,市价,市值,盈亏比例(%)\n"
        '="QAA",甲,1000,0,5.000,6.000,6000.000,20.0\n="QBB",乙,100,100,50.000,40.000,4000.000,-20.0\n'
        "合计,,,,,,10000.000,\n",
        0,
    ),
    "pence beside pounds": (
        "Code,Units held,Price,Currency\nQAA,1000,600,GBX\nQBB,100,40,GBP\n",
        0,
    ),
    "prices in pence": ("Code,Units held,Price (pence)\nQAA,1000,600\nQBB,100,4000\n", 0),
    "values of prices in pence": (
        "Symbol,Qty,Price,Currency,Value\nQAA,1000,600,GBX,6000\nQBB,100,40,GBP,4000\n",
        0,
    ),
    "converted values": (
        "Symbol,Qty,Price,Currency,Value\nQAA,100,60,USD,6000\nQBB,100,6000,JPY,4000\n",
        0,
    ),
    "values that the shares show to be converted": (
        "Symbol,Currency,Value,% of account\nQAA,USD,6000,60\nQBB,JPY,4000,40\n",
        0,
    ),
    "an amount that is the product": (
        "Symbol,Position,Last Price,Amount\nQAA,100,60,6000\nQBB,100,40,4000\n",
        0,
    ),
    "count and price": ("Symbol,Stück,Last Price,Cost Basis\nQAA,100,60,1\nQBB,100,40,2\n", 0),
    "thousands": ("Ticker,Value ($000)\nQAA,6\nQBB,4\n", 0),
    "magnitudes": ("Ticker,Market Cap\nQAA,6K\nQBB,$0.004M\n", 0),
    "subtotals": (
        "Symbol,Sector,Market Value\nEquities\nQAA,Energy,6000\n,Energy,6000\nQBB,Banks,4000\n"
        "Total Banks,,4000\nGrand Total,,10000\n",
        0,
    ),
    "tax terms": ("Symbol,Term,Value\nQAA,Short,1000\nQAA,Long,5000\nQBB,Short,4000\n", 0),
    "a fund of bonds": ("Symbol,Asset Class,Value\nQAA,Equity,6000\nQBB,Fixed Income,4000\n", 0),
}


@pytest.mark.parametrize("broker", BROKERS)
def test_a_brokers_export(broker):
    text, cash = BROKERS[broker]
    assert held_of(text) == (pytest.approx({"QAA": 6000, "QBB": 4000}), "money", cash)


ISHARES = (
    'Example Fund\nFund Holdings as of,"Jun 14, 2022"\nShares Outstanding,"1,000.00"\n\xa0\n'
    "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,"
    "Currency,Market Currency\n"
    'QAA,ALPHA,Energy,Equity,"6,000.00",60.00,"6,000.00",100.00,60.00,USD,USD\n'
    'QBB,BETA,Banks,Equity,"3,950.00",39.50,"3,950.00",100.00,39.50,USD,JPY\n'
    "QOLD,GONE INC,Banks,Equity,0.01,0.00,0.01,100.00,0.00,USD,USD\n"
    "QTSLA,CSH FND TREASURY,Cash and/or Derivatives,Money Market,70.00,0.70,70.00,70,1.00,USD,USD\n"
    "USD,USD CASH,Cash and/or Derivatives,Cash,-20.00,-0.20,-20.00,-20.00,100.00,USD,USD\n"
    "QIU2,INDEX SEP 22,Cash and/or Derivatives,Futures,0.00,0.00,{notional},1.00,10.00,USD,USD\n"
    '\xa0\n"An invented notice."\n'
)
FUNDS = {
    "ishares": ISHARES.format(notional="50.00"),
    "spdr": (
        "Fund Name:,Example\nTicker Symbol:,QFND\nHoldings:,As of 14-Jun-2022\n\n"
        "Name,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held,Local Currency\n"
        "ALPHA,QAA,000000101,2000001,60.000,-,100.000,USD\n"
        "BETA,QBB,000000102,2000002,39.500,-,100.000,EUR\n"
        "US DOLLAR,CASH_USD,CASH_USD,-,0.500,-,50.000,USD\n\nAn invented notice, in 2 parts.\n"
    ),
    "invesco": (
        "Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Weight,Name,"
        "Class of Shares,Date\n"
        'QFND,01,QAA ,"1,000","6,000.00",60.000,Alpha,Common Stock,06/10/2022\n'
        'QFND,02,QBB ,"1,000","3,950.00",39.500,Beta,Common Stock,06/10/2022\n'
        "QFND,CASHUSD00,-CASH-,50,50.00,0.500,Cash/Receivables/Payables,,06/10/2022\n"
    ),
    "ark": (
        'date,fund,company,ticker,cusip,shares,"market value ($)","weight (%)"\n'
        '06/14/2022,QFND,ALPHA,QAA UW,01,"1,000","$6,000.00",60.00%\n'
        '06/14/2022,QFND,BETA,QBB,02,"1,000","$3,950.00",39.50%\n'
        "06/14/2022,QFND,EXAMPLE FS TRSY OBLIG INST,,X9USD,50,$50.00,0.50%\n"
        '"An invented notice of several words, 2022."\n'
    ),
    "vanguard": (
        "Holdings details\nEquity,as of 05/31/2022\n\n,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,"
        "MARKET VALUE*,SHARES\n"
        ',01,Alpha,QAA,60.00%,"$6,000.00",100\n,02,Beta,QBB,39.50%,"$3,950.00",100\n'
        ",03,Tiny,QZZ,<0.01%,$0.10,1\n\nShort-term reserves,as of 05/31/2022\n\n"
        ",SEDOL,HOLDINGS,% OF FUNDS*,FACE AMOUNT\n,---,Example Market Liquidity Fund,0.50%,$50.00\n"
    ),
}


@pytest.mark.parametrize("fund", FUNDS)
def test_a_funds_export(fund):
    amounts, unit, cash = held_of(FUNDS[fund])
    assert (amounts, unit) == (pytest.approx({"QAA": 0.6, "QBB": 0.395}), "share")
    assert cash == pytest.approx(0.005)


def test_a_future_counts_at_its_notional_value():
    with pytest.warns(mh.DataWarning, match="leave out these futures.*QIU2"):
        held_of(ISHARES.format(notional="50.00"))
    hedged = ISHARES.format(notional='"-5,000.00"')
    with pytest.raises(mh.InputError, match="name QIU2, which"):
        held_of(hedged)
    assert held_of(hedged, [*STOCKS, "QIU2"])[0]["QIU2"] == pytest.approx(-0.5, rel=1e-4)
    with pytest.warns(mh.DataWarning, match="leave out these holdings: QIU2"):
        assert [*held_of(hedged, ignore=["qiu2"])[0]] == ["QAA", "QBB"]


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Side,Quantity,Market Value\nQAA,Long,5,600\nQBB,Short,4,400\n",
        "Symbol,Side,Value\nQAA**,Long,600\nQBB,Short,400\nTotal,,200\n",
        "Symbol,Qty,Price,Value\nQAA,10,60,600\nQBB,-20,20,-400\nTotal,-10,80,200\n",
        "Symbol,L/S,Market Value\nQAA,L,600\nQBB,S,-400\n",
        "Symbol,Position,Value\nQAA,LONG,600\nQBB,SHORT,400\n",
        "Symbol,Quantity,Market Value\nQAA,5,600\nQBB,-4,400\n",
        "Symbol,Position,Market Value\nQAA,5,600\nQBB,-4,400\n",
        "Symbol,Value,Short?\nQAA,600,no\nQBB,400,yes\n",
        "Symbol,Long Qty,Short Qty,Value\nQAA,5,0,600\nQBB,0,4,400\n",
        "Symbol,Type,Value\nQAA,Cash,600\nQBB,Short,400\n",
        "Symbol,Quantity,Price\nQAA,10,60\nQBB,(10),40\n",
        "Symbol,Value\nQAA,$ 600.00\nQBB,$ (400.00)\n",
        "Symbol;Wert\nQAA;600,00 EUR\nQBB;400,00- EUR\n",
        "Symbol,Value\nLong positions\nQAA,600\nShort positions\nQBB,400\nTotal Short,400\n",
        "Shorts\nSymbol,Value\nQBB,400\n\nLongs\nSymbol,Value\nQAA,600\n",
    ],
)
def test_short_positions(text):
    assert held_of(text) == ({"QAA": 600, "QBB": -400}, "money", 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Position\nQAA,60\nQBB,40\n", "whether Position holds"),
        ("Symbol,Amount,Closing\nQAA,100,5\nQBB,25,4\n", "whether Amount holds"),
        ("Symbol,Last Price\nQAA,60\nQBB,40\n", "none of Last Price says"),
        ("Symbol,Cost Basis,Gain %\nQAA,60,60%\nQBB,40,40%\n", "none of Cost Basis, Gain %"),
        ("Symbol,Shares Held\nQAA,60\nQBB,40\n", "no last price of QAA, QBB"),
        ("Symbol,Value,Market Value\nQAA,1,2\nQBB,3,4\n", "any of Market Value, Value"),
        ("Symbol,weight_pct\nQAA,0.045\nQBB,0.035\n", "whether weight_pct holds"),
        ("Symbol,Weight,Shares\nQAA,7.1,100\nQBB,6.5,100\n", "whether Weight holds"),
        ("Account,Symbol,Weight\nA,QAA,0.6\nA,QBB,0.4\nB,QAA,1\n", "shares of each account"),
        ("Symbol,Currency,Value\nQAA,USD,500\nQBB,JPY,75000\n", "in JPY, USD"),
        ("Symbol,Currency,Weight\nQAA,USD,500\nQBB,JPY,75000\n", "in JPY, USD"),
        ("Symbol,Quoted in,Value\nQAA,USD,500\nQBB,JPY,75000\n", "in JPY, USD"),
        ("Symbol,Shares,Price\nQAA,1,5\nQBB.T,1,700\n", "each stock's own currency"),
        ("Symbol,Qty,Price,Value\nQAA,2,4,800\n", "100 times its count"),
        ("Symbol,Qty,Value\nQAA,5,500\nQIU2,-5,0\n", "how large the future QIU2"),
        ("Symbol,Value,Notional Value\nQAA,500,500\nQI,0,-400\n", r"name QI \(future\)"),
        ("Symbol,Value\nQAA,500\nNOK,40\n", "name NOK, which"),
        ("QAA,QBB\n0.6,0.4\n", "a column for each stock"),
        ("Symbol,Value\nQAA,$500\nQBB,€400\n", "in EUR, USD"),
        ("Symbol,Currency,Value\nQAA,GBP,500\nQBB,GBX,75000\n", "in GBP, GBX"),
        ("Symbol,Qty,Price,Ccy,Value\nQAA,1,5,USD,5\nQBB,1,7,JPY,7\n", "in JPY, USD"),
        ("Symbol,Qty,Currency\nQAA,1,USD\nQBB,1,JPY\n", "in JPY, USD"),
        ("Symbol,Local Value\nQAA,1\nQBB,2\n", "each stock's own currency"),
        ("Symbol;Value\nQAA;50.000 €\nQBB;800 €\n", "50.000 € could be"),
        ("Symbol,Value\nQAA,50.000\nQBB,800\n", "50.000 could be"),
        ("Symbol,Value\nQAA,50,000\nQBB,800\n", "line 2: the row has more cells"),
        ("Symbol,Value,Note\nQAA,50,500\nQBB,800\n", "line 2: 50,500 is split"),
        ("QAA,50,000\nQBB,20,500\n", "could be any of|is split"),
        ("Symbol,Side,Value\nQAA,Long,-5\nQBB,Short,4\n", "QAA is called long"),
        ("Symbol,Side,Value\nQAA,Hedge,5\n", "side 'Hedge' is not known"),
        ("Symbol,Put/Call,Value\nQAA,,500\nQAA,Put,400\n", r"name QAA \(option\), which"),
        ("Symbol,Type,Value\nQAA,Stock,500\nQBB,Future,400\n", r"name QBB \(future\), which"),
        ("Symbol,Type,Qty,Value\nQAA,Stock,1,5\nQIU2,Future,-2,0\n", "how large the future QIU2"),
        ("Symbol,Value\nQAA,500\nQAA 01/20/2023 70.00 C,40\n", "name QAA 01/20/2023 70.00 C"),
        ("Symbol,Name,Asset Class,Value\nQAA,ALPHA 4.5% 2030,Bond,5\n", r"name QAA \(bond\)"),
        ("Ticker,Name,Value\nQAA,Alpha,500\n,Private Co,40\n", "name Private Co, which"),
        ("Symbol,Qty,Value\nQAA,5,500\nQBB,5,--\n", "weight of QBB is missing"),
        ("Symbol,Transaction Type,Shares\nQAA,Buy,5\n", "lists trades"),
        ("Symbol,Value\nQAA,5\nCash,7\n", "could be the stock CASH"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(mh.InputError, match=message):
        held_of(text)


@pytest.mark.parametrize(
    ("text", "options", "amounts", "unit"),
    [
        ("Symbol,Position\nQAA,60\n", {"unit": "money"}, {"QAA": 60}, "money"),
        ("Symbol,Position,Price\nQAA,60,2\n", {"unit": "count"}, {"QAA": 120}, "money"),
        ("Symbol,Weight,Shares\nQAA,7,100\n", {"unit": "percent"}, {"QAA": 0.07}, "share"),
        ("Symbol,Value,Market Value\nQAA,1,2\n", {"column": "value"}, {"QAA": 1}, "money"),
        ("Symbol,Weight,Value\nQAA,100,2\n", {"column": 3}, {"QAA": 2}, "money"),
        ("Symbol;Value\nQAA;50.000 €\n", {"decimal": ","}, {"QAA": 50_000}, "money"),
        ("Symbol,Weight (bps)\nQAA,450\n", {}, {"QAA": 0.045}, "share"),
        ("Symbol,Exposure\nQAA,0.6\nQBB,0.4\n", {}, {"QAA": 0.6, "QBB": 0.4}, "share"),
        ("ticker,weight\nNYSE:QAA,1.250\nQBB,1\n", {}, {"QAA": 1.25, "QBB": 1}, None),
        ("ticker,weight_pct\nQAA,4.5\n", {}, {"QAA": 0.045}, "share"),
        ("Symbol,Quantity,Market Cap,Current Value\nQAA,1,9e9,7\n", {}, {"QAA": 7}, "money"),
        ("Symbol,Qty,Price,Value\nCASH,2,40,80\nUSD,1,9,9\n", {}, {"CASH": 80, "USD": 9}, "money"),
    ],
)
def test_the_column_and_its_unit(text, options, amounts, unit):
    assert held_of(text, **options)[:2] == (pytest.approx(amounts), unit)


def test_a_firm_called_total_is_no_total():
    held = read("Name,Value\nAlpha,500\nBeta,200\nTotal Oil,100\nTotal,800\n")
    assert held.amounts.to_dict() == {"Alpha": 500, "Beta": 200, "Total Oil": 100}


@pytest.mark.parametrize(
    ("row", "message"), [("Account Total,,900", "total is more than"), ("QBB,5,0", "no value.*QBB")]
)
def test_signs_of_holdings_that_the_figures_miss(row, message):
    with pytest.warns(mh.DataWarning, match=message):
        read(f"Symbol,Quantity,Value\nQAA,5,500\n{row}\n")


def test_numbers_of_shares_are_valued_at_the_last_prices():
    held = read("Ticker,Shares\nQAA,100\nQBB,-10\nCash,50\n")
    valued = held.of(["QBB", "QAA", "QCC"], pd.Series({"QAA": 2.0, "QBB": 3.0}))
    assert (held.unit, valued.unit, valued.cash) == ("count", "money", 50)
    assert valued.amounts.tolist() == [-30, 200, 0]
    assert "last price" in valued.note
    with pytest.raises(mh.InputError, match="different currencies"):
        held.of(["QAA.L", "QBB.T"], pd.Series({"QAA.L": 2.0, "QBB.T": 3.0}))


@pytest.mark.parametrize(
    ("form", "stored"), [("0.0%", 0.045), ("0%", 0.045), ("General", 4.5), ('0.0"%"', 4.5)]
)
def test_a_workbooks_cell_is_the_percentage_that_it_shows(form, stored):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Ticker", "Weight (%)"])
    book.active.append(["QAA", stored])
    book.active["B2"].number_format = form
    book.save("held.xlsx")
    assert mh.read_holdings("held.xlsx").amounts.to_dict() == pytest.approx({"QAA": 0.045})


@pytest.mark.parametrize("spelling", ["BRK.B", "BRK/B", "BRK B", "BRKB", "BRK/B US Equity"])
def test_a_class_of_shares(spelling):
    assert mh.read_holdings({spelling: 1}).of(["BRK-A", "BRK-B"]).amounts.tolist() == [0, 1]


POSITION = st.tuples(
    st.sampled_from("12"), st.sampled_from(STOCKS[:3]), st.integers(-(10**5), 10**5).filter(bool)
)


@settings(max_examples=20)
@given(st.lists(POSITION, min_size=1, unique_by=lambda p: p[:2]), st.booleans(), st.booleans())
def test_any_book_comes_back_as_it_was_written(book, is_german, has_sides):
    def spelt(number):
        text = f"{number:,.2f}"
        return text.translate(str.maketrans(",.", ".,")) if is_german else text

    lines, expected = ["Account;Symbol;Side;Quantity;Price;Market Value"], dict.fromkeys(STOCKS, 0)
    for account, ticker, count in book:
        expected[ticker] += 12.5 * count
        side = ("Long" if count > 0 else "Short") if has_sides else ""
        size = abs(count) if has_sides else count
        figures = ";".join(map(spelt, (size, 12.5, 12.5 * size)))
        lines.append(f"{account};{ticker};{side};{figures}")
    lines += [f"1;Cash;;;;{spelt(7)}", f";Total;;;;{spelt(sum(expected.values()) + 7)}"]
    if any(expected.values()):
        held = read("\n".join(lines)).of(STOCKS)
        assert (held.amounts.to_dict(), held.cash) == (expected, 7)
