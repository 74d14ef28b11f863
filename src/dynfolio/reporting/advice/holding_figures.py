"""Today's holdings in pictures, with a row for each asset: against the target, and in its band."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dynfolio.advice.allocation import Allocation
from dynfolio.core.arrays import Floats
from dynfolio.reporting.render.charts import share_bars
from dynfolio.reporting.render.style import (
    COLOURS,
    MAIN,
    name_rows,
    panels,
    percent_ticks,
    shared_legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HELD = "#AAAAAA"
_ROW_HEIGHT = 0.27  # inches


def target_figure(shares: Allocation, label: str = "target") -> Figure:
    """What is held is as the table beside it has it: in money, that is before any payout."""
    bars = [(label, shares.target, MAIN)]
    if shares.in_portfolio is not None:
        bars.insert(0, ("held", shares.in_portfolio, _HELD))
    elif shares.held is not None:
        bars.insert(0, (shares.held_label, shares.held, _HELD))
    figure, axes = _rows(shares.names, least_height=0.7)
    thickness = 0.8 / len(bars)
    for place, (name, weights, colour) in enumerate(bars):
        heights = np.arange(len(weights), dtype=float) + thickness * (place - (len(bars) - 1) / 2)
        share_bars(axes, heights, weights, font_size=7, height=thickness, color=colour, label=name)
    figure.legend(loc="outside upper right", ncols=len(bars))
    return figure


def todays_band_figure(shares: Allocation, lower: Floats, upper: Floats) -> Figure:
    """Cash has no band, since it takes what the assets leave."""
    assert shares.held is not None
    held, target, free = shares.held[:-1], shares.target[:-1], shares.free[:-1]
    rows = np.arange(len(held))
    figure, axes = _rows(shares.names[:-1], least_height=0.9)
    axes.barh(rows, upper - lower, 0.6, lower, color=MAIN, alpha=0.25, zorder=2)
    axes.plot([], [], color=MAIN, alpha=0.25, lw=7, solid_capstyle="butt", label="no-trade band")
    axes.hlines(rows, held, target, color="black", lw=0.8)
    axes.plot(held, rows, "o", color="black", mfc="white", markersize=6, label=shares.held_label)
    axes.plot(target, rows, "o", color=MAIN, markersize=4, label="after the trade")
    axes.plot(
        free, rows, "|", color=COLOURS[1], markersize=11, mew=1.4, label="if trading were free"
    )
    axes.use_sticky_edges = False
    percent_ticks(axes.xaxis)
    axes.locator_params(axis="x", steps=[1, 2, 5, 10], nbins=6)
    axes.set(xlabel="weight")
    shared_legend(figure)
    return figure


def _rows(names: list[str], least_height: float) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, height=max(_ROW_HEIGHT * len(names), least_height))
    name_rows(axes, names)
    return figure, axes
