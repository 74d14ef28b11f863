"""Where a policy takes wealth, spending and the weights, and how today's weights would move."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dynfolio.advice.sensitivity import Variation
from dynfolio.advice.volatility import VolatilitySummary, response
from dynfolio.core.arrays import Floats
from dynfolio.evaluation.behaviour import Outcomes, no_trade_band, profile
from dynfolio.problem.portfolio import Portfolio
from dynfolio.problem.problem import Problem
from dynfolio.reporting.render.charts import fan, money_ticks
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import (
    PLAIN,
    largest,
    panels,
    percent_ticks,
    series_style,
    shared_legend,
)
from dynfolio.reporting.render.wording import GAMMA
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.tilt.trading_policy import TradingPolicy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
        percent_ticks(axes.yaxis, None)
    fan(axes, _years(problem)[:-1], yearly)
    axes.set(xlabel="years", ylabel=label, ylim=(0, None))
    axes.legend(loc="best")
    return figure


def weights_figure(problem: Problem, outcomes: Outcomes) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    weights = outcomes.mean_weights
    if problem.schedule.spends_all(problem.horizon - 1):
        weights = weights[:-1]  # nothing is left to invest
    _weight_lines(axes, _years(problem)[: len(weights)], weights, problem.model.assets)
    axes.set(xlabel="years", ylabel="average weight")
    percent_ticks(axes.yaxis, None)
    shared_legend(figure)
    return figure


def volatility_figure(problem: Problem, policy: FittedPolicy, summary: VolatilitySummary) -> Figure:
    """The weights against one asset's volatility, over bands that show its usual range."""
    figure, (axes,) = panels(1, height=2.1)
    assets = problem.model.assets
    leading, volatilities, weights = response(problem, policy)
    if summary.usual is not None:
        lowest, low, _, high, highest = summary.usual[:, leading]
        axes.axvspan(lowest, highest, color=PLAIN, alpha=0.12, lw=0)
        axes.axvspan(low, high, color=PLAIN, alpha=0.16, lw=0)
    _weight_lines(axes, volatilities, weights, assets)
    axes.axvline(summary.today[leading], color="black", ls=":", lw=1, label="today")
    axes.set(xlabel=f"volatility of {assets[leading]}, a year", ylabel="weight")
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    percent_ticks(axes.xaxis)
    percent_ticks(axes.yaxis)
    shared_legend(figure)
    return figure


def policy_panels(problem: Problem, policy: FittedPolicy) -> Figure:
    """The weights, or with trading costs the band, against each state and the time left."""
    names = problem.model.assets, problem.model.states
    if not isinstance(policy, TradingPolicy):
        return policy_figure(*names, *profile(problem, policy), problem.start)
    # Against the states, only the first date is drawn.
    band = no_trade_band(policy, most_dates=1) if problem.model.states else no_trade_band(policy)
    return band_figure(*names, *band, problem.start, problem.holdings)


def sensitivity_figure(by_gamma: Sequence[Variation], by_slope: Sequence[Variation]) -> Figure:
    """Today's weights against risk aversion and, if the model has states, against the slope."""
    if by_slope:
        figure, (left, right) = panels(2)
    else:
        figure, (left,) = panels(1, height=2.0)
    _weights_by_case(left, gamma_labels(by_gamma), by_gamma)
    left.set(xlabel=f"risk aversion {GAMMA}", ylabel="weight today")
    percent_ticks(left.yaxis)
    if by_slope:
        _weights_by_case(right, SLOPE_LABELS, by_slope)
        right.set(xlabel="return slope, moved by one standard error")
        right.sharey(left)
        right.autoscale(axis="y")
    shared_legend(figure)
    return figure


def gamma_labels(variations: Sequence[Variation]) -> list[str]:
    return [f"{variation.problem.gamma:.3g}" for variation in variations]


def _weight_lines(axes: Axes, x: Floats, weights: Floats, assets: Sequence[str]) -> None:
    """Of many assets, it shows those that are held most."""
    for asset in largest(np.abs(weights).mean(axis=0), _MOST_ASSETS):
        axes.plot(x, weights[:, asset], label=assets[asset], **series_style(asset))
    axes.plot(x, 1 - weights.sum(axis=1), "--", color=PLAIN, label="cash")


def _weights_by_case(axes: Axes, labels: Sequence[str], variations: Sequence[Variation]) -> None:
    weights = np.array([variation.weights for variation in variations])
    for place, asset in enumerate(variations[0].problem.model.assets):
        axes.plot(list(labels), weights[:, place], marker="o", label=asset, **series_style(place))


def _years(problem: Problem) -> Floats:
    return np.linspace(0, problem.years, problem.horizon + 1)


def _real(problem: Problem) -> str:
    return "real " if problem.model.terms == "real" else ""
