"""The ways in which one date is spelled, and the parts that each spelling gives.

A part has one of these keys:

    y, q, m, d   the year, quarter, month and day
    name         the month's name, in three English letters
    a, b         two numbers before the year, which may be the day and month either way round
    part         the decimals after a year, as in 1871.01
    serial       five digits: a spreadsheet's count of days, or a year and its quarter
"""

import re
from functools import lru_cache
from typing import Any
from unicodedata import normalize

from dynfolio.data.tables.cells import cell_text

Parts = dict[str, str]

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
CLOCK = re.compile(r"[t, ]+\d\d?:\d\d.*$|z$")  # the time of day, after a date

# How German, French, Spanish, Italian and Dutch months begin, where they differ. This has the
# spreadsheets' own abbreviations, such as Mrz, which the tables behind `month_names.py` lack.
_ELSEWHERE = {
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
_ACCENT = re.compile("[\u0300-\u036f]")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_START_OF_SPAN = re.compile(r"^\d{4}-\d\d-\d\d/(?=\d{4}-)")  # pandas writes a week as FIRST/LAST
_ZERO_DECIMALS = re.compile(r"^(\d{4,})[.,]0+$")
_GROUPED_DIGITS = re.compile(r"\d{1,3}[, '.]\d{3}")  # a thousands mark, as in 195,201
_SMALL_NUMBER = re.compile(r"-[\d.,]+|0?[.,]\d*|\d{1,3}([.,](\d\d?|\d{5,}))?")

_YEAR = r"(?P<y>(?:1[6-9]|2\d)\d\d)"
_ANY_YEAR = r"(?P<y>(?:1[6-9]|2\d)?\d\d)"  # its century may be left out
_MONTH = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_GAP = r"[-/., ]+"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}(?P<m>\d\d?){_GAP}(?P<d>\d\d?)\.?",  # 1952-03-31
        rf"(?P<a>\d\d?){_GAP}(?P<b>\d\d?){_GAP}{_ANY_YEAR}",  # 31/03/52 or 3/31/1952
        rf"{_YEAR}[-/:. ]?q(?P<q>[1-4])",  # 1952Q1
        rf"q(?P<q>[1-4])[-/' ]*{_ANY_YEAR}",  # Q1 1952
        rf"(?P<q>[1-4])q[-/' ]*{_ANY_YEAR}",  # 1Q52
        rf"{_YEAR}(?:[-/: ]|[- ]?m)(?P<m>\d\d?)",  # 1952-03 or 1952M3
        rf"{_DAY}[-/., ]*{_MONTH}[-/., ]*{_ANY_YEAR}",  # 31 Mar 1952
        rf"{_MONTH}{_GAP}{_DAY}{_GAP}{_ANY_YEAR}",  # March 31, 1952
        rf"{_MONTH}[-/.,' ]*{_ANY_YEAR}",  # Mar-52
        rf"{_YEAR}[-/. ]*{_MONTH}(?:{_GAP}{_DAY})?",  # 1952 Mar 31
        rf"(?P<m>0?[1-9]|1[0-2])[-/.]{_YEAR}",  # 03/1952
        rf"{_YEAR}(?P<m>[01]\d)(?P<d>[0-3]\d)?",  # 195203 or 19520331
        rf"{_YEAR}(?:[.,](?P<part>\d+))?",  # 1952 or 1952.03
        r"(?P<serial>\d{5})(?:[.,]\d+)?",  # 19084 or 19521
    )
]


def parts_of(cell: Any) -> Parts | None:
    """By the first spelling that fits. None if the cell is no date."""
    text = cell_text(cell)
    if _SMALL_NUMBER.fullmatch(text):  # most cells, so rule them out quickly
        return None
    return _parts_of_text(text)


@lru_cache(maxsize=2**15)  # each date is looked at several times; a century of weekdays fits
def _parts_of_text(text: str) -> Parts | None:
    text = _plain(text)
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text):
            return {key: part for key, part in found.groupdict().items() if part}
    return None


def is_span(cell: Any) -> bool:
    """Whether it names a first and a last day. It is read as the last."""
    return bool(_START_OF_SPAN.match(cell_text(cell)))


def without_accents(text: str) -> str:
    return _ACCENT.sub("", normalize("NFKD", text))


def _plain(text: str) -> str:
    """In lower case and in English, with no time of day, weekday or decoration."""
    text = " ".join(text.lower().replace("\u2013", "-").split())
    text = without_accents(text)
    text = _FOREIGN.sub(lambda found: found.lastgroup or "", text)
    text = CLOCK.sub("", text)
    text = _WEEKDAY.sub("", text)
    text = _START_OF_SPAN.sub("", text)
    text = _ZERO_DECIMALS.sub(r"\1", text)
    if _GROUPED_DIGITS.fullmatch(text):
        return re.sub(r"\D", "", text)
    return text
