"""Midnight east of Greenwich, once written in UTC, falls on the day before."""

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_STAMP = re.compile(
    r"[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::00(?:\.0+)?)? ?(?P<half>[ap]m)?"
    r"(?P<utc>(?: ?(?:z|utc|gmt|[+-]00(?::?00)?))*)$"
)
_HOUR = 60  # minutes
_UNTIMED = -1
_ZONE_STEP = 15  # minutes: every zone differs from UTC by a multiple of this
_EARLIEST = 10 * _HOUR  # in UTC, at which a day first ends anywhere
_USUAL_CLOSES = {12 * _HOUR, 20 * _HOUR, 21 * _HOUR}  # noon, and New York's
_EUROPES_MIDNIGHT = 22 * _HOUR  # in summer; from here on, a time with no zone is suspect
_FEWEST_LATE = 0.3  # of the rows, since London's midnights are late only in summer
_SAMPLED = 200  # times, since each is tried in some 600 zones
_MOST_MISSES = 0.02  # of those, to let a stray time pass

_NOTE = "its times are local midnights in UTC"
_MOVED = (
    "has times that are taken as midnight of the next day, written in UTC. If they are closing "
    "times, its rows are dated too late: write plain dates"
)
_KEPT = (
    "has times late in the day, which are taken as its close. If they are midnight of the next "
    "day written in UTC, its rows are dated too early: write plain dates"
)


class Redated(NamedTuple):
    days: np.ndarray
    note: str = ""
    caution: str = ""


class _Stamp(NamedTuple):
    minute: int  # of the day, or `_UNTIMED` unless it is round, and in UTC or in no zone
    says_utc: bool


def local_days(cells: Sequence[Any], days: np.ndarray, dense: bool) -> Redated:
    """Move rows to the next day if their times are some zone's midnights, and not closing times.

    `dense` rows are for trading days or weeks.
    """
    stamps = [_stamp(cell) for cell in cells]
    minutes = np.array([stamp.minute for stamp in stamps])
    is_late = minutes >= _EARLIEST
    if is_late.mean() < _FEWEST_LATE:
        return Redated(days)
    is_timed = minutes != _UNTIMED
    instants = (days + minutes.astype("m8[m]"))[is_timed]
    if not _are_midnights(instants):
        return Redated(days)
    moved = days + is_late.astype("m8[D]")
    times = set(minutes[is_timed].tolist())
    if len(times) == 1:
        says_utc = any(stamp.says_utc for stamp in stamps)
        return _at_one_time(days, moved, times.pop(), says_utc, dense)
    # The times follow that zone's summer time. If it is New York's too, they may be closes there.
    in_new_york = pd.DatetimeIndex(instants, tz="UTC").tz_convert("America/New_York")
    if len(set(in_new_york.time)) == 1:
        return Redated(days, caution=_KEPT)
    return Redated(moved, _NOTE)


def _at_one_time(
    days: np.ndarray, moved: np.ndarray, minute: int, says_utc: bool, dense: bool
) -> Redated:
    """A time that never changes could be a midnight or a close, so the days must decide."""
    is_usual_close = minute in _USUAL_CLOSES
    if dense:
        weekends_before = np.count_nonzero(~np.is_busday(days))
        weekends_after = np.count_nonzero(~np.is_busday(moved))
        if weekends_after > 2 * weekends_before:
            return Redated(days)
        if weekends_before > 2 * weekends_after and not is_usual_close:
            return Redated(moved, _NOTE)
    else:
        begins_month = pd.DatetimeIndex(moved).day == 1
        if begins_month.mean() < 0.5:
            return Redated(days)
    if says_utc and not is_usual_close:
        return Redated(moved, _NOTE, _MOVED)
    if says_utc or not dense or minute >= _EUROPES_MIDNIGHT:
        return Redated(days, caution=_KEPT)
    return Redated(days)


def _stamp(cell: Any) -> _Stamp:
    text = cell.isoformat() if isinstance(cell, datetime.datetime) else str(cell)
    found = _STAMP.search(text.strip().lower()) if ":" in text else None
    if not found or int(found["minute"]) % _ZONE_STEP:
        return _Stamp(_UNTIMED, says_utc=False)
    hour = int(found["hour"])
    if found["half"]:
        hour %= 12
    if found["half"] == "pm":
        hour += 12
    return _Stamp(_HOUR * hour + int(found["minute"]), says_utc=bool(found["utc"]))


def _are_midnights(instants: np.ndarray) -> bool:
    """In any one zone. A closing time keeps another zone's summer time, so it seldom passes."""
    step = len(instants) // _SAMPLED + 1
    moments = [moment.replace(tzinfo=datetime.UTC) for moment in instants[::step].tolist()]
    for name in zoneinfo.available_timezones():
        zone = zoneinfo.ZoneInfo(name)
        if _count_misses(zone, moments[:5]) >= min(len(moments), 3):
            continue  # most of the first few miss, which rules out nearly every zone quickly
        if _count_misses(zone, moments) <= _MOST_MISSES * len(moments):
            return True
    return False


def _count_misses(zone: zoneinfo.ZoneInfo, moments: list[datetime.datetime]) -> int:
    midnight = datetime.time()
    return sum(moment.astimezone(zone).time() != midnight for moment in moments)
