"""A policy, or its no-trade band, against each state and the time left."""

from collections.abc import Sequence
from itertools import product

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from dynfolio.reporting.render.style import (
    COLOURS,
    MAIN,
    PLAIN,
    panels,
    plain_ticks,
    series_style,
    shared_legend,
)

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
    if not states:
        rows = _most_held(held)
        return _by_time([assets[i] for i in rows], left, held[:, 0, 0, rows])
    figure, places = _panels_for(assets, states, held)
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(left)))
    for panel, i, j in places:
        for date, colour in enumerate(colours):
            panel.plot(grid[j], held[date, j, :, i], color=colour, label=str(left[date]))
    shared_legend(figure, "periods left")
    return figure


def band_figure(
    assets: Sequence[str], states: Sequence[str], periods_left: ArrayLike, *arrays: ArrayLike
) -> Figure:
    """From a `Band`'s arrays: against each state at its first date, or with none, against time."""
    left, (grid, *weights) = np.asarray(periods_left), map(np.asarray, arrays)
    if states:
        lower, upper, target = (values[:1] for values in weights)
    else:  # time takes the place of a state
        lower, upper, target = (values.swapaxes(0, 2) for values in weights)
        grid = left[None]
    figure, places = _panels_for(assets, states or ["periods left"], np.vstack([lower, upper]))
    marker = "o" if grid.shape[1] == 1 else ""
    for panel, i, j in places:
        low, high, best = (values[0, j, :, i] for values in (lower, upper, target))
        panel.fill_between(grid[j], low, high, color=MAIN, alpha=0.2, lw=0)
        panel.plot(grid[j], high, color=COLOURS[1], marker=marker, label="top of the band")
        panel.plot(grid[j], best, "--", color=PLAIN, marker=marker, label="if trading were free")
        panel.plot(grid[j], low, color=MAIN, marker=marker, label="bottom of the band")
        if not states:
            plain_ticks(panel.xaxis, list(left))
    shared_legend(figure, f"periods left: {left[0]}" if states else None)
    return figure


def _most_held(held: np.ndarray) -> np.ndarray:
    return np.sort(np.argsort(-np.abs(held).mean(axis=(0, 1, 2)))[:_MOST_ASSETS])


def _panels_for(
    assets: Sequence[str], states: Sequence[str], held: np.ndarray
) -> tuple[Figure, list[tuple[Axes, int, int]]]:
    """A labelled panel for each asset and state that is shown, with the places of those two."""
    rows = _most_held(held)
    columns = np.sort(np.argsort(-np.ptp(held, axis=2).sum(axis=(0, 2)))[:_MOST_STATES])
    across = len(columns) if len(columns) > 1 else 3
    figure, axes = panels(len(rows) * len(columns), across, 2.2 if len(rows) < 3 else 1.45)
    margin = 0.04 * max(np.ptp(held), 0.1)
    places = [(panel, *pair) for panel, pair in zip(axes, product(rows, columns), strict=True)]
    for panel, i, j in places:
        panel.set(xlabel=states[j], ylabel=f"{assets[i]} weight" if len(rows) < 3 else assets[i])
        panel.locator_params(axis="x", nbins="auto" if len(places) == 1 else 7 - across)
        panel.set_ylim(min(held.min(), 0) - margin, held.max() + margin)
    if len(rows) >= 3:  # low panels have room for a name alone
        figure.supylabel("weight", fontsize="medium")
    return figure, places


def _by_time(assets: Sequence[str], left: np.ndarray, held: np.ndarray) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    for place, asset in enumerate(assets):
        axes.plot(left, held[:, place], marker="o", label=asset, **series_style(place))
    axes.set(xlabel="periods left", ylabel="weight", xticks=left)
    axes.set_ylim(min(held.min(), 0) - 0.04, max(held.max(), 1) + 0.04)
    shared_legend(figure)
    return figure
