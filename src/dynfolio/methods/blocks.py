"""One date's paths in bundle order, cut into blocks that fit in cache and can go to any thread."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.monomials import recipes
from dynfolio.numerics.parallel import Mapper, pieces
from dynfolio.numerics.regression import cross_products, solve_normal_equations

_BLOCK_VALUES = 2**20
_LARGEST_BLOCK = 2**14


class Span(NamedTuple):
    """Some consecutive members of some consecutive bundles."""

    points: Integers
    bundles: slice
    starts: Integers  # where each of those bundles begins among `points`


class Block(NamedTuple):
    """The data of a span, a variable in each row."""

    span: Span
    today: Floats  # (k, m), whitened
    log_returns: Floats  # (n, m)
    returns: Floats  # (n, m), simple
    ahead: Floats  # (m,): next period's value h
    utility: Floats  # (m,): exp(power h), rescaled


def spans(members: Members, rows: int) -> list[Span]:
    """Spans narrow enough to hold `rows` values for each point."""
    order, starts = members
    result = []
    for piece in pieces(len(order), min(_LARGEST_BLOCK, _BLOCK_VALUES // rows + 1)):
        first = int(starts.searchsorted(piece.start, "right")) - 1
        end = int(starts.searchsorted(piece.stop))
        local = starts[first : end + 1] - piece.start
        local[0], local[-1] = 0, piece.stop - piece.start
        result.append(Span(order[piece], slice(first, end), local))
    return result


def regress(
    blocks: Sequence[Block],
    regressors: Callable[[Block], Floats],
    targets: Callable[[Block], Floats],
    centres: Floats,
    degree: int,
    each: Mapper,
) -> Floats:
    """Coefficients (B, M, K) of M targets on a polynomial in the regressors, in every bundle."""

    def products(block: Block) -> Floats:
        variables, (_, bundles, starts) = regressors(block), block.span
        recipe = recipes(len(variables), degree)
        return cross_products(variables, centres[bundles], recipe, targets(block), starts)

    total = None
    for block, part in zip(blocks, each(products, blocks), strict=True):
        if total is None:
            total = np.zeros((len(centres), *part.shape[1:]))
        total[block.span.bundles] += part
    assert total is not None
    return solve_normal_equations(total)
