"""What cash earned, from a column of returns, of quoted rates, or of an index."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data import series
from dynfolio.data.options import DataOptions
from dynfolio.data.rates import Quote, known_rate
from dynfolio.data.series import TimeSeries
from dynfolio.data.sources import recognise
from dynfolio.data.tables.cells import squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.table import DatedTable
from dynfolio.data.units import has_percent_signs, has_trend, rate_units, return_units

# An index of cash is told from a rate by how little it moves, in proportion to its level.
_LOWEST_INDEX = 0.5  # indices start at 1, 10 or 100, and a rate as a fraction is below this
_SURELY_A_PRICE = 30.0  # a rate that is so high, in percent, is never smooth
_GROSS_RETURNS = (0.99, 1.05)  # 1 plus a row's return on cash stays here, and is smooth too
_FEWEST_LEVELS = 6  # an index has a new value on most rows, and a rate that is set does not
_HIGHEST_VOLATILITY = 0.05  # a year; a rate of 4 % that moves by a point a year has 0.25
_DEEPEST_FALL = 0.15  # in logs: a decade at -1 % a year loses less, and most rates halve at times
_STEADY = 0.5  # the autocorrelation of growth, which is near 1 for an index, as rates persist
_STRAY_CELLS = 5  # rows in a running median, which hides up to two mistyped ones


def cash_series(
    column: Column, table: DatedTable, options: DataOptions, beside: str | None
) -> TimeSeries:
    """The log return on cash. `beside` are the units of the returns in the same table."""
    if options.risk_free_basis == "level":
        return _from_index(column, options)
    quote = known_rate([*column.labels, *column.notes])
    units, basis = _known_units(column, table, quote)
    cautions = () if basis else _about_index(column, options)
    units = options.risk_free_units or units
    units, basis = rate_units(column, units, options.risk_free_basis or basis, beside)
    if basis == "period":
        cash = series.compounded(column, options.frequency, units)
    elif quote and quote.is_discount:
        cash = series.discount_rate_returns(column, options.frequency, units, quote.days)
    else:
        cash = series.yearly_rate_returns(column, options.frequency, units)
    return replace(cash, cautions=cautions)


def _known_units(
    column: Column, table: DatedTable, quote: Quote | None
) -> tuple[str | None, str | None]:
    """The units and the basis, as far as the file's layout or the rate's name tells them."""
    layout = recognise(table.block)
    if layout.always_excess:  # French's factors, whose units the market's return shows
        market = table.column(layout.excess_assets[0])
        return return_units([market], None), "period"
    if squeezed(column.name) in layout.rates:
        return layout.rates[squeezed(column.name)]
    return None, "annual" if quote else None


def _from_index(column: Column, options: DataOptions) -> TimeSeries:
    if options.risk_free_units:
        raise InputError("--risk-free-units is for a rate, so it does not apply to a level")
    logs = _log_levels(column)
    fall = _deepest_fall(logs)
    if fall > _DEEPEST_FALL:
        raise InputError(
            f"{column.where} falls by {-np.expm1(-fall):.0%}, so it is no index of cash: for a "
            "rate or a return, give --risk-free-basis annual or period"
        )
    cash = series.index_returns(column, options.frequency)
    if _accrues(logs):
        return cash
    caution = (
        f"{column.where} does not grow steadily, as an index of cash does. If it is the price of a "
        "fund that pays its interest out, cash earns too little: use a total-return series"
    )
    return replace(cash, cautions=(caution,))


def _about_index(column: Column, options: DataOptions) -> tuple[str, ...]:
    """Refuse an index as a rate. A user who has said in full what it is is only cautioned."""
    if has_percent_signs(column) or not _is_index(column):
        return ()
    values = column.values.dropna()
    sign = f"{column.where} moves smoothly from {values.iloc[0]:.6g} to {values.iloc[-1]:.6g}"
    cure = "for an index or a fund's price, give --risk-free-basis level"
    if values.between(*_GROSS_RETURNS).all():
        cure += ", or from gross returns, subtract 1"
    if options.risk_free_basis and options.risk_free_units:
        return (f"{sign}, so it may be no rate: {cure}",)
    raise InputError(
        f"{sign}, so it is no rate: {cure}. If it is a rate after all, give both "
        "--risk-free-basis and --risk-free-units"
    )


def _is_index(column: Column) -> bool:
    """It is smooth and hardly ever falls, and it either accrues or is too high for a rate."""
    logs = _log_levels(column)
    usual_level = column.values.median()
    if len(logs) < _FEWEST_LEVELS or usual_level < _LOWEST_INDEX:
        return False
    volatility = logs.diff().std() * np.sqrt(column.rows_a_year)
    if volatility > _HIGHEST_VOLATILITY or _deepest_fall(logs) > _DEEPEST_FALL:
        return False
    return usual_level > _SURELY_A_PRICE or _accrues(logs)


def _accrues(logs: pd.Series) -> bool:
    """Whether it keeps rising, or where rates are negative, moves at a pace that changes slowly."""
    if logs.nunique() < _FEWEST_LEVELS:
        return False
    steps = logs.diff().dropna()
    return has_trend(steps.to_numpy()) or (steps.std() > 0 and steps.autocorr() > _STEADY)


def _log_levels(column: Column) -> pd.Series:
    positive = column.values[column.values > 0]
    return positive.map(np.log).rolling(_STRAY_CELLS).median().dropna()


def _deepest_fall(logs: pd.Series) -> float:
    """From any peak to a later trough."""
    return float(np.max((logs.cummax() - logs).to_numpy(), initial=0))
