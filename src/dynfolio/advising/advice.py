"""A solution with its scores, bound, rivals and hedging demand, and what it can expect."""

import math
import warnings
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from dynfolio.advising.limits import (
    Standing,
    is_allowed,
    may_drift_out,
    score_without_limits,
    standings,
)
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError, DynfolioWarning, NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.investor.spending import Spending
from dynfolio.estimation import stated
from dynfolio.estimation.expectations import Expectations, expectations
from dynfolio.estimation.source import Today, is_fitted, posterior_of, today
from dynfolio.evaluation.bound import Certificate, certificate, loosened, without_costs
from dynfolio.evaluation.plain import Turnover, expected_turnover
from dynfolio.evaluation.rivals import Rival, myopic, rivals
from dynfolio.evaluation.score import Score, score_of
from dynfolio.methods.solve import Solution

_BEATEN_BP = 1.0  # a rival's smaller lead is within what the paths' noise costs a fitted policy
_STANDARD_ERRORS = 3  # by which two sampled scores must also differ


@dataclass(frozen=True, eq=False)
class Advice:
    """What `advise` found. Rates are annualised fractions, unless a name ends in `_bp`.

    The slower figures are computed when they are first read, and then kept.

    Attributes
    ----------
    solution
        Has today's `weights`, shape (n,), and the `policy`.
    score
        The policy's certainty equivalent rates.
    rivals
        Simple policies, each with its weights today and its score on the same paths.
    hedging_demand
        The weights if trading were free, less the myopic investor's, shape (n,).
    without_costs
        For a problem with trading costs, the advice if there were none. Else None.
    """

    solution: Solution
    score: Score
    rivals: list[Rival]
    hedging_demand: Floats
    without_costs: "Advice | None" = None

    @property
    def problem(self) -> Problem:
        """The problem that was solved."""
        return self.score.problem

    @cached_property
    def certificate(self) -> Certificate:
        """How much better any policy could be."""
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
        """What the policy is expected to trade and to pay, as shares of wealth a year."""
        return expected_turnover(self.problem, self.solution.policy, self.score.seed)

    @property
    def drag_bp(self) -> float:
        """What costs take from the CER: those paid, and the gains of trades not made."""
        return 1e4 * (self.without_costs.score.cer - self.score.cer) if self.without_costs else 0.0

    @property
    def limits(self) -> list[Standing]:
        """Each of the problem's limits: what it comes to today, and whether it binds."""
        return standings(self.solution)

    @cached_property
    def without_limits(self) -> Score | None:
        """The best policy's score within the bounds alone. None if there are no limits."""
        return score_without_limits(self.solution, self.score) if self.limits else None

    @property
    def limits_cost_bp(self) -> float | None:
        """What the limits take from the CER together, over the whole horizon."""
        if self.without_limits is None:
            return None
        # A limit cannot add to the optimum, so less than nothing is the noise of two fits.
        return max(1e4 * (self.without_limits.cer - self.score.cer), 0.0)

    @property
    def spending_per_year(self) -> float | None:
        """This period's spending, kept up for a year, as a share of today's wealth."""
        share = self.solution.spending
        return None if share is None else share * self.problem.model.periods_per_year

    @cached_property
    def today(self) -> Today:
        """The date of the start, and where its states lie in the fitted history."""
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
            posterior = posterior_of(self.problem.model)
            return expectations(posterior, own, others, self.score.seed), None
        except DynfolioError as error:
            return None, str(error)

    def gain_bp(self, rival: Rival) -> float:
        """The policy's CER less the rival's, if the model is true."""
        return 1e4 * (self.score.cer - rival.score.cer)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with rates as annualised fractions."""
        solution = self.solution
        problem = self.problem.to_dict()
        model = problem.pop("model")
        preferences = problem.pop("spending", {})
        problem.pop("costs", None)  # `_trading` gives them per asset
        percentiles = self.today.percentiles
        return {
            "method": solution.policy.method.name,
            "settings": asdict(solution.policy.method),
            "n_paths": solution.paths.n_paths if solution.paths else None,
            "seed": self.score.seed,
            **problem,
            **{key.name: preferences.get(key.name) for key in fields(Spending)},
            "model_name": self.problem.model.origin,
            **stated.summary(self.problem.model),
            "periods_per_year": self.problem.model.periods_per_year,
            "cash_rate": self.problem.cash_rate,
            "cash": model.get("cash"),
            "terms": self.problem.model.terms,
            "assets": model["assets"],
            "states": model["states"],
            "weights": solution.weights.tolist(),
            "spending": solution.spending,
            "spending_per_year": self.spending_per_year,
            "hedging_demand": self.hedging_demand.tolist(),
            "limits": [standing._asdict() for standing in self.limits],
            "limits_cost_bp": self.limits_cost_bp,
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
                    "allowed": is_allowed(self.problem, rival),
                    "may_drift_past_limits": may_drift_out(self.problem, rival),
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
        problem = self.problem
        free = self.without_costs
        if free is None:
            return {"costs": None}
        return {
            "costs": problem.cost_rates.tolist(),
            "holdings": problem.holdings.tolist(),
            "sell_at_horizon": problem.trading.sells_at_horizon,
            "trades": self.trades.tolist(),
            "cost_now": self.cost_now,
            "turnover": self.turnover.traded,
            "costs_per_year": self.turnover.paid,
            "drag_bp": self.drag_bp,
            "weights_without_costs": free.solution.weights.tolist(),
            "cer_without_costs": free.score.cer,
        }


def advise(solution: Solution, seed: int = 0, with_rivals: bool = True) -> Advice:
    """Score a solution against simple rivals, and bound how far it is from the optimum.

    Parameters
    ----------
    solution
        What `solve` returned.
    seed
        Seeds the fresh paths, which all the policies share.
    with_rivals
        Whether to find and score the rivals, which takes most of the time.

    Returns
    -------
    Advice
        Its `to_dict()` is what `dynfolio solve --json` prints.

    Warns
    -----
    DynfolioWarning
        If a rival beats the policy, which is then not the optimum.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> advice = dynfolio.advise(dynfolio.solve(problem))
    >>> round(advice.score.cer, 4)
    0.0706
    >>> all(advice.gain_bp(rival) > 0 for rival in advice.rivals)
    True
    """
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
    for rival in others:
        _warn_if_beaten(advice, rival)
    return advice


def _warn_if_beaten(advice: Advice, rival: Rival) -> None:
    problem = advice.problem
    if rival.score.problem.strategy != problem.strategy or not is_allowed(problem, rival):
        return
    margin_bp = _BEATEN_BP
    remedy = "more paths, or another method"
    if advice.without_costs:  # both scores are sampled, and only one method serves
        margin_bp += _STANDARD_ERRORS * 1e4 * math.hypot(advice.score.cer_se, rival.score.cer_se)
        remedy = "more paths"
    lead_bp = -advice.gain_bp(rival)
    if lead_bp > margin_bp:
        warnings.warn(
            f"{rival.name} beats this policy by {lead_bp:.1f} bp, so it is not the optimum: "
            f"try {remedy}",
            DynfolioWarning,
            stacklevel=3,
        )
