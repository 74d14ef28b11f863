"""Life tables as their publishers write them: the chance of dying within a year, by age."""

import datetime
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.spelling import listed
from dynfolio.files.atomic import PathLike
from dynfolio.households.mortality import LifeTable
from dynfolio.tables.cells import Cells, Sheet, cell_text, filled, folded, squeezed
from dynfolio.tables.formats.sheets import read_sheets
from dynfolio.tables.numerals import evident_mark, read_amount

_AGES = ("x", "age", "exactage", "agex", "ageyears", "alter")
_YEARS = ("year", "years", "period")
_CHANCE = re.compile(r"^q$|qx$|^qx|deathprob|probabilityofd|chanceofd|deathrate|mortalityrate")
_AGE = re.compile(r"(\d{1,3})(?:\.0)?\s*(?:\+|and over|[-\u2013]\s*(\d{1,3}))?")


class _Row(NamedTuple):
    number: int
    age: Any
    chance: Any
    year: str


def read_life_table(
    path: PathLike, year: int | None = None, column: str | None = None, sheet: str | None = None
) -> tuple[LifeTable, str]:
    """The table, and a note of what was read. Of several years, the default is the latest."""
    table, top = _table(read_sheets(path, 0, None, dated=False), sheet)
    with blaming(table.source):
        header = table.rows[top]
        chances = _chance_column(header, column)
        rows, chosen = _of_one_year(_rows(table, top, chances), year)
        ages = [_age(row) for row in rows]
        _check_ages(ages, rows)
        mark = evident_mark(row.chance for row in rows) or "point"
        life_table = LifeTable(ages[0], tuple(_chance(row, mark) for row in rows))
    of_year = f" for {chosen}" if chosen else ""
    note = (
        f"Life table: {cell_text(header[chances])}{of_year} in {Path(path).name}, from age "
        f"{ages[0]} to {ages[-1]}"
    )
    return life_table, note


def _table(sheets: list[Sheet], wanted: str | None) -> tuple[Sheet, int]:
    """The sheet, and the place of its header."""
    found = {}
    for sheet in sheets:
        for place, row in enumerate(sheet.rows):
            if _place(row, _AGES) is not None and len(filled(row)) > 1:
                found[sheet.name or ""] = sheet, place
                break
    file = sheets[0].file if sheets else "the life table"
    if not found:
        raise InputError(f"{file} is no life table: it needs a column named age, and one named qx")
    if wanted is not None:
        if wanted not in found:
            raise InputError(f"{file}: {unknown('sheet', wanted, filter(None, found))}")
        return found[wanted]
    if len(found) > 1:
        raise InputError(f"{file} has the tables {listed(list(found))}: choose one with `sheet`")
    return next(iter(found.values()))


def _place(header: Cells, titles: tuple[str, ...]) -> int | None:
    return next((place for place, cell in enumerate(header) if squeezed(cell) in titles), None)


def _chance_column(header: Cells, wanted: str | None) -> int:
    titles = [cell_text(cell) for cell in header]
    if wanted is None:
        places = [place for place, title in enumerate(titles) if _CHANCE.search(squeezed(title))]
    else:
        places = [place for place, title in enumerate(titles) if folded(title) == folded(wanted)]
        if not places:
            raise unknown("column", wanted, filled(titles))
    if len(places) == 1:
        return places[0]
    if len({titles[place] for place in places}) == 1:
        raise InputError(f"it has {len(places)} columns named {titles[places[0]]!r}: keep one")
    raise InputError(
        "say which column has the chance of dying within a year, as in mortality: {file: FILE, "
        f"column: NAME}}; it has {listed(filled(titles))}"
    )


def _rows(table: Sheet, top: int, chances: int) -> list[_Row]:
    """Those below the header that have a number for an age. Titles and notes have none."""
    header = table.rows[top]
    ages = _place(header, _AGES)
    years = _place(header, _YEARS)
    assert ages is not None
    rows = []
    for number, row in enumerate(table.rows[top + 1 :], start=top + 2):
        cells = [*row, *[""] * len(header)]
        if cell_text(cells[ages])[:1].isdigit():
            year = "" if years is None else cell_text(cells[years])
            rows.append(_Row(number, cells[ages], cells[chances], year))
    if not rows:
        raise InputError("it has no row with an age")
    return rows


def _of_one_year(rows: list[_Row], wanted: int | None) -> tuple[list[_Row], str]:
    years = sorted({row.year for row in rows})
    chosen = years[-1] if wanted is None else str(wanted)
    if chosen not in years:
        held = f"its years run from {years[0]} to {years[-1]}" if years[-1] else "it names none"
        raise InputError(f"it has no year {chosen}: {held}")
    is_projected = chosen[:4].isdecimal() and int(chosen[:4]) > datetime.date.today().year
    if wanted is None and len(years) > 1 and is_projected:
        raise InputError(f"it is projected to {chosen}: choose a year, with `year`")
    return [row for row in rows if row.year == chosen], chosen


def _age(row: _Row) -> int:
    """From 65, 110+ or 65-66."""
    found = _AGE.fullmatch(folded(row.age))
    if found is None or (found[2] and int(found[2]) != int(found[1]) + 1):
        raise InputError(f"row {row.number}: {cell_text(row.age)!r} is not one year of age")
    return int(found[1])


def _check_ages(ages: list[int], rows: list[_Row]) -> None:
    for (before, age), row in zip(pairwise(ages), rows[1:], strict=True):
        if age != before + 1:
            raise InputError(
                f"row {row.number}: age {age} follows {before}, but a life table needs every year "
                "of age once, in order"
            )


def _chance(row: _Row, mark: str) -> float:
    chance = read_amount(row.chance, mark)
    if chance is None or not 0 <= chance <= 1:
        raise InputError(
            f"row {row.number}: {cell_text(row.chance)!r} is not a chance of dying, from 0 to 1"
        )
    return chance
