"""Say what was read from each table, and what about its dates deserves a second look."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynfolio.data.requirement import Requirement
from dynfolio.data.sources import recognise
from dynfolio.tables.periods.dates import CODES
from dynfolio.tables.table import Table

_LONG_WEEKEND = 5  # days from one row to the next


def misalignment(tables: list[Table], requirements: list[Requirement]) -> Iterator[str]:
    """Known layouts date a month by its first day, but hold its last. Other files may not."""
    columns = [requirement.column for requirement in requirements if not requirement.lag]
    early = {column.source for column in columns if column.timeline.early}
    if any(not column.timeline.early for column in columns):
        for table in tables:
            if table.source in early and not recognise(table.block).name:
                yield (
                    f"{table.source} dates its rows early in each period, and other data do not. "
                    "Each row is taken as its period's end; if it is not, the fit looks ahead"
                )


def breaks(requirements: list[Requirement], first: pd.Period, last: pd.Period) -> Iterator[str]:
    """Daily returns that are absent would be missed from their period."""
    for requirement in requirements:
        if requirement.is_return and requirement.column.frequency == "daily":
            start, end = requirement.span(first, last)
            dates = requirement.column.values[start:end].index
            if (days := np.diff(dates.astype("int64"))).max(initial=0) > _LONG_WEEKEND:
                yield (
                    f"{requirement.column.source} has no returns for {days.max() - 1} days after "
                    f"{dates[int(days.argmax())]}, which is taken as a holiday"
                )
                return


def describe(
    table: Table, requirements: list[Requirement], first: pd.Period, last: pd.Period
) -> str:
    """One line that accounts for every row."""
    block, own = table.block, [r for r in requirements if r.column.source == table.source]
    timelines = list(dict.fromkeys(requirement.column.timeline for requirement in own))
    read = {number for timeline in timelines for number in timeline.rows}
    used, unreadable = set[int](), set[int]()
    for requirement in own:
        column, (start, end) = requirement.column, requirement.span(first, last)
        code = CODES[column.timeline.frequency]
        used.update(column.timeline.rows[start.asfreq(code, "start") : end.asfreq(code, "end")])
        unreadable.update(column.rows["number"][column.unreadable])
    dates = [timeline.rows.index[place] for timeline in timelines for place in (0, -1)]
    dates.sort(key=lambda period: period.end_time)
    frequencies = " and ".join(dict.fromkeys(timeline.frequency for timeline in timelines))
    blank, layout, long = len(used & table.holidays), recognise(block).name, table.securities
    facts = [
        block.sheet.form,
        layout and f"{layout} layout",
        table.choice,
        f"long format, with {len(long.rows)} series by {long.by}" if long else "",
        "series side by side, each by its own dates" if len(timelines) > 1 and not long else "",
        f"{len(read)} {frequencies} rows, {dates[0]} to {dates[-1]}",
        "" if all(one.rows.is_monotonic_increasing for one in timelines) else "sorted by date",
        *dict.fromkeys(note for timeline in timelines for note in timeline.notes),
        f"used {len(used)}, rows {min(used)} to {max(used)}",
        f"{blank} of those are blank days, taken as holidays" if blank else "",
        f"{len(read - used)} lie outside the window" if read - used else "",
        f"row {_listed(unreadable - used)} has a cell that is no number"
        if unreadable - used
        else "",
        f"passed over text on row {_listed(set(block.skipped))}" if block.skipped else "",
    ]
    return f"Read {table.source}: {'; '.join(filter(None, facts))}"


def _listed(numbers: set[int]) -> str:
    more = f" and {len(numbers) - 12} more" if len(numbers) > 12 else ""
    return ", ".join(map(str, sorted(numbers)[:12])) + more
