"""A solution with its scores, bound, rivals and hedging demand, and what it can expect."""

import math
import warnings
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError, DynfolioWarning, NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.investor.spending import Spending
from dynfolio.estimation.expectations import Expectations, expectations
from dynfolio.estimation.source import Today, is_fitted, posterior_of, today
from dynfolio.evaluation.bound import Certificate, certificate, loosened, without_costs
from dynfolio.evaluation.rivals import Rival, myopic, rivals
from dynfolio.evaluation.score import Score, score_of
from dynfolio.evaluation.turnover import Turnover, expected_turnover
from dynfolio.methods.solve import Solution


@dataclass(frozen=True, eq=False)
class Advice:
    solution: Solution
    score: Score
    rivals: list[Rival]
    hedging_demand: Floats  # (n,): the cost-free weights less the myopic investor's
    without_costs: "Advice | None" = None  # for a problem with trading costs: if there were none

    @property
    def problem(self) -> Problem:
        return self.score.problem

    @cached_property
    def certificate(self) -> Certificate:
        if self.without_costs:
            return loosened(self.without_costs.certificate, self.score)
        return certificate(self.solution, self.score)

    @property
    def trades(self) -> Floats:
        """What to buy (n,), or if negative to sell, as shares of the wealth left after spending."""
        saved = 1 - (self.solution.spending or 0.0)
        return self.solution.weights - self.problem.holdings / saved

    @property
    def cost_now(self) -> float:
        """What today's trades cost, as a share of today's wealth."""
        saved = 1 - (self.solution.spending or 0.0)
        return float(saved * np.abs(self.trades) @ self.problem.cost_rates)

    @cached_property
    def turnover(self) -> Turnover:
        return expected_turnover(self.problem, self.solution.policy, self.score.seed)

    @property
    def drag_bp(self) -> float:
        """What costs take from the CER: those paid, and the gains of trades not made."""
        return 1e4 * (self.without_costs.score.cer - self.score.cer) if self.without_costs else 0.0

    @property
    def spending_per_year(self) -> float | None:
        """This period's spending, kept up for a year, as a share of today's wealth."""
        share = self.solution.spending
        return None if share is None else share * self.problem.model.periods_per_year

    @cached_property
    def today(self) -> Today:
        return today(self.problem.model, self.problem.start)

    @property
    def expected(self) -> Expectations | None:
        """For a fitted model: the CER and the gains once estimation error is allowed for."""
        return self._expectations[0]

    @property
    def no_expectations_reason(self) -> str | None:
        """Why a fitted model has no such figures, if it has none."""
        return self._expectations[1] if is_fitted(self.problem.model) else None

    @cached_property
    def _expectations(self) -> tuple[Expectations | None, str | None]:
        own = self.problem, self.solution.policy
        others = {rival.name: (rival.score.problem, rival.score.policy) for rival in self.rivals}
        try:
            return expectations(
                posterior_of(self.problem.model), own, others, self.score.seed
            ), None
        except DynfolioError as error:
            return None, str(error)

    def gain_bp(self, rival: Rival) -> float:
        """In the model, which for a fitted one takes the fit for the truth."""
        return 1e4 * (self.score.cer - rival.score.cer)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with rates as annualised fractions."""
        problem, solution = self.problem.to_dict(), self.solution
        model, preferences = problem.pop("model"), problem.pop("spending", {})
        problem.pop("costs", None)
        percentiles = self.today.percentiles
        return {
            "method": solution.policy.method.name,
            "settings": asdict(solution.policy.method),
            "n_paths": solution.paths.n_paths if solution.paths else None,
            "seed": self.score.seed,
            **problem,
            **{key.name: preferences.get(key.name) for key in fields(Spending)},
            "cash": model.get("cash"),
            "terms": self.problem.model.terms,
            "assets": model["assets"],
            "states": model["states"],
            "weights": solution.weights.tolist(),
            "spending": solution.spending,
            "spending_per_year": self.spending_per_year,
            "hedging_demand": self.hedging_demand.tolist(),
            **self._trading(),
            **self.score.to_dict(),
            "cer_upper_bound": self.certificate.cer_upper_bound,
            "gap_bp": self.certificate.gap_bp,
            "no_bound_reason": self.certificate.reason,
            "bound_is_loose": self.certificate.loose,
            "rivals": {
                rival.name: {
                    "weights": rival.weights.tolist(),
                    "cer": rival.score.cer,
                    "gain_bp": self.gain_bp(rival),
                    **self._expected_gain(rival),
                }
                for rival in self.rivals
            },
            "expected_cer": self.expected and self.expected.cer,
            "expectations_err_high": self.expected and self.expected.errs_high,
            "no_expectations_reason": self.no_expectations_reason,
            "date": self.today.date,
            "state_percentiles": None if percentiles is None else percentiles.tolist(),
            "expected_returns": self.problem.expected_returns(self.problem.start).tolist(),
            "cautions": self.problem.model.cautions,
            "diagnostics": dict(solution.diagnostics),
        }

    def _expected_gain(self, rival: Rival) -> dict[str, Any]:
        keys = "expected_gain_bp", "expected_gain_se_bp", "chance_of_gain", "gain_range_bp"
        if self.expected is None:
            return dict.fromkeys(keys)
        return dict(zip(keys, self.expected.gains[rival.name], strict=True))

    def _trading(self) -> dict[str, Any]:
        problem, free = self.problem, self.without_costs
        if not (free and problem.costs):
            return {"costs": None}
        return {
            "costs": problem.cost_rates.tolist(),
            "holdings": problem.holdings.tolist(),
            "sell_at_horizon": problem.costs.sell_at_horizon,
            "trades": self.trades.tolist(),
            "cost_now": self.cost_now,
            "turnover": self.turnover.traded,
            "costs_per_year": self.turnover.paid,
            "drag_bp": self.drag_bp,
            "weights_without_costs": free.solution.weights.tolist(),
            "cer_without_costs": free.score.cer,
        }


def advise(solution: Solution, seed: int = 0, with_rivals: bool = True) -> Advice:
    """Score a solution, and its rivals on the same fresh paths."""
    problem = solution.policy.problem
    score = score_of(solution, seed=seed)
    try:
        others = rivals(problem, seed) if with_rivals else []
    except NumericalError as error:
        warnings.warn(f"the rivals are left out: {error}", DynfolioWarning, stacklevel=2)
        others = []
    if problem.costs:
        free = advise(without_costs(solution), seed, with_rivals=False)
        advice = Advice(solution, score, others, free.hedging_demand, free)
    else:
        hedges = solution.weights - myopic(problem)(0, problem.start[None])[0]
        advice = Advice(solution, score, others, hedges)
    comparable = [rival for rival in others if rival.score.problem.strategy == problem.strategy]
    for rival in comparable:
        noise = 3e4 * math.hypot(score.cer_se, rival.score.cer_se) if problem.costs else 0.0
        if advice.gain_bp(rival) < -1 - noise and problem.region.holds(rival.weights[None]):
            warnings.warn(
                f"{rival.name} beats this policy by {-advice.gain_bp(rival):.1f} bp, so it is not "
                f"the optimum: try more paths{'' if problem.costs else ', or another method'}",
                DynfolioWarning,
                stacklevel=2,
            )
    return advice
