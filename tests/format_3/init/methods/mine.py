"""A small method to start from: find the best weight in bins of the state, and fit a line to them.

It serves one asset, and looks at the first state.
"""

from collections.abc import Callable

import numpy as np
from utility import mean_utility

import dynfolio


def solve(problem: dynfolio.Problem, paths: dynfolio.Paths, bins: int = 8) -> Callable:
    lowest = problem.region.lower[0]
    highest = problem.region.upper[0]
    grid = np.linspace(lowest, highest, 21)
    lines = {}

    def policy(t: int, states: np.ndarray) -> np.ndarray:
        """From states of shape (m, k) to weights of shape (m, 1)."""
        return np.polyval(lines[t], states[:, :1]).clip(lowest, highest)

    later_growth = np.ones(paths.n_paths)  # of wealth over cash, from the next date to the horizon
    for t in reversed(range(paths.horizon)):
        states = paths.states[t]
        returns = np.expm1(paths.returns[t, :, 0])  # simple returns over cash
        centres = []
        best = []
        for members in np.array_split(states[:, 0].argsort(), bins if t > 0 else 1):
            growth = (1 + np.outer(grid, returns[members])) * later_growth[members]
            centres.append(states[members, 0].mean())
            best.append(grid[mean_utility(growth, problem.gamma).argmax()])
        lines[t] = np.polyfit(centres, best, deg=min(len(best) - 1, 1))
        later_growth *= 1 + policy(t, states)[:, 0] * returns
    return policy
