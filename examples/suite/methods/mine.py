"""Put your method here. This one holds the mean-variance weights of the paths' returns.

dynfolio's docs/own-methods.md describes the interface.
"""

from collections.abc import Callable

import numpy as np

import dynfolio


def solve(problem: dynfolio.Problem, paths: dynfolio.Paths) -> Callable:
    if problem.gamma is None:
        raise dynfolio.Declined("it serves only power utility")
    returns = np.expm1(paths.returns).reshape(-1, problem.model.n_assets)  # over cash
    covariance = np.atleast_2d(np.cov(returns, rowvar=False))
    wanted = np.linalg.solve(problem.gamma * covariance, returns.mean(axis=0))
    weights = dynfolio.project(problem, wanted[None])

    def policy(t: int, states: np.ndarray) -> np.ndarray:
        """From states of shape (m, k) to weights of shape (m, n)."""
        return weights.repeat(len(states), axis=0)

    return policy
