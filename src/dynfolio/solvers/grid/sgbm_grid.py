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
from dynfolio.market.model import Model
from dynfolio.market.scenarios import RecordedMarket
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.paths import Paths
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seed_from
from dynfolio.problem.utilities import Precommitted, Utility
from dynfolio.solvers.base import Fit, SimulationMethod
from dynfolio.solvers.common.wealth import WealthAccounts, plain_paths
from dynfolio.solvers.grid.bundles import Bundles, Frame, anchors_among
from dynfolio.solvers.grid.learned_law import LearnedLaw
from dynfolio.solvers.grid.outcomes import GaussianLaw, OneStepLaw
from dynfolio.solvers.grid.policy import GridPolicy, GridRule
from dynfolio.solvers.grid.recursion import Recursion, Sizes
from dynfolio.solvers.grid.ruin import with_ruin_in_reach
from dynfolio.solvers.grid.sampled_law import SampledLaw
from dynfolio.solvers.grid.terminal import cell_for
from dynfolio.solvers.grid.thresholds import precommitted_rules
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_PATHS = 2**10  # they only show where the states go
_CELL = 0.25
_OWN_CELL = 0.1  # for a user's utility, which may have kinks in several places
_OWN_CELL_WITH_NO_STATES = 0.02  # one anchor leaves time for more nodes
_NARROWEST_OWN_CELL = 0.025  # for one that bends sharply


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
        for name, low, high in [("cell", 0.005, 1), ("refine", 0.25, 8)]:
            checks.keep_if_given(self, name, checks.number)
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")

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
        is_chosen = self.bundles or self.anchors or not isinstance(model, RecordedMarket)
        if model.n_states and is_chosen and n_anchors < self._bundles(problem) * n_terms:
            raise InputError(
                f"{self.name} fits {n_terms} coefficients in each of {self._bundles(problem)} "
                f"bundle(s), but has only {n_anchors} anchors: raise anchors and n_paths, or "
                "lower bundles"
            )
        width = 3 * (model.n_assets + model.n_states) + n_terms
        if n_anchors * self._outcomes(problem) * width > 2 * limits.WORK_VALUES:
            raise InputError(f"{self.name} would take too much memory: lower anchors or outcomes")

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        anchors = anchors_among(paths.states, problem.start, self._anchors(problem))
        seed = seed_from(paths)
        law = _law_of(problem, anchors, seed)
        recursion = Recursion(problem, law, anchors, self._sizes(problem, anchors), parallel_map)
        if not isinstance(problem.objective, Precommitted):
            rules = recursion.solve(with_ruin_in_reach(problem)).rules
            return Fit(GridPolicy(problem, self, rules), {})

        def simulate(rules: list[GridRule], n_sets: int) -> Floats:
            policy = GridPolicy(problem, self, rules)
            return np.concatenate([_final_wealth(policy, seed, run) for run in range(n_sets)])

        rough = self.refined_by(0.5)
        fewer = anchors_among(paths.states, problem.start, rough._anchors(problem))[: len(anchors)]
        coarse = Recursion(problem, law, fewer, rough._sizes(problem, fewer), parallel_map)
        rules = precommitted_rules(problem.objective, coarse, recursion, simulate)
        return Fit(GridPolicy(problem, self, rules), {})

    def decide(self, problem: Problem, rule: Any, states: Floats) -> Floats:
        raise TypeError("this method's policy also needs wealth, and decides for itself")

    def refined_by(self, factor: float) -> "SGBMGrid":
        """The same method, that much finer."""
        return replace(self, refine=min(max(self.refine * factor, 0.25), 8))

    def _sizes(self, problem: Problem, anchors: Floats) -> Sizes:
        """Few scenarios, or states with few values, may give fewer anchors than were wanted."""
        bundles = self._bundles(problem)
        if self.bundles is None:
            bundles = math.ceil(bundles * len(anchors) / self._anchors(problem))
        cell = self.cell or _CELL
        if self.cell is None and isinstance(problem.objective, Utility):
            cell = _own_cell(problem)
        return Sizes(bundles, self._outcomes(problem), cell / math.sqrt(self.refine))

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


def constant_policy(problem: Problem, weights: Floats, threshold: float) -> GridPolicy:
    """A constant mix in this method's form, so that it can be saved like any other policy."""
    n = problem.model.n_assets
    frame = Frame.around(problem.start[None])
    n_terms = monomial_count(problem.model.n_states, 2)
    targets = -np.abs(problem.menu - weights).sum(axis=1) if problem.constraints.menu else weights
    grid = WealthGrid(1.0, 1.0, 1.0, 0.0, 2)
    coefficients = np.zeros((1, grid.size, n_terms, len(targets)))
    coefficients[:, :, 0] = targets
    rule = GridRule(
        grid, frame, Bundles.one(n_terms), coefficients, np.eye(n), threshold, math.inf, weights
    )
    return GridPolicy(problem, SGBMGrid(), [rule] * problem.horizon)


def _own_cell(problem: Problem) -> float:
    if problem.model.n_states == 0:
        return _OWN_CELL_WITH_NO_STATES
    return cell_for(problem.objective, problem.budget.scale, _OWN_CELL, _NARROWEST_OWN_CELL)


def _law_of(problem: Problem, anchors: Floats, seed: int) -> OneStepLaw:
    market = problem.scaled_market
    if isinstance(market, Model):
        return GaussianLaw(problem)
    if isinstance(market, RecordedMarket):
        record = market.evidence(problem.horizon)
        return LearnedLaw(record._replace(cash=record.cash + market.constant_cash), len(anchors))
    return SampledLaw(problem, anchors, seed)


def _final_wealth(policy: GridPolicy, seed: int, run: int) -> Floats:
    """On one set of paths that no score uses."""
    problem = policy.problem
    n_paths = problem.model.available(plain_paths(problem), for_scoring=False)
    accounts = WealthAccounts(open_ledger(problem), n_paths)
    return np.array(accounts.on_fresh_paths(policy, seed, run, Stream.PILOT).wealth[-1])
