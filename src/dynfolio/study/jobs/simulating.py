"""Paths in Parquet: a row group for each run, with a row for each period and path."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.model import Model
from dynfolio.core.market.paths import Paths, market_digest
from dynfolio.files.atomic import PathLike
from dynfolio.numerics.simulation import simulate
from dynfolio.study.planning.tasks import Simulation
from dynfolio.study.storage.provenance import model_digest, of_task
from dynfolio.study.storage.store import read_model, read_parquet, write_parquet


def simulate_paths(
    task: Simulation, model_file: PathLike, output: PathLike, script: PathLike | None = None
) -> None:
    market, n_paths, periods, batch = task
    model = read_model(model_file)
    problem = market.problem(model, gamma=1, horizon=periods.stop)
    names = _value_columns(model)

    def table(run: int) -> pa.Table:
        paths = simulate(problem, n_paths, batch.seed, run)
        values = np.dstack([paths.returns[periods.start :], paths.states[periods.start + 1 :]])
        period, path = np.indices(values.shape[:2]).reshape(2, -1)
        keys = {"run": np.full_like(path, run), "period": period + periods.start + 1, "path": path}
        columns = keys | dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
        arrays = {name: _to_arrow(column) for name, column in columns.items()}
        return pa.table(arrays, pa.schema((name, a.type, False) for name, a in arrays.items()))

    about = {
        "model": model.to_dict(),
        "multiplier": market.multiplier,
        "initial_state": problem.start.tolist(),
        "seed": batch.seed,
        "n_paths": n_paths,
        "provenance": of_task(task, model_digest(model), script),
    }
    # Random numbers hardly compress, and many jobs read them, so they are stored as they are.
    encodings = dict.fromkeys(["run", "period", "path"], "DELTA_BINARY_PACKED")
    options = {"compression": "none", "use_dictionary": False, "write_statistics": ["run"]}
    tables = map(table, batch.runs)
    write_parquet(output, "paths", tables, about, column_encoding=encodings, **options)


def read_paths(files: Sequence[PathLike], place: int, problem: Problem) -> Paths:
    """The run at `place` in its batch, from files that hold consecutive periods."""
    n, k = problem.model.n_assets, problem.model.n_states
    returns, states = np.empty((0, 0, n)), np.empty((0, 0, k))
    first, plain = 0, problem.model.to_dict()
    for file in files:
        table, about = read_parquet(file, "paths", place, _value_columns(problem.model))
        if about["model"] != plain and Model.from_dict(about["model"]) != problem.model:
            raise InputError(f"{file} holds the paths of another model: delete it and run again")
        if first == 0:
            returns = np.empty((problem.horizon, about["n_paths"], n))
            states = np.empty((problem.horizon + 1, about["n_paths"], k))
            states[0] = problem.start
        targets = [*returns[first:].transpose(2, 0, 1), *states[first + 1 :].transpose(2, 0, 1)]
        for target, column in zip(targets, table.columns, strict=True):
            values = _from_arrow(column).reshape(-1, about["n_paths"])
            target[: len(values)] = values[: len(target)]
        first += len(values)
    return Paths(returns[:first], states[: first + 1], market_digest(problem))


def _value_columns(model: Model) -> list[str]:
    returns = [f"return_{i}" for i in range(model.n_assets)]
    return returns + [f"state_{j}" for j in range(model.n_states)]


# Arrow's own conversions import pandas, which would double a job's start-up.
def _to_arrow(values: np.ndarray) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def _from_arrow(column: pa.ChunkedArray) -> Floats:
    chunks = [np.frombuffer(c.buffers()[1], float, len(c), 8 * c.offset) for c in column.chunks]
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
