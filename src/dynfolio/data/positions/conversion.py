"""One currency for all the holdings: by the file's own rates, or else by refusing a mixture."""

import re
from collections.abc import Iterator

from dynfolio.core.errors import InputError
from dynfolio.core.spelling import listed
from dynfolio.data.positions.amounts import EITHER, Valuation, number_in
from dynfolio.data.positions.currencies import (
    SHARED_SIGNS,
    SIGNS,
    Unit,
    is_code,
    is_plainly_code,
    may_mean,
    split_amount,
)
from dynfolio.data.positions.lines import HoldingLine, OutsideRow, is_number
from dynfolio.data.positions.naming import CASH
from dynfolio.data.positions.remarks import Remarks, some_of
from dynfolio.data.tables.cells import cell_text
from dynfolio.data.tables.numerals import is_missing

_BASE = "the base currency"  # where the file does not name it

# The unit in which each exchange usually quotes, by the marks that symbols have for it.
_QUOTES = {
    Unit("GBP", 100): "L LN LON LSE XLON UK",
    Unit("ZAR", 100): "JO SJ JSE XJSE",
    Unit("ILS", 100): "TA TLV TASE XTAE",
    Unit("USD"): "US NYSE NASDAQ NYSEARCA ARCA XNYS XNAS",
    Unit("CAD"): "TO V NE CN TSX TSXV XTSE",
    Unit("EUR"): "DE F PA AS BR MI MC LS VI IR HE AT GY GR FP ETR FRA EPA AMS XETRA XETR XPAR XAMS",
    Unit("CHF"): "SW VX SIX SWX XSWX",
    Unit("AUD"): "AX AU ASX XASX",
    Unit("JPY"): "T JP TYO XTKS",
    Unit("HKD"): "HK HKG HKEX SEHK XHKG",
    Unit("INR"): "NS BO NSE BSE",
    Unit("CNY"): "SS SZ",
    Unit("KRW"): "KS KQ KRX",
    Unit("SEK"): "ST STO XSTO",
    Unit("NOK"): "OL XOSL",
    Unit("DKK"): "CO CPH XCSE",
    Unit("SGD"): "SI SGX",
    Unit("NZD"): "NZ NZX",
    Unit("TWD"): "TW TWO",
    Unit("BRL"): "SA",
    Unit("MXN"): "MX",
    Unit("PLN"): "WA",
    Unit("HUF"): "BD",
    Unit("TRY"): "IS",
    Unit("IDR"): "JK",
    Unit("MYR"): "KL",
    Unit("THB"): "BK",
    Unit("SAR"): "SR",
}
_EXCHANGES = {mark: unit for unit, marks in _QUOTES.items() for mark in marks.split()}
_MARKED_SYMBOL = re.compile(
    r"[A-Z0-9.&-]+(?P<suffix>[.:][A-Z]{1,6}| [A-Z]{2})(?: EQUITY)?", re.IGNORECASE
)
_PLAIN_TICKER = re.compile(r"[A-Z]{1,5}(?:[.-][A-C])?")
_HEADING = 6  # words at most


def in_base(rows: list[Valuation], mark: str, remarks: Remarks) -> list[Valuation]:
    """Rows in several currencies are converted, where each has its rate into the base currency."""
    rates = [number_in(row.line.cell(row.line.columns.rate), mark) for row in rows]
    if len({row.currency for row in rows} - {""}) < 2:
        return rows
    base = next((row.currency for row, rate in zip(rows, rates, strict=True) if rate == 1), "")
    base = base or _BASE
    converted = []
    for row, rate in zip(rows, rates, strict=True):
        if rate is None or rate <= 0 or rate == 1 or row.line.columns.values.is_base:
            converted.append(row)
            continue
        remarks.note(
            f"Values and prices in {row.currency} are converted into {base} at the file's rate "
            f"of {rate:.6g}"
        )
        cents = round(row.cents * rate)
        converted.append(row._replace(cents=cents, currency=base, quoted_in=base, rate=rate))
    return converted


def only_currency(rows: list[Valuation]) -> str:
    """The sign of the one currency that the values are in, or "" if it has none or is not named."""
    holders = {
        code: row for row in rows if row.cents for code in row.currency.split(EITHER) if code
    }
    for sign in holders.keys() & SHARED_SIGNS.keys():
        if any(_stands_for(sign, code, row) for code, row in holders.items()):
            del holders[sign]
    if len(holders) > 1:
        examples = [f"{code} ({holders[code].line.name})" for code in sorted(holders)]
        raise InputError(
            f"it has values in several currencies, {listed(examples)}: convert them all to one "
            "currency"
        )
    code = next(iter(holders), "")
    return code if code in SIGNS.values() else SIGNS.get(code, "")


def doubt_unnamed_currencies(
    by_asset: dict[str, list[Valuation]], margins: list[OutsideRow], remarks: Remarks
) -> None:
    """Where values name no currency, exchanges, prices and headings may show that they differ."""
    rows = [row for own in by_asset.values() for row in own if row.cents]
    codes = {row.currency for row in rows if is_code(row.currency)}
    unnamed = [row for row in rows if _is_unnamed(row)]
    if not unnamed:
        if codes:
            remarks.note(f"Values are in {min(codes)}")
        return
    listings = [(row, *listing) for row in unnamed if (listing := _listing(row.line))]
    _refuse_unknown_quotes([listing for listing in listings if is_missing(listing[0].line.value)])
    hints = {code: f"values in {code}" for code in codes}
    hints |= {unit.currency: f"{mark} ({unit.currency})" for _, mark, unit in listings}
    hints |= dict(_mentions(unnamed, by_asset.get(CASH, []), margins))
    from_prices = [row for row in unnamed if row.price and row.quantity]
    is_plain = (
        _PLAIN_TICKER.fullmatch(row.line.name) for row in from_prices if not _listing(row.line)
    )
    if listings and any(is_plain):
        hints.setdefault("USD", "symbols with no exchange")
    if len(hints) > 1:
        remarks.doubt(
            "All values are taken to be in one currency, which their column's title should name, "
            "since the file points to several",
            *hints.values(),
        )


def _stands_for(sign: str, code: str, row: Valuation) -> bool:
    """One who writes C$700 beside $5,000 means two currencies."""
    is_spelt_out = split_amount(row.line.value)[1] == Unit(code) and code not in SIGNS
    return may_mean(sign, code) and not is_spelt_out


def _is_unnamed(row: Valuation) -> bool:
    return row.currency in ("", *SHARED_SIGNS) and not row.line.columns.values.is_base


def _listing(line: HoldingLine) -> tuple[str, Unit] | None:
    """The mark of its exchange, as in VOD.L, VOD LN or LON:VOD, and the unit of quotes there."""
    symbol = _MARKED_SYMBOL.fullmatch(line.name)
    suffix = symbol["suffix"] if symbol else ""
    if suffix.startswith(" ") and not line.name.split()[1].isupper():
        suffix = ""
    prefix = line.name.partition(":")[0] if ":" in line.name else ""
    for mark in (prefix, suffix.strip(), cell_text(line.cell(line.columns.exchange))):
        unit = _EXCHANGES.get(mark.lstrip(".:").upper())
        if unit:
            return mark, unit
    return None


def _refuse_unknown_quotes(listings: list[tuple[Valuation, str, Unit]]) -> None:
    """These rows have only shares and a price, which is as their exchange quotes it."""
    units = {unit for row, _, unit in listings if not (row.currency and unit.per > 1)}
    if len(units) < 2 and all(unit.per == 1 for unit in units):
        return
    marks = some_of(
        f"{mark} (usually {'minor units of ' * (unit.per > 1)}{unit.currency})"
        for _, mark, unit in listings
    )
    raise InputError(
        f"its prices name no currency, and the exchanges {marks} may quote in several currencies "
        "or units: add a column of values in one currency, or a column Currency with codes such "
        "as GBP, or GBX for pence"
    )


def _mentions(
    rows: list[Valuation], cash: list[Valuation], margins: list[OutsideRow]
) -> Iterator[tuple[str, str]]:
    """Each currency that is named by a price, by a row of cash or by a heading, and where."""
    for row in rows:
        if is_code(row.quoted_in):
            yield row.quoted_in, f"prices in {row.quoted_in}"
    texts = [row.line.name for row in cash if _is_unnamed(row)]
    for margin in margins:
        if not any(map(is_number, margin.cells)):
            texts.append(" ".join(map(cell_text, margin.cells)).strip())
    for text in texts:
        words = re.findall(r"\w+", text)
        if len(words) <= _HEADING:
            yield from ((word, repr(text)) for word in words if is_plainly_code(word))
