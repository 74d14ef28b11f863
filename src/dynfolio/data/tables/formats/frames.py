"""A DataFrame as rows of cells under a header, as a text file would have it."""

from typing import Any

import pandas as pd

from dynfolio.data.tables.cells import Cells, check_size, transposed

_LEAST_YEAR = 1000  # a RangeIndex that starts above this may hold years, and not count rows
_CALENDAR = {"D", "M", "Q-DEC", "Y-DEC"}  # the frequencies whose labels say when they end


def frame_rows(frame: pd.DataFrame, file: str) -> list[Cells]:
    """The index is the first column, unless it only counts the rows."""
    check_size(len(frame), len(frame.columns), file)
    is_counter = isinstance(frame.index, pd.RangeIndex) and frame.index.start <= _LEAST_YEAR
    if not is_counter:
        frame = frame.reset_index(allow_duplicates=True)
    header = [[label_text(label) for label in frame.columns]]
    if frame.columns.nlevels > 1:
        levels = transposed([label_text(part) for part in label] for label in frame.columns)
        header = levels + header
    return header + transposed(_cells(column) for _, column in frame.items())


def label_text(label: Any) -> str:
    """What a column is called, be its label text, a number, a period or a tuple of those."""
    if isinstance(label, tuple):
        return " ".join(map(label_text, label)).strip()
    if isinstance(label, pd.Period):
        return _period_text(label)
    return str(label)


def _cells(column: pd.Series) -> Cells:
    if column.dtype == "float32":  # by its shortest spelling, so that -99.99 stays that
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    cells = column.astype(object).where(column.notna(), "")
    return [_period_text(cell) if isinstance(cell, pd.Period) else cell for cell in cells]


def _period_text(period: pd.Period) -> str:
    """A fiscal 2001Q1 may end in any month, so such a period is written as its last day."""
    if period.freqstr in _CALENDAR or period.freqstr.startswith("W-"):  # a week names its days
        return str(period)
    return str(period.asfreq("D", "end"))
