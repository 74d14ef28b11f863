"""Whether the last row closes its period, or is only the latest quote when the file was made."""

from typing import Any

import numpy as np
import pandas as pd

from dynfolio.tables.options import FREQUENCIES

_WEEK = 5  # working days: rows this near a month's end, such as its last Friday, stand for it
_FEWEST_EARLIER = 3  # rows, to show what is usual
_SPANS = {"monthly": "month", "quarterly": "quarter", "annual": "year"}


def ends_unfinished(days: np.ndarray, frequency: str) -> bool:
    """Whether rows of month ends stop with one that is dated before its own period is over."""
    distinct = np.unique(days)
    earlier = distinct[:-1]
    last = distinct[-1]
    if len(earlier) < _FEWEST_EARLIER or not are_month_ends(earlier):
        return False
    month_before = earlier[-1].astype("M8[M]")
    if last <= _end_of(month_before):
        return False  # a second row for that month, which is refused as such
    due = _end_of(month_before + 12 // FREQUENCIES[frequency])
    # It may fall as far short as the others do, though one stray date among them is no guide.
    shortfalls = _weekdays_left(earlier)
    allowed = min(shortfalls.max(), np.median(shortfalls) + _WEEK)
    return bool(working_days_after(last, due) > allowed)


def about_unfinished(number: int, date: str, frequency: str) -> str:
    return f"passed over row {number}, since on {date} its {_SPANS[frequency]} was unfinished"


def are_month_ends(days: np.ndarray) -> bool:
    return bool(np.median(_weekdays_left(days)) < _WEEK)


def reaches_end(last: pd.Period, frequency: str, period: pd.Period) -> bool:
    """Whether rows of this frequency that stop at `last` cover `period` to its end."""
    day = np.datetime64(str(last.asfreq("D", "end")))
    end = np.datetime64(str(period.asfreq("D", "end")))
    if frequency == "daily":
        return working_days_after(day, end) <= 0
    if frequency == "weekly":
        return bool(day + 7 > end)
    return bool(day >= end)


def working_days_after(day: np.datetime64, end: np.datetime64) -> int:
    """Up to `end`, less the common holidays that can fall on the last weekday of a month."""
    year = pd.Timestamp(end).year
    easter = np.datetime64(pd.offsets.Easter().rollforward(pd.Timestamp(year, 1, 1)), "D")
    holidays = [easter - 2, easter + 1, np.datetime64(f"{year}-12-31")]
    for month in ("05", "08"):  # Memorial Day, and Britain's bank holidays
        last_day = np.datetime64(f"{year}-{month}-31")
        holidays.append(np.busday_offset(last_day, 0, roll="backward", weekmask="Mon"))
    return int(np.busday_count(day + 1, end + 1, holidays=holidays))


def _weekdays_left(days: np.ndarray) -> np.ndarray:
    """In the month of each day."""
    return np.busday_count(days + 1, _end_of(days.astype("M8[M]")) + 1)


def _end_of(months: Any) -> Any:
    """The last day of a month, or of each in an array."""
    return (months + 1).astype("M8[D]") - 1
