"""What each strategy of a back-test held, and what that earned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.display import Displayed, reporting
from dynfolio.data.history import History
from dynfolio.estimation.bad_periods import deciding_periods
from dynfolio.estimation.bootstrap import cer_intervals, realised_cer, risks_of
from dynfolio.estimation.risk_forecasts import RiskForecasts
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs
from dynfolio.problem.ledger import drifted

_YEARS_IN_A_PART = 10  # people think of markets by the decade
_LEAST_PARTS = 2  # one part would repeat the whole
_MOST_PARTS = 6  # each is a column of a table that must fit a terminal
_GROWTH_AFTER_RUIN = 1e-300  # nothing, but with a finite logarithm


class Forecasts(NamedTuple):
    """Of each period's log excess returns (m, n), as made when it began."""

    model: Floats
    past_mean: Floats  # the mean of the periods that the model was fitted to


class Difference(NamedTuple):
    """In CER, as annualised fractions, with a 95 % interval. Too short a history has NaN ends."""

    difference: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Backtest(Displayed):
    """What each strategy held over m periods in n assets, and what that earned.

    `backtest` returns one. Methods take a strategy by its name, which is a key of `weights`.
    Rates are annualised fractions.

    Attributes
    ----------
    history
        The periods that were tested, with their returns and the files that they came from.
    horizon
        How many periods ahead each decision looked.
    power
        The exponent of the utility, 1 - gamma.
    weights
        For each strategy, the shares of wealth (m, n) held through each period. The rest is cash.
    costs
        The trading costs and the first holdings, in the assets' order. None if trading was free.
    forecasts
        The model's and the past mean's forecasts of each period's log excess returns.
    settings
        How it was run, in plain values: gamma, horizon, train, seed, rolling, shrink and debias.
    cautions
        The warnings that it gave.
    constraints
        Those that every strategy kept to, but for cash and the benchmark.
    risk_forecasts
        Where volatility moves: the model's and the past's variance of each period's returns.
    """

    history: History
    horizon: int
    power: float
    weights: dict[str, Floats]
    costs: Costs | None = None
    forecasts: Forecasts | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    constraints: Constraints = field(default_factory=Constraints)
    risk_forecasts: RiskForecasts | None = None

    def __post_init__(self) -> None:
        if self.costs:
            checks.keep(self, costs=self.costs.for_assets(self.history.assets))

    @property
    def cost_rates(self) -> Floats:
        """The cost (n,) of trading each asset, as a fraction of the amount traded."""
        return np.full(len(self.history.assets), self._trading.rate)

    @property
    def data_files(self) -> list[str]:
        """The names of the files that the history was read from."""
        return list(dict.fromkeys(Path(file).name for file in self.history.files))

    @property
    def cash_rate(self) -> float:
        """What cash earned on average over the tested periods, annualised."""
        return float(np.expm1(self.history.periods_per_year * self.history.cash.mean()))

    @property
    def limits(self) -> list[str]:
        """The limits on sums of weights, as they were stated."""
        return self.constraints.stated_limits

    @property
    def not_allowed(self) -> list[str]:
        """Where there are limits, the strategies that break the constraints: mere references."""
        if not self.limits:
            return []
        region = self.constraints.region(self.history.assets)
        return [name for name, weights in self.weights.items() if not region.holds(weights)]

    def trades(self, strategy: str) -> Floats:
        """The shares of wealth (m, n) bought, or if negative sold, as each period begins."""
        weights = self.weights[strategy]
        first = np.full(weights.shape[1], self._trading.holdings)
        later = drifted(weights, self.history.returns)[:-1]
        return weights - np.vstack([first, later])

    def paid(self, strategy: str) -> Floats:
        """Each period's trading costs (m,), as a share of wealth."""
        return np.minimum(np.abs(self.trades(strategy)) @ self.cost_rates, 1)

    def growth(self, strategy: str) -> Floats:
        """Each period's gross return (m,) after costs. Leverage can take it to 0, and no lower."""
        over_cash = 1 + (self.weights[strategy] * np.expm1(self.history.returns)).sum(axis=1)
        return (1 - self.paid(strategy)) * np.maximum(over_cash, 0) * np.exp(self.history.cash)

    def wealth(self, strategy: str) -> Floats:
        """Wealth (m + 1,) at the start, where it is 1, and at the end of each period."""
        return np.r_[1.0, self.growth(strategy).cumprod()]

    def drawdown(self, strategy: str) -> Floats:
        """The fall (m + 1,) of wealth from its last peak, as a fraction of that peak."""
        wealth = self.wealth(strategy)
        return 1 - wealth / np.maximum.accumulate(wealth)

    def ruins(self) -> dict[str, pd.Period]:
        """The strategies that lost all their wealth, each with the period in which it did."""
        ruins = {}
        for name in self.weights:
            is_lost = self.growth(name) <= 0
            if is_lost.any():
                ruins[name] = self.history.periods[int(is_lost.argmax())]
        return ruins

    def summary(self) -> pd.DataFrame:
        """Each strategy's annualised measures.

        Returns
        -------
        DataFrame
            A row for each strategy. The columns are `cer`, `cer_over_horizon`, `growth`,
            `volatility`, `drawdown` (the deepest fall), `turnover` and `sharpe`. With trading
            costs, `costs` is the share of wealth paid in a year.
        """
        return pd.DataFrame({name: self._measures(name) for name in self.weights}).T

    def differences(self, strategy: str = "dynamic") -> dict[str, Difference]:
        """A strategy's CER less that of each of the others.

        Parameters
        ----------
        strategy
            The one to compare with the others.

        Returns
        -------
        dict
            For each other strategy, `(difference, low, high)`, where `low` and `high` are the
            ends of a 95 % interval. Under 20 periods they are NaN. Do not trust the interval of a
            comparison that `few_bad_periods` lists.
        """
        own = list(self.weights).index(strategy)
        lows, highs = self._intervals
        own_cer = self._cer(self._log_growth[strategy])
        differences = {}
        for other, (name, logs) in enumerate(self._log_growth.items()):
            if other != own:
                ends = float(lows[own, other]), float(highs[own, other])
                differences[name] = Difference(own_cer - self._cer(logs), *ends)
        return differences

    def few_bad_periods(self, strategy: str = "dynamic") -> dict[str, list[pd.Period]]:
        """The comparisons that a few bad periods decide, and which so can name no winner.

        Parameters
        ----------
        strategy
            The one to compare with the others.

        Returns
        -------
        dict
            For each other strategy where that is so, the periods that decide: five at most.
        """
        decided = {}
        for name, logs in self._log_growth.items():
            pair = np.array([self._log_growth[strategy], logs])
            places = deciding_periods(pair, self.power, self.history.periods_per_year)
            if places:
                decided[name] = [self.history.periods[place] for place in places]
        return decided

    @property
    def leader(self) -> str | None:
        """The strategy whose interval against every other lies above zero, if there is one."""
        for name in self.weights:
            if all(found.low > 0 for found in self.differences(name).values()):
                return name
        return None

    @property
    def winner(self) -> str | None:
        """The `leader`, unless a few bad periods decide one of its comparisons."""
        leader = self.leader
        if leader is None or self.few_bad_periods(leader):
            return None
        return leader

    def sub_periods(self) -> pd.DataFrame:
        """Each strategy's CER in equal parts of the test, of about ten years or else in halves.

        Returns
        -------
        DataFrame
            A row for each strategy, and a column for each part.
        """
        periods = self.history.periods
        n_parts = round(len(periods) / (_YEARS_IN_A_PART * self.history.periods_per_year))
        n_parts = min(max(n_parts, _LEAST_PARTS), _MOST_PARTS)
        rates = {}
        for part in np.array_split(np.arange(len(periods)), n_parts):
            title = f"{periods[part[0]]} to {periods[part[-1]]}"
            rates[title] = [self._cer(logs[part]) for logs in self._log_growth.values()]
        return pd.DataFrame(rates, list(self.weights))

    def squared_errors(self) -> tuple[Floats, Floats]:
        """The squared errors (m, n) of the model's forecasts, and those of the past mean's."""
        assert self.forecasts, "a back-test that was built by hand has no forecasts"
        returns = self.history.returns
        return (returns - self.forecasts.model) ** 2, (returns - self.forecasts.past_mean) ** 2

    def r_squared(self) -> pd.Series:
        """Each asset's out-of-sample R squared. Below zero, the past mean forecast it better."""
        model, past_mean = self.squared_errors()
        return pd.Series(1 - model.sum(axis=0) / past_mean.sum(axis=0), list(self.history.assets))

    def risk_scores(self) -> pd.DataFrame | None:
        """How well the models forecast risk, or None if their volatility was constant.

        Returns
        -------
        DataFrame or None
            A row for each asset. `log_score` is the mean log of the forecast density at the return
            that came, less that of a normal law with the past's mean and variance. Above zero, the
            model did better. `realised_over_forecast` is the size of the surprises over their
            forecast size, which is 1 if risk was right on average. `realised_over_constant` is the
            same for the past's variance.
        """
        if self.risk_forecasts is None:
            return None
        return self.risk_forecasts.scores(*self.squared_errors(), self.history.assets)

    def to_dict(self) -> dict[str, Any]:
        """What `dynfolio backtest --json` prints: plain values, with None for what is unknown."""
        differences = {}
        few_bad_periods = {}
        for name in self.weights:
            differences[name] = _plain(pd.DataFrame(self.differences(name), Difference._fields).T)
            few_bad_periods[name] = {
                other: list(map(str, periods))
                for other, periods in self.few_bad_periods(name).items()
            }
        risk_scores = self.risk_scores()
        return {
            "data": self.data_files,
            "periods_per_year": self.history.periods_per_year,
            "cash_rate": self.cash_rate,
            "periods": list(map(str, self.history.periods)),
            "assets": self.history.assets,
            "terms": self.history.terms,
            **self.settings,
            "costs": self.cost_rates.tolist() if self.costs else None,
            "limits": self.limits,
            "not_allowed": self.not_allowed,
            "strategies": _plain(self.summary()),
            "differences": differences,
            "few_bad_periods": few_bad_periods,
            "winner": self.winner,
            "sub_periods": _plain(self.sub_periods().T),
            "out_of_sample_r_squared": self.r_squared().to_dict(),
            "risk_scores": None if risk_scores is None else _plain(risk_scores),
            "weights": {name: held.tolist() for name, held in self.weights.items()},
            "cautions": list(self.cautions),
        }

    def decisions(self) -> pd.DataFrame:
        """Every decision, and what came of it.

        Returns
        -------
        DataFrame
            A row for each period. Each strategy has a column for the weight of each asset, one
            for any costs paid, and one for its wealth at the period's end.
        """
        columns = {}
        for name, weights in self.weights.items():
            for asset, held in zip(self.history.assets, weights.T, strict=True):
                columns[f"{name}: weight of {asset}"] = held
            if self.costs:
                columns[f"{name}: cost"] = self.paid(name)
            columns[f"{name}: wealth"] = self.wealth(name)[1:]
        return pd.DataFrame(columns, self.history.periods)

    def save_report(self, path: str | Path) -> None:
        """Write the page that `dynfolio backtest --report` writes, to `path`."""
        reporting("backtest.page").write_backtest_page(self, path)

    @property
    def _trading(self) -> Costs:
        return self.costs or Costs(rate=0.0)

    @cached_property
    def _log_growth(self) -> dict[str, Floats]:
        """Each strategy's log growth (m,). After ruin, every period is one more of nothing."""
        logs = {}
        for name in self.weights:
            growth = self.growth(name)
            is_solvent = np.minimum.accumulate(growth) > 0
            logs[name] = np.log(np.where(is_solvent, growth, _GROWTH_AFTER_RUIN))
        return logs

    @cached_property
    def _intervals(self) -> tuple[Floats, Floats]:
        logs = np.array(list(self._log_growth.values()))
        risks = risks_of(np.array(list(self.weights.values())), self.history.returns)
        seed = self.settings.get("seed", 0)
        return cer_intervals(logs, self.power, self.history.periods_per_year, seed, risks)

    def _cer(self, logs: Floats, span: int = 1) -> float:
        """The realised CER, from overlapping spans of periods."""
        sums = np.convolve(logs, np.ones(span), "valid")
        return float(realised_cer(sums, self.power, self.history.periods_per_year / span))

    def _measures(self, strategy: str) -> dict[str, float]:
        per_year = self.history.periods_per_year
        logs = self._log_growth[strategy]
        outlasts_horizon = len(logs) > self.horizon
        measures = {
            "cer": self._cer(logs),
            "cer_over_horizon": self._cer(logs, self.horizon) if outlasts_horizon else np.nan,
            "growth": float(np.expm1(per_year * logs.mean())),
            "volatility": float(self.growth(strategy).std(ddof=1) * np.sqrt(per_year)),
            "drawdown": float(self.drawdown(strategy).max()),
        }
        traded = np.abs(self.trades(strategy)).sum(axis=1)
        if self.costs:
            measures["turnover"] = float(per_year * traded.mean())
            measures["costs"] = float(per_year * self.paid(strategy).mean())
        else:  # no holdings were given, so there is no opening trade
            measures["turnover"] = float(per_year * traded[1:].mean())
        measures["sharpe"] = self._sharpe_ratio(strategy)
        return measures

    def _sharpe_ratio(self, strategy: str) -> float:
        excess = self.growth(strategy) - np.exp(self.history.cash)
        is_risky = self.weights[strategy].any() and excess.std() > 0
        if not is_risky or strategy in self.ruins():
            return np.nan
        return np.sqrt(self.history.periods_per_year) * excess.mean() / excess.std(ddof=1)


def _plain(table: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("index")
