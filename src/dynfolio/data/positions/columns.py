"""Which column of a table of holdings is which.

A title must match in full, since "Cost Value" and "Price Change" must not pass for what they quote.
"""

import re
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.positions.currencies import (
    PER_100,
    Unit,
    is_code,
    is_plainly_code,
    most_exact,
    says_per_100,
    split_amount,
    unit_in_title,
    without_units,
)
from dynfolio.data.tables.cells import Cells, cell_text, filled, folded, squeezed
from dynfolio.data.tables.numerals import count_numbers, is_missing

# Titles without their spaces and signs. Within a role, an earlier line is preferred.
_VALUE = (
    "marketvalue mktval mktvalue marketval currentvalue currentmarketvalue positionvalue mv "
    "totalvalue totalmarketvalue endingvalue fairvalue marktwert kurswert valorisation "
    "curval curvalue currentval presentvalue latestvalue closingvalue endingmarketvalue "
    "endingmktvalue holdingvalue holdingsvalue marketvaluation valueatmarketprice aktuellerwert "
    "controvalore valordemercado valeurdemarché marktwaarde marknadsvärde markedsverdi "
    "markedsværdi",
    "value val valuation worth wert valeur valor valore waarde värde verdi værdi wartość",
    "amount balance currentbalance money dollars betrag montant importe",
    "held holding holdings position total",
)
_PRICE = (
    "lastprice currentprice marketprice mktprice shareprice unitprice closeprice closingprice "
    "pricepershare markprice latestprice aktuellerkurs ltp lasttradedprice lasttradeprice cmp "
    "currentmarketprice currentnav priceperunit priceshare lastclose cleanprice slotkoers",
    "price last close closing nav kurs cours precio prezzo koers bidprice midprice mark",
)
_QUANTITY = (
    "quantity qty shares units sharesheld unitsheld numberofshares noofshares stück stücke "
    "anzahl quantité cantidad aantal quantityheld qtyheld numberofunits noofunits netqty "
    "totalquantity balanceunits unitbalance sharebalance stückzahl quantità antal",
    "nominal nominale nominalamount nominalvalue nennwert face facevalue faceamount par parvalue "
    "paramount",
    "position amount",
)
_TYPE = "securitytype instrumenttype producttype"
_LABELS = (
    "symbol ticker tickersymbol symbolcusip symbolticker code epic isin cusip wkn tradingsymbol "
    "stocksymbol stockcode securitycode securityid sedol tidm scrip",
    "asset assets name security securityname securitydescription description holding holdings "
    "holdingname fund fundname investment investmentname instrument financialinstrument product "
    "assetname position stock bezeichnung stockname instrumentname schemename companyname "
    "productname wertpapier libellé titolo namn navn",
    f"assetclass class category assetcategory assettype sector {_TYPE}",
)
_ACCOUNT = ("accountnumber accountno accountid", "account accountname accountnamenumber")
_SIDE = ("side longshort ls direction positiondirection positionside",)
_DATE = ("date asof asofdate valuationdate reportdate",)
_ACQUIRED = (
    "acquired dateacquired acquireddate acquisitiondate opendate opendatetime opened purchasedate "
    "datepurchased tradedate lotdate buydate lot lotid lotnumber taxlot kaufdatum bought "
    "datebought purchased dateofpurchase dateopened",
)
_BOND_TERMS = "coupon couponrate kupon maturity maturitydate fälligkeit accruedinterest"
_KIND = (_TYPE, "type")
_MULTIPLIER = ("multiplier mult contractmultiplier contractsize pricefactor",)
_EXCHANGE = ("exchange listingexchange market",)
_OF_TRANSACTIONS = {"tradedate", "settlementdate", "transactiontype", "transactiondate", "action"}
_OF_TODAY = {"currentprice", "lastprice", "ltp", "currentvalue", "marketvalue"}

_CURRENCY = re.compile(
    r"currency|\b(?:ccy|curr?|crncy)\b|währung|devise|valuta|moneda|moeda|divisa|waluta|měna|"
    r"\bquoted in\b|(?<=^price )unit$"
)
_OF_SOMETHING_ELSE = re.compile(
    r"cost|book|gain|loss|p&l|profit|purchase|dividend|income|return|exposure|hedg|risk|fee|"
    r"commission|underlying|einstand"
)
_BASE = re.compile(
    r"\b(?:reporting|account|acct|portfolio|home|reference) (?:currency|ccy)\b|"
    r"\bbase(?: currency| ccy)?\b"
)
_LOCAL = re.compile(r"\b(?:local|native)(?: currency| ccy)?\b")
_RATE_TO_BASE = re.compile(r"(?:fx|exchange|conversion)?(?:rate)?tobase(?:currency)?(?:rate)?")
_IN_PERCENT = re.compile(r"(?:price|kurs) (?:in %|\((?:in )?%\))")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|_")  # between the words of PositionValue

_GLUED = "(?:eur|usd|gbp|chf|sek|nok|dkk|kr)"  # to a scale, as in TEUR and USDm
_SCALES = {
    1e3: re.compile(rf"thousands?|(?<![\d,.])['\u2019]?000s?\b|(?<![a-z])(?:k|tsd|[tk]{_GLUED})\b"),
    1e5: re.compile(r"\bla(?:kh|c)s?\b"),
    1e6: re.compile(rf"millions?|(?<![a-z])(?:m|mm|mn|mio|m{_GLUED}|{_GLUED}m)\b"),
    1e7: re.compile(r"\bcrores?\b|(?:\brs|inr|\u20b9)\W*cr\b"),
    1e9: re.compile(r"billions?|(?<![a-z])bn\b"),
}
_QUALIFIERS = re.compile(
    "|".join(words.pattern for words in [*_SCALES.values(), _BASE, _LOCAL]) + r"|\bin\b"
)
_BESIDE_UNIT = re.compile(r"\b(?:of|u\.?s|dollars|per (?:share|unit))\b")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_NO_MONEY = re.compile(
    r"%|percent|pct|weight|allocation|cost|gain|loss|share|unit|quantity|qty|price|return|p&l"
)


class Denomination(NamedTuple):
    """What a table says of the currency of its values, or of its prices."""

    titled: Unit | None = None
    columns: tuple[int, ...] = ()  # that name the currency of these amounts alone
    is_base: bool = False  # whether they are converted into the account's own currency


class ColumnRoles(NamedTuple):
    """Places in a row."""

    labels: tuple[int, ...]  # those that may say what is held, the most specific first
    value: int | None
    width: int
    price: int | None = None
    quantity: int | None = None
    multiplier: int | None = None
    accounts: tuple[int, ...] = ()  # its number, and its name
    date: int | None = None
    acquired: int | None = None  # where a lot has its date or number
    bond_terms: tuple[int, ...] = ()  # such as its coupon and its maturity
    kind: int | None = None  # of security
    exchange: int | None = None
    side: int | None = None  # where a short position is marked, and not given a minus
    rate: int | None = None  # of exchange, into the base currency
    currencies: tuple[int, ...] = ()  # that do not say of which amounts they are
    values: Denomination = Denomination()
    prices: Denomination = Denomination()
    scale: float = 1.0  # of the values, which may be in thousands
    is_per_100: bool = False  # whether the title of the prices says so
    is_of_accounts: bool = False  # whether its rows are whole accounts, and no securities
    is_face: bool = False  # whether the quantities are titled as face values


def is_of_transactions(row: Cells) -> bool:
    """Whether it heads a table of trades, which some brokers append to the holdings."""
    return not _OF_TRANSACTIONS.isdisjoint(map(squeezed, row))


def is_of_lots(row: Cells) -> bool:
    """Whether it has today's prices, and nothing of a trade but the date of each purchase."""
    titles = set(map(squeezed, row))
    of_trades = titles & {*_OF_TRANSACTIONS, "buysell", "side"}
    return of_trades == {"tradedate"} and not titles.isdisjoint(_OF_TODAY)


def columns_of(row: Cells) -> ColumnRoles | None:
    """What a header says, or None if the row is no header of holdings."""
    if len(filled(row)) < 2 or count_numbers(row):
        return None
    titles = [_readings(cell) for cell in row]
    labels = [place for words in _LABELS for place in _places(titles, words)]
    plain = [set() if "%" in cell_text(row[place]) else own for place, own in enumerate(titles)]
    price = _best(plain if _best(plain, _PRICE) is not None else titles, _PRICE)
    # "Position" and "Holding" can head the names, the shares or the money.
    others = [set() if labels[:1] == [place] else own for place, own in enumerate(titles)]
    value = _only_value(others if labels else titles, row)
    quantity = _best(others, _QUANTITY)
    if value is not None and value == quantity:
        value, quantity = (value, None) if price is None else (None, quantity)
    if value is None and (price is None or quantity is None):
        return None
    labels = [place for place in labels if place not in (value, quantity)]
    accounts = [place for words in _ACCOUNT for place in _places(titles, words)]
    is_of_accounts = bool(accounts) and not labels and quantity is None
    if not labels:  # as when a DataFrame's index has no name
        known = (value, quantity, price, *accounts)
        labels = [place for place in range(value or len(row)) if place not in known]
    if not labels:
        return None
    of_value, of_price = ("" if place is None else _words(row[place]) for place in (value, price))
    rates = (place for place, cell in enumerate(row) if _RATE_TO_BASE.fullmatch(squeezed(cell)))
    columns = ColumnRoles(
        labels=tuple(labels),
        value=value,
        width=_width(row),
        price=price,
        quantity=quantity,
        multiplier=_best(titles, _MULTIPLIER),
        accounts=tuple(accounts),
        date=_best(titles, _DATE),
        acquired=_best(titles, _ACQUIRED),
        bond_terms=tuple(_places(titles, _BOND_TERMS)),
        kind=_best(titles, _KIND),
        exchange=_best(titles, _EXCHANGE),
        side=_best(titles, _SIDE),
        rate=next(rates, None),
        is_of_accounts=is_of_accounts,
        is_face=quantity in _places(titles, _QUANTITY[1]),
    )
    return with_units(columns, of_value, of_price)


def with_currencies(columns: ColumnRoles, header: Cells, body: list[Cells]) -> ColumnRoles:
    """Find the columns that name currencies, by their titles or by what is in them."""
    of: dict[str, list[int]] = {"value": [], "price": [], "base": [], "": []}
    amounts = (columns.value, columns.price, columns.quantity)
    for place in range(max(map(len, [header, *body]))):
        title = folded(_words(header[place])) if place < len(header) else ""
        if place in amounts or _OF_SOMETHING_ELSE.search(title):
            continue
        cells = [row[place] for row in body if place < len(row) and not is_missing(row[place])]
        if _CURRENCY.search(title):
            if cells and not count_numbers(split_amount(cell)[0] for cell in cells):
                of[_subject(title)].append(place)
        elif place not in (*columns.labels, columns.exchange) and _are_codes(cells):
            of[""].append(place)
    for step in (1, -1):  # where each amount has its currency beside it
        beside = {"value": columns.value, "price": columns.price}
        own = {role: place + step for role, place in beside.items() if place is not None}
        if len(of[""]) > 1 and set(own.values()) <= set(of[""]):
            of |= {role: [*of[role], place] for role, place in own.items()} | {"": []}
    if columns.values.is_base:
        of["value"] = of["base"]
    return columns._replace(
        currencies=tuple(of[""] or ([] if of["price"] else of["base"])),
        values=columns.values._replace(columns=tuple(of["value"])),
        prices=columns.prices._replace(columns=tuple(of["price"])),
    )


def with_units(columns: ColumnRoles, of_value: str, of_price: str) -> ColumnRoles:
    """Add the units that some words give to the values and the prices, where they have none."""

    def stated(money: Denomination, words: str) -> Denomination:
        is_base = money.is_base or bool(_BASE.search(folded(words)))
        titled = most_exact(money.titled, unit_in_title(words))
        return money._replace(titled=titled, is_base=is_base)

    return columns._replace(
        values=stated(columns.values, of_value),
        prices=stated(columns.prices, of_price),
        scale=_scale(of_value) if columns.scale == 1 else columns.scale,
        is_per_100=columns.is_per_100 or says_per_100(of_price),
    )


def is_unit(cell: object) -> bool:
    """Whether it says only what amounts are counted in, as "(p)" and "$000" do."""
    words = PER_100.sub("", folded(without_units(f" {_words(cell)}")))
    return not squeezed(_BESIDE_UNIT.sub("", _QUALIFIERS.sub("", words)))


def plain_columns(first: int, title: str) -> ColumnRoles:
    """For a table of two columns, whose header is unknown or missing."""
    if _NO_MONEY.search(folded(title)):
        raise InputError(
            f"its numbers are headed {title!r}, which is no value in money: give a column named "
            "value, or both shares and price. Shares of wealth go after --holdings"
        )
    return with_units(ColumnRoles((first,), first + 1, first + 2), title, "")


def _scale(title: str) -> float:
    for scale, words in _SCALES.items():
        if words.search(folded(title)):
            return scale
    return 1.0


def _words(cell: object) -> str:
    return _HUMP.sub(" ", cell_text(cell))


def _subject(title: str) -> str:
    """What a column such as "Market Value Currency" gives the currency of, or else ""."""
    if _BASE.search(title):
        return "base"
    rest = _readings(re.sub(r"\b(?:of|code)\b", "", _CURRENCY.sub("", title)))
    if _LOCAL.search(title) or rest <= {"position", "holding"}:
        return ""
    if _best([rest], _VALUE) is not None:
        return "value"
    return "" if _best([rest], (*_PRICE, "quote")) is None else "price"


def _are_codes(cells: Cells) -> bool:
    texts = {text.upper() if text.islower() else text for text in map(cell_text, cells)}
    return all(map(is_code, texts)) and any(map(is_plainly_code, texts))


def _readings(cell: object) -> set[str]:
    """A title without its units, and what its brackets spell out: "Mkt Val (Market Value)"."""
    title = PER_100.sub("", folded(without_units(_words(cell))))
    if "%" in title:
        return {"price"} if _IN_PERCENT.fullmatch(title) else set()
    whole = _QUALIFIERS.sub("", title)
    inside = squeezed("".join(_BRACKETS.findall(whole)))
    outside = squeezed(_BRACKETS.sub("", whole))
    if inside and _NO_MONEY.search(inside) and outside in " ".join(_VALUE).split():
        return set()  # such as "Value (cost)"
    first = squeezed(whole.partition("/")[0])  # as in "Symbol/ISIN", but not in "Value/Share"
    is_pair = first in f"{_LABELS[0]} {_QUANTITY[0]}".split()
    return {outside, squeezed(whole), squeezed(cell), first if is_pair else ""} - {""}


def _places(titles: list[set[str]], words: str) -> list[int]:
    return [place for place, own in enumerate(titles) if not own.isdisjoint(words.split())]


def _best(titles: list[set[str]], role: tuple[str, ...]) -> int | None:
    return next((place for words in role for place in _places(titles, words)), None)


def _only_value(titles: list[set[str]], row: Cells) -> int | None:
    """A column that is converted into one currency comes before one in each security's own."""
    words = [folded(_words(cell)) for cell in row]
    values = _places(titles, " ".join(_VALUE[:2]))
    converted = [place for place in values if _BASE.search(words[place])]
    titled = [place for place in values if unit_in_title(_words(row[place]))]
    if not converted and any(map(_CURRENCY.search, words)):
        converted = titled
    unmarked = [place for place in converted or values if not _LOCAL.search(words[place])]
    for spellings in _VALUE:
        places = [
            place for place in _places(titles, spellings) if place in unmarked or not unmarked
        ]
        places = [place for place in places if place in titled] or places
        if len(places) > 1:
            first, second = (cell_text(row[place]) for place in places[:2])
            raise InputError(f"both {first!r} and {second!r} could be the value: keep only one")
        if places:
            return places[0]
    return None


def _width(row: Cells) -> int:
    return 1 + max(place for place, cell in enumerate(row) if filled([cell]))
