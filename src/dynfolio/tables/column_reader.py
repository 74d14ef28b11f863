"""Read the cells of one field as numbers, each under the period that it belongs to."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError, blaming
from dynfolio.tables.cells import Cells, cell_text
from dynfolio.tables.column import Column
from dynfolio.tables.layout.dated_blocks import DatedBlock
from dynfolio.tables.layout.dating import Dating
from dynfolio.tables.layout.fields import Field
from dynfolio.tables.layout.securities import Securities
from dynfolio.tables.numerals import count_numbers, evident_mark, read_number
from dynfolio.tables.options import FREQUENCIES, TableOptions
from dynfolio.tables.periods.dates import CODES, frequency_of
from dynfolio.tables.periods.timeline import DateIndex
from dynfolio.tables.periods.unfinished import about_unfinished, ends_unfinished

_FRIDAY = 4
_FEWEST_DATES = 3  # two gaps are the fewest that show a frequency


class ColumnReader:
    """It serves one table, whose columns share their dates and their decimal mark."""

    def __init__(
        self, block: DatedBlock, securities: Securities | None, options: TableOptions
    ) -> None:
        self.holidays: set[int] = set()  # the numbers of daily rows that were passed over as blank
        self._block = block
        self._source = block.sheet.source
        self._securities = securities
        self._given_mark = options.decimal
        self._dating = Dating(block, options)

    @property
    def frequency(self) -> str:
        """That of the table's rows, or in long format, of its first security's."""
        numbers = next(iter(self._securities.rows.values())) if self._securities else None
        return self._dating.timeline(self._dating.main, numbers).frequency

    def read(self, field: Field) -> Column:
        timeline = self._timeline(field)
        cells = [self._block.by_number[number][field.place] for number in timeline.rows]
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
            *self._dating.cautions(field.place, is_long=self._securities is not None),
            *timeline.cautions,
        )
        column = Column(
            source=self._source,
            name=field.name,
            frequency=timeline.frequency,
            rows=rows,
            timeline=timeline,
            labels=tuple(dict.fromkeys((field.name, *field.labels))),
            notes=field.notes,
            cautions=cautions,
        )
        column = _at_own_frequency(column)
        if column.frequency == "daily":
            return self._without_holidays(column)
        return column

    def _timeline(self, field: Field) -> DateIndex:
        dating = self._dating
        if self._securities is None:
            return dating.timeline(dating.dates_of(field.place))
        if field.security:
            with blaming(f"for {field.security!r}"):
                return dating.timeline(dating.main, self._securities.rows[field.security])
        if self._securities.at_once:
            return self._common_timeline(self._securities)
        return dating.timeline(dating.main)

    def _common_timeline(self, securities: Securities) -> DateIndex:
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
        securities = self._securities
        if not securities or securities.at_once or field.security:
            return []
        first, second = list(securities.rows)[:2]
        return [
            f"{self._source} holds several securities in turn, which are read as one: "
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
        return not count_numbers(self._block.values(self._block.by_number[number]))

    def _decimal_mark(self, cells: Cells, timeline: DateIndex) -> str:
        """The mark that the user gave, or else the one that the column or the table shows."""
        mark = self._given_mark or evident_mark(cells) or self._mark_of_table
        if mark:
            return mark
        self._refuse_doubtful_marks(cells, timeline)
        return "point"

    @cached_property
    def _mark_of_table(self) -> str | None:
        rows = map(self._block.values, self._block.by_number.values())
        return evident_mark(cell for row in rows for cell in row)

    def _refuse_doubtful_marks(self, cells: Cells, timeline: DateIndex) -> None:
        """With no evidence in the table, any mark will do only if it changes no value."""
        for number, cell in zip(timeline.rows, cells, strict=True):
            if self._block.sheet.separator == "," and "," not in str(cell):
                continue  # where commas part the cells, points are decimal
            with_point = read_number(cell, "point")
            with_comma = read_number(cell, "comma")
            if repr(with_point) != repr(with_comma):  # as text, so that NaN equals NaN
                raise InputError(
                    f"{self._source}, row {number}: {cell!r} could have a decimal mark or a "
                    "thousands mark: give --decimal point or comma"
                )


def _at_own_frequency(column: Column) -> Column:
    """A column that is filled only once a month, quarter or year has that frequency."""
    rows = column.filled_rows
    days = pd.PeriodIndex(rows.index).end_time.to_numpy("M8[D]")
    frequency = frequency_of(days)
    if frequency not in FREQUENCIES or frequency == column.frequency:
        return column
    cautions = column.cautions
    if ends_unfinished(days, frequency):
        note = about_unfinished(rows["number"].iloc[-1], str(rows.index[-1]), frequency)
        cautions += (f"{column.where}: {note}",)
        rows = rows.iloc[:-1]
    periods = pd.PeriodIndex(rows.index).asfreq(CODES[frequency])
    if periods.has_duplicates:
        return column
    return replace(column, frequency=frequency, rows=rows.set_axis(periods), cautions=cautions)
