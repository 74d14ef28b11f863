"""Charts of a policy that is judged by its final wealth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.evaluation.behaviour import WealthMap
from dynfolio.reporting.render.charts import fan, money_ticks
from dynfolio.reporting.render.style import (
    PLAIN,
    folded_name,
    panels,
    percent_ticks,
    series_style,
    shared_legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

FUNDED_RATIO = "funded ratio"  # the unit that is shown in percent

_BINS = 60
_DATE_TICKS = 5
_SHOWN = (0.2, 99)  # the percentiles between which amounts are drawn
_LEVELS = np.linspace(0.002, 0.998, 499)
_VARIES = 0.02  # a smaller range of a share or a volatility would not show
_TARGET: dict[str, Any] = {"color": "black", "ls": ":", "lw": 1}


def distribution_figure(finals: Mapping[str, Floats], target: float | None, unit: str) -> Figure:
    """Final wealth by policy: where it falls, and the chance of each amount or more."""
    figure, (left, right) = panels(2)
    low, high = np.percentile(np.concatenate(list(finals.values())), _SHOWN)
    margin = 0.02 * (high - low) + 0.005 * high or 1.0
    edges = np.linspace(max(low - margin, 0), high + margin, _BINS + 1)
    if target and edges[0] < target < edges[-1]:  # so that no bar mixes hits with misses
        edges += target * (1 - 1e-9) - edges[np.searchsorted(edges, target)]
    for place, (name, final) in enumerate(finals.items()):
        style = _policy_style(place)
        shares = np.histogram(final, edges)[0] / len(final)
        left.plot(edges, np.append(shares, shares[-1]), drawstyle="steps-post", **style)
        right.plot(np.quantile(final, _LEVELS), 1 - _LEVELS, label=name, **style)
    for axes, label in [(left, "share of futures"), (right, "chance of this much or more")]:
        axes.set(xlabel=f"final {unit}", ylabel=label, xlim=edges[[0, -1]], ylim=(0, None))
        if target:
            axes.axvline(target, label="target", **_TARGET)
        _ticks(axes.xaxis, unit)
        percent_ticks(axes.yaxis, None)
    shared_legend(figure)
    return figure


def fans_figure(
    years: Floats, by_policy: Mapping[str, Floats], target: float | None, unit: str
) -> Figure:
    """Paths (dates, N) by policy, on one scale. With one year more than dates, they are steps."""
    figure, every = panels(len(by_policy), height=2.0)
    for axes, (name, paths) in zip(every, by_policy.items(), strict=True):
        in_steps = len(years) > len(paths)
        fan(axes, years, np.vstack([paths, paths[-1:]]) if in_steps else paths, in_steps=in_steps)
        if target:
            axes.axhline(target, label="target", **_TARGET)
        axes.set(xlabel="years", ylabel=unit, title=folded_name(name) * (len(every) > 1))
        axes.margins(x=0)
        _ticks(axes.yaxis, unit)
    limits = [limit for axes in every for limit in axes.get_ylim()]
    for axes in every:
        axes.set_ylim(min(limits), max(limits))
    shared_legend(figure, with_areas=True)
    return figure


def windows_figure(
    starts: Sequence[str], finals: Mapping[str, Floats], target: float | None, unit: str
) -> Figure:
    figure, (axes,) = panels(1, height=2.0)
    for place, (name, final) in enumerate(finals.items()):
        axes.plot(final, label=name, **_policy_style(place))
    if target:
        axes.axhline(target, label="target", **_TARGET)
    ticks = np.unique(np.linspace(0, len(starts) - 1, _DATE_TICKS).round().astype(int))
    axes.set_xticks(ticks, [starts[tick] for tick in ticks])
    axes.set(xlabel="start", ylabel=f"final {unit}")
    _ticks(axes.yaxis, unit)
    shared_legend(figure)
    return figure


def map_figure(found: WealthMap, unit: str = "wealth") -> Figure:
    years, wealth, risky_share, volatility = found
    figure, (axes,) = panels(1, height=2.1)
    # Where little cash is ever held, the share hides how the risk moves among the assets.
    is_invested = risky_share > 1 - _VARIES
    hides_risk = is_invested.any() and np.ptp(volatility[is_invested]) > _VARIES
    shows_share = not hides_risk and unit != FUNDED_RATIO  # what hedges a liability is no risk
    values = np.transpose(risky_share if shows_share else volatility)
    edges = np.linspace(wealth[0], wealth[-1], len(wealth) + 1)
    most = 1 if shows_share and values.max() <= 1 + _VARIES else None
    mesh = axes.pcolormesh(years, edges, values, cmap="YlGnBu", vmin=0, vmax=most, rasterized=True)
    against = " against the liability" if unit == FUNDED_RATIO else ""
    label = "share in risky assets" if shows_share else "volatility" + against
    percent_ticks(figure.colorbar(mesh, label=label).ax.yaxis, None)
    axes.set(xlabel="years", ylabel=unit if unit == FUNDED_RATIO else f"{unit} invested")
    axes.grid(visible=False)
    _ticks(axes.yaxis, unit)
    return figure


def frontier_figure(
    line: Sequence[tuple[float, float]],
    points: Mapping[str, tuple[float, float]],
    xlabel: str,
    unit: str,
) -> Figure:
    """The mean of final wealth against a measure of its risk, for the best plans and others."""
    figure, (axes,) = panels(1, height=2.0)
    axes.plot(*np.transpose(line), color=PLAIN, marker=".", label="the best plans")
    for place, (name, point) in enumerate(points.items()):
        _mark(axes, point, name, place)
    axes.set(xlabel=xlabel, ylabel=f"mean of final {unit}")
    _ticks(axes.xaxis, unit)
    _ticks(axes.yaxis, unit)
    shared_legend(figure)
    return figure


def _ticks(axis: Axis, unit: str) -> None:
    if unit == FUNDED_RATIO:
        percent_ticks(axis, None)
    else:
        money_ticks(axis)


def _policy_style(place: int) -> dict[str, Any]:
    """The advice is first. Later rivals are dashed, since they often lie on the earlier ones."""
    return series_style(place) | {"lw": 1.0 if place else 1.8, "ls": "--" if place > 1 else "-"}


def _mark(axes: Axes, point: tuple[float, float], name: str, place: int) -> None:
    colour = series_style(place)["color"]
    axes.plot(*point, marker="os^"[place % 3], ms=7 - place, ls="", color=colour, label=name)
