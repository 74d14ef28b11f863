"""What BGSS and the SGBM family share: first-order conditions of a Taylor expansion.

The expansions themselves, equations 10 and 11, are in `taylor_polynomials.py`.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.many_targets import Targets
from dynfolio.numerics.fitting.monomials import monomial_count, recipes
from dynfolio.numerics.fitting.regression import TILE, combine, tiles
from dynfolio.numerics.jit.compiler import kernel, row_kernel
from dynfolio.numerics.maximising.polynomials import Newton
from dynfolio.problem.problem import Problem
from dynfolio.solvers.regression.blocks import PathBlock
from dynfolio.solvers.regression.expectations import Conditioning, expected_basis
from dynfolio.solvers.regression.recursion import OptimiserLike, RegressionMethod
from dynfolio.solvers.regression.several_assets import best_weights
from dynfolio.solvers.regression.taylor_polynomials import (
    QUARTIC_ROWS,
    maximise_quartics,
    moments_to_polynomial,
)

_MOST_MOMENTS = 1400  # eleven assets at order four; each moment is a regression at every date
_MOST_NEWTON_STEPS = 10_000  # far past any search that converges, so more is a slip


@dataclass(frozen=True, kw_only=True)
class TaylorMethod(RegressionMethod):
    """`order` is 2 or 4. Newton's method stops at a step below `tolerance`, or at `max_steps`."""

    order: int = 4
    tolerance: float = 1e-4
    max_steps: int = 30

    serves: ClassVar[frozenset[Feature]] = RegressionMethod.serves | {Feature.LIMITS}
    in_logs: ClassVar[bool] = False  # expand in the log return r (equation 11), or in R (10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order not in (2, 4):
            raise InputError(f"order must be 2 or 4, not {self.order!r}")
        checks.keep(
            self,
            order=int(self.order),
            tolerance=checks.positive("tolerance", self.tolerance),
            max_steps=checks.integer("max_steps", self.max_steps, 1, _MOST_NEWTON_STEPS),
        )

    def optimiser(self, problem: Problem, log_returns: Floats | None = None) -> OptimiserLike:
        """The Taylor expansion, unless it has too many moments."""
        optimiser = _Taylor(self, problem)
        if optimiser.n_targets > _MOST_MOMENTS:
            raise self.refusal(
                f"its Taylor tensor for {problem.model.n_assets} assets at order {self.order} has "
                f"{optimiser.n_targets} moments, above the limit of {_MOST_MOMENTS}"
            )
        return optimiser


@dataclass(frozen=True)
class _Taylor:
    """An optimiser whose targets are the moments R^a v, or r^a v, up to the order."""

    settings: TaylorMethod
    problem: Problem

    @property
    def n_targets(self) -> int:
        return monomial_count(self.problem.model.n_assets, self.settings.order) - 1

    def targets(self, block: PathBlock) -> Targets:
        returns = block.log_returns if self.settings.in_logs else block.returns
        return Targets(returns, recipes(len(returns), self.settings.order), block.utility)

    def objective(self, coefficients: Floats) -> Floats:
        settings = self.settings
        n_assets = self.problem.model.n_assets
        gamma = self.problem.gamma
        matrix = moments_to_polynomial(n_assets, settings.order, gamma, settings.in_logs)
        return _sparse_product(matrix, coefficients)

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        settings = self.settings
        region = self.problem.region
        if self.problem.model.n_assets > 1:
            newton = Newton(settings.order, region, settings.tolerance, settings.max_steps)
            return best_weights(objective, at, newton)
        low = region.lower[0]
        high = region.upper[0]
        return _one_weight(objective, at, low, high, settings.tolerance, settings.max_steps)


@kernel
def _one_weight(
    objective: Floats, at: Conditioning, low: float, high: float, tolerance: float, max_steps: int
) -> tuple[Floats, int]:
    """`OptimiserLike.choose` for one asset."""
    weights = np.empty((1, at.today.shape[1]))
    basis = np.empty((len(at.recipe), TILE))
    quartics = np.zeros((QUARTIC_ROWS, TILE))  # at order two, the higher coefficients stay zero
    n_irregular = 0
    for b, first, end in tiles(at.starts):
        expected_basis(basis, at, b, first, end)
        for row in range(objective.shape[1]):
            combine(quartics[row, : end - first], objective[b, row], basis)
        n_irregular += maximise_quartics(
            quartics, low, high, tolerance, max_steps, weights[0, first:end]
        )
    return weights, n_irregular


@row_kernel
def _sparse_product(matrix: Floats, stacked: Floats) -> Floats:
    """matrix @ stacked, for a square matrix that is mostly zeros."""
    out = np.zeros(stacked.shape)
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            if matrix[i, j] != 0:
                for b in range(len(stacked)):
                    for k in range(stacked.shape[2]):
                        out[b, i, k] += matrix[i, j] * stacked[b, j, k]
    return out
