"""Walk forward through a history, deciding each period from what was known when it began."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError, blaming
from dynfolio.core.labels import PerAsset
from dynfolio.core.progress import steps
from dynfolio.data.cautions import about_data
from dynfolio.data.history import History, read_history
from dynfolio.data.tables.formats.sheets import Source
from dynfolio.estimation.fitting import fit_history, periods_needed
from dynfolio.estimation.provenance import NO_VIEWS
from dynfolio.estimation.risk_forecasts import RiskForecasts
from dynfolio.estimation.track_record import Backtest, Forecasts
from dynfolio.market.model import Model
from dynfolio.numerics.maximising.kinked import nearby_feasible
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs
from dynfolio.problem.ledger import drifted
from dynfolio.problem.mixes import in_order_of, listed_weights
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers.baselines import myopic, one_period
from dynfolio.solvers.choosing import MethodLike, make_method, name_of, seeded
from dynfolio.solvers.registry import DEFAULT_METHOD, METHODS
from dynfolio.solvers.solution import Solution, solve
from dynfolio.solvers.tilt.coarse import FirstDateSolve, can_coarsen

_SOLVED_WITH_COSTS = ("dynamic", "ignores costs", "one-period")
_TRAINING_YEARS = 20  # fewer say little of a mean return, and more leave less to test
_LEAST_TESTED = 2  # periods: a volatility needs two
_MOST_TRAINING = 10**6  # periods: more than any history has
_IN_STOCKS = 0.6  # the usual 60/40
_BENCHMARK = "the benchmark"

Weights = dict[str, Floats]  # (n,) for each strategy


def backtest(
    data: Source | Sequence[Source] | History,
    *,
    gamma: float,
    horizon: int,
    train: int | None = None,
    rolling: bool = False,
    constraints: Constraints | None = None,
    costs: Costs | None = None,
    method: MethodLike = DEFAULT_METHOD,
    n_paths: int | None = None,
    seed: int = 0,
    shrink: bool = False,
    debias: bool = False,
    benchmark: PerAsset | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
    **options: Any,
) -> Backtest:
    """Show how the advice would have fared, beside simple rivals.

    In each period it fits a model to the past alone, solves for `horizon` periods ahead, and
    holds the first weights for one period.

    Parameters
    ----------
    data
        A file or a DataFrame, or a list of them, as `fit` takes.
    gamma
        Relative risk aversion, above 0.
    horizon
        How many periods ahead each decision looks.
    train
        How many periods the first fit has. By default, 20 years' worth.
    rolling
        Whether later fits have only the last `train` periods, and not all the past.
    constraints
        The bounds and limits of every strategy but the benchmark and cash. By default there is
        no borrowing and no short sale.
    costs
        With these, every strategy starts from their holdings, carries its own forward, and pays
        for its trades.
    method
        The method that solves each period's problem, as `solve` takes it.
    n_paths
        How many paths each solution is fitted on. By default the method chooses.
    seed
        Seeds those paths, and the draws behind the intervals.
    shrink, debias
        Whether to adjust the slopes of every fit, as in `fit`.
    benchmark
        The strategic mix, as shares of wealth, with the rest in cash. It is a list in the assets'
        order, or a mapping or Series by name, in which assets that are left out hold nothing. A
        `cash` entry must make the sum 1. By default it is 60 % in a single asset, or equal
        weights in several.
    progress
        Wraps the range of periods that are tested, as `tqdm` does.
    **options
        How to read the data, as in `fit`.

    Returns
    -------
    Backtest
        What each strategy held and earned, and how much of each difference could be luck.

    Examples
    --------
    Forty years of made-up quarterly returns, of which the last two years are tested:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import dynfolio
    >>> returns = np.random.default_rng(0).normal(0.02, 0.08, 160)
    >>> quarters = pd.period_range("1980Q1", periods=160, freq="Q")
    >>> data = pd.DataFrame({"stocks": returns}, quarters)
    >>> result = dynfolio.backtest(
    ...     data, gamma=5, horizon=2, train=152, benchmark={"stocks": 0.7},
    ...     assets="stocks", risk_free_rate=0.02,
    ... )
    >>> list(result.summary().index)
    ['dynamic', 'myopic', 'constant mix', 'cash', 'benchmark']
    >>> result.weights["dynamic"].shape
    (8, 1)
    >>> print(result.winner)  # eight periods are far too few to name one
    None
    """
    if isinstance(costs, Costs) and costs.sell_at_horizon:
        raise InputError("a back-test's horizon rolls forward, so sell_at_horizon does not apply")
    if "views" in options:
        raise InputError(NO_VIEWS)
    history = _history(data, options)
    train = _training_periods(history, train)
    if isinstance(costs, Costs):
        costs = costs.for_assets(history.assets)
    n_assets = len(history.assets)
    mix = benchmark_weights(in_order_of(_BENCHMARK, benchmark, history.assets), n_assets)
    fixed = {"cash": np.zeros(n_assets), "benchmark": mix}
    cautions = list(about_data(history))
    for caution in cautions:
        warnings.warn(caution, DynfolioWarning, stacklevel=2)

    method = seeded(make_method(method), seed)

    def solver(problem: Problem) -> Solution:
        chosen = FirstDateSolve() if can_coarsen(method, problem) else method
        return solve(problem, chosen, seed=seed, n_paths=n_paths)

    tested = range(train, len(history.periods))
    held: Weights = {}
    decisions = []
    forecasts = []
    past_means = []
    variances = []
    past_variances = []
    for t, _ in zip(progress(tested), steps("Fitting and solving", tested), strict=True):
        first = t - train if rolling else 0
        past = history.between(first, t)
        period = history.periods[t]
        with blaming(f"deciding for {period}"):
            model = fit_history(past, shrink, debias).model
            problem = Problem(
                model, gamma, horizon, constraints=constraints or Constraints(), costs=costs
            )
            try:
                solved = _solved_weights(problem, solver, held, past.returns[-1])
            except NumericalError as error:
                solved = _unchanged_weights(problem, held)
                caution = f"{period}: the dynamic strategy keeps its weights, since {error}"
                cautions.append(caution)
                warnings.warn(caution, DynfolioWarning, stacklevel=2)
            held = solved | _one_period_weights(problem, past) | fixed
        decisions.append(held)
        forecasts.append(model.return_intercept + model.return_slope @ problem.start)
        past_means.append(past.returns.mean(axis=0))
        variances.append(problem.period.frozen(problem.start).covariances[0].diagonal()[:n_assets])
        past_variances.append(past.returns.var(axis=0, ddof=1))

    risks = RiskForecasts(np.array(variances), np.array(past_variances))
    return Backtest(
        history=history.between(tested.start, tested.stop),
        horizon=problem.horizon,
        power=problem.power,
        weights={name: np.array([chosen[name] for chosen in decisions]) for name in held},
        costs=costs,
        forecasts=Forecasts(np.array(forecasts), np.array(past_means)),
        settings={
            "gamma": problem.gamma,
            "horizon": problem.horizon,
            "train": train,
            "seed": seed,
            "rolling": bool(rolling),
            "shrink": bool(shrink),
            "debias": bool(debias),
            **({} if name_of(method) in METHODS else {"method": name_of(method)}),
        },
        cautions=tuple(cautions),
        constraints=problem.constraints.for_assets(history.assets),
        risk_forecasts=None if history.variance_state is None else risks,
    )


def benchmark_weights(given: PerAsset | None, n: int) -> Floats:
    """The weights (n,) of a mix that is given in the assets' order, or else the usual one."""
    if given is None:
        return np.full(n, _IN_STOCKS if n == 1 else 1 / n)
    return listed_weights(_BENCHMARK, given, n)


def _history(data: Source | Sequence[Source] | History, options: dict[str, Any]) -> History:
    if not isinstance(data, History):
        return read_history(data, **options)
    if options:
        raise InputError(f"{', '.join(options)} cannot apply to a history that is already read")
    return data


def _training_periods(history: History, given: int | None) -> int:
    if given is None:
        given = _TRAINING_YEARS * history.periods_per_year
    train = checks.integer("train", given, periods_needed(history), _MOST_TRAINING)
    n_periods = len(history.periods)
    if n_periods < train + _LEAST_TESTED:
        raise InputError(
            f"the window has {n_periods} periods, too few to test after training on {train}: "
            "lower --train"
        )
    return train


def _solved_weights(
    problem: Problem, solver: Callable[[Problem], Solution], held: Weights, returns: Floats
) -> Weights:
    """Those of the strategies that rest on a solution, after `held` has earned `returns`."""
    if problem.costs is None:
        return {"dynamic": solver(problem).weights}

    def holdings(name: str) -> Floats:
        return drifted(held[name], returns) if held else problem.holdings

    # The fit is best near the problem's holdings. Near ruin, the true ones would be refused.
    nearby = nearby_feasible(holdings("dynamic")[None], problem.region)[0]
    costs = replace(problem.costs, holdings=nearby.tolist())
    policy = solver(replace(problem, costs=costs)).policy
    free = policy.ignoring_costs()
    policies: list[PolicyLike] = [policy, free, one_period(problem, free=free)]
    return {
        name: decide(0, problem.start[None], holdings(name)[None])[0]
        for name, decide in zip(_SOLVED_WITH_COSTS, policies, strict=True)
    }


def _unchanged_weights(problem: Problem, held: Weights) -> Weights:
    """In place of `_solved_weights`, when the solver fails. With no past, the safest."""
    names = _SOLVED_WITH_COSTS if problem.costs else ("dynamic",)
    return {name: held.get(name, problem.region.safest) for name in names}


def _one_period_weights(problem: Problem, past: History) -> Weights:
    """Those of the strategies that look one period ahead: with the predictors, and without."""
    today = problem.start[None]
    untimed = replace(problem, model=_unpredictable(problem.gaussian, past))
    return {
        "myopic": myopic(problem)(0, today)[0],
        "constant mix": myopic(untimed)(0, today)[0],
    }


def _unpredictable(model: Model, past: History) -> Model:
    """Returns with the past's mean and covariance, for which a constant mix is the optimum."""
    n = model.n_assets
    covariance = np.eye(len(model.covariance))
    covariance[:n, :n] = np.cov(past.returns.T)
    return replace(
        model,
        return_intercept=past.returns.mean(axis=0),
        return_slope=np.zeros_like(model.return_slope),
        covariance=covariance,
        cash=None,
        volatility=None,
    )
