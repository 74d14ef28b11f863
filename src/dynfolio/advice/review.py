"""A household's plan with all that it takes to judge it: its lives, its rivals, and what-ifs."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.advice.reserve_ladder import ladder
from dynfolio.core import progress
from dynfolio.core.errors import DynfolioWarning
from dynfolio.evaluation.household.first_death import Survivor, lives_together, survivors_of
from dynfolio.evaluation.household.history import HistoryReplay, replay_history
from dynfolio.evaluation.household.outcome import Outcome
from dynfolio.evaluation.household.rivals import compare_rivals, outcome_of
from dynfolio.evaluation.household.what_if import Attitude, Fall, NextYear, after_a_fall, vary_gamma
from dynfolio.problem.household.annuity import Annuity
from dynfolio.solvers.lifecycle.lives import Lives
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

    @cached_property
    def lives(self) -> Lives:
        """The plan's, as the charts and the table by year show them: with no first death."""
        if self.plan.timeline.survivors:
            return lives_together(self.plan, N_LIVES, self.plan.seed)
        return self.outcomes["plan"].lives

    @cached_property
    def survivors(self) -> list[Survivor]:
        """Empty unless the plan reacts to the first death."""
        plan = self.plan
        return survivors_of(plan, N_LIVES, plan.seed) if plan.timeline.survivors else []

    @cached_property
    def with_an_annuity(self) -> Attitude | None:
        """For a household that falls short and weighs none: the plan with the best one."""
        plan = self.plan
        asked = plan.alternatives.asked if plan.alternatives else plan.household
        if not plan.statement.shortfall or asked.annuity or not (asked.people and asked.savings):
            return None
        with warnings.catch_warnings(action="ignore", category=DynfolioWarning):
            other = plan.replanned(household=replace(asked, annuity=Annuity()))
        return Attitude(other, outcome_of(other, N_LIVES, plan.seed))

    @cached_property
    def replays(self) -> list[HistoryReplay]:
        """One for each history that the household's file has under `test_on`."""
        histories = self.plan.household.choices.get("test_on", ())
        return [replay_history(self.plan, windows) for windows in histories]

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
    def falls(self) -> dict[str, Fall]:
        """At each attitude to risk."""
        return {
            name: self.fall if other is self.plan else after_a_fall(other)
            for name, (other, _) in self.attitudes.items()
        }

    @cached_property
    def by_year(self) -> "pd.DataFrame":
        from dynfolio.advice.by_year import by_year  # pandas is slow to import

        return by_year(self.plan, self.lives)

    def to_dict(self) -> dict[str, Any]:
        """What `dynfolio plan --json` prints."""
        plan = self.plan
        own, *_ = self.outcomes.values()
        rivals = {name: _plain(outcome) for name, outcome in self.outcomes.items()}
        del rivals["plan"]
        return {
            **today(plan),
            "spending_range": list(own.spending_range),
            "chance_short": own.chance_short,
            "age_short": own.lives.age_short,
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
            "survivors": {each.alive: each.to_dict() for each in self.survivors},
            "with_an_annuity": self.with_an_annuity and _with_an_annuity(*self.with_an_annuity),
            "test_on": [replay.to_dict() for replay in self.replays],
        }


def today(plan: Plan) -> dict[str, Any]:
    """This period's decision and what it was made for, in plain values. Money is per period."""
    timeline = plan.timeline
    shortfall = plan.statement.shortfall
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
        **_choices(plan),
        "shortfall": str(shortfall) if shortfall else None,
        "needs_affordable": shortfall.affordable if shortfall else 1.0,
        "withdrawals": [
            {
                "account": each.account.name,
                "before_tax": each.before_tax,
                "after_tax": each.after_tax,
            }
            for each in plan.withdrawals
        ],
        "ladder": [rung._asdict() for rung in ladder(plan)],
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


def _choices(plan: Plan) -> dict[str, Any]:
    """A loss is null where that choice cannot guarantee needs that the plan does."""
    weighed = plan.alternatives
    annuity: dict[str, Any] | None = None
    losses = {}
    if weighed and plan.annuity:
        annuity = plan.annuity._asdict() | {"loss_without": weighed.loss(weighed.amounts[0])}
    if weighed:
        losses = {
            name: {f"{age:g}": weighed.loss(rating) for age, rating in ratings.items()}
            for name, ratings in weighed.claims.items()
        }
    return {
        "annuity": annuity,
        "claim_ages": plan.claim_ages,
        "claim_losses": losses,
        "needs_guaranteed": plan.needs_guaranteed,
    }


def _with_an_annuity(plan: Plan, outcome: Outcome) -> dict[str, Any]:
    return {**_choices(plan), **_choice(plan, outcome), "chance_short": outcome.chance_short}


def _plain(outcome: Outcome) -> dict[str, Any]:
    return {
        "description": outcome.description,
        "spending_range": list(outcome.spending_range),
        "chance_short": outcome.chance_short,
        "age_short": outcome.lives.age_short,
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
