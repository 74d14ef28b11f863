"""The picture of a back-test."""

import numpy as np
from matplotlib.ticker import AutoLocator, LogLocator

from dynfolio.estimation.backtesting import Backtest
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.style import (
    PLAIN,
    panels,
    plain_ticks,
    save,
    series_style,
    shared_legend,
    styled,
)


def draw_backtest(result: Backtest, path: PathLike) -> None:
    history = result.history
    first = history.periods[0]
    start = first.year + (first.start_time.month - 1) / 12
    years = start + np.arange(len(history.periods) + 1) / history.periods_per_year
    with styled():
        figure, (wealth, weight, drawdown) = panels(3, columns=1, height=1.8)
        for place, (name, held) in enumerate(result.weights.items()):
            style = {**({"color": PLAIN} if name == "cash" else series_style(place)), "label": name}
            style["zorder"] = 3 if name == "dynamic" else 2
            totals = held.sum(axis=1)
            wealth.plot(years, result.wealth(name), **style)
            weight.step(years, [*totals, totals[-1]], where="post", **style)
            drawdown.plot(years, -100 * result.drawdown(name), **style)
        wealth.set(yscale="log", ylabel=f"{history.terms} wealth, from 1")
        low, high = wealth.get_ylim()
        wealth.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5)) if high > 4 * low else AutoLocator()
        )
        plain_ticks(wealth.yaxis)
        weight.set(ylabel="risky weight")
        drawdown.set(ylabel="drawdown, %")
        shared_legend(figure)
        save(figure, path)
