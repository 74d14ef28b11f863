"""Tell percent from fractions, and yearly rates from periodic ones, or say which flag would."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import folded
from dynfolio.data.tables.column import Column

# Yearly volatilities, were the numbers fractions. Between the two, either reading could be right.
_SURELY_FRACTION = 0.8  # in percent, this would be calmer than any risky asset
_SURELY_PERCENT = 2.5  # as a fraction, this would be wilder than any asset
_CALMEST_PERCENT = 0.5  # below this, even losses past -1 do not prove percent
_DEVIATION_PER_MEDIAN = 1.5  # about a normal law's standard deviation over its median absolute one
_STRAY_LOSSES = 0.02  # of the rows may lose more than everything by a slip; more means percent
_NEVER_NEAR_ZERO = 0.4  # a return is below this now and then, in either unit
_FEWEST_TO_JUDGE = 13  # rows, since a year of gains in percent can happen

_HIGHEST_MEAN_RATE = 0.10  # a year, which cash in rich countries has not averaged for long
_QUOTED_YEARLY = re.compile(r"yield|annual|year|p\.a|rate|interest|zins|taux")
_MONEY_MARKET = re.compile(r"bill|tbl|ibor|sofr|onia|estr|saron|funds")  # mostly quoted yearly too


def return_units(columns: Sequence[Column], given: str | None) -> str:
    """The units of one table's columns of returns."""
    unsigned = [column for column in columns if not has_percent_signs(column)]
    if not unsigned:
        return "fraction"  # the signs have been applied
    for column in unsigned:
        _refuse_levels(column)
    if given:
        return given
    verdicts = [_evident_units(column) for column in unsigned]
    for units in ("percent", "fraction"):
        if all(verdict == units for verdict in verdicts):
            return units
    pairs = zip(unsigned, verdicts, strict=True)
    doubtful = next(column for column, verdict in pairs if verdict != "percent")
    raise InputError(
        f"{doubtful.where}: with a standard deviation of {doubtful.values.std():.3g}, these "
        "returns could be in percent or fractions: give --units percent or fraction"
    )


def rate_units(
    column: Column, units: str | None, basis: str | None, beside: str | None
) -> tuple[str, str]:
    """The units and basis of a risk-free column, where they are not yet known.

    `beside` are the units of its table's returns.
    """
    if has_percent_signs(column):
        units = "fraction"  # the signs have been applied
    elif units is None and "%" in column.full_name:
        units = "percent"
    if basis is None and _sounds_quoted(column.full_name):
        raise InputError(
            f"{column.where} could be a rate a year or a return for each row: give "
            "--risk-free-basis annual or period"
        )
    mean = column.values.abs().mean()
    yearly = mean if basis == "annual" else mean * column.rows_a_year
    if units is None:
        units = _evident_rate_units(column, yearly, basis, beside)
    if units == "percent":
        yearly /= 100
    if basis is None and yearly > _HIGHEST_MEAN_RATE:
        raise InputError(
            f"{column.where} averages {mean:.3g}, which as a return for each row is {yearly:.0%} "
            "a year; it may be an annual rate, or in percent: give --risk-free-basis annual or "
            "period, and --risk-free-units percent or fraction. For an index or a fund's price, "
            "give --risk-free-basis level"
        )
    return units, basis or "period"


def has_percent_signs(column: Column) -> bool:
    is_signed = column.texts.str.contains("%")
    if not is_signed.any():
        return False
    column.refuse(~is_signed & (column.values.abs() > 0), "has no % sign, though others do")
    return True


def has_trend(steps: np.ndarray) -> bool:
    """Whether the rises add up to over three times the falls."""
    return bool(steps.sum() > 0.5 * np.abs(steps).sum())


def _refuse_levels(column: Column) -> None:
    values = column.values.dropna()
    if len(values) >= _FEWEST_TO_JUDGE and values.min() > _NEVER_NEAR_ZERO:
        is_gross = _are_gross_returns(values)
        cure = "subtract 1 from gross returns" if is_gross else "name price levels with --prices"
        raise InputError(f"{column.where} is never near or below zero, so it is no return: {cure}")


def _are_gross_returns(values: pd.Series) -> bool:
    """They stay near 1, and unlike a price, forget where they were."""
    return bool(abs(values.median() - 1) < 0.1 and values.autocorr() < 0.5)


def _evident_units(column: Column) -> str | None:
    """It goes by medians, so that one wild cell does not decide."""
    if "%" in column.full_name:
        return "percent"
    values = column.values.dropna()
    deviation = _DEVIATION_PER_MEDIAN * (values - values.median()).abs().median()
    volatility = deviation * np.sqrt(column.rows_a_year)
    if volatility > _SURELY_PERCENT:
        return "percent"
    if (values < -1).mean() > _STRAY_LOSSES:
        return "percent" if volatility > _CALMEST_PERCENT else None
    mean = abs(values.median()) * column.rows_a_year
    if volatility > _SURELY_FRACTION or mean > _SURELY_PERCENT:
        return None
    return "fraction"


def _sounds_quoted(name: str) -> bool:
    """Whether a name suggests a rate a year. "Bill" does, and "Bill return" does not."""
    name = folded(name)
    if _QUOTED_YEARLY.search(name):
        return True
    return bool(_MONEY_MARKET.search(name)) and "return" not in name


def _evident_rate_units(
    column: Column, yearly: float, basis: str | None, beside: str | None
) -> str:
    """`yearly` is what cash would earn in a year, were the numbers fractions."""
    if beside == "percent" and basis != "annual":
        surely_percent = _HIGHEST_MEAN_RATE  # it is likely in the units of the returns beside it
    elif basis and yearly > _HIGHEST_MEAN_RATE:
        surely_percent = 5 * _HIGHEST_MEAN_RATE  # a country with high inflation may pay up to this
    else:
        return "fraction"
    if 0 < yearly < surely_percent:
        raise InputError(
            f"{column.where} averages {column.values.abs().mean():.3g}, which could be in percent "
            "or a fraction: give --risk-free-units percent or fraction"
        )
    return "percent"
