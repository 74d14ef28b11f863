"""Find the tables in a sheet: runs of rows of data under a header, among titles and notes.

Every kind of table is found by one walk down the sheet, in `BlockFinder.find`. A subclass says
what its data look like, such as a date, a name or an age beside some numbers. `headers.py` then
reads the rows above each block.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import Cells, Sheet, cell_text


class SheetRow(NamedTuple):
    number: int  # from 1, as an editor counts
    cells: Cells

    def cell(self, place: int) -> Any:
        return self.cells[place]


class HasCells(Protocol):
    def cell(self, place: int) -> Any: ...


R = TypeVar("R", bound=HasCells)
B = TypeVar("B", bound="TableBlock[Any]")
T = TypeVar("T")


@dataclass
class TableBlock(Generic[R]):
    """A column is known by its place in the row, from 0."""

    above: list[R]  # its titles and header: all the text since the block before
    rows: list[R] = field(default_factory=list)

    def cells_at(self, place: int) -> Cells:
        return [row.cell(place) for row in self.rows]

    def texts_at(self, place: int) -> list[str]:
        return list(map(cell_text, self.cells_at(place)))


class BlockFinder(ABC, Generic[R, B]):
    """Throughout, `between` are the rows since the last one of data, and `block` is the latest."""

    def find(self, rows: Iterable[R]) -> list[B]:
        blocks: list[B] = []
        between: list[R] = []
        for row in rows:
            block = blocks[-1] if blocks else None
            if not self.is_data(row, between, block):
                between.append(row)
                continue
            if block is None or (between and self.interrupts(between, block, row)):
                block = self.begin(between, block)
                blocks.append(block)
            elif between:
                self.set_aside(between, block, is_inside=True)
            block.rows.append(row)
            between = []
        if blocks and between:
            self.set_aside(between, blocks[-1], is_inside=False)
        return blocks

    @abstractmethod
    def is_data(self, row: R, between: list[R], block: B | None) -> bool:
        """Whether a row belongs in a table, and is no title, header or note."""

    @abstractmethod
    def begin(self, above: list[R], earlier: B | None) -> B:
        """A block with no rows yet."""

    def interrupts(self, between: list[R], block: B, row: R) -> bool:
        """Whether the text before `row` heads a new table. By default, any text does."""
        return True

    def set_aside(self, between: list[R], block: B, is_inside: bool) -> None:
        """Deal with the text among a block's rows, or below the last. By default it is dropped."""
        return


def rows_of(sheet: Sheet) -> list[SheetRow]:
    """Copies of the rows that are not blank, all of one length."""
    rows = [
        SheetRow(number, cells)
        for number, cells in enumerate(sheet.rows, 1)
        if any(map(cell_text, cells))
    ]
    width = max((len(row.cells) for row in rows), default=0)
    return [SheetRow(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def choose_block(blocks: Sequence[T], number: int | None, file: str) -> T:
    """The one that `--block` names, from 1, or else the first."""
    if number is not None and not 1 <= number <= len(blocks):
        raise InputError(f"{file}: there is no block {number}: it has {len(blocks)}")
    return blocks[(number or 1) - 1]
