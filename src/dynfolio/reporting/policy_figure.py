"""A policy against each state and the time left."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from dynfolio.reporting.style import panels, series_style, shared_legend

_MOST_ASSETS, _MOST_STATES = 6, 4


def policy_figure(
    assets: Sequence[str],
    states: Sequence[str],
    periods_left: ArrayLike,
    grids: ArrayLike,
    weights: ArrayLike,
) -> Figure:
    """From a `Profile`'s arrays. Of many assets and states, it shows those that matter most."""
    left, grid, held = np.asarray(periods_left), np.asarray(grids), np.asarray(weights)
    rows = np.sort(np.argsort(-np.abs(held).mean(axis=(0, 1, 2)))[:_MOST_ASSETS])
    if not states:
        return _by_time([assets[i] for i in rows], left, held[:, 0, 0, rows])
    columns = np.sort(np.argsort(-np.ptp(held, axis=2).sum(axis=(0, 2)))[:_MOST_STATES])
    across = len(columns) if len(columns) > 1 else 3
    figure, axes = panels(len(rows) * len(columns), across, 2.2 if len(rows) < 3 else 1.45)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(left)))
    margin = 0.04 * max(np.ptp(held), 0.1)
    for panel, (i, j) in zip(axes, [(i, j) for i in rows for j in columns], strict=True):
        for date, colour in enumerate(colours):
            panel.plot(grid[j], held[date, j, :, i], color=colour, label=str(left[date]))
        panel.set(xlabel=states[j], ylabel=f"{assets[i]} weight")
        panel.set_ylim(min(held.min(), 0) - margin, held.max() + margin)
    shared_legend(figure, "periods left")
    return figure


def _by_time(assets: Sequence[str], left: np.ndarray, held: np.ndarray) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    for place, asset in enumerate(assets):
        axes.plot(left, held[:, place], marker="o", label=asset, **series_style(place))
    axes.set(xlabel="periods left", ylabel="weight", xticks=left)
    axes.set_ylim(min(held.min(), 0) - 0.04, max(held.max(), 1) + 0.04)
    shared_legend(figure)
    return figure
