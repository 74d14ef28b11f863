"""Short names for the cells and solvers of an experiment, which say only what varies."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from dynfolio.reporting.render.wording import GAMMA as GAMMA
from dynfolio.solvers.registry import method_label
from dynfolio.spec.design import Study
from dynfolio.study.jobs.gathering import CELL, FINE_GRID, LABELS, LARGE_TILT

SYMBOLS = {
    "model": "model",
    "strategy": "strategy",
    "multiplier": "M",
    "start": "start",
    "discount": "discount",
    "eis": "EIS",
    "bequest": "bequest",
    "costs": "costs",
    "holdings": "holdings",
    "gamma": GAMMA,
    "horizon": "T",
    **{name: name.replace("_", " ") for name in LABELS},
}

_BENCHMARKS = {LARGE_TILT: "SGBM-tilt, large", FINE_GRID: "SGBM-grid, fine"}
_DIGEST = re.compile(r"-[0-9a-f]{8}$")
_LONGEST_START = 23  # characters: a start of several numbers is cut, so that it fits in a title


def varying(rows: pd.DataFrame) -> list[str]:
    """The keys of a cell that take several values, or else the investor and the horizon."""
    keys = [key for key in CELL if rows[key].nunique(dropna=False) > 1]
    return keys or [key for key in ("objective", "gamma", "horizon") if rows[key].notna().any()]


def value_label(row: Mapping[Any, Any], key: str) -> str:
    value = row[key]
    if pd.isna(value):
        is_crra_spender = key == "eis" and not pd.isna(row["discount"])
        return f"1/{GAMMA}" if is_crra_spender else "none"
    if key == "costs":
        return " ".join(f"{100 * float(rate):.4g}%" for rate in value.split())
    if key == "start":
        return _start_label(row)
    return value if isinstance(value, str) else f"{value:g}"


def _start_label(row: Mapping[Any, Any]) -> str:
    """One state is shown by its value, and several by what the study file called them."""
    states = row.get("initial_state", "").split()
    if len(states) == 1:
        return f"{float(states[0]):.5g}"
    start = row["start"]
    if len(start) <= _LONGEST_START:
        return start
    if "=" in start and states:  # cut short, such labels would keep only a name that they share
        return ",".join(f"{float(state):.5g}" for state in states)
    return start[: _LONGEST_START - len("...")] + "..."


def cell_label(row: Mapping[Any, Any], keys: Sequence[str]) -> str:
    return ", ".join(f"{SYMBOLS[key]} = {value_label(row, key)}" for key in keys)


def name_of(method: str) -> str:
    return _BENCHMARKS.get(method) or method_label(method)


def model_labels(keys: Iterable[str]) -> dict[str, str]:
    """Each key without its digest. Those that would then be alike are numbered."""
    stems = {key: _DIGEST.sub("", key) for key in keys}
    labels = {}
    for key, stem in stems.items():
        alike = [other for other in stems if stems[other] == stem]
        labels[key] = f"{stem} {alike.index(key) + 1}" if len(alike) > 1 else stem
    return labels


def named(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """The runs as a reader sees them: with a `name` for each method, and labels for models."""
    names = {method: study.labels.get(method, name_of(method)) for method in set(runs["method"])}
    models = model_labels(dict.fromkeys([*study.models, *runs["model"].unique()]))
    return runs.assign(name=runs["method"].map(names), model=runs["model"].map(models))


def labelled(rows: pd.DataFrame, with_paths: bool = True) -> pd.DataFrame:
    """The rows with a `label` for each solver. It has the number of paths only if that varies."""
    paths_vary = rows.loc[~rows["is_benchmark"], "n_paths"].nunique() > 1

    def label(name: str, settings: str, n_paths: Any, is_benchmark: bool) -> str:
        parts = [name]
        if settings:
            parts.append(settings)
        if with_paths and paths_vary and not is_benchmark and not pd.isna(n_paths):
            parts.append(f"{n_paths} paths")
        return ", ".join(parts)

    labels = map(label, rows["name"], rows["settings"], rows["n_paths"], rows["is_benchmark"])
    return rows.assign(label=list(labels))
