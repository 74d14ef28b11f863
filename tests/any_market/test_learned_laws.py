"""Policies from scenarios, simulators and histories, judged in the market that made them."""

import itertools
import runpy
from dataclasses import replace

import numpy as np
import pytest
from markets import ANNUAL, BP, INDEPENDENT, VOLATILITY
from samples import ROOT, SAMPLE
from scipy import optimize, stats

import dynfolio
from dynfolio import (
    Constraints,
    Costs,
    Goal,
    InputError,
    Problem,
    Scenarios,
    Shortfall,
    Simulator,
    Utility,
    evaluate,
    simulate,
    solve,
)
from dynfolio.data.history import read_history
from dynfolio.problem.simulation import Stream

SHOCKS = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
REGIMES = runpy.run_path(str(ROOT / "examples/markets/regimes.py"))


def scenarios_of(model, horizon, seed, count=5000, noise=0, **options):
    paths = simulate(Problem(model, 5, horizon), count, seed=seed)
    cash = np.exp(model.constant_cash)
    idle = np.random.default_rng(seed).standard_normal((horizon + 1, count, noise))
    idle[0] = 0
    names = [*model.states, *(f"noise{place}" for place in range(noise))]
    states = np.dstack([paths.states, idle])
    returns = cash * np.exp(paths.returns) - 1
    return Scenarios(
        returns, cash - 1, states, model.periods_per_year, model.assets, names, **options
    )


def simulator_of(model):
    cash = np.exp(model.constant_cash)

    def own_step(t, states, rng):
        shocks = rng.standard_normal((len(states), 2)) @ np.linalg.cholesky(model.covariance).T
        shocks *= model.volatility.scaling.at(states) if model.volatility else 1
        outcomes = model.law().centre(states) + shocks
        return cash * np.exp(outcomes[:, :1]) - 1, cash - 1, outcomes[:, 1:]

    return Simulator(
        own_step, model.default_start(), model.periods_per_year, model.assets, model.states
    )


def loss_bp(problem, policy):
    """By quadrature, so with no noise of its own."""
    best = evaluate(problem, solve(problem).policy).cer
    return (best - evaluate(problem, policy.__call__).cer) / BP


def best_weight(mean, deviation, gamma, shocks=SHOCKS):
    gains = np.expm1(mean + deviation * shocks)
    found = optimize.minimize_scalar(
        lambda x: np.mean((1 + x * gains) ** (1 - gamma)), bounds=(0, 1), method="bounded"
    )
    return found.x, found.fun


@pytest.mark.parametrize(
    ("model", "horizon", "from_scenarios", "from_simulator"),
    [(ANNUAL, 10, 0.7, 0.3), (VOLATILITY, 16, 2, 0.5)],
)
def test_the_law_is_learned_closely(model, horizon, from_scenarios, from_simulator):
    true = Problem(model, 5, horizon)
    markets = [scenarios_of(model, horizon, seed) for seed in range(5)]
    losses = [loss_bp(true, solve(replace(true, model=each)).policy) for each in markets]
    assert np.mean(losses) < from_scenarios
    assert loss_bp(true, solve(replace(true, model=simulator_of(model))).policy) < from_simulator


@pytest.mark.parametrize(
    ("means", "deviations"),
    [
        (np.linspace(0, 0.06, 6), [0.15] * 6),
        ([0.0, 0.05, 0.0, 0.05, 0.01, 0.06], [0.15] * 6),
        ([0.03] * 6, [0.1, 0.25, 0.1, 0.25, 0.15, 0.3]),
    ],
)
def test_a_law_that_changes_with_the_date_is_not_pooled(means, deviations):
    """Returns are independent, so each date's best weight is its own period's."""
    shocks = np.random.default_rng(0).standard_normal((6, 20_000))
    logs = np.array(means)[:, None] + np.array(deviations)[:, None] * shocks
    policy = solve(Problem(Scenarios(np.expm1(logs), 0.0), 5, 6)).policy
    best = [best_weight(*pair, gamma=5)[0] for pair in zip(means, deviations, strict=True)]
    assert [policy(t, np.empty((1, 0))).item() for t in range(6)] == pytest.approx(best, abs=0.04)


def test_nor_is_a_simulators():
    def step(t, states, rng):
        return np.expm1(rng.normal(0.04 * t, 0.2, (len(states), 1))), 0.0, states

    policy = solve(Problem(Simulator(step), 5, 3)).policy
    best = [best_weight(0.04 * t, 0.2, gamma=5)[0] for t in range(3)]
    assert [policy(t, np.empty((1, 0))).item() for t in range(3)] == pytest.approx(best, abs=0.005)


def test_a_mean_that_bends_is_followed():
    rng = np.random.default_rng(0)
    states = rng.uniform(-1, 1, (5, 20_000, 1))
    states[0] = 0
    logs = 0.06 * np.abs(states[:-1]) + 0.15 * rng.standard_normal((4, 20_000, 1))
    policy = solve(Problem(Scenarios(np.expm1(logs), 0.0, states), 5, 4)).policy
    best = [best_weight(0.06 * abs(state), 0.15, gamma=5)[0] for state in (-0.8, 0.3, 0.8)]
    assert policy(3, [[-0.8], [0.3], [0.8]]).ravel() == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("as_scenarios", [False, True])
def test_each_regime_gets_its_own_weight(as_scenarios):
    """A switch is independent of the return, so nothing is hedged."""
    market = REGIMES["market"]
    if as_scenarios:
        paths = simulate(Problem(market, 8, 12), 20_000)
        returns = np.expm1(paths.returns + paths.cash[..., None])
        market = Scenarios(returns, np.expm1(paths.cash), paths.states, 4)
    pairs = zip(REGIMES["MEANS"] - np.log(1.005), REGIMES["DEVIATIONS"], strict=True)
    best = [best_weight(*pair, gamma=8)[0] for pair in pairs]
    policy = solve(Problem(market, 8, 12)).policy
    assert policy(5, [[0], [1]]).ravel() == pytest.approx(best, abs=0.02 if as_scenarios else 0.004)


@pytest.mark.parametrize("method", ["bgss", "vbb"])
def test_methods_that_need_only_paths_serve_them(method):
    true = Problem(ANNUAL, 3, 4)
    for market in (scenarios_of(ANNUAL, 4, 0, count=20_000), simulator_of(ANNUAL)):
        assert loss_bp(true, solve(replace(true, model=market), method).policy) < 4


def test_in_garch_the_grid_beats_the_rest():
    problem = Problem(runpy.run_path(str(ROOT / "examples/markets/garch.py"))["market"](), 5, 12)
    own = evaluate(problem, solve(problem).policy)
    others = [solve(problem, "bgss").policy, dynfolio.constant_mix(problem)]
    assert all(own.of(policy).value < own.value for policy in others)


def test_birge_and_louveauxs_tree():
    branches = np.array([[1.25, 1.14], [1.06, 1.12]])

    def step(t, states, rng):
        return branches[rng.integers(2, size=len(states))] - 1, 0.0, states

    def utility(wealth):
        return np.where(wealth > 80, 1, 4) * (wealth - 80)

    market = Simulator(step, assets=["stocks", "bonds"])
    invested = Constraints(fully_invested=True)
    problem = Problem(market, None, 3, constraints=invested, objective=Utility(utility), wealth=55)
    policy = solve(problem).policy
    leaves = []
    for path in itertools.product(branches, repeat=3):
        wealth = 55.0
        for t, gross in enumerate(path):
            wealth *= policy(t, np.empty((1, 0)), wealth=wealth)[0] @ gross
        leaves.append(utility(wealth))
    assert np.mean(leaves) == pytest.approx(-1.514, abs=0.02)


def test_no_scenario_both_teaches_and_scores():
    market = Scenarios(np.arange(40.0)[None, :] / 100, 0.0)
    problem = Problem(market, 5, 1)
    taught, scored = (
        {
            each
            for seed in range(4)
            for each in simulate(problem, 9, seed, stream=stream).returns.ravel()
        }
        for stream in (Stream.FITTING, Stream.SCORING)
    )
    assert taught.isdisjoint(scored) and len(scored) == 10
    policy = solve(problem).policy
    assert evaluate(problem, policy, n_paths=1000).n_paths == 10
    with pytest.raises(InputError, match="taught the policy"):
        evaluate(replace(problem, model=market.holding_out(1)), policy)
    assert dynfolio.advise(solve(problem), test_on=market).tests[0].scores["advice"].n_paths == 10


@pytest.mark.slow
def test_states_of_pure_noise_give_no_false_gain():
    true = Problem(INDEPENDENT, 5, 5)
    fresh = scenarios_of(INDEPENDENT, 5, 99, count=40_000, noise=5)
    excesses = []
    for seed in range(20):
        market = scenarios_of(INDEPENDENT, 5, seed, count=1000, noise=5)
        advice = dynfolio.advise(solve(replace(true, model=market)), test_on=fresh)
        scores = advice.tests[0].scores
        reported = advice.gain_bp(advice.rivals[0])
        excesses.append(reported - (scores["advice"].cer - scores["constant mix"].cer) / BP)
    assert np.mean(excesses) <= 2 * stats.sem(excesses) + 1e-6


def test_with_too_few_scenarios_the_advice_is_the_mix(tmp_path):
    few, many = (
        dynfolio.advise(solve(Problem(scenarios_of(ANNUAL, 10, 0, count), 5, 10)))
        for count in (24, 5000)
    )
    assert "too few scenarios" in few.cautions[0] and not many.cautions
    assert few.solution.weights == pytest.approx(few.rivals[0].weights)
    dynfolio.save_policy(few.solution.policy, tmp_path / "mix.npz")
    policy = dynfolio.load_policy(tmp_path / "mix.npz")
    assert policy(7, [[-4.0], [-3.0]]).ravel() == pytest.approx([few.solution.weights[0]] * 2)
    with pytest.raises(InputError, match="only describes its market"):
        evaluate(policy.problem, policy)


def test_wealth_relative_to_a_series_is_divided_by_its_index():
    rng = np.random.default_rng(0)
    returns, inflation = rng.normal(0.06, 0.1, (3, 400)), rng.normal(0.02, 0.01, (3, 400))
    counted = Scenarios(returns, 0.03, series={"prices": inflation})
    real = Scenarios((1 + returns) / (1 + inflation) - 1, 1.03 / (1 + inflation) - 1)
    stated = {"horizon": 3, "objective": Shortfall(110), "wealth": 100, "flows": [0, 2, 2]}
    problems = Problem(counted, relative_to="prices", **stated), Problem(real, **stated)
    first, second = (evaluate(each, solve(each).policy).final_wealth for each in problems)
    assert first == pytest.approx(second, rel=1e-5)


def test_a_resampled_history_keeps_each_state_with_the_return_that_followed_it():
    columns = {"assets": "stocks", "risk_free": "rf", "log_predictors": "dividend_yield"}
    history = read_history(SAMPLE, **columns)
    problem = Problem(
        dynfolio.bootstrap(SAMPLE, block_years=2, **columns), 5, 40, costs=Costs(0.001)
    )
    paths = simulate(problem, 2000)
    rows = np.abs(paths.returns[..., :1] - history.returns[:, 0]).argmin(axis=2)
    assert np.array_equal(paths.states[:-1], history.states[rows])
    assert np.array_equal(paths.cash, history.cash[rows])
    assert (np.diff(rows, axis=0) % len(history.cash) != 1).mean() == pytest.approx(1 / 8, abs=0.01)
    assert np.array_equal(problem.start, history.states[-1])
    for each, method in [(problem, None), (replace(problem, costs=None), "bgss")]:
        short = replace(each, horizon=4)
        assert evaluate(short, solve(short, method).policy, n_paths=4096).cer > 0


def test_a_policy_is_tested_by_name_in_a_faster_market():
    problem = Problem(ANNUAL, horizon=2, objective=Goal(110), wealth=100)
    rng = np.random.default_rng(0)
    returns = rng.normal(0.02, 0.08, (8, 50, 2))
    states = np.dstack([np.zeros((9, 50)), rng.normal(-3.5, 0.2, (9, 50))])
    other = Scenarios(returns, 0.005, states, 4, ["gold", "stocks"], ["idle", "log_dividend_yield"])
    solution = solve(problem)
    (test,) = dynfolio.advise(solution, with_rivals=False, test_on=other).tests
    wealth = np.full(50, 100.0)
    for year in range(2):
        share = solution.policy(year, states[4 * year, :, 1:], wealth=wealth)[:, 0]
        wealth *= (
            share * (1 + returns[4 * year : 4 * year + 4, :, 1]).prod(axis=0)
            + (1 - share) * 1.005**4
        )
    assert test.scores["advice"].final_wealth == pytest.approx(wealth)
    with pytest.raises(InputError, match="unknown state 'log_dividend_yield'"):
        dynfolio.advise(solution, test_on=INDEPENDENT)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (
            lambda t, states, rng: (np.random.default_rng().random((len(states), 1)), 0, states),
            "only from",
        ),
        (lambda t, states, rng: (np.zeros((len(states), 1)), 0), "three things"),
        (lambda t, states, rng: (np.full((len(states), 1), -5.0), 0, states), "loss past 100"),
        (lambda t, states, rng: (np.zeros((len(states), 1)), np.nan, states), "must be finite"),
        (lambda t, states, rng: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_simulators_fault_is_named(step, words):
    with pytest.raises(InputError, match=words):
        Simulator(step, start=[0.0])


def test_what_needs_the_gaussian_law_refuses_by_name():
    market = REGIMES["market"]
    for method in ("sgbm", "sgbm-tilt", "cos"):
        with pytest.raises(InputError, match="not a Gaussian model; use sgbm-grid"):
            solve(Problem(market, 5, 4), method)
    with pytest.raises(InputError, match="plan needs a Gaussian model, and not the simulator"):
        dynfolio.plan(market, dynfolio.Household(60, 70, 100))


def lognormal_stock(horizon, count=4000):
    return np.expm1(np.random.default_rng(0).normal(0.07, 0.1, (horizon, count)))


def test_a_goal_that_a_known_path_of_cash_just_reaches_is_held_in_cash_by_every_policy():
    cash = np.tile([[0.02], [0.02], [0.08], [0.02]], 4000)
    goal = Goal(100 * 1.02**3 * 1.08 - 0.01)
    problem = Problem(Scenarios(lognormal_stock(4), cash), horizon=4, objective=goal, wealth=100)
    assert evaluate(problem, solve(problem).policy).value == 1
    assert [rival.score.value for rival in dynfolio.rivals(problem)] == [1, 1]


@pytest.mark.parametrize("crash", [-1, -0.99])
def test_log_utility_keeps_something_back_from_a_rare_ruinous_crash(crash):
    returns = lognormal_stock(2, 20_000)
    returns[:, 100::401] = crash
    problem = Problem(Scenarios(returns, 0.02), 1, 2)
    kelly = optimize.minimize_scalar(
        lambda x: -np.log(1.02 + x * (returns - 0.02)).mean(), bounds=(0, 0.9999)
    ).x
    assert 0.9 < kelly < 0.97
    assert solve(problem).weights == pytest.approx(kelly, abs=0.015)
    assert dynfolio.rivals(problem)[0].weights == pytest.approx(kelly, abs=0.015)
