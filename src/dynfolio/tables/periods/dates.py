"""Dates as people and programs spell them. A column is read as a whole, never cell by cell."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.tables.cells import cell_text

# pandas' code for each frequency, and the typical days between its dates.
CODES = {"daily": "D", "weekly": "D", "monthly": "M", "quarterly": "Q", "annual": "Y"}
_SPACING = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (25, 35),
    "quarterly": (85, 97),
    "annual": (355, 375),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ELSEWHERE = {  # how German, French, Spanish, Italian and Dutch months begin, where they differ
    "jan": "ene|gen",
    "feb": "fev",
    "mar": "mrz|maer|mrt|maart",
    "apr": "avr|abr",
    "may": "mai|mag|mei",
    "jun": "juin|giu",
    "jul": "juil|lug",
    "aug": "aou|ago",
    "sep": "set",
    "oct": "okt|ott",
    "dec": "dez|dic",
}
_FOREIGN = re.compile(
    "|".join(rf"(?P<{name}>(?<![a-z])(?:{own}))" for name, own in _ELSEWHERE.items())
)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)

_YEAR, _SHORT = r"(?P<y>(?:1[6-9]|2\d)\d\d)", r"(?P<y>(?:1[6-9]|2\d)?\d\d)"
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*"
_DAY, _GAP = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"[-/., ]+"
_CLOCK = re.compile(r"[t, ]+\d\d?:\d\d.*$|z$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_SMALL_NUMBER = re.compile(r"-[\d.,]+|0?[.,]\d*|\d{1,3}([.,]\d\d?)?")
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}(?P<m>\d\d?){_GAP}(?P<d>\d\d?)\.?",
        rf"(?P<a>\d\d?){_GAP}(?P<b>\d\d?){_GAP}{_SHORT}",
        rf"{_YEAR}[-/:. ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/' ]*{_SHORT}",
        rf"(?P<q>[1-4])q[-/' ]*{_SHORT}",
        rf"{_YEAR}(?:[-/: ]|[- ]?m)(?P<m>\d\d?)",
        rf"{_DAY}[-/., ]*{_MONTH}[-/., ]*{_SHORT}",
        rf"{_MONTH}{_GAP}{_DAY}{_GAP}{_SHORT}",
        rf"{_MONTH}[-/.,' ]*{_SHORT}",
        rf"{_YEAR}[-/. ]*{_MONTH}(?:{_GAP}{_DAY})?",
        rf"(?P<m>0?[1-9]|1[0-2])[-/.]{_YEAR}",
        rf"{_YEAR}(?P<m>[01]\d)(?P<d>[0-3]\d)?",
        rf"{_YEAR}(?:[.,](?P<part>\d+))?",
        r"(?P<serial>\d{5})(?:[.,]\d+)?",
    )
]

Parts = dict[str, str]


def _parts(cell: Any) -> Parts | None:
    if _SMALL_NUMBER.fullmatch(cell_text(cell)):  # most cells, so rule them out quickly
        return None
    text = re.sub(r"\s+", " ", cell_text(cell).lower().replace("\u2013", "-"))
    text = re.sub("[\u0300-\u036f]", "", normalize("NFKD", text))
    text = _FOREIGN.sub(lambda found: found.lastgroup or "", text)
    text = _WEEKDAY.sub("", _CLOCK.sub("", text))
    text = re.sub(r"^(\d{4,})[.,]0+$", r"\1", text)
    if re.fullmatch(r"\d{1,3}[, '.]\d{3}", text):  # a thousands mark in 195,201
        text = re.sub(r"\D", "", text)
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    return found and {name: part for name, part in found.groupdict().items() if part}


def looks_like_date(cell: Any) -> bool:
    return _parts(cell) is not None


def read_days(cells: Sequence[Any], where: Callable[[int], str], order: str | None) -> np.ndarray:
    """The day that each cell names, or its period's last. `where` names a cell by its place."""
    parts = _settle_numbers([_parts(cell) or {} for cell in cells])
    orders = [order] if order else ["dmy", "mdy"] if any("a" in part for part in parts) else [""]
    readings = {candidate: [_date(part, candidate) for part in parts] for candidate in orders}
    valid = {
        candidate: np.array(days, "M8[D]") for candidate, days in readings.items() if all(days)
    }
    if not valid:
        place = min(readings.values(), key=lambda days: days.count(None)).index(None)
        raise InputError(f"{where(place)}: {cell_text(cells[place])!r} is not a date")
    return _one_reading(list(valid.values()), cells, where)


def read_period(text: str, frequency: str, last: bool) -> pd.Period:
    """The period in which a typed date, such as 1952Q1, 1952-03 or 1952, begins or ends."""
    (part,) = _settle_numbers([_parts(text) or {}])
    day = None if "a" in part else _date(part, "")
    if day is None:
        raise InputError(f"{text!r} is not a date such as 1952Q1, 1952-03 or 1952")
    span = "D" if "d" in part else "Q" if "q" in part else "M" if len(part) > 1 else "Y"
    return pd.Period(day, span).asfreq(CODES[frequency], "end" if last else "start")


def _settle_numbers(parts: list[Parts]) -> list[Parts]:
    """Bare numbers mean what all of them together allow."""
    serials = [part["serial"] for part in parts if "serial" in part]
    # 19521 is a quarter, though it could be a day in a spreadsheet's count.
    if sum(serial[4] in "1234" and serial < "3" for serial in serials) > 0.9 * len(serials):
        parts = [{"y": p["serial"][:4], "q": p["serial"][4]} if "serial" in p else p for p in parts]
    fractions = {part.get("part", "") for part in parts}
    if fractions == {""}:
        return parts
    if fractions == {"1", "2", "3", "4"}:
        return [{"y": part["y"], "q": part["part"]} for part in parts]
    # 1871.1 is October where fractions name months, and February where they are shares of a year.
    named = np.mean([0 < float(f"0.{part.get('part', 0)}") < 0.125 for part in parts]) > 0.5

    def month(fraction: str) -> str:
        share = float(f"0.{fraction}")
        return str(round(100 * share) if named else int(12 * share + 0.1) + 1)

    return [
        {"y": p["y"], "m": month(p.get("part", "0"))} if p.keys() - {"part"} == {"y"} else p
        for p in parts
    ]


def _date(part: Parts, order: str) -> datetime.date | None:
    if "serial" in part:
        return _EXCEL_EPOCH + datetime.timedelta(int(part["serial"]))
    if "a" in part:
        part = dict(zip(order, (part["a"], part["b"], part["y"]), strict=True))
    try:
        year = int(part["y"])
        if year < 100:  # the latest such year that has begun
            year += 100 * ((datetime.date.today().year - year) // 100)
        month = _MONTHS.index(part["name"]) + 1 if "name" in part else int(part.get("m", 12))
        month = 3 * int(part["q"]) if "q" in part else month
        return datetime.date(year, month, int(part.get("d") or calendar.monthrange(year, month)[1]))
    except (KeyError, ValueError):
        return None


def frequency_of(days: np.ndarray) -> str | None:
    """That of the median gap, if a fair share of the gaps are like it."""
    gaps = np.diff(np.unique(days)).astype(int)
    typical = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else 0
    for name, (low, high) in _SPACING.items():
        if low <= typical <= high and np.mean((low <= gaps) & (gaps <= high)) >= 0.4:
            return name
    return None


def _one_reading(
    readings: list[np.ndarray], cells: Sequence[Any], where: Callable[[int], str]
) -> np.ndarray:
    """Day first or month first, if only one gives valid dates or evenly spaced ones."""
    if len(readings) == 1 or (readings[0] == readings[1]).all():
        return readings[0]
    gaps = [np.diff(np.unique(days)).astype(int) for days in readings]
    even = [
        days
        for days, gap in zip(readings, gaps, strict=True)
        if len(gap) and gap.max() < 3 * gap.min()
    ]
    if len(even) == 1:
        return even[0]
    place = int((readings[0] != readings[1]).argmax())
    raise InputError(
        f"{where(place)}: {cell_text(cells[place])!r} could have the day or the month first: "
        "give --date-order dmy or mdy"
    )
