"""Which of a table's date columns dates each column of values."""

import re
from contextlib import suppress
from functools import cached_property

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import cell_text, squeezed
from dynfolio.data.tables.layout.dated_blocks import DatedBlock, is_summary
from dynfolio.data.tables.numerals import decimal_marks
from dynfolio.data.tables.options import TableOptions
from dynfolio.data.tables.periods.dates import CODES, looks_like_date
from dynfolio.data.tables.periods.timeline import RowTimeline, read_timeline

_PLAIN = re.compile(  # what dates are called when they are of nothing in particular
    r"(obs(ervation)?|trade|trading|end|month|period)?(date|datum|fecha|time(stamp)?|period|month"
    r"|quarter|year|day|yyyy[mdq]*|caldt|unnamed)s?\d*|"
)
_FISCAL = re.compile(r"fiscal.*|f(y|q|year|yearq|qtr|quarter)|datafqtr")
_YEAR_OR_QUARTER = re.compile(r"\d{4,5}|.*q.*", re.IGNORECASE)


class Dating:
    """Series side by side each follow their own dates. Any other second date is only a caution.

    A column is known by its place in the row, from 0.
    """

    def __init__(self, block: DatedBlock, options: TableOptions) -> None:
        self.block = block
        self.source = block.sheet.source
        self.options = options
        self.main = block.date_columns[0]
        self._timelines: dict[object, RowTimeline] = {}

    def timeline(self, dates: int, numbers: tuple[int, ...] | None = None) -> RowTimeline:
        """By the date column at `dates`, for some rows or for all that it dates."""
        key = (dates, numbers)
        if key not in self._timelines:
            rows = self.block.by_number
            cells = {number: rows[number][dates] for number in numbers or rows}
            if len(self.block.date_columns) > 1:  # one series may be shorter than another
                cells = {number: cell for number, cell in cells.items() if looks_like_date(cell)}
            self._timelines[key] = read_timeline(cells, self.source, self.options, self.block.names)
        return self._timelines[key]

    def dates_of(self, place: int) -> int:
        """The date column for the values at `place`, once each of them is seen to have a date."""
        if len(self.block.date_columns) == 1:
            return self.main
        dates = self._owners.get(place, self.main)
        for number, row in self.block.rows:
            label = row[dates]
            if decimal_marks(row[place]) and not (looks_like_date(label) or is_summary(label)):
                raise undated(self.source, number, label)
        return self.main if self._agrees(dates) else dates

    def cautions(self, place: int, is_long: bool) -> list[str]:
        """For the values at `place`, if the main dates may not be theirs, or not the calendar's."""
        follows_main = is_long or self._owners.get(place, self.main) == self.main
        if not follows_main:
            return []
        cautions = []
        rivals = self._rivals(is_long)
        if rivals and self.options.date_column is None:
            cautions.append(
                f"{self.source} has date columns that disagree: values are dated by "
                f"{self._name(self.main)}, not {self._name(min(rivals))}; --date-column chooses"
            )
        if self._is_fiscal:
            cautions.append(
                f"{self.source}: {self._name(self.main)} seems to name fiscal periods, which are "
                "taken as those of the calendar. If they end in other months, give their last days"
            )
        return cautions

    @property
    def _is_fiscal(self) -> bool:
        if not self.block.names or not _FISCAL.fullmatch(squeezed(self.block.names[self.main])):
            return False
        return bool(_YEAR_OR_QUARTER.fullmatch(self.block.dates[0]))

    def _rivals(self, is_long: bool) -> list[int]:
        """The date columns that date nothing, and that disagree with the main one."""
        others = set(self.block.date_columns[1:])
        if is_long:
            return [column for column in others & self._leaders if self._differs(column)]
        idle = others - set(self._owners.values())
        return [column for column in idle if self._contradicts(column)]

    @cached_property
    def _leaders(self) -> set[int]:
        """The date columns that head a series, unlike a pay date or an expiry."""
        dates = self.block.date_columns
        leaders = {self.main}
        for column in dates[1:]:
            is_beside_dates = column - 1 in dates or column + 1 in dates
            is_asked = self.options.date_column is not None
            if not is_beside_dates and (is_asked or self._is_plainly_named(column)):
                leaders.add(column)
        return leaders

    def _is_plainly_named(self, column: int) -> bool:
        """As Date is, or as date_dy is beside dy."""
        labels = self.block.headings[column].labels if self.block.headings else ()
        name = squeezed(labels[-1]) if labels else ""
        if _PLAIN.fullmatch(name):
            return True
        neighbours = self.block.names[max(column - 1, 0) : column + 2]
        rests = [name.replace(squeezed(neighbour), "") for neighbour in neighbours]
        return any(_PLAIN.fullmatch(rest) for rest in rests if rest)

    @cached_property
    def _owners(self) -> dict[int, int]:
        """For each column of numbers, the nearest leading date column on its left.

        It is the one on its right in a table that ends with a second, and begins with none.
        """
        leaders = sorted(self._leaders)
        places = [place for place in range(self.block.width) if self._has_values(place)]
        dates_follow = leaders[0] > 0 and leaders[-1] > max(places, default=0)
        owners = {}
        for place in places:
            if dates_follow:
                owners[place] = min(column for column in leaders if column > place)
            else:
                on_left = [column for column in leaders if column < place]
                owners[place] = max(on_left, default=leaders[0])
        return owners

    def _has_values(self, place: int) -> bool:
        if place in self.block.date_columns:
            return False
        return any(map(decimal_marks, self.block.cells_at(place)))

    def _differs(self, column: int) -> bool:
        return self.block.cells_at(column) != self.block.cells_at(self.main)

    def _agrees(self, column: int) -> bool:
        main = self._regular.get(self.main)
        other = self._regular.get(column)
        if main is None or other is None:
            return False
        return CODES[main.frequency] == CODES[other.frequency] and main.rows.equals(other.rows)

    def _contradicts(self, column: int) -> bool:
        """Whether it is as regular as the main one, and puts some row in another period."""
        main = self._regular.get(self.main)
        other = self._regular.get(column)
        if main is None or other is None or main.frequency != other.frequency:
            return False
        period_of = dict(zip(main.rows, main.rows.index, strict=True))
        return any(period_of.get(number, period) != period for period, number in other.rows.items())

    @cached_property
    def _regular(self) -> dict[int, RowTimeline]:
        """The date columns that could date a series."""
        found = {}
        for column in self.block.date_columns:
            with suppress(InputError):
                found[column] = self.timeline(column)
        return found

    def _name(self, column: int) -> str:
        name = self.block.names[column] if self.block.names else ""
        return f"column {column + 1} ({name})" if name else f"column {column + 1}"


def undated(source: str, number: int, label: object) -> InputError:
    text = cell_text(label)
    cause = f"{text!r} is not a date" if text else "it has numbers but no date"
    return InputError(f"{source}, row {number}: {cause}")
