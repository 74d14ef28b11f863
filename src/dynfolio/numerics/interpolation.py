"""Smooth functions of one state, known on an even grid."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.compiler import inlined
from dynfolio.numerics.elementary import clip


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
