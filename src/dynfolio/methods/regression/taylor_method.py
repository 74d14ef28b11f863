"""What BGSS and the SGBM family share: first-order conditions of a Taylor expansion."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import InputError
from dynfolio.core.investor.constraints import Region
from dynfolio.core.investor.problem import Problem
from dynfolio.methods.regression.blocks import Block
from dynfolio.methods.regression.expectations import Conditioning, expected_basis
from dynfolio.methods.regression.recursion import Optimiser, RegressionMethod
from dynfolio.methods.regression.taylor_polynomials import (
    derivative_terms,
    maximise_polynomials,
    maximise_quartics,
    moments_to_polynomial,
)
from dynfolio.numerics.fitting.monomials import monomial_count, recipes
from dynfolio.numerics.fitting.regression import TILE, Targets, combine, tiles
from dynfolio.numerics.jit.compiler import inner, kernel

_MOST_MOMENTS = 1400  # eleven assets at order four


@dataclass(frozen=True, kw_only=True)
class TaylorMethod(RegressionMethod):
    """`order` is 2 or 4. Newton's method stops at a step below `tolerance`, or at `max_steps`."""

    order: int = 4
    tolerance: float = 1e-4
    max_steps: int = 30

    in_logs: ClassVar[bool] = False  # expand in the log return r rather than in R

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order not in (2, 4):
            raise InputError(f"order must be 2 or 4, not {self.order!r}")
        vars(self).update(
            order=int(self.order),
            tolerance=checks.positive("tolerance", self.tolerance),
            max_steps=checks.integer("max_steps", self.max_steps, 1, 10_000),
        )

    def optimiser(self, problem: Problem, log_returns: Floats | None = None) -> Optimiser:
        optimiser = _Taylor(self, problem)
        if optimiser.n_targets > _MOST_MOMENTS:
            raise self.refusal(
                f"its Taylor tensor for {problem.model.n_assets} assets at order {self.order} has "
                f"{optimiser.n_targets} moments, above the limit of {_MOST_MOMENTS}"
            )
        return optimiser


@dataclass(frozen=True)
class _Taylor:
    settings: TaylorMethod
    problem: Problem

    @property
    def n_targets(self) -> int:
        return monomial_count(*self._shape) - 1

    @property
    def _shape(self) -> tuple[int, int]:
        return self.problem.model.n_assets, self.settings.order

    def targets(self, block: Block) -> Targets:
        returns = block.log_returns if self.settings.in_logs else block.returns
        return Targets(returns, recipes(*self._shape), block.utility)

    def objective(self, coefficients: Floats) -> Floats:
        matrix = moments_to_polynomial(*self._shape, self.problem.gamma, self.settings.in_logs)
        return matrix @ coefficients

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        stop = self.settings.tolerance, self.settings.max_steps
        region = self.problem.region
        if self.problem.model.n_assets == 1:
            return _one_weight(objective, at, region.lower[0], region.upper[0], *stop)
        tables = recipes(*self._shape), derivative_terms(*self._shape)
        return _many_weights(objective, at, *tables, region, *stop)


@kernel
def _one_weight(
    objective: Floats, at: Conditioning, low: float, high: float, tolerance: float, max_steps: int
) -> tuple[Floats, int]:
    weights, irregular = np.empty((1, at.today.shape[1])), 0
    basis, quartics = np.empty((len(at.recipe), TILE)), np.zeros((5, TILE))
    for b, first, end in tiles(at.starts):
        _expect(quartics, objective[b], basis, at, b, first, end)
        irregular += maximise_quartics(
            quartics, low, high, tolerance, max_steps, weights[0, first:end]
        )
    return weights, irregular


@kernel
def _many_weights(
    objective: Floats,
    at: Conditioning,
    recipe: Integers,
    derivatives: Integers,
    region: Region,
    tolerance: float,
    max_steps: int,
) -> tuple[Floats, int]:
    weights, irregular = np.empty((len(region.lower), at.today.shape[1])), 0
    basis, polynomials = np.empty((len(at.recipe), TILE)), np.empty((objective.shape[1], TILE))
    for b, first, end in tiles(at.starts):
        _expect(polynomials, objective[b], basis, at, b, first, end)
        irregular += maximise_polynomials(
            polynomials, recipe, derivatives, region, tolerance, max_steps, weights[:, first:end]
        )
    return weights, irregular


@inner
def _expect(
    out: Floats, objective: Floats, basis: Floats, at: Conditioning, b: int, first: int, end: int
) -> None:
    """Fill a tile with the polynomial's coefficients at states first:end, of bundle b."""
    expected_basis(basis, at, b, first, end)
    for row in range(len(objective)):
        combine(out[row, : end - first], objective[row], basis)
