"""Curves of log value against log money, s.

A value is a power of money when nothing else is to come, a + b money when little is saved beside
later income, and money + b when that income is small beside wealth. In logs, those are s, e ** s
and e ** -s. So between two nodes a curve is

    f(s) = f_i + b t + c (e ** t - 1) + d (e ** -t - 1),        t = s - s_i

which meets the values and the slopes at both. It is exact at either end of the grid, where the
nodes can therefore be far apart. Slopes come from five nodes, and are limited so that it rises.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import inlined, inner, kernel
from dynfolio.numerics.jit.elementary import clip
from dynfolio.problem.household.timeline import Timeline

STENCIL = 5  # nodes that give a slope
LEAST_SLOPE = 1e-12  # more money is always worth something, whatever a fit says

# The nodes are even from a share of a lean period's spending to a multiple of all resources.
_EVEN_FROM = 0.3
_EVEN_TO = 2.0
_BELOW = 10.0  # in logs: how far they go on past that, ever farther apart
_ABOVE = 7.0
_LEAST_INCOME_SHARE = 0.05  # of sustainable spending; less income makes no kink worth resolving


class MoneyGrid(NamedTuple):
    """J nodes, with the linear maps that fit a curve through them."""

    logs: Floats  # (J,)
    inverses: Floats  # (J,): e ** -logs
    firsts: Integers  # (J,): where each node's stencil begins
    stencils: Floats  # (J, 5): from values to the node's slope
    hermite: Floats  # (J - 1, 3, 3): from a piece's rise and two slopes to its b, c and d

    @property
    def span(self) -> tuple[float, float]:
        """The least and the most money that a decision is made at. The end nodes are a margin."""
        return math.exp(self.logs[1]), math.exp(self.logs[-2])


def nodes_for(timeline: Timeline, n_nodes: int) -> Floats:
    """The logs of amounts that cover all that a household might save."""
    income = timeline.free_income
    means = timeline.free_wealth + np.cumsum(income)
    sustainable = (means / np.cumsum(timeline.spends).clip(1))[means > 0].min()
    usual = np.median(income[income > 0]) if income.any() else sustainable
    lean = np.clip(usual, _LEAST_INCOME_SHARE * sustainable, sustainable)
    low = math.log(_EVEN_FROM * lean) - timeline.transitory.max()
    high = math.log(_EVEN_TO * means[-1])

    # Outside that range, the spacing grows in step with the distance from it.
    even = np.linspace(low - math.log1p(_BELOW), high + math.log1p(_ABOVE), n_nodes)
    inside = even.clip(low, high)
    return inside + np.sign(even - inside) * np.expm1(np.abs(even - inside))


def money_grid(logs: Floats) -> MoneyGrid:
    """The grid on rising nodes."""
    firsts = (np.arange(len(logs)) - STENCIL // 2).clip(0, len(logs) - STENCIL)
    t = logs[firsts[:, None] + np.arange(STENCIL)] - logs[:, None]
    # The stencil is exact for these five. At t = 0, only the second has a slope.
    basis = np.stack([np.ones_like(t), t, t**2, np.sinh(t) - t, np.cosh(t) - 1], axis=1)
    stencils = np.linalg.inv(basis)[:, :, 1]
    # Near an end, three nodes and the one exponential that fades there make a steadier slope.
    for node in (0, 1):
        stencils[node] = _end_stencil(t[node])
        stencils[-1 - node] = -_end_stencil(-t[-1 - node, ::-1])[::-1]

    widths = np.diff(logs)
    ones = np.ones_like(widths)
    conditions = np.array(
        [
            [widths, np.expm1(widths), np.expm1(-widths)],
            [ones, ones, -ones],
            [ones, np.exp(widths), -np.exp(-widths)],
        ]
    )
    hermite = np.linalg.inv(conditions.transpose(2, 0, 1))
    return MoneyGrid(logs.copy(), np.exp(-logs), firsts, stencils.copy(), hermite.copy())


def _end_stencil(t: Floats) -> Floats:
    """The slope at t = 0 of a + b t + c e ** t, through the first three of the nodes t (5,)."""
    basis = np.array([np.ones(3), t[:3], np.expm1(t[:3]) - t[:3]])
    return np.r_[np.linalg.inv(basis)[:, 1], np.zeros(STENCIL - 3)]


@inner
def fit_curve(grid: MoneyGrid, values: Floats, curve: Floats) -> None:
    """Set each row of `curve` (J, 5) to a node's value and slope, and its piece's b, c and d."""
    last = len(values) - 1
    before = np.inf  # the slope of the chord before a node
    for j in range(last + 1):
        after = np.inf
        if j < last:
            after = (values[j + 1] - values[j]) / (grid.logs[j + 1] - grid.logs[j])
        slope = 0.0
        for i in range(STENCIL):
            slope += grid.stencils[j, i] * values[np.uint64(grid.firsts[j] + i)]
        # Hyman's limit of three chords keeps a sharp bend from ringing.
        chord = max(min(before, after), LEAST_SLOPE)
        curve[j, 0] = values[j]
        curve[j, 1] = clip(slope, chord / 5, 3 * chord)
        before = after
    for j in range(last):
        rise = values[j + 1] - values[j]
        for i in range(3):
            weights = grid.hermite[j, i]
            ends = weights[1] * curve[j, 1] + weights[2] * curve[j + 1, 1]
            curve[j, 2 + i] = weights[0] * rise + ends


@inlined
def find_piece(logs: Floats, s: float, near: int) -> int:
    """The piece that holds s, or the end one, by a walk from a guess."""
    j = near
    while j > 0 and s < logs[j]:
        j -= 1
    while j < len(logs) - 2 and s >= logs[j + 1]:
        j += 1
    return j


@inlined
def curve_at(
    grid: MoneyGrid, curve: Floats, j: int, s: float, money: float
) -> tuple[float, float, float]:
    """The value and its first two derivatives on piece j, at s = log(money)."""
    t = s - grid.logs[j]
    width = grid.logs[j + 1] - grid.logs[j]
    if t < 0 or t > width:
        # Past an end it follows the last chord. Any bend would feed on its own errors.
        chord = max((curve[j + 1, 0] - curve[j, 0]) / width, LEAST_SLOPE)
        return curve[j, 0] + chord * t, chord, 0.0
    ratio = money * grid.inverses[j]
    rising = curve[j, 3] * ratio
    falling = curve[j, 4] / ratio
    value = curve[j, 0] + curve[j, 2] * t + (rising - curve[j, 3]) + (falling - curve[j, 4])
    return value, max(curve[j, 2] + rising - falling, LEAST_SLOPE), rising + falling


def interpolate(grid: MoneyGrid, values: Floats, money: Floats) -> Floats:
    """The curves through values (N, J), at amounts (Q, N, M) that rise along the last axis."""
    money = np.ascontiguousarray(money)
    return _interpolate(grid, np.ascontiguousarray(values), np.log(money), money)


@kernel
def _interpolate(grid: MoneyGrid, values: Floats, logs: Floats, money: Floats) -> Floats:
    out = np.empty(logs.shape)
    curve = np.empty((values.shape[1], 5))
    for row in range(len(values)):
        fit_curve(grid, values[row], curve)
        for layer in range(len(logs)):
            j = 0
            for i in range(logs.shape[2]):
                s = logs[layer, row, i]
                j = find_piece(grid.logs, s, j)
                out[layer, row, i] = curve_at(grid, curve, j, s, money[layer, row, i])[0]
    return out
