"""The rows of the optima*.csv files.

Their values come from a separate Gauss-Hermite solver, and move by under 0.001 bp on finer grids.
With costs it also has a grid over the holdings, whose step is 0.005, or 0.0125 for two assets.
"""

import csv
from pathlib import Path

from markets import BY_NAME

from dynfolio import Costs, Problem, Spending


def _read(name):
    return list(csv.DictReader(Path(__file__).with_name(name).read_text().splitlines()))


ROWS, CASH_AND_SPENDING_ROWS = _read("optima.csv"), _read("optima_cash_and_spending.csv")
COSTS_ROWS = _read("optima_costs.csv")
LIMITS_ROWS = _read("optima_limits.csv")
VOLATILITY_ROWS = _read("optima_volatility.csv")
DYNAMIC_ROWS = [row for row in ROWS if row["strategy"] == "dynamic"]


def name(row):
    return "-".join(list(row.values())[:6])


def numbers(text):
    return [float(part) for part in text.split()]


def posed(row):
    preferences = {key: float(row[key]) for key in ("discount", "eis", "bequest") if row.get(key)}
    return Problem(
        BY_NAME[row["model"]],
        float(row["gamma"]),
        int(row["horizon"]),
        float(row.get("multiplier", 1)),
        float(row["initial_state"]) if row.get("initial_state") else None,
        row.get("strategy", "dynamic"),
        spending=Spending(**preferences) if preferences else None,
        costs=Costs(numbers(row["costs"]), numbers(row["holdings"])) if "costs" in row else None,
    )
