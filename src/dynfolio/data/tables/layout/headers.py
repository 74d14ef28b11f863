"""The names of a table's columns, from a header of one row or several."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from itertools import permutations
from typing import NamedTuple

from dynfolio.data.tables.cells import Cells, carried_on, cell_text, filled, folded, transposed
from dynfolio.data.tables.numerals import count_numbers, decimal_marks
from dynfolio.data.tables.periods.dates import looks_like_date

DATE_NAME = re.compile(r"date|datum|fecha|^(time(stamp)?|period|month|quarter|year|day)$|^yyyy")
HEADER_ROWS = 50  # among which a header must be, since titles are never so long
_MOST_ROWS = 30  # of a header; any more above it are prose, and label no column
_ENOUGH_NAMES = 3  # so many words in a row are names, however many columns they leave unnamed
_NEARLY_AS_FULL = 0.6  # of the most distinct words, since names may repeat where notes do not
_QUOTE_FIELDS = {"open", "high", "low", "close", "adj close", "volume"}
_QUOTE_FIELDS |= {"dividends", "stock splits", "capital gains", "repaired?"}
_SERIES_CODES = [
    re.compile(pattern)
    for pattern in (
        r"\b[A-Z][A-Z\d_]*(?:\.[A-Z\d_]+){3,}",  # the ECB's: FM.M.U2.EUR.RT.MM.EURIBOR3MD_.HSTA
        r"(?<=[\s\]])[A-Z]{3}[A-Z\d]{4,}(?=(?:\s*\[\w+\])*$)",  # the Bank of England's: ... IUMAJNB
        r"^[A-Z]{3}[A-Z\d]{4,}(?=:| [-\u2013] )",  # or before the description
        r"(?<=[(\[])[A-Z][A-Z\d_]{3,}(?=[)\]])",  # anyone's, in brackets: ... (TB3MS)
    )
]


Labels = tuple[str, ...]  # a column's header cells, from the top down


class Heading(NamedTuple):
    name: str
    labels: Labels = ()
    shared: str = ""  # what the same field of every security is called


def stacked(texts: Sequence[str], below: Sequence[Labels], breaks: Container[int]) -> list[Labels]:
    """Each column's labels, with one more row of a header on top of those `below`.

    A merged cell has its text at its start. It also heads the labelled columns after it, as far as
    the next text or the next of `breaks`.
    """
    labels = []
    merged = ""
    for place, (text, lower) in enumerate(zip(texts, below, strict=True)):
        if text or place in breaks:
            merged = text
        labels.append((merged, *lower) if merged and (text or lower) else lower)
    return labels


def beside(row: Cells, keys: Container[int]) -> Cells:
    """A row without the columns that say what it is about, such as its dates."""
    return [cell for place, cell in enumerate(row) if place not in keys]


def is_header(row: Cells) -> bool:
    """Mostly words, and one for most columns."""
    n_filled = len(filled(row))
    if n_filled == 1 and row[0] != "":
        return False  # it is a title, though one name beside unnamed dates would not be
    is_mostly_words = 2 * count_numbers(row) < n_filled
    return is_mostly_words and n_filled >= min(len(row) / 2, _ENOUGH_NAMES)


def names_row(above: dict[int, Cells], date_column: int) -> int:
    """The number of the row of words that best names the columns, or 0 if there is none.

    Of the fullest, that is the last to name the dates. Failing that, it is the first that leaves
    them unnamed, since notes on the series have a key there. Failing that, the last.
    """
    headers = {number: row for number, row in above.items() if is_header(row)}
    if not headers:
        return 0
    keys = {number: folded(row[date_column]) for number, row in headers.items()}
    variety = {number: len(set(map(folded, _words(row)))) for number, row in headers.items()}
    enough = _NEARLY_AS_FULL * max(variety.values())
    fullest = [number for number in headers if variety[number] >= enough]
    fullest = [number for number in fullest if keys[number] != "ticker"] or fullest
    naming_dates = [number for number in fullest if DATE_NAME.search(keys[number])]
    if naming_dates:
        return naming_dates[-1]
    most_names = max(variety[number] - bool(keys[number]) for number in headers)
    for number in headers:
        if not keys[number] and variety[number] == most_names:
            return number
    return fullest[-1]


def numbered_row(above: dict[int, Cells], date_column: int) -> int:
    """The number of a row that names columns by numbers, and more than any words do. Else 0."""

    def count_names(row: Cells) -> int:
        return len(filled(beside(row, [date_column])))

    most_in_words = max((count_names(row) for row in above.values() if is_header(row)), default=0)
    for number, row in reversed(above.items()):
        if count_names(row) > most_in_words and _are_numeric_names(row, date_column):
            return number
    return 0


def _are_numeric_names(row: Cells, date_column: int) -> bool:
    """Any numbers are, beside a name for the dates. Else they must be distinct codes."""
    numbers = [without_zero_decimals(cell_text(cell)) for cell in row if decimal_marks(cell)]
    key = folded(row[date_column])
    if not count_numbers(beside(row, [date_column])):
        return False
    if DATE_NAME.search(key) or key == "index":  # pandas calls an unnamed index that
        return True
    is_mistyped_date = len(key) > 1 and key[0].isdigit()
    are_codes = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
    return are_codes and not is_mistyped_date


def read_headings(names: Cells, above: list[Cells]) -> list[Heading]:
    """`names` is the chosen row of `above`. The others tell apart columns of one name."""
    rows = [list(map(_tidy, row)) for row in above[-_MOST_ROWS:]]
    own_names = list(map(_tidy, names))
    own_names[0] = own_names[0].lstrip("# ")  # NumPy writes its header as a comment
    labels = map(_words, transposed(rows))
    headings = [Heading(name, tuple(own)) for name, own in zip(own_names, labels, strict=True)]
    if quotes := _quotes(rows):
        fields, tickers = quotes
        return _by_ticker(headings, fields, tickers)
    return _told_apart(headings, rows)


def series_codes(labels: Iterable[str]) -> list[str]:
    """The codes that central banks put within their long descriptions of a series."""
    codes = []
    for label in labels:
        for pattern in _SERIES_CODES:
            codes += [code for code in pattern.findall(label) if code != label]
    return codes


def without_zero_decimals(label: str) -> str:
    """A code that has passed through a float comes out as 70001.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", label)


def _told_apart(headings: list[Heading], rows: list[list[str]]) -> list[Heading]:
    """Columns of one name each gain the nearest label that differs among them."""
    places_by_name = defaultdict(list)
    for place, heading in enumerate(headings):
        if name := folded(heading.name):
            places_by_name[name].append(place)
    nearest_first = [carried_on(row) for row in reversed(rows)]
    result = list(headings)
    for places in places_by_name.values():
        if len(places) > 1 and (row := _telling_row(nearest_first, places)):
            for place in places:
                heading = headings[place]
                labels = dict.fromkeys((row[place], *heading.labels))
                result[place] = Heading(f"{row[place]} {heading.name}", tuple(labels))
    return result


def _telling_row(rows: list[list[str]], places: list[int]) -> list[str] | None:
    for row in rows:
        labels = {row[place] for place in places if row[place]}
        if len(labels) == len(places):
            return row
    return None


def _quotes(rows: list[list[str]]) -> tuple[list[str], list[str]] | None:
    """The row of fields and the row of tickers, if the header has both, as yfinance's does."""
    named = [row for row in rows[-3:] if any(row[1:])]  # its third row names only the dates
    for fields, tickers in permutations(named[:2], 2):
        names = list(map(folded, carried_on(fields[1:])))
        has_tickers = len(set(names)) < len(names) or folded(tickers[0]) == "ticker"
        if has_tickers and set(names) <= _QUOTE_FIELDS and tickers[1]:
            return carried_on(fields), carried_on(tickers)
    return None


def _by_ticker(headings: list[Heading], fields: list[str], tickers: list[str]) -> list[Heading]:
    """A column is named for its ticker too if there are several."""
    has_several = len(set(tickers[1:])) > 1
    result = [Heading("Date")]
    for heading, field, ticker in zip(headings[1:], fields[1:], tickers[1:], strict=True):
        labels = (field, ticker)
        if has_several:
            result.append(Heading(f"{field} {ticker}", labels, shared=field))
        elif heading.name in labels:
            result.append(Heading(field, labels))
        else:
            result.append(Heading(f"{field} {ticker}", labels))
    return result


def _tidy(cell: object) -> str:
    return " ".join(cell_text(cell).split())


def _words(row: Cells) -> Cells:
    """Without time stamps, which name nothing."""
    return [cell for cell in filled(row) if decimal_marks(cell) or not looks_like_date(cell)]
