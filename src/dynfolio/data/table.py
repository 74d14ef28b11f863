"""One table of a file, with its dates read, and its columns read as they are asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.blocks import Block, folded
from dynfolio.data.dates import date_text, read_dates
from dynfolio.data.numerals import evident_mark, read_number
from dynfolio.data.options import DataOptions

# The most days between rows that holidays can explain.
_LONGEST_BREAK = {"daily": 12, "weekly": 10}


class Table:
    def __init__(self, block: Block, options: DataOptions, choice: str = "") -> None:
        """`choice` says which of its sheet's blocks this is, if there are several."""
        self.block, self.choice, self._decimal = block, choice, options.decimal
        sheet, numbers, rows = block.sheet, list(block.rows), list(block.rows.values())
        self.source = sheet.file + (f", sheet {sheet.name}" if sheet.name else "")
        self.names = block.names or [f"column{place + 1}" for place in range(len(rows[0]))]
        self._columns: dict[str, Column] = {}
        self._refuse_broken_rows()
        periods, self.frequency = read_dates(
            [row[block.date_column] for row in rows],
            lambda place: f"{self.source}, row {numbers[place]}",
            options.date_order,
        )
        self.row_numbers = pd.Series(numbers, periods).sort_index()

    @property
    def value_names(self) -> list[str]:
        return [n for place, n in enumerate(self.names) if n and place != self.block.date_column]

    def column(self, name: str) -> "Column":
        if name not in self._columns:
            self._columns[name] = self._read(name)
        return self._columns[name]

    def _read(self, name: str) -> "Column":
        places = [place for place, own in enumerate(self.names) if folded(own) == folded(name)]
        if len(places) > 1:
            raise InputError(f"{self.source} has {len(places)} columns named {name!r}: rename one")
        cells = [self.block.rows[number][places[0]] for number in self.row_numbers]
        mark = self._decimal or evident_mark(cells) or self._mark or self._no_doubt(cells)
        values = [read_number(cell, mark) for cell in cells]
        index = self.row_numbers.index
        return Column(
            self,
            self.names[places[0]],
            pd.Series(values, index, dtype=float),
            pd.Series([date_text(cell) for cell in cells], index),
            pd.Series([value is None for value in values], index),
        )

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
        for number, row in self.block.undated.items():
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


@dataclass(frozen=True, eq=False)
class Column:
    """Each series is by date, oldest first."""

    table: Table
    name: str
    values: pd.Series
    texts: pd.Series
    unreadable: pd.Series

    @property
    def where(self) -> str:
        return f"{self.table.source}, column {self.name!r}"

    @property
    def is_dense(self) -> bool:
        """Whether it has rows for trading days or weeks, rather than for every period."""
        return self.table.frequency in _LONGEST_BREAK

    def refuse(self, faults: pd.Series, cause: str) -> None:
        """Raise for the first date, if any, at which `faults` is true."""
        if faults.any():
            date = faults.index[int(faults.argmax())]
            raise InputError(
                f"{self.where}, row {self.table.row_numbers[date]} ({date}): "
                f"{self.texts[date]!r} {cause}"
            )

    def require(self, first: pd.Period, last: pd.Period, every_row: bool) -> None:
        """Refuse any gap from `first` to `last`. Unless `every_row`, a holiday may be blank."""
        self.refuse(self.unreadable[first:last], "is not a number")
        values = self.values[first:last]
        if every_row or not self.is_dense:
            self.refuse(values.isna(), "leaves a gap inside the window")
        dates = values.dropna().index.insert(0, first - 1).append(pd.Index([last + 1]))
        too_long = np.diff(dates.astype("int64")) > _LONGEST_BREAK.get(self.table.frequency, 1)
        if too_long.any():
            before, after = dates[int(too_long.argmax()) :][:2]
            span = f"{before + 1}" if after == before + 2 else f"{before + 1} to {after - 1}"
            row = self.table.row_numbers.get(before)
            raise InputError(
                f"{self.where}: a gap inside the window, with nothing for {span}"
                + (f", next to row {row}" if row else "")
            )
