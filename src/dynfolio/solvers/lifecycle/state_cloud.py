"""The states at which the recursion works, and the quadratics that it fits between them.

Each state costs a one-period problem for every amount of money, so there are few, and they are
spread evenly: a lattice of normal quantiles in the date's frame, wider than the model's own law so
that it also covers the states that risk aversion favours.

Today's states form bundles, by where they expect the next state to be. A bundle's quadratic is
fitted to all of tomorrow's states, each weighted by its chance of following that bundle. This is
SGBM's regression, but with every state serving each bundle that can reach it. The weights are
scaled so that all bundles together give each state its true chance. Then, as in SGBM, the errors of
the fits average to nothing, and do not pile up over the dates.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from dynfolio.core import limits
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import NumericalError
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.jit.elementary import TINIEST
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import frames, state_moments

_HEAD_START = 2  # years of shocks that today's cloud already has, so that today has neighbours
_WIDTHS = {1: 2.2, 2: 1.7, 3: 1.4}  # in standard deviations, by the number of axes
_WIDTH = 1.25  # with more axes, a wider cloud would leave its middle empty
_SCALINGS = 4  # rounds of Sinkhorn's, which match the weights to the chances
_ROUNDS = 2  # of Lloyd's algorithm, which evens out the bundles
# For each coefficient, a bundle's weights must be worth so many states, and more with more axes.
_SPARE_STATES = 0.7
_SPARE_STATES_PER_AXIS = 0.45
_TEMPERING = 0.7  # shrinks the log weights of a bundle that has too few
_RIDGE = 1e-6  # the least variance of a bundle's next states, along an axis with no shock


class Frame(NamedTuple):
    """Coordinates u = axes (z - origin), on the f axes that move returns or cash."""

    origin: Floats  # (k,)
    axes: Floats  # (f, k)
    relevance: Floats  # (f,)
    reach: float  # no state of the cloud is farther out along any axis


class LatticeBundles(NamedTuple):
    """B groups of today's states, with the moments of the next states that they expect."""

    chances: Floats  # (B,)
    centres: Floats  # (B, f)
    covariances: Floats  # (B, f, f)


@dataclass(frozen=True, eq=False)
class Clouds:
    """The frame at each date and at the horizon, and the one lattice that they share."""

    frames: list[Frame]
    inverses: Floats  # (T + 1, k, f)
    points: Floats  # (N, f)
    width: float

    @cached_property
    def chances(self) -> Floats:
        """Weights (N,) that take the wide lattice back to the model's own law."""
        masses = np.exp(-(self.points**2).sum(axis=1) * (1 - self.width**-2) / 2)
        return masses / masses.sum()

    @classmethod
    def of(cls, problem: Problem, n_points: int, generator: np.random.Generator) -> Self:
        """About the states that follow a problem's start."""
        origins, _ = state_moments(problem)
        longer, lead = _with_head_start(problem)
        layout = frames(longer)
        n_axes = count_axes(problem)
        width = _WIDTHS.get(n_axes, _WIDTH)
        points = width * _lattice(n_points, n_axes, generator)
        reach = float(np.abs(points).max(initial=0))
        dates = np.minimum(np.arange(len(origins)) + lead, longer.horizon)
        found = [
            Frame(origin, layout.axes[t, :n_axes], layout.relevance[t, :n_axes], reach)
            for origin, t in zip(origins, dates, strict=True)
        ]
        return cls(found, layout.inverses[dates, :, :n_axes], points, width)

    def states(self, t: int) -> Floats:
        """The cloud (N, k) at date t."""
        return self.frames[t].origin + self.points @ self.inverses[t].T


def count_axes(problem: Problem) -> int:
    """How many directions of the states say anything of returns or cash."""
    if not problem.model.n_states:
        return 0
    relevance = frames(_with_head_start(problem)[0]).relevance
    return int(np.count_nonzero(relevance, axis=1).max())


@lru_cache(maxsize=8)  # `frames` knows a problem by its identity, so it must get the same one again
def _with_head_start(problem: Problem) -> tuple[Problem, int]:
    lead = max(math.ceil(_HEAD_START * problem.model.periods_per_year), problem.model.n_states)
    longer = problem.quietly(horizon=min(problem.horizon + lead, limits.HORIZON))
    if not all(np.isfinite(moment).all() for moment in state_moments(longer)):
        raise NumericalError(f"the states explode within {problem.horizon} periods")
    return longer, lead


def _lattice(n_points: int, n_axes: int, generator: np.random.Generator) -> Floats:
    """Kronecker's sequence, with each axis's values replaced by the normal quantiles of ranks."""
    golden = 2.0  # becomes the root of x ** (f + 1) = x + 1, whose powers spread points best
    for _ in range(50):
        golden = (1 + golden) ** (1 / (n_axes + 1))
    steps = golden ** -np.arange(1.0, n_axes + 1)
    shift = generator.random(n_axes) * (n_axes > 1)  # one axis has but one even layout
    uniform = (shift + np.arange(n_points)[:, None] * steps) % 1
    quantiles = np.array([NormalDist().inv_cdf((i + 0.5) / n_points) for i in range(n_points)])
    return quantiles[uniform.argsort(axis=0).argsort(axis=0)]


def monomials(points: Floats) -> Floats:
    """The basis (..., K) of a quadratic at points (..., f)."""
    n_axes = points.shape[-1]
    recipe = recipes(n_axes, 2)[n_axes + 1 :]
    products = points[..., recipe[:, 0] - 1] * points[..., recipe[:, 1]]
    return np.concatenate([np.ones((*points.shape[:-1], 1)), points, products], axis=-1)


def nearest(expected: Floats, centres: Floats, frame: Frame) -> Integers:
    """The bundle of each expected next state (m, f), with distance measured by relevance."""
    stretched = centres * frame.relevance**2
    return np.argmin((stretched * centres).sum(axis=1) - 2 * expected @ stretched.T, axis=1)


def bundle(expected: Floats, chances: Floats, n_bundles: int, frame: Frame) -> LatticeBundles:
    """Group states, by their expected next states (N, f), into at most so many bundles."""
    centres = expected[:n_bundles]  # any run of the lattice is evenly spread
    for _ in range(_ROUNDS):
        labels = nearest(expected, centres, frame)
        members = (np.unique(labels)[:, None] == labels) * chances
        totals = members.sum(axis=1)
        shares = members / totals[:, None]
        centres = shares @ expected
    apart = expected - centres[:, None]
    return LatticeBundles(totals, centres, (shares[:, :, None] * apart).mT @ apart)


def regression(clouds: Clouds, bundles: LatticeBundles, law: Dynamics) -> Floats:
    """The map (B, K, N) from values on the next date's cloud to quadratics about each centre.

    `law` has that cloud's coordinates as its last variables.
    """
    apart = clouds.points - bundles.centres[:, None]
    basis = monomials(apart)
    log_density = -(clouds.points**2).sum(axis=1) / (2 * clouds.width**2)
    spare = _SPARE_STATES + _SPARE_STATES_PER_AXIS * apart.shape[2]
    weights = _tempered(_log_reach(apart, bundles, law) - log_density, spare * basis.shape[2])
    for _ in range(_SCALINGS):
        weights *= clouds.chances / (bundles.chances @ weights + TINIEST)
        weights /= weights.sum(axis=1, keepdims=True)
    weighted = (weights[:, :, None] * basis).mT
    return np.linalg.inv(weighted @ basis) @ weighted


def _log_reach(apart: Floats, bundles: LatticeBundles, law: Dynamics) -> Floats:
    """The log density (B, N) of each bundle's next states, at points `apart` from its centre."""
    n_axes = apart.shape[2]
    states = slice(len(law.intercept) - n_axes, None)
    terms = []
    for chance, mean, noise in zip(law.probabilities, law.means, law.covariances, strict=True):
        covariances = bundles.covariances + noise[states, states] + _RIDGE * np.eye(n_axes)
        shocks = apart - mean[states]
        squares = np.einsum("bpi,bpi->bp", shocks @ np.linalg.inv(covariances), shocks)
        terms.append(np.log(chance) - (squares + np.linalg.slogdet(covariances)[1][:, None]) / 2)
    return reduce(np.logaddexp, terms)


def _tempered(log_weights: Floats, least: float) -> Floats:
    """Weights that sum to 1 in each row, flattened until they are worth `least` equal ones."""
    least = min(least, log_weights.shape[1] / 2)
    log_weights = log_weights - log_weights.max(axis=1, keepdims=True)
    weights = np.empty_like(log_weights)
    rows = np.arange(len(weights))
    while len(rows):
        trial = np.exp(log_weights[rows])
        weights[rows] = trial / trial.sum(axis=1, keepdims=True)
        rows = rows[least * (weights[rows] ** 2).sum(axis=1) > 1]
        log_weights[rows] *= _TEMPERING
    return weights
