"""How a study's rows are dealt out to panels, and drawn there with a line for each solver."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dynfolio.reporting.render.style import line_style, plain_ticks
from dynfolio.reporting.study.labels import GAMMA, cell_label, varying
from dynfolio.solvers.registry import METHODS
from dynfolio.study.jobs.gathering import CELL, FINE_GRID, LARGE_TILT
from dynfolio.study.jobs.summary import by_keys

_MOST_PANELS = 24  # a figure with more is too long to take in
_TITLE_WIDTH = 32  # characters that fit over one panel
_MOST_TICKS = 8  # values that can each have a tick without their labels touching
_LINEAR_BP = 0.01  # the loss axis is logarithmic beyond this, so one blow-up flattens nothing
_HEADROOM = 1.8  # a quarter of a decade past the largest loss, so that its marker is whole
_AXIS_TITLES = {  # in the order in which they are chosen for the x axis
    "horizon": "horizon T, periods",
    "gamma": f"risk aversion {GAMMA}",
    "multiplier": "multiplier M",
    "discount": "discount factor per year",
    "eis": "elasticity of intertemporal substitution",
    "bequest": "bequest, periods of spending",
    "n_paths": "paths",
    "cpu_seconds": "CPU seconds for one solve",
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


def by_solver(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each solver's rows, and the style of its line."""
    seen = Counter[str]()
    own_methods = sorted(set(rows["method"]) - {*METHODS, LARGE_TILT, FINE_GRID})
    for label, own in rows.groupby("label", sort=False):
        method = own["method"].iloc[0]
        yield own, {**line_style(method, seen[method], own_methods), "label": label}
        seen[method] += 1


def draw_solvers(axes: Axes, rows: pd.DataFrame, x: str, y: str, scale: float = 1) -> None:
    """A line for each solver, of one column against another."""
    for own, style in by_solver(rows):
        ordered = own.sort_values("n_paths" if x == "cpu_seconds" else x)
        mark_if_lone(style, len(ordered))
        axes.plot(ordered[x].astype(float), scale * ordered[y], **style)
    axes.set_xlabel(_AXIS_TITLES[x])
    if x in CELL and rows[x].nunique() <= _MOST_TICKS:
        plain_ticks(axes.xaxis, sorted(rows[x].unique()))


def mark_if_lone(style: dict[str, Any], n_points: int) -> None:
    """A line of one point cannot be seen without a marker."""
    if n_points == 1 and not style["marker"]:
        style["marker"] = "*"


def set_loss_axis(axes: Axes, losses: pd.Series, horizontal: bool = False) -> None:
    """Make room for all these losses, and for zero."""
    least, most = np.nan_to_num([losses.min(), losses.max()])
    low = min(_HEADROOM * least, 0) - _LINEAR_BP / 4
    high = max(_HEADROOM * most, _LINEAR_BP)
    if horizontal:
        axes.set_xscale("symlog", linthresh=_LINEAR_BP, linscale=0.5)
        axes.set(xlim=(low, high), xlabel="loss, bp a year")
        plain_ticks(axes.xaxis)
    else:
        axes.set_yscale("symlog", linthresh=_LINEAR_BP, linscale=0.5)
        axes.set(ylim=(low, high), ylabel="loss, bp a year")
        plain_ticks(axes.yaxis)
