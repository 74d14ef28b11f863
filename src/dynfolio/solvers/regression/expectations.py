"""The first choice of a regression method: how to take conditional expectations.

Both ways, `global_regression` and `bundled_regression`, regress on a polynomial and then take its
expectation given today's state.
"""

from typing import NamedTuple, Protocol

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import TILE, combine, take, tiles
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import clip, exp
from dynfolio.numerics.jit.linear import fill
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import Frames
from dynfolio.solvers.common.growth import WILDEST_MEAN
from dynfolio.solvers.regression.blocks import PathBlock


class Forecast(NamedTuple):
    """The regressors' moments given today's whitened state u.

    Their means are m = intercept + slope u, but exp(m) - 1 for the first `simple` of them, which
    are simple returns. A simple return's row and column of the covariance scale with exp(m).
    """

    intercept: Floats  # (d,)
    slope: Floats  # (d, k)
    covariance: Floats  # (d, d)
    simple: int

    @classmethod
    def of_today(cls, n_states: int) -> "Forecast":
        """Where the regressors are today's states, which are their own forecast."""
        return cls(np.zeros(n_states), np.eye(n_states), np.zeros((n_states, n_states)), simple=0)


class Conditioning(NamedTuple):
    """States in bundle order, with all it takes to find the basis's expectation at each."""

    today: Floats  # (k, m), whitened
    starts: Integers
    limits: Floats  # (2, k): states are held within these
    forecast: Forecast
    centres: Floats  # (b, d)
    recipe: Integers

    def among(self, chosen: Integers) -> "Conditioning":
        """For some of the states, in rising order of place. A bundle may be left empty."""
        today = take(self.today, chosen)
        return self._replace(today=today, starts=chosen.searchsorted(self.starts))


class Expectation(Protocol):
    """What to regress on, and in how many bundles."""

    @property
    def bundles(self) -> int: ...

    def n_regressors(self, problem: Problem) -> int:
        """The number d of variables in the polynomial."""

    def regressors(self, block: PathBlock, tomorrow: Floats) -> Floats:
        """Rows (d, m), given every path's next whitened state (k, N)."""

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        """A point (b, d) among each bundle's regressors, to expand about."""

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        """One for each decision."""


@inner
def expected_basis(basis: Floats, at: Conditioning, b: int, first: int, end: int) -> None:
    """Fill a tile's rows after the constant with their expectations at states first:end.

    The covariance completes the quadratic terms. A higher degree needs it to be zero.
    """
    forecast = at.forecast
    centre = at.centres[b]
    n_points = end - first
    n_regressors, n_states = forecast.slope.shape

    # The linear terms: each regressor's mean, less its centre.
    for i in range(n_regressors):
        mean = basis[i + 1, :n_points]
        middle = centre[i]
        is_simple = i < forecast.simple
        fill(mean, forecast.intercept[i] - (0.0 if is_simple else middle))
        for j in range(n_states):
            slope = forecast.slope[i, j]
            low = at.limits[0, j]
            high = at.limits[1, j]
            state = at.today[j, first:end]
            for p in range(n_points):
                mean[p] += slope * clip(state[p], low, high)
        if is_simple:
            for p in range(n_points):
                mean[p] = exp(clip(mean[p], -WILDEST_MEAN, WILDEST_MEAN)) - (1 + middle)

    # The products: E[a b] = E[a] E[b] + Cov(a, b).
    for row in range(n_regressors + 1, len(at.recipe)):
        i = at.recipe[row, 0] - 1
        j = at.recipe[row, 1]
        term = basis[row]
        left = basis[i + 1]
        right = basis[j + 1]
        covariance = forecast.covariance[i, j] if i < n_regressors else 0.0
        # The covariance scales with each simple return's gross mean, 1 + centre + its row.
        left_is_simple = 1.0 * (i < forecast.simple)
        right_is_simple = 1.0 * (j < forecast.simple)
        left_base = 1 + left_is_simple * centre[min(i, n_regressors - 1)]
        right_base = 1 + right_is_simple * centre[j]
        for p in range(n_points):
            left_scale = left_base + left_is_simple * left[p]
            right_scale = right_base + right_is_simple * right[p]
            term[p] = left[p] * right[p] + covariance * (left_scale * right_scale)


@kernel
def expectations_at(coefficients: Floats, at: Conditioning) -> Floats:
    """The conditional expectations (M, m) of targets with these coefficients (B, M, K)."""
    out = np.empty((coefficients.shape[1], at.today.shape[1]))
    basis = np.empty((len(at.recipe), TILE))
    for b, first, end in tiles(at.starts):
        expected_basis(basis, at, b, first, end)
        for row in range(len(out)):
            combine(out[row, first:end], coefficients[b, row], basis)
    return out


def in_todays_states(coefficients: Floats, at: Conditioning) -> tuple[Floats, Conditioning]:
    """The same expectations, from a shorter basis if that saves work.

    Where the regressors' means are linear in today's states, the expectation of any quadratic in
    them is a quadratic in those states, however many assets there are.
    """
    forecast = at.forecast
    n_regressors, n_states = forecast.slope.shape
    recipe = recipes(n_states, 2)
    n_bundles = len(coefficients)
    is_shorter = n_regressors > n_states and len(at.recipe) > len(recipe)
    if forecast.simple or not is_shorter or at.today.shape[1] < n_bundles * len(recipe):
        return coefficients, at

    # The constant and each regressor's mean less its centre, on the constant and the states
    means = np.zeros((n_bundles, n_regressors + 1, n_states + 1))
    means[:, 0, 0] = 1.0
    means[:, 1:, 0] = forecast.intercept - at.centres
    means[:, 1:, 1:] = forecast.slope
    # E[a b] = E[a] E[b] + Cov(a, b)
    i, j = _pairs(at.recipe)
    k, m = _pairs(recipe)
    left = means[:, i]
    right = means[:, j]
    basis = left[..., k] * right[..., m] + (k != m) * left[..., m] * right[..., k]
    basis[..., 0] += np.where(i > 0, forecast.covariance[i - 1, j - 1], 0.0)
    centres = np.zeros((n_bundles, n_states))
    today = at._replace(forecast=Forecast.of_today(n_states), centres=centres, recipe=recipe)
    return coefficients @ basis, today


def _pairs(recipe: Integers) -> tuple[Integers, Integers]:
    """The two factors of each monomial of a quadratic, where 0 is the constant."""
    second = recipe[:, 1] + 1
    second[0] = 0
    return recipe[:, 0], second
