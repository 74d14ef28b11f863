"""The best constant mix and the best straight glide path, for any objective.

Each is fitted to one set of the market's own paths, as if trading were free. Final wealth is a
smooth function of the weights, so its gradient comes from one pass forwards and one back.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.features import Feature
from dynfolio.problem.objectives import PowerUtility
from dynfolio.problem.paths import Paths
from dynfolio.problem.policy import ConstantMix, GlidePath
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.problem.simulator import Replay
from dynfolio.problem.utilities import MeanVariance, Precommitted, Tail
from dynfolio.solvers.common.wealth import log_growth_of
from dynfolio.solvers.grid.policy import best_weights
from dynfolio.solvers.grid.ruin import with_ruin_in_reach
from dynfolio.solvers.grid.terminal import Terminal
from dynfolio.solvers.grid.wealth_grid import WealthGrid

# From final wealth (N,), to a figure that rises with its worth, and that figure's derivatives (N,)
Merit = Callable[[Floats], tuple[float, Floats]]

_PILOT_VALUES = 2**22  # returns in all
_MOST_PILOTS = 2**16
_LEAST_PILOTS = 2**11
_SHARES = (0.25, 0.6, 1.0)  # of the way from the safest portfolio to each corner, as first guesses
_MISSED_MEAN = 1000.0  # what the square of a missed mean counts for, beside the variance
_CELL = 0.003  # of the table of utility, in deviations of log final wealth
_STEP_CELL = 0.03  # a step needs a ramp that many paths fall on
_NEARLY_RUINED = 0.01  # of the money: likewise, for a step at zero
_TIE_BREAK = 1e-6
_TOLERANCE = 1e-9
_DIGITS = 10  # of a weight, past which there is only rounding
_MOST_STEPS = 60


class MixSearch:
    """Fits both rivals to the same paths. The glide path starts from the constant mix."""

    def __init__(self, problem: Problem, paths: Paths | None = None) -> None:
        for feature in problem.features & {Feature.SPENDING, Feature.LEVERAGE}:
            raise InputError(f"the search for a mix or a glide path does not serve {feature.value}")
        self._problem = problem
        model = problem.model
        if paths is None:
            wanted = _PILOT_VALUES // (problem.horizon * (model.n_assets + model.n_states))
            count = min(max(wanted, _LEAST_PILOTS), _MOST_PILOTS)
            paths = simulate(problem, count, stream=Stream.PILOT)
        nothing = np.zeros(model.n_assets)
        periods = (Replay(paths)(t, paths.states[t], nothing) for t in range(problem.horizon))
        in_cash = np.array([log_growth_of(problem, nothing, period) for period in periods])
        self._cash = np.exp(model.constant_cash + in_cash)  # (T, N)
        self._excess = np.expm1(paths.returns[: problem.horizon]) * self._cash[..., None]
        self._elapsed = np.linspace(0, 1, problem.horizon)[:, None]
        self._budget = problem.budget._replace(
            wealth=problem.budget.wealth / problem.budget.scale,
            flows=problem.budget.flows / problem.budget.scale,
            smoothing=None,
        )
        guesses = self._guesses()
        finals = np.array([self._final_wealth(self._along(guess[None])) for guess in guesses])
        self._merit = _merit_of(problem, finals)
        self._mix = guesses[np.argmax([self._worth(self._along(x[None])) for x in guesses])]
        if not problem.constraints.menu:
            (self._mix,) = self._climb(self._mix[None])
        self._mix = max([self._mix, *guesses], key=lambda mix: self._true_worth(mix[None]))

    def constant_mix(self) -> ConstantMix:
        return ConstantMix(self._mix)

    def glide_path(self) -> GlidePath:
        """With a menu, it holds the portfolio nearest to the line."""
        flat = np.array([self._mix, self._mix])
        ends = self._best_of_menu(flat) if self._problem.constraints.menu else self._climb(flat)
        return GlidePath(self._along(max(ends, flat, key=self._true_worth)))

    def _best_of_menu(self, ends: Floats) -> Floats:
        for side in (1, 0, 1, 0):  # each end in turn
            trials = np.repeat(ends[None], len(self._problem.menu), axis=0)
            trials[:, side] = self._problem.menu
            ends = max(trials, key=lambda trial: self._worth(self._along(trial)))
        return ends

    def _guesses(self) -> Floats:
        problem = self._problem
        region = problem.region
        if problem.constraints.menu:
            return problem.menu
        n = problem.model.n_assets
        corners = best_weights(1e3 * np.vstack([np.eye(n), np.ones(n)]), np.eye(n), region)
        pairs = itertools.product(_SHARES, corners - region.safest)
        mixes = region.safest + np.array([np.zeros(n), *(share * way for share, way in pairs)])
        index = problem.budget.index_mix
        if index is not None and region.holds(index[None]):
            return np.vstack([mixes, index])
        return mixes

    def _along(self, ends: Floats) -> Floats:
        """The weights (T, n) between the first and the last of `ends`."""
        problem = self._problem
        if not problem.constraints.menu:
            return ends[0] + self._elapsed * (ends[-1] - ends[0])
        # The menu's own order of risk stands for the line, whatever its portfolios are made of.
        ranked = problem.menu[np.argsort((self._excess[0] @ problem.menu.T).var(axis=0))]
        first, last = (np.abs(ranked - end).sum(axis=1).argmin() for end in ends[[0, -1]])
        return ranked[(first + self._elapsed[:, 0] * (last - first)).round().astype(int)]

    def _growth(self, weights: Floats) -> Floats:
        return self._cash + (self._excess @ weights[..., None])[..., 0]

    def _final_wealth(self, weights: Floats) -> Floats:
        return np.asarray(self._budget.final_wealth(self._growth(weights)))

    def _worth(self, weights: Floats) -> float:
        growth = self._growth(weights)
        merit, _ = self._merit(self._budget.final_wealth(growth))
        return merit - _TIE_BREAK * float(growth[0].var() + growth[-1].var())

    def _true_worth(self, ends: Floats) -> float:
        """The search smooths a step in utility, and so undervalues a sure amount just past it."""
        objective = self._problem.objective
        if isinstance(objective, Precommitted | PowerUtility):  # these have none
            return 0.0
        final = self._problem.budget.scale * self._final_wealth(self._along(ends))
        try:
            return float(objective.utility(final).mean())
        except InputError:  # a user's utility may have no value where a bold mix runs out
            return -math.inf

    def _with_gradient(self, ends: Floats) -> tuple[float, Floats]:
        budget = self._budget
        growth = self._growth(self._along(ends))
        invested = np.empty_like(growth)
        wealth = np.full(growth.shape[1], budget.wealth)
        for t in range(len(growth)):
            invested[t] = budget.invested(t, wealth)
            wealth = invested[t] * growth[t]
        merit, marginal = self._merit(wealth)
        by_date = np.empty((len(growth), ends.shape[1]))
        for t in reversed(range(len(growth))):
            by_date[t] = (marginal * invested[t]) @ self._excess[t]
            marginal = marginal * growth[t] * (invested[t] > 0) * (1 - budget.payout)
        shares = np.hstack([1 - self._elapsed, self._elapsed]) if len(ends) > 1 else None
        return merit, by_date.sum(axis=0, keepdims=True) if shares is None else shares.T @ by_date

    def _climb(self, ends: Floats) -> Floats:
        """From one mix (1, n) or two, to the best nearby."""
        from scipy.optimize import LinearConstraint, minimize  # slow to import

        region = self._problem.region
        count = len(ends)

        def loss(flat: Floats) -> tuple[float, Floats]:
            merit, gradient = self._with_gradient(flat.reshape(ends.shape))
            return -merit, -gradient.ravel()

        sums = (
            np.kron(np.eye(count), region.rows),
            np.tile(region.least, count),
            np.tile(region.most, count),
        )
        is_equality = sums[1] == sums[2]
        found = minimize(
            loss,
            ends.ravel(),
            jac=True,
            method="SLSQP",
            bounds=list(
                zip(np.tile(region.lower, count), np.tile(region.upper, count), strict=True)
            ),
            constraints=[
                LinearConstraint(*(part[kind] for part in sums))
                for kind in (is_equality, ~is_equality)
                if kind.any()
            ],
            options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
        )
        # SLSQP can end a little outside the region, or fail in one of its corners.
        best = best_weights(
            np.nan_to_num(found.x).reshape(ends.shape), np.eye(ends.shape[1]), region
        )
        return max(ends, best.round(_DIGITS), key=lambda each: self._worth(self._along(each)))


def _merit_of(problem: Problem, finals: Floats) -> Merit:
    """`finals` (C, N) show the range of final wealth, in units of the problem's size."""
    objective = problem.objective
    scale = problem.budget.scale
    if isinstance(objective, MeanVariance):
        return lambda wealth: _mean_variance(wealth, objective.mean / scale)
    if isinstance(objective, Tail):
        return lambda wealth: _tail(wealth, objective)
    typical = float(np.median(finals.max(axis=0))) or 1.0
    logs = np.log(finals.clip(1e-3 * typical))
    low, high = math.exp(logs.min() - 1), math.exp(logs.max() + 1)
    if not problem.budget.pays_out:  # any lower amount is then a crash, which must count in full
        low = min(low, float(finals.min()) / math.e)
    utility = with_ruin_in_reach(problem, _NEARLY_RUINED)
    if problem.budget.pays_out and utility.reference_point:
        low = min(low, utility.reference_point / scale / 2)
    terminal = Terminal.of(utility, scale, low, high)
    cell = (_CELL if terminal.is_concave else _STEP_CELL) * max(logs.std(axis=1).max(), 0.02)
    grid = WealthGrid.over(low, high, terminal.bend or 1.0, 1.0, cell)
    table = terminal.on(grid)
    rises = np.diff(table)
    # Under a far ceiling log regret changes little, which a search would take for convergence.
    size = min(
        np.ptp(np.interp(grid.places(typical * np.exp([-1, 1])), range(grid.size), table)), 1
    )

    def merit(wealth: Floats) -> tuple[float, Floats]:
        amounts = wealth.clip(low, high)
        places = grid.places(amounts)
        cells = places.astype(int).clip(0, len(rises) - 1)
        regrets = table[cells] + (places - cells) * rises[cells]
        shares = np.exp(regrets - regrets.max())
        slopes = -shares / shares.sum() * rises[cells] * (wealth == amounts) / (cell * amounts)
        return -(regrets.max() + math.log(shares.mean())) / (size or 1), slopes / (size or 1)

    return merit


def _mean_variance(wealth: Floats, mean: float) -> tuple[float, Floats]:
    shares = wealth / mean
    missed = max(1 - shares.mean(), 0)
    slopes = 2 * (_MISSED_MEAN * missed - (shares - shares.mean())) / (mean * len(wealth))
    return float(-shares.var() - _MISSED_MEAN * missed**2), slopes


def _tail(wealth: Floats, objective: Tail) -> tuple[float, Floats]:
    ranks = wealth.argsort()[: math.ceil(objective.level * len(wealth))]
    slopes = np.full(len(wealth), (1 - objective.weight) / len(wealth))
    slopes[ranks] += objective.weight / len(ranks)
    return float(slopes @ wealth), slopes
