"""Paths in Parquet: a row group for each run, with a row for each period and path."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike
from dynfolio.market.base import Market
from dynfolio.market.described import DescribedMarket
from dynfolio.market.model import Model
from dynfolio.problem.paths import Paths, market_digest
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import simulate
from dynfolio.study.planning.tasks import Simulation
from dynfolio.study.storage.store import JobOutput, read_parquet

_KEY_COLUMNS = ("run", "period", "path")
# Random numbers hardly compress, and many jobs read them, so they are stored as they are.
_PARQUET_OPTIONS = {
    "compression": "none",
    "use_dictionary": False,
    "write_statistics": ["run"],
    "column_encoding": dict.fromkeys(_KEY_COLUMNS, "DELTA_BINARY_PACKED"),
}
_FLOAT_BYTES = 8


def draw_paths(task: Simulation, model: Market) -> JobOutput:
    """One block of the periods of a batch of runs, each drawn as it is about to be stored."""
    problem = task.market.problem(model, gamma=1, horizon=task.periods.stop)  # any gamma will do
    about = {
        "model": model.to_dict(),
        "multiplier": task.market.multiplier,
        "initial_state": problem.start.tolist(),
        "seed": task.batch.seed,
        "n_paths": model.available(task.n_paths, for_scoring=False),
    }
    tables = (_table_of_run(task, problem, run) for run in task.batch.runs)
    return JobOutput(about, tables, "paths", _PARQUET_OPTIONS)


def read_paths(files: Sequence[PathLike], place: int, problem: Problem) -> Paths:
    """The run at `place` in its batch, from files that hold consecutive periods."""
    model = problem.model
    if isinstance(model, DescribedMarket):
        return _read_with_cash(*files, place=place, problem=problem)
    returns = np.empty((0, 0, model.n_assets))
    states = np.empty((0, 0, model.n_states))
    n_read = 0  # periods
    for file in files:
        table, about = read_parquet(file, "paths", place, _value_columns(model))
        _check_model(file, about["model"], problem.gaussian)
        n_paths = about["n_paths"]
        if n_read == 0:
            returns = np.empty((problem.horizon, n_paths, model.n_assets))
            states = np.empty((problem.horizon + 1, n_paths, model.n_states))
            states[0] = problem.start
        # For each column, a view (periods, paths) of the place where it belongs.
        targets = [*returns[n_read:].transpose(2, 0, 1), *states[n_read + 1 :].transpose(2, 0, 1)]
        for target, column in zip(targets, table.columns, strict=True):
            values = _from_arrow(column).reshape(-1, n_paths)
            target[: len(values)] = values[: len(target)]
        n_read += len(table) // n_paths
    return Paths(returns[:n_read], states[: n_read + 1], market_digest(problem))


def _read_with_cash(file: PathLike, *, place: int, problem: Problem) -> Paths:
    """Those of a market that is not a Gaussian model, which one file holds."""
    model = problem.model
    table, about = read_parquet(file, "paths", place, _value_columns(model))
    if about["model"]["digest"] != model.to_dict()["digest"]:
        raise InputError(f"{file} holds the paths of another market: delete it and run again")
    values = np.dstack(
        [_from_arrow(column).reshape(-1, about["n_paths"]) for column in table.columns]
    )
    n, k = model.n_assets, model.n_states
    states = np.concatenate([values[:1, :, n + k + 1 :], values[..., n : n + k]])
    return Paths(values[..., :n], states, market_digest(problem), values[..., n + k])


def _table_of_run(task: Simulation, problem: Problem, run: int) -> pa.Table:
    paths = simulate(problem, task.n_paths, task.batch.seed, run)
    first = task.periods.start
    values = np.dstack([paths.returns[first:], paths.states[first + 1 :]])
    if paths.cash is not None:  # such paths need not all start alike
        values = np.dstack([values, paths.cash[first:], paths.states[first:-1]])
    n_periods, n_paths, width = values.shape
    period, path = np.indices((n_periods, n_paths)).reshape(2, -1)

    columns = {"run": np.full_like(path, run), "period": period + first + 1, "path": path}
    columns |= zip(_value_columns(problem.model), values.reshape(-1, width).T, strict=True)
    arrays = {name: _to_arrow(column) for name, column in columns.items()}
    fields = [pa.field(name, array.type, nullable=False) for name, array in arrays.items()]
    return pa.table(arrays, pa.schema(fields))


def _check_model(file: PathLike, stored: dict[str, Any], model: Model) -> None:
    if stored != model.to_dict() and Model.from_dict(stored) != model:  # the first test is quicker
        raise InputError(f"{file} holds the paths of another model: delete it and run again")


def _value_columns(model: Market) -> list[str]:
    returns = [f"return_{i}" for i in range(model.n_assets)]
    states = [f"state_{j}" for j in range(model.n_states)]
    more = ["cash", *(f"earlier_{state}" for state in states)]
    return returns + states + (more if isinstance(model, DescribedMarket) else [])


# Arrow's own conversions import pandas, which would double a job's start-up.
def _to_arrow(values: np.ndarray) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def _from_arrow(column: pa.ChunkedArray) -> Floats:
    chunks = []
    for chunk in column.chunks:
        _, data = chunk.buffers()
        chunks.append(np.frombuffer(data, float, len(chunk), _FLOAT_BYTES * chunk.offset))
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
