"""Find the tables in a sheet: runs of dated rows under a header, among titles and footers."""

import re
from dataclasses import dataclass, field

from dynfolio.tables.cells import Cells, Sheet, cell_text, filled, folded
from dynfolio.tables.layout.date_columns import find_date_columns, with_whole_dates
from dynfolio.tables.layout.headers import Heading, is_header, names_row, read_headings
from dynfolio.tables.numerals import count_numbers
from dynfolio.tables.periods.dates import looks_like_date

_SUMMARY = re.compile(
    r"\b(averages?|avg|mean|median|total|summary|std|stdev|years?|yrs?)\b"
    r"|^\d{4} ?(-|\u2013|to) ?(\d{4}|1[3-9]|[2-9]\d)$|^\d\d? ?y$"
)
_AVERAGES = re.compile(r"(\w+ )?(averages?|means?)\b.*")


@dataclass
class Block:
    sheet: Sheet
    date_columns: list[int]  # the main one first
    above: list[Cells]  # its title and header rows
    rows: dict[int, Cells] = field(default_factory=dict)  # by their numbers in the file
    undated: dict[int, Cells] = field(default_factory=dict)  # rows of data with no readable date
    skipped: list[int] = field(default_factory=list)  # notes among and below the data
    headings: list[Heading] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [heading.name for heading in self.headings]

    @property
    def value_names(self) -> list[str]:
        return [name for name in self.values(self.names) if name]

    @property
    def title(self) -> str:
        """The line of text just above the header, if there is one."""
        lines = [cells[0] for row in self.above if len(cells := filled(row)) == 1]
        return str(lines[-1]).strip() if lines and folded(lines[-1]) != "date" else ""

    def values(self, row: Cells) -> Cells:
        """A row without its dates."""
        return [cell for place, cell in enumerate(row) if place not in self.date_columns]


def is_summary(label: object) -> bool:
    """Whether what stands in place of a date announces an average or the like."""
    return bool(_SUMMARY.search(folded(label)))


def find_blocks(sheet: Sheet, date_name: str | None) -> list[Block]:
    rows = {number: row for number, row in enumerate(sheet.rows, 1) if any(map(cell_text, row))}
    width = max(map(len, rows.values()), default=0)
    rows = with_whole_dates({n: [*row, *[""] * (width - len(row))] for n, row in rows.items()})
    empty = Block(sheet, find_date_columns(list(rows.values()), date_name), [])
    blocks: list[Block] = []
    waiting: dict[int, Cells] = {}  # the rows since the last dated one
    for number, row in rows.items() if empty.date_columns else ():
        # A dated title has no numbers, and no header above it.
        begun = blocks or count_numbers(empty.values(row)) or any(map(is_header, waiting.values()))
        is_dated = any(looks_like_date(row[place]) for place in empty.date_columns)
        if not (begun and is_dated) or (blocks and _is_span(row, blocks[-1])):
            waiting[number] = row
            continue
        if not blocks or any(map(_interrupts, waiting.values())):
            blocks.append(_begin(empty, waiting, blocks[-1] if blocks else None))
        else:
            _set_aside(blocks[-1], waiting, inside=True)
        blocks[-1].rows[number], waiting = row, {}
    if blocks:
        _set_aside(blocks[-1], waiting, inside=False)
    return _rejoined(blocks)


def _is_span(row: Cells, block: Block) -> bool:
    """Whether its label is years, as in 2010-19. Among dates of that shape, it is a slip."""
    place = block.date_columns[0]
    label, first = cell_text(row[place]), cell_text(next(iter(block.rows.values()))[place])
    return len(label) == len("2010-19") != len(first) and is_summary(label)


def _interrupts(row: Cells) -> bool:
    """A header does, and so does a title of averages, under which 2001-10 is a decade."""
    cells = filled(row)
    return is_header(row) or (len(cells) == 1 and bool(_AVERAGES.fullmatch(folded(cells[0]))))


def _begin(empty: Block, above: dict[int, Cells], earlier: Block | None) -> Block:
    block = Block(empty.sheet, empty.date_columns, list(above.values()))
    chosen = names_row(above, block.date_columns[0])
    if chosen:
        block.headings = read_headings(above[chosen], block.above)
    elif earlier:
        block.headings = earlier.headings
    with_numbers = {number: row for number, row in above.items() if count_numbers(row)}
    _set_aside(block, {n: row for n, row in with_numbers.items() if n > chosen}, inside=False)
    if earlier:
        _set_aside(earlier, {n: row for n, row in with_numbers.items() if n < chosen}, inside=False)
    return block


def _set_aside(block: Block, rows: dict[int, Cells], inside: bool) -> None:
    """A row of numbers must have a date, unless it is an average or the like, or in a footer."""
    in_footer = False
    for number, row in rows.items():
        label = cell_text(row[block.date_columns[0]])
        has_numbers = 2 * count_numbers(block.values(row)) >= max(len(filled(row)) - 1, 1)
        is_note = label.startswith("#") or is_summary(label or filled(row)[0])
        if not inside:
            after_a_blank = not label and bool(block.rows) and number > max(block.rows) + 1
            is_note = is_note or in_footer or after_a_blank or not (label[:1] or "0").isdigit()
        if has_numbers and not is_note:
            block.undated[number] = row
        else:
            block.skipped.append(number)
            in_footer = bool(block.rows)


def _rejoined(blocks: list[Block]) -> list[Block]:
    """A header that merely repeats, with no title of its own, continues its table."""
    result = blocks[:1]
    for block in blocks[1:]:
        last, place = result[-1], block.date_columns[0]
        dates = [{cell_text(row[place]) for row in b.rows.values()} for b in (last, block)]
        alike = set(map(len, dates[0])) & set(map(len, dates[1])) and not dates[0] & dates[1]
        if block.names == last.names and alike:
            last.rows |= block.rows
            last.undated |= block.undated
            last.skipped += block.skipped
        else:
            result.append(block)
    return result
