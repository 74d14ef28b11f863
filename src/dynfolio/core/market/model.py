"""The market: a vector autoregression of log excess returns r and states z.

    r[t+1] = return_intercept + return_slope z[t] + shock
    z[t+1] = state_intercept  + state_slope  z[t] + shock

The shocks are jointly normal, plus an optional Poisson number of normal jumps. Over a period, cash
earns the log return

    log(1 + risk_free_rate) / periods_per_year + cash.slope z[t] + cash.next_slope z[t+1]
"""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError

_JOINT = "the returns, then the states"
_ROUNDING = 1e-9  # on the scale of correlations


@dataclass(frozen=True, eq=False)
class Jumps:
    """Uncompensated normal jumps over the joint vector of returns and states."""

    per_year: float
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Cash:
    """How the log return on cash moves with the states. A slope that is left out is zero."""

    slope: Floats | None = None  # (k,), on the states as a period begins: a bill's rate
    next_slope: Floats | None = None  # (k,), on those as it ends: inflation


@dataclass(frozen=True, eq=False)
class Model:
    """A market of n risky assets and k states. Lists are accepted for every array.

    With no states, and empty slopes, returns are independent.
    """

    periods_per_year: float
    risk_free_rate: float  # an annualised fraction
    assets: tuple[str, ...]
    states: tuple[str, ...]
    return_intercept: Floats  # (n,)
    return_slope: Floats  # (n, k)
    state_intercept: Floats  # (k,)
    state_slope: Floats  # (k, k)
    covariance: Floats  # (n + k, n + k)
    jumps: Jumps | None = None
    initial_state: Floats | None = None  # (k,)
    source: Mapping[str, Any] | None = None  # where a fitted model came from
    cash: Cash | None = None  # None if cash earns `risk_free_rate` in every state
    read_from: InitVar[str | None] = None
    # `read_from`, which an edited copy does not inherit. It is no part of what is stored.
    origin: str | None = field(default=None, init=False)

    def __post_init__(self, read_from: str | None) -> None:
        checks.keep(self, origin=read_from)
        clean = vars(self)
        clean["periods_per_year"] = checks.positive("periods_per_year", self.periods_per_year)
        clean["risk_free_rate"] = yearly_rate("risk_free_rate", self.risk_free_rate)
        clean["assets"] = checks.names("assets", self.assets, limits.ASSETS)
        clean["states"] = checks.names("states", self.states, limits.STATES, least=0)
        n, k = self.n_assets, self.n_states
        for name, shape, meaning in [
            ("return_intercept", (n,), "one for each asset"),
            ("return_slope", (n, k), "a row for each asset, a column for each state"),
            ("state_intercept", (k,), "one for each state"),
            ("state_slope", (k, k), "a row and a column for each state"),
        ]:
            clean[name] = checks.array(name, clean[name], shape, meaning)
        clean["covariance"] = _covariance("covariance", self.covariance, n + k)
        _refuse_riskless_mixes(self.assets, self.covariance[:n, :n])
        if self.initial_state is not None:
            clean["initial_state"] = self.as_state(self.initial_state)
        if self.jumps is not None:
            clean["jumps"] = _jumps(self.jumps, n + k, self.periods_per_year)
        if self.cash is not None:
            clean["cash"] = _cash(self.cash, k)

    def __eq__(self, other: object) -> bool:
        """The same market, wherever it came from."""
        return isinstance(other, Model) and (
            self.to_dict() | {"source": None} == other.to_dict() | {"source": None}
        )

    def __hash__(self) -> int:
        return hash((self.assets, self.states))

    @property
    def n_assets(self) -> int:
        return len(self.assets)

    @property
    def n_states(self) -> int:
        return len(self.states)

    @property
    def jump_rate(self) -> float:
        """The expected number of jumps in a period."""
        return self.jumps.per_year / self.periods_per_year if self.jumps else 0.0

    @cached_property
    def persistence(self) -> float:
        """The spectral radius of `state_slope`. From 1 up the states have no long-run law."""
        return float(np.abs(np.linalg.eigvals(self.state_slope)).max(initial=0))

    @property
    def cautions(self) -> list[str]:
        """What its fit warned of."""
        recorded = (self.source or {}).get("cautions")
        return list(map(str, recorded)) if isinstance(recorded, list) else []

    @property
    def terms(self) -> str | None:
        """Whether its rates are "real" or "nominal", if its source says."""
        source = self.source or {}
        recorded = str(source.get("terms", "nominal" if "files" in source else "")).lower()
        return recorded if recorded in ("real", "nominal") else None

    @cached_property
    def cash_slopes(self) -> Floats:
        """`cash.slope` and `cash.next_slope` as rows (2, k), which are zero for constant cash."""
        cash = self.cash
        return np.array([cash.slope, cash.next_slope]) if cash else np.zeros((2, self.n_states))

    def moving_cash(self, states: Floats) -> Floats:
        """Cash's log returns (T, N) beyond the constant rate, along states (T + 1, N, k)."""
        return states[:-1] @ self.cash_slopes[0] + states[1:] @ self.cash_slopes[1]

    def as_state(self, value: object) -> Floats:
        """`value` as a state of this model, shape (k,)."""
        return checks.array("initial_state", value, (self.n_states,), "one for each state")

    def long_run_state(self, quantile: float = 0.5, multiplier: float = 1.0) -> Floats:
        """Each state's long-run mean, or a quantile of the normal with its mean and variance."""
        if self.persistence >= 1 - 1e-12:
            raise InputError(
                f"state_slope is explosive (persistence {self.persistence:.4g}), so the states "
                "have no long-run mean: give initial_state as numbers"
            )
        n, k, slope = self.n_assets, self.n_states, self.state_slope
        drift, noise = self.state_intercept, multiplier**2 * self.covariance[n:, n:]
        if self.jumps:
            size, spread = self.jumps.mean[n:], self.jumps.covariance[n:, n:]
            drift = drift + self.jump_rate * size
            noise = noise + self.jump_rate * (spread + np.outer(size, size))
        mean: Any = np.linalg.solve(np.eye(k) - slope, drift)
        if quantile == 0.5 or k == 0:
            return mean
        from scipy.linalg import solve_discrete_lyapunov  # slow to import, and seldom needed

        variance = solve_discrete_lyapunov(slope, noise).diagonal()
        return mean + NormalDist().inv_cdf(quantile) * np.sqrt(np.maximum(variance, 0))

    def with_idle_state(self) -> Self:
        """A model with no states, given one that is pure noise, for what works on a grid."""
        size, jumps = self.n_assets, self.jumps
        covariance = np.pad(self.covariance, (0, 1))
        covariance[size, size] = 1.0
        return replace(
            self,
            states=("idle",),
            return_slope=np.zeros((size, 1)),
            state_intercept=np.zeros(1),
            state_slope=np.zeros((1, 1)),
            covariance=covariance,
            jumps=jumps
            and Jumps(jumps.per_year, np.pad(jumps.mean, (0, 1)), np.pad(jumps.covariance, (0, 1))),
            initial_state=None,
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, laid out as in a model file."""
        return _plain(self)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        parts = {"jumps": Jumps, "cash": Cash}
        built = {key: kind(**plain[key]) if plain.get(key) else None for key, kind in parts.items()}
        return cls(**{**plain, **built})


def _plain(record: Model | Jumps | Cash) -> dict[str, Any]:
    plain = {}
    for key in [each.name for each in fields(record) if each.init]:
        match getattr(record, key):
            case None:
                continue
            case Jumps() | Cash() as part:
                value: Any = _plain(part)
            case np.ndarray() as numbers:
                value = numbers.tolist()
            case tuple() as labels:
                value = list(labels)
            case other:
                value = other
        plain[key] = value
    return plain


def yearly_rate(name: str, value: object) -> float:
    rate = checks.number(name, value)
    if abs(rate) >= 1:
        raise InputError(
            f"{name} is {rate:g}, which is {100 * rate:g}% a year: did you mean {rate / 100:g}?"
        )
    return rate


def _jumps(jumps: Jumps, size: int, periods_per_year: float) -> Jumps:
    per_year = checks.number("jumps.per_year", jumps.per_year)
    most = limits.JUMPS_PER_PERIOD * periods_per_year
    if not 0 <= per_year <= most:
        raise InputError(f"jumps.per_year must be from 0 to {most:g}, not {per_year:g}")
    mean = checks.array("jumps.mean", jumps.mean, (size,), _JOINT)
    return Jumps(per_year, mean, _covariance("jumps.covariance", jumps.covariance, size))


def _cash(cash: Cash, k: int) -> Cash | None:
    if not isinstance(cash, Cash):
        raise InputError(
            "cash must be a Cash(slope, next_slope), each with a number for each state"
        )
    slopes = [
        checks.array(
            f"cash.{name}", np.zeros(k) if own is None else own, (k,), "one for each state"
        )
        for name, own in vars(cash).items()
    ]
    return Cash(*slopes) if np.any(slopes) else None


def _correlation(covariance: Floats) -> Floats:
    scale = np.sqrt(np.abs(covariance.diagonal()))
    scale[scale == 0] = 1.0
    return covariance / np.outer(scale, scale)


def _covariance(name: str, value: object, size: int) -> Floats:
    """A symmetric matrix with no negative eigenvalue. It may be singular."""
    matrix = checks.array(name, value, (size, size), _JOINT)
    correlation = _correlation(matrix)
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        i, j = divmod(int(np.abs(correlation - correlation.T).argmax()), size)
        raise InputError(
            f"{name} is not symmetric: row {i + 1}, column {j + 1} holds {matrix[i, j]:g} "
            f"and its mirror {matrix[j, i]:g}"
        )
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING or matrix[matrix.diagonal() == 0].any():
        raise InputError(
            f"{name} is not positive definite: it has a negative eigenvalue, "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}"
        )
    return matrix


def _refuse_riskless_mixes(assets: tuple[str, ...], covariance: Floats) -> None:
    """A riskless mix of assets leaves the weights undetermined, or is an arbitrage."""
    values, vectors = np.linalg.eigh(_correlation(covariance))
    if values[0] < _ROUNDING:
        mix = [repr(a) for a, part in zip(assets, vectors[:, 0], strict=True) if abs(part) > 1e-4]
        cause = "has no risk" if len(mix) == 1 else "are redundant (a mix of them has no risk)"
        raise InputError(
            f"covariance is not positive definite over the assets: {' and '.join(mix)} {cause}; "
            "remove one asset"
        )
