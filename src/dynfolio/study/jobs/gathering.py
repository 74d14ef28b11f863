"""Gather the files of every cell into one table, with a row for each run."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.core.labels import values_of
from dynfolio.core.money import short_money
from dynfolio.files.atomic import PathLike
from dynfolio.market.described import market_from_dict
from dynfolio.market.model import Model
from dynfolio.market.starts import number_label
from dynfolio.problem.utilities import SHARES, objective_from
from dynfolio.spec.design import BOUND, MODEL_OPTIONS, Experiment, Study
from dynfolio.spec.keys import problem_keys
from dynfolio.spec.specification import ProblemSpec
from dynfolio.study.jobs.losses import Baseline, Row
from dynfolio.study.planning.jobs import Job
from dynfolio.study.planning.plan import StudyPlan
from dynfolio.study.planning.tasks import Solving, Task
from dynfolio.study.storage.provenance import model_digest, provenance_of, what_changed
from dynfolio.study.storage.store import read_parquet

LARGE_TILT = "sgbm-tilt-large"  # the benchmark's name where COS cannot serve
FINE_GRID = "sgbm-grid-fine"  # and where only `sgbm-grid` can
_BENCHMARKS = {"cos": "cos", "sgbm-tilt": LARGE_TILT, "sgbm-grid": FINE_GRID}
VALUES = ["value", "value_se", "chance_of_target", "final_mean", "final_sd"]  # by final wealth
PREFERENCES = ["discount", "eis", "bequest"]  # NaN with no spending, and eis also for CRRA
TRADING = ["costs", "holdings"]  # as text, since each may have a number per asset; NaN if free
_ALWAYS = ["model", "strategy", "multiplier", "start", *PREFERENCES, *TRADING, "gamma", "horizon"]
# Any other key of a problem is a column of labels, which are NaN where it is not swept.
LABELS = [MODEL_OPTIONS] + [
    name for name in problem_keys() if name not in (*_ALWAYS, "initial_state", "n_paths", "goal")
]
CELL = [*_ALWAYS, *LABELS]
SOLVER = ["method", "settings", "n_paths"]
# Like `VALUES`, these are stored only by a study that has a use for them.
OCCASIONAL = ["declined", "loss_from", "reference", "reference_error", "reference_source"]
_OF_NEWER_RUNS = ["knows_model", "losses_left_out", "policy"]
_RATES = ["cer", "cer_exact", "cer_in_sample", "cer_out_of_sample", "cer_se"]
_NUMBERS = [
    *_RATES,
    *VALUES,
    "gamma",
    *PREFERENCES,
    "spending",
    "gap_bp",
    "turnover",
    "drag_bp",
    "cpu_seconds",
    "query_seconds",
    "reference",
    "reference_error",
]
_ONLY_FOR_LOSSES = ("standing", "standings_left_out", "cers_left_out")
_LEAST_BLOW_UP_BP = 10.0  # where the optimum is nearly all cash, a sound run may fall just below it


class Results(NamedTuple):
    """A finished study."""

    runs: pd.DataFrame  # a row for each experiment, cell, solver and run
    models: dict[str, dict[str, Any]]
    profiles: dict[str, dict[str, Any]]  # each experiment's longest cell, and its optimal policy


class StoredResult(NamedTuple):
    """The result of one job."""

    task: Task
    records: list[Row]  # one for each run
    about: dict[str, Any]


def read_current(study: Study, job: Job, file: PathLike) -> StoredResult:
    """The last guard against a stale cell, such as one that ran before an edit to the code."""
    table, about = read_parquet(file, "results")
    used = market_from_dict(about["problem"]["model"])
    planned = study.models[job.task.cell.market.model]
    cause = None
    if isinstance(planned, Model) and planned != used:
        cause = "model"
    elif "provenance" in about:
        cause = what_changed(about["provenance"], provenance_of(job, model_digest(used)))
    if cause:
        raise InputError(
            f"{file} is stale, since its {cause} changed after it was made: run again, and delete "
            "it if this persists"
        )
    return StoredResult(job.task, table.to_pylist(), about)


def gather(plan: StudyPlan, stored: Mapping[str, StoredResult]) -> Results:
    """`stored` has the content of each of `plan.results`."""
    rows: dict[tuple[Any, ...], list[Row]] = {}
    models = {}
    profiles: dict[str, list[dict[str, Any]]] = {}
    experiments = {experiment.name: experiment for experiment in plan.study.experiments}
    for (experiment, cell), names in plan.cell_files.items():
        benchmark, *others = (stored[name] for name in names)
        problem = benchmark.about["problem"]
        keys = _cell_keys(cell, problem)
        labels = experiments[experiment].specs[cell]
        swept = {name: text for name, text in labels.items() if name in LABELS}
        keys = keys | swept | _objective_keys(cell)
        models[cell.market.model] = problem["model"]
        profile = {**keys, "benchmark": _benchmark_name(benchmark), **benchmark.about["profile"]}
        profiles.setdefault(experiment, []).append(profile)
        # A mapping and a list can state the same costs, and their runs must not count twice.
        identity = experiment, *keys.items()
        rows.setdefault(identity, _rows_of_cell(experiments[experiment], keys, benchmark, others))
    runs = pd.DataFrame([row for of_cell in rows.values() for row in of_cell])
    declared = zip(runs["method"], runs["knows_model"], strict=True)
    runs["knows_model"] = [plan.study.knows_model.get(*each) for each in declared]
    shown = {name: max(of_cells, key=_prominence) for name, of_cells in profiles.items()}
    return Results(with_every_column(runs), models, shown)


def with_every_column(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with the right types, and with the columns that an older release did not write."""
    every = dict.fromkeys([*_NUMBERS, *TRADING, *LABELS, *OCCASIONAL, *_OF_NEWER_RUNS])
    absent = [column for column in every if column not in runs]
    types: dict[str, Any] = {"n_paths": "Int64", **dict.fromkeys(_NUMBERS, float)}
    return runs.assign(**dict.fromkeys(absent, np.nan)).astype(types)


def without_idle_labels(rows: pd.DataFrame) -> pd.DataFrame:
    """As they are stored: a key that no experiment sweeps has no column."""
    optional = [name for name in [*LABELS, *VALUES, *OCCASIONAL, "losses_left_out"] if name in rows]
    return rows.drop(columns=[name for name in optional if rows[name].isna().all()])


def settings_text(settings: Iterable[tuple[str, Any]]) -> str:
    return " ".join(f"{name}={value}" for name, value in settings)


def _cell_keys(cell: ProblemSpec, problem: dict[str, Any]) -> Row:
    keys = {
        "model": cell.market.model,
        "strategy": cell.strategy,
        "multiplier": cell.market.multiplier,
        "start": cell.market.start,
        "gamma": cell.gamma,
        "horizon": cell.horizon,
    }
    if cell.spending:
        keys |= asdict(cell.spending)
    if cell.costs:
        costs = cell.costs.for_assets(problem["model"]["assets"])
        keys["costs"] = _spaced(values_of(costs.rate))
        keys["holdings"] = _spaced(values_of(costs.holdings))
    return keys


def _objective_keys(cell: ProblemSpec) -> Row:
    """These are labelled even where they are not swept, since no value can be read without them."""
    given = dict(cell.others)
    keys = {"wealth": short_money(given["wealth"], 12)} if "wealth" in given else {}
    if "objective" in given:
        keys["objective"] = objective_from(given["objective"], whole=1).label
        if not given["objective"].keys().isdisjoint(SHARES):
            keys["objective"] += (
                f" (as a share of {'the liability' if 'liability' in given else 'wealth'})"
            )
    return keys


def _spaced(numbers: Iterable[float]) -> str:
    return " ".join(map(number_label, numbers))


def _prominence(keys: Row) -> tuple[int, float]:
    """An experiment shows the policy of its longest cell, and among those of the dearest."""
    rates = keys.get("costs", "0").split()
    return keys["horizon"], max(map(float, rates))


def _benchmark_name(benchmark: StoredResult) -> str:
    return _BENCHMARKS[benchmark.about["method"]]


def _rows_of_cell(
    experiment: Experiment, keys: Row, benchmark: StoredResult, others: list[StoredResult]
) -> list[Row]:
    problem = benchmark.about["problem"]
    (best,) = benchmark.records
    shared = {
        "experiment": experiment.name,
        **keys,
        "initial_state": _spaced(problem["initial_state"]),
        "benchmark": _benchmark_name(benchmark),
    }
    if reference := experiment.reference:
        shared |= {"loss_from": "reference", "reference": reference.value}
        shared |= {"reference_error": reference.error, "reference_source": reference.source}
    elif experiment.benchmark == BOUND:
        shared["loss_from"] = BOUND
    baseline = Baseline(best, benchmark.about, reference, has_cer=keys["gamma"] is not None)
    rows = []
    for result in [*others, benchmark]:
        solver = _solver_keys(result)
        is_alike = (solver["method"], solver["settings"]) == (shared["benchmark"], "")
        if is_alike and result is not benchmark:  # COS, where only some cells have it unasked
            continue
        for record in result.records:
            row = shared | solver | record | _comparison(record, baseline)
            rows.append({name: row[name] for name in row if name not in _ONLY_FOR_LOSSES})
    return rows


def _solver_keys(result: StoredResult) -> Row:
    if isinstance(result.task, Solving):
        method = result.task.solver.method
        settings = result.task.solver.settings
    else:
        method = _benchmark_name(result)
        settings = ()
    return {
        "method": method,
        "settings": settings_text(settings),
        "n_paths": result.about["n_paths"],
        "is_benchmark": not isinstance(result.task, Solving),
        "knows_model": result.about.get("knows_model"),
    }


def _comparison(record: Row, baseline: Baseline) -> Row:
    """How far a run falls from the benchmark, or from what else its loss is measured from."""
    if record["failure"] or record.get("declined"):
        return {"diverged": bool(record["failure"])}
    best, about, *_ = baseline
    diverged = False
    if "curve" not in about:
        cash_cer = about.get("cash_cer", about["problem"]["model"]["risk_free_rate"])
        behind_bp = 1e4 * (best["cer"] - record["cer"])
        diverged = record["cer"] < cash_cer and behind_bp > _LEAST_BLOW_UP_BP
    apart = np.subtract(record["average_weights"], best["average_weights"])
    return {
        **baseline.loss(record),
        "diverged": diverged,
        "weight": math.fsum(record["weights"]),  # `sum` rounds differently from Python 3.12 on
        "weight_gap": np.sqrt((apart**2).sum(axis=1).mean()),
    }
