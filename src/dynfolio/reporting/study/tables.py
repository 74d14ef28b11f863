"""A study's tables: the summary, two for each experiment, and one for the paper's claims."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.table import BARE, Entry, Panel, ResultTable, Row
from dynfolio.reporting.study.claims import claims_table
from dynfolio.reporting.study.comparisons import pairs_table, summary_table
from dynfolio.reporting.study.labels import (
    SYMBOLS,
    cell_label,
    labelled,
    named,
    value_label,
    varying,
)
from dynfolio.reporting.study.measures import (
    DECLINED,
    Measure,
    Record,
    marks,
    measures_for,
    standard_error,
)
from dynfolio.reporting.study.model_notes import StoredModels, model_notes
from dynfolio.reporting.study.notes import experiment_notes, failure_notes
from dynfolio.reporting.study.rows import rows_of
from dynfolio.reporting.study.statistics import Losses
from dynfolio.spec.design import CLAIM_EXPERIMENTS, CLAIMS, Study
from dynfolio.study.jobs.gathering import CELL
from dynfolio.study.jobs.summary import by_keys, read_results
from dynfolio.study.planning.contents import PAIRS, summary_name, table_titles


def write_tables(study: Study, runs_file: PathLike, outputs: Iterable[PathLike]) -> None:
    """Each output is named for its table, and its suffix gives the form."""
    results = read_results(runs_file)
    tables = study_tables(study, results.runs, results.models)
    for output in map(Path, outputs):
        if output.name.endswith(BARE):  # an older workflow does not ask for these
            continue
        tables[output.stem].save(output)
        if output.suffix == ".tex":
            tables[output.stem].save(output.with_suffix(BARE))


def study_tables(
    study: Study, runs: pd.DataFrame, models: StoredModels | None = None
) -> dict[str, ResultTable]:
    """Every table by its name. Without the results' `models`, a fitted one is only named."""
    titles = table_titles(study)
    tables = {}

    def add(name: str, table: ResultTable, own: pd.DataFrame) -> None:
        source = " ".join(model_notes(study, models or {}, own["model"]))
        tables[name] = replace(table, source=source, formulas=study.formulas)

    shown = named(study, runs)
    by_experiment = {}
    for experiment in study.experiments:
        name = experiment.name
        is_own = runs["experiment"] == name
        rows = by_experiment[name] = rows_of(shown[is_own])
        has_ladder = rows.loc[~rows["is_benchmark"], "n_paths"].nunique() > 1
        make = _by_paths if experiment.exhibit == "errors" and has_ladder else _by_cell
        table = make(titles[name], experiment.exhibit, rows)
        notes = [*experiment_notes(experiment, rows), *table.notes, *failure_notes(shown[is_own])]
        add(name, replace(table, notes=notes), runs[is_own])
        if name + PAIRS in titles:
            add(name + PAIRS, pairs_table(titles[name + PAIRS], rows), runs[is_own])
    summary = summary_name(study)
    add(summary, summary_table(titles[summary], by_experiment), runs)
    if CLAIMS in titles:
        tested = runs[runs["experiment"].isin(CLAIM_EXPERIMENTS)]
        add(CLAIMS, claims_table(titles[CLAIMS], tested), tested)
    return tables


def _by_cell(title: str, exhibit: str, rows: pd.DataFrame) -> ResultTable:
    """A panel for each measure, a row for each cell and a column for each solver."""
    rows = labelled(rows)
    keys = varying(rows)
    solvers = list(dict.fromkeys(rows["label"]))
    cells = [group.to_dict("records") for group in by_keys(rows, CELL)]
    panels = []
    for heading, measure in measures_for(exhibit, rows).items():
        if any(measure(record) != "" for records in cells for record in records):
            panels.append(
                Panel(heading, [_cell_row(each, keys, solvers, measure) for each in cells])
            )
    return ResultTable(title, [*(SYMBOLS[key] for key in keys), *solvers], panels)


def _cell_row(
    records: Sequence[Record], keys: list[str], solvers: list[str], measure: Measure
) -> Row:
    """The values of the keys, and then the measure for each solver that solved this cell."""
    names = [value_label(records[0], key) for key in keys]
    entries = {
        record["label"]: DECLINED if record["declined"] == record["runs"] else measure(record)
        for record in records
    }
    return [*names, *(entries.get(solver, "") for solver in solvers)]


def _by_paths(title: str, _: str, rows: pd.DataFrame) -> ResultTable:
    """For each method, its loss up a ladder of path counts, and the two parts of that loss."""
    rows = labelled(rows, with_paths=False)
    simulated = rows[~rows["is_benchmark"] & rows["n_paths"].notna()]
    counts = sorted(simulated["n_paths"].unique())
    panels = []
    for cell in by_keys(simulated, CELL):
        methods = cell.groupby("label", sort=False)
        body: list[Row] = [[str(label), *_ladder(own, counts)] for label, own in methods]
        where = cell_label(cell.iloc[0].to_dict(), varying(rows))
        panels.append(Panel(f"Loss in bp a year, {where}", body))
    rungs = [f"{count} paths" for count in counts]
    header = ["Method", *rungs, "remains", f"noise at {counts[-2]}"]
    note = "The last two columns fit loss = remains + noise / paths to the two largest counts."
    return ResultTable(title, header, panels, [note])


def _ladder(rows: pd.DataFrame, counts: list[int]) -> list[Entry]:
    """One method's loss at each count of paths, then what remains of it, and its noise."""
    rungs = {row["n_paths"]: row for row in rows.to_dict("records")}
    absent = Entry(math.nan, 0)
    entries = [_rung(rungs[count]) if count in rungs else absent for count in counts]
    few, many = counts[-2:]
    if few not in rungs or many not in rungs:
        return [*entries, absent, absent]
    fall = rungs[few]["losses"].less(rungs[many]["losses"])
    remains = rungs[many]["from_baseline"].less(fall.times(few / (many - few)))
    return [*entries, _mean_and_error(remains), _mean_and_error(fall.times(many / (many - few)))]


def _rung(row: Record) -> Entry:
    if row["declined"] == row["runs"]:
        return DECLINED
    return _mean_and_error(row["from_baseline"], marks(row))


def _mean_and_error(losses: Losses, mark: str = "") -> Entry:
    value, error, _ = losses.estimate()
    return Entry(value, 2, standard_error(error), mark, spread=error)
