"""The one series of a file that is wanted, as chances of dying.

A central death rate m is read only if there is no chance of dying or its column is named, and it
becomes m / (1 + m / 2). A plain "death rate" counts as central and a "mortality rate" as a chance,
each with a warning. A heading may give a unit, such as "per 1,000".
"""

import datetime
import math
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.core.errors import DynfolioWarning, InputError, blaming, unknown
from dynfolio.core.spelling import listed
from dynfolio.data.life_tables import labels
from dynfolio.data.life_tables.labels import Measure
from dynfolio.data.life_tables.layouts import AgeSeries, series_in
from dynfolio.data.tables.cells import cell_text, folded, sheets_named
from dynfolio.data.tables.formats.sheets import read_sheets
from dynfolio.data.tables.layout.blocks import SheetRow
from dynfolio.data.tables.numerals import evident_mark, is_missing, read_amount
from dynfolio.files.atomic import PathLike
from dynfolio.problem.household.mortality import LifeTable

_CONVERTED = "Its central death rates m are turned into chances of dying, m / (1 + m/2)"
_AS_CHANCES = "as chances of dying: if they are central death rates, name the column mx"
_DOUBTS = {
    Measure.DEATH_RATE: "as central death rates: if they are chances of dying, name the column qx",
    Measure.MORTALITY_RATE: _AS_CHANCES,
    Measure.UNSTATED: _AS_CHANCES,
}
_CENTENARIAN = 100  # so few are older that an observed central rate may pass 2
_OLD = 80
_LEAST_WHEN_OLD = 0.005  # a tenth of any country's chance at that age


class _AgeCell(NamedTuple):
    age: int
    where: str
    cell: Any


def read_life_table(
    path: PathLike,
    year: int | None = None,
    column: str | None = None,
    sheet: str | None = None,
    sex: str | None = None,
) -> tuple[LifeTable, str]:
    """The table, and a note of what was read. Of several years, the default is the latest."""
    sheets = read_sheets(path, 0, None, dated=False)
    with blaming(path):
        found = [series for each in sheets_named(sheets, sheet) for series in series_in(each)]
    if not found:
        raise InputError(f"{path} is no life table: it needs a column named age, and one named qx")
    with blaming(path):
        found = _of_sex(_of_column(found, column), sex)
        series, entries = _joined(_of_year(_of_best_measure(found), year))
    with blaming(series.sheet.source):
        unit = _unit(series, entries)
        table = LifeTable(entries[0].age, _chances(series, entries, unit))
    name = Path(path).name
    if series.measure in _DOUBTS and not (column and series.measure is Measure.UNSTATED):
        doubt = f"{name} does not say just what its numbers are, so they are taken"
        warnings.warn(f"{doubt} {_DOUBTS[series.measure]}", DynfolioWarning, stacklevel=2)
    if series.measure is Measure.CENTRAL_RATE:
        warnings.warn(f"{name}: {_CONVERTED.lower()}", DynfolioWarning, stacklevel=2)
    if sex and not series.sex:
        doubt = f"{name} has one table and names no sex: check that it is for {sex!r}"
        warnings.warn(doubt, DynfolioWarning, stacklevel=2)
    return table, _note(series, name, entries, unit)


def _of_column(found: list[AgeSeries], wanted: str | None) -> list[AgeSeries]:
    """Those that may be of deaths. A heading over several columns chooses them all."""
    names = list(dict.fromkeys(series.name for series in found))
    if wanted is None:
        unfit = (Measure.UNKNOWN, Measure.OTHER)
        if fit := [series for series in found if series.measure not in unfit]:
            return fit
        raise _which_column(names)
    named = [each for each in found if folded(wanted) in map(folded, [each.name, *each.headings])]
    if not named:
        raise unknown("column", wanted, names)
    if fit := [series for series in named if series.measure is not Measure.OTHER]:
        return fit
    raise InputError(f"by its labels, {wanted!r} is not a chance of dying: choose one such as qx")


def _which_column(names: list[str]) -> InputError:
    return InputError(
        "say which column has the chance of dying within a year, as in mortality: {file: FILE, "
        f"column: NAME}}; it has {listed(names)}"
    )


def _of_sex(found: list[AgeSeries], wanted: str | None) -> list[AgeSeries]:
    sexes = list(dict.fromkeys(series.sex for series in found))
    named = [sex for sex in sexes if sex]
    if wanted is None and len(sexes) > 1:
        by_column = ", or say which column" if len({each.name for each in found}) > 1 else ""
        raise InputError(
            f"it has tables for {listed([sex or 'no named sex' for sex in sexes])}: say which sex, "
            f"as in mortality: {{file: FILE, sex: {named[-1]}}}{by_column}"
        )
    if wanted is None or not named:
        return found
    sex = labels.sex_in(wanted) or folded(wanted)
    if sex not in named:
        raise InputError(f"it has no table for the sex {wanted!r}, only for {listed(named)}")
    return [series for series in found if series.sex == sex]


def _of_best_measure(found: list[AgeSeries]) -> list[AgeSeries]:
    best = min(series.measure.value for series in found)
    return [series for series in found if series.measure.value == best]


def _of_year(found: list[AgeSeries], wanted: int | None) -> list[AgeSeries]:
    """A span of years, such as 2021-2023, is chosen by its last."""
    _check_only_years_differ(found)
    years = sorted({series.year for series in found})
    if wanted is None:
        chosen = years[-1]
        is_projected = chosen[:4].isdecimal() and int(chosen[:4]) > datetime.date.today().year
        if len(years) > 1 and is_projected:
            raise InputError(f"it is projected to {chosen}: choose a year, with `year`")
    else:
        chosen = next((year for year in years if str(wanted) in (year, year[-4:])), "")
        if not chosen:
            held = f"its years run from {years[0]} to {years[-1]}" if years[-1] else "it names none"
            raise InputError(f"it has no year {wanted}: {held}")
    return [series for series in found if series.year == chosen]


def _check_only_years_differ(found: list[AgeSeries]) -> None:
    """Else the latest year would choose among them, unasked."""
    sheets = list(dict.fromkeys(series.sheet.name or "" for series in found))
    if len(sheets) > 1 and not all(labels.year_in(n) and labels.is_bare(n) for n in sheets):
        raise InputError(f"it has the tables {listed(sheets)}: choose one with `sheet`")
    areas = list(dict.fromkeys(series.area for series in found))
    if len(areas) > 1:
        raise InputError(f"it has tables for {listed(areas)}: keep the rows of one")
    names = list(dict.fromkeys(series.name for series in found))
    if len({labels.without_year(name) for name in names}) > 1:
        raise _which_column(names)


def _joined(parts: list[AgeSeries]) -> tuple[AgeSeries, list[_AgeCell]]:
    """One series, which notes or repeated headers may have broken, in order of age."""
    n_columns = len({series.place for series in parts})
    if n_columns > 1:
        raise InputError(f"it has {n_columns} columns named {parts[0].name!r}: keep one")
    entries = [
        _entry(series, row)
        for series in parts
        for row in series.rows
        if cell_text(row.cell(series.age_place))
    ]
    entries.sort(key=lambda entry: entry.age)
    for before, entry in pairwise(entries):
        if entry.age != before.age + 1:
            raise InputError(
                f"{entry.where}: age {entry.age} follows {before.age}, but a life table needs "
                "every year of age once"
            )
    given = [place for place, entry in enumerate(entries) if not is_missing(entry.cell)]
    if not given:
        raise InputError(f"{parts[0].name!r} has no numbers")
    return parts[0], entries[given[0] : given[-1] + 1]


def _entry(series: AgeSeries, row: SheetRow) -> _AgeCell:
    where = f"{series.axis} {row.number}"
    age_cell = row.cell(series.age_place)
    age = labels.age_in(age_cell)
    if age is None:
        raise InputError(f"{where}: {cell_text(age_cell)!r} is not one year of age")
    return _AgeCell(age, where, row.cell(series.place))


def _numbers(entries: list[_AgeCell]) -> list[float]:
    """NaN for what is no number."""
    mark = evident_mark(entry.cell for entry in entries) or "point"
    numbers = [read_amount(entry.cell, mark) for entry in entries]
    return [math.nan if number is None else number for number in numbers]


def _unit(series: AgeSeries, entries: list[_AgeCell]) -> int:
    """What the numbers are out of. A title's "per 100,000" may be about another column."""
    if any("%" in cell_text(entry.cell) for entry in entries):
        return 1
    needs_one = any(number > 1 for number in _numbers(entries))
    return labels.unit_in([*series.headings, *(series.titles if needs_one else ())]) or 1


def _chances(series: AgeSeries, entries: list[_AgeCell], unit: int) -> tuple[float, ...]:
    chances = []
    for entry, number in zip(entries, _numbers(entries), strict=True):
        chance = number / unit
        if series.measure in labels.CENTRAL and chance > 0:
            chance /= 1 + chance / 2  # those who die live half of the year
            chance = min(chance, 1) if entry.age >= _CENTENARIAN else chance
        if not 0 <= chance <= 1:
            kind = "central death rate" if series.measure in labels.CENTRAL else "chance of dying"
            raise InputError(
                f"{entry.where}: {cell_text(entry.cell)!r} is not a {kind}, from 0 to {unit:,}: "
                "give any unit in the column's name, as in `qx per 1,000`"
            )
        if unit > 1 and _OLD <= entry.age < _CENTENARIAN and chance < _LEAST_WHEN_OLD:
            raise InputError(
                f"{entry.where}: {cell_text(entry.cell)!r} in {unit:,} is too few deaths at age "
                f"{entry.age}: check the unit that the table names"
            )
        chances.append(chance)
    if chances[0] > max(0.5, chances[-1]):
        raise InputError(f"{series.name!r} falls with age, like a chance of living, not of dying")
    return tuple(chances)


def _note(series: AgeSeries, file: str, entries: list[_AgeCell], unit: int) -> str:
    name = labels.without_year(series.name) or "chances"
    of = [series.sex if labels.sex_in(series.name) != series.sex else "", series.year]
    note = f"Life table: {name}"
    if any(of):
        note += f" for {', '.join(filter(None, of))}"
    note += f" in {file}, from age {entries[0].age} to {entries[-1].age}"
    if unit > 1:
        note += f", out of {unit:,}"
    if series.measure in labels.CENTRAL:
        note += f". {_CONVERTED}"
    return note
