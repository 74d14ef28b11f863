"""The rows of a sheet that hold money, told apart from its titles, headers and footers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.positions.columns import (
    ColumnRoles,
    columns_of,
    is_of_lots,
    is_of_transactions,
    is_unit,
    plain_columns,
    with_currencies,
    with_units,
)
from dynfolio.data.positions.currencies import split_amount
from dynfolio.data.positions.interactive_brokers import as_one_table
from dynfolio.data.positions.naming import AssetMap, bare, is_cash, is_no_name, key_of
from dynfolio.data.positions.remarks import Remarks, some_of
from dynfolio.data.tables.cells import Cells, cell_text, filled, folded, is_prose, transposed
from dynfolio.data.tables.numerals import count_numbers, is_missing

TOTAL = re.compile(r"\b(?:sub ?-?)?totals?\b|^(?:sum|summe|gesamt|totale|totaal)\b")
CLASS = re.compile(
    r"(?:(?:us|uk|global|international|domestic|foreign|government|corporate|mutual) )?"
    r"(?:stocks|shares|equit(?:y|ies)|bonds|gilts|fixed (?:income|interest)|funds|etfs|options|"
    r"cash|other|alternatives|aktien|anleihen|fonds)"
)

_TICKER = re.compile(r"[A-Z][A-Z0-9./-]{0,5}\**")
_SPLIT_THOUSANDS = re.compile(r"0\d\d(\.\d+)?")  # what a comma leaves of 600,000
_PENDING = re.compile(r"pending activity", re.IGNORECASE)
_STATED_UNIT = re.compile(
    r"(?:\b(price|value|amount|figure|holding)s? (?:are )?(?:\w+ed |shown |given )?|\(|^)"
    r"in (.+?)(?=[);]|[.,](?!\S)| (?:unless|except|and|as|at|on)\b|$)",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class HoldingLine:
    """A row that has an amount: a holding, or a total."""

    number: int  # in the file, from 1
    row: Cells
    columns: ColumnRoles
    starts_section: bool = False  # after a header, a heading or a gap
    heading: str = ""  # the last one above it, such as "Bonds"

    def cell(self, place: int | None) -> Any:
        return "" if place is None or place >= len(self.row) else self.row[place]

    @cached_property
    def own_labels(self) -> list[str]:
        """Its symbol, name and class, as far as it has them."""
        cells = map(self.cell, self.columns.labels)
        return [cell_text(cell) for cell in cells if not is_no_name(cell)]

    @cached_property
    def labels(self) -> list[str]:
        """Those, or else its other words, since a total may be named under the account."""
        words = (cell for cell in self.row if not is_number(cell) and not is_no_name(cell))
        return self.own_labels or list(map(cell_text, words))

    @property
    def name(self) -> str:
        """What messages call it."""
        return bare(self.labels[0]) if self.labels else f"row {self.number}"

    @property
    def account(self) -> str:
        return next((cell_text(self.cell(place)) for place in self.columns.accounts), "")

    @property
    def price(self) -> Any:
        return self.cell(self.columns.price)

    @property
    def quantity(self) -> Any:
        return self.cell(self.columns.quantity)

    @property
    def value(self) -> Any:
        cell = self.cell(self.columns.value)
        if is_missing(cell) and _PENDING.fullmatch("".join(self.labels[:1])):
            # Fidelity has put this row's amount under the wrong title.
            amounts = [own for own in self.row[self.columns.labels[0] :] if count_numbers([own])]
            return amounts[0] if len(amounts) == 1 else cell
        return cell


class OutsideRow(NamedTuple):
    """What a row has above, beside or below a table."""

    number: int
    cells: Cells  # blank where the table is
    tables: int  # how many have begun by then


class HoldingsTable(NamedTuple):
    lines: list[HoldingLine]
    margins: list[OutsideRow]
    remarks: Remarks
    has_header: bool
    n_tables: int


def find_lines(rows: list[Cells], names: AssetMap) -> HoldingsTable:
    rows = _upright(as_one_table(rows), names)
    headers = _headers(rows)
    has_header = any(headers.values())
    if not has_header:
        headers = dict(_plain_header(rows))
    found = HoldingsTable([], [], Remarks(), has_header, sum(map(bool, headers.values())))
    starts = sorted(headers)
    titles = rows[: starts[0] + (not has_header)] if starts else []
    _refuse_holdings_above(titles, names)
    found.margins.extend(OutsideRow(place + 1, row, 0) for place, row in enumerate(titles))
    tables = 0
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        columns = headers[start]
        if columns is None:
            found.remarks.note("A table of transactions is passed over")
            continue
        tables += 1
        first = start + (not has_header)
        inside, beside = _parted(rows[first:end], columns)
        header, body = (inside[0], inside[1:]) if has_header else ([], inside)
        if (
            has_header
            and body
            and _has_only_units(units := HoldingLine(start + 2, body[0], columns))
        ):
            columns = with_units(columns, cell_text(units.value), f" {units.price}")
            body[0] = []
        held = [row for row in body if _has_amount(HoldingLine(0, row, columns))]
        notes = [*titles, *(row for row in body if not count_numbers(row))]
        columns = with_currencies(_with_stated_units(columns, notes), header, held)
        below = _read_table(body, start + 2, columns, names, found, is_last=end == len(rows))
        for number, cells in enumerate(beside, first + 1):
            found.margins.append(OutsideRow(number, below.get(number, cells), tables))
        _doubt_column_of_cash(header, columns, found.remarks)
    return found


def is_number(cell: Any) -> bool:
    """With or without a currency."""
    return bool(count_numbers([split_amount(cell)[0]]))


def _headers(rows: list[Cells]) -> dict[int, ColumnRoles | None]:
    """By place. A table of transactions has None."""
    headers: dict[int, ColumnRoles | None] = {}
    for place, row in enumerate(rows):
        with blaming(f"row {place + 1}"):
            columns = next(filter(None, map(columns_of, _possible_headers(row))), None)
        if columns or is_of_transactions(row):
            headers[place] = None if is_of_transactions(row) else columns
    if not any(headers.values()):
        headers |= {place: columns_of(rows[place]) for place in headers if is_of_lots(rows[place])}
    # A list of accounts above the securities only sums them up.
    first = next((place for place, own in headers.items() if own and not own.is_of_accounts), 0)
    return {place: own for place, own in headers.items() if place >= first or own is None}


def _possible_headers(row: Cells) -> Iterator[Cells]:
    """The row, or if a summary of the account stands beside the table, each side of that."""
    texts = list(map(cell_text, row))
    if len(filled(row)) > 2:
        for place, text in enumerate(texts):
            # Any two of these show where a summary starts.
            is_label = text.endswith(":") or ("cash" in text.lower() and is_cash(text))
            is_pair = (
                bool(text) and not is_number(text) and any(map(is_number, row[place + 1 :][:1]))
            )
            follows_gap = place > 0 and not texts[place - 1]
            precedes_gap = place == 0 and "" in texts[1:3]
            if is_label + is_pair + follows_gap > 1:
                yield row[:place]
            if precedes_gap and (is_label or is_pair):
                gap = texts.index("", 1)
                yield [""] * gap + row[gap:]
    yield row


def _parted(rows: list[Cells], columns: ColumnRoles) -> tuple[list[Cells], list[Cells]]:
    """A table's own cells, and those that an empty column or a label of cash sets apart."""

    def is_gap(place: int) -> bool:
        return not any(filled(row[place : place + 1]) for row in rows)

    places = [*columns.labels, *columns.accounts, columns.value, columns.price, columns.quantity]
    first = min(place for place in places if place is not None)
    left = next((place for place in reversed(range(first)) if is_gap(place)), 0)
    right = columns.width
    has_gap = is_gap(right)
    inside, beside = [], []
    for row in rows:
        is_apart = has_gap or any(is_cash(cell_text(cell)) for cell in row[right : right + 1])
        end = right if is_apart else len(row)
        inside.append([""] * left + row[left:end])
        beside.append(row[:left] + [""] * (end - left) + row[end:])
    return inside, beside


def _has_only_units(line: HoldingLine) -> bool:
    """Whether it carries on the header, as ",,(p),$000" does."""
    units = [cell for cell in (line.value, line.price) if not is_missing(cell)]
    units = units or ([] if line.own_labels else filled(line.row))
    is_held = is_number(line.quantity) or not all(map(is_unit, line.own_labels))
    return bool(units) and all(map(is_unit, units)) and not is_held


def _with_stated_units(columns: ColumnRoles, notes: list[Cells]) -> ColumnRoles:
    """A line such as "Prices in pence" or "(in thousands)" stands for a unit in a title."""
    texts = (cell_text(cell) for row in notes for cell in row)
    stated = [
        ("", words) if subject.lower() == "price" else (words, "")
        for text in texts
        for subject, words in _STATED_UNIT.findall(text)
        if is_unit(words)
    ]
    forwards = backwards = columns
    for first, last in zip(stated, reversed(stated), strict=True):
        forwards, backwards = with_units(forwards, *first), with_units(backwards, *last)
    if forwards != backwards:
        units = some_of(repr("".join(pair)) for pair in stated)
        raise InputError(f"its notes give several currencies or units, {units}: use only one")
    return forwards


def _doubt_column_of_cash(header: Cells, columns: ColumnRoles, remarks: Remarks) -> None:
    for place, title in enumerate(map(cell_text, header)):
        if is_cash(title) and place not in (*columns.labels, columns.value):
            remarks.doubt("A column of cash is not counted, so give any cash a row", repr(title))


def _upright(rows: list[Cells], names: AssetMap) -> list[Cells]:
    """Names across the top, with one row of amounts below, become two columns."""
    table = [row for row in rows if len(filled(row)) > 1]
    if len(table) != 2 or count_numbers(table[0]):
        return rows
    top, amounts = table
    if sum(names.knows(cell_text(name)) for name in filled(top)) < 2 or not count_numbers(amounts):
        return rows
    return transposed(table)


def _plain_header(rows: list[Cells]) -> Iterator[tuple[int, ColumnRoles]]:
    """The place of the row above the first that is only a name and an amount."""
    for place, row in enumerate(rows):
        cells = filled(row)
        if len(cells) < 2 or not _has_digits(cells[1]) or is_prose(cells[1]):
            continue
        first = row.index(cells[0])
        above = filled(rows[place - 1]) if place else []
        if len(above) > 2:
            return
        title = cell_text(above[1]) if len(above) == 2 else ""
        yield place - 1, plain_columns(first, title)
        return


def _refuse_holdings_above(titles: list[Cells], names: AssetMap) -> None:
    for place, row in enumerate(titles):
        held = [name for name in map(cell_text, filled(row)) if (names.stated(name) or "").strip()]
        if held and count_numbers(row):
            raise InputError(
                f"row {place + 1} has an amount for {held[0]!r} above the table: "
                "move it into the table, or delete it if the table has it already"
            )


def _read_table(
    body: list[Cells],
    first: int,
    columns: ColumnRoles,
    names: AssetMap,
    found: HoldingsTable,
    is_last: bool,
) -> dict[int, Cells]:
    """Add its lines to those found. Return the rows that are no part of it, by their numbers."""
    others = {}
    starts_section = True
    may_head = True  # at the start, after a total, or anywhere once the table has had a heading
    heading = ""
    lines = [HoldingLine(number, row, columns) for number, row in enumerate(body, first)]
    held = {line.number for line in lines if _has_amount(line) and not _is_caption(line)}
    final = max(held, default=0)
    totalled = {_totalled(row) for row in body}
    for number, row in enumerate(body, first):
        line = HoldingLine(number, row, columns, starts_section, heading)
        if number in held:
            _refuse_split_number(line)
            found.lines.append(line)
            starts_section = False
            may_head = bool(heading or TOTAL.search(folded(line.name)))
            continue
        starts_section = True
        if not filled(row):
            may_head = True
            continue
        others[line.number] = row
        is_alone = len(filled(row)) == 1
        if names.ignores(line.labels):
            found.remarks.note("Ignored, as asked", line.name)
        elif _is_caption(line) or (is_alone and number > final and not is_last):
            continue  # the latter is the title of the next table
        elif is_alone and number < final and _is_heading(line, may_head, totalled):
            heading, may_head = line.name, True
            found.remarks.note("Read as headings", line.name)
        elif _lacks_its_amount(line, names):
            raise InputError(
                f"row {line.number}: {line.labels[0]!r} has no value: give one, or leave the row "
                f"out with --treat '{line.name}={names.ignoring}'"
            )
    return others


def _is_caption(line: HoldingLine) -> bool:
    """Whether it is a label and one amount that keep to no columns, as in "Cash:, 9000"."""
    if not is_missing(line.value) or sum(map(is_number, line.row)) != 1:
        return False
    label = cell_text(filled(line.row)[0])
    has_price = is_number(line.price) and len(filled(line.row)) > 2
    return not has_price and (label.endswith(":") or is_cash(label))


def _totalled(row: Cells) -> str:
    """What a row such as "Subtotal of Bonds" is the total of."""
    label = key_of(next(iter(filled(row)), ""))
    return TOTAL.sub("", label).strip().removeprefix("of ") if TOTAL.search(label) else ""


def _is_heading(line: HoldingLine, may_head: bool, totalled: set[str]) -> bool:
    """In a table of two columns, a name alone is more likely a holding whose value is missing."""
    name = key_of(line.name)
    return name in totalled or (may_head and line.columns.width > 2 and bool(CLASS.fullmatch(name)))


def _has_amount(line: HoldingLine) -> bool:
    """Prose may spill into the columns of numbers, and quote a year or a telephone number."""
    cells = [line.value, line.quantity]
    if any(map(is_number, cells)):
        return True
    has_prose = any(map(is_prose, filled(line.row)[:1] + cells))
    return any(map(_has_digits, cells)) and not has_prose


def _lacks_its_amount(line: HoldingLine, names: AssetMap) -> bool:
    """Whether a row without numbers is a holding all the same, and no heading or footer."""
    if not line.labels or line.labels[0].lower() == "total":
        return False
    name = line.labels[0]
    if line.value != "" and not is_prose(line.value) and not is_prose(name):
        return bool(set(cell_text(line.value)) - set("-=_*")) or bool(name.strip("-=_* "))
    if line.starts_section and len(filled(line.row)) == 1 and not _TICKER.fullmatch(name):
        return names.knows(name) and line.columns.width == 2
    return names.knows(name) or bool(_TICKER.fullmatch(name)) or _is_a_gap_in_a_list(line)


def _is_a_gap_in_a_list(line: HoldingLine) -> bool:
    name = line.labels[0]
    has_separator = len(line.row) > 1
    return line.columns.width == 2 and has_separator and name.isalpha()


def _refuse_split_number(line: HoldingLine) -> None:
    """A comma within a number that has no quotes shifts every cell after it."""
    columns = line.columns
    beyond = filled(line.row[columns.width :])
    after = "" if columns.value is None else line.cell(columns.value + 1)
    if count_numbers(beyond) or _SPLIT_THOUSANDS.fullmatch(str(after)):
        raise InputError(
            f"row {line.number} has more numbers than the table has columns: put a number with "
            'commas in quotes, as in "600,000", or write it without them'
        )


def _has_digits(cell: Any) -> bool:
    return any(character.isdigit() for character in cell_text(cell))
