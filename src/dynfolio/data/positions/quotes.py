"""What a price is the price of, where a row has no value: one share, 100 of a bond, or a contract.

A fund of bonds is priced by the share, and a bond per 100 of its face value. Their names are much
alike, so it takes two signs of a bond to divide a price by 100 with no warning.
"""

import re

from dynfolio.core.errors import InputError
from dynfolio.data.positions.currencies import says_per_100
from dynfolio.data.positions.lines import HoldingLine
from dynfolio.data.positions.remarks import Remarks
from dynfolio.data.tables.cells import cell_text, folded

_FUND = re.compile(
    r"\b(?:funds?|fonds|etfs?|etp|ucits|index(?!.linked)|tracker|oeic|sicav|ishares|spdr|acc|"
    r"pfd|preferred|equity|(?<!treasury )(?<!loan )stock|stk)\b"
)
_BOND = re.compile(
    r"\b(?:bonds?|notes?|nts?|bills?|gilts?|treasur(?:y|ies)|treas|tsy|ust|debentures?|munis?|"
    r"municipal|fixed (?:income|interest)|cds?|bund|btp|oat|\w*anleihen?|obligations?)\b"
)
_COUPON = re.compile(r"\d ?%|\b\d{1,2}\.\d{2,3}\b(?!\.)|\b\d \d/[248]\b|\bzero\b")
_MATURITY = re.compile(r"\b\d{1,4}[/.-]\w{1,3}[/.-]\d{2,4}\b|\b\d\d/\d\d\b|\b(?:due|mat) ?\d")
_YEAR = re.compile(r"\b20\d\d\b")
_DEBT_CUSIP = re.compile(r"(?:us)?\d{3}[0-9a-z]{3}[a-z][0-9a-z]\d\d?")
_TREASURY_CUSIP = re.compile(r"(?:us)?912[0-9a-z]{5}\d\d?")
_FUND_TICKER = re.compile(r"[a-z]{1,5}(?:\.[a-z]{1,2})?")
_CONTRACT = re.compile(r"(?:equity |stock |index )?(?:options?|opt|futures?|fut|fop)(?: .*)?")
_OPTION_SYMBOL = re.compile(r"-?[a-z]{1,6} *\d{6}[cp][\d.]+")

_PER_100 = (2, 250)  # outside these, a bond's price is for one of face value, or for one bond
_NEAR_PAR = (50, 150)
_LEAST_FACE = 100  # a smaller quantity counts bonds, whose face value is then unknown
_DENOMINATION = 1000  # most bonds are held in multiples of this


def price_factor(
    line: HoldingLine, price: float, quantity: float, multiplier: float | None, remarks: Remarks
) -> float:
    """The value, over shares times price."""
    if multiplier and multiplier != 1:
        remarks.note(f"Shares times price is multiplied by {multiplier:g}", line.name)
        return multiplier
    words = [*map(folded, line.labels), folded(line.cell(line.columns.kind))]
    if multiplier is None and quantity and _is_contract(words):
        raise InputError(f"{line.name!r} is a contract of unknown size: give it a value")
    signs = _signs_of_a_bond(line, words)
    places = (line.columns.price, *line.columns.prices.columns, *line.columns.currencies)
    is_said = line.columns.is_per_100 or any(says_per_100(line.cell(place)) for place in places)
    if is_said or (signs > 1 and _PER_100[0] < price < _PER_100[1]):
        if 0 < abs(quantity) < _LEAST_FACE:
            raise InputError(
                f"{line.name!r} is a bond, and {quantity:g} could be its face value or a number "
                "of bonds: give it a value"
            )
        remarks.note(
            "Prices are read as per 100 of face value, with no accrued interest", line.name
        )
        return 0.01
    if not (signs and _NEAR_PAR[0] < price < _NEAR_PAR[1] and quantity) or quantity % _LEAST_FACE:
        return 1.0
    is_numbered = any(map(str.isdigit, line.name))  # as by an ISIN, and not by a fund's ticker
    if is_numbered and quantity % _DENOMINATION == 0:
        remarks.doubt(
            "These are read as bonds quoted per 100, so give a value to any that is priced by the "
            "share",
            line.name,
        )
        return 0.01
    remarks.doubt(
        "These are read as priced by the share, so give a value to any that is a bond quoted "
        "per 100",
        line.name,
    )
    return 1.0


def _is_contract(words: list[str]) -> bool:
    *labels, kind = words
    classes = [kind, *(label for label in labels[1:] if len(label.split()) == 1)]
    return any(map(_CONTRACT.fullmatch, classes)) or any(map(_OPTION_SYMBOL.fullmatch, labels))


def _signs_of_a_bond(line: HoldingLine, words: list[str]) -> int:
    """`words` are its labels, and then its kind of security."""
    *labels, kind = words
    heading = folded(line.heading)
    text = " | ".join([*words, heading] if _BOND.search(heading) else words)
    if not labels or _FUND.search(text):
        return 0
    has_ticker = bool(_FUND_TICKER.fullmatch(labels[0]))
    has_coupon = bool(_COUPON.search(text))
    has_maturity = bool(_MATURITY.search(text) or (has_coupon and _YEAR.search(text)))
    is_named = bool(_BOND.search(text)) and (has_coupon or not has_ticker)
    is_of_the_kind = bool(_BOND.search(kind)) and (has_ticker or not kind.startswith("fixed"))
    is_titled = line.columns.is_face and not has_ticker
    has_cusip = any(map(_DEBT_CUSIP.fullmatch, labels))
    signs = [has_coupon, has_maturity, is_named, is_of_the_kind, is_titled, has_cusip]
    terms = (cell_text(line.cell(place)) for place in line.columns.bond_terms)
    signs += [bool(re.search("[1-9]", term)) for term in terms]
    return sum(signs) + 2 * any(map(_TREASURY_CUSIP.fullmatch, labels))
