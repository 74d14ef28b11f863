"""Interactive Brokers' activity statement, which stacks many tables that repeat one another.

Each row begins with its table's name and its kind. The securities are in "Open Positions", and the
cash and the total are in "Net Asset Value". Each security is valued in its own currency, and the
cash and the total in the account's base currency.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import Cells, cell_text, folded
from dynfolio.data.tables.numerals import is_missing, read_amount

_POSITIONS = "open positions"
_NET_ASSETS = "net asset value"
_BY_CLASS = {"asset class", "current total"}  # the titles that the net assets need
_TITLES = ["symbol", "asset category", "currency", "quantity", "close price", "value"]


class _ActivityRow(NamedTuple):
    place: int
    table: str
    kind: str  # "data" or "total"
    cells: dict[str, Any]  # by title


def as_one_table(rows: list[Cells]) -> list[Cells]:
    """Any other file is returned as it is. Rows keep their places, for the sake of messages."""
    if not any(list(map(folded, row[:2])) == [_POSITIONS, "header"] for row in rows):
        return rows
    records = list(_records(rows))
    if not any(own.table == _NET_ASSETS and own.cells.keys() >= _BY_CLASS for own in records):
        raise InputError("this statement does not say what cash is held: add its Net Asset Value")
    base = _base_currency(records)
    rates = _rates(records, base)
    table: list[Cells] = [[] for _ in rows]
    for place, name, kind, cells in records:
        if (name, kind) == (_POSITIONS, "data"):
            if folded(cells.get("datadiscriminator", "")) != "lot":
                own = [cells.get(title, "") for title in _TITLES]
                table[place] = [*own, rates.get(cells.get("currency", ""), "")]
        elif (name, kind) == (_NET_ASSETS, "data") and cells.keys() >= _BY_CLASS:
            table[place] = _beside_securities(cells, base)
    table[0] = [*_TITLES, "fx rate to base"]  # the first row is a header in any case
    return table


def _records(rows: list[Cells]) -> Iterator[_ActivityRow]:
    header: list[str] = []
    for place, row in enumerate(rows):
        name, kind = map(folded, [*row, "", ""][:2])
        if kind == "header":
            header = list(map(folded, row))
        elif kind:
            yield _ActivityRow(place, name, kind, dict(zip(header, row, strict=False)))


def _base_currency(records: list[_ActivityRow]) -> str:
    """As the statement names it, or else the currency in which it repeats a total."""
    for record in records:
        if folded(record.cells.get("field name", "")) == "base currency":
            return cell_text(record.cells.get("field value", ""))
    return next((repeated["currency"] for _, repeated in _repeated_totals(records)), "")


def _rates(records: list[_ActivityRow], base: str) -> dict[str, float]:
    """The worth of each currency in the base currency, from the totals or else the listed rates."""
    rates = {
        record.cells.get("currency", ""): _number(record.cells.get("rate"))
        for record in records
        if record.table == "base currency exchange rate"
    }
    by_size = sorted(_repeated_totals(records), key=lambda pair: abs(_number(pair[0]["value"])))
    for own, repeated in by_size:  # the largest total is the least rounded
        if repeated["currency"] == base and _number(own["value"]):
            rates[own["currency"]] = _number(repeated["value"]) / _number(own["value"])
    return {currency: rate for currency, rate in rates.items() if rate > 0} | {base: 1.0}


def _repeated_totals(
    records: list[_ActivityRow],
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """A total in a foreign currency is followed by the same in the base currency."""
    for pair in pairwise(records):
        are_totals = all((record.table, record.kind) == (_POSITIONS, "total") for record in pair)
        own, repeated = (record.cells for record in pair)
        has_amounts = {"currency", "value"} <= own.keys() & repeated.keys()
        if are_totals and has_amounts and own["currency"] != repeated["currency"]:
            yield own, repeated


def _beside_securities(cells: dict[str, Any], base: str) -> Cells:
    """Interest and dividends that are owed count as cash."""
    kind = folded(cells["asset class"])
    if kind != "total" and not kind.startswith("cash") and not kind.endswith("accruals"):
        return []
    name = "Total" if kind == "total" else "Cash"
    return [name, "", base, "", "", cells["current total"], 1.0]


def _number(cell: Any) -> float:
    number = None if is_missing(cell) else read_amount(cell, "point")
    return number or 0.0
