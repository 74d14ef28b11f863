"""The job that stores all of a study's runs in one table, and summarises them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.csv_file import write_csv
from dynfolio.spec.design import Study
from dynfolio.study.jobs.gathering import (
    CELL,
    LABELS,
    OCCASIONAL,
    PREFERENCES,
    SOLVER,
    TRADING,
    VALUES,
    Results,
    StoredResult,
    gather,
    read_current,
    with_every_column,
    without_idle_labels,
)
from dynfolio.study.jobs.running import run
from dynfolio.study.planning.jobs import Job
from dynfolio.study.planning.plan import StudyPlan
from dynfolio.study.storage.software import Versions, distinct, versions_behind
from dynfolio.study.storage.store import JobOutput, read_about, read_parquet

ROW = ["experiment", *CELL, "initial_state", *SOLVER, "benchmark", "is_benchmark"]
_LEADING = ["experiment", "method", "gamma", "horizon", "multiplier", "initial_state", "runs"]
_FIRST_COLUMNS = [*_LEADING, "cer", "cer_sd", "loss_bp"]
# Columns that format 1 lacks come last, so that its own keep their places.
_LAST_COLUMNS = [
    *PREFERENCES,
    "spending",
    "gap_bp",
    *TRADING,
    "turnover",
    "drag_bp",
    *LABELS,
    *VALUES,
    *OCCASIONAL,
]
_TIMING_COLUMNS = ["experiment", *CELL, *SOLVER, "cpu_seconds", "format_version", "query_seconds"]
_TIMES = ["cpu_seconds", "query_seconds"]


class VersionsUsed(NamedTuple):
    """One set of versions, and the experiments whose numbers it had a part in."""

    versions: Versions
    experiments: list[str]


def summarise_study(
    study: Study, files: Sequence[PathLike], summary: PathLike, timings: PathLike, config: PathLike
) -> JobOutput:
    """`files` are those of `StudyPlan.results`, wherever the workflow has put them."""
    plan = StudyPlan(study)
    places = zip(plan.results, files, strict=True)
    stored = {name: read_current(study, plan.jobs[name], file) for name, file in places}
    results = gather(plan, stored)
    rows = summarise(results.runs).assign(format_version=study.format_version)
    # Times and versions go apart, so that the summary is the same on every machine and day.
    _write_rows(
        summary, without_idle_labels(rows.drop(columns=_TIMES).astype({"declined": "Int64"}))
    )
    _write_rows(timings, without_idle_labels(rows[_TIMING_COLUMNS]))
    write_text(config, resolved_text(study.resolved))
    diverged = rows["diverged"].sum()
    if diverged:
        print(f"{diverged} runs diverged: see the columns `diverged` and `failed` of {summary}")
    about = {
        "models": results.models,
        "profiles": results.profiles,
        "computed_with": [used._asdict() for used in _versions_used(plan, stored)],
        "format_version": study.format_version,
    }
    return JobOutput(
        about, [pa.Table.from_pandas(without_idle_labels(results.runs), preserve_index=False)]
    )


def write_summary(
    plan: StudyPlan,
    files: Sequence[PathLike],
    runs: PathLike,
    summary: PathLike,
    timings: PathLike,
    config: PathLike,
    script: PathLike | None = None,
) -> None:
    """As released workflows call it. The first of them watches this module's code by its name."""
    outputs = tuple(map(str, [runs, summary, timings, config]))
    run(Job("summarise_runs", plan.study, outputs, inputs=tuple(map(str, files))), script)


def resolved_text(resolved: dict[str, Any]) -> str:
    """Plain values as YAML, with their keys in order."""
    return yaml.safe_dump(resolved, sort_keys=False, default_flow_style=None, allow_unicode=True)


def read_results(path: PathLike = "results/runs.parquet") -> Results:
    """A finished study, as any release stored it."""
    table, about = read_parquet(path, "results")
    return Results(with_every_column(table.to_pandas()), about["models"], about["profiles"])


def read_versions(path: PathLike) -> list[VersionsUsed]:
    """The sets of versions behind a finished study. An older release's study has one, empty."""
    entries = read_about(path).get("computed_with")
    if entries is None:
        return [VersionsUsed(versions={}, experiments=[])]
    return [VersionsUsed(**entry) for entry in entries]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each experiment, cell and solver.

    `failed` and `declined` runs have no numbers, so the means are over the rest. `diverged` counts
    those that failed and those that did worse than cash, which stay in the means.
    """
    groups = runs.groupby(ROW, sort=False, dropna=False)
    rows = groups.agg(
        runs=("run", "size"),
        cer=("cer", "mean"),
        cer_sd=("cer", "std"),
        loss_bp=("loss_bp", "mean"),
        median_loss_bp=("loss_bp", "median"),
        diverged=("diverged", "sum"),
        failed=("failure", "count"),
        cer_exact=("cer_exact", _mean_of_all),
        cer_in_sample=("cer_in_sample", "mean"),
        cer_in_sample_sd=("cer_in_sample", "std"),
        cer_out_of_sample=("cer_out_of_sample", _mean_of_all),
        cer_se=("cer_se", "mean"),
        weight=("weight", "mean"),
        weight_sd=("weight", "std"),
        weight_gap=("weight_gap", "mean"),
        weights=("weights", _mean_weights),
        gap_bp=("gap_bp", "mean"),
        spending=("spending", "mean"),
        turnover=("turnover", "mean"),
        drag_bp=("drag_bp", "mean"),
        **{name: (name, "mean") for name in VALUES},
        cpu_seconds=("cpu_seconds", "median"),
        query_seconds=("query_seconds", "median"),
        declined=("declined", "count"),
        **{name: (name, "first") for name in OCCASIONAL if name != "declined"},
    ).reset_index()
    rows["declined"] = rows["declined"].where(rows["declined"] > 0)
    rows.loc[rows["n_paths"].isna(), "cer_sd"] = 0.0  # nothing random went into them
    middle = [column for column in rows if column not in _FIRST_COLUMNS + _LAST_COLUMNS]
    return rows[[*_FIRST_COLUMNS, *middle, *_LAST_COLUMNS]]


def by_keys(rows: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """The rows in groups, in order. A key that is not set makes a group of its own."""
    return [group for _, group in rows.groupby(keys, sort=False, dropna=False)]


def _mean_of_all(rates: pd.Series) -> float:
    """NaN unless every run has the rate."""
    return rates.mean(skipna=False)


def _mean_weights(runs: pd.Series) -> str:
    found = runs.dropna().tolist()
    if not found:
        return ""
    return " ".join(f"{weight:z.6f}" for weight in np.mean(found, axis=0))


def _versions_used(plan: StudyPlan, stored: Mapping[str, StoredResult]) -> list[VersionsUsed]:
    by_experiment: dict[str, list[Versions]] = {}
    for (experiment, _), names in plan.cell_files.items():
        for name in names:
            by_experiment.setdefault(experiment, []).extend(versions_behind(stored[name].about))
    used = []
    for each in distinct(record for records in by_experiment.values() for record in records):
        experiments = [name for name, records in by_experiment.items() if each in records]
        used.append(VersionsUsed(each, experiments))
    return used


def _write_rows(path: PathLike, rows: pd.DataFrame) -> None:
    cells = rows.astype(object).where(rows.notna(), None)
    write_csv(path, list(cells.columns), cells.to_numpy().tolist())
