"""From weights to orders: the money adds up, and the orders can be placed and paid for."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import TWO_ASSETS
from numpy.testing import assert_allclose
from samples import ROOT

import dynfolio
from dynfolio import Constraints, Costs, InputError, Model, Portfolio, Problem, save_model
from dynfolio.advice.trade_list import trade_list
from dynfolio.problem.portfolio import Position

HERE = Path(__file__).parent
MODEL = replace(TWO_ASSETS, assets=["stocks", "bonds"])
QUICK = ["--model", "model.yaml", "--gamma", 8, "--horizon", 3, "--n-paths", 2048, "--no-rivals"]
BROKER = ["--portfolio", HERE / "positions_from_a_broker.csv", "--treat", "AAAA=stocks,BBBB=bonds"]
PLAIN = ["--portfolio", HERE / "positions.csv"]


def cents(amount):
    assert amount == round(amount, 2)
    return round(100 * amount)


def market(n):
    names = [f"asset {place}" for place in range(n)]
    return Model(
        periods_per_year=1,
        risk_free_rate=0.02,
        assets=names,
        return_intercept=[0.03] * n,
        covariance=0.03 * np.eye(n),
    )


def random_case(seed):
    """Odd prices, fractions of shares, several funds for an asset, and often no cash to spare."""
    rng = np.random.default_rng(seed)
    model = market(n := int(rng.integers(1, 7)))
    scale = 10 ** rng.uniform(3.5, 9)
    positions = []
    for asset in model.assets:
        for fund in range(rng.integers(1, 4)):
            price = round(10 ** rng.uniform(-1, 2.5), int(rng.integers(2, 5)))
            quantity = round(scale * rng.random() / price, int(rng.choice([0, 3])))
            position = Position(f"{asset} {fund}", asset, round(100 * price * quantity))
            if rng.random() < 0.7:
                position = position._replace(price=price, quantity=quantity)
            positions.append(position)
    invested = sum(position.cents for position in positions)
    cash, deposit = (int(invested * rng.choice([0, rng.uniform(-0.2, 0.3)])) for _ in range(2))
    portfolio = Portfolio(tuple(model.assets), tuple(positions), cash, deposit)
    spent = rng.choice([0, 0.04])
    held = np.array(list(portfolio.holdings.values())) / (1 - spent)
    stays = (rng.random(n) < 0.4) & (held.cumsum() < 0.9)
    sizes = rng.random(n) * (rng.random(n) < 0.8) * ~stays
    room = (1 - held[stays].sum()) * rng.choice([1, rng.random()])
    weights = np.where(stays, held, room * sizes / max(sizes.sum(), 1e-9))
    costs = Costs(rng.uniform(0, 0.02, n), portfolio.holdings) if seed % 4 else None
    return Problem(model, 5, 2, costs=costs), weights, spent, portfolio, stays


@pytest.mark.parametrize("batch", range(4))
def test_money_is_conserved_and_whole_shares_are_affordable(batch):
    for seed in range(250 * batch, 250 * (batch + 1)):
        problem, weights, spent, portfolio, stays = random_case(seed)
        trades = trade_list(problem, weights, spent, portfolio)
        for rows in ([*trades.orders, trades.cash], trades.by_asset):
            before = sum(cents(row.held) for row in rows) + portfolio.deposit_cents
            after = sum(cents(row.after) + cents(row.cost) for row in rows)
            assert before == after + cents(trades.spending) == portfolio.wealth_cents
            assert all(cents(row.held) + cents(row.trade) == cents(row.after) >= 0 for row in rows)
        for order, position in zip(trades.orders, portfolio.positions, strict=True):
            rate = problem.cost_rates[portfolio.assets.index(order.asset)]
            assert order.cost == pytest.approx(rate * abs(order.trade), abs=0.00501)
            if position.price:
                assert isinstance(order.shares, int) and order.shares >= -position.quantity
                assert order.trade == pytest.approx(order.shares * position.price, abs=0.011)
        by_asset = trades.by_asset[:-1]
        assert not any(order.trade for order, stay in zip(by_asset, stays, strict=True) if stay)
        slack = trades.cost + 2 * sum(position.price or 0.01 for position in portfolio.positions)
        assert_allclose([order.after for order in by_asset], weights * trades.invested, atol=slack)


def priced(price, quantity, cash):
    stocks = Position("FUND", "asset 0", round(100 * price * quantity), price, quantity)
    return Portfolio(("asset 0",), (stocks,), 100 * cash)


def test_rounding_keeps_to_a_limit_where_it_can():
    problem = Problem(market(1), 5, 2, constraints=Constraints(upper=0.46))
    trades = trade_list(problem, np.array([0.46]), 0.0, priced(1000, 0, cash=10_000))
    assert trades.orders[0].shares == 4 and not trades.crossings  # 4.6 is nearer to 5


def test_and_says_so_where_it_cannot():
    problem = Problem(market(1), 5, 2, constraints=Constraints(fully_invested=True))
    trades = trade_list(problem, np.array([1.0]), 0.0, priced(300, 0, cash=1000))
    assert trades.orders[0].shares == 3 and trades.cash.after == 100
    assert trades.crossings == (("fully invested", pytest.approx(0.1)),)


@pytest.mark.filterwarnings("ignore:with borrowing")
@pytest.mark.parametrize(("weight", "shares", "cash"), [(1.5, 100, -500), (-0.5, -100, 1500)])
def test_only_advice_that_borrows_or_sells_short_does_so(weight, shares, cash):
    problem = Problem(market(1), 5, 2, constraints=Constraints(lower=-1, max_total=2))
    trades = trade_list(problem, np.array([weight]), 0.0, priced(10, 50, cash=500))
    assert (trades.orders[0].shares, trades.cash.after) == (shares, cash)


@pytest.fixture
def solved(cli):
    save_model(MODEL, "model.yaml")

    def run(*flags):
        code, out, err = cli("solve", *QUICK, *flags, "--json")
        assert code == 0, err
        return json.loads(out)

    return run


def test_both_sample_files_give_the_trades_of_the_same_weights(solved):
    by_weight = solved("--costs", "0.5%", "--holdings", "stocks=75%,bonds=18.75%")
    assert any(by_weight["trades"])
    for flags, share in ((PLAIN, 0), (BROKER, 250)):
        answer = solved("--costs", "0.5%", *flags)
        assert answer["trades"] == by_weight["trades"]
        assert [row["asset"] for row in answer["trade_list"]] == ["stocks", "bonds", "cash"]
        trades = [row["trade"] for row in answer["trade_list"][:2]]
        slack = answer["portfolio"]["cost"] + share
        assert_allclose(trades, 800_000 * np.array(by_weight["trades"]), atol=slack)
        assert ("shares" in answer["trade_list"][0]) == bool(share)


def test_without_costs_spending_and_a_withdrawal_come_off_first(solved):
    answer = solved(*PLAIN, "--withdraw", "300k", "--discount", 0.96, "--bequest", 40)
    spending = answer["portfolio"]["spending"]
    assert spending == round(500_000 * answer["spending"], 2)
    after = [row["after"] for row in answer["trade_list"][:2]]
    assert_allclose(after, (500_000 - spending) * np.array(answer["weights"]), atol=0.02)


def test_inside_its_band_nothing_is_traded(solved):
    stocks, bonds = np.array(solved()["weights"]) * 1e6
    Path("held.csv").write_text(
        f"stocks,{stocks:.2f}\nbonds,{bonds:.2f}\ncash,{1e6 - stocks - bonds:.2f}"
    )
    answer = solved("--costs", "2%", "--portfolio", "held.csv")
    assert [(row["trade"], row["cost"]) for row in answer["trade_list"]] == [(0, 0)] * 3


def test_names_stay_text_in_the_csv_and_the_page(cli):
    save_model(replace(MODEL, assets=["=1+1", "<b>"]), "model.yaml")
    Path("held.csv").write_text("asset,value\n@SUM(A1),5000\n<b>,3000\n")
    flags = ["--portfolio", "held.csv", "--treat", "@SUM(A1)==1+1", "--costs", "0.1%"]
    code, out, _ = cli("solve", *QUICK, *flags, "--trades", "t.csv", "--report", "page.html")
    assert code == 0 and "=1+1 (@SUM(A1))" in out and "Taxes are ignored" in out
    with Path("t.csv").open() as file:
        rows = [(row["asset"], row["symbol"]) for row in csv.DictReader(file)]
    assert rows == [("'=1+1", "'@SUM(A1)"), ("<b>", "<b>"), ("cash", "")]
    page = Path("page.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page and "Taxes are ignored" in page


def test_a_mandate_names_a_file_beside_it_or_has_the_amounts(cli, tmp_path):
    fund = ROOT / "examples/fund.yaml"
    flags = ["--horizon", 2, "--costs", "none", "--no-rivals", "--json"]
    answer = json.loads(cli("solve", fund, *flags, "--deposit", "39,954.83").out)
    assert answer["portfolio"]["after"] == 5_000_000
    Path("mine.yaml").write_text("gamma: 5\nportfolio:\n  stocks: 600,000\n  cash: 0.2m\n")
    assert json.loads(cli("solve", "mine.yaml", *flags).out)["trade_list"][0]["held"] == 600_000


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--trades", "t.csv"], "--trades needs holdings in money"),
        (["--deposit", "5k"], "--deposit needs holdings in money"),
        ([*PLAIN, "--holdings", "0.3"], "both say what is held"),
        ([*PLAIN, "--deposit", "lots"], "--deposit: must be an amount"),
        ([*PLAIN, "--withdraw", "-5k"], "no minus"),
        ([*PLAIN, "--withdraw", "700k", "--costs", "1%"], "under a third"),
        ([*PLAIN, "--trades", HERE / "positions.csv"], "already uses that file"),
        ([*PLAIN, "--treat", "AAAA"], "SYMBOL=ASSET"),
        (BROKER[:2], "'AAAA' and 'BBBB' are not assets"),
    ],
)
def test_a_slip_is_one_line_with_its_cause(cli, flags, cause):
    save_model(MODEL, "model.yaml")
    code, out, err = cli("solve", *QUICK, *flags)
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


def test_in_python_the_problem_must_start_from_the_portfolio():
    portfolio = dynfolio.load_portfolio(HERE / "positions.csv", MODEL)
    solution = dynfolio.solve(Problem(MODEL, 8, 2, costs=Costs(0.005)), n_paths=2048)
    with pytest.raises(InputError, match=r"holdings=portfolio\.holdings"):
        dynfolio.advise(solution, portfolio=portfolio)


def test_the_table_is_a_dataframe_by_asset():
    treat = {"AAAA": "stocks", "BBBB": "bonds"}
    portfolio = dynfolio.load_portfolio(HERE / "positions_from_a_broker.csv", MODEL, treat=treat)
    problem = Problem(MODEL, 8, 2, costs=Costs(0.005, portfolio.holdings))
    solution = dynfolio.solve(problem, n_paths=2048)
    advice = dynfolio.advise(solution, with_rivals=False, portfolio=portfolio)
    table = advice.table()
    assert list(table.index) == ["stocks", "bonds", "cash"]
    assert list(table["held"]) == [600_000, 150_000, 50_000]
    assert_allclose(table["weight"][:2], solution.weights)
    assert_allclose(table["trade_weight"][:2], advice.trades, atol=1e-9)
    assert_allclose(table["hedging_demand"][:2], advice.hedging_demand, atol=1e-12)
    assert table["trade"]["stocks"] == 250 * table["shares"]["stocks"]
    assert table["shares"]["cash"] is pd.NA and isinstance(solution.weights, np.ndarray)
