"""Headers that form a staircase, with one title to a row and each reaching one column further.

A merged cell keeps its text at its left end, so such titles may stand over the wrong columns, or
over none. The relation between the two kinds of return then shows which column is whose.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.data.assumptions.options import ARITHMETIC, COMPOUND
from dynfolio.data.assumptions.titles import RETURN, VOLATILITY, is_title, plainness, read_title
from dynfolio.data.tables.layout.headers import Labels
from dynfolio.data.tables.named.table import NamedTable
from dynfolio.market.yearly import compound_of

_ROUNDING = 0.0015  # two returns that are each rounded to 0.1 %, and a rounded volatility


def mismatch(arithmetic: Floats, compound: Floats, volatility: Floats) -> Floats:
    """By how much the two kinds of return disagree, beyond rounding and the rule R - s^2 / 2."""
    exact = compound_of(arithmetic, volatility)
    rough = arithmetic - volatility**2 / 2
    nearest = np.clip(compound, np.minimum(exact, rough), np.maximum(exact, rough))
    return np.maximum(np.abs(compound - nearest) - _ROUNDING, 0)


def with_stairs(table: NamedTable, places: list[int]) -> dict[int, Labels]:
    """The table's labels, with each step over its own column. `places` are the figures'."""
    steps = _steps(table)
    places = [place for place in places if place > table.name_place]
    in_place = [place for place in places if place in dict(steps)]
    is_title_and_header = len(steps) == 2 and bool(in_place)
    if len(steps) != len(places) or len(steps) < 2 or in_place == places or is_title_and_header:
        return table.labels
    titles = [title for _, title in steps]
    others = {place: labels for place, labels in table.labels.items() if place not in places}
    for order in (titles[::-1], titles):
        labels = {place: (title,) for place, title in zip(places, order, strict=True)}
        if _agrees(table, labels):
            return others | labels
    return others  # with no headers, the user is asked for the columns' numbers


def _steps(table: NamedTable) -> list[tuple[int, str]]:
    """From the top down, the place and text of each title, if no row has two."""
    steps = []
    for line in table.block.above:
        texts = line.texts.items()
        titles = [(place, text) for place, text in texts if is_title(text) and plainness(text) == 1]
        if len(titles) > 1:
            return []
        steps += titles
    return steps


def _agrees(table: NamedTable, labels: dict[int, tuple[str]]) -> bool:
    titles = {place: read_title(own) for place, own in labels.items()}
    newest_first = sorted(titles, key=lambda place: -(titles[place].year or 0))
    columns = []
    for role, kind in [(RETURN, ARITHMETIC), (RETURN, COMPOUND), (VOLATILITY, None)]:
        places = [p for p in newest_first if (titles[p].role, titles[p].kind) == (role, kind)]
        if not places:
            return False
        columns.append(table.numbers_in(places[0]))
    rows = [row for row in columns[0] if all(row in column for column in columns)]
    figures = np.abs([[column[row] for row in rows] for column in columns])
    if not rows:
        return False
    scale = 100 if figures.max() > 1 else 1
    return not mismatch(*figures / scale).any()
