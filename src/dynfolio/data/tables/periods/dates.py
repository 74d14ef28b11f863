"""The days that a column of dates names. It is read as a whole, never cell by cell."""

import calendar
import datetime
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import cell_text
from dynfolio.data.tables.periods.spellings import MONTHS, Parts, parts_of

# pandas' code for each frequency.
CODES = {"daily": "D", "weekly": "D", "monthly": "M", "quarterly": "Q", "annual": "Y"}
# The fewest and the most days between dates, which weekends and holidays move about.
_SPACING = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (25, 35),
    "quarterly": (85, 97),
    "annual": (355, 375),
}
_TYPICAL_SHARE = 0.4  # of the gaps: low, so that a table with holes is told of those by row
_UNEVEN = 3  # the longest gap over the shortest: one missing row only doubles a gap
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_QUARTER_SHARE = 0.9  # of serials that end in 1 to 4; only four in ten would if they counted days
_PAST_DECEMBER = 0.125  # decimals that name a month stop at .12
_MONTH_SLACK = 0.1  # of a month, since a share of a year is rounded: 0.083 is February


def looks_like_date(cell: Any) -> bool:
    return parts_of(cell) is not None


def read_days(cells: Sequence[Any], where: Callable[[int], str], order: str | None) -> np.ndarray:
    """The day that each cell names, or its period's last. `where` names a cell by its place."""
    parts = _settle_numbers([parts_of(cell) or {} for cell in cells])
    readings = [[_date(part, own) for part in parts] for own in _orders(parts, order)]
    valid = [np.array(days, "M8[D]") for days in readings if all(days)]
    if not valid:
        best = min(readings, key=lambda days: days.count(None))
        place = best.index(None)
        raise InputError(f"{where(place)}: {cell_text(cells[place])!r} is not a date")
    if len(valid) == 1 or (valid[0] == valid[1]).all():
        return valid[0]
    even = [days for days in valid if is_even(days)]
    if len(even) == 1:
        return even[0]
    place = int((valid[0] != valid[1]).argmax())
    raise InputError(
        f"{where(place)}: {cell_text(cells[place])!r} could have the day or the month first: "
        "give --date-order dmy or mdy"
    )


def read_period(text: str, frequency: str, last: bool) -> pd.Period:
    """The period in which a typed date, such as 1952Q1, 1952-03 or 1952, begins or ends."""
    (part,) = _settle_numbers([parts_of(text) or {}])
    day = None if "a" in part else _date(part, "")
    if day is None:
        raise InputError(f"{text!r} is not a date such as 1952Q1, 1952-03 or 1952")
    typed = pd.Period(day, _code_of(part))
    return typed.asfreq(CODES[frequency], "end" if last else "start")


def gaps_between(days: np.ndarray) -> np.ndarray:
    """The number of days from each distinct date to the next."""
    return np.diff(np.unique(days)).astype(int)


def is_even(days: np.ndarray) -> bool:
    gaps = gaps_between(days)
    return len(gaps) > 0 and bool(gaps.max() < _UNEVEN * gaps.min())


def frequency_of(days: np.ndarray) -> str | None:
    """That of the median gap, if a fair share of the gaps are like it."""
    gaps = np.sort(gaps_between(days))
    if not len(gaps):
        return None
    median = gaps[(len(gaps) - 1) // 2]
    for frequency, (low, high) in _SPACING.items():
        is_typical = (low <= gaps) & (gaps <= high)
        if low <= median <= high and is_typical.mean() >= _TYPICAL_SHARE:
            return frequency
    return None


def _orders(parts: list[Parts], given: str | None) -> list[str]:
    """The orders of day, month and year that are worth trying."""
    if given:
        return [given]
    if any("a" in part for part in parts):
        return ["dmy", "mdy"]
    return [""]


def _code_of(part: Parts) -> str:
    """pandas' code for the span of time that a date names."""
    if "d" in part:
        return "D"
    if "q" in part:
        return "Q"
    return "M" if len(part) > 1 else "Y"


def _settle_numbers(parts: list[Parts]) -> list[Parts]:
    """Bare numbers mean what all of them together allow."""
    return _settle_decimals(_settle_serials(parts))


def _settle_serials(parts: list[Parts]) -> list[Parts]:
    """19521 is a quarter, though it could be a day in a spreadsheet's count."""
    serials = [part["serial"] for part in parts if "serial" in part]
    n_quarters = sum(serial[0] < "3" and serial[4] in "1234" for serial in serials)
    if n_quarters <= _QUARTER_SHARE * len(serials):
        return parts

    def as_quarter(part: Parts) -> Parts:
        if "serial" not in part:
            return part
        return {"y": part["serial"][:4], "q": part["serial"][4]}

    return [as_quarter(part) for part in parts]


def _settle_decimals(parts: list[Parts]) -> list[Parts]:
    """1871.1 is a first quarter, or October, or a tenth of the way through the year."""
    decimals = {part.get("part", "") for part in parts}
    if decimals == {""}:
        return parts
    if decimals == {"1", "2", "3", "4"}:
        return [{"y": part["y"], "q": part["part"]} for part in parts]
    shares = [float(f"0.{part.get('part', 0)}") for part in parts]
    name_months = np.mean([0 < share < _PAST_DECEMBER for share in shares]) > 0.5

    def as_month(part: Parts, share: float) -> Parts:
        if part.keys() - {"part"} != {"y"}:
            return part
        month = round(100 * share) if name_months else int(12 * share + _MONTH_SLACK) + 1
        return {"y": part["y"], "m": str(month)}

    return list(map(as_month, parts, shares))


def _date(part: Parts, order: str) -> datetime.date | None:
    """The last day that the parts allow. None if there is no such day."""
    if "serial" in part:
        return _EXCEL_EPOCH + datetime.timedelta(int(part["serial"]))
    if "a" in part:
        part = dict(zip(order, (part["a"], part["b"], part["y"]), strict=True))
    try:
        year = _year(part)
        month = _month(part)
        day = int(part["d"]) if "d" in part else calendar.monthrange(year, month)[1]
        return datetime.date(year, month, day)
    except (KeyError, ValueError):
        return None


def _year(part: Parts) -> int:
    """Two digits stand for the latest such year that has begun."""
    year = int(part["y"])
    if year >= 100:
        return year
    centuries = (datetime.date.today().year - year) // 100
    return 100 * centuries + year


def _month(part: Parts) -> int:
    if "q" in part:
        return 3 * int(part["q"])
    if "name" in part:
        return MONTHS.index(part["name"]) + 1
    return int(part.get("m", 12))
