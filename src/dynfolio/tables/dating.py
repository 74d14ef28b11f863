"""Which of a table's date columns dates each column of values."""

import re
from functools import cached_property

from dynfolio.core.errors import InputError
from dynfolio.tables.blocks import Block, is_summary
from dynfolio.tables.cells import cell_text, folded, squeezed
from dynfolio.tables.dates import CODES, looks_like_date
from dynfolio.tables.numerals import count_numbers, decimal_marks
from dynfolio.tables.options import TableOptions
from dynfolio.tables.timeline import Timeline, read_timeline

_CLOSE = re.compile(r"close|last|price\b.*\bopen\b|schluss")


class Dating:
    """Series side by side each follow their own dates. Any other second date is only a caution."""

    def __init__(self, block: Block, source: str, options: TableOptions) -> None:
        self.block, self.source, self.options = block, source, options
        self.main, self._timelines = block.date_columns[0], dict[object, Timeline]()
        self._readable: dict[int, bool] = {}

    def timeline(self, dates: int, numbers: tuple[int, ...] | None = None) -> Timeline:
        """By the date column at `dates`, for some rows or for all that it dates."""
        if (key := (dates, numbers)) not in self._timelines:
            cells = {n: self.block.rows[n][dates] for n in numbers or self.block.rows}
            if len(self.block.date_columns) > 1:
                cells = {n: cell for n, cell in cells.items() if looks_like_date(cell)}
            has_closes = bool(_CLOSE.search(folded(" ".join(self.block.names))))
            self._timelines[key] = read_timeline(cells, self.source, self.options, has_closes)
        return self._timelines[key]

    def dates_of(self, place: int) -> int:
        """The date column for the values at `place`, once each of them is seen to have a date."""
        if len(self.block.date_columns) == 1:
            return self.main
        dates = self._owners.get(place, self.main)
        for number, row in self.block.rows.items():
            label = row[dates]
            if count_numbers([row[place]]) and not (looks_like_date(label) or is_summary(label)):
                raise undated(self.source, number, label)
        return self.main if self._agrees(dates) else dates

    def cautions(self, dates: int) -> list[str]:
        """For values that are dated by the column at `dates`."""
        idle = set(self.block.date_columns) - set(self._owners.values()) - {self.main}
        rivals = [column for column in sorted(idle) if not self._agrees(column)]
        if dates != self.main:
            rivals = [] if self._is_twin(dates) else [self.main]
        if not rivals or self.options.date_column is not None:
            return []
        return [
            f"{self.source} has date columns that disagree: values are dated by "
            f"{self._name(dates)}, not {self._name(rivals[0])}; --date-column chooses one for all"
        ]

    @cached_property
    def _owners(self) -> dict[int, int]:
        """For each column of numbers, the nearest date column on its left.

        It is the one on its right in a table that ends with a second, and begins with none.
        """
        rows, dates = self.block.rows.values(), sorted(self.block.date_columns)
        width = len(next(iter(rows)))
        places = [
            place
            for place in range(width)
            if place not in dates and any(decimal_marks(row[place]) for row in rows)
        ]
        ends_with_dates = dates[0] > 0 and dates[-1] > max(places, default=0)
        dates_follow = ends_with_dates and all(map(self._is_twin, dates))
        owners, owner, after_dates = {}, self.main, False
        for place in sorted([*places, *dates], reverse=dates_follow):
            if place in places:
                owners[place], after_dates = owner, False
                continue
            # Of several date columns in a row, the main one or else the first dates what follows.
            stands_alone = self._is_twin(place) and not {place - 1, place + 1} & set(dates)
            if place == self.main or stands_alone or (not after_dates and self._reads(place)):
                owner, after_dates = place, True
        return owners

    def _agrees(self, column: int) -> bool:
        if not (self._reads(column) and self._reads(self.main)):
            return False
        main, other = self.timeline(self.main), self.timeline(column)
        return CODES[main.frequency] == CODES[other.frequency] and main.rows.equals(other.rows)

    def _reads(self, column: int) -> bool:
        if column not in self._readable:
            try:
                self._readable[column] = bool(self.timeline(column))
            except InputError:
                self._readable[column] = False
        return self._readable[column]

    def _is_twin(self, column: int) -> bool:
        """Whether it is headed as the main one is, as in Date and Date.1, or not at all."""
        labels = [h.labels[-1:] for h in self.block.headings] or [()] * (max(column, self.main) + 1)
        own, main = (
            squeezed("".join(labels[p])).rstrip("0123456789s") for p in (column, self.main)
        )
        return own in ("", "unnamed", main)

    def _name(self, column: int) -> str:
        name = self.block.names[column] if self.block.names else ""
        return f"column {column + 1}" + f" ({name})" * bool(name)


def undated(source: str, number: int, label: object) -> InputError:
    text = cell_text(label)
    cause = f"{text!r} is not a date" if text else "it has numbers but no date"
    return InputError(f"{source}, row {number}: {cause}")
