"""Interest rates that are known by their FRED names, and how each is quoted."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dynfolio.data.tables.cells import folded, squeezed

_BILL = re.compile(r"[dw]?tb(?P<count>[36](?=ms?$|$)|4(?=wk)|1(?=yr))(?P<unit>ms?|wk|yr)?")
_DESCRIBED = re.compile(r"(?P<count>\d+)[- ](?P<unit>week|month|year)\b.* discount basis")
_TREASURY = re.compile(r"[dw]?gs(?P<count>\d+)(?P<unit>mo?|yr)?")
_OVERNIGHT = re.compile(r"fedfunds|dff|effr|sofr")
_DAYS = {"w": 7.0, "m": 91 / 3, "y": 364.0}  # bills run for whole weeks: 13 make three months
_LONGEST_BILL = 364  # days; a rate for any longer is a bond's


class Quote(NamedTuple):
    """A rate a year."""

    days: int  # to maturity
    is_discount: bool  # a share of the face value, in a year of 360 days

    @property
    def is_short(self) -> bool:
        return self.days <= _LONGEST_BILL


def known_rate(labels: Iterable[str]) -> Quote | None:
    """From a series' code, or from a description that says it is a discount rate."""
    for label in labels:
        name = re.sub(r"\d{8}$", "", squeezed(label))  # ALFRED adds the vintage
        if _OVERNIGHT.fullmatch(name):
            return Quote(days=1, is_discount=False)
        bill = _BILL.fullmatch(name) or _DESCRIBED.search(folded(label))
        if bill:
            return Quote(_days(bill, "month"), is_discount=True)
        if treasury := _TREASURY.fullmatch(name):
            return Quote(_days(treasury, "year"), is_discount=False)
    return None


def _days(found: re.Match[str], usual_unit: str) -> int:
    unit = found["unit"] or usual_unit
    days = int(found["count"]) * _DAYS[unit[0]]
    return max(round(days), 1)
