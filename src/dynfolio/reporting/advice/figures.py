"""Where a policy takes wealth, spending and the weights, and how today's weights would move."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dynfolio.advising.sensitivity import Variation
from dynfolio.core.arrays import Floats
from dynfolio.core.investor.portfolio import Portfolio
from dynfolio.core.investor.problem import Problem
from dynfolio.evaluation.behaviour import Outcomes
from dynfolio.reporting.render.charts import fan, money_ticks
from dynfolio.reporting.render.style import (
    PLAIN,
    largest,
    panels,
    series_style,
    shared_legend,
)
from dynfolio.reporting.render.wording import GAMMA

SLOPE_LABELS = ("weaker", "as fitted", "stronger")

_MOST_ASSETS = 10  # more lines in one panel cannot be followed


def wealth_figure(
    problem: Problem, outcomes: Outcomes, portfolio: Portfolio | None = None
) -> Figure:
    """In money if there is a portfolio, and else from one unit."""
    figure, (axes,) = panels(1, height=2.0)
    years = _years(problem)
    wealth = portfolio.wealth if portfolio else 1.0
    fan(axes, years, wealth * outcomes.wealth)
    axes.set(xlabel="years", ylabel=f"{_real(problem)}wealth{'' if portfolio else ', from 1'}")
    if portfolio:
        money_ticks(axes.yaxis, portfolio.currency)
    if problem.spending:  # cash that is left to grow is no fair comparison
        axes.legend(loc="best")
    else:
        label = "cash, median" if problem.model.cash else "cash"
        cash = wealth * np.median(outcomes.cash, axis=1)
        axes.plot(years, cash, "--", color=PLAIN, label=label)
        axes.legend(loc="upper left")
    return figure


def spending_figure(
    problem: Problem, outcomes: Outcomes, portfolio: Portfolio | None = None
) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    yearly = outcomes.spending * problem.model.periods_per_year
    label = f"{_real(problem)}spending a year"
    if portfolio:
        yearly = portfolio.wealth * yearly
        money_ticks(axes.yaxis, portfolio.currency)
    else:
        label += ",\nas a share of today's wealth"
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    fan(axes, _years(problem)[:-1], yearly)
    axes.set(xlabel="years", ylabel=label, ylim=(0, None))
    axes.legend(loc="best")
    return figure


def weights_figure(problem: Problem, outcomes: Outcomes) -> Figure:
    """Of many assets, it shows those that are held most."""
    figure, (axes,) = panels(1, height=2.0)
    weights = outcomes.mean_weights
    if problem.schedule.spends_all(problem.horizon - 1):
        weights = weights[:-1]  # nothing is left to invest
    years = _years(problem)[: len(weights)]
    for asset in largest(np.abs(weights).mean(axis=0), _MOST_ASSETS):
        name = problem.model.assets[asset]
        axes.plot(years, weights[:, asset], label=name, **series_style(asset))
    axes.plot(years, 1 - weights.sum(axis=1), "--", color=PLAIN, label="cash")
    axes.set(xlabel="years", ylabel="average weight")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    shared_legend(figure)
    return figure


def sensitivity_figure(by_gamma: list[Variation], by_slope: list[Variation]) -> Figure:
    """Today's weights against risk aversion and, if the model has states, against the slope."""
    if by_slope:
        figure, (left, right) = panels(2)
    else:
        figure, (left,) = panels(1, height=2.0)
    _weights_by_case(left, gamma_labels(by_gamma), by_gamma)
    left.set(xlabel=f"risk aversion {GAMMA}", ylabel="weight today")
    left.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if by_slope:
        _weights_by_case(right, SLOPE_LABELS, by_slope)
        right.set(xlabel="return slope, moved by one standard error")
        right.sharey(left)
        right.autoscale(axis="y")
    shared_legend(figure)
    return figure


def gamma_labels(variations: list[Variation]) -> list[str]:
    return [f"{variation.problem.gamma:.3g}" for variation in variations]


def _weights_by_case(axes: Axes, labels: Sequence[str], variations: list[Variation]) -> None:
    weights = np.array([variation.weights for variation in variations])
    for place, asset in enumerate(variations[0].problem.model.assets):
        axes.plot(list(labels), weights[:, place], marker="o", label=asset, **series_style(place))


def _years(problem: Problem) -> Floats:
    return np.linspace(0, problem.years, problem.horizon + 1)


def _real(problem: Problem) -> str:
    return "real " if problem.model.terms == "real" else ""
