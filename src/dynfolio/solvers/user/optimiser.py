"""A user's own way to choose weights, on the regressions of the paper's methods."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.numerics.fitting.many_targets import Targets
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.problem.problem import Problem
from dynfolio.solvers.regression.blocks import PathBlock
from dynfolio.solvers.regression.expectations import Conditioning, expectations_at


class Optimiser(ABC):
    """Says which conditional expectations it needs, and turns them into weights.

    Return one from the `optimiser` of a subclass of `SGBM`, `SGBMLT` or `BGSS`. That method then
    does the regressions and the recursion, at every date.

    Parameters
    ----------
    problem
        It is kept as `self.problem`.

    Examples
    --------
    A second-order expansion, for one asset:

    >>> import numpy as np
    >>> import dynfolio
    >>> class MeanVariance(dynfolio.Optimiser):
    ...     def terms(self, returns):
    ...         return np.column_stack([returns, returns**2])
    ...
    ...     def weights(self, expected):
    ...         return (expected[:, :1] / expected[:, 1:] / self.problem.gamma).clip(0, 1)
    >>> class Mine(dynfolio.SGBM):
    ...     def optimiser(self, problem, log_returns=None):
    ...         return MeanVariance(problem)
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> dynfolio.solve(problem, Mine).weights.round(2)
    array([0.31])
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def terms(self, returns: Floats) -> Floats:
        """M functions (m, M) of the simple excess returns (m, n), which are exp(r) - 1."""

    @abstractmethod
    def weights(self, expected: Floats) -> Floats:
        """The weights (m, n) at m states, from the terms' conditional expectations (m, M).

        Each term is first multiplied by the size of the utility that later dates bring. That factor
        is positive, and is scaled by a constant at each date.
        """

    # The rest is how the recursion asks. It keeps a variable in each row.

    @cached_property
    def n_targets(self) -> int:
        """M."""
        return self._terms(np.zeros((2, self.problem.model.n_assets))).shape[1]

    def targets(self, block: PathBlock) -> Targets:
        """What to regress."""
        terms = np.ascontiguousarray(self._terms(block.returns.T.copy()).T)
        return Targets(terms, recipes(len(terms), 1), block.utility)

    def objective(self, coefficients: Floats) -> Floats:
        """The regression's coefficients, as they are."""
        return np.ascontiguousarray(coefficients)

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        """The weights (n, m). Kernels check no bounds, so their shape is checked here."""
        expected = expectations_at(objective, at).T
        weights = np.asarray(self.weights(expected), dtype=float)
        shape = len(expected), self.problem.model.n_assets
        if weights.shape != shape:
            raise InputError(f"the optimiser's weights have shape {weights.shape}, not {shape}")
        if not self.problem.region.holds(weights):
            raise InputError("the optimiser's weights are NaN, or break the problem's constraints")
        return np.ascontiguousarray(weights.T), 0

    def _terms(self, returns: Floats) -> Floats:
        terms = np.asarray(self.terms(returns), dtype=float)
        if terms.ndim != 2 or len(terms) != len(returns) or not terms.size:
            raise InputError(
                f"the optimiser's terms have shape {terms.shape}, not ({len(returns)}, M)"
            )
        return terms
