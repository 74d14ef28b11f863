"""The first choice of a regression method: how to take conditional expectations.

Both ways, `global_regression` and `bundled_regression`, regress on a polynomial and then take its
expectation given today's state.
"""

from typing import NamedTuple, Protocol

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.problem import Problem
from dynfolio.methods.regression.blocks import Block
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.frames import Frames
from dynfolio.numerics.growth import WILDEST_MEAN
from dynfolio.numerics.jit.compiler import inner
from dynfolio.numerics.jit.elementary import clip, exp
from dynfolio.numerics.jit.linear import fill


class Forecast(NamedTuple):
    """The regressors' moments given today's whitened state u.

    Their means are m = intercept + slope u, but exp(m) - 1 for the first `simple` of them, which
    are simple returns. A simple return's row and column of the covariance scale with exp(m).
    """

    intercept: Floats  # (d,)
    slope: Floats  # (d, k)
    covariance: Floats  # (d, d)
    simple: int


class Conditioning(NamedTuple):
    """States in bundle order, with all it takes to find the basis's expectation at each."""

    today: Floats  # (k, m), whitened
    starts: Integers
    limits: Floats  # (2, k): states are held within these
    forecast: Forecast
    centres: Floats  # (b, d)
    recipe: Integers


class Expectation(Protocol):
    @property
    def bundles(self) -> int: ...

    def n_regressors(self, problem: Problem) -> int: ...

    def regressors(self, block: Block, tomorrow: Floats) -> Floats:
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
    forecast, centre, m = at.forecast, at.centres[b], end - first
    d, k = forecast.slope.shape
    for i in range(d):
        mean, middle, simple = basis[i + 1, :m], centre[i], i < forecast.simple
        fill(mean, forecast.intercept[i] - (0.0 if simple else middle))
        for j in range(k):
            slope, low, high = forecast.slope[i, j], at.limits[0, j], at.limits[1, j]
            state = at.today[j, first:end]
            for p in range(m):
                mean[p] += slope * clip(state[p], low, high)
        for p in range(m if simple else 0):
            mean[p] = exp(clip(mean[p], -WILDEST_MEAN, WILDEST_MEAN)) - (1 + middle)
    for row in range(d + 1, len(at.recipe)):
        i, j = at.recipe[row, 0] - 1, at.recipe[row, 1]
        term, left, right = basis[row], basis[i + 1], basis[j + 1]
        # The covariance scales with each simple return's gross mean, 1 + centre + its row.
        covariance = forecast.covariance[i, j] if i < d else 0.0
        on_left, on_right = 1.0 * (i < forecast.simple), 1.0 * (j < forecast.simple)
        base_left, base_right = 1 + on_left * centre[min(i, d - 1)], 1 + on_right * centre[j]
        for p in range(m):
            scale = (base_left + on_left * left[p]) * (base_right + on_right * right[p])
            term[p] = left[p] * right[p] + covariance * scale
