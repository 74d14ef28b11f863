"""Regression over the states, in bundles that overlap.

The search runs at some of the paths' states, the anchors. They are bundled along the direction in
which the value changes most, and each bundle fits a quadratic. A state between the middles of two
bundles takes a blend of both fits, so the whole is continuous.
"""

from typing import NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.jit.compiler import row_kernel

_NO_VARIANCE = 1e-12  # of the largest, in a direction along which the states never move
_COLLINEAR = 1e-11  # likewise, among a bundle's monomials
_REACH = 1.5  # times the range of the anchors: beyond it, a quadratic is not to be trusted
_POOL = 2**13  # states from which the anchors are chosen
_TODAYS_WEIGHT = 1e4  # in the first date's fit, so that it passes through today's own answer


class Frame(NamedTuple):
    """Whitened states, held within reach of the anchors."""

    mean: Floats  # (k,)
    whitening: Floats  # (k, k)
    low: Floats  # (k,)
    high: Floats

    @classmethod
    def around(cls, states: Floats) -> Self:
        mean = states.mean(axis=0)
        if states.size == 0:
            return cls(mean, np.empty((0, 0)), mean, mean)
        # By way of correlations, so that the states' units make no difference.
        spreads = states.std(axis=0)
        moves = spreads > _NO_VARIANCE * np.abs(mean)
        inverses = np.divide(1, spreads, out=np.zeros_like(spreads), where=moves)
        standard = (states - mean) * inverses
        variances, directions = np.linalg.eigh(standard.T @ standard / len(states))
        has_variance = variances > _NO_VARIANCE
        whitening = (
            inverses[:, None] * directions * has_variance / np.sqrt(variances.clip(_NO_VARIANCE))
        )
        points = (states - mean) @ whitening
        return cls(mean, whitening, _REACH * points.min(axis=0), _REACH * points.max(axis=0))

    def monomials(self, states: Floats) -> Floats:
        """Those up to degree two (..., B) of states (..., k): 1, the coordinates, and so on."""
        k = len(self.mean)
        recipe = recipes(k, 2)
        terms = np.ones((*states.shape[:-1], len(recipe)))
        terms[..., 1 : k + 1] = ((states - self.mean) @ self.whitening).clip(self.low, self.high)
        earlier, variable = recipe[k + 1 :].T
        terms[..., k + 1 :] = terms[..., earlier] * terms[..., variable + 1]
        return terms


class Blend(NamedTuple):
    """Where points lie among the bundles."""

    lower: Integers  # the bundle whose middle is next below
    share: Floats  # that the one above has


class Bundles(NamedTuple):
    direction: Floats  # (B,), which takes monomials to a position
    middles: Floats  # rising positions

    @classmethod
    def one(cls, n_terms: int) -> Self:
        return cls(np.zeros(n_terms), np.zeros(1))

    @classmethod
    def along(cls, monomials: Floats, n_states: int, values: Floats, count: int) -> Self:
        """For anchors with these monomials (A, B) and values (A,)."""
        direction = np.zeros(monomials.shape[1])
        slopes = (values - values.mean()) @ monomials[:, 1 : n_states + 1]  # they are whitened
        is_flat = n_states == 1 or not slopes.any()
        direction[1 : n_states + 1] = 1.0 if is_flat else slopes / np.linalg.norm(slopes)
        positions = np.sort(monomials @ direction)
        ranks = ((np.arange(count) + 0.5) / count * len(positions)).astype(int)
        return cls(direction, np.unique(positions[ranks]))

    def blend(self, monomials: Floats) -> Blend:
        places = np.interp(monomials @ self.direction, self.middles, range(len(self.middles)))
        lower = places.astype(np.int64)
        return Blend(lower, places - lower)

    def projections(self, monomials: Floats, favours_today: bool) -> Floats:
        """What takes targets at the anchors to each bundle's coefficients: (bundles, B, A)."""
        lower, share = self.blend(monomials)
        weights = (1 - np.abs(lower + share - np.arange(len(self.middles))[:, None])).clip(0)
        weights[:, 0] *= _TODAYS_WEIGHT if favours_today else 1
        weighted = weights[:, None] * monomials.T
        return np.linalg.pinv(weighted @ monomials, _COLLINEAR, hermitian=True) @ weighted


def anchors_among(states: Floats, today: Floats, count: int) -> Floats:
    """Some of the paths' states (T + 1, N, k), spread over all of their range, after today's."""
    start = today[None]
    if start.size == 0:
        return start
    n_dates, _, k = states[1:].shape
    pool = states[1:, : max(_POOL // n_dates, 1)].swapaxes(0, 1).reshape(-1, k)
    pool = np.vstack([start, pool])
    frame = Frame.around(pool)
    points = np.ascontiguousarray(((pool - frame.mean) @ frame.whitening).T)
    # Some are typical states, or a long tail would leave the middle nearly empty.
    ranks = np.linspace(0, len(pool), min(count // (3 if k == 1 else 2), len(pool)), endpoint=False)
    usual = ranks.astype(np.int64) if k > 1 else np.r_[0, points[0].argsort()[ranks.astype(int)]]
    return pool[_farthest_first(points, usual, count)]


@row_kernel
def _farthest_first(points: Floats, first: Integers, count: int) -> Integers:
    """The `first` of points (k, m), then always the farthest from those so far, each once."""
    n_points = points.shape[1]
    gaps = np.full(n_points, np.inf)
    distances = np.empty(n_points)
    chosen = np.empty(count, np.int64)
    n_chosen = 0
    for turn in range(count):
        place = first[turn] if turn < len(first) else gaps.argmax()
        if gaps[place] == 0:
            continue
        chosen[n_chosen] = place
        n_chosen += 1
        for p in range(n_points):
            distances[p] = 0.0
        for axis in points:
            for p in range(n_points):
                distances[p] += (axis[p] - axis[place]) ** 2
        for p in range(n_points):
            gaps[p] = min(gaps[p], distances[p])
    return chosen[:n_chosen]


@row_kernel
def fitted_at(coefficients: Floats, monomials: Floats, blend: Blend, places: Floats) -> Floats:
    """Fits (bundles, J, B, c) at m states, each between two nodes of wealth. Returns (m, c)."""
    n_bundles, n_nodes, n_terms, width = coefficients.shape
    out = np.zeros((len(places), width))
    for p in range(len(places)):
        node = min(int(places[p]), n_nodes - 2)
        for up in range(min(2, n_bundles - blend.lower[p])):
            of_bundle = blend.share[p] if up else 1 - blend.share[p]
            for on in range(2):
                of_node = places[p] - node if on else 1 - (places[p] - node)
                fit = coefficients[blend.lower[p] + up, node + on]
                for term in range(n_terms):
                    factor = of_bundle * of_node * monomials[p, term]
                    for column in range(width):
                        out[p, column] += factor * fit[term, column]
    return out
