"""The value of one portfolio at one node of wealth, and its slopes.

Values are kept as the log of regret, which is how far expected utility is below a ceiling. That is
a line in log wealth for power utility, and stays within range for any utility, however steep.
Where regret is the same for every portfolio, a trace of variance breaks the tie toward safety.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, log
from dynfolio.numerics.jit.linear import add_scaled, copy, dot
from dynfolio.solvers.grid.wealth_grid import WealthGrid

TIE_BREAK = 1e-6  # the log regret that a unit of variance counts for


class NextDate(NamedTuple):
    """How wealth at the end of a period becomes a place on the next date's grid."""

    grid: WealthGrid
    flow: float
    kept: float  # the share that the payout leaves
    least: float  # any smaller amount counts as this
    floor: float  # the least log regret


class Bet(NamedTuple):
    """What one anchor's Q outcomes lead to."""

    chances: Floats  # (Q,)
    cash: Floats  # (Q,)
    excess: Floats  # (n, Q)
    table: Floats  # (Q, J), or (1, J) with no states: log regret at each node of the next date


class Workings(NamedTuple):
    """Of the last portfolio that was valued: rows with an entry for each outcome."""

    growth: Floats
    amounts: Floats  # invested at the next date
    places: Floats  # on its grid, and then within a cubic's four nodes
    nodes: Floats  # (4, Q): the table's values at those
    logs: Floats  # of regret
    shares: Floats  # of expected regret
    marginals: Floats  # what more growth is worth


@helper
def new_workings(n_outcomes: int) -> Workings:
    rows = np.empty((10, n_outcomes))
    return Workings(rows[0], rows[1], rows[2], rows[3:7], rows[7], rows[8], rows[9])


@inner
def value_of(x: Floats, invested: float, bet: Bet, ahead: NextDate, work: Workings) -> float:
    """Minus the log of expected regret, less the tie-break."""
    copy(work.growth, bet.cash)
    for i in range(len(x)):
        if x[i] != 0:
            add_scaled(work.growth, x[i], bet.excess[i])
    _locate(invested, ahead, work.growth, work.amounts, work.places)
    _look_up(bet.table, work.places, work.nodes)
    largest = _interpolate(work.nodes, work.places, ahead.floor, work.logs)
    total = _weigh(bet.chances, work.logs, largest, work.shares)
    return -largest - math.log(total) - TIE_BREAK * variance(bet.chances, work.growth)


@inner
def variance(chances: Floats, growth: Floats) -> float:
    mean = dot(chances, growth)
    total = 0.0
    for q in range(len(chances)):
        total += chances[q] * (growth[q] - mean) ** 2
    return total


@inner
def slopes_of(
    invested: float, bet: Bet, ahead: NextDate, work: Workings, gradient: Floats
) -> tuple[float, float]:
    """Set the gradient of the last value. Returns its slope and minus its curvature in growth."""
    grid = ahead.grid
    chances, growth, amounts, places = bet.chances, work.growth, work.amounts, work.places
    before, at, after, last = work.nodes[0], work.nodes[1], work.nodes[2], work.nodes[3]
    logs, shares, marginals = work.logs, work.shares, work.marginals
    mean = dot(chances, growth)
    per_share = 1 / _sum(shares)
    slope = 0.0
    curvature = 0.0
    for q in range(len(chances)):
        # Derivatives of log regret: in the place, then in log wealth, and then in growth.
        s = clip(places[q], -1.0, 2.0)
        second = before[q] - 2 * at[q] + after[q]
        third = last[q] - before[q] + 3 * (at[q] - after[q])
        by_place = after[q] - at[q] + (s - 0.5) * second + (3 * s * s - 1) * third * (1 / 6)
        bend = second + s * third if s == places[q] else 0.0
        ratio = amounts[q] * (1 / grid.centre)
        inverse = 1 / ratio
        sinh = (ratio - inverse) * (0.5 / grid.focus)
        sech = 1 / math.sqrt(1 + sinh * sinh)
        stretch = (ratio + inverse) * (0.5 / grid.focus) * sech
        first = by_place * stretch * (1 / grid.cell)
        second = bend * (stretch * (1 / grid.cell)) ** 2
        second += by_place * sinh * sech * (1 - stretch * stretch) * (1 / grid.cell)
        moves = (amounts[q] > ahead.least) & (logs[q] > ahead.floor)
        gearing = (invested * ahead.kept / grid.centre if moves else 0.0) * inverse
        share = shares[q] * per_share
        marginals[q] = -share * first * gearing - 2 * TIE_BREAK * chances[q] * (growth[q] - mean)
        slope += share * abs(first) * gearing
        curvature += share * (second + first * (first - 1)) * gearing * gearing
    for i in range(len(gradient)):
        gradient[i] = dot(marginals, bet.excess[i])
    return slope, curvature


@inner
def _sum(values: Floats) -> float:
    total = 0.0
    for q in range(len(values)):
        total += values[q]
    return total


@inner
def _locate(invested: float, ahead: NextDate, growth: Floats, amounts: Floats, places: Floats) -> None:
    grid = ahead.grid
    for q in range(len(growth)):
        amounts[q] = clip((invested * growth[q] + ahead.flow) * ahead.kept, ahead.least, np.inf)
        ratio = amounts[q] * (1 / grid.centre)
        sinh = (ratio - 1 / ratio) * (0.5 / grid.focus)
        size = log(abs(sinh) + math.sqrt(1 + sinh * sinh))
        places[q] = (size if sinh > 0 else -size) * (1 / grid.cell) - grid.first


@inner
def _look_up(table: Floats, places: Floats, nodes: Floats) -> None:
    """Fetch the four nodes about each place, which is then counted from the second."""
    n_rows, size = table.shape
    one = np.uint64(1)  # unsigned throughout, or Numba checks for a negative index
    step = np.uint64(n_rows > 1)
    for q in range(len(places)):
        left = np.uint64(np.int64(clip(places[q], 1.0, size - 3.0) if places[q] > 1 else 1.0))
        row = np.uint64(q) * step
        nodes[0, q] = table[row, left - one]
        nodes[1, q] = table[row, left]
        nodes[2, q] = table[row, left + one]
        nodes[3, q] = table[row, left + one + one]
        places[q] -= np.int64(left)


@inner
def _interpolate(nodes: Floats, places: Floats, floor: float, logs: Floats) -> float:
    """By the cubic, which goes on as its tangent past the grid. Returns the largest."""
    before, at, after, last = nodes[0], nodes[1], nodes[2], nodes[3]
    for q in range(len(places)):
        s = clip(places[q], -1.0, 2.0)
        second = before[q] - 2 * at[q] + after[q]
        third = last[q] - before[q] + 3 * (at[q] - after[q])
        cubic = at[q] + s * (after[q] - at[q] + (s - 1) * (second * 0.5 + (s + 1) * third * (1 / 6)))
        tangent = after[q] - at[q] + (s - 0.5) * second + (3 * s * s - 1) * third * (1 / 6)
        logs[q] = clip(cubic + (places[q] - s) * tangent, floor, np.inf)
    largest = logs[0]
    for q in range(len(logs)):
        largest = logs[q] if logs[q] > largest else largest
    return largest


@inner
def _weigh(chances: Floats, logs: Floats, largest: float, shares: Floats) -> float:
    for q in range(len(logs)):
        shares[q] = chances[q] * exp(logs[q] - largest)
    return _sum(shares) + TINIEST
