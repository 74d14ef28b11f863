"""Every series of numbers by age that a sheet has, each with what its labels say of it.

Ages may run down or across. Sexes, years and measures may stand side by side under headings, one
above another under titles, or in columns of their own.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.life_tables import labels
from dynfolio.data.life_tables.labels import CENTRAL, STATED, VAGUE, Measure
from dynfolio.data.tables.cells import (
    Cells,
    Sheet,
    carried_on,
    cell_text,
    filled,
    folded,
    squeezed,
    transposed,
)
from dynfolio.data.tables.layout.blocks import BlockFinder, SheetRow, TableBlock, rows_of
from dynfolio.data.tables.layout.headers import Labels, stacked
from dynfolio.data.tables.numerals import count_numbers

_FEWEST_ACROSS = 5  # ages in a row, before it is taken for a header of ages


class AgeSeries(NamedTuple):
    """One column of one table. A label that it lacks is empty."""

    sheet: Sheet
    headings: Labels  # from the top down
    titles: tuple[str, ...]  # the lines above those, from the nearest up
    measure: Measure
    sex: str
    year: str
    area: str
    rows: list[SheetRow]
    axis: str  # "row", or "column" where the ages run across
    age_place: int
    place: int

    @property
    def name(self) -> str:
        return " ".join(self.headings)


@dataclass(kw_only=True)
class _AgeBlock(TableBlock[SheetRow]):
    """Rows with ages, under one header."""

    titles: list[str]  # from the nearest up
    header: list[Cells]
    age_places: list[int]
    axis: str = "row"


class _AgesDown(BlockFinder[SheetRow, _AgeBlock]):
    def __init__(self) -> None:
        self.age_places: list[int] = []  # as the latest header has them

    def is_data(self, row: SheetRow, between: list[SheetRow], block: _AgeBlock | None) -> bool:
        has_an_age = _has_an_age(row.cells, self.age_places, follows_ages=not between)
        if has_an_age and not (between and _is_across(row.cells)):
            return True
        self.age_places = _age_places(row.cells) or self.age_places
        return False

    def begin(self, above: list[SheetRow], earlier: _AgeBlock | None) -> _AgeBlock:
        """Under a title alone, such as "Females", the earlier header still holds."""
        places = self.age_places
        rows = [row.cells for row in above]
        top = max((at for at, row in enumerate(rows) if _age_places(row)), default=len(rows))
        while 0 < top < len(rows) and _is_upper_header(rows[top - 1], places):
            top -= 1
        header = [row for row in rows[top:] if not _is_subtitle(row, places)]
        titles = _titles(row for at, row in enumerate(rows) if at < top or row not in header)
        if earlier:
            titles, header = [*titles, *earlier.titles], header or earlier.header
        return _AgeBlock(above, titles=titles, header=header, age_places=places)


class _AgesAcross(BlockFinder[SheetRow, TableBlock[SheetRow]]):
    def is_data(
        self, row: SheetRow, between: list[SheetRow], block: TableBlock[SheetRow] | None
    ) -> bool:
        return count_numbers(row.cells) >= _FEWEST_ACROSS and not _is_across(row.cells)

    def begin(
        self, above: list[SheetRow], earlier: TableBlock[SheetRow] | None
    ) -> TableBlock[SheetRow]:
        return TableBlock([*earlier.above, *above] if earlier else above)


def series_in(sheet: Sheet) -> list[AgeSeries]:
    rows = rows_of(sheet)
    blocks = [block for block in _AgesDown().find(rows) if not _is_across(block.header[-1])]
    blocks = blocks or list(filter(None, map(_turned, _AgesAcross().find(rows))))
    return [series for block in blocks for series in _series_of(block, sheet)]


def _age_places(row: Cells) -> list[int]:
    if cell_text(row[0]).endswith(":"):  # a note, as in "AxisName:,Age"
        return []
    return [place for place, cell in enumerate(row) if labels.names_ages(cell)]


def _has_an_age(row: Cells, age_places: list[int], follows_ages: bool) -> bool:
    """A misspelt age counts too if it has a number beside it, so that it is refused by name."""
    for place in age_places:
        if labels.age_in(row[place]) is not None:
            return True
        start = r"\D{0,9}" if follows_ages else ""  # as in "over 100"
        if re.match(start + r"\d{1,3}(?!\d)", cell_text(row[place])):
            return count_numbers([*row[:place], *row[place + 1 :]]) > 0
    return False


def _is_upper_header(row: Cells, age_places: list[int]) -> bool:
    """Whether a row above a header is part of it, and no title that its commas have split."""
    if own := _age_places(row):
        return set(own) <= set(age_places)  # or else the two rows are out of line
    cells = filled(row)
    if len(cells) < 2:
        return False
    has_gaps = row[: len(cells)] != cells
    return has_gaps or _names_several(cells)


def _names_several(cells: Cells) -> bool:
    sexes = {labels.sex_in(cell) for cell in cells} - {""}
    years = {labels.year_in(cell) for cell in cells} - {""}
    return len(sexes) > 1 or len(years) > 1


def _is_subtitle(row: Cells, age_places: list[int]) -> bool:
    """Whether a row below a header is about the rows that follow, and not about a column."""
    cells = filled(row)
    if len(cells) > 1 or _age_places(row):
        return False
    return labels.is_bare(cells[0]) or bool(filled(row[: age_places[0] + 1]))


def _titles(rows: Iterable[Cells]) -> list[str]:
    return [", ".join(map(cell_text, filled(row))) for row in rows][::-1]


def _is_across(row: Cells) -> bool:
    """Whether it is a header of ages. Under the Society's corner such numbers are durations."""
    ages = [age for age in map(labels.age_in, row) if age is not None]
    steps = sum(later == age + 1 for age, later in pairwise(ages))
    is_a_run = len(ages) >= _FEWEST_ACROSS and steps > len(ages) / 2
    return is_a_run and labels.SOA_CORNER not in map(squeezed, row)


def _turned(block: TableBlock[SheetRow]) -> _AgeBlock | None:
    """With its ages down. The labels at the left of its rows become the header."""
    above = [row.cells for row in block.above]
    ages = next(filter(_is_across, reversed(above)), [])
    first = next((at for at, cell in enumerate(ages) if labels.age_in(cell) is not None), 0)
    columns = transposed([ages, *(row.cells for row in block.rows)])
    header = [["", *column[1:]] for column in columns[:first] if filled(column[1:])]
    if not header:
        return None
    rows = [
        SheetRow(at + 1, own) for at, own in enumerate(columns) if at >= first and filled(own[:1])
    ]
    titles = _titles(row for row in above if not _is_across(row))
    return _AgeBlock([], rows, titles=titles, header=header, age_places=[0], axis="column")


def _series_of(block: _AgeBlock, sheet: Sheet) -> Iterator[AgeSeries]:
    headings = _headings(block.header)
    keys = _key_places(block, headings)
    titles = (*block.titles, *filter(None, [sheet.name]))
    places = [
        place
        for place in range(len(headings))
        if place not in (*block.age_places, *keys.values())
        and count_numbers(block.cells_at(place)[:200])
    ]
    is_soa = labels.SOA_CORNER in map(squeezed, block.header[-1])
    has_initials = any(labels.sex_in(own[-1]) == "female" for own in headings if own)
    sex = _first(labels.sex_in, titles)
    year = _first(labels.year_in, [title for title in titles if labels.is_bare(title)])
    age_places = [place for place in block.age_places if filled(block.cells_at(place))]
    for key, rows in _groups(block, keys).items():
        said = dict(zip(keys, key, strict=True))
        for place in places:
            own = (*headings[place], *filter(None, [said.get("measure")]))
            initial = [label for label in own if folded(label) == "m"]  # male, or else m(x)
            of_measure = [label for label in own if not (has_initials and label in initial)]
            of_sex = [label for label in own if has_initials or label not in initial]
            measure = _soa_measure(titles, len(places)) if is_soa else _measure(of_measure, titles)
            yield AgeSeries(
                sheet=sheet,
                headings=("qx",) if is_soa and len(places) == 1 else own,
                titles=titles,
                measure=measure,
                sex=_first(labels.sex_in, of_sex[::-1]) or _sex(said.get("sex", "")) or sex,
                year=_year(said.get("year", "")) or _first(labels.year_in, own[::-1]) or year,
                area=said.get("area", ""),
                rows=rows,
                axis=block.axis,
                age_place=_age_place(age_places, place),
                place=place,
            )


def _headings(header: list[Cells]) -> list[Labels]:
    """Each column's, from the top down. The title of the ages spans no other column."""
    columns: list[Labels] = [() for _ in header[0]]
    for row in reversed(header):
        after_ages = {place + 1 for place, cell in enumerate(row) if labels.names_ages(cell)}
        columns = stacked(list(map(cell_text, row)), columns, {*after_ages, *_repeats(columns)})
    return columns


def _repeats(columns: list[Labels]) -> Iterator[int]:
    """The places at which the headings start over, as they do under the next sex."""
    seen: set[Labels] = set()
    for place, own in enumerate(columns):
        if own and own in seen:
            yield place
            seen = set()
        seen.add(own)


def _key_places(block: _AgeBlock, headings: list[Labels]) -> dict[str, int]:
    """Of the columns that say which sex, year, area or measure a row is of."""
    places: dict[str, int] = {}
    has_rates = any(labels.measure_in(" ".join(own)) in STATED + VAGUE for own in headings)
    for place, own in enumerate(headings):
        title = squeezed(own[-1]) if own else ""
        texts = set(filled(block.cells_at(place)))
        has_words = bool(texts) and not count_numbers(list(texts)[:20])
        if place in block.age_places:
            continue
        if title in labels.YEAR_TITLES:
            places.setdefault("year", place)
        elif title in labels.AREA_TITLES:
            places.setdefault("area", place)
        elif title in labels.SEX_TITLES or (has_words and all(map(labels.sex_in, texts))):
            places.setdefault("sex", place)
        elif has_words and not has_rates and set(map(labels.measure_in, texts)) & {*STATED, *VAGUE}:
            places.setdefault("measure", place)
    return places


def _groups(block: _AgeBlock, keys: dict[str, int]) -> dict[Labels, list[SheetRow]]:
    columns = [carried_on(block.texts_at(place)) for place in keys.values()]
    groups: dict[Labels, list[SheetRow]] = {}
    for row, *key in zip(block.rows, *columns, strict=True):
        groups.setdefault(tuple(key), []).append(row)
    return groups


def _age_place(age_places: list[int], place: int) -> int:
    """Tables that stand side by side may each have their own ages, at their left."""
    return max((at for at in age_places if at < place), default=age_places[0])


def _measure(headings: list[str], titles: tuple[str, ...]) -> Measure:
    """By the lowest heading that says. The titles settle only what the headings leave open."""
    said = [measure for measure in map(labels.measure_in, headings[::-1]) if measure]
    if said and said[0] not in VAGUE:
        return said[0]
    is_unknown = not said and not all(map(labels.is_bare, headings))
    said += [measure for measure in map(labels.measure_in, titles) if measure]
    if is_unknown and not (said and said[0] in CENTRAL):
        return Measure.UNKNOWN
    for kinds in (STATED, VAGUE, (Measure.OTHER,)):
        if found := [measure for measure in said if measure in kinds]:
            return found[0]
    return Measure.UNSTATED


def _soa_measure(titles: tuple[str, ...], n_columns: int) -> Measure:
    """The Society of Actuaries keeps lapse rates and scales of improvement in the same layout."""
    parts = (f"{title},".split(",") for title in reversed(titles))
    notes = {squeezed(key): value for key, value, *_ in parts}
    if squeezed(notes.get("scalingfactor", "")).strip("0"):
        raise InputError("its numbers have a scaling factor: give plain chances, from 0 to 1")
    if not re.search(r"mortality|life|cso|^$", folded(notes.get("contenttype", ""))):
        return Measure.OTHER
    return Measure.CHANCE if n_columns == 1 else Measure.UNKNOWN  # by the years since selection


def _first(read: Callable[[str], str], texts: Iterable[str]) -> str:
    return next(filter(None, map(read, texts)), "")


def _sex(text: str) -> str:
    return labels.sex_in(text) or folded(text)


def _year(text: str) -> str:
    return text.removesuffix(".0")
