"""Read a linear limit such as `NoDur + Durbl <= 30%`. It is parsed, and never evaluated as code.

    limit  = sum, then one or more of: (<= or >= or =), sum
    sum    = terms, joined by + or -
    term   = factors, joined by * or / or "of", or a number directly before a name or bracket
    factor = a number, a name, or a sum in brackets

Each part is read as a linear form: a coefficient for each asset, and then a constant. The names
are known, so even one with spaces or signs needs quotes only if it could be a number.
"""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, unknown

CASH = "cash"
AT_MOST = "<="
AT_LEAST = ">="
EQUAL = "="

_COMPARISONS = {
    **dict.fromkeys(["<=", "=<", "\u2264", "<"], AT_MOST),
    **dict.fromkeys([">=", "=>", "\u2265", ">"], AT_LEAST),
    **dict.fromkeys(["==", "="], EQUAL),
}
_SIGNS = {"+": "+", "-": "-", "\u2212": "-", "\u2013": "-"}  # as word processors type a minus
_PRODUCTS = {"*": "*", "\u00d7": "*", "of": "*", "/": "/"}
_SYMBOLS = _COMPARISONS | _SIGNS | _PRODUCTS | {"(": "(", ")": ")"}
_SYMBOL = re.compile("<=|=<|>=|=>|==|of\\b|.")
_NUMBER = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)(?:\s*(%|bps?\b))?", re.I | re.A)
_UNITS = {"": 1, "%": 100, "bp": 10_000, "bps": 10_000}
_QUOTED = re.compile("\"[^\"]*\"|'[^']*'|`[^`]*`|\u201c[^\u201d]*\u201d|\u2018[^\u2019]*\u2019")
_UNKNOWN_WORDS = re.compile(r"\w(?:[^-+*/()<>=,\u2264\u2265]|(?<=\w)-(?=\w))*")
_ONE_LIMIT = re.compile(rf"(?:(?<!\w)(?:{_QUOTED.pattern})|[^;\n])+")
_DEEPEST = 20  # brackets within brackets: far more than anyone types, and safe to recurse into

_A_NUMBER = "number"
_A_NAME = "name"
_THE_END = "end"


class Comparison(NamedTuple):
    """A limit as it was written. `relations[i]` holds between sides i and i + 1."""

    sides: Floats  # (S, n + 1)
    relations: tuple[str, ...]


class _Token(NamedTuple):
    kind: str  # a number, a name, the end, or the plain spelling of a symbol
    text: str
    form: Floats | None = None


def separate(text: str) -> list[str]:
    """The limits in a text that has semicolons or line breaks between them."""
    return [part.strip() for part in _ONE_LIMIT.findall(text) if part.strip()]


def parse_limit(text: str, forms: Mapping[str, Floats]) -> Comparison:
    """`forms` has the linear form of every name that the limit may use."""
    tokens = list(_tokens(text, forms))
    if not any(token.kind == _A_NAME for token in tokens):
        raise InputError("it names no asset")
    return _Parser(tokens).comparison()


def _tokens(text: str, forms: Mapping[str, Floats]) -> Iterator[_Token]:
    rest = text.strip()
    while rest:
        token = _first_token(rest, forms)
        yield token
        rest = rest[len(token.text) :].lstrip()
    yield _Token(_THE_END, "")


def _first_token(text: str, forms: Mapping[str, Floats]) -> _Token:
    name = max((name for name in forms if _starts_with(text, name)), key=len, default="")
    number = _NUMBER.match(text)
    if number and number[0] == name:
        raise InputError(
            f"{name} could be a number or a name: put the name in quotes, or write the number in "
            "percent"
        )
    if number and len(number[0]) > len(name):
        constant = np.zeros_like(forms[CASH])
        constant[-1] = Decimal(number[1]) / _UNITS[(number[2] or "").lower()]
        return _Token(_A_NUMBER, number[0], constant)
    if name:
        return _Token(_A_NAME, name, forms[name])
    if quoted := _QUOTED.match(text):
        return _Token(_A_NAME, quoted[0], _form_of(quoted[0][1:-1], forms))
    if (symbol := _SYMBOL.match(text)) and symbol[0] in _SYMBOLS:
        return _Token(_SYMBOLS[symbol[0]], symbol[0])
    if words := _UNKNOWN_WORDS.match(text):
        return _Token(_A_NAME, words[0], _form_of(words[0].strip(), forms))
    raise InputError(_about_stray(text[0]))


def _starts_with(text: str, name: str) -> bool:
    """Whether the text starts with the whole name, and not with a longer word."""
    return text.startswith(name) and not re.fullmatch(r"\w\w", text[len(name) - 1 : len(name) + 1])


def _form_of(name: str, forms: Mapping[str, Floats]) -> Floats:
    if name in forms:
        return forms[name]
    if name.lower() == CASH:
        return forms[CASH]
    raise unknown("asset or group", name, forms)


def _about_stray(character: str) -> str:
    if character == ",":
        return "it has a comma: decimals take a point, + adds assets, and ; parts two limits"
    if character in "\"'`\u201c\u2018":
        return "a quote is not closed"
    return f"{character!r} is no part of a limit"


class _Parser:
    """Recursive descent, with a method for each line of the grammar."""

    def __init__(self, tokens: list[_Token]) -> None:
        self.tokens = tokens[::-1]  # the next one is last

    def comparison(self) -> Comparison:
        sides = [self.sum(depth=0)]
        relations = []
        while relation := self.take(AT_MOST, AT_LEAST, EQUAL):
            relations.append(relation.kind)
            sides.append(self.sum(depth=0))
        if not self.take(_THE_END):
            raise self.expected("+, - or a comparison")
        if not relations:
            raise InputError("it compares nothing: add <=, >= or =, as in 'A + B <= 30%'")
        if AT_MOST in relations and AT_LEAST in relations:
            raise InputError("its comparisons point both ways: write it as '20% <= A <= 50%'")
        return Comparison(np.array(sides), tuple(relations))

    def sum(self, depth: int) -> Floats:
        total = self.sign() * self.term(depth)
        while self.tokens[-1].kind in ("+", "-"):
            total = total + self.sign() * self.term(depth)
        return total

    def sign(self) -> float:
        sign = 1.0
        while token := self.take("+", "-"):
            sign *= -1 if token.kind == "-" else 1
        return sign

    def term(self, depth: int) -> Floats:
        after_a_number = self.tokens[-1].kind == _A_NUMBER
        product = self.factor(depth)
        if after_a_number and self.tokens[-1].kind in (_A_NAME, "("):
            product = _times(product, self.factor(depth))
        while operator := self.take("*", "/"):
            operand = self.sign() * self.factor(depth)
            product = _times(product, operand if operator.kind == "*" else _inverse(operand))
        return product

    def factor(self, depth: int) -> Floats:
        token = self.take(_A_NUMBER, _A_NAME, "(")
        if token is None:
            raise self.expected("a name or a number")
        if token.form is not None:
            return token.form
        if depth == _DEEPEST:
            raise InputError(f"its brackets are nested more than {_DEEPEST} deep")
        inside = self.sum(depth + 1)
        if not self.take(")"):
            raise self.expected("a closing bracket")
        return inside

    def take(self, *kinds: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def expected(self, wanted: str) -> InputError:
        found = self.tokens[-1]
        place = "at the end" if found.kind == _THE_END else f"before {found.text!r}"
        return InputError(f"{wanted} is missing {place}")


def _times(left: Floats, right: Floats) -> Floats:
    if left[:-1].any() and right[:-1].any():
        raise InputError("it multiplies two weights, but a limit must be linear")
    return left * right[-1] if left[:-1].any() else left[-1] * right


def _inverse(divisor: Floats) -> Floats:
    if divisor[:-1].any():
        raise InputError("it divides by a weight: write a share as in 'A <= 20% of (A + B)'")
    if divisor[-1] == 0:
        raise InputError("it divides by zero")
    return np.append(divisor[:-1], 1 / divisor[-1])
