"""The nodes of wealth at one date. They are evenly spaced in the coordinate

    asinh(sinh(log(wealth / centre)) / focus)

With a focus of 1 that is log wealth. A smaller one crowds the nodes toward the centre, which is
put where the value bends: at the amount from which the safest portfolio just reaches the target.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats

_LEAST_NODES = 4  # of one cubic


class WealthGrid(NamedTuple):
    """Node j lies at the coordinate (first + j) * cell. Money is in units of the problem's size."""

    centre: float
    focus: float
    cell: float
    first: float
    size: int

    @classmethod
    def over(cls, low: float, high: float, centre: float, focus: float, cell: float) -> Self:
        """One that covers a range of wealth, with a node at the centre if that is within it."""
        start, end = cls(centre, focus, cell, 0.0, 0).places(np.array([low, high]))
        first = math.floor(start)
        return cls(centre, focus, cell, float(first), max(math.ceil(end) - first + 1, _LEAST_NODES))

    def through(self, wealth: float) -> Self:
        """Moved by at most half a cell, so that this amount is a node."""
        (place,) = self.places(np.array([wealth]))
        return self._replace(first=self.first + float(place - round(place)))

    def places(self, wealth: Floats) -> Floats:
        """The fractional index of each amount, which must be above 0."""
        ratios = wealth / self.centre
        return np.arcsinh((ratios - 1 / ratios) / (2 * self.focus)) / self.cell - self.first

    def wealth_at(self, places: Any) -> Any:
        """The inverse of `places`."""
        coordinates = (self.first + places) * self.cell
        return self.centre * np.exp(np.arcsinh(self.focus * np.sinh(coordinates)))

    @property
    def nodes(self) -> Floats:
        return self.wealth_at(np.arange(float(self.size)))
