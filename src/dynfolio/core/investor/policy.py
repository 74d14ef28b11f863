"""A policy is any callable from a date and states (m, k) to weights (m, n).

With trading costs it may also take the holdings (m, n), as a third argument.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.investor.problem import DYNAMIC, Problem

Policy = Callable[..., Floats]

_FARTHEST_STATE = 1e100  # so that products of states cannot overflow
_LARGEST_HOLDING = 4.0  # long-only holdings stay below 1, so this is surely percent
_LARGEST_NEAR_RUIN = 1e6  # with leverage, a holding grows without limit as wealth nears 0
_NOT_WEALTH = (
    "the policy's argument named wealth is given the holdings (m, n), which are shares of wealth "
    "and not money: name it holdings, or leave it out"
)


@dataclass(frozen=True, eq=False)
class ConstantMix:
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

    def __call__(self, t: int, states: Floats, holdings: Floats | None = None) -> Floats:
        """The weights, in a row for each of the m states."""
        if isinstance(self.weights, Mapping):  # its order means nothing, so it keeps its names
            import pandas as pd

            rows: Any = pd.DataFrame(dict(self.weights), range(len(states)), dtype=float)
            return rows
        return np.tile(np.asarray(self.weights, dtype=float), (len(states), 1))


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


def matched(problem: Problem, policy: Policy) -> Policy:
    """The policy, with any weights that go by name put in the order of the problem's assets."""
    model = problem.model
    if isinstance(policy, ConstantMix) and labels.has_labels(policy.weights):
        return ConstantMix(labels.in_order("weights", policy.weights, model.asset_axis, 0.0))
    solved = getattr(policy, "problem", None)
    if isinstance(solved, Problem):
        for kind, own, given in [
            ("assets", solved.model.assets, model.assets),
            ("states", solved.model.states, model.states),
        ]:
            if own != given and set(own) == set(given):
                raise InputError(
                    f"the policy takes the {kind} in the order {', '.join(own)}, but the problem "
                    f"has them as {', '.join(given)}: give the model in the policy's order"
                )
    return policy


def in_bulk(policy: Policy) -> Policy:
    """The quicker form that a policy offers for long simulations, or else the policy itself."""
    quicker = getattr(policy, "in_bulk", None)
    return quicker() if quicker else policy


def first_weights(problem: Problem, policy: Policy) -> Floats:
    """What a policy holds (n,) after the trade at t = 0."""
    holdings = problem.holdings[None] if problem.costs else None
    return checked_weights(problem, policy, 0, problem.start[None], holdings)[0]


def checked_weights(
    problem: Problem, policy: Policy, t: int, states: Floats, holdings: Floats | None = None
) -> Floats:
    """What a policy of unknown make holds, once seen to be feasible."""
    policy = matched(problem, policy)
    if holdings is None:
        answer = _ask_without_holdings(policy, t, states.copy())
    else:
        answer = _ask_with_holdings(policy, t, states.copy(), holdings.copy())
    answer = labels.columns_in_order("the policy's weights", answer, problem.model.asset_axis, 0.0)
    weights = np.array(answer, dtype=float, order="C")
    shape = len(states), problem.model.n_assets
    if weights.shape != shape:
        raise InputError(f"the policy returned shape {weights.shape} at t = {t}, not {shape}")
    if not np.isfinite(weights).all():
        raise NumericalError(f"the policy returned NaN or infinity at t = {t}")
    if not problem.region.holds(weights):
        raise InputError(f"the policy's weights at t = {t} {_breach(problem, weights)}")
    return weights


def _breach(problem: Problem, weights: Floats) -> str:
    bounds = problem.constraints.bounds_alone()
    if bounds.region(problem.model.assets).holds(weights):
        worst = min(problem.linear_limits, key=lambda limit: limit.room(weights).min())
        return f"break the limit {worst.text!r}"
    return (
        f"range from {weights.min():g} to {weights.max():g} and break the problem's Constraints("
        f"lower={bounds.lower}, upper={bounds.upper}, max_total={bounds.max_total})"
    )


def _ask_without_holdings(policy: Policy, t: int, states: Floats) -> Floats:
    if not getattr(policy, "ignores_holdings", False):  # which spares a slow look
        parameters = _parameters(policy)
        taker = _holdings_parameter(parameters)
        takes_any = any(each.kind == Parameter.VAR_POSITIONAL for each in parameters)
        if taker and taker.default is Parameter.empty and not takes_any:
            raise InputError("the policy takes holdings, but the problem has no trading costs")
    return policy(t, states)


def _ask_with_holdings(policy: Policy, t: int, states: Floats, holdings: Floats) -> Floats:
    """Pass the holdings to an argument of that name, or to a third with no value of its own."""
    parameters = _parameters(policy)
    taker = _holdings_parameter(parameters)
    if taker is None:
        takes_them = any(each.kind == Parameter.VAR_POSITIONAL for each in parameters)
    elif taker.name == "holdings" and taker.kind != Parameter.POSITIONAL_ONLY:
        return policy(t, states, holdings=holdings)
    else:
        takes_them = taker.default is None or taker.default is Parameter.empty
    if takes_them and taker and taker.name == "wealth":
        warnings.warn(_NOT_WEALTH, DynfolioWarning, stacklevel=2)
    return policy(t, states, holdings) if takes_them else policy(t, states)


def _parameters(policy: Policy) -> list[Parameter]:
    try:
        return list(inspect.signature(policy).parameters.values())
    except ValueError:  # a compiled function may not say, so it is taken to accept anything
        return [Parameter("arguments", Parameter.VAR_POSITIONAL)]


def _holdings_parameter(parameters: list[Parameter]) -> Parameter | None:
    """The one named `holdings`, or else the third that can be given by position."""
    for parameter in parameters:
        if parameter.name == "holdings":
            return parameter
    by_keyword_alone = (Parameter.KEYWORD_ONLY, Parameter.VAR_KEYWORD)
    positional = [each for each in parameters if each.kind not in by_keyword_alone]
    return positional[2] if len(positional) > 2 else None
