"""Score the simple policies of `baselines`, which a dynamic one has to beat."""

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, NumericalError
from dynfolio.core.features import Feature
from dynfolio.evaluation.sampled import rival_scoring_paths
from dynfolio.evaluation.score import Score, evaluate, unscored
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.problem.adapters import first_weights
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import BUY_AND_HOLD, DYNAMIC, Problem
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.baselines import (
    buy_and_hold,
    cash,
    constant_mix,
    constant_volatility,
    ignoring_costs,
    myopic,
    one_period,
)


class Rival(NamedTuple):
    name: str
    weights: Floats  # (n,), at t = 0
    score: Score


def rivals(problem: Problem, seed: int = 0) -> list[Rival]:
    """Score cash, the best constant mix, myopic and buy-and-hold, with the same random draws.

    Each spends what is best for its weights. One who spends cannot buy and hold. With trading
    costs all pay them, and two more join: the policy that ignores costs, and the one-period one.
    Where volatility moves, so does the policy that takes it as constant.

    For a problem that needs `sgbm-grid`, they are the best constant mix and the best glide path.

    Parameters
    ----------
    problem
        The market and the investor.
    seed
        Seeds the fresh paths.

    Returns
    -------
    list of Rival
        Each has a `name`, its `weights` (n,) at t = 0, and a `score`.
    """
    if problem.is_beyond_the_tilt:
        return wealth_rivals(unscored(problem.dynamic, cash(problem), seed))
    pending = progress.steps("Scoring the rivals", pending_rivals(problem))
    return list(filter(None, (rival.scored(seed) for rival in pending)))


def wealth_rivals(like: Score) -> list[Rival]:
    """The best constant mix and glide path, on the paths and by the utility of another score."""
    from dynfolio.solvers.grid.glide_paths import MixSearch  # most problems do not need it

    assert isinstance(like, WealthScore)
    problem = like.problem.dynamic
    with progress.task("Scoring the rivals"):
        search = MixSearch(problem)
        policies = {"constant mix": search.constant_mix(), "glide path": search.glide_path()}
        return [
            Rival(name, first_weights(problem, policy), like.of(policy, problem))
            for name, policy in policies.items()
        ]


class PendingRival(NamedTuple):
    """A rival that is yet to be found and scored."""

    name: str
    problem: Problem  # that it is scored on
    make: Callable[[Problem], PolicyLike]

    def scored(self, seed: int) -> Rival | None:
        """None, with a warning, if it is out of reach."""
        problem = self.problem
        try:
            policy = self.make(problem)
            n_paths = rival_scoring_paths(problem, policy)
            score = evaluate(problem, policy, n_paths=n_paths, seed=seed)
        except NumericalError as error:
            if problem.costs is None and problem.strategy == DYNAMIC:
                raise
            # Costs or a long wait can take one rival out of reach, and the others still stand.
            message = f"the rival {self.name!r} is left out: {error}"
            warnings.warn(message, DynfolioWarning, stacklevel=2)
            return None
        return Rival(self.name, first_weights(problem, policy), score)


def pending_rivals(problem: Problem, free: FittedPolicy | None = None) -> list[PendingRival]:
    """`free` is the policy that ignores any costs, if it is at hand."""
    dynamic = problem.dynamic
    pending = [
        PendingRival("cash", _allowing_cash(dynamic), cash),
        PendingRival("constant mix", dynamic, constant_mix),
        PendingRival("myopic", dynamic, myopic),
    ]
    if not problem.spending:
        holding = problem.quietly(strategy=BUY_AND_HOLD)
        pending.append(PendingRival("buy-and-hold", holding, buy_and_hold))
    if Feature.MOVING_VOLATILITY in problem.features:
        pending.append(PendingRival("constant volatility", dynamic, constant_volatility))
    if problem.costs:
        free = free or ignoring_costs(dynamic)
        pending.append(PendingRival("ignores costs", dynamic, lambda _: free))
        pending.append(
            PendingRival("one-period", dynamic, functools.partial(one_period, free=free))
        )
    return pending


def _allowing_cash(problem: Problem) -> Problem:
    if problem.costs is None:
        return problem.quietly(constraints=Constraints())
    # Widened and not dropped, since holdings far outside the constraints are refused.
    lower = problem.region.lower.clip(max=0).tolist()
    return problem.quietly(constraints=Constraints(lower, None, max(problem.region.cap, 1)))
