"""The codes, signs and words that name a currency, or a minor unit of one such as pence."""

import re
from functools import cache
from typing import Any, NamedTuple

from dynfolio.data.tables.cells import cell_text, folded
from dynfolio.data.tables.numerals import count_numbers, is_missing


class Unit(NamedTuple):
    """What an amount is counted in."""

    currency: str  # an ISO code, a sign that several currencies share, or "" for any cents
    per: int = 1  # how many make one of the currency


SIGNS = {"USD": "$", "EUR": "\u20ac", "GBP": "\u00a3", "JPY": "\u00a5"}  # that output shows

# The currencies that may be meant by a sign, the most usual first.
SHARED_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP BRL BBD BMD BSD FJD JMD KYD NAD TTD XCD",
    "\u00a5": "JPY CNY CNH",
    "kr": "SEK NOK DKK ISK",
    "Rs": "INR PKR LKR NPR MUR",
}
_SPELLINGS = {
    Unit("GBP", 100): "GBp gbx p pence penny",
    Unit("ZAR", 100): "zac zax",
    Unit("ILS", 100): "ILs ila ilx agorot agora",
    Unit("USD", 100): "USd usx usc",
    Unit("EUR", 100): "EUr eux euc",
    Unit("INR", 100): "paise paisa",
    Unit("KWD", 1000): "kwf",
    Unit("", 100): "cents c ct cts \u00a2 centavos centimes rappen sen öre øre",
    Unit("", 1000): "fils",
    Unit("$"): "$",
    Unit("\u00a5"): "\u00a5",
    Unit("kr"): "kr",
    Unit("Rs"): "rs",
    Unit("USD"): "us$",
    Unit("CAD"): "c$",
    Unit("AUD"): "au$",
    Unit("SGD"): "s$",
    Unit("GBP"): "pounds sterling",
    Unit("EUR"): "euro euros",
    Unit("CHF"): "fr sfr",
    Unit("CNY"): "rmb",
    Unit("CZK"): "kč",
    Unit("HUF"): "ft",
    Unit("ILS"): "nis",
    Unit("PLN"): "zł",
    Unit("ZAR"): "R rand",
}
PER_100 = re.compile(r"(?:%|percent|pct) of (?:par|face|nominal)(?: value)?|per\W*100\b[\w ]*")
# Codes that are everyday words or well-known tickers too.
_WORDS = re.compile(
    "ALL|AMD|BAD|BAM|BAN|BND|BOB|COP|CUP|GEL|MAD|MOP|PEN|RON|RUB|SIT|SOS|STD|TOP|TRY"
)
_TOKEN = re.compile(r"[A-Za-z]{0,3}[$\u00a5]|[\u00a2\u00a3\u20a0-\u20c0]|[^\W\d_]+(?:[&/][Ll]\b)?")
_AFFIX = r"[^\d\s.,()+\-\u2212\u2013%]+"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+(\u2212\u2013\s]*)(?:(?P<before>{_AFFIX})(?:\.(?=\s*\d))?)?"
    rf"(?P<digits>.*\d.*?)(?:(?P<after>{_AFFIX})\.?)?(?P<end>[-)\s]*)"
)


def unit_of(word: str) -> Unit | None:
    """Case matters only where it tells pence from pounds, as in GBp and GBP."""
    units = _units()
    return units.get(word) or units.get(word.lower())


def unit_in_column(cell: Any) -> Unit | None:
    """Whatever a column of currencies says is a currency, even one that has no ISO code."""
    if is_missing(cell) or count_numbers([cell]) or says_per_100(cell):
        return None
    text = cell_text(cell)
    name = folded(text)
    return unit_of(text) or unit_of(name) or unit_in_title(text) or Unit(name.upper())


def unit_in_title(title: str) -> Unit | None:
    """As in "Value (CZK)" or "Price in GBP pence", but not in "Value (all accounts)"."""
    units = [unit for token in _TOKEN.finditer(title) if (unit := _unit_among_words(token))]
    return most_exact(*sorted(units, key=lambda unit: -unit.per))


def without_units(title: str) -> str:
    return _TOKEN.sub(lambda token: " " if _unit_among_words(token) else token[0], title)


def says_per_100(cell: Any) -> bool:
    """Whether a title, a price or its unit says that the price is a percentage of face value."""
    text = folded(cell)
    return "%" in text or text in ("percent", "pct", "prc") or bool(PER_100.search(text))


def is_code(word: str) -> bool:
    """Whether it has the form of a currency's code, and is one."""
    return len(word) == 3 and word[0].isupper() and unit_of(word) is not None


def is_plainly_code(word: str) -> bool:
    """Whether it is a currency's code, and is hardly a word or a ticker."""
    return is_code(word) and word[:2].isupper() and not _WORDS.fullmatch(word)


def split_amount(cell: Any) -> tuple[Any, Unit | None]:
    """A number and the unit that is written before or after it, as in C$700 or 5,250p."""
    parts = _AMOUNT.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if parts is None:
        return cell, None
    units = {side: unit_of(parts[side] or "") for side in ("before", "after")}
    before, after = ("" if unit else parts[side] or "" for side, unit in units.items())
    if not any(units.values()):
        return cell, None
    number = f"{parts['sign']}{before}{parts['digits'].strip()}{after}{parts['end']}"
    return number.strip(), most_exact(*units.values())


def most_exact(*units: Unit | None) -> Unit | None:
    """The first unit, with a later one's currency if it has only a shared sign or cents."""
    stated = [unit for unit in units if unit]
    if not stated:
        return None
    first = stated[0]
    for other in stated[1:]:
        if not first.currency or may_mean(first.currency, other.currency):
            first = Unit(other.currency, first.per)
    return first


def may_agree(one: Unit | None, other: Unit | None) -> bool:
    """Whether they can be of the same currency."""
    if not (one and other and one.currency and other.currency):
        return True
    first, second = one.currency, other.currency
    return first == second or may_mean(first, second) or may_mean(second, first)


def may_mean(sign: str, code: str) -> bool:
    return code in SHARED_SIGNS.get(sign, "").split()


def _unit_among_words(token: re.Match[str]) -> Unit | None:
    word = token[0]
    ends_phrase = not re.match(r"\s*(?!per\b)[^\W\d]", token.string[token.end() :])
    if _WORDS.fullmatch(word.upper()) and not (word.isupper() and ends_phrase):
        return None
    if len(word) == 1 and word.isalpha() and not (token.start() and ends_phrase):
        return None
    return unit_of(word)


@cache
def _units() -> dict[str, Unit]:
    from babel import Locale  # slow to import
    from babel.numbers import list_currencies

    english = Locale("en")
    units = {code.lower(): Unit(code) for code in list_currencies()}
    for names in (english.currencies, english.currency_symbols):
        units |= {name.lower(): Unit(code) for code, name in names.items()}
    return units | {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
