"""Columns as series at the rebalancing frequency: levels at each period's end, returns over it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.requirement import Requirement
from dynfolio.tables.column import Column
from dynfolio.tables.options import FREQUENCIES
from dynfolio.tables.periods.dates import CODES

_EDGE_DAYS = {"daily": 4, "weekly": 7}  # how near a period's edge its first and last rows lie
_UNLIKE = 30


@dataclass(frozen=True, eq=False)
class Series:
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


def difference(first: Series, second: Series) -> Series:
    """Of two predictors."""
    name, how = f"{first.name}-{second.name}", f"{first.how}, minus {second.how}"
    values = first.values - second.values
    small, large = sorted((first, second), key=lambda side: side.values.abs().median())
    is_unlike = large.values.abs().median() > _UNLIKE * small.values.abs().median()
    caution = (
        f"in {name}, {large.name} is over {_UNLIKE} times the size of {small.name}: check that "
        "one is not in percent and the other a fraction"
    )
    requirements = first.requirements + second.requirements
    return Series(name, values, requirements, how, cautions=(caution,) if is_unlike else ())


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
    requirements = (Requirement(column, True, -np.inf if units == "log" else -scale, True),)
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
    requirements = tuple(Requirement(own, False, 0.0, every_row=True) for own in (price, dividend))
    how = f"({price.name} + {dividend.name} / {rows}) over the {price.name} before, compounded"
    return Series(name, values, requirements, how)


def yearly_rate_returns(column: Column, frequency: str, units: str) -> Series:
    """Cash earns its share of the yearly rate that was quoted as the period began."""
    share = FREQUENCIES[frequency] * (100 if units == "percent" else 1)
    rates = level(column, frequency).values
    values = _log(1 + rates / share).set_axis(rates.index + 1)
    how = f"{column.name}, in {units} a year, as quoted at the end of the period before"
    return Series(column.name, values, (Requirement(column, False, lag=1),), how)


def discount_rate_returns(column: Column, frequency: str, units: str, days: int) -> Series:
    """A bill costs 1 - days * rate / 360 and repays 1. Cash earns that, for 364 days a year."""
    scale = 100 if units == "percent" else 1
    rates = level(column, frequency).values
    bills = 364 / days / FREQUENCIES[frequency]  # held in turn in a period
    values = -bills * _log(1 - days * rates / scale / 360).set_axis(rates.index + 1)
    how = (
        f"{column.name}, the discount rate of a {days}-day bill in {units}, as the return of "
        "that bill at the end of the period before"
    )
    return Series(column.name, values, (Requirement(column, False, lag=1),), how)


def _log(values: pd.Series) -> pd.Series:
    """Finite even where it has no meaning, so that `Requirement.check` gets to name that row."""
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
        column.refuse_if_empty()
        raise InputError(f"{column.where} covers no whole period")
    dates = pd.PeriodIndex(values.index)
    periods = pd.period_range(dates[0].asfreq(code), dates[-1].asfreq(code))
    result = values.groupby(dates.asfreq(code)).agg(how).reindex(periods)
    slack, own = _EDGE_DAYS.get(native, 0), CODES[native]
    if dates[-1] + slack < periods[-1].asfreq(own, "end"):
        result.iloc[-1] = np.nan
    if how == "sum" and dates[0] - slack > periods[0].asfreq(own, "start"):
        result.iloc[0] = np.nan
    return result
