"""The numbers in the rows of a table of holdings, in whole units of each row's currency."""

import math
import re
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import CENTS, money_text, parse_money
from dynfolio.data.positions.currencies import (
    Unit,
    may_agree,
    most_exact,
    split_amount,
    unit_in_column,
)
from dynfolio.data.positions.lines import HoldingLine
from dynfolio.data.positions.naming import is_cash
from dynfolio.data.positions.quotes import price_factor
from dynfolio.data.positions.remarks import Remarks
from dynfolio.data.tables.cells import cell_text, folded
from dynfolio.data.tables.numerals import decimal_marks, evident_mark, is_missing, read_amount

EITHER = " or "  # between the currencies of a row whose columns disagree

_SHORT = ("short", "s", "sell", "sold")
_MOST_MONEY = 1e13  # beyond it, a float cannot hold the cents
_THREE_DECIMALS = re.compile(r"\d\.\d{3}(?!\d)")
_STALE = 0.02  # of a value: how far shares times price may be from it, in the same currency
_SAME_SIZE = 0.5  # likewise, where the question is only whether they differ a hundredfold


class Valuation(NamedTuple):
    """What one row says."""

    line: HoldingLine
    cents: int
    price: float | None
    quantity: float | None
    currency: str = ""  # of the value, if the file says
    quoted_in: str = ""  # the same, of the price
    rate: float = 1.0  # of exchange, by which `cents` has been multiplied and `price` has not


def read_amounts(line: HoldingLine, mark: str, remarks: Remarks) -> Valuation:
    with blaming(f"row {line.number}"):
        price, quoted = _price(line, mark, remarks)
        quantity = number_in(line.quantity, mark)
        product = None if price is None or quantity is None else price * quantity
        if not is_missing(line.value):
            value, currency = _value(line, mark, product, quoted, remarks)
        elif price is not None and quantity is not None:
            multiplier = number_in(line.cell(line.columns.multiplier), mark)
            value = price * quantity * price_factor(line, price, quantity, multiplier, remarks)
            currency = quoted.currency
        else:
            raise InputError(f"{_called(line)} has no value, and not both shares and a price")
        if abs(value) > _MOST_MONEY:
            limit = f"{_MOST_MONEY:,.0f}"
            raise InputError(f"the value of {_called(line)} is above the limit of {limit}")
    if folded(line.cell(line.columns.side)) in _SHORT:
        value = -abs(value)
        quantity = quantity and -abs(quantity)
    return Valuation(line, round(value * CENTS), price, quantity, currency, quoted.currency)


def number_in(cell: Any, mark: str) -> float | None:
    """Without its currency. A bond's price of 98.5% is 98.5."""
    number, _ = split_amount(cell)
    value = read_amount(number.replace("%", "") if isinstance(number, str) else number, mark)
    return None if value is None or math.isnan(value) else value


def total_of(rows: list[Valuation]) -> int:
    return sum(row.cents for row in rows)


def cents_text(cents: int) -> str:
    return money_text(cents / CENTS, 2)


def refuse_several_dates(lines: list[HoldingLine]) -> None:
    dates = {folded(line.cell(line.columns.date)) for line in lines} - {""}
    if len(dates) > 1:
        first, second, *_ = sorted(dates)
        raise InputError(
            f"it has several dates, such as {first} and {second}, which must not be added up: "
            "keep the rows of one date, or delete the column if they are dates of purchase"
        )


def decimal_mark(lines: list[HoldingLine], separator: str) -> str:
    """Money seldom has three decimals, so without other evidence 600,000 is thousands."""
    cells = []
    for line in lines:
        cells += [line.value, line.price, line.quantity]
    evident = evident_mark(split_amount(cell)[0] for cell in cells)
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


def _price(line: HoldingLine, mark: str, remarks: Remarks) -> tuple[float | None, Unit]:
    """In whole units of its currency, and the unit in which it is written."""
    columns = line.columns
    cell = line.cell(columns.price)
    price = number_in(cell, mark)
    if price is None:
        return None, Unit("")
    own = split_amount(cell)[1]
    titled = columns.prices.titled
    named = _named(line, columns.prices.columns or columns.currencies)
    is_minor_by_title = titled is not None and titled.per > 1 and own is None
    minor = next((unit for unit in (titled, named) if unit and unit.per > 1), None)
    others = [unit for unit in (own, titled, named) if unit and not may_agree(minor, unit)]
    if others and is_missing(line.value):
        raise InputError(
            f"the price of {_called(line)} is said to be in {others[0].currency}, and also in a "
            "minor unit of another currency: give it a value"
        )
    if others and is_minor_by_title:
        return None, Unit("")
    unit = most_exact(own, titled, named) or Unit("")
    if is_minor_by_title and price == 1 and any(map(is_cash, line.labels)):
        return price, Unit(unit.currency)  # cash is at par, whatever the column is headed
    return _in_whole_units(price, unit, "Prices", line, remarks), unit


def _value(
    line: HoldingLine, mark: str, product: float | None, quoted: Unit, remarks: Remarks
) -> tuple[float, str]:
    """It and its currency. `product` is shares times price, in whole units of `quoted`."""
    columns = line.columns
    if "%" in cell_text(line.value):
        raise InputError(
            f"{_called(line)} has {line.value}, which is no amount of money: shares of wealth go "
            "after --holdings"
        )
    number, own = split_amount(line.value)
    with blaming(f"the value of {_called(line)}"):
        value = columns.scale * _money(number, mark)
    if columns.scale != 1:
        remarks.note(f"Values are multiplied by {columns.scale:,.0f}, as the file says")
    unit = most_exact(own, _named(line, columns.values.columns), columns.values.titled)
    if columns.values.is_base:
        remarks.note("Values are read from the column in the base currency")
    elif unit is None:
        unit = _implied_unit(line, value, product, quoted)
    elif product is None or _is_near(value / unit.per, product, _STALE):
        unit = most_exact(unit, _named(line, columns.currencies), quoted)
    unit = unit or Unit("")
    return _in_whole_units(value, unit, "Values", line, remarks), unit.currency


def _implied_unit(
    line: HoldingLine, value: float, product: float | None, quoted: Unit
) -> Unit | None:
    """Of a value that names none. Beside a price in pence, it may be in pence or in pounds."""
    named = _named(line, line.columns.currencies)
    unit = named or quoted
    per = max(unit.per, quoted.per)
    if product is not None and per > 1:
        for own in (1, per):
            if _is_near(value / own, product, _SAME_SIZE):
                return Unit(unit.currency, own)
    if named and named.per > 1 and line.columns.price is not None and value:
        raise InputError(
            f"the value of {_called(line)} could be in {named.currency} or in its minor unit: "
            f"name the unit in the column's title, as in 'Value ({named.currency})'"
        )
    if named or product is None:
        return named
    gives_value = any(_is_near(value, product * factor, _STALE) for factor in (1, 0.01, 100))
    return Unit(quoted.currency) if gives_value else None


def _named(line: HoldingLine, places: tuple[int, ...]) -> Unit | None:
    """The unit that a row has in some columns of currencies."""
    units = set(filter(None, (unit_in_column(line.cell(place)) for place in places)))
    currencies = sorted({unit.currency for unit in units})
    if len(currencies) > 1:  # it matters only if the value has no unit of its own
        return Unit(EITHER.join(currencies))
    return max(units, default=None)


def _in_whole_units(
    amount: float, unit: Unit, what: str, line: HoldingLine, remarks: Remarks
) -> float:
    if unit.per > 1:
        minor = "pence" if unit.currency == "GBP" else f"minor units of {unit.currency or 'money'}"
        remarks.note(f"{what} in {minor} are divided by {unit.per:,}", line.name)
    return amount / unit.per


def _is_near(value: float, product: float, share: float) -> bool:
    return abs(abs(value) - abs(product)) <= share * abs(product) + 1 / CENTS


def _money(cell: Any, mark: str) -> float:
    value = number_in(cell, mark)
    if value is not None:
        return value
    if decimal_marks(cell):
        raise InputError(f"{cell} has another decimal mark than the rest of the table")
    return parse_money(cell)


def _called(line: HoldingLine) -> str:
    return repr(line.labels[0]) if line.labels else "it"
