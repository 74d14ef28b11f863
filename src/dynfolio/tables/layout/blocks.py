"""Find the tables in a sheet: runs of dated rows under a header, among titles and footers."""

import re
from dataclasses import dataclass, field

from dynfolio.tables.cells import Cells, Sheet, cell_text, filled, folded, transposed
from dynfolio.tables.layout.date_columns import find_date_columns, with_whole_dates
from dynfolio.tables.layout.headers import (
    Heading,
    is_header,
    names_row,
    numbered_row,
    read_headings,
)
from dynfolio.tables.numerals import count_numbers
from dynfolio.tables.periods.dates import looks_like_date
from dynfolio.tables.periods.month_names import in_english

Rows = dict[int, Cells]  # by their numbers in the file

_SUMMARY = re.compile(
    r"\b(averages?|avg|mean|median|total|summary|std|stdev|years?|yrs?)\b"
    r"|^\d{4} ?(-|\u2013|to) ?(\d{4}|1[3-9]|[2-9]\d)$"  # 2010-2019 or 2010-19
    r"|^\d\d? ?y$"  # 5Y
)
_AVERAGES = re.compile(r"(\w+ )?(averages?|means?)\b.*")


@dataclass
class Block:
    sheet: Sheet
    date_columns: list[int]  # the main one first
    above: list[Cells]  # its title and header rows
    rows: Rows = field(default_factory=dict)
    undated: Rows = field(default_factory=dict)  # rows of data with no readable date
    skipped: list[int] = field(default_factory=list)  # notes among and below the data
    headings: list[Heading] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [heading.name for heading in self.headings]

    @property
    def value_names(self) -> list[str]:
        return [name for name in self.values(self.names) if name]

    @property
    def width(self) -> int:
        return len(next(iter(self.rows.values())))

    @property
    def dates(self) -> list[str]:
        """The main date of each row, as it is written."""
        return [cell_text(row[self.date_columns[0]]) for row in self.rows.values()]

    @property
    def title(self) -> str:
        """The line of text just above the header, if there is one."""
        lines = [cells[0] for cells in map(filled, self.above) if len(cells) == 1]
        if not lines or folded(lines[-1]) == "date":
            return ""
        return str(lines[-1]).strip()

    @property
    def surroundings(self) -> list[Cells]:
        """Its title and header rows, and the notes among and below its data."""
        notes = [self.sheet.rows[number - 1] for number in self.skipped]
        return self.above + notes

    def values(self, row: Cells) -> Cells:
        """A row without its dates."""
        return [cell for place, cell in enumerate(row) if place not in self.date_columns]


def is_summary(label: object) -> bool:
    """Whether what stands in place of a date announces an average or the like."""
    return bool(_SUMMARY.search(folded(label)))


def find_blocks(sheet: Sheet, date_name: str | None) -> list[Block]:
    rows = _with_english_dates(with_whole_dates(_padded_rows(sheet)))
    date_columns = find_date_columns(list(rows.values()), date_name)
    if not date_columns:
        return []
    empty = Block(sheet, date_columns, above=[])
    blocks: list[Block] = []
    waiting: Rows = {}  # the rows since the last dated one
    for number, row in rows.items():
        current = blocks[-1] if blocks else None
        if not _is_data(row, empty, current, waiting):
            waiting[number] = row
            continue
        if current is None or any(_interrupts(other, current) for other in waiting.values()):
            blocks.append(_begin(empty, waiting, current))
        else:
            _set_aside(current, waiting, inside=True)
        blocks[-1].rows[number] = row
        waiting = {}
    if blocks:
        _set_aside(blocks[-1], waiting, inside=False)
    return _rejoined(blocks)


def _padded_rows(sheet: Sheet) -> Rows:
    """Copies of the rows that are not blank, all of one length."""
    rows = {number: row for number, row in enumerate(sheet.rows, 1) if any(map(cell_text, row))}
    width = max(map(len, rows.values()), default=0)
    return {number: row + [""] * (width - len(row)) for number, row in rows.items()}


def _with_english_dates(rows: Rows) -> Rows:
    for place, column in enumerate(transposed(rows.values())):
        english = in_english(column)
        if english is not column:
            for row, cell in zip(rows.values(), english, strict=True):
                row[place] = cell
    return rows


def _is_data(row: Cells, empty: Block, current: Block | None, waiting: Rows) -> bool:
    if not any(looks_like_date(row[place]) for place in empty.date_columns):
        return False
    if current:
        return not _is_span(row, current)
    # A dated title has no numbers, and no header above it.
    return count_numbers(empty.values(row)) > 0 or any(map(is_header, waiting.values()))


def _is_span(row: Cells, block: Block) -> bool:
    """Whether its label is years, as in 2010-19. Among dates of that shape, it is a slip."""
    place = block.date_columns[0]
    label = cell_text(row[place])
    if len(label) != len("2010-19"):
        return False
    first_row = next(iter(block.rows.values()))
    return len(cell_text(first_row[place])) != len(label) and is_summary(label)


def _interrupts(row: Cells, block: Block) -> bool:
    """A header does, and so does a title of averages, under which 2001-10 is a decade."""
    if is_header(row) or _repeats_names(row, block):
        return True
    cells = filled(row)
    return len(cells) == 1 and bool(_AVERAGES.fullmatch(folded(cells[0])))


def _repeats_names(row: Cells, block: Block) -> bool:
    return list(map(cell_text, row)) == block.names


def _begin(empty: Block, above: Rows, earlier: Block | None) -> Block:
    """A block with no rows yet, under the lines that stand between it and any earlier one."""
    block = Block(empty.sheet, empty.date_columns, list(above.values()))
    header = _header_number(above, block.date_columns[0], earlier)
    if header:
        block.headings = read_headings(above[header], block.above)
    elif earlier:
        block.headings = earlier.headings
    block.above = [*block.sheet.titles, *block.above]
    with_numbers = {number: row for number, row in above.items() if count_numbers(row)}
    under_header = {number: row for number, row in with_numbers.items() if number > header}
    _set_aside(block, under_header, inside=False)
    if earlier:
        over_header = {number: row for number, row in with_numbers.items() if number < header}
        _set_aside(earlier, over_header, inside=False)
    return block


def _header_number(above: Rows, date_column: int, earlier: Block | None) -> int:
    """The number of the row of names, or 0. Below a table, new numbers are its statistics."""
    numbered = numbered_row(above, date_column)
    if numbered and (earlier is None or _repeats_names(above[numbered], earlier)):
        return numbered
    return names_row(above, date_column)


def _set_aside(block: Block, rows: Rows, inside: bool) -> None:
    """A row of numbers must have a date, unless it is an average or the like, or in a footer."""
    in_footer = False
    for number, row in rows.items():
        label = cell_text(row[block.date_columns[0]])
        is_note = label.startswith("#") or is_summary(label or filled(row)[0])
        if not inside:
            is_note = is_note or in_footer or _stands_apart(number, label, block)
        if _is_mostly_numbers(row, block) and not is_note:
            block.undated[number] = row
        else:
            block.skipped.append(number)
            in_footer = bool(block.rows)


def _stands_apart(number: int, label: str, block: Block) -> bool:
    """Whether a row outside the data is set off from them, by a word or by a blank line."""
    if label:
        return not label[0].isdigit()
    return bool(block.rows) and number > max(block.rows) + 1


def _is_mostly_numbers(row: Cells, block: Block) -> bool:
    n_values = max(len(filled(row)) - 1, 1)
    return 2 * count_numbers(block.values(row)) >= n_values


def _rejoined(blocks: list[Block]) -> list[Block]:
    """A header that merely repeats, with no title of its own, continues its table."""
    result = blocks[:1]
    for block in blocks[1:]:
        last = result[-1]
        if _continues(block, last):
            last.rows |= block.rows
            last.undated |= block.undated
            last.skipped += block.skipped
        else:
            result.append(block)
    return result


def _continues(block: Block, earlier: Block) -> bool:
    """It has the same names, and new dates that are spelled at the same length."""
    if block.names != earlier.names:
        return False
    dates = set(block.dates)
    earlier_dates = set(earlier.dates)
    shared_lengths = set(map(len, dates)) & set(map(len, earlier_dates))
    return bool(shared_lengths) and dates.isdisjoint(earlier_dates)
