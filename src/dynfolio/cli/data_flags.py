"""The flags that say how to read data, which `fit` and `backtest` share."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from dynfolio.spec.key import Key, Place

Files = Annotated[
    list[Path], Argument(help="Text, Excel, Parquet or Stata, perhaps zipped. Joined by date.")
]

Panels = dict[str, dict[str, tuple[str, str]]]

NAMES = "NAME[,NAME...]"
# By the panel of the help that shows them: each key, with its placeholder and its help.
FLAGS = {
    "Window": {
        "from": ("DATE", "The first return, as in 1952Q1, 1952-03 or 1952."),
        "to": ("DATE", "The last return. By default the window is the longest there is."),
        "frequency": ("WORD", "Of rebalancing: monthly, quarterly (the default) or annual."),
    },
    "Cash": {
        "cash": ("WORD", "constant (the default), or moving to model what cash earns."),
        "inflation": ("NAME", "A price index or a rate, to work in real terms. Cash then moves."),
    },
    "Volatility": {
        "volatility": (
            "NAME",
            "Let volatility move. A column of variances or of volatilities such as the VIX, or "
            "`auto` to measure it from the returns.",
        ),
    },
    "Columns, where the layout is not a known one": {
        "assets": (NAMES, "Total returns. `all` takes the first file's other columns."),
        "excess_assets": (NAMES, "Returns over cash."),
        "prices": (NAMES, "Price levels, with dividends reinvested."),
        "predictors": (NAMES, "Predictors as they are, a difference such as lty-tbl, or `none`."),
        "log_predictors": (NAMES, "Predictors to take the logarithm of."),
        "risk_free": ("NAME", "What cash earns."),
        "risk_free_rate": ("RATE", "The model's rate a year, such as 3%. By default, the last."),
    },
    "Where a file is ambiguous": {
        "units": ("WORD", "Of returns: percent, fraction or log."),
        "risk_free_units": ("WORD", "Of cash: percent or fraction."),
        "risk_free_basis": (
            "WORD",
            "annual for a quoted rate, period for returns, level for an index.",
        ),
        "inflation_units": ("WORD", "index, or for a rate, percent or fraction."),
        "inflation_basis": ("WORD", "annual for a rate per year, period for one per row."),
        "volatility_kind": ("WORD", "variance or volatility: what that column holds."),
        "date_column": ("NAME", "The column of dates."),
        "date_order": ("WORD", "dmy, mdy or ymd."),
        "weeks_dated": ("WORD", "start if a row dated Monday holds Friday's value, or else end."),
        "decimal": ("WORD", "point or comma."),
        "encoding": ("NAME", "A code page, such as cp1251."),
        "sheet": ("NAME", "The workbook's sheet, or the archive's file."),
        "block": ("N", "Which of several stacked tables, from 1."),
    },
}


def keys_in(panels: Panels) -> list[Key]:
    """A flag that takes several names may also be repeated."""
    keys = []
    for panel, flags in panels.items():
        for name, (placeholder, text) in flags.items():
            repeated = name.replace("_", "-") if placeholder == NAMES else None
            key = Key(
                name, Place(0), "Text", text, flag=placeholder, repeated=repeated, topic=panel
            )
            keys.append(key)
    return keys
