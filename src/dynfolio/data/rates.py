"""Interest rates that are known by their FRED names, and how each is quoted."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dynfolio.tables.cells import squeezed

_BILL = re.compile(r"[dw]?tb(?P<count>\d+)(?P<unit>ms|wk|yr)?")
_TREASURY = re.compile(r"[dw]?gs(?P<count>\d+)(?P<unit>mo?|yr)?")
_OVERNIGHT = re.compile(r"fedfunds|dff|effr|sofr")
_DAYS = {"wk": 7.0, "ms": 91 / 3, "m": 91 / 3, "mo": 91 / 3, "yr": 364.0}
_MONEY_MARKET = 364  # days


class Quote(NamedTuple):
    """A rate a year."""

    days: int  # to maturity
    is_discount: bool  # a share of the face value, in a year of 360 days

    @property
    def is_short(self) -> bool:
        return self.days <= _MONEY_MARKET


def known_rate(labels: Iterable[str]) -> Quote | None:
    for name in map(squeezed, labels):
        if _OVERNIGHT.fullmatch(name):
            return Quote(1, False)
        for pattern, usual_unit in ((_BILL, "ms"), (_TREASURY, "yr")):
            if found := pattern.fullmatch(name):
                days = round(int(found["count"]) * _DAYS[found["unit"] or usual_unit])
                return Quote(days, pattern is _BILL) if days else None
    return None
