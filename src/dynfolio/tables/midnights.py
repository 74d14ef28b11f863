"""Midnight east of Greenwich, once written in UTC, falls on the day before."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_STAMP = re.compile(
    r"[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::00(?:\.0+)?)? ?(?P<utc>z|utc|gmt|[+-]00(?::?00)?)?$"
)
_EARLIEST = 10  # the hour of UTC at which a day first ends anywhere
_NEW_YORK_CLOSES = {20.0, 21.0}


class Midnights(NamedTuple):
    days: np.ndarray
    note: str = ""
    caution: str = ""


def local_days(cells: Sequence[Any], days: np.ndarray, dense: bool) -> Midnights:
    """Move rows to the next day where the calendar shows that their times are local midnights.

    Otherwise they are closing times. `dense` rows are for trading days or weeks.
    """
    stamps = [_stamp(cell) for cell in cells]
    late = np.array([hour >= _EARLIEST for hour, _ in stamps])
    if late.mean() < 0.3:  # London's midnights are late only in summer
        return Midnights(days)
    moved, is_utc = days + late.astype("m8[D]"), all(utc for _, utc in stamps)
    hours = {hour for hour, _ in stamps}
    if dense:
        weekends = [int((~np.is_busday(these)).sum()) for these in (days, moved)]
        every_day = weekends[0] > 0.2 * len(days) < weekends[1]
        evident = (is_utc and max(hours) >= 22) if every_day else weekends[1] < weekends[0] / 2
    elif (pd.DatetimeIndex(moved).day == 1).mean() > 0.9:
        # Summer time moves a midnight by an hour, but not a time that is local already.
        evident = (is_utc or len(hours) > 1) and not hours <= _NEW_YORK_CLOSES
        if not evident:
            return Midnights(days, caution=_IN_DOUBT)
    else:
        evident = False
    return Midnights(moved, "its times are local midnights in UTC") if evident else Midnights(days)


_IN_DOUBT = (
    "has times late on the last day of each period, which are taken as its close. If they are "
    "midnight of the next day written in UTC, every row is a period early: write plain dates"
)


def _stamp(cell: Any) -> tuple[float, bool]:
    """The hour, if it is round and in no other zone than UTC, and whether it says UTC."""
    text = cell.isoformat() if isinstance(cell, datetime.datetime) else str(cell)
    found = _STAMP.search(text.strip().lower()) if ":" in text else None
    if not found or int(found["minute"]) % 15:
        return 0.0, False
    return int(found["hour"]) + int(found["minute"]) / 60, bool(found["utc"])
