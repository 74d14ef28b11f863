"""The figures that every experiment has: loss against time, and each method's policy."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynfolio.core.arrays import Floats
from dynfolio.reporting.render.style import folded_name, largest, panels, plain_ticks, shared_legend
from dynfolio.reporting.study.facets import Facet, by_solver, draw_points, facets_of, mark_if_lone
from dynfolio.reporting.study.labels import cell_label, labelled, varying
from dynfolio.reporting.study.loss_axis import set_loss_axis
from dynfolio.reporting.study.rows import hardest_cell
from dynfolio.reporting.study.statistics import mean_over_cells
from dynfolio.solvers.registry import METHODS, method_class
from dynfolio.spec.design import Experiment
from dynfolio.study.jobs.gathering import CELL, settings_text
from dynfolio.study.jobs.summary import by_keys

_MOST_TIMED_CELLS = 4  # with more, their mean and the hardest stand for them
_MOST_POLICY_ROWS = 3
_TIME_MARGIN = 1.5
_FEW_DECADES = 2.2  # of time, which leave room for ticks at 2 and 5
_MARKS_ALONG_A_LINE = 4
_FLAT = 1e-3  # a weight that moves less needs no panel
_BESIDE: dict[str, Any] = {"xytext": (3, 3), "textcoords": "offset points", "in_layout": False}


def time_figure(experiment: Experiment, rows: pd.DataFrame) -> Figure:
    """A line joins a method's numbers of paths, or if those do not vary, a setting's values."""
    rows = _along_sweeps(experiment, rows[rows["cpu_seconds"] > 0])
    keys = varying(rows)
    facets = facets_of(rows, keys)
    if len(by_keys(rows, CELL)) > _MOST_TIMED_CELLS:
        (hardest,) = facets_of(hardest_cell(rows), keys)
        title = f"hardest cell: {hardest.title}"
        facets = [Facet("mean over cells", _means(rows)), Facet(title, hardest.rows)]
    figure, all_axes = panels(len(facets), height=2.2)
    for axes, (title, cell) in zip(all_axes, facets, strict=True):
        for own, style in by_solver(cell):
            line = own.sort_values(["step", "cpu_seconds"])
            draw_points(axes, line["cpu_seconds"], line["loss_bp"], line["loss_se"], style)
            for time, loss, text in line[["cpu_seconds", "loss_bp", "text"]].dropna().to_numpy():
                axes.annotate(text, (time, loss), color=style["color"], size="small", **_BESIDE)
        set_loss_axis(axes, cell["loss_bp"], cell["loss_se"])
        _set_time_axis(axes, pd.concat(each.rows["cpu_seconds"] for each in facets))
        axes.set_title(title)
    shared_legend(figure, grows=True)
    return figure


def _along_sweeps(experiment: Experiment, rows: pd.DataFrame) -> pd.DataFrame:
    """With the `label` of each row's line, its `step` along that, and any `text` for its point."""
    rows = labelled(rows, with_paths=False)
    rows = rows.assign(step=rows["n_paths"].astype(float), text=None)
    for method, own in rows[~rows["is_benchmark"]].groupby("method"):
        variants = _variants(experiment, str(method))
        counts = {
            name: len({each[name] for each in variants.values()})
            for name in next(iter(variants.values()))
        }
        if own["n_paths"].nunique() > 1 or max(counts.values(), default=0) < 2:
            continue
        swept = max(counts, key=counts.__getitem__)
        for place, row in zip(own.index, own.to_dict("records"), strict=True):
            settings = dict(variants[row["settings"]])
            value = settings.pop(swept)
            others = [f"{name}={settings[name]}" for name in settings if counts[name] > 1]
            step = float(value) if isinstance(value, int | float) else math.nan
            label = ", ".join([row["name"], *others, f"by {swept}"])
            text = "default" if value is None and method in METHODS else str(value)
            for column, entry in {"label": label, "step": step, "text": text}.items():
                rows.loc[place, column] = cast(Any, entry)
    return rows


def _variants(experiment: Experiment, method: str) -> dict[str, dict[str, Any]]:
    """A method's settings, by their text. That of a built-in one leaves out its defaults."""
    built_in = fields(method_class(method)) if method in METHODS else ()
    defaults = {field.name: field.default for field in built_in}
    return {
        settings_text(solver.settings): defaults | dict(solver.settings)
        for solver in experiment.solvers
        if solver.method == method
    }


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver that has a loss in every cell."""
    n_cells = len(by_keys(rows, CELL))
    means = []
    for own in by_keys(rows, ["method", "settings", "n_paths"]):
        if own["loss_bp"].count() == n_cells:
            loss, error, _ = mean_over_cells(list(own["from_baseline"])).estimate()
            found = {"loss_bp": loss, "loss_se": error, "cpu_seconds": own["cpu_seconds"].mean()}
            means.append(own.iloc[0].to_dict() | found)
    return pd.DataFrame(means, columns=rows.columns)


def _set_time_axis(axes: Axes, times: pd.Series) -> None:
    low, high = times.min() / _TIME_MARGIN, times.max() * _TIME_MARGIN
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high))
    steps = [1, 2, 5] if math.log10(high / low) < _FEW_DECADES else [1]
    axes.set_xscale("log")
    plain_ticks(axes.xaxis, np.outer(decades, steps).ravel().tolist())
    axes.set_xticks([], minor=True)
    axes.set(xlim=(low, high), xlabel="CPU seconds for one solve")


def policies_figure(rows: pd.DataFrame, models: Mapping[str, Sequence[str]]) -> Figure:
    """In the hardest cell, from each method's first run on the most paths.

    A column of panels is a date. A row is an asset and an axis, along which some method's
    weight moves most. `models` has each one's assets.
    """
    cell = hardest_cell(rows)
    kept = labelled(cell[cell["policy"].notna()], with_paths=False)
    kept = kept.loc[kept["n_paths"].fillna(0).groupby(kept["label"], sort=False).idxmax()]
    if kept.empty:  # as in the results of an older release
        return panels(1)[0]
    assets = models[cell["model"].iloc[0]]
    lines = [(json.loads(own["policy"].iloc[0]), style) for own, style in by_solver(kept)]
    best = lines[-1][0]
    dates = sorted(set.intersection(*(set(grid["dates"]) for grid, _ in lines)))
    shown = list(_most_moving([grid for grid, _ in lines], dates)) or [(None, 0)]
    figure, all_axes = panels(len(shown) * len(dates), len(dates), 2.2 if len(shown) < 2 else 1.6)
    for place, axes in enumerate(all_axes):
        axis, asset = shown[place // len(dates)]
        date = dates[place % len(dates)]
        for grid, style in lines:
            weights = np.array(grid["weights"][grid["dates"].index(date)])
            if axis is None:  # nothing moves any weight
                held = largest(np.abs(best["weights"]).mean(axis=(0, 1)), 2 * _MOST_POLICY_ROWS)
                points: dict[str, Any] = style | {"ls": ""}
                mark_if_lone(points, 1)
                axes.plot(weights[grid["points"].index(grid["centre"]), held], **points)
                axes.set_xticks(range(len(held)), [folded_name(assets[i], 8) for i in held])
                axes.set(ylabel="weight", xlim=(-0.5, len(held) - 0.5))
                continue
            values, is_on = _line(grid, axis, date)
            every = max(len(values) // _MARKS_ALONG_A_LINE, 1)
            mark_if_lone(style, len(values))
            axes.plot(values, weights[is_on, asset], **style, markevery=every)
            axes.set(xlabel=grid["axes"][axis], ylabel=folded_name(f"{assets[asset]} weight", 22))
            axes.locator_params(axis="x", nbins=5)
        axes.set_title(f"date {date}" if place < len(dates) else "")
    figure.suptitle(
        folded_name(cell_label(cell.iloc[0].to_dict(), varying(rows)), 100), size="medium"
    )
    shared_legend(figure, grows=True)
    return figure


def _line(grid: Mapping[str, Any], axis: int, date: int) -> tuple[Floats, np.ndarray]:
    """The values along one axis, with the others at the centre, and which points those are.

    A state is shown only as far as paths reach at that date, if they have spread at all.
    """
    points = np.array(grid["points"])
    values = points[:, axis]
    is_on = np.delete(points == grid["centre"], axis, axis=1).all(axis=1)
    reach = grid["reach"][grid["dates"].index(date)]
    if axis < len(reach):
        is_reached = is_on & (values >= reach[axis][0]) & (values <= reach[axis][1])
        is_on = is_reached if is_reached.sum() > 1 else is_on
    return values[is_on], is_on


def _most_moving(
    grids: Sequence[Mapping[str, Any]], dates: list[int]
) -> Iterator[tuple[int | None, int]]:
    """Axes and assets. The benchmark's grid is the last, and counts as much as all the others."""
    ranges = np.zeros((len(grids), len(grids[-1]["axes"]), len(grids[-1]["weights"][0][0])))
    for place, axis, date in product(range(len(grids)), range(ranges.shape[1]), dates):
        grid = grids[place]
        weights = np.array(grid["weights"][grid["dates"].index(date)])
        ranges[place, axis] += np.ptp(weights[_line(grid, axis, date)[1]], axis=0)
    sizes = np.ravel(ranges[-1] + ranges.mean(axis=0))
    for place in largest(sizes, min(_MOST_POLICY_ROWS, (sizes > _FLAT).sum())):
        yield divmod(int(place), ranges.shape[2])
