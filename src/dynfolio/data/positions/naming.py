"""Which of a model's assets a holding counts as."""

import re
from collections.abc import Mapping, Sequence

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.data.positions.currencies import without_units
from dynfolio.data.tables.cells import cell_text, folded

# In place of an asset's name, which is never blank.
CASH = ""
IGNORED = " "

_IGNORING = ("ignore", "skip")  # the second serves a model that has an asset named as the first
_NO_NAMES = ("null", "nan", "none", "n/a", "#n/a", "<na>")  # as programs write an empty cell
_ABROAD = (
    "verrechnungskonto girokonto tagesgeld kontostand kontosaldo barbestand guthaben liquidität "
    "liquidités espèces liquidità efectivo"
)
_CASH_WORDS = re.compile(
    r"\b(cash|money market|sweep)\b|^(pending activity|(savings|checking|current) account)$"
    rf"|^({_ABROAD.replace(' ', '|')})$"
)
_BESIDE_CASH = frozenset(
    "cash money market pending activity sweep and & investments equivalents equivalent balance "
    "savings checking current ftx uninvested available free settled unsettled core account fund "
    f"funds held in at bank total net on hand ending closing position your {_ABROAD}".split()
)
_AS_OF = re.compile(r" (?:as (?:of|at)|at|on) (?:.*\d.*|deposit)")
_STARS = re.compile(r"^\*+|\s*[*:]+$")
_PAR = 0.01  # a money-market fund's price stays this near to 1


class AssetMap:
    """A model's assets, and what the user says that other symbols count as."""

    def __init__(self, assets: Sequence[str], treat: Mapping[str, str]) -> None:
        self.assets = list(assets)
        self.treated: dict[str, str] = {}
        self.spelt: dict[str, str] = {}
        for symbol, target in treat.items():
            with blaming(f"--treat {symbol}"):
                if is_no_name(symbol):
                    raise InputError("that stands for an empty cell, and is no symbol")
                asset = self._target(str(target))
                if self.treated.setdefault(key_of(symbol), asset) != asset:
                    raise InputError("that symbol is treated as two different things")
            self.spelt[key_of(symbol)] = str(symbol)

    @property
    def ignoring(self) -> str:
        """The word that makes `treat` leave a row out."""
        return next((word for word in _IGNORING if self._asset(word) is None), _IGNORING[0])

    def knows(self, name: str) -> bool:
        return self.stated(name) is not None or is_cash(name)

    def ignores(self, labels: list[str]) -> bool:
        stated = (asset for asset in map(self.stated, labels) if asset is not None)
        return next(stated, None) == IGNORED

    def stated(self, name: str) -> str | None:
        """The asset that a name is, or is treated as."""
        if key_of(name) in self.treated:
            return self.treated[key_of(name)]
        return self._asset(name)

    def asset_of(self, labels: list[str], price: float | None, has_prices: bool) -> str | None:
        """By its symbol, or else by its name or class. None if it is not understood."""
        is_at_par = price is None or abs(price - 1) <= _PAR
        for label in labels:
            asset = self.stated(label)
            if asset is not None:
                return asset
            if is_at_par and is_cash(label):
                return CASH
        return CASH if is_at_par and _is_money_market_fund(labels, has_prices) else None

    def _target(self, name: str) -> str:
        asset = self._asset(name)
        if asset is not None:
            return asset
        if folded(name) == "cash":
            return CASH
        if folded(name) in _IGNORING:
            return IGNORED
        raise unknown("asset", name, [*self.assets, "cash", self.ignoring])

    def _asset(self, name: str) -> str | None:
        if name in self.assets:
            return name
        alike = [asset for asset in self.assets if key_of(asset) == key_of(name)]
        return alike[0] if len(alike) == 1 else None


def key_of(symbol: object) -> str:
    """Without case, the stars of a footnote, or a colon."""
    return _STARS.sub("", folded(symbol))


def bare(symbol: str) -> str:
    return _STARS.sub("", symbol) or symbol


def is_no_name(cell: object) -> bool:
    """NAN, in capitals, is a fund's ticker."""
    text = cell_text(cell)
    return not text.strip("-\u2013\u2014 ") or (text.lower() in _NO_NAMES and text != "NAN")


def is_cash(name: str) -> bool:
    text = _AS_OF.sub("", " ".join(re.sub(r"[(),:-]", " ", key_of(without_units(name))).split()))
    return bool(_CASH_WORDS.search(text)) and _BESIDE_CASH.issuperset(text.split())


def _is_money_market_fund(labels: list[str], has_prices: bool) -> bool:
    """Fidelity stars that fund and gives it no price. Stars alone may be any footnote."""
    if any("money market" in folded(label) for label in labels):
        return True
    return labels[0].endswith("**") and (has_prices or labels[0].endswith("XX**"))
