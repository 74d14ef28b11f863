"""A table with a name for each row, which can say where any fault is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.tables.cells import Sheet, cell_text
from dynfolio.data.tables.layout.headers import Labels
from dynfolio.data.tables.named.blocks import IsTitle, NamedBlock, named_blocks
from dynfolio.data.tables.named.headers import column_labels, name_place
from dynfolio.data.tables.named.lines import NamedRow, NameIndex, count_in, lines_of, without_number
from dynfolio.data.tables.numerals import decimal_marks, evident_mark, is_no_name, read_number

MOST_ROWS = 1000  # of a sheet that is searched: a longer one is a history, and slow to search
_MOST_COLUMNS = 2 * MOST_ROWS  # room for a matrix beside the figures


@dataclass(frozen=True, eq=False)
class NamedTable:
    """Rows are counted from 0 within the table, and columns by their places in the sheet."""

    sheet: Sheet
    lines: list[NamedRow]  # of the whole sheet
    block: NamedBlock
    labels: dict[int, Labels]
    name_place: int
    decimal: str | None  # the mark that the user gave

    @cached_property
    def names(self) -> list[str]:
        """A row with none, or with a word such as null, has "" for one."""
        return _as_names(self.block.texts_at(self.name_place))

    @cached_property
    def places(self) -> list[int]:
        """The columns of values."""
        return [place for place in self.block.value_places if place != self.name_place]

    @property
    def source(self) -> str:
        return self.sheet._replace(is_transposed=False).source

    @property
    def span(self) -> str:
        """Its rows, as the file counts them."""
        first = self.block.rows[0].number
        last = self.block.rows[-1].number
        word = self._words[0]
        return f"{word} {first}" if first == last else f"{word}s {first} to {last}"

    def title(self, place: int) -> str:
        return " ".join(self.labels.get(place, ()))

    def header_cell(self, place: int) -> str:
        """The lowest over a column."""
        return self.labels.get(place, ("",))[-1]

    def column(self, place: int) -> str:
        """What messages call a column."""
        title = self.title(place)
        return f"{self._words[1]} {title!r}" if title else f"{self._words[1]} {place + 1}"

    def row(self, row: int) -> str:
        """What messages call a row."""
        name = f" ({self.names[row]})" if self.names[row] else ""
        return f"{self._words[0]} {self.block.rows[row].number}{name}"

    def where(self, row: int, place: int | None = None) -> str:
        column = "" if place is None else f", {self.column(place)}"
        return f"{self.source}, {self.row(row)}{column}"

    def cell(self, row: int, place: int) -> Any:
        return self.block.rows[row].cell(place)

    def text(self, row: int, place: int) -> str:
        return cell_text(self.cell(row, place))

    def number_or_none(self, row: int, place: int) -> float | None:
        """NaN for a blank or a mark of missing data, and None for what cannot be read."""
        return self._number_in(self.cell(row, place))

    def number(self, row: int, place: int) -> float:
        value = self.number_or_none(row, place)
        if value is None:
            raise InputError(f"{self.where(row, place)}: {self.text(row, place)!r} is not a number")
        return value

    def numbers_in(self, place: int) -> dict[int, float]:
        """By row, for the cells of a column that hold one."""
        values = enumerate(map(self._number_in, self.block.cells_at(place)))
        return {row: v for row, v in values if v is not None and not math.isnan(v)}

    def rows_named(self, name: str) -> list[int]:
        """By their names, or else by another column of text, such as their tickers."""
        for names in self._lookups:
            if rows := names.places_of(name):
                return rows
        return []

    def places_titled(self, title: str) -> list[int]:
        """By the whole header, by one of its cells, or by the column's number from 1."""
        places = sorted({*self.labels, *self.places, *self.block.text_places})
        if found := NameIndex(map(self.title, places)).places_of(title):
            return [places[index] for index in found]
        found = [
            place for place in places if NameIndex(self.labels.get(place, ())).places_of(title)
        ]
        return found or [place for place in places if place + 1 == count_in(title)]

    def place_titled(self, title: str) -> int:
        places = self.places_titled(title)
        if not places:
            titles = filter(None, map(self.title, sorted(self.labels)))
            raise InputError(f"{self.source}: {unknown('column', title, titles)}")
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in places)
            raise InputError(
                f"{self.source}: {self._words[1]}s {numbers} are each called {title!r}: "
                "give the number of one"
            )
        return places[0]

    def named_by(self, title: str) -> Self:
        return replace(self, name_place=self.place_titled(title))

    def with_rows(self, rows: list[int]) -> Self:
        """Among fewer rows, another column may be the best to name them."""
        block = NamedBlock(self.block.above, [self.block.rows[row] for row in rows])
        return replace(self, block=block, name_place=name_place(block, self.labels))

    @property
    def _words(self) -> tuple[str, str]:
        """What the table's rows and columns are in the file."""
        return ("column", "row") if self.sheet.is_transposed else ("row", "column")

    @cached_property
    def _lookups(self) -> list[NameIndex]:
        columns = map(self.block.texts_at, self.block.text_places)
        others = [_as_names(texts) for texts in columns if len(set(texts)) == len(texts)]
        return list(map(NameIndex, [self.names, map(without_number, self.names), *others]))

    def _number_in(self, cell: Any) -> float | None:
        """Each text is read once, since a large matrix has few that differ."""
        if not isinstance(cell, str):
            return read_number(cell, "point")
        if cell not in self._numbers:
            self._numbers[cell] = read_number(cell, self._mark(cell))
        return self._numbers[cell]

    @cached_property
    def _numbers(self) -> dict[str, float | None]:
        return {}

    def _mark(self, cell: Any) -> str:
        """These tables seldom reach 1000, so unless others say otherwise, 7,500 is 7.5."""
        marks = decimal_marks(cell)
        if not self.decimal and len(marks) == 1:
            return marks.pop()
        own = "comma" if "," in str(cell) else "point"
        return self.decimal or self._evident_mark or own

    @cached_property
    def _evident_mark(self) -> str | None:
        return evident_mark(row.cells[place] for row in self.block.rows for place in row.values)


def named_tables(sheet: Sheet, is_title: IsTitle, decimal: str | None) -> list[NamedTable]:
    """Every table on a sheet, from the top down."""
    widths = [len(row) - row.count("") for row in sheet.rows]
    if len(widths) - widths.count(0) > MOST_ROWS or max(widths, default=0) > _MOST_COLUMNS:
        return []
    lines = lines_of(sheet)
    tables = []
    for block in named_blocks(lines, is_title):
        labels = column_labels(block)
        tables.append(NamedTable(sheet, lines, block, labels, name_place(block, labels), decimal))
    return tables


def _as_names(texts: list[str]) -> list[str]:
    return ["" if is_no_name(text) else text for text in texts]
