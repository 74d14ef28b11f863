"""One column of a table, which can name the row of any fault."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.tables.periods.timeline import Timeline

# The most days between rows that holidays can explain.
_LONGEST_BREAK = {"daily": 12, "weekly": 10}
_SHUT = pd.period_range("1933-03-04", "1933-03-14")  # the longest break since 1914: a bank holiday


@dataclass(frozen=True, eq=False)
class Column:
    source: str
    name: str
    frequency: str
    rows: pd.DataFrame  # by date, oldest first: number, value, text and unreadable
    timeline: Timeline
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
    def where(self) -> str:
        return f"{self.source}, column {self.name!r}"

    @property
    def is_dense(self) -> bool:
        """Whether it has rows for trading days or weeks, rather than for every period."""
        return self.frequency in _LONGEST_BREAK

    @property
    def mistyped(self) -> pd.Series:
        """The unreadable cells that were meant as numbers, unlike a code such as C or #DIV/0!."""
        return self.unreadable & self.texts.str.match(r"(?!#).*\d")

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
        present = (rows.dropna() if self.is_dense else rows).index
        dates = present.insert(0, first - 1).append(pd.Index([last + 1]))
        ordinals = dates.astype("int64").to_numpy()
        too_long = np.diff(ordinals) > _LONGEST_BREAK.get(self.frequency, 1)
        if self.frequency == "weekly":  # a short week may end on its Monday; day 4 is a Monday
            trading = ordinals - np.searchsorted(_SHUT.astype("int64"), ordinals)
            too_long &= np.diff((ordinals - 4) // 7) > 1
            too_long &= np.diff(trading) > _LONGEST_BREAK["weekly"]
        if too_long.any():
            before, after = dates[int(too_long.argmax()) :][:2]
            span = f"{before + 1}" if after == before + 2 else f"{before + 1} to {after - 1}"
            row = self.rows["number"].get(before)
            raise InputError(
                f"{self.where}: a gap inside the window, with nothing for {span}"
                + (f", next to row {row}" if row else "")
            )
