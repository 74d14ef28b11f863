"""The one-step law of scenarios or a history, learned from their rows:

    outcome = mean(t, z) + scale(t, z) residual

The outcomes are log excess returns, cash's log return and the next states. Each has a regression
for its mean, and one for the log of its variance, with designs that `selection` chooses. The
residuals are those of a group of rows, so they keep their tails and how they move together.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from dynfolio.core.arrays import Floats, Integers
from dynfolio.market.scenarios import Record
from dynfolio.solvers.grid.outcomes import Draws
from dynfolio.solvers.grid.selection import Selector, Sums
from dynfolio.solvers.grid.thinning import Thinned, discrete_columns, kinds_of, stacked, thinned

_KNOTS = (0.1, 0.35, 0.65, 0.9)  # the quantiles of a state at which a mean may bend
_TREND_DEGREE = 3
_SAMPLE_ROWS = 2**18  # enough for the shape of the residuals, and for any quantile
_VARIANCE_STEPS = 2  # of Fisher's scoring, after a first fit to the logs of the squares
_LEAST_SQUARE = 0.02  # in that first fit, as a share of the mean square
_MOST_SQUARE = 100.0  # of a standardised residual, so that one freak cannot decide a variance
_ROUNDING = 1e-7  # of an outcome's spread: a smaller residual is none
_BANDS = 4  # of the states, that may each have their own residuals
_MOST_ERAS = 40  # runs of dates, likewise
_LEAST_GROUP = 24  # rows
_MARGIN = 2.0  # of log likelihood, times the root of the added parameters


class Regressors:
    """1, then for each state a line and its bends or a dummy for each value, and trends in time."""

    def __init__(self, states: Floats, is_discrete: np.ndarray, n_dates: int) -> None:
        """`states` (M, k) are a sample of all."""
        self._mean = states.mean(axis=0)
        self._spread = np.where(np.ptp(states, axis=0) > 0, states.std(axis=0), 1.0)
        standard = (states - self._mean) / self._spread
        k = states.shape[1]
        self.blocks = [[1 + state] for state in range(k)]
        self._knots = []
        width = 1 + k
        for column, discrete in zip(standard.T, is_discrete, strict=True):
            # Bends at all of a discrete state's inner values let each value have its own mean.
            knots = np.unique(column)[1:-1] if discrete else np.unique(np.quantile(column, _KNOTS))
            self._knots.append(knots)
            self.blocks += [list(range(width, width + len(knots)))] if len(knots) else []
            width += len(knots)
        degree = min(_TREND_DEGREE, n_dates - 1)
        self._trends = legvander(np.linspace(-1, 1, n_dates), degree)[:, 1:]
        self.trends = range(width, width + degree)

    def at(self, t: int, states: Floats) -> Floats:
        standard = (states - self._mean) / self._spread
        bends = (np.abs(standard[:, [j]] - knots) for j, knots in enumerate(self._knots))
        trends = np.tile(self._trends[t], (len(states), 1))
        return np.hstack([np.ones((len(states), 1)), standard, *bends, trends])


class _Groups(NamedTuple):
    """A way to tell which rows lend their residuals to a state, beyond its discrete values."""

    edges: Floats  # between bands of the main return's risk or mean
    n_eras: int


class LearnedLaw:
    def __init__(self, record: Record, n_anchors: int) -> None:
        self._n_dates, self._n_paths, self._n_assets = record.returns.shape
        self._states = record.states[:-1]
        self._n_sets = n_anchors
        every = max(self._n_dates * self._n_paths // _SAMPLE_ROWS, 1)
        self._sampled = slice(None, None, every)  # of the scenarios
        sample = _rows(record.states[:, self._sampled])
        self._is_discrete = discrete_columns(sample)
        self._exact = np.r_[np.zeros(self._n_assets + 1, bool), self._is_discrete]
        self._regressors = Regressors(sample, self._is_discrete, self._n_dates)

        outcomes = np.dstack([record.returns, record.cash, record.states[1:]])
        self._centre = np.where(self._exact, 0.0, outcomes[:, self._sampled].mean(axis=(0, 1)))
        outcomes -= self._centre
        self._main = int(_rows(record.returns[:, self._sampled]).var(axis=0).argmax())
        self._fit(outcomes)
        self._residuals = np.array(
            [self._standardised(t, outcomes[t, self._sampled]) for t in range(self._n_dates)]
        )
        self._groups = self._best_groups()
        self._thinned: dict[tuple[object, ...], Thinned] = {}
        varies = (np.ptp(each, axis=0).any() for each in (self._means, self._log_variances))
        has_trend = any(
            each[:, self._regressors.trends].any() for each in (self._means, self._log_variances)
        )
        self.changes_with_date = any(varies) or has_trend or self._groups.n_eras > 1

    def draws(self, t: int, states: Floats, count: int) -> Draws:
        t = min(t, self._n_dates - 1)
        bands = np.searchsorted(self._groups.edges, self._index(t, states))
        era = t * self._groups.n_eras // self._n_dates
        rows = []
        for place, (state, band) in enumerate(zip(states, bands, strict=True)):
            key = tuple(state[self._is_discrete]), band, era, count
            if key not in self._thinned:
                self._thinned[key] = self._thin(*key)
            chances, sets = self._thinned[key]
            rows.append(Thinned(chances, sets[place, None]))
        chances, residuals = stacked(rows)
        x = self._regressors.at(t, states)
        means = self._centre + x @ self._means[t]
        return Draws.of(
            chances, means[:, None] + self._scales(t, x)[:, None] * residuals, self._n_assets
        )

    def _fit(self, outcomes: Floats) -> None:
        """Set the coefficients (T, p, d) of the means and of the log variances."""
        self._means = self._regress(lambda t, x: (x, outcomes[t] * ~self._exact))
        residuals = np.array(
            [outcomes[t] - self._x(t) @ self._means[t] for t in range(self._n_dates)]
        )
        squares = np.square(residuals, out=residuals)
        usual = squares.mean(axis=(0, 1))
        self._is_random = ~self._exact & (
            usual > _ROUNDING**2 * (outcomes[:, self._sampled] ** 2).mean(axis=(0, 1))
        )
        squares /= np.where(self._is_random, usual, np.inf)
        self._log_variances = self._regress(
            lambda t, x: (x, self._is_random * np.log(squares[t] + _LEAST_SQUARE))
        )

        def scored(t: int, x: Floats) -> tuple[Floats, Floats]:
            logs = x @ self._log_variances[t]
            ratios = np.minimum(squares[t] * np.exp(-logs), _MOST_SQUARE)
            return x, self._is_random * (logs + ratios - 1)

        def weighted(t: int, x: Floats) -> tuple[Floats, Floats]:
            weights = 1 / self._scales(t, x)[:, self._main, None]
            return x * weights, outcomes[t, :, : self._n_assets] * weights

        for _ in range(_VARIANCE_STEPS):
            self._log_variances = self._regress(scored)
        fitted = _rows(
            np.array(
                [self._x(t, self._sampled) @ self._log_variances[t] for t in range(self._n_dates)]
            )
        )
        self._limits = fitted.min(axis=0), fitted.max(axis=0)
        self._risk_moves = bool(np.ptp(fitted[:, self._main]) > _ROUNDING)
        if self._risk_moves:  # calm periods then say more about the mean than stormy ones
            self._means[..., : self._n_assets] = self._regress(weighted)

    def _regress(self, rows_of: Callable[[int, Floats], tuple[Floats, Floats]]) -> Floats:
        sums = Sums.of(self._n_dates, lambda t: rows_of(t, self._x(t)))
        regressors = self._regressors
        n_rows = self._n_dates * self._n_paths
        return Selector(sums, n_rows, regressors.blocks, regressors.trends).coefficients()

    def _x(self, t: int, scenarios: slice = slice(None)) -> Floats:
        return self._regressors.at(t, self._states[t, scenarios])

    def _scales(self, t: int, x: Floats) -> Floats:
        return np.exp((x @ self._log_variances[t]).clip(*self._limits) / 2)

    def _standardised(self, t: int, outcomes: Floats) -> Floats:
        """The residuals of the sampled scenarios. A discrete state's are its values."""
        x = self._x(t, self._sampled)
        residuals = (outcomes - x @ self._means[t]) / self._scales(t, x)
        return residuals * (self._is_random | self._exact)

    def _index(self, t: int, states: Floats) -> Floats:
        """The main return's risk at each state, or if that never moves, its mean."""
        coefficients = self._log_variances if self._risk_moves else self._means
        return self._regressors.at(t, states) @ coefficients[t, :, self._main]

    def _best_groups(self) -> _Groups:
        """By the held-out likelihood of a normal law for each group's residuals."""
        states = self._states[:, self._sampled]
        self._indexes = np.array([self._index(t, states[t]) for t in range(self._n_dates)])
        kinds = kinds_of(_rows(states)[:, self._is_discrete]).reshape(states.shape[:2])
        edges = np.unique(np.quantile(self._indexes, np.arange(1, _BANDS) / _BANDS))
        residuals = _rows(self._residuals)
        residuals = residuals[:, residuals.std(axis=0) > 0]
        residuals = residuals / residuals.std(axis=0)
        is_held_out = np.tile(np.arange(states.shape[1]) % 4 < 2, self._n_dates)

        def merit(groups: _Groups) -> float:
            bands, eras = self._bands_and_eras(groups)
            labels = ((kinds * _BANDS + bands) * _MOST_ERAS + eras).ravel()
            return _held_out_likelihood(residuals, labels, is_held_out)

        eras = _Groups(edges[:0], min(self._n_dates, _MOST_ERAS))
        return max([_Groups(edges[:0], 1), _Groups(edges, 1), eras], key=merit)

    def _bands_and_eras(self, groups: _Groups) -> tuple[Integers, Integers]:
        eras = np.arange(self._n_dates)[:, None] * groups.n_eras // self._n_dates
        return np.searchsorted(groups.edges, self._indexes), eras

    def _thin(self, values: tuple[float, ...], band: int, era: int, count: int) -> Thinned:
        """A group with too few rows borrows from those most like it."""
        bands, eras = self._bands_and_eras(self._groups)
        is_alike = (self._states[:, self._sampled][..., self._is_discrete] == values).all(axis=2)
        is_in_group = is_alike & (bands == band) & (eras == era)
        enough = (each for each in (is_in_group, is_alike) if each.sum() >= _LEAST_GROUP)
        sample = self._residuals[next(enough, np.ones_like(is_alike))]
        sample -= sample.mean(axis=0) * ~self._exact  # the regressions have the last word on means
        return thinned(sample, self._n_assets, self._exact, count, self._n_sets, count)


def _held_out_likelihood(residuals: Floats, labels: Integers, is_held_out: np.ndarray) -> float:
    """Less a margin that grows with the number of groups, as chance differences do."""
    width = residuals.shape[1]
    order = labels.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    total = -_MARGIN * width * math.sqrt(len(groups) - 1)
    for members in groups:
        rows = residuals[members]
        for is_tested in (is_held_out[members], ~is_held_out[members]):
            fitted = rows[~is_tested] if (~is_tested).sum() >= _LEAST_GROUP else residuals
            mean = fitted.mean(axis=0)
            covariance = (fitted - mean).T @ (fitted - mean) / len(fitted) + 1e-3 * np.eye(width)
            apart = rows[is_tested] - mean
            total -= np.trace(np.linalg.solve(covariance, apart.T @ apart)) / 2
            total -= len(apart) * np.linalg.slogdet(covariance)[1] / 2
    return float(total)


def _rows(values: Floats) -> Floats:
    """(T, N, c) as (T N, c), also where c is 0."""
    return values.reshape(len(values) * values.shape[1], values.shape[2])
