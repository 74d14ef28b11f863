"""With independent returns, the best weights are the one-period ones at every date."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from samples import SAMPLE
from scipy.optimize import minimize, minimize_scalar

import dynfolio
from dynfolio import InputError, Problem, evaluate, load_model, solve
from dynfolio.evaluation import sampled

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


def crowded(horizon, **more):
    """Eight assets under forty limits, which is more than are solved side by side."""
    random = np.random.default_rng(1)
    assets = [f"a{place}" for place in range(8)]
    covariance = 0.002 + np.diag(random.uniform(0.001, 0.006, 8))
    premia = random.uniform(0.005, 0.015, 8)
    model = dynfolio.Model(4, 0.03, assets, return_intercept=premia, covariance=covariance)
    groups = [random.choice(assets, 3, replace=False) for _ in range(40)]
    limits = [f"{' + '.join(group)} <= {random.integers(30, 50)}%" for group in groups]
    return Problem(model, 4, horizon, constraints=dynfolio.Constraints(limits=limits), **more)


def test_under_many_limits_every_horizon_has_the_best_weights_of_one_period():
    problem = crowded(1)
    shocks = np.random.default_rng(0).standard_normal((50_000, 8))
    shocks = np.r_[shocks, -shocks]
    shocks = shocks @ np.linalg.inv(np.linalg.cholesky(np.cov(shocks.T, bias=True))).T
    root = np.linalg.cholesky(problem.model.covariance)
    returns = np.expm1(problem.model.return_intercept + shocks @ root.T)
    rooms = [{"type": "ineq", "fun": limit.room} for limit in problem.linear_limits]
    rooms.append({"type": "ineq", "fun": lambda x: 1 - x.sum()})
    bounds = [(0, 1)] * 8

    def loss(x):
        return np.mean((1 + returns @ x) ** -3)

    best = minimize(loss, np.zeros(8), bounds=bounds, constraints=rooms, tol=1e-12)
    for horizon in (1, 2, 50):
        longer = crowded(horizon)
        solution = solve(longer)
        assert solution.weights == pytest.approx(best.x, abs=0.002)
        cer = 1.03 * best.fun ** (-4 / 3) - 1
        assert evaluate(longer, solution.policy).cer == pytest.approx(cer, abs=1e-5)


@pytest.mark.parametrize("spending", [None, dynfolio.Spending(0.95)])
def test_a_schedule_of_weights_is_scored_as_paths_would_score_it(spending, monkeypatch):
    problem = crowded(5, spending=spending)

    def glide(t, states):
        return np.full((len(states), 8), 0.09 - 0.015 * t)

    summed = evaluate(problem, glide)
    monkeypatch.setattr(sampled, "repeats", lambda _: False)
    assert summed.cer == pytest.approx(evaluate(problem, glide).cer, abs=1e-7)


def test_a_solutions_paths_are_those_of_its_seed_though_it_read_none(tmp_path):
    problem = crowded(3)
    paths = solve(problem, seed=7, n_paths=64).paths
    expected = dynfolio.simulate(problem, 64, 7).returns
    assert (paths.horizon, paths.n_paths) == (3, 64)
    assert np.array_equal(pickle.loads(pickle.dumps(paths)).returns, expected)
    assert np.array_equal(paths.returns, expected) and paths.is_as_drawn
    edited = replace(paths, returns=2 * expected)
    assert np.array_equal(edited.returns, 2 * expected) and not edited.is_as_drawn
    assert edited.between_decisions(crowded(2)).returns.shape == (2, 64, 8)
