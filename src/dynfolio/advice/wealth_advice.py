"""Advice that is judged by final wealth: for any objective, with flows, an index or a menu."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.json_values import wealth_values
from dynfolio.advice.limits import is_allowed
from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError
from dynfolio.core.money import short_money
from dynfolio.evaluation.fund_paths import FundPaths
from dynfolio.evaluation.measures import Measure, extra_wealth, gain, measures, runs_out
from dynfolio.evaluation.rivals import Rival, wealth_rivals
from dynfolio.evaluation.score import unread_score
from dynfolio.evaluation.simulated import Turnover, turnover_in
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.market.scenarios import Scenarios
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.ledger import CostLedger
from dynfolio.problem.policy import ConstantMix
from dynfolio.problem.problem import DYNAMIC
from dynfolio.problem.utilities import Goal, MeanVariance, Precommitted, Shortfall, Tail, reaches
from dynfolio.solvers.choosing import is_own
from dynfolio.solvers.grid.policy import GridPolicy, best_weights
from dynfolio.solvers.grid.sgbm_grid import SGBMGrid, constant_policy
from dynfolio.solvers.registry import METHODS
from dynfolio.solvers.solution import Solution, solution_of, solve

if TYPE_CHECKING:
    import pandas as pd

_FINER = 1.5  # which takes about three times as long
_NEXT_TO_NEVER = 1e-3  # a chance
_STANDARD_ERRORS = 3  # by which a rival must lead, to be said to
_BEATEN = 1e-3  # of the problem's money: a smaller lead is within what any grid loses
_BEATEN_CHANCE = 0.005  # likewise
_CONFIDENCE = 0.95  # that a gain is not luck
_TO_A_CORNER = 1e3
_SAME_WEIGHT = 1e-4
_FEW_PATHS = 2**11  # enough to show whether the safe mix always reaches a target
_TARGETS = (0.15, 0.35, 0.65, 1.0, 1.6, 2.8)  # of the advice's own, above what is safe
_TAIL_WEIGHTS = (0.1, 0.3, 0.5, 0.7, 1.0)


class Finer(NamedTuple):
    """What a finer solve changes."""

    gain: Measure  # in value
    weights: Any  # (n,), today
    score: WealthScore


@dataclass(frozen=True, eq=False)
class WealthAdvice(Advice):
    """What `advise` found for a problem that needs `sgbm-grid`. It has no hedging demand."""

    score: WealthScore
    unproven: Measure | None = None  # the gain of a policy that was set aside for the constant mix

    @property
    def saved(self) -> float:
        budget = self.problem.budget
        return (
            budget.invested_today / budget.wealth if budget.wealth * budget.invested_today else 1.0
        )

    @cached_property
    def turnover(self) -> Turnover:
        accounts = self.score.accounts
        if not isinstance(accounts.ledger, CostLedger):
            return super().turnover
        dates = range(self.problem.decisions)
        return turnover_in(accounts.ledger, np.array([accounts.taken_out(t) for t in dates]))

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """By name, each with its standard error: the chance of a target, the mean, and so on."""
        return measures(self.score)

    @property
    def headline(self) -> str:
        """The name of the measure that is asked for first: the chance of any target."""
        return (
            "chance_of_target" if "chance_of_target" in self.measures else next(iter(self.measures))
        )

    @property
    def mean_weights(self) -> Floats:
        return self.score.accounts.mean_weights

    @cached_property
    def fund_paths(self) -> dict[str, FundPaths]:
        scores = {"advice": self.score} | {rival.name: rival.score for rival in self.rivals}
        return {name: FundPaths.of_accounts(score.accounts) for name, score in scores.items()}

    @cached_property
    def measures_by_policy(self) -> dict[str, dict[str, Measure]]:
        """The advice's, and then each rival's."""
        others = {rival.name: measures(_score_of(rival)) for rival in self.rivals}
        return {"advice": self.measures, **others}

    @cached_property
    def extra_wealth(self) -> dict[str, float]:
        """By rival: what it would need today, with the same weights, to do as well."""
        return {rival.name: extra_wealth(_score_of(rival), self.score) for rival in self.rivals}

    @cached_property
    def finer(self) -> Finer | None:
        """A finer solve by `sgbm-grid`, on the same fresh paths. None if there can be none."""
        if self.unproven:
            return None
        policy = self.solution.policy
        problem = self.problem
        method = SGBMGrid()
        if isinstance(policy, GridPolicy) and isinstance(policy.method, SGBMGrid):
            method = policy.method.refined_by(_FINER)
            if isinstance(problem.objective, Precommitted):  # its outer search need not run again
                problem = problem.quietly(objective=problem.objective.at(policy.threshold))
        try:
            with progress.task("Solving more finely"):
                solution = solve(problem, method, seed=self.score.seed, threads=self.threads)
        except DynfolioError:
            return None
        score = self.score.of(solution.policy)
        return Finer(gain(score, self.score), solution.weights, score)

    @cached_property
    def frontier(self) -> list[dict[str, Measure]]:
        """For `MeanVariance` and `Tail`: the measures of other such plans, from careful to bold."""
        problem = self.problem
        objective = problem.objective
        others: list[Any] = []
        if isinstance(objective, MeanVariance):
            safe = float(np.median(self._safe_wealth))
            above = abs((self.score.yardstick.reference_point or 0) - safe) or safe
            others = [objective.at(safe + share * above) for share in _TARGETS]
        elif isinstance(objective, Tail):
            others = [replace(objective, weight=weight) for weight in _TAIL_WEIGHTS]
        coarse = SGBMGrid(refine=0.5)
        solved = (solve(problem.quietly(objective=each), coarse) for each in others)
        return [measures(self.score.of(solution.policy)) for solution in solved]

    @cached_property
    def remarks(self) -> list[str]:
        """A sentence for too few scenarios, for each setback, and for a target that is sure."""
        return [*self._unproven(), *self.setbacks, *self._sure_target()]

    @cached_property
    def setbacks(self) -> list[str]:
        """A sentence if the money must run out, or if the target is out of reach."""
        problem = self.problem
        found = []
        is_out = runs_out(self.score)
        if is_out.any(axis=0).mean() > 1 - _NEXT_TO_NEVER:
            year = np.median(is_out.argmax(axis=0)) / problem.model.periods_per_year
            when = f"typically in year {year:.3g}" if year else "today"
            found.append(
                f"the flows exhaust the money: it runs out in nearly every simulated future, {when}"
            )
        if self.score.value == -math.inf:
            found.append(
                "power utility counts any chance of running out of money as infinitely bad, so "
                "this policy mainly avoids that, and has no finite value. For figures that "
                "compare, use an objective such as hara or shortfall"
            )
        target = problem.objective.reference_point
        if target and not self._is_within_reach():
            found.append(
                f"{problem.budget.in_words(target)} is out of reach: fewer than 1 in "
                f"{1 / _NEXT_TO_NEVER:,.0f} simulated futures get there. It takes a lower target, "
                "more money or more time"
            )
        return found

    def _unproven(self) -> Iterator[str]:
        if self.unproven:
            yield (
                "there are too few scenarios to show that any policy beats a constant mix, so the "
                f"advice is that mix. On the {self.score.n_paths:,} that were held out, the policy "
                f"that was learned gains {self.unproven.value / (self.unproven.error or 1):z.1f} "
                f"standard errors over it, and {_proof(self.score):.1f} would be needed"
            )

    def _sure_target(self) -> Iterator[str]:
        problem = self.problem
        objective = problem.objective
        is_of_a_mean = isinstance(objective, MeanVariance)
        target = cast(MeanVariance, objective).mean if is_of_a_mean else objective.reference_point
        if target and reaches(self._safe_wealth, target).all():
            index = "what tracks the liability" if problem.liability else "the index alone"
            safe = "cash alone" if problem.budget.index_mix is None else index
            aim = problem.budget.in_words(target)
            least = problem.budget.in_words(self._safe_wealth.min(), 4)
            since = f", since it ends with {least} or more" * (least != aim)
            yield f"{safe} reaches {aim}{since}: that needs no risk"

    @property
    def cautions(self) -> list[str]:
        return [*self.remarks, *super().cautions]

    def defeats(self) -> Iterator[str]:
        allowed = [rival for rival in self.rivals if is_allowed(self.problem, rival)]
        for rival in () if self.unproven else allowed:
            lead, error = gain(_score_of(rival), self.score)
            if lead > _STANDARD_ERRORS * error and (how := self._by_how_much(rival)):
                yield (
                    f"the rival {rival.name!r} {how}, so this policy is not the optimum: try "
                    "sgbm-grid with a higher refine"
                )

    def _by_how_much(self, rival: Rival) -> str:
        """Nothing, for a small lead. A sure win may have no money to spare."""
        spare = -self.extra_wealth[rival.name]
        if spare > _BEATEN * self.problem.budget.scale:
            return f"would do as well with {short_money(spare, 2)} less"
        is_of_a_target = isinstance(self.problem.objective, Goal | Shortfall)
        lead = (rival.score.chance_of_target or 0) - (self.score.chance_of_target or 0)
        if is_of_a_target and lead > _BEATEN_CHANCE:
            return f"does better, with a chance that is {100 * lead:.1f} points higher"
        return ""

    def table(self) -> "pd.DataFrame":
        """As `Advice.table`, without the myopic weights and the hedging demand."""
        table = super().table()
        return table.drop(
            columns=["myopic_weight", "hedging_demand", "weight_without_costs"], errors="ignore"
        )

    @property
    def baseline(self) -> Rival | None:
        return self.current or self.best_constant_mix

    def _plain_values(self) -> dict[str, Any]:
        return wealth_values(self)

    def _is_within_reach(self) -> bool:
        """The advice may stop short of a target that a bolder mix would often reach."""
        problem = self.problem
        n = problem.model.n_assets
        corners = best_weights(_TO_A_CORNER * np.eye(n), np.eye(n), problem.region)
        mixes = problem.menu if problem.constraints.menu else corners
        n_paths = min(self.score.n_paths, 4 * _FEW_PATHS)
        bold = (replace(self.score.of(ConstantMix(mix)), n_paths=n_paths) for mix in mixes)
        scores = itertools.chain([self.score], bold)
        return any((each.chance_of_target or 0) >= _NEXT_TO_NEVER for each in scores)

    @cached_property
    def _safe_wealth(self) -> Any:
        """Final wealth from cash alone, or from the index that wealth is counted in."""
        problem = self.problem
        index = problem.budget.index_mix
        safe = ConstantMix(np.zeros(problem.model.n_assets) if index is None else index)
        free = problem.quietly(constraints=Constraints(), costs=None)
        return replace(
            self.score.of(safe, free), n_paths=min(self.score.n_paths, _FEW_PATHS)
        ).final_wealth


def proven(
    solution: Solution, seed: int
) -> tuple[Solution, WealthScore, list[Rival], Measure | None]:
    """On scenarios, the best constant mix replaces a policy that does not clearly beat it.

    With the solution come its score, any rivals that were found, and the gain that fell short.
    """
    problem = solution.policy.problem
    score = cast(WealthScore, unread_score(solution, seed=seed))
    method = solution.policy.method
    is_learned = method.name in METHODS and not is_own(method) and problem.strategy == DYNAMIC
    if not (isinstance(problem.model, Scenarios) and is_learned) or problem.region.allows_ruin:
        return solution, score, [], None
    mix, *_ = rivals = wealth_rivals(score)
    lead = gain(score, _score_of(mix))
    is_the_mix = lead == (0, 0) and np.allclose(solution.weights, mix.weights, atol=_SAME_WEIGHT)
    if lead.value > _proof(score) * lead.error or is_the_mix:
        return solution, score, rivals, None
    threshold = (
        score.yardstick.reference_point if isinstance(problem.objective, MeanVariance) else None
    )
    policy = constant_policy(problem, mix.weights, threshold or math.nan)
    return solution_of(policy, {}, solution.paths), score.of(policy), rivals, lead


def _proof(score: WealthScore) -> float:
    """The standard errors that a gain must come to, by Student's t."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(score.n_paths - 1, _CONFIDENCE))


def _score_of(rival: Rival) -> WealthScore:
    assert isinstance(rival.score, WealthScore)
    return rival.score
