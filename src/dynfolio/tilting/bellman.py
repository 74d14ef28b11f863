"""The Bellman operator: from a continuation value to today's weights and value, at many states.

Each state's bundle has a quadratic continuation value. That tilts the law of returns, and leaves a
one-period problem.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.constraints import Region
from dynfolio.core.dynamics import Dynamics
from dynfolio.core.problem import Problem
from dynfolio.numerics.bundling import Bundles, Members, locate
from dynfolio.numerics.compiler import helper, inner, kernel
from dynfolio.numerics.constrained import new_quadratic
from dynfolio.numerics.elementary import exp, log
from dynfolio.numerics.frames import whiten
from dynfolio.numerics.linear import copy
from dynfolio.numerics.parallel import ParallelMap, pieces
from dynfolio.numerics.quadrature import Rule
from dynfolio.numerics.regression import put, take
from dynfolio.tilting.one_asset import Laws, best_values, held_values
from dynfolio.tilting.one_period import (
    Returns,
    best_value,
    expansion_at,
    new_returns,
    new_scenarios,
    value_of,
)
from dynfolio.tilting.tilted_law import Quadratics, Tilted, tilted

_PIECE, _LEAST_PIECE = 2**14, 256  # states in one piece of work for a thread, fewer with assets


class ContinuationValue(NamedTuple):
    """The value at the next date, as seen from one date: a quadratic in each bundle."""

    origin: Floats  # today's frame
    axes: Floats
    bundles: Bundles
    law: Dynamics  # of (r, u') given z, in tomorrow's frame
    quadratics: Quadratics

    def members(self, states: Floats) -> Members:
        return locate(self.bundles, whiten(states, self.origin, self.axes))


class Expansion(NamedTuple):
    """A concave function of the weights, to second order, at each of m states."""

    weights: Floats  # (m, n): where it is expanded
    values: Floats  # (m,)
    slopes: Floats  # (m, n)
    curvatures: Floats  # minus the Hessians: (m, n, n), or (1, n, n) for all alike

    def moved_to(self, weights: Floats) -> "Expansion":
        """The same quadratic, about other weights."""
        move = weights - self.weights
        slopes = self.slopes - np.einsum("...ij,...j->...i", self.curvatures, move)
        values = self.values + np.einsum("pi,pi->p", move, self.slopes + slopes) / 2
        return Expansion(weights, values, slopes, self.curvatures)


@dataclass(frozen=True)
class BellmanOperator:
    """Solves the one-period problems of a date, or values given weights in them."""

    problem: Problem
    rule: Rule
    parallel_map: ParallelMap = map

    def __call__(
        self,
        continuation: ContinuationValue,
        states: Floats,
        members: Members,
        held: Floats | None = None,
    ) -> tuple[Floats, Floats, int]:
        """Weights (the best, or those `held`), their values, and how many did not converge."""
        m, n = len(states), self.problem.model.n_assets
        weights, values = np.empty((m, n)) if held is None else held, np.empty(m)
        out = Expansion(weights, values, np.empty((0, n)), np.empty((0, n, n)))
        return weights, values, self._fill(out, continuation, states, members, held is None)

    def expand(self, continuation: ContinuationValue, states: Floats, weights: Floats) -> Expansion:
        """The one-period value about the given weights."""
        m, n = weights.shape
        out = Expansion(weights, np.empty(m), np.empty((m, n)), np.empty((m, n, n)))
        self._fill(out, continuation, states, continuation.members(states), False)
        return out

    def _fill(
        self,
        out: Expansion,
        continuation: ContinuationValue,
        states: Floats,
        members: Members,
        optimise: bool,
    ) -> int:
        problem, (m, n) = self.problem, out.weights.shape
        shared = continuation.law, continuation.quadratics, self.rule, problem.power, problem.region
        batch = _Batch(*shared, optimise, states, members, out)
        apply = _for_one_asset if n == 1 and len(out.slopes) == 0 else _for_many_assets

        size = _PIECE // n**2 + _LEAST_PIECE
        if m <= size:
            return apply(batch, 0, m)

        def work(piece: slice) -> int:
            return apply(batch, piece.start, piece.stop)

        return sum(self.parallel_map(work, pieces(m, size)))


class _Batch(NamedTuple):
    """A kernel fills the values of members first:end, and their weights if it is to `optimise`.

    It fills their derivatives where `out` has room for them.
    """

    law: Dynamics
    quadratics: Quadratics
    rule: Rule
    power: float
    region: Region
    optimise: bool
    states: Floats
    members: Members
    out: Expansion


@kernel
def _for_one_asset(batch: _Batch, first: int, end: int) -> int:
    law, quadratics, rule, power, region, optimise, states, members, out = batch
    failures, column, values = 0, out.weights.reshape(1, -1), out.values
    for b in range(len(quadratics.levels)):
        chosen = _within(members, b, first, end)
        if len(chosen) == 0:
            continue
        log_masses, means, covariances = tilted(law, quadratics, b, power, take(states.T, chosen))
        laws = Laws(log_masses, means.reshape(log_masses.shape), covariances.reshape(-1))
        if optimise:
            x = np.empty(len(chosen))
            found, unsettled = best_values(laws, rule, power, region, x)
            put(column[0], chosen, x)
            failures += unsettled
        else:
            found = held_values(laws, rule, power, region.floor, take(column, chosen)[0])
        put(values, chosen, found)
    return failures


@kernel
def _for_many_assets(batch: _Batch, first: int, end: int) -> int:
    law, quadratics, rule, power, region, optimise, states, members, out = batch
    weights, values, slopes, curvatures = out
    scenarios, model = new_scenarios(len(law.probabilities), rule), new_quadratic(len(rule.nodes))
    failures = 0
    for b in range(len(quadratics.levels)):
        chosen = _within(members, b, first, end)
        if len(chosen) == 0:
            continue
        laws = tilted(law, quadratics, b, power, take(states.T, chosen))
        returns = new_returns(laws.covariances, rule)
        for place, p in enumerate(chosen):
            values[p] = _normalise(laws, place, returns) / power
            if optimise:
                value, converged = best_value(
                    returns, rule, power, region, weights[p], scenarios, model
                )
                failures += not converged
            elif len(slopes):
                x = weights[p]
                value = expansion_at(returns, rule, power, region.floor, x, scenarios, model)
                copy(slopes[p], model.gradient)
                for i in range(len(x)):
                    copy(curvatures[p, i], model.curvature[i])
            else:
                value = value_of(returns, rule, power, region.floor, weights[p], scenarios)
            values[p] += value
    return failures


@helper
def _within(members: Members, b: int, first: int, end: int) -> Integers:
    return members.order[max(members.starts[b], first) : min(members.starts[b + 1], end)]


@inner
def _normalise(laws: Tilted, place: int, returns: Returns) -> float:
    """Set `returns` to one state's law, as probabilities. Returns the log of its whole mass."""
    terms, n = returns.means.shape
    largest, total = -np.inf, 0.0
    for c in range(terms):
        largest = max(largest, laws.log_masses[c, place])
    for c in range(terms):
        returns.probabilities[c] = exp(laws.log_masses[c, place] - largest)
        total += returns.probabilities[c]
        for i in range(n):
            returns.means[c, i] = laws.means[c, i, place]
    for c in range(terms):
        returns.probabilities[c] /= total
    return largest + log(total)
