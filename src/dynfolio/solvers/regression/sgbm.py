"""SGBM (section 3.1): regression on next period's variables in bundles, Taylor expansion in R."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.core import checks, limits
from dynfolio.solvers.regression.bundled_regression import BundledRegression
from dynfolio.solvers.regression.expectations import Expectation
from dynfolio.solvers.regression.taylor_method import TaylorMethod


@dataclass(frozen=True, kw_only=True)
class SGBM(TaylorMethod):
    """The settings of the stochastic grid bundling method, of the paper's section 3.1.

    It bundles the paths by today's states. In each bundle it regresses the moments of the Taylor
    expansion in the simple return (equation 10) on next period's returns and states. It carries
    the weights back (equation 6). At order 4 it serves up to 11 assets.

    Parameters
    ----------
    bundles
        The number of equal bundles of paths. Each needs two paths for every term of the polynomial.
    degree
        The degree of the polynomial in the returns and states: 1 or 2.
    clamp_quantile
        The share of paths in each tail over which the policy is constant, as for `BGSS`.
    order, tolerance, max_steps
        The order of the expansion, 2 or 4, and when Newton's method stops, as for `BGSS`.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> solution = dynfolio.solve(problem, dynfolio.SGBM(bundles=16), seed=1)
    >>> solution.weights.round(2)
    array([0.32])
    """

    bundles: int = 32

    name: ClassVar[str] = "sgbm"
    highest_degree: ClassVar[int] = 2  # a `Forecast` has only the first two moments

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.keep(self, bundles=checks.integer("bundles", self.bundles, 1, limits.PATHS))

    def expectation(self) -> Expectation:
        """A regression in each bundle, on next period's returns and states."""
        return BundledRegression(self.bundles, self.in_logs)
