"""One table of a file, whose series are found by name."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dynfolio.core.errors import InputError, unknown
from dynfolio.tables.cells import Sheet, folded
from dynfolio.tables.column import Column
from dynfolio.tables.column_reader import ColumnReader
from dynfolio.tables.layout.broken_rows import refuse_broken_rows
from dynfolio.tables.layout.dated_blocks import DatedBlock
from dynfolio.tables.layout.fields import Field, Spelling, is_observation, list_fields
from dynfolio.tables.layout.headers import Heading
from dynfolio.tables.layout.securities import find_securities
from dynfolio.tables.numerals import decimal_marks, read_number
from dynfolio.tables.options import TableOptions


class DatedTable:
    """Its `fields` are the series that it holds. Each is read only when it is asked for."""

    def __init__(self, block: DatedBlock, options: TableOptions, book: tuple[Sheet, ...]) -> None:
        """`book` is the file's every sheet."""
        self.block = block
        self.book = book
        self.source = block.sheet.source
        headings = block.headings or [Heading(f"column{i + 1}") for i in range(block.width)]
        self.names = [heading.name for heading in headings]
        refuse_broken_rows(block, self.names)
        self.securities = find_securities(block)
        self.fields = list_fields(block, headings, self.securities)
        self._reader = ColumnReader(block, self.securities, options)
        self._columns: dict[Field, Column] = {}

    @property
    def value_names(self) -> list[str]:
        return list(dict.fromkeys(field.shared or field.name for field in self.fields))

    @property
    def frequency(self) -> str:
        return self._reader.frequency

    @property
    def holidays(self) -> set[int]:
        """The numbers of the daily rows that were passed over as blank."""
        return self._reader.holidays

    def find(self, name: str, spelling: Spelling = folded) -> list[Field]:
        """The field of that name, or that of each security. Else the one with such a label."""
        wanted = spelling(name)
        found = [field for field in self.fields if spelling(field.name) == wanted]
        if found:
            return self._narrowed(found, name)
        shared = [f for f in self.fields if f.shared and spelling(f.shared) == wanted]
        if shared:
            return shared
        labelled = [field.called(name, spelling) for field in self.fields]
        return self._narrowed([field for field in labelled if field], name)

    def column(self, field: Field | str) -> Column:
        if isinstance(field, str):
            found = self.find(field)
            if len(found) != 1:
                raise unknown("column", field, [one.name for one in self.fields])
            field = found[0]
        if field not in self._columns:
            self._columns[field] = self._reader.read(field)
        return replace(self._columns[field], name=field.name)

    def has_numbers(self, field: Field) -> bool:
        """Whether any of its cells is a number, other than a mark of missing data."""
        for number in self.row_numbers(field):
            cell = self.block.by_number[number][field.place]
            for mark in decimal_marks(cell):
                value = read_number(cell, mark)
                if value is not None and not np.isnan(value):
                    return True
        return False

    def row_numbers(self, field: Field) -> Collection[int]:
        if self.securities and field.security:
            return self.securities.rows[field.security]
        return self.block.by_number

    def _narrowed(self, found: list[Field], name: str) -> list[Field]:
        """Of several fields that answer to one name, the only one that holds data."""
        if len(found) > 1:
            found = [field for field in found if self.has_numbers(field)] or found
            found = [field for field in found if is_observation(self.names[field.place])] or found
        if len(found) <= 1:
            return found
        names = dict.fromkeys(field.name for field in self.fields if field in found)
        cure = f"name one of {', '.join(names)}" if len(names) > 1 else "rename one"
        raise InputError(f"{self.source} has {len(found)} columns named {name!r}: {cure}")
