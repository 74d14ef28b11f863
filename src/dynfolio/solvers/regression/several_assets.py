"""The maxima of the Taylor polynomials in several weights, at many states.

Equation 9 is solved by Newton's method from the second-order solution, equation 8. With one state,
most paths get a better start. A bundle's weights are then a function of one variable, so a search
at a few knots, and interpolation between those, leave each path a single step to take.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Flags, Floats, Integers
from dynfolio.numerics.fitting.regression import TILE, take
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.jit.elementary import clip
from dynfolio.numerics.maximising.polynomials import Newton
from dynfolio.numerics.parallel import pieces
from dynfolio.solvers.regression.expectations import Conditioning, expectations_at, in_todays_states

_COEFFICIENTS = 2**18  # of the polynomials that are maximised together, which then stay in cache
_STATES_PER_CELL = 16  # a cell lies between two knots
_FEWEST_CELLS = 64  # fewer do not repay a second search


class _Knots(NamedTuple):
    """Evenly spaced over the states of each bundle, and where each state lies among them."""

    states: Floats
    starts: Integers  # of each bundle's knots
    cells: Integers  # (m,): the knot below each state
    shares: Floats  # (m,): how far it is toward the next


def best_weights(objective: Floats, at: Conditioning, newton: Newton) -> tuple[Floats, int]:
    """`OptimiserLike.choose` for several assets."""
    n_states, n_points = at.today.shape
    search = _Search(*in_todays_states(objective, at), newton)
    has_neighbours = n_points >= _STATES_PER_CELL * max(len(objective), _FEWEST_CELLS)
    if n_states == 1 and has_neighbours:
        weights, is_regular = search.from_neighbours()
    else:
        weights, is_regular = search.from_second_order()
    return weights, int(np.count_nonzero(~is_regular))


class _Search(NamedTuple):
    """Either way gives the weights (n, m), and whether each is a concave maximum."""

    objective: Floats
    at: Conditioning
    newton: Newton

    def from_second_order(self) -> tuple[Floats, Flags]:
        n_points = self.at.today.shape[1]
        weights = np.empty((len(self.newton.region.lower), n_points))
        is_regular = np.empty(n_points, bool)
        for piece, polynomials in self._polynomials():
            weights[:, piece], is_regular[piece] = self.newton.maximise(polynomials)
        return weights, is_regular

    def from_neighbours(self) -> tuple[Floats, Flags]:
        """A state that does not soon settle between two regular knots gets a search of its own."""
        weights, is_trusted = self._interpolated()
        is_concave, is_short = self._step(weights)
        is_trusted &= is_concave
        # A second step is for bends and corners. A third may be on the way to some other maximum.
        if self.newton.max_steps > 1:
            moving = np.flatnonzero(is_trusted & ~is_short)
            x = take(weights, moving)
            is_trusted[moving], is_short[moving] = self._among(moving)._step(x)
            weights[:, moving] = x
        is_regular = is_trusted & is_short
        rest = np.flatnonzero(~is_regular)
        weights[:, rest], is_regular[rest] = self._among(rest).from_second_order()
        return weights, is_regular

    def _interpolated(self) -> tuple[Floats, Flags]:
        """The weights between the knots, and whether both knots of each state are regular."""
        at = self.at
        knots = _knots(at.today[0].clip(*at.limits[:, 0]), at.starts)
        at_knots = at._replace(today=knots.states[None], starts=knots.starts)
        known, is_regular = self._replace(at=at_knots).from_second_order()
        weights = _between(known, knots.cells, knots.shares)
        return weights, (is_regular[:-1] & is_regular[1:])[knots.cells]

    def _step(self, weights: Floats) -> tuple[Flags, Flags]:
        """`Newton.step` at every state."""
        is_concave, is_short = np.empty((2, weights.shape[1]), bool)
        for piece, polynomials in self._polynomials():
            x = weights[:, piece].copy()
            is_concave[piece], is_short[piece] = self.newton.step(polynomials, x)
            weights[:, piece] = x
        return is_concave, is_short

    def _among(self, chosen: Integers) -> "_Search":
        return self._replace(at=self.at.among(chosen))

    def _polynomials(self) -> Iterator[tuple[slice, Floats]]:
        """Some of the states at a time, and the coefficients of the polynomial at each."""
        width = max(_COEFFICIENTS // self.objective.shape[1], TILE)
        for piece in pieces(self.at.today.shape[1], width):
            at = self.at.among(np.arange(piece.start, piece.stop))
            yield piece, expectations_at(self.objective, at)


@row_kernel
def _between(known: Floats, cells: Integers, shares: Floats) -> Floats:
    """Feasible weights, as the region is convex. Rounding must not take them past a knot's."""
    out = np.empty((len(known), len(cells)))
    for i in range(len(known)):
        for p in range(len(cells)):
            below = known[i, np.uint64(cells[p])]
            above = known[i, np.uint64(cells[p] + 1)]
            guess = below + shares[p] * (above - below)
            out[i, p] = clip(guess, min(below, above), max(below, above))
    return out


@row_kernel
def _knots(states: Floats, starts: Integers) -> _Knots:
    knots = np.empty(len(states) // _STATES_PER_CELL + 2 * len(starts))
    knot_starts = np.empty(len(starts), np.int64)
    cells = np.empty(len(states), np.int64)
    shares = np.empty(len(states))
    knot_starts[0] = first = 0
    for b in range(len(starts) - 1):
        own = states[starts[b] : starts[b + 1]]
        if len(own):
            low = high = own[0]
            for p in range(len(own)):
                low = min(low, own[p])
                high = max(high, own[p])
            n_cells = max(len(own) // _STATES_PER_CELL, 1)
            for knot in range(n_cells + 1):
                knots[first + knot] = low + (high - low) * knot / n_cells
            density = n_cells / (high - low) if high > low else 0.0
            for p in range(len(own)):
                place = (own[p] - low) * density
                cell = int(place) if place < n_cells else n_cells - 1
                cells[starts[b] + p] = first + cell
                shares[starts[b] + p] = place - cell
            first += n_cells + 1
        knot_starts[b + 1] = first
    return _Knots(knots[:first], knot_starts, cells, shares)
