"""results/report.html: the whole study on one page."""

import platform
import subprocess
from collections import Counter
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.table import Entry, Panel, Table
from dynfolio.reporting.study.contents import figure_titles, policy_experiment, timed_experiment
from dynfolio.reporting.study.labels import labelled
from dynfolio.reporting.study.tables import study_tables
from dynfolio.study.jobs.summary import CELL, read_results, resolved_text, summarise
from dynfolio.study.planning.design import CLAIMS, POLICY, TIME, Study

_PACKAGES = ("dynfolio", "snakemake", "numpy", "numba", "pyarrow", "pandas", "matplotlib")


def write_study_page(
    study: Study,
    runs_file: PathLike,
    figures: Iterable[PathLike],
    output: PathLike,
    workflow_folder: PathLike,
) -> None:
    runs, models, profiles = read_results(runs_file)
    tables = study_tables(study, runs)
    claims = tables.get(CLAIMS)
    verdicts = [str(row[-1]).split(" (")[0] for row in claims.panels[0].rows] if claims else []
    write_page(
        "study.html",
        output,
        study.format_version,
        study=study,
        overview=_overview(runs),
        cautions=_cautions(study, models),
        tables=tables,
        findings={name: _finding(own) for name, own in runs.groupby("experiment")},
        claims=claims,
        verdicts=Counter(verdicts),
        pictures={Path(file).stem: Path(file).read_bytes() for file in figures},
        titles=figure_titles(study),
        overviews={TIME: timed_experiment(study), POLICY: policy_experiment(study)},
        banded=POLICY if "costs" in profiles[policy_experiment(study).name] else None,
        config=resolved_text(study.resolved),
        models=resolved_text(models),
        versions={"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        commit=_commit(workflow_folder),
    )


def _overview(runs: pd.DataFrame) -> Table:
    """Each solver over the distinct cells that it solved at the study's commonest size."""
    rows = summarise(runs).drop_duplicates([*CELL, "method", "settings", "n_paths"])
    rows = rows[~rows["is_benchmark"] & rows["n_paths"].notna()]
    usual = rows["n_paths"].mode().max()
    rows = labelled(rows[rows["n_paths"] == usual]) if len(rows) else rows.assign(label="")
    body: list[list[str | Entry]] = [
        [
            str(label),
            Entry(len(own), 0),
            Entry(own["loss_bp"].median(), 3),
            Entry(own["loss_bp"].max(), 3),
            Entry(own["diverged"].sum(), 0),
            Entry(1e3 * own["cpu_seconds"].median(), 0),
        ]
        for label, own in rows.groupby("label", sort=False)
    ]
    header = ["Method", "cells", "median loss, bp", "worst loss, bp", "runs diverged", "CPU ms"]
    note = f"On {usual} paths. A cell's loss is its mean over runs. Methods may differ in cells."
    return Table("At a glance", header, [Panel("", body)], [note])


def _cautions(study: Study, contents: dict[str, dict[str, Any]]) -> list[str]:
    models = {key: Model.from_dict(content) for key, content in contents.items()}
    cells = [cell for experiment in study.experiments for cell in experiment.cells]
    problems = [cell.problem(models[cell.market.model]) for cell in cells]
    found = (text for p in problems for text in (*p.model.cautions, *p.cautions()))
    return list(dict.fromkeys(found))


def _finding(runs: pd.DataFrame) -> str:
    """The solvers from the least loss to the most, in a sentence."""
    rows = labelled(summarise(runs), with_paths=False)
    rows = rows[
        rows["n_paths"].isna()
        | (rows["n_paths"] == rows.groupby("label")["n_paths"].transform("max"))
    ]
    losses = rows[~rows["is_benchmark"]].groupby("label")["loss_bp"].median().dropna().sort_values()
    ranked = "; ".join(f"{label}, {loss:z.2f}" for label, loss in losses.items())
    return (
        f"The median loss over cells, in bp a year, with the most paths: {ranked}."
        if ranked
        else ""
    )


def _commit(folder: PathLike) -> str:
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        return subprocess.run(
            command, cwd=folder, capture_output=True, text=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        return "none: the workflow is not in a git repository"
