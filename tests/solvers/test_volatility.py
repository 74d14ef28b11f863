"""Volatility that moves, against a grid solver's optima, plain simulation and invariances."""

from dataclasses import replace

import numpy as np
import pytest
from markets import (
    BP,
    PAPER,
    RATES,
    STORMY,
    TWO_ASSETS,
    VOLATILITY,
    VOLATILITY_AND_YIELD,
    random_assets,
)
from optima import VOLATILITY_ROWS, name, numbers, posed
from scipy.optimize import minimize_scalar

import dynfolio
from dynfolio import (
    Constraints,
    Costs,
    Household,
    InputError,
    Problem,
    Spending,
    Volatility,
    certify,
    evaluate,
    simulate,
    solve,
)
from dynfolio.evaluation.behaviour import outcomes

MOVING_RATES = replace(RATES, volatility=Volatility([[30], [60], [60]], [0.01], [0.4, 2.5]))
ORACLE_ERROR = 0.04 * BP


def random_volatility(random, n, k):
    model = random_assets(random, n, k)
    spreads = np.sqrt(model.long_run_covariance().diagonal())
    slope = np.zeros((n + k, k))
    slope[:, -1] = random.uniform(0, 0.4, n + k) / spreads[-1]
    slope[n:] /= 3
    return replace(model, volatility=Volatility(slope, np.zeros(k)))


@pytest.mark.parametrize("row", VOLATILITY_ROWS, ids=name)
def test_the_reference_optima_are_met(row):
    problem = posed(row)
    best = float(row["cer"])
    for method in ["sgbm-tilt", "quadrature"][: 3 - problem.model.n_states]:
        solution = solve(problem, method)
        found = certify(solution)
        assert solution.weights == pytest.approx(numbers(row["weights"]), abs=0.002)
        assert found.cer == pytest.approx(best, abs=max(0.1 * BP, 3 * found.cer_se))
        assert found.cer_upper_bound > best - 3 * found.cer_se - ORACLE_ERROR
        assert found.gap_bp < 0.1


def test_simulated_shocks_and_jumps_have_their_scale():
    problem = Problem(STORMY, 5, 1, multiplier=1.3, initial_state=[-3.1])
    steady = replace(problem, model=replace(STORMY, volatility=None))
    centre = problem.period.centre(problem.start)

    def shocks(own):
        paths = simulate(own, 500, seed=3)
        return np.hstack([paths.returns[0], paths.states[1]]) - centre

    assert shocks(problem) == pytest.approx(shocks(steady) * np.exp([0.6, 0.4]))
    with pytest.raises(InputError, match="another model"):
        solve(problem, paths=simulate(steady, 4096))


def test_a_slope_of_zero_is_the_model_without_the_key():
    still = replace(PAPER, volatility=Volatility([[0], [0]], [-3.5]))
    assert still == PAPER and "volatility" not in still.to_dict()


@pytest.mark.parametrize("n_assets", [1, 3, 7])
def test_a_scale_that_stays_on_its_limit_is_a_larger_covariance(n_assets):
    """So the kernels for a covariance at each state must agree with those for one in a bundle."""
    model = random_assets(np.random.default_rng(n_assets), n_assets, 1)
    stuck = Volatility(np.ones((n_assets + 1, 1)), [-100], [1, 1.5])
    with pytest.warns(dynfolio.DynfolioWarning, match="past one of its limits"):
        Problem(replace(model, volatility=replace(stuck, limits=[1, 2])), 5, 4)
    problem = Problem(model, 5, 4).quietly(model=replace(model, volatility=stuck))
    larger = Problem(model, 5, 4, multiplier=1.5)
    solution = solve(problem)
    assert solution.weights == pytest.approx(solve(larger).weights, abs=2e-3)
    own, other = (evaluate(each, solution.policy) for each in (problem, larger))
    assert own.cer == pytest.approx(other.cer, abs=0.01 * BP + 3 * own.cer_se + 3 * other.cer_se)


@pytest.mark.parametrize("spending", [None, Spending(0.95, eis=0.7)])
def test_jumps_and_spending_agree_with_quadrature(spending):
    problem = Problem(STORMY, 5, 8, spending=spending)
    tilted, plain = solve(problem), solve(problem, "quadrature")
    assert tilted.weights == pytest.approx(plain.weights, abs=0.003)
    if spending:
        assert tilted.spending == pytest.approx(plain.spending, rel=1e-4)
    score = evaluate(problem, tilted.policy)
    assert score.cer_exact == pytest.approx(evaluate(problem, plain.policy).cer, abs=0.02 * BP)
    assert score.cer_out_of_sample == pytest.approx(score.cer, abs=0.02 * BP + 4 * score.cer_se)


@pytest.mark.parametrize("horizon", [1, 6])
@pytest.mark.parametrize("model", [MOVING_RATES, STORMY, VOLATILITY_AND_YIELD])
def test_the_scores_are_the_mean_utility_of_plain_paths(model, horizon):
    problem = Problem(model, 3, horizon)
    policy = solve(problem).policy
    score = evaluate(problem, policy, paths=simulate(problem, 2**17, seed=5))
    growth = score.in_sample.log_growth
    error = growth.std() / np.sqrt(len(growth)) / problem.years
    assert score.cer == pytest.approx(score.cer_in_sample, abs=4 * error)
    assert score.cer_out_of_sample == pytest.approx(score.cer, abs=0.02 * BP + 4 * score.cer_se)


def test_limits_hold_and_the_bound_stays_close():
    model = replace(TWO_ASSETS, volatility=Volatility([[1.0], [-0.5], [0.5]], [-3.7]))
    problem = Problem(model, 5, 8, constraints=Constraints(limits="stocks >= bonds"))
    solution = solve(problem)
    assert problem.region.holds(solution.policy(3, np.linspace(-9, 2, 50)[:, None]))
    assert certify(solution).gap_bp < 0.05


def test_a_state_that_only_moves_volatility_is_kept_in_any_units():
    problem = Problem(VOLATILITY_AND_YIELD, 5, 6)
    policy = solve(problem).policy
    calm, stormy = policy(2, problem.start + np.array([[0, -1], [0, 1]]))[:, 0]
    assert calm > 1.5 * stormy

    units = np.array([1, 1, 100.0])
    rescaled = replace(
        VOLATILITY_AND_YIELD,
        state_intercept=VOLATILITY_AND_YIELD.state_intercept * units[1:],
        covariance=VOLATILITY_AND_YIELD.covariance * np.outer(units, units),
        volatility=Volatility([[0, 0.0033], [0, 0.0033], [0, 0]], [-3.5, -550]),
    )
    assert solve(Problem(rescaled, 5, 6)).weights == pytest.approx(solve(problem).weights, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "gamma", "horizon"), [(VOLATILITY, 10, 36), (VOLATILITY_AND_YIELD, 5, 12)]
)
def test_buying_and_holding_is_the_best_on_plain_paths(model, gamma, horizon):
    problem = Problem(model, gamma, horizon, strategy="buy-and-hold")
    held = np.expm1(simulate(problem, 2**17, seed=1).returns.sum(axis=0)[:, 0])

    def cer(weight):
        return problem.cer(np.log(np.mean((1 + weight * held) ** problem.power)) / problem.power)

    best = minimize_scalar(lambda weight: -cer(weight), bounds=(0, 1))
    solution = solve(problem)
    score = evaluate(problem, solution.policy)
    assert solution.weights[0] == pytest.approx(best.x, abs=0.015)
    assert score.cer_exact is None
    assert score.cer == pytest.approx(-best.fun, abs=4 * score.cer_se)
    assert "approximated" in certify(solution).reason


@pytest.mark.parametrize(("seed", "n", "k"), [(0, 1, 1), (1, 2, 2), (2, 3, 1)])
def test_with_costs_no_rival_wins(seed, n, k):
    random = np.random.default_rng(seed)
    model = random_volatility(random, n, k)
    problem = Problem(model, 5, 5, costs=Costs(0.003, random.dirichlet(np.ones(n + 1))[:n]))
    advice = dynfolio.advise(solve(problem))
    assert "constant volatility" in [rival.name for rival in advice.rivals]
    for rival in advice.rivals:
        noise = np.hypot(advice.score.cer_se, rival.score.cer_se)
        assert rival.score.cer < advice.score.cer + 3 * noise, rival.name


def test_the_rival_takes_volatility_at_its_long_run_mean_square():
    problem = Problem(VOLATILITY, 5, 240)
    returns = simulate(problem, 2**12).returns[40:]
    steady = VOLATILITY.at_usual_volatility
    assert steady.volatility is None
    assert steady.covariance[0, 0] == pytest.approx(returns.var(), rel=0.01)
    policy = dynfolio.constant_volatility(Problem(VOLATILITY, 5, 3))
    assert np.ptp(policy(1, [[-8.0], [-5.0]])) < 1e-9


def test_the_surprises_of_scaled_jumps_average_zero():
    problem = Problem(STORMY, 5, 4, initial_state=[-2.9])
    surprises = outcomes(problem, solve(problem).policy, seed=0).surprises
    assert abs(surprises.mean()) < 3 * surprises.std() / np.sqrt(surprises.size)


@pytest.mark.parametrize("costs", [None, Costs(0.002)])
def test_models_and_policies_are_stored_whole(tmp_path, costs):
    dynfolio.save_model(VOLATILITY_AND_YIELD, tmp_path / "model.yaml")
    assert "format_version: 3" in (tmp_path / "model.yaml").read_text()
    assert dynfolio.load_model(tmp_path / "model.yaml") == VOLATILITY_AND_YIELD
    policy = solve(Problem(VOLATILITY_AND_YIELD, 5, 3, costs=costs), n_paths=1024).policy
    dynfolio.save_policy(policy, tmp_path / "policy.npz")
    question = 1, [[-3.2, -4.0], [1e30, -1e30]], [[0.2], [0.2]]
    assert (dynfolio.load_policy(tmp_path / "policy.npz")(*question) == policy(*question)).all()


@pytest.mark.parametrize(
    ("volatility", "message"),
    [
        (Volatility([[0.3]], [0]), r"volatility.slope has shape \(1, 1\)"),
        (Volatility([[0.3], [0]], [0, 0]), "volatility.centre"),
        (Volatility([[0.3], [0]], [0], [4, 0.25]), "limits are 4 and 0.25"),
        (Volatility([[0.3], [0]], [0], [0, 4]), "limits are 0 and 4"),
        ({"slope": 1}, "must be a Volatility"),
    ],
)
def test_a_bad_volatility_is_refused(volatility, message):
    with pytest.raises(InputError, match=message):
        replace(PAPER, volatility=volatility)


def test_a_household_refuses_it_by_name():
    with pytest.raises(InputError, match="does not serve volatility that moves"):
        dynfolio.plan(VOLATILITY, Household(60, 62, 1e5), gamma=5)
