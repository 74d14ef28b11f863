"""The policy with trading costs, against grids, a published solution and its own invariances."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cost_grid import best_with_costs
from markets import BP, CRASHES, PAPER, RATES, TWO_ASSETS, independent, random_assets, restated
from optima import COSTS_ROWS, name, numbers, posed

import dynfolio
from dynfolio import Constraints, Costs, Jumps, Problem, Spending, evaluate, one_period, solve

PATHS = 2**12
STOCKS = independent(0.012, 0.0064)
JUMPY = independent(0.02, 0.005, jumps=Jumps(0.2, [-0.25], [[0.005]]))


def scored(problem, policy=None):
    return evaluate(problem, policy or solve(problem).policy, n_paths=PATHS)


@pytest.mark.parametrize("row", COSTS_ROWS, ids=name)
def test_the_reference_optima_are_met(row):
    solution = solve(problem := posed(row))
    score = scored(problem, solution.policy)
    assert solution.weights == pytest.approx(numbers(row["weights"]), abs=0.02)
    assert score.cer == pytest.approx(float(row["cer"]), abs=0.1 * BP + 3 * score.cer_se)
    assert score.cer_se < 0.3 * BP


# The policies published with Julian Valentin's thesis (github.com/valentjn/thesis, CC BY-SA 4.0).
@pytest.mark.parametrize(
    ("held", "weight", "spending", "cer"),
    [
        (0, 0.2074, 0.16044, 0.0444114),
        (0.25, 0.2978, 0.16057, 0.0450706),
        (0.5, 0.3367, 0.16013, 0.0441696),
    ],
)
def test_valentins_solution_is_met(held, weight, spending, cer):
    model = independent(0.0572 - math.log(1.0408), 0.0256, 1, 0.0408)
    problem = Problem(model, 3.5, 6, spending=Spending(0.97), costs=Costs(0.01, held, True))
    solution = solve(problem)
    assert solution.weights[0] == pytest.approx(weight, abs=0.01)
    assert solution.spending == pytest.approx(spending, abs=1e-4)
    assert scored(problem, solution.policy).cer == pytest.approx(cer, abs=0.2 * BP)


@pytest.mark.filterwarnings("ignore:with borrowing")
@pytest.mark.parametrize(
    "problem",
    [
        lambda: Problem(STOCKS, 5, 20, costs=Costs(0.05, 0, True)),  # plain iteration cycles here
        lambda: Problem(STOCKS, 5, 1, costs=Costs(0.09, 1, True)),  # log(1 - cost) is not -cost
        lambda: Problem(JUMPY, 10, 8, costs=Costs(0.01, 0.8)),
        lambda: Problem(
            STOCKS, 1.5, 8, constraints=Constraints(-0.5, 1.5, 1.5), costs=Costs(0.005, -0.4, True)
        ),
        lambda: Problem(STOCKS, 5, 8, constraints=Constraints(0.2, 0.5), costs=Costs(0.005, 0.9)),
        lambda: Problem(
            STOCKS, 5, 8, spending=Spending(0.96, 1.5, 4), costs=Costs(0.01, 0.2, True)
        ),
        lambda: Problem(
            JUMPY, 5, 6, spending=Spending(0.9, 0.1, 0.2), costs=Costs(0.02, 1.2, True)
        ),
    ],
)
def test_a_grid_over_the_holdings_agrees(problem):
    solution = solve(problem := problem())
    weight, spending, cer = best_with_costs(problem, 201)
    score = scored(problem, solution.policy)
    assert solution.weights[0] == pytest.approx(weight, abs=0.02)
    assert (solution.spending or 0) == pytest.approx(spending, abs=5e-5)
    assert score.cer == pytest.approx(cer, abs=0.15 * BP + 3 * score.cer_se)


def test_a_very_wide_band_loses_little():
    solution = solve(problem := Problem(STOCKS, 5, 4, costs=Costs(0.09, 1, True)))
    weight, _, cer = best_with_costs(problem, 201)
    assert solution.weights[0] == pytest.approx(weight, abs=0.05)
    score = evaluate(problem, solution.policy, n_paths=2**17)
    assert score.cer == pytest.approx(cer, abs=0.8 * BP)


def test_spending_everything_is_a_sale_one_period_earlier():
    ending = Problem(PAPER, 5, 5, spending=Spending(bequest=0), costs=Costs(0.01, 0.5))
    selling = replace(ending, horizon=4, spending=Spending(), costs=Costs(0.01, 0.5, True))
    assert solve(ending).spending == pytest.approx(solve(selling).spending, abs=1e-5)
    assert scored(ending).cer == pytest.approx(scored(selling).cer, abs=0.3 * BP)


@pytest.mark.parametrize("model", [CRASHES, RATES], ids=["crashes", "rates"])
def test_zero_costs_give_the_cost_free_answer(model):
    free = solve(Problem(model, 5, 6, spending=Spending()))
    problem = replace(free.policy.problem, costs=Costs(0, 0.3))
    solution = solve(problem)
    assert solution.weights == pytest.approx(free.weights, abs=1e-5)
    assert solution.spending == pytest.approx(free.spending, rel=1e-7)
    score = scored(problem, solution.policy)
    exact = evaluate(free.policy.problem, free.policy).cer_exact
    assert score.cer == pytest.approx(exact, abs=0.01 * BP + 3 * score.cer_se)


@pytest.mark.parametrize(("seed", "n", "k"), [(0, 1, 2), (1, 2, 1), (2, 3, 2)])
@pytest.mark.slow
def test_costs_only_hurt_and_no_rival_wins(seed, n, k):
    random = np.random.default_rng(seed)
    model, held = random_assets(random, n, k), random.dirichlet(np.ones(n + 1))[:n]
    problems = [Problem(model, 5, 6, costs=Costs(rate, held)) for rate in (0.0005, 0.003, 0.01)]
    policies = [solve(problem).policy for problem in problems]
    scores = list(map(scored, problems, policies))
    assert scores[0].cer > scores[1].cer > scores[2].cer
    problem, free = problems[1], policies[1].ignoring_costs()
    others = [free, *policies[::2], *(one_period(problem, periods, free) for periods in (1, 3))]
    for rival in others:
        assert scored(problem, rival).cer < scores[1].cer + 2 * scores[1].cer_se


def test_holdings_inside_the_band_are_left_alone():
    problem = Problem(TWO_ASSETS, 5, 6, costs=Costs(0.005))
    policy, random = solve(problem).policy, np.random.default_rng(0)
    states = problem.start + 0.1 * random.standard_normal((50, 1))
    edges = policy(2, states, random.dirichlet(np.ones(3), 50)[:, :2])
    assert problem.region.holds(edges)
    assert policy(2, states, edges) == pytest.approx(edges, abs=1e-5)

    one = solve(Problem(PAPER, 10, 6, costs=Costs(0.005))).policy
    low, high = (one(2, states, np.full((50, 1), held)) for held in (0.0, 1.0))
    inside = low + random.uniform(0.05, 0.95, (50, 1)) * (high - low)
    assert np.median(high - low) > 0.05
    assert (one(2, states, inside) == inside).all()


@pytest.mark.filterwarnings("ignore:a trading cost")
def test_prohibitive_costs_make_it_buy_and_hold():
    problem = Problem(TWO_ASSETS, 5, 8, costs=Costs(0.9, [0.5, 0.2]))
    solution = solve(problem)
    assert list(solution.weights) == [0.5, 0.2]
    assert dynfolio.advise(solution, with_rivals=False).turnover == (0, 0)
    held = Problem(TWO_ASSETS, 5, 8, strategy="buy-and-hold")
    score = scored(problem, solution.policy)
    exact = evaluate(held, dynfolio.ConstantMix([0.5, 0.2])).cer_exact
    assert score.cer == pytest.approx(exact, abs=3 * score.cer_se)


@pytest.mark.filterwarnings("ignore:a trading cost")
def test_holdings_that_break_the_constraints_are_traded_into_them():
    limits = Constraints(0.1, 0.6, 0.8)
    problem = Problem(TWO_ASSETS, 5, 3, constraints=limits, costs=Costs(0.3, [0.9, -0.2]))
    assert solve(problem).weights == pytest.approx([0.6, 0.1])


def test_restating_the_states_changes_nothing():
    weights = [
        solve(Problem(model, 10, 6, costs=Costs(0.002, [0.3, 0.3]))).weights
        for model in (RATES, restated(RATES, 100.0, 3.0))
    ]
    assert weights[0] == pytest.approx(weights[1], abs=0.01)


def test_threads_and_saving_change_no_number(tmp_path):
    problem = Problem(TWO_ASSETS, 5, 3, spending=Spending(), costs=Costs([0.01, 0.001], 0.2, True))
    policy = solve(problem, n_paths=2**13).policy
    dynfolio.save_policy(policy, tmp_path / "policy.npz")
    loaded = dynfolio.load_policy(tmp_path / "policy.npz")
    assert loaded.problem.costs == problem.costs
    at = 1, [[-3.8], [-3.5]], [[0.1, 0.7], [0.9, 0.0]]
    for other in (loaded, solve(problem, n_paths=2**13, threads=2).policy):
        assert (other(*at) == policy(*at)).all()
        assert (other.spending(*at) == policy.spending(*at)).all()
    with pytest.raises(dynfolio.InputError, match="needs the holdings"):
        loaded(1, [[-3.8]])
    with pytest.raises(dynfolio.InputError, match=r"holdings has shape \(1, 3\)"):
        loaded(1, [[-3.8]], [[0.1, 0.1, 0.1]])
    with pytest.raises(dynfolio.InputError, match="not percent"):
        loaded(1, [[-3.8]], [[60, 40]])


@pytest.mark.parametrize("method", ["bgss", "vbb", "sgbm-lt", "cos", "quadrature"])
def test_other_methods_refuse(method):
    with pytest.raises(dynfolio.InputError, match=r"trading costs; use sgbm-tilt"):
        solve(Problem(PAPER, 5, 4, costs=Costs()), method)
