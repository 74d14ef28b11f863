"""Say what was read from each table, and what about its dates deserves a second look."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynfolio.data.requirement import Requirement
from dynfolio.data.sources import recognise
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.periods.dates import CODES
from dynfolio.data.tables.periods.timeline import RowTimeline
from dynfolio.data.tables.periods.unfinished import reaches_end
from dynfolio.data.tables.table import DatedTable

_LONG_WEEKEND = 5  # days from one row to the next, as from the Thursday to the Tuesday of Easter
_MOST_LISTED = 12  # row numbers, so that the note stays one line


def misalignment(tables: list[DatedTable], requirements: list[Requirement]) -> Iterator[str]:
    """Rows are joined by the period that they fall in, which may hide that their dates differ."""
    columns = [requirement.column for requirement in requirements if not requirement.lag]
    for table in tables:
        own = [column.timeline for column in columns if column.source == table.source]
        short = max((timeline.months_short for timeline in own), default=0)
        if short and any(column.timeline.months_short != short for column in columns):
            yield (
                f"{table.source} has fiscal periods, which end {short} "
                f"{'month' if short == 1 else 'months'} before the calendar's, and other data do "
                "not. Each row is taken as the calendar period's end, so the series are out of "
                "step, and the fit looks ahead if these are returns"
            )
        elif _is_early_among(table, own, columns):
            yield (
                f"{table.source} dates its rows early in each period, and other data do not. "
                "Each row is taken as its period's end; if it is not, the fit looks ahead"
            )


def breaks(requirements: list[Requirement], first: pd.Period, last: pd.Period) -> Iterator[str]:
    """Daily returns that are absent would be missed from their period."""
    for requirement in requirements:
        column = requirement.column
        if not requirement.is_return or column.frequency != "daily":
            continue
        start, end = requirement.span(first, last)
        dates = column.values[start:end].index
        gaps = np.diff(dates.astype("int64"))
        if gaps.max(initial=0) > _LONG_WEEKEND:
            yield (
                f"{column.source} has no returns for {gaps.max() - 1} days after "
                f"{dates[int(gaps.argmax())]}, which is taken as a holiday"
            )
            return


def describe(
    table: DatedTable, requirements: list[Requirement], first: pd.Period, last: pd.Period
) -> str:
    """One line that accounts for every row."""
    own = [one for one in requirements if one.column.source == table.source]
    timelines = list(dict.fromkeys(requirement.column.timeline for requirement in own))
    facts = [
        *_about_layout(table, timelines),
        *_about_dates(timelines),
        *_about_rows(table, own, timelines, first, last),
    ]
    return f"Read {table.source}: {'; '.join(facts)}"


def _is_early_among(table: DatedTable, own: list[RowTimeline], columns: list[Column]) -> bool:
    """Known layouts date a month by its first day, but hold its last. Other files may not."""
    is_early = any(timeline.early for timeline in own)
    others_are_not = any(not column.timeline.early for column in columns)
    return is_early and others_are_not and not recognise(table.block).name


def _about_layout(table: DatedTable, timelines: list[RowTimeline]) -> Iterator[str]:
    yield table.block.sheet.form
    if layout := recognise(table.block).name:
        yield f"{layout} layout"
    if table.block.choice:
        yield table.block.choice
    if table.securities:
        yield f"long format, with {len(table.securities.rows)} series by {table.securities.by}"
    elif len(timelines) > 1:
        yield "series side by side, each by its own dates"


def _about_dates(timelines: list[RowTimeline]) -> Iterator[str]:
    ends = [timeline.rows.index[place] for timeline in timelines for place in (0, -1)]
    ends.sort(key=lambda period: period.end_time)
    frequencies = " and ".join(dict.fromkeys(timeline.frequency for timeline in timelines))
    yield f"{len(_dated_rows(timelines))} {frequencies} rows, {ends[0]} to {ends[-1]}"
    if not all(timeline.rows.is_monotonic_increasing for timeline in timelines):
        yield "sorted by date"
    yield from dict.fromkeys(note for timeline in timelines for note in timeline.notes)


def _about_rows(
    table: DatedTable,
    requirements: list[Requirement],
    timelines: list[RowTimeline],
    first: pd.Period,
    last: pd.Period,
) -> Iterator[str]:
    used: set[int] = set()
    unreadable: set[int] = set()
    for requirement in requirements:
        column = requirement.column
        start, end = requirement.span(first, last)
        code = CODES[column.timeline.frequency]  # a sparse column's rows are finer than its values
        used.update(column.timeline.rows[start.asfreq(code, "start") : end.asfreq(code, "end")])
        unreadable.update(column.rows["number"][column.unreadable])
    yield f"used {len(used)}, rows {min(used)} to {max(used)}"
    if blank := used & table.holidays:
        yield f"{len(blank)} of those are blank days, taken as holidays"
    if outside := _dated_rows(timelines) - used:
        yield f"{len(outside)} lie outside the window"
    if any(_stops_within(one.column, last + 1) for one in requirements if not one.lag):
        yield f"{last + 1} is unfinished, and is left out"
    if unreadable - used:
        yield f"row {_listed(unreadable - used)} has a cell that is no number"
    if table.block.skipped:
        yield f"passed over text on row {_listed(set(table.block.skipped))}"


def _stops_within(column: Column, period: pd.Period) -> bool:
    latest = column.values.dropna().index[-1]
    has_begun = latest.asfreq(period.freqstr, "end") == period
    return has_begun and not reaches_end(latest, column.frequency, period)


def _dated_rows(timelines: list[RowTimeline]) -> set[int]:
    return {number for timeline in timelines for number in timeline.rows}


def _listed(numbers: set[int]) -> str:
    listed = ", ".join(map(str, sorted(numbers)[:_MOST_LISTED]))
    if len(numbers) > _MOST_LISTED:
        return f"{listed} and {len(numbers) - _MOST_LISTED} more"
    return listed
