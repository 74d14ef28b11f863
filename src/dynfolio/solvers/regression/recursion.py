"""The backward recursion that the paper's four simulation methods share.

At each date: bundle the paths, regress the optimiser's targets, choose weights from the targets'
conditional expectations, and carry a value back. A method makes three choices:

- an `Expectation`, in `expectations.py`: to regress on today's state, or in bundles on tomorrow's;
- an optimiser: the Taylor expansion of equation 10 or 11, in `taylor_polynomials.py`, or the grid
  search of equation 12, in `vbb.py`;
- a `Carry`, in `iteration.py`: the value of equation 5, or the weights of equation 6.
"""

import math
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from dynfolio.core import checks, progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.bundling import Bundles, Members, locate, split, tails
from dynfolio.numerics.fitting.many_targets import Targets
from dynfolio.numerics.fitting.monomials import monomial_count, recipes
from dynfolio.numerics.fitting.regression import take
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.paths import InSample, Paths
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import Fit, FittedPolicy, SimulationMethod
from dynfolio.solvers.common.frames import Frames, frames, sample_frames, whiten
from dynfolio.solvers.common.growth import dominant
from dynfolio.solvers.regression.blocks import (
    PathBlock,
    Span,
    gathered,
    regress,
    spans,
    store_realised_values,
)
from dynfolio.solvers.regression.expectations import Conditioning, Expectation, Forecast
from dynfolio.solvers.regression.global_regression import GlobalRegression
from dynfolio.solvers.regression.iteration import Carry, ChosenWeights, weight_iteration

_FARTHEST = 1e3  # standard deviations; with no clamp, this keeps the polynomials finite


class OptimiserLike(Protocol):
    """The second choice of a regression method: how to turn expectations into weights."""

    @property
    def n_targets(self) -> int: ...

    def targets(self, block: PathBlock) -> Targets:
        """Those whose conditional expectations it needs."""

    def objective(self, coefficients: Floats) -> Floats:
        """Regression coefficients (B, M, K) as those of what `choose` maximises."""

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        """Weights (n, m), and the count of states whose objective had no concave maximum."""


class RegressionRule(NamedTuple):
    """One date's policy."""

    origin: Floats  # today's frame
    axes: Floats
    limits: Floats  # (2, k): past these whitened states the policy is constant
    bundles: Bundles
    forecast: Forecast
    centres: Floats  # (B, d)
    objective: Floats  # (B, M, K): in each bundle, the optimiser's M numbers on the K basis terms


@dataclass(frozen=True, kw_only=True)
class RegressionMethod(SimulationMethod):
    """`degree` is the basis's. The policy is constant in each `clamp_quantile` tail; 0 is off."""

    degree: int = 2
    clamp_quantile: float = 0.002

    rule_type: ClassVar[type] = RegressionRule
    serves: ClassVar[frozenset[Feature]] = frozenset(
        {
            Feature.SEVERAL_ASSETS,
            Feature.SEVERAL_STATES,
            Feature.JUMPS,
            Feature.MOVING_CASH,
            Feature.LEVERAGE,
            Feature.BUY_AND_HOLD,
        }
    )
    highest_degree: ClassVar[int] = 5  # the normal equations lose digits with each degree

    def __post_init__(self) -> None:
        checks.keep(self, degree=checks.integer("degree", self.degree, 1, self.highest_degree))
        if not 0 <= checks.number("clamp_quantile", self.clamp_quantile) < 0.5:
            raise InputError(
                f"clamp_quantile must be from 0 to below 0.5, not {self.clamp_quantile}"
            )

    @abstractmethod
    def expectation(self) -> Expectation:
        """How this method takes conditional expectations."""

    @abstractmethod
    def optimiser(self, problem: Problem, log_returns: Floats | None = None) -> OptimiserLike:
        """How it chooses weights. `log_returns` (N, n) are of the date being fitted, if one is."""

    def carry(self) -> Carry:
        """What it carries back to the date before: by default the weights, as in equation 6."""
        return weight_iteration

    def taken_from_model(self, problem: Problem) -> str | None:
        """A regression on tomorrow's variables needs their law, and one on today's does not."""
        regresses_now = isinstance(self.expectation(), GlobalRegression)
        return None if regresses_now else "its conditional expectations"

    def check(self, problem: Problem, n_paths: int) -> None:
        """Refuse a problem for which `n_paths` are too few, or the regression is too large."""
        expectation = self.expectation()
        n_targets = self.optimiser(problem).n_targets
        n_basis = monomial_count(expectation.n_regressors(problem), self.degree)
        n_bundles = expectation.bundles if problem.decisions > 1 else 1
        self.check_regression(n_paths, n_bundles, n_basis, n_targets)

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        """Run the recursion on paths that have one step for each decision."""
        is_gaussian = Feature.OTHER_MARKET not in problem.features
        layout = frames(problem) if is_gaussian else sample_frames(paths.states)
        forecasts = self.expectation().forecasts(problem, layout)
        recursion = _Recursion(self, problem, paths, layout, forecasts, parallel_map, Counter())
        return recursion.run()

    def decide(self, problem: Problem, rule: RegressionRule, states: Floats) -> Floats:
        """The weights (m, n) that one date's rule gives at states (m, k)."""
        low, high = rule.limits[:, :, None]
        today = whiten(states, rule.origin, rule.axes)
        today = np.minimum(np.maximum(today, low), high)
        optimiser = self.optimiser(problem)
        weights = np.empty((len(states), problem.model.n_assets))
        for span in spans(locate(rule.bundles, today), optimiser.n_targets):
            chosen, _ = self.choose(optimiser, rule, take(today, span.points), span)
            for asset, row in zip(weights.T, chosen, strict=True):
                asset[span.points] = row
        return weights

    def choose(
        self, optimiser: OptimiserLike, rule: RegressionRule, today: Floats, span: Span
    ) -> tuple[Floats, int]:
        """Apply a rule to a span of whitened states (k, m), as `OptimiserLike.choose`."""
        centres = rule.centres[span.bundles]
        recipe = recipes(rule.centres.shape[1], self.degree)
        at = Conditioning(today, span.starts, rule.limits, rule.forecast, centres, recipe)
        return optimiser.choose(rule.objective[span.bundles], at)


class _Date(NamedTuple):
    """Every path at one date, before its weights are chosen."""

    t: int
    today: Floats  # (k, N): whitened states
    tomorrow: Floats  # (k, N): the next ones
    log_returns: Floats  # (N, n): from today to tomorrow
    continuation: Floats  # (N,): tomorrow's value h
    reference: float  # the value by which utilities are rescaled
    bundles: Bundles
    members: Members


@dataclass(frozen=True)
class _Recursion:
    """One run of a method, backwards from the horizon."""

    method: RegressionMethod
    problem: Problem
    paths: Paths
    frames: Frames
    forecasts: list[Forecast]
    parallel_map: ParallelMap
    counts: Counter[str]  # of the safeguards that acted

    def run(self) -> Fit:
        problem = self.problem
        states = self.paths.states
        rules = []
        mean_weights = []
        values = np.zeros(self.paths.n_paths)
        unfitted = np.zeros(self.paths.n_paths)  # what paths earned and value iteration left out
        tomorrow = self._whitened(problem.decisions)
        for t in progress.steps("Solving", range(problem.decisions)[::-1]):
            continuation = problem.continuation(states[t + 1], values)
            if self.paths.cash is not None:
                continuation = continuation + self.paths.cash[t]
            date = self._bundle(t, continuation, tomorrow)
            rule, outcome, mean = self._step(date)
            rules.append(rule)
            mean_weights.append(mean)
            carry = self.method.carry() if t > 0 else weight_iteration  # t = 0 has one state
            gains = carry(outcome, problem.power, self.parallel_map, self.counts)
            if gains is not outcome.realised:
                unfitted += outcome.realised - gains
            values = problem.value(t, states[t], gains)
            tomorrow = date.today
        policy = FittedPolicy(problem, self.method, rules[::-1])
        in_sample = InSample(values + unfitted, np.array(mean_weights[::-1]))
        return Fit(policy, self.counts, in_sample)

    def _bundle(self, t: int, continuation: Floats, tomorrow: Floats) -> _Date:
        today = self._whitened(t)
        # At t = 0 all paths share a state: one bundle, and its whitened state is zero.
        n_bundles = self.method.expectation().bundles if t > 0 else 1
        bundles, members = split(today, self.frames.relevance[t], n_bundles)
        reference = dominant(continuation, self.problem.power)
        log_returns = self.paths.returns[t]
        return _Date(t, today, tomorrow, log_returns, continuation, reference, bundles, members)

    def _step(self, date: _Date) -> tuple[RegressionRule, ChosenWeights, Floats]:
        """One date's rule, what it earns, and its mean weights."""
        optimiser = self.method.optimiser(self.problem, date.log_returns)
        all_spans = spans(date.members, optimiser.n_targets)
        blocks = list(self.parallel_map(lambda span: self._gather(date, span), all_spans))
        rule = self._regress(date, optimiser, blocks)
        realised, mean_weights = self._invest(date, optimiser, blocks, rule)
        return rule, ChosenWeights(blocks, date.members, date.today, realised), mean_weights

    def _gather(self, date: _Date, span: Span) -> PathBlock:
        power = self.problem.power
        today, log_returns, returns, continuation, utility = gathered(
            span.points, date.today, date.log_returns, date.continuation, power, date.reference
        )
        return PathBlock(span, today, log_returns, returns, continuation, utility)

    def _regress(
        self, date: _Date, optimiser: OptimiserLike, blocks: list[PathBlock]
    ) -> RegressionRule:
        expectation = self.method.expectation()
        centres = expectation.centres(date.members, date.log_returns, date.tomorrow)
        coefficients = regress(
            blocks,
            regressors=lambda block: expectation.regressors(block, date.tomorrow),
            targets=optimiser.targets,
            centres=centres,
            degree=self.method.degree,
            parallel_map=self.parallel_map,
        )
        if not math.isfinite(coefficients.sum()):
            raise NumericalError(
                f"{self.method.name} diverged: its regression at t = {date.t} is not finite"
            )
        return RegressionRule(
            origin=self.frames.origins[date.t],
            axes=self.frames.axes[date.t],
            limits=self._limits(date.today),
            bundles=date.bundles,
            forecast=self.forecasts[date.t],
            centres=centres,
            objective=optimiser.objective(coefficients),
        )

    def _invest(
        self, date: _Date, optimiser: OptimiserLike, blocks: list[PathBlock], rule: RegressionRule
    ) -> tuple[Floats, Floats]:
        """Follow the rule on every path. Returns their values (N,) and their mean weights (n,)."""
        realised = np.empty(self.paths.n_paths)
        floor = self.problem.region.floor
        is_one_state = date.t == 0 and (self.paths.cash is None or not date.today.any())
        shared = self._initial_weights(date, optimiser, rule) if is_one_state else None

        def invest(block: PathBlock) -> tuple[Floats, int]:
            points = block.span.points
            if shared is None:
                weights, n_irregular = self.method.choose(optimiser, rule, block.today, block.span)
            else:
                weights = shared.repeat(len(points), axis=1)
                n_irregular = 0
            weight_sums = store_realised_values(
                realised, points, weights, block.returns, block.continuation, floor
            )
            return weight_sums, n_irregular

        weight_sums, n_irregular = zip(*self.parallel_map(invest, blocks), strict=True)
        self.counts["non_concave_objectives"] += sum(n_irregular)
        return realised, np.sum(weight_sums, axis=0) / len(realised)

    def _initial_weights(
        self, date: _Date, optimiser: OptimiserLike, rule: RegressionRule
    ) -> Floats:
        """At t = 0, one path's weights (n, 1) are those of all."""
        one_path = Span(points=date.members.order[:1], bundles=slice(0, 1), starts=np.arange(2))
        today = self._gather(date, one_path).today
        weights, n_irregular = self.method.choose(optimiser, rule, today, one_path)
        self.counts["non_concave_objectives"] += n_irregular
        return weights

    def _whitened(self, t: int) -> Floats:
        return whiten(self.paths.states[t], self.frames.origins[t], self.frames.axes[t])

    def _limits(self, today: Floats) -> Floats:
        """The whitened states (2, k) past which the policy is held constant."""
        if self.method.clamp_quantile > 0:
            return tails(today, float(self.method.clamp_quantile))
        return np.outer([-_FARTHEST, _FARTHEST], np.ones(len(today)))
