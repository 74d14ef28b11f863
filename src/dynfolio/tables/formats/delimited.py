"""Text as a sheet of cells, split at whichever separator gives the most dated rows."""

import csv
import io
import shlex

from dynfolio.files.text import decode
from dynfolio.tables.cells import Cells, Sheet, check_size
from dynfolio.tables.periods.dates import looks_like_date

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SNIFFED_LINES, _SNIFFED_WIDTH = 400, 20_000


def read_delimited(content: bytes, file: str, encoding: str | None) -> Sheet:
    text, encoding = decode(content, file, encoding)
    check_size(text.count("\n"), 1, file)
    lines = text.split("\n")
    sample = "\n".join(line[:_SNIFFED_WIDTH] for line in lines[:_SNIFFED_LINES])

    def dated_rows(separator: str) -> int:
        rows = _split(sample, separator)
        return sum(len(row) > 1 and any(map(looks_like_date, row)) for row in rows)

    counts = {separator: dated_rows(separator) for separator in _SEPARATORS}
    separator = next(s for s, count in counts.items() if count >= 0.9 * max(counts.values()))
    check_size(len(lines), max(line.count(separator) for line in lines) + 1, file)
    form = f"{encoding} text with {_SEPARATORS[separator]}"
    return Sheet(file, None, form, _split(text, separator), separator)


def _split(text: str, separator: str) -> list[Cells]:
    if separator == " ":
        return [_words(line) for line in text.split("\n")]
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [[_unwrapped(cell) for cell in row] for row in rows]


def _words(line: str) -> Cells:
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def _unwrapped(cell: str) -> str:
    """Without padding, or the marks that keep a spreadsheet from converting it."""
    text = cell.strip().replace("\u200b", "").replace("\ufeff", "")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text
