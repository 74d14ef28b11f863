"""Simulated futures of a market."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.lazy import lazy
from dynfolio.market.described import DescribedMarket
from dynfolio.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Paths:
    """N paths over T periods. `returns[t]` is earned between `states[t]` and `states[t + 1]`.

    Your own paths are tested against the problem's model. If they disagree with it, whatever still
    takes its figures from the model says so in a warning. `BGSS`, `VBB` and the in-sample CER use
    the paths alone.

    Parameters
    ----------
    returns
        Log excess returns per period, shape (T, N, n), with the assets in the model's order.
    states
        Shape (T + 1, N, k). Every path begins at the problem's initial state.
    market
        A digest of the market that `simulate` drew them from. Leave it out for your own paths.
    cash
        Cash's log return in each period, shape (T, N), in a market that is not a Gaussian model.
    """

    returns: Floats
    states: Floats
    market: str | None = None
    cash: Floats | None = None
    _checksum: tuple[float, ...] | None = field(default=None, init=False, repr=False)

    @classmethod
    def drawn(
        cls, problem: Problem, returns: Floats, states: Floats, cash: Floats | None = None
    ) -> "Paths":
        """Paths that are known to follow the problem's model, for as long as nobody edits them."""
        paths = cls(returns, states, market_digest(problem), cash)
        checks.keep(paths, _checksum=paths._sums())
        return paths

    @property
    def is_as_drawn(self) -> bool:
        """Whether `simulate` made them, and they are unchanged. An edited copy keeps `market`."""
        return self._checksum is not None and self._checksum == self._sums()

    def _sums(self) -> tuple[float, ...]:
        """They change with the values and with their order, and take far less time than a hash."""
        sums = []
        for values in (self.returns.ravel(), self.states.ravel()):
            sums += [np.einsum("i->", values), np.einsum("i,i", values[1:], values[:-1])]
        return tuple(sums)

    def __post_init__(self) -> None:
        checks.keep(self, returns=self._clean("returns"), states=self._clean("states"))
        if self.states.shape[:2] != (self.horizon + 1, self.n_paths):
            raise InputError(
                f"paths' returns have shape {self.returns.shape}, so their states need "
                f"({self.horizon + 1}, {self.n_paths}, k), not {self.states.shape}"
            )

        if self.cash is not None:
            shape = self.horizon, self.n_paths
            checks.keep(self, cash=checks.array("paths' cash", self.cash, shape, "periods, paths"))

    def _clean(self, name: str) -> Floats:
        values = np.require(getattr(self, name), float, ["C", "W"])
        if values.ndim != 3 or (values.size == 0 and name == "returns"):
            raise InputError(f"paths' {name} need 3 axes, but have shape {values.shape}")
        if self.market is None and not np.isfinite(values).all():
            raise InputError(f"paths' {name} hold NaN or infinity")
        return values

    @property
    def horizon(self) -> int:
        """T, the number of periods."""
        return self._shape[0]

    @property
    def n_paths(self) -> int:
        """N, the number of paths."""
        return self._shape[1]

    @lazy
    def _shape(self) -> tuple[int, ...]:
        """T, N, n and k."""
        return *self.returns.shape, self.states.shape[2]

    def between_decisions(self, problem: Problem) -> "Paths":
        """These paths with one step for each decision of `problem`, once seen to be its own."""
        self.check_fit(problem)
        if self.horizon == problem.decisions > 1:
            return self
        returns = self.returns[: problem.horizon]
        states = self.states[: problem.horizon + 1]
        cash = None if self.cash is None else self.cash[: problem.horizon]
        if problem.decisions > 1:
            return Paths(returns, states, self.market, cash)
        ends = states[[0, -1]]
        if problem.sums_cash:
            ends[1, :, 0] = problem.model.moving_cash(states).sum(axis=0)
        cash = None if cash is None else cash.sum(axis=0, keepdims=True)
        return Paths(returns.sum(axis=0, keepdims=True), ends, self.market, cash)

    def cash_at(self, t: int) -> Floats | float:
        """Any log return on cash (N,) in period t that does not follow from the states."""
        return 0.0 if self.cash is None else self.cash[t]

    def check_fit(self, problem: Problem) -> None:
        """Refuse paths of another shape, start or digest than the problem's."""
        shape = self._shape[2:]
        needed = problem.model.n_assets, problem.model.n_states
        if shape != needed:
            raise InputError(f"the paths have (assets, states) {shape}, but the model {needed}")
        if self.horizon < problem.horizon:
            raise InputError(
                f"the paths cover {self.horizon} periods, but the horizon is {problem.horizon}"
            )
        if self.market is None and not np.allclose(self.states[0], problem.start):
            raise InputError(f"the paths must all begin at the initial state {problem.start}")
        if (self.cash is None) == isinstance(problem.model, DescribedMarket):
            raise InputError(
                "paths have their own cash just when the market is not a Gaussian model: for paths "
                "of your own, make the market Scenarios(returns, cash, states)"
            )
        if self.market not in (None, market_digest(problem)):
            raise InputError("the paths are of another model, multiplier or initial state")


class InSample(NamedTuple):
    """What a policy did along paths."""

    log_growth: Floats  # (N,): of what is invested, over the horizon and over cash's constant part
    mean_weights: Floats  # (D, n)


def market_digest(problem: Problem) -> str:
    """Equal for two problems just when the same paths serve both."""
    content = problem.scaled_market.fingerprint() + problem.start.tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


def most_paths(problem: Problem) -> int:
    """How many paths of this problem fit within the limit on their size."""
    return limits.PATH_VALUES // _values_per_path(problem)


def checked_path_count(problem: Problem, n_paths: object, for_scoring: bool = False) -> int:
    """`n_paths`, or as many as the market has, if they are within the limits."""
    count = problem.model.available(
        checks.integer("n_paths", n_paths, 2, limits.PATHS), for_scoring
    )
    subject = f"{count} paths over horizon {problem.horizon}"
    check_memory(count * _values_per_path(problem), subject, "n_paths")
    return count


def check_memory(n_values: int, subject: str, argument: str) -> None:
    """Refuse a simulation of too many values. `argument` is the one that would make it smaller."""
    if n_values > limits.PATH_VALUES:
        raise InputError(
            f"{subject} take {n_values / 2**27:.1f} GiB, above the limit of "
            f"{limits.PATH_VALUES / 2**27:g} GiB: lower {argument}"
        )


def _values_per_path(problem: Problem) -> int:
    return problem.horizon * (problem.model.n_assets + problem.model.n_states)
