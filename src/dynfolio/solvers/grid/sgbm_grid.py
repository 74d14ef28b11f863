"""`sgbm-grid`: the paper's adaptive grid search with SGBM, for any utility of final wealth.

    V_t(z, a) = max over x of E[V_{t+1}(z', max(a (Rf + x'R) + flow, 0) (1 - payout))]

Here a is the money that is invested. At each date, backwards, `search` finds the best portfolio for
each node of wealth at some of the paths' states, and `bundles` regresses the result on the states.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.paths import Paths
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import seed_from
from dynfolio.problem.simulator import Stepping
from dynfolio.problem.utilities import Precommitted, Utility
from dynfolio.solvers.base import Fit, SimulationMethod
from dynfolio.solvers.common.wealth import WealthAccounts, plain_paths
from dynfolio.solvers.grid.bundles import anchors_among
from dynfolio.solvers.grid.outcomes import GaussianLaw
from dynfolio.solvers.grid.policy import GridPolicy, GridRule
from dynfolio.solvers.grid.recursion import Recursion, Sizes
from dynfolio.solvers.grid.thresholds import precommitted_rules

_PATHS = 2**10  # they only show where the states go
_CELL = 0.25
_OWN_CELL = 0.1  # for a user's utility, which may have kinks in several places


@dataclass(frozen=True, kw_only=True)
class SGBMGrid(SimulationMethod):
    """The paper's adaptive grid search with SGBM, for any objective, flows and a menu.

    A setting that is left out suits the problem.

    Parameters
    ----------
    bundles
        How many local quadratics are fitted along the states.
    anchors
        At how many of the paths' states the search runs.
    outcomes
        How many outcomes stand for one period of the market.
    cell
        The gap between nodes in log wealth. Near a target they are much closer.
    refine
        Above 1 it makes all of those finer at once, and below 1 coarser.

    Examples
    --------
    >>> import dynfolio
    >>> model = dynfolio.load_model("paper")
    >>> problem = dynfolio.Problem(model, horizon=8, objective=dynfolio.Shortfall(120), wealth=100)
    >>> policy = dynfolio.solve(problem, SGBMGrid(refine=2)).policy
    >>> policy(4, [[-3.69], [-3.69]], wealth=[105, 115]).round(1)
    array([[0.1],
           [0. ]])
    """

    bundles: int | None = None
    anchors: int | None = None
    outcomes: int | None = None
    cell: float | None = None
    refine: float = 1.0

    name: ClassVar[str] = "sgbm-grid"
    rule_type: ClassVar[type] = GridRule
    policy_type: ClassVar[type | None] = GridPolicy
    serves: ClassVar[frozenset[Feature]] = frozenset(Feature) - {
        Feature.OTHER_MARKET,
        Feature.SPENDING,
        Feature.LEVERAGE,
        Feature.BUY_AND_HOLD,
    }

    def __post_init__(self) -> None:
        for name, least, most in [
            ("bundles", 1, 256),
            ("anchors", 1, 2**14),
            ("outcomes", 2, 2**16),
        ]:
            if getattr(self, name) is not None:
                checks.keep(self, **{name: checks.integer(name, getattr(self, name), least, most)})
        for name, least, most in [("cell", 0.005, 1), ("refine", 0.25, 8)]:
            checks.keep_if_given(self, name, checks.number)
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise InputError(f"{name} must be from {least:g} to {most:g}, not {value:g}")

    def default_paths(self, problem: Problem) -> int:
        if problem.model.n_states == 0:
            return 2
        return max(_PATHS, 4 * self._anchors(problem))

    def taken_from_model(self, problem: Problem) -> str | None:
        return "every return and expectation"

    def check(self, problem: Problem, n_paths: int) -> None:
        model = problem.model
        n_terms = monomial_count(model.n_states, 2)
        n_anchors = min(self._anchors(problem), n_paths * problem.horizon)
        if model.n_states and n_anchors < self._bundles(problem) * n_terms:
            raise InputError(
                f"{self.name} fits {n_terms} coefficients in each of {self._bundles(problem)} "
                f"bundle(s), but has only {n_anchors} anchors: raise anchors and n_paths, or "
                "lower bundles"
            )
        width = 3 * (model.n_assets + model.n_states) + n_terms
        if n_anchors * self._outcomes(problem) * width > 2 * limits.WORK_VALUES:
            raise InputError(f"{self.name} would take too much memory: lower anchors or outcomes")

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        recursion = self._recursion(problem, paths, parallel_map)
        if not isinstance(problem.objective, Precommitted):
            return Fit(GridPolicy(problem, self, recursion.solve(problem.objective).rules), {})

        def mean_of(rules: list[GridRule], n_sets: int) -> float:
            generator = np.random.default_rng(seed_from(paths))
            policy = GridPolicy(problem, self, rules)
            return sum(_mean_wealth(policy, generator) for _ in range(n_sets)) / n_sets

        coarse = self.refined_by(0.5)._recursion(problem, paths, parallel_map)
        rules = precommitted_rules(problem.objective, coarse, recursion, mean_of)
        return Fit(GridPolicy(problem, self, rules), {})

    def decide(self, problem: Problem, rule: Any, states: Floats) -> Floats:
        raise TypeError("this method's policy also needs wealth, and decides for itself")

    def refined_by(self, factor: float) -> "SGBMGrid":
        """The same method, that much finer."""
        return replace(self, refine=min(max(self.refine * factor, 0.25), 8))

    def _recursion(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Recursion:
        law = GaussianLaw(problem)
        anchors = anchors_among(paths.states, self._anchors(problem))
        cell = self.cell or (_OWN_CELL if isinstance(problem.objective, Utility) else _CELL)
        cell /= math.sqrt(self.refine)
        sizes = Sizes(self._bundles(problem), self._outcomes(problem), cell)
        return Recursion(problem, law, anchors, sizes, parallel_map)

    def _bundles(self, problem: Problem) -> int:
        usual = {0: 1, 1: 8, 2: 5}.get(problem.model.n_states, 3)
        return self.bundles or math.ceil(usual * math.sqrt(self.refine))

    def _anchors(self, problem: Problem) -> int:
        k = problem.model.n_states
        if self.anchors:
            return math.ceil(self.anchors * max(self.refine, 1))
        per_coefficient = 1.5 if k == 1 else 4 if not problem.is_scale_free else 6
        per_coefficient *= math.sqrt(max(self.refine, 0.5))
        return (
            math.ceil(per_coefficient * self._bundles(problem) * monomial_count(k, 2)) if k else 1
        )

    def _outcomes(self, problem: Problem) -> int:
        usual = 128 if problem.model.n_states else 512
        return math.ceil((self.outcomes or usual) * self.refine)


def _mean_wealth(policy: GridPolicy, generator: np.random.Generator) -> float:
    """At the horizon, on one set of paths."""
    problem = policy.problem
    n_paths = plain_paths(problem)
    accounts = WealthAccounts(open_ledger(problem), n_paths)
    accounts.filled(policy, Stepping(problem, n_paths, problem.stepper(generator)))
    return float(accounts.wealth[-1].mean())
