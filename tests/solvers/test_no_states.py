"""With independent returns, the best weights are the one-period ones at every date."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import SAMPLE
from scipy.optimize import minimize_scalar

import dynfolio
from dynfolio import InputError, Problem, evaluate, load_model, solve

FILE = "periods_per_year: 4\nrisk_free_rate: 3%\nassets: a\nreturn_intercept: 0.012\n"
FILE += "covariance: 0.0064\n"


def optimum():
    nodes, masses = np.polynomial.hermite_e.hermegauss(60)
    returns, masses = np.expm1(0.012 + 0.08 * nodes), masses / masses.sum()
    best = minimize_scalar(lambda x: masses @ (1 + x * returns) ** -4, bounds=(0, 1))
    return best.x, 1.03 / best.fun - 1  # a power of -4, over four quarters


@pytest.mark.parametrize(
    ("method", "near"),
    [("sgbm-tilt", 1e-4), ("cos", 1e-4), ("quadrature", 1e-4), ("sgbm-lt", 0.01)]
    + [(name, 0.1) for name in ("sgbm", "sgbm-vfi", "bgss", "vbb")],
)
def test_every_method_finds_the_one_period_optimum(saved, tmp_path, method, near):
    problem, (weight, cer) = Problem(load_model(saved(FILE)), 5, 6), optimum()
    dynfolio.save_policy(solve(problem, method).policy, tmp_path / "policy.npz")
    policy = dynfolio.load_policy(tmp_path / "policy.npz")
    for t in (0, 5):
        assert policy(t, np.empty((3, 0))) == pytest.approx(np.full((3, 1), weight), abs=near)
    score = evaluate(problem, policy)
    assert cer - 0.07 * near**2 - 1e-9 < score.cer_exact < cer + 1e-9
    assert score.cer_out_of_sample == pytest.approx(score.cer_exact, abs=1e-9)


def test_slopes_need_states_and_states_need_slopes(saved):
    with pytest.raises(InputError, match="states: is missing or empty, but return_slope"):
        load_model(saved(FILE + "return_slope: 0.1"))
    with pytest.raises(InputError, match="return_slope: is missing"):
        load_model(saved(FILE + "states: z"))


def test_from_data_to_advice_and_a_backtest(cli):
    table = pd.read_csv(SAMPLE, skiprows=1)
    excess = np.log1p(table["stocks"]) - np.log1p(table["rf"])
    names = ["--assets", "stocks", "--risk-free", "rf"]
    assert "returns are independent" in cli("fit", SAMPLE, *names, "--out", "model.yaml").out
    model = load_model("model.yaml")
    assert model.states == ()
    assert model.return_intercept == pytest.approx([excess.mean()])
    assert model.covariance[0] == pytest.approx([excess.var()])

    investor = ["--gamma", 5, "--horizon", 4, "--json"]
    advice = cli("solve", "--model", "model.yaml", *investor, "--report", "page.html")
    assert json.loads(advice.out)["hedging_demand"] == pytest.approx([0], abs=1e-7)
    tested = cli(
        "backtest", SAMPLE, *names, "--predictors", "none", *investor, "--train", len(table) - 4
    )
    weights = json.loads(tested.out)["weights"]
    assert np.ravel(weights["dynamic"]) == pytest.approx(np.ravel(weights["constant mix"]))
