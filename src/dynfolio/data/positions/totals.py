"""Rows that add up other rows. They are no holdings, but they check those that were read."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import accumulate, compress

from dynfolio.core.errors import InputError
from dynfolio.core.money import CENTS
from dynfolio.data.positions.amounts import Valuation, cents_text, number_in, total_of
from dynfolio.data.positions.currencies import without_units
from dynfolio.data.positions.lines import CLASS, TOTAL, HoldingLine
from dynfolio.data.positions.naming import AssetMap, is_cash, key_of
from dynfolio.data.positions.remarks import Remarks
from dynfolio.data.tables.cells import cell_text, folded
from dynfolio.data.tables.numerals import is_missing

_BESIDE_TOTAL = "grand account accounts portfolio market value all net assets holdings positions of"
_RATE_ROUNDING = 1e-4  # of a value that was converted from another currency


def without_unvalued_total(
    lines: list[HoldingLine], mark: str, names: AssetMap
) -> list[HoldingLine]:
    """A spreadsheet's last row may add up only the shares or the prices, which checks nothing."""
    *above, last = lines
    if not above or not is_missing(last.value) or not is_plainly_total(last.labels):
        return lines
    *shares, total = (number_in(line.quantity, mark) or 0 for line in lines)
    is_sum = not total or is_missing(last.price) or math.isclose(sum(shares), total, rel_tol=1e-6)
    return above if is_sum and not any(map(names.knows, last.labels)) else lines


def without_totals(
    rows: list[Valuation], outside: list[Valuation], names: AssetMap, remarks: Remarks
) -> list[Valuation]:
    """The holdings. A total may or may not include ignored rows, and cash `outside` the table."""
    totals = _sums_of_classes(rows) | _sums_of_accounts(rows, remarks)
    totals |= _sums_in_headings(rows, totals, names, remarks)
    symbols = {key_of(row.line.name) for row in rows}
    is_holding = [
        place not in totals and not may_be_total(row, names, symbols)
        for place, row in enumerate(rows)
    ]
    holdings = list(compress(rows, is_holding))
    for place, row in enumerate(rows):
        if is_holding[place] or place in totals:
            continue
        parts = _parts(place, rows, is_holding)
        if any(adds_up(row, part, names, outside) for part in parts if _may_have(row, part)):
            totals.add(place)
        elif is_plainly_total(row.line.labels) or _repeats_cash(row, holdings):
            raise _mismatch(row, holdings, is_only=len(holdings) == len(rows) - 1)
    if totals:
        whose = "total" if len(totals) == 1 else f"{len(totals)} totals"
        remarks.note(f"The holdings add up to the file's {whose}")
    return [row for place, row in enumerate(rows) if place not in totals]


def adds_up(
    total: Valuation, part: list[Valuation], names: AssetMap, outside: Sequence[Valuation] = ()
) -> bool:
    """With or without the rows that are ignored, and any one amount from outside the table."""
    counted = [row for row in part if not names.ignores(row.line.labels)]
    extras = [[], *([row] for row in outside)]
    return any(agrees(total, own + extra) for own in (part, counted) if own for extra in extras)


def _sums_of_classes(rows: list[Valuation]) -> set[int]:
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
            if agrees(row, others):
                found.add(place)
    return found


def _sums_of_accounts(rows: list[Valuation], remarks: Remarks) -> set[int]:
    """The places of rows that have the name of another account in the file, and its sum."""
    members = defaultdict(list)
    for row in rows:
        for place in row.line.columns.accounts:
            if not is_plainly_total(row.line.labels):
                members[key_of(row.line.cell(place))].append(row)
    found = set()
    for place, row in enumerate(rows):
        for label in row.line.own_labels:
            others = members.get(key_of(label), [])
            if others and others[0].line.account != row.line.account and agrees(row, others):
                remarks.note("Not counted, as the sum of another account", row.line.name)
                found.add(place)
    return found


def _sums_in_headings(
    rows: list[Valuation], totals: set[int], names: AssetMap, remarks: Remarks
) -> set[int]:
    """The places of rows such as "Bonds, 19000" that head the securities which add up to them."""
    named = [place for place, row in enumerate(rows) if _names_a_class(row, names)]
    found = set()
    for place, end in zip(named, [*named[1:], len(rows)], strict=False):
        heading = rows[place]
        asset = names.stated(heading.line.name)
        below = rows[place + 1 : end]
        fits = (
            not may_be_total(row, names) and asset in (None, _stated(row, names) or asset)
            for row in below
        )
        part = below[: sum(accumulate(fits, min))]
        if is_cash(heading.line.name):
            part = [row for row in part if not _stated(row, names)]
        if place in totals or not agrees(heading, part):
            continue
        found.add(place)
        is_evident = len(part) > 1 or part[0].quantity is not None or len(found) > 1
        tell = remarks.note if is_evident else remarks.doubt
        tell("Not counted, as the sum of what is listed below it", heading.line.name)
    return found


def _names_a_class(row: Valuation, names: AssetMap) -> bool:
    if len(row.line.labels) != 1 or row.price is not None or row.quantity is not None:
        return False
    name = key_of(row.line.name)
    return bool(CLASS.fullmatch(name)) or name in map(key_of, names.assets)


def _stated(row: Valuation, names: AssetMap) -> str | None:
    return next(filter(None, map(names.stated, row.line.labels)), None)


def may_be_total(row: Valuation, names: AssetMap, symbols: Container[str] = ()) -> bool:
    """A fund may be named Total Bond Market, but it has a price or the user has named it.

    The total of one of the `symbols` may have its price, and the total of all a sum of prices.
    """
    labels = row.line.labels
    if not labels:
        return True
    label = folded(labels[0])
    if names.stated(labels[0]) is not None or not TOTAL.search(label):
        return False
    subject = TOTAL.sub("", label).strip(" :-")
    is_of_all = subject in ("", "grand") and not _stated(row, names)
    return row.price is None or subject in symbols or is_of_all


def is_plainly_total(labels: list[str]) -> bool:
    if not labels or not TOTAL.search(folded(labels[0])):
        return False
    rest = TOTAL.sub("", folded(without_units(labels[0])))
    return set(re.findall(r"\w+", rest)) <= {"in", *_BESIDE_TOTAL.split()}


def _may_have(total: Valuation, part: list[Valuation]) -> bool:
    """A symbol such as "null" is more likely a lost name than a total, if one row is all it has."""
    has_lost_name = not total.line.labels and any(
        cell_text(total.line.cell(place)).isalpha() for place in total.line.columns.labels
    )
    return len(part) > 1 or not has_lost_name


def _repeats_cash(total: Valuation, holdings: list[Valuation]) -> bool:
    """A row "Total cash" is a holding only where the table has no other cash."""
    return is_cash(total.line.name) and any(is_cash(row.line.name) for row in holdings)


def _parts(place: int, rows: list[Valuation], is_holding: list[bool]) -> Iterator[list[Valuation]]:
    """What a total may add up: everything, its account, or the sections just above or below it."""
    total = rows[place]
    holdings = list(compress(rows, is_holding))
    yield holdings
    if total.line.account:
        yield [row for row in holdings if row.line.account == total.line.account]
    is_plain = is_plainly_total(total.line.labels)
    is_one_of_several = is_holding.count(False) > 1
    if is_plain and not is_one_of_several and place == len(rows) - 1:
        return  # it must be the sum of all
    for start in reversed(range(place)):
        is_edge = start == 0 or rows[start].line.starts_section or not is_holding[start - 1]
        if is_edge or not is_plain:
            yield list(compress(rows[start:place], is_holding[start:place]))
    runs_on = accumulate(is_holding[place + 1 :], min)
    yield rows[place + 1 :][: sum(runs_on)]


def agrees(total: Valuation, part: list[Valuation]) -> bool:
    """Each row may have been rounded, to a cent or to a whole unit."""
    unit = CENTS * total.line.columns.scale
    step = unit if all(row.cents % unit == 0 for row in [*part, total]) else unit / CENTS
    converted = sum(abs(row.cents) for row in part if row.rate != 1)
    slack = step * (len(part) + 1) / 2 + _RATE_ROUNDING * converted
    return bool(part) and abs(total_of(part) - total.cents) <= slack


def _mismatch(total: Valuation, holdings: list[Valuation], is_only: bool) -> InputError:
    stated = cents_text(total.cents)
    found = "no section adds up to that"
    if is_only:
        found = f"the holdings add up to {cents_text(total_of(holdings))}"
    return InputError(
        f"row {total.line.number}: the total is {stated}, but {found}: a row is missing, "
        "is listed twice, or is in another currency or unit. Compare the rows with the account"
    )
