"""Whether the last row closes its period, or is only the latest quote when the file was made."""

from typing import Any

import numpy as np
import pandas as pd

from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.data.tables.periods.dates import CODES

_WEEK = 5  # working days: rows this near a month's end, such as its last Friday, stand for it
_LONG_WEEKEND = 3  # days by which one may move a row off its usual day of the month
_FEWEST_EARLIER = 3  # rows, to show what is usual
_SPANS = {"monthly": "month", "quarterly": "quarter", "annual": "year"}


def ends_unfinished(days: np.ndarray, frequency: str) -> bool:
    """Whether months, quarters or years stop with a row that is dated before its period is over."""
    distinct = np.unique(days)
    earlier = distinct[:-1]
    last = distinct[-1]
    if len(earlier) < _FEWEST_EARLIER:
        return False
    if are_month_ends(earlier):
        return _falls_short(last, earlier, frequency)
    return _is_off_the_usual_day(last, earlier, frequency)


def about_unfinished(number: int, date: str, frequency: str) -> str:
    return f"passed over row {number}, since on {date} its {_SPANS[frequency]} was unfinished"


def are_month_ends(days: np.ndarray) -> bool:
    return bool(np.median(_weekdays_left(days)) < _WEEK)


def reaches_end(last: pd.Period, frequency: str, period: pd.Period) -> bool:
    """Whether rows of this frequency that stop at `last` cover `period` to its end."""
    day = _last_day(last)
    end = _last_day(period)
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


def _falls_short(last: np.datetime64, month_ends: np.ndarray, frequency: str) -> bool:
    month_before = month_ends[-1].astype("M8[M]")
    if last <= _end_of(month_before):
        return False  # a second row for that month, which is refused as such
    due = _end_of(month_before + 12 // FREQUENCIES[frequency])
    # It may fall as far short as the others do, though one stray date among them is no guide.
    shortfalls = _weekdays_left(month_ends)
    allowed = min(shortfalls.max(), np.median(shortfalls) + _WEEK)
    return bool(working_days_after(last, due) > allowed)


def _is_off_the_usual_day(last: np.datetime64, earlier: np.ndarray, frequency: str) -> bool:
    """Where a day such as the 1st stands for its whole period, any other means just that day."""
    period = pd.Timestamp(last).to_period(CODES[frequency])
    if pd.Timestamp(earlier[-1]) >= period.start_time:
        return False  # a second row for its period, which the timeline deals with
    usual_days = pd.DatetimeIndex(earlier).day
    day = pd.Timestamp(last).day
    if usual_days.min() - _LONG_WEEKEND <= day <= usual_days.max() + _LONG_WEEKEND:
        return False
    return working_days_after(last, _last_day(period)) > 0


def _last_day(period: pd.Period) -> np.datetime64:
    return np.datetime64(str(period.asfreq("D", "end")))


def _weekdays_left(days: np.ndarray) -> np.ndarray:
    """In the month of each day."""
    return np.busday_count(days + 1, _end_of(days.astype("M8[M]")) + 1)


def _end_of(months: Any) -> Any:
    """The last day of a month, or of each in an array."""
    return (months + 1).astype("M8[D]") - 1
