"""A household's simulated lives by age, and ranges of spending side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dynfolio.advice.by_year import sources_of_spending
from dynfolio.core.arrays import Floats
from dynfolio.evaluation.household.first_death import Survivor
from dynfolio.evaluation.household.lives import Lives
from dynfolio.evaluation.household.mixes import stocks_of
from dynfolio.evaluation.household.years import Years
from dynfolio.reporting.household.this_year import holdings
from dynfolio.reporting.render.charts import fan, money_ticks, share_bars, stack, stacked_weights
from dynfolio.reporting.render.style import (
    COLOURS,
    MAIN,
    PLAIN,
    fill_style,
    name_rows,
    panels,
    percent_ticks,
    shared_legend,
)
from dynfolio.solvers.lifecycle.planning import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FAN = ("9 futures in 10", "half of them", "middle")
_RESERVE = {"color": "#332288", "lw": 0}  # an indigo that no asset or income has
_DUST = 1e-6  # of the usual savings: what rounding leaves when all is spent


def today_figure(plan: Plan) -> Figure:
    """Where the savings are to be, with each bar's share."""
    amounts = holdings(plan)
    colours = [MAIN] * len(amounts)
    names = list(amounts)
    sizes = list(amounts.values())
    if plan.timeline.set_aside[0]:
        names.insert(0, "set aside")
        sizes.insert(0, plan.timeline.set_aside[0])
        colours.insert(0, str(_RESERVE["color"]))
    shares = np.array(sizes) / max(sum(sizes), 1e-300)
    figure, (axes,) = panels(1, height=max(0.22 * len(names) - 0.3, 0.4))
    share_bars(axes, np.arange(len(names), dtype=float), shares, height=0.65, color=colours)
    name_rows(axes, names)
    return figure


def spending_figure(plan: Plan, lives: Lives) -> Figure:
    years = Years.of(plan)
    figure, axes = _by_age("spending a year")
    edges = _edges(plan, years)
    fan(axes, edges, _held_on(years.yearly(lives.outlays)), _FAN, in_steps=True)
    _needs(axes, edges, years.yearly(plan.timeline.all_needs))
    return _finished(figure, axes)


def survivor_figure(plan: Plan, survivor: Survivor) -> Figure:
    """By the survivor's own age."""
    first = survivor.first_years[0]
    alone = slice(first.years_from_now, None)
    figure, axes = _by_age("spending a year", height=1.6)
    edges = _edges(plan, Years.of(plan, widowed=True))[: len(survivor.spending) + 1][alone]
    edges = edges + (first.age - edges[0])
    fan(axes, edges, _held_on(survivor.spending[alone]), _FAN, in_steps=True)
    _needs(axes, edges, survivor.needs[alone, 0])
    income = _held_on(np.median(survivor.income[alone], axis=1))
    axes.step(edges, income, ":", where="post", color=PLAIN, label="income")
    axes.set(xlabel="your age" if survivor.alive == "me" else "your partner's age")
    return _finished(figure, axes)


def paths_figure(plan: Plan, spending: Mapping[str, Floats]) -> Figure:
    """A line for each way of spending, by year (Y,)."""
    years = Years.of(plan)
    figure, axes = _by_age("spending a year")
    edges = _edges(plan, years)
    for (name, own), colour in zip(spending.items(), (MAIN, PLAIN), strict=True):
        axes.step(edges, _held_on(own), where="post", color=colour, label=name)
    _needs(axes, edges, years.yearly(plan.timeline.all_needs))
    return _finished(figure, axes)


def _needs(axes: Axes, edges: Floats, needs: Floats) -> None:
    if needs.any():
        axes.step(edges, _held_on(needs), "--", where="post", color=COLOURS[1], label="needs")


def wealth_figure(plan: Plan, lives: Lives) -> Figure:
    years = Years.of(plan)
    figure, axes = _by_age("savings")
    edges = _edges(plan, years)
    dates = [*years.starts, years.counts.sum()]
    fan(axes, edges, lives.wealth[dates], _FAN)
    if plan.timeline.reserve.any():
        reserve = np.append(plan.timeline.reserve, 0)[dates]
        axes.plot(edges, reserve, "--", color=_RESERVE["color"], label="of which set aside")
    return _finished(figure, axes)


def allocation_figure(plan: Plan, lives: Lives) -> Figure:
    """The average shares of all savings, the reserve included."""
    ages, shares, reserved = _shares(plan, lives)
    figure, axes = _by_age("share of savings")
    below = [("set aside", reserved.mean(axis=1), _RESERVE)] if reserved.any() else []
    stacked_weights(axes, ages, shares.mean(axis=1), plan.model.assets, below)
    shared_legend(figure, with_areas=True)
    return figure


def stocks_figure(plan: Plan, lives: Lives) -> Figure:
    """How far the share in stocks varies between futures."""
    ages, shares, _ = _shares(plan, lives)
    is_stock = stocks_of(plan.model)
    figure, axes = _by_age("share in stocks", height=1.4)
    fan(axes, ages, _held_on(shares[:, :, is_stock].sum(axis=2)), _FAN, in_steps=True)
    percent_ticks(axes.yaxis)
    axes.set(xlim=ages[[0, -1]], ylim=(0, 1.02))
    shared_legend(figure, with_areas=True)
    return figure


def sources_figure(plan: Plan, lives: Lives) -> Figure:
    figure, axes = _by_age("spending a year")
    styles = {"the reserve": _RESERVE, "investments": fill_style(0)}
    layers = [
        (name, amounts, styles.get(name, fill_style(place)))
        for place, (name, amounts) in enumerate(sources_of_spending(plan, lives), start=1)
    ]
    stack(axes, _edges(plan, Years.of(plan)), layers)
    return _finished(figure, axes)


def ranges_figure(ranges: Mapping[str, Sequence[float]], measure: str) -> Figure:
    """A row for each low, middle and high."""
    lows, middles, highs = np.transpose(list(ranges.values()))
    rows = range(len(ranges))
    figure, (axes,) = panels(1, height=0.3 + 0.2 * len(ranges))
    axes.hlines(rows, lows, highs, color=MAIN, lw=7, alpha=0.3, label="low to high")
    axes.plot(middles, rows, "o", color=MAIN, markersize=6, label="middle")
    name_rows(axes, list(ranges))
    axes.set(xlabel=measure, xlim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    money_ticks(axes.xaxis)
    shared_legend(figure, with_areas=True)
    return figure


def _shares(plan: Plan, lives: Lives) -> tuple[Floats, Floats, Floats]:
    """The years' edges, and the shares of savings in each asset (Y, N, n) and set aside (Y, N).

    It ends with the last year in which anything is kept.
    """
    years = Years.of(plan)
    kept = (lives.invested + lives.set_aside)[years.starts]
    is_kept = kept.mean(axis=1) > _DUST * kept.mean()
    count = np.flatnonzero(is_kept).max(initial=0) + 1
    starts = years.starts[:count]
    kept = kept[:count].clip(1e-300)
    shares = lives.weights[starts] * (lives.invested[starts] / kept)[:, :, None]
    return _edges(plan, years)[: count + 1], shares, lives.set_aside[starts] / kept


def _edges(plan: Plan, years: Years) -> Floats:
    dates = np.append(years.starts, years.counts.sum())
    return plan.household.age + dates / years.periods_per_year


def _held_on(by_year: Floats) -> Floats:
    """With the last year again, so that a step is drawn to its end."""
    return np.append(by_year, by_year[-1:], axis=0)


def _by_age(ylabel: str, height: float = 1.9) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, height=height)
    axes.set(xlabel="your age", ylabel=ylabel)
    return figure, axes


def _finished(figure: Figure, axes: Axes) -> Figure:
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    money_ticks(axes.yaxis)
    shared_legend(figure, with_areas=True)
    return figure
