"""Tell percent from fractions, and yearly rates from periodic ones, or say which flag would."""

import re
from collections.abc import Sequence

import numpy as np

from dynfolio.core.errors import InputError
from dynfolio.data.options import DataOptions
from dynfolio.tables.cells import folded
from dynfolio.tables.column import Column
from dynfolio.tables.options import FREQUENCIES

ROWS_A_YEAR = {"daily": 252, "weekly": 52, **FREQUENCIES}
# Yearly volatilities, were the numbers fractions. Between the two, either reading could be right.
_SURELY_FRACTION, _SURELY_PERCENT = 0.8, 2.5
_HIGHEST_MEAN_RATE = 0.10
_QUOTED_YEARLY = re.compile(
    r"yield|annual|year|p\.a|rate|interest|zins|taux|bill|tbl|ibor|sofr|onia|estr|saron|funds"
)


def return_units(columns: Sequence[Column], given: str | None) -> str:
    """The units of one table's columns of returns."""
    columns = [column for column in columns if not has_percent_signs(column)]
    verdicts = {column: _evident_units(column) for column in columns}
    if not columns:
        return "fraction"  # the signs have been applied
    if given:
        return given
    if len(found := set(verdicts.values())) == 1 and (units := found.pop()):
        return units
    column = next((c for c, units in verdicts.items() if units != "percent"), columns[0])
    raise InputError(
        f"{column.where}: with a standard deviation of {column.values.std():.3g}, these returns "
        "could be in percent or fractions: give --units percent or fraction"
    )


def has_percent_signs(column: Column) -> bool:
    signed = column.texts.str.contains("%")
    if signed.any():
        column.refuse(~signed & (column.values.abs() > 0), "has no % sign, though others do")
    return bool(signed.any())


def _evident_units(column: Column) -> str | None:
    values = column.values.dropna()
    if len(values) > 12 and values.min() > 0.4:
        gross = abs(values.median() - 1) < 0.1 and values.autocorr() < 0.5
        cure = "subtract 1 from gross returns" if gross else "name price levels with --prices"
        raise InputError(f"{column.where} is never near or below zero, so it is no return: {cure}")
    # The median, so that one wild cell does not decide.
    volatility = 1.5 * (values - values.median()).abs().median()
    volatility *= np.sqrt(ROWS_A_YEAR[column.frequency])
    if "%" in column.name or volatility > _SURELY_PERCENT or (values < -1).mean() > 0.02:
        return "percent" if volatility > 0.5 or "%" in column.name else None
    mean = abs(values.median()) * ROWS_A_YEAR[column.frequency]
    return None if volatility > _SURELY_FRACTION or mean > _SURELY_PERCENT else "fraction"


def rate_units(column: Column, options: DataOptions, beside: str | None) -> tuple[str, str]:
    """The units and basis of a risk-free column. `beside` are those of its table's returns."""
    rows, mean = ROWS_A_YEAR[column.frequency], column.values.abs().mean()
    basis, units = options.risk_free_basis, options.risk_free_units
    if has_percent_signs(column):
        units = "fraction"
    elif units is None and "%" in column.name:
        units = "percent"
    if basis is None and _QUOTED_YEARLY.search(folded(column.name)):
        raise InputError(
            f"{column.where} could be a rate a year or a return for each row: give "
            "--risk-free-basis annual or period"
        )
    as_fraction = mean * (1 if basis == "annual" else rows)
    in_percent = beside == "percent" and basis != "annual"
    if units is None and (in_percent or (basis and as_fraction > _HIGHEST_MEAN_RATE)):
        if 0 < as_fraction < (1 if in_percent else 5) * _HIGHEST_MEAN_RATE:
            raise InputError(
                f"{column.where} averages {mean:.3g}, which could be in percent or a fraction: "
                "give --risk-free-units percent or fraction"
            )
        units = "percent"
    yearly = as_fraction / (100 if units == "percent" else 1)
    if basis is None and yearly > _HIGHEST_MEAN_RATE:
        raise InputError(
            f"{column.where} averages {mean:.3g}, which as a return for each row is {yearly:.0%} "
            "a year; it may be an annual rate, or in percent: give --risk-free-basis annual or "
            "period, and --risk-free-units percent or fraction"
        )
    return units or "fraction", basis or "period"
