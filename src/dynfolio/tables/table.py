"""One table of a file, with its dates read, and its columns read as they are asked for."""

from functools import cached_property

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.tables.blocks import Block, folded
from dynfolio.tables.column import Column
from dynfolio.tables.dates import CODES, date_text, frequency_of, read_dates
from dynfolio.tables.numerals import decimal_marks, evident_mark, read_number
from dynfolio.tables.options import FREQUENCIES, TableOptions


class Table:
    def __init__(self, block: Block, options: TableOptions, choice: str = "") -> None:
        """`choice` says which of its sheet's blocks this is, if there are several."""
        self.block, self.choice, self._decimal = block, choice, options.decimal
        sheet, numbers, rows = block.sheet, list(block.rows), list(block.rows.values())
        self.source = sheet.file + (f", sheet {sheet.name}" if sheet.name else "")
        self.names = block.names or [f"column{place + 1}" for place in range(len(rows[0]))]
        self._columns: dict[str, Column] = {}
        self.holidays: set[int] = set()  # the numbers of daily rows that were passed over as blank
        self._refuse_broken_rows()
        periods, self.frequency, self.dated_early = read_dates(
            [row[block.date_column] for row in rows],
            lambda place: f"{self.source}, row {numbers[place]}",
            options.date_order,
        )
        self.row_numbers = pd.Series(numbers, periods).sort_index()

    @property
    def value_names(self) -> list[str]:
        return [n for place, n in enumerate(self.names) if n and place != self.block.date_column]

    def column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = self._read(name)
        return self._columns[name]

    def _read(self, name: str) -> Column:
        places = [place for place, own in enumerate(self.names) if folded(own) == folded(name)]
        if len(places) > 1:
            raise InputError(f"{self.source} has {len(places)} columns named {name!r}: rename one")
        cells = [self.block.rows[number][places[0]] for number in self.row_numbers]
        mark = self._decimal or evident_mark(cells) or self._mark or self._no_doubt(cells)
        values = [read_number(cell, mark) for cell in cells]
        rows = pd.DataFrame(
            {
                "number": self.row_numbers,
                "value": np.array(values, float),
                "text": [date_text(cell) for cell in cells],
                "unreadable": [value is None for value in values],
            }
        )
        return Column(self.source, self.names[places[0]], *self._at_own_frequency(rows))

    def _at_own_frequency(self, rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
        """Without the rows that are blank by design: holidays, or all but each period's one."""
        filled = rows[rows["value"].notna() | rows["unreadable"]]
        own = frequency_of(pd.PeriodIndex(filled.index).end_time.to_numpy("M8[D]"))
        if own in FREQUENCIES and own != self.frequency:
            periods = pd.PeriodIndex(filled.index).asfreq(CODES[own])
            if not periods.has_duplicates:
                return own, filled.set_axis(periods)
        if self.frequency == "daily":
            blank = rows["number"][rows["value"].isna()]
            weekend = pd.PeriodIndex(blank.index).day_of_week > 4
            holidays = blank[weekend | blank.map(self._is_blank).to_numpy(bool)]
            self.holidays.update(holidays)
            rows = rows.drop(holidays.index.difference(filled.index))
        return self.frequency, rows

    def _is_blank(self, number: int) -> bool:
        row, dates = self.block.rows[number], self.block.date_column
        return not any(decimal_marks(cell) for place, cell in enumerate(row) if place != dates)

    @cached_property
    def _mark(self) -> str | None:
        dates, rows = self.block.date_column, self.block.rows.values()
        return evident_mark(cell for row in rows for cell in (*row[:dates], *row[dates + 1 :]))

    def _no_doubt(self, cells: list[object]) -> str:
        """With no evidence in the table, any mark will do only if it changes no value."""
        for number, cell in zip(self.row_numbers, cells, strict=True):
            readings = read_number(cell, "point"), read_number(cell, "comma")
            if repr(readings[0]) != repr(readings[1]):  # as text, so that NaN equals NaN
                raise InputError(
                    f"{self.source}, row {number}: {cell!r} could have a decimal mark or a "
                    "thousands mark: give --decimal point or comma"
                )
        return "point"

    def _refuse_broken_rows(self) -> None:
        if self.block.undated:
            number, row = min(self.block.undated.items())
            label = date_text(row[self.block.date_column])
            cause = f"{label!r} is not a date" if label else "it has numbers but no date"
            raise InputError(f"{self.source}, row {number}: {cause}")
        if "text" in self.block.sheet.form:
            self._refuse_ragged_rows()

    def _refuse_ragged_rows(self) -> None:
        """A stray or missing separator would put values under the wrong names."""
        raw = self.block.sheet.rows
        usual = int(np.bincount([len(raw[number - 1]) for number in self.block.rows]).argmax())
        named = max(place for place, name in enumerate(self.names) if name or not place) + 1
        for number in self.block.rows:
            row = raw[number - 1]
            beyond = [cell for cell in row[named:] if read_number(cell, "point") is not None]
            extra = any(beyond) and (len(row) > usual or self.block.sheet.form.endswith("commas"))
            if extra or (len(row) < usual and self.block.sheet.form.endswith("spaces")):
                raise InputError(
                    f"{self.source}, row {number}: it has {len(row)} values, but the header names "
                    f"{named}; a number that holds the separator needs quotes"
                )
