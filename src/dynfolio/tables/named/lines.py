"""The rows of a sheet, each told apart as values under a name, or as text around them."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from dynfolio.tables.cells import Sheet, cell_text, folded, squeezed
from dynfolio.tables.numerals import decimal_marks, read_number

YEAR = re.compile(r"(?<![\d.,])(?:199\d|20\d\d)(?![\d%]|[.,]\d)")

_FOOTNOTE_MARK = re.compile(
    r"(?<=\S)\s*(?:[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3\u2070\u2074-\u2079]+|\[\w\])$"
)
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")  # what pandas calls a blank header
_MISTYPED = re.compile(r"[-+(<>~]?\d[\W\d]*|#[A-Z/0]+[!?]")  # such as 5-7%, or #DIV/0!
_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|page|as (of|at)|generated|exported|printed)\b|[*\u2020\u00a9]|# "
)
_COUNT = re.compile(r"[(\[]?(\d{1,3})[)\].]?")
_PROSE_WORDS = 4  # a footnote has at least so many, and a cell that is meant as a number has fewer


class Line(NamedTuple):
    """The filled cells of a row, by their places."""

    number: int  # from 1, as an editor counts
    cells: dict[int, Any]
    values: frozenset[int]  # the places of numbers, and of what stands in for one

    @property
    def texts(self) -> dict[int, str]:
        cells = self.cells.items()
        return {place: cell_text(cell) for place, cell in cells if place not in self.values}

    @property
    def is_note(self) -> bool:
        first, *rest = map(cell_text, self.cells.values())
        is_numbered = count_in(first) is not None and self.values == {min(self.cells)}
        if is_numbered and rest and is_prose(rest[0]):
            return True
        return bool(_NOTE.match(folded(first)))


def lines_of(sheet: Sheet) -> list[Line]:
    """Its rows that are not blank. Numbers that only count the columns are taken as text."""
    lines = []
    for number, row in enumerate(sheet.rows, start=1):
        cleaned = ((place, _cleaned(cell)) for place, cell in enumerate(row))
        cells = {place: cell for place, cell in cleaned if cell != ""}
        values = [place for place, cell in cells.items() if _is_value(cell)]
        if _counts_columns([cells[place] for place in values]):
            values = []
        if cells:
            lines.append(Line(number, cells, frozenset(values)))
    return lines


def count_in(cell: Any) -> int | None:
    """The 3 of 3, "3.", "(3)" or "[3]"."""
    found = _COUNT.fullmatch(cell_text(cell))
    return int(found[1]) if found else None


def is_prose(text: str) -> bool:
    return len(text.split()) >= _PROSE_WORDS


def places_named(name: str, names: Iterable[str]) -> list[int]:
    """Where a name is among others. Case, and then punctuation, count only if they must."""
    names = list(names)
    for spelling in (str, folded, squeezed):
        wanted = spelling(name)
        places = [place for place, other in enumerate(names) if spelling(other) == wanted]
        if wanted and places:
            return places
    return []


def _cleaned(cell: Any) -> Any:
    """Text on one line, without the mark of a footnote."""
    if not isinstance(cell, str):
        return cell
    text = " ".join(cell.split())
    return "" if _UNNAMED.fullmatch(text) else _FOOTNOTE_MARK.sub("", text)


def _is_value(cell: Any) -> bool:
    """A year is none, since it heads a column or dates a title."""
    text = cell_text(cell)
    if YEAR.search(text):
        return False
    is_number_or_missing = decimal_marks(cell) or read_number(cell, "point") is not None
    return bool(is_number_or_missing or _MISTYPED.fullmatch(text))


def _counts_columns(cells: list[Any]) -> bool:
    """Whether they run 1, 2, ... or 0, 1, 2, ..., as over a matrix. 0, 1 could be a row of one."""
    counts = [count_in(cell) for cell in cells]
    if counts[:1] == [0]:
        counts = counts[1:]
    return len(counts) >= 2 and counts == list(range(1, len(counts) + 1))
