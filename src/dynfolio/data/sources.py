"""Well-known files, recognised by their columns, and what each offers with no flags."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from dynfolio.data import series
from dynfolio.data.series import Series
from dynfolio.data.units import return_units
from dynfolio.tables.blocks import Block, folded
from dynfolio.tables.column import Column
from dynfolio.tables.table import Table

_STOCKS, _YIELD = "stocks", "log_dividend_yield"
_FRED_RATE = re.compile(r"d?tb\d+(ms|wk|yr)?|d?gs\d+(mo?)?|fedfunds|dff|sofr")

Recipe = Callable[[Table, str], Series]  # from a table and a frequency


@dataclass(frozen=True)
class Layout:
    """The first five fields are the defaults of the options of the same names."""

    assets: tuple[str, ...] = ()
    excess_assets: tuple[str, ...] = ()
    prices: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    risk_free: tuple[str, ...] = ()
    name: str = ""
    units: str | None = None  # of its returns
    rates: dict[str, tuple[str | None, str]] = field(
        default_factory=dict
    )  # units and basis, by column
    always_excess: tuple[str, ...] = ()
    derived: dict[str, Recipe] = field(default_factory=dict)

    @property
    def breadth(self) -> int:
        """How many of assets, predictors and cash it offers."""
        assets = self.assets + self.excess_assets + self.prices
        return sum(map(bool, (assets, self.predictors, self.risk_free)))


def recognise(block: Block) -> Layout:
    own = [name for place, name in enumerate(block.names) if name and place != block.date_column]
    names = {folded(name): name for name in own}

    def first(*choices: str) -> str | None:
        return next((choice for choice in choices if choice in names), None)

    index, total = first("index", "price"), first("crsp spvw", "ret")
    if index and total and {"d12", "rfree"} <= names.keys():
        derived: dict[str, Recipe] = {
            _STOCKS: partial(_goyal_return, total),
            _YIELD: partial(_dividend_yield, "d12", index),
        }
        rates: dict[str, tuple[str | None, str]] = {
            "rfree": ("fraction", "period"),
            "tbl": ("fraction", "annual"),
        }
        offers = Layout((_STOCKS,), predictors=(_YIELD,), risk_free=("rfree",), derived=derived)
        return replace(offers, name="Welch-Goyal", rates=rates)
    for price, dividend, earnings in [("sp500", "dividend", "earnings"), ("p", "d", "e")]:
        if {price, dividend, earnings} <= names.keys():
            derived = {
                _STOCKS: partial(_shiller_return, price, dividend),
                _YIELD: partial(_dividend_yield, dividend, price),
            }
            return Layout((_STOCKS,), predictors=(_YIELD,), name="Shiller", derived=derived)
    if {"mkt-rf", "rf"} <= names.keys():
        factors = tuple(name for name in names if name != "rf")
        offers = Layout(excess_assets=("mkt-rf",), risk_free=("rf",), always_excess=factors)
        return replace(offers, name="French's factors")
    if "crsp database" in folded(block.sheet.rows[0]) and "returns" in folded(block.title):
        return Layout(tuple(own), name="French's portfolios", units="percent")
    for field_name in ("adj close", "close"):
        closes = tuple(name for name in names if re.fullmatch(rf"{field_name}( \S+)?", name))
        if closes and any(name.startswith("volume") for name in names):
            return Layout(prices=closes, name="Yahoo Finance")
    quoted = {name: ("percent", "annual") for name in names if _FRED_RATE.fullmatch(name)}
    if len(quoted) == len(names) == 1:
        return Layout(risk_free=tuple(quoted), name="FRED", rates={**quoted})
    return Layout(rates=dict.fromkeys(quoted, (None, "annual")))


def _dividends(table: Table, name: str) -> Column:
    """Zero stands for a dividend that is not yet known."""
    column = table.column(name)
    return replace(column, rows=column.rows.assign(value=column.values.mask(column.values == 0)))


def _dividend_yield(dividend: str, price: str, table: Table, frequency: str) -> Series:
    return series.log_ratio(_YIELD, _dividends(table, dividend), table.column(price), frequency)


def _goyal_return(total: str, table: Table, frequency: str) -> Series:
    column = table.column(total)
    units = return_units([column], None)
    return replace(series.compounded(column, frequency, units), name=_STOCKS)


def _shiller_return(price: str, dividend: str, table: Table, frequency: str) -> Series:
    columns = table.column(price), _dividends(table, dividend)
    return series.with_dividends(_STOCKS, *columns, frequency)
