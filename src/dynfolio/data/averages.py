"""Cautions for data that are averaged over each period, where a fit needs its last day.

Prices count as averaged if the file is Shiller's, if a header says "monthly average" or the like,
or if the returns have an autocorrelation above 0.19 that is 3.3 standard errors from zero.
Averaging gives 0.25. Among predictors, FRED's monthly Treasury and federal funds rates count too.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynfolio.data.rates import known_rate
from dynfolio.data.requirement import Requirement
from dynfolio.data.selection import Selection
from dynfolio.data.series import TimeSeries
from dynfolio.data.sources import SHILLER, recognise
from dynfolio.data.tables.cells import folded, squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.table import DatedTable

_AVERAGE = re.compile(
    r"(?<!\d[- ])\b(week|month|quarter|year)(ly)?[ -]?(average|avg|mean)|(annual|period) average"
    r"|^(average|avg)( price| close)?$"
    r"|averages? (of|over|for) (the )?(daily|business|month|period|observations)"
    r"|(monats|quartals|jahres)(durchschnitt|mittel)|moyenne (mensuelle|annuelle)"
    r"|^spastt01\w+$"  # the OECD's share prices, on FRED
)
_END = re.compile(r"\bend\b")
_SHILLERS = re.compile(r"p|sp500|.*(price|cape|pe10|gs10|interest).*")  # those built on averages
# Averaging a random walk gives its steps an autocorrelation of a quarter (Working, 1960).
_SMOOTH = 0.19  # a little under that, since a sample's is noisy
_SIGNIFICANT = 3.3  # standard errors, which chance passes about once in 2,000 series
_FEWEST_RETURNS = 24  # for the standard error of 1 / sqrt(returns) to be a fair guide
_FEWEST_DISTINCT = 12  # with fewer, it is a rate that is set, and not a traded price


def about_averages(selection: Selection, first: pd.Period, last: pd.Period) -> Iterator[str]:
    """Cash is left out, as it is earned after its quote, however that was made."""
    averaged_assets, exact_assets = _averaged_and_exact(selection.assets, selection)
    averaged_states, exact_states = _averaged_and_exact(selection.states, selection)
    if averaged_assets and exact_states:
        yield (
            "do not trust this fit, or a back-test of it: it mixes returns on averaged prices "
            f"({_names(averaged_assets)}) with month-end predictors ({_names(exact_states)}), "
            "which have seen part of the next return, and so look ahead. Use month-end prices"
        )
    elif averaged_assets:
        yield (
            f"the prices of {_names(averaged_assets)} are averages over each period, so returns "
            "look calmer than they were, and the weights come out too high. Prefer each period's "
            "last price"
        )
    averaged = averaged_assets + averaged_states
    if averaged and exact_assets:
        yield (
            f"this fit mixes averages over each period ({_names(averaged)}) with month-end "
            f"returns ({_names(exact_assets)}), which blurs how they move together, and the hedge"
        )
    for asset in exact_assets:
        if correlation := _smoothness(asset.requirements[0], first, last):
            yield (
                f"the returns of {asset.name} have an autocorrelation of {correlation:.2f}, as "
                "averaged or stale prices give. If they are such, risk is understated, and "
                "month-end predictors look ahead"
            )


def _names(chosen: list[TimeSeries]) -> str:
    return ", ".join(series.name for series in chosen)


def _averaged_and_exact(
    chosen: list[TimeSeries], selection: Selection
) -> tuple[list[TimeSeries], list[TimeSeries]]:
    averaged = [
        series
        for series in chosen
        if any(_is_average(column, selection.table_of(column)) for column in series.columns)
    ]
    return averaged, [series for series in chosen if series not in averaged]


def _is_average(column: Column, table: DatedTable) -> bool:
    if recognise(table.block).name == SHILLER:
        return any(_SHILLERS.fullmatch(squeezed(label)) for label in column.labels)
    notes = map(folded, (*column.notes, table.block.title))
    texts = [note for note in notes if not _END.search(note)]
    texts += map(folded, column.labels)
    if any(map(_AVERAGE.search, texts)):
        return True
    if column.is_dense:
        return False
    # FRED's monthly rates are averages. Its daily ones begin with D, and may be sampled either way.
    rates = [label for label in column.labels if known_rate([label])]
    return any(not squeezed(rate).startswith("d") for rate in rates)


def _smoothness(requirement: Requirement, first: pd.Period, last: pd.Period) -> float | None:
    """The autocorrelation of a column's returns, if it is too high for traded prices."""
    if requirement.column.is_dense:
        return None
    start, end = requirement.span(first, last)
    values = requirement.column.values[start:end]
    returns = values if requirement.is_return else values.where(values > 0).map(np.log).diff()
    if returns.count() < _FEWEST_RETURNS or returns.nunique() < _FEWEST_DISTINCT:
        return None
    correlation = returns.autocorr()
    standard_error = 1 / len(returns) ** 0.5
    return correlation if correlation > max(_SMOOTH, _SIGNIFICANT * standard_error) else None
