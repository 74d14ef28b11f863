"""A household's whole problem, checked: the market, the dates and what it values."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.features import Feature
from dynfolio.market.model import Model
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.household.cash_flows import Calendar, CashFlows
from dynfolio.problem.household.cautions import about
from dynfolio.problem.household.household import Household
from dynfolio.problem.household.preferences import Preferences
from dynfolio.problem.household.reserve import Shortfall, shortfall_of
from dynfolio.problem.household.timeline import Timeline, laid_out, timeline_of
from dynfolio.problem.problem import Problem
from dynfolio.problem.spending import Spending

# Mean log returns are held within this. No market comes near it in a period, but a policy must
# give sound weights at any state.
WILDEST_MEAN = 3.0


@dataclass(frozen=True, eq=False)
class LifeCycleProblem:
    """All that a plan is solved for. It needs no compiled code, so it is quick to check."""

    household: Household
    tastes: Spending
    problem: Problem  # holds the market, gamma, today's states and the constraints
    timeline: Timeline

    @classmethod
    def of(
        cls,
        model: Model,
        household: Household,
        gamma: float,
        tastes: Spending,
        constraints: Constraints | None = None,
        initial_state: ArrayLike | Mapping[str, float] | None = None,
        guaranteed: float | None = 1.0,
    ) -> Self:
        """Refuses, by name, whatever a plan cannot serve. `guaranteed` is as for `timeline_of`."""
        timeline = timeline_of(household, model, guaranteed)
        with warnings.catch_warnings():  # `cautions` has them
            warnings.simplefilter("ignore", DynfolioWarning)
            problem = Problem(
                model,
                gamma,
                timeline.n_dates,
                initial_state=initial_state,
                constraints=Constraints() if constraints is None else constraints,
            )
        statement = cls(household, tastes, problem, timeline)
        statement._check_market()
        if guaranteed is not None or not household.has_choices:
            statement._check_means()
        return statement

    def with_flows(self, flows: CashFlows, guaranteed: float = 1.0) -> Self:
        """The same market and tastes, for other choices or another share that is affordable."""
        statement = replace(self, household=flows.household, timeline=laid_out(flows, guaranteed))
        vars(statement)["preferences"] = self.preferences  # which no flow changes
        statement._check_means()
        return statement

    @cached_property
    def preferences(self) -> Preferences:
        """The weights of the recursion at each date."""
        partner = self.household.partner
        enough = (partner and partner.survivor_spending) or 1.0
        return Preferences.of(self.tastes, self.problem.power, self.timeline, enough)

    @cached_property
    def flows(self) -> CashFlows:
        """By status, before anything is set aside."""
        return CashFlows.of(self.household, Calendar.of(self.household, self.problem.gaussian))

    @cached_property
    def shortfall(self) -> Shortfall | None:
        """None if all the needs are guaranteed."""
        return shortfall_of(self.flows) if self.timeline.guaranteed < 1 else None

    def cautions(self) -> Iterator[str]:
        """What is allowed, but may be a slip."""
        if self.shortfall:
            yield str(self.shortfall)
        yield from about(self.household, self.timeline)
        yield from self.problem.cautions()
        yield from self.tastes.cautions(self.timeline.periods_per_year)

    def _check_market(self) -> None:
        problem = self.problem
        if problem.constraints.menu:
            raise InputError("a household's plan does not serve a menu of portfolios")
        if problem.gaussian.volatility:
            raise InputError(
                f"a household's plan does not serve {Feature.MOVING_VOLATILITY.value}: use a model "
                "without `volatility`, or fit it without --volatility"
            )
        if problem.region.lower.min() < 0:
            raise InputError("a household's plan cannot sell short: set lower to 0 or more")
        if problem.region.allows_ruin:
            raise InputError("a household's plan does not allow borrowing: set max_total to 1")
        mean = np.abs(problem.period.centre(problem.start)[: problem.model.n_assets]).max()
        if mean > WILDEST_MEAN:
            raise InputError(
                f"a period's log return has mean {mean:.3g} in size: check initial_state, and "
                "that the model is in fractions, not percent"
            )

    def _check_means(self) -> None:
        """A date that counts, with surely nothing to spend or leave, makes all plans worthless."""
        timeline = self.timeline
        is_penniless = timeline.free_wealth + np.cumsum(timeline.free_income) <= 0
        if is_penniless.all():
            raise InputError("there is nothing to plan: no wealth or income is left beyond needs")
        first_money = f"until age {timeline.ages[is_penniless.argmin()]:g}"
        if (is_penniless & timeline.spends).any():
            raise InputError(
                f"the household has nothing beyond its needs {first_money}, and cannot borrow: "
                "set spend_from_age to that age"
            )
        if timeline.survivors and is_penniless.any():
            raise InputError(
                f"the household has nothing beyond its needs {first_money}, so a survivor might "
                "never have anything: give it some wealth"
            )
        if self.preferences.dead[is_penniless].any():
            raise InputError(
                f"the household has nothing to leave if it dies, {first_money}: give it some "
                "wealth, or leave out mortality"
            )


Statement = LifeCycleProblem  # as the pickles of an earlier release name it
