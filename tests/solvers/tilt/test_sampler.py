from dataclasses import replace

import numpy as np
import pytest
from markets import CRASHES, PAPER, TWO_ASSETS, TWO_STATES

from dynfolio import ConstantMix, DynfolioWarning, Jumps, NumericalError, Problem, simulate, solve
from dynfolio.solvers.common.return_rule import return_rule
from dynfolio.solvers.tilt.bellman import BellmanOperator
from dynfolio.solvers.tilt.residuals import Residuals
from dynfolio.solvers.tilt.sampler import sample

JUMPY = replace(TWO_ASSETS, jumps=Jumps(2, [-0.1, 0.02, 0.08], np.diag([0.004, 0.001, 0.002])))
IDLE_STATE = replace(TWO_STATES, return_slope=[[0.06, 0]], state_slope=np.diag([0.958, 0.8]))


def steps(problem, n_paths, policy=None):
    bellman, rules = BellmanOperator(problem, return_rule(problem)), solve(problem).policy.rules
    return list(sample(bellman, rules, n_paths, np.random.default_rng(0), policy))


@pytest.mark.parametrize("model", [PAPER, CRASHES, JUMPY, IDLE_STATE])
def test_the_last_draw_has_the_models_law_reweighted_by_utility(model):
    problem, held = Problem(model, 5, 1), np.full(model.n_assets, 0.4)
    (step,), plain = steps(problem, 100_000, ConstantMix(held)), simulate(problem, 400_000)

    def moments(returns, states, weights):
        outcomes = (np.hstack([returns, states]) - centre) / spread
        return np.r_[np.average(outcomes, 0, weights), np.cov(outcomes.T, aweights=weights).ravel()]

    outcomes = np.hstack([plain.returns[0], plain.states[1]])
    centre, spread = outcomes.mean(axis=0), outcomes.std(axis=0)
    utility = (1 + np.expm1(plain.returns[0]) @ held) ** problem.power
    assert moments(step.returns, step.next_states, np.exp(step.log_weights)) == pytest.approx(
        moments(plain.returns[0], plain.states[1], utility), abs=0.025
    )


@pytest.mark.parametrize("gamma", [0.5, 1, 10, 50])
@pytest.mark.parametrize("model", [PAPER, JUMPY, TWO_STATES])
def test_the_importance_weights_average_one_and_hardly_vary(model, gamma):
    problem = Problem(model, gamma, 6)
    weights = np.exp(sum(step.log_weights for step in steps(problem, 2048)))
    assert weights.std() < 0.05
    assert abs(weights.mean() - 1) < 4 * weights.std() / np.sqrt(2048) + 1e-6 * gamma


@pytest.mark.parametrize(
    ("spread", "expected"),
    [(1.5, pytest.warns(DynfolioWarning)), (20, pytest.raises(NumericalError))],
)
def test_a_small_effective_sample_is_not_passed_over(spread, expected):
    problem = Problem(PAPER, 5, 1)
    uneven = spread * np.random.default_rng(0).standard_normal(2048)
    with expected:
        drawn = [steps(problem, 2048)[0]._replace(log_weights=uneven)]
        Residuals.along(problem, drawn).warn_of_trouble()
