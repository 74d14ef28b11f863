"""The rows of optima.csv.

Its values come from a separate Gauss-Hermite solver, and move by under 0.001 bp on finer grids.
"""

import csv
from pathlib import Path

from markets import BY_NAME

from dynfolio import Problem

ROWS = list(csv.DictReader(Path(__file__).with_name("optima.csv").read_text().splitlines()))
DYNAMIC_ROWS = [row for row in ROWS if row["strategy"] == "dynamic"]


def name(row):
    return "-".join(list(row.values())[:6])


def posed(row):
    return Problem(
        BY_NAME[row["model"]],
        float(row["gamma"]),
        int(row["horizon"]),
        float(row["multiplier"]),
        float(row["initial_state"]) if row["initial_state"] else None,
        row["strategy"],
    )
