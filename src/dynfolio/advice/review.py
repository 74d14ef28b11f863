"""A household's plan with all that it takes to judge it: its lives, its rivals, and what-ifs."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.core import progress
from dynfolio.core.errors import DynfolioWarning
from dynfolio.evaluation.household.outcome import Outcome
from dynfolio.evaluation.household.rivals import compare_rivals, outcome_of
from dynfolio.evaluation.household.what_if import Attitude, Fall, NextYear, after_a_fall, vary_gamma
from dynfolio.solvers.lifecycle.planning import Plan

if TYPE_CHECKING:
    import pandas as pd

N_LIVES = 4096  # a 5th percentile of spending is then known to about 1 %


@dataclass(frozen=True, eq=False)
class Review:
    """Each part is computed when it is first read. All follow the same simulated futures."""

    plan: Plan
    with_rivals: bool = True
    with_attitudes: bool = True

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        """The plan's, and then each rival's."""
        if self.with_rivals:
            return compare_rivals(self.plan, N_LIVES, self.plan.seed)
        return {"plan": outcome_of(self.plan, N_LIVES, self.plan.seed)}

    @property
    def attitudes(self) -> dict[str, Attitude]:
        """A bolder plan, this one, and a more careful one."""
        return self._by_gamma[0]

    @property
    def attitude_cautions(self) -> list[str]:
        """About those other plans."""
        return self._by_gamma[1]

    @cached_property
    def _by_gamma(self) -> tuple[dict[str, Attitude], list[str]]:
        if not self.with_attitudes:
            return {}, []
        own = self.outcomes["plan"]
        with progress.task("Varying the risk aversion"):
            attitudes, cautions = vary_gamma(self.plan, own, self.plan.seed)
        for caution in cautions:
            warnings.warn(caution, DynfolioWarning, stacklevel=1)
        return attitudes, cautions

    @cached_property
    def fall(self) -> Fall:
        return after_a_fall(self.plan)

    @cached_property
    def by_year(self) -> "pd.DataFrame":
        from dynfolio.advice.by_year import by_year  # pandas is slow to import

        return by_year(self.plan, self.outcomes["plan"].lives)

    def to_dict(self) -> dict[str, Any]:
        """What `dynfolio plan --json` prints."""
        plan = self.plan
        own, *_ = self.outcomes.values()
        rivals = {name: _plain(outcome) for name, outcome in self.outcomes.items()}
        del rivals["plan"]
        return {
            **today(plan),
            "spending_range": list(own.spending_range),
            "rivals": rivals,
            "by_risk_aversion": {
                name: {"gamma": other.gamma, "eis": other.eis, **_choice(other, outcome)}
                for name, (other, outcome) in self.attitudes.items()
            },
            "after_a_fall": {
                "fall": self.fall.fall,
                "assets": list(self.fall.assets),
                "ordinary": _next_year(self.fall.ordinary),
                "fallen": _next_year(self.fall.fallen),
            },
        }


def today(plan: Plan) -> dict[str, Any]:
    """This period's decision and what it was made for, in plain values. Money is per period."""
    timeline = plan.timeline
    return {
        "weights": plan.weights.tolist(),
        "spending": plan.spending,
        "reserve": plan.reserve,
        "equivalent_spending": plan.equivalent_spending,
        "assets": list(plan.model.assets),
        "income": float(timeline.income[0]),
        "needs": float(timeline.needs[0]),
        "set_aside": float(timeline.set_aside[0]),
        "invested": plan.invested,
        "holdings": (plan.invested * plan.weights).tolist(),
        "reserve_rate": timeline.reserve_rate,
        "periods_per_year": timeline.periods_per_year,
        "model_name": plan.model.origin,
        "gamma": plan.gamma,
        "discount": plan.discount,
        "eis": plan.eis,
        "bequest": plan.bequest,
        "seed": plan.seed,
        "cautions": list(map(str, plan.cautions)),
        "model_cautions": plan.model.cautions,
    }


def _plain(outcome: Outcome) -> dict[str, Any]:
    return {
        "description": outcome.description,
        "spending_range": list(outcome.spending_range),
        "chance_short": outcome.chance_short,
        "equivalent_spending": outcome.equivalent_spending,
        "loss": outcome.loss,
    }


def _choice(plan: Plan, outcome: Outcome) -> dict[str, Any]:
    return {
        "weights": plan.weights.tolist(),
        "spending": plan.spending,
        "spending_range": list(outcome.spending_range),
    }


def _next_year(year: NextYear) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in vars(year).items()}
