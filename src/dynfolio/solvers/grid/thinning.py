"""A large sample of outcomes, as a few weighted ones with the same mean and covariance.

The sample is cut into strata of its main return, which are narrower in the tails, and each gives
one member. A column with few values, such as a regime, is kept exact: each value is thinned apart.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers

MOST_VALUES = 8  # of a column that counts as discrete

_GLANCE = 512  # rows, which nearly always show that a column is continuous
_WIDENING = 1.5  # of the strata, as normal deviations
_NO_VARIANCE = 1e-10  # on the scale of correlations
_ROUNDING = 1e-12  # of a column's size
_MOST_KINDS = 16  # combinations of discrete values that are each thinned apart


class Thinned(NamedTuple):
    chances: Floats  # (Q,)
    outcomes: Floats  # (sets, Q, d): each set picks other members


def discrete_columns(sample: Floats) -> np.ndarray:
    """Which columns of a sample (M, d) take only a few values."""
    glance = sample[:: max(len(sample) // _GLANCE, 1)]

    def is_discrete(column: int) -> bool:
        values = np.unique(glance[:, column])
        is_few = len(values) <= min(MOST_VALUES, len(sample) // 4)
        return is_few and len(np.unique(sample[:, column])) <= MOST_VALUES

    return np.array([is_discrete(column) for column in range(sample.shape[1])], dtype=bool)


def kinds_of(values: Floats) -> Integers:
    """A number from 0 for each distinct row of discrete values (M, c)."""
    kinds = np.zeros(len(values), np.int64)
    for column in values.T:
        distinct, places = np.unique(column, return_inverse=True)
        kinds = np.unique(kinds * len(distinct) + places, return_inverse=True)[1]
    return kinds


def thinned(
    sample: Floats, n_assets: int, exact: np.ndarray, count: int, n_sets: int, seed: int
) -> Thinned:
    """About `count` outcomes for a sample (M, d), whose returns come first.

    `exact` says which columns are discrete.
    """
    generator = np.random.default_rng(seed)
    kinds = kinds_of(sample[:, exact])
    shares = np.bincount(kinds) / len(sample)
    if not 1 < len(shares) <= _MOST_KINDS:
        return _of_one_kind(sample, n_assets, count, n_sets, generator)
    counts = (count * np.sqrt(shares) / np.sqrt(shares).sum()).astype(int)
    parts = [
        _of_one_kind(sample[kinds == kind], n_assets, size, n_sets, generator)
        for kind, size in enumerate(counts)
    ]
    chances = [share * part.chances for share, part in zip(shares, parts, strict=True)]
    return Thinned(np.concatenate(chances), np.hstack([part.outcomes for part in parts]))


def stacked(rows: list[Thinned]) -> tuple[Floats, Floats]:
    """The chances (A, Q) and outcomes (A, Q, d) of single sets. Short ones are padded."""
    size = max(len(row.chances) for row in rows)
    chances = np.zeros((len(rows), size))
    outcomes = np.empty((len(rows), size, rows[0].outcomes.shape[2]))
    for place, (own_chances, (own,)) in enumerate(rows):
        chances[place, : len(own)] = own_chances
        outcomes[place] = own[own_chances.argmax()]
        outcomes[place, : len(own)] = own
    return chances, outcomes


def _of_one_kind(
    sample: Floats, n_assets: int, count: int, n_sets: int, generator: np.random.Generator
) -> Thinned:
    n_rows, width = sample.shape
    count = max(count, 4 * width)
    if n_rows <= count:
        return Thinned(np.full(n_rows, 1 / n_rows), np.tile(sample, (n_sets, 1, 1)))
    mean = sample.mean(axis=0)
    apart = sample - mean
    whitening, root = _whitening(apart.T @ apart / n_rows, mean, n_assets)
    if not len(root):
        return Thinned(np.ones(1), np.tile(sample[:1], (n_sets, 1, 1)))
    leading = apart @ whitening[:, 0]
    order = leading.argsort()
    leading = leading[order]
    edges = _strata(leading, count, len(root))
    sizes = np.diff(edges)
    chances = sizes / n_rows
    picks = edges[:-1] + (generator.random((n_sets, len(sizes))) * sizes).astype(int)
    points = apart[order[picks]] @ whitening
    points[..., 0] = np.add.reduceat(leading, edges[:-1]) / sizes
    points -= (chances @ points)[:, None]
    # A triangular factor leaves the first axis in its strata.
    covariances = (points * chances[:, None]).mT @ points + _ROUNDING * np.eye(len(root))
    points = np.linalg.solve(np.linalg.cholesky(covariances), points.mT).mT
    return Thinned(chances, mean + points @ root)


def _strata(leading: Floats, count: int, dimensions: int) -> Integers:
    """The edges of the strata among sorted values. A few distinct values are each their own."""
    (steps,) = np.nonzero(np.diff(leading) > _NO_VARIANCE)
    if dimensions <= len(steps) < count:
        return np.r_[0, steps + 1, len(leading)]
    normal = NormalDist()
    levels = [normal.cdf(_WIDENING * normal.inv_cdf(place / count)) for place in range(1, count)]
    # Each stratum has a member, however thin its share of a small sample.
    ranks = np.arange(1, count) + (np.array(levels) * (len(leading) - count)).round()
    return np.r_[0, ranks.astype(int), len(leading)]


def _whitening(covariance: Floats, mean: Floats, n_assets: int) -> tuple[Floats, Floats]:
    """To coordinates of unit variance (d, r), and back (r, d). The first is the main return."""
    spreads = np.sqrt(covariance.diagonal())
    moves = spreads > _ROUNDING * np.abs(mean)
    inverses = np.divide(1, spreads, out=np.zeros_like(spreads), where=moves)
    variances, directions = np.linalg.eigh(covariance * np.outer(inverses, inverses))
    kept = variances > _NO_VARIANCE
    whitening = inverses[:, None] * directions[:, kept] / np.sqrt(variances[kept])
    root = (spreads[:, None] * directions[:, kept] * np.sqrt(variances[kept])).T
    turn = np.linalg.svd(root[:, :n_assets])[0] if kept.any() else np.empty((0, 0))
    return whitening @ turn, turn.T @ root
