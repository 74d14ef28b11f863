"""What a series takes from a column, so that a fault can be traced to its row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dynfolio.data.tables.column import Column
from dynfolio.data.tables.periods.dates import CODES


class Requirement(NamedTuple):
    column: Column
    is_return: bool  # or anything else that accrues over a row, as a realised variance does
    above: float = -np.inf  # what its values must exceed
    every_row: bool = False  # rather than only the last of each period
    lag: int = 0  # periods at the window's end that are not read
    lead: int = 0  # periods before the window that are

    def span(self, first: pd.Period, last: pd.Period) -> tuple[pd.Period, pd.Period]:
        """The dates that a window of returns reads."""
        code = CODES[self.column.frequency]
        start = (first - self.lead).asfreq(code, "start")
        end = (last - self.lag).asfreq(code, "end")
        if not self.is_return:  # a level is also read just before the window
            start = self._date_before(start)
        return start, end

    def refuse_unreadable(self, first: pd.Period, last: pd.Period) -> None:
        used = self._used(first, last)
        self.column.refuse(self.column.unreadable.loc[used.index] & used, "is not a number")

    def check(self, first: pd.Period, last: pd.Period) -> str | None:
        """Once `refuse_unreadable` has passed, refuse any other fault in a cell that is used.

        Returns a caution for the faults that the window passes over.
        """
        column = self.column
        used = self._used(first, last)
        rows = column.rows.loc[used.index]
        column.refuse(rows["value"].isna() & used, "leaves a gap inside the window")
        start, end = self.span(first, last)
        column.refuse_gaps(start, end)
        is_too_low = rows["value"] <= self.above
        cause = "is a loss of everything or more" if self.above < 0 else "must be above zero"
        column.refuse(is_too_low & used, cause)
        faults = rows["unreadable"] | is_too_low
        if not faults.any():
            return None
        more = f" and {faults.sum() - 1} more cells are" if faults.sum() > 1 else " is"
        return f"{column.first_fault(faults)}{more} not valid, but only each period's last is used"

    def _date_before(self, start: pd.Period) -> pd.Period:
        """Among trading days or weeks, that is the last one with a value."""
        if self.column.is_dense:
            dates = self.column.filled_rows.index
            earlier = dates[dates < start]
            if len(earlier):
                return earlier.max()
        return start - 1

    def _used(self, first: pd.Period, last: pd.Period) -> pd.Series:
        """Whether the window reads each row of its span."""
        start, end = self.span(first, last)
        dates = pd.PeriodIndex(self.column.rows[start:end].index)
        if self.every_row:
            return pd.Series(True, dates)
        code = first.freqstr
        if self.column.is_dense:  # a blank day is a holiday, so the last filled one ends a period
            filled = pd.PeriodIndex(self.column.filled_rows[start:end].index)
            has_later = filled.asfreq(code).duplicated(keep="last")
            return pd.Series(dates.isin(filled[~has_later]), dates)
        ends_period = dates.asfreq(code) != (dates + 1).asfreq(code)
        return pd.Series(ends_period, dates)
