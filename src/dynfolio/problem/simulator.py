"""The one loop that follows any policy through time, in any market.

It has two parts that can be swapped. A `PathSampler` says what the market does after each decision:
it may replay given paths, draw fresh ones, or draw from a law that is tilted toward the outcomes
that matter. `Accounts` say what the investor then has, and so what the policy is told next.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.market.base import Step
from dynfolio.problem.adapters import checked_policy
from dynfolio.problem.paths import Paths
from dynfolio.problem.policy import Action, Policy, PolicyLike
from dynfolio.problem.problem import Problem


class Period(NamedTuple):
    """One decision on m paths, and what followed it."""

    states: Floats  # (m, k), or (1, k) at t = 0
    weights: Floats  # (m, n), likewise
    returns: Floats  # (m, n), log excess returns
    next_states: Floats  # (m, k)
    cash: Floats | float = 0.0  # any log return on cash (m,) that does not follow from the states


class PeriodLike(Protocol):
    """A `Period`, with whatever else its sampler knows."""

    @property
    def states(self) -> Floats: ...

    @property
    def weights(self) -> Floats: ...

    @property
    def returns(self) -> Floats: ...

    @property
    def next_states(self) -> Floats: ...


Drawn = TypeVar("Drawn", bound=PeriodLike, covariant=True)


class PathSampler(Protocol[Drawn]):
    def __call__(self, t: int, states: Floats, weights: Any, /) -> Drawn:
        """What follows date t's decision. At t = 0, one row stands for every path."""


class Accounts(Protocol):
    """What the investor has on each path, from one date to the next."""

    @property
    def problem(self) -> Problem: ...

    def ask(self, policy: Policy, t: int, states: Floats) -> Action:
        """What the policy does at these states of the market, given what the investor has."""

    def enter(self, t: int, action: Action, period: PeriodLike) -> None:
        """Carry the accounts to the next date."""


def follow(
    accounts: Accounts,
    policy: PolicyLike | None,
    sampler: PathSampler[Drawn],
    title: str = "Simulating",
) -> Iterator[Drawn]:
    """Yield each period in turn, once it is entered in the accounts.

    With no policy the weights are None, which asks the sampler to choose the best that it knows.
    """
    problem = accounts.problem
    rule = None if policy is None else checked_policy(problem, policy).in_bulk()
    states = sampler.first_states if isinstance(sampler, Replay) else None
    states = problem.start[None] if states is None else states
    for t in progress.steps(title, range(problem.decisions)):
        action = accounts.ask(rule, t, states) if rule else None
        period = sampler(t, states, action.weights if action else None)
        accounts.enter(t, action or Action(period.weights), period)
        yield period
        states = period.next_states


@dataclass(frozen=True)
class Replay:
    """The sampler of given paths, which have one step for each decision."""

    steps: Paths

    def __call__(self, t: int, states: Floats, weights: Floats) -> Period:
        steps = self.steps
        return Period(states, weights, steps.returns[t], steps.states[t + 1], steps.cash_at(t))

    @property
    def first_states(self) -> Floats | None:
        """Those (N, k) of paths that do not all begin alike, as a resampled history's do not."""
        first = self.steps.states[0]
        return first if self.steps.cash is not None and (first != first[0]).any() else None


@dataclass(frozen=True)
class Stepping:
    """The sampler that takes a step as each period comes, so that no whole path is stored."""

    problem: Problem  # which trades in every period
    n_paths: int
    step: Step

    def __call__(self, t: int, states: Floats, weights: Floats) -> Period:
        today = states if t else states.repeat(self.n_paths, axis=0)
        returns, next_states, *cash = map(np.ascontiguousarray, self.step(t, today))
        next_states = self.problem.after_decision(today, next_states)
        return Period(states, weights, returns, next_states, *cash)
