"""What a fund goes through on its way to the horizon: falls, bad years, and each year's range."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.behaviour import Outcomes
from dynfolio.evaluation.measures import Measure, quantile
from dynfolio.evaluation.simulated import mean_and_error
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.wealth import WealthAccounts

FALL = 0.2  # from a peak
PERCENTILES = (5, 25, 50, 75, 95)

_BAD_YEAR = 0.05
_MOST_PATHS = 2**15  # a chance then has a standard error of at most 0.003


class FundPaths(NamedTuple):
    """One policy on N paths, in the problem's unit."""

    problem: Problem
    wealth: Floats  # (T + 1, N), before each date's flow
    paid: Floats  # (T, N): the payout, or what is spent
    growth: Floats  # (T, N): the gross return on what is invested, net of costs

    @classmethod
    def of_accounts(cls, accounts: WealthAccounts) -> Self:
        paid = accounts.after_flows() - accounts.at_hand()
        parts = accounts.wealth, paid, accounts.growth()
        return cls(accounts.problem, *(part[:, :_MOST_PATHS].copy() for part in parts))

    @classmethod
    def of_outcomes(cls, problem: Problem, outcomes: Outcomes, wealth: float) -> Self:
        """Those start from 1, and these from `wealth`."""
        invested = outcomes.wealth[:-1] - outcomes.spending
        growth = np.divide(
            outcomes.wealth[1:], invested, out=np.ones_like(invested), where=invested > 0
        )
        return cls(problem, wealth * outcomes.wealth, wealth * outcomes.spending, growth)

    @property
    def shown(self) -> Floats:
        """Wealth, or with a liability the funded ratio, shape (T + 1, N)."""
        return self.wealth / self.problem.budget.units[:, None]

    @property
    def years(self) -> Floats:
        """Those (T + 1,) of the dates."""
        return np.arange(len(self.wealth)) / self.problem.model.periods_per_year

    @property
    def year_starts(self) -> np.ndarray:
        """The dates at which a year begins. A period that is longer stands for one."""
        return np.arange(0, len(self.paid), max(round(self.problem.model.periods_per_year), 1))

    @property
    def yearly_payout(self) -> Floats:
        """At its yearly rate in each of those years, shape (Y, N)."""
        starts = self.year_starts
        lengths = np.diff(self.years[np.append(starts, len(self.paid))])
        return np.add.reduceat(self.paid, starts) / lengths[:, None]

    def risks(self) -> dict[str, Measure]:
        """Those of the investments' return alone, so that a payout or a flow is no fall."""
        index = np.vstack([np.ones(self.growth.shape[1]), self.growth.cumprod(axis=0)])
        falls = (index <= (1 - FALL) * np.maximum.accumulate(index)).any(axis=0)
        found = {"chance_of_fall": Measure(*mean_and_error(np.asarray(falls, float)))}
        per_year = self.problem.model.periods_per_year
        n_years = int(len(self.growth) // per_year)
        if float(per_year).is_integer() and n_years:
            whole = self.growth[: n_years * int(per_year)].reshape(n_years, int(per_year), -1)
            found["worst_year"] = quantile(whole.prod(axis=1) - 1, _BAD_YEAR)
        return found

    def by_year(self) -> Iterator[dict[str, Any]]:
        """For each year and measure, its percentiles. A payout is that of the year which begins."""
        starts = self.year_starts
        dates = np.append(starts, len(self.paid))
        series = {"funded_ratio" if self.problem.liability else "wealth": self.shown[dates]}
        if self.paid.any():
            series["payout"] = self.yearly_payout
        for measure, values in series.items():
            ranges = np.percentile(values, PERCENTILES, axis=1).T.tolist()
            for year, amounts in zip(self.years[dates].tolist(), ranges, strict=False):
                named = {
                    f"p{level}": each for level, each in zip(PERCENTILES, amounts, strict=True)
                }
                yield {"measure": measure, "year": year, **named}
