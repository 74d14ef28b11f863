"""vBB (van Binsbergen and Brandt, 2007): global regression, and a search over a grid of weights.

Each grid weight's realised utility is regressed on today's state (the paper's equation 12), and
each path takes the weight with the best fit. Utility is smooth in the weight and regression is
linear, so for one asset a few Chebyshev weights are regressed and the coefficients interpolated to
the grid. Enough are used to match utility to seven digits at the date's most extreme returns.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from dynfolio.core import checks
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.many_targets import Targets
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import TILE, combine, take
from dynfolio.numerics.jit.compiler import inlined, inner, kernel
from dynfolio.numerics.jit.elementary import blend, exp, larger
from dynfolio.numerics.jit.linear import add_scaled, fill
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.growth import floored_log, ruin_extension, shortfall
from dynfolio.solvers.regression.blocks import PathBlock
from dynfolio.solvers.regression.expectations import Conditioning, Expectation, expected_basis
from dynfolio.solvers.regression.global_regression import FROM_PATHS_ALONE, GlobalRegression
from dynfolio.solvers.regression.recursion import OptimiserLike, RegressionMethod

# Per asset, by the number of assets. Long only, that makes steps of 1 %, 2.5 % and 5 %, and keeps
# the feasible weights under 2,000.
_GRID_POINTS = {1: 101, 2: 41, 3: 21}
_LARGEST_GRID = 2**15  # each weight is a regression over every path at every date
_ROUNDING = 1e-12  # keeps the grid's weights that sum to the cap, but for rounding
_CHEBYSHEV_COUNTS = (8, 10, 12, 14, 17, 20, 25, 32, 48)  # close together near the usual dozen
_INTERPOLATION_ERROR = 1e-7  # relative; far below the noise of a regression on simulated paths
_GROUP = 4  # grid weights that one pass compares; `_best_parabolas` writes out all four


@dataclass(frozen=True, kw_only=True)
class VBB(RegressionMethod):
    """The settings of the method of van Binsbergen and Brandt (2007).

    It regresses the utility of every weight on a grid on today's states, takes the best (the
    paper's equation 12), and carries the weights back (equation 6). It serves up to three assets.

    Parameters
    ----------
    grid_points
        The number of evenly spaced weights between each asset's bounds. The default is 101 for
        one asset, 41 for two and 21 for three.
    degree
        The degree of the polynomial in the states, from 1 to 5.
    clamp_quantile
        The share of paths in each tail over which the policy is constant, as for `BGSS`.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> solution = dynfolio.solve(problem, dynfolio.VBB(grid_points=21), seed=1)
    >>> solution.weights.round(2)
    array([0.3])
    """

    grid_points: int | None = None

    name: ClassVar[str] = "vbb"
    serves: ClassVar[frozenset[Feature]] = RegressionMethod.serves | FROM_PATHS_ALONE

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.grid_points is not None:
            grid_points = checks.integer("grid_points", self.grid_points, 2, _LARGEST_GRID)
            checks.keep(self, grid_points=grid_points)

    def expectation(self) -> Expectation:
        """One regression over all paths, on today's states."""
        return GlobalRegression()

    def optimiser(self, problem: Problem, log_returns: Floats | None = None) -> OptimiserLike:
        """The grid search. Given one asset's `log_returns` (N, 1), it regresses fewer weights."""
        n_assets = problem.model.n_assets
        if n_assets not in _GRID_POINTS:
            raise self.refusal(
                f"a grid of weights serves up to 3 assets, and the model has {n_assets}"
            )
        points = _GRID_POINTS[n_assets] if self.grid_points is None else self.grid_points
        if points**n_assets > _LARGEST_GRID:
            raise self.refusal(
                f"its grid has {points**n_assets} weights, above the limit of {_LARGEST_GRID}"
            )
        grid = _feasible_grid(problem, points)
        if n_assets == 1 and log_returns is not None:
            extremes = np.expm1([[log_returns.min(), log_returns.max()]])
            return _with_fewest_regressions(problem, grid, extremes)
        return _GridSearch(problem, grid, regressed=grid)


@dataclass(frozen=True)
class _GridSearch:
    """An `OptimiserLike` whose targets are the utilities of some weights."""

    problem: Problem
    grid: Floats  # (G, n)
    regressed: Floats  # (M, n)
    interpolation: Floats | None = None  # (G, M), unless the whole grid is regressed

    @property
    def n_targets(self) -> int:
        return len(self.regressed)

    def targets(self, block: PathBlock) -> Targets:
        problem = self.problem
        utilities = _utilities(self.regressed, block.returns, problem.power, problem.region.floor)
        return Targets(utilities, recipes(len(utilities), 1), block.utility)

    def objective(self, coefficients: Floats) -> Floats:
        if self.interpolation is None:
            return coefficients
        return self.interpolation @ coefficients

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        best = _best_rows(objective[0], at)
        return take(self.grid.T, best), 0  # a grid needs no concavity


@functools.lru_cache(maxsize=8)  # every date asks again, for a few problems at a time
def _feasible_grid(problem: Problem, points: int) -> Floats:
    region = problem.region
    axes = np.linspace(region.lower, region.upper, points).T
    grid = np.array(list(itertools.product(*axes)))
    return grid[grid.sum(axis=1) <= region.cap + _ROUNDING]


def _with_fewest_regressions(problem: Problem, grid: Floats, extremes: Floats) -> _GridSearch:
    """For one asset: the fewest Chebyshev weights that give the grid's utilities at `extremes`."""

    def utilities(weights: Floats) -> Floats:
        return _utilities(weights, extremes, problem.power, problem.region.floor)

    exact = utilities(grid)
    for count in _CHEBYSHEV_COUNTS:
        if count >= len(grid):
            break
        places, interpolation = _chebyshev(count, len(grid))
        nodes = grid[0] + (grid[-1] - grid[0]) * places[:, None]
        errors = np.abs(interpolation @ utilities(nodes) - exact)
        if (errors < _INTERPOLATION_ERROR * (1 + np.abs(exact))).all():
            return _GridSearch(problem, grid, nodes, interpolation)
    return _GridSearch(problem, grid, regressed=grid)


@functools.cache
def _chebyshev(count: int, points: int) -> tuple[Floats, Floats]:
    """Chebyshev places in [0, 1], and the matrix from values there to values on an even grid."""
    nodes = chebpts1(count)
    on_grid = chebvander(np.linspace(-1, 1, points), count - 1)
    return (nodes + 1) / 2, on_grid @ np.linalg.inv(chebvander(nodes, count - 1))


@kernel
def _utilities(weights: Floats, returns: Floats, power: float, floor: float) -> Floats:
    """(W ** power - 1) / power, for each row of weights and each path."""
    out = np.empty((len(weights), returns.shape[1]))
    exponents = np.empty(returns.shape[1])
    for g in range(len(weights)):
        row = out[g]  # it holds W until the last loop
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
    chosen = np.zeros(at.today.shape[1])  # floats, so that `blend` can choose between them
    basis = np.empty((len(at.recipe), TILE))
    fitted = np.empty(TILE)
    best = np.empty(TILE)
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
        g = min(start, last)  # the last group may overlap the one before
        one = _terms(coefficients[g])
        two = _terms(coefficients[g + 1])
        three = _terms(coefficients[g + 2])
        four = _terms(coefficients[g + 3])
        for p in range(len(rows)):
            u = linear[p]
            v = square[p]
            first_pair = max(one[0] + one[1] * u + one[2] * v, two[0] + two[1] * u + two[2] * v)
            second_pair = max(
                three[0] + three[1] * u + three[2] * v, four[0] + four[1] * u + four[2] * v
            )
            highest = max(first_pair, second_pair)
            rows[p] = blend(rows[p], g, 1.0 if highest > best[p] else 0.0)
            best[p] = larger(highest, best[p])
    for p in range(len(rows)):
        g = int(rows[p])
        highest = -np.inf
        for row in range(g, g + _GROUP):
            constant, slope, bend = _terms(coefficients[np.uint64(row)])
            fitted = constant + slope * linear[p] + bend * square[p]
            rows[p] = row if fitted > highest else rows[p]
            highest = max(fitted, highest)


@inlined
def _terms(row: Floats) -> tuple[float, float, float]:
    """A parabola's coefficients as numbers, which a loop can keep in registers."""
    return row[0], row[1], row[2]
