"""A study's tables: one for each experiment, by its `exhibit`, and one for the paper's claims."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row
from dynfolio.reporting.study.claims import claims_table
from dynfolio.reporting.study.labels import (
    SYMBOLS,
    cell_label,
    labelled,
    name_of,
    value_label,
    varying,
)
from dynfolio.reporting.study.measures import Measure, Record, divergence_mark, measures_for
from dynfolio.reporting.study.model_notes import StoredModels, model_notes
from dynfolio.reporting.study.statistics import asymptotic_loss
from dynfolio.spec.design import CLAIM_EXPERIMENTS, CLAIMS, Experiment, Study
from dynfolio.study.jobs.failures import causes_text, runs_text
from dynfolio.study.jobs.gathering import CELL, FINE_GRID, LABELS, LARGE_TILT, PREFERENCES, TRADING
from dynfolio.study.jobs.summary import by_keys, read_results, summarise
from dynfolio.study.planning.contents import table_titles


def write_tables(study: Study, runs_file: PathLike, outputs: Iterable[PathLike]) -> None:
    """Each output is named for its table, and its suffix gives the form."""
    results = read_results(runs_file)
    tables = study_tables(study, results.runs, results.models)
    for output in outputs:
        tables[Path(output).stem].save(output)


def study_tables(
    study: Study, runs: pd.DataFrame, models: StoredModels | None = None
) -> dict[str, ResultTable]:
    """Every table by its name. Without the results' `models`, a fitted one is only named."""

    def with_models(table: ResultTable, own: pd.DataFrame) -> ResultTable:
        return replace(table, source=" ".join(model_notes(study, models or {}, own["model"])))

    tables = {}
    for experiment in study.experiments:
        own = runs[runs["experiment"] == experiment.name]
        has_ladder = own.loc[~own["is_benchmark"], "n_paths"].nunique() > 1
        make = _by_paths if experiment.exhibit == "errors" and has_ladder else _by_cell
        table = make(experiment, own)
        table = replace(table, notes=[*table.notes, *_limit_notes(experiment), *failure_notes(own)])
        tables[experiment.name] = with_models(table, own)
    titles = table_titles(study)
    if CLAIMS in titles:
        tested = runs[runs["experiment"].isin(CLAIM_EXPERIMENTS)]
        tables[CLAIMS] = with_models(claims_table(titles[CLAIMS], tested), tested)
    return tables


def failure_notes(runs: pd.DataFrame) -> list[str]:
    """For each method that gave no number in some runs: in how many, and why."""
    failed = runs[runs["failure"].notna()].groupby("method", sort=False)["failure"]
    return [
        f"{name_of(str(method))} failed in {runs_text(len(causes))}: {causes_text(causes)}."
        for method, causes in failed
    ]


def _limit_notes(experiment: Experiment) -> list[str]:
    """Those that every cell has. Any others are in the cells' labels."""
    first, *others = (cell.constraints.stated_limits for cell in experiment.cells)
    stated = [limit for limit in first if all(limit in each for each in others)]
    return [f"Limits: {'; '.join(stated)}."] if stated else []


def _by_cell(experiment: Experiment, runs: pd.DataFrame) -> ResultTable:
    """A panel for each measure, a row for each cell and a column for each solver."""
    rows = labelled(summarise(runs))
    keys = varying(rows)
    solvers = list(dict.fromkeys(rows["label"]))
    cells = [group.to_dict("records") for group in by_keys(rows, CELL)]
    panels = []
    for title, measure in measures_for(experiment.exhibit, rows).items():
        body = [_cell_row(records, keys, solvers, measure) for records in cells]
        if any(isinstance(cell, Entry) for row in body for cell in row):
            panels.append(Panel(title, body))
    header = [*(SYMBOLS[key] for key in keys), *solvers]
    return ResultTable(experiment.title, header, panels, list(_notes(rows, "standard deviation")))


def _cell_row(
    records: Sequence[Record], keys: list[str], solvers: list[str], measure: Measure
) -> Row:
    """The values of the keys, and then the measure for each solver that solved this cell."""
    names = [value_label(records[0], key) for key in keys]
    entries = {record["label"]: measure(record) for record in records}
    return [*names, *(entries.get(solver, "") for solver in solvers)]


def _by_paths(experiment: Experiment, runs: pd.DataFrame) -> ResultTable:
    """For each method, its loss up a ladder of path counts, and the two parts of that loss."""
    runs = labelled(runs, with_paths=False)
    simulated = _simulated(runs)
    counts = sorted(simulated["n_paths"].unique())
    panels = []
    for cell in by_keys(simulated, CELL):
        methods = cell.groupby("label", sort=False)
        body: list[Row] = [[str(label), *_ladder(own, counts)] for label, own in methods]
        where = cell_label(cell.iloc[0].to_dict(), varying(runs))
        panels.append(Panel(f"Loss in bp a year, {where}", body))
    rungs = [f"{count} paths" for count in counts]
    header = ["Method", *rungs, "remains", f"noise at {counts[-2]}"]
    notes = [
        *_notes(summarise(runs), "standard error"),
        "The last two columns fit loss = remains + noise / paths to the two largest counts.",
    ]
    return ResultTable(experiment.title, header, panels, notes)


def _ladder(runs: pd.DataFrame, counts: list[int]) -> list[Entry]:
    """One method's loss at each count of paths, then what remains of it, and its noise."""
    entries = []
    losses = []
    for count in counts:
        rung = runs[runs["n_paths"] == count]
        losses.append(rung["loss_bp"].to_numpy(float))
        entries.append(_mean_and_error(losses[-1], divergence_mark(rung["diverged"].sum())))
    remains = asymptotic_loss((counts[-2], counts[-1]), (losses[-2], losses[-1]))
    noise = losses[-2] - remains
    return [*entries, _mean_and_error(remains), _mean_and_error(noise)]


def _mean_and_error(values: np.ndarray, mark: str = "") -> Entry:
    sample = pd.Series(values)
    return Entry(float(sample.mean()), 2, float(sample.sem()), mark)  # type: ignore[arg-type]


def _simulated(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of the solvers that draw paths."""
    return rows[~rows["is_benchmark"] & rows["n_paths"].notna()]


def _notes(rows: pd.DataFrame, spread: str) -> Iterator[str]:
    fixed = _fixed_keys(rows)
    if fixed:
        yield f"Throughout, {cell_label(rows.iloc[0].to_dict(), fixed)}."
    if len(_simulated(rows)):
        yield _runs_note(rows, spread)
    by_wealth = rows["benchmark"] == FINE_GRID
    if by_wealth.any():
        yield (
            "Where no bound is known, the benchmark is SGBM-grid at twice its usual fineness. A "
            "loss is then how much less it could start with and still do as well, as a yearly "
            "rate. All are scored on the same fresh paths, net of any trading costs."
        )
    if not by_wealth.all():
        yield _benchmark_note(rows)
    if rows.loc[~by_wealth, "costs"].notna().any():
        yield (
            "CERs are net of trading costs. The gap is then to the optimum without costs, so it "
            "is loose."
        )
    if rows["diverged"].any():
        if rows["failed"].any():
            yield "\N{DAGGER}n: n runs failed, or did worse than cash. The latter are in the means."
        else:
            yield "\N{DAGGER}n: n runs diverged, doing worse than cash. They are in the means."


def _fixed_keys(rows: pd.DataFrame) -> list[str]:
    """The keys that have one value throughout, but not those of a feature that no cell uses."""
    unmentioned = set(varying(rows))
    for feature_keys in (PREFERENCES, TRADING, *([name] for name in ["gamma", *LABELS])):
        if rows[feature_keys[0]].isna().all():
            unmentioned.update(feature_keys)
    return [key for key in CELL if key not in unmentioned]


def _runs_note(rows: pd.DataFrame, spread: str) -> str:
    counts = _simulated(rows)["n_paths"].unique()
    paths = f" of {counts[0]} paths" if len(counts) == 1 else ""
    n_runs = rows["runs"].max()
    if n_runs == 1:
        return f"One run{paths}."
    return f"Means over {n_runs} runs{paths}, with the {spread} in brackets."


def _benchmark_note(rows: pd.DataFrame) -> str:
    large = rows[rows["method"] == LARGE_TILT]
    if large.empty:
        return "The benchmark is COS."
    note = (
        f"Where COS cannot serve, the benchmark is SGBM-tilt on {large['n_paths'].max()} paths "
        "(SGBM-tilt, large), itself an estimate."
    )
    if large["gap_bp"].isna().any():
        return f"{note} In some cells it has no gap, as with borrowing or short sales."
    widest_gap = math.ceil(1e3 * large["gap_bp"].max()) / 1e3  # rounded up, to stay a bound
    return f"{note} No policy can beat it by more than {widest_gap:.3f} bp."
