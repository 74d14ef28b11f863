"""Long format, where one column says which security or series each row is about."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

from dynfolio.data.tables.cells import carried_on, folded, squeezed
from dynfolio.data.tables.layout.dated_blocks import DatedBlock
from dynfolio.data.tables.numerals import decimal_marks, is_no_name, read_number
from dynfolio.data.tables.periods.dates import looks_like_date

_PERMANENT = re.compile(r"l?permno|gvkey|isin|secid|(crsp)?fundno")  # they outlast a new ticker
_TICKER = re.compile(rf"{_PERMANENT.pattern}|l?permco|n?cusip|sedol|ric|tic|.*(ticker|symbol)")
_THING = "series|fund|etf|security|asset|stock|company|instrument|contract|index|portfolio"
_NAME = re.compile(rf"({_THING})?(name|id|code)|{_THING}|identifier|variable|comnam|conm")

_FEW = 0.1  # of the rows: so many repeated dates may be slips, but more are by design
_STRAY_DUPLICATES = 2  # are always let by here, so that they can be refused later by their rows
_MOST_PAIRED = 6  # columns, since every pair of them is tried

Keys = list[str]  # one for each row


@dataclass(frozen=True)
class Securities:
    places: tuple[int, ...]  # of the columns that tell them apart
    by: str  # the names of those
    rows: dict[str, tuple[int, ...]]  # the row numbers of each
    labels: dict[str, tuple[str, ...]]  # all that each is called
    at_once: bool  # whether they share dates, rather than follow each other


class _Grouping(NamedTuple):
    """One way to split the rows: by a column, or by two."""

    places: tuple[int, ...]
    name: str  # of the first column, in letters and digits alone
    keys: Keys
    clashes: int  # the rows whose date is not the first of its key

    @property
    def rank(self) -> tuple[int, bool, bool, bool, int]:
        """Lower is better, and the earlier items count for more."""
        n_keys = len(set(self.keys))
        is_changeable = not _PERMANENT.fullmatch(self.name)
        splits_nothing = n_keys == 1
        return self.clashes, is_changeable, splits_nothing, not _is_key_name(self.name), n_keys


def find_securities(block: DatedBlock) -> Securities | None:
    """By the column or two that best tell apart rows of one date, or else one named for that."""
    dates = block.dates
    n_repeats = len(dates) - len(set(dates))
    columns = _key_columns(block, has_repeats=n_repeats > _FEW * len(dates))
    if not columns:
        return None
    best = _best_grouping(block, columns, dates)
    n_keys = len(set(best.keys))
    if n_keys == 1 or best.clashes > max(_FEW * n_repeats, _STRAY_DUPLICATES):
        return None
    at_once = n_repeats > best.clashes
    n_changes = sum(before != after for before, after in pairwise(best.keys))
    if not at_once and n_changes >= 2 * n_keys:  # the keys come and go, though dates never repeat
        if not _TICKER.fullmatch(best.name):
            return None  # it is a category, such as a regime
        at_once = True
    rows = defaultdict(list)
    latest = {}
    for position, (number, key) in enumerate(zip(block.by_number, best.keys, strict=True)):
        if at_once and is_no_name(key):
            continue
        rows[key].append(number)
        latest[key] = position
    return Securities(
        places=best.places,
        by=" and ".join(block.names[place] for place in best.places),
        rows={key: tuple(numbers) for key, numbers in rows.items()},
        labels={key: (key, *_keys_at(position, columns)) for key, position in latest.items()},
        at_once=at_once,
    )


def _keys_at(position: int, columns: dict[int, Keys]) -> list[str]:
    return [keys[position] for keys in columns.values() if not is_no_name(keys[position])]


def _best_grouping(block: DatedBlock, columns: dict[int, Keys], dates: list[str]) -> _Grouping:
    def grouping(places: tuple[int, ...]) -> _Grouping:
        parts = [columns[place] for place in places]
        keys = list(map(" ".join, zip(*parts, strict=True)))
        clashes = len(dates) - len(set(zip(keys, dates, strict=True)))
        return _Grouping(places, squeezed(block.names[places[0]]), keys, clashes)

    singles = [grouping((place,)) for place in columns]
    best = min(singles, key=lambda one: one.rank)
    if best.clashes <= _FEW * len(dates):
        return best
    # It may take a ticker and a field together.
    pairs = map(grouping, combinations(list(columns)[:_MOST_PAIRED], 2))
    return min([best, *pairs], key=lambda one: one.rank)


def _key_columns(block: DatedBlock, has_repeats: bool) -> dict[int, Keys]:
    """Those that could name securities: text, or whole numbers that are codes."""
    columns = {}
    for place, name in enumerate(map(squeezed, block.names)):
        if place in block.date_columns or not (has_repeats or _is_key_name(name)):
            continue
        keys = _keys(block, place)
        distinct = set(keys)
        if "" in distinct or len(distinct) > len(keys) / 2:
            continue
        is_code = _TICKER.fullmatch(name) or name.endswith(("id", "code"))
        is_whole = has_repeats and all(key.isdecimal() for key in distinct)
        if is_code or is_whole or _are_words(distinct):
            columns[place] = keys
    return columns


def _are_words(keys: set[str]) -> bool:
    """None is a number or a date, and not all are marks of missing data."""
    if any(decimal_marks(key) or looks_like_date(key) for key in keys):
        return False
    return any(read_number(key, "point") is None for key in keys)


def _is_key_name(name: str) -> bool:
    return bool(_TICKER.fullmatch(name) or _NAME.fullmatch(name))


def _keys(block: DatedBlock, place: int) -> Keys:
    """A column's cells, each in its most usual spelling."""
    cells = carried_on(block.texts_at(place))
    usual: dict[str, str] = {}
    spelling = {}
    for cell, _ in Counter(cells).most_common():
        spelling[cell] = usual.setdefault(folded(cell), cell)
    return [spelling[cell] for cell in cells]
