"""Markets that are too large for a file, or are code. A file keeps only their description."""

import copy
import hashlib
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.lazy import lazy
from dynfolio.market.base import Market, Step
from dynfolio.market.model import Model

LEAST_GROWTH = 1e-12  # stands for a total loss, so that its log is finite


class DescribedMarket(Market):
    """Any market but a Gaussian model. Cash's return comes with each path."""

    kind: ClassVar[str]
    risk_free_rate = 0.0
    _start: Floats
    _stress: tuple[float, Floats] | None = None  # a factor on log excess returns, and then a shift

    @abstractmethod
    def contents(self) -> Iterable[Floats]:
        """Arrays that differ if the market does."""

    @property
    @abstractmethod
    def description(self) -> str:
        """What it is, in a few words."""

    def stressed(self, shift: Floats, scale: float) -> Self:
        sample = self._sample_returns().reshape(-1, self.n_assets)
        kept = np.log(np.exp(sample).mean(axis=0) / np.exp(scale * sample).mean(axis=0))
        other = copy.copy(self)
        other._stress = scale, kept + shift
        return other

    def _sample_returns(self) -> Floats:
        """Typical log excess returns (..., n)."""
        raise InputError(f"{self.description} cannot be stressed")

    def _under_stress(self, returns: Floats) -> Floats:
        """What any stress makes of log excess returns (..., n)."""
        return returns if self._stress is None else self._stress[0] * returns + self._stress[1]

    def default_start(self) -> Floats:
        return self._start.copy()

    @lazy
    def digest(self) -> str:
        digest = hashlib.sha256()
        for values in self.contents():
            for part in np.atleast_2d(values):
                digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()[:16]

    def fingerprint(self) -> bytes:
        return self.digest.encode()

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "description": self.description,
            "digest": self.digest,
            "periods_per_year": self.periods_per_year,
            "assets": list(self.assets),
            "states": list(self.states),
            "series": list(self.series),
            "initial_state": self._start.tolist(),
            "source": dict(self.source or {}),
        }

    def _name(self, periods_per_year: float, assets: Sequence[str], states: Sequence[str]) -> None:
        self.periods_per_year = checks.positive("periods_per_year", periods_per_year)
        self.assets = checks.names("assets", assets, limits.ASSETS)
        self.states = checks.names("states", states, limits.STATES, least=0)

    def __repr__(self) -> str:
        return f"<{self.description}: {', '.join(self.assets)}>"


class StoredMarket(DescribedMarket):
    """What a policy or a result records of such a market. It has names, and no paths."""

    def __init__(self, plain: Mapping[str, Any]) -> None:
        self._plain = dict(plain)
        self._name(plain["periods_per_year"], plain["assets"], plain["states"])
        self.series = tuple(plain["series"])
        self.source = plain["source"]
        self._start = np.array(plain["initial_state"], dtype=float)
        self.digest = plain["digest"]

    @property
    def description(self) -> str:
        return str(self._plain["description"])

    def contents(self) -> Iterable[Floats]:
        return ()

    def to_dict(self) -> dict[str, Any]:
        return dict(self._plain)

    def stepper(self, generator: np.random.Generator, horizon: int) -> Step:
        raise InputError(
            f"a stored file only describes its market, {self.description}: load that again, and "
            "state the problem on it. In a study, take the workflow from a new `dynfolio init`"
        )


def market_from_dict(plain: Mapping[str, Any]) -> Market:
    """The inverse of `to_dict`, as far as a file can hold a market."""
    return StoredMarket(plain) if "kind" in plain else Model.from_dict(plain)


def log_growth(simple_returns: Floats) -> Floats:
    return np.log1p(np.maximum(simple_returns, LEAST_GROWTH - 1))


def or_numbered(names: Sequence[str] | None, kind: str, count: int) -> Sequence[str]:
    """The names may be an array or an index of pandas, which has no truth value."""
    if names is not None and len(names):
        return names if isinstance(names, str) else np.array(names, dtype=object).tolist()
    return [f"{kind}{place + 1}" for place in range(count)]
