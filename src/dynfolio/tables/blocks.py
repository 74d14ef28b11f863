"""Find the tables in a sheet: runs of dated rows under a header, among titles and footers."""

import re
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

from dynfolio.tables.dates import date_text, looks_like_date
from dynfolio.tables.numerals import decimal_marks
from dynfolio.tables.sheets import Cells, Sheet

_DATE_NAME = re.compile(r"date|datum|fecha|^(time(stamp)?|period|month|quarter|year|day)$|^yyyy")
_SAMPLED_ROWS = 2000
_WITHIN_YEAR = {"month": "{}-{}", "quarter": "{}Q{}"}


def folded(name: Any) -> str:
    """A name without its case and padding, and with a space for `_`."""
    return " ".join(normalize("NFKC", date_text(name)).replace("_", " ").split()).casefold()


@dataclass
class Block:
    sheet: Sheet
    date_column: int
    above: list[Cells]  # its title and header rows
    rows: dict[int, Cells] = field(default_factory=dict)  # by their numbers in the file
    undated: dict[int, Cells] = field(default_factory=dict)  # rows of data with no readable date
    skipped: list[int] = field(default_factory=list)  # notes among and below the data
    names: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The line of text just above the header, if there is one."""
        lines = [cells[0] for row in self.above if len(cells := _filled(row)) == 1]
        return str(lines[-1]).strip() if lines and folded(lines[-1]) != "date" else ""


def find_blocks(sheet: Sheet, date_name: str | None) -> list[Block]:
    rows = {number: row for number, row in enumerate(sheet.rows, 1) if any(map(date_text, row))}
    width = max(map(len, rows.values()), default=0)
    rows = _with_whole_dates({n: [*row, *[""] * (width - len(row))] for n, row in rows.items()})
    column = _date_column(list(rows.values())[:_SAMPLED_ROWS], date_name)
    if column is None:
        return []
    blocks: list[Block] = []
    waiting: dict[int, Cells] = {}  # the rows since the last dated one
    for number, row in rows.items():
        # A dated title has no numbers, and no header above it.
        begun = blocks or _numbers(row, column) or any(map(_is_header, waiting.values()))
        if not (begun and looks_like_date(row[column])):
            waiting[number] = row
            continue
        if not blocks or any(map(_is_header, waiting.values())):
            blocks.append(_begin(sheet, column, waiting, blocks[-1] if blocks else None))
        else:
            _set_aside(blocks[-1], waiting, inside=True)
        blocks[-1].rows[number], waiting = row, {}
    if blocks:
        _set_aside(blocks[-1], waiting, inside=False)
    return _rejoined(blocks)


def _filled(row: Cells) -> Cells:
    return [cell for cell in row if cell != "" and str(cell).strip()]


def _numbers(row: Cells, date_column: int = -1) -> int:
    return sum(bool(decimal_marks(cell)) for place, cell in enumerate(row) if place != date_column)


def _is_header(row: Cells) -> bool:
    """Mostly words, and one for most columns."""
    filled = len(_filled(row))
    is_title = filled == 1 and row[0] != ""  # one name over unnamed dates is no title
    return 2 * _numbers(row) < filled and filled >= min(len(row) / 2, 3) and not is_title


def _with_whole_dates(rows: dict[int, Cells]) -> dict[int, Cells]:
    """Join a column of years with one of months or quarters."""
    for header in list(rows.values())[:50]:
        names = [folded(cell) for cell in header]
        for name, spelling in _WITHIN_YEAR.items():
            if "year" in names and name in names and "date" not in names:
                year, within = names.index("year"), names.index(name)
                day = names.index("day") if "day" in names else None
                for row in rows.values():
                    part = date_text(row[within]).lstrip("Qq")
                    part += "" if day is None else f"-{date_text(row[day])}"
                    if looks_like_date(whole := spelling.format(date_text(row[year]), part)):
                        row[year] = whole
                return rows
    return rows


def _date_column(rows: list[Cells], wanted: str | None) -> int | None:
    """The one asked for. Else, of those nearly fullest of dates, the first named like one."""
    columns = list(zip(*rows, strict=True))
    if wanted is not None:
        named = (p for p, cells in enumerate(columns) if folded(wanted) in map(folded, cells))
        return next(named, None)
    counts = [sum(map(looks_like_date, cells)) for cells in columns]
    likely = [place for place, count in enumerate(counts) if count >= max(0.8 * max(counts), 2)]
    named = (p for p in likely if any(_DATE_NAME.search(folded(cell)) for cell in columns[p][:50]))
    return next(named, likely[0] if likely else None)


def _begin(sheet: Sheet, column: int, above: dict[int, Cells], earlier: Block | None) -> Block:
    headers = {number: row for number, row in above.items() if _is_header(row)}
    block = Block(sheet, column, list(above.values()))
    chosen = _header_number(headers, column)
    block.names = _names(above[chosen], block.above) if chosen else []
    _set_aside(block, {n: row for n, row in above.items() if n > chosen and _numbers(row)}, False)
    if earlier:
        _set_aside(
            earlier, {n: row for n, row in above.items() if n < chosen and _numbers(row)}, False
        )
    return block


def _header_number(headers: dict[int, Cells], column: int) -> int:
    """The last row with most names, preferring one that names the dates. 0 if there is none."""
    variety = {number: len(set(map(folded, _filled(row)))) for number, row in headers.items()}
    full = [number for number in headers if variety[number] >= 0.6 * max(variety.values())]
    full = [number for number in full if folded(headers[number][column]) != "ticker"] or full
    dated = [number for number in full if _DATE_NAME.search(folded(headers[number][column]))]
    return max(dated or full, default=0)


def _names(header: Cells, above: list[Cells]) -> list[str]:
    """yfinance gives each column a field and a ticker, which is needed if there are several."""
    names = [" ".join(date_text(cell).split()) for cell in header]
    by_label = {folded(row[0]): row for row in above}
    if {"ticker", "price"} <= by_label.keys():
        fields, tickers = by_label["price"], by_label["ticker"]
        several = len(set(_filled(tickers[1:]))) > 1
        pairs = zip(fields[1:], tickers[1:], strict=True)
        return [
            "Date",
            *(f"{field} {ticker}" if several else str(field) for field, ticker in pairs),
        ]
    return [names[0].lstrip("# "), *names[1:]]


def _set_aside(block: Block, rows: dict[int, Cells], inside: bool) -> None:
    """A row of numbers must have a date, unless it is a total or the like below the data."""
    for number, row in rows.items():
        label = date_text(row[block.date_column])
        is_data = 2 * _numbers(row, block.date_column) >= max(len(_filled(row)) - 1, 1)
        if is_data and not label.startswith("#") and (inside or not label or label[0].isdigit()):
            block.undated[number] = row
        else:
            block.skipped.append(number)


def _rejoined(blocks: list[Block]) -> list[Block]:
    """A header that merely repeats, with no title of its own, continues its table."""
    result = blocks[:1]
    for block in blocks[1:]:
        last = result[-1]
        dates = [{date_text(row[b.date_column]) for row in b.rows.values()} for b in (last, block)]
        alike = set(map(len, dates[0])) & set(map(len, dates[1])) and not dates[0] & dates[1]
        if block.names == last.names and alike:
            last.rows |= block.rows
            last.undated |= block.undated
            last.skipped += block.skipped
        else:
            result.append(block)
    return result
