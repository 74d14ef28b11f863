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
from dynfolio.numerics.maximising.polynomials import Newton
from dynfolio.numerics.parallel import pieces
from dynfolio.solvers.regression.expectations import Conditioning, expectations_at, in_todays_states

_COEFFICIENTS = 2**18  # of the polynomials that are maximised together, which then stay in cache
_STATES_PER_CELL = 32  # a cell lies between two knots
_FEWEST_CELLS = 32  # fewer do not repay a second search
_STEPS_FROM_GUESS = 2  # a guess that needs more may be on the way to some other maximum


class _Knots(NamedTuple):
    """Evenly spaced over the states of each bundle, and where each state lies among them."""

    states: Floats
    starts: Integers  # of each bundle's knots
    cells: Integers  # (m,): the knot below each state
    shares: Floats  # (m,): how far it is toward the next


def best_weights(objective: Floats, at: Conditioning, newton: Newton) -> tuple[Floats, int]:
    """`OptimiserLike.choose` for several assets."""
    n_states, n_points = at.today.shape
    objective, at = in_todays_states(objective, at)
    if n_states != 1 or n_points < _STATES_PER_CELL * max(len(objective), _FEWEST_CELLS):
        weights, is_regular = _from_second_order(objective, at, newton)
    else:
        weights, is_regular = _from_neighbours(objective, at, newton)
        rest = np.flatnonzero(~is_regular)
        weights[:, rest], is_regular[rest] = _from_second_order(objective, at.among(rest), newton)
    return weights, n_points - np.count_nonzero(is_regular)


def _from_second_order(objective: Floats, at: Conditioning, newton: Newton) -> tuple[Floats, Flags]:
    """The weights (n, m), and whether each is a concave maximum."""
    weights = np.empty((len(newton.region.lower), at.today.shape[1]))
    is_regular = np.empty(at.today.shape[1], bool)
    for piece, polynomials in _polynomials(objective, at):
        weights[:, piece], is_regular[piece] = newton.maximise(polynomials)
    return weights, is_regular


def _from_neighbours(objective: Floats, at: Conditioning, newton: Newton) -> tuple[Floats, Flags]:
    """Likewise, but only a concave maximum between two others counts. The rest need a search."""
    knots = _knots(at.today[0].clip(*at.limits[:, 0]), at.starts)
    at_knots = at._replace(today=knots.states[None], starts=knots.starts)
    known, is_known = _from_second_order(objective, at_knots, newton)
    # The region is convex, so these are feasible. They keep any bound that both knots are on.
    weights = take(known, knots.cells) + knots.shares * take(np.diff(known), knots.cells)
    region = newton.region
    weights.clip(region.lower[:, None], region.upper[:, None], out=weights)  # against rounding
    is_regular = (is_known[:-1] & is_known[1:])[knots.cells]
    briefly = newton._replace(max_steps=min(newton.max_steps, _STEPS_FROM_GUESS))
    for piece, polynomials in _polynomials(objective, at):
        weights[:, piece], is_settled = briefly.improve(polynomials, weights[:, piece])
        is_regular[piece] &= is_settled
    return weights, is_regular


def _polynomials(objective: Floats, at: Conditioning) -> Iterator[tuple[slice, Floats]]:
    """Some of the states at a time, and the coefficients of the polynomial at each."""
    for piece in pieces(at.today.shape[1], max(_COEFFICIENTS // objective.shape[1], TILE)):
        yield piece, expectations_at(objective, at.among(np.arange(piece.start, piece.stop)))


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
