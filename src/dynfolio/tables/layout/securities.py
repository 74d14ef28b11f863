"""Long format, where one column says which security or series each row is about."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise

from dynfolio.tables.cells import carried_on, cell_text, folded, squeezed
from dynfolio.tables.layout.blocks import Block
from dynfolio.tables.numerals import decimal_marks, read_number
from dynfolio.tables.periods.dates import looks_like_date

_PERMANENT = re.compile(r"l?permno|gvkey|isin|secid|(crsp)?fundno")  # they outlast a new ticker
_TICKER = re.compile(rf"{_PERMANENT.pattern}|l?permco|n?cusip|sedol|ric|tic|.*(ticker|symbol)")
_THING = "series|fund|etf|security|asset|stock|company|instrument|contract|index|portfolio"
_NAME = re.compile(rf"({_THING})?(name|id|code)|{_THING}|identifier|variable|comnam|conm")

Keys = list[str]  # one for each row


@dataclass(frozen=True)
class Securities:
    places: tuple[int, ...]  # of the columns that tell them apart
    by: str  # the names of those
    rows: dict[str, tuple[int, ...]]  # the row numbers of each
    labels: dict[str, tuple[str, ...]]  # all that each is called
    at_once: bool  # whether they share dates, rather than follow each other


def find_securities(block: Block) -> Securities | None:
    """By the column or two that best tell apart rows of one date, or else one named for that."""
    dates = [cell_text(row[block.date_columns[0]]) for row in block.rows.values()]
    names, repeats = list(map(squeezed, block.names)), len(dates) - len(set(dates))
    columns = _key_columns(block, names, has_repeats=repeats > 0.1 * len(dates))

    @cache
    def keys_of(places: tuple[int, ...]) -> Keys:
        return list(map(" ".join, zip(*(columns[place] for place in places), strict=True)))

    @cache
    def clashes(places: tuple[int, ...]) -> int:
        return len(dates) - len(set(zip(keys_of(places), dates, strict=True)))

    def rank(places: tuple[int, ...]) -> tuple[int, bool, bool, bool, int]:
        name, count = names[places[0]], len(set(keys_of(places)))
        is_permanent = bool(_PERMANENT.fullmatch(name))
        return clashes(places), not is_permanent, count == 1, not _is_key_name(name), count

    best: tuple[int, ...] = min(((place,) for place in columns), key=rank, default=())
    if best and clashes(best) > 0.1 * len(dates):  # a ticker and a field, perhaps
        best = min([best, *combinations(list(columns)[:6], 2)], key=rank)
    if not best or len(set(keys := keys_of(best))) == 1 or clashes(best) > max(repeats / 10, 2):
        return None
    rows, last = defaultdict(list), {}
    for position, (number, key) in enumerate(zip(block.rows, keys, strict=True)):
        rows[key].append(number)
        last[key] = position
    at_once = repeats > clashes(best)
    if not at_once and sum(a != b for a, b in pairwise(keys)) >= 2 * len(rows):
        if not _TICKER.fullmatch(names[best[0]]):  # a category, which comes and goes
            return None
        at_once = True
    return Securities(
        best,
        " and ".join(block.names[place] for place in best),
        {key: tuple(own) for key, own in rows.items()},
        {key: (key, *(own[at] for own in columns.values())) for key, at in last.items()},
        at_once,
    )


def _key_columns(block: Block, names: list[str], has_repeats: bool) -> dict[int, Keys]:
    """Those that could name securities: text, or whole numbers that are codes."""
    columns = {}
    for place, name in enumerate(names):
        is_code = _TICKER.fullmatch(name) or name.endswith(("id", "code"))
        if place in block.date_columns or not (_is_key_name(name) or has_repeats):
            continue
        keys = _keys(block, place)
        distinct = set(keys)
        if "" in distinct or len(distinct) > len(keys) / 2:
            continue
        is_whole = has_repeats and all(key.isdecimal() for key in distinct)
        is_text = not any(decimal_marks(key) or looks_like_date(key) for key in distinct)
        is_missing = all(read_number(key, "point") is not None for key in distinct)
        if is_code or is_whole or (is_text and not is_missing):
            columns[place] = keys
    return columns


def _is_key_name(name: str) -> bool:
    return bool(_TICKER.fullmatch(name) or _NAME.fullmatch(name))


def _keys(block: Block, place: int) -> Keys:
    """A column's cells, each in its most usual spelling."""
    cells = carried_on(cell_text(row[place]) for row in block.rows.values())
    usual = {folded(cell): cell for cell, _ in Counter(cells).most_common()[::-1]}
    spelling = {cell: usual[folded(cell)] for cell in set(cells)}
    return [spelling[cell] for cell in cells]
