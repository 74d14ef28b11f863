"""Rows that add up other rows. They are no holdings, but they check those that were read."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import accumulate, compress

from dynfolio.core.errors import InputError
from dynfolio.core.money import CENTS, money_text
from dynfolio.data.positions.amounts import Amounts
from dynfolio.tables.cells import cell_text, folded

_TOTAL = re.compile(r"\b(?:sub ?-?)?totals?\b|^(?:sum|summe|gesamt|totale|totaal)\b")
_BESIDE_TOTAL = "grand account accounts portfolio market value all net assets holdings positions of"


def without_totals(
    rows: list[Amounts], is_stated: Callable[[str], bool]
) -> tuple[list[Amounts], list[str]]:
    """The holdings, and a note of each total that they agree with."""
    totals = _sums_of_classes(rows)
    is_holding = [
        place not in totals and not _may_be_total(row, is_stated) for place, row in enumerate(rows)
    ]
    for place, row in enumerate(rows):
        if is_holding[place] or place in totals:
            continue
        if any(_agrees(row, part) for part in _parts(place, rows, is_holding)):
            totals.add(place)
        elif _is_plainly_total(row):
            holdings = list(compress(rows, is_holding))
            raise _mismatch(row, holdings, is_only=len(holdings) == len(rows) - 1)
    kept = [row for place, row in enumerate(rows) if place not in totals]
    if not totals:
        return kept, []
    whose = "total" if len(totals) == 1 else f"{len(totals)} totals"
    return kept, [f"The holdings add up to the file's {whose}"]


def _sums_of_classes(rows: list[Amounts]) -> set[int]:
    """The places of rows that have only a class's name, and the sum of the rows in that class."""
    members = defaultdict(list)
    for row in rows:
        for label in set(map(folded, row.line.labels[1:])):
            members[label].append(row)
    found = set()
    for place, row in enumerate(rows):
        names = set(map(folded, row.line.labels))
        if len(names) == 1 and row.price is None:
            others = [other for other in members[names.pop()] if other is not row]
            if _agrees(row, others):
                found.add(place)
    return found


def _may_be_total(row: Amounts, is_stated: Callable[[str], bool]) -> bool:
    """A fund may be named Total Bond Market, but it has a price or the user has named it."""
    labels = row.line.labels
    if not labels:
        return True
    if row.price is not None or is_stated(labels[0]):
        return False
    return bool(_TOTAL.search(folded(labels[0])))


def _is_plainly_total(row: Amounts) -> bool:
    if not row.line.labels:
        return False
    rest = _TOTAL.sub("", folded(row.line.labels[0]))
    return set(re.findall(r"\w+", rest)) <= set(_BESIDE_TOTAL.split())


def _parts(place: int, rows: list[Amounts], is_holding: list[bool]) -> Iterator[list[Amounts]]:
    """What a total may add up: everything, its account, or the sections just above or below it."""
    total = rows[place]
    holdings = list(compress(rows, is_holding))
    yield holdings
    if _account(total):
        yield [row for row in holdings if _account(row) == _account(total)]
    is_one_of_several = is_holding.count(False) > 1
    if _is_plainly_total(total) and not is_one_of_several and place == len(rows) - 1:
        return  # it must be the sum of all
    for start in reversed(range(place)):
        is_edge = start == 0 or rows[start].line.starts_section or not is_holding[start - 1]
        if is_edge or not _is_plainly_total(total):
            yield list(compress(rows[start:place], is_holding[start:place]))
    runs_on = accumulate(is_holding[place + 1 :], min)
    yield rows[place + 1 :][: sum(runs_on)]


def _agrees(total: Amounts, part: list[Amounts]) -> bool:
    """Each row may have been rounded, to a cent or to a whole unit."""
    unit = CENTS * total.line.columns.scale
    step = unit if all(row.cents % unit == 0 for row in [*part, total]) else unit / CENTS
    return bool(part) and abs(_sum(part) - total.cents) <= step * (len(part) + 1) / 2


def _mismatch(total: Amounts, holdings: list[Amounts], is_only: bool) -> InputError:
    stated = money_text(total.cents / CENTS, 2)
    found = "no section adds up to that"
    if is_only:
        found = f"the holdings add up to {money_text(_sum(holdings) / CENTS, 2)}"
    return InputError(
        f"row {total.line.number}: the total is {stated}, but {found}: a row is missing or "
        "misread. Mend it, or delete the total if it is out of date"
    )


def _account(row: Amounts) -> str:
    return cell_text(row.line.cell(row.line.columns.account))


def _sum(rows: list[Amounts]) -> int:
    return sum(row.cents for row in rows)
