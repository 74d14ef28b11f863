import json

import numpy as np
import pandas as pd
import pytest
from markets import TWO_ASSETS
from samples import SAMPLE, SAMPLE_FLAGS

from dynfolio import Constraints, Costs, DynfolioWarning, InputError, Problem, backtest, save_model

SOLVE = ["solve", "--gamma", 5, "--horizon", 2]
COLUMNS = {"assets": "stocks", "risk_free": "rf", "log_predictors": "dividend_yield"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--costs", "-0.5%"], "cannot be negative"),
        (["--costs", 50], "50 basis points is 0.005"),
        (["--costs", "lots"], "--costs: must be a finite number"),
        (["--costs", "1%,1%"], "the list has 2 for 1 asset"),
        (["--costs", "1%", "--holdings", "0.2,0.3"], "holdings need one number per asset"),
        (["--costs", "1%", "--holdings", 60], "not percent"),
        (["--holdings", 0.5], "give --costs too"),
        (["--sell-at-horizon"], "give --costs too"),
        (["--costs", "1%", "--method", "cos"], "use sgbm-tilt"),
        (["--costs", "1%", "--tolerance-bp", 0.1], "with trading costs there is none"),
    ],
)
def test_a_slip_gets_one_line_with_its_cause(cli, flags, cause):
    code, out, err = cli(*SOLVE, *flags)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_one_holding_that_is_too_much_for_every_asset_gets_a_warning():
    with pytest.warns(DynfolioWarning, match="add up to 120% of wealth"):
        Problem(TWO_ASSETS, 5, 2, costs=Costs(0.01, 0.6))


def test_the_answer_has_the_trades_and_their_costs(cli):
    save_model(TWO_ASSETS, "two.yaml")
    flags = ["--model", "two.yaml", "--costs", "0.5%,10bp", "--holdings", "90%,0", "--no-rivals"]
    found = json.loads(cli(*SOLVE, *flags, "--json").out)
    assert (found["format_version"], found["costs"], found["holdings"]) == (
        2,
        [0.005, 0.001],
        [0.9, 0],
    )
    assert found["trades"] == pytest.approx(np.subtract(found["weights"], [0.9, 0]))
    assert found["cost_now"] == pytest.approx(np.abs(found["trades"]) @ [0.005, 0.001])
    assert found["drag_bp"] == pytest.approx(1e4 * (found["cer_without_costs"] - found["cer"]))
    assert found["bound_is_loose"] and found["turnover"] > 2 * np.abs(found["trades"]).sum()


def test_the_terminal_and_the_page_show_them(cli, tmp_path):
    code, out, _ = cli(*SOLVE, "--costs", "2%", "--holdings", 0.3, "--report", "advice.html")
    assert code == 0
    assert ["stocks", "30.00%", "none", "30.00%"] in [line.split() for line in out.splitlines()]
    page = (tmp_path / "advice.html").read_text()
    for words in ("Expected turnover", "the drag", "That bound is loose", "cost-blind"):
        assert words in out and words in page
    assert 'id="band"' in page and "trading is free" not in page


@pytest.mark.filterwarnings("ignore:with borrowing")
def test_a_backtest_carries_holdings_and_charges_every_strategy(cli):
    flags = ["--gamma", 20, "--horizon", 2, "--train", 233, "--costs", "1%", "--holdings", 0.5]
    code, out, _ = cli(
        "backtest", SAMPLE, *SAMPLE_FLAGS, *flags, "--lower", -1, "--out", "steps.csv"
    )
    assert code == 0 and "net of trading costs" in out
    steps = pd.read_csv("steps.csv")
    free = backtest(SAMPLE, gamma=20, horizon=2, train=233, constraints=Constraints(-1), **COLUMNS)
    excess, cash = np.exp(free.history.returns[:, 0]), np.exp(free.history.cash)
    for name in ("dynamic", "ignores costs", "one-period", "myopic", "constant mix", "cash"):
        wealth, held = 1.0, 0.5
        for weight, gross, sure in zip(
            steps[f"{name}: weight of stocks"], excess, cash, strict=True
        ):
            growth = 1 + weight * (gross - 1)
            wealth *= (1 - 0.01 * abs(weight - held)) * growth * sure
            held = weight * gross / growth
        assert steps[f"{name}: wealth"].iloc[-1] == pytest.approx(wealth)
    assert steps["ignores costs: weight of stocks"].to_numpy() == pytest.approx(
        free.weights["dynamic"][:, 0]
    )
    row = next(line.split() for line in out.splitlines() if line.startswith("cash  "))
    assert row[-3:-1] == ["33%", "0.33%"]  # the opening sale, over a year and a half
    assert steps["dynamic: cost"].sum() < steps["ignores costs: cost"].sum()
    assert steps["dynamic: cost"].min() < 1e-15 < steps["ignores costs: cost"].min()


def test_a_backtest_has_no_horizon_to_sell_at():
    with pytest.raises(InputError, match="sell_at_horizon does not apply"):
        backtest(SAMPLE, gamma=5, horizon=2, costs=Costs(sell_at_horizon=True), **COLUMNS)
