"""results/report.html: the whole study on one page."""

import subprocess
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.table import Entry, Panel, Table
from dynfolio.reporting.study.labels import labelled
from dynfolio.reporting.study.tables import failure_notes, study_tables
from dynfolio.spec.design import CLAIMS, POLICY, TIME, Study
from dynfolio.study.jobs.gathering import CELL, SOLVER
from dynfolio.study.jobs.summary import read_results, read_versions, resolved_text, summarise
from dynfolio.study.planning.contents import figure_titles, policy_experiment, timed_experiment

_OVERVIEW_HEADER = [
    "Method",
    "cells",
    "median loss, bp",
    "worst loss, bp",
    "runs diverged",
    "CPU ms",
]


def write_study_page(
    study: Study,
    runs_file: PathLike,
    figures: Iterable[PathLike],
    output: PathLike,
    workflow_folder: PathLike,
) -> None:
    """`figures` are PNG files, each named for its experiment or overview."""
    runs, models, profiles = read_results(runs_file)
    tables = study_tables(study, runs, models)
    claims = tables.get(CLAIMS)
    shows_band = "costs" in profiles[policy_experiment(study).name]
    write_page(
        "study.html",
        output,
        study.format_version,
        study=study,
        overview=_overview(runs),
        cautions=[*_cautions(study, models), *(note[:-1] for note in failure_notes(runs))],
        tables=tables,
        findings={name: _finding(own) for name, own in runs.groupby("experiment")},
        claims=claims,
        verdicts=_verdicts(claims) if claims else {},
        pictures={Path(file).stem: Path(file).read_bytes() for file in figures},
        titles=figure_titles(study),
        overviews={TIME: timed_experiment(study), POLICY: policy_experiment(study)},
        banded=POLICY if shows_band else None,
        config=resolved_text(_without_folders(study.resolved)),
        models=resolved_text(models),
        computed_with=read_versions(runs_file),
        commit=_commit(workflow_folder),
    )


def _overview(runs: pd.DataFrame) -> Table:
    """Each solver over the distinct cells that it solved at the study's commonest size."""
    rows = summarise(runs).drop_duplicates([*CELL, *SOLVER])
    simulated = rows[~rows["is_benchmark"] & rows["n_paths"].notna()]
    usual = simulated["n_paths"].mode().max()
    body = []
    if len(simulated):
        shown = labelled(simulated[simulated["n_paths"] == usual])
        body = [_overview_row(str(label), own) for label, own in shown.groupby("label", sort=False)]
    note = f"On {usual} paths. A cell's loss is its mean over runs. Methods may differ in cells."
    return Table("At a glance", _OVERVIEW_HEADER, [Panel("", body)], [note])


def _overview_row(label: str, cells: pd.DataFrame) -> list[str | Entry]:
    return [
        label,
        Entry(len(cells), 0),
        Entry(cells["loss_bp"].median(), 3),
        Entry(cells["loss_bp"].max(), 3),
        Entry(cells["diverged"].sum(), 0),
        Entry(1e3 * cells["cpu_seconds"].median(), 0),
    ]


def _verdicts(claims: Table) -> Counter[str]:
    """How many claims have each verdict. That is a row's last cell, before any brackets."""
    cells = [str(row[-1]) for row in claims.panels[0].rows]
    return Counter(cell.partition(" (")[0] for cell in cells)


def _cautions(study: Study, contents: dict[str, dict[str, Any]]) -> list[str]:
    """What the models' fits and the cells' problems warn of, each once."""
    models = {key: Model.from_dict(content) for key, content in contents.items()}
    found = []
    for experiment in study.experiments:
        for cell in experiment.cells:
            problem = cell.problem(models[cell.market.model])
            found += [*problem.model.cautions, *problem.cautions()]
    return list(dict.fromkeys(found))


def _finding(runs: pd.DataFrame) -> str:
    """The solvers from the least loss to the most, in a sentence."""
    rows = labelled(summarise(runs), with_paths=False)
    most_paths = rows.groupby("label")["n_paths"].transform("max")
    is_largest = rows["n_paths"].isna() | (rows["n_paths"] == most_paths)
    compared = rows[is_largest & ~rows["is_benchmark"]]
    losses = compared.groupby("label")["loss_bp"].median().dropna().sort_values()
    if losses.empty:
        return ""
    ranked = "; ".join(f"{label}, {loss:z.2f}" for label, loss in losses.items())
    return f"The median loss over cells, in bp a year, with the most paths: {ranked}."


def _without_folders(value: Any) -> Any:
    """A page gets passed on, so it names a file from outside the study by its name alone."""
    if isinstance(value, dict):
        return {key: _without_folders(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    is_far = isinstance(value, str) and value.startswith(("/", "~/", "../"))
    return Path(value).name if is_far else value


def _commit(folder: PathLike) -> str:
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return "none: the workflow is not in a git repository"
    return done.stdout.strip()
