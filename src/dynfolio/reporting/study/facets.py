"""How a study's rows are dealt out to panels, and drawn there with a line for each solver."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dynfolio.reporting.render.style import line_style, plain_ticks, variant_of
from dynfolio.reporting.study.labels import GAMMA, cell_label, varying
from dynfolio.solvers.names import NAMES
from dynfolio.study.jobs.gathering import CELL, FINE_GRID, LARGE_TILT
from dynfolio.study.jobs.summary import by_keys

_MOST_PANELS = 24  # a figure with more is too long to take in
_TITLE_WIDTH = 32  # characters that fit over one panel
_LEAST_TICK_GAP = 0.08  # of an axis: closer values cannot each have a label
_MOST_COUNTS = 6  # of paths, whose labels are long
_FILLS: dict[Any, dict[str, Any]] = {True: {}, False: {"markerfacecolor": "white"}}
_HALF_FILLED = {"fillstyle": "left", "markerfacecoloralt": "white"}
_AXIS_TITLES = {  # in the order in which they are chosen for the x axis
    "horizon": "horizon T, periods",
    "gamma": f"risk aversion {GAMMA}",
    "multiplier": "multiplier M",
    "discount": "discount factor per year",
    "eis": "elasticity of intertemporal substitution",
    "bequest": "bequest, periods of spending",
    "n_paths": "paths",
}


class Facet(NamedTuple):
    """What one panel, or one row of panels, shows."""

    title: str
    rows: pd.DataFrame


def facets_of(rows: pd.DataFrame, keys: list[str]) -> list[Facet]:
    """One for each set of values that the keys take. The last says if any are left out."""
    groups = by_keys(rows, keys) if keys else [rows]
    facets = [Facet(_title(group, keys), group) for group in groups[:_MOST_PANELS]]
    left_out = len(groups) - len(facets)
    if left_out:
        last = facets[-1]
        facets[-1] = Facet(f"{last.title}\n(and {left_out} not shown)", last.rows)
    return facets


def _title(rows: pd.DataFrame, keys: list[str]) -> str:
    """One that would run into its neighbour has a line or more for each key."""
    cell = rows.iloc[0].to_dict()
    if len(cell_label(cell, keys)) <= _TITLE_WIDTH:
        return cell_label(cell, keys)
    return "\n".join(textwrap.fill(cell_label(cell, [key]), _TITLE_WIDTH) for key in keys)


def choose_x_axis(rows: pd.DataFrame) -> tuple[str | None, list[str]]:
    """The numeric key with the most values, if any varies, and the keys left for panels."""
    candidates = [key for key in _AXIS_TITLES if key in CELL and rows[key].notna().all()]
    richest = max(candidates, key=lambda key: rows[key].nunique())
    x = richest if rows[richest].nunique() > 1 else None
    return x, [key for key in varying(rows) if key != x]


def styled_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """With a `style` for each method, which is then the same in all of a study's figures."""
    own_methods = sorted(set(runs["method"]) - {*NAMES, LARGE_TILT, FINE_GRID})
    styles = {method: line_style(method, own_methods) for method in set(runs["method"])}
    return runs.assign(style=runs["method"].astype(object).map(styles))


def by_solver(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each solver's rows, and its style. A marker is as full as the method knows the model."""
    seen = Counter[str]()
    for label, own in rows.groupby("label", sort=False):
        method = own["method"].iloc[0]
        style = variant_of(own["style"].iloc[0], seen[method]) | {"label": label}
        seen[method] += 1
        if own["weight"].notna().any():  # or else it failed or declined
            yield own, style | _FILLS.get(own["knows_model"].iloc[0], _HALF_FILLED)


def draw_solvers(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, error: str, scale: float = 1
) -> None:
    """A line for each solver, of one column against another."""
    for own, style in by_solver(rows):
        line = own.sort_values(x)
        draw_points(axes, line[x].astype(float), scale * line[y], scale * line[error], style)
    axes.set_xlabel(_AXIS_TITLES[x])
    values = sorted(map(float, rows[x].dropna().unique()))
    if x == "n_paths":
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
        plain_ticks(axes.xaxis, values[:: math.ceil(len(values) / _MOST_COUNTS) or 1])
    elif np.diff(values).min(initial=math.inf) >= _LEAST_TICK_GAP * np.ptp(values):
        plain_ticks(axes.xaxis, values)


def draw_points(
    axes: Axes, x: pd.Series, y: pd.Series, errors: pd.Series, style: dict[str, Any]
) -> None:
    """With a bar of one standard error each way."""
    mark_if_lone(style, len(x))
    axes.plot(x, y, **style)
    has_bar = errors > 0
    if has_bar.any():
        low, high = (y - errors)[has_bar], (y + errors)[has_bar]
        axes.vlines(x[has_bar], low, high, color=style["color"], lw=0.9)


def mark_if_lone(style: dict[str, Any], n_points: int) -> None:
    """A line of one point cannot be seen without a marker."""
    if n_points == 1 and not style["marker"]:
        style |= {"marker": "*", "markersize": 6}
