"""The rows of a sheet, each told apart as values under a name, or as text around them."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple

from dynfolio.data.tables.cells import Cells, Sheet, cell_text, folded, is_prose, squeezed
from dynfolio.data.tables.numerals import decimal_marks, is_no_name, read_number

YEAR = re.compile(r"(?<![\d.,])(?:199\d|20\d\d)(?![\d%]|[.,]\d)")
NUMBERED = re.compile(r"^[(\[]?(\d{1,3})[)\].:]\s+(?=\S)")  # as in "3. Bonds"

_SPELLINGS: list[Callable[[str], str]] = [str, folded, squeezed]
_INVISIBLE = re.compile(r"[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]|\x1b\[[\d;]*m")
_EMPHASISED = re.compile(r"(\*\*|__)(.+)\1")
_TOTAL = re.compile(r"(grand |sub.?)?totals?|sum|average")
_FOOTNOTE_MARK = re.compile(
    r"(?<=\S)\s*(?:[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3\u2070\u2074-\u2079]+|\[\w\])$"
)
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")  # what pandas calls a blank header
_MISTYPED = re.compile(r"[-+(<>~]?\d[\W\d]*|#[A-Z/0]+[!?]")  # such as 5-7%, or #DIV/0!
_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|page|as (of|at)|generated|exported|printed)\b|[*\u2020\u00a9]|# "
)
_COUNT = re.compile(r"[(\[]?(\d{1,3})[)\].]?")
_CODE = re.compile(r"\d{4,}|\d+[-/]\d+|NA|ND")  # a name, where it begins a row: 7203, or 60/40
_DECIMAL = re.compile(r"-?[0-9]+[.,][0-9]+%?")  # most cells of a large table, so tried first
_RULE = re.compile(r"[-=_:+|\u2500 ]+")


class NamedRow(NamedTuple):
    """The filled cells of a row, by their places."""

    number: int  # from 1, as an editor counts
    cells: dict[int, Any]
    values: frozenset[int]  # the places of numbers, and of what stands in for one

    def cell(self, place: int) -> Any:
        return self.cells.get(place, "")

    @property
    def texts(self) -> dict[int, str]:
        places = sorted(self.cells.keys() - self.values)
        return {place: cell_text(self.cells[place]) for place in places}

    @property
    def is_note(self) -> bool:
        """It begins as notes do. With figures it is a row all the same, unless it is a sentence."""
        first, *rest = map(cell_text, islice(self.cells.values(), 2))
        is_numbered = count_in(first) is not None and self.values == {min(self.cells)}
        if is_numbered and rest and is_prose(rest[0]):
            return True
        is_sentence = is_prose(first) or ":" in first or folded(first) == "page"
        return bool(_NOTE.match(folded(first))) and (is_sentence or not self.values)

    @property
    def is_total(self) -> bool:
        return any(_TOTAL.fullmatch(folded(text)) for text in self.texts.values())

    @property
    def has_numbers(self) -> bool:
        return any(decimal_marks(self.cells[place]) for place in self.values)


class NameIndex:
    """Finds a name among others. Case, and then punctuation, count only where they must."""

    def __init__(self, names: Iterable[str]) -> None:
        self._places: dict[tuple[Callable[[str], str], str], list[int]] = {}
        for place, name in enumerate(names):
            for spelling in _SPELLINGS:
                self._places.setdefault((spelling, spelling(name)), []).append(place)

    def places_of(self, name: str) -> list[int]:
        for spelling in _SPELLINGS:
            if (spelt := spelling(name)) and (spelling, spelt) in self._places:
                return self._places[spelling, spelt]
        return []


def lines_of(sheet: Sheet) -> list[NamedRow]:
    """Its rows that are not blank. Numbers that only count the columns are taken as text."""
    texts = {cell for row in sheet.rows for cell in row if isinstance(cell, str)}
    decimals = set(filter(_DECIMAL.fullmatch, texts))
    rows = {number: _filled(row, decimals) for number, row in enumerate(sheet.rows, start=1)}
    rows = {number: cells for number, cells in rows.items() if not _is_rule(cells)}
    firsts = (cell_text(cells[min(cells)]) for cells in rows.values())
    codes = set(filter(_CODE.fullmatch, firsts))
    lines = []
    for number, cells in rows.items():
        values = [
            place
            for place, cell in cells.items()
            if str(cell) in decimals or _is_value(cell, codes)
        ]
        if _counts_columns([cells[place] for place in values]):
            values = []
        lines.append(NamedRow(number, cells, frozenset(values)))
    return lines


def count_in(cell: Any) -> int | None:
    """The 3 of 3, "3.", "(3)" or "[3]"."""
    found = _COUNT.fullmatch(cell_text(cell))
    return int(found[1]) if found else None


def without_number(name: str) -> str:
    """The "Bonds" of "3. Bonds"."""
    return NUMBERED.sub("", name)


def _filled(row: Cells, clean: set[str]) -> dict[int, Any]:
    cells = [
        _cleaned(cell) if isinstance(cell, str) and cell not in clean else cell for cell in row
    ]
    return {place: cell for place, cell in enumerate(cells) if cell != ""}


def _is_rule(cells: dict[int, Any]) -> bool:
    """Whether a row is blank, only draws a line, or has nothing but words such as null."""
    return all(_RULE.fullmatch(str(cell)) or is_no_name(cell) for cell in cells.values())


def _cleaned(cell: str) -> str:
    """Text on one line, without invisible marks, emphasis or the mark of a footnote."""
    text = _INVISIBLE.sub("", " ".join(cell.split()))
    if emphasised := _EMPHASISED.fullmatch(text):
        text = emphasised[2]
    return "" if _UNNAMED.fullmatch(text) else _FOOTNOTE_MARK.sub("", text)


def _is_value(cell: Any, codes: set[str]) -> bool:
    """A year is none, since it heads a column or dates a title."""
    if isinstance(cell, float) and abs(cell) <= 1:  # as most of a large matrix is
        return True
    text = cell_text(cell)
    if YEAR.search(text) or text in codes:
        return False
    is_number_or_missing = decimal_marks(cell) or read_number(cell, "point") is not None
    return bool(is_number_or_missing or _MISTYPED.fullmatch(text))


def _counts_columns(cells: list[Any]) -> bool:
    """Whether they run 1, 2, ... or 0, 1, 2, ..., as over a matrix. 0, 1 could be a row of one."""
    if cells and count_in(cells[0]) not in (0, 1):
        return False
    counts = [count_in(cell) for cell in cells]
    if counts[:1] == [0]:
        counts = counts[1:]
    return len(counts) >= 2 and counts == list(range(1, len(counts) + 1))
