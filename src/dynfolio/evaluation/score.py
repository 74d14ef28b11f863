"""Score any policy, by the route that suits its problem."""

import warnings
from dataclasses import replace

from dynfolio.core import checks, limits
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.evaluation.rate_score import Score as Score
from dynfolio.evaluation.sampled import scoring_paths
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.market.scenarios import Scenarios
from dynfolio.problem.adapters import as_policy, matched
from dynfolio.problem.agreement import disagreement
from dynfolio.problem.paths import InSample, Paths, checked_path_count
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.common.wealth import plain_paths
from dynfolio.solvers.solution import Solution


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
        unseen = market.unseen_share(policy.problem.model)
        if market.held_out > unseen:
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
