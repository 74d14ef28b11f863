"""Whatever is given as a policy, as a `Policy` for one problem, whose answers are checked."""

import inspect
import warnings
from dataclasses import dataclass, replace
from inspect import Parameter

import numpy as np

from dynfolio.core import labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.core.lazy import lazy
from dynfolio.problem.mixes import is_on_the_menu
from dynfolio.problem.policy import Action, ConstantMix, Policy, PolicyLike, State, checked_wealth
from dynfolio.problem.problem import Problem

_NOT_WEALTH = (
    "the policy's argument named wealth is given the holdings (m, n), which are shares of wealth "
    "and not money: name it holdings, or leave it out"
)


def checked_policy(problem: Problem, policy: PolicyLike) -> Policy:
    """A policy of unknown make, whose weights must be feasible whenever it is asked."""
    return _Checked(problem, as_policy(matched(problem, policy), problem.wealth is not None))


def as_policy(policy: PolicyLike, has_wealth: bool = False) -> Policy:
    """A user's subclass that overrides the call is asked through that, as a function is."""
    if isinstance(policy, Policy) and type(policy).__call__.__module__.startswith("dynfolio."):
        return policy
    names_wealth = any(parameter.name == "wealth" for parameter in _parameters(policy))
    return _FunctionOfWealth(policy) if has_wealth and names_wealth else _Function(policy)


def matched(problem: Problem, policy: PolicyLike) -> PolicyLike:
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


def first_weights(problem: Problem, policy: PolicyLike) -> Floats:
    """What a policy holds (n,) after the trade at t = 0."""
    holdings = problem.holdings[None] if problem.costs else None
    wealth = np.array([problem.budget.invested_today])
    return checked_policy(problem, policy)(0, problem.start[None], holdings, wealth)[0]


@dataclass(frozen=True, eq=False)
class _Checked(Policy):
    problem: Problem
    policy: Policy

    def decide(self, t: int, state: State) -> Action:
        problem = self.problem
        action = self.policy.decide(t, state)
        assets = problem.model.asset_axis
        answer = labels.columns_in_order("the policy's weights", action.weights, assets, 0.0)
        weights = np.array(answer, dtype=float, order="C")
        shape = len(state.market), problem.model.n_assets
        if weights.shape != shape:
            raise InputError(f"the policy returned shape {weights.shape} at t = {t}, not {shape}")
        if not np.isfinite(weights).all():
            raise NumericalError(f"the policy returned NaN or infinity at t = {t}")
        if not problem.region.holds(weights):
            raise InputError(f"the policy's weights at t = {t} {_breach(problem, weights)}")
        if not is_on_the_menu(problem, weights):
            raise InputError(f"the policy's weights at t = {t} are not on the problem's menu")
        action.weights = weights
        return action

    def in_bulk(self) -> Policy:
        return replace(self, policy=self.policy.in_bulk())


def _breach(problem: Problem, weights: Floats) -> str:
    bounds = problem.constraints.bounds_alone()
    if bounds.region(problem.model.assets).holds(weights):
        worst = min(problem.linear_limits, key=lambda limit: limit.room(weights).min())
        return f"break the limit {worst.text!r}"
    return (
        f"range from {weights.min():g} to {weights.max():g} and break the problem's Constraints("
        f"lower={bounds.lower}, upper={bounds.upper}, max_total={bounds.max_total})"
    )


@dataclass(frozen=True, eq=False)
class _Function(Policy):
    """A user's function. Its signature says what it is told, and it gets copies to do with."""

    function: PolicyLike

    def decide(self, t: int, state: State) -> Action:
        states = state.market.copy()
        if state.holdings is None:
            return Action(self._without_holdings(t, states))
        return Action(self._with_holdings(t, states, state.holdings.copy()))

    def _without_holdings(self, t: int, states: Floats) -> Floats:
        taker = self._holdings_parameter
        if taker and taker.default is Parameter.empty and not self._takes_any:
            raise InputError("the policy takes holdings, but the problem has no trading costs")
        return self.function(t, states)

    def _with_holdings(self, t: int, states: Floats, holdings: Floats) -> Floats:
        """Pass the holdings to an argument of that name, or to a third with no value of its own."""
        taker = self._holdings_parameter
        if taker is None:
            takes_them = self._takes_any
        elif taker.name == "holdings" and taker.kind != Parameter.POSITIONAL_ONLY:
            return self.function(t, states, holdings=holdings)
        else:
            takes_them = taker.default is None or taker.default is Parameter.empty
        if not takes_them:
            return self.function(t, states)
        if taker and taker.name == "wealth":
            warnings.warn(_NOT_WEALTH, DynfolioWarning, stacklevel=2)
        return self.function(t, states, holdings)

    @lazy
    def _parameters(self) -> list[Parameter]:
        return _parameters(self.function)

    @property
    def _takes_any(self) -> bool:
        return any(each.kind == Parameter.VAR_POSITIONAL for each in self._parameters)

    @property
    def _holdings_parameter(self) -> Parameter | None:
        """The one named `holdings`, or else the third that can be given by position."""
        for parameter in self._parameters:
            if parameter.name == "holdings":
                return parameter
        by_keyword_alone = (Parameter.KEYWORD_ONLY, Parameter.VAR_KEYWORD)
        positional = [each for each in self._parameters if each.kind not in by_keyword_alone]
        return positional[2] if len(positional) > 2 else None


@dataclass(frozen=True, eq=False)
class _FunctionOfWealth(_Function):
    """One with an argument named `wealth`, in a problem that has money. All else goes by name."""

    @property
    def uses_wealth(self) -> bool:
        return True

    def decide(self, t: int, state: State) -> Action:
        told = {"wealth": checked_wealth(state.wealth, len(state.market)).copy()}
        if state.holdings is not None and "holdings" in [each.name for each in self._parameters]:
            told["holdings"] = state.holdings.copy()
        return Action(self.function(t, state.market.copy(), **told))


def _parameters(function: PolicyLike) -> list[Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:  # a compiled function may not say, so it is taken to accept anything
        return [Parameter("arguments", Parameter.VAR_POSITIONAL)]
