import numpy as np
import pytest
from markets import CRASHES, PAPER, TWO_STATES

from dynfolio import Problem, simulate


def test_shocks_have_the_models_moments_and_the_multiplier_spares_the_jumps():
    problem = Problem(CRASHES, 5, 1, multiplier=2, initial_state=-3.5)
    paths, jumps = simulate(problem, 2**20), CRASHES.jumps
    draws = np.hstack([paths.returns[0], paths.states[1]])
    mean = np.array([0.232 - 3.5 * 0.06, -0.159 - 3.5 * 0.958]) + 0.025 * jumps.mean
    spread = 4 * CRASHES.covariance + 0.025 * (jumps.covariance + np.outer(jumps.mean, jumps.mean))
    assert draws.mean(axis=0) == pytest.approx(mean, abs=6e-4)
    assert np.cov(draws.T) == pytest.approx(spread, rel=0.01)


@pytest.mark.parametrize("model", [CRASHES, TWO_STATES])
def test_a_longer_horizon_extends_the_same_paths(model):
    short, long = (simulate(Problem(model, 5, horizon), 100, seed=3) for horizon in (4, 9))
    assert np.array_equal(short.returns, long.returns[:4])


def test_seeds_and_runs_are_independent():
    problem = Problem(PAPER, 5, 1)
    draws = [simulate(problem, 10_000, *key).returns.ravel() for key in [(0, 0), (0, 1), (1, 0)]]
    assert np.abs(np.corrcoef(draws) - np.eye(3)).max() < 0.04
