"""The flags that say how to read data, which `fit` and `backtest` share."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli.options import flag

Files = Annotated[
    list[Path], Argument(help="Text, Excel, Parquet or Stata, perhaps zipped. Joined by date.")
]

Command = Callable[..., None]
Panels = dict[str, dict[str, tuple[str, str]]]

_PREFIX = "data_"  # of their parameters, since `from` is not a name that Python allows
NAMES = "NAME[,NAME...]"
# By the panel of the help that shows them: each key, with its placeholder and its help.
FLAGS = {
    "Window": {
        "from": ("DATE", "The first return, such as 1952Q1. By default, the first there is."),
        "to": ("DATE", "The last return."),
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
        "risk_free_units": ("WORD", "percent or fraction."),
        "risk_free_basis": (
            "WORD",
            "annual for a quoted rate, period for returns, level for an index.",
        ),
        "inflation_units": ("WORD", "index, or for a rate, percent or fraction."),
        "inflation_basis": ("WORD", "annual for a rate per year, period for one per row."),
        "volatility_kind": ("WORD", "variance or volatility: what that column holds."),
        "date_column": ("NAME", "The column of dates."),
        "date_order": ("WORD", "dmy, mdy or ymd."),
        "weeks_dated": ("WORD", "start or end: which day of its week a weekly row names."),
        "decimal": ("WORD", "point or comma."),
        "encoding": ("NAME", "A code page, such as cp1251."),
        "sheet": ("NAME", "The workbook's sheet."),
        "block": ("N", "Which of several stacked tables, from 1."),
    },
}


def with_flags(panels: Panels) -> Callable[[Command], Command]:
    """Give a command some flags. It receives those that were typed as `reading`."""
    return partial(_with_flags, panels)


def with_data_flags(command: Command) -> Command:
    return _with_flags(FLAGS, command)


def _with_flags(panels: Panels, command: Command) -> Command:
    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    added = [
        _parameter(key, placeholder, text, panel)
        for panel, flags in panels.items()
        for key, (placeholder, text) in flags.items()
    ]

    def wrapper(**arguments: Any) -> None:
        reading = {}
        for parameter in added:
            typed = arguments.pop(parameter.name)
            if typed is not None:
                reading[parameter.name.removeprefix(_PREFIX)] = typed
        command(**arguments, reading=reading)

    # Typer reads a command's name, help and flags from these.
    wrapper.__name__ = command.__name__
    wrapper.__doc__ = command.__doc__
    wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return wrapper


def _parameter(key: str, placeholder: str, text: str, panel: str) -> inspect.Parameter:
    """A flag that takes several names may also be repeated."""
    kind = list[str] if placeholder == NAMES else str
    option = flag(text, placeholder, panel, f"--{key.replace('_', '-')}")
    return inspect.Parameter(
        _PREFIX + key,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
