"""Walk forward through a history, deciding each period from what was known when it began."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.constraints import Constraints
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError, blaming
from dynfolio.core.model import Model
from dynfolio.core.problem import Problem
from dynfolio.data.cautions import about_data
from dynfolio.data.history import History, read_history
from dynfolio.estimation.fitting import fit_history, periods_needed
from dynfolio.evaluation.rivals import myopic
from dynfolio.methods.base import Method
from dynfolio.methods.registry import DEFAULT_METHOD
from dynfolio.methods.solve import solve
from dynfolio.numerics.growth import log_equivalent
from dynfolio.tables.sheets import Source

_STRATEGIES = ("dynamic", "myopic", "constant mix", "cash")
_TRAINING_YEARS = 20


@dataclass(frozen=True, eq=False)
class Backtest:
    history: History  # the m periods that were tested
    horizon: int
    power: float  # 1 - gamma
    weights: dict[str, Floats]  # (m, n) for each strategy, as held through each period

    def growth(self, strategy: str) -> Floats:
        """Each period's gross return. Leverage can take it to zero, but no further."""
        over_cash = 1 + (self.weights[strategy] * np.expm1(self.history.returns)).sum(axis=1)
        return np.maximum(over_cash, 0) * np.exp(self.history.cash)

    def wealth(self, strategy: str) -> Floats:
        """From 1 at the start, shape (m + 1,)."""
        return np.r_[1.0, self.growth(strategy).cumprod()]

    def drawdown(self, strategy: str) -> Floats:
        wealth = self.wealth(strategy)
        return 1 - wealth / np.maximum.accumulate(wealth)

    def summary(self) -> pd.DataFrame:
        """A row for each strategy, in annualised fractions. Drawdown is the deepest fall."""
        return pd.DataFrame({name: self._measures(name) for name in self.weights}).T

    def decisions(self) -> pd.DataFrame:
        """A row for each period: every strategy's weights, and its wealth at the period's end."""
        columns = {}
        for name, weights in self.weights.items():
            for asset, held in zip(self.history.assets, weights.T, strict=True):
                columns[f"{name}: weight of {asset}"] = held
            columns[f"{name}: wealth"] = self.wealth(name)[1:]
        return pd.DataFrame(columns, self.history.periods)

    def _measures(self, strategy: str) -> dict[str, float]:
        history, weights = self.history, self.weights[strategy]
        per_year, growth = history.periods_per_year, np.maximum(self.growth(strategy), 1e-300)
        drifted = weights * np.exp(history.returns + history.cash[:, None]) / growth[:, None]
        logs = np.log(growth)

        def cer(span: int) -> float:
            if len(logs) <= span:
                return np.nan
            sums = np.convolve(logs, np.ones(span), "valid")
            return float(np.expm1(log_equivalent(sums, self.power)[0] * per_year / span))

        traded = np.abs(weights[1:] - np.where(growth[:, None] > 1e-300, drifted, 0)[:-1])
        return {
            "cer": cer(1),
            "cer_over_horizon": cer(self.horizon),
            "growth": float(np.expm1(per_year * logs.mean())),
            "volatility": float(growth.std(ddof=1) * np.sqrt(per_year)),
            "drawdown": float(self.drawdown(strategy).max()),
            "turnover": float(per_year * traded.sum(axis=1).mean()),
        }


def backtest(
    data: Source | Sequence[Source] | History,
    *,
    gamma: float,
    horizon: int,
    train: int | None = None,
    rolling: bool = False,
    constraints: Constraints | None = None,
    method: str | Method = DEFAULT_METHOD,
    n_paths: int | None = None,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] = iter,
    **options: Any,
) -> Backtest:
    """Each period: fit on the past, solve for `horizon` periods ahead, and hold the first weights.

    The first fit has `train` periods, 20 years' worth by default. Later ones have all the past, or
    if `rolling`, only as much. `options` are those of `fit`.
    """
    if isinstance(data, History) and options:
        raise InputError(f"{', '.join(options)} cannot apply to a history that is already read")
    history = data if isinstance(data, History) else read_history(data, **options)
    count = len(history.periods)
    default = _TRAINING_YEARS * history.periods_per_year
    train = checks.integer(
        "train", default if train is None else train, periods_needed(history), 10**6
    )
    if count < train + 2:
        raise InputError(
            f"the window has {count} periods, too few to test after training on {train}: "
            "lower --train"
        )
    for caution in about_data(history):
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    weights: dict[str, list[Floats]] = {name: [] for name in _STRATEGIES}
    for t in progress(range(train, count)):
        past, period = history.between(t - train if rolling else 0, t), history.periods[t]
        with blaming(f"deciding for {period}"):
            model = fit_history(past).model
            problem = Problem(model, gamma, horizon, constraints=constraints or Constraints())
            try:
                dynamic = solve(problem, method, seed=seed, n_paths=n_paths).weights
            except NumericalError as error:
                message = f"{period}: the dynamic strategy keeps its weights, since {error}"
                warnings.warn(message, DynfolioWarning, stacklevel=2)
                dynamic = (weights["dynamic"] or [problem.region.safest])[-1]
            untimed = replace(problem, model=_unpredictable(model, past))
            rivals = (
                myopic(investor)(0, problem.start[None])[0] for investor in (problem, untimed)
            )
            for held, choice in zip(weights.values(), (dynamic, *rivals, 0 * dynamic), strict=True):
                held.append(choice)
    arrays = {name: np.array(held) for name, held in weights.items()}
    return Backtest(history.between(train, count), problem.horizon, problem.power, arrays)


def _unpredictable(model: Model, past: History) -> Model:
    """Returns with the past's mean and covariance, for which a constant mix is the optimum."""
    n = model.n_assets
    covariance = np.eye(len(model.covariance))
    covariance[:n, :n] = np.cov(past.returns.T)
    mean, slope = past.returns.mean(axis=0), np.zeros_like(model.return_slope)
    return replace(
        model, return_intercept=mean, return_slope=slope, covariance=covariance, cash=None
    )
