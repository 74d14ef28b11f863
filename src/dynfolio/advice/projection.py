"""What an investor can expect to see: the coming year's return, and wealth at the horizon."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.behaviour import Outcomes
from dynfolio.problem.problem import Problem

BAD_YEAR = 0.05  # the quantile: one year in twenty is worse
_BATCHES = 16  # of paths, whose spread gives a standard error to about a fifth of itself


class Projection(NamedTuple):
    """If the model is true. Returns are fractions, net of costs and before any spending."""

    years: float  # that the returns are over: one, unless the horizon or the period prevents it
    mean_return: float
    volatility: float
    bad_return: float  # one time in twenty it is worse
    low_wealth: float  # at the horizon, from 1 today: one time in twenty it is lower
    median_wealth: float
    high_wealth: float


def project(problem: Problem, outcomes: Outcomes) -> Projection:
    per_year = problem.model.periods_per_year
    invests = problem.horizon - int(problem.schedule.spends_all(problem.horizon - 1))
    periods = min(max(round(per_year), 1), invests)
    invested = (outcomes.wealth[:periods] - outcomes.spending[:periods]).clip(1e-300)
    returns = (outcomes.wealth[1 : periods + 1] / invested).prod(axis=0) - 1
    in_a_year = _path_weights(outcomes.surprises[:periods].sum(axis=0))
    in_all = _path_weights(outcomes.surprises.sum(axis=0))
    mean = float(in_a_year @ returns)
    (bad,) = _quantiles(returns, in_a_year, [BAD_YEAR])
    low, median, high = _quantiles(outcomes.wealth[-1], in_all, [BAD_YEAR, 0.5, 1 - BAD_YEAR])
    return Projection(
        years=periods / per_year,
        mean_return=mean,
        volatility=float(np.sqrt(in_a_year @ (returns - mean) ** 2)),
        bad_return=bad,
        low_wealth=low,
        median_wealth=median,
        high_wealth=high,
    )


def standard_errors(problem: Problem, outcomes: Outcomes) -> Projection:
    """Of each of the projection's figures, from its spread between batches of the paths."""
    n_paths = outcomes.wealth.shape[1]
    found = []
    for batch in np.array_split(np.arange(n_paths), min(_BATCHES, n_paths)):
        own = outcomes._replace(
            wealth=outcomes.wealth[:, batch],
            spending=outcomes.spending[:, batch],
            surprises=outcomes.surprises[:, batch],
        )
        found.append(project(problem, own))
    return Projection._make(np.std(found, axis=0, ddof=1) / np.sqrt(len(found)))


def _path_weights(surprises: Floats) -> Floats:
    """Weights (N,) under which the surprises average zero: the sample's luck would else show."""
    centred = surprises - surprises.mean()
    weights = (1 - surprises.mean() * centred / max(centred.var(), 1e-300)).clip(0)
    return weights / weights.sum()


def _quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[float]:
    return np.quantile(values, levels, weights=weights, method="inverted_cdf").tolist()
