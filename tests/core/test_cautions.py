"""Inputs that are easily meant as something else."""

import json
from dataclasses import replace

import numpy as np
import pytest
from markets import BY_NAME, PAPER, independent, random_assets

from dynfolio import Costs, DynfolioWarning, InputError, Model, Problem, Spending


@pytest.mark.parametrize(
    ("model", "figure"),
    [
        (replace(PAPER, return_intercept=[0.01]), "-57% for stocks"),
        (independent(0.06, 0.0064), r"\+29% for stocks"),
    ],
)
def test_implausible_long_run_returns_get_a_warning(model, figure):
    with pytest.warns(DynfolioWarning, match=f"implausible.*{figure}.*per period"):
        Problem(model, 5, 4)


@pytest.mark.parametrize("name", BY_NAME)
def test_ordinary_markets_get_none(name):
    assert list(Problem(BY_NAME[name], 5, 4, multiplier=4).cautions()) == []


def test_a_bequest_that_looks_like_money_gets_a_warning():
    with pytest.warns(DynfolioWarning, match="not money, so 100,000 leaves 25,000 years"):
        Problem(PAPER, 5, 4, spending=Spending(bequest=100_000))


def test_one_holding_for_many_assets_is_not_taken_for_percent():
    model = random_assets(np.random.default_rng(0), 10, 1)
    with pytest.raises(InputError, match=r"0\.6 stand for each of the 10 assets"):
        Problem(model, 5, 4, costs=Costs(0.01, 0.6))
    with pytest.raises(InputError, match="not percent"):
        Problem(model, 5, 4, costs=Costs(0.01, 10))


def test_a_model_may_leave_out_what_its_file_may():
    model = Model(4, 0.04, ["stocks"], return_intercept=[0.01], covariance=[[0.0064]])
    assert model == independent(0.01, 0.0064)
    with pytest.raises(InputError, match="return_slope: is missing"):
        Model(4, 0.04, ["stocks"], ["yield"], [0.01], covariance=np.eye(2))


def test_the_json_names_the_model(cli):
    found = json.loads(cli("solve", "--gamma", 5, "--horizon", 1, "--no-rivals", "--json").out)
    assert (found["model_name"], found["cash_rate"]) == ("paper", pytest.approx(0.06))
