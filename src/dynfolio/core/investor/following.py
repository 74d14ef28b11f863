"""The one loop that follows a policy through time.

What the market does after each decision is left to a `Future`. It may replay given paths, or draw
from a law that is tilted toward the outcomes that matter, with importance weights.
"""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.investor.holdings import FreeLedger
from dynfolio.core.investor.policy import Policy, in_bulk


class Period(Protocol):
    """One decision on m paths, and what followed it."""

    @property
    def weights(self) -> Floats: ...  # (m, n), or (1, n) if all are alike

    @property
    def returns(self) -> Floats: ...  # (m, n), log excess returns

    @property
    def next_states(self) -> Floats: ...  # (m, k)


Drawn = TypeVar("Drawn", bound=Period, covariant=True)


class Future(Protocol[Drawn]):
    def __call__(self, t: int, states: Floats, weights: Any, /) -> Drawn:
        """What follows date t's decision. At t = 0, one row stands for every path."""


def follow(ledger: FreeLedger, policy: Policy | None, future: Future[Drawn]) -> Iterator[Drawn]:
    """Yield each period in turn, once it is entered in the ledger.

    With no policy the weights are None, which asks the future to choose the best that it knows.
    """
    problem = ledger.problem
    policy = None if policy is None else in_bulk(policy)
    states = problem.start[None]
    for t in progress.steps("Simulating", range(problem.decisions)):
        weights = None if policy is None else ledger.ask(policy, t, states)
        period = future(t, states, weights)
        ledger.enter(period.weights, period.returns)
        yield period
        states = period.next_states
