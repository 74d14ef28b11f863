"""Walk forward through a history, deciding each period from what was known when it began."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError, blaming
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.costs import Costs, PerAsset
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.model import Model
from dynfolio.core.progress import steps
from dynfolio.data.cautions import about_data
from dynfolio.data.history import History, read_history
from dynfolio.estimation.fitting import fit_history, periods_needed
from dynfolio.estimation.track_record import Backtest, Forecasts, drifted
from dynfolio.evaluation.rivals import myopic, one_period
from dynfolio.methods.base import Method
from dynfolio.methods.registry import DEFAULT_METHOD
from dynfolio.methods.solve import Solution, solve
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.numerics.maximising.kinked import nearby_feasible
from dynfolio.tables.formats.sheets import Source

_COSTLY = ("ignores costs", "one-period")  # strategies that join when trading has a cost
_TRAINING_YEARS = 20
_IN_STOCKS, _MOST_IN_BENCHMARK = 0.6, 3.0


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
    shrink: bool = False,
    debias: bool = False,
    benchmark: PerAsset | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
    **options: Any,
) -> Backtest:
    """Each period: fit on the past, solve for `horizon` periods ahead, and hold the first weights.

    The first fit has `train` periods, 20 years' worth by default. Later ones have all the past, or
    if `rolling`, only as much. With `costs`, every strategy carries its holdings forward and
    pays for its trades. `benchmark` is a fixed mix: by default 60 % in one asset and the rest in
    cash, or equal weights in several. `shrink`, `debias` and `options` are those of `fit`.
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
    fixed = {"cash": np.zeros(len(history.assets))}
    fixed["benchmark"] = benchmark_weights(benchmark, len(history.assets))
    for caution in (cautions := list(about_data(history))):
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    weights: dict[str, list[Floats]] = {}
    forecasts, past_means, tested = [], [], range(train, count)
    solver = partial(solve, method=method, seed=seed, n_paths=n_paths)
    for t, _ in zip(progress(tested), steps("Fitting and solving", tested), strict=True):
        past, period = history.between(t - train if rolling else 0, t), history.periods[t]
        with blaming(f"deciding for {period}"):
            model, limits = fit_history(past, shrink, debias).model, constraints or Constraints()
            problem = Problem(model, gamma, horizon, constraints=limits, costs=costs)
            forecasts.append(model.return_intercept + model.return_slope @ problem.start)
            past_means.append(past.returns.mean(axis=0))
            holdings = {name: drifted(held[-1], past.returns[-1]) for name, held in weights.items()}
            try:
                choices = _solved(problem, solver, holdings)
            except NumericalError as error:
                cautions.append(f"{period}: the dynamic strategy keeps its weights, since {error}")
                warnings.warn(cautions[-1], DynfolioWarning, stacklevel=2)
                names = ["dynamic", *(_COSTLY if costs else ())]
                choices = {name: weights.get(name, [problem.region.safest])[-1] for name in names}
            untimed = replace(problem, model=_unpredictable(problem.model, past))
            for name, investor in (("myopic", problem), ("constant mix", untimed)):
                choices[name] = myopic(investor)(0, problem.start[None])[0]
            for name, choice in (choices | fixed).items():
                weights.setdefault(name, []).append(choice)
    settings = {"gamma": problem.gamma, "horizon": problem.horizon, "train": train, "seed": seed}
    switches = {"rolling": rolling, "shrink": shrink, "debias": debias}
    return Backtest(
        history.between(train, count),
        problem.horizon,
        problem.power,
        {name: np.array(held) for name, held in weights.items()},
        costs,
        Forecasts(np.array(forecasts), np.array(past_means)),
        settings | {name: bool(chosen) for name, chosen in switches.items()},
        tuple(cautions),
    )


def benchmark_weights(given: PerAsset | None, n: int) -> Floats:
    if given is None:
        return np.full(n, _IN_STOCKS if n == 1 else 1 / n)
    if np.ndim(given) == 0 and n > 1:
        raise InputError(f"the benchmark needs one weight for each of the {n} assets")
    parts = np.ravel(np.array(given, dtype=object))
    if len(parts) == n + 1 and np.isclose(sum(checks.number("the benchmark", x) for x in parts), 1):
        given = parts[:n].tolist()  # the last is cash
    weights = checks.array(
        "the benchmark", given, (n,), "a weight for each asset; the rest is cash"
    )
    if (total := np.abs(weights).sum()) > _MOST_IN_BENCHMARK:
        raise InputError(
            f"the benchmark's weights are fractions of wealth, but these add up to {total:g}: "
            f"{weights.max():g}% is {weights.max() / 100:g}"
        )
    return weights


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


def _unpredictable(model: Model, past: History) -> Model:
    """Returns with the past's mean and covariance, for which a constant mix is the optimum."""
    n = model.n_assets
    covariance = np.eye(len(model.covariance))
    covariance[:n, :n] = np.cov(past.returns.T)
    mean, slope = past.returns.mean(axis=0), np.zeros_like(model.return_slope)
    return replace(
        model, return_intercept=mean, return_slope=slope, covariance=covariance, cash=None
    )
