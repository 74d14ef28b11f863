"""Inflation from a price index or a rate, and the checks that its units were read rightly."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data import series
from dynfolio.data.options import DataOptions
from dynfolio.data.series import TimeSeries
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.data.units import has_percent_signs, has_trend

# These five are logs per year. Past a doubtful value the user is asked for the units, and past an
# absurd one the data are refused even in the units that were given.
_DOUBTFUL_VOLATILITY = 0.12  # well above a rich country's; percent read as a fraction gives more
_ABSURD_VOLATILITY = 0.6  # only a hyperinflation comes near
_DOUBTFUL_REAL_RATE = -0.04  # an annual rate that is read as one per row gives less than this
_ABSURD_REAL_RATE = -0.3  # cash would lose a quarter of its worth every year
_NEGLIGIBLE = 0.0015  # a fraction that is read as a percent gives less than this

_SURELY_AN_INDEX = 30.0  # few rates are usually so high in percent, and few indices so low
_LOWEST_INDEX = 0.2  # one that starts at 1 is above this, and a rate as a fraction below
_MOSTLY_POSITIVE = 0.95  # of an index's values, since zero may stand for a missing one
_HIGHEST_SHOWN = 10  # log inflation in a message, so that its exponential does not overflow


def inflation_series(column: Column, options: DataOptions, beside: str | None) -> TimeSeries:
    """The log change in prices. `beside` are the units of the returns in the same table."""
    units = options.inflation_units
    basis = options.inflation_basis
    if units is None and (has_percent_signs(column) or "%" in column.full_name):
        units = "percent"
    if units is None and basis is None and _is_index(column):
        units = "index"
    if units is None:
        units = "percent" if beside == "percent" else "fraction"
    if units != "index":
        return _from_rates(column, options.frequency, units, basis)
    if basis:
        raise InputError("--inflation-basis is for a rate, so it does not apply to an index")
    rises = series.price_returns(column, options.frequency)
    return replace(rises, how=f"{column.name} as a price index")


def check_inflation(
    inflation: TimeSeries, periods: pd.PeriodIndex, cash: Floats, options: DataOptions
) -> None:
    """Refuse inflation that is not credible beside the log returns that cash earned."""
    per_year = FREQUENCIES[options.frequency]
    values = inflation.values.reindex(periods).to_numpy()
    mean = per_year * values.mean()
    volatility = np.sqrt(per_year) * values.std()
    cash_rate = per_year * cash.mean()
    is_index = inflation.rows is None
    are_units_settled = is_index or bool(options.inflation_units and options.inflation_basis)
    highest_volatility = _ABSURD_VOLATILITY if are_units_settled else _DOUBTFUL_VOLATILITY
    lowest_real_rate = _ABSURD_REAL_RATE if are_units_settled else _DOUBTFUL_REAL_RATE
    if volatility > highest_volatility:
        doubt = f"has a volatility of {volatility:.0%} a year"
    elif cash_rate - mean < lowest_real_rate:
        doubt = (
            f"averages {np.expm1(min(mean, _HIGHEST_SHOWN)):.0%} a year, while cash earns "
            f"{np.expm1(cash_rate):.1%}"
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


def _from_rates(column: Column, frequency: str, units: str, basis: str | None) -> TimeSeries:
    rates = series.compounded(column, frequency, units)
    words = "in percent" if units == "percent" else "as a fraction"
    if basis != "annual" or column.rows_a_year == 1:
        return replace(rates, how=f"{column.name}, {column.frequency} inflation {words}")
    caution = (
        f"if {column.name} is the change over twelve months, it lags and smooths each period's "
        "inflation, and so understates its risk. Prefer the price index"
    )
    how = f"{column.name}, annualised inflation {words}"
    return replace(rates, values=rates.values / column.rows_a_year, how=how, cautions=(caution,))


def _is_index(column: Column) -> bool:
    """A price index is positive and smooth. A rate that is both is small, or has no trend."""
    values = column.values.dropna()
    positive = values[values > 0]
    if len(positive) < max(_MOSTLY_POSITIVE * len(values), 3):
        return False
    if positive.median() > _SURELY_AN_INDEX:
        return True
    steps = np.diff(np.log(positive))
    is_smooth = steps.std() * np.sqrt(column.rows_a_year) < _DOUBTFUL_VOLATILITY
    return bool(is_smooth and positive.median() > _LOWEST_INDEX and has_trend(steps))
