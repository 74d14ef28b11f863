"""The three certainty equivalent rates of a policy, one from each route to its value."""

import warnings
from dataclasses import dataclass, replace
from typing import cast

from dynfolio.core import checks, limits
from dynfolio.core.cautions import CautionKind
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.lazy import lazy
from dynfolio.evaluation.cash_floor import shortfall_from_cash
from dynfolio.evaluation.exact import ValueGrids, value_grids
from dynfolio.evaluation.grid_shift import can_guide, guided_estimate
from dynfolio.evaluation.sampled import fresh_estimate, own_residuals, scoring_paths
from dynfolio.evaluation.simulated import Rollout, roll_out
from dynfolio.problem.adapters import matched
from dynfolio.problem.agreement import disagreement
from dynfolio.problem.paths import InSample, Paths, checked_path_count
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.solution import Solution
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
        may take the holdings (m, n) too, as `policy(t, states, holdings)`.
    paths
        For the in-sample CER, which needs them.
    n_paths
        How many fresh paths to score on. The default suits the problem.
    seed, run
        Seed the fresh paths, which are independent of all that `simulate` and `solve` draw.

    Returns
    -------
    Score
        Its `cer` is an annualised fraction.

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
    count = checked_path_count(problem, scoring_paths(problem) if n_paths is None else n_paths)
    found = None
    if isinstance(policy, FittedPolicy) and policy.disagreement:
        found = policy.disagreement if policy.problem.model == problem.model else None
    return Score(problem, policy, paths, count, seed, run, known_in_sample, found)


def _checked(score: Score) -> Score:
    _ = score.cer  # a faulty policy should fail here, not at some later read
    return score
