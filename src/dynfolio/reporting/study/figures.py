"""A study's figures: three for each experiment, the first by its `exhibit`, and two overviews."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dynfolio.evaluation.behaviour import WealthMap
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.formulas import set_in_figure
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import (
    lay_out,
    name_rows,
    panels,
    save,
    series_style,
    shared_legend,
    styled,
)
from dynfolio.reporting.render.wealth_figures import map_figure
from dynfolio.reporting.study.comparison_figures import policies_figure, time_figure
from dynfolio.reporting.study.facets import (
    Facet,
    by_solver,
    choose_x_axis,
    draw_solvers,
    facets_of,
    mark_if_lone,
    styled_runs,
)
from dynfolio.reporting.study.labels import (
    GAMMA,
    cell_label,
    labelled,
    model_labels,
    named,
    varying,
)
from dynfolio.reporting.study.loss_axis import set_loss_axis
from dynfolio.reporting.study.model_notes import model_notes
from dynfolio.reporting.study.rows import rows_of
from dynfolio.spec.design import POLICY, TIME, Study
from dynfolio.study.jobs.gathering import CELL, Results
from dynfolio.study.jobs.summary import read_results
from dynfolio.study.planning.contents import (
    POLICIES,
    TIMES,
    figure_titles,
    policy_experiment,
    timed_experiment,
)

_CROWDED_ROWS = 3  # of paired panels: from this many, each is drawn lower
_RUNS_BELOW = 0.28  # of a row, so that the runs do not hide their mean
_CROWDED_PANELS = 7  # from this many panels, two columns would outgrow a page
_MARGIN = 0.08  # of the range of values, so that markers clear the frame
_LEAST_MARGIN = 0.005  # of a weight, or of a percent, so that rounding noise is not magnified
_MARKS_ALONG_DATES = 5  # a marker at every date would hide the lines

Drawer = Callable[[], Figure]


def draw_figures(study: Study, runs_file: PathLike, outputs: Iterable[PathLike]) -> None:
    """Each output is named for its figure, and its suffix gives the form."""
    drawers = _drawers(study, read_results(runs_file))
    files: dict[Drawer, list[PathLike]] = {}
    for output in outputs:
        files.setdefault(drawers[Path(output).stem], []).append(output)
    with styled():
        for draw, own in files.items():
            figure = draw()
            lay_out(figure)
            for file in own:
                save(figure, file, subject=str(figure.get_label()))


def study_figures(study: Study, results: Results) -> dict[str, Figure]:
    """Every figure by its name. Each one's label names the models that it rests on."""
    return {name: draw() for name, draw in _drawers(study, results).items()}


def _drawers(study: Study, results: Results) -> dict[str, Drawer]:
    exhibits = {
        "sweep": _losses,
        "allocation": _allocation,
        "dates": _dates,
        "errors": _loss_by_paths,
        "drag": _drag,
    }
    labels = model_labels(study.models)
    assets = {labels[key]: model["assets"] for key, model in results.models.items()}
    shown = styled_runs(named(study, results.runs))

    def finished(models: Iterable[str], draw: Callable[..., Figure], *arguments: Any) -> Figure:
        figure = draw(*arguments)
        figure.set_label(" ".join(model_notes(study, results.models, models)))
        set_in_figure(figure, study.formulas)
        return figure

    drawers: dict[str, Drawer] = {}
    for experiment in study.experiments:
        name = experiment.name
        runs = shown[shown["experiment"] == name]
        rows = rows_of(runs)
        models = results.runs.loc[runs.index, "model"]
        drawers[name] = partial(finished, models, exhibits[experiment.exhibit], rows, runs)
        drawers[name + TIMES] = partial(finished, models, time_figure, experiment, rows)
        drawers[name + POLICIES] = partial(finished, models, policies_figure, rows, assets)
    drawers[TIME] = drawers[timed_experiment(study).name + TIMES]
    profile = results.profiles[policy_experiment(study).name]
    key = profile["model"]
    drawers[POLICY] = partial(finished, [key], _policy, results.models[key], profile)
    return {name: drawers[name] for name in figure_titles(study)}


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


def _losses(rows: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    """Each solver's mean loss against the key that has the most values."""
    x, keys = choose_x_axis(rows)
    if x is None:
        return _run_by_run(labelled(rows), keys)
    return _losses_against(x, labelled(rows), keys)


def _loss_by_paths(rows: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    simulated = rows[rows["n_paths"].notna()]
    if simulated.empty:
        return _losses(rows, runs)
    return _losses_against("n_paths", labelled(simulated, with_paths=False), varying(rows))


def _losses_against(x: str, rows: pd.DataFrame, keys: list[str]) -> Figure:
    facets = facets_of(rows, keys)
    is_crowded = len(facets) >= _CROWDED_PANELS
    figure, all_axes = panels(len(facets), *((3, 1.6) if is_crowded else (2, 2.2)))
    for axes, (title, own) in zip(all_axes, facets, strict=True):
        draw_solvers(axes, own, x, "loss_bp", "loss_se")
        set_loss_axis(axes, own["loss_bp"], own["loss_se"])
        axes.set_title(title)
    shared_legend(figure, grows=True)
    return figure


def _run_by_run(rows: pd.DataFrame, keys: list[str]) -> Figure:
    """With nothing to put on an axis: every run's loss, and the mean with its error."""
    facets = facets_of(rows, keys)
    n_lines = rows["label"].nunique() + max(facet.title.count("\n") for facet in facets)
    figure, all_axes = panels(len(facets), height=0.7 + 0.22 * n_lines)
    for axes, (title, cell) in zip(all_axes, facets, strict=True):
        names = []
        for place, (own, style) in enumerate(by_solver(cell)):
            by_run, mean, error = own[["losses", "loss_bp", "loss_se"]].iloc[0]
            heights = np.full(len(by_run.by_run), place + _RUNS_BELOW)
            axes.plot(by_run.by_run, heights, ".", color=style["color"], alpha=0.5, mew=0, ms=5)
            mark_if_lone(style, 1)
            style["markersize"] = 6
            axes.plot(mean, place, **style)
            axes.hlines(place, mean - error, mean + error, color=style["color"], lw=0.9)
            names.append(style["label"])
        name_rows(axes, names)
        every = np.concatenate([losses.by_run for losses in cell["losses"]])
        errors = np.append(cell["loss_se"], np.zeros(len(every)))
        set_loss_axis(axes, np.append(cell["loss_bp"], every), errors, horizontal=True)
        axes.set_title(title)
    return figure


def _allocation(rows: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    """The initial risky weight, and beside it the CER."""
    rows = labelled(rows)
    x, keys = choose_x_axis(rows)
    facets = facets_of(rows, keys)
    figure, pairs = _paired_panels(facets, height=2.2 if len(facets) < _CROWDED_ROWS else 1.5)
    for (title, own), left, right in pairs:
        draw_solvers(left, own, x or "horizon", "weight", "weight_error")
        draw_solvers(right, own, x or "horizon", "cer", "cer_error", scale=100)
        left.set(title=title, ylabel="initial risky weight")
        right.set(title=title, ylabel="CER, % a year")
        sound = own[own["diverged"] == 0]  # a blow-up leaves by the edge
        _frame(left, own["weight"], own["weight_error"])
        _frame(right, 100 * sound["cer"], 100 * sound["cer_error"])
    shared_legend(figure, grows=True)
    return figure


def _frame(axes: Axes, means: pd.Series, errors: pd.Series) -> None:
    values = pd.concat([means - errors.fillna(0), means + errors.fillna(0)])
    if values.isna().all():  # as are the CERs of a goal
        return
    margin = max(_MARGIN * (values.max() - values.min()), _LEAST_MARGIN)
    axes.set_ylim(values.min() - margin, values.max() + margin)


def _drag(rows: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    """The benchmark's drag and turnover against the cost, with a line for each gamma."""
    rows = rows[rows["is_benchmark"] & rows["costs"].notna()]
    rows = rows.assign(rate=rows["costs"].map(_mean_percent))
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
    shared_legend(figure, grows=True)
    return figure


def _mean_percent(rates: str) -> float:
    return 100 * float(np.mean([float(rate) for rate in rates.split()]))


def _dates(rows: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    """The average weight at each date, then its distance from the benchmark's with a band."""
    finished = labelled(runs[runs["weight"].notna()])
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
    shared_legend(figure, grows=True)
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
