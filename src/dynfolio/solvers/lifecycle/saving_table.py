"""The split between spending and saving for thousands of lives, read from a table.

With one state or none, a date's decisions lie on a surface over the state and cash on hand. It is
solved at endogenous points that span the lives, and each life is interpolated between four of them.
That moves a life's spending by about 0.1 %, which is less than the sampling error of any summary.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip
from dynfolio.problem.household.preferences import Preferences
from dynfolio.solvers.lifecycle.investing import OnePeriodSolver
from dynfolio.solvers.lifecycle.mixture import mix
from dynfolio.solvers.lifecycle.saving import Saving, rising, save

_STATES = 41  # from the lowest life's to the highest's
_LEAST_LIVES = 512  # fewer are solved sooner one by one
_USUAL_SAVING = 0.6  # of cash on hand: less is kept only by those who live from hand to mouth


def save_by_table(
    solver: OnePeriodSolver, preferences: Preferences, t: int, states: Floats, cash: Floats
) -> Saving:
    """Like `save`, for states (m, 1) or (m, 0)."""
    if len(cash) < _LEAST_LIVES or not np.ptp(cash):
        return save(solver, preferences, t, states, cash)
    knots, places = _knots(states)
    logs = solver.grid.logs[1:-1]
    first, last = np.searchsorted(logs, np.log([_USUAL_SAVING * cash.min(), cash.max()]))
    points, table = _table(solver, preferences, t, knots, logs[max(first - 1, 0) : last + 2])
    if first > 1 and points[:, 0].max() > cash.min():
        points, table = _table(solver, preferences, t, knots, logs[: last + 2])
    found = _interpolate(points, table, places, np.ascontiguousarray(cash))
    return Saving(found[:, 0], found[:, 2:], found[:, 1])


def _knots(states: Floats) -> tuple[Floats, Floats]:
    """Even states (S, k), and each life's fractional place (m,) among them."""
    if not np.ptp(states, axis=0).any():
        return states[:1], np.zeros(len(states))
    knots = np.linspace(states.min(), states.max(), _STATES)
    return knots[:, None], (states[:, 0] - knots[0]) * ((_STATES - 1) / (knots[-1] - knots[0]))


def _table(
    solver: OnePeriodSolver, preferences: Preferences, t: int, knots: Floats, logs: Floats
) -> tuple[Floats, Floats]:
    """Cash on hand (S, M) at which each amount is saved; and it, log A and the weights there."""
    amounts = np.tile(logs, (len(knots), 1))
    safest = np.tile(solver.region.safest, (len(knots), 1))
    found = solver.invest(*solver.inputs_at(knots), amounts, safest)
    saved = np.exp(amounts)
    points = saved
    if preferences.now[t]:
        points = saved + rising(preferences.spending(t, logs, found.log_worth, found.elasticity))
    return np.ascontiguousarray(points), np.dstack([saved, found.log_worth, found.weights])


@kernel
def _interpolate(points: Floats, table: Floats, places: Floats, cash: Floats) -> Floats:
    """Each part of a table (S, M, p) for each life, shape (m, p)."""
    out = np.zeros((len(cash), table.shape[2]))
    last = len(points) - 1
    for life in range(len(cash)):
        below = min(int(places[life]), last)
        above = min(below + 1, last)
        share = places[life] - below
        _add_at_cash(out[life], 1 - share, points[below], table[below], cash[life])
        _add_at_cash(out[life], share, points[above], table[above], cash[life])
    return out


@inner
def _add_at_cash(out: Floats, share: float, points: Floats, table: Floats, cash: float) -> None:
    """Add a share of one state's table (M, p), at some cash on hand."""
    j = 0
    width = len(points) - 1
    while width > 1:  # a binary search with no branch to mispredict
        half = width // 2
        j += half * (points[j + half] <= cash)
        width -= half
    beyond = clip((cash - points[j]) / max(points[j + 1] - points[j], TINIEST), 0.0, 1.0)
    for part in range(len(out)):
        out[part] += share * mix(table[j, part], table[j + 1, part], beyond)
    if cash < points[0]:  # below the grid, saving keeps the share that it has at the lowest node
        out[0] -= share * table[0, 0] * (1 - cash / points[0])
