"""The state that volatility follows: the log of a variance that is known as each period ends."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.options import LOG_VARIANCE
from dynfolio.data.requirement import Requirement
from dynfolio.data.series import TimeSeries, by_period, finite_log, level
from dynfolio.data.tables.cells import folded
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.options import FREQUENCIES, ROWS_A_YEAR

VARIANCE = "variance"
VOLATILITY = "volatility"

_NAMES = {
    VARIANCE: re.compile(r"varian[cz]|(?<![a-z])(s|r|i|real)?var(?![a-z])"),
    VOLATILITY: re.compile(r"(?<![a-z])(vix|vxo|vxn|vdax|vstoxx|v2x|std|sd(?![a-z]))"),
}
_PLAUSIBLE = 2.0  # a factor between the usual volatility of a column and that of the returns
# The log of stocks' variance has a standard deviation near 1, and that of their volatility half.
_SPREAD_OF_VARIANCES = 0.6
_HALF_LIFE_YEARS = 1 / 3  # of the average of squared returns. Four months forecast US stocks well
_LEAST_HALF_LIFE = 2  # rows, or else the last square would be nearly all of the average
_WARM_UP = 3  # half-lives, after which the average no longer rests on its first few rows


def from_column(
    column: Column, kind: str | None, assets: Sequence[TimeSeries], frequency: str
) -> TimeSeries:
    """Variances add up over a period's rows. A volatility, such as the VIX, is read at its end."""
    reason = "as given"
    if kind is None:
        kind, reason = _kind_of(column, assets, frequency)
        reason = f"{reason}; --volatility-kind says otherwise"
    if kind == VOLATILITY:
        values = 2 * finite_log(level(column, frequency).values)
        requirement = Requirement(column, is_return=False, above=0.0)
        how = f"log({column.name} squared), with {column.name} taken as a volatility ({reason})"
    else:
        values = finite_log(by_period(column, column.values.dropna(), frequency, "sum"))
        requirement = Requirement(column, is_return=True, above=0.0, every_row=True, lead=1)
        summed = "" if column.frequency == frequency else ", summed over each period"
        how = f"log({column.name}{summed}), with {column.name} taken as a variance ({reason})"
    return TimeSeries(LOG_VARIANCE, values, (requirement,), how)


def from_returns(assets: Sequence[TimeSeries], frequency: str) -> TimeSeries:
    """From the returns of an equal mix of the assets, at the finest rows that all of them have."""
    columns = [asset.columns[0] for asset in assets]
    row_frequency = columns[0].frequency
    if all(column.frequency == row_frequency for column in columns):
        squares = _equal_mix(list(map(_row_returns, assets))) ** 2
    else:
        row_frequency = frequency
        squares = _equal_mix([asset.values for asset in assets]) ** 2
    whose = assets[0].name if len(assets) == 1 else "an equal mix of the assets"
    if row_frequency == "daily":
        variances = by_period(columns[0], squares, frequency, "sum")
        how = f"the log of the sum of the squared daily returns of {whose} in each period"
    else:
        half_life = max(_HALF_LIFE_YEARS * ROWS_A_YEAR[row_frequency], _LEAST_HALF_LIFE)
        average = squares.ewm(halflife=half_life, min_periods=round(_WARM_UP * half_life)).mean()
        variances = _at_period_ends(average, columns[0], row_frequency, frequency)
        months = 12 * half_life / ROWS_A_YEAR[row_frequency]
        how = (
            f"the log of an average of the past squared {row_frequency} returns of {whose}, whose "
            f"weights halve in {months:.0f} months"
        )
    # The first state is from the period before the window, so that period's rows are read too.
    requirements = [own._replace(lead=1) for asset in assets for own in asset.requirements]
    return TimeSeries(LOG_VARIANCE, finite_log(variances), tuple(requirements), how)


def refuse_no_variance(variance: TimeSeries, values: Floats, periods: pd.PeriodIndex) -> None:
    """Returns that never moved in a period leave it no variance to take the log of."""
    is_zero = values <= finite_log(pd.Series([0.0]))[0]
    if is_zero.any():
        raise InputError(
            f"{variance.columns[0].where} does not move in {periods[is_zero.argmax()]}, so its "
            "variance there is zero: start after that with --from, or give --volatility a column"
        )


def _at_period_ends(average: pd.Series, column: Column, rows: str, frequency: str) -> pd.Series:
    known = average.dropna()
    if known.empty:
        raise InputError(f"{column.where} is too short to measure volatility from its returns")
    if rows == frequency:
        return known
    return by_period(column, known, frequency, "last") * ROWS_A_YEAR[rows] / FREQUENCIES[frequency]


def _row_returns(asset: TimeSeries) -> pd.Series:
    """Its log return over each row of its column, which holds either returns or prices."""
    # Rows that make no sense are passed over here. Within the window they are refused or warned of.
    if asset.rows is not None:
        return finite_log(1 + asset.rows[asset.rows > -1])
    prices = asset.columns[0].values
    return finite_log(prices[prices > 0]).diff().dropna()


def _equal_mix(returns: list[pd.Series]) -> pd.Series:
    """An asset whose market was closed on a day counts as not having moved."""
    table = pd.concat(returns, axis=1).sort_index()
    first = max(own.dropna().index[0] for own in returns)
    last = min(own.dropna().index[-1] for own in returns)
    return table[first:last].dropna(how="all").fillna(0.0).mean(axis=1)


def _kind_of(column: Column, assets: Sequence[TimeSeries], frequency: str) -> tuple[str, str]:
    """What a column holds, and how that is known. A wrong guess only halves or doubles a slope."""
    for kind, pattern in _NAMES.items():
        if pattern.search(folded(column.name)):
            return kind, "by its name"
    values = column.values[column.values > 0]
    yearly_variance = FREQUENCIES[frequency] * _equal_mix([asset.values for asset in assets]).var()
    usual = {VARIANCE: values.median(), VOLATILITY: values.median() ** 2}
    # It may be over a year or over one row, and in percent or not.
    to_a_year = np.outer([1, column.rows_a_year], [1, 1e-4])
    plausible = [
        kind
        for kind, variance in usual.items()
        if (np.abs(np.log(variance * to_a_year / yearly_variance)) < 2 * np.log(_PLAUSIBLE)).any()
    ]
    if len(plausible) == 1:
        return plausible[0], "by its size"
    is_wide = finite_log(values).std() > _SPREAD_OF_VARIANCES
    return VARIANCE if is_wide else VOLATILITY, "by how much it moves"
