"""One table of a file, whose columns are found by name and read as they are asked for."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.tables.cells import Cells, Sheet, cell_text, folded
from dynfolio.tables.column import Column
from dynfolio.tables.layout.blocks import Block
from dynfolio.tables.layout.dating import Dating, undated
from dynfolio.tables.layout.fields import Field, Spelling, list_fields
from dynfolio.tables.layout.headers import Heading
from dynfolio.tables.layout.securities import find_securities
from dynfolio.tables.numerals import count_numbers, decimal_marks, evident_mark, read_number
from dynfolio.tables.options import FREQUENCIES, TableOptions
from dynfolio.tables.periods.dates import CODES, frequency_of
from dynfolio.tables.periods.timeline import Timeline


class Table:
    def __init__(
        self, block: Block, options: TableOptions, choice: str = "", book: tuple[Sheet, ...] = ()
    ) -> None:
        """`choice` says which of its sheet's blocks this is. `book` is the file's every sheet."""
        self.block, self.choice, self.book, self._decimal = block, choice, book, options.decimal
        sheet, width = block.sheet, len(next(iter(block.rows.values())))
        self.source = sheet.file + (f", sheet {sheet.name}" if sheet.name else "")
        headings = block.headings or [Heading(f"column{place + 1}") for place in range(width)]
        self.names = [heading.name for heading in headings]
        self.holidays: set[int] = set()  # the numbers of daily rows that were passed over as blank
        self._refuse_broken_rows()
        self.securities = find_securities(block)
        self.fields = list_fields(block, headings, self.securities)
        self._dating, self._columns = Dating(block, self.source, options), dict[Field, Column]()

    @property
    def value_names(self) -> list[str]:
        return list(dict.fromkeys(field.shared or field.name for field in self.fields))

    @property
    def frequency(self) -> str:
        rows = next(iter(self.securities.rows.values())) if self.securities else None
        return self._dating.timeline(self._dating.main, rows).frequency

    def find(self, name: str, spelling: Spelling = folded) -> list[Field]:
        """The field of that name, or that of each security. Else the one with such a label."""
        wanted = spelling(name)
        found = [field for field in self.fields if spelling(field.name) == wanted]
        if not found and (
            shared := [f for f in self.fields if f.shared and spelling(f.shared) == wanted]
        ):
            return shared
        found = found or list(filter(None, (f.called(name, spelling) for f in self.fields)))
        if len(found) > 1:
            found = list(filter(self.has_numbers, found)) or found
        if len(found) > 1:
            names = {f.name: None for f in self.fields if f in found}
            cure = f"name one of {', '.join(names)}" if len(names) > 1 else "rename one"
            raise InputError(f"{self.source} has {len(found)} columns named {name!r}: {cure}")
        return found

    def has_numbers(self, field: Field) -> bool:
        """Whether any of its cells is a number, other than a mark of missing data."""
        cells = (self.block.rows[number][field.place] for number in self.row_numbers(field))
        values = (read_number(cell, mark) for cell in cells for mark in decimal_marks(cell))
        return any(value is not None and not np.isnan(value) for value in values)

    def column(self, field: Field | str) -> Column:
        if isinstance(field, str):
            found = self.find(field)
            if len(found) != 1:
                raise unknown("column", field, [one.name for one in self.fields])
            field = found[0]
        if field not in self._columns:
            self._columns[field] = self._read(field)
        return replace(self._columns[field], name=field.name)

    def row_numbers(self, field: Field) -> Collection[int]:
        long = self.securities
        return long.rows[field.security] if long and field.security else self.block.rows

    def _timeline(self, field: Field) -> Timeline:
        dating, long = self._dating, self.securities
        if long is None:
            return dating.timeline(dating.dates_of(field.place))
        if field.security:
            with blaming(f"for {field.security!r}"):
                return dating.timeline(dating.main, long.rows[field.security])
        if not long.at_once:
            return dating.timeline(dating.main)
        # What every security repeats is read, in each period, from the longest that has a row.
        longest, *rest = sorted(long.rows.values(), key=len, reverse=True)
        first = dating.timeline(dating.main, longest)
        others = [dating.timeline(dating.main, rows) for rows in rest if len(rows) > 2]
        rows = pd.concat([one.rows for one in (first, *others) if one.frequency == first.frequency])
        return replace(first, rows=rows[~rows.index.duplicated()].sort_index())

    def _read(self, field: Field) -> Column:
        timeline = self._timeline(field)
        cells = [self.block.rows[number][field.place] for number in timeline.rows]
        mark = self._decimal or evident_mark(cells) or self._mark or self._no_doubt(cells, timeline)
        values = [read_number(cell, mark) for cell in cells]
        rows = pd.DataFrame(
            {
                "number": timeline.rows,
                "value": np.array(values, float),
                "text": [cell_text(cell) for cell in cells],
                "unreadable": [value is None for value in values],
            }
        )
        frequency, rows = self._at_own_frequency(rows, timeline.frequency)
        labels = tuple(dict.fromkeys((field.name, *field.labels)))
        cautions = (
            *self._about_turns(field),
            *self._dating.cautions(field.place, is_long=self.securities is not None),
            *timeline.cautions,
        )
        return Column(
            self.source, field.name, frequency, rows, timeline, labels, field.notes, cautions
        )

    def _about_turns(self, field: Field) -> list[str]:
        if not self.securities or self.securities.at_once or field.security:
            return []
        (first, _), (second, rows) = list(self.securities.rows.items())[:2]
        return [
            f"{self.source} holds several securities in turn, which are read as one: "
            f"{self.securities.by} changes from {first} to {second} on row "
            f"{rows[0]}. Unless it was only renamed, choose one, as in '{first} COLUMN'"
        ]

    def _at_own_frequency(self, rows: pd.DataFrame, frequency: str) -> tuple[str, pd.DataFrame]:
        """Without the rows that are blank by design: holidays, or all but each period's one."""
        filled = rows[rows["value"].notna() | rows["unreadable"]]
        own = frequency_of(pd.PeriodIndex(filled.index).end_time.to_numpy("M8[D]"))
        if own in FREQUENCIES and own != frequency:
            periods = pd.PeriodIndex(filled.index).asfreq(CODES[own])
            if not periods.has_duplicates:
                return own, filled.set_axis(periods)
        if frequency == "daily":
            blank = rows["number"][rows["value"].isna()]
            weekend = pd.PeriodIndex(blank.index).day_of_week > 4
            holidays = blank[weekend | blank.map(self._is_blank).to_numpy(bool)]
            self.holidays.update(holidays)
            rows = rows.drop(holidays.index.difference(filled.index))
        return frequency, rows

    def _is_blank(self, number: int) -> bool:
        return not count_numbers(self.block.values(self.block.rows[number]))

    @cached_property
    def _mark(self) -> str | None:
        rows = map(self.block.values, self.block.rows.values())
        return evident_mark(cell for row in rows for cell in row)

    def _no_doubt(self, cells: Cells, timeline: Timeline) -> str:
        """With no evidence in the table, any mark will do only if it changes no value.

        But where commas part the cells, points are decimal.
        """
        for number, cell in zip(timeline.rows, cells, strict=True):
            readings = read_number(cell, "point"), read_number(cell, "comma")
            evident = self.block.sheet.separator == "," and "," not in str(cell)
            if repr(readings[0]) != repr(readings[1]) and not evident:  # so that NaN equals NaN
                raise InputError(
                    f"{self.source}, row {number}: {cell!r} could have a decimal mark or a "
                    "thousands mark: give --decimal point or comma"
                )
        return "point"

    def _refuse_broken_rows(self) -> None:
        if self.block.undated:
            number, row = min(self.block.undated.items())
            raise undated(self.source, number, row[self.block.date_columns[0]])
        if self.block.sheet.separator:
            self._refuse_ragged_rows()

    def _refuse_ragged_rows(self) -> None:
        """A stray or missing separator would put values under the wrong names."""
        raw, separator = self.block.sheet.rows, self.block.sheet.separator
        usual = int(np.bincount([len(raw[number - 1]) for number in self.block.rows]).argmax())
        named = max(place for place, name in enumerate(self.names) if name or not place) + 1
        for number in self.block.rows:
            row = raw[number - 1]
            beyond = [cell for cell in row[named:] if read_number(cell, "point") is not None]
            extra = any(beyond) and (len(row) > usual or separator == ",")
            if extra or (len(row) < usual and separator == " "):
                raise InputError(
                    f"{self.source}, row {number}: it has {len(row)} values, but the header names "
                    f"{named}; a number that holds the separator needs quotes"
                )
