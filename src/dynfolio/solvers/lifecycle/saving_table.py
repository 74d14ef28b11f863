"""The split between spending and saving for thousands of lives, read from a table.

With one state or none, a date's decisions lie on a surface over the state and cash on hand. It is
solved at endogenous points that span the lives, and each life is interpolated between four of them.
That moves a life's spending by about 0.1 %, which is less than the sampling error of any summary.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.household.preferences import Preferences
from dynfolio.solvers.lifecycle.investing import OnePeriodSolver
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
    knots, rows, shares = _between_knots(states)
    logs = solver.grid.logs[1:-1]
    first, last = np.searchsorted(logs, np.log([_USUAL_SAVING * cash.min(), cash.max()]))
    points, table = _table(solver, preferences, t, knots, logs[max(first - 1, 0) : last + 2])
    if first > 1 and points[:, 0].max() > cash.min():
        points, table = _table(solver, preferences, t, knots, logs[: last + 2])

    # Below the grid, saving keeps the share that it has at the lowest node.
    within = np.maximum(cash, points[rows, 0])
    found = _interpolate(points, table, rows, within)
    found[0] *= cash / within
    saved, log_worth, *weights = (shares * found).sum(axis=1)
    return Saving(saved, np.column_stack(weights), log_worth)


def _between_knots(states: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """Even states (S, k), the one or two (c, m) that each life lies between, and their shares."""
    if not np.ptp(states, axis=0).any():
        return states[:1], np.zeros((1, len(states)), int), np.ones((1, len(states)))
    knots = np.linspace(states.min(), states.max(), _STATES)
    places = (states[:, 0] - knots[0]) * ((_STATES - 1) / (knots[-1] - knots[0]))
    below = np.minimum(places.astype(int), _STATES - 2)
    beyond = places - below
    return knots[:, None], np.array([below, below + 1]), np.array([1 - beyond, beyond])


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
    return points, np.array([saved, found.log_worth, *np.moveaxis(found.weights, -1, 0)])


def _interpolate(points: Floats, table: Floats, rows: np.ndarray, cash: Floats) -> Floats:
    """Each part of a table (p, S, M), along its `rows` (c, m) at cash on hand (c, m)."""
    # With the rows laid end to end, one search serves them all.
    length = 2 * points.max()
    ends = points + length * np.arange(len(points))[:, None]
    places = np.interp(cash + length * rows, ends.ravel(), np.arange(float(ends.size)))
    before = np.minimum(places.astype(int), ends.size - 2)
    flat = table.reshape(len(table), -1)
    return flat.take(before, axis=1) + (places - before) * np.diff(flat).take(before, axis=1)
