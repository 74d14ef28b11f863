"""COS (section 4.1): expectations from the characteristic function, and a grid search.

The value h is kept on a grid of states at each date. The policy at any state is the same search
that filled the grid, so it has no interpolation error of its own. See `methods.cosine`.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.methods.base import Fit, FittedPolicy, GridMethod
from dynfolio.methods.cosine.search import search
from dynfolio.methods.cosine.series import Series, cosine_series
from dynfolio.numerics.fitting.frames import state_grids
from dynfolio.numerics.fitting.interpolation import Grid

_SIZES = {  # the least and the most of each
    "return_terms": (2, 1000),
    "state_terms": (2, 1000),
    "midpoints": (2, 1000),
    "weight_steps": (2, 100_000),
    "state_points": (4, 20_000),
}
_MOST_REFINEMENTS = 4
_WEIGHT_TOLERANCE = 1e-3


class ContinuationGrid(NamedTuple):
    """One date's rule: the continuation value h, on a grid of next period's states."""

    grid: Grid
    values: Floats


class _Attempt(NamedTuple):
    policy: FittedPolicy
    weight: float
    cer: float


@dataclass(frozen=True, kw_only=True)
class COS(GridMethod):
    """The paper's N1, N2, L, Q and M, and the size of the grid of states.

    The result is checked against a coarser one, and refined until two agree within
    `tolerance_bp`, or refused. `None` skips that check.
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
    serves_spending: ClassVar[bool] = True

    def __post_init__(self) -> None:
        clean = vars(self)
        for name, bounds in _SIZES.items():
            clean[name] = checks.integer(name, clean[name], *bounds)
        clean["width"] = checks.positive("width", self.width)
        if self.tolerance_bp is not None:
            clean["tolerance_bp"] = checks.positive("tolerance_bp", self.tolerance_bp)
        if self.midpoints < max(self.return_terms, self.state_terms):
            raise InputError(
                f"midpoints ({self.midpoints}) must be at least return_terms "
                f"({self.return_terms}) and state_terms ({self.state_terms})"
            )

    def fit(self, problem: Problem) -> Fit:
        settings, current = self, self._attempt(problem)
        if self.tolerance_bp is None:
            return Fit(current.policy, {})
        previous = self._scaled(0.7)._attempt(problem)
        for refinements in range(_MOST_REFINEMENTS + 1):
            if refinements:
                settings = settings._scaled(1.6)
                previous, current = current, settings._attempt(problem)
            gap = 1e4 * abs(current.cer - previous.cer)
            if (
                gap <= self.tolerance_bp
                and abs(current.weight - previous.weight) < _WEIGHT_TOLERANCE
            ):
                return Fit(current.policy, {"refinements": refinements, "error_estimate_bp": gap})
        raise NumericalError(
            f"cos cannot be trusted on this problem: after {_MOST_REFINEMENTS} refinements its CER "
            f"still moves by {gap:.2g} bp and its weight by "
            f"{abs(current.weight - previous.weight):.2g}; use sgbm-tilt"
        )

    def decide(self, problem: Problem, rule: ContinuationGrid, states: Floats) -> Floats:
        return self._search(problem, rule, states)[0]

    def gains(self, problem: Problem, rule: ContinuationGrid, states: Floats) -> Floats:
        return self._search(problem, rule, states)[1]

    def _attempt(self, problem: Problem) -> _Attempt:
        grids = state_grids(problem, self.width, self.state_points)
        rules, values, following = [], np.zeros(self.state_points), grids[-1].states()
        for t in reversed(range(problem.decisions)):
            rules.append(ContinuationGrid(grids[t + 1], problem.continuation(following, values)))
            states = grids[t].states() if t else problem.start[None]
            weights, gains = self._search(problem, rules[-1], states)
            values, following = problem.value(t, states, gains), states
        cer = problem.cer(values[0]) if math.isfinite(values[0]) else math.nan
        return _Attempt(FittedPolicy(problem, self, rules[::-1]), weights[0, 0], cer)

    def _search(
        self, problem: Problem, continuation: ContinuationGrid, states: Floats
    ) -> tuple[Floats, Floats]:
        sums = _series(problem, self.return_terms, self.state_terms, self.width, self.midpoints)
        return search(
            problem.dynamics,
            sums,
            *continuation,
            problem.power,
            problem.region,
            self.weight_steps,
            states,
        )

    def _scaled(self, factor: float) -> Self:
        """Every size times `factor`, on a range that grows more slowly."""
        sizes = {
            name: min(max(round(factor * getattr(self, name)), least), most)
            for name, (least, most) in _SIZES.items()
        }
        return replace(self, width=self.width * factor ** (1 / 3), **sizes)


@functools.lru_cache(maxsize=4)
def _series(problem: Problem, *sizes: float) -> Series:
    return cosine_series(problem.dynamics, *sizes)  # type: ignore[arg-type]
