"""The value of one portfolio at one node of wealth, and its slopes.

Values are kept as the log of regret, which is how far expected utility is below a ceiling. That is
a line in log wealth for power utility, and stays within range for any utility, however steep.
Where regret is the same for every portfolio, a trace of variance breaks the tie toward safety.

Every loop runs over the outcomes. Each touches few rows, or LLVM would not vectorise it.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, larger, log
from dynfolio.numerics.jit.linear import add_scaled, copy, dot
from dynfolio.solvers.grid.wealth_grid import WealthGrid

TIE_BREAK = 1e-6  # the log regret that a unit of variance counts for

# The rows of the workings, which have a column for each outcome of the last portfolio valued.
_GROWTH = 0
_RATIO = 1  # of the next amount invested to the grid's centre
_SINH = 2  # of its coordinate
_PLACE = 3  # on the grid, and then within its cubic
_CONSTANT, _LINEAR, _SQUARE, _CUBE = 4, 5, 6, 7  # that cubic's coefficients
_LOG = 8  # of regret
_SHARE = 9  # of expected regret
_FIRST, _SECOND = 10, 11  # derivatives of log regret
_N_ROWS = 12


class NextDate(NamedTuple):
    """How wealth at the end of a period becomes a place on the next date's grid."""

    grid: WealthGrid
    flow: float
    kept: float  # the share that the payout leaves
    least: float  # any smaller amount counts as this
    floor: float  # the least log regret


class Lottery(NamedTuple):
    """What one anchor's Q outcomes lead to, with room to work."""

    chances: Floats  # (Q,)
    cash: Floats  # (Q,)
    excess: Floats  # (n, Q)
    table: Floats  # (Q, J), or (1, J) with no states: log regret at each node of the next date
    workings: Floats


@helper
def new_workings(n_outcomes: int) -> Floats:
    return np.empty((_N_ROWS, n_outcomes))


@inner
def value_of(x: Floats, invested: float, lottery: Lottery, ahead: NextDate) -> float:
    """Minus the log of expected regret, less the tie-break."""
    rows = lottery.workings
    copy(rows[_GROWTH], lottery.cash)
    for i in range(len(x)):
        if x[i] != 0:
            add_scaled(rows[_GROWTH], x[i], lottery.excess[i])
    _locate(rows, invested, ahead)
    _look_up(rows, lottery.table)
    _fit_cubics(rows)
    _interpolate(rows, ahead.floor)
    return -_log_mean(rows, lottery.chances) - tie_break(lottery)


@inlined
def tie_break(lottery: Lottery) -> float:
    """What the last value gave up for its variance."""
    return TIE_BREAK * _variance(lottery.chances, lottery.workings[_GROWTH])


@inner
def slopes_of(
    invested: float, lottery: Lottery, ahead: NextDate, gradient: Floats
) -> tuple[float, float]:
    """Set the gradient of the last value. Returns its slope and minus its curvature in growth."""
    rows = lottery.workings
    _by_place(rows, ahead.floor)
    _by_log_wealth(rows, ahead.grid)
    slope, curvature = _by_growth(rows, invested, ahead)
    marginals = rows[_FIRST]
    growth = rows[_GROWTH]
    chances = lottery.chances
    mean = dot(chances, growth)
    for q in range(len(chances)):
        marginals[q] -= 2 * TIE_BREAK * chances[q] * (growth[q] - mean)
    for i in range(len(gradient)):
        gradient[i] = dot(marginals, lottery.excess[i])
    return slope, curvature


@inner
def _variance(chances: Floats, growth: Floats) -> float:
    mean = dot(chances, growth)
    total = 0.0
    for q in range(len(chances)):
        total += chances[q] * (growth[q] - mean) * (growth[q] - mean)
    return total


@inner
def _locate(rows: Floats, invested: float, ahead: NextDate) -> None:
    """As `WealthGrid.places`."""
    centre, focus, cell, first, _ = ahead.grid
    growth, ratios, sinhs, places = rows[_GROWTH], rows[_RATIO], rows[_SINH], rows[_PLACE]
    stake = invested * ahead.kept / centre
    flow = ahead.flow * ahead.kept / centre
    least = ahead.least / centre
    for q in range(len(growth)):
        ratios[q] = larger(stake * growth[q] + flow, least)
        sinhs[q] = (ratios[q] - 1 / ratios[q]) * (0.5 / focus)
    for q in range(len(growth)):
        places[q] = abs(sinhs[q]) + math.sqrt(1 + sinhs[q] * sinhs[q])
    per_cell = 1 / cell
    for q in range(len(growth)):
        places[q] = log(places[q]) * (per_cell if sinhs[q] > 0 else -per_cell) - first


@inner
def _look_up(rows: Floats, table: Floats) -> None:
    """Fetch the four nodes about each place, which is then counted from the second."""
    n_rows, size = table.shape
    places = rows[_PLACE]
    one = np.uint64(1)  # unsigned throughout, or Numba checks for a negative index
    step = np.uint64(n_rows > 1)
    for q in range(len(places)):
        left = np.uint64(np.int64(min(places[q], size - 3.0) if places[q] > 1 else 1.0))
        row = np.uint64(q) * step
        rows[_CONSTANT, q] = table[row, left - one]
        rows[_LINEAR, q] = table[row, left]
        rows[_SQUARE, q] = table[row, left + one]
        rows[_CUBE, q] = table[row, left + one + one]
        places[q] -= np.int64(left)


@inner
def _fit_cubics(rows: Floats) -> None:
    """Turn each four values into a cubic's coefficients, about the second.

    It passes through all four, unless it would then overshoot between the middle two, as it would
    beside a step. Its slopes there are then limited (Hyman, 1983).
    """
    constant, linear, square, cube = rows[_CONSTANT], rows[_LINEAR], rows[_SQUARE], rows[_CUBE]
    for q in range(len(constant)):
        at = linear[q]
        rise = square[q] - at
        before = at - constant[q] - rise  # how much more it rises in the cells on either side
        after = cube[q] - square[q] - rise
        low = 3 * rise if rise < 0 else 0.0
        high = 3 * rise - low
        start = clip(rise + before * (1 / 3) - after * (1 / 6), low, high)
        end = clip(rise - before * (1 / 6) + after * (1 / 3), low, high)
        constant[q] = at
        linear[q] = start
        square[q] = 3 * rise - 2 * start - end
        cube[q] = start + end - 2 * rise


@inner
def _interpolate(rows: Floats, floor: float) -> None:
    """Past the grid, a cubic goes on as its tangent."""
    constant, linear, square, cube = rows[_CONSTANT], rows[_LINEAR], rows[_SQUARE], rows[_CUBE]
    places, logs = rows[_PLACE], rows[_LOG]
    for q in range(len(places)):
        s = clip(places[q], -1.0, 2.0)
        value = constant[q] + s * (linear[q] + s * (square[q] + s * cube[q]))
        tangent = linear[q] + s * (2 * square[q] + 3 * s * cube[q])
        logs[q] = larger(value + (places[q] - s) * tangent, floor)


@inner
def _log_mean(rows: Floats, chances: Floats) -> float:
    """The log of expected regret. It also sets each outcome's share of that."""
    logs, shares = rows[_LOG], rows[_SHARE]
    largest = logs[0]
    for q in range(len(logs)):
        largest = logs[q] if logs[q] > largest else largest
    total = TINIEST
    for q in range(len(logs)):
        shares[q] = chances[q] * exp(logs[q] - largest)
        total += shares[q]
    per_total = 1 / total
    for q in range(len(logs)):
        shares[q] *= per_total
    return largest + math.log(total)


@inner
def _by_place(rows: Floats, floor: float) -> None:
    """Set the derivatives of log regret in the place on the grid."""
    linear, square, cube = rows[_LINEAR], rows[_SQUARE], rows[_CUBE]
    places, logs, first, second = rows[_PLACE], rows[_LOG], rows[_FIRST], rows[_SECOND]
    for q in range(len(places)):
        s = clip(places[q], -1.0, 2.0)
        moves = 1.0 if logs[q] > floor else 0.0
        first[q] = moves * (linear[q] + s * (2 * square[q] + 3 * s * cube[q]))
    for q in range(len(places)):
        bends = 1.0 if (abs(places[q] - 0.5) < 1.5) & (logs[q] > floor) else 0.0
        second[q] = bends * (2 * square[q] + 6 * places[q] * cube[q])


@inner
def _by_log_wealth(rows: Floats, grid: WealthGrid) -> None:
    """Turn them into derivatives in log wealth."""
    ratios, sinhs, first, second = rows[_RATIO], rows[_SINH], rows[_FIRST], rows[_SECOND]
    per_cell = 1 / grid.cell
    per_focus = 1 / grid.focus
    for q in range(len(ratios)):
        sech = 1 / math.sqrt(1 + sinhs[q] * sinhs[q])
        stretch = (ratios[q] * per_focus - sinhs[q]) * sech  # the coordinate's own derivative
        slope = first[q] * per_cell
        bend = second[q] * per_cell * per_cell
        first[q] = slope * stretch
        second[q] = bend * stretch * stretch + slope * sinhs[q] * sech * (1 - stretch * stretch)


@inner
def _by_growth(rows: Floats, invested: float, ahead: NextDate) -> tuple[float, float]:
    """Put what more growth in each outcome is worth in place of the first derivatives."""
    ratios, shares, first, second = rows[_RATIO], rows[_SHARE], rows[_FIRST], rows[_SECOND]
    stake = invested * ahead.kept / ahead.grid.centre
    least = ahead.least / ahead.grid.centre
    slope = 0.0
    curvature = 0.0
    for q in range(len(ratios)):
        gearing = (stake if ratios[q] > least else 0.0) / ratios[q]
        curvature += shares[q] * (second[q] + first[q] * (first[q] - 1)) * gearing * gearing
        first[q] *= -shares[q] * gearing
        slope += abs(first[q])
    return slope, curvature
