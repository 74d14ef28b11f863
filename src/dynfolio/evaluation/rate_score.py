"""A policy's value, and its three certainty equivalent rates: one from each route to that value."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.cautions import CautionKind
from dynfolio.core.errors import NumericalError
from dynfolio.core.lazy import lazy
from dynfolio.evaluation.cash_floor import shortfall_from_cash
from dynfolio.evaluation.exact import ValueGrids, value_grids
from dynfolio.evaluation.grid_shift import can_guide, guided_estimate
from dynfolio.evaluation.sampled import fresh_estimate, own_residuals
from dynfolio.evaluation.simulated import (
    Rollout,
    roll_out,
)
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.paths import InSample, Paths
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import reaches
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.common.wealth import WealthAccounts, plain_paths
from dynfolio.solvers.tilt.residuals import TOO_HEAVY_TAILED, Estimate, Residuals

_FAR_BEHIND = 0.01  # a year: no sound fit of the optimum loses this much


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """A policy's certainty equivalent rates (CERs), as annualised fractions.

    `evaluate` makes one. Each rate is computed when it is first read, and then kept.

    Attributes
    ----------
    problem, policy
        What is scored.
    paths
        Those for the in-sample CER, or None.
    n_paths, seed, run
        Of the fresh paths.
    known_in_sample
        What the policy did along `paths`, if the recursion that made it found that on the way.
    disagreement
        How `paths`, or those that the policy was fitted to, differ from the model, if they do.
    """

    problem: Problem
    policy: PolicyLike
    paths: Paths | None
    n_paths: int
    seed: int
    run: int
    known_in_sample: InSample | None = None
    disagreement: str | None = None

    @property
    def cer(self) -> float:
        """The exact CER where there is one, else the one from fresh paths."""
        return self._sampled_cer if self.cer_exact is None else self.cer_exact

    @lazy
    def cer_exact(self) -> float | None:
        """By quadrature: for up to four assets, with one state or one decision, and no costs."""
        return None if self._exact is None else self.problem.cer(self._exact.value)

    @property
    def cer_out_of_sample(self) -> float:
        """By tilted sampling, on fresh paths."""
        return self.problem.cer(self._fresh.value)

    @property
    def cer_se(self) -> float:
        """The standard error of `cer_out_of_sample`."""
        value, error = self._fresh
        return (self.problem.cer(value + error) - self.problem.cer(value - error)) / 2

    @property
    def cer_error(self) -> float:
        """The standard error of `cer`, which is 0 where that is exact."""
        return self.cer_se if self.cer_exact is None else 0.0

    @lazy
    def cer_in_sample(self) -> float | None:
        """By plain simulation, on any paths given. On those it was fitted to, it is biased up.

        There is none with spending, whose utility is in general no average over paths.
        """
        if self.problem.spending or self.in_sample is None:
            return None
        value, _ = self.problem.value_of(self.in_sample.log_growth)
        return self.problem.cer(value)

    @lazy
    def in_sample(self) -> InSample | None:
        """Each given path's log growth (N,), and the mean weights (D, n) at each decision."""
        if self.known_in_sample or self.rollout is None:
            return self.known_in_sample
        return InSample(self.rollout.log_growth.sum(axis=0), self.rollout.mean_weights)

    @lazy
    def rollout(self) -> Rollout | None:
        """As `in_sample`, but with the log growth (D, N) after each decision."""
        return roll_out(self.problem, self.policy, self.paths) if self.paths else None

    @property
    def value(self) -> float | None:
        """The expected utility of final wealth. With spending there is none."""
        return self._utility_at(self.cer)

    @property
    def value_se(self) -> float | None:
        """The standard error of `value`, which is 0 where that is exact."""
        error = self.cer_error
        low, high = (self._utility_at(self.cer + shift) for shift in (-error, error))
        return None if low is None or high is None else (high - low) / 2

    @property
    def final_wealth(self) -> Floats:
        """The amounts (N,) that fresh paths end with, from today's wealth or else from 1."""
        return self.accounts.wealth[-1]

    @property
    def chance_of_target(self) -> float | None:
        """That of ending at or above the objective's target, floor or reference, if it has one."""
        target = self.problem.objective.reference_point
        return None if target is None else float(reaches(self.final_wealth, target).mean())

    @lazy
    def accounts(self) -> WealthAccounts:
        """Wealth at every date, along the market's own fresh paths."""
        return self._simulated(plain_paths(self.problem))

    def _simulated(self, n_paths: int) -> WealthAccounts:
        accounts = WealthAccounts(open_ledger(self.problem), n_paths)
        return accounts.on_fresh_paths(self.policy, self.seed, self.run)

    def _utility_at(self, cer: float) -> float | None:
        problem = self.problem
        sure = np.array([problem.budget.wealth * (1 + cer) ** problem.years])
        return None if problem.spending else float(problem.objective.utility(sure)[0])

    @property
    def walked(self) -> Rollout | None:
        """Another name for `rollout`."""
        return self.rollout

    @property
    def caution(self) -> str | None:
        """What a reader must know if the paths and the model disagree."""
        if self.disagreement is None:
            return None
        whose = "the given paths" if self.paths else "the paths that this policy was fitted to"
        instead = "Only cer_in_sample is on those paths"
        if self.problem.spending:
            instead = "With spending, there is no rate on those paths"
        elif self.paths is None:
            instead = "For a rate on your own paths, give them to evaluate and read cer_in_sample"
        if not self.problem.spending:
            instead += ". To solve and score on them, make them the market, with dynfolio.Scenarios"
        return CautionKind.OTHER_PATHS(paths=whose, how=self.disagreement, instead=instead)

    def to_dict(self) -> dict[str, float | None]:
        """Every rate, with None for those that this policy does not have."""
        rates = {"cer": self.cer, "cer_exact": self.cer_exact, "cer_in_sample": self.cer_in_sample}
        try:
            return {**rates, "cer_out_of_sample": self.cer_out_of_sample, "cer_se": self.cer_se}
        except NumericalError:  # too heavy-tailed to sample, though the exact rate stands
            return {**rates, "cer_out_of_sample": None, "cer_se": None}

    @lazy
    def own_residuals(self) -> Residuals | None:
        """The errors of the policy's own value fit on fresh paths, where the score uses them."""
        return own_residuals(self.problem, self.policy, self.n_paths, self.seed, self.run)

    @lazy
    def _sampled_cer(self) -> float:
        """The optimum is no worse than cash, so paths that say otherwise have failed."""
        policy = self.policy
        cer = self.cer_out_of_sample
        is_solution = isinstance(policy, FittedPolicy) and policy.problem is self.problem
        is_optimum = is_solution and cast(FittedPolicy, policy).method.finds_optimum
        if is_optimum and shortfall_from_cash(self.problem, cer) > _FAR_BEHIND:
            raise NumericalError(f"{TOO_HEAVY_TAILED}: they rate the best policy far below cash")
        return cer

    @lazy
    def _exact(self) -> ValueGrids | None:
        return value_grids(self.problem, self.policy)

    @lazy
    def _fresh(self) -> Estimate:
        problem = self.problem
        if can_guide(problem) and self._exact:
            grids = self._exact
            return guided_estimate(grids, problem, self.policy, self.n_paths, self.seed, self.run)
        if self.own_residuals:
            return self.own_residuals.value()
        return fresh_estimate(problem, self.policy, self.n_paths, self.seed, self.run)

    def __repr__(self) -> str:
        return f"Score(cer={self.cer:.7f}, exact={self.cer_exact is not None})"
