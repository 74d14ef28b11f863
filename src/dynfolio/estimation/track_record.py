"""What each strategy of a back-test held, and what that earned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.costs import Costs
from dynfolio.data.history import History
from dynfolio.estimation.bootstrap import cer_intervals, realised_cer

_YEARS_IN_A_PART, _MOST_PARTS = 10, 6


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
class Backtest:
    history: History  # the m periods that were tested
    horizon: int
    power: float  # 1 - gamma
    weights: dict[str, Floats]  # (m, n) for each strategy, as held through each period
    costs: Costs | None = None
    forecasts: Forecasts | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # how it was run, in plain values
    cautions: tuple[str, ...] = ()

    @property
    def cost_rates(self) -> Floats:
        return np.full(len(self.history.assets), self.costs.rate if self.costs else 0.0)

    def trades(self, strategy: str) -> Floats:
        """What is bought (m, n), or if negative sold, as each period begins."""
        weights = self.weights[strategy]
        first = np.full(weights.shape[1], self.costs.holdings if self.costs else 0.0)
        return weights - np.vstack([first, drifted(weights, self.history.returns)[:-1]])

    def paid(self, strategy: str) -> Floats:
        """Each period's trading costs, as a share of wealth."""
        return np.minimum(np.abs(self.trades(strategy)) @ self.cost_rates, 1)

    def growth(self, strategy: str) -> Floats:
        """Each period's gross return after costs. Leverage can take it to zero, but no further."""
        over_cash = 1 + (self.weights[strategy] * np.expm1(self.history.returns)).sum(axis=1)
        return (1 - self.paid(strategy)) * np.maximum(over_cash, 0) * np.exp(self.history.cash)

    def wealth(self, strategy: str) -> Floats:
        """From 1 at the start, shape (m + 1,)."""
        return np.r_[1.0, self.growth(strategy).cumprod()]

    def drawdown(self, strategy: str) -> Floats:
        wealth = self.wealth(strategy)
        return 1 - wealth / np.maximum.accumulate(wealth)

    def ruins(self) -> dict[str, pd.Period]:
        """The strategies that lost all their wealth, each with the period in which it did."""
        lost = {name: self.growth(name) <= 0 for name in self.weights}
        return {
            name: self.history.periods[int(at.argmax())] for name, at in lost.items() if at.any()
        }

    def summary(self) -> pd.DataFrame:
        """A row for each strategy, with annualised measures. Drawdown is the deepest fall."""
        return pd.DataFrame({name: self._measures(name) for name in self.weights}).T

    def differences(self, strategy: str = "dynamic") -> dict[str, Difference]:
        """A strategy's CER less that of each of the others."""
        own, (low, high) = list(self.weights).index(strategy), self._intervals
        rates = [self._cer(self._log_growth(name)) for name in self.weights]
        return {
            name: Difference(rates[own] - rates[i], float(low[own, i]), float(high[own, i]))
            for i, name in enumerate(self.weights)
            if i != own
        }

    @property
    def winner(self) -> str | None:
        """The strategy whose interval against every other lies above zero, if there is one."""
        wins = (self._intervals[0] > 0).sum(axis=1) == len(self.weights) - 1
        return list(self.weights)[wins.argmax()] if wins.any() else None

    def sub_periods(self) -> pd.DataFrame:
        """Each strategy's CER in equal parts of the test, of about ten years or else in halves."""
        periods = self.history.periods
        parts = round(len(periods) / (_YEARS_IN_A_PART * self.history.periods_per_year))
        spans = np.array_split(np.arange(len(periods)), min(max(parts, 2), _MOST_PARTS))
        rates = {
            f"{periods[span[0]]} to {periods[span[-1]]}": [
                self._cer(self._log_growth(name)[span]) for name in self.weights
            ]
            for span in spans
        }
        return pd.DataFrame(rates, list(self.weights))

    def squared_errors(self) -> tuple[Floats, Floats]:
        """Of the model's forecasts (m, n), and of the past mean's."""
        assert self.forecasts, "a back-test that was built by hand has no forecasts"
        model, past_mean = ((self.history.returns - made) ** 2 for made in self.forecasts)
        return model, past_mean

    def r_squared(self) -> pd.Series:
        """Each asset's out-of-sample R squared. Below zero, the past mean forecast it better."""
        model, past_mean = (errors.sum(axis=0) for errors in self.squared_errors())
        return pd.Series(1 - model / past_mean, list(self.history.assets))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with rates as annualised fractions."""
        return {
            "periods": list(map(str, self.history.periods)),
            "assets": self.history.assets,
            "terms": self.history.terms,
            **self.settings,
            "costs": self.cost_rates.tolist() if self.costs else None,
            "strategies": _plain(self.summary()),
            "differences": {
                name: _plain(pd.DataFrame(self.differences(name), Difference._fields).T)
                for name in self.weights
            },
            "winner": self.winner,
            "sub_periods": _plain(self.sub_periods().T),
            "out_of_sample_r_squared": self.r_squared().to_dict(),
            "weights": {name: held.tolist() for name, held in self.weights.items()},
            "cautions": list(self.cautions),
        }

    def decisions(self) -> pd.DataFrame:
        """A row for each period: every strategy's weights, and its wealth at the period's end."""
        columns = {}
        for name, weights in self.weights.items():
            for asset, held in zip(self.history.assets, weights.T, strict=True):
                columns[f"{name}: weight of {asset}"] = held
            if self.costs:
                columns[f"{name}: cost"] = self.paid(name)
            columns[f"{name}: wealth"] = self.wealth(name)[1:]
        return pd.DataFrame(columns, self.history.periods)

    @cached_property
    def _intervals(self) -> tuple[Floats, Floats]:
        logs = np.array([self._log_growth(name) for name in self.weights])
        seed = self.settings.get("seed", 0)
        return cer_intervals(logs, self.power, self.history.periods_per_year, seed)

    def _log_growth(self, strategy: str) -> Floats:
        """After ruin, every period is one more of having nothing."""
        growth = self.growth(strategy)
        return np.log(np.where(np.minimum.accumulate(growth) > 0, growth, 1e-300))

    def _cer(self, logs: Floats, span: int = 1) -> float:
        """From overlapping spans of periods."""
        sums = np.convolve(logs, np.ones(span), "valid")
        return float(realised_cer(sums, self.power, self.history.periods_per_year / span))

    def _measures(self, strategy: str) -> dict[str, float]:
        per_year, logs = self.history.periods_per_year, self._log_growth(strategy)
        growth = self.growth(strategy)
        excess = growth - np.exp(self.history.cash)
        is_risky = (
            self.weights[strategy].any() and excess.std() > 0 and strategy not in self.ruins()
        )
        traded = np.abs(self.trades(strategy)[0 if self.costs else 1 :])
        return {
            "cer": self._cer(logs),
            "cer_over_horizon": self._cer(logs, self.horizon)
            if len(logs) > self.horizon
            else np.nan,
            "growth": float(np.expm1(per_year * logs.mean())),
            "volatility": float(growth.std(ddof=1) * np.sqrt(per_year)),
            "drawdown": float(self.drawdown(strategy).max()),
            "turnover": float(per_year * traded.sum(axis=1).mean()),
            **({"costs": float(per_year * self.paid(strategy).mean())} if self.costs else {}),
            "sharpe": np.sqrt(per_year) * excess.mean() / excess.std(ddof=1)
            if is_risky
            else np.nan,
        }


def drifted(weights: Floats, returns: Floats) -> Floats:
    """What weights become over log excess returns. After ruin, nothing is held."""
    grown = weights * np.exp(returns)
    growth = 1 + (grown - weights).sum(axis=-1, keepdims=True)
    return np.divide(grown, growth, out=np.zeros_like(grown), where=growth > 0)


def _plain(table: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("index")
