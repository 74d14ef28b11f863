"""One date's paths in bundle order, cut into blocks that fit in cache and can go to any thread."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.bundling import Members, by_window
from dynfolio.numerics.fitting.many_targets import Targets, blocked_products, solve_together
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import put, take
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.linear import add_scaled
from dynfolio.numerics.parallel import ParallelMap, pieces
from dynfolio.solvers.common.growth import log_growth, scaled_exp, simple_returns

_BLOCK_VALUES = 2**20  # with many targets a block is narrowed, so that they take at most 8 MB
_LARGEST_BLOCK_BITS = 14  # the paper's number of paths, which are then one block and need no merge
_LARGEST_BLOCK = 2**_LARGEST_BLOCK_BITS
_SHORTEST_RUN = 64  # of one bundle's paths in a block, for vector loops over it to pay


class Span(NamedTuple):
    """Some members of some consecutive bundles."""

    points: Integers
    bundles: slice
    starts: Integers  # where each of those bundles begins among `points`


class PathBlock(NamedTuple):
    """The data of a span, a variable in each row."""

    span: Span
    today: Floats  # (k, m), whitened
    log_returns: Floats  # (n, m)
    returns: Floats  # (n, m), simple
    continuation: Floats  # (m,): the continuation value h
    utility: Floats  # (m,): exp(power h), rescaled


@kernel
def gathered(
    points: Integers,
    today: Floats,
    log_returns: Floats,
    values: Floats,
    power: float,
    reference: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A block's arrays, from every path's states (k, N), log returns (N, n) and values (N,)."""
    own_returns = take(log_returns.T, points)
    continuation = take(values.reshape(1, -1), points)[0]
    utility = scaled_exp(continuation, power, reference)
    return take(today, points), own_returns, simple_returns(own_returns), continuation, utility


@kernel
def store_realised_values(
    out: Floats,
    points: Integers,
    weights: Floats,
    returns: Floats,
    continuation: Floats,
    floor: float,
) -> Floats:
    """Set each path's place in `out` to what its weights earn, plus its continuation value.

    Returns each asset's sum of weights.
    """
    earned = log_growth(weights, returns, floor)
    add_scaled(earned, 1.0, continuation)
    put(out, points, earned)
    totals = np.zeros(len(weights))
    for i in range(len(weights)):
        row = weights[i]
        total = 0.0
        for p in range(len(row)):
            total += row[p]
        totals[i] = total
    return totals


def spans(members: Members, rows: int) -> list[Span]:
    """Spans narrow enough to hold `rows` values for each point."""
    width = min(_LARGEST_BLOCK, _BLOCK_VALUES // rows + 1)
    if len(members.order) <= width:
        return [Span(members.order, slice(None), members.starts)]
    n_bundles = len(members.starts) - 1
    if width == _LARGEST_BLOCK and 1 < n_bundles <= width // _SHORTEST_RUN:
        return _spans_of_neighbours(members)
    return [_span_in_bundle_order(members, piece) for piece in pieces(len(members.order), width)]


def _spans_of_neighbours(members: Members) -> list[Span]:
    """Neighbouring paths together, or gathering them would range over all of memory."""
    order, window_starts = by_window(members, _LARGEST_BLOCK_BITS)
    windows = pieces(len(order), _LARGEST_BLOCK)
    return [
        Span(order[window], slice(None), starts)
        for window, starts in zip(windows, window_starts, strict=True)
    ]


def _span_in_bundle_order(members: Members, piece: slice) -> Span:
    first_bundle = int(members.starts.searchsorted(piece.start, "right")) - 1
    end_bundle = int(members.starts.searchsorted(piece.stop))
    starts = members.starts[first_bundle : end_bundle + 1] - piece.start
    starts[0] = 0
    starts[-1] = piece.stop - piece.start
    return Span(members.order[piece], slice(first_bundle, end_bundle), starts)


def regress(
    blocks: Sequence[PathBlock],
    regressors: Callable[[PathBlock], Floats],
    targets: Callable[[PathBlock], Targets],
    centres: Floats,
    degree: int,
    parallel_map: ParallelMap,
) -> Floats:
    """Coefficients (B, M, K) of M targets on a polynomial in the regressors, in every bundle."""

    def products(block: PathBlock) -> Floats:
        span = block.span
        variables = regressors(block)
        recipe = recipes(len(variables), degree)
        own_centres = centres[span.bundles]
        return blocked_products(variables, own_centres, recipe, targets(block), span.starts)

    if len(blocks) == 1:
        return solve_together(products(blocks[0]))
    total = None
    for block, part in zip(blocks, parallel_map(products, blocks), strict=True):
        if total is None:
            total = np.zeros((len(centres), *part.shape[1:]))
        total[block.span.bundles] += part
    assert total is not None
    return solve_together(total)
