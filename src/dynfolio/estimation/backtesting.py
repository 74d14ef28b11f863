"""Walk forward through a history, deciding each period from what was known when it began."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.constraints import Constraints
from dynfolio.core.costs import Costs
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError, blaming
from dynfolio.core.model import Model
from dynfolio.core.policy import Policy
from dynfolio.core.problem import Problem
from dynfolio.data.cautions import about_data
from dynfolio.data.history import History, read_history
from dynfolio.estimation.fitting import fit_history, periods_needed
from dynfolio.evaluation.rivals import myopic, one_period
from dynfolio.methods.base import Method
from dynfolio.methods.registry import DEFAULT_METHOD
from dynfolio.methods.solve import Solution, solve
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.numerics.growth import log_equivalent
from dynfolio.numerics.kinked import nearby_feasible
from dynfolio.tables.sheets import Source

_COSTLY = ("ignores costs", "one-period")  # strategies that join when trading has a cost
_TRAINING_YEARS = 20


@dataclass(frozen=True, eq=False)
class Backtest:
    history: History  # the m periods that were tested
    horizon: int
    power: float  # 1 - gamma
    weights: dict[str, Floats]  # (m, n) for each strategy, as held through each period
    costs: Costs | None = None

    @property
    def cost_rates(self) -> Floats:
        return np.full(len(self.history.assets), self.costs.rate if self.costs else 0.0)

    def trades(self, strategy: str) -> Floats:
        """What is bought (m, n), or if negative sold, as each period begins."""
        weights = self.weights[strategy]
        first = np.full(weights.shape[1], self.costs.holdings if self.costs else 0.0)
        return weights - np.vstack([first, _drifted(weights, self.history.returns)[:-1]])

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

    def summary(self) -> pd.DataFrame:
        """A row for each strategy, in annualised fractions. Drawdown is the deepest fall."""
        return pd.DataFrame({name: self._measures(name) for name in self.weights}).T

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

    def _measures(self, strategy: str) -> dict[str, float]:
        per_year, growth = self.history.periods_per_year, np.maximum(self.growth(strategy), 1e-300)
        logs = np.log(growth)

        def cer(span: int) -> float:
            if len(logs) <= span:
                return np.nan
            sums = np.convolve(logs, np.ones(span), "valid")
            return float(np.expm1(log_equivalent(sums, self.power)[0] * per_year / span))

        traded = np.abs(self.trades(strategy)[0 if self.costs else 1 :])
        return {
            "cer": cer(1),
            "cer_over_horizon": cer(self.horizon),
            "growth": float(np.expm1(per_year * logs.mean())),
            "volatility": float(growth.std(ddof=1) * np.sqrt(per_year)),
            "drawdown": float(self.drawdown(strategy).max()),
            "turnover": float(per_year * traded.sum(axis=1).mean()),
            **({"costs": float(per_year * self.paid(strategy).mean())} if self.costs else {}),
        }


def backtest(
    data: Source | Sequence[Source] | History,
    *,
    gamma: float,
    horizon: int,
    train: int | None = None,
    rolling: bool = False,
    constraints: Constraints | None = None,
    costs: Costs | None = None,
    method: str | Method = DEFAULT_METHOD,
    n_paths: int | None = None,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] = iter,
    **options: Any,
) -> Backtest:
    """Each period: fit on the past, solve for `horizon` periods ahead, and hold the first weights.

    The first fit has `train` periods, 20 years' worth by default. Later ones have all the past, or
    if `rolling`, only as much. With `costs`, every strategy carries its holdings forward and
    pays for its trades. `options` are those of `fit`.
    """
    if isinstance(costs, Costs) and costs.sell_at_horizon:
        raise InputError("a back-test's horizon rolls forward, so sell_at_horizon does not apply")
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
    weights: dict[str, list[Floats]] = {}
    solver = partial(solve, method=method, seed=seed, n_paths=n_paths)
    for t in progress(range(train, count)):
        past, period = history.between(t - train if rolling else 0, t), history.periods[t]
        with blaming(f"deciding for {period}"):
            limits = constraints or Constraints()
            problem = Problem(
                fit_history(past).model, gamma, horizon, constraints=limits, costs=costs
            )
            holdings = {
                name: _drifted(held[-1], past.returns[-1]) for name, held in weights.items()
            }
            try:
                choices = _solved(problem, solver, holdings)
            except NumericalError as error:
                message = f"{period}: the dynamic strategy keeps its weights, since {error}"
                warnings.warn(message, DynfolioWarning, stacklevel=2)
                names = ["dynamic", *(_COSTLY if costs else ())]
                choices = {name: weights.get(name, [problem.region.safest])[-1] for name in names}
            untimed = replace(problem, model=_unpredictable(problem.model, past))
            for name, investor in (("myopic", problem), ("constant mix", untimed)):
                choices[name] = myopic(investor)(0, problem.start[None])[0]
            for name, choice in {**choices, "cash": np.zeros(len(history.assets))}.items():
                weights.setdefault(name, []).append(choice)
    arrays = {name: np.array(held) for name, held in weights.items()}
    return Backtest(history.between(train, count), problem.horizon, problem.power, arrays, costs)


def _solved(
    problem: Problem, solver: Callable[[Problem], Solution], holdings: dict[str, Floats]
) -> dict[str, Floats]:
    """The weights of the strategies that rest on a solution, each from its own holdings."""
    if problem.costs is None:
        return {"dynamic": solver(problem).weights}
    # The fit is best near the problem's holdings. Near ruin, the true ones would be refused.
    own = nearby_feasible(holdings.get("dynamic", problem.holdings)[None], problem.region)[0]
    policy = solver(replace(problem, costs=replace(problem.costs, holdings=own.tolist()))).policy
    assert isinstance(policy, TradingPolicy)
    free = policy.ignoring_costs()
    policies: list[Policy] = [policy, free, one_period(problem, free=free)]
    return {
        name: decide(0, problem.start[None], holdings.get(name, problem.holdings)[None])[0]
        for name, decide in zip(("dynamic", *_COSTLY), policies, strict=True)
    }


def _drifted(weights: Floats, returns: Floats) -> Floats:
    """What weights become over log excess returns. After ruin, nothing is held."""
    grown = weights * np.exp(returns)
    growth = 1 + (grown - weights).sum(axis=-1, keepdims=True)
    return np.divide(grown, growth, out=np.zeros_like(grown), where=growth > 0)


def _unpredictable(model: Model, past: History) -> Model:
    """Returns with the past's mean and covariance, for which a constant mix is the optimum."""
    n = model.n_assets
    covariance = np.eye(len(model.covariance))
    covariance[:n, :n] = np.cov(past.returns.T)
    mean, slope = past.returns.mean(axis=0), np.zeros_like(model.return_slope)
    return replace(
        model, return_intercept=mean, return_slope=slope, covariance=covariance, cash=None
    )
