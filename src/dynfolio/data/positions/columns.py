"""Which column of a table of holdings is which.

A title must match in full, since "Cost Value" and "Price Change" must not pass for what they quote.
"""

import re
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.tables.cells import Cells, cell_text, filled, folded, squeezed
from dynfolio.tables.numerals import count_numbers

CURRENCY_CODES = "usd eur gbp chf jpy cad aud nzd sek nok dkk hkd sgd cny inr"

# Titles without their spaces and signs. Within a role, an earlier line is preferred.
_VALUE = (
    "marketvalue mktval mktvalue marketval currentvalue currentmarketvalue positionvalue mv "
    "totalvalue totalmarketvalue endingvalue fairvalue marktwert kurswert valorisation",
    "value val valuation worth wert valeur valor valore waarde",
    "amount balance currentbalance money dollars betrag montant importe",
    "held holding holdings position total",
)
_PRICE = (
    "lastprice currentprice marketprice mktprice shareprice unitprice closeprice closingprice "
    "pricepershare markprice latestprice aktuellerkurs",
    "price last close closing nav kurs cours precio prezzo koers",
)
_QUANTITY = (
    "quantity qty shares units sharesheld unitsheld numberofshares noofshares stück stücke "
    "anzahl quantité cantidad aantal",
    "position amount",
)
_LABELS = (
    "symbol ticker tickersymbol symbolcusip symbolticker code epic isin cusip wkn",
    "asset assets name security securityname securitydescription description holding holdings "
    "holdingname fund fundname investment investmentname instrument financialinstrument product "
    "assetname position stock bezeichnung",
    "assetclass class category assettype securitytype sector",
)
_ACCOUNT = ("accountnumber accountno accountid", "account accountname accountnamenumber")
_SIDE = ("side longshort ls direction",)
_CURRENCY = ("currency ccy währung devise",)
_DATE = ("date asof asofdate valuationdate reportdate",)
_OF_TRANSACTIONS = {"tradedate", "settlementdate", "transactiontype", "transactiondate", "action"}

_SCALES = {
    1e3: re.compile(r"thousands?|(?<![\d,.])['\u2019]?000s?\b|(?<![a-z])k\b"),
    1e6: re.compile(r"millions?|(?<![a-z])(?:m|mm|mn|mio)\b"),
    1e9: re.compile(r"billions?|(?<![a-z])bn\b"),
}
_UNITS = re.compile(
    "|".join([*(scale.pattern for scale in _SCALES.values()), r"\bin\b"])
    + rf"|\b(?:{CURRENCY_CODES.replace(' ', '|')})\b"
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_NO_MONEY = re.compile(
    r"%|percent|pct|weight|allocation|cost|gain|loss|share|unit|quantity|qty|price|return"
)


class Columns(NamedTuple):
    """Places in a row."""

    labels: tuple[int, ...]  # those that may say what is held, the most specific first
    value: int | None
    width: int
    price: int | None = None
    quantity: int | None = None
    account: int | None = None
    currency: int | None = None
    date: int | None = None
    side: int | None = None  # where a short position is marked, and not given a minus
    scale: float = 1.0  # of the values, which may be in thousands
    title: str = ""  # of the values


def is_of_transactions(row: Cells) -> bool:
    """Whether it heads a table of trades, which some brokers append to the holdings."""
    return not _OF_TRANSACTIONS.isdisjoint(map(squeezed, row))


def columns_of(row: Cells) -> Columns | None:
    """What a header says, or None if the row is no header of holdings."""
    if len(filled(row)) < 2 or count_numbers(row):
        return None
    titles = [_readings(cell) for cell in row]
    labels = [place for words in _LABELS for place in _places(titles, words)]
    price = _best(titles, _PRICE)
    # "Position" and "Holding" can head the names, the shares or the money.
    others = [set() if labels[:1] == [place] else own for place, own in enumerate(titles)]
    value = _only_value(others if labels else titles, row)
    quantity = _best(others, _QUANTITY)
    if value is not None and value == quantity:
        value, quantity = (value, None) if price is None else (None, quantity)
    if value is None and (price is None or quantity is None):
        return None
    labels = [place for place in labels if place not in (value, quantity)]
    account = _best(titles, _ACCOUNT)
    if not labels:  # as when a DataFrame's index has no name
        known = (value, quantity, price, account)
        labels = [place for place in range(value or len(row)) if place not in known]
    if not labels:
        return None
    title = "" if value is None else cell_text(row[value])
    return Columns(
        labels=tuple(labels),
        value=value,
        width=_width(row),
        price=price,
        quantity=quantity,
        account=account,
        currency=_best(titles, _CURRENCY),
        date=_best(titles, _DATE),
        side=_best(titles, _SIDE),
        scale=scale_of(title),
        title=title,
    )


def plain_columns(first: int, title: str) -> Columns:
    """For a table of two columns, whose header is unknown or missing."""
    if _NO_MONEY.search(folded(title)):
        raise InputError(
            f"its numbers are headed {title!r}, which is no value in money: give a column named "
            "value, or both shares and price. Shares of wealth go after --holdings"
        )
    return Columns((first,), first + 1, first + 2, scale=scale_of(title), title=title)


def scale_of(title: str) -> float:
    for scale, words in _SCALES.items():
        if words.search(folded(title)):
            return scale
    return 1.0


def _readings(cell: object) -> set[str]:
    """A title without its units, and what its brackets spell out: "Mkt Val (Market Value)"."""
    title = folded(cell)
    if "%" in title:
        return set()
    whole = _UNITS.sub("", title)
    inside = squeezed("".join(_BRACKETS.findall(whole)))
    outside = squeezed(_BRACKETS.sub("", whole))
    if inside and _NO_MONEY.search(inside) and outside in " ".join(_VALUE).split():
        return set()  # such as "Value (cost)"
    first = squeezed(whole.partition("/")[0])  # as in "Symbol/ISIN", but not in "Value/Share"
    is_pair = first in f"{_LABELS[0]} {_QUANTITY[0]}".split()
    return {outside, squeezed(whole), first if is_pair else ""} - {""}


def _places(titles: list[set[str]], words: str) -> list[int]:
    return [place for place, own in enumerate(titles) if not own.isdisjoint(words.split())]


def _best(titles: list[set[str]], role: tuple[str, ...]) -> int | None:
    return next((place for words in role for place in _places(titles, words)), None)


def _only_value(titles: list[set[str]], row: Cells) -> int | None:
    for words in _VALUE:
        places = _places(titles, words)
        if len(places) > 1:
            first, second = (cell_text(row[place]) for place in places[:2])
            raise InputError(f"both {first!r} and {second!r} could be the value: keep only one")
        if places:
            return places[0]
    return None


def _width(row: Cells) -> int:
    return 1 + max(place for place, cell in enumerate(row) if filled([cell]))
