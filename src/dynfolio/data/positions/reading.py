"""`load_portfolio`: holdings in money, from a plain table or a broker's export."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.core.money import CENTS, parse_money
from dynfolio.core.spelling import keyword, listed
from dynfolio.data.positions.amounts import (
    Valuation,
    cents_text,
    decimal_mark,
    read_amounts,
    refuse_several_dates,
    total_of,
)
from dynfolio.data.positions.conversion import doubt_unnamed_currencies, in_base, only_currency
from dynfolio.data.positions.currencies import SHARED_SIGNS
from dynfolio.data.positions.lines import HoldingLine, HoldingsTable, find_lines
from dynfolio.data.positions.lots import without_lots
from dynfolio.data.positions.margins import cash_outside, check_total, read_summary
from dynfolio.data.positions.naming import CASH, IGNORED, AssetMap, bare, key_of
from dynfolio.data.positions.remarks import Remarks, some_of
from dynfolio.data.positions.totals import (
    is_plainly_total,
    may_be_total,
    without_totals,
    without_unvalued_total,
)
from dynfolio.data.tables.cells import Sheet, sheets_named
from dynfolio.data.tables.formats.sheets import Source, read_sheets
from dynfolio.market.base import Market
from dynfolio.problem.portfolio import Portfolio, Position

_PRICE_SLACK = 0.005  # of a value: more than a price that was rounded, or is a little stale
_LIKE_SHARES = (1, 100)  # values that add up to one of these were probably not money
_MOST_GROSS = 3  # times their sum: what such shares come to without their signs


def load_portfolio(
    source: Source | Mapping[str, Any],
    model: Market,
    *,
    treat: Mapping[str, str] | None = None,
    deposit: float | str = 0,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Portfolio:
    """Read what is held in money, and match it to a model's assets.

    Parameters
    ----------
    source
        A text file or workbook, a DataFrame, or a Series or mapping of amounts by name. It needs a
        name and a value for each holding, or shares and a price.
    model
        Its assets are what the holdings must count as, unless they are cash.
    treat
        For each symbol that is no asset's name, the asset that it counts as, or "cash", or "ignore"
        to leave its rows out. If an asset is itself named "ignore", say "skip".
    deposit
        Money that is paid in today. A withdrawal is negative.
    sheet, decimal, encoding
        Where a file is ambiguous: the workbook's sheet, "point" or "comma", and a code page.

    Returns
    -------
    Portfolio
        Give its `holdings` to `Costs`, and the portfolio itself to `advise`.

    Raises
    ------
    InputError
        If a holding is not understood, or the holdings do not add up to the file's total.

    Notes
    -----
    Titles, footers and a table of transactions are passed over. An activity statement from
    Interactive Brokers is read from its open positions and its net asset value. A file with several
    dates is refused, and the sheets of a workbook are never added up.

    - A holding is matched by its symbol, name or asset class, in any case, and `treat` can name any
      of the three. Several rows or accounts are added up. A symbol such as `null` or `nan` is an
      empty cell.
    - A short position has a minus, or `Short` in a column named `Side` or `Long/Short`.
    - Cash, a money-market fund or pending activity counts as cash, unless it has a price other than
      1. Cash outside the table counts once, under a label such as `Total cash`. An amount that is
      only "available" counts where no other is given, with a warning unless the account's value
      bears it out.
    - A total or a subtotal must match the sum of its rows to within rounding, with or without those
      that are ignored. A heading, or a row with another account's name, may be such a sum too.
    - Where lots stand beside their sum, only the sum counts. A lot is marked as one, or has a date
      where the sum has none.
    - A bond with no value is priced per 100 if its price has a `%`, or if the row has two signs of
      a bond, such as a coupon and a maturity. With one sign, a price near par gives a warning. It
      is then per 100 only if the symbol has digits and the quantity is a multiple of 1,000.
    - An option or a future with no value needs a column named `Multiplier`.

    A currency may be named by an ISO code or a sign, in a title, beside an amount or in a column.
    Several are refused, unless the file has values in its base currency or rates such as
    `FXRateToBase`. Minor units (`p`, `GBX`, `GBp`, `ZAc`, `ILA`, `cents`) become whole ones. A
    unit, or a scale such as thousands, may also stand under the titles or in a note. Where no
    currency is named, exchanges such as `.L` and `.TO` that point to several give a warning. They
    give an error if the values would come from prices in different currencies, or from prices that
    may be in pence.

    Examples
    --------
    >>> import dynfolio
    >>> model = dynfolio.load_model("paper")
    >>> held = {"FUND": "600k", "cash": 200_000}
    >>> dynfolio.load_portfolio(held, model, treat={"FUND": "stocks"}).holdings
    {'stocks': 0.75}
    """
    if not isinstance(model, Market):
        raise InputError("model must be a Model, such as load_model(name_or_file) returns")
    if not isinstance(treat, Mapping | None):
        raise InputError('treat must map symbols to assets, as in {"AAAA": "stocks"}')
    with blaming("deposit"):
        deposit_cents = round(parse_money(deposit) * CENTS)
    mark = decimal and keyword("decimal mark", decimal, ("point", "comma"))
    names = AssetMap(model.assets, treat or {})
    table, found = _table(_sheets(source, encoding), sheet, names)
    with blaming(table.source):
        by_asset, currency = _holdings(found, mark, table.separator, names)
    _warn_if_shares([row for rows in by_asset.values() for row in rows], table)
    for doubt in found.remarks.doubts:
        warnings.warn(f"{table.source}: {doubt}", DynfolioWarning, stacklevel=2)
    cash = by_asset.pop(CASH, [])
    positions, unpriced = _positions(by_asset, names)
    return Portfolio(
        assets=tuple(model.assets),
        positions=tuple(positions),
        cash_cents=total_of(cash),
        deposit_cents=deposit_cents,
        source=Path(source).name if isinstance(source, str | os.PathLike) else "",
        currency=currency,
        notes=(*_counted(positions, cash), *found.remarks.notes, *unpriced),
    )


def _sheets(source: Source | Mapping[str, Any], encoding: str | None) -> list[Sheet]:
    if isinstance(source, Mapping | pd.Series):
        rows = [["asset", "value"], *([str(name), value] for name, value in source.items())]
        return [Sheet("the portfolio", None, "in memory", rows)]
    return read_sheets(source, 0, encoding, dated=False)


def _table(sheets: list[Sheet], wanted: str | None, names: AssetMap) -> tuple[Sheet, HoldingsTable]:
    """Several sheets are never added up, since one may sum up the others."""
    file = sheets[0].file if sheets else "the file"
    with blaming(file):
        sheets = sheets_named(sheets, wanted)
    tables = []
    for sheet in sheets:
        with blaming(sheet.source):
            found = find_lines(sheet.rows, names)
        has_known = any(names.knows(label) for line in found.lines for label in line.labels)
        if found.lines and (len(sheets) == 1 or found.has_header or has_known):
            tables.append((sheet, found))
    if not tables:
        raise InputError(
            f"{file} has no table of holdings: it needs a column named asset or symbol, and one "
            "named value, or else shares and price"
        )
    if len(tables) > 1:
        several = listed([repr(sheet.name) for sheet, _ in tables])
        raise InputError(f"{file} has holdings on the sheets {several}: choose one with --sheet")
    return tables[0]


def _holdings(
    found: HoldingsTable, mark: str | None, separator: str, names: AssetMap
) -> tuple[dict[str, list[Valuation]], str]:
    """The rows that count as each asset or as cash, and the sign of their currency."""
    remarks = found.remarks
    mark = mark or decimal_mark(found.lines, separator)
    lines = without_lots(without_unvalued_total(found.lines, mark, names), mark, remarks)
    dated = [line for line in lines if not is_plainly_total(line.labels)]
    refuse_several_dates([line for line in dated if not names.ignores(line.labels)])
    rows = in_base(list(_amounts(lines, mark, names, remarks)), mark, remarks)
    summary = read_summary(found, mark, names)
    counted = [row for row in rows if not names.ignores(row.line.labels)]
    # Before the totals, which several currencies would seem to contradict.
    only_currency([row for row in counted if not may_be_total(row, names)])
    rows = without_totals(rows, summary.cash, names, remarks)
    by_asset = _by_asset(rows, names)
    outside = cash_outside(summary, rows, by_asset.get(CASH, []), names, remarks)
    by_asset.setdefault(CASH, []).extend(outside)
    check_total(summary, rows + outside, names, remarks)
    for row in by_asset.pop(IGNORED, []):
        remarks.note("Ignored, as asked", f"{row.line.name} ({cents_text(row.cents)})")
    doubt_unnamed_currencies(by_asset, found.margins, remarks)
    return by_asset, only_currency([row for own in by_asset.values() for row in own])


def _amounts(
    lines: list[HoldingLine], mark: str, names: AssetMap, remarks: Remarks
) -> Iterator[Valuation]:
    """A row that is ignored need not be readable. If it is, a total may include it."""
    for line in lines:
        if not names.ignores(line.labels):
            yield read_amounts(line, mark, remarks)
            continue
        row = Valuation(line, 0, None, None)
        with suppress(InputError):
            row = read_amounts(line, mark, Remarks())
        yield row


def _by_asset(rows: list[Valuation], names: AssetMap) -> dict[str, list[Valuation]]:
    by_asset: dict[str, list[Valuation]] = {}
    strangers = []
    for row in rows:
        if not row.line.labels:
            raise InputError(f"row {row.line.number} has a value but no name, and is no total")
        asset = names.asset_of(row.line.labels, row.price, row.line.columns.price is not None)
        if asset is not None:
            by_asset.setdefault(asset, []).append(row)
        elif row.cents:  # a position that was closed needs no explaining
            strangers.append(bare(row.line.labels[0]))
    if strangers:
        raise _not_understood(list(dict.fromkeys(strangers)), names)
    return by_asset


def _not_understood(symbols: list[str], names: AssetMap) -> InputError:
    subject = "is not an asset" if len(symbols) == 1 else "are not assets"
    return InputError(
        f"{some_of(map(repr, symbols))} {subject} of the model: say what each counts as, with "
        "--treat "
        f"'{symbols[0]}=ASSET,...', where ASSET is one of {', '.join(names.assets)} or cash. "
        f"For a row that is not to be counted, such as a sum of others, ASSET is {names.ignoring}"
    )


def _positions(
    by_asset: dict[str, list[Valuation]], names: AssetMap
) -> tuple[list[Position], list[str]]:
    """One for each symbol in the model's order, and a note of each price that cannot be used."""
    positions = []
    doubts = []
    for asset in names.assets:
        by_symbol: dict[str, list[Valuation]] = {}
        for row in by_asset.get(asset, []):
            by_symbol.setdefault(key_of(row.line.labels[0]), []).append(row)
        for rows in by_symbol.values():
            position = _position(asset, rows)
            positions.append(position)
            if position.price is None and any(row.price for row in rows):
                doubts.append(
                    f"{position.symbol} is traded in money, since its shares and price do not "
                    "give its value"
                )
        if not by_symbol:  # a symbol that is treated as it, but not held, is the one to buy
            unheld = [names.spelt[key] for key, own in names.treated.items() if own == asset]
            positions.append(Position(next(iter(unheld), asset), asset, cents=0))
    return positions, doubts


def _position(asset: str, rows: list[Valuation]) -> Position:
    """A bond's price is per 100 and an option's per share, so a price must give the value."""
    cents = total_of(rows)
    unpriced = Position(bare(rows[0].line.labels[0]), asset, cents)
    value = cents / CENTS
    quantities = [row.quantity for row in rows if row.quantity is not None]
    quantity = sum(quantities) if len(quantities) == len(rows) else None
    priced = next((row for row in rows if row.price), rows[0])
    price = priced.price * priced.rate if priced.price else None
    if quantity is None and priced.quoted_in not in ("", priced.currency):
        is_same = not priced.currency and not priced.line.columns.values.is_base
        price = price if is_same or priced.quoted_in in SHARED_SIGNS else None
    if price is None and quantity:
        price = value / quantity
    if price is None or price <= 0:
        return unpriced
    if quantity is None:
        quantity = value / price
    if abs(quantity * price - value) > _PRICE_SLACK * abs(value) + 1:
        return unpriced
    return unpriced._replace(price=price, quantity=quantity)


def _counted(positions: list[Position], cash: list[Valuation]) -> Iterator[str]:
    """What was taken for what, where the names do not say."""
    symbols: dict[str, list[str]] = {}
    for position in positions:
        symbols.setdefault(position.asset, []).append(position.symbol)
    symbols.setdefault("cash", []).extend(bare(row.line.labels[0]) for row in cash)
    for asset, own in symbols.items():
        if any(key_of(symbol) != key_of(asset) for symbol in own):
            yield f"Counted as {asset}: {some_of(own)}"


def _warn_if_shares(rows: list[Valuation], table: Sheet) -> None:
    total = total_of(rows) / CENTS
    gross = sum(abs(row.cents) for row in rows) / CENTS
    is_like_shares = 0 < total < min(_LIKE_SHARES) or total in _LIKE_SHARES
    if is_like_shares and gross <= _MOST_GROSS * max(total, 1):
        warnings.warn(
            f"the values in {table.source} add up to {total:g}, and are read as money: shares of "
            "wealth go after --holdings",
            DynfolioWarning,
            stacklevel=3,
        )
