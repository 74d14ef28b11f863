"""Where each result lives. A file's name says what it is, and its provenance what made it."""

import hashlib
import re
from pathlib import Path

from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.market.starts import number_label
from dynfolio.files.atomic import PathLike
from dynfolio.study.planning.design import Batch, Cell, Market, Solver, Trial

_MARKET = "model={model}/M={multiplier}/start={start}"
_CELL = _MARKET + "/{investor}/gamma={gamma}/horizon={horizon}"
_BATCH = "seed={seed}_runs={runs}"

MODEL = "results/models/{model}.json"
FITTED_MODEL = "results/models/fitted/{model}.json"
PATHS = f"results/paths/{_MARKET}/n_paths={{n_paths}}/periods={{periods}}/{_BATCH}.parquet"
RUNS = f"results/cells/{_CELL}/{{solver}}/{_BATCH}.parquet"
BENCHMARK = f"results/cells/{_CELL}/benchmark_seed={{seed}}.parquet"
BENCHMARK_POLICY = BENCHMARK.replace(".parquet", ".npz")
ALL_RUNS = "results/runs.parquet"
SUMMARY, TIMINGS, RESOLVED = SUMMARIES = (
    "results/summary.csv",
    "results/timings.csv",
    "results/study.yaml",
)
REPORT = "results/report.html"
TRIAL = "results/backtests/data={data}/gamma={gamma}/horizon={horizon}/{variant}.json"
BACKTEST_SUMMARY, BACKTEST_REPORT = "results/backtests.csv", "results/backtests.html"
# What each of the last rules writes, within the results folder.
EXHIBITS = {"write_tables": "tables/*", "draw_figures": "figures/*", "write_report": "report.html"}

_LONGEST_PART = 80


def log_of(pattern: str) -> str:
    return pattern.replace("results/", "results/logs/", 1).rpartition(".")[0] + ".log"


def policy_of(benchmark: str) -> str:
    return benchmark.removesuffix(".parquet") + ".npz"


def provenance_of(rule: str) -> str:
    """For a rule whose files have no place for a stamp."""
    return f"results/provenance/{rule}.json"


def is_model(file: str) -> bool:
    return file.startswith("results/models/")


def under(results: PathLike, file: str) -> Path:
    """A file's place when the results folder is elsewhere, as under a module's prefix."""
    return Path(results, file.removeprefix("results/"))


def tagged(name: str, identity: object) -> str:
    """Any text as part of a path: its safe characters, and a digest that keeps it distinct."""
    safe = re.sub(r"[^A-Za-z0-9-]+", "_", name)[:40]
    return f"{safe}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:8]}"


def paths_file(market: Market, n_paths: int, periods: range, batch: Batch) -> str:
    span = f"{periods.start}-{periods.stop}"
    return PATHS.format(**_market(market), **_batch(batch), n_paths=n_paths, periods=span)


def runs_file(cell: Cell, solver: Solver, batch: Batch) -> str:
    options = [*solver.settings, *([("n_paths", solver.n_paths)] if solver.n_paths else [])]
    name = "_".join([solver.method, *(f"{key}={value}" for key, value in options)])
    return RUNS.format(**_cell(cell), **_batch(batch), solver=_short(name))


def benchmark_file(cell: Cell, seed: int) -> str:
    return BENCHMARK.format(**_cell(cell), seed=seed)


def trial_file(trial: Trial) -> str:
    switches = [name for name in ("costs", "shrink", "debias", "rolling") if getattr(trial, name)]
    variant = tagged("-".join(switches) or "plain", tuple(trial[3:]))
    gamma = number_label(trial.gamma)
    return TRIAL.format(data=trial.data, gamma=gamma, horizon=trial.horizon, variant=variant)


def _short(part: str) -> str:
    return part if len(part) <= _LONGEST_PART else tagged(part, part)


def _market(market: Market) -> dict[str, str]:
    return {
        "model": market.model,
        "multiplier": number_label(market.multiplier),
        "start": _short(market.start.replace(",", "_")),
    }


def _cell(cell: Cell) -> dict[str, str]:
    investor = cell.strategy
    if cell.costs:
        investor = tagged("costs", (cell.strategy, cell.constraints, cell.spending, cell.costs))
    elif cell.spending:
        investor = tagged("spending", (cell.constraints, cell.spending))
    elif cell.constraints != Constraints():
        investor = tagged(cell.strategy, cell.constraints)
    return {
        **_market(cell.market),
        "investor": investor,
        "gamma": number_label(cell.gamma),
        "horizon": str(cell.horizon),
    }


def _batch(batch: Batch) -> dict[str, str]:
    return {"seed": str(batch.seed), "runs": f"{batch.first}-{batch.last}"}
