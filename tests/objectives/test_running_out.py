"""Withdrawals that may exhaust the money."""

import numpy as np
import pytest
from markets import INDEPENDENT

from dynfolio import (
    ConstantMix,
    Goal,
    InputError,
    MeanVariance,
    Problem,
    Shortfall,
    Smoothing,
    Utility,
    evaluate,
    solve,
)
from dynfolio.evaluation.measures import measures
from dynfolio.solvers.baselines import constant_mix

CASH = 1 + INDEPENDENT.risk_free_rate


def withdrawing(flows, **wants):
    return Problem(INDEPENDENT, horizon=len(flows), wealth=100, flows=flows, **wants)


def chance_of_lasting(flows, policy):
    shocks = np.random.default_rng(0).standard_normal((len(flows), 40_000))
    wealth = np.full(shocks.shape[1], 100.0)
    for t, flow in enumerate(flows):
        wealth = np.maximum(wealth + flow, 0)
        (held,) = policy(t, np.empty((len(wealth), 0)), wealth=wealth).T
        wealth *= CASH * (1 + held * np.expm1(0.03 + 0.17 * shocks[t]))
    return (wealth > 0).mean()


@pytest.mark.parametrize("gamma", [3, 10])
@pytest.mark.parametrize("withdrawal", [3, 9])
def test_power_utility_sets_the_withdrawals_aside_and_invests_the_rest_as_ever(gamma, withdrawal):
    reserve = sum(withdrawal / CASH**t for t in range(1, 10))
    free = solve(Problem(INDEPENDENT, gamma, 10)).weights
    solution = solve(withdrawing([-withdrawal] * 10, gamma=gamma))
    assert solution.weights == pytest.approx(free * (1 - reserve / (100 - withdrawal)), abs=0.003)
    assert evaluate(solution.policy.problem, solution.policy).final_wealth.min() > 0


@pytest.mark.parametrize("flows", [[-11.5] * 10, [-22] * 5 + [0] * 5])
@pytest.mark.parametrize(
    "wants",
    [
        {"objective": Goal(1e-6)},
        {"objective": Goal(0.05)},
        {"objective": Shortfall(1e-3)},
        {"objective": Utility(lambda wealth: 1.0 * (wealth > 0))},
        {"gamma": 1},
        {"gamma": 8},
    ],
)
def test_an_aversion_to_ruin_lasts_as_often_as_a_harder_goal_does(flows, wants):
    harder = withdrawing(flows, objective=Goal(1))
    problem = withdrawing(flows, **wants)
    for make in (lambda each: solve(each).policy, constant_mix):
        least = chance_of_lasting(flows, make(harder))
        assert chance_of_lasting(flows, make(problem)) > least - 0.005 > 0.3


@pytest.mark.parametrize("mean", [45, 50, 51, 57, 60])
def test_a_mean_that_the_withdrawals_put_out_of_reach_is_refused(mean):
    with pytest.raises(InputError, match="out of reach"):
        solve(withdrawing([-25] * 4, objective=MeanVariance(mean)))


def test_a_smoothed_payout_that_empties_the_fund_counts_as_running_out():
    smoothing = Smoothing(last_year=0.9)
    problem = withdrawing([0] * 20, objective=Shortfall(50), payout=0.12, smoothing=smoothing)
    score = evaluate(problem, ConstantMix([0.5]), n_paths=2000)
    assert measures(score)["chance_of_running_out"].value == (score.final_wealth == 0).mean() > 0.3


def test_a_fund_with_just_enough_takes_no_risk_however_little_will_be_left():
    flows = [-11.11] * 9
    problem = withdrawing(flows, objective=Shortfall(0.009, 1), relative_to="cash")
    assert evaluate(problem, solve(problem).policy, n_paths=2000).value == 0
