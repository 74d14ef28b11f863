"""The Bellman operator: from a continuation value to today's weights and value, at many states.

Each state's bundle has a quadratic continuation value. That tilts the law of returns, and leaves a
one-period problem.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.numerics.fitting.bundling import Bundles, Members, locate
from dynfolio.numerics.fitting.frames import whiten
from dynfolio.numerics.jit.linear import rows
from dynfolio.numerics.parallel import ParallelMap, pieces
from dynfolio.numerics.quadrature import Rule
from dynfolio.tilting import one_asset, one_period
from dynfolio.tilting.integration import integrate
from dynfolio.tilting.tilted_law import Quadratics, Tilted, tilted

_PIECE, _LEAST_PIECE = 2**14, 128  # states in one piece of work for a thread, fewer with assets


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
        setting = self.rule, self.problem.power, self.problem.region

        def work(chosen: Integers, laws: Tilted) -> int:
            x = np.empty((n, len(chosen))) if held is None else rows(held, chosen)
            solver = one_asset.solve if n == 1 else one_period.solve
            values[chosen], unconverged = solver(laws, *setting, x, held is None)
            if held is None:
                for asset, row in zip(weights.T, x, strict=True):
                    asset[chosen] = row
            return unconverged

        return weights, values, sum(self._in_pieces(work, continuation, states, members))

    def expand(self, continuation: ContinuationValue, states: Floats, weights: Floats) -> Expansion:
        """The one-period value about the given weights."""
        (m, n), problem = weights.shape, self.problem
        out = Expansion(weights, np.empty(m), np.empty((m, n)), np.empty((m, n, n)))

        def work(chosen: Integers, laws: Tilted) -> int:
            x = rows(weights, chosen)
            found = integrate(laws, self.rule, problem.power, problem.region.floor, x, x, True)
            for target, source in zip(out[1:], found, strict=True):
                target[chosen] = source.T
            return 0

        self._in_pieces(work, continuation, states, continuation.members(states))
        return out

    def _in_pieces(
        self,
        work: Callable[[Integers, Tilted], int],
        continuation: ContinuationValue,
        states: Floats,
        members: Members,
    ) -> list[int]:
        """Do work on the tilted laws at all the states, some at a time."""
        _, _, _, law, quadratics = continuation

        def on(piece: slice) -> int:
            chosen = members.order[piece]
            starts = np.minimum(np.maximum(members.starts - piece.start, 0), len(chosen))
            laws = tilted(law, quadratics, self.problem.power, rows(states, chosen), starts)
            return work(chosen, laws)

        parts = pieces(len(states), _PIECE // (2 * self.problem.model.n_assets - 1) + _LEAST_PIECE)
        return list((self.parallel_map if parts[1:] else map)(on, parts))
