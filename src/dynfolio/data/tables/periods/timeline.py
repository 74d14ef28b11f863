"""The period that each row of a table belongs to."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import cell_text
from dynfolio.data.tables.options import FREQUENCIES, TableOptions
from dynfolio.data.tables.periods.dates import CODES, frequency_of, gaps_between, is_even, read_days
from dynfolio.data.tables.periods.midnights import Redated, local_days
from dynfolio.data.tables.periods.spellings import is_span
from dynfolio.data.tables.periods.unfinished import (
    about_unfinished,
    are_month_ends,
    ends_unfinished,
)

_MONDAY = 0
_FIRST_DAYS = {_MONDAY: "Monday", 6: "Sunday"}  # of a week
_QUOTE_WORDS = {"open", "adj", "volume"}  # which only a quote site has beside a close
_LATE = 0.8  # of the way through a period; a month's last working day is always past this


@dataclass(frozen=True, eq=False)
class RowTimeline:
    rows: pd.Series  # their numbers in the file, by period, oldest first
    frequency: str
    early: bool  # whether the dates name days well before their periods end
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    months_short: int = 0  # by which fiscal quarters or years end before those of the calendar


class _Extra(NamedTuple):
    """A last row that closes no period, and is passed over."""

    place: int
    note: str


def read_timeline(
    dates: Mapping[int, Any], source: str, options: TableOptions, names: Collection[str]
) -> RowTimeline:
    """`dates` are cells by row number. `names` are those of the table's columns."""
    numbers = list(dates)
    cells = list(dates.values())

    def where(place: int) -> str:
        return f"{source}, row {numbers[place]}"

    days = read_days(cells, where, options.date_order)
    frequency = frequency_of(days) or _refuse_uneven(days, where)
    is_dense = frequency not in FREQUENCIES
    local = local_days(cells, days, dense=is_dense)
    weekly = Redated(local.days)
    if frequency == "weekly":
        dated = "end" if is_span(cells[0]) else options.weeks_dated
        weekly = _week_ends(local.days, dated, names)
    days = weekly.days
    periods = pd.DatetimeIndex(days).to_period(CODES[frequency])
    early = not is_dense and _are_early(days, periods)

    extra = None
    if not is_dense and ends_unfinished(days, frequency):
        place = int(days.argmax())
        extra = _Extra(place, about_unfinished(numbers[place], cell_text(cells[place]), frequency))
    elif early or weekly.note:
        extra = _extra_quote(dates, days, periods, frequency)
    rows = pd.Series(numbers, periods)
    notes = [local.note, weekly.note]
    if extra:
        rows = rows[rows != numbers[extra.place]]
        notes.append(extra.note)
    _refuse_duplicates(rows, dates, source)
    return RowTimeline(
        rows=rows.sort_index(),
        frequency=frequency,
        early=early,
        notes=tuple(filter(None, notes)),
        cautions=tuple(f"{source} {one.caution}" for one in (local, weekly) if one.caution),
        months_short=0 if is_dense else _months_short(days, periods),
    )


def _are_early(days: np.ndarray, periods: pd.PeriodIndex) -> bool:
    elapsed = pd.DatetimeIndex(days) - periods.start_time
    length = periods.end_time - periods.start_time
    return float(np.median(elapsed / length)) < _LATE


def _months_short(days: np.ndarray, periods: pd.PeriodIndex) -> int:
    if not are_month_ends(days):
        return 0
    return int(np.median(periods.end_time.month - pd.DatetimeIndex(days).month))


def _refuse_duplicates(rows: pd.Series, dates: Mapping[int, Any], source: str) -> None:
    is_repeat = rows.index.duplicated()
    if not is_repeat.any():
        return
    period = rows.index[is_repeat][0]
    first, second = rows[rows.index == period].iloc[:2]
    message = (
        f"{source}, row {second}: duplicate date {cell_text(dates[second])}; {period} is "
        f"also on row {first}"
    )
    if is_repeat.mean() > 0.3:  # two series would repeat half the dates, or a little under
        message += "; several series need a column that names them"
    raise InputError(message)


def _refuse_uneven(days: np.ndarray, where: Callable[[int], str]) -> NoReturn:
    gaps = gaps_between(days)
    if not len(gaps):
        raise InputError(f"{where(0)}: there is only one date")
    if not is_even(days):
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
    weekday = int(np.bincount(pd.DatetimeIndex(days).day_of_week).argmax())
    if dated == "end" or (dated is None and weekday not in _FIRST_DAYS):
        return Redated(days)
    words = set(re.findall(r"[a-z]+", " ".join(names).lower()))
    cure = "give --weeks-dated start if each holds the coming Friday's value, or else end"
    are_monday_closes = weekday == _MONDAY and "close" in words
    if dated is None and not are_monday_closes:
        caution = f"dates its weeks {_FIRST_DAYS[weekday]}, which is taken as given: {cure}"
        return Redated(days, caution=caution)
    fridays = np.busday_offset(days, 0, roll="forward", weekmask="Fri")
    note = "weeks are dated by their start, and taken as of Friday"
    if dated or words & _QUOTE_WORDS:
        return Redated(fridays, note)
    return Redated(fridays, note, f"dates its weeks Monday, which are taken as of Friday: {cure}")


def _extra_quote(
    dates: Mapping[int, Any], days: np.ndarray, periods: pd.PeriodIndex, frequency: str
) -> _Extra | None:
    """Where rows are dated by their period's start, a download may end with today's quote too."""
    places = np.flatnonzero(periods == periods.max()).tolist()
    if len(places) != 2:
        return None
    upper, lower = places
    numbers = list(dates)
    texts = {place: cell_text(dates[numbers[place]]) for place in places}
    if texts[upper] == texts[lower]:
        return None
    # Both rows of a week have become Friday, so the order of the whole file must tell.
    runs_forward = days[0] < days[-1] if frequency == "weekly" else days[upper] < days[lower]
    later = lower if runs_forward else upper
    note = (
        f"passed over row {numbers[later]}, an extra quote of {texts[later]}; "
        f"{periods[later]} may be unfinished, and --to leaves it out"
    )
    return _Extra(later, note)
