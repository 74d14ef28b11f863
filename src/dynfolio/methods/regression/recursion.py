"""The backward recursion that the paper's four simulation methods share.

At each date: bundle the paths, regress the optimiser's targets, choose weights from the targets'
conditional expectations, and carry a value back. A method is a choice of `Expectation`, of
`Optimiser` and of `Carry`.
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
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import InSample, Paths
from dynfolio.methods.base import Fit, FittedPolicy, SimulationMethod
from dynfolio.methods.regression.blocks import (
    Block,
    Span,
    gathered,
    regress,
    spans,
    store_realised_values,
)
from dynfolio.methods.regression.expectations import Conditioning, Expectation, Forecast
from dynfolio.methods.regression.iteration import Carry, Outcome, weight_iteration
from dynfolio.numerics.fitting.bundling import Bundles, locate, split, tails
from dynfolio.numerics.fitting.frames import Frames, frames, whiten
from dynfolio.numerics.fitting.monomials import monomial_count, recipes
from dynfolio.numerics.fitting.regression import Targets, take
from dynfolio.numerics.growth import dominant
from dynfolio.numerics.parallel import ParallelMap

_FARTHEST = 1e3  # standard deviations; with no clamp, this keeps the polynomials finite


class Optimiser(Protocol):
    """The second choice of a regression method: how to turn expectations into weights."""

    @property
    def n_targets(self) -> int: ...

    def targets(self, block: Block) -> Targets:
        """Those whose conditional expectations it needs."""

    def objective(self, coefficients: Floats) -> Floats:
        """Regression coefficients (B, M, K) as those of what `choose` maximises."""

    def choose(self, objective: Floats, at: Conditioning) -> tuple[Floats, int]:
        """Weights (n, m), and the count of states whose objective had no concave maximum."""


class RegressionRule(NamedTuple):
    """One date's policy."""

    origin: Floats
    axes: Floats
    limits: Floats  # (2, k): past these whitened states the policy is constant
    bundles: Bundles
    forecast: Forecast
    centres: Floats  # (B, d)
    objective: Floats  # (B, M, K)


@dataclass(frozen=True, kw_only=True)
class RegressionMethod(SimulationMethod):
    """`degree` is the basis's. The policy is constant in each `clamp_quantile` tail; 0 is off."""

    degree: int = 2
    clamp_quantile: float = 0.002

    rule_type: ClassVar[type] = RegressionRule
    highest_degree: ClassVar[int] = 5

    def __post_init__(self) -> None:
        vars(self)["degree"] = checks.integer("degree", self.degree, 1, self.highest_degree)
        if not 0 <= checks.number("clamp_quantile", self.clamp_quantile) < 0.5:
            raise InputError(
                f"clamp_quantile must be from 0 to below 0.5, not {self.clamp_quantile}"
            )

    @abstractmethod
    def expectation(self) -> Expectation: ...

    @abstractmethod
    def optimiser(self, problem: Problem, log_returns: Floats | None = None) -> Optimiser:
        """`log_returns` (N, n) are those of the date being fitted, if one is."""

    def carry(self) -> Carry:
        return weight_iteration

    def check(self, problem: Problem, n_paths: int) -> None:
        expectation, targets = self.expectation(), self.optimiser(problem).n_targets
        basis = monomial_count(expectation.n_regressors(problem), self.degree)
        bundles = expectation.bundles if problem.decisions > 1 else 1
        self.check_regression(n_paths, bundles, basis, targets)

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        layout = frames(problem)
        forecasts = self.expectation().forecasts(problem, layout)
        recursion = _Recursion(self, problem, paths, layout, forecasts, parallel_map, Counter())
        return recursion.run()

    def decide(self, problem: Problem, rule: RegressionRule, states: Floats) -> Floats:
        low, high = rule.limits[:, :, None]
        today = np.minimum(np.maximum(whiten(states, rule.origin, rule.axes), low), high)
        optimiser = self.optimiser(problem)
        weights = np.empty((len(states), problem.model.n_assets))
        for span in spans(locate(rule.bundles, today), optimiser.n_targets):
            chosen, _ = self.choose(optimiser, rule, take(today, span.points), span)
            for asset, row in zip(weights.T, chosen, strict=True):
                asset[span.points] = row
        return weights

    def choose(
        self, optimiser: Optimiser, rule: RegressionRule, today: Floats, span: Span
    ) -> tuple[Floats, int]:
        """Apply a rule to a span of whitened states."""
        centres, recipe = rule.centres[span.bundles], recipes(rule.centres.shape[1], self.degree)
        at = Conditioning(today, span.starts, rule.limits, rule.forecast, centres, recipe)
        return optimiser.choose(rule.objective[span.bundles], at)


@dataclass(frozen=True)
class _Recursion:
    method: RegressionMethod
    problem: Problem
    paths: Paths
    frames: Frames
    forecasts: list[Forecast]
    parallel_map: ParallelMap
    counts: Counter[str]

    def run(self) -> Fit:
        problem, states, carry, rules = self.problem, self.paths.states, self.method.carry(), []
        values, tomorrow = np.zeros(self.paths.n_paths), self._whitened(problem.decisions)
        means, unfitted = [], np.zeros_like(values)
        for t in progress.steps("Solving", range(problem.decisions)[::-1]):
            values = problem.continuation(states[t + 1], values)
            rule, outcome, mean = self._step(t, values, tomorrow)
            rules.append(rule)
            means.append(mean)
            gains = (
                carry(outcome, problem.power, self.parallel_map, self.counts)
                if t
                else outcome.realised
            )
            if gains is not outcome.realised:  # value iteration leaves out a part of what is earned
                unfitted += outcome.realised - gains
            values, tomorrow = problem.value(t, states[t], gains), outcome.today
        policy = FittedPolicy(problem, self.method, rules[::-1])
        return Fit(policy, self.counts, InSample(values + unfitted, np.array(means[::-1])))

    def _step(
        self, t: int, values: Floats, tomorrow: Floats
    ) -> tuple[RegressionRule, Outcome, Floats]:
        """One date's rule, what it earns, and its mean weights."""
        method, problem, parallel_map = self.method, self.problem, self.parallel_map
        expectation = method.expectation()
        optimiser = method.optimiser(problem, self.paths.returns[t])
        today = self._whitened(t)
        # At t = 0 all paths share a state: one bundle, and its whitened state is zero.
        bundles, members = split(today, self.frames.relevance[t], expectation.bundles if t else 1)
        reference = dominant(values, problem.power)

        def gather(span: Span) -> Block:
            data = today, self.paths.returns[t], values, problem.power, reference
            return Block(span, *gathered(span.points, *data))

        def regressors(block: Block) -> Floats:
            return expectation.regressors(block, tomorrow)

        centres = expectation.centres(members, self.paths.returns[t], tomorrow)
        blocks = list(parallel_map(gather, spans(members, optimiser.n_targets)))
        fit = regress(blocks, regressors, optimiser.targets, centres, method.degree, parallel_map)
        if not math.isfinite(fit.sum()):
            raise NumericalError(f"{method.name} diverged: its regression at t = {t} is not finite")
        frame = self.frames.origins[t], self.frames.axes[t]
        rule = RegressionRule(
            *frame,
            self._limits(today),
            bundles,
            self.forecasts[t],
            centres,
            optimiser.objective(fit),
        )
        realised = np.empty(len(values))

        def choose(block: Block) -> tuple[Floats, int]:
            return method.choose(optimiser, rule, block.today, block.span)

        # At t = 0 one path's weights are those of all.
        first = None if t else choose(gather(Span(members.order[:1], slice(0, 1), np.arange(2))))

        def invest(block: Block) -> tuple[Floats, int]:
            points = block.span.points
            weights, irregular = (first[0].repeat(len(points), 1), 0) if first else choose(block)
            data = block.returns, block.continuation, problem.region.floor
            return store_realised_values(realised, points, weights, *data), irregular

        totals, irregular = zip(*parallel_map(invest, blocks), strict=True)
        self.counts["non_concave_objectives"] += first[1] if first else sum(irregular)
        return rule, Outcome(blocks, members, today, realised), np.sum(totals, axis=0) / len(values)

    def _whitened(self, t: int) -> Floats:
        return whiten(self.paths.states[t], self.frames.origins[t], self.frames.axes[t])

    def _limits(self, today: Floats) -> Floats:
        if self.method.clamp_quantile > 0:
            return tails(today, float(self.method.clamp_quantile))
        return np.outer([-_FARTHEST, _FARTHEST], np.ones(len(today)))
