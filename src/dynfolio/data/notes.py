"""Say what was read from each table, and what about its dates deserves a second look."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynfolio.data.series import Requirement
from dynfolio.data.sources import recognise
from dynfolio.tables.dates import CODES
from dynfolio.tables.table import Table

_LONG_WEEKEND = 5  # days from one row to the next


def misalignment(tables: list[Table]) -> Iterator[str]:
    """Known layouts date a month by its first day, but hold its last. Other files may not."""
    for table in tables:
        if (
            table.dated_early
            and not recognise(table.block).name
            and any(not t.dated_early for t in tables)
        ):
            yield (
                f"{table.source} dates its rows early in each period, and another file does not. "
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
    rows, block, code = table.row_numbers, table.block, CODES[table.frequency]
    spans = [
        requirement.span(first, last)
        for requirement in requirements
        if requirement.column.source == table.source
    ]
    start = min(start.asfreq(code, "start") for start, _ in spans)
    used = rows[start : max(end.asfreq(code, "end") for _, end in spans)]
    blank = int(used.isin(table.holidays).sum())
    layout = recognise(block).name
    facts = [
        block.sheet.form,
        layout and f"{layout} layout",
        table.choice,
        f"{len(rows)} {table.frequency} rows, {rows.index[0]} to {rows.index[-1]}",
        "" if rows.is_monotonic_increasing else "sorted by date",
        f"used {len(used)}, rows {used.min()} to {used.max()}",
        f"{blank} of those are blank days, taken as holidays" if blank else "",
        f"{len(rows) - len(used)} lie outside the window" if len(used) < len(rows) else "",
        f"passed over text on row {', '.join(map(str, block.skipped))}" if block.skipped else "",
    ]
    return f"Read {table.source}: {'; '.join(filter(None, facts))}"
