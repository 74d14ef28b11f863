"""Which periods a fit uses."""

from typing import Any

import pandas as pd

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.options import DataOptions
from dynfolio.data.selection import Selection
from dynfolio.data.series import Series
from dynfolio.tables.dates import read_period


def choose_window(selection: Selection, options: DataOptions) -> tuple[pd.Period, pd.Period]:
    """The window asked for, or else from the first to the last period that has everything."""
    assets, cash, states = selection
    reach = {}
    for series in filter(None, (*assets, cash, *states)):
        known = series.values.dropna().index
        if known.empty:
            raise InputError(f"{series.requirements[0].column.where} covers no whole period")
        reach[series] = known[0] + int(series in states), known[-1]
    latest, earliest = max(reach, key=lambda s: reach[s][0]), min(reach, key=lambda s: reach[s][1])
    first, last = reach[latest][0], reach[earliest][1]
    if first > last:
        raise InputError(
            f"the data do not overlap: {earliest.name} ends in {last}, and {latest.name} serves "
            f"from {first}"
        )
    start, end = first, last
    if options.start is not None:
        with blaming("--from"):
            start = read_period(options.start, options.frequency, last=False)
    if options.end is not None:
        with blaming("--to"):
            end = read_period(options.end, options.frequency, last=True)
    _refuse_unreadable_edges(
        list(reach), start if options.start else None, end if options.end else None
    )
    if start < first or end > last:
        short = latest if start < first else earliest
        raise InputError(
            f"the window {start} to {end} goes past the data, which allow {first} to {last}: "
            f"{short.name} ({short.how}) in {short.requirements[0].column.source} has no more"
        )
    if start > end:
        raise InputError(
            f"the window from {start} to {end} is empty; the data span {first} to {last}"
        )
    return start, end


def _refuse_unreadable_edges(chosen: list[Series], start: Any, end: Any) -> None:
    """A typing error in the first or last row must not just shorten the window."""
    for column in (requirement.column for series in chosen for requirement in series.requirements):
        code = pd.PeriodIndex(column.unreadable.index).freqstr
        since, until = start and start.asfreq(code, "start"), end and end.asfreq(code, "end")
        column.refuse(column.unreadable[since:until], "is not a number")
