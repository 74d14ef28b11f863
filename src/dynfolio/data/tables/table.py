"""One table of a file, whose series are found by name and read as numbers by period."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.data.tables.cells import Cells, Sheet, cell_text, folded
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.layout.broken_rows import refuse_broken_rows
from dynfolio.data.tables.layout.dated_blocks import DatedBlock
from dynfolio.data.tables.layout.dating import Dating
from dynfolio.data.tables.layout.fields import Field, Spelling, is_observation, list_fields
from dynfolio.data.tables.layout.headers import Heading
from dynfolio.data.tables.layout.securities import Securities, find_securities
from dynfolio.data.tables.numerals import count_numbers, decimal_marks, evident_mark, read_number
from dynfolio.data.tables.options import TableOptions
from dynfolio.data.tables.periods.timeline import RowTimeline

_FRIDAY = 4
_FEWEST_DATES = 3  # two gaps are the fewest that show a frequency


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
        self.holidays: set[int] = set()  # the numbers of daily rows that were passed over as blank
        self._given_mark = options.decimal
        self._dating = Dating(block, options)
        self._columns: dict[Field, Column] = {}

    @property
    def value_names(self) -> list[str]:
        return list(dict.fromkeys(field.shared or field.name for field in self.fields))

    @property
    def frequency(self) -> str:
        """That of the table's rows, or in long format, of its first security's."""
        numbers = next(iter(self.securities.rows.values())) if self.securities else None
        return self._dating.timeline(self._dating.main, numbers).frequency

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
            self._columns[field] = self._read(field)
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

    def _read(self, field: Field) -> Column:
        timeline = self._timeline(field)
        cells = [self.block.by_number[number][field.place] for number in timeline.rows]
        mark = self._decimal_mark(cells, timeline)
        values = [read_number(cell, mark) for cell in cells]
        rows = pd.DataFrame(
            {
                "number": timeline.rows,
                "value": np.array(values, float),
                "text": [cell_text(cell) for cell in cells],
                "unreadable": [value is None for value in values],
            }
        )
        cautions = (
            *self._about_securities_in_turn(field),
            *self._dating.cautions(field.place, is_long=self.securities is not None),
            *timeline.cautions,
        )
        column = Column(
            source=self.source,
            name=field.name,
            frequency=timeline.frequency,
            rows=rows,
            timeline=timeline,
            labels=tuple(dict.fromkeys((field.name, *field.labels))),
            notes=field.notes,
            cautions=cautions,
        )
        column = column.at_own_frequency()
        return self._without_holidays(column) if column.frequency == "daily" else column

    def _timeline(self, field: Field) -> RowTimeline:
        dating = self._dating
        if self.securities is None:
            return dating.timeline(dating.dates_of(field.place))
        if field.security:
            with blaming(f"for {field.security!r}"):
                return dating.timeline(dating.main, self.securities.rows[field.security])
        if self.securities.at_once:
            return self._common_timeline(self.securities)
        return dating.timeline(dating.main)

    def _common_timeline(self, securities: Securities) -> RowTimeline:
        """What every security repeats is read, in each period, from the longest that has a row."""
        longest, *others = sorted(securities.rows.values(), key=len, reverse=True)
        timeline = self._dating.timeline(self._dating.main, longest)
        parts = [timeline.rows]
        for numbers in others:
            if len(numbers) >= _FEWEST_DATES:
                other = self._dating.timeline(self._dating.main, numbers)
                if other.frequency == timeline.frequency:
                    parts.append(other.rows)
        rows = pd.concat(parts)
        return replace(timeline, rows=rows[~rows.index.duplicated()].sort_index())

    def _about_securities_in_turn(self, field: Field) -> list[str]:
        securities = self.securities
        if not securities or securities.at_once or field.security:
            return []
        first, second = list(securities.rows)[:2]
        return [
            f"{self.source} holds several securities in turn, which are read as one: "
            f"{securities.by} changes from {first} to {second} on row "
            f"{securities.rows[second][0]}. Unless it was only renamed, choose one, as in "
            f"'{first} COLUMN'"
        ]

    def _without_holidays(self, column: Column) -> Column:
        """A blank cell is a holiday if it falls on a weekend, or if its whole row is blank."""
        blank = column.rows["number"][column.values.isna()]
        is_weekend = pd.PeriodIndex(blank.index).day_of_week > _FRIDAY
        holidays = blank[is_weekend | blank.map(self._is_blank).to_numpy(bool)]
        self.holidays.update(holidays)
        empty = holidays.index.difference(column.filled_rows.index)
        return replace(column, rows=column.rows.drop(empty))

    def _is_blank(self, number: int) -> bool:
        return not count_numbers(self.block.values(self.block.by_number[number]))

    def _decimal_mark(self, cells: Cells, timeline: RowTimeline) -> str:
        """The mark that the user gave, or else the one that the column or the table shows."""
        mark = self._given_mark or evident_mark(cells) or self._mark_of_table
        if mark:
            return mark
        self._refuse_doubtful_marks(cells, timeline)
        return "point"

    @cached_property
    def _mark_of_table(self) -> str | None:
        rows = map(self.block.values, self.block.by_number.values())
        return evident_mark(cell for row in rows for cell in row)

    def _refuse_doubtful_marks(self, cells: Cells, timeline: RowTimeline) -> None:
        """With no evidence in the table, any mark will do only if it changes no value."""
        for number, cell in zip(timeline.rows, cells, strict=True):
            if self.block.sheet.separator == "," and "," not in str(cell):
                continue  # where commas part the cells, points are decimal
            with_point = read_number(cell, "point")
            with_comma = read_number(cell, "comma")
            if repr(with_point) != repr(with_comma):  # as text, so that NaN equals NaN
                raise InputError(
                    f"{self.source}, row {number}: {cell!r} could have a decimal mark or a "
                    "thousands mark: give --decimal point or comma"
                )
