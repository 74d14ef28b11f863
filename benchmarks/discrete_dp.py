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
from dynfolio.core.investor.policy import Policy


def solve_on_chain(problem: Problem, states: int, weights: int, nodes: int, reach: int) -> Policy:
    """A chain `reach` long-run deviations each way, with `nodes` for the return's own shock."""
    model = problem.model
    (var_r, cov), (_, var_z) = model.covariance
    persistence, drift = model.state_slope[0, 0], model.state_intercept[0]
    chain = tauchen(states, persistence, np.sqrt(var_z), drift, reach)
    z, grid = chain.state_values, np.linspace(0, 1, weights)

    surprise = z - (drift + persistence * z)[:, None]
    mean = (model.return_intercept + model.return_slope[0] * z)[:, None] + cov / var_z * surprise
    transitions, work = np.zeros((states, weights, states)), np.empty((states, weights, states))
    shocks, masses = hermegauss(nodes)
    for shock, mass in zip(shocks, masses / masses.sum(), strict=True):
        returns = np.expm1(mean + np.sqrt(var_r - cov**2 / var_z) * shock)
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
        return np.interp(points, z, grid[choices[t]])

    return policy
