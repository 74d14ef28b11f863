"""Well-known files, recognised by their columns, and what each offers with no flags."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from dynfolio.data import series
from dynfolio.data.rates import known_rate
from dynfolio.data.series import Series
from dynfolio.data.units import return_units
from dynfolio.tables.cells import folded, squeezed
from dynfolio.tables.column import Column
from dynfolio.tables.layout.blocks import Block
from dynfolio.tables.table import Table

GOYAL, SHILLER = "Welch-Goyal", "Shiller"
_ADJUSTED_CLOSE = r"adj(usted)?[ .]?(close)?"
_PRICE_INDEX = re.compile(r"(cpi(auc|lfe)(sl|ns)|pcepi(lfe)?)(pc[h1a])?")
_STOCKS, _YIELD = "stocks", "log_dividend_yield"

Recipe = Callable[[Table, str], Series]  # from a table and a frequency
Names = dict[str, str]  # a table's own, by their letters and digits alone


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
    rates: dict[str, tuple[str, str]] = field(default_factory=dict)  # units and basis, by column
    always_excess: tuple[str, ...] = ()
    derived: dict[str, Recipe] = field(default_factory=dict)

    @property
    def breadth(self) -> int:
        """How many of assets, predictors and cash it offers."""
        assets = self.assets + self.excess_assets + self.prices
        return sum(map(bool, (assets, self.predictors, self.risk_free)))


def recognise(block: Block) -> Layout:
    """Marks and case do not count, so `crsp_s_pvw`, as R cleans it, is still `CRSP_SPvw`."""
    own = block.value_names
    names = {squeezed(name): name for name in own[::-1]}
    known = _goyal(names) or _shiller(names) or _french(block, names) or _yahoo(own) or _fred(own)
    return known or Layout()


def _goyal(names: Names) -> Layout | None:
    index, total = (
        names.get("index") or names.get("price"),
        names.get("crspspvw") or names.get("ret"),
    )
    if not (index and total and {"d12", "rfree"} <= names.keys()):
        return None
    return Layout(
        assets=(_STOCKS,),
        predictors=(_YIELD,),
        risk_free=(names["rfree"],),
        name=GOYAL,
        rates={"rfree": ("fraction", "period"), "tbl": ("fraction", "annual")},
        derived={
            _STOCKS: partial(_goyal_return, total),
            _YIELD: partial(_dividend_yield, names["d12"], index),
        },
    )


def _shiller(names: Names) -> Layout | None:
    for price, dividend, earnings in [("sp500", "dividend", "earnings"), ("p", "d", "e")]:
        if {price, dividend, earnings} <= names.keys():
            derived: dict[str, Recipe] = {
                _STOCKS: partial(_shiller_return, names[price], names[dividend]),
                _YIELD: partial(_dividend_yield, names[dividend], names[price]),
            }
            return Layout((_STOCKS,), predictors=(_YIELD,), name=SHILLER, derived=derived)
    return None


def _french(block: Block, names: Names) -> Layout | None:
    if {"mktrf", "rf"} <= names.keys():
        return Layout(
            excess_assets=(names["mktrf"],),
            risk_free=(names["rf"],),
            name="French's factors",
            always_excess=tuple(name for name in names if name != "rf"),
        )
    if "crsp database" in folded(block.sheet.rows[0]) and "returns" in folded(block.title):
        return Layout(tuple(block.value_names), name="French's portfolios", units="percent")
    return None


def _yahoo(own: list[str]) -> Layout | None:
    """A ticker may follow the field, or as quantmod has it, lead it."""

    def named(field: str) -> tuple[str, ...]:
        return tuple(
            name for name in own if re.fullmatch(rf"(\S+\.)?({field})( \S+)?", folded(name))
        )

    closes = named(_ADJUSTED_CLOSE) or named("close")
    return Layout(prices=closes, name="Yahoo Finance") if closes and named("volume.*") else None


def _fred(own: list[str]) -> Layout | None:
    """A file of one price index, or of one rate, which serves as cash only if it is short."""
    if len(own) == 1 and _PRICE_INDEX.fullmatch(squeezed(own[0])):
        return Layout(name="FRED")
    if len(own) != 1 or not (quote := known_rate(own)):
        return None
    rates = {squeezed(own[0]): ("percent", "annual")}
    return Layout(risk_free=tuple(own) if quote.is_short else (), name="FRED", rates=rates)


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
