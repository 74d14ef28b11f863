"""The algebra of one face of the feasible region, for the active set in `constrained`.

On a face some weights are fixed, and some rows are held at an end. Each held row is solved for one
free weight, its basic one, which then follows the others. So a step keeps the held rows to
rounding, however ill conditioned the curvature is.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.linear import add_scaled, cholesky, cholesky_solve, copy, fill

# A free weight's side of its kink, or the end at which a row is held. STILL is neither.
DOWN = -1.0
STILL = 0.0
UP = 1.0

_LEAST_PIVOT = 1e-12  # rows start with a largest entry of 1, so less than this is left by rounding


class Face(NamedTuple):
    """For n weights and L rows. At most n rows are held at once, and each has a place."""

    sides: Floats  # (n,)
    ends: Floats  # (L,)
    held: Integers  # (n,): the row in each place
    basic: Integers  # (n,): and the weight that it is solved for
    # In each place, a sum of held rows with 1 for its own basic weight and 0 for the
    # others'; and beside that, how much of each held row went into it.
    tableau: Floats
    prices: Floats  # (n,): the shadow price in each place
    slopes: Floats  # (n,): of the objective, net of costs
    step: Floats  # (n,)
    pulls: Floats  # (n + L,): what releasing each weight or row would gain
    # Room for the programme in the free weights that are not basic
    movers: Integers
    bent: Floats
    factor: Floats
    solution: Floats


@helper
def new_face(n_rows: int, n: int) -> Face:
    return Face(
        sides=np.zeros(n),
        ends=np.zeros(n_rows),
        held=np.zeros(n, np.int64),
        basic=np.zeros(n, np.int64),
        tableau=np.zeros((n + 1, 2 * n + 1)),
        prices=np.zeros(n),
        slopes=np.zeros(n),
        step=np.zeros(n),
        pulls=np.zeros(n + n_rows),
        movers=np.zeros(n, np.int64),
        bent=np.zeros(n),
        factor=np.zeros((n, n)),
        solution=np.zeros(n),
    )


@inner
def eliminate(face: Face, rows: Floats) -> int:
    """Fill the tableau by Gauss-Jordan elimination, and return how many rows are held.

    A row that the fixed weights and the earlier rows already hold is let go.
    """
    n = len(face.sides)
    n_held = 0
    for row in range(len(rows)):
        if face.ends[row] == STILL:
            continue
        entries = face.tableau[n_held]
        fill(entries, 0.0)
        copy(entries[:n], rows[row])
        entries[n + n_held] = 1.0
        for place in range(n_held):
            add_scaled(entries, -entries[face.basic[place]], face.tableau[place])
        basic = _largest_free(entries, face.sides)
        if basic < 0:
            face.ends[row] = STILL
            continue
        pivot = entries[basic]
        for column in range(len(entries)):
            entries[column] /= pivot
        for place in range(n_held):
            add_scaled(face.tableau[place], -face.tableau[place, basic], entries)
        face.held[n_held] = row
        face.basic[n_held] = basic
        n_held += 1
    return n_held


@inner
def _largest_free(entries: Floats, sides: Floats) -> int:
    """The free weight with the largest entry, or -1 if none is more than rounding."""
    largest = _LEAST_PIVOT
    chosen = -1
    for i in range(len(sides)):
        if sides[i] != STILL and abs(entries[i]) > largest:
            largest = abs(entries[i])
            chosen = i
    return chosen


@inner
def best_step(face: Face, n_held: int, curvature: Floats) -> None:
    """Set the step that maximises the quadratic on the face."""
    tableau = face.tableau
    basic = face.basic[:n_held]
    n_movers = 0
    for i in range(len(face.sides)):
        is_mover = face.sides[i] != STILL
        for follower in basic:
            is_mover &= follower != i
        face.movers[n_movers] = i
        n_movers += is_mover
    for a in range(n_movers):
        i = face.movers[a]
        face.solution[a] = _along(face.slopes, i, tableau, basic)
        copy(face.bent, curvature[i])  # how the slopes fall as i moves and the basic ones follow
        for place in range(n_held):
            add_scaled(face.bent, -tableau[place, i], curvature[basic[place]])
        for b in range(a + 1):
            face.factor[a, b] = _along(face.bent, face.movers[b], tableau, basic)
    cholesky(face.factor, n_movers)
    cholesky_solve(face.factor, n_movers, face.solution)

    fill(face.step, 0.0)
    for a in range(n_movers):
        i = face.movers[a]
        face.step[i] = face.solution[a]
        for place in range(n_held):
            face.step[basic[place]] -= tableau[place, i] * face.solution[a]


@inlined
def _along(slopes: Floats, i: int, tableau: Floats, basic: Integers) -> float:
    """The slope as weight i rises, with the basic weights following it."""
    slope = slopes[i]
    for place in range(len(basic)):
        slope -= tableau[place, i] * slopes[basic[place]]
    return slope


@inner
def set_prices(face: Face, n_held: int, gradient: Floats, rates: Floats, net: Floats) -> None:
    """At the best point on the face: the held rows' shadow prices, and the gradient net of them.

    They are the prices at which no basic weight gains from moving.
    """
    n = len(gradient)
    copy(net, gradient)
    fill(face.prices, 0.0)
    for place in range(n_held):
        i = face.basic[place]
        slope = gradient[i] - face.sides[i] * rates[i]
        add_scaled(net, -slope, face.tableau[place])
        add_scaled(face.prices, slope, face.tableau[place, n:])
