"""vBB (van Binsbergen and Brandt, 2007): global regression, and a search over a grid of weights.

Each grid weight's realised utility is regressed on today's state, and each path takes the weight
with the best fit. Utility is smooth in the weight and regression is linear, so for one asset a few
Chebyshev weights are regressed and the coefficients interpolated to the grid. Enough are used to
match utility to seven digits at the date's most extreme returns.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from dynfolio.core import checks
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.problem import Problem
from dynfolio.methods.regression.blocks import Block
from dynfolio.methods.regression.expectations import Conditioning, Expectation, expected_basis
from dynfolio.methods.regression.global_regression import GlobalRegression
from dynfolio.methods.regression.recursion import Optimiser, RegressionMethod
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import TILE, Targets, combine, take
from dynfolio.numerics.growth import floored_log, ruin_extension, shortfall
from dynfolio.numerics.jit.compiler import inlined, inner, kernel
from dynfolio.numerics.jit.elementary import blend, exp, larger
from dynfolio.numerics.jit.linear import add_scaled, fill

_GRID_POINTS = {1: 101, 2: 41, 3: 21}  # per asset, by the number of assets
_LARGEST_GRID = 2**15
_CHEBYSHEV_COUNTS = (8, 10, 12, 14, 17, 20, 25, 32, 48)
_DIGITS = 1e-7
_GROUP = 4  # grid weights that one pass compares


@dataclass(frozen=True, kw_only=True)
class VBB(RegressionMethod):
    """`grid_points` is per asset: by default 101 for one, 41 for two and 21 for three."""

    grid_points: int | None = None

    name: ClassVar[str] = "vbb"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.grid_points is not None:
            vars(self)["grid_points"] = checks.integer(
                "grid_points", self.grid_points, 2, _LARGEST_GRID
            )

    def expectation(self) -> Expectation:
        return GlobalRegression()

    def optimiser(self, problem: Problem, log_returns: Floats | None = None) -> Optimiser:
        n = problem.model.n_assets
        if n not in _GRID_POINTS:
            raise self.refusal(f"a grid of weights serves up to 3 assets, and the model has {n}")
        points = self.grid_points or _GRID_POINTS[n]
        if points**n > _LARGEST_GRID:
            raise self.refusal(
                f"its grid has {points**n} weights, above the limit of {_LARGEST_GRID}"
            )
        grid = _feasible_grid(problem, points)
        if n == 1 and log_returns is not None:
            extremes = np.expm1([[log_returns.min(), log_returns.max()]])
            return _GridSearch(problem, grid, *_fewest_nodes(problem, grid, extremes))
        return _GridSearch(problem, grid, grid, None)


@dataclass(frozen=True)
class _GridSearch:
    problem: Problem
    grid: Floats  # (G, n)
    regressed: Floats  # (M, n)
    interpolation: Floats | None  # (G, M)

    @property
    def n_targets(self) -> int:
        return len(self.regressed)

    def targets(self, block: Block) -> Targets:
        power, floor = self.problem.power, self.problem.region.floor
        utilities = _utilities(self.regressed, block.returns, power, floor)
        return Targets(utilities, recipes(len(utilities), 1), block.utility)

    def objective(self, coefficients: Floats) -> Floats:
        return coefficients if self.interpolation is None else self.interpolation @ coefficients

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        return take(self.grid.T, _best_rows(objective[0], at)), 0


@functools.lru_cache(maxsize=8)
def _feasible_grid(problem: Problem, points: int) -> Floats:
    region = problem.region
    axes = np.linspace(region.lower, region.upper, points).T
    grid = np.array(list(itertools.product(*axes)))
    return grid[grid.sum(axis=1) <= region.cap + 1e-12]


def _fewest_nodes(problem: Problem, grid: Floats, extremes: Floats) -> tuple[Floats, Floats | None]:
    """The weights to regress and the matrix that takes them to the grid, or the grid itself."""
    rest = extremes, problem.power, problem.region.floor
    exact = _utilities(grid, *rest)
    for count in _CHEBYSHEV_COUNTS:
        if count < len(grid):
            places, interpolation = _chebyshev(count, len(grid))
            nodes = grid[0] + (grid[-1] - grid[0]) * places[:, None]
            error = np.abs(interpolation @ _utilities(nodes, *rest) - exact)
            if (error < _DIGITS * (1 + np.abs(exact))).all():
                return nodes, interpolation
    return grid, None


@functools.cache
def _chebyshev(count: int, points: int) -> tuple[Floats, Floats]:
    """Chebyshev places in [0, 1], and the matrix from values there to values on an even grid."""
    nodes = chebpts1(count)
    on_grid = chebvander(np.linspace(-1, 1, points), count - 1)
    return (nodes + 1) / 2, on_grid @ np.linalg.inv(chebvander(nodes, count - 1))


@kernel
def _utilities(weights: Floats, returns: Floats, power: float, floor: float) -> Floats:
    """(W ** power - 1) / power, for each row of weights and each path."""
    out, exponents = np.empty((len(weights), returns.shape[1])), np.empty(returns.shape[1])
    for g in range(len(weights)):
        row = out[g]
        fill(row, 1.0)
        for i in range(len(returns)):
            add_scaled(row, weights[g, i], returns[i])
        for p in range(len(row)):  # two short loops overlap better than a long one
            exponents[p] = power * floored_log(row[p], floor)
        for p in range(len(row)):
            utility = exp(exponents[p]) * ruin_extension(shortfall(row[p], floor), power)
            row[p] = (utility - 1) * (1 / power)
    return out


@kernel
def _best_rows(coefficients: Floats, at: Conditioning) -> Integers:
    """For each point, the row of coefficients (G, K) whose fitted value is highest."""
    chosen = np.zeros(at.today.shape[1])
    basis, fitted, best = np.empty((len(at.recipe), TILE)), np.empty(TILE), np.empty(TILE)
    for first in range(0, len(chosen), TILE):
        rows = chosen[first : first + TILE]
        expected_basis(basis, at, 0, first, first + len(rows))
        if len(at.recipe) == 3 and len(coefficients) > _GROUP:
            _best_parabolas(rows, best, coefficients, basis[1], basis[2])
            continue
        combine(best[: len(rows)], coefficients[0], basis)
        for g in range(1, len(coefficients)):
            combine(fitted[: len(rows)], coefficients[g], basis)
            for p in range(len(rows)):
                rows[p] = blend(rows[p], g, 1.0 if fitted[p] > best[p] else 0.0)
                best[p] = larger(best[p], fitted[p])
    return chosen.astype(np.int64)


@inner
def _best_parabolas(
    rows: Floats, best: Floats, coefficients: Floats, linear: Floats, square: Floats
) -> None:
    """For the paper's basis of three terms: the best group of rows, and then the best row in it."""
    fill(best, -np.inf)
    last = len(coefficients) - _GROUP
    for start in range(0, len(coefficients), _GROUP):
        g = min(start, last)
        a, b = _three(coefficients[g]), _three(coefficients[g + 1])
        c, d = _three(coefficients[g + 2]), _three(coefficients[g + 3])
        for p in range(len(rows)):
            u, v = linear[p], square[p]
            one = max(a[0] + a[1] * u + a[2] * v, b[0] + b[1] * u + b[2] * v)
            two = max(c[0] + c[1] * u + c[2] * v, d[0] + d[1] * u + d[2] * v)
            highest = max(one, two)
            rows[p] = blend(rows[p], g, 1.0 if highest > best[p] else 0.0)
            best[p] = larger(highest, best[p])
    for p in range(len(rows)):
        g, highest = int(rows[p]), -np.inf
        for row in range(g, g + _GROUP):
            a = _three(coefficients[np.uint64(row)])
            fitted = a[0] + a[1] * linear[p] + a[2] * square[p]
            rows[p], highest = row if fitted > highest else rows[p], max(fitted, highest)


@inlined
def _three(row: Floats) -> tuple[float, float, float]:
    return row[0], row[1], row[2]
