"""Which rows are assets, which one is cash, and which are neither."""

import re
from typing import NamedTuple

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.assumptions.currencies import refuse_mixed_currencies
from dynfolio.data.assumptions.options import ViewOptions
from dynfolio.data.tables.cells import folded
from dynfolio.data.tables.named.lines import without_number
from dynfolio.data.tables.named.table import NamedTable

_QUALIFIER = r"(?:[\w.$\u20ac\u00a3-]+ ){0,3}"  # as in "U.S. 3-month"
_CASH = re.compile(
    rf"{_QUALIFIER}(?<!enhanced )(?:cash(?: (?:and |& )?equivalents?| rate| [a-z]{{3}})?|"
    r"risk.?free(?: rate| asset)?|rf|t.?bills?|treasury bills?|money markets?)(?: ?[(/,].*)?"
)
_INFLATION = re.compile(
    rf"(?!.*(?:\+|\b(?:plus|after|net of|linked|protected|indexed|bonds?|swaps?|real)\b))"
    rf"{_QUALIFIER}(?:inflation(?:srate)?|inflaci\u00f3n|inflazione|inflatie|teuerung|cpih?|cpi-[uw]|"
    r"hicp|rpi|pce|(?:consumer|retail) prices?)"
    r"(?: (?:rate|index|expectations?|assumptions?|forecast|u\.?[sk]\.?|[a-z]{3}))*"
    r"(?:(?: ?[(/,:]| [-\u2013] ).*)?"
)
_OTHER_PRICES = re.compile(r"\b(wages?|salary|earnings|medical|health\w*|house|education)\b")


class RowRoles(NamedTuple):
    assets: list[int]
    cash: int | None
    neither: list[int]  # those of inflation, of whatever prices
    inflation: list[int]  # those that could be of consumer prices


def asset_name(table: NamedTable, row: int) -> str:
    """Without the number that a matrix's columns go by."""
    return without_number(table.names[row])


def choose_rows(table: NamedTable, options: ViewOptions, known: tuple[str, ...]) -> RowRoles:
    """`known` are the names of a model's assets, which are assets whatever they are called."""
    every = range(len(table.names))
    unsure = [row for row in every if folded(asset_name(table, row)) not in map(folded, known)]
    asked = [_row_named(table, name) for name in _asked_names(table, options)]
    cash = _cash_row(table, unsure, asked, options)
    rates = [row for row in unsure if is_inflation(asset_name(table, row))]
    inflation = [row for row in rates if not _OTHER_PRICES.search(folded(table.names[row]))]
    if options.inflation_row:
        inflation = _rows_given(table, options.inflation_row)
    neither = [] if asked else sorted({*rates, *inflation})
    assets = [row for row in dict.fromkeys(asked or every) if row != cash and row not in neither]
    _check_names(table, assets)
    return RowRoles(assets, cash, neither, inflation)


def is_inflation(name: str) -> bool:
    """Whether it is a rate of inflation, unlike "Inflation-linked bonds" or "CPI + 3%"."""
    return bool(_INFLATION.fullmatch(folded(name)))


def _asked_names(table: NamedTable, options: ViewOptions) -> list[str]:
    """Commas part the names, except within one that the table has."""
    names = []
    for entry in options.assets:
        parts = entry.split(",")
        while parts:
            lengths = range(len(parts), 1, -1)
            length = next((n for n in lengths if table.rows_named(",".join(parts[:n]))), 1)
            names.append(",".join(parts[:length]).strip())
            parts = parts[length:]
    return list(filter(None, names))


def _rows_given(table: NamedTable, name: str) -> list[int]:
    return [] if folded(name) == "none" else [_row_named(table, name)]


def _row_named(table: NamedTable, name: str) -> int:
    rows = table.rows_named(name)
    if not rows:
        raise InputError(f"{table.source}: {unknown('asset', name, filter(None, table.names))}")
    if len(rows) > 1:
        refuse_mixed_currencies(table, rows)
        raise _twice(table, *rows[:2])
    return rows[0]


def _cash_row(
    table: NamedTable, rows: list[int], asked: list[int], options: ViewOptions
) -> int | None:
    if options.cash_row:
        return next(iter(_rows_given(table, options.cash_row)), None)
    names = {row: folded(asset_name(table, row)) for row in rows}
    likely = [row for row, name in names.items() if _CASH.fullmatch(name)]
    likely = [row for row in likely if names[row] == "cash"] or likely
    if len(likely) > 1 and asked and options.risk_free_rate is not None:
        likely = [row for row in likely if row in asked]
    if len(likely) > 1:
        refuse_mixed_currencies(table, likely)
        choices = " or ".join(map(table.row, likely))
        raise InputError(f"{table.source}: cash could be {choices}: choose one with --cash-row")
    return likely[0] if likely else None


def _check_names(table: NamedTable, rows: list[int]) -> None:
    seen: dict[str, int] = {}
    for row in rows:
        name = asset_name(table, row)
        if not name:
            written = table.text(row, table.name_place)
            mark = f": {written!r} marks a missing value" if written else ""
            raise InputError(f"{table.where(row)} has numbers, but no name{mark}")
        if not name.isprintable():
            number = table.block.rows[row].number
            raise InputError(f"{table.source}, row {number}: {name!r} has a control character")
        if folded(name) in seen:
            refuse_mixed_currencies(table, [seen[folded(name)], row])
            raise _twice(table, seen[folded(name)], row)
        seen[folded(name)] = row


def _twice(table: NamedTable, first: int, second: int) -> InputError:
    return InputError(
        f"{table.where(second)} has the same name as {table.row(first)}: rename one, or if "
        "another column has the names, give --name-column"
    )
