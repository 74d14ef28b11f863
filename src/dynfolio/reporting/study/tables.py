"""A study's tables: one for each experiment, by its `exhibit`, and one for the paper's claims."""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.table import Entry, Panel, Table
from dynfolio.reporting.study.claims import claims_table
from dynfolio.reporting.study.contents import table_titles
from dynfolio.reporting.study.labels import SYMBOLS, cell_label, labelled, value_label, varying
from dynfolio.reporting.study.statistics import asymptotic_loss
from dynfolio.study.jobs.summary import (
    CELL,
    LARGE_TILT,
    PREFERENCES,
    TRADING,
    by_keys,
    read_results,
    summarise,
)
from dynfolio.study.planning.design import CLAIMS, Experiment, Study

Record = Mapping[Any, Any]
Measure = Callable[[Record], str | Entry]


def write_tables(study: Study, runs_file: PathLike, outputs: Iterable[PathLike]) -> None:
    """Each output is named for its table, and its suffix gives the form."""
    tables = study_tables(study, read_results(runs_file).runs)
    for output in outputs:
        tables[Path(output).stem].save(output)


def study_tables(study: Study, runs: pd.DataFrame) -> dict[str, Table]:
    tables = {}
    for experiment in study.experiments:
        own = runs[runs["experiment"] == experiment.name]
        ladder = own.loc[~own["is_benchmark"], "n_paths"].nunique() > 1
        make = _errors if experiment.exhibit == "errors" and ladder else _by_cell
        tables[experiment.name] = make(experiment, own)
    if title := table_titles(study).get(CLAIMS):
        tables[CLAIMS] = claims_table(title, runs)
    return tables


def _mark(row: Record) -> str:
    return f"\N{DAGGER}{row['diverged']}" if row["diverged"] else ""


def _scaled(column: str, scale: float, digits: int, spread: str | None = None) -> Measure:
    def measure(row: Record) -> Entry:
        deviation = row[spread] if spread and row["runs"] > 1 else math.nan
        return Entry(scale * row[column], digits, scale * deviation, _mark(row))

    return measure


def _of_solvers(measure: Measure) -> Measure:
    return lambda row: "" if row["is_benchmark"] else measure(row)


def _where(key: str, column: str, scale: float, digits: int) -> Measure:
    """For a measure that only the cells with this key have."""
    return lambda row: "" if pd.isna(row[key]) else Entry(scale * row[column], digits)


def _gap(row: Record) -> str | Entry:
    return Entry(row["gap_bp"], 3) if row["method"] == LARGE_TILT else ""


def _measures(exhibit: str, rows: pd.DataFrame) -> dict[str, Measure]:
    score = "exact" if rows["cer_exact"].notna().all() else "on fresh paths where not exact"
    fine = exhibit == "allocation"
    measures = {
        f"CER in % a year, {score}": _scaled("cer", 100, 4 if fine else 3, "cer_sd"),
        "Loss in bp a year": _of_solvers(_scaled("loss_bp", 1, 3 if fine else 2)),
    }
    if rows["spending"].notna().any():
        measures["Spending in the first period, % of wealth"] = _where(
            "discount", "spending", 100, 3
        )
    if rows["costs"].notna().any():
        trading = {
            "Drag: the CER lost to trading costs, bp a year": _where("costs", "drag_bp", 1, 1),
            "Turnover: purchases plus sales, % of wealth a year": _where(
                "costs", "turnover", 100, 1
            ),
        }
        if exhibit == "drag":
            return {**trading, "Initial risky weight": _scaled("weight", 1, 3), **measures}
        measures |= trading
    if (rows["method"] == LARGE_TILT).any():
        measures["The benchmark's gap: the most that any policy could gain, bp a year"] = _gap
    if fine:
        return {"Initial risky weight": _scaled("weight", 1, 4, "weight_sd"), **measures}
    if rows["cer_in_sample"].notna().any():
        in_sample = _scaled("cer_in_sample", 100, 3, "cer_in_sample_sd")
        measures["CER in % a year, in sample"] = _of_solvers(in_sample)
    if exhibit == "dates":
        gap = "Average weight's distance from the benchmark's, root mean square over dates"
        measures[gap] = _of_solvers(_scaled("weight_gap", 1, 4))
    return measures


def _by_cell(experiment: Experiment, runs: pd.DataFrame) -> Table:
    """A row for each cell and a column for each solver."""
    rows = labelled(summarise(runs))
    keys, labels = varying(rows), list(dict.fromkeys(rows["label"]))
    cells = [group.to_dict("records") for group in by_keys(rows, CELL)]
    panels = []
    for title, measure in _measures(experiment.exhibit, rows).items():
        body: list[list[str | Entry]] = []
        for records in cells:
            entries = {record["label"]: measure(record) for record in records}
            names = [value_label(records[0], key) for key in keys]
            body.append([*names, *(entries.get(label, "") for label in labels)])
        if any(isinstance(cell, Entry) for row in body for cell in row):
            panels.append(Panel(title, body))
    header = [*(SYMBOLS[key] for key in keys), *labels]
    return Table(experiment.title, header, panels, _notes(rows, "standard deviation"))


def _errors(experiment: Experiment, runs: pd.DataFrame) -> Table:
    """For each method, its loss up a ladder of path counts, and the two parts of that loss."""
    runs, panels = labelled(runs, with_paths=False), []
    simulated = runs[~runs["is_benchmark"] & runs["n_paths"].notna()]
    counts = sorted(simulated["n_paths"].unique())
    for cell in by_keys(simulated, CELL):
        body: list[list[str | Entry]] = []
        for label, own in cell.groupby("label", sort=False):
            rungs = [own[own["n_paths"] == count] for count in counts]
            losses = [rung["loss_bp"].to_numpy(float) for rung in rungs]
            asymptotic = asymptotic_loss((counts[-2], counts[-1]), (losses[-2], losses[-1]))
            marks = [_mark({"diverged": rung["diverged"].sum()}) for rung in rungs]
            entries = map(_mean, [*losses, asymptotic, losses[-2] - asymptotic], [*marks, "", ""])
            body.append([str(label), *entries])
        where = cell_label(cell.iloc[0].to_dict(), varying(runs))
        panels.append(Panel(f"Loss in bp a year, {where}", body))
    parts = ["remains", f"noise at {counts[-2]}"]
    header = ["Method", *(f"{count} paths" for count in counts), *parts]
    fit = "The last two columns fit loss = remains + noise / paths to the two largest counts."
    return Table(
        experiment.title, header, panels, [*_notes(summarise(runs), "standard error"), fit]
    )


def _mean(values: np.ndarray, mark: str) -> Entry:
    sample = pd.Series(values)
    return Entry(float(sample.mean()), 2, float(sample.sem()), mark)  # type: ignore[arg-type]


def _largest_gap(gaps: pd.Series) -> str:
    if gaps.isna().any():
        return "In some cells it has no gap, as with borrowing or short sales."
    return f"No policy can beat it by more than {math.ceil(1e3 * gaps.max()) / 1e3:.3f} bp."


def _notes(rows: pd.DataFrame, spread: str) -> list[str]:
    first, notes = rows.iloc[0].to_dict(), []
    idle = [key for keys in (PREFERENCES, TRADING) if rows[keys[0]].isna().all() for key in keys]
    if fixed := [key for key in CELL if key not in (*varying(rows), *idle)]:
        notes.append(f"Throughout, {cell_label(first, fixed)}.")
    simulated = rows[~rows["is_benchmark"] & rows["n_paths"].notna()]
    if len(simulated):
        counts = simulated["n_paths"].unique()
        paths = f" of {counts[0]} paths" if len(counts) == 1 else ""
        runs = rows["runs"].max()
        notes.append(
            f"Means over {runs} runs{paths}, with the {spread} in brackets."
            if runs > 1
            else f"One run{paths}."
        )
    large = rows[rows["method"] == LARGE_TILT]
    notes.append(
        f"Where COS cannot serve, the benchmark is SGBM-tilt on {large['n_paths'].max()} paths "
        f"(SGBM-tilt, large), itself an estimate. {_largest_gap(large['gap_bp'])}"
        if len(large)
        else "The benchmark is COS."
    )
    if rows["costs"].notna().any():
        notes.append(
            "CERs are net of trading costs. The gap is then to the optimum without costs, so it "
            "is loose."
        )
    if rows["diverged"].any():
        failed = rows["failed"].sum()
        left_out = f", but for {failed} that gave no number at all" if failed else ""
        notes.append(
            f"\N{DAGGER}n: n runs diverged, doing worse than cash. They are in the means{left_out}."
        )
    return notes
