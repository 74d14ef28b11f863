"""The Bellman operator: from a continuation value to today's weights and value, at many states.

This is the maximum in the paper's equation 5, with no Taylor expansion. Each state's bundle has a
quadratic continuation value. That tilts the law of returns, and leaves a one-period problem.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.bundling import Bundles, Members, locate
from dynfolio.numerics.fitting.regression import put_columns
from dynfolio.numerics.jit.linear import rows
from dynfolio.numerics.parallel import ParallelMap, pieces
from dynfolio.numerics.quadrature import Rule, axial_rule
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import whiten
from dynfolio.solvers.common.return_rule import has_few_counts, has_rough_rule
from dynfolio.solvers.tilt import one_asset, one_period
from dynfolio.solvers.tilt.integration import integrate
from dynfolio.solvers.tilt.jump_counts import with_few_counts
from dynfolio.solvers.tilt.piecewise import Quadratics
from dynfolio.solvers.tilt.tilted_law import tilted

# States in one piece of work for a thread. Each costs more with more assets, so a piece has fewer.
_PIECE = 2**14  # with one asset, the paper's number of paths are one piece
_LEAST_PIECE = 128  # added to every piece, so that even with 50 assets it repays Python's overhead

# With no states
_ONE_BUNDLE = Bundles(np.empty(0, np.int64), np.empty(0))
_NO_QUADRATIC = Quadratics(np.empty((1, 0)), np.zeros(1), np.empty((1, 0)), np.empty((1, 0, 0)))


class ContinuationValue(NamedTuple):
    """The value at the next date, as seen from one date: a quadratic in each bundle."""

    origin: Floats  # today's frame
    axes: Floats
    bundles: Bundles
    law: Dynamics  # of (r, u') given z, in tomorrow's frame
    quadratics: Quadratics

    @classmethod
    def constant(cls, law: Dynamics, value: float) -> "ContinuationValue":
        """In a market with no states."""
        quadratics = _NO_QUADRATIC._replace(levels=np.array([value]))
        return cls(np.empty(0), np.empty((0, 0)), _ONE_BUNDLE, law, quadratics)

    def members(self, states: Floats) -> Members:
        """Which of the states (m, k) lie in each bundle."""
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
    merges_counts: bool = False  # of jumps

    def __call__(
        self,
        continuation: ContinuationValue,
        states: Floats,
        members: Members,
        held: Floats | None = None,
    ) -> tuple[Floats, Floats, int]:
        """Weights (the best, or those `held`), their values, and how many did not converge."""
        m, n_states = states.shape
        if n_states or held is not None:
            return self._solve(continuation, states, members, held)
        weights, gain, unconverged = self.without_states()
        values = np.full(m, gain + continuation.quadratics.levels[0])
        return np.tile(weights, (m, 1)), values, m * unconverged

    def without_states(self, held: Floats | None = None) -> tuple[Floats, float, int]:
        """Likewise for the one problem of a market with no states, with nothing after it."""
        if held is not None:
            return self._solve_once(held[None])
        known = _solutions(self.problem)
        key = self.rule.weights.tobytes(), self.merges_counts  # no two rules have the same weights
        if key not in known:
            known[key] = self._solve_once(None)
        weights, gain, unconverged = known[key]
        return weights.copy(), gain, unconverged

    def _solve_once(self, held: Floats | None) -> tuple[Floats, float, int]:
        nothing = ContinuationValue.constant(self.problem.dynamics, 0.0)
        state = np.empty((1, 0))
        weights, values, unconverged = self._solve(nothing, state, nothing.members(state), held)
        return weights[0], float(values[0]), unconverged

    def _solve(
        self, continuation: ContinuationValue, states: Floats, members: Members, held: Floats | None
    ) -> tuple[Floats, Floats, int]:
        law = self._law(continuation)
        quadratics = continuation.quadratics
        power = self.problem.power
        region = self.problem.region
        n_assets = len(region.lower)
        solve = one_asset.solve if n_assets == 1 else one_period.solve
        weights = np.empty((len(states), n_assets)) if held is None else held
        values = np.empty(len(states))

        def work(piece: Members) -> int:
            chosen, starts = piece
            laws = tilted(law, quadratics, power, rows(states, chosen), starts)
            x = np.empty((n_assets, len(chosen))) if held is None else rows(held, chosen)
            values[chosen], n_unconverged = solve(laws, self.rule, power, region, x, held is None)
            if held is None:
                for asset in range(n_assets):
                    weights[:, asset][chosen] = x[asset]
            return n_unconverged

        return weights, values, sum(self._in_pieces(work, members))

    def merged(self) -> "BellmanOperator":
        """With fewer counts of jumps, where those give the same values to 0.002 bp."""
        return replace(self, merges_counts=has_few_counts(self.problem))

    def rough(self) -> "BellmanOperator":
        """With far fewer nodes too, where those choose nearly the same weights."""
        if not has_rough_rule(self.problem):
            return self.merged()
        return replace(self.merged(), rule=axial_rule(self.problem.model.n_assets))

    def expand(self, continuation: ContinuationValue, states: Floats, weights: Floats) -> Expansion:
        """The one-period value about the given weights."""
        n_points, n_assets = weights.shape
        law = self._law(continuation)
        power = self.problem.power
        floor = self.problem.region.floor
        out = Expansion(
            weights,
            values=np.empty(n_points),
            slopes=np.empty((n_points, n_assets)),
            curvatures=np.empty((n_points, n_assets, n_assets)),
        )

        def work(piece: Members) -> int:
            chosen, starts = piece
            here = rows(states, chosen)
            laws = tilted(law, continuation.quadratics, power, here, starts)
            x = rows(weights, chosen)
            values, slopes, curvatures = integrate(
                laws, self.rule, power, floor, near=x, weights=x, derivatives=True
            )
            out.values[chosen] = values
            out.slopes[chosen] = slopes.T
            put_columns(
                out.curvatures.reshape(n_points, -1), chosen, curvatures.reshape(-1, len(chosen))
            )
            return 0  # there is no search that could fail to converge

        self._in_pieces(work, continuation.members(states))
        return out

    def _law(self, continuation: ContinuationValue) -> Dynamics:
        if self.merges_counts:
            return with_few_counts(self.problem, continuation.law, continuation.quadratics)
        return continuation.law

    def _in_pieces(self, work: Callable[[Members], int], members: Members) -> list[int]:
        """Do work on all the states, some at a time."""
        order, starts = members
        relative_cost = 2 * self.problem.model.n_assets - 1
        size = _PIECE // relative_cost + _LEAST_PIECE
        if 0 < len(order) <= size:
            return [work(members)]

        def work_on(piece: slice) -> int:
            chosen = order[piece]
            return work(
                Members(chosen, np.minimum(np.maximum(starts - piece.start, 0), len(chosen)))
            )

        return list(self.parallel_map(work_on, pieces(len(order), size)))


@functools.lru_cache(maxsize=32)  # a policy is asked at every date, and advice has a few of them
def _solutions(problem: Problem) -> dict[tuple[bytes, bool], tuple[Floats, float, int]]:
    """Where `without_states` keeps what it has found for a problem."""
    return {}
