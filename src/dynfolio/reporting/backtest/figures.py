"""The pictures of a back-test."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator

from dynfolio.core.arrays import Floats
from dynfolio.estimation.track_record import Backtest, Difference
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.style import (
    MAIN,
    PLAIN,
    panels,
    plain_ticks,
    save,
    series_style,
    shared_legend,
    styled,
)

_FIXED = {"cash": {"color": PLAIN}, "benchmark": {"color": "black", "ls": "--"}}
_MOST_ASSETS = 14


def draw_backtest(result: Backtest, path: PathLike) -> None:
    with styled():
        save(wealth_figure(result), path)


def wealth_figure(result: Backtest) -> Figure:
    years = _years(result)
    figure, (wealth, weight, drawdown) = panels(3, columns=1, height=1.8)
    for place, (name, held) in enumerate(result.weights.items()):
        style = {**_FIXED.get(name, series_style(place)), "label": name}
        style["zorder"] = 3 if name == "dynamic" else 2
        totals = held.sum(axis=1)
        wealth.plot(years, result.wealth(name), **style)
        weight.step(years, [*totals, totals[-1]], where="post", **style)
        drawdown.plot(years, -100 * result.drawdown(name), **style)
    wealth.set(yscale="log", ylabel=f"{result.history.terms} wealth, from 1")
    low, high = wealth.get_ylim()
    wealth.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else AutoLocator())
    plain_ticks(wealth.yaxis)
    weight.set(ylabel="risky weight")
    drawdown.set(ylabel="drawdown, %")
    shared_legend(figure)
    return figure


def interval_figure(differences: Mapping[str, Difference], less: str = "the other's") -> Figure:
    """A row for each difference in CER, with its interval."""
    figure, (axes,) = panels(1, height=0.2 + 0.17 * len(differences))
    places, (centres, lows, highs) = (
        range(len(differences)),
        1e4 * np.transpose(list(differences.values())),
    )
    axes.axvline(0, color="black", lw=0.8)
    axes.hlines(places, lows, highs, color=MAIN, lw=2.5, alpha=0.45)
    axes.plot(centres, places, "o", color=MAIN, markersize=5)
    axes.set_yticks(places, list(differences))
    axes.set(xlabel=f"dynamic's CER less {less}, bp a year", ylim=(len(places) - 0.4, -0.6))
    return figure


def forecast_figure(result: Backtest) -> Figure:
    """The running out-of-sample R squared's numerator, as Welch and Goyal (2008) draw it."""
    model, past_mean = result.squared_errors()
    gains = np.insert((past_mean - model).cumsum(axis=0), 0, 0, axis=0) / past_mean.sum(axis=0)
    figure, (axes,) = panels(1, height=1.8)
    axes.axhline(0, color="black", lw=0.8)
    for place, asset in enumerate(result.history.assets[:_MOST_ASSETS]):
        axes.plot(_years(result), 100 * gains[:, place], label=asset, **series_style(place))
    axes.set(ylabel="squared error saved so far,\n% of the past mean's total")
    shared_legend(figure)
    return figure


def _years(result: Backtest) -> Floats:
    history, first = result.history, result.history.periods[0]
    start = first.year + (first.start_time.month - 1) / 12
    return start + np.arange(len(history.periods) + 1) / history.periods_per_year
