"""Policies under limits, against grids, SciPy, and the same problems stated without limits."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from markets import BP, TWO_ASSETS, random_assets
from numpy.polynomial.hermite_e import hermegauss
from optima import LIMITS_ROWS, numbers
from regions import breach, random_limits
from scipy import optimize

import dynfolio
from dynfolio import Constraints, Costs, Jumps, Model, Problem, Spending, certify, evaluate, solve

pytestmark = pytest.mark.filterwarnings("ignore:the limit", "ignore:the model's long-run")


def limited(model, limits, gamma=5, horizon=4, **more):
    return Problem(model, gamma, horizon, constraints=Constraints(limits=limits), **more)


def check_against(problem, weights, cer):
    solution = solve(problem)
    found = certify(solution)
    assert solution.weights == pytest.approx(weights, abs=0.001)
    assert found.cer == pytest.approx(cer, abs=0.01 * BP)
    assert found.cer_upper_bound > cer - 0.01 * BP


@pytest.mark.parametrize("row", LIMITS_ROWS, ids=lambda row: row["limits"])
def test_the_reference_optima(row):
    problem = limited(TWO_ASSETS, row["limits"], horizon=10)
    check_against(problem, numbers(row["weights"]), float(row["cer"]))


def test_three_assets_against_a_grid_solver():
    limits = "asset0 + asset1 = 50%; 20% <= asset1 + asset2 <= 45%; asset0 >= 10%"
    problem = limited(random_assets(np.random.default_rng(2), 3, 1), limits, 6, 6)
    check_against(problem, [0.2752, 0.2248, 0.1508], 0.0326505826)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_one_period_against_slsqp(n):
    random = np.random.default_rng(n)
    model = random_assets(random, n, 0)
    constraints, plain = random_limits(random, n, leverage=False)
    returns, chances = quadrature(model)

    def loss(x):
        return 100 * np.log(chances @ (1 + returns @ x) ** -4.0)

    found = solve(Problem(model, 5, 1, constraints=constraints)).weights
    start = np.full(n, 1 / n)
    slightly_wider = optimize.LinearConstraint(plain.A, plain.lb - 1e-7, plain.ub + 1e-7)
    best = optimize.minimize(loss, start, method="SLSQP", constraints=slightly_wider, tol=1e-13)
    assert found == pytest.approx(best.x, abs=1e-4)


def quadrature(model):
    nodes, masses = hermegauss(7)
    index = np.array(list(itertools.product(range(7), repeat=model.n_assets)))
    logs = model.return_intercept + nodes[index] @ np.linalg.cholesky(model.covariance).T
    return np.expm1(logs), (masses / masses.sum())[index].prod(axis=1)


@pytest.mark.parametrize(("seed", "n"), list(enumerate([2, 5, 9, 20])))
def test_no_policy_breaks_a_limit_at_any_date_state_or_holding(seed, n):
    random = np.random.default_rng(seed)
    constraints, plain = random_limits(random, n, leverage=False)
    costs = Costs(0.005, random.dirichlet(np.ones(n)))
    problem = Problem(random_assets(random, n, 1), 5, 2, constraints=constraints, costs=costs)
    policy = solve(problem, n_paths=96).policy
    states = random.standard_normal((100, 1)) * 10 ** random.uniform(-2, 1, (100, 1))
    holdings = random.dirichlet(np.ones(n), 100) * random.choice([0, 1, 1, 2], (100, 1))
    for t in range(2):
        assert breach(plain, policy(t, states, holdings)) < 1e-9
        assert breach(plain, policy.ignoring_costs()(t, states)) < 1e-9


def test_with_costs_spending_and_jumps_a_limit_can_stand_for_the_cap():
    """With a third asset that is worthless and not held, a limit on two is a cap on their sum."""
    crash = Jumps(0.2, [-0.15, 0.01, 0.1], np.diag([0.004, 0.0001, 0.003]))
    two = replace(TWO_ASSETS, jumps=crash)

    def padded(matrix, variance):
        wider = np.insert(np.insert(matrix, 2, 0, axis=0), 2, 0, axis=1)
        wider[2, 2] = variance
        return wider

    three = replace(
        two,
        assets=[*two.assets, "junk"],
        return_intercept=[*two.return_intercept, -0.02],
        return_slope=[*two.return_slope, [0]],
        covariance=padded(two.covariance, 0.001),
        jumps=Jumps(0.2, np.insert(crash.mean, 2, 0), padded(crash.covariance, 0)),
    )
    more = {"spending": Spending(0.95, 0.5, 20), "costs": Costs(0.003, {"bonds": 0.8})}
    capped = Problem(two, 4, 3, constraints=Constraints(max_total=0.5), **more)
    by_limit = limited(three, "stocks + bonds <= 50%", 4, 3, **more)
    assert by_limit.region.has_limits
    wanted, found = solve(capped, n_paths=1024), solve(by_limit, n_paths=1024)
    assert found.weights == pytest.approx([*wanted.weights, 0], abs=0.005)
    assert found.weights.sum() == pytest.approx(0.5)
    assert found.spending == pytest.approx(wanted.spending, abs=1e-5)


@pytest.mark.parametrize("held", [(0, 0), (0.9, 0.1), (0.45, 0.55)])
def test_fully_invested_with_costs_against_a_grid(held):
    covariance = [[0.0064, 0.0005], [0.0005, 0.0016]]
    model = Model(4, 0.03, ["a", "b"], return_intercept=[0.012, 0.004], covariance=covariance)
    problem = limited(model, "cash = 0", costs=Costs(0.005, held))
    shares = np.linspace(0, 1, 2001)
    grid = np.c_[shares, 1 - shares]
    returns, chances = quadrature(model)
    growth = 1 + grid @ returns.T
    drifted = shares[:, None] * (1 + returns[:, 0]) / growth
    values = np.ones(len(shares))
    for _ in range(4):
        worth = ((growth * np.interp(drifted, shares, values)) ** -4.0 @ chances) ** -0.25
        values = (worth * (1 - 0.01 * np.abs(shares - shares[:, None]))).max(axis=1)
    today = worth * (1 - 0.005 * np.abs(grid - held).sum(axis=1))

    solution = solve(problem, n_paths=2048)
    assert solution.weights == pytest.approx(grid[today.argmax()], abs=0.005)
    score = evaluate(problem, solution.policy, n_paths=4096)
    assert score.cer == pytest.approx(1.03 * today.max() - 1, abs=0.1 * BP)


def test_the_advice_says_what_binds_what_it_costs_and_who_breaks_it(tmp_path):
    problem = limited(TWO_ASSETS, LIMITS_ROWS[3]["limits"], horizon=10)
    solution = solve(problem)
    advice = dynfolio.advise(solution).to_dict()
    assert [(each["limit"], each["binds"]) for each in advice["limits"]] == [
        ("cash = 0", True),
        ("20% <= stocks <= 50%", False),
    ]
    cost = float(LIMITS_ROWS[0]["cer"]) - float(LIMITS_ROWS[3]["cer"])
    assert advice["limits_cost_bp"] == pytest.approx(cost / BP, abs=0.01)
    rivals = advice["rivals"]
    assert [name for name in rivals if not rivals[name]["allowed"]] == ["cash"]
    assert [name for name in rivals if rivals[name]["may_drift_past_limits"]] == ["buy-and-hold"]
    for shift in (-0.005, 0.005):
        nearby = dynfolio.ConstantMix(np.add(rivals["constant mix"]["weights"], [shift, -shift]))
        assert evaluate(problem, nearby).cer < rivals["constant mix"]["cer"]

    dynfolio.save_policy(solution.policy, tmp_path / "policy.npz")
    assert json.loads(str(np.load(tmp_path / "policy.npz")["header"]))["format_version"] == 3
    loaded = dynfolio.load_policy(tmp_path / "policy.npz")
    assert loaded.problem.constraints == problem.constraints
    assert loaded(3, [[-3.0]]) == pytest.approx(np.array([[0.5, 0.5]]))
