"""Which of a model's assets a holding counts as."""

import re
from collections.abc import Mapping, Sequence

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.data.positions.amounts import Amounts
from dynfolio.data.positions.columns import CURRENCY_CODES
from dynfolio.tables.cells import folded

CASH = ""  # in place of an asset's name, which is never empty

_CASH_WORDS = re.compile(
    r"\bcash\b|\bmoney market\b|^(pending activity|sweep|(savings|checking|current) account)$"
    r"|^(verrechnungskonto|girokonto|tagesgeld)$"
)
_BESIDE_CASH = frozenset(
    "cash money market pending activity sweep and & investments equivalents equivalent balance "
    "savings checking current verrechnungskonto girokonto tagesgeld ftx "
    "uninvested available free settled unsettled core account fund funds held in at bank "
    f"{CURRENCY_CODES}".split()
)
_STARS = re.compile(r"^\*+|\s*\*+$")
_PAR = 0.01  # a money-market fund's price stays this near to 1


class Names:
    """A model's assets, and what the user says that other symbols count as."""

    def __init__(self, assets: Sequence[str], treat: Mapping[str, str]) -> None:
        self.assets = list(assets)
        self.treated: dict[str, str] = {}
        self.spelt: dict[str, str] = {}
        for symbol, target in treat.items():
            with blaming(f"--treat {symbol}"):
                asset = self._target(str(target))
                if self.treated.setdefault(key_of(symbol), asset) != asset:
                    raise InputError("that symbol is treated as two different things")
            self.spelt[key_of(symbol)] = str(symbol)

    def knows(self, name: str) -> bool:
        return self.stated(name) is not None or _is_cash(name)

    def stated(self, name: str) -> str | None:
        """The asset that a name is, or is treated as."""
        if key_of(name) in self.treated:
            return self.treated[key_of(name)]
        return self._asset(name)

    def asset_of(self, row: Amounts) -> str | None:
        """By its symbol, or else by its name or class. None if it is not understood."""
        labels = row.line.labels
        is_at_par = row.price is None or abs(row.price - 1) <= _PAR
        for label in labels:
            asset = self.stated(label)
            if asset is not None:
                return asset
            if is_at_par and _is_cash(label):
                return CASH
        return CASH if is_at_par and _is_money_market_fund(row) else None

    def _target(self, name: str) -> str:
        asset = self._asset(name)
        if asset is not None:
            return asset
        if folded(name) == "cash":
            return CASH
        raise unknown("asset", name, [*self.assets, "cash"])

    def _asset(self, name: str) -> str | None:
        if name in self.assets:
            return name
        alike = [asset for asset in self.assets if key_of(asset) == key_of(name)]
        return alike[0] if len(alike) == 1 else None


def key_of(symbol: object) -> str:
    """Without case, or the stars of a footnote."""
    return _STARS.sub("", folded(symbol))


def bare(symbol: str) -> str:
    return _STARS.sub("", symbol) or symbol


def _is_money_market_fund(row: Amounts) -> bool:
    """Fidelity stars that fund and gives it no price. Stars alone may be any footnote."""
    labels = row.line.labels
    if any("money market" in folded(label) for label in labels):
        return True
    has_prices = row.line.columns.price is not None
    return labels[0].endswith("**") and (has_prices or labels[0].endswith("XX**"))


def _is_cash(name: str) -> bool:
    text = re.sub(r"[(),:]", " ", key_of(name)).strip()
    return bool(_CASH_WORDS.search(text)) and _BESIDE_CASH.issuperset(text.split())
