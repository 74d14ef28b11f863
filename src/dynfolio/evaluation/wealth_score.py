"""A policy's value by its final wealth, which serves any objective in any market."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats, finite_or_none
from dynfolio.core.lazy import lazy
from dynfolio.evaluation.rate_score import Score
from dynfolio.evaluation.simulated import (
    mean_and_error,
    replayed,
)
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.objectives import Objective, PowerUtility
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import MeanVariance
from dynfolio.solvers.common.wealth import WealthAccounts
from dynfolio.solvers.solution import solve
from dynfolio.solvers.tilt.residuals import Residuals

_LEAST_WEALTH = 1e-300  # keeps a log finite, where utility is


@dataclass(frozen=True, eq=False, repr=False)
class WealthScore(Score):
    """The score of a policy by its final wealth, on the market's own fresh paths.

    Its rates are the sure yearly returns that would be as good, with the same flows and payout.
    They are NaN for an objective that no sure amount matches, such as a `Goal`.

    Attributes
    ----------
    utility
        For `MeanVariance`, the `Shortfall` that gives its mean. If None, it is found by solving.
    """

    utility: Objective | None = None

    @lazy
    def accounts(self) -> WealthAccounts:
        return self._simulated(self.n_paths)

    @lazy
    def yardstick(self) -> Objective:
        """The objective whose `utility` is averaged."""
        problem = self.problem
        if self.utility or not isinstance(problem.objective, MeanVariance):
            return self.utility or problem.objective
        policy: Any = self.policy
        if not (hasattr(policy, "threshold") and policy.problem is problem):
            policy = solve(problem).policy
        return problem.objective.at(policy.threshold)

    def of(self, policy: PolicyLike, problem: Problem | None = None) -> "WealthScore":
        """Another policy's, on the same paths and by the same utility, so that noise cancels."""
        seeds = self.n_paths, self.seed, self.run
        return WealthScore(problem or self.problem, policy, None, *seeds, utility=self.yardstick)

    def starting_from(self, wealth: float, flows: Floats) -> Floats:
        """Final wealth (N,) on the same paths, with other money today and other flows (T,)."""
        accounts = WealthAccounts(open_ledger(self.problem), self.n_paths, wealth, flows[:, None])
        return accounts.on_fresh_paths(self.policy, self.seed, self.run).wealth[-1]

    def utilities(self, final_wealth: Floats) -> Floats:
        """Those of any sample (N,), whose mean is its value."""
        return self.yardstick.for_sample(final_wealth).utility(final_wealth)

    @lazy
    def _mean_utility(self) -> tuple[float, float]:
        return mean_and_error(self.utilities(self.final_wealth))

    @property
    def value(self) -> float:
        return self._mean_utility[0]

    @property
    def value_se(self) -> float:
        return self._mean_utility[1]

    def sure_wealth(self, final_wealth: Floats) -> tuple[float, float]:
        """The sure amount that is as good as a sample (N,), and its standard error."""
        objective = self.problem.objective
        if not isinstance(objective, PowerUtility):
            value, error = mean_and_error(self.utilities(final_wealth))
            low, sure, high = (objective.sure_wealth(value + each) for each in (-error, 0, error))
            return sure, (high - low) / 2
        if objective.gamma >= 1 and not final_wealth.all():
            return 0.0, 0.0
        log, error = objective.log_equivalent(np.log(final_wealth.clip(_LEAST_WEALTH)))
        return math.exp(log), math.exp(log) * error

    @property
    def cer(self) -> float:
        return self._rates[0]

    @lazy
    def cer_exact(self) -> float | None:
        return None

    @property
    def cer_out_of_sample(self) -> float:
        return self.cer

    @property
    def cer_se(self) -> float:
        return self._rates[1]

    @lazy
    def cer_in_sample(self) -> float | None:
        if self.paths is None:
            return None
        accounts = replayed(open_ledger(self.problem), self.policy, self.paths)
        return self._rate(self.sure_wealth(accounts.wealth[-1])[0])

    @lazy
    def own_residuals(self) -> Residuals | None:
        return None

    def to_dict(self) -> dict[str, float | None]:
        """The value and the rates, with None for any that is not a finite number."""
        figures = {"value": self.value, "value_se": self.value_se, **super().to_dict()}
        figures["chance_of_target"] = self.chance_of_target
        return {name: finite_or_none(figure) for name, figure in figures.items()}

    @lazy
    def _rates(self) -> tuple[float, float]:
        sure, error = self.sure_wealth(self.final_wealth)
        return self._rate(sure), (self._rate(sure + error) - self._rate(sure - error)) / 2

    def _rate(self, sure_wealth: float) -> float:
        problem = self.problem
        return float(problem.budget.growth_to(sure_wealth) ** problem.model.periods_per_year - 1)

    def __repr__(self) -> str:
        return f"Score(value={self.value:.6g}, value_se={self.value_se:.2g})"
