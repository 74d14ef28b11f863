"""Long format, where one column says which security or series each row is about."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from dynfolio.tables.blocks import Block
from dynfolio.tables.cells import carried_on, cell_text, folded, squeezed
from dynfolio.tables.dates import looks_like_date
from dynfolio.tables.numerals import decimal_marks, read_number

_PERMANENT = re.compile(r"l?permno|gvkey|isin|secid")  # they outlast a change of ticker
_THINGS = "series|fund|security|asset|stock|company|instrument|index|portfolio"
_CODE = re.compile(rf"{_PERMANENT.pattern}|n?cusip|sedol|tic(ker)?|symbol|({_THINGS})?(id|code)")
_NAME = re.compile(rf"({_THINGS})(name)?|name|variable|ric|comnam")


@dataclass(frozen=True)
class Securities:
    place: int  # of the column that tells them apart
    rows: dict[str, tuple[int, ...]]  # the row numbers of each
    labels: dict[str, tuple[str, ...]]  # all that each is called
    at_once: bool  # whether they share dates, rather than follow each other


def find_securities(block: Block) -> Securities | None:
    """By the column that best tells apart rows of one date, or else one that is named for that."""
    dates = [cell_text(row[block.date_columns[0]]) for row in block.rows.values()]
    repeats = len(dates) - len(set(dates))
    columns = {}
    for place, name in enumerate(map(squeezed, block.names)):
        is_named = _CODE.fullmatch(name) or _NAME.fullmatch(name)
        is_likely = place not in block.date_columns and (is_named or repeats > 0.1 * len(dates))
        if is_likely and (keys := _keys(block, place, bool(_CODE.fullmatch(name)))):
            columns[place] = keys

    def rank(place: int) -> tuple[int, bool, bool, int]:
        clashes = len(dates) - len(set(zip(columns[place], dates, strict=True)))
        name, count = squeezed(block.names[place]), len(set(columns[place]))
        return clashes, not _PERMANENT.fullmatch(name), count == 1, count

    best = min(columns, key=rank, default=None)
    if best is None or len(set(columns[best])) == 1 or rank(best)[0] > max(repeats / 2, 2):
        return None
    rows, last = defaultdict(list), {}
    for position, (number, key) in enumerate(zip(block.rows, columns[best], strict=True)):
        rows[key].append(number)
        last[key] = position
    labels = {key: (key, *(keys[at] for keys in columns.values())) for key, at in last.items()}
    turns = sum(a != b for a, b in pairwise(columns[best])) + 1
    at_once = repeats > rank(best)[0] or turns > 2 * len(rows)
    return Securities(best, {key: tuple(own) for key, own in rows.items()}, labels, at_once)


def _keys(block: Block, place: int, may_be_numbers: bool) -> list[str] | None:
    """A column's cells, if they could name securities, each in its usual spelling."""
    cells = carried_on(cell_text(row[place]) for row in block.rows.values())
    usual = {folded(cell): cell for cell, _ in Counter(cells).most_common()[::-1]}
    spelling = {cell: usual[folded(cell)] for cell in set(cells)}
    keys = [spelling[cell] for cell in cells]
    distinct = set(keys)
    if "" in distinct or len(distinct) > len(keys) / 2:
        return None
    if may_be_numbers:
        return keys
    is_data = (decimal_marks(key) or looks_like_date(key) for key in distinct)
    all_missing = all(read_number(key, "point") is not None for key in distinct)
    return None if any(is_data) or all_missing else keys
