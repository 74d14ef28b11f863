"""The grid search with SGBM as one would first write it, in NumPy and Numba: long only, no flows.

The nodes are even in log wealth, so a return only shifts a row of values. Every candidate portfolio
is valued at every node, and Newton steps from some nodes add more candidates.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from dynfolio import Problem, simulate
from dynfolio.core.arrays import Floats
from dynfolio.numerics.fitting.monomials import factors
from dynfolio.solvers.grid.outcomes import GaussianLaw
from dynfolio.solvers.grid.policy import best_weights

REACH, MARGIN = 2.5, 1.2  # in log wealth: of the grid, and of the room for a shift
AVERSIONS = np.geomspace(0.5, 100, 8)
STRIDE = 8  # between the nodes that take a Newton step
ROUNDS = 2

# From a date and one state, to the weights (J, n) at each node
Search = Callable[[int, Floats], Floats]


@njit(fastmath=True, cache=True)
def _values(table: Floats, chances: Floats, shifts: Floats, size: int) -> Floats:
    """Each portfolio's value (C, J), from its shift in each outcome (C, Q)."""
    out = np.zeros((len(shifts), size))
    for c in range(len(shifts)):
        for q in range(len(chances)):
            left = min(max(int(shifts[c, q]), 1), table.shape[1] - size - 2)
            s = min(max(shifts[c, q] - left, 0.0), 1.0)
            row, p = table[q, left - 1 :], chances[q]
            a, b = -p * s * (s - 1) * (s - 2) / 6, p * (s + 1) * (s - 1) * (s - 2) / 2
            d, e = -p * (s + 1) * s * (s - 2) / 2, p * (s + 1) * s * (s - 1) / 6
            for j in range(size):
                out[c, j] += a * row[j] + b * row[j + 1] + d * row[j + 2] + e * row[j + 3]
    return out


def solve_on_even_grid(
    problem: Problem, n_paths: int, n_bundles: int, n_outcomes: int, cell: float
) -> tuple[Floats, Search]:
    """The nodes of wealth, and what searches them at any state."""
    pad = int(MARGIN / cell)
    wealth = problem.wealth * np.exp(cell * np.arange(-int(REACH / cell), int(REACH / cell)))
    law = GaussianLaw(problem)
    paths = simulate(problem, n_paths).states
    paths = paths.mean(axis=1, keepdims=True) + 1.3 * (paths - paths.mean(axis=1, keepdims=True))
    centre, spread = paths[-1].mean(axis=0), paths[-1].std(axis=0)
    terms = factors(problem.model.n_states, 2)
    chances, returns, cash, following = (part[0] for part in law.draws(0, centre[None], n_outcomes))
    slopes = problem.period.slope.T
    rules = {}

    def basis(states: Floats) -> Floats:
        scaled = (states - centre) / spread
        return np.column_stack([scaled[:, term].prod(axis=1) for term in terms])

    def search(t: int, state: Floats) -> tuple[Floats, Floats]:
        edges, fits = rules[t]
        moved = (state - centre) @ slopes
        n = returns.shape[1]
        excess = np.expm1(returns + moved[:n])
        table = basis(following + moved[n:]) @ fits[np.searchsorted(edges, state[0])]
        risk = (excess.T * chances) @ excess
        tried = best_weights(np.outer(1 / AVERSIONS, chances @ excess), risk, problem.region)
        tried = np.vstack([tried, np.eye(n + 1, n)])
        weights, best = np.zeros((len(wealth), n)), np.full(len(wealth), -np.inf)
        for turn in range(ROUNDS + 1):
            shifts = pad + (cash + np.log1p(tried @ excess.T)) / cell
            values = _values(table, chances, shifts, len(wealth))
            is_better = values.max(axis=0) > best
            weights[is_better] = tried[values.argmax(axis=0)[is_better]]
            best = np.maximum(best, values.max(axis=0))
            if turn < ROUNDS:
                nodes = np.arange(turn * STRIDE // 2, len(wealth), STRIDE)
                growth = 1 + weights[nodes] @ excess.T
                places = nodes[:, None] + pad + (cash + np.log(growth)) / cell
                nearest = places.round().astype(int).clip(1, table.shape[1] - 2)
                low, mid, high = (table[np.arange(len(table)), nearest + d] for d in (-1, 0, 1))
                bend = (high - 2 * mid + low) / cell**2
                rise = (high - low) / (2 * cell) + bend * (places - nearest) * cell
                marginal = (rise / growth * chances).sum(axis=1, keepdims=True) + 1e-300
                aversion = ((rise - bend) / growth**2 * chances).sum(axis=1, keepdims=True)
                aversion = (aversion / marginal).clip(0.05, 1e3)
                step = (rise / growth * chances) @ excess / marginal / aversion
                tried = best_weights(weights[nodes] @ risk + step, risk, problem.region)
                tried = tried[np.unique(tried.round(3), axis=0, return_index=True)[1]]
        return weights, best

    utility = problem.objective.utility(wealth)
    values = np.tile(utility - 1e-6 * np.ptp(utility[pad:]) * problem.wealth / wealth, (n_paths, 1))
    for t in reversed(range(problem.horizon)):
        bundles = np.array_split(paths[t, :, 0].argsort(), n_bundles if t else 1)
        padded = np.pad(values, ((0, 0), (pad, pad)), mode="edge")
        fits = [np.linalg.lstsq(basis(paths[t + 1, each]), padded[each])[0] for each in bundles]
        rules[t] = [paths[t, each[0], 0] for each in bundles[1:]], fits
        if t:
            values = np.array([search(t, state)[1] for state in paths[t]])
    return wealth, lambda t, state: search(t, state)[0]
