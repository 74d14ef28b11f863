"""Reading a large set of scenarios, beside Arrow's own CSV reader."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv
from timing import peak_megabytes

from dynfolio import load_scenarios
from dynfolio.reporting.render.table import Entry, Row

SCENARIOS, MONTHS = 10_000, 360
ASSETS = [f"asset{place}" for place in range(7)]
STATES = ["yield", "spread"]
SERIES = [*ASSETS, "cash", *STATES]


def _write(path: Path) -> None:
    random = np.random.default_rng(0)
    scenario, month = np.indices((SCENARIOS, MONTHS + 1)).reshape(2, -1)
    columns = {"scenario": scenario + 1, "month": month}
    for name in SERIES:
        values = random.normal(0.003, 0.04 if name in ASSETS else 0.001, len(month)).round(6)
        columns[name] = pa.array(values, mask=(month == 0) & (name not in STATES))
    csv.write_csv(pa.table(columns), path)


def _read(path: Path, by_arrow: bool) -> tuple[float, float]:
    """In a new process: the seconds, and the bytes by which the peak of memory rises."""
    before = peak_megabytes()
    start = time.perf_counter()
    _ = csv.read_csv(path) if by_arrow else load_scenarios(path, assets=ASSETS, states=STATES)
    seconds = time.perf_counter() - start
    return seconds, 1e6 * (peak_megabytes() - before)


def reading_scenarios() -> list[Row]:
    def apart(function: Callable[..., Any], *arguments: Any) -> Any:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(function, *arguments).result()

    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenarios.csv")
        apart(_write, path)
        for name, by_arrow in [("pyarrow", True), ("load_scenarios", False)]:
            seconds, peak = min(apart(_read, path, by_arrow) for _ in range(3))
            arrays = 8 * SCENARIOS * MONTHS * len(SERIES)
            rows.append([name, Entry(seconds, 2), Entry(peak / arrays, 2)])
    return rows
