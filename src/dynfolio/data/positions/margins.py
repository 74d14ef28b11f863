"""The cash and the account's total, where a file gives them above, beside or below its table."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.core.spelling import listed
from dynfolio.data.positions.amounts import Valuation, cents_text, read_amounts, total_of
from dynfolio.data.positions.columns import ColumnRoles, Denomination, with_units
from dynfolio.data.positions.currencies import is_code, without_units
from dynfolio.data.positions.lines import TOTAL, HoldingLine, HoldingsTable, OutsideRow, is_number
from dynfolio.data.positions.naming import CASH, AssetMap, is_cash
from dynfolio.data.positions.remarks import Remarks
from dynfolio.data.positions.totals import adds_up, agrees
from dynfolio.data.tables.cells import Cells, cell_text, filled, folded, squeezed

_AVAILABLE = re.compile(
    r"\bavailable (?:to|for) (?:invest|trad|withdraw)|\b(?:available|free) (?:cash|funds)\b|"
    r"\b(?:cash|funds) available\b|^settled cash"
)
_MENTIONS_CASH = re.compile(
    r"\bcash\b(?!.*(?:power|flow|dividend|%))|\b(?:uninvested|loan|overdraft)\b|"
    r"\b(?:margin|debit|credit) (?:balance|debit|debt)|^(?:capital|income|deposit) account"
)
_WHOLE = re.compile(
    r"(?:grand)?total|(?:total|net|totalnet)?(?:account|portfolio)(?:value|total|balance)|"
    r"total(?:value|assets)|net(?:assetvalue|liquidation(?:value)?)|gesamtwert|"
    r"(?:ending|current|total)(?:net|market|mkt)?(?:value|balance)|marketvalue|balance|saldo"
)
_IN_ONE_CELL = re.compile(r"(?P<label>[^\d:=]+?)\s*[:=\s]\s*(?P<amount>\S{0,4}\s?\d.*)")


class AccountSummary(NamedTuple):
    """The amounts outside the tables. Each list has one entry for each part of the margins."""

    balances: list[list[Valuation]]  # of cash
    available: list[list[Valuation]]  # to invest or withdraw, which may be more or less than that
    totals: list[Valuation]
    n_tables: int

    @property
    def cash(self) -> list[Valuation]:
        return [row for part in self.balances or self.available for row in part]


def read_summary(found: HoldingsTable, mark: str, names: AssetMap) -> AccountSummary:
    balances, available = defaultdict(list), defaultdict(list)
    totals = []
    for margin, line in _figures(found.margins):
        label = line.labels[0]
        part = margin.tables if found.n_tables > 1 else 0
        is_treated = names.stated(label) == CASH
        if names.ignores([label]):
            found.remarks.note("Ignored, as asked", line.name)
        elif _AVAILABLE.search(folded(label)) and not is_treated:
            available[part].append(read_amounts(line, mark, found.remarks))
        elif is_treated or is_cash(label):
            balances[part].append(read_amounts(line, mark, found.remarks))
        elif _MENTIONS_CASH.search(folded(label)):
            found.remarks.doubt(
                "These are outside the table and are not counted, unless --treat says that they "
                "are cash",
                repr(line.name),
            )
        elif _WHOLE.fullmatch(squeezed(without_units(label))):
            with suppress(InputError):  # a title may write its numbers in another way
                totals.append(read_amounts(line, mark, Remarks()))
    return AccountSummary([*balances.values()], [*available.values()], totals, found.n_tables)


def cash_outside(
    summary: AccountSummary,
    rows: list[Valuation],
    cash: list[Valuation],
    names: AssetMap,
    remarks: Remarks,
) -> list[Valuation]:
    """What is to be added to a table's `rows`, of which some may be `cash` already."""
    if not summary.cash or (cash and not summary.balances):
        return []
    if cash and any(agrees(row, cash) for row in summary.cash):
        remarks.note("The cash that is stated outside the table is in the table too")
        return []
    parts = summary.balances or summary.available
    for choice in [*([row] for row in summary.cash), summary.cash, []]:
        is_proved = any(adds_up(total, rows + choice, names) for total in summary.totals)
        if is_proved and summary.n_tables == 1 and (choice or cash):
            return _noted(choice, summary, remarks.note)
    outside = [_one_balance(part, names) for part in parts]
    if cash or len(parts) > summary.n_tables or _has_its_sum(outside):
        raise _ambiguous([*outside, *cash[:1]], names)
    is_plain = summary.balances and all(row.line.columns.scale == 1 for row in rows)
    return _noted(outside, summary, remarks.note if is_plain else remarks.doubt)


def check_total(
    summary: AccountSummary, rows: list[Valuation], names: AssetMap, remarks: Remarks
) -> None:
    """The account's total may show that something is held which the table does not have."""
    if not summary.totals or summary.n_tables > 1:
        return
    largest = max(summary.totals, key=lambda row: row.cents)
    of_accounts = [row for row in summary.totals if row.line.name == largest.line.name]
    overall = largest._replace(cents=total_of(of_accounts))
    if any(adds_up(total, rows, names) for total in [*summary.totals, overall]):
        remarks.note("The holdings add up to the account's value")
        return
    invested = [row for row in rows if not is_cash(row.line.name)]
    if not adds_up(largest, invested, names):
        remarks.doubt(
            f"The holdings add up to {cents_text(total_of(rows))}, but the file gives "
            f"{_described(largest)}, so cash or another holding may be missing"
        )


def _noted(
    outside: list[Valuation], summary: AccountSummary, tell: Callable[..., None]
) -> list[Valuation]:
    if outside:
        tell("Cash is read from outside the table", *map(_described, outside))
    else:
        tell("Not counted, since the account's value leaves it out", *map(_described, summary.cash))
    return outside


def _one_balance(part: list[Valuation], names: AssetMap) -> Valuation:
    """The one that all agree on, or else their total."""
    totals = [row for row in part if TOTAL.search(folded(row.line.name))]
    if len({(row.cents, row.currency) for row in totals or part}) > 1:
        raise _ambiguous(part, names)
    return (totals or part)[0]


def _has_its_sum(rows: list[Valuation]) -> bool:
    return any(agrees(row, [other for other in rows if other is not row]) for row in rows)


def _ambiguous(rows: list[Valuation], names: AssetMap) -> InputError:
    return InputError(
        f"it gives cash as {listed(list(map(_described, rows)))}, and one may include another: "
        f"put all cash in the table, or use --treat '{rows[0].line.name}={names.ignoring}'"
    )


def _figures(margins: list[OutsideRow]) -> Iterator[tuple[OutsideRow, HoldingLine]]:
    """Each label that has an amount in its own cell, beside it, or under it."""
    for index, margin in enumerate(margins):
        has_numbers = any(map(is_number, margin.cells))
        under = [] if has_numbers else _rows_of_numbers(margins, index + 1)
        for place, cell in enumerate(margin.cells):
            if not isinstance(cell, str) or not cell or is_number(cell) or is_code(cell):
                continue
            parts = _IN_ONE_CELL.fullmatch(cell)
            before, after = filled(margin.cells[:place]), filled(margin.cells[place + 1 :])[:2]
            if parts and is_number(parts["amount"]):
                yield margin, _line(margin, parts["label"], [parts["amount"]])
            elif _is_amount(after):
                yield margin, _line(margin, cell, after)
            elif len(before) == 1 and not after and _is_amount(before):
                yield margin, _line(margin, cell, before)
            else:
                for below in under:
                    if _is_amount(own := below.cells[place : place + 1]):
                        yield below, _line(below, cell, own)


def _rows_of_numbers(margins: list[OutsideRow], start: int) -> list[OutsideRow]:
    """Those that follow without a break, unless they are labels and amounts themselves."""
    rows = []
    for index in range(start, len(margins)):
        cells = filled(margins[index].cells)
        if not any(map(is_number, cells)) or cell_text(cells[0]).endswith(":"):
            break
        rows.append(margins[index])
    return rows


def _is_amount(cells: Cells) -> bool:
    """A number, which may follow its currency's code."""
    rest = [cell for cell in cells if not is_code(cell_text(cell))]
    return bool(rest) and is_number(rest[0]) and "%" not in cell_text(rest[0])


def _line(margin: OutsideRow, label: str, cells: list[Any]) -> HoldingLine:
    amount = next(filter(is_number, cells))
    code = next((cell for cell in cells if is_code(cell_text(cell))), "")
    columns = ColumnRoles((0,), value=1, width=3, values=Denomination(columns=(2,)))
    return HoldingLine(margin.number, [label, amount, code], with_units(columns, label, ""))


def _described(row: Valuation) -> str:
    return f"{cents_text(row.cents)} ({row.line.name!r} in row {row.line.number})"
