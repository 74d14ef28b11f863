"""What the panels of an experiment's table measure. A measure makes one cell from one record."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from dynfolio.core.money import rough_decimals
from dynfolio.reporting.render.table import Entry
from dynfolio.study.jobs.gathering import LARGE_TILT

EXPECTED_UTILITY = "Expected utility, on fresh paths"
LOSS = "Loss in bp a year"

_MOST_DIGITS = 12

Record = Mapping[Any, Any]  # a row of the summary
Measure = Callable[[Record], str | Entry]

DECLINED = Entry(math.nan, 0, mark="declined")


def measures_for(exhibit: str, rows: pd.DataFrame) -> dict[str, Measure]:
    """By their titles, in the order of the panels. One that fills no cell is left out later."""
    if exhibit == "allocation":  # its methods differ so little that they need one more digit
        weight = _mean("weight", digits=4, spread="weight_sd", error="weight_error")
        return {"Initial risky weight": weight, **_worth(rows, 4), **_SPENDING, **_TRADING, **_GAP}
    if exhibit == "drag" and rows["costs"].notna().any():
        weight = _mean("weight", digits=3, error="weight_error")
        return {**_TRADING, "Initial risky weight": weight, **_worth(rows, 3), **_SPENDING}
    measures = {**_worth(rows, 3), **_SPENDING, **_TRADING, **_GAP}
    if rows["cer_in_sample"].notna().any():
        in_sample = _mean("cer_in_sample", 3, 100, "cer_in_sample_sd", "cer_in_sample_error")
        measures["CER in % a year, in sample"] = _not_for_benchmark(in_sample)
    if exhibit == "dates":
        title = "Average weight's distance from the benchmark's, root mean square over dates"
        measures[title] = _not_for_benchmark(_mean("weight_gap", digits=4))
    return measures


def marks(*rows: Record) -> str:
    """How many of their runs diverged, and how many were declined."""
    signs = {"diverged": "\N{DAGGER}", "declined": "\N{DOUBLE DAGGER}"}
    counts = {name: sum(row[name] for row in rows if row[name] > 0) for name in signs}
    return " ".join(f"{signs[name]}{count:.0f}" for name, count in counts.items() if count)


def standard_error(error: float) -> float:
    """An exact figure has no brackets."""
    return error or math.nan


def _worth(rows: pd.DataFrame, cer_digits: int) -> dict[str, Measure]:
    is_exact = rows["cer_exact"].notna() | (rows["declined"] == rows["runs"])
    score = "exact" if is_exact.all() else "on fresh paths where not exact"
    measures: dict[str, Measure] = {}
    if rows["chance_of_target"].notna().any():
        measures["Chance of the target, %"] = _only_with(
            "chance_of_target", "chance_of_target", 2, 100
        )
    if rows["objective"].notna().any():
        measures[EXPECTED_UTILITY] = _expected_utility
        measures["Mean of final wealth"] = partial(_final_wealth, "final_mean")
        measures["Standard deviation of final wealth"] = partial(_final_wealth, "final_sd")
    if rows["objective"].isna().any():
        measures[f"CER in % a year, {score}"] = _mean("cer", cer_digits, 100, "cer_sd", "cer_error")
    loss = _mean("loss_bp", cer_digits - 1, error="loss_se")
    is_from_benchmark = rows["loss_from"].isna().all()
    return measures | {LOSS: _not_for_benchmark(loss) if is_from_benchmark else loss}


def _final_wealth(column: str, row: Record) -> str | Entry:
    if pd.isna(row["final_mean"]):
        return ""
    return Entry(row[column], max(rough_decimals(row["final_mean"], 4), 0))


def _expected_utility(row: Record) -> str | Entry:
    """To the second digit of its standard error."""
    if pd.isna(row["value"]):
        return ""
    error = row["value_se"] or 1e-3 * abs(row["value"]) or 1.0
    digits = min(max(1 - math.floor(math.log10(error)), 0), _MOST_DIGITS)
    return Entry(row["value"], digits, error=standard_error(row["value_error"]))


def _mean(column: str, digits: int, scale: float = 1, spread: str = "", error: str = "") -> Measure:
    """A mean over runs. `spread` and `error` name the columns that have those."""

    def measure(row: Record) -> Entry:
        deviation = row[spread] if spread and row["runs"] > 1 else math.nan
        brackets = standard_error(scale * row[error]) if error else math.nan
        return Entry(scale * row[column], digits, brackets, marks(row), scale * deviation)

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
