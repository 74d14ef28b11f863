"""The table that each file contributes, chosen among its sheets and their blocks."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.tables.cells import Sheet, cell_text, filled, folded, sheets_named, transposed
from dynfolio.data.tables.formats.sheets import Source, read_sheets
from dynfolio.data.tables.layout.blocks import choose_block
from dynfolio.data.tables.layout.dated_blocks import DatedBlock, dated_blocks
from dynfolio.data.tables.layout.headers import is_header, series_codes
from dynfolio.data.tables.layout.orientation import upright
from dynfolio.data.tables.options import FREQUENCIES, TableOptions
from dynfolio.data.tables.periods.dates import looks_like_date
from dynfolio.data.tables.table import DatedTable

_DAYS_A_YEAR = 365  # stands for weekly rows too, since both are fine enough for any rebalancing


class SheetHints(NamedTuple):
    """What tells a workbook's right sheet from the others."""

    names: Sequence[str]  # of columns
    frequency: str
    is_known: Callable[[DatedBlock], object]


def read_tables(
    sources: Sequence[Source], options: TableOptions, wanted: SheetHints
) -> list[DatedTable]:
    """`sheet`, `block` and `date_column` apply to the files that have such a thing."""
    if not sources:
        raise InputError("give at least one data file")
    books = [_read_book(source, place, options) for place, source in enumerate(sources)]
    if options.sheet is not None:
        sheets_named([sheet for book in books for sheet in book], options.sheet)
    tables = [table for book in books for table in _tables(book, options, wanted)]
    if options.block not in (None, 1) and not any(table.block.choice for table in tables):
        raise InputError(f"there is no block {options.block}: each file has one table")
    if options.date_column is not None:
        _check_date_column(options.date_column, tables)
    return tables


def other_sheets(tables: Sequence[DatedTable], options: TableOptions) -> list[DatedTable]:
    """The first table on each sheet of the same workbooks that is not among `tables`."""
    used = {id(table.block.sheet) for table in tables}
    books = {id(table.book): table.book for table in tables}
    options = options.model_copy(update={"block": None})
    others = []
    for book in books.values():
        for sheet in book:
            if id(sheet) not in used and (table := _sound_table(sheet, book, options)):
                others.append(table)
    return others


def best_by_frequency(tables: Sequence[DatedTable], frequency: str) -> DatedTable | None:
    """The table whose rows are furthest apart, but no further than `frequency`. None in a tie."""
    rows_a_year = [FREQUENCIES.get(table.frequency, _DAYS_A_YEAR) for table in tables]
    enough = [count for count in rows_a_year if count >= FREQUENCIES[frequency]]
    if not enough or enough.count(min(enough)) > 1:
        return None
    return tables[rows_a_year.index(min(enough))]


def _read_book(source: Source, place: int, options: TableOptions) -> tuple[Sheet, ...]:
    return tuple(map(upright, read_sheets(source, place, options.encoding)))


def _check_date_column(name: str, tables: list[DatedTable]) -> None:
    names = [own for table in tables for own in table.names if own]
    is_label = any(folded(name) in _labels(table.block) for table in tables)
    if not is_label and folded(name) not in map(folded, names):
        raise unknown("date column", name, names)


def _tables(book: tuple[Sheet, ...], options: TableOptions, wanted: SheetHints) -> list[DatedTable]:
    """One, unless the columns that are named lie on different sheets."""
    if not book:
        raise InputError("a workbook or an archive has no sheet of cells")
    found = [_chosen_block(sheet, options) for sheet in _asked_sheets(book, options, wanted)]
    candidates = [candidate for candidate in found if candidate]
    if not candidates:
        raise _no_table(book, options.date_column)
    tables = [DatedTable(block, options, book) for block in _likely(candidates, wanted)]
    rivals = _rivals(tables, wanted)
    if len(rivals) <= 1:
        return tables
    best = best_by_frequency(rivals, wanted.frequency)
    if best is None:
        sheets = ", ".join(repr(table.block.sheet.name) for table in rivals)
        raise InputError(f"{book[0].file} has data on the sheets {sheets}: choose one with --sheet")
    return [best]


def _no_table(book: tuple[Sheet, ...], date_column: str | None) -> InputError:
    fault = f"{book[0].file} has no table with a column of dates and one of numbers"
    if date_column is None:
        return InputError(f"{fault}; if it does, name the dates with --date-column")
    for sheet in book:
        for column in map(filled, transposed(sheet.rows)):
            names = list(map(folded, column))
            if folded(date_column) not in names:
                continue
            cells = column[names.index(folded(date_column)) + 1 :]
            if any(map(looks_like_date, cells)):
                return InputError(f"{fault}: there are no numbers beside {date_column!r}")
            held = f"begins with {cell_text(cells[0])!r}" if cells else "is empty"
            return InputError(
                f"{sheet.source}: the column {date_column!r} {held}, and has no dates: write them "
                "as in 2001-12-31, 2001-12, 2001Q4 or 2001"
            )
    header = next((row for sheet in book for row in sheet.rows if is_header(row or [""])), [])
    return InputError(f"{fault}: {unknown('column', date_column, map(cell_text, filled(header)))}")


def _asked_sheets(
    book: tuple[Sheet, ...], options: TableOptions, wanted: SheetHints
) -> list[Sheet]:
    """The sheet that `--sheet` names, or else the first SHEET:COLUMN does. Else every sheet."""
    prefixes = [name.partition(":")[0] for name in wanted.names if ":" in name]
    for name in filter(None, [options.sheet, *prefixes]):
        asked = [sheet for sheet in book if sheet.name and folded(sheet.name) == folded(name)]
        if asked:
            return asked
    return list(book)


def _likely(candidates: list[DatedBlock], wanted: SheetHints) -> list[DatedBlock]:
    """Those with a column that is named, or else with such a label, or else of a known layout."""
    names = set(map(folded, wanted.names))
    return (
        [one for one in candidates if names & set(map(folded, one.names))]
        or [one for one in candidates if names & _labels(one)]
        or [one for one in candidates if wanted.is_known(one)]
        or candidates
    )


def _rivals(tables: list[DatedTable], wanted: SheetHints) -> list[DatedTable]:
    """The tables that a choice must be made among: all, unless each has named columns."""
    names = set(map(folded, wanted.names))
    held = {table: names & set(map(folded, table.names)) for table in tables}
    if not all(held.values()):
        return tables
    sheets_with = Counter(name for own in held.values() for name in own)
    return [table for table in tables if any(sheets_with[name] > 1 for name in held[table])]


def _labels(block: DatedBlock) -> set[str]:
    labels = [label for heading in block.headings for label in heading.labels]
    return set(map(folded, [*labels, *series_codes(labels)]))


def _sound_table(sheet: Sheet, book: tuple[Sheet, ...], options: TableOptions) -> DatedTable | None:
    """None if it is broken, since a sheet that nobody asked for may hold anything."""
    try:
        block = _chosen_block(sheet, options)
        return DatedTable(block, options, book) if block else None
    except InputError:
        return None


def _chosen_block(sheet: Sheet, options: TableOptions) -> DatedBlock | None:
    """The block that was asked for, or else the first."""
    blocks = dated_blocks(sheet, options.date_column)
    if not blocks and options.date_column is not None:
        blocks = dated_blocks(sheet, None)
    if len(blocks) <= 1:
        return next(iter(blocks), None)
    block = choose_block(blocks, options.block, sheet.file)
    title = f", {block.title!r}" if block.title else ""
    block.choice = f"block {options.block or 1} of {len(blocks)}{title}; --block chooses another"
    return block
