"""Inflation from a price index or a rate, and the checks that its units were read rightly."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data import series
from dynfolio.data.options import DataOptions
from dynfolio.data.series import Series
from dynfolio.data.units import ROWS_A_YEAR, has_percent_signs
from dynfolio.tables.column import Column
from dynfolio.tables.options import FREQUENCIES

# All are logs per year. Past the first of a pair the user is asked, and past the second refused.
_HIGH_VOLATILITY, _ABSURD_VOLATILITY = 0.12, 0.6
_LOW_REAL_RATE, _ABSURD_REAL_RATE = -0.04, -0.3
_NEGLIGIBLE = 0.0015
_SURELY_AN_INDEX = 30.0


def inflation_series(column: Column, options: DataOptions, beside: str | None) -> Series:
    """The log change in prices. `beside` are the units of the returns in the same table."""
    units, basis = options.inflation_units, options.inflation_basis
    if units is None and (has_percent_signs(column) or "%" in column.name):
        units = "percent"
    if units == "index" or (units is None and basis is None and _is_index(column)):
        if basis:
            raise InputError("--inflation-basis is for a rate, so it does not apply to an index")
        return replace(
            series.price_returns(column, options.frequency), how=f"{column.name} as a price index"
        )
    units = units or ("percent" if beside == "percent" else "fraction")
    rates, rows = series.compounded(column, options.frequency, units), ROWS_A_YEAR[column.frequency]
    words = "in percent" if units == "percent" else "as a fraction"
    if basis != "annual" or rows == 1:
        return replace(rates, how=f"{column.name}, {column.frequency} inflation {words}")
    caution = (
        f"if {column.name} is the change over twelve months, it lags and smooths each period's "
        "inflation, and so understates its risk. Prefer the price index"
    )
    how = f"{column.name}, annualised inflation {words}"
    return replace(rates, values=rates.values / rows, how=how, cautions=(caution,))


def check_inflation(
    inflation: Series, periods: pd.PeriodIndex, cash: Floats, options: DataOptions
) -> None:
    """Refuse inflation that is not credible beside the log returns that cash earned."""
    per_year, values = FREQUENCIES[options.frequency], inflation.values.reindex(periods).to_numpy()
    mean, volatility = per_year * values.mean(), np.sqrt(per_year) * values.std()
    real_rate = per_year * cash.mean() - mean
    is_index = inflation.rows is None
    is_settled = is_index or bool(options.inflation_units and options.inflation_basis)
    if volatility > (_ABSURD_VOLATILITY if is_settled else _HIGH_VOLATILITY):
        doubt = f"has a volatility of {volatility:.0%} a year"
    elif real_rate < (_ABSURD_REAL_RATE if is_settled else _LOW_REAL_RATE):
        doubt = (
            f"averages {np.expm1(min(mean, 10)):.0%} a year, while cash earns "
            f"{np.expm1(per_year * cash.mean()):.1%}"
        )
    elif 0 < abs(mean) + volatility < _NEGLIGIBLE:
        doubt = f"averages only {mean:.3%} a year"
    else:
        return
    raise InputError(
        f"{inflation.columns[0].where} seems to be in other units: read as {inflation.how}, "
        f"inflation {doubt}. Give --inflation-units index, percent or fraction, and for a rate "
        "--inflation-basis annual or period"
    )


def _is_index(column: Column) -> bool:
    """A price index is positive and smooth. A rate that is both is small, or has no trend."""
    values = column.values.dropna()
    positive = values[values > 0]
    if len(positive) < max(0.95 * len(values), 3):
        return False
    if positive.median() > _SURELY_AN_INDEX:
        return True
    steps = np.diff(np.log(positive))
    is_smooth = steps.std() * np.sqrt(ROWS_A_YEAR[column.frequency]) < _HIGH_VOLATILITY
    return bool(is_smooth and positive.median() > 0.2 and steps.sum() > 0.5 * np.abs(steps).sum())
