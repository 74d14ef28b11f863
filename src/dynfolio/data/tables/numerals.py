"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any
from unicodedata import normalize

_MISSING_WORDS = frozenset(
    {"", ".", "..", "...", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "n.a", "nan"}
    | {"<na>", "nd", "null", "none", "nil", "missing", "#n/a", "#n/a n/a", "#na", "#nv", r"\n"}
)
_TICKERS = ("NA", "ND")  # in capitals, these are names too
_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_DECORATION = re.compile(r"[$\u20ac\u00a3\u00a5%]|^(?:usd|eur|gbp|chf)\s*|\s*(?:usd|eur|gbp|chf)$")
_GROUPING = re.compile(r"(?<=\d)[\s'\u2019_](?=\d{3}(?!\d))")  # as in 1 000 and 1'000
_PLAIN = re.compile(r"-?[0-9.,]+")
_VOTES = 500  # cells: enough to outvote typing errors, without reading all of a long table


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands}\d{{2,3}})*{thousands}\d{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?")


_FORMS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


def decimal_marks(cell: Any) -> set[str]:
    """The marks under which a cell is a number: none, "point", "comma" or both."""
    if isinstance(cell, str):
        text = _bare(cell)
        return {mark for mark, form in _FORMS.items() if form.fullmatch(text)}
    return set(_FORMS) if _is_stored_as_number(cell) else set()


def is_missing(cell: Any) -> bool:
    """Whether it is blank, or a word such as n/a."""
    return str(cell).strip().lower() in _MISSING_WORDS


def is_no_name(cell: Any) -> bool:
    """Whether it is what a program writes where a name or a ticker is missing, such as null."""
    return is_missing(cell) and cell not in _TICKERS


def count_numbers(cells: Iterable[Any]) -> int:
    return sum(bool(decimal_marks(cell)) for cell in cells)


def evident_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of most of the first cells that allow only one."""
    votes: list[str] = []
    for cell in cells:
        marks = decimal_marks(cell)
        if len(marks) == 1:
            votes += marks
        if len(votes) == _VOTES:
            break
    return max(_FORMS, key=votes.count) if votes else None


def read_number(cell: Any, mark: str) -> float | None:
    """NaN for a mark of missing data, and None for what cannot be read. 5% is 0.05."""
    value = read_amount(cell, mark)
    return math.nan if value in _MISSING_CODES else value


def read_amount(cell: Any, mark: str) -> float | None:
    """As `read_number`, but a code for missing data, such as -999, is the number that it says."""
    if isinstance(cell, str):
        value = _read_text(cell, mark)
    elif _is_stored_as_number(cell):
        value = float(cell)
    else:
        return None
    return None if value is None or math.isinf(value) else value


def _read_text(cell: str, mark: str) -> float | None:
    if is_missing(cell):
        return math.nan
    text = _bare(cell)
    if not _FORMS[mark].fullmatch(text):
        return None
    if mark == "point":
        value = float(text.replace(",", ""))
    else:
        value = float(text.replace(".", "").replace(",", "."))
    return value / 100 if "%" in cell else value


def _bare(cell: str) -> str:
    """The digits and their marks, with any minus in front."""
    if _PLAIN.fullmatch(cell):  # nearly always, and then much the quicker
        return cell
    text = normalize("NFKC", cell).strip().lower()
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    text = _DECORATION.sub("", text)
    text = _GROUPING.sub("", text).strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative number
        return f"-{text[1:-1].strip()}"
    if text.endswith("-"):
        return f"-{text[:-1]}"
    return re.sub(r"^([-+])\s+", r"\1", text)


def _is_stored_as_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
