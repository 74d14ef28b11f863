"""SGBM with no Taylor expansion.

In each bundle, next period's value h is regressed on a quadratic in next period's state. That
target has no noise, and its exponential only tilts the normal law of returns, so each state is left
with a one-period problem that quadrature and Newton's method solve to convergence. The work is in
`dynfolio.tilting`.
"""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.paths import Paths
from dynfolio.core.problem import Problem
from dynfolio.methods.base import Fit, FittedPolicy, SimulationMethod
from dynfolio.numerics.monomials import monomial_count
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.numerics.quadrature import return_rule
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue
from dynfolio.tilting.value_fit import bundles_for, fit_value_function

_LARGEST_RULE = 2**17


@dataclass(frozen=True, kw_only=True)
class SGBMTilt(SimulationMethod):
    """By default `bundles` follows the paths and states, and `nodes` (per asset) the variance."""

    bundles: int | None = None
    nodes: int | None = None

    name: ClassVar[str] = "sgbm-tilt"
    rule_type: ClassVar[type] = ContinuationValue

    def __post_init__(self) -> None:
        if self.bundles is not None:
            vars(self)["bundles"] = checks.integer("bundles", self.bundles, 1, limits.PATHS)
        if self.nodes is not None:
            vars(self)["nodes"] = checks.integer("nodes", self.nodes, 2, 100)

    def default_paths(self, problem: Problem) -> int:
        return 2**12 if problem.model.n_states <= 1 else 2**14

    def check(self, problem: Problem, n_paths: int) -> None:
        n, k = problem.model.n_assets, problem.model.n_states
        if self.nodes and self.nodes**n > _LARGEST_RULE:
            raise InputError(
                f"{self.nodes} nodes for each of {n} assets is too large a rule: leave nodes out "
                "to get a sparse one"
            )
        self.check_regression(n_paths, self._bundles(problem, n_paths), monomial_count(k, 2), 1)

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        bellman = BellmanOperator(problem, return_rule(problem, self.nodes), parallel_map)
        fitted = fit_value_function(bellman, paths, self._bundles(problem, paths.n_paths))
        return Fit(FittedPolicy(problem, self, fitted.continuations), fitted.diagnostics)

    def decide(self, problem: Problem, rule: ContinuationValue, states: Floats) -> Floats:
        bellman = BellmanOperator(problem, return_rule(problem, self.nodes))
        return bellman(rule, states, rule.members(states))[0]

    def _bundles(self, problem: Problem, n_paths: int) -> int:
        return self.bundles or bundles_for(problem, n_paths)
