"""The names of a table's columns, from a header of one row or several."""

import re
from collections import Counter
from itertools import permutations
from typing import NamedTuple

from dynfolio.tables.cells import Cells, carried_on, cell_text, filled, folded
from dynfolio.tables.numerals import count_numbers, decimal_marks
from dynfolio.tables.periods.dates import looks_like_date

DATE_NAME = re.compile(r"date|datum|fecha|^(time(stamp)?|period|month|quarter|year|day)$|^yyyy")
_MOST_ROWS = 30
_QUOTE_FIELDS = {"open", "high", "low", "close", "adj close", "volume"}
_QUOTE_FIELDS |= {"dividends", "stock splits", "capital gains", "repaired?"}


class Heading(NamedTuple):
    name: str
    labels: tuple[str, ...] = ()  # all that the header says of it, from the top
    shared: str = ""  # what the same field of every security is called


def is_header(row: Cells) -> bool:
    """Mostly words, and one for most columns."""
    count = len(filled(row))
    is_title = count == 1 and row[0] != ""  # one name over unnamed dates is no title
    return 2 * count_numbers(row) < count and count >= min(len(row) / 2, 3) and not is_title


def names_row(above: dict[int, Cells], date_column: int) -> int:
    """The number of the row that best names the columns, or 0 if there is none.

    Of the fullest, that is the last to name the dates. Failing that, it is the first that leaves
    them unnamed, since notes on the series have a key there. Failing that, the last.
    """
    headers = {number: row for number, row in above.items() if is_header(row)}
    variety = {number: len(set(map(folded, _words(row)))) for number, row in headers.items()}
    full = [number for number in headers if variety[number] >= 0.6 * max(variety.values())]
    key = {number: folded(headers[number][date_column]) for number in headers}
    full = [number for number in full if key[number] != "ticker"] or full
    if dated := [number for number in full if DATE_NAME.search(key[number])]:
        return dated[-1]
    keyless = [number for number in headers if not key[number]]
    width = {number: variety[number] - bool(key[number]) for number in headers}
    widest = [number for number in keyless if width[number] == max(width.values())]
    return widest[0] if widest else max(full, default=0)


def read_headings(names: Cells, above: list[Cells]) -> list[Heading]:
    """`names` is the chosen row of `above`. The others tell apart columns of one name."""
    rows = [list(map(_tidy, row)) for row in above[-_MOST_ROWS:]]
    own = [_tidy(names[0]).lstrip("# "), *map(_tidy, names[1:])]
    headings = [
        Heading(name, tuple(_words([row[place] for row in rows]))) for place, name in enumerate(own)
    ]
    if quotes := _quotes(rows):
        return _by_ticker(headings, *quotes)
    spread = [carried_on(row) for row in rows[::-1]]
    for name, count in Counter(map(folded, own)).items():
        if name and count > 1:
            places = [place for place, other in enumerate(own) if folded(other) == name]
            telling = (row for row in spread if len({row[p] for p in places} - {""}) == count)
            if row := next(telling, None):
                for p in places:
                    labels = dict.fromkeys((row[p], *headings[p].labels))
                    headings[p] = Heading(f"{row[p]} {own[p]}", tuple(labels))
    return headings


def _quotes(rows: list[list[str]]) -> tuple[list[str], list[str]] | None:
    """The row of fields and the row of tickers, if the header has both, as yfinance's does."""
    named = [row for row in rows[-3:] if any(row[1:])]
    for fields, tickers in permutations(named[:2], 2):
        own = list(map(folded, carried_on(fields[1:])))
        repeats = len(set(own)) < len(own) or folded(tickers[0]) == "ticker"
        if repeats and set(own) <= _QUOTE_FIELDS and tickers[1]:
            return carried_on(fields), carried_on(tickers)
    return None


def _by_ticker(headings: list[Heading], fields: list[str], tickers: list[str]) -> list[Heading]:
    """A column is named for its ticker too if there are several."""
    several = len(set(tickers[1:])) > 1
    result = [Heading("Date")]
    for heading, field, ticker in list(zip(headings, fields, tickers, strict=True))[1:]:
        name = f"{field} {ticker}" if several or heading.name not in (field, ticker) else field
        result.append(Heading(name, (field, ticker), field * several))
    return result


def _tidy(cell: object) -> str:
    return " ".join(cell_text(cell).split())


def _words(row: Cells) -> Cells:
    """Without time stamps, which name nothing."""
    return [cell for cell in filled(row) if decimal_marks(cell) or not looks_like_date(cell)]
