"""Where a policy takes wealth, spending and the weights over the years."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.problem import Problem
from dynfolio.evaluation.behaviour import Outcomes
from dynfolio.reporting.render.style import MAIN, PLAIN, panels, series_style, shared_legend

_MOST_ASSETS = 10


def wealth_figure(problem: Problem, outcomes: Outcomes) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    years = _years(problem)
    _fan(axes, years, outcomes.wealth)
    if not problem.spending:
        label = "cash, median" if problem.model.cash else "cash"
        axes.plot(years, np.median(outcomes.cash, axis=1), "--", color=PLAIN, label=label)
    axes.set(ylabel=f"{_real(problem)}wealth, from 1")
    axes.legend(loc="best" if problem.spending else "upper left")
    return figure


def spending_figure(problem: Problem, outcomes: Outcomes) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    _fan(axes, _years(problem)[:-1], outcomes.spending * problem.model.periods_per_year)
    axes.set(ylabel=f"{_real(problem)}spending a year,\nas a share of today's wealth")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="best")
    return figure


def weights_figure(problem: Problem, outcomes: Outcomes) -> Figure:
    """Of many assets, it shows those that are held most."""
    figure, (axes,) = panels(1, height=2.0)
    years, weights = _years(problem)[:-1], outcomes.mean_weights
    if problem.schedule and problem.schedule.spends_all(problem.horizon - 1):
        years, weights = years[:-1], weights[:-1]  # nothing is left to invest
    shown = np.sort(np.argsort(-np.abs(weights).mean(axis=0))[:_MOST_ASSETS])
    for i in shown:
        axes.plot(years, weights[:, i], label=problem.model.assets[i], **series_style(i))
    axes.plot(years, 1 - weights.sum(axis=1), "--", color=PLAIN, label="cash")
    axes.set(xlabel="years", ylabel="average weight")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    shared_legend(figure)
    return figure


def _fan(axes: Axes, years: Floats, paths: Floats) -> None:
    levels = np.percentile(paths, [5, 25, 50, 75, 95], axis=1)
    axes.fill_between(years, levels[0], levels[4], color=MAIN, alpha=0.15, lw=0, label="5% to 95%")
    axes.fill_between(years, levels[1], levels[3], color=MAIN, alpha=0.35, lw=0, label="25% to 75%")
    axes.plot(years, levels[2], color=MAIN, label="median", marker="o" if len(years) == 1 else "")
    axes.set(xlabel="years")


def _years(problem: Problem) -> Floats:
    return np.linspace(0, problem.years, problem.horizon + 1)


def _real(problem: Problem) -> str:
    return "real " if problem.model.terms == "real" else ""
