"""The names of a table's columns, from a header of one row or several."""

import re
from collections import Counter
from typing import NamedTuple

from dynfolio.tables.cells import Cells, carried_on, cell_text, filled, folded
from dynfolio.tables.dates import looks_like_date
from dynfolio.tables.numerals import count_numbers, decimal_marks

DATE_NAME = re.compile(r"date|datum|fecha|^(time(stamp)?|period|month|quarter|year|day)$|^yyyy")
_MOST_ROWS = 30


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
    width = {n: len(set(map(folded, _words(row)))) - bool(key[n]) for n, row in headers.items()}
    widest = [number for number in keyless if width[number] == max(width.values())]
    return widest[0] if widest else max(full, default=0)


def read_headings(names: Cells, above: list[Cells]) -> list[Heading]:
    """`names` is the chosen row of `above`. The others tell apart columns of one name."""
    rows = [list(map(_tidy, row)) for row in above[-_MOST_ROWS:]]
    own = [_tidy(names[0]).lstrip("# "), *map(_tidy, names[1:])]
    headings = [
        Heading(name, tuple(_words([row[place] for row in rows]))) for place, name in enumerate(own)
    ]
    by_key = {folded(row[0]): row for row in rows}
    if {"ticker", "price"} <= by_key.keys():
        return _by_ticker(headings, by_key["price"], by_key["ticker"])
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


def _by_ticker(headings: list[Heading], fields: list[str], tickers: list[str]) -> list[Heading]:
    """yfinance gives each column a field and a ticker, which is needed if there are several."""
    several = len(set(filled(tickers[1:]))) > 1
    columns = list(zip(headings, fields, tickers, strict=True))[1:]
    return [
        Heading("Date"),
        *(
            Heading(f"{field} {ticker}" if several else field, heading.labels, field * several)
            for heading, field, ticker in columns
        ),
    ]


def _tidy(cell: object) -> str:
    return " ".join(cell_text(cell).split())


def _words(row: Cells) -> Cells:
    """Without time stamps, which name nothing."""
    return [cell for cell in filled(row) if decimal_marks(cell) or not looks_like_date(cell)]
