"""Well-known files, recognised by their columns, and what each offers with no flags."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from dynfolio.data import series
from dynfolio.data.rates import known_rate
from dynfolio.data.series import TimeSeries
from dynfolio.data.tables.cells import folded, squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.layout.dated_blocks import DatedBlock
from dynfolio.data.tables.table import DatedTable
from dynfolio.data.units import return_units

GOYAL = "Welch-Goyal"
SHILLER = "Shiller"
_STOCKS = "stocks"
_YIELD = "log_dividend_yield"
_ADJUSTED_CLOSE = r"adj(usted)?[ .]?(close)?"
_PRICE_INDEX = re.compile(r"(cpi(auc|lfe)(sl|ns)|pcepi(lfe)?)(pc[h1a])?")
# What the literature calls the series that these files only have the parts of.
_NICKNAMES = {
    re.compile(r"(log|ln|l)?(dp|dy|div(idend)?(yield|yld|price(ratio)?))"): _YIELD,
    re.compile(r"market|mkt|equit(y|ies)"): _STOCKS,
}
_GOYAL_NICKNAMES = {
    re.compile(r"tms|term(spread)?"): "lty-tbl",
    re.compile(r"dfy|(default|credit)spread"): "BAA-AAA",
    re.compile(r"(long|government|govt|treasury)?bonds?"): "ltr",
    re.compile(r"corporate(bonds?)?"): "corpr",
    re.compile(r"dfr"): "corpr-ltr",
}

Recipe = Callable[[DatedTable, str], TimeSeries]  # from a table and a frequency
ColumnNames = dict[str, str]  # a table's own, by their letters and digits alone


@dataclass(frozen=True)
class KnownLayout:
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
    nicknames: dict[re.Pattern[str], str] = field(default_factory=dict)  # and what each stands for

    @property
    def breadth(self) -> int:
        """How many of assets, predictors and cash it offers."""
        assets = self.assets + self.excess_assets + self.prices
        return sum(map(bool, (assets, self.predictors, self.risk_free)))

    def meant_by(self, nickname: str) -> str | None:
        """What to suggest for a name that is usual in the literature, but is not in the file."""
        for pattern, name in self.nicknames.items():
            if pattern.fullmatch(squeezed(nickname)):
                return name
        return None


def recognise(block: DatedBlock) -> KnownLayout:
    """Marks and case do not count, so `crsp_s_pvw`, as R cleans it, is still `CRSP_SPvw`."""
    columns = block.value_names
    names: ColumnNames = {}
    for name in columns:
        names.setdefault(squeezed(name), name)
    return (
        _goyal(names)
        or _shiller(names)
        or _french(block, names)
        or _yahoo(columns)
        or _fred(columns)
        or KnownLayout()
    )


def _goyal(names: ColumnNames) -> KnownLayout | None:
    index = names.get("index") or names.get("price")
    total_return = names.get("crspspvw") or names.get("ret")
    if not (index and total_return and {"d12", "rfree"} <= names.keys()):
        return None
    return KnownLayout(
        assets=(_STOCKS,),
        predictors=(_YIELD,),
        risk_free=(names["rfree"],),
        name=GOYAL,
        rates={"rfree": ("fraction", "period"), "tbl": ("fraction", "annual")},
        derived={
            _STOCKS: partial(_goyal_return, total_return),
            _YIELD: partial(_dividend_yield, names["d12"], index),
        },
        nicknames=_NICKNAMES | _GOYAL_NICKNAMES,
    )


def _shiller(names: ColumnNames) -> KnownLayout | None:
    """As DataHub names the columns, or as his own workbook does."""
    for price, dividend, earnings in [("sp500", "dividend", "earnings"), ("p", "d", "e")]:
        if {price, dividend, earnings} <= names.keys():
            return KnownLayout(
                assets=(_STOCKS,),
                predictors=(_YIELD,),
                name=SHILLER,
                derived={
                    _STOCKS: partial(_shiller_return, names[price], names[dividend]),
                    _YIELD: partial(_dividend_yield, names[dividend], names[price]),
                },
                nicknames=_NICKNAMES,
            )
    return None


def _french(block: DatedBlock, names: ColumnNames) -> KnownLayout | None:
    if {"mktrf", "rf"} <= names.keys():
        return KnownLayout(
            excess_assets=(names["mktrf"],),
            risk_free=(names["rf"],),
            name="French's factors",
            always_excess=tuple(name for name in names if name != "rf"),
        )
    if "crsp database" in folded(block.sheet.rows[0]) and "returns" in folded(block.title):
        return KnownLayout(
            assets=tuple(block.value_names), name="French's portfolios", units="percent"
        )
    return None


def _yahoo(columns: list[str]) -> KnownLayout | None:
    """A ticker may follow the field, or as quantmod has it, lead it."""

    def named(field: str) -> tuple[str, ...]:
        pattern = re.compile(rf"(\S+\.)?({field})( \S+)?")
        return tuple(name for name in columns if pattern.fullmatch(folded(name)))

    closes = named(_ADJUSTED_CLOSE) or named("close")
    if closes and named("volume.*"):
        return KnownLayout(prices=closes, name="Yahoo Finance")
    return None


def _fred(columns: list[str]) -> KnownLayout | None:
    """A file of one price index, or of one rate, which serves as cash only if it is short."""
    if len(columns) != 1:
        return None
    (name,) = columns
    if _PRICE_INDEX.fullmatch(squeezed(name)):
        return KnownLayout(name="FRED")
    quote = known_rate([name])
    if quote is None:
        return None
    risk_free = (name,) if quote.is_short else ()
    return KnownLayout(
        risk_free=risk_free, name="FRED", rates={squeezed(name): ("percent", "annual")}
    )


def _dividends(table: DatedTable, name: str) -> Column:
    """Zero stands for a dividend that is not yet known."""
    column = table.column(name)
    known = column.values.mask(column.values == 0)
    return replace(column, rows=column.rows.assign(value=known))


def _dividend_yield(dividend: str, price: str, table: DatedTable, frequency: str) -> TimeSeries:
    return series.log_ratio(_YIELD, _dividends(table, dividend), table.column(price), frequency)


def _goyal_return(total: str, table: DatedTable, frequency: str) -> TimeSeries:
    column = table.column(total)
    units = return_units([column], None)
    return replace(series.compounded(column, frequency, units), name=_STOCKS)


def _shiller_return(price: str, dividend: str, table: DatedTable, frequency: str) -> TimeSeries:
    prices = table.column(price)
    dividends = _dividends(table, dividend)
    return series.with_dividends(_STOCKS, prices, dividends, frequency)
