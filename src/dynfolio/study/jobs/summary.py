"""Gather every job's file into one table of runs, and summarise that."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from dynfolio.core.errors import InputError
from dynfolio.core.investor.costs import Costs
from dynfolio.core.market.model import Model
from dynfolio.core.market.starts import number_label
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.csv_file import write_csv
from dynfolio.study.planning.plan import Plan
from dynfolio.study.planning.tasks import Simulation, Solving
from dynfolio.study.storage.provenance import model_digest, of_summary, of_task, what_changed
from dynfolio.study.storage.store import read_parquet, write_parquet

LARGE_TILT = "sgbm-tilt-large"  # the benchmark's name where COS cannot serve
PREFERENCES = ["discount", "eis", "bequest"]  # NaN with no spending, and eis also for CRRA
TRADING = ["costs", "holdings"]  # as text, since each may have a number per asset; NaN if free
CELL = ["model", "strategy", "multiplier", "start", *PREFERENCES, *TRADING, "gamma", "horizon"]
SOLVER = ["method", "settings", "n_paths"]
_ROW = ["experiment", *CELL, "initial_state", *SOLVER, "benchmark", "is_benchmark"]
_LEADING = ["experiment", "method", "gamma", "horizon", "multiplier", "initial_state", "runs"]
_RATES = ["cer", "cer_exact", "cer_in_sample", "cer_out_of_sample", "cer_se"]
_NUMBERS = [*_RATES, *PREFERENCES, "spending", "gap_bp", "turnover", "drag_bp", "cpu_seconds"]
_LEAST_BLOW_UP_BP = 10.0


class Results(NamedTuple):
    """A finished study."""

    runs: pd.DataFrame  # a row for each experiment, cell, solver and run
    models: dict[str, dict[str, Any]]
    profiles: dict[str, dict[str, Any]]  # each experiment's longest cell, and its optimal policy


def write_summary(
    plan: Plan,
    files: Sequence[PathLike],
    runs: PathLike,
    summary: PathLike,
    timings: PathLike,
    config: PathLike,
    script: PathLike | None = None,
) -> None:
    """`files` are those of `plan.results`, wherever the workflow has put them."""
    read = {
        name: _read_current(plan, name, file)
        for name, file in zip(plan.results, files, strict=True)
    }
    stamps = [about.get("provenance", {}) for _, about in read.values()]
    results = _gather(plan, read)
    table = pa.Table.from_pandas(results.runs, preserve_index=False)
    about: dict[str, Any] = {"models": results.models, "profiles": results.profiles}
    about["provenance"] = of_summary(plan.study, stamps, script)
    version = about["format_version"] = plan.study.format_version
    write_parquet(runs, "results", [table], about)
    rows = summarise(results.runs).assign(format_version=version)
    # Times go apart, so that the summary is the same from one machine or day to the next.
    for path, columns in [
        (summary, rows.drop(columns="cpu_seconds")),
        (timings, rows[["experiment", *CELL, *SOLVER, "cpu_seconds", "format_version"]]),
    ]:
        cells = columns.astype(object).where(columns.notna(), None)
        write_csv(path, list(cells.columns), cells.to_numpy().tolist())
    write_text(config, resolved_text(plan.study.resolved))
    if diverged := rows["diverged"].sum():
        print(f"{diverged} runs diverged: see the columns `diverged` and `failed` of {summary}")


def resolved_text(resolved: dict[str, Any]) -> str:
    return yaml.safe_dump(resolved, sort_keys=False, default_flow_style=None, allow_unicode=True)


def read_results(path: PathLike = "results/runs.parquet") -> Results:
    table, about = read_parquet(path, "results")
    return Results(_typed(table.to_pandas()), about["models"], about["profiles"])


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each experiment, cell and solver.

    `failed` runs have no numbers, so the means are over the rest. `diverged` counts those and the
    runs that did worse than cash, which stay in the means.
    """
    groups = runs.groupby(_ROW, sort=False, dropna=False)
    rows = groups.agg(
        runs=("run", "size"),
        cer=("cer", "mean"),
        cer_sd=("cer", "std"),
        loss_bp=("loss_bp", "mean"),
        median_loss_bp=("loss_bp", "median"),
        diverged=("diverged", "sum"),
        failed=("failure", "count"),
        cer_exact=("cer_exact", lambda rates: rates.mean(skipna=False)),
        cer_in_sample=("cer_in_sample", "mean"),
        cer_in_sample_sd=("cer_in_sample", "std"),
        cer_out_of_sample=("cer_out_of_sample", lambda rates: rates.mean(skipna=False)),
        cer_se=("cer_se", "mean"),
        weight=("weight", "mean"),
        weight_sd=("weight", "std"),
        weight_gap=("weight_gap", "mean"),
        weights=("weights", _mean_weights),
        gap_bp=("gap_bp", "mean"),
        spending=("spending", "mean"),
        turnover=("turnover", "mean"),
        drag_bp=("drag_bp", "mean"),
        cpu_seconds=("cpu_seconds", "median"),
    ).reset_index()
    rows.loc[rows["n_paths"].isna(), "cer_sd"] = 0.0  # nothing random went into them
    first = [*_LEADING, "cer", "cer_sd", "loss_bp"]
    # Columns that format 1 lacks come last, so that its own keep their places.
    last = [*PREFERENCES, "spending", "gap_bp", *TRADING, "turnover", "drag_bp"]
    return rows[[*first, *(column for column in rows if column not in first + last), *last]]


def by_keys(rows: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """The rows in groups, in order. A key that is not set makes a group of its own."""
    return [group for _, group in rows.groupby(keys, sort=False, dropna=False)]


def _mean_weights(runs: pd.Series) -> str:
    found = runs.dropna().tolist()
    return " ".join(f"{weight:z.6f}" for weight in np.mean(found, axis=0)) if found else ""


def _read_current(plan: Plan, name: str, file: PathLike) -> tuple[pa.Table, dict[str, Any]]:
    """The last guard against a stale cell, such as one that ran before an edit to the code."""
    table, about = read_parquet(file, "results")
    task, used = plan.jobs[name].task, Model.from_dict(about["problem"]["model"])
    assert not isinstance(task, Simulation)
    model = plan.study.models[task.cell.market.model]
    cause = None
    if isinstance(model, Model) and model != used:
        cause = "model"
    elif "provenance" in about:
        cause = what_changed(about["provenance"], of_task(task, model_digest(used), None))
    if cause:
        raise InputError(
            f"{file} is stale, since its {cause} changed after it was made: run again, and delete "
            "it if this persists"
        )
    return table, about


def _gather(plan: Plan, read: dict[str, tuple[pa.Table, dict[str, Any]]]) -> Results:
    rows, models, profiles = [], {}, dict[str, dict[str, Any]]()
    ranks: dict[str, tuple[int, float]] = {}  # of the cell whose policy is shown
    for (experiment, cell), names in plan.cell_files.items():
        table, about = read[names[0]]
        problem, (best,) = about["problem"], table.to_pylist()
        cash = about.get("cash_cer", problem["model"]["risk_free_rate"])
        benchmark = "cos" if about["method"] == "cos" else LARGE_TILT
        models[cell.market.model] = problem["model"]
        keys = {
            "model": cell.market.model,
            "strategy": cell.strategy,
            "multiplier": cell.market.multiplier,
            "start": cell.market.start,
            "gamma": cell.gamma,
            "horizon": cell.horizon,
            **(asdict(cell.spending) if cell.spending else {}),
            **(_trading(cell.costs) if cell.costs else {}),
        }
        rank = cell.horizon, float(np.max(cell.costs.rate)) if cell.costs else 0.0
        if rank > ranks.get(experiment, (0, 0)):
            ranks[experiment] = rank
            profiles[experiment] = {**keys, "benchmark": benchmark, **about["profile"]}
        start = " ".join(map(number_label, problem["initial_state"]))
        shared = {"experiment": experiment, **keys, "initial_state": start, "benchmark": benchmark}
        for name in [*names[1:], names[0]]:
            task, (table, about) = plan.jobs[name].task, read[name]
            solver = task.solver if isinstance(task, Solving) else None
            identity = {
                "method": solver.method if solver else benchmark,
                "settings": " ".join(f"{k}={v}" for k, v in (solver.settings if solver else ())),
                "n_paths": about["n_paths"],
                "is_benchmark": solver is None,
            }
            rows += [shared | identity | run for run in _compared(table.to_pylist(), best, cash)]
    return Results(_typed(pd.DataFrame(rows)), models, profiles)


def _trading(costs: Costs) -> dict[str, str]:
    values = zip(TRADING, (costs.rate, costs.holdings), strict=True)
    return {key: " ".join(map(number_label, np.ravel(value).tolist())) for key, value in values}


def _typed(runs: pd.DataFrame) -> pd.DataFrame:
    """With every column, those that an older release did not write included."""
    absent = dict.fromkeys(
        [column for column in (*_NUMBERS, *TRADING) if column not in runs], np.nan
    )
    return runs.assign(**absent).astype({"n_paths": "Int64", **dict.fromkeys(_NUMBERS, float)})


def _compared(
    records: list[dict[str, Any]], best: dict[str, Any], cash: float
) -> Iterator[dict[str, Any]]:
    """Each run, with how far it falls from the benchmark."""
    for record in records:
        if record["failure"]:
            yield {**record, "diverged": True}
            continue
        loss = 1e4 * (best["cer"] - record["cer"])
        apart = np.subtract(record["average_weights"], best["average_weights"])
        yield {
            **record,
            "loss_bp": loss,
            "diverged": record["cer"] < cash and loss > _LEAST_BLOW_UP_BP,
            "weight": sum(record["weights"]),
            "weight_gap": np.sqrt((apart**2).sum(axis=1).mean()),
        }
