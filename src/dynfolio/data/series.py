"""Columns as series at the rebalancing frequency: levels at each period's end, returns over it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.tables.column import Column
from dynfolio.tables.dates import CODES
from dynfolio.tables.options import FREQUENCIES

_EDGE_DAYS = {"daily": 4, "weekly": 7}  # how near a period's edge its first and last rows lie


class Requirement(NamedTuple):
    """What a series takes from a column, so that a fault can be traced to its row."""

    column: Column
    is_return: bool
    above: float = -np.inf  # what its values must exceed
    lag: int = 0  # periods at the window's end that are not read

    def span(self, first: pd.Period, last: pd.Period) -> tuple[pd.Period, pd.Period]:
        """The dates that a window of returns reads."""
        code, dates = CODES[self.column.frequency], self.column.values.dropna().index
        start = first.asfreq(code, "start")
        if not self.is_return:  # a level is also read just before the window
            start = dates[dates < start].max() if self.column.is_dense else start - 1
        return start, (last - self.lag).asfreq(code, "end")

    def check(self, first: pd.Period, last: pd.Period) -> None:
        start, end = self.span(first, last)
        self.column.require(start, end, every_row=self.is_return)
        cause = "is a loss of everything or more" if self.is_return else "must be above zero"
        self.column.refuse(self.column.values[start:end] <= self.above, cause)


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    values: pd.Series  # by period; returns are log returns
    requirements: tuple[Requirement, ...]
    how: str  # where it came from, in words
    is_excess: bool = False
    rows: pd.Series | None = None  # simple returns, before they are compounded


def level(column: Column, frequency: str, name: str | None = None) -> Series:
    values = _by_period(column, column.values.dropna(), frequency, "last")
    return Series(
        name or column.name, values, (Requirement(column, False),), f"{column.name} as given"
    )


def logged(column: Column, frequency: str, name: str | None = None) -> Series:
    values = _log(level(column, frequency).values)
    requirements = (Requirement(column, False, 0.0),)
    return Series(name or f"log_{column.name}", values, requirements, f"log({column.name})")


def log_ratio(name: str, above: Column, below: Column, frequency: str) -> Series:
    top, bottom = logged(above, frequency), logged(below, frequency)
    how = f"log({above.name} / {below.name})"
    return Series(name, top.values - bottom.values, top.requirements + bottom.requirements, how)


def price_returns(column: Column, frequency: str) -> Series:
    prices = logged(column, frequency, column.name)
    return replace(prices, values=prices.values.diff(), how=f"{column.name} as a price level")


def compounded(column: Column, frequency: str, units: str, plus: Any = 0.0) -> Series:
    """A column of returns. `plus` is added to each, as a fraction, before they compound."""
    if column.texts.str.contains("%").any():
        units = "fraction"  # the signs have been applied
    scale = 100 if units == "percent" else 1
    simple = column.values.map(np.expm1) if units == "log" else column.values / scale
    values = _by_period(column, _log(1 + simple + plus).dropna(), frequency, "sum")
    requirements = (Requirement(column, True, -np.inf if units == "log" else -scale),)
    words = {"percent": "in percent", "fraction": "as fractions", "log": "in logs"}[units]
    how = f"{column.name}, {column.frequency} returns {words}"
    return Series(column.name, values, requirements, how, rows=simple)


def with_dividends(name: str, price: Column, dividend: Column, frequency: str) -> Series:
    """The total return, from prices and dividends at a yearly rate."""
    rows = FREQUENCIES.get(price.frequency, 0)
    if not rows:
        raise InputError(f"{dividend.where}: yearly dividends need monthly rows or coarser")
    before = price.values.set_axis(price.values.index + 1)
    growth = (price.values + dividend.values / rows) / before
    values = _by_period(price, _log(growth).dropna(), frequency, "sum")
    requirements = Requirement(price, False, 0.0), Requirement(dividend, False, 0.0)
    how = f"({price.name} + {dividend.name} / {rows}) over the {price.name} before, compounded"
    return Series(name, values, requirements, how)


def yearly_rate_returns(column: Column, frequency: str, units: str) -> Series:
    """Cash earns its share of the yearly rate that was quoted as the period began."""
    share = FREQUENCIES[frequency] * (100 if units == "percent" else 1)
    rates = level(column, frequency).values
    values = _log(1 + rates / share).set_axis(rates.index + 1)
    how = f"{column.name}, in {units} a year, as quoted at the end of the period before"
    return Series(column.name, values, (Requirement(column, False, lag=1),), how)


def _log(values: pd.Series) -> pd.Series:
    """Finite even where it has no meaning, so that `Need.check` gets to name that row."""
    return pd.Series(np.log(values.clip(1e-300, 1e300)), values.index)


def _by_period(column: Column, values: pd.Series, frequency: str, how: str) -> pd.Series:
    """The "last" value in each period or the "sum" over it; NaN where the rows stop short."""
    native, code = column.frequency, CODES[frequency]
    if FREQUENCIES.get(native, 365) < FREQUENCIES[frequency]:
        raise InputError(
            f"{column.where} is {native}, too coarse to rebalance {frequency}: "
            f"give --frequency {native}"
        )
    if values.empty:
        column.refuse(column.unreadable, "is not a number")
        raise InputError(f"{column.where} holds no numbers")
    dates = pd.PeriodIndex(values.index)
    periods = pd.period_range(dates[0].asfreq(code), dates[-1].asfreq(code))
    result = values.groupby(dates.asfreq(code)).agg(how).reindex(periods)
    slack, own = _EDGE_DAYS.get(native, 0), CODES[native]
    if dates[-1] + slack < periods[-1].asfreq(own, "end"):
        result.iloc[-1] = np.nan
    if how == "sum" and dates[0] - slack > periods[0].asfreq(own, "start"):
        result.iloc[0] = np.nan
    return result
