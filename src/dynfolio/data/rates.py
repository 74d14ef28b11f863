"""Interest rates that are known by their FRED names, and how each is quoted."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dynfolio.tables.cells import folded, squeezed

_BILL = re.compile(r"[dw]?tb(?P<count>[36](?=ms?$|$)|4(?=wk)|1(?=yr))(?P<unit>ms?|wk|yr)?")
_DESCRIBED = re.compile(r"(?P<count>\d+)[- ](?P<unit>week|month|year)\b.* discount basis")
_TREASURY = re.compile(r"[dw]?gs(?P<count>\d+)(?P<unit>mo?|yr)?")
_OVERNIGHT = re.compile(r"fedfunds|dff|effr|sofr")
_DAYS = {"w": 7.0, "m": 91 / 3, "y": 364.0}
_MONEY_MARKET = 364  # days


class Quote(NamedTuple):
    """A rate a year."""

    days: int  # to maturity
    is_discount: bool  # a share of the face value, in a year of 360 days

    @property
    def is_short(self) -> bool:
        return self.days <= _MONEY_MARKET


def known_rate(labels: Iterable[str]) -> Quote | None:
    """From a series' code, or from a description that says it is a discount rate."""
    for label in labels:
        name = re.sub(r"\d{8}$", "", squeezed(label))  # ALFRED adds the vintage
        if _OVERNIGHT.fullmatch(name):
            return Quote(1, False)
        if bill := _BILL.fullmatch(name) or _DESCRIBED.search(folded(label)):
            return Quote(_days(bill, "month"), True)
        if treasury := _TREASURY.fullmatch(name):
            return Quote(_days(treasury, "year"), False)
    return None


def _days(found: re.Match[str], usual_unit: str) -> int:
    return max(round(int(found["count"]) * _DAYS[(found["unit"] or usual_unit)[0]]), 1)
