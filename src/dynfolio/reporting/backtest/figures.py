"""The pictures of a back-test."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator

from dynfolio.core.arrays import Floats
from dynfolio.estimation.track_record import Backtest, Difference
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.backtest.text import data
from dynfolio.reporting.render.charts import stacked_weights
from dynfolio.reporting.render.strategies import strategy_name
from dynfolio.reporting.render.style import (
    MAIN,
    PLAIN,
    add_heading,
    name_rows,
    panels,
    plain_ticks,
    save,
    series_style,
    shared_legend,
    styled,
)

_FIXED_STYLES = {"cash": {"color": PLAIN}, "benchmark": {"color": "black", "ls": "--"}}
MOST_ASSETS = 14  # the seven colours, solid and dashed
_WIDE_RANGE = 4  # of highest wealth to lowest: within it, ticks at 1, 2 and 5 would be too few


def draw_backtest(result: Backtest, path: PathLike) -> None:
    """The picture stands alone, so it names its data."""
    with styled():
        figure = wealth_figure(result)
        add_heading(figure, data(result))
        save(figure, path)


def wealth_figure(result: Backtest) -> Figure:
    """Each strategy's wealth, its weight in risky assets, and its drawdown."""
    years = _years(result)
    figure, (wealth, weight, drawdown) = panels(3, columns=1, height=1.8)
    for place, (name, held) in enumerate(result.weights.items()):
        layer = 3 if name == "dynamic" else 2  # the subject lies on top
        look = _FIXED_STYLES.get(name, series_style(place))
        style = {**look, "label": strategy_name(name), "zorder": layer}
        totals = held.sum(axis=1)
        wealth.plot(years, result.wealth(name), **style)
        weight.step(years, [*totals, totals[-1]], where="post", **style)
        drawdown.plot(years, -100 * result.drawdown(name), **style)
    _use_log_scale(wealth)
    wealth.set(ylabel=f"{result.history.terms} wealth, from 1")
    weight.set(ylabel="risky weight")
    drawdown.set(ylabel="drawdown, %")
    shared_legend(figure)
    return figure


def holdings_figure(result: Backtest) -> Figure:
    """What the dynamic strategy held in each period."""
    figure, (axes,) = panels(1, height=1.9)
    stacked_weights(axes, _years(result), result.weights["dynamic"], result.history.assets)
    axes.set(ylabel="weight")
    shared_legend(figure, with_areas=True)
    return figure


def interval_figure(differences: Mapping[str, Difference], less: str = "the other's") -> Figure:
    """A row for each difference in CER, with its interval."""
    n_rows = len(differences)
    centres, lows, highs = 1e4 * np.transpose(list(differences.values()))
    figure, (axes,) = panels(1, height=0.3 + 0.2 * n_rows)
    axes.axvline(0, color="black", lw=0.8)
    axes.hlines(range(n_rows), lows, highs, color=MAIN, lw=2.5, alpha=0.45)
    axes.plot(centres, range(n_rows), "o", color=MAIN, markersize=5)
    name_rows(axes, list(map(strategy_name, differences)))
    axes.set(xlabel=f"dynamic's CER less {less},\nbp a year")
    return figure


def forecast_figure(result: Backtest) -> Figure:
    """The running out-of-sample R squared's numerator, as Welch and Goyal (2008) draw it."""
    model, past_mean = result.squared_errors()
    saved = (past_mean - model).cumsum(axis=0) / past_mean.sum(axis=0)
    saved = np.insert(saved, 0, 0, axis=0)  # nothing, at the start
    figure, (axes,) = panels(1, height=1.8)
    axes.axhline(0, color="black", lw=0.8)
    for place, asset in enumerate(result.history.assets[:MOST_ASSETS]):
        axes.plot(_years(result), 100 * saved[:, place], label=asset, **series_style(place))
    axes.set(ylabel="squared error saved so far,\n% of the past mean's total")
    shared_legend(figure)
    return figure


def risk_figure(result: Backtest) -> Figure:
    """Each period's forecast of volatility, and the running sum of its gains in log score."""
    risks = result.risk_forecasts
    assert risks
    years = _years(result)
    volatilities = 100 * np.sqrt(result.history.periods_per_year * risks.model)
    gains = risks.log_score_gains(*result.squared_errors()).cumsum(axis=0)
    figure, (volatility, score) = panels(2, columns=1, height=1.6)
    score.axhline(0, color="black", lw=0.8)
    for place, asset in enumerate(result.history.assets[:MOST_ASSETS]):
        style = {**series_style(place), "label": asset}
        volatility.plot(years[:-1], volatilities[:, place], lw=0.8, **style)
        score.plot(years, np.r_[0, gains[:, place]], **style)
    volatility.set(ylabel="forecast volatility,\n% a year", ylim=(0, None))
    score.set(ylabel="log score\ngained so far")
    shared_legend(figure)
    return figure


def _use_log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    is_wide = high > _WIDE_RANGE * low
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if is_wide else AutoLocator())
    plain_ticks(axes.yaxis)


def _years(result: Backtest) -> Floats:
    """The dates (m + 1,) between the periods, as years with fractions."""
    history = result.history
    first = history.periods[0]
    start = first.year + (first.start_time.month - 1) / 12
    return start + np.arange(len(history.periods) + 1) / history.periods_per_year
