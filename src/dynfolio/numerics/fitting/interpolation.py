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
        reach = float(reach) or 1.0
        return cls(float(centre) - reach, 2 * reach / (size - 1), size)

    def states(self) -> Floats:
        """The points as states, shape (size, 1)."""
        return self.first + self.spacing * np.arange(self.size)[:, None]


@inlined
def cubic(values: Floats, place: float) -> float:
    """The cubic through the four values nearest a fractional index. Past the ends, a line."""
    inside = clip(place, 0.0, len(values) - 1.0)
    left = clip(np.floor(inside) if inside > 1 else 1.0, 1.0, len(values) - 3.0)  # NaN is no index
    i, s = np.uint64(left), inside - left
    one = np.uint64(1)
    before, at, after, last = values[i - one], values[i], values[i + one], values[i + one + one]
    second = before - 2 * at + after
    third = last - before + 3 * (at - after)
    value = at + s * (after - at + (s - 1) * (second * 0.5 + (s + 1) * third * (1 / 6)))
    return value + (place - inside) * (at - before if place < 0 else last - after)


@helper
def cubic_pieces(values: Floats) -> Floats:
    """`cubic` as a polynomial's coefficients for each cell, and for a line beyond each end."""
    size = len(values)
    out = np.empty((size + 1, 4))
    for cell in range(size + 1):
        i = min(max(cell - 1, 1), size - 3)
        s = cell - 1.0 - i  # where the cell begins, from the second of its four values
        before, at, after, last = values[i - 1], values[i], values[i + 1], values[i + 2]
        cube, square = (last - before) / 6 + (at - after) / 2, (before + after) / 2 - at
        slope = after - at - square - cube
        out[cell, 0] = at + s * (slope + s * (square + s * cube))
        out[cell, 1] = slope + s * (2 * square + 3 * s * cube)
        out[cell, 2], out[cell, 3] = square + 3 * s * cube, cube
    for cell, i in ((0, 0), (size, size - 2)):
        out[cell, 1], out[cell, 2], out[cell, 3] = values[i + 1] - values[i], 0.0, 0.0
        out[cell, 0] = values[i] + (cell - 1 - i) * out[cell, 1]
    return out


@inner
def add_interpolated(out: Floats, pieces: Floats, places: Floats, move: float) -> None:
    """Add the values of `cubic_pieces` at the fractional indices places + move."""
    last = len(pieces) - 1.0
    for p in range(len(out)):
        place = places[p] + (move + 1)
        cell = np.int32(clip(place, 0.0, last) if place > 0 else 0.0)  # NaN is no index
        s, i = place - cell, np.uint32(cell)
        out[p] += pieces[i, 0] + s * (pieces[i, 1] + s * (pieces[i, 2] + s * pieces[i, 3]))


@inner
def shifted(out: Floats, values: Floats, move: float, scale: float) -> None:
    """Set `out` to scale times `cubic` at every index plus `move`."""
    size, whole = len(values), int(np.floor(clip(move, -len(values), len(values))))
    first = min(max(1 - whole, 0), size)
    end, s = max(min(size - 2 - whole, size), first), move - whole
    for p in range(first):
        out[p] = scale * cubic(values, p + move)
    for p in range(end, size):
        out[p] = scale * cubic(values, p + move)
    # Between the ends, every point takes the same mix of four neighbours.
    a, b = -scale * s * (s - 1) * (s - 2) / 6, scale * (s + 1) * (s - 1) * (s - 2) / 2
    c, d = -scale * (s + 1) * s * (s - 2) / 2, scale * (s + 1) * s * (s - 1) / 6
    target, source = out[first:end], values[max(first + whole - 1, 0) :]
    for p in range(end - first):
        target[p] = a * source[p] + b * source[p + 1] + c * source[p + 2] + d * source[p + 3]
