"""The value of every portfolio on a menu, at every node of wealth."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.solvers.grid.outcomes import Outcomes
from dynfolio.solvers.grid.regret import TIE_BREAK, NextDate, value_of
from dynfolio.solvers.grid.search import Continuation, lottery_at
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_CELLS_PER_DEVIATION = 1.5  # of the safest portfolio, which then smooths any step over a few nodes
_FINEST_CELL = 0.004  # a safer portfolio than that needs nodes that crowd toward the target
_CELL_SHARE = 0.12  # of the method's cell, at the most
_LEAST_REGRET = 1e-300


@row_kernel
def value_menu(
    anchors: Integers,
    wealth: Floats,
    outcomes: Outcomes,
    continuation: Continuation,
    ahead: NextDate,
    menu: Floats,
    values: Floats,
) -> None:
    """Fill in the values (A, J, c) of every portfolio on a menu, for some anchors."""
    for a in anchors:
        lottery = lottery_at(outcomes, continuation, a)
        for j in range(len(wealth)):
            for place in range(len(menu)):
                values[a, j, place] = value_of(menu[place], wealth[j], lottery, ahead)


class Shifts:
    """With no states and an even grid, a return only shifts the values, alike at every date.

    So a portfolio's outcomes are added up once, as its chances of moving by so many nodes.
    """

    def __init__(self, logs: Floats, chances: Floats, cell: float) -> None:
        """`logs` (c, Q) are the portfolios' log growth in each outcome."""
        self.cell = cell
        self._tie_breaks = TIE_BREAK * _variances(logs, chances)
        nearest = (logs / cell).round()
        part = logs / cell - nearest
        self._least = int(nearest.min()) - 1
        width = int(nearest.max()) + 2 - self._least
        places = (nearest.astype(int) - self._least + width * np.arange(len(logs))[:, None]).ravel()
        # Three nodes share each outcome, so that its mean and its variance are kept.
        shares = {-1: part * (part - 1) / 2, 0: 1 - part**2, 1: part * (part + 1) / 2}
        masses = sum(
            np.bincount(places + move, (share * chances).ravel(), width * len(logs))
            for move, share in shares.items()
        )
        self._chances = np.reshape(masses, (len(logs), width)).T

    @classmethod
    def of(cls, outcomes: Outcomes, menu: Floats, cell: float) -> "Shifts | None":
        """None if a portfolio is so safe that an even grid cannot follow it."""
        chances = outcomes.chances[0]
        logs = np.log(outcomes.cash[0] + menu @ outcomes.excess[0])
        finest = math.sqrt(_variances(logs, chances).min()) / _CELLS_PER_DEVIATION
        return (
            cls(logs, chances, min(finest, _CELL_SHARE * cell)) if finest > _FINEST_CELL else None
        )

    def values(self, grid: WealthGrid, ahead: NextDate, logs: Floats) -> Floats:
        """As `value_menu`, shape (J, c), from the next date's log regret at its nodes."""
        width = len(self._chances)
        coordinates = (grid.first + self._least + np.arange(grid.size + width - 1)) * grid.cell
        amounts = (grid.centre * np.exp(coordinates) + ahead.flow) * ahead.kept
        places = np.log(np.maximum(amounts, ahead.least) / ahead.grid.centre) / ahead.grid.cell
        regrets = np.exp(np.interp(places - ahead.grid.first, np.arange(len(logs)), logs))
        windows = as_strided(regrets, (grid.size, width), 2 * regrets.strides).copy()
        expected = np.maximum(windows @ self._chances, math.exp(ahead.floor) + _LEAST_REGRET)
        return -np.log(expected) - self._tie_breaks


def _variances(logs: Floats, chances: Floats) -> Floats:
    return (logs - (logs @ chances)[:, None]) ** 2 @ chances
