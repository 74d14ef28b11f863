"""Find the table of returns, and the matrix, among the sheets of a file."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.assumptions.currencies import (
    currencies_of,
    in_currency,
    is_named_in,
    which_currency,
)
from dynfolio.data.assumptions.options import ViewOptions
from dynfolio.data.assumptions.stairs import with_stairs
from dynfolio.data.assumptions.titles import (
    RETURN,
    VOLATILITY,
    ColumnMeaning,
    heads_a_table,
    is_title,
    plainness,
    read_title,
)
from dynfolio.data.tables.cells import Sheet
from dynfolio.data.tables.layout.blocks import choose_block
from dynfolio.data.tables.named.square import MatrixLayout, find_square
from dynfolio.data.tables.named.table import MOST_ROWS, NamedTable, named_tables


class FigureColumn(NamedTuple):
    table: NamedTable
    place: int

    @property
    def title(self) -> ColumnMeaning:
        return read_title(self.table.labels.get(self.place, ()))

    @property
    def where(self) -> str:
        return f"{self.table.source}, {self}"

    def __str__(self) -> str:
        return self.table.column(self.place)


class AssumptionTable(NamedTuple):
    """A table, with any matrix in it."""

    table: NamedTable
    square: MatrixLayout | None

    @property
    def figure_places(self) -> list[int]:
        """The columns of numbers that are not the matrix's."""
        taken = self.square.places.values() if self.square else ()
        return [place for place in self.table.places if place not in taken]

    def columns_of(self, *roles: str) -> list[FigureColumn]:
        columns = [FigureColumn(self.table, place) for place in self.figure_places]
        return [column for column in columns if column.title.role in roles]

    def places_in(self, currency: str) -> list[int]:
        """The columns of figures whose headers name it."""
        titles = {place: self.table.title(place) for place in self.figure_places}
        return [place for place, title in titles.items() if is_named_in(currency, title)]


def tables_in(sheets: Iterable[Sheet], options: ViewOptions) -> list[AssumptionTable]:
    """Each sheet is read the way round in which its headers make most sense."""
    found = []
    for sheet in sheets:
        upright = _tables_on(sheet, options)
        best = max((_merit(one, options) for one in upright), default=0)
        if best < 1:
            across = _tables_on(sheet.turned(), options)
            if any(_merit(one, options) > best for one in across):
                upright = across
        found += upright
    return found


def table_of_returns(
    file: str, found: list[AssumptionTable], options: ViewOptions, is_view: bool
) -> AssumptionTable:
    """The one that has returns. A view may have only volatilities."""
    candidates = [one for one in found if _has_returns(one, options)]
    if is_view and not candidates:
        candidates = [one for one in found if one.columns_of(VOLATILITY)]
    if not candidates:
        raise _no_returns(file, found, options)
    if options.currency:
        candidates = _of_currency(file, candidates, options.currency)
    sheets = list(dict.fromkeys(one.table.sheet.name for one in candidates))
    if len(sheets) > 1:
        names = ", ".join(map(repr, sheets))
        raise InputError(f"{file} has returns on the sheets {names}: choose one with --sheet")
    if options.block is None and len(candidates) > 1:
        currencies = currencies_of(*(one.table for one in candidates))
        if len(currencies) > 1 and not options.currency:
            raise which_currency(candidates[0].table.source, currencies)
        spans = " and ".join(one.table.span for one in candidates)
        raise InputError(
            f"{candidates[0].table.source} has {len(candidates)} tables of returns, on {spans}: "
            "choose one with --block, from 1"
        )
    chosen = choose_block(candidates, options.block, file)
    if options.name_column:
        return _with_square(chosen.table.named_by(options.name_column))
    return chosen


def narrowed(found: list[AssumptionTable], currency: str) -> list[AssumptionTable]:
    """The tables that have rows in a currency, without their rows in any other."""
    tables = [in_currency(one.table, currency) for one in found]
    return [_with_square(table) for table in tables if table]


def _of_currency(file: str, found: list[AssumptionTable], currency: str) -> list[AssumptionTable]:
    """A table may instead have a column of returns for each currency."""
    chosen = narrowed(found, currency) or [one for one in found if one.places_in(currency)]
    if not chosen:
        known = currencies_of(*(one.table for one in found))
        raise InputError(f"{file}: {unknown('currency', currency, known)}")
    return chosen


def _tables_on(sheet: Sheet, options: ViewOptions) -> list[AssumptionTable]:
    tables = []
    for table in named_tables(sheet, heads_a_table, options.decimal):
        found = _with_square(table)
        labels = with_stairs(table, found.figure_places)
        tables.append(found._replace(table=replace(table, labels=labels)))
    return tables


def _with_square(table: NamedTable) -> AssumptionTable:
    titled = [place for place in table.places if is_title(table.title(place))]
    return AssumptionTable(table, find_square(table, titled))


def _has_returns(found: AssumptionTable, options: ViewOptions) -> bool:
    if options.return_column:
        return bool(set(found.table.places_titled(options.return_column)) & set(found.table.places))
    return bool(found.columns_of(RETURN))


def _merit(found: AssumptionTable, options: ViewOptions) -> float:
    """From 0 to 1: how surely its columns are figures, and not assets such as "Absolute return"."""
    named = options.return_column
    if named and not named.isdecimal() and _has_returns(found, options):
        return 1.0
    columns = found.columns_of(RETURN, VOLATILITY)
    return max((plainness(found.table.title(one.place)) for one in columns), default=0)


def _no_returns(file: str, found: list[AssumptionTable], options: ViewOptions) -> InputError:
    if not found:
        return InputError(
            f"{file} has no table of up to {MOST_ROWS} rows, each with an asset's name and return"
        )
    table = max(found, key=lambda one: len(one.table.names)).table
    titles = list(filter(None, map(table.title, table.places)))
    if options.return_column:
        return InputError(f"{table.source}: {unknown('column', options.return_column, titles)}")
    known = f"its columns of numbers are {', '.join(map(repr, titles))}"
    return InputError(
        f"{table.source}, {table.span}: no column is headed as a return "
        f"({known if titles else 'it has no header'}): give its name or number with --return-column"
    )
