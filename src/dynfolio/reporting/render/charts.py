"""Kinds of chart that several pages have: bars of shares, fans of percentiles, and stacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.reporting.render.style import MAIN, fill_style, largest, percent_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Layer = tuple[str, Floats, dict[str, Any]]  # its name, its values and its style

_FAN = ("5% to 95%", "25% to 75%", "median")
_MOST_STACKED = 12  # areas that can be told apart
_LABEL_ROOM = 0.14  # of the range of shares, for the figure at the end of the longest bar
_CASH = {"color": "#DDDDDD", "lw": 0}
_OTHERS = {"color": "#999999", "lw": 0}
_SUFFIXES = {1e9: "bn", 1e6: "m", 1e3: "k"}


def share_bars(
    axes: Axes, heights: Floats, shares: Floats, font_size: float | None = None, **style: Any
) -> None:
    """Level bars that carry their own figures, so the panel needs no scale."""
    shares = np.round(shares, 9)  # or a rounding error below zero would move a figure to the left
    bars = axes.barh(heights, shares, **style)
    axes.bar_label(bars, [f"{share:z.0%}" for share in shares], padding=2, fontsize=font_size)
    axes.margins(x=_LABEL_ROOM)
    axes.grid(visible=False)
    axes.set_xticks([])
    axes.spines["bottom"].set_visible(False)


def fan(
    axes: Axes, dates: Floats, paths: Floats, labels: Sequence[str] = _FAN, in_steps: bool = False
) -> None:
    """The percentiles of `paths` (dates, N). `labels` name the two ranges and the median."""
    lowest, low, median, high, highest = np.percentile(paths, [5, 25, 50, 75, 95], axis=1)
    marker = "o" if len(dates) == 1 else ""  # one point makes no line
    area: dict[str, Any] = {"color": MAIN, "lw": 0, "step": "post" if in_steps else None}
    axes.fill_between(dates, lowest, highest, alpha=0.15, label=labels[0], **area)
    axes.fill_between(dates, low, high, alpha=0.35, label=labels[1], **area)
    line = "steps-post" if in_steps else "default"
    axes.plot(dates, median, color=MAIN, label=labels[2], marker=marker, drawstyle=line)


def stacked_weights(
    axes: Axes, edges: Floats, weights: Floats, names: Sequence[str], first: Sequence[Layer] = ()
) -> None:
    """Weights (m, n) between dates (m + 1,), on any `first` layers, with the rest as cash."""
    shown = largest(np.abs(weights).mean(axis=0), _MOST_STACKED)
    layers = [*first, *((names[place], weights[:, place], fill_style(place)) for place in shown)]
    if len(shown) < len(names):
        layers.append(("others", np.delete(weights, shown, axis=1).sum(axis=1), _OTHERS))
    layers.append(("cash", 1 - np.sum([values for _, values, _ in layers], axis=0), _CASH))
    stack(axes, edges, layers)
    percent_ticks(axes.yaxis)


def stack(axes: Axes, edges: Floats, layers: Sequence[Layer]) -> None:
    """Values (m,) between the `edges` (m + 1,). What is negative goes below zero."""
    above = np.zeros(len(edges))
    below = np.zeros(len(edges))
    for name, values, style in layers:
        steps = np.append(values, values[-1])
        axes.fill_between(edges, above, above + steps.clip(0), step="post", label=name, **style)
        if steps.min() < 0:
            axes.fill_between(edges, below, below + steps.clip(max=0), step="post", **style)
        above = above + steps.clip(0)
        below = below + steps.clip(max=0)
    axes.margins(x=0, y=0.01)
    axes.set_axisbelow(True)


def money_ticks(axis: Axis, currency: str = "") -> None:
    """As in 250k and 1.5m."""

    def label(value: float, _: object) -> str:
        size = next((size for size in _SUFFIXES if abs(value) >= size), 1.0)
        sign = "-" if value < 0 else ""
        return f"{sign}{currency}{abs(value) / size:.4g}{_SUFFIXES.get(size, '')}"

    axis.set_major_formatter(label)
