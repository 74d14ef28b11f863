"""The constrained step: a small quadratic programme over the feasible region, by an active set.

It maximises g'd - d'Hd / 2 - rates'|x + d - kinks| over the steps d from feasible weights x. The
last term is a cost of trading. Where the rates are zero, this is a plain Newton step.

Each weight is either fixed, at a bound or at its kink, or free to move on one side of its kink,
where its cost is linear. Each of the region's rows is either held at an end, or slack. Those
choices make a face of the region. A pass steps toward the best point on the face. It fixes or holds
whatever blocks the way, and if nothing does, it releases whatever pulls hardest to be released.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inlined, inner
from dynfolio.numerics.jit.elementary import TINIEST, clip
from dynfolio.numerics.jit.linear import add_scaled, dot
from dynfolio.numerics.maximising.faces import (
    DOWN,
    STILL,
    UP,
    Face,
    best_step,
    eliminate,
    new_face,
    set_prices,
)
from dynfolio.numerics.maximising.region import Region

SLACK = 1e-13  # a pull on a bound below this is rounding, and releasing it could make a cycle
ROUNDING = 1e-12  # weights or sums closer than this are equal, after the sums that made them

_NO_BOUND = 1e100  # out of any step's reach, yet finite in arithmetic
# What moves by less than this share of a step is carried by rounding, and must not block it. It is
# above the least pivot in `faces`, so that a row which blocks is never dropped as redundant.
_NEGLIGIBLE = 1e-10
_NOTHING = -1  # in place of a weight's number, or of a row's number plus that of the assets

# Each pass binds or releases one constraint, so a few for each are enough. Past half of these it
# is cycling in a degenerate corner, which Bland's rule of taking the first constraint ends.
_LEAST_PASSES = 40
_PASSES_PER_CONSTRAINT = 20


class Quadratic(NamedTuple):
    """A programme, with room to solve it."""

    gradient: Floats  # g; the solver moves it along with the weights
    curvature: Floats  # H, positive definite
    kinks: Floats
    rates: Floats
    upper: Floats  # see `own_upper_bounds`
    net_slopes: Floats  # at the maximum: the gradient, less what the rows' shadow prices charge
    face: Face


@helper
def new_quadratic(region: Region) -> Quadratic:
    """Room for a programme over a region. It has no kinks until its rates are set."""
    n_rows, n = region.rows.shape
    return Quadratic(
        gradient=np.zeros(n),
        curvature=np.zeros((n, n)),
        kinks=np.zeros(n),
        rates=np.zeros(n),
        upper=own_upper_bounds(region),
        net_slopes=np.zeros(n),
        face=new_face(n_rows, n),
    )


@helper
def own_upper_bounds(region: Region) -> Floats:
    """Without those that only restate the cap, so that it is the cap that gets the shadow price."""
    room = region.cap
    for low in region.lower:
        room -= low
    upper = np.zeros(len(region.upper))
    for i in range(len(upper)):
        restates_cap = region.upper[i] - region.lower[i] >= room - SLACK
        upper[i] = _NO_BOUND if restates_cap else region.upper[i]
    return upper


@inner
def maximise_quadratic(model: Quadratic, region: Region, x: Floats) -> float:
    """Move feasible weights x to the constrained maximum. Returns the gain, before any costs."""
    if len(x) == 1:
        return _maximise_one(model, region, x)
    face = model.face
    _start(model, region, x)
    gain = 0.0
    most_passes = _LEAST_PASSES + _PASSES_PER_CONSTRAINT * (len(x) + len(region.rows))
    for n_passes in range(most_passes):
        n_held = eliminate(face, region.rows)
        for i in range(len(x)):
            face.slopes[i] = model.gradient[i] - face.sides[i] * model.rates[i]
        best_step(face, n_held, model.curvature)
        length, blocker = _first_obstacle(model, region, x)
        gain += _move(model, region, x, length)
        if blocker != _NOTHING:
            _bind(model, region, x, blocker)
            continue
        set_prices(face, n_held, model.gradient, model.rates, model.net_slopes)
        if not _release(model, region, x, n_held, 2 * n_passes > most_passes):
            break
    return gain


@inner
def _maximise_one(model: Quadratic, region: Region, x: Floats) -> float:
    """With one asset, the region is an interval and the maximum has a closed form."""
    slope = model.gradient[0]
    rate = model.rates[0]
    curvature = model.curvature[0, 0]
    if_buying = x[0] + (slope - rate) / max(curvature, TINIEST)
    if_selling = x[0] + (slope + rate) / max(curvature, TINIEST)
    best = clip(clip(model.kinks[0], if_buying, if_selling), region.lower[0], region.upper[0])
    move = best - x[0]
    x[0] = best
    model.gradient[0] = slope - curvature * move
    model.net_slopes[0] = model.gradient[0]
    if best > region.cap - ROUNDING:  # the cap's shadow price takes any gain from more
        model.net_slopes[0] = min(model.gradient[0], rate if best >= model.kinks[0] else -rate)
    return move * (slope - 0.5 * curvature * move)


@inner
def _start(model: Quadratic, region: Region, x: Floats) -> None:
    """Take the face that x lies on."""
    face = model.face
    for i in range(len(x)):
        is_at_kink = model.rates[i] > 0 and x[i] == model.kinks[i]
        if x[i] <= region.lower[i] or x[i] >= model.upper[i] or is_at_kink:
            face.sides[i] = STILL
        else:
            face.sides[i] = UP if x[i] > model.kinks[i] else DOWN
    for row in range(len(region.rows)):
        total = dot(x, region.rows[row])
        if total > region.most[row] - ROUNDING:
            face.ends[row] = UP
        else:
            face.ends[row] = DOWN if total < region.least[row] + ROUNDING else STILL


@inlined
def _reach(model: Quadratic, region: Region, i: int) -> float:
    """How far a free weight can go in the direction of its step: to a bound, or to its kink."""
    is_rising = model.face.step[i] > 0
    bound = model.upper[i] if is_rising else region.lower[i]
    if model.rates[i] == 0 or is_rising == (model.face.sides[i] == UP):
        return bound
    return min(bound, model.kinks[i]) if is_rising else max(bound, model.kinks[i])


@inner
def _first_obstacle(model: Quadratic, region: Region, x: Floats) -> tuple[float, int]:
    """The feasible share of the step, and the weight or row that ends it."""
    step = model.face.step
    negligible = 0.0
    for move in step:
        negligible = max(negligible, _NEGLIGIBLE * abs(move))
    length = 1.0
    blocker = _NOTHING
    for i in range(len(x)):
        if abs(step[i]) > negligible:
            share = max((_reach(model, region, i) - x[i]) / step[i], 0.0)
            if share < length:
                length = share
                blocker = i
    for row in range(len(region.rows)):
        change = dot(step, region.rows[row]) if model.face.ends[row] == STILL else 0.0
        if abs(change) > negligible:
            end = region.most[row] if change > 0 else region.least[row]
            share = max((end - dot(x, region.rows[row])) / change, 0.0)
            if share < length:
                length = share
                blocker = len(x) + row
    return length, blocker


@inner
def _move(model: Quadratic, region: Region, x: Floats, length: float) -> float:
    """Take that share of the step, and return what it gains."""
    gain = 0.0
    for i in range(len(x)):
        move = length * model.face.step[i]
        if move != 0:
            x[i] = clip(x[i] + move, region.lower[i], region.upper[i])
            gain += move * (model.gradient[i] - 0.5 * model.curvature[i, i] * move)
            add_scaled(model.gradient, -move, model.curvature[i])
    return gain


@inner
def _bind(model: Quadratic, region: Region, x: Floats, blocker: int) -> None:
    face = model.face
    row = blocker - len(x)
    if row >= 0:
        face.ends[row] = UP if dot(face.step, region.rows[row]) > 0 else DOWN
    else:
        x[blocker] = min(_reach(model, region, blocker), region.upper[blocker])
        face.sides[blocker] = STILL


@inner
def _release(model: Quadratic, region: Region, x: Floats, n_held: int, takes_first: bool) -> bool:
    """Release the weight or row that gains most from it, if any does."""
    face = model.face
    pulls = face.pulls
    for i in range(len(x)):
        pulls[i] = 0.0
        if face.sides[i] == STILL:
            pulls[i] = max(_pull(model, region, x, i, UP), _pull(model, region, x, i, DOWN))
    for row in range(len(region.rows)):
        pulls[len(x) + row] = 0.0
    for place in range(n_held):
        row = face.held[place]
        if region.least[row] < region.most[row]:  # an equality is never released
            pulls[len(x) + row] = -face.ends[row] * face.prices[place]

    hardest = SLACK
    chosen = _NOTHING
    for candidate in range(len(pulls)):
        if pulls[candidate] > hardest:
            hardest = np.inf if takes_first else pulls[candidate]
            chosen = candidate
    if chosen >= len(x):
        face.ends[chosen - len(x)] = STILL
    elif chosen != _NOTHING:
        direction = UP if _pull(model, region, x, chosen, UP) > SLACK else DOWN
        face.sides[chosen] = _side(model, x, chosen, direction)
    return chosen != _NOTHING


@inlined
def _pull(model: Quadratic, region: Region, x: Floats, i: int, direction: float) -> float:
    """What a fixed weight gains from each unit that it moves up or down, net of its cost."""
    has_room = x[i] < model.upper[i] if direction == UP else x[i] > region.lower[i]
    cost = _side(model, x, i, direction) * model.rates[i]
    return direction * (model.net_slopes[i] - cost) if has_room else 0.0


@inlined
def _side(model: Quadratic, x: Floats, i: int, direction: float) -> float:
    """The side of its kink that a weight is on, once it has moved a little in that direction."""
    if x[i] == model.kinks[i]:
        return direction
    return UP if x[i] > model.kinks[i] else DOWN
