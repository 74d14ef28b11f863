"""Which of a table's date columns dates each column of values."""

import re
from contextlib import suppress
from functools import cached_property

from dynfolio.core.errors import InputError
from dynfolio.tables.cells import cell_text, squeezed
from dynfolio.tables.layout.blocks import Block, is_summary
from dynfolio.tables.numerals import count_numbers, decimal_marks
from dynfolio.tables.options import TableOptions
from dynfolio.tables.periods.dates import CODES, looks_like_date
from dynfolio.tables.periods.timeline import Timeline, read_timeline

_PLAIN = re.compile(  # what dates are called when they are of nothing in particular
    r"(obs(ervation)?|trade|trading|end|month|period)?(date|datum|fecha|time(stamp)?|period|month"
    r"|quarter|year|day|yyyy[mdq]*|caldt|unnamed)s?\d*|"
)


class Dating:
    """Series side by side each follow their own dates. Any other second date is only a caution."""

    def __init__(self, block: Block, source: str, options: TableOptions) -> None:
        self.block, self.source, self.options = block, source, options
        self.main, self._timelines = block.date_columns[0], dict[object, Timeline]()

    def timeline(self, dates: int, numbers: tuple[int, ...] | None = None) -> Timeline:
        """By the date column at `dates`, for some rows or for all that it dates."""
        if (key := (dates, numbers)) not in self._timelines:
            cells = {n: self.block.rows[n][dates] for n in numbers or self.block.rows}
            if len(self.block.date_columns) > 1:
                cells = {n: cell for n, cell in cells.items() if looks_like_date(cell)}
            self._timelines[key] = read_timeline(cells, self.source, self.options, self.block.names)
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

    def cautions(self, place: int, is_long: bool) -> list[str]:
        """For the values at `place`, if a date column that dates nothing says otherwise."""
        idle = set(self.block.date_columns[1:])
        if is_long:
            rows = self.block.rows.values()
            rivals = [c for c in idle & self._leaders if any(r[c] != r[self.main] for r in rows)]
        else:
            idle -= set(self._owners.values())
            rivals = [column for column in idle if self._contradicts(column)]
        is_main = is_long or self._owners.get(place, self.main) == self.main
        if not rivals or not is_main or self.options.date_column is not None:
            return []
        return [
            f"{self.source} has date columns that disagree: values are dated by "
            f"{self._name(self.main)}, not {self._name(min(rivals))}; --date-column chooses"
        ]

    @cached_property
    def _leaders(self) -> set[int]:
        """The date columns that head a series, unlike a pay date or an expiry.

        Each is plainly named, or named for its neighbour as in date_dy, and not next to another.
        """
        dates, names = self.block.date_columns, [*map(squeezed, self.block.names), ""]

        def leads(column: int) -> bool:
            labels = self.block.headings[column].labels if self.block.headings else ()
            name = squeezed("".join(labels[-1:]))
            spellings = [
                name.replace(other, "") for other in names[max(column - 1, 0) : column + 2]
            ]
            is_plain = any(_PLAIN.fullmatch(own) for own in (name, *filter(None, spellings)))
            is_asked = self.options.date_column is not None
            return (is_plain or is_asked) and not {column - 1, column + 1} & set(dates)

        return {self.main, *filter(leads, dates[1:])}

    @cached_property
    def _owners(self) -> dict[int, int]:
        """For each column of numbers, the nearest leading date column on its left.

        It is the one on its right in a table that ends with a second, and begins with none.
        """
        rows, leaders = self.block.rows.values(), sorted(self._leaders)
        places = [
            place
            for place in range(len(next(iter(rows))))
            if place not in self.block.date_columns and any(decimal_marks(r[place]) for r in rows)
        ]
        if leaders[0] > 0 and leaders[-1] > max(places, default=0):
            return {place: next(c for c in leaders if c > place) for place in places}
        return {p: max((c for c in leaders if c < p), default=leaders[0]) for p in places}

    def _agrees(self, column: int) -> bool:
        main, other = self._regular.get(self.main), self._regular.get(column)
        if main is None or other is None:
            return False
        return CODES[main.frequency] == CODES[other.frequency] and main.rows.equals(other.rows)

    def _contradicts(self, column: int) -> bool:
        """Whether it is as regular as the main one, and puts some row in another period."""
        main, other = self._regular.get(self.main), self._regular.get(column)
        if main is None or other is None:
            return False
        period_of = dict(zip(main.rows, main.rows.index, strict=True))
        moved = (period_of.get(number, period) != period for period, number in other.rows.items())
        return main.frequency == other.frequency and any(moved)

    @cached_property
    def _regular(self) -> dict[int, Timeline]:
        """The date columns that could date a series."""
        found = {}
        for column in self.block.date_columns:
            with suppress(InputError):
                found[column] = self.timeline(column)
        return found

    def _name(self, column: int) -> str:
        name = self.block.names[column] if self.block.names else ""
        return f"column {column + 1}" + f" ({name})" * bool(name)


def undated(source: str, number: int, label: object) -> InputError:
    text = cell_text(label)
    cause = f"{text!r} is not a date" if text else "it has numbers but no date"
    return InputError(f"{source}, row {number}: {cause}")
