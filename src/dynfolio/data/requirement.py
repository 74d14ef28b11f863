"""What a series takes from a column, so that a fault can be traced to its row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dynfolio.tables.column import Column
from dynfolio.tables.periods.dates import CODES


class Requirement(NamedTuple):
    column: Column
    is_return: bool
    above: float = -np.inf  # what its values must exceed
    every_row: bool = False  # rather than only the last of each period
    lag: int = 0  # periods at the window's end that are not read
    lead: int = 0  # periods before the window that are

    def span(self, first: pd.Period, last: pd.Period) -> tuple[pd.Period, pd.Period]:
        """The dates that a window of returns reads."""
        code, dates = CODES[self.column.frequency], self._filled.index
        start = (first - self.lead).asfreq(code, "start")
        if not self.is_return:  # a level is also read just before the window
            before = dates[dates < start]
            start = before.max() if self.column.is_dense and len(before) else start - 1
        return start, (last - self.lag).asfreq(code, "end")

    def refuse_unreadable(self, first: pd.Period, last: pd.Period) -> None:
        used = self._used(first, last)
        self.column.refuse(self.column.unreadable.loc[used.index] & used, "is not a number")

    def check(self, first: pd.Period, last: pd.Period) -> str | None:
        """Once `refuse_unreadable` has passed, refuse any other fault in a cell that is used.

        Returns a caution for the faults that the window passes over.
        """
        column, used = self.column, self._used(first, last)
        rows = column.rows.loc[used.index]
        column.refuse(rows["value"].isna() & used, "leaves a gap inside the window")
        column.refuse_gaps(*self.span(first, last))
        cause = "is a loss of everything or more" if self.is_return else "must be above zero"
        column.refuse((rows["value"] <= self.above) & used, cause)
        unused = rows["unreadable"] | (rows["value"] <= self.above)
        if not unused.any():
            return None
        more = f" and {unused.sum() - 1} more cells are" if unused.sum() > 1 else " is"
        return f"{column.first_fault(unused)}{more} not valid, but only each period's last is used"

    def _used(self, first: pd.Period, last: pd.Period) -> pd.Series:
        """Whether the window reads each row of its span."""
        start, end = self.span(first, last)
        dates = pd.PeriodIndex(self.column.rows[start:end].index)
        if self.every_row:
            return pd.Series(True, dates)
        if not self.column.is_dense:
            return pd.Series(
                dates.asfreq(first.freqstr) != (dates + 1).asfreq(first.freqstr), dates
            )
        filled = pd.PeriodIndex(self._filled[start:end].index)  # a blank day is a holiday
        return pd.Series(
            dates.isin(filled[~filled.asfreq(first.freqstr).duplicated("last")]), dates
        )

    @property
    def _filled(self) -> pd.DataFrame:
        return self.column.rows[self.column.values.notna() | self.column.unreadable]
