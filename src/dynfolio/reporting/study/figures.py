"""A study's figures: one for each experiment, by its `exhibit`, and two overviews."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import (
    line_style,
    panels,
    plain_ticks,
    save,
    series_style,
    shared_legend,
    styled,
)
from dynfolio.reporting.study.contents import policy_experiment, timed_experiment
from dynfolio.reporting.study.labels import GAMMA, cell_label, labelled, varying
from dynfolio.study.jobs.summary import CELL, by_keys, read_results, summarise
from dynfolio.study.planning.design import POLICY, TIME, Study

_MOST_PANELS = 24
_LINEAR_BP = 0.01  # the loss axis is logarithmic beyond this, so one blow-up flattens nothing
_AXES = {  # in the order in which they are chosen for the x axis
    "horizon": "horizon T, periods",
    "gamma": f"risk aversion {GAMMA}",
    "multiplier": "multiplier M",
    "discount": "discount factor per year",
    "eis": "elasticity of intertemporal substitution",
    "bequest": "bequest, periods of spending",
    "n_paths": "paths",
    "cpu_seconds": "CPU seconds for one solve",
}


def draw_figures(study: Study, runs_file: PathLike, outputs: Iterable[PathLike]) -> None:
    """Each output is named for its figure, and its suffix gives the form."""
    runs, models, profiles = read_results(runs_file)
    by_experiment = dict(list(runs.groupby("experiment")))
    draw = {
        "sweep": _losses,
        "allocation": _allocation,
        "dates": _dates,
        "errors": _ladder,
        "drag": _drag,
    }
    with styled():
        figures = {e.name: draw[e.exhibit](by_experiment[e.name]) for e in study.experiments}
        figures[TIME] = _ladder(by_experiment[timed_experiment(study).name], "cpu_seconds")
        profile = profiles[policy_experiment(study).name]
        figures[POLICY] = _policy(models[profile["model"]], profile)
        for output in outputs:
            save(figures[Path(output).stem], output)


def _policy(model: dict[str, Any], profile: dict[str, Any]) -> Figure:
    shared = model["assets"], model["states"], profile["periods_left"], profile["states"]
    if "costs" in profile:
        figure = band_figure(*shared, *(profile[name] for name in ("lower", "upper", "target")))
    else:
        figure = policy_figure(*shared, profile["weights"])
    figure.suptitle(
        cell_label(profile, [key for key in ("gamma", "horizon", "costs") if key in profile])
    )
    return figure


def _facets(rows: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """A titled group of rows for each panel."""
    groups = by_keys(rows, keys) if keys else [rows]
    facets = [(cell_label(group.iloc[0].to_dict(), keys), group) for group in groups]
    if len(facets) > _MOST_PANELS:
        title, group = facets[_MOST_PANELS - 1]
        facets[_MOST_PANELS - 1 :] = [
            (f"{title}\n(and {len(facets) - _MOST_PANELS} not shown)", group)
        ]
    return facets


def _solvers(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each solver's rows, and the style of its line."""
    seen = Counter[str]()
    for label, own in rows.groupby("label", sort=False):
        method = own["method"].iloc[0]
        yield own, {**line_style(method, seen[method]), "label": label}
        seen[method] += 1


def _x_axis(rows: pd.DataFrame) -> tuple[str | None, list[str]]:
    """The numeric key with the most values, and the keys left for panels."""
    counts = {key: rows[key].nunique() for key in _AXES if key in CELL and rows[key].notna().all()}
    x = max(counts, key=counts.__getitem__) if max(counts.values()) > 1 else None
    return x, [key for key in varying(rows) if key != x]


def _loss_axis(axes: Axes, losses: pd.Series, direction: str = "y") -> None:
    low, high = np.nan_to_num([losses.min(), losses.max()])
    getattr(axes, f"set_{direction}scale")("symlog", linthresh=_LINEAR_BP, linscale=0.5)
    limits = min(1.8 * low, 0) - _LINEAR_BP / 4, max(1.8 * high, _LINEAR_BP)
    axes.set(**{f"{direction}lim": limits, f"{direction}label": "loss, bp a year"})
    plain_ticks(getattr(axes, f"{direction}axis"))


def _lines(axes: Axes, rows: pd.DataFrame, x: str, y: str, scale: float = 1) -> None:
    for own, style in _solvers(rows):
        ordered = own.sort_values("n_paths" if x == "cpu_seconds" else x)
        if len(ordered) == 1 and not style["marker"]:
            style["marker"] = "*"
        axes.plot(ordered[x].astype(float), scale * ordered[y], **style)
    axes.set_xlabel(_AXES[x])
    if x in CELL and rows[x].nunique() <= 8:
        plain_ticks(axes.xaxis, sorted(rows[x].unique()))


def _losses(runs: pd.DataFrame) -> Figure:
    rows = labelled(summarise(runs))
    x, keys = _x_axis(rows)
    if x is None:
        return _run_by_run(labelled(runs), keys)
    facets = _facets(rows, keys)
    figure, axes = panels(len(facets))
    for panel, (title, own) in zip(axes, facets, strict=True):
        _lines(panel, own, x, "loss_bp")
        _loss_axis(panel, rows["loss_bp"])
        panel.set_title(title)
    shared_legend(figure)
    return figure


def _run_by_run(runs: pd.DataFrame, keys: list[str]) -> Figure:
    """With nothing to put on an axis: every run's loss, and the mean."""
    facets = _facets(runs, keys)
    figure, axes = panels(len(facets), height=0.7 + 0.22 * runs["label"].nunique())
    for panel, (title, cell) in zip(axes, facets, strict=True):
        for place, (own, style) in enumerate(_solvers(cell)):
            losses, colour = own["loss_bp"], style["color"]
            panel.plot(losses, np.full(len(own), place), "o", color=colour, alpha=0.4, mew=0)
            panel.plot(losses.mean(), place, "|", color=colour, markersize=14, mew=1.8)
        labels = cell["label"].unique()
        panel.set_yticks(range(len(labels)), labels)
        panel.set(title=title, ylim=(len(labels) - 0.4, -0.6))
        _loss_axis(panel, runs["loss_bp"], "x")
    return figure


def _allocation(runs: pd.DataFrame) -> Figure:
    rows = labelled(summarise(runs))
    x, keys = _x_axis(rows)
    facets = _facets(rows, keys)
    figure, axes = panels(2 * len(facets), height=2.2 if len(facets) < 3 else 1.5)
    for (title, own), left, right in zip(facets, axes[::2], axes[1::2], strict=True):
        _lines(left, own, x or "horizon", "weight")
        _lines(right, own, x or "horizon", "cer", 100)
        left.set(title=title, ylabel="initial risky weight")
        right.set(title=title, ylabel="CER, % a year")
        # A blow-up leaves by the edge, and rounding noise is not magnified.
        sound = own[own["diverged"] == 0]
        for panel, values in [(left, own["weight"]), (right, 100 * sound["cer"])]:
            margin = max(0.08 * (values.max() - values.min()), 0.005)
            panel.set_ylim(values.min() - margin, values.max() + margin)
    shared_legend(figure)
    return figure


def _drag(runs: pd.DataFrame) -> Figure:
    """The benchmark's drag and turnover against the cost, with a line for each gamma."""
    rows = summarise(runs[runs["is_benchmark"] & runs["costs"].notna()])
    rows["rate"] = [100 * np.mean(list(map(float, rates.split()))) for rates in rows["costs"]]
    keys = [
        key for key in CELL if key not in ("gamma", "costs") and rows[key].nunique(dropna=False) > 1
    ]
    facets = _facets(rows, keys)
    figure, axes = panels(2 * len(facets))
    mean = "mean " if rows["costs"].str.contains(" ").any() else ""
    for (title, own), left, right in zip(facets, axes[::2], axes[1::2], strict=True):
        for place, (gamma, line) in enumerate(own.sort_values("rate").groupby("gamma")):
            style = {**series_style(place), "marker": "o", "label": f"{GAMMA} = {gamma:g}"}
            left.plot(line["rate"], line["drag_bp"], **style)
            right.plot(line["rate"], 100 * line["turnover"], **style)
        for panel, label in [(left, "drag, bp a year"), (right, "turnover, % of wealth a year")]:
            panel.set(title=title, xlabel=f"{mean}trading cost, %", ylabel=label, ylim=(0, None))
    shared_legend(figure)
    return figure


def _dates(runs: pd.DataFrame) -> Figure:
    """The average weight at each date, then its distance from the benchmark's with a band."""
    facets = _facets(labelled(runs[runs["failure"].isna()]), varying(runs))
    figure, axes = panels(2 * len(facets), height=2.0)
    for (title, cell), left, right in zip(facets, axes[::2], axes[1::2], strict=True):
        best = _risky_totals(cell[cell["is_benchmark"]])[0]
        dates = np.arange(len(best))
        for own, style in _solvers(cell):
            totals = _risky_totals(own)
            mean, spread = totals.mean(axis=0), totals.std(axis=0, ddof=min(len(own) - 1, 1))
            style["markevery"] = max(len(dates) // 5, 1)
            style["marker"] = style["marker"] or ("*" if len(dates) == 1 else "")
            left.plot(dates, mean, **style)
            right.plot(dates, mean - best, **style)
            band = mean - best - spread, mean - best + spread
            right.fill_between(dates, *band, color=style["color"], alpha=0.15, lw=0)
        left.set(title=title, xlabel="date", ylabel="average risky weight")
        right.set(title=title, xlabel="date", ylabel="less the optimum, \N{PLUS-MINUS SIGN} 1 sd")
    for panel in axes:
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    shared_legend(figure)
    return figure


def _risky_totals(runs: pd.DataFrame) -> np.ndarray:
    return np.array([[sum(date) for date in run] for run in runs["average_weights"]])


def _ladder(runs: pd.DataFrame, x: str = "n_paths") -> Figure:
    """Loss against paths or CPU time. A method's line joins its numbers of paths."""
    rows = labelled(summarise(runs), with_paths=False)
    facets = _facets(rows, varying(rows))
    figure, axes = panels(len(facets), 2 if len(facets) < 7 else 4, 2.4 if len(facets) < 7 else 1.6)
    for panel, (title, own) in zip(axes, facets, strict=True):
        _lines(panel, own[own[x] > 0], x, "loss_bp")
        _loss_axis(panel, rows["loss_bp"])
        panel.set(title=title, xscale="log")
        plain_ticks(panel.xaxis, sorted(own[x].dropna().unique()) if x == "n_paths" else None)
        if x == "cpu_seconds":  # whole decades, so that there are ticks to read
            if len(facets) >= 7:
                panel.set_xlabel("CPU seconds")
            times = np.log10(rows.loc[rows[x] > 0, x])
            panel.set_xlim(10 ** np.floor(times.min()) / 1.1, 10 ** np.ceil(times.max()) * 1.1)
    shared_legend(figure)
    return figure
