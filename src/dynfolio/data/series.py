"""Columns as series at the rebalancing frequency: levels at each period's end, returns over it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.requirement import Requirement
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.data.tables.periods.dates import CODES
from dynfolio.data.tables.periods.unfinished import reaches_end

# The most days from a period's start to its first row: a long weekend, or a week.
_LATEST_START = {"daily": 4, "weekly": 7}
_UNLIKE = 30  # percent is 100 times a fraction, and two rates in one unit seldom differ by 10
_UNIT_WORDS = {"percent": "in percent", "fraction": "as fractions", "log": "in logs"}


@dataclass(frozen=True, eq=False)
class TimeSeries:
    name: str
    values: pd.Series  # by period; returns are log returns
    requirements: tuple[Requirement, ...]
    how: str  # where it came from, in words
    is_excess: bool = False
    rows: pd.Series | None = None  # simple returns, before they are compounded
    cautions: tuple[str, ...] = ()

    @property
    def columns(self) -> list[Column]:
        return [requirement.column for requirement in self.requirements]


def level(column: Column, frequency: str) -> TimeSeries:
    values = by_period(column, column.values.dropna(), frequency, "last")
    requirement = Requirement(column, is_return=False)
    return TimeSeries(column.name, values, (requirement,), f"{column.name} as given")


def logged(column: Column, frequency: str) -> TimeSeries:
    values = finite_log(level(column, frequency).values)
    requirement = Requirement(column, is_return=False, above=0.0)
    return TimeSeries(f"log_{column.name}", values, (requirement,), f"log({column.name})")


def log_ratio(name: str, above: Column, below: Column, frequency: str) -> TimeSeries:
    top = logged(above, frequency)
    bottom = logged(below, frequency)
    how = f"log({above.name} / {below.name})"
    return TimeSeries(name, top.values - bottom.values, top.requirements + bottom.requirements, how)


def difference(first: TimeSeries, second: TimeSeries) -> TimeSeries:
    """Of two predictors."""
    name = f"{first.name}-{second.name}"
    small, large = sorted((first, second), key=_usual_size)
    cautions = []
    if _usual_size(large) > _UNLIKE * _usual_size(small):
        cautions.append(
            f"in {name}, {large.name} is over {_UNLIKE} times the size of {small.name}: check "
            "that one is not in percent and the other a fraction"
        )
    return TimeSeries(
        name,
        first.values - second.values,
        first.requirements + second.requirements,
        how=f"{first.how}, minus {second.how}",
        cautions=tuple(cautions),
    )


def price_returns(column: Column, frequency: str) -> TimeSeries:
    prices = logged(column, frequency)
    return replace(
        prices, name=column.name, values=prices.values.diff(), how=f"{column.name} as a price level"
    )


def compounded(column: Column, frequency: str, units: str, plus: Any = 0.0) -> TimeSeries:
    """A column of returns. `plus` is added to each, as a fraction, before they compound."""
    if column.texts.str.contains("%").any():
        units = "fraction"  # the signs have been applied
    if units == "log":
        simple = column.values.map(np.expm1)
        total_loss = -np.inf
    else:
        simple = column.values / _scale(units)
        total_loss = -_scale(units)
    values = by_period(column, finite_log(1 + simple + plus).dropna(), frequency, "sum")
    requirement = Requirement(column, is_return=True, above=total_loss, every_row=True)
    how = f"{column.name}, {column.frequency} returns {_UNIT_WORDS[units]}"
    return TimeSeries(column.name, values, (requirement,), how, rows=simple)


def spread_over_rows(log_returns: pd.Series | float, column: Column, frequency: str) -> pd.Series:
    """The equal simple returns, one for each row of a column, that compound to each period's."""
    dates = pd.PeriodIndex(column.values.index)
    periods = dates.asfreq(CODES[frequency])
    n_rows = column.values.groupby(periods).transform("count").clip(lower=1)
    if isinstance(log_returns, pd.Series):
        # A period with no value lies outside any window, and must not cut the column short.
        log_returns = log_returns.reindex(periods).fillna(0).set_axis(dates)
    return pd.Series(np.expm1(log_returns / n_rows), dates)


def with_dividends(name: str, price: Column, dividend: Column, frequency: str) -> TimeSeries:
    """The total return, from prices and dividends at a yearly rate."""
    if price.is_dense:
        raise InputError(f"{dividend.where}: yearly dividends need monthly rows or coarser")
    rows_a_year = price.rows_a_year
    growth = (price.values + dividend.values / rows_a_year) / _one_later(price.values)
    values = by_period(price, finite_log(growth).dropna(), frequency, "sum")
    requirements = tuple(
        Requirement(column, is_return=False, above=0.0, every_row=True)
        for column in (price, dividend)
    )
    how = (
        f"({price.name} + {dividend.name} / {rows_a_year}) over the {price.name} before, compounded"
    )
    return TimeSeries(name, values, requirements, how)


def yearly_rate_returns(column: Column, frequency: str, units: str) -> TimeSeries:
    """Cash earns its share of the yearly rate that was quoted as the period began."""
    rates = _one_later(level(column, frequency).values)
    values = finite_log(1 + rates / (FREQUENCIES[frequency] * _scale(units)))
    how = f"{column.name}, in {units} a year, as quoted at the end of the period before"
    return TimeSeries(column.name, values, (Requirement(column, is_return=False, lag=1),), how)


def discount_rate_returns(column: Column, frequency: str, units: str, days: int) -> TimeSeries:
    """A bill costs 1 - days * rate / 360 and repays 1. Cash earns that, for 364 days a year."""
    rates = _one_later(level(column, frequency).values)
    prices = 1 - days * rates / _scale(units) / 360
    bills_a_period = 364 / days / FREQUENCIES[frequency]  # held in turn
    values = -bills_a_period * finite_log(prices)
    how = (
        f"{column.name}, the discount rate of a {days}-day bill in {units}, as the return of "
        "that bill at the end of the period before"
    )
    return TimeSeries(column.name, values, (Requirement(column, is_return=False, lag=1),), how)


def index_returns(column: Column, frequency: str) -> TimeSeries:
    """Cash earns the growth of an index, or of a fund's price."""
    returns = price_returns(column, frequency)
    how = f"the growth of {column.name}, as an index"
    if column.is_dense:  # its trading days need not be those of any other column
        return replace(returns, how=how)
    prices = column.values.where(column.values > 0)
    return replace(returns, how=how, rows=prices / _one_later(prices) - 1)


def _scale(units: str) -> int:
    return 100 if units == "percent" else 1


def _usual_size(series: TimeSeries) -> float:
    return series.values.abs().median()


def _one_later(values: pd.Series) -> pd.Series:
    """Each value under the period after its own."""
    return values.set_axis(values.index + 1)


def finite_log(values: pd.Series) -> pd.Series:
    """Finite even where it has no meaning, so that `Requirement.check` gets to name that row."""
    return pd.Series(np.log(values.clip(1e-300, 1e300)), values.index)


def by_period(column: Column, values: pd.Series, frequency: str, how: str) -> pd.Series:
    """The "last" value in each period or the "sum" over it; NaN where the rows stop short."""
    if column.rows_a_year < FREQUENCIES[frequency]:
        raise InputError(
            f"{column.where} is {column.frequency}, too coarse to rebalance {frequency}: "
            f"give --frequency {column.frequency}"
        )
    if values.empty:
        column.refuse_if_empty()
        raise InputError(f"{column.where} covers no whole period")
    dates = pd.PeriodIndex(values.index)
    period_of_row = dates.asfreq(CODES[frequency])
    periods = pd.period_range(period_of_row[0], period_of_row[-1])
    result = values.groupby(period_of_row).agg(how).reindex(periods)
    if not reaches_end(dates[-1], column.frequency, periods[-1]):
        result.iloc[-1] = np.nan
    first_row_due = periods[0].asfreq(CODES[column.frequency], "start")
    if how == "sum" and dates[0] > first_row_due + _LATEST_START.get(column.frequency, 0):
        result.iloc[0] = np.nan
    return result
