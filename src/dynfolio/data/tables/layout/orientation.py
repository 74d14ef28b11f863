"""A table with its dates across the top is transposed, so that they run down like any other's."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import Cells, Sheet, check_size, filled, transposed
from dynfolio.data.tables.layout.date_columns import SAMPLED_ROWS
from dynfolio.data.tables.layout.headers import HEADER_ROWS
from dynfolio.data.tables.numerals import count_numbers
from dynfolio.data.tables.periods.dates import frequency_of, looks_like_date, read_days
from dynfolio.data.tables.periods.month_names import in_english

_FEWEST_DATES = 4  # no model can be fitted to fewer periods
_MOSTLY = 0.8  # of the steps, to allow for a new start with each security
# R puts an X before a name that begins with a digit, and the World Bank adds [YR1990].
_DECORATION = re.compile(r"^(x|y|yr)(?=\d{4})|\s*\[yr\d{4}\w*\]$", re.IGNORECASE)


class DateLine(NamedTuple):
    """A row or a column of evenly spaced dates."""

    place: int
    n_dates: int
    may_be_codes: bool  # 70001, 70002, ... are days in a spreadsheet's count, but seldom meant so


def upright(sheet: Sheet) -> Sheet:
    across = dates_across(sheet.rows)
    if across is None:
        return sheet
    columns = transposed(sheet.rows[:SAMPLED_ROWS])
    for place, column in enumerate(columns):
        down = _date_line(column[across.place + 1 :], place)
        if down and (across.may_be_codes or not down.may_be_codes):
            return sheet
    header = list(map(_undecorated, sheet.rows[across.place]))
    rows = _names_first(transposed([header, *sheet.rows[across.place + 1 :]]))
    check_size(len(rows), len(rows[0]), sheet.file)
    return sheet._replace(
        form=f"{sheet.form}, with its dates across the top, so its columns count as rows",
        rows=rows,
        is_transposed=True,
        titles=tuple(filter(filled, sheet.rows[: across.place])),
    )


def dates_across(rows: list[Cells]) -> DateLine | None:
    """The first of the top rows that is mostly evenly spaced dates."""
    for place, row in enumerate(rows[:HEADER_ROWS]):
        if len(row) >= _FEWEST_DATES and (line := _date_line(list(map(_undecorated, row)), place)):
            return line
    return None


def _names_first(rows: list[Cells]) -> list[Cells]:
    """Names that stood to the right of the numbers are now below them, and not above."""
    is_dated = [looks_like_date(cell) for cell in in_english([row[0] for row in rows])]
    if not is_dated[0]:
        return rows
    end = len(rows) - is_dated[::-1].index(True)
    return rows[end:] + rows[:end]


def _date_line(cells: Cells, place: int) -> DateLine | None:
    cells = filled(in_english(cells))
    dates = [cell for cell in cells if looks_like_date(cell)]
    if len(set(dates)) < _FEWEST_DATES or 2 * len(dates) < len(cells):
        return None
    are_numbers = count_numbers(dates) == len(dates)
    readings = _readings(dates)
    if not readings and not are_numbers:
        return DateLine(place, len(dates), may_be_codes=False)  # a bad one is named when it is read
    for days in readings:
        frequency = frequency_of(days)
        # Prices such as 1850.25 pass for dates, but they go up and down.
        if frequency and (not are_numbers or _run_one_way(days)):
            may_be_codes = are_numbers and frequency == "daily" and _are_serials(dates)
            return DateLine(place, len(dates), may_be_codes)
    return None


def _readings(dates: Cells) -> list[np.ndarray]:
    """With the day first and with the month first, as far as each gives valid dates."""
    readings = []
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            readings.append(read_days(dates, str, order))
    return readings


def _run_one_way(days: np.ndarray) -> bool:
    steps = np.diff(days).astype(int)
    return bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _MOSTLY)


def _are_serials(dates: Cells) -> bool:
    return len(str(dates[0]).partition(".")[0]) < len("19520331")


def _undecorated(cell: Any) -> Any:
    return _DECORATION.sub("", cell) if isinstance(cell, str) else cell
