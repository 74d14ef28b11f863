"""The one interface of every policy: `decide(t, State) -> Action`.

Users call a policy as `policy(t, states)`, with `holdings` or `wealth` where the problem has them,
and may give any function of that form. `adapters` turns such a function into a `Policy`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import InputError
from dynfolio.core.lazy import lazy
from dynfolio.problem.problem import DYNAMIC, Problem

PolicyLike = Callable[..., Floats]  # a `Policy`, or a user's function

_FARTHEST_STATE = 1e100  # so that products of states cannot overflow
_LARGEST_HOLDING = 4.0  # long-only holdings stay below 1, so this is surely percent
_LARGEST_NEAR_RUIN = 1e6  # with leverage, a holding grows without limit as wealth nears 0


class State(NamedTuple):
    """What a policy knows on m paths. A part that its problem does not have is None."""

    market: Floats  # (m, k)
    holdings: Floats | None = None  # (m, n): shares of wealth, before any spending
    wealth: Floats | None = None  # (m,): the money at hand, after this date's flow and payout
    alive: Integers | None = None  # (m,): a couple's status, as a place in `STATUSES`
    permanent: Floats | None = None  # (m,): the product of the permanent shocks to income so far


class Action:
    """What is done on m paths: a share of wealth is spent, and the rest has `weights` (m, n)."""

    def __init__(self, weights: Floats, spend: Callable[[], Floats] | None = None) -> None:
        self.weights = weights
        self._spend = spend

    @lazy
    def spending(self) -> Floats:
        """The shares (m,). They can take a second solve, and most scores never ask for them."""
        return self._spend() if self._spend else np.zeros(len(self.weights))


class Policy(ABC):
    """A rule for every date and state."""

    @abstractmethod
    def decide(self, t: int, state: State) -> Action:
        """What to do at date t."""

    @property
    def uses_wealth(self) -> bool:
        """Whether it must be told the money that is invested."""
        return False

    def in_bulk(self) -> "Policy":
        """What is followed along thousands of paths in its place, if a quicker form will do."""
        return self

    def __call__(self, t: int, states: Any, holdings: Any = None, wealth: Any = None) -> Any:
        """The weights (m, n) at states (m, k), for any holdings (m, n) and money invested (m,)."""
        return self.decide(t, State(states, holdings, wealth)).weights


@dataclass(frozen=True, eq=False)
class ConstantMix(Policy):
    """The policy that rebalances to the same weights at every date and state.

    Parameters
    ----------
    weights
        Fractions of what is invested: a list in the model's order, or a mapping or Series by asset
        name. An asset that is not named is not held. Names are matched when the mix is scored on
        a problem. Called by itself, it gives the weights in the order given.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> round(dynfolio.evaluate(problem, dynfolio.ConstantMix({"stocks": 0.3})).cer, 4)
    0.0652
    """

    weights: ArrayLike | Mapping[str, float]

    def decide(self, t: int, state: State) -> Action:
        """The weights, in a row for each of the m states."""
        m = len(state.market)
        if isinstance(self.weights, Mapping):  # its order means nothing, so it keeps its names
            import pandas as pd

            rows: Any = pd.DataFrame(dict(self.weights), range(m), dtype=float)
            return Action(rows)
        return Action(np.tile(np.asarray(self.weights, dtype=float), (m, 1)))


@dataclass(frozen=True, eq=False)
class GlidePath(Policy):
    """The policy that holds given weights (T, n) at each date, whatever happens."""

    weights: Floats

    def decide(self, t: int, state: State) -> Action:
        date = checks.integer("t", t, 0, len(self.weights) - 1)
        return Action(np.tile(self.weights[date], (len(state.market), 1)))


def checked_arguments(problem: Problem, t: int, states: ArrayLike) -> tuple[int, Floats]:
    """A date at which `problem` trades, and finite states in the layout that kernels take."""
    date = checks.integer("t", t, 0, problem.horizon - 1)
    if date > 0 and problem.strategy != DYNAMIC:
        raise InputError(f"a buy-and-hold policy trades at t = 0 only, not at t = {date}")
    if not isinstance(states, np.ndarray):
        states = labels.columns_in_order("states", states, problem.model.state_axis)
    values = np.asarray(states, dtype=float)
    k = problem.model.n_states
    if values.ndim != 2 or values.shape[1] != k:
        raise InputError(f"states must have shape (m, {k}), not {values.shape}")
    if np.abs(values).max(initial=0) < _FARTHEST_STATE:
        return date, values.copy()
    if not np.isfinite(values).all():
        raise InputError("states must be finite, but hold NaN or infinity")
    return date, np.ascontiguousarray(values.clip(-_FARTHEST_STATE, _FARTHEST_STATE))


def checked_wealth(wealth: ArrayLike | None, m: int) -> Floats:
    """The money (m,) that is invested. One number stands for every row."""
    if wealth is None:
        raise InputError(
            "this policy depends on wealth, so it needs the money that is invested: call "
            "policy(t, states, wealth=...), and score it on a problem that has wealth"
        )
    given = np.full(m, wealth) if np.ndim(wealth) == 0 else wealth
    amounts = checks.array("wealth", given, (m,), "an amount for each row of states")
    if amounts.min(initial=0) < 0:
        raise InputError(f"wealth cannot be negative, but is {amounts.min():g}")
    return amounts


def checked_holdings(problem: Problem, holdings: ArrayLike, m: int) -> Floats:
    """Finite holdings for m states, in the layout that kernels take."""
    assets = problem.model.asset_axis
    holdings = labels.columns_in_order("holdings", holdings, assets, default=0.0)
    if m == 1:  # one portfolio may be a Series
        holdings = labels.in_order("holdings", holdings, assets, default=0.0)
    shape = m, problem.model.n_assets
    values = checks.array("holdings", holdings, shape, "a row per state, a column per asset")
    largest = np.abs(values).max(initial=0)
    if largest > (_LARGEST_NEAR_RUIN if problem.region.allows_ruin else _LARGEST_HOLDING):
        raise InputError(f"holdings are fractions of wealth, not percent, but one is {largest:g}")
    return values.copy()
