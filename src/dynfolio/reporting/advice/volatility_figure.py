"""The policy against volatility, over the range that volatility usually has."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dynfolio.advising.volatility import Response, Weather
from dynfolio.core.market.model import Model
from dynfolio.reporting.render.style import PLAIN, largest, panels, series_style, shared_legend

_MOST_ASSETS = 10  # more lines in one panel cannot be followed


def volatility_figure(model: Model, weather: Weather, response: Response) -> Figure:
    """The weights against one asset's volatility, over bands that show its usual range."""
    figure, (axes,) = panels(1, height=2.1)
    leading, volatilities, weights = response
    if weather.usual is not None:
        lowest, low, _, high, highest = weather.usual[:, leading]
        axes.axvspan(lowest, highest, color=PLAIN, alpha=0.12, lw=0)
        axes.axvspan(low, high, color=PLAIN, alpha=0.16, lw=0)
    for asset in largest(np.abs(weights).mean(axis=0), _MOST_ASSETS):
        axes.plot(volatilities, weights[:, asset], label=model.assets[asset], **series_style(asset))
    axes.plot(volatilities, 1 - weights.sum(axis=1), "--", color=PLAIN, label="cash")
    axes.axvline(weather.today[leading], color="black", ls=":", lw=1, label="today")
    axes.set(xlabel=f"volatility of {model.assets[leading]}, a year", ylabel="weight")
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    shared_legend(figure)
    return figure
