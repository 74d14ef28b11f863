"""Holdings in money, as people and brokers write them."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from markets import TWO_ASSETS
from samples import workbook

from dynfolio import DynfolioWarning, InputError, load_portfolio

HERE = Path(__file__).parent
MODEL = replace(TWO_ASSETS, assets=["stocks", "bonds"])
TREAT = {"AAAA": "stocks", "BBBB": "bonds"}
BROKER = (HERE / "positions_from_a_broker.csv").read_text()

SAME_HOLDINGS = {
    "plain": (HERE / "positions.csv").read_text(),
    "broker": BROKER,
    "no header": "stocks,600000\nbonds,150000\ncash,50000",
    "unknown titles": "Anlage;Stand\nStocks;600.000\nBONDS;150.000\nCash;50.000\nSumme;800.000",
    "decimal commas": "asset;value\nstocks;600.000,00 €\nbonds;150.000,00 €\ncash;50.000,00 €",
    "across": "bonds,cash,stocks\n150000,50000,600000",
    "across with a total": "bonds,cash,stocks,total\n150000,50000,600000,800000",
    "shorthand": "asset,amount\nstocks,0.6m\nbonds,150k\ncash,50k",
    "thousands": "asset,value ($000s)\nstocks,600\nbonds,150\ncash,50",
    "shares and prices": "symbol,shares,price\nAAAA,2400,250\nBBBB,2000,75\ncash,50000,1",
    "classes": "ticker,asset class,value\nX,stocks,1e5\nY,stocks,5e5\nZ,bonds,150000\ncash,,5e4",
    "total on top": "asset,value\nTotal,800000\nstocks,600000\nbonds,150000\ncash,50000",
    "unnamed total": "asset,value\nstocks,600000\nbonds,150000\ncash,50000\n,800000",
    "headings and subtotals": """\
Holding,Symbol,Value
Equities,,
Big fund,AAAA,600000
Total equities,,600000
Fixed income,,
Total Bond Market,BBBB,150000
Cash,,50000
Grand total,,800000
""",
    "a table for each account": """\
Positions for all accounts

IRA
Symbol,Quantity,Price,Market Value
AAAA,400,$250.00,"$100,000.00"
Cash & Cash Investments,--,--,"$50,999.00"
Account Total,--,--,"$150,999.00"

Joint
Symbol,Quantity,Price,Market Value
AAAA,"2,000",$250.00,"$500,000.00"
BBBB,"2,000",$75.00,"$150,000.00"
Cash & Cash Investments,--,--,-999
Account Total,--,--,"$649,001.00"
""",
    "stars, pending activity and prose": """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Type
X1,Joint,CORE**,HELD IN MONEY MARKET,,,,$51200.00,Cash,
X1,Joint,AAAA,STOCK FUND,400,$250.00,+$1.00,$100000.00,Cash,
X1,Joint,Pending Activity,,,,-$1200.00,,
X2,IRA,AAAA,STOCK FUND,2000,$250.00,+$1.00,$500000.00,Cash,
X2,IRA,BBBB,BOND FUND,2000,$75.00,-$0.10,$150000.00,Margin,

"The data here is for your use only, and is not a statement. Call 800-555-0100."

Brokerage services are provided by a firm, 900 Some Street, Some Town, RI 02917

"Date downloaded 03/05/2026 4:00 PM ET"
""",  # noqa: E501
    "sums by class": "symbol,class,value\n,stocks,6e5\nX,stocks,1e5\nY,stocks,5e5\n"
    "Z,bonds,150000\n,bonds,150000\n,cash,5e4",
    "a side for each row": "symbol,long/short,quantity,price\nAAAA,Long,2500,250\n"
    "AAAA,Short,100,250\nBBBB,Long,2000,75\ncash,,50000,1",
    "an activity statement": """\
Statement,Header,Field Name,Field Value
Net Asset Value,Header,Asset Class,Prior Total,Current Total
Net Asset Value,Data,Cash ,29000,49900
Net Asset Value,Data,Stock,700000,750000
Net Asset Value,Data,Dividend Accruals,0,100
Net Asset Value,Data,Total,729000,800000
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Starting Cash,Base Currency Summary,29000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,BBBB,2000,75,150000
Open Positions,Data,Summary,Stocks,USD,AAAA,2400,250,600000
Open Positions,Data,Lot,Stocks,USD,AAAA,2400,250,600000
Open Positions,Total,,Stocks,USD,,,,750000
""",
    "transactions below": """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,STOCK FUND,AAAA,2400,250,600000,
1,BOND FUND,BBBB,2000,75,150000,
1,FEDERAL MONEY MARKET FUND,MMMM,50000,1,50000,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Amount,
1,2026-01-05,Buy,STOCK FUND,AAAA,10,240,-2400,
""",
}


@pytest.mark.parametrize("layout", SAME_HOLDINGS)
def test_every_layout_gives_the_same_holdings(saved, layout):
    portfolio = load_portfolio(saved(SAME_HOLDINGS[layout]), MODEL, treat=TREAT)
    assert portfolio.holdings == {"stocks": 0.75, "bonds": 0.1875}
    assert portfolio.value == 800_000 and portfolio.cash_cents == 5_000_000


def test_so_do_pythons_own_tables_and_a_workbook(saved):
    held = pd.Series({"bonds": 150_000, "AAAA": 600_000.0, "cash": 50_000})
    frame = held.rename("value").rename_axis("asset").reset_index()
    book = saved(workbook(positions=frame), "book.xlsx")
    for source in (held, held.to_dict(), held.to_frame(), held.to_frame("value"), frame, book):
        assert load_portfolio(source, MODEL, treat=TREAT).holdings["stocks"] == 0.75


def test_sheets_are_never_added_up(saved):
    frame = pd.DataFrame({"asset": ["stocks", "cash"], "value": [3000, 1000]})
    book = saved(workbook(summary=frame, detail=frame), "book.xlsx")
    with pytest.raises(InputError, match="choose one with --sheet"):
        load_portfolio(book, MODEL)
    assert load_portfolio(book, MODEL, sheet="Detail").value == 4000


def test_a_security_in_several_accounts_is_one_position(saved):
    file = saved(SAME_HOLDINGS["a table for each account"])
    stocks, bonds = load_portfolio(file, MODEL, treat=TREAT).positions
    assert stocks == ("AAAA", "stocks", 60_000_000, 250, 2400)
    assert bonds == ("BBBB", "bonds", 15_000_000, 75, 2000)


def test_a_price_that_does_not_give_the_value_is_not_used(saved):
    file = saved("symbol,quantity,price,value\nBBBB,10000,98.5,9850")
    portfolio = load_portfolio(file, MODEL, treat=TREAT)
    assert portfolio.positions[1].price is None and portfolio.value == 9850
    assert any("BBBB is traded in money" in note for note in portfolio.notes)


REFUSED = {
    "'GOLD' is not an asset.*--treat": "asset,value\nstocks,5000\nGOLD,100",
    "'COWZ' is not": "symbol,name,price,value\nCOWZ,Cash Cows,50,5000",
    "'FUND' is not": "symbol,price,value\nFUND**,50,5000",
    "'GLD' is not": "asset,value\nstocks,5000\nGLD**,100",
    "'Total Bond Market' is not": "asset,value\nstocks,5000\nTotal Bond Market,100",
    "total is 800,000.00, but the holdings add up to 650,000.00": "\n".join(
        line for line in BROKER.splitlines() if "BBBB" not in line
    ),
    "row 3: 'bonds' has no value": "asset,value\nstocks,5000\nbonds,",
    "row 3: 'gold' has no value": "asset,value\nstocks,5000\ngold,",
    "'Gold bars' has no value": "asset,value\nstocks,5000\nGold bars,#N/A",
    "'CCCC' has no value": "symbol,shares,value\nAAAA,5,5000\nCCCC,10,--",
    "the value of 'bonds'.*'about 5k'": "asset,value\nstocks,5000\nbonds,about 5k",
    "row 3 has a value but no name": "asset,value\nstocks,5000\n,70",
    "commas in quotes": "asset,value\nstocks,600,000\nbonds,150,000",
    "thousands or a decimal": "asset,value\nstocks,600.000\nbonds,150.000",
    "--holdings": "asset,weight\nstocks,0.6\nbonds,0.4",
    "60%, which is no amount": "asset,value\nstocks,60%\nbonds,40%",
    "one currency": "asset,value\nstocks,$5000\nbonds,€700",
    "values in": "asset,currency,value\nstocks,USD,5000\nbonds,CHF,700",
    "several dates": "date,asset,value\n2026-01-01,stocks,5000\n2026-02-01,stocks,5100",
    "could be the value": "asset,value (USD),value (EUR)\nstocks,5000,4000",
    "above the table": "bonds,500\n\nsymbol,value\nAAAA,5000",
    "no table of holdings": "asset,cost,gain\nstocks,5000,70",
    "nothing to invest": "asset,value\nstocks,5000\ncash,-5000",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_understood_is_named_and_never_dropped(saved, cause):
    with pytest.raises(InputError, match=cause):
        load_portfolio(saved(REFUSED[cause]), MODEL, treat=TREAT)


def test_shares_of_wealth_are_not_taken_for_money_in_silence():
    with pytest.warns(DynfolioWarning, match="add up to 100"):
        load_portfolio({"stocks": 60, "bonds": 40}, MODEL)


def test_a_deposit_dilutes_the_holdings_and_a_withdrawal_has_an_end():
    held = {"stocks": "600k", "cash": "200k"}
    assert load_portfolio(held, MODEL, deposit="200k").holdings == {"stocks": 0.6, "bonds": 0}
    with pytest.raises(InputError, match=r"withdrawal of 900,000\.00 leaves nothing"):
        load_portfolio(held, MODEL, deposit="-900k")


def test_a_symbol_must_be_treated_as_something_that_exists():
    with pytest.raises(InputError, match="--treat AAAA: unknown asset 'stock': did you mean"):
        load_portfolio({"AAAA": 5000}, MODEL, treat={"AAAA": "stock"})
