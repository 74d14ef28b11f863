"""The market: a vector autoregression of log excess returns r and states z.

    r[t+1] = return_intercept + return_slope z[t] + shock
    z[t+1] = state_intercept  + state_slope  z[t] + shock

The shocks are jointly normal, plus an optional Poisson number of normal jumps. Their size
may move with the states: see `volatility`. Over a period, cash earns the log return

    log(1 + risk_free_rate) / periods_per_year + cash.slope z[t] + cash.next_slope z[t+1]
"""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from dynfolio.core import checks, labels, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.features import Feature
from dynfolio.core.labels import Axis
from dynfolio.market.base import Cash as Cash
from dynfolio.market.base import Market, Step
from dynfolio.market.covariance import checked_covariance, refuse_riskless_mixes
from dynfolio.market.dynamics import Dynamics, JumpLaw, poisson_mixture
from dynfolio.market.volatility import Volatility, checked_volatility

_SETTLING_ROUNDS = 8  # for the long-run scales of states whose own shocks move with them
_LEFT_OUT: Any = None  # the default of an array that a model may lack


@dataclass(frozen=True, eq=False)
class Jumps:
    """Normal jumps over the joint vector of returns and states. They are not compensated.

    Parameters
    ----------
    per_year
        The expected number of jumps in a year.
    mean
        The mean of one jump, shape (n + k,): the log returns, then the states.
    covariance
        The covariance of one jump, shape (n + k, n + k).
    """

    per_year: float
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Model(Market):
    """A market of n risky assets and k states, whose log excess returns the states predict.

    Every array may be a list, or a mapping, Series or DataFrame whose labels are the names of the
    assets and states. With no states, returns are independent, and the slopes may be left out.

    Parameters
    ----------
    periods_per_year
        4 for a quarterly model.
    risk_free_rate
        What cash earns, as an annualised fraction.
    assets, states
        The names of the risky assets, and of the predictors.
    return_intercept
        Each asset's mean log excess return in one period when every state is 0, shape (n,).
    return_slope
        How that moves with each state, shape (n, k).
    state_intercept, state_slope
        Likewise for the next states, shapes (k,) and (k, k). A row is one state's equation.
    covariance
        Of one period's shocks, shape (n + k, n + k): the returns, then the states.
    jumps
        Rare moves on top of those shocks.
    initial_state
        The default start, shape (k,). Without it, that is the long-run mean.
    source
        What a fitted model records of its data.
    cash
        How the return on cash moves, or None if it earns `risk_free_rate` in every state.
    read_from
        The built-in name or the file that `load_model` read.
    volatility
        How the size of the shocks moves with the states, or None if it never does.

    Attributes
    ----------
    origin
        `read_from`. It is not stored, and an edited copy does not inherit it.

    Examples
    --------
    >>> import dynfolio
    >>> model = dynfolio.Model(
    ...     periods_per_year=1,
    ...     risk_free_rate=0.02,
    ...     assets=["stocks", "bonds"],
    ...     return_intercept={"bonds": 0.01, "stocks": 0.04},
    ...     covariance=[[0.025, 0.001], [0.001, 0.004]],
    ... )
    >>> model.return_intercept
    array([0.04, 0.01])
    """

    periods_per_year: float
    risk_free_rate: float
    assets: tuple[str, ...]
    states: tuple[str, ...] = ()
    return_intercept: Floats = _LEFT_OUT
    return_slope: Floats = _LEFT_OUT
    state_intercept: Floats = _LEFT_OUT
    state_slope: Floats = _LEFT_OUT
    covariance: Floats = _LEFT_OUT
    jumps: Jumps | None = None
    initial_state: Floats | None = None
    source: Mapping[str, Any] | None = None
    cash: Cash | None = None
    read_from: InitVar[str | None] = None
    volatility: Volatility | None = None
    origin: str | None = field(default=None, init=False)

    def __post_init__(self, read_from: str | None) -> None:
        checks.keep(
            self,
            origin=read_from,
            periods_per_year=checks.positive("periods_per_year", self.periods_per_year),
            risk_free_rate=yearly_rate("risk_free_rate", self.risk_free_rate),
            assets=checks.names("assets", self.assets, limits.ASSETS),
            states=checks.names("states", self.states, limits.STATES, least=0),
        )
        checks.keep(self, **self._coefficients())
        joint = Axis("asset or state", self.assets + self.states)
        covariance = checked_covariance("covariance", self._given("covariance"), joint)
        refuse_riskless_mixes(self.assets, covariance[: self.n_assets, : self.n_assets])
        checks.keep(self, covariance=covariance)
        if self.jumps is not None:
            checks.keep(self, jumps=_jumps(self.jumps, joint, self.periods_per_year))
        if self.cash is not None:
            checks.keep(self, cash=_cash(self.cash, self.state_axis))
        if self.volatility is not None:
            checks.keep(
                self, volatility=checked_volatility(self.volatility, joint, self.state_axis)
            )
        if self.initial_state is not None:
            checks.keep(self, initial_state=self._state(self.initial_state, self.long_run_state))

    def _coefficients(self) -> dict[str, Floats]:
        """The intercepts and slopes, as arrays in the model's order."""
        found = {}
        for axis, equation in [(self.asset_axis, "return"), (self.state_axis, "state")]:
            intercept = f"{equation}_intercept"
            slope = f"{equation}_slope"
            meaning = f"a row for each {axis.kind}, a column for each state"
            found[intercept] = labels.vector(intercept, self._given(intercept), axis)
            found[slope] = labels.matrix(slope, self._given(slope), axis, self.state_axis, meaning)
        return found

    def _given(self, name: str) -> Any:
        value = getattr(self, name)
        if value is not _LEFT_OUT:
            return value
        if self.states or name in ("return_intercept", "covariance"):
            raise InputError(f"{name}: is missing")
        return []

    def __eq__(self, other: object) -> bool:
        """The same market, wherever it came from."""
        return isinstance(other, Model) and (
            self.to_dict() | {"source": None} == other.to_dict() | {"source": None}
        )

    def __hash__(self) -> int:
        return hash((self.assets, self.states))

    @property
    def jump_rate(self) -> float:
        """The expected number of jumps in a period."""
        return self.jumps.per_year / self.periods_per_year if self.jumps else 0.0

    @cached_property
    def persistence(self) -> float:
        """The spectral radius of `state_slope`. From 1 up the states have no long-run law."""
        return float(np.abs(np.linalg.eigvals(self.state_slope)).max(initial=0))

    @property
    def has_long_run(self) -> bool:
        """Whether the states return to a mean."""
        return self.persistence < 1 - 1e-12

    @property
    def features(self) -> frozenset[Feature]:
        """Any jumps or moving volatility, which a method must serve."""
        parts = {Feature.JUMPS: self.jumps, Feature.MOVING_VOLATILITY: self.volatility}
        return frozenset(feature for feature, part in parts.items() if part is not None)

    def law(self, multiplier: float = 1.0) -> Dynamics:
        """The law of one period. The multiplier scales the normal shock and not the jumps."""
        return poisson_mixture(
            intercept=np.concatenate([self.return_intercept, self.state_intercept]),
            slope=np.concatenate([self.return_slope, self.state_slope]),
            covariance=multiplier**2 * self.covariance,
            jumps=self._jump_law,
            scaling=self.volatility.scaling if self.volatility else None,
        )

    @property
    def _jump_law(self) -> JumpLaw | None:
        jumps = self.jumps
        return JumpLaw(self.jump_rate, jumps.mean, jumps.covariance) if jumps else None

    def scaled(self, multiplier: float) -> Self:
        """The model whose normal shocks are `multiplier` times as large."""
        return replace(self, covariance=multiplier**2 * self.covariance)

    def stressed(self, shift: Floats, scale: float) -> Self:
        """The states' shocks and any jumps stay as they are."""
        n = self.n_assets
        scales = np.r_[np.full(n, scale), np.ones(self.n_states)]
        added = (scale**2 - 1) * self.at_usual_volatility.covariance.diagonal()[:n]
        return replace(
            self,
            return_intercept=self.return_intercept + shift - added / 2,
            covariance=self.covariance * np.outer(scales, scales),
        )

    def stepper(self, generator: np.random.Generator, horizon: int) -> Step:
        """What draws one set of paths, date by date."""
        from dynfolio.market.step import random_step  # Numba is slow to import

        return random_step(self.law(), self._jump_law, generator, horizon)

    def fingerprint(self) -> bytes:
        """The numbers of its law. The names and what cash earns make no difference to paths."""
        *law, moving = self.law()
        parts = [*law, *(moving.scaling if moving else [])]
        return np.concatenate([np.ravel(part) for part in parts]).tobytes()

    def default_start(self) -> Floats:
        """`initial_state`, or else the long-run mean. Shape (k,)."""
        if self.initial_state is None:
            return self.long_run_state()
        return self.initial_state.copy()

    def long_run_state(self, quantile: float = 0.5, multiplier: float = 1.0) -> Floats:
        """Each state's long-run mean, or a quantile of the normal with its mean and variance.

        Parameters
        ----------
        quantile
            Between 0 and 1.
        multiplier
            Scales the normal shocks, as a problem's does.

        Returns
        -------
        ndarray
            Shape (k,).
        """
        if not self.has_long_run:
            raise InputError(
                f"state_slope is explosive (persistence {self.persistence:.4g}), so the states "
                "have no long-run mean: give initial_state as numbers"
            )
        drift = self.state_intercept
        if self.jumps:
            drift = drift + self.jump_rate * self.jumps.mean[self.n_assets :]
        mean: Any = np.linalg.solve(np.eye(self.n_states) - self.state_slope, drift)
        if quantile == 0.5 or not self.states:
            return mean
        variance = self.long_run_covariance(multiplier).diagonal()
        return mean + NormalDist().inv_cdf(quantile) * np.sqrt(np.maximum(variance, 0))

    def long_run_covariance(self, multiplier: float = 1.0) -> Floats:
        """That of the states (k, k), if they have a long run. `multiplier` is a problem's."""
        from scipy.linalg import solve_discrete_lyapunov  # slow to import, and seldom needed

        n = self.n_assets
        noise = multiplier**2 * self.covariance[n:, n:]
        if self.jumps:
            size = self.jumps.mean[n:]
            noise = noise + self.jump_rate * (self.jumps.covariance[n:, n:] + np.outer(size, size))
        covariance: Any = solve_discrete_lyapunov(self.state_slope, noise)
        if self.volatility:
            mean = self.long_run_state()
            for _ in range(_SETTLING_ROUNDS):
                scales = self.volatility.scaling.typical(mean, covariance)[n:]
                scaled = noise * np.outer(scales, scales)
                covariance = solve_discrete_lyapunov(self.state_slope, scaled)
        return covariance

    @cached_property
    def at_usual_volatility(self) -> Self:
        """The model whose shocks always have the mean square that they have here in the long run.

        States with no long run are taken to stay at the volatility's centre.
        """
        if self.volatility is None:
            return self
        if not self.has_long_run:
            return replace(self, volatility=None)
        scales = self.volatility.scaling.typical(self.long_run_state(), self.long_run_covariance())
        pairs = np.outer(scales, scales)
        jumps = self.jumps
        if jumps:
            jumps = Jumps(jumps.per_year, jumps.mean * scales, jumps.covariance * pairs)
        return replace(self, covariance=self.covariance * pairs, jumps=jumps, volatility=None)

    def with_idle_state(self) -> Self:
        """A model with no states, given one that is pure noise, for what works on a grid."""
        covariance = np.pad(self.covariance, (0, 1))
        covariance[-1, -1] = 1.0
        jumps = self.jumps
        if jumps:
            mean = np.pad(jumps.mean, (0, 1))
            jumps = Jumps(jumps.per_year, mean, np.pad(jumps.covariance, (0, 1)))
        return replace(
            self,
            states=("idle",),
            return_slope=np.zeros((self.n_assets, 1)),
            state_intercept=np.zeros(1),
            state_slope=np.zeros((1, 1)),
            covariance=covariance,
            jumps=jumps,
            initial_state=None,
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, laid out as in a model file."""
        return _plain(self)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        arguments = dict(plain)
        for key, part in {"jumps": Jumps, "cash": Cash, "volatility": Volatility}.items():
            arguments[key] = part(**plain[key]) if plain.get(key) else None
        return cls(**arguments)


def _plain(record: Model | Jumps | Cash | Volatility) -> dict[str, Any]:
    plain = {}
    for key in [each.name for each in fields(record) if each.init]:
        match getattr(record, key):
            case None:
                continue
            case Jumps() | Cash() | Volatility() as part:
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


def _jumps(jumps: Jumps, joint: Axis, periods_per_year: float) -> Jumps:
    per_year = checks.number("jumps.per_year", jumps.per_year)
    most = limits.JUMPS_PER_PERIOD * periods_per_year
    if not 0 <= per_year <= most:
        raise InputError(f"jumps.per_year must be from 0 to {most:g}, not {per_year:g}")
    mean = labels.vector("jumps.mean", jumps.mean, joint)
    return Jumps(per_year, mean, checked_covariance("jumps.covariance", jumps.covariance, joint))


def _cash(cash: Cash, states: Axis) -> Cash | None:
    if not isinstance(cash, Cash):
        raise InputError(
            "cash must be a Cash(slope, next_slope), each with a number for each state"
        )
    slopes = []
    for name, given in [("cash.slope", cash.slope), ("cash.next_slope", cash.next_slope)]:
        slopes.append(labels.vector(name, {} if given is None else given, states, default=0.0))
    return Cash(*slopes) if np.any(slopes) else None
