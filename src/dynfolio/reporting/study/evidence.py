"""An experiment's runs as arrays, and the statistics of them that the paper's claims are about."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.reporting.study.statistics import asymptotic_loss
from dynfolio.study.jobs.gathering import CELL

# A run that failed counts as the worst that could be, and is never left out.
_FAILED = {"cer": -1.0, "cer_in_sample": -1.0, "weight_gap": 1.0}


class MissingError(LookupError):
    """The study lacks a method or cell that a claim is about."""


class RunSample:
    """The runs that had default settings. `rate` names the column that holds their CERs."""

    def __init__(self, runs: pd.DataFrame, rate: str) -> None:
        plain = runs[runs["settings"] == ""].fillna(_FAILED)
        self.benchmarks = plain[plain["is_benchmark"]]  # a row for each cell
        self.solved = plain[~plain["is_benchmark"]]
        self.path_counts = sorted(self.solved["n_paths"].dropna().unique())
        self.n_runs = self.solved["run"].nunique()
        self.rate = rate
        self._arrays: dict[tuple[str, str, int], Floats] = {}  # the jackknife asks again and again

    def array(self, method: str, column: str, n_paths: int) -> Floats:
        """One solver's values, with shape (cells, runs)."""
        key = method, column, n_paths
        if key not in self._arrays:
            solved = self.solved
            rows = solved[(solved["method"] == method) & (solved["n_paths"] == n_paths)]
            n_cells = len(self.benchmarks)
            if rows.empty or len(rows.filter(CELL).drop_duplicates()) != n_cells:
                raise MissingError
            self._arrays[key] = rows[column].to_numpy(float).reshape(n_cells, -1)
        return self._arrays[key]


@dataclass(frozen=True)
class Evidence:
    """Some runs of a sample. Each statistic has a value for each cell."""

    sample: RunSample
    runs: np.ndarray
    rung: int = -1  # of the ladder of path counts: by default, the most paths

    def cell(self, key: str) -> Floats:
        """A key of the cell, or a result of its benchmark."""
        return self.sample.benchmarks[key].to_numpy(float)

    def is_largest(self, *keys: str) -> np.ndarray:
        """Whether each of these keys has its largest value. With no keys, that is every cell."""
        chosen = np.ones(len(self.sample.benchmarks), dtype=bool)
        for key in keys:
            chosen &= self.cell(key) == self.cell(key).max()
        return chosen

    def mean(self, method: str, column: str) -> Floats:
        return self._values(method, column).mean(axis=1)

    def sd(self, method: str, column: str) -> Floats:
        return self._values(method, column).std(axis=1, ddof=1)

    def cer(self, method: str) -> Floats:
        return self.mean(method, self.sample.rate)

    def cer_sd(self, method: str) -> Floats:
        return self.sd(method, self.sample.rate)

    def loss(self, method: str) -> Floats:
        """In basis points a year."""
        return 1e4 * (self.cell("cer") - self.cer(method))

    def weight_error(self, method: str) -> Floats:
        return np.abs(self.mean(method, "weight") - self.cell("weight"))

    def remaining_loss(self, method: str) -> Floats:
        """What would be left with endless paths, judged from the two largest counts."""
        losses = self._with_fewer_paths.loss(method), self.loss(method)
        fewer, most = self.sample.path_counts[-2:]
        return asymptotic_loss((fewer, most), losses)

    def noise(self, method: str) -> Floats:
        """The rest of the loss at the second largest count of paths."""
        return self._with_fewer_paths.loss(method) - self.remaining_loss(method)

    @property
    def _with_fewer_paths(self) -> "Evidence":
        return replace(self, rung=-2)

    def _values(self, method: str, column: str) -> Floats:
        counts = self.sample.path_counts
        if len(counts) < -self.rung:
            raise MissingError
        return self.sample.array(method, column, counts[self.rung])[:, self.runs]
