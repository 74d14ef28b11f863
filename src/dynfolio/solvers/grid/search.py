"""The search for the best portfolio at every node of wealth, for one anchor after another.

Each node starts from the best of a few candidates: its own answer at the next date, its
neighbour's, and at every few nodes the corners and a ladder of efficient portfolios. Newton steps
then improve on that, with the returns' second moments for curvature. The value need not be concave,
so a step is kept only if it gains, and a second sweep offers each node the answer of the one above.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.jit.compiler import helper, inner, row_kernel
from dynfolio.numerics.jit.linear import add_scaled, copy, dot, fill, set_scaled
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic
from dynfolio.numerics.maximising.region import Region
from dynfolio.solvers.grid.bundles import Blend
from dynfolio.solvers.grid.outcomes import Outcomes
from dynfolio.solvers.grid.regret import (
    TIE_BREAK,
    Lottery,
    NextDate,
    new_workings,
    slopes_of,
    tie_break,
    value_of,
)

_TOLERANCES = np.array([0.0, 1 / 1.5, 1 / 5, 1 / 20, 1 / 100])  # of risk: the ladder's rungs
_TO_A_CORNER = 1e6  # times the largest variance: a slope that no risk can hold back
_LEAST_AVERSION = 0.05  # for a Newton step where the value is flat or convex
_USUAL_AVERSION = 0.7  # the least that a stored pull is divided by, so that it stays bounded
_FAR = 0.5  # of their risk: portfolios that differ by more may lie on different hills


class Continuation(NamedTuple):
    """The next date's log regret, as fitted, and the monomials of the outcomes' next states."""

    coefficients: Floats  # (bundles, B, J)
    monomials: Floats  # (A, Q, B)
    blend: Blend  # (A, Q)


class Effort(NamedTuple):
    stride: int  # between the nodes at which every candidate is tried; 0 for a concave value
    tolerance: float  # in log wealth: a step that promises less is taken on trust
    most_steps: int


class Answers(NamedTuple):
    """For each anchor and node."""

    logs: Floats  # (A, J), of regret
    weights: Floats  # (A, J, n), which come in as a first guess
    pulls: Floats  # (A, J, n): the gradient that the constraints hold back, over its curvature


class _Node(NamedTuple):
    """Room to search at one node."""

    model: Quadratic
    gradient: Floats
    trial: Floats


@row_kernel
def candidates_at(outcomes: Outcomes, region: Region) -> Floats:
    """For each anchor (A, C, n): the portfolio of least variance, efficient ones, and the corners.

    Against an index, cash is risky too, and the least variance lies in what tracks the index.
    """
    n_anchors, n_assets, _ = outcomes.excess.shape
    found = np.empty((n_anchors, len(_TOLERANCES) + n_assets, n_assets))
    model = new_quadratic(region)
    means = np.empty(n_assets)
    with_cash = np.empty(n_assets)
    for a in range(n_anchors):
        _set_moments(outcomes, a, means, with_cash, model.curvature)
        for place in range(found.shape[1]):
            x = found[a, place]
            copy(x, region.safest)
            for i in range(n_assets):
                if place < len(_TOLERANCES):
                    pull = _TOLERANCES[place] * means[i] - with_cash[i]
                else:
                    is_its_corner = i == place - len(_TOLERANCES)
                    pull = _TO_A_CORNER * model.curvature[i, i] if is_its_corner else 0.0
                model.gradient[i] = pull - dot(model.curvature[i], x)
            maximise_quadratic(model, region, x)
    return found


@inner
def _set_moments(
    outcomes: Outcomes, a: int, means: Floats, with_cash: Floats, covariance: Floats
) -> None:
    """Those of the excess returns after one anchor. `with_cash` is their covariance with cash."""
    chances, cash, excess = outcomes.chances[a], outcomes.cash[a], outcomes.excess[a]
    mean_cash = dot(chances, cash)
    for i in range(len(means)):
        means[i] = dot(chances, excess[i])
        with_cash[i] = 0.0
        for q in range(len(chances)):
            with_cash[i] += chances[q] * excess[i, q] * (cash[q] - mean_cash)
    for i in range(len(means)):
        copy(covariance[i], outcomes.risk[a, i])
        add_scaled(covariance[i], -means[i], means)


@row_kernel
def search(
    anchors: Integers,
    wealth: Floats,
    outcomes: Outcomes,
    continuation: Continuation,
    ahead: NextDate,
    candidates: Floats,
    region: Region,
    effort: Effort,
    answers: Answers,
) -> None:
    """Fill in the answers of some anchors, at these nodes of wealth."""
    n_assets = len(region.safest)
    node = _Node(new_quadratic(region), np.empty(n_assets), np.empty(n_assets))
    values = np.empty(len(wealth))
    for a in anchors:
        lottery = lottery_at(outcomes, continuation, a)
        _set_curvature(node.model, outcomes.risk[a])
        weights = answers.weights[a]
        for turn in range(2 * len(wealth) - 1 if effort.stride else len(wealth)):
            is_rising = turn < len(wealth)
            j = turn if is_rising else 2 * len(wealth) - 2 - turn
            neighbour = weights[max(j - 1, 0) if is_rising else j + 1]
            tries_all = is_rising and effort.stride > 0 and j % effort.stride == 0
            rivals = candidates[a] if tries_all else candidates[a, :0]
            best = values[j] if not is_rising else -np.inf
            if effort.stride and _differ(node.model.curvature, neighbour, weights[j], _FAR):
                best = _better(neighbour, weights[j], best, wealth[j], lottery, ahead)
            for rival in rivals:
                best = _better(rival, weights[j], best, wealth[j], lottery, ahead)
            if is_rising or best > values[j]:
                pull = answers.pulls[a, j]
                values[j] = _climb(
                    weights[j], pull, wealth[j], lottery, ahead, region, effort, node
                )
                answers.logs[a, j] = -values[j] - tie_break(lottery)


@helper
def lottery_at(outcomes: Outcomes, continuation: Continuation, a: int) -> Lottery:
    coefficients, monomials, blend = continuation
    n_bundles, n_terms, n_nodes = coefficients.shape
    table = np.zeros((monomials.shape[1] if n_terms > 1 else 1, n_nodes))
    for q in range(len(table)):
        lower = blend.lower[a, q]
        share = blend.share[a, q]
        _add_fit(table[q], 1 - share, monomials[a, q], coefficients[lower])
        if share > 0 and lower + 1 < n_bundles:
            _add_fit(table[q], share, monomials[a, q], coefficients[lower + 1])
    return Lottery(
        outcomes.chances[a],
        outcomes.cash[a],
        outcomes.excess[a],
        table,
        new_workings(monomials.shape[1]),
    )


@inner
def _add_fit(row: Floats, share: float, monomials: Floats, coefficients: Floats) -> None:
    """row += share * monomials @ coefficients, three terms at a time to spare the stores."""
    n_left = len(monomials) % 3
    for term in range(n_left):
        add_scaled(row, share * monomials[term], coefficients[term])
    for term in range(n_left, len(monomials), 3):
        a, b, c = share * monomials[term], share * monomials[term + 1], share * monomials[term + 2]
        first, second, third = coefficients[term], coefficients[term + 1], coefficients[term + 2]
        for j in range(len(row)):
            row[j] += a * first[j] + b * second[j] + c * third[j]


@inner
def _set_curvature(model: Quadratic, risk: Floats) -> None:
    for i in range(len(risk)):
        copy(model.curvature[i], risk[i])


@inner
def _differ(risk: Floats, x: Floats, y: Floats, share: float) -> bool:
    """Whether the risk of their difference is more than a share of the larger of their own."""
    apart = of_x = of_y = 0.0
    for i in range(len(x)):
        row_x = dot(risk[i], x)
        row_y = dot(risk[i], y)
        apart += (x[i] - y[i]) * (row_x - row_y)
        of_x += x[i] * row_x
        of_y += y[i] * row_y
    return apart > share**2 * max(of_x, of_y)


@inner
def _better(
    rival: Floats, x: Floats, best: float, invested: float, lottery: Lottery, ahead: NextDate
) -> float:
    """Put a rival in the place of x if it is worth more. `best` is x's value, if that is known."""
    if best == -np.inf:
        best = value_of(x, invested, lottery, ahead)
    value = value_of(rival, invested, lottery, ahead)
    if value > best:
        copy(x, rival)
    return max(value, best)


@inner
def _climb(
    x: Floats,
    pull: Floats,
    invested: float,
    lottery: Lottery,
    ahead: NextDate,
    region: Region,
    effort: Effort,
    node: _Node,
) -> float:
    """Move x to the top of its hill, and return the value there."""
    model, gradient, trial = node
    fill(pull, 0.0)
    value = value_of(x, invested, lottery, ahead)
    slope, curvature = slopes_of(invested, lottery, ahead, gradient)
    damping = 1.0
    for _ in range(effort.most_steps):
        aversion = damping * (max(curvature, _LEAST_AVERSION * slope) + 2 * TIE_BREAK)
        set_scaled(model.gradient, 1 / aversion, gradient)
        copy(trial, x)
        promised = aversion * maximise_quadratic(model, region, trial)
        is_last = promised < effort.tolerance * (slope + TIE_BREAK)
        gained = promised if is_last else value_of(trial, invested, lottery, ahead) - value
        if gained > 0 or is_last:
            value += gained
            copy(x, trial)
            stored = max(curvature, _USUAL_AVERSION * slope) + 2 * TIE_BREAK
            set_scaled(pull, aversion / stored, model.gradient)
            if is_last:
                break
            slope, curvature = slopes_of(invested, lottery, ahead, gradient)
        # A free step on a parabola gains (2 - c) times its promise, at c times the curvature.
        damping *= min(max(2 - gained / promised, 0.5), 8.0)
    return value
