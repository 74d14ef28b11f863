"""Brokers' exports that have a quirk each, through the command. All numbers are made up."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from markets import TWO_ASSETS

from dynfolio import InputError, load_portfolio, save_model

EXPORTS = Path(__file__).parent / "exports"
MODEL = replace(TWO_ASSETS, assets=["stocks", "bonds"])
QUICK = ["--model", "model.yaml", "--gamma", 8, "--horizon", 2, "--n-paths", 2048, "--no-rivals"]
TREAT = (
    "EQTY=stocks,BOND=bonds,000000AA0=bonds,EQTK=stocks,EQTL.L=stocks,BOND.TO=bonds,"
    "BROKERAGELINK=stocks"
)

# Stocks, bonds, cash, and what the notes must say.
READ = {
    "cash_above_table": (42_000, 19_000, 9000, "9,000.00 ('Total cash' in row 5)"),
    "pence_in_header": (42_000, 19_000, 0, "pence are divided by 100: EQTY and BOND"),
    "pence_as_currency": (42_000, 19_000, 9000, "pence are divided by 100: EQTY and BOND"),
    "bond_per_100": (42_000, 19_700, 5000, "per 100 of face value"),
    "flex_summary_and_lots": (42_000, 19_000, 0, "Lots are not counted"),
    "brokeragelink": (42_000, 19_000, 3000, "sum of another account: BROKERAGELINK"),
    "ib_base_euros": (37_800, 17_100, 4000, "USD are converted into EUR at the file's rate of 0.9"),
    "etrade_lots": (42_000, 19_000, 5000, "Lots are not counted"),
    "yahoo_trade_date": (42_000, 19_000, 0, "Counted as stocks: EQTY"),
    "zerodha": (420_000, 190_000, 0, "Counted as stocks: EQTY"),
    "statement_headings": (42_000, 19_000, 5000, "headings: Stocks, Bonds"),
}
REFUSED = {
    "koruna_won_zloty": "several currencies, CZK (EQTY), KRW (EQTK) and PLN (BOND)",
    "value_in_two_dollars": "several currencies, CAD (BOND) and USD (EQTY)",
    "flex_two_currencies": "several currencies, JPY (BOND) and USD (EQTY)",
    "yahoo_suffixes": ".L (usually minor units of GBP) and .TO (usually CAD)",
}


@pytest.fixture
def solve(cli):
    save_model(MODEL, "model.yaml")
    return lambda *flags: cli("solve", *QUICK, *flags)


def held(outcome):
    return [row["held"] for row in json.loads(outcome.out)["trade_list"]]


@pytest.mark.parametrize("name", READ)
def test_an_export_gives_its_holdings_and_says_how(solve, name):
    *amounts, note = READ[name]
    outcome = solve("--portfolio", EXPORTS / f"{name}.csv", "--treat", TREAT, "--json")
    assert held(outcome) == amounts
    assert note in " ".join(json.loads(outcome.out)["portfolio"]["notes"])


@pytest.mark.parametrize("name", REFUSED)
def test_several_currencies_are_refused_by_name(solve, name):
    code, _, err = solve("--portfolio", EXPORTS / f"{name}.csv", "--treat", TREAT)
    assert code == 2 and REFUSED[name] in err


@pytest.mark.parametrize(
    ("name", "price"), [("pence_in_header", 52.5), ("ib_base_euros", 126), ("zerodha", 280)]
)
def test_orders_are_priced_in_the_currency_of_the_values(name, price):
    treat = {"EQTY": "stocks", "BOND": "bonds"}
    stocks, _ = load_portfolio(EXPORTS / f"{name}.csv", MODEL, treat=treat).positions
    assert stocks.price == pytest.approx(price)


def test_a_flag_and_a_mandate_can_ignore_a_row(solve):
    Path("held.csv").write_text("asset,value\nstocks,5000\nGOLD,700\ncash,300\nTotal,6000")
    Path("mine.yaml").write_text("portfolio: held.csv\ntreat:\n  GOLD: ignore\n")
    assert "ASSET is ignore" in solve("--portfolio", "held.csv").err
    for flags in (["--portfolio", "held.csv", "--treat", "gold=Ignore"], ["mine.yaml"]):
        outcome = solve(*flags, "--json")
        assert held(outcome) == [5000, 0, 300] and "Ignored, as asked: GOLD (700.00)" in outcome.out


def test_an_asset_may_be_named_ignore():
    model = replace(MODEL, assets=["stocks", "ignore"])
    amounts = {"stocks": 6000, "AAAA": 2000, "GOLD": 700}
    portfolio = load_portfolio(amounts, model, treat={"AAAA": "ignore", "GOLD": "skip"})
    assert portfolio.holdings == {"stocks": 0.75, "ignore": 0.25}
    with pytest.raises(InputError, match="ASSET is skip"):
        load_portfolio(amounts, model)


@pytest.mark.parametrize(
    ("cash", "reason"),
    [(300, "no share can be afforded: one of"), (5001, "less than a whole share")],
)
def test_holdings_that_whole_shares_cannot_mend_are_not_near_enough(solve, cash, reason):
    rows = f"symbol,shares,price\nstocks,0,5000\nbonds,0,5000\ncash,{cash},1"
    Path("held.csv").write_text(rows)
    out = " ".join(solve("--portfolio", "held.csv", "--upper", "0.3").out.split())
    assert reason in out and "near enough" not in out


def test_a_loan_is_not_taken_for_shares_of_wealth(solve):
    Path("held.csv").write_text("asset,value\nstocks,1000\ncash,-900")
    outcome = solve("--portfolio", "held.csv", "--json")
    assert held(outcome) == [1000, 0, -900] and "shares of wealth" not in outcome.err
    code, _, err = solve("--portfolio", "held.csv", "--costs", "0.5%")
    assert code == 2 and "10 times" in err and "fractions" not in err
