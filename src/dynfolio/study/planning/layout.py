"""Where each result lives. A file's name says what it is, and its provenance what made it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from dynfolio.files.atomic import PathLike
from dynfolio.market.model import Model
from dynfolio.market.starts import number_label
from dynfolio.problem.constraints import Constraints
from dynfolio.spec.design import Batch, DataModel, Solver
from dynfolio.spec.identity import added_fields, first_fields, spelt, tagged, with_digest
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec, MarketSpec, ProblemSpec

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
SUMMARY = "results/summary.csv"
TIMINGS = "results/timings.csv"
RESOLVED = "results/study.yaml"
SUMMARIES = (SUMMARY, TIMINGS, RESOLVED)
REPORT = "results/report.html"
BACKTEST = "results/backtests/data={data}/gamma={gamma}/horizon={horizon}/{variant}.json"
BACKTEST_SUMMARY = "results/backtests.csv"
BACKTEST_REPORT = "results/backtests.html"
HOUSEHOLD = "results/households/model={model}/{variant}.json"
HOUSEHOLD_SUMMARY = "results/households.csv"
HOUSEHOLD_REPORT = "results/households.html"
TRIAL, CASE = BACKTEST, HOUSEHOLD  # as the workflows of earlier releases name them
FORMS = {"tables": ("csv", "md", "tex", "tabular.tex"), "figures": ("png", "pdf")}  # by folder

# Stored results are found by name, so this cannot change.
_LONGEST_PART = 80  # well within the 255 bytes that file systems allow a name


def log_of(pattern: str) -> str:
    """The log of the job that writes a file."""
    stem, _, _ = pattern.rpartition(".")
    return stem.replace("results/", "results/logs/", 1) + ".log"


def exhibit_files(folder: str, names: Iterable[str], *forms: str) -> list[str]:
    """Those of some tables or figures, in these forms or else in all."""
    return [f"results/{folder}/{name}.{form}" for name in names for form in forms or FORMS[folder]]


def plan_of(figures_file: str) -> str:
    """The plan that lies beside a household's record."""
    return figures_file.removesuffix(".json") + ".npz"


def provenance_of(rule: str) -> str:
    """The stamp of a rule whose own files have no place for one."""
    return f"results/provenance/{rule}.json"


def under(results: PathLike, file: str) -> Path:
    """A file's place when the results folder is elsewhere, as under a module's prefix."""
    return Path(results, file.removeprefix("results/"))


def model_file(key: str, model: Model | DataModel) -> str:
    pattern = FITTED_MODEL if isinstance(model, DataModel) else MODEL
    return pattern.format(model=key)


def paths_file(market: MarketSpec, n_paths: int, periods: range, batch: Batch) -> str:
    span = f"{periods.start}-{periods.stop}"
    return PATHS.format(**_market(market), **_batch(batch), n_paths=n_paths, periods=span)


def runs_file(cell: ProblemSpec, solver: Solver, batch: Batch) -> str:
    return RUNS.format(**_cell(cell), **_batch(batch), solver=_solver(solver))


def benchmark_file(cell: ProblemSpec, seed: int, asked: str | None = None) -> str:
    parts = _cell(cell)
    if asked:  # another experiment may have the same cell, with the usual benchmark
        parts["investor"] += f"-{asked}"
    return BENCHMARK.format(**parts, seed=seed)


def backtest_file(spec: BacktestSpec) -> str:
    switches = [name for name in ("costs", "shrink", "debias", "rolling") if getattr(spec, name)]
    has_own_folder = ("data", "gamma", "horizon")
    rest = tuple(getattr(spec, name) for name in first_fields(spec) if name not in has_own_folder)
    variant = with_digest("-".join(switches) or "plain", spelt(rest))
    return BACKTEST.format(
        data=spec.data,
        gamma=number_label(spec.gamma),
        horizon=spec.horizon,
        variant=_with_added_fields(variant, replace(spec, own=None)),
    )


def household_file(spec: HouseholdSpec) -> str:
    variant = with_digest(f"gamma-{number_label(spec.gamma)}", spelt(spec.settings))
    return HOUSEHOLD.format(model=spec.model, variant=variant)


def _with_added_fields(part: str, record: object) -> str:
    """Keep apart records that differ only in a field which this module has not heard of."""
    added = added_fields(record)
    return with_digest(part, spelt((part, added))) if added else part


def _short(part: str) -> str:
    return part if len(part) <= _LONGEST_PART else tagged(part, part)


def _market(market: MarketSpec) -> dict[str, str]:
    return {
        "model": market.model,
        "multiplier": number_label(market.multiplier),
        "start": _with_added_fields(_start(market.start), market),
    }


def _start(label: str) -> str:
    if "=" in label:  # it names states, and their names may hold any character
        return tagged(label, label)
    return _short(label.replace(",", "_"))


def _cell(cell: ProblemSpec) -> dict[str, str]:
    return {
        **_market(cell.market),
        "investor": _with_added_fields(_investor(cell), cell),
        "gamma": "none" if cell.gamma is None else number_label(cell.gamma),
        "horizon": str(cell.horizon),
    }


def _investor(cell: ProblemSpec) -> str:
    if cell.costs:
        identity = cell.strategy, cell.constraints, cell.spending, cell.costs
        return with_digest("costs", spelt(identity))
    if cell.spending:  # whose strategy is always dynamic
        return with_digest("spending", spelt((cell.constraints, cell.spending)))
    if cell.constraints != Constraints():
        return with_digest(cell.strategy, spelt(cell.constraints))
    return cell.strategy


def _solver(solver: Solver) -> str:
    words = [solver.method, *(f"{key}={value}" for key, value in solver.settings)]
    if solver.n_paths:
        words.append(f"n_paths={solver.n_paths}")
    if solver.own:  # its settings may hold any text
        return tagged("_".join(words), (solver.method, solver.settings, solver.n_paths))
    return _with_added_fields(_short("_".join(words)), solver)


def _batch(batch: Batch) -> dict[str, str]:
    return {"seed": str(batch.seed), "runs": f"{batch.first}-{batch.last}"}
