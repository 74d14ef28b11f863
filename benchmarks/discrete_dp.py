"""The paper's problem for QuantEcon's `DiscreteDP`, for gamma above 1.

The state follows a Tauchen chain. Expected growth ** (1 - gamma), given this state and the next,
is folded into the transition array, so rewards are zero and beta is 1.
"""

import warnings

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from quantecon.markov import DiscreteDP, backward_induction, tauchen

from dynfolio import Problem
from dynfolio.core.arrays import Floats
from dynfolio.problem.policy import PolicyLike


def solve_on_chain(
    problem: Problem, states: int, weights: int, nodes: int, reach: int
) -> PolicyLike:
    """A chain `reach` long-run deviations each way, with `nodes` for the return's own shock."""
    model = problem.model
    (return_variance, covariance), (_, state_variance) = model.covariance
    persistence = model.state_slope[0, 0]
    drift = model.state_intercept[0]
    chain = tauchen(states, persistence, np.sqrt(state_variance), drift, reach)
    levels = chain.state_values
    grid = np.linspace(0, 1, weights)

    # The law of the log return, given this state (rows) and the next (columns).
    surprises = levels - (drift + persistence * levels)[:, None]
    forecasts = model.return_intercept + model.return_slope[0] * levels
    means = forecasts[:, None] + covariance / state_variance * surprises
    own_risk = np.sqrt(return_variance - covariance**2 / state_variance)

    transitions = np.zeros((states, weights, states))
    work = np.empty_like(transitions)
    shocks, masses = hermegauss(nodes)
    for shock, mass in zip(shocks, masses / masses.sum(), strict=True):
        returns = np.expm1(means + own_risk * shock)
        np.multiply(returns[:, None], grid[:, None], out=work)
        work += 1
        work **= problem.power
        work *= mass * chain.P[:, None]
        transitions += work
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that beta = 1 rules out infinite horizons
        dp = DiscreteDP(np.zeros((states, weights)), transitions, 1.0)
    _, choices = backward_induction(dp, problem.horizon, -np.ones(states))

    def policy(t: int, points: Floats) -> Floats:
        return np.interp(points, levels, grid[choices[t]])

    return policy
