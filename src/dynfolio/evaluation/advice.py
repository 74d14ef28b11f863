"""A solution with all that it takes to judge it: its scores, bound, rivals and hedging demand."""

import warnings
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, NumericalError
from dynfolio.core.problem import Problem
from dynfolio.core.spending import Spending
from dynfolio.evaluation.bound import Certificate, certificate
from dynfolio.evaluation.rivals import Rival, myopic, rivals
from dynfolio.evaluation.score import Score, evaluate
from dynfolio.methods.solve import Solution


@dataclass(frozen=True, eq=False)
class Advice:
    solution: Solution
    score: Score
    rivals: list[Rival]
    hedging_demand: Floats  # (n,): the weights less the myopic investor's

    @property
    def problem(self) -> Problem:
        return self.score.problem

    @cached_property
    def certificate(self) -> Certificate:
        return certificate(self.solution, self.score)

    @property
    def spending_per_year(self) -> float | None:
        """This period's spending, kept up for a year, as a share of today's wealth."""
        share = self.solution.spending
        return None if share is None else share * self.problem.model.periods_per_year

    def gain_bp(self, rival: Rival) -> float:
        return 1e4 * (self.score.cer - rival.score.cer)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with rates as annualised fractions."""
        problem, solution = self.problem.to_dict(), self.solution
        model, preferences = problem.pop("model"), problem.pop("spending", {})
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
            **self.score.to_dict(),
            "cer_upper_bound": self.certificate.cer_upper_bound,
            "gap_bp": self.certificate.gap_bp,
            "no_bound_reason": self.certificate.reason,
            "rivals": {
                rival.name: {
                    "weights": rival.weights.tolist(),
                    "cer": rival.score.cer,
                    "gain_bp": self.gain_bp(rival),
                }
                for rival in self.rivals
            },
            "diagnostics": dict(solution.diagnostics),
        }


def advise(solution: Solution, seed: int = 0, with_rivals: bool = True) -> Advice:
    """Score a solution, and its rivals on the same fresh paths."""
    problem = solution.policy.problem
    score = evaluate(problem, solution.policy, paths=solution.paths, seed=seed)
    try:
        others = rivals(problem, seed) if with_rivals else []
    except NumericalError as error:
        warnings.warn(f"the rivals are left out: {error}", DynfolioWarning, stacklevel=2)
        others = []
    advice = Advice(
        solution, score, others, solution.weights - myopic(problem)(0, problem.start[None])[0]
    )
    comparable = [rival for rival in others if rival.score.problem.strategy == problem.strategy]
    for rival in comparable:
        if advice.gain_bp(rival) < -1 and problem.region.holds(rival.weights[None]):
            warnings.warn(
                f"{rival.name} beats this policy by {-advice.gain_bp(rival):.1f} bp, so it is not "
                "the optimum: try more paths, or another method",
                DynfolioWarning,
                stacklevel=2,
            )
    return advice
