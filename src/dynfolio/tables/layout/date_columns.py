"""Which columns of a sheet hold dates."""

from itertools import pairwise

from dynfolio.tables.cells import Cells, cell_text, filled, folded
from dynfolio.tables.layout.headers import DATE_NAME
from dynfolio.tables.numerals import count_numbers
from dynfolio.tables.periods.dates import looks_like_date

_SAMPLED_ROWS, _HEADER_ROWS = 2000, 50
_WITHIN_YEAR = {"month": "{}-{}", "quarter": "{}Q{}"}


def with_whole_dates(rows: dict[int, Cells]) -> dict[int, Cells]:
    """Join a column of years with one of months or quarters."""
    for header in list(rows.values())[:_HEADER_ROWS]:
        names = [folded(cell) for cell in header]
        for name, spelling in _WITHIN_YEAR.items():
            if "year" in names and name in names and "date" not in names:
                year, within = names.index("year"), names.index(name)
                day = names.index("day") if "day" in names else None
                for row in rows.values():
                    part = cell_text(row[within]).lstrip("Qq")
                    part += "" if day is None else f"-{cell_text(row[day])}"
                    if looks_like_date(whole := spelling.format(cell_text(row[year]), part)):
                        row[year] = whole
                return rows
    return rows


def find_date_columns(rows: list[Cells], wanted: str | None) -> list[int]:
    """Those of the name asked for. Else the main one, and then any others."""
    columns = [list(cells) for cells in zip(*rows[:_SAMPLED_ROWS], strict=True)]
    if wanted is not None:
        return [p for p, cells in enumerate(columns) if folded(wanted) in map(folded, cells)]
    dates = [list(filter(looks_like_date, cells)) for cells in columns]
    most = max(map(len, dates), default=0)
    likely = [place for place, own in enumerate(dates) if len(own) >= max(0.8 * most, 2)]
    if not likely:
        return []
    named = [
        place
        for place, cells in enumerate(columns)
        if len(dates[place]) >= 2
        and any(DATE_NAME.search(folded(cell)) for cell in cells[:_HEADER_ROWS])
    ]
    variety = [len(set(own)) for own in dates]  # a year beside the date has little
    ranked = [place for place in likely if place in named] or likely[:1]
    main = next(p for p in ranked if variety[p] >= 0.5 * max(variety[q] for q in ranked))

    def dates_a_series(place: int) -> bool:
        """Prices and volumes can look like dates, so bare numbers need a name like the main one."""
        own, cells = dates[place], filled(columns[place])
        words = [cell for cell in cells if not looks_like_date(cell)]
        return (
            len(own) >= 3
            and count_numbers(words) == 0
            and len(own) >= 0.5 * len(cells)
            and variety[place] >= 0.9 * min(len(own), variety[main])
            and (place in named or count_numbers(own) == 0 or (not words and _counts_on(own)))
        )

    return [main, *(p for p in range(len(columns)) if p != main and dates_a_series(p))]


def _counts_on(cells: Cells) -> bool:
    """Whether they are whole numbers that mostly step by one, as years and 195201 do."""
    numbers = [int(text) for text in map(cell_text, cells) if text.isdecimal()]
    steps = [abs(after - before) for before, after in pairwise(numbers)]
    return steps.count(1) > 0.6 * len(cells)
