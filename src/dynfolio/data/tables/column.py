"""One column of a table, which can name the row of any fault."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.tables.layout.headers import series_codes
from dynfolio.data.tables.options import FREQUENCIES, ROWS_A_YEAR
from dynfolio.data.tables.periods.dates import CODES, frequency_of
from dynfolio.data.tables.periods.timeline import RowTimeline
from dynfolio.data.tables.periods.unfinished import about_unfinished, ends_unfinished

# The most days between rows that holidays can explain.
_LONGEST_BREAK = {
    "daily": 12,  # New York was shut from 3 to 15 March 1933, its longest break since 1914
    "weekly": 10,  # a week, and the three days by which a holiday may move its last row
}
_BANK_HOLIDAY = pd.period_range("1933-03-04", "1933-03-14")  # the days of that break
_FIRST_MONDAY = 4  # pandas counts days from 1 January 1970, a Thursday


@dataclass(frozen=True, eq=False)
class Column:
    source: str
    name: str
    frequency: str
    rows: pd.DataFrame  # by date, oldest first: number, value, text and unreadable
    timeline: RowTimeline
    labels: tuple[str, ...]  # all that its table calls it
    notes: tuple[str, ...]  # what else its file says of it
    cautions: tuple[str, ...]

    @property
    def values(self) -> pd.Series:
        return self.rows["value"]

    @property
    def texts(self) -> pd.Series:
        return self.rows["text"]

    @property
    def unreadable(self) -> pd.Series:
        return self.rows["unreadable"]

    @property
    def filled_rows(self) -> pd.DataFrame:
        """Those that are not blank or marked as missing."""
        return self.rows[self.values.notna() | self.unreadable]

    @property
    def where(self) -> str:
        return f"{self.source}, column {self.name!r}"

    @property
    def full_name(self) -> str:
        """Its name, or if that is a series code, the description that the code came from."""
        for label in self.labels:
            if self.name in series_codes([label]):
                return label
        return self.name

    @property
    def rows_a_year(self) -> int:
        return ROWS_A_YEAR[self.frequency]

    @property
    def is_dense(self) -> bool:
        """Whether it has rows for trading days or weeks, rather than for every period."""
        return self.frequency in _LONGEST_BREAK

    @property
    def mistyped(self) -> pd.Series:
        """The unreadable cells that were meant as numbers, unlike a code such as C or #DIV/0!."""
        return self.unreadable & self.texts.str.match(r"(?!#).*\d")

    def at_own_frequency(self) -> Self:
        """A column that is filled only once a month, quarter or year has that frequency."""
        rows = self.filled_rows
        days = pd.PeriodIndex(rows.index).end_time.to_numpy("M8[D]")
        frequency = frequency_of(days)
        if frequency not in FREQUENCIES or frequency == self.frequency:
            return self
        cautions = self.cautions
        if ends_unfinished(days, frequency):
            note = about_unfinished(rows["number"].iloc[-1], str(rows.index[-1]), frequency)
            cautions += (f"{self.where}: {note}",)
            rows = rows.iloc[:-1]
        periods = pd.PeriodIndex(rows.index).asfreq(CODES[frequency])
        if periods.has_duplicates:
            return self
        return replace(self, frequency=frequency, rows=rows.set_axis(periods), cautions=cautions)

    def first_fault(self, faults: pd.Series) -> str:
        """Where `faults` is first true, and what the cell holds."""
        date = faults.index[int(faults.argmax())]
        return f"{self.where}, row {self.rows['number'][date]} ({date}): {self.texts[date]!r}"

    def refuse(self, faults: pd.Series, cause: str) -> None:
        """Raise for the first date, if any, at which `faults` is true."""
        if faults.any():
            raise InputError(f"{self.first_fault(faults)} {cause}")

    def refuse_if_empty(self) -> None:
        if self.values.isna().all():
            self.refuse(self.unreadable, "is not a number")
            raise InputError(f"{self.where} holds no numbers: it is missing throughout")

    def refuse_gaps(self, first: pd.Period, last: pd.Period) -> None:
        """Refuse any stretch from `first` to `last` with no rows, which no holiday explains."""
        rows = self.rows[first:last]
        if self.is_dense:
            rows = rows.dropna()
        dates = rows.index.insert(0, first - 1).append(pd.Index([last + 1]))
        is_gap = self._is_gap(dates.astype("int64").to_numpy())
        if not is_gap.any():
            return
        place = int(is_gap.argmax())
        before = dates[place]
        after = dates[place + 1]
        missing = f"{before + 1}"
        if after > before + 2:
            missing += f" to {after - 1}"
        message = f"{self.where}: a gap inside the window, with nothing for {missing}"
        if number := self.rows["number"].get(before):
            message += f", next to row {number}"
        raise InputError(message)

    def _is_gap(self, ordinals: np.ndarray) -> np.ndarray:
        """Whether rows are missing after each of these dates but the last."""
        longest = _LONGEST_BREAK.get(self.frequency, 1)
        if self.frequency != "weekly":
            return np.diff(ordinals) > longest
        # A short week may end on its Monday, so a whole week must be missing too.
        weeks = (ordinals - _FIRST_MONDAY) // 7
        days_shut = np.searchsorted(_BANK_HOLIDAY.astype("int64"), ordinals)
        return (np.diff(weeks) > 1) & (np.diff(ordinals - days_shut) > longest)
