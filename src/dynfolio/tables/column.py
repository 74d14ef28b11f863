"""One column of a table, which can name the row of any fault."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError

# The most days between rows that holidays can explain.
_LONGEST_BREAK = {"daily": 12, "weekly": 10}


@dataclass(frozen=True, eq=False)
class Column:
    source: str
    name: str
    frequency: str
    rows: pd.DataFrame  # by date, oldest first: number, value, text and unreadable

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

    def refuse(self, faults: pd.Series, cause: str) -> None:
        """Raise for the first date, if any, at which `faults` is true."""
        if faults.any():
            date = faults.index[int(faults.argmax())]
            raise InputError(
                f"{self.where}, row {self.rows['number'][date]} ({date}): "
                f"{self.texts[date]!r} {cause}"
            )

    def require(self, first: pd.Period, last: pd.Period, every_row: bool) -> None:
        """Refuse any gap from `first` to `last`. Unless `every_row`, a holiday may be blank."""
        self.refuse(self.unreadable[first:last], "is not a number")
        values = self.values[first:last]
        if every_row or not self.is_dense:
            self.refuse(values.isna(), "leaves a gap inside the window")
        dates = values.dropna().index.insert(0, first - 1).append(pd.Index([last + 1]))
        too_long = np.diff(dates.astype("int64")) > _LONGEST_BREAK.get(self.frequency, 1)
        if too_long.any():
            before, after = dates[int(too_long.argmax()) :][:2]
            span = f"{before + 1}" if after == before + 2 else f"{before + 1} to {after - 1}"
            row = self.rows["number"].get(before)
            raise InputError(
                f"{self.where}: a gap inside the window, with nothing for {span}"
                + (f", next to row {row}" if row else "")
            )
