"""A sheet of raw cells, which is what every kind of file is read into."""

import datetime
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any, NamedTuple
from unicodedata import normalize

from dynfolio.core import limits
from dynfolio.core.errors import InputError, unknown

Cells = list[Any]  # each is text, a number, a date, or "" when empty

_PROSE_WORDS = 4  # a footnote has at least so many, and a name or a mistyped number has fewer


class Sheet(NamedTuple):
    file: str
    name: str | None  # None where the file has no parts
    form: str  # how it was stored, in words
    rows: list[Cells]
    separator: str = ""  # of text
    is_transposed: bool = False  # if so, `rows` are the file's columns
    titles: tuple[Cells, ...] = ()  # the lines above a table that was transposed

    @property
    def source(self) -> str:
        """What messages call it."""
        source = self.file
        if self.name:
            source += f", sheet {self.name}"
        if self.is_transposed:
            source += " (transposed)"
        return source

    def turned(self) -> "Sheet":
        """For a table that runs across, and not down."""
        return self._replace(rows=transposed(self.rows), is_transposed=True)


def sheets_named(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    """Those that `--sheet` names, or without a name, all of them."""
    if name is None:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.name and folded(sheet.name) == folded(name)]
    if not chosen:
        raise unknown("sheet", name, [sheet.name for sheet in sheets if sheet.name])
    return chosen


def check_size(rows: int, columns: int, file: str) -> None:
    if rows > limits.TABLE_ROWS or rows * columns > limits.TABLE_CELLS:
        raise InputError(
            f"{file} is above the limit of {limits.TABLE_ROWS} rows or {limits.TABLE_CELLS} cells"
        )


def transposed(rows: Iterable[Cells]) -> list[Cells]:
    """The columns of some rows. A short row has blanks at its end."""
    return [list(column) for column in zip_longest(*rows, fillvalue="")]


def cell_text(cell: Any) -> str:
    """A cell as it would be typed."""
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    if isinstance(cell, float):
        return f"{cell:.12g}"  # few enough digits to hide a float's rounding error
    return str(cell).strip()


def filled(row: Cells) -> Cells:
    return [cell for cell in row if cell != "" and str(cell).strip()]


def carried_on(texts: Iterable[str]) -> list[str]:
    """Each blank as the text before it, since a merged cell has its text only at its start."""
    result = []
    latest = ""
    for text in texts:
        if text:
            latest = text
        result.append(latest)
    return result


def is_prose(cell: Any) -> bool:
    return len(cell_text(cell).split()) >= _PROSE_WORDS


def folded(name: Any) -> str:
    """A name without its case and padding, and with a space for `_`."""
    text = normalize("NFKC", cell_text(name))
    words = text.replace("_", " ").split()
    return " ".join(words).casefold()


def squeezed(name: Any) -> str:
    """Only the letters and digits of a name, which survive any program's cleaning of it."""
    return "".join(filter(str.isalnum, folded(name)))
