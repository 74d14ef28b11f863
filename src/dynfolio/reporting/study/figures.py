"""A study's figures: one for each experiment, by its `exhibit`, and two overviews."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dynfolio.evaluation.behaviour import WealthMap
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import (
    add_heading,
    name_rows,
    panels,
    plain_ticks,
    save,
    series_style,
    shared_legend,
    styled,
)
from dynfolio.reporting.render.wealth_figures import map_figure
from dynfolio.reporting.study.facets import (
    Facet,
    by_solver,
    choose_x_axis,
    draw_solvers,
    facets_of,
    mark_if_lone,
    set_loss_axis,
)
from dynfolio.reporting.study.labels import GAMMA, cell_label, labelled, varying
from dynfolio.reporting.study.model_notes import model_notes
from dynfolio.spec.design import POLICY, TIME, Study
from dynfolio.study.jobs.gathering import CELL, Results
from dynfolio.study.jobs.summary import read_results, summarise
from dynfolio.study.planning.contents import policy_experiment, timed_experiment

_CROWDED_ROWS = 3  # of paired panels: from this many, each is drawn lower
_CROWDED_LADDERS = 7  # from this many panels, two columns would outgrow a page
_MARGIN = 0.08  # of the range of values, so that markers clear the frame
_LEAST_MARGIN = 0.005  # of a weight, or of a percent, so that rounding noise is not magnified
_MARKS_ALONG_DATES = 5  # a marker at every date would hide the lines


def draw_figures(study: Study, runs_file: PathLike, outputs: Iterable[PathLike]) -> None:
    """Each output is named for its figure, and its suffix gives the form."""
    with styled():
        figures = study_figures(study, read_results(runs_file))
        for output in outputs:
            save(figures[Path(output).stem], output)


def study_figures(study: Study, results: Results) -> dict[str, Figure]:
    """Every figure by its name, each headed by the models that it rests on."""
    runs = dict(list(results.runs.groupby("experiment")))
    draw = {
        "sweep": _losses,
        "allocation": _allocation,
        "dates": _dates,
        "errors": _loss_by_paths,
        "drag": _drag,
    }
    figures = {}
    model_keys = {}
    for experiment in study.experiments:
        figures[experiment.name] = draw[experiment.exhibit](runs[experiment.name])
        model_keys[experiment.name] = list(runs[experiment.name]["model"])

    timed = timed_experiment(study).name
    figures[TIME] = _loss_by_time(runs[timed])
    model_keys[TIME] = model_keys[timed]

    profile = results.profiles[policy_experiment(study).name]
    figures[POLICY] = _policy(results.models[profile["model"]], profile)
    model_keys[POLICY] = [profile["model"]]

    for name, figure in figures.items():
        add_heading(figure, model_notes(study, results.models, model_keys[name]))
    return figures


def _policy(model: Mapping[str, Any], profile: Mapping[str, Any]) -> Figure:
    """The benchmark's weights, or with trading costs its no-trade band."""
    keys = ["objective" if "objective" in profile else "gamma", "horizon"]
    if "risky_share" in profile:
        figure = map_figure(WealthMap(*(np.array(profile[name]) for name in WealthMap._fields)))
        figure.suptitle(cell_label(profile, keys))
        return figure
    assets = model["assets"]
    states = model["states"]
    periods_left = profile["periods_left"]
    grids = profile["states"]
    if "costs" in profile:
        keys.append("costs")
        lower, upper, target = (profile[name] for name in ("lower", "upper", "target"))
        figure = band_figure(assets, states, periods_left, grids, lower, upper, target)
    else:
        figure = policy_figure(assets, states, periods_left, grids, profile["weights"])
    figure.suptitle(cell_label(profile, keys))
    return figure


def _losses(runs: pd.DataFrame) -> Figure:
    """Each solver's mean loss against the key that has the most values."""
    rows = labelled(summarise(runs))
    x, keys = choose_x_axis(rows)
    if x is None:
        return _run_by_run(labelled(runs), keys)
    facets = facets_of(rows, keys)
    figure, all_axes = panels(len(facets))
    for axes, facet in zip(all_axes, facets, strict=True):
        draw_solvers(axes, facet.rows, x, "loss_bp")
        set_loss_axis(axes, rows["loss_bp"])
        axes.set_title(facet.title)
    shared_legend(figure)
    return figure


def _run_by_run(runs: pd.DataFrame, keys: list[str]) -> Figure:
    """With nothing to put on an axis: every run's loss, and the mean."""
    facets = facets_of(runs, keys)
    n_lines = runs["label"].nunique() + max(facet.title.count("\n") for facet in facets)
    figure, all_axes = panels(len(facets), height=0.7 + 0.22 * n_lines)
    for axes, facet in zip(all_axes, facets, strict=True):
        for place, (own, style) in enumerate(by_solver(facet.rows)):
            losses = own["loss_bp"]
            colour = style["color"]
            axes.plot(losses, np.full(len(own), place), "o", color=colour, alpha=0.4, mew=0)
            axes.plot(losses.mean(), place, "|", color=colour, markersize=14, mew=1.8)
        name_rows(axes, list(facet.rows["label"].unique()))
        set_loss_axis(axes, runs["loss_bp"], horizontal=True)
        axes.set_title(facet.title)
    return figure


def _allocation(runs: pd.DataFrame) -> Figure:
    """The initial risky weight, and beside it the CER."""
    rows = labelled(summarise(runs))
    x, keys = choose_x_axis(rows)
    facets = facets_of(rows, keys)
    figure, pairs = _paired_panels(facets, height=2.2 if len(facets) < _CROWDED_ROWS else 1.5)
    for (title, own), left, right in pairs:
        draw_solvers(left, own, x or "horizon", "weight")
        draw_solvers(right, own, x or "horizon", "cer", scale=100)
        left.set(title=title, ylabel="initial risky weight")
        right.set(title=title, ylabel="CER, % a year")
        sound = own[own["diverged"] == 0]  # a blow-up leaves by the edge
        _frame(left, own["weight"])
        _frame(right, 100 * sound["cer"])
    shared_legend(figure)
    return figure


def _frame(axes: Axes, values: pd.Series) -> None:
    if values.isna().all():  # as are the CERs of a goal
        return
    margin = max(_MARGIN * (values.max() - values.min()), _LEAST_MARGIN)
    axes.set_ylim(values.min() - margin, values.max() + margin)


def _drag(runs: pd.DataFrame) -> Figure:
    """The benchmark's drag and turnover against the cost, with a line for each gamma."""
    rows = summarise(runs[runs["is_benchmark"] & runs["costs"].notna()])
    rows["rate"] = rows["costs"].map(_mean_percent)
    others = [key for key in CELL if key not in ("gamma", "costs")]
    keys = [key for key in others if rows[key].nunique(dropna=False) > 1]
    differs_by_asset = rows["costs"].str.contains(" ").any()
    xlabel = "mean trading cost, %" if differs_by_asset else "trading cost, %"
    figure, pairs = _paired_panels(facets_of(rows, keys), height=2.2)
    for (title, own), left, right in pairs:
        for place, (gamma, line) in enumerate(own.sort_values("rate").groupby("gamma")):
            style = {**series_style(place), "marker": "o", "label": f"{GAMMA} = {gamma:g}"}
            left.plot(line["rate"], line["drag_bp"], **style)
            right.plot(line["rate"], 100 * line["turnover"], **style)
        left.set(title=title, xlabel=xlabel, ylabel="drag, bp a year", ylim=(0, None))
        right.set(title=title, xlabel=xlabel, ylabel="turnover, % of wealth a year", ylim=(0, None))
    shared_legend(figure)
    return figure


def _mean_percent(rates: str) -> float:
    return 100 * float(np.mean([float(rate) for rate in rates.split()]))


def _dates(runs: pd.DataFrame) -> Figure:
    """The average weight at each date, then its distance from the benchmark's with a band."""
    finished = labelled(runs[runs["failure"].isna()])
    figure, pairs = _paired_panels(facets_of(finished, varying(runs)), height=2.0)
    for (title, cell), left, right in pairs:
        best = _risky_totals(cell[cell["is_benchmark"]])[0]
        dates = np.arange(len(best))
        for own, style in by_solver(cell):
            totals = _risky_totals(own)
            mean = totals.mean(axis=0)
            spread = totals.std(axis=0, ddof=1) if len(own) > 1 else 0.0
            gap = mean - best
            style["markevery"] = max(len(dates) // _MARKS_ALONG_DATES, 1)
            mark_if_lone(style, len(dates))
            left.plot(dates, mean, **style)
            right.plot(dates, gap, **style)
            colour = style["color"]
            right.fill_between(dates, gap - spread, gap + spread, color=colour, alpha=0.15, lw=0)
        left.set(title=title, xlabel="date", ylabel="average risky weight")
        right.set(title=title, xlabel="date", ylabel="less the optimum, \N{PLUS-MINUS SIGN} 1 sd")
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    shared_legend(figure)
    return figure


def _risky_totals(runs: pd.DataFrame) -> np.ndarray:
    """The sum of the average weights, with shape (runs, dates)."""
    return np.array([[sum(date) for date in run] for run in runs["average_weights"]])


def _paired_panels(
    facets: list[Facet], height: float
) -> tuple[Figure, list[tuple[Facet, Axes, Axes]]]:
    """A row for each facet, with a left panel and a right one."""
    figure, all_axes = panels(2 * len(facets), height=height)
    return figure, list(zip(facets, all_axes[::2], all_axes[1::2], strict=True))


def _loss_by_paths(runs: pd.DataFrame) -> Figure:
    figure, facets = _ladders(labelled(summarise(runs), with_paths=False), "n_paths")
    for axes, facet in zip(figure.axes, facets, strict=True):
        plain_ticks(axes.xaxis, sorted(facet.rows["n_paths"].dropna().unique()))
    return figure


def _loss_by_time(runs: pd.DataFrame) -> Figure:
    rows = labelled(summarise(runs), with_paths=False)
    figure, facets = _ladders(rows, "cpu_seconds")
    # Whole decades and a tenth more, so that there are ticks to read.
    decades = np.log10(rows.loc[rows["cpu_seconds"] > 0, "cpu_seconds"])
    shortest = 10 ** np.floor(decades.min()) / 1.1
    longest = 10 ** np.ceil(decades.max()) * 1.1
    for axes in figure.axes:
        plain_ticks(axes.xaxis)
        axes.set_xlim(shortest, longest)
        if len(facets) >= _CROWDED_LADDERS:
            axes.set_xlabel("CPU seconds")
    return figure


def _ladders(rows: pd.DataFrame, x: str) -> tuple[Figure, list[Facet]]:
    """Loss against paths or CPU time, cell by cell. A method's line joins its numbers of paths."""
    facets = facets_of(rows, varying(rows))
    if len(facets) < _CROWDED_LADDERS:
        figure, all_axes = panels(len(facets), columns=2, height=2.4)
    else:
        figure, all_axes = panels(len(facets), columns=4, height=1.6)
    for axes, (title, own) in zip(all_axes, facets, strict=True):
        draw_solvers(axes, own[own[x] > 0], x, "loss_bp")
        set_loss_axis(axes, rows["loss_bp"])
        axes.set(title=title, xscale="log")
    shared_legend(figure)
    return figure, facets
