"""What every market is: where its states start, and what can follow a state.

This is all that the simulator, and a method that learns from paths, may ask of a market. Whatever
needs the Gaussian law asks for it by type, through `Problem.gaussian`.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from dynfolio.core import labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.features import Feature
from dynfolio.core.labels import Axis

# From a date and states (m, k), to log excess returns (m, n) and the next states (m, k). A market
# whose cash does not follow from its states gives a third array: cash's log return (m,).
Step = Callable[[int, Floats], tuple[Floats, ...]]


@dataclass(frozen=True, eq=False)
class Cash:
    """How the log return on cash in a period moves with the states.

    A slope that is left out is zero, and so is that of a state that a mapping does not name.

    Parameters
    ----------
    slope
        On the states as a period begins, shape (k,). A bill's rate is known then.
    next_slope
        On the states as it ends, shape (k,). Inflation is known only then.
    """

    slope: Floats | None = None
    next_slope: Floats | None = None


class Market(ABC):
    """n risky assets and cash, and k states that say what may come next."""

    periods_per_year: float
    risk_free_rate: float  # annualised: what cash earns, apart from any part that moves
    assets: tuple[str, ...]
    states: tuple[str, ...]
    cash: Cash | None = None
    source: Mapping[str, Any] | None = None  # what it records of its data
    origin: str | None = None  # the name or file that it was read from
    series: tuple[str, ...] = ()  # that cannot be held, but that wealth may be counted in

    @abstractmethod
    def default_start(self) -> Floats:
        """The states (k,) at t = 0, unless a problem gives its own."""

    @abstractmethod
    def stepper(self, generator: np.random.Generator, horizon: int) -> Step:
        """What draws one set of paths, date by date."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers that say which market this is."""

    @property
    def features(self) -> frozenset[Feature]:
        """What a method must serve, beyond the counts of assets and states and moving cash."""
        return frozenset({Feature.OTHER_MARKET})

    def scaled(self, multiplier: float) -> Self:
        """The market with larger or smaller shocks."""
        raise InputError(f"a multiplier does not apply to {Feature.OTHER_MARKET.value}")

    def stressed(self, shift: Floats, scale: float) -> Self:
        """With surprises in returns `scale` times as large, about means that move by `shift` (n,).

        The means are those of the gross returns in a period, and the shift is in their logs.
        """
        raise InputError("this market cannot be stressed")

    def counted_in(self, series: str) -> Self:
        """The market with every return divided by that of one of its `series`."""
        return self

    def check_serves(self, horizon: int, initial_state: object) -> None:
        """Refuse a problem for which it has no paths."""
        return None

    def available(self, n_paths: int, for_scoring: bool) -> int:
        """How many of so many paths it can give."""
        return n_paths

    def fingerprint(self) -> bytes:
        """Equal for two markets only if the same paths serve both."""
        return json.dumps(self.to_dict()).encode()

    @property
    def asset_axis(self) -> Axis:
        """The names that values per asset are matched to."""
        return Axis("asset", self.assets)

    @property
    def state_axis(self) -> Axis:
        """The names that values per state are matched to."""
        return Axis("state", self.states)

    @property
    def n_assets(self) -> int:
        """n, the number of risky assets."""
        return len(self.assets)

    @property
    def n_states(self) -> int:
        """k, the number of predictors."""
        return len(self.states)

    @property
    def cautions(self) -> list[str]:
        """What its fit warned of."""
        recorded = (self.source or {}).get("cautions")
        return list(map(str, recorded)) if isinstance(recorded, list) else []

    @property
    def notes(self) -> list[str]:
        """How it was read, if it was read from scenarios or a history."""
        return list(map(str, (self.source or {}).get("reading", ())))

    @property
    def terms(self) -> str | None:
        """Whether its rates are "real" or "nominal", if its source says."""
        source = self.source or {}
        unstated = "nominal" if "files" in source else ""  # as every fit of the first release was
        recorded = str(source.get("terms", unstated)).lower()
        return recorded if recorded in ("real", "nominal") else None

    @cached_property
    def cash_slopes(self) -> Floats:
        """`cash.slope` and `cash.next_slope` as rows (2, k), which are zero for constant cash."""
        if self.cash is None:
            return np.zeros((2, self.n_states))
        return np.array([self.cash.slope, self.cash.next_slope])

    @property
    def constant_cash(self) -> float:
        """The part of cash's log return per period that does not move."""
        return float(np.log1p(self.risk_free_rate) / self.periods_per_year)

    def moving_cash(self, states: Floats) -> Floats:
        """Cash's log returns (T, N) beyond the constant rate, along states (T + 1, N, k)."""
        return states[:-1] @ self.cash_slopes[0] + states[1:] @ self.cash_slopes[1]

    def as_state(self, value: object) -> Floats:
        """`value` as a state, shape (k,). States that it does not name keep the default start."""
        return self._state(value, self.default_start)

    def _state(self, value: object, default: Callable[[], Floats]) -> Floats:
        # An explosive model may have no default, so it is asked for only if it is needed.
        needs_default = labels.has_labels(value) and labels.count(value) < self.n_states
        rest = default() if needs_default else None
        return labels.vector("initial_state", value, self.state_axis, rest)
