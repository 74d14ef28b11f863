"""The rows of a sheet that hold money, told apart from its titles, headers and footers."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.positions.columns import Columns, columns_of, is_of_transactions, plain_columns
from dynfolio.data.positions.statements import as_one_table
from dynfolio.tables.cells import Cells, cell_text, filled, transposed
from dynfolio.tables.numerals import count_numbers, is_missing

_SENTENCE = 4  # words, from which a cell is taken for prose and not for a name
_TICKER = re.compile(r"[A-Z][A-Z0-9./-]{0,5}\**")
_SPLIT_THOUSANDS = re.compile(r"0\d\d(\.\d+)?")  # what a comma leaves of 600,000
_PENDING = re.compile(r"pending activity", re.IGNORECASE)


class Line(NamedTuple):
    """A row that has an amount: a holding, or a total."""

    number: int  # in the file, from 1
    row: Cells
    columns: Columns
    starts_section: bool  # after a header, a heading or a gap

    def cell(self, place: int | None) -> Any:
        return "" if place is None or place >= len(self.row) else self.row[place]

    @property
    def labels(self) -> list[str]:
        """Its symbol, name and class, as far as it has them."""
        cells = [self.cell(place) for place in self.columns.labels]
        if all(map(_is_blank_label, cells)):  # a total may be named under the account
            cells = [cell for cell in self.row if not count_numbers([cell])]
        return [cell_text(cell) for cell in cells if not _is_blank_label(cell)]

    @property
    def value(self) -> Any:
        cell = self.cell(self.columns.value)
        if is_missing(cell) and _PENDING.fullmatch("".join(self.labels[:1])):
            # Fidelity has put this row's amount under the wrong title.
            amounts = [own for own in self.row[self.columns.labels[0] :] if count_numbers([own])]
            return amounts[0] if len(amounts) == 1 else cell
        return cell


class Found(NamedTuple):
    lines: list[Line]
    notes: list[str]
    has_header: bool


def find_lines(rows: list[Cells], is_known: Callable[[str], bool]) -> Found:
    """`is_known` says whether a name is that of an asset, of cash or of a treated symbol."""
    rows = _upright(as_one_table(rows), is_known)
    headers = {}
    for place, row in enumerate(rows):
        with blaming(f"row {place + 1}"):
            columns = columns_of(row)
        if columns or is_of_transactions(row):
            headers[place] = None if is_of_transactions(row) else columns
    has_header = any(headers.values())
    if not has_header:
        headers = dict(_plain_header(rows))
    notes = []
    if None in headers.values():
        notes.append("A table of transactions is passed over")
    _refuse_holdings_above(rows[: max(min(headers, default=0), 0)], is_known)
    return Found(list(_lines(rows, headers, is_known)), notes, has_header)


def _upright(rows: list[Cells], is_known: Callable[[str], bool]) -> list[Cells]:
    """Names across the top, with one row of amounts below, become two columns."""
    table = [row for row in rows if len(filled(row)) > 1]
    if len(table) != 2 or count_numbers(table[0]):
        return rows
    names, amounts = table
    if sum(is_known(cell_text(name)) for name in filled(names)) < 2 or not count_numbers(amounts):
        return rows
    return transposed(table)


def _plain_header(rows: list[Cells]) -> Iterator[tuple[int, Columns]]:
    """The place of the row above the first that is only a name and an amount."""
    for place, row in enumerate(rows):
        cells = filled(row)
        if len(cells) < 2 or not _has_digits(cells[1]) or _is_prose(cells[1]):
            continue
        first = row.index(cells[0])
        above = filled(rows[place - 1]) if place else []
        if len(above) > 2:
            return
        title = cell_text(above[1]) if len(above) == 2 else ""
        yield place - 1, plain_columns(first, title)
        return


def _refuse_holdings_above(titles: list[Cells], is_known: Callable[[str], bool]) -> None:
    for place, row in enumerate(titles):
        names = [name for name in map(cell_text, filled(row)) if is_known(name)]
        if names and count_numbers(row):
            raise InputError(
                f"row {place + 1} has an amount for {names[0]!r} above the table: "
                "move it into the table, or delete it if the table has it already"
            )


def _lines(
    rows: list[Cells], headers: dict[int, Columns | None], is_known: Callable[[str], bool]
) -> Iterator[Line]:
    columns = headers.get(-1)
    starts_section = True
    for place, row in enumerate(rows):
        if place in headers:
            columns = headers[place]
        if place in headers or columns is None or not filled(row):
            starts_section = True
            continue
        line = Line(place + 1, row, columns, starts_section)
        starts_section = not _has_amount(line)
        if not starts_section:
            _refuse_split_number(line)
            yield line
        elif _lacks_its_amount(line, is_known, heads_table=_heads_table(rows, place, headers)):
            raise InputError(
                f"row {line.number}: {line.labels[0]!r} has no value: give one, or delete the row"
            )


def _has_amount(line: Line) -> bool:
    """Prose may spill into the columns of numbers, and quote a year or a telephone number."""
    cells = [line.value, line.cell(line.columns.quantity)]
    if count_numbers(cells):
        return True
    is_prose = any(map(_is_prose, filled(line.row)[:1] + cells))
    return any(map(_has_digits, cells)) and not is_prose


def _lacks_its_amount(line: Line, is_known: Callable[[str], bool], heads_table: bool) -> bool:
    """Whether a row without numbers is a holding all the same, and no heading or footer."""
    if not line.labels or heads_table or line.labels[0].lower() == "total":
        return False
    name = line.labels[0]
    if line.value != "" and not _is_prose(line.value) and not _is_prose(name):
        return bool(set(cell_text(line.value)) - set("-=_*")) or bool(name.strip("-=_* "))
    if line.starts_section and len(filled(line.row)) == 1 and not _TICKER.fullmatch(name):
        return is_known(name) and line.columns.width == 2
    return is_known(name) or bool(_TICKER.fullmatch(name)) or _is_a_gap_in_a_list(line)


def _is_a_gap_in_a_list(line: Line) -> bool:
    name = line.labels[0]
    has_separator = len(line.row) > 1
    return line.columns.width == 2 and has_separator and name.isalpha()


def _heads_table(rows: list[Cells], place: int, headers: dict[int, Columns | None]) -> bool:
    later = (row for row in range(place + 1, len(rows)) if filled(rows[row]))
    return next(later, None) in headers


def _refuse_split_number(line: Line) -> None:
    """A comma within a number that has no quotes shifts every cell after it."""
    columns = line.columns
    beyond = filled(line.row[columns.width :])
    after = "" if columns.value is None else line.cell(columns.value + 1)
    if count_numbers(beyond) or _SPLIT_THOUSANDS.fullmatch(str(after)):
        raise InputError(
            f"row {line.number} has more numbers than the table has columns: put a number with "
            'commas in quotes, as in "600,000", or write it without them'
        )


def _is_blank_label(cell: Any) -> bool:
    return not cell_text(cell).strip("-\u2013\u2014 ") or cell_text(cell).lower() == "n/a"


def _has_digits(cell: Any) -> bool:
    return any(character.isdigit() for character in cell_text(cell))


def _is_prose(cell: Any) -> bool:
    return len(cell_text(cell).split()) >= _SENTENCE
