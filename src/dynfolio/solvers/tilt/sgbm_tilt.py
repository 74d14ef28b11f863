"""SGBM with no Taylor expansion.

In each bundle, next period's value h is regressed on a quadratic in next period's state. That
target has no noise, and its exponential only tilts the normal law of returns, so each state is left
with a one-period problem that quadrature and Newton's method solve to convergence. The work is in
`dynfolio.tilting`.
"""

import math
import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dynfolio.core import checks, limits, progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.paths import Paths, most_paths
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, extended, seed_from, seeded_generator
from dynfolio.solvers.base import Fit, FittedPolicy, Gap, SimulationMethod
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.common.return_rule import has_rough_rule, return_rule
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue
from dynfolio.solvers.tilt.importance_shift import needs_shift, shifted_states, with_shifted_paths
from dynfolio.solvers.tilt.repeating import repeated_fit, repeats
from dynfolio.solvers.tilt.residuals import TOO_HEAVY_TAILED, Residuals
from dynfolio.solvers.tilt.sampler import sample
from dynfolio.solvers.tilt.trades.holding_value import fit_trading_rules
from dynfolio.solvers.tilt.trades.rounds import Rounds
from dynfolio.solvers.tilt.trades.trading import BULK, EXACT, Accuracy, Trade, Trader, TradingRule
from dynfolio.solvers.tilt.trading_policy import TradingPolicy
from dynfolio.solvers.tilt.value_fit import MANY_ASSETS, ValueFit, bundles_for, fit_value_function

_FEW_PATHS = 2**12  # fill all the bundles of one state
_MANY_PATHS = 2**14  # several states have more coefficients, and need more bundles
_FEW_STATES = 5  # with many assets, each path is costly, and up to so many states take fewer
_UNEVEN_STATES = 4  # from these up, the default bundles would each span too much of the states
_LARGEST_RULE = 2**17  # nodes, each of which is summed at every state and Newton step
_BOUNDING_PATHS = 2**13  # for one asset; the gap has little noise, so more assets take fewer
_MOST_REFINED_PATHS = 2**20  # about a gigabyte at 40 periods
_TRADING_PATHS = 2**12  # for the holding value at the default paths; its rounds cost the most
_STALLED_SHARES = (0.9, 0.75)  # of the gap, that one and two doublings leave if paths cannot help
_SURE = 5  # standard errors, which no noise explains
_RUIN = "borrowing or short sales can take all wealth, and the bound then does not hold"
_ROUGH_LAW = "where volatility moves, the law of a return that is held for long is approximated"


@dataclass(frozen=True, kw_only=True)
class SGBMTilt(SimulationMethod):
    """SGBM with no Taylor error. It is the default method, and serves every problem.

    Parameters
    ----------
    bundles
        How many groups the paths form at each date. The default follows the paths and states.
    nodes
        Quadrature nodes per asset. The default follows the variance of returns, and is a sparse
        rule for many assets.
    tolerance_bp
        If given, the paths are doubled until no policy can be better by this many basis points a
        year.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> dynfolio.solve(problem, dynfolio.SGBMTilt(bundles=16)).weights.round(2)
    array([0.33])
    """

    bundles: int | None = None
    nodes: int | None = None
    tolerance_bp: float | None = None

    name: ClassVar[str] = "sgbm-tilt"
    rule_type: ClassVar[type] = ContinuationValue
    finds_optimum: ClassVar[bool] = True
    # How hard it works. `RoughTilt` and the coarse solves do less.
    leans: ClassVar[bool] = True  # whether it may use the importance shift
    trade_accuracy: ClassVar[Accuracy] = EXACT
    rounds: ClassVar[Rounds | None] = None
    serves: ClassVar[frozenset[Feature]] = frozenset(
        {
            Feature.SEVERAL_ASSETS,
            Feature.SEVERAL_STATES,
            Feature.JUMPS,
            Feature.MOVING_CASH,
            Feature.MOVING_VOLATILITY,
            Feature.LEVERAGE,
            Feature.LIMITS,
            Feature.BUY_AND_HOLD,
            Feature.SPENDING,
            Feature.COSTS,
        }
    )

    def __post_init__(self) -> None:
        if self.bundles is not None:
            checks.keep(self, bundles=checks.integer("bundles", self.bundles, 1, limits.PATHS))
        if self.nodes is not None:
            checks.keep(self, nodes=checks.integer("nodes", self.nodes, 2, 100))
        if self.tolerance_bp is not None:
            checks.keep(self, tolerance_bp=checks.positive("tolerance_bp", self.tolerance_bp))

    def default_paths(self, problem: Problem) -> int:
        k = problem.model.n_states
        is_slow = problem.model.n_assets >= MANY_ASSETS and k <= _FEW_STATES
        return _FEW_PATHS if k <= 1 or is_slow else _MANY_PATHS

    def taken_from_model(self, problem: Problem) -> str:
        return "every return and expectation"

    def check(self, problem: Problem, n_paths: int) -> None:
        n = problem.model.n_assets
        if self.nodes and self.nodes**n > _LARGEST_RULE:
            raise InputError(
                f"{self.nodes} nodes for each of {n} assets is too large a rule: leave nodes out "
                "to get a sparse one"
            )
        if self.tolerance_bp and problem.region.allows_ruin:
            raise InputError(f"tolerance_bp needs a bound on the optimum, but {_RUIN}")
        if self.tolerance_bp and not problem.has_exact_law:
            raise InputError(f"tolerance_bp needs a bound on the optimum, but {_ROUGH_LAW}")
        if self.tolerance_bp and problem.costs:
            raise InputError(
                "tolerance_bp needs a close bound, and with trading costs there is none"
            )
        basis = monomial_count(problem.model.n_states, 2)
        fitted = 2 * n_paths if self._doubles_paths(problem) else n_paths
        self.check_regression(fitted, self._bundles(problem, n_paths), basis, targets=1)

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        bellman = self._bellman(problem, parallel_map)
        fitted = self._fit_value(bellman, paths)
        if not abs(fitted.value) < WILDEST_MEAN * problem.horizon:
            raise NumericalError(TOO_HEAVY_TAILED)
        if problem.costs is None:
            policy = FittedPolicy(problem, self, fitted.continuations)
            return Fit(policy, fitted.diagnostics, fitted.in_sample)
        generator = seeded_generator(seed_from(paths), 0, Stream.TRADING)
        count = paths.n_paths * _TRADING_PATHS // self.default_paths(problem)
        rules = fit_trading_rules(bellman, fitted.continuations, count, generator, self.rounds)
        return Fit(TradingPolicy(problem, self, rules), fitted.diagnostics)

    def decide(self, problem: Problem, rule: ContinuationValue, states: Floats) -> Floats:
        return self._bellman(problem)(rule, states, rule.members(states))[0]

    def gains(self, problem: Problem, rule: ContinuationValue, states: Floats) -> Floats:
        return self._bellman(problem)(rule, states, rule.members(states))[1]

    def trade(
        self, problem: Problem, t: int, rule: TradingRule, states: Floats, holdings: Floats
    ) -> Trade:
        return Trader(self._bellman(problem), self.trade_accuracy)(t, rule, states, holdings)[0]

    def rough(self, problem: Problem) -> "SGBMTilt":
        # A subclass may decide in its own way, and given nodes are meant to be used.
        if type(self) is SGBMTilt and self.nodes is None and has_rough_rule(problem):
            return RoughTilt()
        return self

    def refined(self, fit: Fit, paths: Paths, parallel_map: ParallelMap) -> tuple[Fit, Paths]:
        if self.tolerance_bp is None:
            return fit, paths
        problem = fit.policy.problem
        gaps: list[float] = []
        most = min(most_paths(problem), _MOST_REFINED_PATHS)
        while True:
            gaps.append(self.gap(fit.policy, quiet=True).bp)
            if gaps[-1] <= min(gaps):
                best = fit, paths
            stalled = paths.n_paths >= 4 * self.default_paths(problem) and _has_stalled(gaps)
            if gaps[-1] < self.tolerance_bp or stalled or 2 * paths.n_paths > most:
                break
            paths = extended(problem, paths, 2 * paths.n_paths)
            fit = self.fit(problem, paths.between_decisions(problem), parallel_map)
        if min(gaps) >= self.tolerance_bp:
            cause = "more paths have stopped helping" if stalled else "it takes no more"
            warnings.warn(
                f"sgbm-tilt missed tolerance_bp {self.tolerance_bp:g}: its gap is "
                f"{_shown(min(gaps))} bp after trying {paths.n_paths:,} paths, and {cause}",
                DynfolioWarning,
                stacklevel=3,
            )
        return best

    def gap(
        self, policy: FittedPolicy, quiet: bool = False, *, residuals: Residuals | None = None
    ) -> Gap:
        """Its own draws never change, so a gap that met its tolerance is the one reported."""
        problem = policy.problem
        if problem.costs:
            return Gap(math.inf, "with trading costs, only the cost-free optimum is a bound")
        if problem.region.allows_ruin:
            return Gap(math.inf, _RUIN)
        if not problem.has_exact_law:
            return Gap(math.inf, _ROUGH_LAW)
        bellman = self._bellman(problem).merged()
        generator = seeded_generator(0, 0, Stream.BOUNDING)
        count = _BOUNDING_PATHS // min(problem.model.n_assets, 4)
        try:
            if residuals is None or self.tolerance_bp:
                with progress.task("Bounding the optimum"):
                    steps = sample(bellman, policy.rules, count, generator)
                    residuals = Residuals.along(problem, steps)
        except NumericalError as error:
            return Gap(math.inf, str(error))
        if residuals.unconverged:
            return Gap(math.inf, "the best weights were not found in some rare states")
        if not quiet:
            residuals.warn_of_trouble()
        value, noise = residuals.value()
        return Gap(residuals.gap_bp, least_cer=problem.cer(value - _SURE * noise))

    def _fit_value(self, bellman: BellmanOperator, paths: Paths) -> ValueFit:
        problem = bellman.problem
        if repeats(problem):
            return repeated_fit(bellman)
        bundles = self._bundles(problem, paths.n_paths)
        if self.nodes is None:  # the rough rule errs by far less than a quadratic does
            bellman = bellman.rough()
        n_recorded = 0 if problem.costs else paths.n_paths
        if self._doubles_paths(problem):
            paths = with_shifted_paths(problem, paths)
        elif self.leans and needs_shift(problem):
            paths = shifted_states(problem, paths)
            n_recorded = 0  # they are no longer the model's own
        return fit_value_function(bellman, paths, bundles, n_recorded=n_recorded)

    def _doubles_paths(self, problem: Problem) -> bool:
        """Many assets and states need more and smaller bundles, unless costs hide the gain."""
        model = problem.model
        is_uneven = model.n_assets >= MANY_ASSETS and model.n_states >= _UNEVEN_STATES
        return self.leans and is_uneven and needs_shift(problem) and problem.costs is None

    def _bellman(self, problem: Problem, parallel_map: ParallelMap = map) -> BellmanOperator:
        return BellmanOperator(problem, return_rule(problem, self.nodes), parallel_map)

    def _bundles(self, problem: Problem, n_paths: int) -> int:
        # Past the default paths, it takes more bundles to fit the rare states that set the gap.
        more = max(n_paths // self.default_paths(problem), 1) if self.tolerance_bp else 1
        finer = 4 if self._doubles_paths(problem) else 1  # twice the paths, in half-size bundles
        return self.bundles or more * bundles_for(problem, finer * n_paths // more)


@dataclass(frozen=True, kw_only=True)
class RoughTilt(SGBMTilt):
    """With fewer nodes and Newton steps. Its values are too rough for a bound."""

    trade_accuracy: ClassVar[Accuracy] = BULK

    def _bellman(self, problem: Problem, parallel_map: ParallelMap = map) -> BellmanOperator:
        return super()._bellman(problem, parallel_map).rough()


def _shown(gap_bp: float) -> str:
    """Rounded up to a thousandth, as the advice shows a small gap."""
    return f"{np.ceil(1000 * gap_bp) / 1000:.3g}"


def _has_stalled(gaps: list[float]) -> bool:
    """Whether the last doubling gained little, and so did the last two: one can fail by chance."""
    if len(gaps) <= len(_STALLED_SHARES):
        return False
    tests = enumerate(_STALLED_SHARES, start=1)
    return all(min(gaps) > share * min(gaps[:-doublings]) for doublings, share in tests)
