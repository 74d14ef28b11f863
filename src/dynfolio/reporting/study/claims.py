"""The claims of the paper's sections 5.2 to 5.6, each put as margins that should be positive.

The wording and the tolerances for "near" are ours. A claim holds if every margin is three standard
errors above zero, and does not hold if any is as far below.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.reporting.render.table import Panel, Table
from dynfolio.reporting.study.statistics import asymptotic_loss, jackknife
from dynfolio.study.jobs.summary import CELL

_CLEAR = 3.0
_LEAST_RUNS = 3
_LT, _GLOBAL, _BUNDLED = "sgbm-lt", ("bgss", "vbb"), ("sgbm", "sgbm-lt")
_OTHERS = (*_GLOBAL, "sgbm")
_FAILED = {"cer": -1.0, "cer_in_sample": -1.0, "weight_gap": 1.0}  # the worst, never left out


class _MissingError(LookupError):
    """The study lacks a method or cell that a claim is about."""


class _Sample:
    """An experiment's runs, as arrays (cells, runs) for each solver."""

    def __init__(self, runs: pd.DataFrame, rate: str) -> None:
        plain = runs[runs["settings"] == ""].fillna(_FAILED)
        self.best, self.rest = plain[plain["is_benchmark"]], plain[~plain["is_benchmark"]]
        self.paths = sorted(self.rest["n_paths"].dropna().unique())
        self.rate = rate
        self._arrays: dict[tuple[str, str, int], Floats] = {}

    def array(self, method: str, column: str, n_paths: int) -> Floats:
        if (key := (method, column, n_paths)) not in self._arrays:
            rows = self.rest[(self.rest["method"] == method) & (self.rest["n_paths"] == n_paths)]
            if rows.empty or len(rows.filter(CELL).drop_duplicates()) != len(self.best):
                raise _MissingError
            self._arrays[key] = rows[column].to_numpy(float).reshape(len(self.best), -1)
        return self._arrays[key]


@dataclass(frozen=True)
class _View:
    """Some runs of a sample. Each statistic has a value for each cell."""

    sample: _Sample
    runs: np.ndarray
    rung: int = -1  # of the ladder of path counts

    def _of(self, method: str, column: str) -> Floats:
        if len(self.sample.paths) < -self.rung:
            raise _MissingError
        return self.sample.array(method, column, self.sample.paths[self.rung])[:, self.runs]

    def cell(self, key: str) -> Floats:
        return self.sample.best[key].to_numpy(float)

    def mean(self, method: str, column: str) -> Floats:
        return self._of(method, column).mean(axis=1)

    def sd(self, method: str, column: str | None = None) -> Floats:
        return self._of(method, column or self.sample.rate).std(axis=1, ddof=1)

    def loss(self, method: str) -> Floats:
        return 1e4 * (self.cell("cer") - self.mean(method, self.sample.rate))

    def weight_error(self, method: str) -> Floats:
        return np.abs(self.mean(method, "weight") - self.cell("weight"))

    def asymptotic(self, method: str) -> Floats:
        losses = replace(self, rung=-2).loss(method), self.loss(method)
        return asymptotic_loss((self.sample.paths[-2], self.sample.paths[-1]), losses)

    def noise(self, method: str) -> Floats:
        return replace(self, rung=-2).loss(method) - self.asymptotic(method)

    def largest(self, *keys: str) -> np.ndarray:
        return np.all([self.cell(key) == self.cell(key).max() for key in keys], axis=0)


class _Claim(NamedTuple):
    section: str
    experiment: str
    words: str
    margins: Callable[[_View], list[Floats]]


def _vfi_gaps(v: _View) -> list[Floats]:
    return [v.loss(f"{m}-vfi") - v.loss(m) for m in _BUNDLED]


def _behind(v: _View, worse: tuple[str, ...], better: tuple[str, ...], *keys: str) -> list[Floats]:
    """How much more each of `worse` loses than each of `better`, where `keys` are largest."""
    chosen = v.largest(*keys) if keys else slice(None)
    return [(v.loss(w) - v.loss(b))[chosen] for w in worse for b in better]


_CLAIMS = [
    _Claim(
        "5.2",
        "figure1",
        "Buy and hold: vBB's weight is the optimum's, within 0.01",
        lambda v: [0.01 - v.weight_error("vbb")],
    ),
    _Claim(
        "5.2",
        "figure1",
        "From T = 10, SGBM-LT's weight is nearer the optimum than those of BGSS and SGBM",
        lambda v: [
            (v.weight_error(m) - v.weight_error(_LT))[v.cell("horizon") >= 10]
            for m in ("bgss", "sgbm")
        ],
    ),
    _Claim(
        "5.2",
        "figure1",
        "SGBM-LT's CER is within 1 bp of the optimum at every horizon",
        lambda v: [1 - v.loss(_LT)],
    ),
    _Claim(
        "5.2",
        "figure1",
        "BGSS and SGBM are within 1 bp below T = 10, and not at the longest horizon",
        lambda v: [
            margin
            for m in ("bgss", "sgbm")
            for margin in (
                (1 - v.loss(m))[v.cell("horizon") < 10],
                (v.loss(m) - 1)[v.largest("horizon")],
            )
        ],
    ),
    _Claim(
        "5.3",
        "table2",
        "SGBM-LT has the highest CER of the four methods in every cell",
        lambda v: _behind(v, _OTHERS, (_LT,)),
    ),
    _Claim(
        "5.3",
        "table2",
        "SGBM and SGBM-LT have higher mean CERs than BGSS and vBB",
        lambda v: _behind(v, _GLOBAL, _BUNDLED),
    ),
    _Claim(
        "5.3",
        "table2",
        "Their CERs also vary less from run to run",
        lambda v: [v.sd(g) - v.sd(b) for g in _GLOBAL for b in _BUNDLED],
    ),
    _Claim(
        "5.3",
        "table3",
        "In most cells, value iteration loses under 5 bp more than weight iteration",
        lambda v: [5 - np.median(gaps, keepdims=True) for gaps in _vfi_gaps(v)],
    ),
    _Claim(
        "5.3",
        "table3",
        "Weight iteration is the better at the largest gamma and horizon",
        lambda v: [gaps[v.largest("gamma", "horizon")] for gaps in _vfi_gaps(v)],
    ),
    _Claim(
        "5.4",
        "figure2",
        "SGBM-LT has the highest CER of the four from every initial state",
        lambda v: _behind(v, _OTHERS, (_LT,)),
    ),
    _Claim(
        "5.4",
        "figure2",
        "Its average weights are the nearest to the optimum's",
        lambda v: [v.mean(m, "weight_gap") - v.mean(_LT, "weight_gap") for m in _OTHERS],
    ),
    _Claim(
        "5.4",
        "figure2",
        "The initial weights of SGBM and SGBM-LT vary less than those of BGSS and vBB",
        lambda v: [v.sd(g, "weight") - v.sd(b, "weight") for g in _GLOBAL for b in _BUNDLED],
    ),
    _Claim(
        "5.4",
        "figure2",
        "Value iteration moves their initial weights by under 0.02",
        lambda v: [
            0.02 - abs(v.mean(f"{m}-vfi", "weight") - v.mean(m, "weight")) for m in _BUNDLED
        ],
    ),
    _Claim(
        "5.5",
        "table4",
        "At the largest M and horizon, vBB loses the most",
        lambda v: _behind(v, ("vbb",), ("bgss", *_BUNDLED), "multiplier", "horizon"),
    ),
    _Claim(
        "5.5",
        "table4",
        "There, BGSS loses more than SGBM and SGBM-LT",
        lambda v: _behind(v, ("bgss",), _BUNDLED, "multiplier", "horizon"),
    ),
    _Claim(
        "5.5",
        "table4",
        "There, SGBM loses more than SGBM-LT",
        lambda v: _behind(v, ("sgbm",), (_LT,), "multiplier", "horizon"),
    ),
    _Claim(
        "5.5",
        "table4_check",
        "With the most paths, SGBM-LT's CER is 7.71 %, within the paper's 0.02",
        lambda v: [0.02 - abs(100 * v.mean(_LT, v.sample.rate) - 7.71)],
    ),
    _Claim(
        "5.6",
        "table5",
        "As paths grow, less loss remains for SGBM-LT than for BGSS and SGBM",
        lambda v: [v.asymptotic(m) - v.asymptotic(_LT) for m in ("bgss", "sgbm")],
    ),
    _Claim(
        "5.6",
        "table5",
        "vBB's loss is mainly the part that remains, its projection error",
        lambda v: [v.asymptotic("vbb") - abs(v.noise("vbb"))],
    ),
    _Claim(
        "5.6",
        "table5",
        "Regression noise moves the CERs of SGBM and SGBM-LT less than those of BGSS and vBB",
        lambda v: [abs(v.noise(g)) - abs(v.noise(b)) for g in _GLOBAL for b in _BUNDLED],
    ),
]


def claims_table(title: str, runs: pd.DataFrame) -> Table:
    rows = []
    for name, own in runs.groupby("experiment", sort=False):
        samples = [_Sample(own, rate) for rate in ("cer_in_sample", "cer")]
        for claim in _CLAIMS:
            if claim.experiment == name:
                rows.append([claim.section, claim.words, *(_verdict(claim, s) for s in samples)])
    notes = [
        "Each claim is a set of comparisons, paired by run. In brackets: how many are clearly for "
        f"it, clearly against it, and within {_CLEAR:g} standard errors. One against is enough to "
        "fail a claim. The wording and the tolerances are ours.",
        "The paper does not say if its CERs are from the fitting paths. Claims about weights "
        "do not depend on that.",
    ]
    return Table(title, ["Section", "Claim", "In sample", "Exactly"], [Panel("", rows)], notes)


def _verdict(claim: _Claim, sample: _Sample) -> str:
    count = sample.rest["run"].nunique()
    if count < _LEAST_RUNS:
        return "too few runs"
    try:
        margins, errors = jackknife(
            lambda runs: np.concatenate(claim.margins(_View(sample, runs))), count
        )
    except _MissingError:
        return "not tested"
    if not margins.size:
        return "not tested"
    above, below = (margins > _CLEAR * errors).sum(), (margins < -_CLEAR * errors).sum()
    unclear = len(margins) - above - below
    verdict = "does not hold" if below else "within noise" if unclear else "holds"
    return f"{verdict} ({above}/{below}/{unclear})"
