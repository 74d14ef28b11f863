"""Which columns of a sheet hold dates."""

import re
from itertools import pairwise
from typing import NamedTuple

from dynfolio.data.tables.cells import Cells, cell_text, filled, folded, transposed
from dynfolio.data.tables.layout.headers import DATE_NAME, HEADER_ROWS
from dynfolio.data.tables.numerals import count_numbers
from dynfolio.data.tables.periods.dates import looks_like_date

SAMPLED_ROWS = 2000  # enough to tell dates from prices, without reading all of a long table
_NEARLY_AS_MANY = 0.8  # of the fullest column's dates, as a header or footer may add a few
_NEARLY_AS_VARIED = 0.9  # a series has a new date on each row, and a pay date or expiry need not
_MOSTLY_BY_ONE = 0.6  # of the steps; those of 19521, 19522, ... are one three times in four
_WITHIN_YEAR = {"month": "{}-{}", "quarter": "{}Q{}"}
_NAMED_MONTH = re.compile(r"\d{4}-[^\W\d_]\D+(-\d\d?)?")  # in a language that is not yet known


class _ColumnSample(NamedTuple):
    """What the top of a column holds."""

    place: int
    cells: Cells
    dates: Cells

    @property
    def variety(self) -> int:
        return len(set(self.dates))

    @property
    def is_named(self) -> bool:
        """Whether it has dates, and its header says so."""
        names = map(folded, self.cells[:HEADER_ROWS])
        return len(self.dates) >= 2 and any(map(DATE_NAME.search, names))


def join_dates(rows: list[Cells]) -> None:
    """Join a column of years with one of months or quarters."""
    for header in rows[:HEADER_ROWS]:
        names = [folded(cell) for cell in header]
        within = next((name for name in _WITHIN_YEAR if name in names), None)
        if within and "year" in names and "date" not in names:
            for row in rows:
                _join_date(row, names, within)
            return


def _join_date(row: Cells, names: list[str], within: str) -> None:
    """Put the whole date in place of the year. `within` names the column of months or quarters."""
    year_column = names.index("year")
    rest = cell_text(row[names.index(within)]).lstrip("Qq")
    if "day" in names:
        rest += f"-{cell_text(row[names.index('day')])}"
    whole = _WITHIN_YEAR[within].format(cell_text(row[year_column]), rest)
    if looks_like_date(whole) or _NAMED_MONTH.fullmatch(whole):
        row[year_column] = whole


def find_date_columns(rows: list[Cells], wanted: str | None) -> list[int]:
    """Those of the name asked for. Else the main one, and then any others."""
    columns = transposed(rows[:SAMPLED_ROWS])
    if wanted is not None:
        name = folded(wanted)
        return [place for place, cells in enumerate(columns) if name in map(folded, cells)]
    profiles = [
        _ColumnSample(place, cells, dates=list(filter(looks_like_date, cells)))
        for place, cells in enumerate(columns)
    ]
    main = _main_dates(profiles)
    if main is None:
        return []
    others = [one.place for one in profiles if one is not main and _dates_a_series(one, main)]
    return [main.place, *others]


def _main_dates(profiles: list[_ColumnSample]) -> _ColumnSample | None:
    """Of the columns with the most dates, the first that is named for them, or else the first."""
    most = max((len(profile.dates) for profile in profiles), default=0)
    enough = max(_NEARLY_AS_MANY * most, 2)
    likely = [profile for profile in profiles if len(profile.dates) >= enough]
    if not likely:
        return None
    named = [profile for profile in likely if profile.is_named]
    if not named:
        return likely[0]
    # A column of years beside the dates has at most a quarter of their variety.
    most_varied = max(profile.variety for profile in named)
    return next(profile for profile in named if 2 * profile.variety >= most_varied)


def _dates_a_series(profile: _ColumnSample, main: _ColumnSample) -> bool:
    """Prices and volumes can look like dates, so bare numbers need a name like the main one."""
    cells = filled(profile.cells)
    dates = profile.dates
    if len(dates) < 3 or 2 * len(dates) < len(cells):
        return False
    if profile.variety < _NEARLY_AS_VARIED * min(len(dates), main.variety):
        return False
    others = [cell for cell in cells if not looks_like_date(cell)]
    if count_numbers(others):
        return False
    if profile.is_named or count_numbers(dates) == 0:
        return True
    return not others and _counts_on(dates)


def _counts_on(cells: Cells) -> bool:
    """Whether they are whole numbers that mostly step by one, as years and 195201 do."""
    numbers = [int(text) for text in map(cell_text, cells) if text.isdecimal()]
    steps = [abs(after - before) for before, after in pairwise(numbers)]
    return steps.count(1) > _MOSTLY_BY_ONE * len(cells)
