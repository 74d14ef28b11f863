"""What BGSS and the SGBM family share: first-order conditions of a Taylor expansion."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.problem import Problem
from dynfolio.methods.blocks import Block
from dynfolio.methods.expectations import Conditioning, expected_values
from dynfolio.methods.recursion import Optimiser, RegressionMethod
from dynfolio.numerics import taylor
from dynfolio.numerics.monomials import monomial_count, recipes, weighted_monomials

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

    def targets(self, block: Block) -> Floats:
        returns = block.log_returns if self.settings.in_logs else block.returns
        return weighted_monomials(returns, recipes(*self._shape), block.utility)

    def objective(self, coefficients: Floats) -> Floats:
        matrix = taylor.moments_to_polynomial(
            *self._shape, self.problem.gamma, self.settings.in_logs
        )
        return matrix @ coefficients

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        polynomials, region = expected_values(objective, at), self.problem.region
        stop = self.settings.tolerance, self.settings.max_steps
        if self.problem.model.n_assets == 1:
            return taylor.maximise_quartics(polynomials, region.lower[0], region.upper[0], *stop)
        tables = recipes(*self._shape), taylor.derivative_terms(*self._shape)
        return taylor.maximise_polynomials(polynomials, *tables, region, *stop)
