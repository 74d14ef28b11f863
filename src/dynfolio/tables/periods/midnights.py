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
_EARLIEST = 10 * _HOUR  # in UTC, at which a day first ends anywhere
_USUAL_CLOSES = {12 * _HOUR, 20 * _HOUR, 21 * _HOUR}  # noon, and New York's
_SAMPLED = 200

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


def local_days(cells: Sequence[Any], days: np.ndarray, dense: bool) -> Redated:
    """Move rows to the next day if their times are some zone's midnights, and not closing times.

    `dense` rows are for trading days or weeks.
    """
    stamps = [_stamp(cell) for cell in cells]
    minutes = np.array([minute for minute, _ in stamps])
    timed, late = minutes >= 0, minutes >= _EARLIEST
    if late.mean() < 0.3:  # London's midnights are late only in summer
        return Redated(days)
    instants = (days + minutes.astype("m8[m]"))[timed]
    if not _are_midnights(instants):
        return Redated(days)
    moved, times = days + late.astype("m8[D]"), set(minutes[timed].tolist())
    if len(times) > 1:  # they follow that zone's summer time, though it may be New York's too
        there = pd.DatetimeIndex(instants, tz="UTC").tz_convert("America/New_York")
        if len(set(there.time)) > 1:
            return Redated(moved, _NOTE)
        return Redated(days, caution=_KEPT)
    if dense:
        before, after = (int((~np.is_busday(these)).sum()) for these in (days, moved))
        if after > 2 * before:
            return Redated(days)
        if after < before / 2 and not times & _USUAL_CLOSES:
            return Redated(moved, _NOTE)
    elif (pd.DatetimeIndex(moved).day == 1).mean() < 0.5:
        return Redated(days)
    is_utc = any(utc for _, utc in stamps)
    if is_utc and not times & _USUAL_CLOSES:
        return Redated(moved, _NOTE, _MOVED)
    return Redated(days, caution=_KEPT if is_utc or not dense or max(times) >= 22 * _HOUR else "")


def _stamp(cell: Any) -> tuple[int, bool]:
    """The minute of the day, or -1 unless it is round and in UTC or no zone. And if it says UTC."""
    text = cell.isoformat() if isinstance(cell, datetime.datetime) else str(cell)
    found = _STAMP.search(text.strip().lower()) if ":" in text else None
    if not found or int(found["minute"]) % 15:
        return -1, False
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    return _HOUR * hour + int(found["minute"]), bool(found["utc"])


def _are_midnights(instants: np.ndarray) -> bool:
    """In any one zone. A closing time keeps another zone's summer time, so it seldom passes."""
    sample = instants[:: len(instants) // _SAMPLED + 1].tolist()
    moments = [moment.replace(tzinfo=datetime.UTC) for moment in sample]

    def misses(zone: zoneinfo.ZoneInfo, some: list[datetime.datetime]) -> int:
        return sum(moment.astimezone(zone).time() != datetime.time() for moment in some)

    zones = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones())
    likely = (zone for zone in zones if misses(zone, moments[:5]) < min(len(moments), 3))
    return any(misses(zone, moments) <= 0.02 * len(moments) for zone in likely)
