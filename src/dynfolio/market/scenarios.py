"""Markets that are known only by their paths: a set of scenarios, or a history to resample."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import InputError
from dynfolio.core.lazy import lazy
from dynfolio.market.base import Market, Step
from dynfolio.market.described import DescribedMarket, log_growth, or_numbered

HELD_OUT = 0.25  # which costs a policy little, and leaves its score twice the error of all

_SAME_RETURN = 1e-4  # to the digits that files keep
_LEAST_SCENARIOS = 8  # of which two are then held out


class Record(NamedTuple):
    """N paths over T periods, as the library counts them."""

    returns: Floats  # (T, N, n), log excess returns
    states: Floats  # (T + 1, N, k)
    cash: Floats  # (T, N), log returns


class Labels(NamedTuple):
    """What a file calls its scenarios and its dates, for messages."""

    scenarios: Sequence[Any]
    dates: Sequence[Any]  # (T + 1,). A return has the date at which its period ends.

    def of(self, date: int, scenario: int) -> str:
        return f"scenario {self.scenarios[scenario]} at date {self.dates[date]}"


class Annualised(NamedTuple):
    mean: float
    volatility: float

    @classmethod
    def of(cls, simple_returns: Floats, periods_per_year: float) -> Self:
        mean = (1 + simple_returns.mean()) ** periods_per_year - 1
        return cls(float(mean), float(simple_returns.std() * math.sqrt(periods_per_year)))

    @property
    def in_words(self) -> str:
        return f"an annualised mean of {self.mean:z.2%} and a volatility of {self.volatility:.2%}"


class RecordedMarket(DescribedMarket):
    """It gives whole paths, and cannot say what would follow any other state."""

    @abstractmethod
    def drawn(
        self, generator: np.random.Generator, n_paths: int, horizon: int, for_scoring: bool
    ) -> Record:
        """So many paths, which must be `available`."""

    @abstractmethod
    def evidence(self, horizon: int) -> Record:
        """All that a method may learn from. If it has one period, that stands for every date."""

    def _sample_returns(self) -> Floats:
        return self.evidence(1).returns

    def stepper(self, generator: np.random.Generator, horizon: int) -> Step:
        raise InputError(f"this needs a market that takes steps, and not {self.description}")


class Scenarios(RecordedMarket):
    """A market that is given as N equally likely scenarios over T periods.

    Some are held out. No method sees those, and every score comes from them alone.

    Parameters
    ----------
    returns
        The assets' simple total returns, shape (T, N, n).
    cash
        Cash's simple return in each period: shape (T, N), or one number.
    states
        What a policy may react to, shape (T + 1, N, k). `states[t]` is known as period t begins.
        With None, it can react only to wealth and the date.
    periods_per_year
        How many periods make a year.
    assets, state_names
        Names. By default they are numbered.
    series
        By name, the simple returns (T, N) of what cannot be held, such as inflation or a
        liability. A problem may count its wealth `relative_to` one.
    held_out
        The share of the scenarios that is kept for scoring. At 1 they can only test a policy.

    Examples
    --------
    >>> import numpy as np
    >>> import dynfolio
    >>> returns = np.random.default_rng(0).normal(0.06, 0.15, (5, 4000, 1))
    >>> market = dynfolio.Scenarios(returns, 0.02, periods_per_year=1, assets=["stocks"])
    >>> dynfolio.solve(dynfolio.Problem(market, gamma=5, horizon=5)).weights.round(1)
    array([0.4])
    """

    kind: ClassVar[str] = "scenarios"

    def __init__(
        self,
        returns: ArrayLike,
        cash: ArrayLike,
        states: ArrayLike | None = None,
        periods_per_year: float = 1,
        assets: Sequence[str] | None = None,
        state_names: Sequence[str] | None = None,
        *,
        series: Mapping[str, ArrayLike | Callable[[], Floats]] | None = None,
        held_out: float = HELD_OUT,
        labels: Labels | None = None,
    ) -> None:
        self.returns = _with_columns("returns", returns, "(T, N, n)")
        self.horizon, self.n_scenarios, n = self.returns.shape
        shape = self.horizon, self.n_scenarios
        given = np.empty((self.horizon + 1, self.n_scenarios, 0)) if states is None else states
        self.state_paths = _with_columns("states", given, "(T + 1, N, k)")
        state_names = or_numbered(state_names, "state", self.state_paths.shape[2])
        self._name(periods_per_year, or_numbered(assets, "asset", n), state_names)
        self.labels = labels or Labels(range(self.n_scenarios), range(self.horizon + 1))
        self.held_out = checks.number("held_out", held_out)
        self._check_shapes()
        self.cash_returns = self._checked("cash", cash, shape)
        for name, column in zip(self.assets, self.returns.transpose(2, 0, 1), strict=True):
            self._checked(name, column, shape)
        for name, column in zip(self.states, self.state_paths.transpose(2, 0, 1), strict=True):
            refuse_gaps(name, column, self.labels)
        self._series = dict(series or {})
        self.series = checks.names("series", list(self._series), len(self._series), least=0)
        self._unit: Floats | None = None
        first = self.state_paths[0]
        self._start = first[0].copy() if (first == first[0]).all() else np.median(first, axis=0)

    @property
    def description(self) -> str:
        name = (self.source or {}).get("name")
        what = "windows" if self.are_windows else "scenarios"
        return f"{self.n_scenarios:,} {what}" + (f" from {name}" if name else "")

    @property
    def are_windows(self) -> bool:
        """Whether they are overlapping runs of one history, and so far from independent."""
        return bool((self.source or {}).get("windows"))

    def contents(self) -> Iterable[Floats]:
        parts = [self.returns, self.cash_returns, self.state_paths, np.array(self.held_out)]
        return parts if self._unit is None else [*parts, self._unit]

    def series_returns(self, name: str) -> Floats:
        """The simple returns (T, N) of one of its `series`, which a file may be read again for."""
        given = self._series[name]
        if callable(given):
            given = self._series[name] = given()
        return self._checked(name, given, self.cash_returns.shape)

    def annualised(self, series: str | None = None) -> Annualised:
        """The mean and volatility of a series' returns, or else of cash's."""
        returns = self.series_returns(series) if series else self.cash_returns
        return Annualised.of(returns, self.periods_per_year)

    def counted_in(self, series: str) -> Self:
        return self._copy(_unit=self.series_returns(series))

    def holding_out(self, share: float) -> Self:
        """The same scenarios, with another share held out."""
        return self._copy(held_out=share)

    def unseen_share(self, teacher: Market) -> float:
        """The share that can score a policy from another market: all, unless that has these too."""
        if not isinstance(teacher, Scenarios) or teacher.n_scenarios != self.n_scenarios:
            return 1.0
        stride = max(round(self.periods_per_year / teacher.periods_per_year), 1)
        firsts = (1 + self.returns[:stride]).prod(axis=0) - 1
        apart = np.abs(firsts - teacher.returns[0, :, :1]).max(axis=0)
        return (
            teacher.held_out
            if apart.min() < _SAME_RETURN and np.ptp(teacher.returns[0, :, 0])
            else 1.0
        )

    def check_serves(self, horizon: int, initial_state: Any) -> None:
        if horizon > self.horizon:
            raise InputError(
                f"the horizon is {horizon} periods, but scenario {self.labels.scenarios[0]} and "
                f"all the others end after {self.horizon}, at date {self.labels.dates[-1]}"
            )
        if initial_state is not None and not np.array_equal(initial_state, self._start):
            raise InputError(
                "initial_state does not apply to scenarios, which have their own start"
            )

    def available(self, n_paths: int, for_scoring: bool) -> int:
        count = len(self._split[for_scoring])
        if not count:
            raise InputError("all of these scenarios are held out, so none can teach a policy")
        return min(n_paths, count)

    def drawn(
        self, generator: np.random.Generator, n_paths: int, horizon: int, for_scoring: bool
    ) -> Record:
        chosen = self._split[for_scoring]
        if n_paths < len(chosen):
            chosen = np.sort(generator.choice(chosen, n_paths, replace=False))
        return self._record(chosen, horizon)

    def evidence(self, horizon: int) -> Record:
        """Dates past the horizon count too, since the law may be the same at all."""
        return self._record(self._split[False], self.horizon)

    @lazy
    def _split(self) -> tuple[Integers, Integers]:
        """Those that teach, and those that score. No seed moves them, so none can mix them up.

        Neighbours stay together, since generators often write mirror images side by side.
        """
        pairs = np.random.default_rng(0).permutation((self.n_scenarios + 1) // 2)
        is_held_out = pairs.repeat(2)[: self.n_scenarios] < max(
            round(self.held_out * len(pairs)), 1
        )
        return np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out)

    def _record(self, chosen: Integers, horizon: int) -> Record:
        cash = log_growth(self.cash_returns[:horizon, chosen])
        returns = log_growth(self.returns[:horizon, chosen]) - cash[..., None]
        if self._unit is not None:  # an excess return is the same in any unit
            cash -= log_growth(self._unit[:horizon, chosen])
        return Record(self._under_stress(returns), self.state_paths[: horizon + 1, chosen], cash)

    def _copy(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        for name in ("digest", "_split"):
            vars(other).pop(name, None)
        return other

    def _check_shapes(self) -> None:
        needed = self.horizon + 1, self.n_scenarios, self.n_states
        if self.returns.shape[2] != self.n_assets:
            raise InputError(
                f"returns have shape {self.returns.shape}, but with {self.n_assets} assets they "
                f"need (periods, scenarios, {self.n_assets})"
            )
        if self.state_paths.shape != needed:
            raise InputError(
                f"states have shape {self.state_paths.shape}, but need {needed}: one more date "
                "than the returns, since they begin with today's"
            )
        if not 0 < self.held_out <= 1:
            raise InputError(f"held_out is a share above 0 and up to 1, not {self.held_out:g}")
        checks.integer("the number of periods", self.horizon, 1, limits.HORIZON)
        least = _LEAST_SCENARIOS if self.held_out < 1 else 2
        checks.integer("the number of scenarios", self.n_scenarios, least, limits.PATHS)
        check_size(self.returns.size + self.state_paths.size, "the scenarios")

    def _checked(self, name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
        values = _floats(name, given)
        if values.shape not in ((), shape):
            raise InputError(f"{name} has shape {values.shape}, but needs {shape} or one number")
        values = np.broadcast_to(values, shape)
        refuse_losses(name, values, self.labels)
        return values


class ResampledHistory(RecordedMarket):
    """A history's own periods, in blocks of geometric length that wrap around: see `bootstrap`.

    A state comes with the return that followed it, so it jumps where two blocks join.
    """

    kind: ClassVar[str] = "bootstrap"

    def __init__(
        self,
        history: Record,
        block_years: float,
        periods_per_year: float,
        assets: Sequence[str],
        states: Sequence[str],
    ) -> None:
        """`history` is one path."""
        self._name(periods_per_year, assets, states)
        self.block_years = checks.positive("block_years", block_years)
        if self.block_years * periods_per_year < 1:
            raise InputError(f"block_years is {block_years:g}, which is less than one period")
        self._history = Record(*(values[:, 0] for values in history))
        self._start = self._history.states[-1]

    @property
    def description(self) -> str:
        name = (self.source or {}).get("name") or "a history"
        return f"{name}, resampled in blocks of {self.block_years:g} years on average"

    def contents(self) -> Iterable[Floats]:
        return [*self._history, np.array(self.block_years)]

    def drawn(
        self, generator: np.random.Generator, n_paths: int, horizon: int, for_scoring: bool
    ) -> Record:
        """By the stationary bootstrap (Politis and Romano, 1994)."""
        returns, states, cash = self._history
        rows = np.empty((horizon + 1, n_paths), np.int64)
        rows[0] = generator.integers(len(cash), size=n_paths)
        for t in range(horizon):
            joins = generator.random(n_paths) * self.block_years * self.periods_per_year < 1
            anew = generator.integers(len(cash), size=n_paths)
            rows[t + 1] = np.where(joins, anew, (rows[t] + 1) % len(cash))
        return Record(self._under_stress(returns)[rows[:-1]], states[rows], cash[rows[:-1]])

    def evidence(self, horizon: int) -> Record:
        returns, states, cash = self._history
        return Record(
            self._under_stress(returns)[None], np.array([states[:-1], states[1:]]), cash[None]
        )


def check_size(n_values: int, what: object) -> None:
    if n_values > limits.SCENARIO_VALUES:
        raise InputError(
            f"{what} have about {n_values:,} numbers, above the limit of "
            f"{limits.SCENARIO_VALUES:,}: keep fewer scenarios, dates or series"
        )


def refuse_losses(name: str, returns: Floats, labels: Labels) -> None:
    """Any gap in simple returns (T, N), or a loss of more than everything."""
    if not (returns.min() >= -1 and returns.max() < math.inf):
        refuse_gaps(name, returns, labels)
        scenario, period = np.argwhere(returns.T < -1)[0]
        raise InputError(
            f"{name} returns {returns[period, scenario]:.0%} in {labels.of(period + 1, scenario)}, "
            "which is a loss past 100%"
        )


def refuse_gaps(name: str, values: Floats, labels: Labels) -> None:
    """`values` have a row for each of the last dates, and a column for each scenario."""
    if not math.isfinite(values.sum()) and not np.isfinite(values).all():
        scenario, row = np.argwhere(~np.isfinite(values.T))[0]
        date = row + len(labels.dates) - len(values)
        raise InputError(f"{name} has no number in {labels.of(date, scenario)}")


def _with_columns(name: str, given: ArrayLike, shape: str) -> Floats:
    values = _floats(name, given)
    if values.ndim not in (2, 3):
        raise InputError(f"{name} need shape {shape}, with dates first, not {values.shape}")
    return np.atleast_3d(values)


def _floats(name: str, given: ArrayLike) -> Floats:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of numbers, as long for every scenario"
        ) from None
