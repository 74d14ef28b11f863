"""The numbers in the rows of a table of holdings: their decimal mark, currency and date."""

import math
import re
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import CENTS, parse_money
from dynfolio.core.spelling import listed
from dynfolio.data.positions.columns import CURRENCY_CODES
from dynfolio.data.positions.lines import Line
from dynfolio.tables.cells import cell_text, folded
from dynfolio.tables.numerals import decimal_marks, evident_mark, is_missing, read_amount

_SIGNS = {"usd": "$", "eur": "\u20ac", "gbp": "\u00a3", "jpy": "\u00a5"}
_CURRENCY = re.compile(rf"[$\u20ac\u00a3\u00a5]|\b(?:{CURRENCY_CODES.replace(' ', '|')})\b")
_SHORT = ("short", "s", "sell", "sold")
_MOST_MONEY = 1e13  # beyond it, a float cannot hold the cents
_THREE_DECIMALS = re.compile(r"\d\.\d{3}(?!\d)")


class Amounts(NamedTuple):
    """What one row says."""

    line: Line
    cents: int
    price: float | None
    quantity: float | None


def read_amounts(lines: list[Line], separator: str, mark: str | None) -> list[Amounts]:
    _refuse_several_dates(lines)
    mark = mark or _decimal_mark(lines, separator)
    found = []
    for line in lines:
        with blaming(f"row {line.number}"):
            found.append(_amounts(line, mark))
    return found


def currency_of(lines: list[Line]) -> str:
    """The sign of the one currency that the values are in, or "" if they name none."""
    titled = {sign for line in lines for sign in _currencies(line.columns.title)}
    found = set(titled)
    for line in lines:
        found |= _currencies(line.value)
        if not titled:  # or else this column is the security's currency, and not the value's
            found |= _currencies(line.cell(line.columns.currency))
    dollars = {code for code in found if code.endswith("D")}
    if len(dollars) == 1 and not any("usd" in cell_text(line.row).lower() for line in lines):
        found.discard("$")  # which then stands for those dollars
    if len(found) > 1:
        raise InputError(
            f"it has values in {listed(sorted(found))}: convert them all to one currency"
        )
    return next((sign for sign in found if len(sign) == 1), "")


def _currencies(cell: Any) -> set[str]:
    words = _CURRENCY.findall(cell_text(cell).lower())
    return {_SIGNS.get(word, word.upper()) for word in words}


def _refuse_several_dates(lines: list[Line]) -> None:
    dates = {cell_text(line.cell(line.columns.date)) for line in lines} - {""}
    if len(dates) > 1:
        first, second, *_ = sorted(dates)
        raise InputError(
            f"it has several dates, such as {first} and {second}, which must not be added up: "
            "keep the rows of one date, or delete the column if they are dates of purchase"
        )


def _decimal_mark(lines: list[Line], separator: str) -> str:
    """Money seldom has three decimals, so without other evidence 600,000 is thousands."""
    cells = []
    for line in lines:
        cells += [line.value, line.cell(line.columns.price), line.cell(line.columns.quantity)]
    evident = evident_mark(cells)
    if evident:
        return evident
    for line in lines:
        if isinstance(line.value, str) and _THREE_DECIMALS.search(line.value):
            if separator == ";" or "\u20ac" in line.value:
                return "comma"
            raise InputError(
                f"row {line.number}: {line.value} could be thousands or a decimal: say which "
                "with --decimal comma or --decimal point"
            )
    return "point"


def _amounts(line: Line, mark: str) -> Amounts:
    columns = line.columns
    price = _number(line.cell(columns.price), mark)
    quantity = _number(line.cell(columns.quantity), mark)
    name = repr(line.labels[0]) if line.labels else "it"
    if "%" in cell_text(line.value):
        raise InputError(
            f"{name} has {line.value}, which is no amount of money: shares of wealth go after "
            "--holdings"
        )
    if not is_missing(line.value):
        with blaming(f"the value of {name}"):
            value = columns.scale * _money(line.value, mark)
    elif price is not None and quantity is not None:
        value = price * quantity
    else:
        raise InputError(f"{name} has no value, and not both shares and a price")
    if abs(value) > _MOST_MONEY:
        raise InputError(f"the value of {name} is above the limit of {_MOST_MONEY:,.0f}")
    if folded(line.cell(columns.side)) in _SHORT:
        value = -abs(value)
        quantity = quantity and -abs(quantity)
    return Amounts(line, round(value * CENTS), price, quantity)


def _money(cell: Any, mark: str) -> float:
    value = _number(cell, mark)
    if value is not None:
        return value
    if decimal_marks(cell):
        raise InputError(f"{cell} has another decimal mark than the rest of the table")
    return parse_money(cell)


def _number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        cell = _CURRENCY.sub("", cell.lower())
    value = read_amount(cell, mark)
    return None if value is None or math.isnan(value) else value
