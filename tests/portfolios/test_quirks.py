"""Each kind of quirk in many layouts: it is read rightly, or is doubted or refused by name."""

from dataclasses import replace

import pytest
from babel.numbers import list_currencies
from markets import TWO_ASSETS

from dynfolio import DynfolioWarning, InputError, load_portfolio

pytestmark = pytest.mark.filterwarnings("error::dynfolio.DynfolioWarning")

MODEL = replace(TWO_ASSETS, assets=["stocks", "bonds"])
TREAT = {
    **dict.fromkeys(["AA", "AA.L", "AA.TO", "BRK.B", "ALL", "NAN"], "stocks"),
    **dict.fromkeys(["BB", "BB.L", "BB.DE", "BND", "TN28", "912800ZZ1", "XS0000000001"], "bonds"),
}
VALUES = "Symbol,Name,Value\nAA,Shares fund,6000\nBB,Debt fund,3000\n"
PRICED = "Symbol,Quantity,Price,Value\nAA,100,60,6000\nBB,40,75,3000\n"

# Each has 6,000 in stocks, 3,000 in bonds and 1,000 in cash.
SAME = {
    "cash above": f"Cash balance,1000\n\n{VALUES}",
    "cash above in one cell": f'"Cash: $1,000.00"\n{VALUES}',
    "cash above with a code": f"Cash,EUR,1000\n{VALUES}",
    "cash under its title": f"Account,Net Account Value,Cash\nX1,10000,1000\n\n{VALUES}",
    "cash above and in the table": f"Total cash:,1000\n\n{VALUES}Cash,,1000",
    "cash above, in the table's total": f"Cash:,1000\n\n{VALUES}Total,,10000",
    "cash above, and less to spend": f"Cash:,1000\nAvailable to withdraw:,400\n\n{VALUES}",
    "cash above in parts": f"Core cash,700\nUnsettled cash,300\nTotal cash,1000\n\n{VALUES}",
    "cash above, proved by the total": f"Available to invest,1000\nTotal value,10000\n\n{VALUES}",
    "cash above a plain list": "Cash: 1000\n\nstocks,6000\nbonds,3000",
    "cash in a list of accounts": f"Account,Type,Total Value,Cash\nX1,ISA,10000,1000\n\n{VALUES}",
    "cash below": f"{PRICED}\nTotal cash:,1000\nTotal value:,10000",
    "cash to the right": "Symbol,Value,,Cash,1000\nAA,6000,,Total,10000\nBB,3000,,,",
    "cash to the right of a row": "Symbol,Value,,,\nAA,6000,,Cash balance:,1000\nBB,3000,,,",
    "cash to the right, under its title": "Symbol,Value,,Cash\nAA,6000,,1000\nBB,3000,,",
    "cash to the left": "Cash,1000,,Symbol,Value\n,,,AA,6000\n,,,BB,3000",
    "cash above each account": "ISA\nCash:,400\nSymbol,Name,Value\nAA,x,6000\n\n"
    "SIPP\nCash:,600\nSymbol,Name,Value\nBB,y,3000",
    "cash in German": "Kontostand;1.000,00 EUR\n\nWKN;Stück;Kurs;Währung;Wert;Währung\n"
    "AA;100;66,00;USD;6.000,00;EUR\nBB;40;75,00;EUR;3.000,00;EUR",
    "pence in cells": "Symbol,Qty,Price\nAA,100,6000p\nBB,40,£75.00\nCash,1000,£1",
    "pence, and cash at par": "EPIC,Units,Price GBX\nAA,100,6000\nBB,40,7500\nCash,1000,1",
    "pence in a line above": "Prices in pence\nSymbol,Qty,Price\nAA,100,6000\nBB,40,7500\n"
    "Cash,1000,100",
    "values in pence": "Symbol,Value (GBp)\nAA,600000\nBB,300000\nCash,100000",
    "pence beside pounds": "Symbol,Qty,Price,Value,Ccy\nAA,100,6000,6000,GBX\n"
    "BB,40,7500,300000,GBp\nCash,,,1000,GBP",
    "South African cents": "Code,Shares,Price,Price Currency\nAA,100,6000,ZAc\nBB,40,7500,ZAC\n"
    "Cash,1000,1,ZAR",
    "agorot": "Symbol,Qty,Last\nAA,100,6000 ILA\nBB,40,75 ILS\nCash,1000,₪1",
    "cents": "Code,Units,Price (cents)\nAA,100,6000\nBB,40,7500\nCash,1000,100",
    "values in cents": "asset,value_cents\nstocks,600000\nbonds,300000\ncash,100000",
    "London in pence": "Symbol,Qty,Price,Currency\nAA.L,100,6000,GBp\nBB.L,40,75,GBP\nCash,1000,1,",
    "pence in a row of units": "Symbol,Qty,Price\n,,(p)\nAA,100,6000\nBB,40,7500\nCash,1000,100",
    "pence in a footer": "Symbol,Qty,Price\nAA,100,6000\nBB,40,7500\nCash,1000,100\n\n"
    "All prices are quoted in pence unless stated.",
    "pence per share": "Symbol,Qty,Price (p per share)\nAA,100,6000\nBB,40,7500\nCash,1000,100",
    "a column of units": "Symbol,Qty,Price,Price unit\nAA,100,6000,p\nBB,40,75,£\nCash,1000,1,£",
    "a price per share": "Ticker,No. of shares,Price / share,Currency (Price / share)\n"
    "AA,100,6000,GBX\nBB,40,75,GBP\nCash,1000,1,GBP",
    "fils": "Symbol,Qty,Price (fils)\nAA,100,60000\nBB,40,75000\nCash,1000,1000",
    "thousands in a title": "Holdings (in thousands of US dollars)\n"
    "Symbol,Value\nAA,6\nBB,3\nCash,1",
    "thousands in a row of units": "Symbol,Value\n,£000\nAA,6\nBB,3\nCash,1",
    "thousands of euros": "Symbol,Wert (TEUR)\nAA,6\nBB,3\nCash,1",
    "one currency in two notes": f"Values in USD\nAll amounts in $\n{VALUES}Cash,,1000",
    "owners who are no currencies": "Symbol,Owner,Value\nAA,Ang,6000\nBB,Ron,3000\nCash,Ang,1000",
    "lakhs": "Symbol,Value (Rs lakh)\nAA,0.06\nBB,0.03\nCash,0.01",
    "titles that give no unit": f"Holdings in 401(k)\nHoldings in M&G funds\n{VALUES}Cash,,1000",
    "converted beside local": "Symbol,Market Value £,Market Value\nAA,£6000,$7500\nBB,£3000,£3000\n"
    "Cash,£1000,£1000",
    "a short by its direction": "Symbol,Position Direction,Value\nAA,LONG,6600\nAA,SHORT,600\n"
    "BB,LONG,3000\nCash,,1000",
    "a total of prices too": f"{PRICED}Cash,,,1000\nTotal,140,135,10000",
    "a total with no value": "Symbol,Qty,Price\nAA,100,60\nBB,40,75\nCash,1000,1\nTotal,1140,136",
    "cash before its label": f"1000,Total cash:\n\n{VALUES}",
    "cash as of a date": f"Cash balance as of 14/03/2025,1000\n\n{VALUES}",
    "cash in a sweep": f"Bank sweep:,1000\n\n{VALUES}",
    "a linked gilt": "Code,Name,Units,Price\nAA,x,100,60\n"
    "TN28,1.25% Index-Linked Treasury Stock 2028,4000,75\nCash,,1000,1",
    "a bond by its terms": "Symbol,Coupon,Maturity,Qty,Price\nAA,0,,100,60\n"
    "XS0000000001,4.5,2032-05-15,4000,75\nCash,,,1000,1",
    "a bond by its CUSIP": "Symbol,Qty,Price\nAA,100,60\n912800ZZ1,4000,75\nCash,1000,1",
    "percent for a currency": "ISIN,Nominal,Kurs,Währung\nAA,100,60,EUR\nXS0000000001,4000,75,%\n"
    "Cash,1000,1,EUR",
    "lots marked in any column": "Symbol,View,Qty,Value\nAA,Summary,100,6000\nAA,Lot,70,4200\n"
    "AA,Lot,30,1800\nBB,Summary,40,3000\nBB,Lot,40,3000\nCash,,,1000",
    "a gilt": "Code,Name,Units,Price\nAA,x,100,60\nTN28,Treasury 0.125% 31/01/2028,4000,75\n"
    "Cash,,1000,1",
    "a price in percent": "ISIN;Stück/Nominal;Kurs\nAA;100;60,00\nXS0000000001;4.000;75,00 %\n"
    "Cash;1.000;1,00",
    "a table of bonds": "Symbol,Value\nAA,6000\nCash,1000\n\nISIN,Face value,Price (% of par)\n"
    "XS0000000001,4000,75",
    "a bill": "Symbol,Name,Quantity,Price\nAA,x,100,60\n912800ZZ1,US T-BILL,4000,75\nCash,,1000,1",
    "a fund of bonds": "Symbol,Name,Type,Quantity,Price\nAA,x,Stock,100,60\n"
    "BB,Treasury 2030 Bond ETF 0.07%,Bond,40,75\nCash,,,1000,1",
    "a multiplier": "Symbol,Quantity,Price,Multiplier\nAA,1,60,100\nBB,40,75,1\nCash,1000,1,",
    "numbered lots": "Symbol,Qty,Value\nAA,100,6000\nLot 1,70,4200\nLot 2,30,1800\nBB,40,3000\n"
    "Cash,,1000",
    "lots with no symbol": "Symbol,Acquired,Qty,Value\nAA,,100,6000\n,2021-03-04,70,4200\n"
    ",2022-05-06,30,\nBB,,40,3000\n,2020-01-02,40,3000\nCash,,,1000\n,,,10000",
    "lots above their sum": "Symbol,Date Acquired,Qty,Value\nAA,3/4/21,70,4200\nAA,5/6/22,30,1800\n"
    "AA,Various,100,6000\nBB,1/2/20,40,3000\nCash,,,1000",
    "lots and a priced total": "Symbol,Qty,Price,Value\nAA,70,60,4200\nAA,30,60,1800\n"
    "AA Total,100,60,6000\nBB,40,75,3000\nCash,,,1000",
    "lots alone": "Symbol,Level,Qty,Value\nAA,Lot,50,3000\nAA,Lot,50,3000\nBB,Lot,40,3000\n"
    "Cash,,,1000",
    "a base column": "Symbol,Currency,Market Value,Market Value (Base)\nAA,JPY,900000,6000\n"
    "BB,USD,3300,3000\nCash,EUR,1000,1000",
    "local and converted": "Product,Local value,,Value in EUR\nAA,USD,6600,6000\nBB,EUR,3000,3000\n"
    "Cash,EUR,1000,1000",
    "rates to base": "Symbol,CurrencyPrimary,FXRateToBase,PositionValue\nAA,JPY,0.006,1000000\n"
    "BB,USD,1,3000\nCash,CAD,0.8,1250",
    "tickers that are codes": "Symbol,Value (all accounts)\nALL,6000\nBND,3000\nCash,1000",
    "tickers that look missing": "Symbol,Value\nNAN,6000\nBB,3000\nCash,1000",
    "a null beside a name": "Symbol,Name,Value\nnull,stocks,6000\nnan,bonds,3000\nNaN,cash,1000",
    "koruna": "Symbol;Value\nAA;6 000,00 Kč\nBB;3 000,00 CZK\nCash CZK;1 000,00",
    "a class of shares": "Symbol,Qty,LTP\nBRK.B,100,60\nBB,40,75\nCash,1000,1",
    "a currency of cost": "Symbol,Cost Currency,Value\nAA,USD,6000\nBB,EUR,3000\nCash,,1000",
    "headings in capitals": "Symbol,Qty,Value\nSTOCKS,,\nAA,100,6000\nBONDS,,\nBB,40,3000\n"
    "CASH,,\nCash,,1000",
    "headings with their sums": "Holding,Qty,Value\nStocks,,6000\nAA,100,6000\nFixed income,,3000\n"
    "BB,40,3000\nCash,,1000",
}

DOUBTED = {
    "Available to invest": f"Available to invest,1000\n\n{VALUES}",
    "Cash reserve": f"Cash reserve,1000\n\n{VALUES}",
    "add up to 9,000.00, but the file gives 10,000.00": f"Account value,10000\n\n{VALUES}",
    "column of cash": "Symbol,Value,Cash\nAA,6000,1000\nBB,3000,",
    r"\.TO \(CAD\) and symbols with no exchange": "Symbol,Qty,Price\nAA.TO,100,60\nBB,40,75",
    r"\.L \(GBP\) and \.DE \(EUR\)": "Symbol,Value\nAA.L,6000\nBB.DE,3000",
    "'Cash USD' and 'Cash EUR'": "Symbol,Value\nAA,6000\nCash USD,500\nCash EUR,700",
    "'USD account' and 'CAD account'": f"USD account\n{VALUES}\nCAD account\n{VALUES}",
    "quoted per 100: XS0000000001": "ISIN,Class,Quantity,Price\nXS0000000001,Bonds,400,75",
    "read as bonds quoted per 100": "ISIN,Qty,Price\nBonds,,\nXS0000000001,4000,75",
    "Margin loan": f"Margin loan:,-1000\n\n{VALUES}",
    "Capital account": f"Capital account:,1000\n\n{VALUES}",
    "were its lots: AA": "Symbol,Qty,Value\nAA,100,6000\nAA,70,4200\nAA,30,1800",
    "listed below it: stocks": "asset,value\nstocks,6000\nAA,6000\nbonds,3000",
}

REFUSED = {
    "one may include another": f"Cash:,1000\n\n{VALUES}Cash,,400",
    "'Cash USD' in row 1.*'Cash EUR'": f"Cash USD,1000\nCash EUR,400\n\n{VALUES}",
    r"EUR \(Cash\) and USD": "Cash,EUR 1000\n\nSymbol,Value (USD)\nAA,6000",
    r"\$ \(AA\) and CAD": "Symbol,Value\nAA,$6000\nBB,C$3000",
    "CAD .* and USD": "Symbol,Currency,Value ($)\nAA,USD,6000\nBB,CAD,3000",
    "HUF .* and PLN": "Symbol,Value\nAA,6000 zł\nBB,3000 Ft",
    "MXN .* and THB": "Symbol,Denomination,Value\nAA,THB,6000\nBB,MXN,3000",
    "BTC .* and USD": "Symbol,Currency Code,Value\nAA,US Dollar,6000\nBB,BTC,3",
    "CHF .* and EUR": "Symbol,Qty,Price,Quote Ccy,Value\nAA,100,60,CHF,6000\nBB,40,75,EUR,3000",
    "ALL .* and TRY": "Symbol,Value (TRY)\nAA,6000\n\nSymbol,Value (ALL)\nBB,3000",
    "NGN .* and VND": "Symbol,Value,FX\nAA,6000,vnd\nBB,3000,ngn",
    "EUR .* and USD": "Symbol,Currency,Value\nAA,USD,6000\n\nCash (EUR):,1000",
    "'USD' and 'CAD'": f"IRA (in USD)\n{VALUES}\nRRSP (in CAD)\n{VALUES}",
    "also in a minor unit": "Symbol,Qty,Price (p)\nAA,100,$60",
    "what cash is held": "Net Asset Value,Header,Current Total\nNet Asset Value,Data,1000\n"
    "Open Positions,Header,Symbol,Value\nOpen Positions,Data,AA,6000",
    "in GBP or in its minor unit": "Symbol,Price,Value,Currency\nAA,6000,6000,GBX",
    "usually minor units of GBP": "Symbol,Qty,Price\nAA.L,100,6000",
    "face value or a number of bonds": "Symbol,Name,Qty,Price\n912800ZZ1,NOTE 4% 2030,4,75",
    "contract of unknown size": "Symbol,Type,Qty,Price\nAA,Option,2,3.5",
    "lots of 'AA' do not add up": "Symbol,Qty,Value\nAA,100,6000\n03/04/2021,70,4200",
    "row 3 has a value but no name": "Symbol,Value\nAA,6000\nnull,6000",
    "row 2 has a value but no name": "Symbol,Value\nnan,500\nAA,6000",
    "the total is 900.00": f"{VALUES}Cash,,1000\nTotal cash,,900",
    "'bonds' has no value": "asset,value,note\nstocks,6000,\nbonds,,\ncash,1000,",
}


@pytest.fixture
def read(saved):
    return lambda text, **treat: load_portfolio(saved(text), MODEL, treat=TREAT | treat)


@pytest.mark.parametrize("quirk", SAME)
def test_each_quirk_gives_the_same_holdings(read, quirk):
    portfolio = read(SAME[quirk])
    assert [*portfolio.held_cents, portfolio.cash_cents] == [600_000, 300_000, 100_000]


@pytest.mark.parametrize("doubt", DOUBTED)
def test_what_could_mean_something_else_is_a_warning(read, doubt):
    with pytest.warns(DynfolioWarning, match=doubt):
        read(DOUBTED[doubt])


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_told_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_no_other_currency_is_added_to_dollars(read):
    for code in list_currencies() - {"USD"}:
        with pytest.raises(InputError, match="several currencies"):
            read(f"Symbol,Value\nAA,6000 USD\nBB,{code} 3000")


def test_a_total_that_does_not_agree_is_not_to_be_deleted(read):
    with pytest.raises(InputError, match=r"total is 9,500\.00") as refusal:
        read(f"{VALUES}Total,,9500")
    assert "delete" not in str(refusal.value)


@pytest.mark.parametrize("row", ["GOLD,,700", "GOLD,,", "GOLD,,n/a", "GOLD,,700 CHF", "X,Gold,7"])
def test_an_ignored_row_need_not_be_readable_or_in_the_total(read, row):
    assert read(f"{VALUES}Cash,,$1000\n{row}\nTotal,,10000", GOLD="ignore").value == 10_000


def test_a_missing_name_is_no_symbol_to_buy():
    with pytest.raises(InputError, match="is no symbol"):
        load_portfolio({"stocks": 6000}, MODEL, treat={float("nan"): "bonds"})
