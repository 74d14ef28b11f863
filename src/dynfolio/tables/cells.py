"""A sheet of raw cells, which is what every kind of file is read into."""

import datetime
from collections.abc import Iterable
from typing import Any, NamedTuple
from unicodedata import normalize

from dynfolio.core import limits
from dynfolio.core.errors import InputError

Cells = list[Any]  # each is text, a number, a date, or "" when empty


class Sheet(NamedTuple):
    file: str
    name: str | None  # None where the file has no parts
    form: str  # how it was stored, in words
    rows: list[Cells]
    separator: str = ""  # of text


def check_size(rows: int, columns: int, file: str) -> None:
    if rows > limits.TABLE_ROWS or rows * columns > limits.TABLE_CELLS:
        raise InputError(
            f"{file} is above the limit of {limits.TABLE_ROWS} rows or {limits.TABLE_CELLS} cells"
        )


def cell_text(cell: Any) -> str:
    """A cell as it would be typed."""
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    return (f"{cell:.12g}" if isinstance(cell, float) else str(cell)).strip()


def filled(row: Cells) -> Cells:
    return [cell for cell in row if cell != "" and str(cell).strip()]


def carried_on(texts: Iterable[str]) -> list[str]:
    """Each blank as the text before it, since a merged cell has its text only at its start."""
    result: list[str] = []
    for text in texts:
        result.append(text or (result[-1] if result else ""))
    return result


def folded(name: Any) -> str:
    """A name without its case and padding, and with a space for `_`."""
    return " ".join(normalize("NFKC", cell_text(name)).replace("_", " ").split()).casefold()


def squeezed(name: Any) -> str:
    """Only the letters and digits of a name, which survive any program's cleaning of it."""
    return "".join(filter(str.isalnum, folded(name)))
