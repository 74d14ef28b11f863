"""A policy is any callable from a date and states (m, k) to weights (m, n).

With trading costs it may also take the holdings (m, n), as a third argument.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.investor.problem import DYNAMIC, Problem

Policy = Callable[..., Floats]

_FARTHEST_STATE = 1e100  # so that products of states cannot overflow
_LARGEST_HOLDING, _LARGEST_NEAR_RUIN = 4.0, 1e6


@dataclass(frozen=True, eq=False)
class ConstantMix:
    """The same weights at every date and state."""

    weights: ArrayLike

    def __call__(self, t: int, states: Floats, holdings: Floats | None = None) -> Floats:
        return np.tile(np.asarray(self.weights, dtype=float), (len(states), 1))


def checked_arguments(problem: Problem, t: int, states: ArrayLike) -> tuple[int, Floats]:
    """A date at which `problem` trades, and finite states in the layout that kernels take."""
    date = checks.integer("t", t, 0, problem.horizon - 1)
    if date > 0 and problem.strategy != DYNAMIC:
        raise InputError(f"a buy-and-hold policy trades at t = 0 only, not at t = {date}")
    values = np.asarray(states, dtype=float)
    k = problem.model.n_states
    if values.ndim != 2 or values.shape[1] != k:
        raise InputError(f"states must have shape (m, {k}), not {values.shape}")
    if np.abs(values).max(initial=0) < _FARTHEST_STATE:
        return date, values.copy()
    if not np.isfinite(values).all():
        raise InputError("states must be finite, but hold NaN or infinity")
    return date, np.ascontiguousarray(values.clip(-_FARTHEST_STATE, _FARTHEST_STATE))


def checked_holdings(problem: Problem, holdings: ArrayLike, m: int) -> Floats:
    """Finite holdings for m states, in the layout that kernels take."""
    shape = m, problem.model.n_assets
    values = checks.array("holdings", holdings, shape, "a row per state, a column per asset")
    largest = np.abs(values).max(initial=0)
    if largest > (_LARGEST_NEAR_RUIN if problem.region.allows_ruin else _LARGEST_HOLDING):
        raise InputError(f"holdings are fractions of wealth, not percent, but one is {largest:g}")
    return values.copy()


def first_weights(problem: Problem, policy: Policy) -> Floats:
    """What a policy holds (n,) after the trade at t = 0."""
    holdings = problem.holdings[None] if problem.costs else None
    return checked_weights(problem, policy, 0, problem.start[None], holdings)[0]


def _ask(policy: Policy, t: int, states: Floats, holdings: Floats | None) -> Floats:
    """Pass the holdings to an argument of that name, or to a third with no value of its own."""
    if holdings is None and getattr(policy, "ignores_holdings", False):  # spares a slow look
        return policy(t, states)
    try:
        parameters = inspect.signature(policy).parameters
    except ValueError:  # a compiled function may not say
        return policy(t, states) if holdings is None else policy(t, states, holdings.copy())
    positional = [p for p in parameters.values() if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)]
    taker = parameters.get("holdings") or next(iter(positional[2:]), None)
    takes_any = any(p.kind == p.VAR_POSITIONAL for p in positional)
    if holdings is None:
        if taker and taker.default is taker.empty and not takes_any:
            raise InputError("the policy takes holdings, but the problem has no trading costs")
        return policy(t, states)
    if taker and taker.name == "holdings" and taker.kind != taker.POSITIONAL_ONLY:
        return policy(t, states, holdings=holdings.copy())
    if (taker.default is None or taker.default is taker.empty) if taker else takes_any:
        return policy(t, states, holdings.copy())
    return policy(t, states)


def checked_weights(
    problem: Problem, policy: Policy, t: int, states: Floats, holdings: Floats | None = None
) -> Floats:
    """What a policy of unknown make holds, once seen to be feasible."""
    weights = np.array(_ask(policy, t, states.copy(), holdings), dtype=float, order="C")
    shape = len(states), problem.model.n_assets
    if weights.shape != shape:
        raise InputError(f"the policy returned shape {weights.shape} at t = {t}, not {shape}")
    if not np.isfinite(weights).all():
        raise NumericalError(f"the policy returned NaN or infinity at t = {t}")
    if not problem.region.holds(weights):
        raise InputError(
            f"the policy's weights at t = {t} range from {weights.min():g} to {weights.max():g} "
            f"and break the problem's {problem.constraints}"
        )
    return weights
