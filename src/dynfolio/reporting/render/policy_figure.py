"""A policy, or its no-trade band, against each state and the time left.

Weights come with shape (dates, states, points, assets): each state moves alone along its grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core.arrays import Floats
from dynfolio.core.spelling import listed
from dynfolio.reporting.render.style import (
    COLOURS,
    MAIN,
    PLAIN,
    add_heading,
    largest,
    panels,
    plain_ticks,
    series_style,
    shared_legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ASSETS = 6  # rows of low panels that fit on a page
_MOST_PANELS = 12  # a reader takes in no more, and each is slow to draw
_MOST_BAND_PANELS = 20  # a fund trades by the band of each asset, so it wants them all
_MOST_STATES = 4  # columns that leave room for their ticks
_MOST_NAMED = 12  # of those that are left out
_CROWDED_ASSETS = 3  # from this many, panels are drawn low
_LAST_COLOUR = 0.85  # along viridis, whose yellow end is too pale on white
_MARGIN = 0.04  # of the range of weights, so that a line on a bound clears the frame
_LEAST_RANGE = 0.1  # of weights, so that a flat policy still has a margin
_TODAY: dict[str, Any] = {"color": "black", "ls": ":", "lw": 1}


class _Panel(NamedTuple):
    axes: Axes
    asset: int
    state: int


def policy_figure(
    assets: Sequence[str],
    states: Sequence[str],
    periods_left: ArrayLike,
    grids: ArrayLike,
    weights: ArrayLike,
    today: Floats | None = None,
) -> Figure:
    """From a `Profile`'s arrays. Of many assets and states, it shows those that matter most.

    `today` has the states (k,) to mark.
    """
    from matplotlib import colormaps

    periods_left = np.asarray(periods_left)
    grids = np.asarray(grids)
    weights = np.asarray(weights)
    if not states:
        shown = _most_held(weights)
        figure = _by_time([assets[asset] for asset in shown], periods_left, weights[:, 0, 0, shown])
        _name_omitted(figure, _others(assets, shown))
        return figure
    shown_states = _most_moving(weights, _MOST_STATES)
    shown_assets = _most_held(weights, min(_MOST_PANELS // len(shown_states), _MOST_ASSETS))
    figure, shown_panels = _panels_for(assets, states, shown_assets, shown_states, weights)
    colours = colormaps["viridis"](np.linspace(0, _LAST_COLOUR, len(periods_left)))
    for axes, asset, state in shown_panels:
        for date, colour in enumerate(colours):
            line = weights[date, state, :, asset]
            axes.plot(grids[state], line, color=colour, label=str(periods_left[date]))
        if today is not None:
            axes.axvline(today[state], label="today's state", **_TODAY)
    shared_legend(figure, "periods left")
    return figure


def band_figure(
    assets: Sequence[str],
    states: Sequence[str],
    periods_left: ArrayLike,
    grids: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    target: ArrayLike,
    today: Floats | None = None,
    held: Floats | None = None,
) -> Figure:
    """From a `Band`'s arrays: against each state at its first date, or with none, against time.

    It leaves out states before it leaves out assets. `today` has the states (k,) to mark, and
    `held` the holdings (n,).
    """
    periods_left = np.asarray(periods_left)
    lines = np.array([lower, upper, target])
    if states:
        grids = np.asarray(grids)
        lines = lines[:, 0]
        counted = "1 period" if periods_left[0] == 1 else f"{periods_left[0]} periods"
        legend_title = f"the band with {counted} left"
    else:  # time takes the place of a state
        grids = periods_left[None]
        lines = lines[:, None, :, 0, 0]
        legend_title = None
    edges = lines[:2]
    sizes = np.abs(edges).mean(axis=(0, 1, 2)) + (0 if held is None else np.abs(held))
    shown_assets = largest(sizes, _MOST_BAND_PANELS)
    shown_states = _most_moving(edges, min(_MOST_BAND_PANELS // len(shown_assets), _MOST_STATES))
    reach = edges if held is None else np.append(edges, held)
    columns = states or ["periods left"]
    figure, shown_panels = _panels_for(assets, columns, shown_assets, shown_states, reach)
    marker = "o" if grids.shape[1] == 1 else ""
    for axes, asset, state in shown_panels:
        grid = grids[state]
        bottom, top, free = lines[:, state, :, asset]
        axes.fill_between(grid, bottom, top, color=MAIN, alpha=0.2, lw=0)
        axes.plot(grid, top, color=COLOURS[1], marker=marker, label="top of the band")
        axes.plot(grid, free, "--", color=PLAIN, marker=marker, label="if trading were free")
        axes.plot(grid, bottom, color=MAIN, marker=marker, label="bottom of the band")
        if today is not None and states:
            axes.axvline(today[state], label="today's state", **_TODAY)
        if held is not None:
            at = today[state] if today is not None and states else grid.max()
            axes.plot(at, held[asset], "o", color="black", markersize=5, label="held today")
        if not states:
            plain_ticks(axes.xaxis, list(periods_left))
    shared_legend(figure, legend_title)
    return figure


def _most_held(weights: Floats, count: int = _MOST_ASSETS) -> np.ndarray:
    return largest(np.abs(weights).mean(axis=(0, 1, 2)), count)


def _most_moving(weights: Floats, count: int) -> np.ndarray:
    """The states that move the weights most."""
    return largest(np.ptp(weights, axis=2).sum(axis=(0, 2)), count)


def _others(names: Sequence[str], shown: np.ndarray) -> list[str]:
    return [name for place, name in enumerate(names) if place not in shown]


def _name_omitted(figure: Figure, names: Sequence[str]) -> None:
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    if names:
        add_heading(figure, [f"Not shown: {listed(names)}"])


def _panels_for(
    assets: Sequence[str],
    states: Sequence[str],
    shown_assets: np.ndarray,
    shown_states: np.ndarray,
    reach: Floats,
) -> tuple[Figure, list[_Panel]]:
    """A labelled panel for each asset and state that is shown, with room for weights `reach`."""
    pairs = list(product(shown_assets, shown_states))
    columns = len(shown_states) if len(shown_states) > 1 else 3
    is_crowded = len(shown_assets) >= _CROWDED_ASSETS
    figure, all_axes = panels(len(pairs), columns, height=1.45 if is_crowded else 2.2)
    n_ticks = "auto" if len(pairs) == 1 else 7 - columns  # a narrower panel has room for fewer
    margin = _MARGIN * max(np.ptp(reach), _LEAST_RANGE)
    shown_panels = []
    for axes, (asset, state) in zip(all_axes, pairs, strict=True):
        # A low panel has room for the asset's name alone.
        ylabel = assets[asset] if is_crowded else f"{assets[asset]} weight"
        axes.set(xlabel=states[state], ylabel=ylabel)
        axes.locator_params(axis="x", nbins=n_ticks)
        axes.set_ylim(min(reach.min(), 0) - margin, reach.max() + margin)
        if is_crowded and len(shown_states) > 1:  # a row shares its asset, and a column its state
            axes.label_outer(remove_inner_ticks=True)
        shown_panels.append(_Panel(axes, asset, state))
    if is_crowded:
        figure.supylabel("weight", fontsize="medium")
    _name_omitted(figure, [*_others(assets, shown_assets), *_others(states, shown_states)])
    return figure, shown_panels


def _by_time(assets: Sequence[str], periods_left: np.ndarray, weights: Floats) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    for place, asset in enumerate(assets):
        axes.plot(periods_left, weights[:, place], marker="o", label=asset, **series_style(place))
    axes.set(xlabel="periods left", ylabel="weight", xticks=periods_left)
    axes.set_ylim(min(weights.min(), 0) - _MARGIN, max(weights.max(), 1) + _MARGIN)
    shared_legend(figure)
    return figure
