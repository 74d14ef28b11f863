"""Every series of numbers by age that a sheet has, each with what its labels say of it.

Ages may run down or across. Sexes, years and measures may stand side by side under headings, one
above another under titles, or in columns of their own.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.life_tables import labels
from dynfolio.data.life_tables.labels import CENTRAL, STATED, VAGUE, Measure
from dynfolio.tables.cells import (
    Cells,
    Sheet,
    carried_on,
    cell_text,
    filled,
    folded,
    squeezed,
    transposed,
)
from dynfolio.tables.numerals import count_numbers

_FEWEST_ACROSS = 5  # ages in a row, before it is taken for a header of ages


class Line(NamedTuple):
    where: str  # such as "row 7"
    cells: Cells


class AgeSeries(NamedTuple):
    """One column of one table. A label that it lacks is empty."""

    sheet: Sheet
    headings: tuple[str, ...]  # from the top down
    titles: tuple[str, ...]  # the lines above those, from the nearest up
    measure: Measure
    sex: str
    year: str
    area: str
    lines: list[Line]
    age_place: int
    place: int

    @property
    def name(self) -> str:
        return " ".join(self.headings)


@dataclass
class _Block:
    """Lines with ages, under one header."""

    titles: list[str]  # from the nearest up
    header: list[Cells]
    age_places: list[int]
    lines: list[Line] = field(default_factory=list)


def series_in(sheet: Sheet) -> list[AgeSeries]:
    width = max(map(len, sheet.rows), default=0)
    rows = [[*row, *[""] * (width - len(row))] for row in sheet.rows]
    blocks = _blocks_down(rows) or _blocks_across(rows)
    return [series for block in blocks for series in _series_of(block, sheet)]


def _blocks_down(rows: list[Cells]) -> list[_Block]:
    blocks: list[_Block] = []
    above: list[Cells] = []  # the rows since the last one with an age
    age_places: list[int] = []
    for number, row in enumerate(rows, start=1):
        if not filled(row):
            continue
        if not _has_an_age(row, age_places) or (above and _is_across(row)):
            above.append(row)
            age_places = _age_places(row) or age_places
            continue
        if above:
            blocks.append(_block_under(above, age_places, blocks[-1] if blocks else None))
            above = []
        blocks[-1].lines.append(Line(f"row {number}", row))
    return [block for block in blocks if not _is_across(block.header[-1])]


def _age_places(row: Cells) -> list[int]:
    if cell_text(row[0]).endswith(":"):  # a note, as in "AxisName:,Age"
        return []
    return [place for place, cell in enumerate(row) if labels.names_ages(cell)]


def _has_an_age(row: Cells, age_places: list[int]) -> bool:
    """A misspelt age counts too if it has a number beside it, so that it is refused by name."""
    for place in age_places:
        if labels.age_in(row[place]) is not None:
            return True
        if re.match(r"\d{1,3}(?!\d)", cell_text(row[place])):
            return count_numbers([*row[:place], *row[place + 1 :]]) > 0
    return False


def _block_under(above: list[Cells], age_places: list[int], previous: _Block | None) -> _Block:
    """Under a title alone, such as "Females", the previous header still holds."""
    earlier = previous.titles if previous else []
    tops = [place for place, row in enumerate(above) if _age_places(row)]
    if previous and not tops:
        return _Block([*_titles(above), *earlier], previous.header, age_places)
    top = tops[-1]
    while top and _is_upper_header(above[top - 1], age_places):
        top -= 1
    header = [row for row in above[top:] if not _is_subtitle(row, age_places)]
    subtitles = [row for row in above[top:] if _is_subtitle(row, age_places)]
    return _Block([*_titles([*above[:top], *subtitles]), *earlier], header, age_places)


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
    """Whether a row below a header is about the lines that follow, and not about a column."""
    cells = filled(row)
    if len(cells) > 1 or _age_places(row):
        return False
    return labels.is_bare(cells[0]) or bool(filled(row[: age_places[0] + 1]))


def _titles(rows: list[Cells]) -> list[str]:
    return [", ".join(map(cell_text, filled(row))) for row in reversed(rows) if filled(row)]


def _is_across(row: Cells) -> bool:
    """Whether it is a header of ages. Under the Society's corner such numbers are durations."""
    ages = [age for age in map(labels.age_in, row) if age is not None]
    steps = sum(later == age + 1 for age, later in pairwise(ages))
    is_a_run = len(ages) >= _FEWEST_ACROSS and steps > len(ages) / 2
    return is_a_run and labels.SOA_CORNER not in map(squeezed, row)


def _blocks_across(rows: list[Cells]) -> list[_Block]:
    blocks = []
    titles: list[str] = []
    ages: Cells = []
    for has_numbers, run in groupby(filter(filled, rows), _has_rates_across):
        if has_numbers and ages:
            blocks.append(_turned(ages, list(run), titles))
            continue
        for row in run:
            if _is_across(row):
                ages = row
            else:
                titles = [*_titles([row]), *titles]
    return [block for block in blocks if block.header]


def _has_rates_across(row: Cells) -> bool:
    return count_numbers(row) >= _FEWEST_ACROSS and not _is_across(row)


def _turned(ages: Cells, rows: list[Cells], titles: list[str]) -> _Block:
    """The labels at the left of the rows become the header."""
    first = next(place for place, cell in enumerate(ages) if labels.age_in(cell) is not None)
    columns = transposed([ages, *rows])
    header = [["", *column[1:]] for column in columns[:first] if filled(column[1:])]
    numbered = list(enumerate(columns, start=1))[first:]
    lines = [Line(f"column {number}", cells) for number, cells in numbered if filled(cells[:1])]
    return _Block(titles, header, [0], lines)


def _series_of(block: _Block, sheet: Sheet) -> Iterator[AgeSeries]:
    headings = _headings(block.header)
    keys = _key_places(block, headings)
    titles = (*block.titles, *filter(None, [sheet.name]))
    columns = transposed(line.cells for line in block.lines)
    places = [
        place
        for place in range(len(headings))
        if place not in (*block.age_places, *keys.values()) and count_numbers(columns[place][:200])
    ]
    is_soa = labels.SOA_CORNER in map(squeezed, block.header[-1])
    has_initials = any(labels.sex_in(own[-1]) == "female" for own in headings if own)
    sex = _first(labels.sex_in, titles)
    year = _first(labels.year_in, [title for title in titles if labels.is_bare(title)])
    for key, lines in _groups(block.lines, keys).items():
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
                lines=lines,
                age_place=_age_place(block, columns, place),
                place=place,
            )


def _headings(header: list[Cells]) -> list[tuple[str, ...]]:
    """Each column's, from the top down.

    A merged cell has its text at its start, and spans blanks until the headings below it repeat.
    """
    columns: list[tuple[str, ...]] = [() for _ in header[0]]
    for row in reversed(header):
        spanning = ""
        seen: set[tuple[str, ...]] = set()
        for place, cell in enumerate(row):
            below = columns[place]
            if below in seen:
                spanning, seen = "", set()
            if below:
                seen.add(below)
            text = cell_text(cell)
            spanning = "" if labels.names_ages(cell) else text or spanning
            columns[place] = tuple(filter(None, [text or (spanning if below else ""), *below]))
    return columns


def _key_places(block: _Block, headings: list[tuple[str, ...]]) -> dict[str, int]:
    """Of the columns that say which sex, year, area or measure a line is of."""
    places: dict[str, int] = {}
    has_rates = any(labels.measure_in(" ".join(own)) in STATED + VAGUE for own in headings)
    for place, own in enumerate(headings):
        title = squeezed(own[-1]) if own else ""
        texts = set(filled([line.cells[place] for line in block.lines]))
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


def _groups(lines: list[Line], keys: dict[str, int]) -> dict[tuple[str, ...], list[Line]]:
    columns = [carried_on(cell_text(line.cells[at]) for line in lines) for at in keys.values()]
    groups: dict[tuple[str, ...], list[Line]] = {}
    for line, *key in zip(lines, *columns, strict=True):
        groups.setdefault(tuple(key), []).append(line)
    return groups


def _age_place(block: _Block, columns: list[Cells], place: int) -> int:
    """Tables that stand side by side may each have their own ages, at their left."""
    places = [at for at in block.age_places if filled(columns[at])]
    return max((at for at in places if at < place), default=places[0])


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
