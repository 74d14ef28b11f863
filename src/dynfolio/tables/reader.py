"""The table that each file contributes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.tables.cells import Sheet, folded
from dynfolio.tables.formats.sheets import Source, read_sheets
from dynfolio.tables.layout.blocks import Block, find_blocks
from dynfolio.tables.options import FREQUENCIES, TableOptions
from dynfolio.tables.table import Table


class Wanted(NamedTuple):
    """What tells a workbook's right sheet from the others."""

    names: Sequence[str]  # of columns
    frequency: str
    is_known: Callable[[Block], object]


def read_tables(sources: Sequence[Source], options: TableOptions, wanted: Wanted) -> list[Table]:
    """`sheet`, `block` and `date_column` apply to the files that have such a thing."""
    if not sources:
        raise InputError("give at least one data file")
    books = [read_sheets(source, place, options.encoding) for place, source in enumerate(sources)]
    if options.sheet is not None:
        names = [sheet.name for book in books for sheet in book if sheet.name]
        if folded(options.sheet) not in map(folded, names):
            raise unknown("sheet", options.sheet, names)
    tables = [table for book in books for table in _tables(book, options, wanted)]
    if options.block not in (None, 1) and not any(table.choice for table in tables):
        raise InputError(f"there is no block {options.block}: each file has one table")
    if options.date_column is not None:
        names = [name for table in tables for name in table.names]
        labels = set(map(folded, names)).union(*(_labels(table.block) for table in tables))
        if folded(options.date_column) not in labels:
            raise unknown("date column", options.date_column, filter(None, names))
    return tables


def _tables(book: list[Sheet], options: TableOptions, wanted: Wanted) -> list[Table]:
    """One, unless the columns that are named lie on different sheets."""
    if not book:
        raise InputError("a workbook or an archive has no sheet of cells")
    asked = [sheet for sheet in book if sheet.name and folded(sheet.name) == folded(options.sheet)]
    found = [chosen for sheet in asked or book if (chosen := _block(sheet, options))]
    if not found:
        raise InputError(
            f"{book[0].file} has no table with a column of dates and one of numbers; "
            "if it does, name the dates with --date-column"
        )
    names = set(map(folded, wanted.names))
    found = (
        [(block, choice) for block, choice in found if names & set(map(folded, block.names))]
        or [(block, choice) for block, choice in found if names & _labels(block)]
        or [(block, choice) for block, choice in found if wanted.is_known(block)]
        or found
    )
    tables = [Table(block, options, choice, tuple(book)) for block, choice in found]
    held = [names & set(map(folded, table.names)) for table in tables]
    if len(tables) == 1 or (all(held) and sum(map(len, held)) == len(set().union(*held))):
        return tables
    return [_by_frequency(tables, wanted.frequency)]


def _labels(block: Block) -> set[str]:
    return {folded(label) for heading in block.headings for label in heading.labels}


def _block(sheet: Sheet, options: TableOptions) -> tuple[Block, str] | None:
    """The block asked for or the first, and words that say which it is."""
    blocks = find_blocks(sheet, options.date_column) or find_blocks(sheet, None)
    if len(blocks) <= 1:
        return (blocks[0], "") if blocks else None
    number = 1 if options.block is None else options.block
    with blaming(sheet.file):
        if not 1 <= number <= len(blocks):
            raise InputError(f"there is no block {number}: it has {len(blocks)}")
    block = blocks[number - 1]
    title = f", {block.title!r}" if block.title else ""
    return block, f"block {number} of {len(blocks)}{title}; --block chooses another"


def _by_frequency(tables: list[Table], frequency: str) -> Table:
    """Of a workbook's sheets, the coarsest that is fine enough."""
    rows = [FREQUENCIES.get(table.frequency, 365) for table in tables]
    best = min((count for count in rows if count >= FREQUENCIES[frequency]), default=0)
    if rows.count(best) != 1:
        names = ", ".join(repr(table.block.sheet.name) for table in tables)
        file = tables[0].block.sheet.file
        raise InputError(f"{file} has data on the sheets {names}: choose one with --sheet")
    return tables[rows.index(best)]
