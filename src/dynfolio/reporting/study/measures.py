"""What the panels of an experiment's table measure. A measure makes one cell from one record."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from dynfolio.core.money import rough_decimals
from dynfolio.reporting.render.table import Entry
from dynfolio.study.jobs.gathering import LARGE_TILT

_MOST_DIGITS = 12

Record = Mapping[Any, Any]  # a row of the summary
Measure = Callable[[Record], str | Entry]


def measures_for(exhibit: str, rows: pd.DataFrame) -> dict[str, Measure]:
    """By their titles, in the order of the panels. One that fills no cell is left out later."""
    if exhibit == "allocation":  # its methods differ so little that they need one more digit
        weight = _mean("weight", digits=4, spread="weight_sd")
        return {"Initial risky weight": weight, **_worth(rows, 4), **_SPENDING, **_TRADING, **_GAP}
    if exhibit == "drag" and rows["costs"].notna().any():
        weight = _mean("weight", digits=3)
        return {**_TRADING, "Initial risky weight": weight, **_worth(rows, 3), **_SPENDING}
    measures = {**_worth(rows, 3), **_SPENDING, **_TRADING, **_GAP}
    if rows["cer_in_sample"].notna().any():
        in_sample = _mean("cer_in_sample", digits=3, scale=100, spread="cer_in_sample_sd")
        measures["CER in % a year, in sample"] = _not_for_benchmark(in_sample)
    if exhibit == "dates":
        title = "Average weight's distance from the benchmark's, root mean square over dates"
        measures[title] = _not_for_benchmark(_mean("weight_gap", digits=4))
    return measures


def divergence_mark(n_diverged: int) -> str:
    return f"\N{DAGGER}{n_diverged}" if n_diverged else ""


def _worth(rows: pd.DataFrame, cer_digits: int) -> dict[str, Measure]:
    score = "exact" if rows["cer_exact"].notna().all() else "on fresh paths where not exact"
    measures: dict[str, Measure] = {}
    if rows["chance_of_target"].notna().any():
        measures["Chance of the target, %"] = _only_with(
            "chance_of_target", "chance_of_target", 2, 100
        )
    if rows["objective"].notna().any():
        measures["Expected utility, on fresh paths"] = _expected_utility
        measures["Final wealth: its mean, and its standard deviation in brackets"] = _final_wealth
    if rows["objective"].isna().any():
        measures[f"CER in % a year, {score}"] = _mean("cer", cer_digits, scale=100, spread="cer_sd")
    return measures | {"Loss in bp a year": _not_for_benchmark(_mean("loss_bp", cer_digits - 1))}


def _final_wealth(row: Record) -> str | Entry:
    if pd.isna(row["final_mean"]):
        return ""
    return Entry(row["final_mean"], max(rough_decimals(row["final_mean"], 4), 0), row["final_sd"])


def _expected_utility(row: Record) -> str | Entry:
    """To the second digit of its standard error."""
    if pd.isna(row["value"]):
        return ""
    error = row["value_se"] or 1e-3 * abs(row["value"]) or 1.0
    return Entry(row["value"], min(max(1 - math.floor(math.log10(error)), 0), _MOST_DIGITS))


def _mean(column: str, digits: int, scale: float = 1, spread: str | None = None) -> Measure:
    """A mean over runs, with their spread and a mark if any diverged."""

    def measure(row: Record) -> Entry:
        deviation = row[spread] if spread and row["runs"] > 1 else math.nan
        mark = divergence_mark(row["diverged"])
        return Entry(scale * row[column], digits, scale * deviation, mark)

    return measure


def _not_for_benchmark(measure: Measure) -> Measure:
    return lambda row: "" if row["is_benchmark"] else measure(row)


def _only_with(key: str, column: str, digits: int, scale: float = 1) -> Measure:
    """For a measure that only the cells with this key have."""
    return lambda row: "" if pd.isna(row[key]) else Entry(scale * row[column], digits)


def _gap(row: Record) -> str | Entry:
    return Entry(row["gap_bp"], 3) if row["method"] == LARGE_TILT else ""


_SPENDING = {
    "Spending in the first period, % of wealth": _only_with(
        "discount", "spending", digits=3, scale=100
    ),
}
_TRADING = {
    "Drag: the CER lost to trading costs, bp a year": _only_with("costs", "drag_bp", digits=1),
    "Turnover: purchases plus sales, % of wealth a year": _only_with(
        "costs", "turnover", digits=1, scale=100
    ),
}
_GAP: dict[str, Measure] = {
    "The benchmark's gap: the most that any policy could gain, bp a year": _gap,
}
