"""Scores, rivals and advice when trading has a cost."""

import math
from dataclasses import replace

import numpy as np
import pytest
from markets import BP, PAPER, TWO_ASSETS, independent

import dynfolio
from dynfolio import ConstantMix, Costs, Problem, evaluate, simulate, solve
from dynfolio.evaluation.behaviour import no_trade_band, outcomes
from dynfolio.evaluation.simulated import expected_turnover


def test_selling_for_cash_costs_what_it_should():
    problem = Problem(TWO_ASSETS, 5, 4, costs=Costs([0.01, 0.002], [0.5, 0.25]))
    left = 1 - 0.01 * 0.5 - 0.002 * 0.25
    assert evaluate(problem, dynfolio.cash(problem), n_paths=64).cer == pytest.approx(
        1.06 * left - 1
    )
    assert expected_turnover(problem, dynfolio.cash(problem)) == pytest.approx((0.75, 1 - left))


def test_all_in_one_asset_pays_only_to_enter_and_leave():
    free = Problem(PAPER, 3, 8)
    costly = replace(free, costs=Costs(0.02, 0, sell_at_horizon=True))
    score = evaluate(costly, ConstantMix([1.0]), n_paths=2**10)
    assert 1 + score.cer == pytest.approx(
        (1 + evaluate(free, ConstantMix([1.0])).cer) * 0.98, abs=0.02 * BP
    )


def test_the_sampled_score_is_that_of_a_plain_simulation():
    problem = Problem(TWO_ASSETS, 2, 4, costs=Costs([0.02, 0.01], [0.1, 0.6], True))

    def halfway(t, states, holdings):
        return (holdings + np.hstack([(states + 4.2).clip(0, 0.8), 0 * states + 0.2])) / 2

    paths = simulate(problem, 2**17)
    wealth, held = np.ones(paths.n_paths), np.tile(problem.holdings, (paths.n_paths, 1))
    for t, returns in enumerate(np.exp(paths.returns)):
        weights = halfway(t, paths.states[t], held)
        growth = 1 + (weights * (returns - 1)).sum(axis=1)
        wealth *= (1 - np.abs(weights - held) @ [0.02, 0.01]) * growth
        held = weights * returns / growth[:, None]
    inverse = 1 / (wealth * (1 - held @ [0.02, 0.01]))
    score = evaluate(problem, halfway, paths=paths, n_paths=2**12)
    assert score.cer_in_sample == pytest.approx(1.06 / inverse.mean() - 1, abs=1e-10)
    error = inverse.std() / math.sqrt(paths.n_paths)
    assert score.cer == pytest.approx(score.cer_in_sample, abs=3 * error)


def test_the_standard_error_is_honest():
    problem = Problem(PAPER, 5, 6, costs=Costs(0.01))
    policy = dynfolio.myopic(problem)
    scores = [evaluate(problem, policy, n_paths=512, seed=seed) for seed in range(40)]
    spread = np.std([score.cer for score in scores], ddof=1)
    assert spread == pytest.approx(np.mean([score.cer_se for score in scores]), rel=0.3)


def test_a_callable_gets_the_holdings_only_if_it_asks():
    problem = Problem(PAPER, 5, 3, costs=Costs(0.01, 0.9))
    policies = [
        ConstantMix([0.4]),
        lambda t, states: 0 * states + 0.4,
        lambda t, states, weight=0.4: 0 * states + weight,
        lambda t, states, y: 0 * y + 0.4,
        lambda t, states, *, holdings: 0 * holdings + 0.4,
        lambda *given: 0 * given[2] + 0.4,
    ]
    assert len({evaluate(problem, policy, n_paths=64).cer for policy in policies}) == 1
    with pytest.raises(dynfolio.InputError, match="the problem has no trading costs"):
        evaluate(replace(problem, costs=None), policies[3])


@pytest.fixture(scope="module")
def advice():
    return dynfolio.advise(solve(Problem(PAPER, 10, 8, costs=Costs(0.005, 0.9))))


@pytest.mark.xdist_group("net of costs")
def test_every_rival_pays_and_loses(advice):
    names = ["cash", "constant mix", "myopic", "buy-and-hold", "ignores costs", "one-period"]
    assert [rival.name for rival in advice.rivals] == names
    assert all(rival.score.problem.costs and advice.gain_bp(rival) > 0 for rival in advice.rivals)


@pytest.mark.xdist_group("net of costs")
def test_the_bound_is_the_cost_free_optimum_and_says_it_is_loose(advice):
    free = dynfolio.certify(solve(replace(advice.problem, costs=None)))
    assert advice.certificate.loose and not free.loose
    assert advice.certificate.cer_upper_bound == free.cer_upper_bound
    assert advice.drag_bp == pytest.approx(1e4 * (free.cer - advice.score.cer))
    assert advice.cost_now == pytest.approx(0.005 * (0.9 - advice.solution.weights[0]))
    assert 1e4 * advice.turnover.paid == pytest.approx(advice.drag_bp, rel=0.25)


@pytest.mark.xdist_group("net of costs")
def test_the_band_is_where_trades_end_and_wealth_is_net(advice):
    problem, policy = advice.problem, advice.solution.policy
    band = no_trade_band(policy)
    t, states = problem.horizon - band.periods_left[0], band.states.T
    assert band.upper[0, 0] == pytest.approx(policy(t, states, 1 + 0 * states))
    assert (band.lower <= band.target + 1e-3).all() and (band.target <= band.upper + 1e-3).all()
    final = outcomes(problem, policy, 0).wealth[-1]
    assert np.mean(final**-9.0) ** (-1 / 18) - 1 == pytest.approx(advice.score.cer, abs=8 * BP)


def test_the_best_constant_mix_and_buy_and_hold_mind_their_costs():
    model = independent(0.012, 0.0064)
    problem = Problem(model, 5, 4, costs=Costs(0.01, 0.5))
    assert dynfolio.constant_mix(problem).weights == pytest.approx([0.5])
    from_cash = replace(problem, costs=Costs(0.01))
    for make, strategy in [
        (dynfolio.constant_mix, "dynamic"),
        (dynfolio.buy_and_hold, "buy-and-hold"),
    ]:
        best = make(from_cash)(0, np.zeros((1, 0)), np.zeros((1, 1)))[0]
        setting = replace(from_cash, strategy=strategy)
        rates = [
            evaluate(setting, ConstantMix(best + step), n_paths=1024).cer
            for step in (-0.02, 0, 0.02)
        ]
        assert np.argmax(rates) == 1


def test_the_band_of_two_hedges_reaches_the_corner_where_both_are_sold():
    covariance = [[0.006, -0.003], [-0.003, 0.006]]
    model = dynfolio.Model(4, 0.03, ["a", "b"], return_intercept=[0.001] * 2, covariance=covariance)
    policy = solve(Problem(model, 10, 2, costs=Costs(0.002)), n_paths=512).policy
    both_sold = policy(1, np.empty((1, 0)), [[0.5, 0.5]])[0]
    assert no_trade_band(policy).upper[-1, 0, 0] == pytest.approx(both_sold)
