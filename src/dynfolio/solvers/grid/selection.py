"""Regressions on scenarios, whose design held-out scenarios choose.

A design is some blocks of regressors, and a way to treat the dates. Each is fitted on all folds of
the scenarios but one, and judged on that one. A larger design must win by more than chance would.
Everything comes from sums of products by fold and date, so the scenarios are passed over once.
"""

import enum
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.parallel import pieces

_FOLDS = 5
_MARGIN = 4.0  # residual variances, times the root of the added coefficients: two deviations
_RIDGE = 1e-9  # of the rows, on standardised regressors
_EXACT = 1e-11  # of a target's square: a smaller error is the rounding of the sums


class Dates(enum.Enum):
    POOLED = enum.auto()
    OWN_MEANS = enum.auto()  # each has its own intercept
    APART = enum.auto()  # and its own slopes


class Sums(NamedTuple):
    """By fold and date, for p regressors of which the first is 1, and d targets."""

    xx: Floats  # (F, T, p, p)
    xy: Floats  # (F, T, p, d)
    yy: Floats  # (F, T, d)

    @classmethod
    def of(cls, n_dates: int, rows_at: Callable[[int], tuple[Floats, Floats]]) -> "Sums":
        """From each date's regressors (N, p) and targets (N, d)."""
        by_date = []
        for t in range(n_dates):
            x, y = rows_at(t)
            folds = pieces(len(x), math.ceil(len(x) / _FOLDS))
            by_date.append([(x[f].T @ x[f], x[f].T @ y[f], (y[f] ** 2).sum(axis=0)) for f in folds])
        parts = ([[fold[part] for fold in date] for date in by_date] for part in range(3))
        return cls(*(np.swapaxes(part, 0, 1) for part in parts))


class _Design(NamedTuple):
    dates: Dates
    columns: tuple[int, ...]
    error: float  # the held-out sum of squares
    size: int  # its number of coefficients


class Selector:
    """`blocks` are groups of regressors that enter together. `trends` depend on the date alone."""

    def __init__(
        self, sums: Sums, n_rows: int, blocks: Sequence[Sequence[int]], trends: Sequence[int]
    ) -> None:
        self._sums = sums
        self._pooled = Sums(*(part.sum(axis=1, keepdims=True) for part in sums))
        self._n_rows = n_rows
        self._blocks = blocks
        self._trends = [[column] for column in trends]

    def coefficients(self) -> Floats:
        """Those (T, p, d) of the best design for each target, with zeros for what it leaves out."""
        _, n_dates, width, n_targets = self._sums.xy.shape
        found = np.zeros((n_dates, width, n_targets))
        for target in range(n_targets):
            design = self._best(target)
            xx, xy, _ = self._part(design.dates, design.columns, target)
            found[:, design.columns, target] = _fitted(design.dates, xx.sum(axis=0), xy.sum(axis=0))
        return found

    def _best(self, target: int) -> _Design:
        best = self._grown(Dates.POOLED, [*self._blocks, *self._trends], target)
        if self._sums.xx.shape[1] == 1:
            return best
        own_means = self._grown(Dates.OWN_MEANS, self._blocks, target)
        # A slope that changes with the date may average to nothing, so each is tried apart too.
        apart = self._grown(Dates.APART, [each for each in self._blocks if len(each) == 1], target)
        for other in (own_means, apart, self._tried(Dates.APART, own_means.columns, target)):
            best = other if self._beats(other, best, target) else best
        return best

    def _grown(self, dates: Dates, blocks: Sequence[Sequence[int]], target: int) -> _Design:
        """By adding the best block, for as long as one earns its place."""
        design = self._tried(dates, (0,), target)
        while True:
            unused = (block for block in blocks if block[0] not in design.columns)
            larger = [self._tried(dates, (*design.columns, *block), target) for block in unused]
            better = [each for each in larger if self._beats(each, design, target)]
            if not better:
                return design
            design = min(better, key=lambda each: each.error + self._margin(each, design))

    def _beats(self, new: _Design, old: _Design, target: int) -> bool:
        is_exact = old.error <= _EXACT * self._pooled.yy[..., target].sum()
        return not is_exact and new.error + self._margin(new, old) < old.error

    def _margin(self, new: _Design, old: _Design) -> float:
        return _MARGIN * math.sqrt(max(new.size - old.size, 0)) * old.error / self._n_rows

    def _tried(self, dates: Dates, columns: tuple[int, ...], target: int) -> _Design:
        xx, xy, yy = self._part(dates, columns, target)
        fits = _fitted(dates, xx.sum(axis=0) - xx, xy.sum(axis=0) - xy)
        error = yy.sum() + (fits * ((xx @ fits[..., None])[..., 0] - 2 * xy)).sum()
        n_dates = xx.shape[1]
        size = n_dates * len(columns) if dates is Dates.APART else n_dates + len(columns) - 1
        return _Design(dates, columns, max(float(error), 0.0), size)

    def _part(self, dates: Dates, columns: tuple[int, ...], target: int) -> Sums:
        xx, xy, yy = self._pooled if dates is Dates.POOLED else self._sums
        chosen = np.array(columns)
        return Sums(xx[..., chosen[:, None], chosen], xy[..., chosen, target], yy[..., target])


def _fitted(dates: Dates, xx: Floats, xy: Floats) -> Floats:
    """Least squares (..., T, s), from sums (..., T, s, s) and (..., T, s)."""
    rows = xx[..., 0, :1]
    means = xx[..., 0, 1:] / rows
    centred = xx[..., 1:, 1:] - means[..., None] * xx[..., None, 0, 1:]
    centred += _RIDGE * rows[..., None] * np.eye(means.shape[-1])
    products = xy[..., 1:] - means * xy[..., :1]
    if dates is Dates.OWN_MEANS:
        centred = centred.sum(axis=-3, keepdims=True)
        products = products.sum(axis=-2, keepdims=True)
    slopes = np.broadcast_to(np.linalg.solve(centred, products[..., None])[..., 0], means.shape)
    intercepts = xy[..., :1] / rows - (means * slopes).sum(axis=-1, keepdims=True)
    return np.concatenate([intercepts, slopes], axis=-1)
