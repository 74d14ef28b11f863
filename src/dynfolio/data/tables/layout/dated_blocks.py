"""The tables in a sheet whose rows have dates."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from dynfolio.data.tables.cells import Cells, Sheet, cell_text, filled, folded, transposed
from dynfolio.data.tables.layout.blocks import BlockFinder, SheetRow, TableBlock, rows_of
from dynfolio.data.tables.layout.date_columns import find_date_columns, join_dates
from dynfolio.data.tables.layout.headers import (
    Heading,
    beside,
    is_header,
    names_row,
    numbered_row,
    read_headings,
)
from dynfolio.data.tables.numerals import count_numbers
from dynfolio.data.tables.periods.dates import looks_like_date
from dynfolio.data.tables.periods.month_names import in_english

_SUMMARY = re.compile(
    r"\b(averages?|avg|mean|median|total|summary|std|stdev|years?|yrs?)\b"
    r"|^\d{4} ?(-|\u2013|to) ?(\d{4}|1[3-9]|[2-9]\d)$"  # 2010-2019 or 2010-19
    r"|^\d\d? ?y$"  # 5Y
)
_AVERAGES = re.compile(r"(\w+ )?(averages?|means?)\b.*")


@dataclass(kw_only=True)
class DatedBlock(TableBlock[SheetRow]):
    sheet: Sheet
    date_columns: list[int]  # the main one first
    undated: list[SheetRow] = field(default_factory=list)  # rows of data with no readable date
    skipped: list[int] = field(default_factory=list)  # notes among and below the data
    headings: list[Heading] = field(default_factory=list)
    choice: str = ""  # words that say which of its sheet's blocks it is, if there are several

    @cached_property
    def by_number(self) -> dict[int, Cells]:
        return dict(self.rows)

    @property
    def names(self) -> list[str]:
        return [heading.name for heading in self.headings]

    @property
    def value_names(self) -> list[str]:
        return [name for name in self.values(self.names) if name]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    @property
    def dates(self) -> list[str]:
        """The main date of each row, as it is written."""
        return self.texts_at(self.date_columns[0])

    @property
    def title(self) -> str:
        """The line of text just above the header, if there is one."""
        lines = [cells[0] for cells in map(filled, self._top) if len(cells) == 1]
        if not lines or folded(lines[-1]) == "date":
            return ""
        return str(lines[-1]).strip()

    @property
    def surroundings(self) -> list[Cells]:
        """Its title and header rows, and the notes among and below its data."""
        notes = [self.sheet.rows[number - 1] for number in self.skipped]
        return self._top + notes

    @property
    def _top(self) -> list[Cells]:
        return [*self.sheet.titles, *(row.cells for row in self.above)]

    def values(self, row: Cells) -> Cells:
        """A row without its dates."""
        return beside(row, self.date_columns)


def is_summary(label: object) -> bool:
    """Whether what stands in place of a date announces an average or the like."""
    return bool(_SUMMARY.search(folded(label)))


def dated_blocks(sheet: Sheet, date_name: str | None) -> list[DatedBlock]:
    rows = rows_of(sheet)
    cells = [row.cells for row in rows]
    join_dates(cells)
    _translate_dates(cells)
    date_columns = find_date_columns(cells, date_name)
    return _rejoined(_DatedFinder(sheet, date_columns).find(rows)) if date_columns else []


@dataclass
class _DatedFinder(BlockFinder[SheetRow, DatedBlock]):
    sheet: Sheet
    date_columns: list[int]

    def is_data(self, row: SheetRow, between: list[SheetRow], block: DatedBlock | None) -> bool:
        if not any(looks_like_date(row.cells[place]) for place in self.date_columns):
            return False
        if block:
            return not _is_span(row.cells, block)
        # A dated title has no numbers, and no header above it.
        has_numbers = count_numbers(beside(row.cells, self.date_columns)) > 0
        return has_numbers or any(is_header(other.cells) for other in between)

    def interrupts(self, between: list[SheetRow], block: DatedBlock, row: SheetRow) -> bool:
        """A header does, and so does a title of averages, under which 2001-10 is a decade."""
        return any(
            is_header(cells) or _repeats_names(cells, block) or _heads_averages(cells)
            for _, cells in between
        )

    def begin(self, above: list[SheetRow], earlier: DatedBlock | None) -> DatedBlock:
        block = DatedBlock(above, sheet=self.sheet, date_columns=self.date_columns)
        rows = dict(above)
        header = _header_number(rows, self.date_columns[0], earlier)
        if header:
            block.headings = read_headings(rows[header], list(rows.values()))
        elif earlier:
            block.headings = earlier.headings
        with_numbers = [row for row in above if count_numbers(row.cells)]
        self.set_aside([row for row in with_numbers if row.number > header], block, False)
        if earlier:
            self.set_aside([row for row in with_numbers if row.number < header], earlier, False)
        return block

    def set_aside(self, between: list[SheetRow], block: DatedBlock, is_inside: bool) -> None:
        """A row of numbers must have a date, unless it is an average or the like, or a footer."""
        in_footer = False
        for row in between:
            label = cell_text(row.cell(self.date_columns[0]))
            is_note = label.startswith("#") or is_summary(label or filled(row.cells)[0])
            if not is_inside:
                is_note = is_note or in_footer or _stands_apart(row.number, label, block)
            if _is_mostly_numbers(row.cells, block) and not is_note:
                block.undated.append(row)
            else:
                block.skipped.append(row.number)
                in_footer = bool(block.rows)


def _translate_dates(rows: list[Cells]) -> None:
    for place, column in enumerate(transposed(rows)):
        english = in_english(column)
        if english is not column:
            for row, cell in zip(rows, english, strict=True):
                row[place] = cell


def _is_span(row: Cells, block: DatedBlock) -> bool:
    """Whether its label is years, as in 2010-19. Among dates of that shape, it is a slip."""
    place = block.date_columns[0]
    label = cell_text(row[place])
    if len(label) != len("2010-19"):
        return False
    return len(cell_text(block.rows[0].cell(place))) != len(label) and is_summary(label)


def _heads_averages(row: Cells) -> bool:
    cells = filled(row)
    return len(cells) == 1 and bool(_AVERAGES.fullmatch(folded(cells[0])))


def _repeats_names(row: Cells, block: DatedBlock) -> bool:
    return list(map(cell_text, row)) == block.names


def _header_number(above: dict[int, Cells], date_column: int, earlier: DatedBlock | None) -> int:
    """The number of the row of names, or 0. Below a table, new numbers are its statistics."""
    numbered = numbered_row(above, date_column)
    if numbered and (earlier is None or _repeats_names(above[numbered], earlier)):
        return numbered
    return names_row(above, date_column)


def _stands_apart(number: int, label: str, block: DatedBlock) -> bool:
    """Whether a row outside the data is set off from them, by a word or by a blank line."""
    if label:
        return not label[0].isdigit()
    return bool(block.rows) and number > block.rows[-1].number + 1


def _is_mostly_numbers(row: Cells, block: DatedBlock) -> bool:
    n_values = max(len(filled(row)) - 1, 1)
    return 2 * count_numbers(block.values(row)) >= n_values


def _rejoined(blocks: list[DatedBlock]) -> list[DatedBlock]:
    """A header that merely repeats, with no title of its own, continues its table."""
    result = blocks[:1]
    for block in blocks[1:]:
        last = result[-1]
        if _continues(block, last):
            last.rows += block.rows
            last.undated += block.undated
            last.skipped += block.skipped
        else:
            result.append(block)
    return result


def _continues(block: DatedBlock, earlier: DatedBlock) -> bool:
    """It has the same names, and new dates that are spelled at the same length."""
    if block.names != earlier.names:
        return False
    dates = set(block.dates)
    earlier_dates = set(earlier.dates)
    shared_lengths = set(map(len, dates)) & set(map(len, earlier_dates))
    return bool(shared_lengths) and dates.isdisjoint(earlier_dates)
