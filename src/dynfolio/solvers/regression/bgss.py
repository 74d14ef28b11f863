"""BGSS (Brandt, Goyal, Santa-Clara and Stroud, 2005): global regression, Taylor expansion in R."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.core.features import Feature
from dynfolio.solvers.regression.expectations import Expectation
from dynfolio.solvers.regression.global_regression import FROM_PATHS_ALONE, GlobalRegression
from dynfolio.solvers.regression.taylor_method import TaylorMethod


@dataclass(frozen=True, kw_only=True)
class BGSS(TaylorMethod):
    """The settings of the method of Brandt, Goyal, Santa-Clara and Stroud (2005).

    It regresses the moments of the Taylor expansion in the simple return (the paper's equation 10)
    on today's states, and carries the weights back (equation 6). At order 4 it serves up to 11
    assets.

    Parameters
    ----------
    degree
        The degree of the polynomial in the states, from 1 to 5.
    clamp_quantile
        The share of each date's paths, in each tail of the states, over which the policy is held
        constant. It is below 0.5. With 0 the polynomials extrapolate, as in the paper.
    order
        The order of the Taylor expansion: 2 or 4.
    tolerance
        Newton's method stops once the weights, as fractions of wealth, move by less than this.
    max_steps
        It also stops after this many steps.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> solution = dynfolio.solve(problem, dynfolio.BGSS(order=2), seed=1)
    >>> solution.weights.round(2)
    array([0.31])
    """

    name: ClassVar[str] = "bgss"
    serves: ClassVar[frozenset[Feature]] = TaylorMethod.serves | FROM_PATHS_ALONE

    def expectation(self) -> Expectation:
        """One regression over all paths, on today's states."""
        return GlobalRegression()
