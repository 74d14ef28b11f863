"""Short names for the cells and solvers of an experiment, which say only what varies."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dynfolio.methods.registry import method_label
from dynfolio.study.jobs.summary import CELL, LARGE_TILT

GAMMA = "\N{GREEK SMALL LETTER GAMMA}"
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
}


def varying(rows: pd.DataFrame) -> list[str]:
    """The keys of a cell that take several values, or else gamma and the horizon."""
    return [key for key in CELL if rows[key].nunique(dropna=False) > 1] or ["gamma", "horizon"]


def value_label(row: Mapping[Any, Any], key: str) -> str:
    if pd.isna(row[key]):
        return f"1/{GAMMA}" if key == "eis" and not pd.isna(row["discount"]) else "none"
    if key == "costs":
        return " ".join(f"{100 * float(rate):.4g}%" for rate in row[key].split())
    if key != "start":
        return row[key] if isinstance(row[key], str) else f"{row[key]:g}"
    if "initial_state" in row and len(row["initial_state"].split()) == 1:
        return f"{float(row['initial_state']):.5g}"
    return row[key] if len(row[key]) < 24 else f"{row[key][:20]}..."


def cell_label(row: Mapping[Any, Any], keys: Sequence[str]) -> str:
    return ", ".join(f"{SYMBOLS[key]} = {value_label(row, key)}" for key in keys)


def name_of(method: str) -> str:
    return "SGBM-tilt, large" if method == LARGE_TILT else method_label(method)


def labelled(rows: pd.DataFrame, with_paths: bool = True) -> pd.DataFrame:
    """The rows with a `label` for each solver."""
    with_paths = with_paths and rows.loc[~rows["is_benchmark"], "n_paths"].nunique() > 1

    def label(method: str, settings: str, n_paths: Any, is_benchmark: bool) -> str:
        counted = with_paths and not is_benchmark and not pd.isna(n_paths)
        return ", ".join(
            filter(None, [name_of(method), settings, f"{n_paths} paths" if counted else ""])
        )

    columns = rows["method"], rows["settings"], rows["n_paths"], rows["is_benchmark"]
    return rows.assign(label=list(map(label, *columns)))
