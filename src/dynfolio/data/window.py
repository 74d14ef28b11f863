"""Which periods a fit uses."""

import pandas as pd

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.options import DataOptions
from dynfolio.data.selection import Selection
from dynfolio.data.series import Series
from dynfolio.tables.periods.dates import read_period


def choose_window(selection: Selection, options: DataOptions) -> tuple[pd.Period, pd.Period]:
    """The window asked for, or else from the first to the last period that has everything."""
    reach = {series: _reach(series, series in selection.all_states) for series in selection.every}
    latest, earliest = max(reach, key=lambda s: reach[s][0]), min(reach, key=lambda s: reach[s][1])
    first, last = reach[latest][0], reach[earliest][1]
    if first > last:
        raise InputError(f"the data do not overlap: {_ends(earliest)}, and {_starts(latest)}")
    start, end = first, last
    if options.start is not None:
        with blaming("--from"):
            start = read_period(options.start, options.frequency, last=False)
    if options.end is not None:
        with blaming("--to"):
            end = read_period(options.end, options.frequency, last=True)
    if start <= end:  # a cell that is no number may be why the data fall short, so it goes first
        for requirement in selection.requirements:
            requirement.refuse_unreadable(start, end)
    if start < first or end > last:
        raise InputError(
            f"the window {start} to {end} goes past the data, which allow {first} to {last}: "
            f"{_starts(latest) if start < first else _ends(earliest)}"
        )
    if start > end:
        raise InputError(
            f"the window from {start} to {end} is empty; the data span {first} to {last}"
        )
    return start, end


def _reach(series: Series, is_state: bool) -> tuple[pd.Period, pd.Period]:
    """The first and last return that a series can serve.

    A mistyped number counts, so that one at either end is refused and does not shorten the window.
    """
    known = pd.PeriodIndex(series.values.dropna().index)
    if known.empty:
        raise InputError(f"{series.columns[0].where} covers no whole period")
    first, last = known[0] + int(is_state), known[-1]
    for requirement in series.requirements:
        mistyped = requirement.column.mistyped
        if len(dates := mistyped.index[mistyped]):
            before = dates[0] - 1 if requirement.is_return else dates[0]
            first = min(first, before.asfreq(known.freqstr) + 1 + requirement.lead)
            last = max(last, (dates[-1] + 1).asfreq(known.freqstr) - 1 + requirement.lag)
    return first, last


def _starts(series: Series) -> str:
    column = max(series.columns, key=lambda own: own.values.dropna().index[0].start_time)
    return f"{column.name} starts in {column.values.dropna().index[0]} ({column.source})"


def _ends(series: Series) -> str:
    column = min(series.columns, key=lambda own: own.values.dropna().index[-1].end_time)
    return f"{column.name} ends in {column.values.dropna().index[-1]} ({column.source})"
