"""Amounts of money, as people type them and as they read them."""

import math
import re
import reprlib
from decimal import Decimal
from numbers import Real
from unicodedata import normalize

from dynfolio.core.errors import InputError

TYPED_DIGITS = 6  # so that an amount is shown as it was typed
CENTS = 100  # in one unit of money

_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "bn": 10**9}
_CURRENCY = re.compile(r"[$\u20ac\u00a3\u00a5]")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019_](?=\d{3}(?!\d))")
_AMOUNT = re.compile(
    r"(?P<sign>[-+]?)\s*"
    r"(?P<digits>(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:e[-+]?\d{1,2})?|\.\d+)\s*"
    r"(?P<multiple>k|m|bn|)"
)
_PIECE = re.compile(r"0\d\d")
_POINT_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def parse_money(typed: object) -> float:
    """From 600000, "600,000", "$600,000.00", "600k", "0.6m" or "-25k"."""
    if isinstance(typed, Real | Decimal) and not isinstance(typed, bool) and math.isfinite(typed):
        return float(typed) + 0.0
    text = normalize("NFKC", str(typed)).lower().replace("\u2212", "-")
    text = _SPACED_THOUSANDS.sub("", _CURRENCY.sub("", text)).strip()
    amount = _AMOUNT.fullmatch(text)
    if amount is None:
        raise InputError(
            f"must be an amount of money such as 600000, 600,000 or 600k, not {reprlib.repr(typed)}"
        )
    digits = amount["digits"]
    if _PIECE.match(digits):
        raise InputError(
            f"{typed} looks like the end of a larger number: in a list, a comma ends an entry, so "
            "write 600k or 600000"
        )
    if not amount["multiple"] and _POINT_OR_THOUSANDS.fullmatch(digits):
        raise InputError(
            f"{typed} could be thousands or a decimal: write {digits.replace('.', '')}, "
            "or give at most two decimals"
        )
    number = Decimal(amount["sign"] + digits.replace(",", ""))
    return float(number * _MULTIPLES[amount["multiple"]]) + 0.0


def money_text(amount: float, decimals: int = 0, currency: str = "", signed: bool = False) -> str:
    """As in -$1,250. With `signed`, a gain has a plus."""
    rounded = round(amount, decimals)
    sign = ""
    if rounded < 0:
        sign = "-"
    elif signed and rounded > 0:
        sign = "+"
    return f"{sign}{currency}{abs(rounded):,.{max(decimals, 0)}f}"


def short_money(amount: float, digits: int = 3, currency: str = "") -> str:
    """To so many significant digits, as in 71.4, 1,250, 250k or 1.5m."""
    rounded = float(f"{amount:.{digits}g}")
    suffixes = [name for name, size in _MULTIPLES.items() if abs(rounded) >= max(size, 10_000)]
    suffix = suffixes[-1] if suffixes else ""
    return f"{'-' * (rounded < 0)}{currency}{abs(rounded) / _MULTIPLES[suffix]:,.12g}{suffix}"


def rough_decimals(amount: float, digits: int = 3) -> int:
    """The decimals that leave so many digits of an amount. They are negative for a large one."""
    whole_digits = math.floor(math.log10(max(abs(amount), 1 / CENTS))) + 1
    return min(digits - whole_digits, 2)


def rough_money(amount: float, least_decimals: int, digits: int = 3) -> str:
    """A large amount is rounded no more coarsely than the rest, and a small one is not lost."""
    return money_text(amount, max(least_decimals, min(rough_decimals(amount, digits), 0)))


def supported_decimals(value: float, error: float, most: int) -> int:
    """The last digit is the power of ten nearest to two standard errors. Some digit is kept."""
    if not 0 < error < math.inf:
        return most
    supported = -round(math.log10(2 * error))
    if abs(value) > 2 * error:
        supported = max(supported, rough_decimals(value, digits=1))
    return min(supported, most)
