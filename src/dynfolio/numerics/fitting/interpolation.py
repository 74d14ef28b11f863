"""Smooth functions of one state, known on an even grid."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.elementary import clip


class Grid(NamedTuple):
    """The points first + spacing i, for i below size."""

    first: float
    spacing: float
    size: int

    @classmethod
    def around(cls, centre: float, reach: float, size: int) -> "Grid":
        """A grid over centre +- reach. With no reach, any width will do."""
        reach = float(reach) if reach else 1.0
        return cls(float(centre) - reach, 2 * reach / (size - 1), size)

    def states(self) -> Floats:
        """The points as states, shape (size, 1)."""
        return self.first + self.spacing * np.arange(self.size)[:, None]


@inlined
def cubic(values: Floats, place: float) -> float:
    """The cubic through the four values nearest a fractional index. Past the ends, a line."""
    inside = clip(place, 0.0, len(values) - 1.0)
    left = clip(np.floor(inside) if inside > 1 else 1.0, 1.0, len(values) - 3.0)  # NaN is no index
    s = inside - left
    i = np.uint64(left)  # unsigned throughout, or Numba checks for a negative index
    one = np.uint64(1)
    before = values[i - one]
    at = values[i]
    after = values[i + one]
    last = values[i + one + one]
    # Newton's form, from the second and third differences.
    second = before - 2 * at + after
    third = last - before + 3 * (at - after)
    value = at + s * (after - at + (s - 1) * (second * 0.5 + (s + 1) * third * (1 / 6)))
    end_slope = at - before if place < 0 else last - after
    return value + (place - inside) * end_slope


@helper
def cubic_pieces(values: Floats) -> Floats:
    """`cubic` as a polynomial's coefficients for each cell, and for a line beyond each end."""
    size = len(values)
    pieces = np.empty((size + 1, 4))
    for cell in range(size + 1):
        i = min(max(cell - 1, 1), size - 3)
        before = values[i - 1]
        at = values[i]
        after = values[i + 1]
        last = values[i + 2]
        # The cubic's coefficients about index i, and then about s, where the cell begins.
        cube = (last - before) / 6 + (at - after) / 2
        square = (before + after) / 2 - at
        slope = after - at - square - cube
        s = cell - 1.0 - i
        pieces[cell, 0] = at + s * (slope + s * (square + s * cube))
        pieces[cell, 1] = slope + s * (2 * square + 3 * s * cube)
        pieces[cell, 2] = square + 3 * s * cube
        pieces[cell, 3] = cube
    for cell, i in ((0, 0), (size, size - 2)):
        slope = values[i + 1] - values[i]
        pieces[cell, 0] = values[i] + (cell - 1 - i) * slope
        pieces[cell, 1] = slope
        pieces[cell, 2] = 0.0
        pieces[cell, 3] = 0.0
    return pieces


@inner
def add_interpolated(out: Floats, pieces: Floats, places: Floats, move: float) -> None:
    """Add the values of `cubic_pieces` at the fractional indices places + move."""
    last = len(pieces) - 1.0
    for p in range(len(out)):
        place = places[p] + (move + 1)  # piece 0 is the line before index 0
        cell = np.int32(clip(place, 0.0, last) if place > 0 else 0.0)  # NaN is no index
        s = place - cell
        i = np.uint32(cell)
        out[p] += pieces[i, 0] + s * (pieces[i, 1] + s * (pieces[i, 2] + s * pieces[i, 3]))


@inner
def shifted(out: Floats, values: Floats, move: float, scale: float) -> None:
    """Set `out` to scale times `cubic` at every index plus `move`."""
    size = len(values)
    whole = int(np.floor(clip(move, -size, size)))
    s = move - whole
    # From first to end, a point has two neighbours on each side.
    first = min(max(1 - whole, 0), size)
    end = max(min(size - 2 - whole, size), first)
    for p in range(first):
        out[p] = scale * cubic(values, p + move)
    for p in range(end, size):
        out[p] = scale * cubic(values, p + move)
    # Each of those takes the same mix of its four, with Lagrange's weights.
    a = -scale * s * (s - 1) * (s - 2) / 6
    b = scale * (s + 1) * (s - 1) * (s - 2) / 2
    c = -scale * (s + 1) * s * (s - 2) / 2
    d = scale * (s + 1) * s * (s - 1) / 6
    target = out[first:end]
    source = values[max(first + whole - 1, 0) :]
    for p in range(end - first):
        target[p] = a * source[p] + b * source[p + 1] + c * source[p + 2] + d * source[p + 3]
