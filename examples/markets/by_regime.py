"""A method of one's own for the regimes: the mean-variance weight of each regime's returns."""

from collections.abc import Callable

import numpy as np

import dynfolio


def solve(problem: dynfolio.Problem, paths: dynfolio.Paths) -> Callable:
    excess = np.expm1(paths.returns[:, :, 0])
    regimes = paths.states[:-1, :, 0]
    samples = [excess[regimes == regime] for regime in (0, 1)]
    weights = np.clip([own.mean() / own.var() / problem.gamma for own in samples], 0, 1)
    return lambda t, states: weights[states.astype(int)]
