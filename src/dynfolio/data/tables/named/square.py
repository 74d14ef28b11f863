"""Find a symmetric matrix among a table's columns: which row does each column stand for?

A column is matched by its name or number. Where headers are abbreviated or absent, a matrix with
ones on its diagonal shows the match by where they are, and any other by its shape.
"""

import itertools
import math
import re
from collections.abc import Collection
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.tables.named.lines import NUMBERED, count_in
from dynfolio.data.tables.named.table import NamedTable

UNITS = (1.0, 100.0)  # on the diagonal of correlations, as fractions and in percent

_COPY = re.compile(r"\.\d$")  # pandas adds it to a header that it has seen before
_SYMMETRIC = 0.01  # relative: mirror cells may have been rounded apart

Matches = dict[int, int]  # the row that each place stands for


class MatrixLayout(NamedTuple):
    table: NamedTable
    places: dict[int, int]  # of each row's column. Half a matrix may lack the first or the last.
    is_by_name: bool

    def entry(self, row: int, other: int) -> float:
        """NaN if it is blank. The blank half may have the columns' names in it, like stairs."""
        if other not in self.places:
            return math.nan
        place = self.places[other]
        is_label = row < other and place not in self.table.block.rows[row].values
        if is_label and self.table.cell(other, self.places.get(row, place)) != "":
            return math.nan
        return self.table.number(row, place)


def find_square(table: NamedTable, titled: Collection[int]) -> MatrixLayout | None:
    """`titled` are the columns whose headers suggest that they are no part of a matrix."""
    n_rows = len(table.names)
    named = _by_name(table)
    matches = named
    if n_rows > max(len(named), 1):
        rest = [place for place in table.places if place not in named]
        matches = named | _by_diagonal(table, rest, named, titled)
    untitled = [place for place in table.places if place not in titled]
    if n_rows > max(len(matches), 1) and not matches.keys() >= set(untitled):
        matches = _by_shape(table, untitled, matches) or matches
    if not matches or len(matches) < min(2, n_rows - 1):
        return None
    return MatrixLayout(table, _inverted(table, matches), is_by_name=matches == named)


def _inverted(table: NamedTable, matches: Matches) -> dict[int, int]:
    places: dict[int, int] = {}
    for place, row in sorted(matches.items()):
        if row in places:
            raise InputError(
                f"{table.where(row)}: the matrix has two columns for it, numbers "
                f"{places[row] + 1} and {place + 1}"
            )
        places[row] = place
    return places


def _by_name(table: NamedTable) -> Matches:
    matches = {}
    for place in table.places:
        for label in [table.title(place), table.header_cell(place)]:
            rows = table.rows_named(label) or table.rows_named(_COPY.sub("", label))
            if len(rows) == 1:
                matches[place] = rows[0]
    numbered = _by_number(table)
    return matches if len(matches) >= len(numbered) else numbered


def _by_number(table: NamedTable) -> Matches:
    """Only where the rows show their numbers, in their names or in a column before them."""
    rows = range(len(table.names))
    prefixes = [NUMBERED.match(name) for name in table.names]
    numbers = [int(found[1]) if found else None for found in prefixes]
    if None in numbers:
        numbers = [count_in(table.cell(row, table.name_place - 1)) for row in rows]
    if None in numbers or len(set(numbers)) < len(numbers):
        return {}
    counts = {place: count_in(table.header_cell(place)) for place in table.places}
    return {place: numbers.index(count) for place, count in counts.items() if count in numbers}


def _by_diagonal(
    table: NamedTable, places: list[int], named: Matches, titled: Collection[int]
) -> Matches:
    free = [row for row in range(len(table.names)) if row not in named.values()]
    peaks = {place: _rows_at_one(table, place) for place in places}
    peaks = {place: rows for place, rows in peaks.items() if rows & set(free)}
    if len(peaks) > len(free):
        peaks = {place: rows for place, rows in peaks.items() if place not in titled}
    if len(peaks) > len(free):  # a count of the rows, or a weight, comes before the matrix
        peaks = dict(list(peaks.items())[-len(free) :])
    in_order = dict(zip(peaks, free, strict=False))
    if len(peaks) == len(free) and all(row in peaks[place] for place, row in in_order.items()):
        return in_order
    matches = {place: min(rows) for place, rows in peaks.items() if len(rows) == 1}
    is_matrix = len(named) + len(matches) > 1
    return matches if is_matrix and len(set(matches.values())) == len(matches) else {}


def _rows_at_one(table: NamedTable, place: int) -> set[int]:
    """Where a column has 1 or 100, if it has nothing larger."""
    numbers = table.numbers_in(place)
    largest = max(map(abs, numbers.values()), default=0)
    return {row for row, value in numbers.items() if value == largest and value in UNITS}


def _by_shape(table: NamedTable, places: list[int], known: Matches) -> Matches:
    """Neighbouring columns that, in the rows' order, are a triangle or are symmetric."""
    columns = {place: table.numbers_in(place) for place in places}
    every = list(range(len(table.names)))
    filled = sorted(set().union(*columns.values()))  # a row such as cash's may be left out
    layouts = [(every, every)]  # the matrix's rows, and those of them that have a column
    if len(every) > 2:  # without its diagonal, a triangle has one column less
        layouts += [(every, every[:-1]), (every, every[1:])]
    if 1 < len(filled) < len(every):
        layouts.append((filled, filled))
    for rows, with_column in layouts:
        for start in range(len(places) - len(with_column) + 1):
            matches = dict(zip(places[start:], with_column, strict=False))
            by_row = {row: columns[place] for place, row in matches.items()}
            if known.items() <= matches.items() and _is_shaped(by_row, rows):
                return matches
    return {}


def _is_shaped(columns: dict[int, dict[int, float]], rows: list[int]) -> bool:
    """Whether every pair of rows has its number in the same half, or the same in both."""
    halves = set()
    for first, second in itertools.combinations(rows, 2):
        above = columns.get(second, {}).get(first)
        below = columns.get(first, {}).get(second)
        halves.add((above is None, below is None))
        if len(halves) > 1 or (above is None and below is None):
            return False
        if above is None or below is None:
            continue
        if not math.isclose(above, below, rel_tol=_SYMMETRIC):
            return False
    return True
