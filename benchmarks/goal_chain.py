"""A goal with a menu of lognormal portfolios, for QuantEcon's `DiscreteDP`.

Wealth follows a chain that is even in its log, with the target midway between two levels. A
portfolio's chances then depend only on how many levels wealth moves, so they are found once.
"""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from quantecon.markov import DiscreteDP, backward_induction
from scipy.special import ndtr

from dynfolio import Problem
from dynfolio.core.arrays import Floats
from dynfolio.problem.policy import PolicyLike


def solve_goal_on_chain(problem: Problem, cell: float, reach: float) -> PolicyLike:
    """For no flows, and a menu of single assets. The levels span `reach` either side of today's."""
    model = problem.model
    target = np.log(problem.objective.target)
    first = np.floor((np.log(problem.wealth) - reach - target) / cell) + 0.5
    levels = target + cell * (first + np.arange(round(2 * reach / cell)))
    size = len(levels)
    means = model.constant_cash + model.return_intercept
    deviations = np.sqrt(model.covariance.diagonal())

    edges = cell * (np.arange(-size, size) + 0.5)
    below = ndtr((edges - means[:, None]) / deviations[:, None])
    by_move = np.diff(below)
    transitions = sliding_window_view(by_move, size, axis=1)[:, ::-1].swapaxes(0, 1).copy()
    transitions[..., 0] = below[:, size:0:-1].T  # whatever leaves the chain stays at its end
    transitions[..., -1] = 1 - below[:, -2 : size - 2 : -1].T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that beta = 1 rules out infinite horizons
        dp = DiscreteDP(np.zeros((size, len(means))), transitions, 1.0)
    _, choices = backward_induction(dp, problem.horizon, 1.0 * (levels > target))

    def policy(t: int, states: Floats, wealth: Floats) -> Floats:
        nearest = ((np.log(wealth) - levels[0]) / cell).round().clip(0, size - 1).astype(int)
        return np.eye(len(means))[choices[t][nearest]]

    return policy


def exact_chance(problem: Problem, policy: PolicyLike | None) -> float:
    """A policy's chance of the target, or with None the best one's, on a far finer chain."""
    model = problem.model
    cell, reach = 0.002, 600
    target = np.log(problem.objective.target)
    levels = target + cell * (np.arange(-3 * reach, 2 * reach) + 0.5)
    edges = cell * (np.arange(-reach, reach + 2) - 0.5)
    means = model.constant_cash + model.return_intercept
    moves = np.diff(ndtr((edges - means[:, None]) / np.sqrt(model.covariance.diagonal())[:, None]))
    chances = 1.0 * (levels > target)
    for t in reversed(range(problem.horizon)):
        each = np.array([np.correlate(np.pad(chances, reach, "edge"), move) for move in moves])
        held = (
            each.T
            if policy is None
            else policy(t, np.empty((len(levels), 0)), wealth=np.exp(levels))
        )
        chances = each[held.argmax(axis=1), np.arange(len(levels))]
    return float(np.interp(np.log(problem.wealth), levels, chances))
