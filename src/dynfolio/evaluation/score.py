"""The three certainty equivalent rates of a policy."""

from dataclasses import dataclass
from functools import cached_property

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import InSample, Paths, checked_path_count
from dynfolio.evaluation.exact import ValueGrids, value_grids
from dynfolio.evaluation.guided import can_guide, guided_estimate
from dynfolio.evaluation.sampled import (
    Rollout,
    fresh_estimate,
    own_residuals,
    roll_out,
    scoring_paths,
)
from dynfolio.methods.solve import Solution
from dynfolio.numerics.growth import log_equivalent
from dynfolio.tilting.residuals import Estimate, Residuals


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """Rates as annualised fractions. Each is computed when first read, and then kept."""

    problem: Problem
    policy: Policy
    paths: Paths | None
    n_paths: int
    seed: int
    run: int
    known_in_sample: InSample | None = (
        None  # along `paths`, from the recursion that made the policy
    )

    @property
    def cer(self) -> float:
        """The exact CER where there is one, else the one from fresh paths."""
        return self.cer_out_of_sample if self.cer_exact is None else self.cer_exact

    @cached_property
    def cer_exact(self) -> float | None:
        """By quadrature: for up to four assets, with one state or one decision, and no costs."""
        return self._exact and self.problem.cer(self._exact.value)

    @property
    def cer_out_of_sample(self) -> float:
        """From fresh paths."""
        return self.problem.cer(self._fresh.value)

    @property
    def cer_se(self) -> float:
        """The standard error of `cer_out_of_sample`."""
        value, error = self._fresh
        return (self.problem.cer(value + error) - self.problem.cer(value - error)) / 2

    @cached_property
    def cer_in_sample(self) -> float | None:
        """From the paths given, if any. On those that the policy was fitted to, it is biased up.

        There is none with spending, whose utility is in general no average over paths.
        """
        if self.problem.spending or self.in_sample is None:
            return None
        return self.problem.cer(log_equivalent(self.in_sample.log_growth, self.problem.power)[0])

    @cached_property
    def in_sample(self) -> InSample | None:
        """What the policy did along the paths given, if any."""
        if self.known_in_sample or self.rollout is None:
            return self.known_in_sample
        return InSample(self.rollout.log_growth.sum(axis=0), self.rollout.mean_weights)

    @cached_property
    def rollout(self) -> Rollout | None:
        """The policy followed along the paths given, if any."""
        return roll_out(self.problem, self.policy, self.paths) if self.paths else None

    @property
    def walked(self) -> Rollout | None:
        """Another name for `rollout`."""
        return self.rollout

    def to_dict(self) -> dict[str, float | None]:
        """Every rate, with None for those that this policy does not have."""
        rates = {"cer": self.cer, "cer_exact": self.cer_exact, "cer_in_sample": self.cer_in_sample}
        try:
            return {**rates, "cer_out_of_sample": self.cer_out_of_sample, "cer_se": self.cer_se}
        except NumericalError:  # too heavy-tailed to sample, though the exact rate stands
            return {**rates, "cer_out_of_sample": None, "cer_se": None}

    @cached_property
    def own_residuals(self) -> Residuals | None:
        """The errors of the policy's own value fit on fresh paths, where the score uses them."""
        return own_residuals(self.problem, self.policy, self.n_paths, self.seed, self.run)

    @cached_property
    def _exact(self) -> ValueGrids | None:
        return value_grids(self.problem, self.policy)

    @cached_property
    def _fresh(self) -> Estimate:
        sampling = self.problem, self.policy, self.n_paths, self.seed, self.run
        if can_guide(self.problem) and self._exact:
            return guided_estimate(self._exact, *sampling)
        return self.own_residuals.value() if self.own_residuals else fresh_estimate(*sampling)

    def __repr__(self) -> str:
        return f"Score(cer={self.cer:.7f}, exact={self.cer_exact is not None})"


def score_of(solution: Solution, n_paths: int | None = None, seed: int = 0, run: int = 0) -> Score:
    """As `evaluate` on the solution's own paths, without following the policy along them again."""
    policy = solution.policy
    score = evaluate(
        policy.problem, policy, paths=solution.paths, n_paths=n_paths, seed=seed, run=run
    )
    vars(score)["known_in_sample"] = solution.in_sample
    return score


def evaluate(
    problem: Problem,
    policy: Policy,
    *,
    paths: Paths | None = None,
    n_paths: int | None = None,
    seed: int = 0,
    run: int = 0,
) -> Score:
    """Score any callable `policy(t, states)` that keeps to the problem's constraints.

    With trading costs the score is net of them, and the callable may take the holdings too, as
    `policy(t, states, holdings)`. With spending, the policy sets the weights, and spending is the
    best for those weights.
    `paths` are for the in-sample CER. `n_paths`, `seed` and `run` are for the fresh paths, which
    are independent of all that `simulate` and `solve` draw.
    """
    if not callable(policy):
        raise InputError("policy must be callable as policy(t, states), such as solution.policy")
    seed, run = (
        checks.integer("seed", seed, 0, limits.SEED),
        checks.integer("run", run, 0, limits.RUNS),
    )
    count = checked_path_count(problem, scoring_paths(problem) if n_paths is None else n_paths)
    score = Score(problem, policy, paths, count, seed, run)
    _ = score.cer  # a faulty policy should fail here, not at some later read
    return score
