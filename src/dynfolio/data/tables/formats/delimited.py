"""Text as a sheet of cells, split at whichever separator brings out the most dates.

A table that has no dates is split where that brings out the most numbers.
"""

import csv
import io
import re
import shlex

from dynfolio.data.tables.cells import Cells, Sheet, check_size, transposed
from dynfolio.data.tables.layout.orientation import dates_across
from dynfolio.data.tables.numerals import count_numbers
from dynfolio.data.tables.periods.dates import looks_like_date
from dynfolio.data.tables.periods.month_names import in_english
from dynfolio.files.text import decode

# In order of preference, since commas and spaces also turn up inside cells.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SNIFFED_LINES = 400  # far more than any title or header takes up
_SNIFFED_WIDTH = 20_000  # characters of a line, so that a very wide file is as quick as any
_SNIFFED_NUMBERS = 500  # characters of a line, where there are no dates to look for
_NEARLY_AS_MANY = 0.9  # a wrong separator can find a few more dates, in titles and footers
_GAP = re.compile(r"\S {2,}[-+(.]?\d")  # before a number, in columns that are lined up
_WRAPPING = re.compile("[\u200b\ufeff=']")
_PHRASE = re.compile(r"\S+(?: \S+)*")


def read_delimited(content: bytes, file: str, encoding: str | None, dated: bool = True) -> Sheet:
    text, encoding = decode(content, file, encoding)
    check_size(text.count("\n"), 1, file)
    lines = text.split("\n")
    by_dates = _sniff_by_dates(_sample(lines, _SNIFFED_WIDTH)) if dated else None
    separator = by_dates or _sniff_by_numbers(_sample(lines, _SNIFFED_NUMBERS))
    width = max(line.count(separator) for line in lines) + 1
    check_size(len(lines), width, file)
    form = f"{encoding} text with {_SEPARATORS[separator]}"
    is_aligned = separator == " " and not dated and _GAP.search(text)
    rows = _aligned(lines) if is_aligned else _split(text, separator)
    return Sheet(file, None, form, rows, separator)


def _sample(lines: list[str], width: int) -> str:
    return "\n".join(line[:width] for line in lines[:_SNIFFED_LINES])


def _sniff_by_dates(sample: str) -> str | None:
    n_lines = sample.count("\n") + 1
    counts = {}
    for separator in _SEPARATORS:
        counts[separator] = _count_dates(_split(sample, separator))
        if counts[separator] >= n_lines * _NEARLY_AS_MANY:
            break  # no later one can do much better
    enough = _NEARLY_AS_MANY * max(counts.values())
    return next((mark for mark, count in counts.items() if count and count >= enough), None)


def _sniff_by_numbers(sample: str) -> str:
    """Spaces are the last resort, since a title's words may have more numbers than its table."""
    scores = {}  # the numbers that each brings out, and then the lines that it splits
    for separator in _SEPARATORS:
        rows = [row for row in _split(sample, separator) if len(row) > 1]
        scores[separator] = (sum(map(count_numbers, rows)), len(rows))
    best = max((mark for mark in scores if mark != " "), key=scores.__getitem__)
    n_numbers, _ = scores[best]
    by_spaces, _ = scores[" "]
    return " " if by_spaces and not n_numbers else best


def _aligned(lines: list[str]) -> list[Cells]:
    """Columns that are lined up with spaces. A name may have spaces, and a cell may be blank."""
    phrases = [list(_PHRASE.finditer(line)) for line in lines]
    fullest = max(phrases, key=len)
    rows = []
    for found in phrases:
        row = [""] * len(fullest)
        for phrase in found:
            overlaps = [
                min(phrase.end(), model.end()) - max(phrase.start(), model.start())
                for model in fullest
            ]
            place = overlaps.index(max(overlaps))
            row[place] = f"{row[place]} {phrase[0]}".strip()
        rows.append(row)
    return rows


def _count_dates(rows: list[Cells]) -> int:
    """The rows that have a date, or if they are more, the dates across the top."""
    rows = [row for row in rows if len(row) > 1]
    columns = [in_english(column) for column in transposed(rows)]
    down = sum(any(map(looks_like_date, row)) for row in transposed(columns))
    across = dates_across(rows)
    return max(down, across.n_dates if across else 0)


def _split(text: str, separator: str) -> list[Cells]:
    if separator == " ":
        return [_words(line) for line in text.split("\n")]
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    if not _WRAPPING.search(text):
        return [list(map(str.strip, row)) for row in rows]
    return [list(map(_unwrapped, row)) for row in rows]


def _words(line: str) -> Cells:
    if '"' not in line:
        return line.split()
    try:
        return shlex.split(line)
    except ValueError:  # the quotes are not paired
        return line.split()


def _unwrapped(cell: str) -> str:
    """Without padding, or the marks that keep a spreadsheet from converting it."""
    text = cell.strip().replace("\u200b", "").replace("\ufeff", "")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text
