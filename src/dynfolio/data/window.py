"""Which periods a fit uses."""

from typing import NamedTuple

import pandas as pd

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.options import DataOptions
from dynfolio.data.selection import Selection
from dynfolio.data.series import TimeSeries
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.periods.dates import read_period


class _Reach(NamedTuple):
    """The first and last return that a series can serve."""

    series: TimeSeries
    first: pd.Period
    last: pd.Period


def choose_window(selection: Selection, options: DataOptions) -> tuple[pd.Period, pd.Period]:
    """The window asked for, or else from the first to the last period that has everything."""
    reaches = [_reach(series, series in selection.all_states) for series in selection.every]
    starts_last = max(reaches, key=lambda reach: reach.first)
    ends_first = min(reaches, key=lambda reach: reach.last)
    first = starts_last.first
    last = ends_first.last
    if first > last:
        raise InputError(
            f"the data do not overlap: {_ends(ends_first.series)}, "
            f"and {_starts(starts_last.series)}"
        )
    start = first
    if options.start is not None:
        with blaming("--from"):
            start = read_period(options.start, options.frequency, last=False)
    end = last
    if options.end is not None:
        with blaming("--to"):
            end = read_period(options.end, options.frequency, last=True)
    if start <= end:  # a cell that is no number may be why the data fall short, so it goes first
        for requirement in selection.requirements:
            requirement.refuse_unreadable(start, end)
    if start < first or end > last:
        cause = _starts(starts_last.series) if start < first else _ends(ends_first.series)
        raise InputError(
            f"the window {start} to {end} goes past the data, which allow {first} to {last}: "
            f"{cause}"
        )
    if start > end:
        raise InputError(
            f"the window from {start} to {end} is empty; the data span {first} to {last}"
        )
    return start, end


def _reach(series: TimeSeries, is_state: bool) -> _Reach:
    """A mistyped number counts, so one at either end is refused and does not cut the window."""
    known = pd.PeriodIndex(series.values.dropna().index)
    if known.empty:
        raise InputError(f"{series.columns[0].where} covers no whole period")
    first = known[0] + 1 if is_state else known[0]  # a state serves the return after it
    last = known[-1]
    for requirement in series.requirements:
        mistyped = requirement.column.mistyped
        dates = mistyped.index[mistyped]
        if dates.empty:
            continue
        row_before = dates[0] - 1 if requirement.is_return else dates[0]
        row_after = dates[-1] + 1
        first = min(first, row_before.asfreq(known.freqstr) + 1 + requirement.lead)
        last = max(last, row_after.asfreq(known.freqstr) - 1 + requirement.lag)
    return _Reach(series, first, last)


def _starts(series: TimeSeries) -> str:
    column = max(series.columns, key=lambda own: _dates(own)[0].start_time)
    return f"{column.name} starts in {_dates(column)[0]} ({column.source})"


def _ends(series: TimeSeries) -> str:
    column = min(series.columns, key=lambda own: _dates(own)[-1].end_time)
    return f"{column.name} ends in {_dates(column)[-1]} ({column.source})"


def _dates(column: Column) -> pd.Index:
    return column.values.dropna().index
