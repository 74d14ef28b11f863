"""The period that each row of a table belongs to."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.tables.cells import cell_text
from dynfolio.tables.options import TableOptions
from dynfolio.tables.periods.dates import CODES, frequency_of, read_days
from dynfolio.tables.periods.midnights import Redated, local_days

_MONDAY = 0
_FIRST_DAYS = {_MONDAY: "Monday", 6: "Sunday"}  # of a week


@dataclass(frozen=True, eq=False)
class Timeline:
    rows: pd.Series  # their numbers in the file, by period, oldest first
    frequency: str
    early: bool  # whether the dates name days well before their periods end
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def read_timeline(
    dates: Mapping[int, Any], source: str, options: TableOptions, names: Collection[str]
) -> Timeline:
    """`dates` are cells by row number. `names` are those of the table's columns."""
    numbers, cells = list(dates), list(dates.values())

    def where(place: int) -> str:
        return f"{source}, row {numbers[place]}"

    days = read_days(cells, where, options.date_order)
    frequency = frequency_of(days) or _refuse_uneven(days, where)
    days, note, caution = local_days(cells, days, dense=CODES[frequency] == "D")
    notes, cautions = [note], [caution]
    if frequency == "weekly":
        days, note, caution = _week_ends(days, options.weeks_dated, names)
        notes, cautions = [*notes, note], [*cautions, caution]
    periods = pd.DatetimeIndex(days).to_period(CODES[frequency])
    elapsed = (pd.DatetimeIndex(days) - periods.start_time) / (
        periods.end_time - periods.start_time
    )
    early = CODES[frequency] != "D" and float(np.median(elapsed)) < 0.8
    rows = pd.Series(numbers, periods)
    by_start = early or (frequency == "weekly" and bool(note))
    if by_start and (extra := _extra_row(cells, days, periods, frequency)) is not None:
        rows = rows[rows != numbers[extra]]
        notes.append(
            f"passed over row {numbers[extra]}, an extra quote of {cell_text(cells[extra])}; "
            f"{periods[extra]} may be unfinished, and --to leaves it out"
        )
    _refuse_duplicates(rows, dates, source)
    told = tuple(f"{source} {caution}" for caution in cautions if caution)
    return Timeline(rows.sort_index(), frequency, early, tuple(filter(None, notes)), told)


def _refuse_duplicates(rows: pd.Series, dates: Mapping[int, Any], source: str) -> None:
    if (repeated := rows.index.duplicated()).any():
        period, number = rows.index[repeated][0], rows[repeated].iloc[0]
        hint = "; several series need a column that names them" if repeated.mean() > 0.3 else ""
        raise InputError(
            f"{source}, row {number}: duplicate date {cell_text(dates[number])}; {period} is "
            f"also on row {rows[rows.index == period].iloc[0]}{hint}"
        )


def _refuse_uneven(days: np.ndarray, where: Callable[[int], str]) -> NoReturn:
    gaps = np.diff(np.unique(days)).astype(int)
    if not len(gaps):
        raise InputError(f"{where(0)}: there is only one date")
    if gaps.max() > 3 * gaps.min():
        raise InputError(
            f"{where(0)}: the dates from here on are from {gaps.min()} to {gaps.max()} days apart, "
            "as for a rate that is listed only when it changes: give a row for every period"
        )
    raise InputError(
        f"{where(0)}: the dates from here on are about {np.median(gaps):.0f} days apart, so not "
        "daily, weekly, monthly, quarterly or annual"
    )


def _week_ends(days: np.ndarray, dated: str | None, names: Collection[str]) -> Redated:
    """A week's closing price is Friday's, though quote sites date it Monday."""
    usual = np.bincount(pd.DatetimeIndex(days).day_of_week).argmax()
    if dated == "end" or (dated is None and usual not in _FIRST_DAYS):
        return Redated(days)
    words = {word for name in names for word in re.findall(r"[a-z]+", name.lower())}
    cure = "give --weeks-dated start if each holds the coming Friday's value, or else end"
    if dated is None and not (usual == _MONDAY and "close" in words):
        day = _FIRST_DAYS[int(usual)]
        return Redated(days, caution=f"dates its weeks {day}, which is taken as given: {cure}")
    fridays = np.busday_offset(days, 0, roll="forward", weekmask="Fri")
    is_sure = dated or words & {"open", "adj", "volume"}
    return Redated(
        fridays,
        "weeks are dated by their start, and taken as of Friday",
        "" if is_sure else f"dates its weeks Monday, which are taken as of Friday: {cure}",
    )


def _extra_row(
    cells: list[Any], days: np.ndarray, periods: pd.PeriodIndex, frequency: str
) -> int | None:
    """Where rows are dated by their period's start, a download may end with today's quote too."""
    if len(last := np.flatnonzero(periods == periods.max())) != 2:
        return None
    if cell_text(cells[last[0]]) == cell_text(cells[last[1]]):
        return None
    if frequency == "weekly":  # both have become Friday, so go by the file's order
        return int(last[1] if days[0] < days[-1] else last[0])
    return int(last[days[last].argmax()])
