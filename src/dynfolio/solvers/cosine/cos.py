"""COS (section 4.1): expectations from the characteristic function, and a search over weights.

The value h is kept on a grid of states at each date. The policy at any state is the same search
that filled the grid, so it has no interpolation error of its own. See `series` for one asset, and
`lattice` for two or three.
"""

import functools
import math
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import Fit, FittedPolicy, GridMethod
from dynfolio.solvers.common.frames import state_grids
from dynfolio.solvers.cosine.lattice import MOST_ASSETS, low_pass, whitened_lattice
from dynfolio.solvers.cosine.newton import newton_search
from dynfolio.solvers.cosine.outcomes import Period
from dynfolio.solvers.cosine.search import search
from dynfolio.solvers.cosine.series import CosineSeries, cosine_series

# The least and the most of each size. A parabola needs three weights and a cubic four states. The
# most keep each term's matrix to 8 MB, and a slip from running for hours.
_SIZES = {
    "return_terms": (2, 1000),
    "state_terms": (2, 1000),
    "midpoints": (2, 1000),
    "weight_steps": (2, 100_000),
    "state_points": (4, 20_000),
}
_COARSER = 0.7  # the first check has a third of the work, and a clearly larger error
_FINER = 1.6  # a refinement has about four times the work of the solve before
_MOST_REFINEMENTS = 4  # the default midpoints are then 656, and a fifth would pass their limit
_WIDTH_EXPONENT = 1 / 3  # the range grows more slowly than the sizes, so the spacing shrinks too
_WEIGHT_TOLERANCE = 1e-3  # the CER is flat near the best weight, so that is checked as well
_TABLE_POINTS = 512  # over the paths' states, so that a line between two loses under 1e-4 bp


class ContinuationGrid(NamedTuple):
    """One date's rule: the continuation value h, on a grid of next period's states."""

    grid: Grid
    values: Floats


class _Attempt(NamedTuple):
    """One solve, with its weights at t = 0 and its own estimate of its CER."""

    policy: FittedPolicy
    weights: Floats
    cer: float


@dataclass(frozen=True, kw_only=True)
class COS(GridMethod):
    """The settings of the Fourier cosine method, of the paper's section 4.1.

    It solves the Bellman equation (equation 13) on a grid of states, and simulates nothing. It
    serves up to three assets and one state. The defaults are those of the paper's equation 15.

    Parameters
    ----------
    return_terms, state_terms
        The numbers of cosines in the log return and in the next state: the paper's N1 and N2.
    width
        How far the series and the grid of states reach each way, in standard deviations: L.
    midpoints
        The number of points in each cosine transform, Q. It is at least N1 and N2. With several
        assets, each whitened shock has a fifth as many.
    weight_steps
        The number of steps in the grid of weights, M, for one asset. More take Newton's method.
    state_points
        The size of the grid of states on which the value is kept.
    tolerance_bp
        The result is checked against a coarser one. It is refined until two CERs agree within
        this many basis points a year, or else refused. `None` skips that check.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> solution = dynfolio.solve(problem, dynfolio.COS())
    >>> solution.weights.round(2)
    array([0.32])
    """

    return_terms: int = 50
    state_terms: int = 100
    width: float = 8.0
    midpoints: int = 100
    weight_steps: int = 200
    state_points: int = 151
    tolerance_bp: float | None = 0.02

    name: ClassVar[str] = "cos"
    rule_type: ClassVar[type] = ContinuationGrid
    serves: ClassVar[frozenset[Feature]] = frozenset(
        {
            Feature.SEVERAL_ASSETS,
            Feature.LIMITS,
            Feature.JUMPS,
            Feature.MOVING_CASH,
            Feature.LEVERAGE,
            Feature.BUY_AND_HOLD,
            Feature.SPENDING,
        }
    )

    def __post_init__(self) -> None:
        sizes = {
            name: checks.integer(name, getattr(self, name), least, most)
            for name, (least, most) in _SIZES.items()
        }
        checks.keep(self, **sizes, width=checks.positive("width", self.width))
        if self.tolerance_bp is not None:
            checks.keep(self, tolerance_bp=checks.positive("tolerance_bp", self.tolerance_bp))
        if self.midpoints < max(self.return_terms, self.state_terms):
            raise InputError(
                f"midpoints ({self.midpoints}) must be at least return_terms "
                f"({self.return_terms}) and state_terms ({self.state_terms})"
            )

    def check_features(self, problem: Problem) -> None:
        """Refuse a problem with any feature that it does not list, or with too many assets."""
        super().check_features(problem)
        if problem.model.n_assets > MOST_ASSETS:
            raise self.refusal(f"it does not serve more than {MOST_ASSETS} assets")
        if problem.model.n_assets > 1 and self.weight_steps != COS.weight_steps:
            raise InputError("weight_steps applies only to one asset: more have no grid of weights")

    def fit(self, problem: Problem) -> Fit:
        """Run the recursion, and refine it until it agrees with a coarser one."""
        if self.tolerance_bp is None:
            return Fit(self._attempt(problem).policy, {})
        settings = self
        if problem.model.n_assets > 1 and problem.decisions > 1:
            settings = self._with_enough_states(problem, self.tolerance_bp)
        current = settings._attempt(problem)
        previous = settings._scaled(_COARSER)._attempt(problem)
        for refinements in range(_MOST_REFINEMENTS + 1):
            if refinements > 0:
                settings = settings._scaled(_FINER)
                previous = current
                current = settings._attempt(problem)
            gap_bp = 1e4 * abs(current.cer - previous.cer)
            weight_gap = np.abs(current.weights - previous.weights).max()
            if gap_bp <= self.tolerance_bp and weight_gap < _WEIGHT_TOLERANCE:
                diagnostics = {"refinements": refinements, "error_estimate_bp": gap_bp}
                return Fit(current.policy, diagnostics)
        raise NumericalError(
            f"cos cannot be trusted on this problem: after {_MOST_REFINEMENTS} refinements its CER "
            f"still moves by {gap_bp:.2g} bp and its weight by {weight_gap:.2g}; use sgbm-tilt"
        )

    def decide(self, problem: Problem, rule: ContinuationGrid, states: Floats) -> Floats:
        """The weights (m, n) that one date's rule gives at states (m, 1)."""
        weights, _ = self._search(problem, rule, states)
        return weights

    def gains(self, problem: Problem, rule: ContinuationGrid, states: Floats) -> Floats:
        """The one-period values (m,) of those weights, as log certainty equivalents."""
        _, gains = self._search(problem, rule, states)
        return gains

    def rough(self, problem: Problem) -> "COS":
        """With several assets a search is slow, so paths follow a table of its results."""
        if problem.model.n_assets == 1 or type(self) is not COS:  # a subclass may decide otherwise
            return self
        return TabulatedCOS(**asdict(self))

    def _with_enough_states(self, problem: Problem, tolerance_bp: float) -> Self:
        """Double the grid of states until it no longer matters where its points fall.

        Weights that swing from asset to asset put kinks in the value. Two grids of different sizes
        can then agree by chance, but a shift of half a cell turns the error's sign.
        """
        quick = replace(self._scaled(_COARSER), width=self.width)
        size = self.state_points
        for _ in range(_MOST_REFINEMENTS + 1):
            # One point fewer is that shift, in the middle of the grid.
            sizes = size, (size - 1 if size > _SIZES["state_points"][0] else size + 1)
            first, second = (replace(quick, state_points=n)._attempt(problem).cer for n in sizes)
            gap_bp = 1e4 * abs(first - second)
            if gap_bp <= tolerance_bp / 2:
                return replace(self, state_points=size)
            size = min(2 * size, _SIZES["state_points"][1])
        raise NumericalError(
            f"cos cannot be trusted on this problem: on {sizes[0]} states, its CER still moves by "
            f"{gap_bp:.2g} bp when their grid is shifted; use sgbm-tilt"
        )

    def _attempt(self, problem: Problem) -> _Attempt:
        """Equation 13, backwards from the horizon, at these settings."""
        grids = state_grids(problem, self.width, self.state_points)
        rules = []
        values = np.zeros(self.state_points)
        next_states = grids[-1].states()
        for t in reversed(range(problem.decisions)):
            rule = ContinuationGrid(grids[t + 1], problem.continuation(next_states, values))
            rules.append(rule)
            states = grids[t].states() if t > 0 else problem.start[None]
            weights, gains = self._search(problem, rule, states)
            values = problem.value(t, states, gains)
            next_states = states
        cer = problem.cer(values[0]) if math.isfinite(values[0]) else math.nan
        return _Attempt(FittedPolicy(problem, self, rules[::-1]), weights[0], cer)

    def _search(
        self, problem: Problem, continuation: ContinuationGrid, states: Floats
    ) -> tuple[Floats, Floats]:
        sizes = self.return_terms, self.state_terms, self.width, self.midpoints
        if problem.model.n_assets > 1:
            lattice = whitened_lattice(problem, *sizes)
            values = low_pass(lattice, *continuation)
            period = Period(problem.dynamics, lattice, continuation.grid, values, problem.power)
            return newton_search(period, problem.region, states)
        return search(
            problem.dynamics,
            _series(problem, *sizes),
            continuation.grid,
            continuation.values,
            problem.power,
            problem.region,
            self.weight_steps,
            states,
        )

    def _scaled(self, factor: float) -> Self:
        """Every size times `factor`, on a range that grows more slowly."""
        sizes = {}
        for name, (least, most) in _SIZES.items():
            size = round(factor * getattr(self, name))
            sizes[name] = min(max(size, least), most)
        return replace(self, width=self.width * factor**_WIDTH_EXPONENT, **sizes)


@dataclass(frozen=True, kw_only=True)
class TabulatedCOS(COS):
    """Interpolates between searches. A mix of two feasible portfolios is feasible too."""

    def _search(
        self, problem: Problem, continuation: ContinuationGrid, states: Floats
    ) -> tuple[Floats, Floats]:
        if len(states) <= _TABLE_POINTS:
            return super()._search(problem, continuation, states)
        points = np.unique(np.linspace(states.min(), states.max(), _TABLE_POINTS))
        weights, gains = super()._search(problem, continuation, points[:, None])
        columns = [np.interp(states[:, 0], points, column) for column in weights.T]
        return np.column_stack(columns), np.interp(states[:, 0], points, gains)


@functools.lru_cache(maxsize=4)  # every date asks again, for a solve, its check and refinements
def _series(
    problem: Problem, return_terms: int, state_terms: int, width: float, midpoints: int
) -> CosineSeries:
    return cosine_series(problem.dynamics, return_terms, state_terms, width, midpoints)
