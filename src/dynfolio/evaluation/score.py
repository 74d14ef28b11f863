"""What a policy is worth: its expected utility, and a certainty equivalent rate from each route."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats, finite_or_none
from dynfolio.core.cautions import CautionKind
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.lazy import lazy
from dynfolio.evaluation.cash_floor import shortfall_from_cash
from dynfolio.evaluation.exact import ValueGrids, value_grids
from dynfolio.evaluation.grid_shift import can_guide, guided_estimate
from dynfolio.evaluation.sampled import fresh_estimate, own_residuals, scoring_paths
from dynfolio.evaluation.simulated import (
    Rollout,
    mean_and_error,
    replayed,
    roll_out,
)
from dynfolio.market.scenarios import Scenarios
from dynfolio.problem.adapters import as_policy, matched
from dynfolio.problem.agreement import disagreement
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.objectives import Objective, PowerUtility
from dynfolio.problem.paths import InSample, Paths, checked_path_count
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import MeanVariance, reaches
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.common.wealth import WealthAccounts, plain_paths
from dynfolio.solvers.solution import Solution, solve
from dynfolio.solvers.tilt.residuals import TOO_HEAVY_TAILED, Estimate, Residuals

_LEAST_WEALTH = 1e-300  # keeps a log finite, where utility is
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
        error = self.cer_se if self.cer_exact is None else 0.0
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
            instead += ". To solve and score on them alone, make the market dynfolio.Scenarios"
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


@dataclass(frozen=True, eq=False, repr=False)
class WealthScore(Score):
    """The score of a policy by its final wealth, on the market's own fresh paths.

    Its rates are the sure yearly returns that would be as good, with the same flows and payout. They
    are NaN for an objective that no sure amount matches, such as a `Goal`.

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


def evaluate(
    problem: Problem,
    policy: PolicyLike,
    *,
    paths: Paths | None = None,
    n_paths: int | None = None,
    seed: int = 0,
    run: int = 0,
) -> Score:
    """Score any policy that keeps to the problem's constraints.

    With trading costs the score is net of them. With spending, the policy sets the weights, and
    spending is the best for those weights.

    Parameters
    ----------
    problem
        The market and the investor.
    policy
        Any callable `policy(t, states)` from states (m, k) to weights (m, n). With trading costs it
        may take the holdings (m, n) too, as `policy(t, states, holdings)`. If the problem has
        wealth, an argument named `wealth` is given the money (m,) that is invested.
    paths
        For the in-sample CER, which needs them.
    n_paths
        How many fresh paths to score on. The default suits the problem.
    seed, run
        Seed the fresh paths, which are independent of all that `simulate` and `solve` draw.

    Returns
    -------
    Score
        Its `cer` is an annualised fraction, and its `value` is the expected utility.

    Warns
    -----
    DynfolioWarning
        If `paths`, or those that the policy was fitted to, disagree with the model.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> policy = dynfolio.solve(problem).policy
    >>> round(dynfolio.evaluate(problem, policy).cer, 4)
    0.0706
    """
    if not callable(policy):
        raise InputError("policy must be callable as policy(t, states), such as solution.policy")
    score = _score(problem, matched(problem, policy), paths, n_paths, seed, run, None)
    if paths is not None:
        score = replace(score, disagreement=disagreement(problem, paths))
    warn_of_disagreement(score)
    return _checked(score)


def warn_of_disagreement(score: Score) -> None:
    if score.caution:
        warnings.warn(score.caution, DynfolioWarning, stacklevel=3)


def score_of(solution: Solution, n_paths: int | None = None, seed: int = 0, run: int = 0) -> Score:
    """As `evaluate` on the solution's own paths, without following the policy along them again."""
    return _checked(unread_score(solution, n_paths, seed, run))


def unread_score(
    solution: Solution, n_paths: int | None = None, seed: int = 0, run: int = 0
) -> Score:
    """As `score_of`, with nothing computed yet."""
    policy = solution.policy
    return _score(policy.problem, policy, solution.paths, n_paths, seed, run, solution.in_sample)


def unscored(problem: Problem, policy: PolicyLike, seed: int = 0) -> Score:
    """As `evaluate`, with nothing computed yet."""
    return _score(problem, policy, None, None, seed, 0, None)


def _score(
    problem: Problem,
    policy: PolicyLike,
    paths: Paths | None,
    n_paths: int | None,
    seed: int,
    run: int,
    known_in_sample: InSample | None,
) -> Score:
    seed = checks.integer("seed", seed, 0, limits.SEED)
    run = checks.integer("run", run, 0, limits.RUNS)
    is_plain = is_scored_by_wealth(problem, policy)
    if is_plain and problem.spending:
        raise InputError(
            "spending is valued under the tilted law, which needs a Gaussian model and a policy "
            "that does not depend on wealth"
        )
    market = problem.model
    if isinstance(market, Scenarios) and isinstance(policy, FittedPolicy):
        if market.held_out > (unseen := market.unseen_share(policy.problem.model)):
            raise InputError(
                f"some of these scenarios taught the policy, so they cannot score it: hold out "
                f"{unseen:g} of them, as its own market does"
            )
    usual = plain_paths if is_plain else scoring_paths
    count = checked_path_count(
        problem, usual(problem) if n_paths is None else n_paths, for_scoring=True
    )
    found = None
    if isinstance(policy, FittedPolicy) and policy.disagreement:
        found = policy.disagreement if policy.problem.model == problem.model else None
    kind = WealthScore if is_plain else Score
    return kind(problem, policy, paths, count, seed, run, known_in_sample, found)


def is_scored_by_wealth(problem: Problem, policy: PolicyLike) -> bool:
    """Whether its score is a `WealthScore`."""
    has_wealth = problem.wealth is not None
    return problem.is_beyond_the_tilt or (has_wealth and as_policy(policy, has_wealth).uses_wealth)


def _checked(score: Score) -> Score:
    _ = score.cer  # a faulty policy should fail here, not at some later read
    return score
